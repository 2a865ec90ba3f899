"""What surrounds a plot: its figure, heading, panels, legend, colour bar and footnotes.

Matplotlib's constrained layout places all of these. It takes the room for them from the axes, so a
long legend or sixty named rows would leave nothing for the data. crsim's own figures therefore grow
taller with each part that is added. A figure that the caller made keeps its size.

Lengths are in inches.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.text import Text
from matplotlib.transforms import offset_copy

from crsim.figures.drawn import drawn_on, find_drawn
from crsim.figures.legend import (
    NOTE_POINTS,
    Key,
    LegendBelow,
    is_constrained,
    legend_height,
    put_figure_legend,
    put_legend,
)
from crsim.figures.style import GREY, PAGE_WIDTH, PANEL, TRUETYPE_FONTS, styled
from crsim.figures.text import SMALL, column_of, height_of, room_of, wrap_to_fit

_EDGE = 0.06  # between text and the edge of the figure
_TITLE_POINTS = 10
_FOOTNOTE_POINTS = 7
_MOST_FOOTNOTES = 12
_NARROWEST_PANEL = 1.65
_LOWEST_PANEL = 1.25
_PANEL_SHAPE = 0.63  # its height, as a share of its width
_X_AXIS_HEIGHT = 0.5  # of the ticks and the label under a plot
_BESIDE_THE_PANELS = 1.4  # the width of the y axis and a colour bar
_BETWEEN_PANELS = 0.12
_NOTABLE_RESIZE = 0.3


class GrowingFigure(Figure):
    """A figure that crsim made, and may therefore make taller."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure with TrueType fonts, whatever Matplotlib's settings are."""
        # PdfPages embeds its fonts when it is closed, so its pages must keep the caller's setting.
        fonts = {} if isinstance(fname, PdfPages) else TRUETYPE_FONTS
        with mpl.rc_context(fonts):
            super().savefig(fname, **options)

    def draw(self, renderer: RendererBase) -> None:
        """Wrap the legends anew if the user has changed the figure's width, and then draw."""
        for ax in self.axes:
            legend = ax.get_legend()
            if not isinstance(legend, LegendBelow):
                continue
            if abs(room_of(ax) - legend.made_for_width) > _NOTABLE_RESIZE:
                put_legend(ax)
        super().draw(renderer)


@styled()
def own_figure(size: tuple[float, float] = PANEL, *, shown: bool = False) -> Figure:
    """Make a figure that grows. If `shown`, pyplot tracks it, so that a notebook displays it."""
    if not shown:
        return GrowingFigure(figsize=size, layout="constrained")
    from matplotlib import pyplot  # only here, since it looks for a display

    return pyplot.figure(FigureClass=GrowingFigure, figsize=size, layout="constrained")


@styled()
def axes_or_new(ax: Axes | None, size: tuple[float, float] = PANEL) -> Axes:
    """The caller's axes, or else new ones in a pyplot figure of this size."""
    if ax is None:
        return own_figure(size, shown=True).add_subplot()
    return ax


def grow(figure: Figure | SubFigure, inches: float) -> None:
    """Make the figure taller, unless it belongs to the caller."""
    if isinstance(figure, GrowingFigure):
        figure.set_figheight(figure.get_figheight() + inches)


def make_room(ax: Axes, part: str, inches: float) -> None:
    """Grow or shrink the figure, so that it has `inches` for a part such as "legend" or "rows".

    The room that an earlier plot made for the same part of the same axes is taken into account.
    """
    added_height = drawn_on(ax).added_height
    grow(ax.figure, inches - added_height.get(part, 0))
    added_height[part] = inches


def plot_height(width: float) -> float:
    """The height that one plot of this width needs, without its legend."""
    return float(np.clip(0.62 * width, 2.5, PANEL[1]))


def size_for_panels(count: int) -> tuple[float, float]:
    """The size with which a figure for so many panels begins. Several take the page's width."""
    return PANEL if count == 1 else (PAGE_WIDTH, PANEL[1])


def add_heading(figure: Figure, title: str, subtitle: str = "") -> None:
    """Write a title at the top left of the figure, and a smaller, grey subtitle under it."""
    width = figure.get_figwidth() - 2 * _EDGE
    left = _EDGE / figure.get_figwidth()
    title = wrap_to_fit(title, width, _TITLE_POINTS, most_lines=5)
    subtitle = wrap_to_fit(subtitle, width, most_lines=5)

    # The layout makes room for one title only, so it ends in empty lines that the subtitle fills.
    padded_title = title + "\n" * len(subtitle.splitlines())
    figure.suptitle(padded_title, x=left, ha="left", size=_TITLE_POINTS)
    if subtitle:
        depth = _EDGE + height_of(title, _TITLE_POINTS)
        under_title = offset_copy(figure.transFigure, figure, y=-depth)
        figure.text(left, 1, subtitle, transform=under_title, va="top", size=SMALL, color=GREY)
    grow(figure, height_of(padded_title, _TITLE_POINTS) + _EDGE)


