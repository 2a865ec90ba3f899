"""Social networks, in the manner of the paper's Figure 8."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from crsim.analysis.tournaments import network as networks
from crsim.analysis.tournaments.players import MACHINES_ALONE, short_play
from crsim.errors import InputError
from crsim.figures.diagrams import canvas
from crsim.figures.diagrams.canvas import Points, Scale, bounds, extent, frame, pushed_apart
from crsim.figures.diagrams.colours import REST
from crsim.figures.diagrams.names import margin_for, player_labels, with_room_for, write_label
from crsim.figures.layout import axes_or_new, grow, legend_below, own_figure, room_of
from crsim.figures.style import GREY, PALETTE, ink_on, styled
from crsim.figures.text import fitted
from crsim.model.formulas.syntax import names_of

_RADIUS = 0.24
_LEAST_VIEW = (6.0, 4.0)
_MOST_NUMBERED = 100
_GAP = 0.66  # the least distance between two players, where a tie is about 1 long
_MOST_UNTANGLED = 40


class Kind(NamedTuple):
    """Players who get one colour and one line in the legend."""

    label: str
    colour: str
    players: list[Any]

    @property
    def entry(self) -> str:
        return f"{self.label} ×{len(self.players):,}"


@styled()
def draw_network(graph: nx.Graph, *, by: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a social network, with thicker lines for more games and larger discs for hubs.

    Parameters
    ----------
    graph : networkx.Graph
        As from `network`. A player is labelled with its attribute ``node``, or else its number.
    by : str, optional
        The players' attribute that gives the colours, such as "role". The default is "behaviour",
        or "self_play" if behaviours are so many that a quarter of the players would be left grey.
    ax : matplotlib.axes.Axes, default those of a new figure
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    networks.check_graph(graph)
    if not graph:
        raise InputError("the graph has no players")
    kinds = colour_players(graph, by)
    if ax is None:
        return network_figure(graph, by, shown=True).axes[0]
    measures = networks.measure_network(graph)
    places = place_players(graph, [player for kind in kinds for player in kind.players])
    is_labelled = len(graph) <= _MOST_NUMBERED
    labels = player_labels({player: _name(graph, player) for player in graph if is_labelled})
    points = with_room_for(labels, np.array(list(places.values())))
    places = dict(zip(places, points, strict=True))
    width, _ = extent(points, margin=0.5, least=_LEAST_VIEW)
    frame(axes_or_new(ax), points, margin=margin_for(labels), least=_LEAST_VIEW)

    scale = Scale(ax)
    hub_size = 1.3 * (max(1, width / 14) if len(measures.hubs) < 10 else 1)
    ties = list(graph.edges(data="weight", default=1))
    if ties:
        games = np.array([weight for *_, weight in ties], dtype=float)
        strength = games / max(games.max(), 1)
        # Many lines must not make a blot.
        faint = min(1.0, (1.5 * len(graph) / len(ties)) ** 0.6)
        ends = [[(places[end].real, places[end].imag) for end in tie[:2]] for tie in ties]
        lines = LineCollection(ends, colors=GREY, alpha=0.85 * faint**0.5, zorder=1)
        scale.add(lines, width=(0.012 + 0.045 * strength) * faint**0.6)
    for kind in kinds:
        discs = []
        for player in kind.players:
            radius = _RADIUS * (hub_size if player in measures.hubs else 1)
            discs.append(Circle((places[player].real, places[player].imag), radius))
            if is_labelled:
                ink = ink_on(kind.colour)
                write_label(scale, labels, player, places[player], radius=radius, ink=ink)
        scale.add(PatchCollection(discs, fc=kind.colour, ec="white", zorder=2), width=0.025)

    ax.set_title(fitted(_title(graph, measures.shape), room_of(ax) - 0.2, 9.5), loc="center")
    dot: dict[str, Any] = {"ls": "", "marker": "o", "ms": 7}
    keys = [(Line2D([], [], color=kind.colour, **dot), kind.entry) for kind in kinds if kind.label]
    legend_below(ax, keys, [MACHINES_ALONE] * ("cooperate" in graph.graph) + labels.notes)
    return ax


def _name(graph: nx.Graph, player: Any) -> Any:
    """The user's name for a player's node if it has one. A trait called `node` is a number."""
    name = graph.nodes[player].get("node")
    return name if isinstance(name, str) else player


def network_figure(graph: nx.Graph, by: str | None = None, *, shown: bool = False) -> Figure:
    """The drawing on a figure of its own, whose size suits the network."""
    figure = own_figure((5.0, 1.0), shown=shown)
    ax = draw_network(graph, by=by, ax=figure.add_subplot())
    width, height = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    inches = np.clip(0.42, 3.0 / max(width, height), 6.5 / max(width, height))
    figure.set_figwidth(max(5.0, inches * width + 0.15))
    grow(figure, inches * height - 0.55)
    return figure


def colour_players(graph: nx.Graph, by: str | None = None) -> list[Kind]:
    """The chief values of an attribute get a colour each, and the rest share grey."""
    if by is None:
        counts = Counter(value for _, value in graph.nodes(data="behaviour"))
        coloured = sum(count for _, count in counts.most_common(len(PALETTE)))
        too_many = coloured < 0.75 * len(graph) and nx.get_node_attributes(graph, "self_play")
        by = "self_play" if too_many else "behaviour"
    known = sorted({key for _, attributes in graph.nodes(data=True) for key in attributes})
    if by not in (*known, "behaviour", "role", "name", "plays_like"):
        raise InputError(f"players have no attribute {by!r}; they have: {', '.join(known)}")
    groups = defaultdict(list)
    for player, value in graph.nodes(data=by):
        groups[value].append(player)
    rest = groups.pop(None, [])
    if len(groups) > len(PALETTE) and all(isinstance(value, float) for value in groups):
        return _in_bands(groups, by) + [Kind("others", REST, rest)] * bool(rest)
    # A lone hub matters more than a few bystanders.
    ranked = sorted(groups.items(), key=lambda kind: -sum(1 + graph.degree[one] for one in kind[1]))
    rest += [player for _, players in ranked[len(PALETTE) :] for player in players]
    ranked = sorted(
        ranked[: len(PALETTE)], key=lambda kind: (-len(kind[1]), len(str(kind[0])), str(kind[0]))
    )
    if by == "role":  # so that Bobs have one colour in every figure
        ranked.sort(key=lambda group: str(group[0]))
    kinds = [
        Kind(_label(value, graph, players, by), colour, players)
        for (value, players), colour in zip(ranked, PALETTE, strict=False)
    ]
    return kinds + ([Kind("others" if kinds else "", REST, rest)] if rest else [])


def _in_bands(groups: dict[float, list[Any]], by: str) -> list[Kind]:
    """Numbers, such as fitness, in five ranges of equal width."""
    edges = np.linspace(min(groups), max(groups), 6)
    bands = [
        Kind(f"{by} {low:.4g} to {high:.4g}", to_hex(colormaps["viridis"](number / 4)), [])
        for number, (low, high) in enumerate(pairwise(edges))
    ]
    for value, players in groups.items():
        bands[np.searchsorted(edges[1:-1], value, "right")].players.extend(players)
    return [band for band in bands if band.players]


def _label(value: object, graph: nx.Graph, players: list[Any], by: str) -> str:
    """The value, and what else all of its players have in common."""
    members = [graph.nodes[player] for player in players]
    shared = {
        key: str(word)
        for key, word in members[0].items()
        if key != by and all(member.get(key) == word for member in members)
    }
    words = [short_play(shared["self_play"])] if "self_play" in shared else []
    if "role" in shared or "name" in shared:
        words.append(shared.get("role") or shared["name"])
    elif "plays_like" in shared and by not in ("role", "name"):
        words.append(f"like {shared['plays_like']}")
    if "cooperate" in graph.graph:  # the genes that it names matter too, and perhaps alone
        used = names_of(graph.graph["cooperate"])
        genes = [key for key in shared if key in used and isinstance(members[0][key], float)]
        words = words * ("intends" in used) + [f"{key} = {members[0][key]:.3g}" for key in genes]
    label = f"{value:.4g}" if isinstance(value, float) else str(value)
    label = short_play(label) if by == "self_play" else label
    return f"{label} ({', '.join(words)})" if words else label


def _title(graph: nx.Graph, shape: str) -> str:
    if not {"first", "last", "threshold", "games"} <= graph.graph.keys():
        return "No ties" if shape == "empty" else shape.capitalize()
    return networks.caption(graph.graph, shape)


def place_players(graph: nx.Graph, order: Sequence[Any]) -> dict[Any, complex]:
    """A place for each player. Where the ties leave a choice, players follow `order`."""
    rank = {player: place for place, player in enumerate(order)}
    groups = [sorted(group, key=rank.__getitem__) for group in nx.connected_components(graph)]
    groups.sort(key=lambda group: (-len(group), rank[group[0]]))
    alone = [group[0] for group in groups if len(group) == 1]
    if len(alone) == len(graph):
        return place_in_ring(alone)
    drawn = [_place_group(graph.subgraph(group), group) for group in groups if len(group) > 1]
    shelvings = [_shelve(drawn, alone, stretch) for stretch in np.linspace(0.9, 1.8, 10)]
    return min(shelvings, key=_sheet_needed)


def place_in_ring(order: Sequence[Any]) -> dict[Any, complex]:
    return dict(zip(order, _ring(len(order), 1), strict=True))


def _place_group(group: nx.Graph, players: list[Any]) -> dict[Any, complex]:
    hubs = networks.find_hubs(group)
    outer = [player for player in players if player not in hubs]
    is_star = len(hubs) == 1 and group.number_of_edges() == len(outer)
    if is_star or networks.share_spokes(group, hubs):
        inner = 0 if is_star else max(0.75, 0.2 * len(hubs))
        ring = _ring(len(outer), inner + 1.15)
        centre = [0j] if is_star else _ring(len(hubs), max(inner, 0.4 * np.abs(ring).min()))
        return dict(zip(outer + hubs, [*ring, *centre], strict=True))
    is_layer = all(len(group[one]) == 1 and next(iter(group[one])) in hubs for one in outer)
    if hubs and is_layer and nx.density(group.subgraph(hubs)) > 0.6:
        return _fans(group, hubs, outer)
    if len(players) > 5 and nx.density(group) > 0.4:
        return place_in_ring(players)
    index = {player: place for place, player in enumerate(players)}
    links = tuple(sorted((index[one], index[other]) for one, other in group.edges))
    return dict(zip(players, _place_by_ties(len(players), links), strict=True))


def _fans(group: nx.Graph, hubs: list[Any], outer: list[Any]) -> dict[Any, complex]:
    """Hubs in a ring, each with its own spokes fanned outwards."""
    places = dict(zip(hubs, _ring(len(hubs), max(1.0, 0.24 * len(hubs))), strict=True))
    wedge = 2 * np.pi / len(hubs) + 0.4
    for hub in hubs:
        spokes = [player for player in outer if player in group[hub]]
        rows = _rows(len(spokes) * len(hubs))
        reach = max(1.1, _GAP * len(spokes) / rows / wedge)
        for place, spoke in enumerate(spokes):
            turn = np.angle(places[hub]) - (place - (len(spokes) - 1) / 2) * _GAP / reach / rows
            places[spoke] = places[hub] + (reach + _GAP * (place % rows)) * np.exp(1j * turn)
    return dict(zip(places, pushed_apart(np.array(list(places.values())), _GAP), strict=True))


@lru_cache(maxsize=64)  # small groups come in few forms
def _place_by_ties(players: int, links: tuple[tuple[int, int], ...]) -> Points:
    graph = nx.empty_graph(players)
    graph.add_edges_from(links)
    is_small = 5 < players <= _MOST_UNTANGLED and len(links) <= 2 * players
    points = canvas.place_untangled(graph) if is_small else canvas.place_by_distance(graph)
    # Ties need room as well as players.
    needed = 0.25 * len(links) ** 0.55 / np.abs(points - points.mean()).mean()
    return pushed_apart(points * max(0.85, needed), _GAP)


def _ring(count: int, least_radius: float) -> Points:
    """Clockwise from the top."""
    rows = _rows(count)
    slots = count + -count % rows  # whole turns through the rows, so that the ring closes
    radius = max(least_radius, _GAP / 2 / np.sin(np.pi / max(slots / rows, 2)))
    radii = radius + _GAP * (np.arange(count) % rows)
    points: Points = 1j * radii * np.exp(-2j * np.pi * np.arange(count) / slots)
    return points * (1j if count == 2 else 1)


def _rows(count: int) -> int:
    """A crowd stands in several rows, which keeps its ring small."""
    return max(1, round(float(np.sqrt(count / 30))))


def _shelve(
    groups: list[dict[Any, complex]], alone: list[Any], stretch: float
) -> dict[Any, complex]:
    """Groups in centred rows, the tallest first, and below them the players without a tie."""
    boxes = []
    for group in groups:
        middle, size = bounds(np.array(list(group.values())))
        boxes.append((group, middle, size + (1 + 1j) * 1.3 * _GAP))
    boxes.sort(key=lambda box: -round(box[2].imag, 2))
    area = sum(size.real * size.imag for *_, size in boxes) + len(alone) * _GAP**2
    width = max(stretch * area**0.5, *(size.real for *_, size in boxes))
    rows = [[boxes[0]]]
    for box in boxes[1:]:
        if sum(size.real for *_, size in [*rows[-1], box]) > width:
            rows.append([])
        rows[-1].append(box)

    places: dict[Any, complex] = {}
    top = 0.0
    for row in rows:
        left, height = -sum(size.real for *_, size in row) / 2, row[0][2].imag
        for group, middle, size in row:
            shift = complex(left + size.real / 2, top - height / 2) - middle
            places |= {player: place + shift for player, place in group.items()}
            left += size.real
        top -= height
    across = int(width / _GAP)
    for start in range(0, len(alone), across):
        line = alone[start : start + across]
        for column, player in enumerate(line):
            places[player] = complex(_GAP * (column - (len(line) - 1) / 2), top - _GAP / 2)
        top -= _GAP
    return places


def _sheet_needed(places: dict[Any, complex]) -> float:
    """The width of the smallest sheet, a little wider than high, that holds the drawing."""
    _, size = bounds(np.array(list(places.values())))
    return max(size.real, 1.3 * size.imag)
