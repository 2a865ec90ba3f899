"""State diagrams, in the manner of the paper's Figure 1.

The states are placed first. The arrows between them run straight unless something is in the way.
Loops and the arrow of the first move then go where their state has room, and the labels come last.
"""

from collections import defaultdict
from typing import NamedTuple

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Circle

from crsim.errors import InputError
from crsim.figures.diagrams.arrows import LABEL_SHARES, Curve, arc, line, place_labels
from crsim.figures.diagrams.canvas import Box, Canvas, Points, direction
from crsim.figures.diagrams.placement import place_by_distance, pushed_apart
from crsim.figures.layout import axes_or_new
from crsim.figures.style import BLUE, GREY, INK, VERMILION, styled
from crsim.model.machine import Machine, self_play_positions

MOST_STATES = 128

# In these units, the nearest two states are about 1 apart.
_RADIUS = 0.17  # of a state
_RIM = _RADIUS + 0.005  # where an arrow ends
_FIRST_ARROW_LENGTH = 0.38
_LABEL_SIZE = 0.105
_INCHES_PER_UNIT = 1.25

# How far an arrow may be pulled to its left, from the best to the worst. Two arrows between the
# same states both keep to their left, and so stay apart.
_ONE_WAY_BENDS = (0, 0.2, -0.2, 0.4, -0.4, 0.6, -0.6, 0.8, -0.8)
_TWO_WAY_BENDS = (0.17, 0.3, 0.45, 0.6)
_UP = 1j
_LEFT = -1 + 0j


class _Colours(NamedTuple):
    line: str
    label: str  # darker, to be read at a small size


# By the moves that an arrow answers with.
_COLOURS = {
    "c": _Colours(BLUE, "#00507D"),
    "d": _Colours(VERMILION, "#9C4000"),
    "cd": _Colours(GREY, INK),
}
_SELF_PLAY_FILL = "#DDE3EA"


class _Arrow(NamedTuple):
    source: int | None  # None for the arrow of the first move
    target: int
    label: str
    colours: _Colours
    is_in_self_play: bool


_Places = dict[int, complex]  # by state


