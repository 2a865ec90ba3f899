"""What surrounds a plot: its figure, heading, panels, legend, colour bar and footnotes.

Matplotlib's constrained layout places them. crsim's own figures also grow taller with their text,
so that a long legend never squeezes the data. A figure that the caller made keeps its size.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Affine2D, Bbox, offset_copy

from crsim.figures.style import GREY, PANEL, save_for_print, styled
from crsim.figures.text import SMALL, column_of, fitted, height_of, width_of
from crsim.figures.text import room_of as room_of
from crsim.model.setting import Setting

# A sample of a mark, and what it means.
Key = tuple[Artist, str]

_EDGE = 0.06  # inches between text and the edge of the figure
_NOTE_POINTS = 7.5
_MOST_FOOTNOTES = 12
_SPACING = {"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.3, "borderpad": 0}
_AROUND_TEXT = sum(_SPACING.values()) * SMALL / 72


class Layer(NamedTuple):
    """What a line shows. Its name is made of whatever sets it apart from the other lines."""

    label: str | None  # the caller's name for all the lines of one plot
    experiment: str
    statistic: str
    settings: Sequence[Setting] = ()
    sample: str = ""  # as in "40 runs"


class Drawn(Artist):
    """What earlier plots put on some axes. It is an unseen artist, so `ax.clear()` forgets it."""

    def __init__(self) -> None:
        super().__init__()
        self.set(visible=False, in_layout=False)
        self.layers: dict[Artist, Layer] = {}
        self.names: dict[Artist, str] = {}  # of the lines in the legend
        self.keys: dict[str, Artist] = {}
        self.notes: list[str] = []
        self.axis_names: dict[str, str] = {}  # those that crsim gave, by "x" and "y"
        self.columns: list[str] = []  # the words along the x axis
        self.rows: list[tuple[str, float, bool]] = []  # each name, its place, and if it is shown
        self.levels: list[Annotation] = []
        self.scale: object = None  # what a map's colours mean
        self.shifts: list[Affine2D] = []  # how far each line is moved sideways
        self.while_alone: dict[str, Any] = {}  # by key, the marks that a second line removes
        self.when_joined: list[Any] = []  # the bars that it brings, with their key and notes
        self.inches: dict[str, float] = {}  # the height that the figure gained for each part


class _GrowingLayout(ConstrainedLayoutEngine):
    """Keeps some inches free above and below the axes, and refits legends to a new width."""

    def __init__(self) -> None:
        super().__init__()
        self.above = self.below = 0.0
        self.floor = Affine2D()  # the top of the margin below, in inches

    def execute(self, fig: Figure) -> Any:
        for ax in fig.axes:
            legend = ax.get_legend()
            if isinstance(legend, _LegendBelow) and abs(legend.room - room_of(ax)) > 0.3:
                _put_legend(ax)
        if self.above or self.below:
            above, below = np.divide([self.above, self.below], fig.get_figheight())
            self.set(rect=(0, below, 1, 1 - above - below))
        return super().execute(fig)


class _LegendBelow(Legend):
    """Hangs under the x axis's label, wherever that is when the axes are drawn."""

    room = width = 0.0  # in inches
    is_moved = False  # by the caller

    def set_bbox_to_anchor(self, bbox: Any, transform: Any = None) -> None:
        super().set_bbox_to_anchor(bbox, transform)
        self.is_moved = True

    def get_bbox_to_anchor(self) -> Any:
        if self.is_moved:
            return super().get_bbox_to_anchor()
        ax: Any = self.axes
        box, dpi, label = ax.bbox, ax.figure.dpi, ax.xaxis.label
        is_labelled = ax.axison and ax.xaxis.get_visible() and label.get_visible()
        top = min(box.y0, label.get_window_extent().y0) if is_labelled else box.y0
        (left, right), half = column_of(ax), (self.width / 2 + _EDGE) * dpi
        middle = min(max((box.x0 + box.x1) / 2, left + half), right - half)
        return Bbox.from_bounds(middle, top - 0.07 * dpi, 0, 0)

    def get_tightbbox(self, renderer: Any = None) -> Any:
        """It keeps within its column by itself, so the layout must make room only below."""
        box, ax = self.get_window_extent(renderer), self.axes
        is_placed = is_constrained(ax) and not self.is_moved
        return Bbox.from_extents(ax.bbox.x0, box.y0, ax.bbox.x1, box.y1) if is_placed else box

    def remove(self) -> None:
        ax: Any = self.axes
        ax.legend_ = None


def drawn_on(ax: Axes) -> Drawn:
    found = next((each for each in ax.artists if isinstance(each, Drawn)), None)
    if found is None:
        ax.add_artist(found := Drawn())
    return found


def is_constrained(ax: Any) -> bool:
    return isinstance(ax.get_figure(root=True).get_layout_engine(), ConstrainedLayoutEngine)


