"""What every reader gives back, the limits that they all keep, and what a weight of 0 means."""

import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from crsim.errors import InputError
from crsim.model.links import counted

MAX_LINKED_NODES = 10_000
MAX_LISTED_NODES = 1_000_000  # with those that have no edge
MAX_LISTED_EDGES = 2_100_000  # room for the 1,000,000 edges of a graph, in both directions

Edge = tuple[str, str]


class GraphFile(NamedTuple):
    """What a file says about a network."""

    nodes: list[str]  # every node's name, also of those without an edge
    edges: list[Edge]  # with loops, repeats and both directions, as in the file
    how: str  # a phrase such as "columns who and whom" or "GraphML"
    ignored: list[str]  # phrases for what else the file holds, such as "weights"


def warn(doubt: str) -> None:
    warnings.warn(f"graph: {doubt}", stacklevel=2)


def check_listed(nodes: int = 0, edges: int = 0) -> None:
    """Refuse a file by the size that it claims, before any memory is spent on it."""
    if nodes > MAX_LISTED_NODES:
        raise _too_many_nodes()
    if edges > MAX_LISTED_EDGES:
        raise InputError(
            f"a file may list at most {MAX_LISTED_EDGES:,} edges, with repeats, "
            "and this one has more"
        )


def limited(edges: Iterable[Edge]) -> list[Edge]:
    """The edges as a list. Too many edges or nodes raise an error before the rest is read."""
    kept: list[Edge] = []
    linked: set[str] = set()
    for edge in edges:
        kept.append(edge)
        if edge[0] != edge[1]:
            linked.update(edge)
        if len(linked) > MAX_LINKED_NODES:
            raise _too_many_nodes()
        if len(kept) > MAX_LISTED_EDGES:
            check_listed(edges=len(kept))
    return kept


def _too_many_nodes() -> InputError:
    return InputError(f"a graph may have at most {MAX_LINKED_NODES:,} nodes, and this one has more")


def without_absent_ties(graph: GraphFile, is_zero: Sequence[bool]) -> GraphFile:
    """Settle the edges that have a weight of 0, as `is_zero` marks them.

    A file that lists every pair of nodes has no other way to say that two have no tie, so there
    they are dropped. Elsewhere a 0 may be a time or a category, so they stay, with a warning.
    """
    if all(is_zero) or not any(is_zero):
        return graph
    tied: set[frozenset[str]] = set()
    untied: set[frozenset[str]] = set()
    for edge, has_no_weight in zip(graph.edges, is_zero, strict=True):
        if edge[0] == edge[1]:
            continue
        if has_no_weight:
            untied.add(frozenset(edge))
        else:
            tied.add(frozenset(edge))
    untied -= tied
    if not untied:
        return graph

    nodes = len(graph.nodes)
    lists_every_pair = len(tied) + len(untied) == nodes * (nodes - 1) // 2
    pairs = f"{counted(len(untied), 'pair')} with a tie of 0"
    if not lists_every_pair or len(untied) == 1:  # one 0 may be the first of a count
        warn(f"the edges include {pairs}. If 0 means no tie, remove them from the file.")
        return graph
    warn(f"the file lists every pair of nodes, so its {pairs} are dropped")
    edges = [edge for edge in graph.edges if frozenset(edge) not in untied]
    return graph._replace(edges=edges, ignored=[*graph.ignored, pairs])
