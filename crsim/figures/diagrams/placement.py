"""Where the nodes of a graph are drawn.

Most graphs get networkx's Kamada-Kawai layout, in which distances on paper follow the distances
along the links. A social network needs three things more, which networkx does not offer.

- A tie that passes behind a player looks like two ties of that player, so players are pushed off
  the ties of others.
- The shapes that the paper names, such as stars, are drawn in rings, with the hubs inside. A
  general layout would pile up the hubs, and put some players on the ties of others.
- Groups with no tie between them are placed one by one, and then packed in rows.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from crsim.analysis.tournaments.shapes import find_hubs, share_spokes
from crsim.figures.diagrams.canvas import Box, Floats, Points, xy

Places = dict[Any, complex]  # by player

PLAYER_RADIUS = 0.24
PLAYER_GAP = 0.66  # the least distance between two players

_MOST_FOR_KAMADA_KAWAI = 300  # nodes; its time grows with their square
_MOST_PUSHES = 200
_MOST_KEPT_OFF_TIES = 40  # players in a group
_TIE_GAP = 0.38  # the least distance from a player to a tie of others
_SPOKE_LENGTH = 1.15  # at least, from a hub to the players around it
_PLAYERS_IN_ONE_RING = 30  # about; four times as many stand in two rings
_SHEET_SHAPE = 1.5  # about the width over the height, where groups are packed in rows


# Any graph


def place_by_distance(graph: nx.Graph) -> Points:
    """A place for each node, such that distances on paper follow those along the links.

    The nodes must be numbered from 0, in order. The links come out 1 long on average, and the
    drawing is wider than high.
    """
    nodes = len(graph)
    if nodes <= 2:
        return np.arange(nodes, dtype=np.complex128)
    random = np.random.default_rng(0)
    landmarks = random.permutation(nodes)[:_MOST_FOR_KAMADA_KAWAI]
    hops = _hops_from(graph, landmarks.tolist())
    coordinates = _classical_scaling(hops)
    # Nodes with the same neighbours would start on one spot, and never part.
    coordinates += random.normal(scale=0.001 * coordinates.std(), size=coordinates.shape)

    if nodes <= _MOST_FOR_KAMADA_KAWAI:  # so every node is a landmark
        distances = {node: dict(enumerate(row)) for node, row in zip(landmarks, hops, strict=True)}
        layout = nx.kamada_kawai_layout(graph, dist=distances, pos=dict(enumerate(coordinates)))
        coordinates = np.array([layout[node] for node in range(nodes)])

    points = coordinates[:, 0] + 1j * coordinates[:, 1]
    link_lengths = [abs(points[one] - points[other]) for one, other in graph.edges]
    if link_lengths:
        points /= np.mean(link_lengths)
    return _turned_lengthwise(points)


def _hops_from(graph: nx.Graph, sources: list[int]) -> Floats:
    """The fewest links from each source to each node. Unconnected ones are just beyond the rest."""
    hops: Floats = shortest_path(nx.to_scipy_sparse_array(graph), unweighted=True, indices=sources)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    return hops


def _classical_scaling(hops: Floats) -> Floats:
    """A rough row (x, y) for each node, from its distances to a few landmarks, a row for each.

    This is pivot multidimensional scaling (Brandes and Pich 2006), whose time is linear in the
    number of nodes. It is the whole layout of a large graph. For a small one it is a start without
    twists, which Kamada-Kawai could not undo.
    """
    squares = hops.T**2
    squares -= squares.mean(axis=1, keepdims=True)
    squares -= squares.mean(axis=0, keepdims=True)
    directions, strengths, _ = np.linalg.svd(squares, full_matrices=False)
    return np.asarray(directions[:, :2] * np.sqrt(strengths[:2]))


def _turned_lengthwise(points: Points) -> Points:
    """The points, centred and turned so that their longest extent runs from left to right."""
    centred = points - points.mean()
    # Squaring doubles each angle, so points at opposite ends add up and do not cancel.
    longest_direction = np.angle((centred**2).sum()) / 2
    return np.asarray(centred * np.exp(-1j * longest_direction))


def pushed_apart(points: Points, gap: float) -> Points:
    """The points, moved until no two are much nearer than `gap`."""
    # Two equal points would have no direction in which to part, so each gets a tiny shift.
    points = points + 1e-6 * np.exp(1j * np.arange(len(points)))
    for _ in range(_MOST_PUSHES):
        close_pairs = KDTree(xy(points)).query_pairs(0.97 * gap, output_type="ndarray")
        if len(close_pairs) == 0:
            break
        one, other = close_pairs.T
        apart = points[one] - points[other]
        missing = apart * (gap / np.abs(apart) - 1)  # what would stretch `apart` to the gap
        np.add.at(points, one, missing / 2)
        np.add.at(points, other, -missing / 2)
    return np.asarray(points)


def circle(count: int, radius: float) -> Points:
    """Points at equal steps around a circle, clockwise from the top."""
    angles = np.pi / 2 - 2 * np.pi * np.arange(count) / count
    return np.asarray(radius * np.exp(1j * angles))


def radius_for(count: int, gap: float) -> float:
    """The radius of a circle on which this many points are `gap` from their neighbours."""
    return float(gap / 2 / np.sin(np.pi / max(count, 2)))


# A social network


def place_players(graph: nx.Graph, order: Sequence[Any]) -> Places:
    """A place for each player. Where the ties leave a choice, players follow `order`."""
    rank = {player: place for place, player in enumerate(order)}
    components = [
        sorted(players, key=rank.__getitem__) for players in nx.connected_components(graph)
    ]
    components.sort(key=lambda players: (-len(players), rank[players[0]]))
    groups = [players for players in components if len(players) > 1]
    loners = [players[0] for players in components if len(players) == 1]
    if not groups:
        return place_in_ring(loners)
    drawings = [_place_group(graph.subgraph(players), players) for players in groups]
    return _pack_in_rows(drawings, loners)


def place_in_ring(order: Sequence[Any]) -> Places:
    """The players in a ring, clockwise from the top."""
    return _as_places(order, _ring(len(order), least_radius=1))


def _place_group(group: nx.Graph, players: list[Any]) -> Places:
    """Place players who are all connected, in the way that suits the shape of their ties."""
    hubs = find_hubs(group)
    spokes = [player for player in players if player not in hubs]
    if len(hubs) == 1 and group.number_of_edges() == len(spokes):
        return _place_star(hubs[0], spokes)
    if share_spokes(group, hubs):
        return _place_linked_stars(hubs, spokes)
    if _is_connected_centre(group, hubs, spokes):
        return _place_connected_centre(group, hubs, spokes)
    is_dense = len(players) > 5 and nx.density(group) > 0.4
    if is_dense:  # only in a ring does no tie pass behind a player
        return place_in_ring(players)

    number_of = {player: number for number, player in enumerate(players)}
    ties = sorted((number_of[one], number_of[other]) for one, other in group.edges)
    return _as_places(players, _place_by_ties(len(players), tuple(ties)))


def _place_star(hub: Any, spokes: list[Any]) -> Places:
    return _as_places(spokes, _ring(len(spokes), least_radius=_SPOKE_LENGTH)) | {hub: 0j}


def _place_linked_stars(hubs: list[Any], spokes: list[Any]) -> Places:
    """A ring of hubs, inside a ring of the players that they share."""
    room_for_hubs = max(0.75, 0.2 * len(hubs))
    outer_ring = _ring(len(spokes), least_radius=room_for_hubs + _SPOKE_LENGTH)
    outer_radius = np.abs(outer_ring).min()
    inner_ring = _ring(len(hubs), least_radius=max(room_for_hubs, 0.4 * outer_radius))
    return _as_places(spokes, outer_ring) | _as_places(hubs, inner_ring)


def _is_connected_centre(group: nx.Graph, hubs: list[Any], spokes: list[Any]) -> bool:
    """Whether most hubs are tied to each other, and everyone else to one hub and nobody more."""
    for spoke in spokes:
        partners = list(group[spoke])
        if len(partners) != 1 or partners[0] not in hubs:
            return False
    return bool(nx.density(group.subgraph(hubs)) > 0.6)


def _place_connected_centre(group: nx.Graph, hubs: list[Any], spokes: list[Any]) -> Places:
    """A ring of hubs, each with a fan of its own spokes that points outward."""
    places = _as_places(hubs, _ring(len(hubs), least_radius=max(1.0, 0.24 * len(hubs))))
    widest_fan = 2 * np.pi / len(hubs) + 0.4  # an angle, a little over each hub's share
    for hub in hubs:
        own_spokes = [spoke for spoke in spokes if spoke in group[hub]]
        rows = _rows_for(len(own_spokes) * len(hubs))
        row_length = PLAYER_GAP * len(own_spokes) / rows
        radius = max(_SPOKE_LENGTH, row_length / widest_fan)
        angle_between = PLAYER_GAP / radius / rows
        first_angle = np.angle(places[hub]) + angle_between * (len(own_spokes) - 1) / 2
        for number, spoke in enumerate(own_spokes):
            angle = first_angle - number * angle_between
            distance = radius + PLAYER_GAP * (number % rows)
            places[spoke] = places[hub] + distance * np.exp(1j * angle)
    return _as_places(list(places), pushed_apart(_as_points(places), PLAYER_GAP))


@lru_cache(maxsize=64)  # a large network has many small groups, which come in few forms
def _place_by_ties(players: int, ties: tuple[tuple[int, int], ...]) -> Points:
    graph = nx.empty_graph(players)
    graph.add_edges_from(ties)
    points = place_by_distance(graph)
    # Ties need room as well as players, so the drawing's area grows about as their number does.
    wanted_radius = 0.25 * len(ties) ** 0.55
    stretch = max(1.0, wanted_radius / np.abs(points - points.mean()).mean())
    points = pushed_apart(points * stretch, PLAYER_GAP)
    # In a larger or denser group there is no room between the ties.
    if players <= _MOST_KEPT_OFF_TIES and len(ties) <= 2 * players:
        points = _pushed_off_ties(points, ties)
    return points


def _pushed_off_ties(points: Points, ties: Sequence[tuple[int, int]]) -> Points:
    """The players' places, moved until no tie passes close to a player who has no part in it."""
    starts, ends = np.transpose(ties)
    players = np.arange(len(points))[:, np.newaxis]
    # This and the next arrays have a row for each player, and a column for each tie.
    is_bystander = (players != starts) & (players != ends)
    for _ in range(_MOST_PUSHES):
        away = points[players] - _nearest_on_lines(points[players], points[starts], points[ends])
        missing = np.where(is_bystander, np.maximum(_TIE_GAP - np.abs(away), 0), 0)
        if missing.max() < 0.1 * _TIE_GAP:
            break
        # The player makes up half of what is missing, and the tie gives way by the other half.
        pushes = missing / 2 * np.exp(1j * np.angle(away))
        points = points + pushes.sum(axis=1)
        np.add.at(points, starts, -pushes.sum(axis=0))
        np.add.at(points, ends, -pushes.sum(axis=0))
        points = pushed_apart(points, PLAYER_GAP)
    return points


