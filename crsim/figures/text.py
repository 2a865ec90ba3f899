"""Making labels fit: text is measured, broken into lines, thinned out or moved apart.

What depends on the final size of the axes is decided when they are drawn.
"""

import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation, Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator
from matplotlib.transforms import IdentityTransform

from crsim.figures.style import GREY

SMALL = 8  # points, as ticks and legends have

_LEADER = 6  # points between the axes and a name at their right
_UNBROKEN = "\N{NO-BREAK SPACE}"


def literal(text: str) -> str:
    """A user's text, safe to draw: `$` starts no formula and control characters are spaces."""
    return _printable(text).replace("$", r"\$")


@lru_cache(4096)
def fitted(text: str, inches: float, points: float = SMALL, *, most_lines: int = 12) -> str:
    """`literal` text in lines no wider than `inches`. "τ = 1.6" stays on one line if it can."""
    text = _printable(text)
    lines, width = [text], width_of(text, points)
    letters = int(len(text) * inches / max(width, 1e-9)) + 2
    while width > inches and letters > 4:
        letters -= 1
        joined = re.sub(r"(?<==) | (?==|runs?\))", _UNBROKEN, text) if letters > 16 else text
        lines = textwrap.wrap(joined, letters, max_lines=most_lines, placeholder=" …")
        width = width_of("\n".join(lines), points)
    return "\n".join(literal(line.replace(_UNBROKEN, " ")) for line in lines)


def percent(share: float) -> str:
    """Rounded, but never to none or all."""
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def width_of(text: str, points: float = SMALL) -> float:
    """The inches that the longest line takes."""
    return max(map(_width_at_one_point, text.split("\n"))) * points


def height_of(text: str, points: float = SMALL) -> float:
    return (text.count("\n") + 1) * 1.25 * points / 72


def room_of(ax: Axes) -> float:
    """The inches of width that these axes have, with their labels."""
    left, right = column_of(ax)
    return (right - left) / ax.figure.dpi


def column_of(ax: Axes) -> tuple[float, float]:
    """The left and right edges of that room, in pixels."""
    box, cell = ax.figure.bbox, ax.get_subplotspec()
    if cell is None:
        return ax.bbox.x0 - 0.7 * ax.figure.dpi, ax.bbox.x1 + 0.3 * ax.figure.dpi
    cell = cell.get_topmost_subplotspec()
    edges = np.cumsum([0, *np.asarray(cell.get_gridspec().get_width_ratios())])
    left, right = box.x0 + box.width * edges[[cell.colspan.start, cell.colspan.stop]] / edges[-1]
    return left, right


def name_columns(ax: Axes, names: Sequence[str], inches: float) -> float:
    """Tick labels at 0, 1 and so on, on an axis `inches` wide. Returns the height that they add.

    Names are broken into lines if that makes them fit, and are slanted otherwise.
    """
    slot = inches / len(names) - 0.08
    labels = [fitted(name, slot) for name in names]
    words = [word for name in names for word in name.split()]
    if max(map(width_of, words), default=0) <= slot and max(map(height_of, labels)) < 0.6:
        ax.set_xticks(range(len(names)), labels)
        return max(map(height_of, labels)) - height_of("")
    longest = max(map(width_of, names))
    angle = 40 if slot > 0.16 and longest < inches / 2 else 90
    slant: dict[str, Any] = {"rotation_mode": "anchor", "ha": "right", "va": "center"}
    ax.set_xticks(range(len(names)), list(map(literal, names)), rotation=angle, **slant)
    return longest * float(np.sin(np.radians(angle)))


def name_rows(ax: Axes, names: Mapping[float, str], points: float, share: float) -> list[str]:
    """Tick labels at these heights, in lines that take at most `share` of the width."""
    label = partial(_row_name, ax, names, points, share)
    ax.set_yticks(list(names))
    ax.yaxis.set_major_formatter(FuncFormatter(label))
    ax.tick_params(axis="y", length=0, labelsize=points)
    return [label(place) for place in names]


def number_cells(axis: Axis, names: Sequence[str]) -> None:
    """Tick labels at 0, 1 and so on; or at every second, or third, if not all fit."""
    axis.set_major_locator(_EveryFew(names))
    axis.set_major_formatter(FuncFormatter(partial(_cell_name, names)))


