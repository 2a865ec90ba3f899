"""Where the players of a social network stand: each group on its own, the groups side by side."""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from crsim.analysis.shapes import find_hubs
from crsim.figures.layout import Points, lengthwise, place_by_distance, place_untangled, pushed_apart

# The least distance between two players, where a tie is about 1 long.
_GAP = 0.66
_MOST_UNTANGLED = 40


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
    hubs = find_hubs(group)
    if hubs and (len(hubs) <= 2 or not nx.is_tree(group)):
        return _around_hubs(group, hubs, players)
    if len(players) > 4 and nx.density(group) > 0.4:
        return place_in_ring(players)
    index = {player: place for place, player in enumerate(players)}
    links = sorted((index[one], index[other]) for one, other in group.edges)
    if len(players) <= _MOST_UNTANGLED and len(links) <= 2 * len(players):
        points = place_untangled(len(players), links)
    else:
        points = lengthwise(place_by_distance(len(players), links))
    # Ties need room as well as players.
    needed = 0.25 * len(links) ** 0.55 / np.abs(points - points.mean()).mean()
    return dict(zip(players, pushed_apart(points * max(0.85, needed), _GAP), strict=True))


def _around_hubs(group: nx.Graph, hubs: list[Any], players: list[Any]) -> dict[Any, complex]:
    """Hubs on an inner ring, and the others on an outer one, each towards its nearest hub."""
    outer = [player for player in players if player not in hubs]
    if len(hubs) == 1:
        return {hubs[0]: 0j} | dict(zip(outer, _ring(len(outer), 1.15), strict=True))
    shared = sum(sum(hub in group[player] for hub in hubs) > 1 for player in outer)
    inner = max(0.75, 0.2 * len(hubs))
    ring = _ring(len(outer), inner + 1.15)
    directions = _ring(len(hubs), 1)
    if shared <= len(outer) / 2:
        paths = nx.multi_source_dijkstra_path(group, hubs, weight=None)
        outer.sort(key=lambda player: hubs.index(paths[player][0]))
        sector = np.array([hubs.index(paths[player][0]) for player in outer])
        # The middle of each hub's sector, in places along the outer ring.
        sizes = np.bincount(sector, minlength=len(hubs))
        directions = 1j * np.exp(-2j * np.pi * (sizes.cumsum() - (sizes + 1) / 2) / len(outer))
    radius = max(inner, 0.4 * np.abs(ring).min())
    centre = pushed_apart(radius * np.exp(1j * np.angle(directions)), 1.4 * _GAP)
    return dict(zip(outer, ring, strict=True)) | dict(zip(hubs, centre, strict=True))


def _ring(count: int, least_radius: float) -> Points:
    """Clockwise from the top. A crowd stands in several rows, which keeps the ring small."""
    rows = max(1, round((count / 30) ** 0.5))
    radius = max(least_radius, _GAP / 2 / np.sin(np.pi / max(count / rows, 2)))
    radii = radius + _GAP * (np.arange(count) % rows)
    points: Points = 1j * radii * np.exp(-2j * np.pi * np.arange(count) / count)
    return points * (1j if count == 2 else 1)


def _shelve(
    groups: list[dict[Any, complex]], alone: list[Any], stretch: float
) -> dict[Any, complex]:
    """Groups in centred rows, the tallest first, and below them the players without a tie."""
    boxes = []
    for group in groups:
        points = np.array(list(group.values()))
        low, high = _box(points)
        boxes.append((group, (low + high) / 2, high - low + (1 + 1j) * 1.3 * _GAP))
    boxes.sort(key=lambda box: -round(box[2].imag, 2))
    area = sum(size.real * size.imag for *_, size in boxes) + len(alone) * _GAP**2
    width = max(stretch * area**0.5, *(size.real for *_, size in boxes))
    rows = [[boxes[0]]]
    for box in boxes[1:]:
        if sum(size.real for *_, size in [*rows[-1], box]) > width:
            rows.append([])
        rows[-1].append(box)

    places, top = {}, 0.0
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


def _box(points: Points) -> tuple[complex, complex]:
    return complex(points.real.min(), points.imag.min()), complex(points.real.max(), points.imag.max())


def _sheet_needed(places: dict[Any, complex]) -> float:
    """The width of the smallest sheet, a little wider than high, that holds the drawing."""
    low, high = _box(np.array(list(places.values())))
    return max((high - low).real, 1.3 * (high - low).imag)