@styled()
def draw_machine(machine: Machine, *, ax: Axes | None = None) -> Axes:
    """Draw a machine's state diagram, as in the paper's Figure 1.

    An arrow reads "partner's last move/my next move". Blue arrows cooperate, red ones defect and
    grey ones do either. Bold arrows and shaded states are those used against a clone.

    Parameters
    ----------
    machine : Machine
        Of up to 128 states. Pass ``machine.minimised()`` for its simplest form.
    ax : matplotlib.axes.Axes, default those of a new figure
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(machine, Machine):
        raise InputError(
            "expected a crsim.Machine, such as played.players[0].machine, "
            f"not a {type(machine).__name__}"
        )
    if len(machine.states) > MOST_STATES:
        raise InputError(f"a diagram holds {MOST_STATES} states, not {len(machine.states):,}")
    arrows = _arrows_of(machine)
    places = _place_states(machine)
    curves = _route(arrows, places)
    discs = [Box(place, 2 * _RADIUS, 2 * _RADIUS) for place in places.values()]
    choices = [_label_choices(arrow, curve) for arrow, curve in zip(arrows, curves, strict=True)]
    labels = place_labels(choices, curves, discs, room=0.09)

    ink = [curve.points() for curve in curves]
    ink += [box.corners() for box in discs + labels]
    view = Box.around(np.concatenate(ink)).padded(0.1).at_least(2.0, 1.1)
    ax = axes_or_new(ax, (_INCHES_PER_UNIT * view.width, _INCHES_PER_UNIT * view.height + 0.25))
    canvas = Canvas(ax, view)
    for arrow, curve, label in zip(arrows, curves, labels, strict=True):
        line_width = 0.021 if arrow.is_in_self_play else 0.009
        canvas.add_arrow(curve.path(), colour=arrow.colours.line, line_width=line_width, head=0.065)
        canvas.write(label.centre, arrow.label, size=_LABEL_SIZE, colour=arrow.colours.label)
    _draw_states(canvas, places, shaded={arrow.target for arrow in arrows if arrow.is_in_self_play})
    return ax


def _arrows_of(machine: Machine) -> list[_Arrow]:
    """The arrow of the first move, and then one for each pair of states, as in the paper."""
    lead_in, cycle = self_play_positions(machine)
    self_play = {*lead_in, *cycle}  # each is a state, and the move that it gets from the clone

    replies_between: dict[tuple[int, int], dict[str, str]] = defaultdict(dict)
    for state, seen, target, reply in machine.transitions:
        replies_between[state, target][seen] = reply

    first = machine.first_move
    arrows = [_Arrow(None, machine.initial_state, first, _COLOURS[first], is_in_self_play=True)]
    for (state, target), replies in replies_between.items():
        label = ", ".join(f"{seen}/{reply}" for seen, reply in replies.items())
        own_moves = "".join(sorted(set(replies.values())))
        is_in_self_play = any((state, seen) in self_play for seen in replies)
        arrows.append(_Arrow(state, target, label, _COLOURS[own_moves], is_in_self_play))
    return arrows


def _place_states(machine: Machine) -> _Places:
    states = machine.states
    graph = nx.empty_graph(len(states))
    for state, _, target, _ in machine.transitions:
        if state != target:
            graph.add_edge(states.index(state), states.index(target))

    # The more states there are, the more arrows must pass between any two of them.
    spacing = max(1, len(states) / 16) ** 0.3
    link_length = 1.0 if len(states) <= 3 else 1.25
    points = spacing * pushed_apart(link_length * place_by_distance(graph), gap=1.0)
    points -= points.mean()
    if points[states.index(machine.initial_state)].real > 0:
        points = -points  # a half turn, so that the diagram reads from the left
    return dict(zip(states, points, strict=True))


def _route(arrows: list[_Arrow], places: _Places) -> list[Curve]:
    """The curve of each arrow."""
    ends = {(arrow.source, arrow.target) for arrow in arrows}
    curves = {}
    for arrow in arrows:
        if arrow.source is not None and arrow.source != arrow.target:
            is_two_way = (arrow.target, arrow.source) in ends
            curves[arrow] = _arc_past_states(arrow.source, arrow.target, places, is_two_way)

    for arrow in arrows:
        centre = places[arrow.target]
        if arrow.source is None:
            outward = _free_side(centre, list(curves.values()), preferred=_LEFT)
            tip = centre + _RIM * outward
            curves[arrow] = line(tip + _FIRST_ARROW_LENGTH * outward, tip)
        elif arrow.source == arrow.target:
            outward = _free_side(centre, list(curves.values()), preferred=_UP)
            curves[arrow] = _loop(centre, outward)
    return [curves[arrow] for arrow in arrows]


def _arc_past_states(source: int, target: int, places: _Places, is_two_way: bool) -> Curve:
    """The least bent curve that keeps clear of all other states, or else the clearest one."""
    others = np.array([place for state, place in places.items() if state not in (source, target)])
    bends = _TWO_WAY_BENDS if is_two_way else _ONE_WAY_BENDS
    arcs = [arc(places[source], places[target], radius=_RIM, bend=bend) for bend in bends]
    enough = _RADIUS + 0.08
    # Of several that are far enough away, `max` returns the first.
    return max(arcs, key=lambda curve: min(_distance(curve.points(), others), enough))


def _free_side(centre: complex, curves: list[Curve], preferred: complex) -> complex:
    """A direction in which a state has room for a loop, as near to `preferred` as can be."""
    ink = np.array([curve.points() for curve in curves]).ravel()
    turns = np.radians(sorted(range(-180, 180, 15), key=abs))
    sides = preferred * np.exp(1j * turns)
    reach = np.array([0.35, 0.5])  # a loop and its label stand this far from the centre
    enough = 0.33

    def room_at(side: complex) -> float:
        """More than enough room counts for nothing, so the first side that has enough wins."""
        loop = centre + side * reach
        return min(_distance(loop, ink), enough)

    return complex(max(sides, key=room_at))


def _loop(centre: complex, outward: complex) -> Curve:
    """A clockwise loop on this side of a state."""
    leaving = outward * np.exp(0.5j)
    returning = outward * np.exp(-0.5j)
    handle = 0.5  # the distance from the centre, which sets the loop's size
    return Curve(
        start=centre + _RIM * leaving,
        start_handle=centre + handle * leaving,
        end_handle=centre + handle * returning,
        end=centre + _RIM * returning,
    )


def _distance(some: Points, others: Points) -> float:
    """The least distance between two sets of points. It is infinite if either is empty."""
    return float(np.abs(np.subtract.outer(some, others)).min(initial=np.inf))


def _label_choices(arrow: _Arrow, curve: Curve) -> list[Box]:
    """Where an arrow's label may stand, from the best to the worst."""
    if arrow.source is None:
        return [_label_beside(curve.start, direction(curve.end, curve.start), arrow.label)]
    choices = []
    for point, ahead in zip(curve.at(LABEL_SHARES), curve.at(LABEL_SHARES + 0.01), strict=True):
        left = 1j * direction(point, ahead)
        choices.append(_label_beside(point, left, arrow.label))
        if arrow.source != arrow.target:  # the right of a loop is its inside
            choices.append(_label_beside(point, -left, arrow.label))
    return choices


def _label_beside(point: complex, side: complex, text: str) -> Box:
    """The box of a label that stands just clear of `point`, in the direction `side`."""
    width = _LABEL_SIZE * (0.5 * len(text) + 0.1)  # a letter is half as wide as it is high
    height = _LABEL_SIZE
    half_extent = (abs(side.real) * width + abs(side.imag) * height) / 2
    return Box(point + side * (half_extent + 0.025), width, height)


def _draw_states(canvas: Canvas, places: _Places, shaded: set[int]) -> None:
    circles = [Circle((place.real, place.imag), _RADIUS) for place in places.values()]
    fills = [_SELF_PLAY_FILL if state in shaded else "white" for state in places]
    discs = PatchCollection(circles, facecolors=fills, edgecolors=INK, zorder=2.5)
    canvas.add(discs, line_width=0.012)
    for state, place in places.items():
        number = str(state)
        canvas.write(place, number, size=min(0.13, 0.42 / len(number)))  # a long one must fit too
