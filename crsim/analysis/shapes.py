"""Measures of a social network, and the shapes that section 5.2.3 of the paper names."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

# Evolved networks have a few mutants, so a shape needs only this share of the tied players.
_MOST = 0.85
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


def measure(graph: nx.Graph) -> Measures:
    """Measure an undirected graph, and name its shape.

    The shape is the first that fits of "empty", "complete", "connected centre", "star",
    "linked stars", "unlinked stars", "isolated groups", "trees" and "irregular".
    """
    tied = nx.Graph(graph.edges())
    sizes = [len(group) for group in nx.connected_components(tied)]
    adjacency = nx.to_numpy_array(graph, weight=None)
    players, degrees = len(graph), adjacency.sum(axis=1)
    paths = float((degrees * (degrees - 1)).sum())
    spread = float((degrees.max(initial=0) - degrees).sum())
    hubs = find_hubs(tied)
    return Measures(
        shape=_shape(tied, hubs, players),
        players=players,
        ties=tied.number_of_edges(),
        isolated=players - len(tied),
        groups=len(sizes),
        largest_group=max(sizes, default=0),
        hubs=tuple(sorted(hubs)),
        max_degree=int(degrees.max(initial=0)),
        density=float(nx.density(graph)),
        centralisation=spread / ((players - 1) * (players - 2)) if players > 2 else 0.0,
        clustering=float((adjacency @ adjacency * adjacency).sum()) / paths if paths else 0.0,
    )


def find_hubs(graph: nx.Graph) -> list[int]:
    """The few players around whom the others gather, or none if the network is not like that."""
    degree = {player: ties for player, ties in graph.degree if ties}
    core = [player for player, ties in degree.items() if ties > 1]
    if len(core) >= 3 and len(core) < len(degree) and _is_connected_centre(graph, core):
        return core

    # Take hubs by the ties that no hub explains yet.
    hubs: list[int] = []
    left = dict(degree)
    while left and len(hubs) < len(degree) / 3:
        best = max(left, key=left.__getitem__)
        if left[best] < _FEWEST_SPOKES:
            break
        hubs.append(best)
        del left[best]
        for partner in graph[best]:
            if partner in left:
                left[partner] -= 1
    spokes = [player for player, ties in left.items() if ties < degree[player]]
    spoke_ties = sum(degree[player] - left[player] for player in spokes)
    is_starlike = (
        len(spokes) >= _MOST * len(left) and spoke_ties >= _MOST * (spoke_ties + sum(left.values()) / 2)
    )
    # In a branching tree or a lattice most players are near someone with four ties.
    stands_out = len(spokes) >= _FEWEST_SPOKES * len(hubs) or spoke_ties >= 2 * len(spokes)
    return hubs if hubs and is_starlike and stands_out else []


def _shape(tied: nx.Graph, hubs: list[int], players: int) -> str:
    if not tied:
        return "empty"
    if len(tied) >= _MOST * players and nx.density(tied) >= _MOST:
        return "complete"
    if len(hubs) >= 3 and _is_connected_centre(tied, hubs):
        return "connected centre"
    if len(hubs) == 1:
        return "star"
    if hubs:
        return "linked stars" if _are_linked(tied, hubs) else "unlinked stars"
    groups = [tied.subgraph(group) for group in nx.connected_components(tied)]
    if max(map(len, groups)) <= max(3, players / 3):
        return "isolated groups"
    if sum(len(group) for group in groups if nx.is_tree(group)) >= _MOST * len(tied):
        return "trees"
    return "isolated groups" if max(map(len, groups)) <= players / 2 else "irregular"


def _is_connected_centre(graph: nx.Graph, centre: list[int]) -> bool:
    """The centre is tied within itself, and the outer players each to one member of it."""
    inside = set(centre)
    outer = [player for player, ties in graph.degree if ties and player not in inside]
    attached = sum(graph.degree[player] == 1 and set(graph[player]) <= inside for player in outer)
    return bool(
        attached >= max(3, _MOST * len(outer)) and nx.density(graph.subgraph(centre)) >= _MOST
    )


def _are_linked(graph: nx.Graph, hubs: list[int]) -> bool:
    """Some hubs are tied to each other, or most spokes are tied to several hubs."""
    inside = set(hubs)
    if graph.subgraph(hubs).number_of_edges():
        return True
    counts = [len(inside.intersection(graph[player])) for player in graph if player not in inside]
    return sum(count > 1 for count in counts) > len(counts) / 2