@styled()
def own_figure(size: tuple[float, float] = PANEL, *, shown: bool = False) -> Figure:
    """A figure that grows. If `shown`, pyplot tracks it, so that a notebook displays it."""
    if shown:
        from matplotlib import pyplot

    figure = (pyplot.figure if shown else Figure)(figsize=size, layout=_GrowingLayout())
    save_for_print(figure)
    return figure


@styled()
def axes_or_new(ax: Axes | None, size: tuple[float, float] = PANEL) -> Axes:
    """The caller's axes, or new ones in a pyplot figure."""
    if ax is None:
        return own_figure(size, shown=True).add_subplot()
    save_for_print(ax.get_figure(root=True))
    return ax


def grow(figure: Any, inches: float = 0, *, above: float = 0, below: float = 0) -> None:
    """Add height for the axes, or for a margin above or below them."""
    if isinstance(figure, Figure) and isinstance(own := figure.get_layout_engine(), _GrowingLayout):
        own.above, own.below = own.above + above, own.below + below
        own.floor.translate(0, below)
        figure.set_figheight(figure.get_figheight() + inches + above + below)


def add_heading(figure: Any, title: str, subtitle: str = "") -> None:
    for text, points, look in ((title, 10, {}), (subtitle, SMALL, {"color": GREY})):
        if text:
            lines = fitted(text, figure.get_figwidth() - 2 * _EDGE, points, most_lines=5)
            down = figure.get_layout_engine().above + _EDGE
            place = offset_copy(figure.transFigure, figure, x=_EDGE, y=-down)
            figure.text(0, 1, lines, transform=place, va="top", size=points, **look)
            grow(figure, above=height_of(lines, points) + 0.03)
    grow(figure, above=_EDGE)


def add_footnote(figure: Figure, text: str) -> None:
    lines = fitted(text, figure.get_figwidth() - 2 * _EDGE, 7)
    place = _new_margin(figure, height_of(lines, 7) + 0.04)
    figure.text(_EDGE, 0, lines, transform=place, va="top", size=7, color=GREY)


def explain_short_forms(figure: Figure, footnotes: Sequence[str]) -> None:
    """Add those of `Labels.footnotes` whose short form, which they quote, the figure shows."""
    if footnotes:
        texts = [text.get_text() for text in figure.findobj(Text)]
        texts += [name for ax in figure.axes for name, *_ in drawn_on(ax).rows]
        shown = "".join("".join(texts).split())
        used = [note for note in footnotes if "".join(note.split('"')[1].split()) in shown]
        if 0 < len(used) <= _MOST_FOOTNOTES:
            grow(figure, below=_EDGE)
            for note in used:
                add_footnote(figure, note)


def say_empty(ax: Axes, text: str = "No generation is stored yet") -> Axes:
    if not ax.has_data():
        ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
        ax.set(xticks=[], yticks=[])
    return ax