def _nearest_on_lines(points: Points, starts: Points, ends: Points) -> Points:
    """The spot on the line from a start to its end that is nearest to a point."""
    # The division turns and scales the plane, so that the line runs from 0 to 1 on the real axis.
    share_of_the_way = ((points - starts) / (ends - starts)).real
    return np.asarray(starts + np.clip(share_of_the_way, 0, 1) * (ends - starts))


def _ring(count: int, least_radius: float) -> Points:
    """Places in a ring, clockwise from the top. In a crowd they zigzag through several rows."""
    if count == 2:
        return np.array([-least_radius, least_radius], dtype=np.complex128)  # side by side
    rows = _rows_for(count)
    per_row = math.ceil(count / rows)
    radius = max(least_radius, radius_for(per_row, PLAYER_GAP))
    row_of_each = np.arange(count) % rows
    directions = circle(per_row * rows, radius=1)[:count]
    return np.asarray(directions * (radius + PLAYER_GAP * row_of_each))


def _rows_for(count: int) -> int:
    """A crowd stands in several rows, which keeps its ring small."""
    return max(1, round(math.sqrt(count / _PLAYERS_IN_ONE_RING)))


class _Drawing(NamedTuple):
    """The places of one group, and the box that it needs with its margin."""

    places: Places
    box: Box


