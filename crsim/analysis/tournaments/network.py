"""The social network of a tournament, its measures, and the shapes that section 5.2.3 names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc

from crsim.analysis.tournaments.played import Tournament, count_events, links, window
from crsim.analysis.tournaments.players import describe_players
from crsim.errors import InputError
from crsim.model.graph import edge_count, neighbours
from crsim.model.params import MAX_PLAYERS, Params, own_formulas
from crsim.model.values import whole_number

# At the default threshold, random choice would explain at most this share of the ties.
_FALSE_TIES = 0.05

# Evolved networks have a few mutants, so a shape needs only this share of the tied players.
_MOST = 0.75
_NEARLY_ALL = 0.85
_FEWEST_SPOKES = 4


@dataclass(frozen=True, kw_only=True)
class Measures:
    """A network in numbers. Only the presence of a tie counts, not its weight."""

    shape: str
    players: int
    ties: int
    isolated: int  # players with no tie
    groups: int  # connected components of two or more players
    largest_group: int
    hubs: tuple[int, ...]  # the centres of the stars, or the connected centre
    max_degree: int
    density: float  # the share of all pairs that are tied
    centralisation: float  # Freeman's, by degree: 1 for one star, 0 if all degrees are equal
    clustering: float  # the share of paths of two ties that a third tie closes


def network(
    played: Tournament, *, first: int = 1, last: int | None = None, threshold: int | None = None
) -> nx.Graph:
    """Tie together the players of a tournament who played each other often.

    Parameters
    ----------
    played : Tournament
        From `tournament` or `Results.replay`.
    first, last : int, default 1 and the last iteration
        The iterations whose games count, both included.
    threshold : int, optional
        The fewest games that make a tie. The default is the lowest number at which random choice
        would explain at most one tie in twenty. In lasting pairs it is 1.

    Returns
    -------
    networkx.Graph
        A node for each player, with the columns of `describe_players` as attributes. A tie's
        ``weight`` is its number of games.
    """
    players, params = describe_players(played), played.params
    first, last = window(params, first, last)
    games = count_events(played, first, last)[0].tocoo()
    if threshold is None:
        threshold = chance_threshold(params, games.data, last - first + 1)
    threshold = whole_number("the threshold", threshold, 1, last - first + 1)
    graph = nx.Graph(first=first, last=last, threshold=threshold, games=int(games.sum()))
    if "cooperate" in own_formulas(params):
        graph.graph["cooperate"] = params.cooperate
    for row in players.iter_rows(named=True):
        player = row.pop("player")
        # GraphML has no null.
        graph.add_node(player, **{key: value for key, value in row.items() if value is not None})
    ties = np.column_stack([*games.coords, games.data])[games.data >= threshold]
    graph.add_weighted_edges_from(ties.tolist())
    return graph


def caption(view: Mapping[str, Any], shape: str) -> str:
    """As in "Star: 20+ games in iterations 1–150", from the attributes of a graph."""
    first, last = view["first"], view["last"]
    when = f"iteration {first:,}" if first == last else f"iterations {first:,}–{last:,}"
    if not view["games"]:
        return f"No games in {when}"
    lead = "No tie of" if shape == "empty" else f"{shape.capitalize()}:"
    return f"{lead} {view['threshold']:,}+ games in {when}"


def chance_threshold(params: Params, games: NDArray[np.int64], iterations: int) -> int:
    """Benjamini and Hochberg's threshold for the pairs' `games`, against random choice.

    A player with d possible partners then offers to a given one with probability K/d, where K is
    `offers`, so a pair's games are binomial. If no count is unlikely enough, the answer is a game
    in every iteration. Lasting pairs are all drawn at random, so there every pair is a tie.
    """
    if params.matching != "choice":
        return 1 if params.matching == "pairs" else iterations
    if (graph := neighbours(params)) is None:
        degrees, pairs = np.full((2, 1), params.players - 1), np.array([edge_count(params)])
    else:
        degrees, pairs = np.unique(np.diff(graph[0])[links(params)], axis=1, return_counts=True)
    meeting = 1 - (1 - np.minimum(params.offers / degrees, 1)).prod(axis=0)
    # A player with no choice plays at any threshold, which says nothing about the others.
    if (is_forced := meeting == 1).all():
        return iterations
    # How many pairs have at least 1 game, at least 2, and so on: by chance, and as played.
    by_chance = sum(
        count * bdtrc(np.arange(iterations), iterations, chance)
        for count, chance in zip(pairs[~is_forced], meeting[~is_forced], strict=True)
    )
    seen = np.bincount(games, minlength=iterations + 1)[:0:-1].cumsum()[::-1]
    unlikely = by_chance <= _FALSE_TIES * np.maximum(seen - pairs[is_forced].sum(), 1)
    return 1 + int(unlikely.argmax()) if unlikely.any() else iterations


def measure_network(graph: nx.Graph) -> Measures:
    """Measure a network, and name its shape.

    Parameters
    ----------
    graph : networkx.Graph
        An undirected graph, as from `network`.

    Returns
    -------
    Measures
        With the attributes ``shape``, ``players``, ``ties``, ``isolated``, ``groups``,
        ``largest_group``, ``hubs``, ``max_degree``, ``density``, ``centralisation`` and
        ``clustering``.
    """
    check_graph(graph)
    tied = nx.Graph(graph.edges())
    sizes = [len(group) for group in nx.connected_components(tied)]
    players, degrees = len(graph), np.array([ties for _, ties in graph.degree], dtype=float)
    paths = float((degrees * (degrees - 1)).sum())
    spread = float((degrees.max(initial=0) - degrees).sum())
    hubs = find_hubs(tied)
    return Measures(
        shape="diffuse" if _is_diffuse(graph) else _shape(tied, hubs, players),
        players=players,
        ties=tied.number_of_edges(),
        isolated=players - len(tied),
        groups=len(sizes),
        largest_group=max(sizes, default=0),
        hubs=tuple(sorted(hubs)),
        max_degree=int(degrees.max(initial=0)),
        density=float(nx.density(graph)),
        centralisation=spread / ((players - 1) * (players - 2)) if players > 2 else 0.0,
        clustering=_closed_paths(tied) / paths if paths else 0.0,
    )


def _closed_paths(graph: nx.Graph) -> float:
    if len(graph) > MAX_PLAYERS:
        return 2.0 * float(sum(nx.triangles(graph).values()))
    adjacency = nx.to_numpy_array(graph, weight=None)  # far faster if the graph is dense
    return float((adjacency @ adjacency * adjacency).sum())


def check_graph(graph: object) -> None:
    if not isinstance(graph, nx.Graph):
        raise InputError(
            f"expected a graph, as from crsim.network(played), not a {type(graph).__name__}"
        )
    if graph.is_directed() or graph.is_multigraph() or nx.number_of_selfloops(graph):
        raise InputError("the graph must be undirected, with no loops and no parallel ties")


def find_hubs(graph: nx.Graph) -> list[int]:
    """The few players around whom the others gather, or none if the network is not like that."""
    return _connected_centre(graph) or _star_centres(graph)


def share_spokes(graph: nx.Graph, hubs: list[int]) -> bool:
    """Whether most of the other tied players are tied to several hubs."""
    inside = set(hubs)
    outer = [graph[player] for player in graph if graph[player] and player not in inside]
    return 2 * sum(len(inside.intersection(partners)) > 1 for partners in outer) > len(outer)


def _is_diffuse(graph: nx.Graph) -> bool:
    """Whether the ties hold under half of the games, so that their shape would mislead."""
    return bool(0 < graph.size("weight") < graph.graph.get("games", 0) / 2)


def _shape(tied: nx.Graph, hubs: list[int], players: int) -> str:
    if not tied:
        return "empty"
    if len(tied) >= _MOST * players and nx.density(tied) >= _NEARLY_ALL:
        return "complete"
    if _connected_centre(tied):
        return "connected centre"
    if len(hubs) == 1:
        return "star"
    if hubs:
        is_linked = tied.subgraph(hubs).number_of_edges() or share_spokes(tied, hubs)
        return "linked stars" if is_linked else "unlinked stars"
    groups = [tied.subgraph(group) for group in nx.connected_components(tied)]
    largest = max(map(len, groups))
    if largest <= max(3, players / 3):
        return "isolated groups"
    if sum(len(group) for group in groups if nx.is_tree(group)) >= _MOST * len(tied):
        return "trees"
    return "isolated groups" if largest <= len(tied) / 2 else "irregular"


def _connected_centre(graph: nx.Graph) -> list[int]:
    """Three or more who are tied to one another, with an outer layer tied to one of them each."""
    if not graph.number_of_edges():
        return []
    group = max(nx.connected_components(graph), key=len)
    tied = sum(ties > 0 for _, ties in graph.degree)
    # Peel off the player with the fewest ties inside until those left are nearly all tied.
    inside = {player: graph.degree[player] for player in graph if player in group}
    place, ends = {player: n for n, player in enumerate(inside)}, sum(inside.values())
    queue = nx.utils.BinaryHeap()
    for player, ties in inside.items():
        queue.insert(player, (ties, place[player]))
    while ends < _NEARLY_ALL * len(inside) * (len(inside) - 1):
        weakest, _ = queue.pop()
        ends -= 2 * inside.pop(weakest)
        for partner in filter(inside.__contains__, graph[weakest]):
            inside[partner] -= 1
            queue.insert(partner, (inside[partner], place[partner]))
    centre = [player for player, ties in inside.items() if ties > 1]
    outer = group.difference(centre)
    layer = [next(iter(graph[player])) for player in outer if graph.degree[player] == 1]
    layer = [partner for partner in layer if partner in centre]
    fits = len(centre) >= 3 and len(group) > tied / 2 and len(layer) >= max(3, _MOST * len(outer))
    # A layer that hangs on one or two of them makes those the centres of stars.
    return centre if fits and len(set(layer)) >= 3 else []


def _star_centres(graph: nx.Graph) -> list[int]:
    """The best-connected players, if their ties are most of the network."""
    degree = {player: ties for player, ties in graph.degree if ties}
    hubs: list[int] = []
    left = dict(degree)  # the ties that no hub explains yet
    place, queue = {player: n for n, player in enumerate(left)}, nx.utils.BinaryHeap()
    for player, ties in left.items():
        queue.insert(player, (-ties, place[player]))
    while left and len(hubs) < len(degree) / 3:
        best, _ = queue.pop()
        if left[best] < _FEWEST_SPOKES:
            break
        hubs.append(best)
        del left[best]
        for partner in filter(left.__contains__, graph[best]):
            left[partner] -= 1
            queue.insert(partner, (-left[partner], place[partner]), allow_increase=True)
    spokes = sum(ties < degree[player] for player, ties in left.items())
    spoke_ties = sum(degree[player] - ties for player, ties in left.items())
    other_ties = sum(left.values()) / 2
    explains = spokes >= _MOST * len(left) and spoke_ties >= _MOST * (spoke_ties + other_ties)
    # In a bushy tree or a random graph, too, most players are next to someone with four ties.
    stands_out = spokes >= _FEWEST_SPOKES * len(hubs) or 2 * spoke_ties > spokes * len(hubs)
    return hubs if explains and stands_out else []