def add_panels(figure: Figure, titles: Sequence[str]) -> list[Axes]:
    """Axes for the same plot of several groups of settings. The figure takes their height."""
    count, width = len(titles), figure.get_figwidth()
    columns = count if count <= 3 else 2 if count == 4 else 3 if count in (5, 6, 9) else 4
    columns = min(columns, int(width / 1.65))
    grid = figure.add_gridspec(rows := -(-count // columns), columns)
    panels = [figure.add_subplot(grid[index]) for index in range(count)]
    if panels[1:]:
        lines = [fitted(title, panel_width(panels[0]), most_lines=6) for title in titles]
        for ax, title in zip(panels, lines, strict=True):
            ax.set_title(title, fontsize=SMALL, pad=3)
        each = max(0.63 * width / columns, 1.25) + max(map(height_of, lines)) + 0.05
        grow(figure, 0.5 + rows * each - plot_height(width))
    return panels


def plot_height(width: float) -> float:
    """The inches that one plot of this width needs, before its legend."""
    return float(np.clip(0.62 * width, 2.5, PANEL[1]))


def panel_width(ax: Axes) -> float:
    """About the inches that a panel has for its data, beside labels and a colour bar."""
    return room_of(ax) * (1 - 1.4 * ax.figure.dpi / ax.figure.bbox.width) - 0.12


def join_panels(figure: Any, panels: Sequence[Axes]) -> None:
    """Several panels keep only their outer tick labels, and share axis labels and a legend."""
    if panels[1:]:
        columns = len({column_of(ax) for ax in panels})
        # A panel that has no finished run has no labels.
        names = max(ax.get_xlabel() for ax in panels), max(ax.get_ylabel() for ax in panels)
        for index, ax in enumerate(panels):
            is_left, is_lowest = index % columns == 0, index + columns >= len(panels)
            is_last_row = index // columns == (len(panels) - 1) // columns
            ax.tick_params(labelleft=is_left, labelbottom=is_lowest)
            ax.set_xlabel(fitted(names[0] * is_last_row, panel_width(ax) + 0.22), size=SMALL)
            ax.set_ylabel(fitted(names[1] * is_left, max(0.6 * room_of(ax), 1.1)), size=SMALL)
        share_legend(figure, panels)


def add_colour_bar(mappable: Any, panels: list[Axes], label: str, **how: Any) -> Colorbar:
    text = fitted(label, 2.4 if room_of(panels[0]) > 4 else 1.8, 9, most_lines=3)
    how = {"aspect": 28 if len(panels) < 4 else 40, "pad": 0.025, "label": text} | how
    bar = panels[0].figure.colorbar(mappable, ax=panels if panels[1:] else panels[0], **how)
    bar.ax.spines[:].set_visible(False)
    return bar


def legend_below(ax: Axes, keys: Iterable[Key] = (), notes: Iterable[str | None] = ()) -> None:
    """Name the lines of `ax`, then explain the `keys`. `notes` are sentences above them.

    The legend is outside the axes, where it hides no data, and keeps what earlier plots put in it.
    """
    drawn = drawn_on(ax)
    drawn.keys |= {text: handle for handle, text in keys}
    drawn.notes = list(dict.fromkeys([*drawn.notes, *filter(None, notes)]))
    if drawn.names or drawn.keys or drawn.notes:
        make_room(ax, "legend", _put_legend(ax))


def share_legend(figure: Figure, panels: Sequence[Axes]) -> None:
    """Replace the legends of these panels by one, under them all."""
    every = [drawn_on(ax) for ax in panels]
    entries = {text: line for each in every for line, text in each.names.items()}
    entries |= {text: handle for each in every for text, handle in each.keys.items()}
    notes = list(dict.fromkeys(note for each in every for note in each.notes))
    for ax in panels:
        ax.legend_ = None
        make_room(ax, "legend", 0)
    if entries or notes:
        keys, width = [(handle, text) for text, handle in entries.items()], figure.get_figwidth()
        legend, _, height = _legend(figure.legend, keys, notes, width - 0.3)
        legend.set_bbox_to_anchor((width / 2, -0.03), _new_margin(figure, height + 0.06))


def make_room(ax: Axes, part: str, inches: float) -> None:
    """Grow or shrink the figure, so that this part of the axes has this height."""
    had = drawn_on(ax).inches
    grow(ax.figure, inches - had.get(part, 0))
    had[part] = inches


def _new_margin(figure: Any, inches: float) -> Any:
    """Add a strip at the bottom. Returns a transform in inches from its top left corner."""
    layout = figure.get_layout_engine()
    place = Affine2D().translate(0, -layout.below) + layout.floor + figure.dpi_scale_trans
    grow(figure, below=inches)
    return place


@styled()
def _put_legend(ax: Axes) -> float:
    """Returns its height."""
    drawn, room = drawn_on(ax), room_of(ax)
    labelled = zip(*ax.get_legend_handles_labels(), strict=True)
    callers = [(handle, text) for handle, text in labelled if handle not in drawn.layers]
    keys = [*drawn.names.items(), *((handle, text) for text, handle in drawn.keys.items())]
    make = partial(_LegendBelow, ax)
    legend, width, height = _legend(make, keys, drawn.notes, room - 0.25, callers)
    legend.room, legend.width, legend.is_moved = room, width, False
    ax.legend_ = legend
    return height


def _legend(
    make: Any, keys: Sequence[Key], notes: Sequence[str], room: float, callers: Sequence[Key] = ()
) -> tuple[Any, float, float]:
    """A legend with the fewest rows that fit in `room`, and its width and height.

    The labels of the `callers`' own artists are matplotlib's text, and are left as they are.
    """
    labels = [text for _, text in callers]
    labels += [fitted(text, room - _AROUND_TEXT, most_lines=6) for _, text in keys]
    widths = np.array([width_of(label) + _AROUND_TEXT for label in labels])
    columns, width, height = [np.arange(len(labels))], 0.0, 0.0
    for rows in range(1, len(labels) + 1):
        columns = np.array_split(np.arange(len(labels)), -(-len(labels) // rows))
        width = sum(widths[column].max() for column in columns)
        height = max(sum(height_of(labels[at]) + 0.03 for at in column) for column in columns)
        if width <= room + 0.15:  # the last column has no space after it
            break
    title = "\n".join(fitted(note, room, _NOTE_POINTS) for note in notes)
    height += height_of(title, _NOTE_POINTS) + 0.03 if title else 0
    look: dict[str, Any] = {"labelspacing": 0.4, "borderaxespad": 0, "fontsize": SMALL, **_SPACING}
    handles = [handle for handle, _ in (*callers, *keys)]
    legend = make(handles, labels, loc="upper center", ncols=len(columns), **look)
    legend.set_title(title)
    legend.get_title().set(size=_NOTE_POINTS, color=GREY, multialignment="center")
    return legend, max(width - 0.1, width_of(title, _NOTE_POINTS)), height + 0.05