def add_footnote(figure: Figure, text: str) -> None:
    """Add a line of small print at the bottom of the figure."""
    width = figure.get_figwidth() - 2 * _EDGE
    if figure.legends:  # the layout would put a footnote on top of it, so it joins its notes
        legend = figure.legends[0]
        lines = wrap_to_fit(text, width, NOTE_POINTS)
        legend.set_title(f"{legend.get_title().get_text()}\n{lines}".strip())
    else:
        lines = wrap_to_fit(text, width, _FOOTNOTE_POINTS)
        footnotes = f"{figure.get_supxlabel()}\n{lines}".strip()
        left = _EDGE / figure.get_figwidth()
        figure.supxlabel(footnotes, x=left, ha="left", size=_FOOTNOTE_POINTS, color=GREY)
    grow(figure, height_of(lines, NOTE_POINTS))


def explain_short_forms(figure: Figure, footnotes: Sequence[str]) -> None:
    """Add those of `Labels.footnotes` that explain a shortened name which this figure shows.

    Each footnote quotes its short form, as in: appeal "expected + …" is expected + games / 100.
    """
    if not footnotes:
        return
    texts = [text.get_text() for text in figure.findobj(Text)]
    for ax in figure.axes:
        drawn = find_drawn(ax)
        if drawn:
            texts += [row.name for row in drawn.rows]
    # Spaces are ignored, since a name may have been broken into lines.
    shown = _without_spaces("".join(texts))
    needed = [note for note in footnotes if _without_spaces(note.split('"')[1]) in shown]
    if len(needed) <= _MOST_FOOTNOTES:
        for note in needed:
            add_footnote(figure, note)


def say_empty(ax: Axes, text: str = "No generation is stored yet") -> Axes:
    """Write why there is nothing to see, unless an earlier plot has drawn on the axes."""
    if not ax.has_data():
        ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
        ax.set(xticks=[], yticks=[])
    return ax


def add_panels(figure: Figure, titles: Sequence[str]) -> list[Axes]:
    """Add axes for the same plot of several groups of settings, and make the figure hold them.

    A single panel gets no title.
    """
    if len(titles) == 1:
        return [figure.add_subplot()]
    width = figure.get_figwidth()
    columns = min(_panels_in_a_row(len(titles)), int(width / _NARROWEST_PANEL))
    rows = math.ceil(len(titles) / columns)
    grid = figure.add_gridspec(rows, columns)

    panels = []
    title_height = 0.0
    for index, title in enumerate(titles):
        ax = figure.add_subplot(grid[index])
        lines = wrap_to_fit(title, panel_width(ax), most_lines=6)
        ax.set_title(lines, fontsize=SMALL, pad=3)
        title_height = max(title_height, height_of(lines) + _EDGE)
        panels.append(ax)

    panel_height = max(_PANEL_SHAPE * width / columns, _LOWEST_PANEL)
    needed = rows * (panel_height + title_height) + _X_AXIS_HEIGHT
    grow(figure, needed - plot_height(width))  # the figure began with the height of one plot
    return panels


def panel_width(ax: Axes) -> float:
    """An estimate of the width that a panel will have for its data, once it is laid out."""
    figure_width = ax.figure.bbox.width / ax.figure.dpi
    share_for_data = 1 - _BESIDE_THE_PANELS / figure_width
    return share_for_data * room_of(ax) - _BETWEEN_PANELS


def join_panels(figure: Any, panels: Sequence[Axes]) -> None:
    """Label several panels only along their left and bottom edges, and give them one legend."""
    if len(panels) == 1:
        return
    # A panel that has no finished run has no labels.
    x_label = max((ax.get_xlabel() for ax in panels), key=len)
    y_label = max((ax.get_ylabel() for ax in panels), key=len)
    columns = len({column_of(ax) for ax in panels})
    last_row = (len(panels) - 1) // columns
    for index, ax in enumerate(panels):
        row, column = divmod(index, columns)
        has_panel_below = index + columns < len(panels)
        ax.tick_params(labelleft=column == 0, labelbottom=not has_panel_below)
        ax.set(xlabel="", ylabel="")
        if row == last_row:
            ax.set_xlabel(wrap_to_fit(x_label, panel_width(ax) + 2 * _BETWEEN_PANELS), size=SMALL)
        if column == 0:
            height = max(_PANEL_SHAPE * room_of(ax), _LOWEST_PANEL) - _BETWEEN_PANELS
            ax.set_ylabel(wrap_to_fit(y_label, height), size=SMALL)
    share_legend(figure, panels)


