"""Axes for a diagram: undistorted, without axis lines, and with ink that scales with them."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import Collection
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path
from matplotlib.text import Text
from numpy.typing import NDArray

from crsim.figures.style import INK

Points = NDArray[np.complex128]
Floats = NDArray[np.float64]

_ARROW_STYLE = "-|>, head_length=1, head_width=0.33"  # a filled triangle


class Box(NamedTuple):
    """An upright rectangle."""

    centre: complex
    width: float
    height: float

    @classmethod
    def around(cls, points: Points) -> "Box":
        """The smallest box that holds the points."""
        low = complex(points.real.min(), points.imag.min())
        high = complex(points.real.max(), points.imag.max())
        return cls((low + high) / 2, high.real - low.real, high.imag - low.imag)

    def corners(self) -> Points:
        """The lower left and the upper right corner."""
        half = complex(self.width, self.height) / 2
        return np.array([self.centre - half, self.centre + half])

    def padded(self, margin: float) -> "Box":
        """This box with a margin on every side."""
        return Box(self.centre, self.width + 2 * margin, self.height + 2 * margin)

    def at_least(self, width: float, height: float) -> "Box":
        return Box(self.centre, max(self.width, width), max(self.height, height))


def xy(points: Points) -> Floats:
    """A row (x, y) for each point, as Matplotlib takes them."""
    return np.column_stack([points.real, points.imag])


def direction(start: complex, end: complex) -> complex:
    """A step of length 1 from `start` towards `end`."""
    return (end - start) / abs(end - start)


class Canvas(Artist):
    """Draws on `ax`, which it sets up to show `view`. All sizes are in the diagram's units.

    Matplotlib measures fonts and lines in points, and how many points a unit has is known only once
    the figure has been laid out. So the canvas is itself an invisible artist that is drawn first.
    At that moment it converts the size of everything that was added through it.
    """

    zorder = -1

    def __init__(self, ax: Axes, view: Box) -> None:
        super().__init__()
        self._ax = ax
        self._texts: list[tuple[Text, float]] = []
        self._collections: list[tuple[Collection, Floats | float]] = []
        self._arrows: list[tuple[FancyArrowPatch, float, float]] = []
        self.set_in_layout(False)
        ax.add_artist(self)

        ax.update_datalim(xy(view.corners()))
        ax.margins(0)
        # To keep circles round, the limits give way and not the box of the axes, since constrained
        # layout clips the text around a box that shrinks.
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()

    def write(self, at: complex, text: str, *, size: float, colour: str = INK, **look: Any) -> None:
        """Write text that is centred on `at`. `look` has further options for Matplotlib."""
        look = {"ha": "center", "va": "center_baseline"} | look
        label = self._ax.text(at.real, at.imag, text, color=colour, in_layout=False, **look)
        self._texts.append((label, size))

    def add(self, collection: Collection, *, line_width: Floats | float) -> None:
        """Add lines or shapes, with one line width for all or one for each."""
        collection.set_in_layout(False)
        self._ax.add_collection(collection, autolim=False)
        self._collections.append((collection, line_width))

    def add_arrow(self, path: Path, *, colour: str, line_width: float, head: float) -> None:
        """Add an arrow along `path`, whose head has the length `head`."""
        arrow = FancyArrowPatch(
            path=path, arrowstyle=_ARROW_STYLE, color=colour, joinstyle="miter", in_layout=False
        )
        self._ax.add_artist(arrow)
        self._arrows.append((arrow, line_width, head))

    def draw(self, renderer: RendererBase) -> None:
        self._ax.autoscale_view()  # each trial of the layout has widened the limits
        self._ax.apply_aspect()
        (left, _), (right, _) = self._ax.transData.transform([(0, 0), (1, 0)])
        points_per_unit = abs(right - left) / renderer.points_to_pixels(1.0)
        for label, size in self._texts:
            label.set_fontsize(size * points_per_unit)
        for collection, line_width in self._collections:
            collection.set_linewidth(line_width * points_per_unit)
        for arrow, line_width, head in self._arrows:
            arrow.set_linewidth(line_width * points_per_unit)
            arrow.set_mutation_scale(head * points_per_unit)
