"""State diagrams, in the manner of the paper's Figure 1."""

from collections import defaultdict
from dataclasses import dataclass, field

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.patches import Circle
from scipy.spatial import KDTree

from crsim.errors import InputError
from crsim.figures.diagrams.canvas import Floats, Points, Scale, extent, frame, place_untangled, xy
from crsim.figures.layout import axes_or_new
from crsim.figures.style import BLUE, GREY, INK, VERMILION, styled
from crsim.model.machine import Machine

# Lengths are in units of the distance between neighbouring states.
_RADIUS = 0.17
_HEAD = 0.085
_LETTER = 0.105
_INCHES = 1.25
_MARGIN = 0.1
_LEAST_VIEW = (2.0, 1.1)
MOST_STATES = 128

_COLOURS = {"c": BLUE, "d": VERMILION, "cd": GREY}
_TEXT = {BLUE: "#00507D", VERMILION: "#9C4000", GREY: INK}  # darker, to be read at a small size
_ALONG = np.linspace(0, 1, 64)


@dataclass
class _Arrow:
    source: int | None  # None for the arrow of the first move
    target: int
    label: str
    colour: str
    bold: bool
    curve: Points = field(init=False)
    label_at: complex = field(init=False)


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
    arrows = _arrows(machine)
    places = _place_states(len(machine.states), arrows)
    _route(arrows, places)
    _place_labels(arrows, places)

    ink = np.concatenate(
        [(places[:, None] + _RADIUS * np.array([1, -1, 1j, -1j])).ravel()]
        + [np.append(arrow.curve, arrow.label_at + _corners(arrow.label)) for arrow in arrows]
    )
    width, height = extent(ink, margin=_MARGIN, least=_LEAST_VIEW)
    ax = axes_or_new(ax, (_INCHES * width, _INCHES * height + 0.25))
    frame(ax, ink, margin=_MARGIN, least=_LEAST_VIEW)
    scale = Scale(ax)
    _draw_arrows(scale, arrows)
    used = {arrow.target for arrow in arrows if arrow.bold}
    discs = PatchCollection(
        [Circle((place.real, place.imag), _RADIUS) for place in places],
        facecolors=["#DDE3EA" if index in used else "white" for index in range(len(places))],
        edgecolors=INK,
        zorder=2.5,
    )
    scale.add(discs, width=0.012)
    for place, state in zip(places, machine.states, strict=True):
        scale.write(place, str(state), size=min(0.13, 0.42 / len(str(state))))
    return ax


def _arrows(machine: Machine) -> list[_Arrow]:
    """One arrow for each pair of states, as in the paper, and one for the first move."""
    self_play = set()
    position = (machine.initial_state, machine.first_move)
    while position not in self_play:
        self_play.add(position)
        position = machine.step(*position)
    merged = defaultdict(list)
    for state, seen, target, move in machine.transitions:
        merged[state, target].append((seen, move))
    index, first = machine.states.index, machine.first_move
    return [_Arrow(None, index(machine.initial_state), first, _COLOURS[first], bold=True)] + [
        _Arrow(
            source=index(state),
            target=index(target),
            label=", ".join(f"{seen}/{move}" for seen, move in rows),
            colour=_COLOURS["".join(sorted({move for _, move in rows}))],
            bold=any((state, seen) in self_play for seen, _ in rows),
        )
        for (state, target), rows in merged.items()
    ]


def _place_states(states: int, arrows: list[_Arrow]) -> Points:
    graph = nx.empty_graph(states)
    graph.add_edges_from((a.source, a.target) for a in arrows if a.source not in (None, a.target))
    places = place_untangled(graph)
    # The more states, the more arrows must pass between any two.
    places = (places - places.mean()) * max(1, states / 16) ** 0.3
    # Read from the left.
    return np.asarray(-places if places[arrows[0].target].real > 0 else places)


def _route(arrows: list[_Arrow], places: Points) -> None:
    """Give each arrow the best of a few courses: first those between states, then the loops."""
    pairs = {(arrow.source, arrow.target) for arrow in arrows}
    drawn = np.empty(0, dtype=np.complex128)
    for arrow in sorted(arrows, key=lambda a: (a.source == a.target, a.source is None)):
        end = places[arrow.target]
        if arrow.source is None:
            turns = np.radians(np.arange(-180, 180, 15))
            courses = end - np.exp(1j * turns)[:, None] * np.linspace(0.55, 0, len(_ALONG))
            costs = 0.3 * np.abs(turns)
        elif arrow.source == arrow.target:
            turns = np.radians(np.arange(-180, 180, 15))
            loop = _bezier(0, 0.62 * np.exp(0.6j), 0.62 * np.exp(-0.6j), 0)
            courses = end + 1j * np.exp(1j * turns)[:, None] * loop
            costs = 0.05 * np.abs(turns)
        else:
            start = places[arrow.source]
            two_way = (arrow.target, arrow.source) in pairs
            bends = np.array(
                [0.2, 0.3, 0.45] if two_way else [0, 0.15, -0.15, 0.3, -0.3, 0.5, -0.5]
            )
            middles = (start + end) / 2 + 1j * bends[:, None] * np.exp(1j * np.angle(end - start))
            courses = _bezier(start, (start + 2 * middles) / 3, (end + 2 * middles) / 3, end)
            costs = 3 * np.abs(bends)
        own = np.array([index in (arrow.source, arrow.target) for index in range(len(places))])
        outside = np.abs(courses[..., None] - places[own]).min(axis=-1) > _RADIUS
        room = 0.2 if arrow.source in (None, arrow.target) else 0.09
        costs = costs + 20 * (_closeness(courses, places[~own], _RADIUS + room) * outside).mean(1)
        costs = costs + 12 * (_closeness(courses, drawn, room) * outside).mean(axis=1)
        arrow.curve = _between_rims(courses[costs.argmin()], places[own])
        drawn = np.append(drawn, arrow.curve[::2])


