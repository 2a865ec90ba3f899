"""Arrows between discs, and a free spot for each arrow's label.

Matplotlib and networkx put every label at the same share of its arrow, where labels of crossing
arrows cover each other. Here each label has several spots to choose from, and takes a clear one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.bezier import BezierSegment
from matplotlib.path import Path

from crsim.figures.diagrams.canvas import Box, Floats, Points, direction, xy

# Where a label may stand, as shares of the way along its arrow, from the best to the worst.
LABEL_SHARES = np.array([0.5, 0.43, 0.57, 0.36, 0.64, 0.29, 0.71, 0.22, 0.78, 0.15])

_LEAST_GAP = 0.02  # between a label and a disc or another label


class Curve(NamedTuple):
    """A cubic Bézier curve. It leaves `start` towards one handle, and comes in from the other."""

    start: complex
    start_handle: complex
    end_handle: complex
    end: complex

    def at(self, shares: Floats) -> Points:
        """The points at these shares of the way, where 0 is the start and 1 the end."""
        x, y = BezierSegment(xy(np.array(self)))(shares).T
        return np.asarray(x + 1j * y)

    def points(self) -> Points:
        """Points all along the curve, so close together that no label fits between two."""
        return self.at(np.linspace(0, 1, 50))

    def path(self) -> Path:
        return Path(xy(np.array(self)), [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4])


def line(start: complex, end: complex) -> Curve:
    third = (end - start) / 3
    return Curve(start, start + third, end - third, end)


def arc(source: complex, target: complex, *, radius: float, bend: float) -> Curve:
    """A curve from the rim of one disc to the rim of another.

    It is pulled to the left by `bend`, or to the right if that is negative.
    """
    pull = (source + target) / 2 + 1j * bend * direction(source, target)
    start = source + radius * direction(source, pull)
    end = target + radius * direction(target, pull)
    # These handles make it the parabola that has `pull` as its one control point.
    return Curve(start, (start + 2 * pull) / 3, (end + 2 * pull) / 3, end)


def place_labels(
    choices: Sequence[Sequence[Box]], curves: Sequence[Curve], discs: Sequence[Box], *, room: float
) -> list[Box]:
    """Choose a box for the label of each curve, from among its `choices`, the best first.

    A label avoids the discs and the labels before it. Of the boxes that do so, it takes the first
    that has this much `room` from all other curves, or else the one that has the most.
    """
    points = np.array([curve.points() for curve in curves])
    labels: list[Box] = []
    for number, boxes in enumerate(choices):
        other_curves = np.delete(points, number, axis=0).ravel()
        solid = [*discs, *labels]
        free = [box for box in boxes if not _touches_any(box, solid)]
        candidates = free or boxes
        rooms = [min(_distance(box, other_curves), room) for box in candidates]
        labels.append(candidates[rooms.index(max(rooms))])
    return labels


def _touches_any(box: Box, others: Sequence[Box]) -> bool:
    for other in others:
        apart = other.centre - box.centre
        gap_across = abs(apart.real) - (box.width + other.width) / 2
        gap_upward = abs(apart.imag) - (box.height + other.height) / 2
        if max(gap_across, gap_upward) < _LEAST_GAP:
            return True
    return False


def _distance(box: Box, points: Points) -> float:
    """How far the box could grow before it met one of the points. Negative if it holds one."""
    apart = points - box.centre
    gaps_across = np.abs(apart.real) - box.width / 2
    gaps_upward = np.abs(apart.imag) - box.height / 2
    return float(np.maximum(gaps_across, gaps_upward).min(initial=np.inf))