def _pack_in_rows(groups: list[Places], loners: list[Any]) -> Places:
    """Put the groups in centred rows, the tallest first, and below them those without a tie."""
    margin = 0.65 * PLAYER_GAP
    drawings = [_Drawing(group, Box.around(_as_points(group)).padded(margin)) for group in groups]
    # Rounding keeps groups of one height in their order.
    drawings.sort(key=lambda drawing: round(drawing.box.height, 2), reverse=True)
    area = sum(box.width * box.height for _, box in drawings) + len(loners) * PLAYER_GAP**2
    widest_group = max(box.width for _, box in drawings)
    width = max(math.sqrt(_SHEET_SHAPE * area), widest_group)

    dots = [_Drawing({loner: 0j}, Box(0j, PLAYER_GAP, PLAYER_GAP)) for loner in loners]
    rows = _in_rows(drawings, width) + _in_rows(dots, width)

    places = {}
    top = 0.0
    for row in rows:
        height = max(box.height for _, box in row)
        left = -sum(box.width for _, box in row) / 2
        for group, box in row:
            new_centre = complex(left + box.width / 2, top - height / 2)
            for player, place in group.items():
                places[player] = place - box.centre + new_centre
            left += box.width
        top -= height
    return places


def _in_rows(drawings: list[_Drawing], width: float) -> list[list[_Drawing]]:
    """Break the drawings into rows of at most this width, as words are broken into lines."""
    rows: list[list[_Drawing]] = []
    room_left = 0.0
    for drawing in drawings:
        if drawing.box.width > room_left:
            rows.append([])
            room_left = width
        rows[-1].append(drawing)
        room_left -= drawing.box.width
    return rows


def _as_places(players: Sequence[Any], points: Points) -> Places:
    return dict(zip(players, points, strict=True))


def _as_points(places: Places) -> Points:
    return np.array(list(places.values()))