def _place_labels(arrows: list[_Arrow], places: Points) -> None:
    """Put each label beside its arrow, where it is clear of the rest and cannot be misread."""
    for arrow in arrows:
        arrow.label_at = complex(1e6)
    for arrow in arrows * 2:  # the second time, each sees where all the others went
        at = np.arange(10, len(_ALONG) - 12, 3)
        tangents = arrow.curve[at + 1] - arrow.curve[at - 1]
        normals = np.concatenate([1j * tangents, -1j * tangents]) / np.tile(np.abs(tangents), 2)
        half = _corners(arrow.label)[0]
        reach = np.abs(normals.real) * half.real + np.abs(normals.imag) * half.imag + 0.02
        spots = np.tile(arrow.curve[at], 2) + normals * reach
        costs = 0.3 * np.abs(np.tile(_ALONG[at], 2) - 0.5) + 0.01 * (normals.imag < 0)
        if arrow.source is None:
            beyond = arrow.curve[0] + 0.09 * np.exp(1j * np.angle(arrow.curve[0] - arrow.curve[1]))
            spots, costs = np.append(spots, beyond), np.append(costs, -0.02)

        others = [other for other in arrows if other is not arrow]
        curves = np.concatenate([other.curve for other in others])
        labels = np.array([other.label_at for other in others])
        halves = np.array([_corners(other.label)[0] for other in others])
        curves = curves[np.abs(curves[:, None] - spots[::4]).min(axis=1) < 0.6]
        costs += 12 * np.maximum(0.09 - _clearance(spots, curves, half), 0)
        costs += 3 * (_clearance(spots, np.append(curves, arrow.curve), half) < 0.005)
        costs += 60 * np.maximum(_RADIUS + 0.03 - _clearance(spots, places, half), 0)
        costs += 120 * np.maximum(0.04 - _clearance(spots, labels, half + halves), 0)
        arrow.label_at = spots[costs.argmin()]


def _draw_arrows(scale: Scale, arrows: list[_Arrow]) -> None:
    shafts, heads = [], []
    for arrow in arrows:
        tip = arrow.curve[-1]
        size = _HEAD * (1.15 if arrow.bold else 0.9)
        last = np.flatnonzero(np.abs(arrow.curve - tip) > 0.7 * size)[-1]
        back = size * np.exp(1j * np.angle(arrow.curve[last] - tip))
        shafts.append(xy(np.append(arrow.curve[: last + 1], tip + 0.6 * back)))
        heads.append(xy(tip + back * np.array([0, 1 + 0.36j, 0.8, 1 - 0.36j])))
        scale.write(arrow.label_at, arrow.label, size=_LETTER, colour=_TEXT[arrow.colour])
    colours = [arrow.colour for arrow in arrows]
    widths = np.array([0.021 if arrow.bold else 0.009 for arrow in arrows])
    scale.add(LineCollection(shafts, colors=colours), width=widths)
    scale.add(PolyCollection(heads, facecolors=colours, zorder=2), width=0)


def _bezier(*controls: complex | Points) -> Points:
    a, b, c, d = controls
    t, s = _ALONG, 1 - _ALONG
    return np.asarray(s**3 * a + 3 * s**2 * t * b + 3 * s * t**2 * c + t**3 * d)


def _between_rims(course: Points, centres: Points) -> Points:
    """The part of a course that lies outside its own states, in as many points as before."""
    fine = np.interp(np.linspace(0, 1, 1000), _ALONG, course)
    fine = fine[np.abs(fine[:, None] - centres).min(axis=1) > _RADIUS + 0.004]
    return np.asarray(np.interp(_ALONG, np.linspace(0, 1, len(fine)), fine), dtype=np.complex128)


def _closeness(courses: Points, obstacles: Points, room: float) -> Floats:
    """For each point of each course, from 0 at `room` from the nearest obstacle to 1 upon it."""
    nearest: Floats = KDTree(xy(obstacles)).query(xy(courses.ravel()))[0]
    return np.maximum(1 - nearest / room, 0).reshape(courses.shape)


def _clearance(spots: Points, obstacles: Points, half: complex | Points) -> Floats:
    """How far the nearest obstacle is from a box around each spot; negative if inside it."""
    apart = spots[:, None] - obstacles
    x, y = np.abs(apart.real) - np.real(half), np.abs(apart.imag) - np.imag(half)
    gap: Floats = np.hypot(np.maximum(x, 0), np.maximum(y, 0)) + np.minimum(np.maximum(x, y), 0)
    return np.asarray(gap.min(axis=1, initial=1))


def _corners(label: str) -> Points:
    half = _LETTER * complex(0.25 * len(label) + 0.05, 0.5)
    return np.array([half, -half])