class WholeTicks(MaxNLocator):
    """Up to six round whole numbers along the x axis, and fewer if they are long."""

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        each = width_of(f"{axis.get_view_interval()[1]:,.0f}") + 0.12
        steps = int(np.clip(_inches(axis.axes)[0] / each, 1, 5))
        self.set_params(nbins=steps, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        return super().__call__()


def fit_in_cells(ax: Axes, texts: Sequence[Text]) -> None:
    """Keep each text within its cell of a map: on one line, on two, its first word, or none."""
    _BeforeText(ax, partial(_fit_cells, ax, {text: text.get_text().split() for text in texts}))


def name_heights(ax: Axes, names: list[Annotation], name: str, height: float) -> None:
    """Write a name at the right of the axes, and keep it apart from the other `names` there."""
    if not names:
        _BeforeText(ax, partial(_move_apart, ax, names))
    place: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
    names.append(
        ax.annotate(name, (1, height), (_LEADER + 1, 0), va="center_baseline", size=SMALL, **place)
    )


class _BeforeText(Artist):
    """Calls a function whenever the axes are drawn, just before their text is."""

    zorder = 2.9

    def __init__(self, ax: Axes, function: Callable[[RendererBase], None]) -> None:
        super().__init__()
        self._function = function
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: RendererBase) -> None:
        self._function(renderer)


class _EveryFew(Locator):
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        (width, height), count = _inches(axis.axes), len(self._names)
        longest = max(map(width_of, self._names)) + 0.08
        fitting = width / longest if axis.axis_name == "x" else height / 0.15
        return list(range(0, count, int(count / max(fitting, 1)) + 1))


def _row_name(
    ax: Axes, names: Mapping[float, str], points: float, share: float, place: float, _: int = 0
) -> str:
    return fitted(names.get(place, ""), share * room_of(ax), points, most_lines=6)


def _cell_name(names: Sequence[str], place: float, _: int = 0) -> str:
    return names[round(place)] if 0 <= round(place) < len(names) else ""


def _fit_cells(ax: Axes, words: dict[Text, list[str]], _: RendererBase) -> None:
    width, height = np.divide(_inches(ax), [np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())])
    if any(text.get_bbox_patch() for text in words):  # its box must leave half of the cell in view
        height /= 2
    for between, count in ((" ", 2), ("\n", 2), ("", 1), ("", 0)):
        for text, each in words.items():
            text.set_text(between.join(each[:count]))
        sized = {(text.get_text(), float(text.get_fontsize())) for text in words}
        if all(width_of(*each) < width - 0.04 and height_of(*each) < height for each in sized):
            break


def _move_apart(ax: Axes, names: list[Annotation], renderer: RendererBase) -> None:
    """Names that would touch form a crowd, which is centred on their mean height."""
    point, box = ax.figure.dpi / 72, ax.bbox
    heights = {name: ax.transData.transform((0, name.xy[1]))[1] for name in names}
    for name, height in heights.items():
        name.set_visible(box.y0 - 1 <= height <= box.y1 + 1)
    shown, gap = sorted(filter(Text.get_visible, names), key=heights.__getitem__), 10 * point
    crowds: list[list[float]] = []
    for rank, name in enumerate(shown):
        crowds.append([heights[name] - gap * rank])
        while len(crowds) > 1 and np.mean(crowds[-2]) > np.mean(crowds[-1]):
            crowds[-2:] = [crowds[-2] + crowds[-1]]
    starts, leaders = [float(np.mean(crowd)) for crowd in crowds for _ in crowd], []
    for rank, (name, start) in enumerate(zip(shown, starts, strict=True)):
        place = min(max(start, box.y0), box.y1 - gap * (len(shown) - 1)) + gap * rank
        name.xyann = (_LEADER + 1, (place - heights[name]) / point)
        leaders.append([(box.x1, heights[name]), (box.x1 + _LEADER * point, place)])
    lines = LineCollection(leaders, colors=GREY, lw=0.5, transform=IdentityTransform())
    lines.set_figure(ax.figure)
    lines.draw(renderer)


def _inches(ax: Axes) -> tuple[float, float]:
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


@lru_cache(4096)
def _width_at_one_point(line: str) -> float:
    font = FontProperties(family="DejaVu Sans", size=1)
    width = text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
    return 1.03 * width / 72  # on a screen, letters are widened to whole pixels


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
