"""Measuring text, and breaking it into lines of a given width.

Matplotlib's constrained layout makes room for text, but never shortens it. The names of settings
are the user's own and can be of any length, so they are wrapped here before they are drawn. Lengths
are in inches, and the sizes of fonts are in points.
"""

import re
import textwrap
from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

SMALL = 8  # points, the size of tick labels and legends
POINTS_PER_INCH = 72

_LINE_SPACING = 1.25
_SCREEN_WIDENING = 1.03  # on a screen, letters are widened to whole pixels
_SHORTEST_LINE = 4  # letters
_SHORTEST_LINE_WITH_PHRASES = 17  # letters; in a shorter line even "τ = 1.6" may be broken
_SPACE_IN_A_PHRASE = re.compile(r"(?<==) | (?==|runs?\))")  # as in "τ = 1.6" and "(4 runs)"
_NO_BREAK = "\N{NO-BREAK SPACE}"


def literal(text: str) -> str:
    """Make a user's text safe to draw: `$` starts no formula, and control characters are spaces."""
    return _printable(text).replace("$", r"\$")


def wrap_to_fit(text: str, inches: float, points: float = SMALL, *, most_lines: int = 12) -> str:
    """Break a user's text into lines that are at most `inches` wide, and make it safe to draw.

    `textwrap` counts letters, and letters differ in width. So this starts from an estimate of the
    letters in a line, and allows fewer until every line fits.
    """
    text = _printable(text)
    width = width_of(text, points)
    if width <= inches or not text:
        return literal(text)
    estimate = max(int(len(text) * inches / width) + 1, _SHORTEST_LINE)
    for letters in range(estimate, _SHORTEST_LINE - 1, -1):
        lines = _wrap(text, letters, most_lines)
        if width_of("\n".join(lines), points) <= inches:
            break
    return "\n".join(literal(line) for line in lines)


def percent(share: float) -> str:
    """Round a share to a whole percentage, but never to none or to all."""
    if 0 < share < 0.005:
        return "<1%"
    if 0.995 <= share < 1:
        return ">99%"
    return f"{share:.0%}"


def width_of(text: str, points: float = SMALL) -> float:
    """The width in inches of the text's longest line."""
    return points * max(_width_at_one_point(line) for line in text.split("\n"))


def height_of(text: str, points: float = SMALL) -> float:
    """The height in inches of all the text's lines."""
    lines = text.count("\n") + 1
    return lines * _LINE_SPACING * points / POINTS_PER_INCH


def room_of(ax: Axes) -> float:
    """The width in inches that these axes have in their figure, labels included."""
    left, right = column_of(ax)
    return (right - left) / ax.figure.dpi


def column_of(ax: Axes) -> tuple[float, float]:
    """The left and right edges, in pixels, of the column of the figure in which the axes stand.

    Unlike the edges of the axes, these are known before the figure is laid out.
    """
    cell = ax.get_subplotspec()
    if cell is None:  # the axes were placed by hand, so allow the usual room for labels
        return ax.bbox.x0 - 0.7 * ax.figure.dpi, ax.bbox.x1 + 0.3 * ax.figure.dpi
    cell = cell.get_topmost_subplotspec()
    ratios = np.asarray(cell.get_gridspec().get_width_ratios())
    left = sum(ratios[: cell.colspan.start]) / sum(ratios)
    right = sum(ratios[: cell.colspan.stop]) / sum(ratios)
    whole = ax.figure.bbox
    return whole.x0 + left * whole.width, whole.x0 + right * whole.width


def _wrap(text: str, letters: int, most_lines: int) -> list[str]:
    if letters >= _SHORTEST_LINE_WITH_PHRASES:
        text = _SPACE_IN_A_PHRASE.sub(_NO_BREAK, text)
    lines = textwrap.wrap(text, letters, max_lines=most_lines, placeholder=" …")
    return [line.replace(_NO_BREAK, " ") for line in lines]


@lru_cache(4096)
def _width_at_one_point(line: str) -> float:
    font = FontProperties(family="DejaVu Sans", size=1)
    width, _, _ = text_to_path.get_text_width_height_descent(line, font, ismath=False)
    return _SCREEN_WIDENING * width / POINTS_PER_INCH


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