def add_colour_bar(mappable: Any, panels: list[Axes], label: str, **options: Any) -> Colorbar:
    """Add one colour bar at the right of these panels. `options` go to Matplotlib's `colorbar`."""
    length = 2.4 if room_of(panels[0]) > 4 else 1.8
    defaults: dict[str, Any] = {
        "label": wrap_to_fit(label, length, points=9, most_lines=3),
        "aspect": 28 if len(panels) < 4 else 40,
        # Only constrained layout moves the bar aside for text at the right of the axes.
        "pad": 0.025 if is_constrained(panels[0]) else 0.1,
    }
    beside = panels if len(panels) > 1 else panels[0]
    bar = panels[0].figure.colorbar(mappable, ax=beside, **(defaults | options))
    bar.ax.spines[:].set_visible(False)
    return bar


def legend_below(ax: Axes, keys: Iterable[Key] = (), notes: Iterable[str | None] = ()) -> None:
    """Put a legend under the axes, which names their lines and then explains the `keys`.

    The `notes` are sentences at the top of the legend. Empty and repeated ones are left out.
    Whatever earlier plots put in the legend stays there.
    """
    drawn = drawn_on(ax)
    for handle, meaning in keys:
        drawn.keys[meaning] = handle
    drawn.notes = _distinct([*drawn.notes, *notes])
    if not (drawn.line_names or drawn.keys or drawn.notes):
        return
    legend = put_legend(ax)
    make_room(ax, "legend", legend_height(legend))
    if not _lays_itself_out(ax):
        _shrink_to_hold_text(ax)


def share_legend(figure: Figure, panels: Sequence[Axes]) -> None:
    """Replace the legends of these panels by a single one under them all."""
    lines: dict[str, Artist] = {}
    marks: dict[str, Artist] = {}
    notes = []
    for ax in panels:
        drawn = drawn_on(ax)
        lines |= {name: line for line, name in drawn.line_names.items()}
        marks |= drawn.keys
        notes += drawn.notes
        ax.legend_ = None
        make_room(ax, "legend", 0)
    keys = [(handle, meaning) for meaning, handle in (lines | marks).items()]
    if keys or notes:
        legend = put_figure_legend(figure, keys, _distinct(notes))
        grow(figure, legend_height(legend))


def _lays_itself_out(ax: Any) -> bool:
    engine = ax.get_figure(root=True).get_layout_engine()
    return isinstance(engine, ConstrainedLayoutEngine | TightLayoutEngine)


def _shrink_to_hold_text(ax: Axes) -> None:
    """Make the axes smaller at the left and the bottom, until their labels and legend fit.

    In a figure without a layout engine, nothing else would keep that text from being cut off. So it
    takes its room from the axes that it explains, as Matplotlib's colour bars do.
    """
    cell = ax.get_subplotspec()
    if cell is None or not ax.get_in_layout():  # the caller placed these axes by hand
        return
    figure: Any = ax.figure
    full = cell.get_position(figure)  # like all positions here, in shares of the figure
    _move_corner(ax, full.x0, full.y0)  # undo what an earlier plot did

    # The text may reach as far as the neighbouring axes, or else the edge of the figure.
    cell = cell.get_topmost_subplotspec()
    _, tops, _, rights = cell.get_gridspec().get_grid_positions(figure)
    left_limit = 0 if cell.is_first_col() else rights[cell.colspan.start - 1]
    bottom_limit = 0 if cell.is_last_row() else tops[cell.rowspan.stop]
    with_text: Any = ax.get_tightbbox(for_layout_only=True)
    reach = with_text.padded(_EDGE * figure.dpi).transformed(figure.transSubfigure.inverted())

    left = full.x0 + np.clip(left_limit - reach.x0, 0, full.width / 2)
    bottom = full.y0 + np.clip(bottom_limit - reach.y0, 0, full.height / 2)
    _move_corner(ax, left, bottom)
    for artist in [*ax.collections, *ax.images]:
        if artist.colorbar:
            bar = artist.colorbar.ax
            _move_corner(bar, bar.get_position(original=True).x0, bottom)


def _move_corner(ax: Axes, left: float, bottom: float) -> None:
    """Move the lower left corner of the axes, and leave the opposite one where it is."""
    old = ax.get_position(original=True)
    ax.set_position((left, bottom, old.x1 - left, old.y1 - bottom))
    ax.set_in_layout(True)  # `set_position` turned that off, but the caller may yet want a layout


def _panels_in_a_row(count: int) -> int:
    if count <= 3:
        return count
    if count == 4:
        return 2
    if count in (5, 6, 9):
        return 3
    return 4


def _distinct(notes: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(note for note in notes if note))


def _without_spaces(text: str) -> str:
    return "".join(text.split())
