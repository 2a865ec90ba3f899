"""The cells of a map: their colours, stripes and hatching, and the text in them.

The cell in column c and row r is a unit square around the point (c, r).
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PatchCollection, QuadMesh
from matplotlib.colors import Colormap, Normalize
from matplotlib.patches import Patch, Rectangle
from matplotlib.text import Text

from crsim.figures.legend import Key
from crsim.figures.plots.regions import region_symbol
from crsim.figures.style import GREY, ink_on
from crsim.figures.text import height_of, percent, width_of

Cell = tuple[int, int]  # its column and row

# A white box, on which text can be read over any colours.
TEXT_BOX = {"boxstyle": "round,pad=0.15", "facecolor": "white", "lw": 0, "alpha": 0.85}

_POINTS = 7.5
_TEXT_LOOK: dict[str, Any] = {"size": _POINTS, "ha": "center", "va": "center", "in_layout": False}
_HATCHED: dict[str, Any] = {"facecolor": "#F3F4F6", "edgecolor": GREY, "hatch": "////", "lw": 0}
_TEXT_MARGIN = 0.04  # inches


def colour_cells(
    ax: Axes,
    numbers: Mapping[Cell, float],
    columns: int,
    rows: int,
    *,
    norm: Normalize,
    colour_map: Colormap | str,
    decimals: int,
    with_text: bool,
) -> QuadMesh:
    """Colour each cell by its number, and perhaps write the number in it."""
    matrix = np.full((rows, columns), np.nan)
    for (column, row), number in numbers.items():
        matrix[row, column] = number
    x_edges = np.arange(columns + 1) - 0.5
    y_edges = np.arange(rows + 1) - 0.5
    border = 0.8 if with_text else 0
    mesh = ax.pcolormesh(
        x_edges, y_edges, matrix, norm=norm, cmap=colour_map, ec="white", lw=border
    )
    mesh.set_rasterized(not with_text)
    if with_text:
        texts = []
        for (column, row), number in numbers.items():
            ink = ink_on(tuple(mesh.to_rgba(np.array(number))))
            texts.append(ax.text(column, row, _format(number, decimals), color=ink, **_TEXT_LOOK))
        ax.add_artist(_TextFitter(ax, texts, share_of_height=1))
    return mesh


def stripe_cells(
    ax: Axes,
    shares: Mapping[Cell, Mapping[str, float]],
    colours: Mapping[str, str],
    *,
    with_text: bool,
) -> None:
    """Divide each cell among the regions of its runs, and perhaps name the commonest.

    With one colour for a cell, a tie or a narrow lead would look like a clear result.
    """
    side = 0.94 if with_text else 1
    stripes = []
    texts = []
    for (column, row), by_region in shares.items():
        left = column - side / 2
        bottom = row - side / 2
        for region, share in by_region.items():
            stripes.append(Rectangle((left, bottom), share * side, side, fc=colours[region]))
            left += share * side
        if with_text:
            texts.append(ax.text(column, row, _commonest(by_region), bbox=TEXT_BOX, **_TEXT_LOOK))
    ax.add_collection(PatchCollection(stripes, match_original=True, rasterized=not with_text))
    # The box around a text must leave half of the stripes in view.
    ax.add_artist(_TextFitter(ax, texts, share_of_height=0.5))


def hatch_cells(ax: Axes, cells: Iterable[Cell]) -> Key:
    """Hatch the cells in which nobody plays, and return the key that says so."""
    squares = [Rectangle((column - 0.5, row - 0.5), 1, 1) for column, row in cells]
    ax.add_collection(PatchCollection(squares, **_HATCHED), autolim=False)
    return Patch(**_HATCHED), "nobody plays"


def _format(number: float, decimals: int) -> str:
    if isinstance(number, float) and abs(number) < 100:
        return f"{number:.{decimals}f}"
    return f"{number:.4g}"


def _commonest(shares: Mapping[str, float]) -> str:
    """The commonest region and its share, as in "D⁰ 75%" or "tie 50%"."""
    largest = max(shares.values())
    leaders = [region for region, share in shares.items() if share == largest]
    name = region_symbol(leaders[0]) if len(leaders) == 1 else "tie"
    return f"{name} {percent(largest)}"


class _TextFitter(Artist):
    """Keeps the texts of a map within their cells, whose size is known only when they are drawn.

    All texts take the first of these forms in which they all fit: on one line, with a line for each
    word, only the first word, or nothing.
    """

    zorder = 2.9  # just before Matplotlib draws text

    def __init__(self, ax: Axes, texts: list[Text], share_of_height: float) -> None:
        super().__init__()
        self._ax = ax
        self._texts = texts
        self._share_of_height = share_of_height
        whole = [text.get_text() for text in texts]
        self._forms = [
            whole,
            [text.replace(" ", "\n") for text in whole],
            [text.split()[0] for text in whole],
        ]
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        fitting = [form for form in self._forms if self._fits(form)]
        chosen = fitting[0] if fitting else [""] * len(self._texts)
        for text, words in zip(self._texts, chosen, strict=True):
            text.set_text(words)

    def _fits(self, form: list[str]) -> bool:
        corner, opposite_corner = self._ax.transData.transform([(0, 0), (1, 1)])
        cell_width, cell_height = np.abs(opposite_corner - corner) / self._ax.figure.dpi
        for text, words in zip(self._texts, form, strict=True):
            points = float(text.get_fontsize())
            if width_of(words, points) >= cell_width - _TEXT_MARGIN:
                return False
            if height_of(words, points) >= cell_height * self._share_of_height:
                return False
        return True
