"""From the nodes and edges that a user has to the seats and links that the model needs.

Real networks have loops, repeated edges, directions and nodes without a neighbour. The model has
none of these, so they are dropped here, and counted so that the user can be told.
"""

import warnings
from collections.abc import Callable, Collection, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from crsim.errors import InputError

# An edge is stored as one number: its lower seat × EDGE_BASE + its higher seat.
EDGE_BASE = 2**16


class Links(NamedTuple):
    """A network in which every node has a seat, numbered from 0."""

    names: tuple[str, ...]  # of the node in each seat
    # The edges' numbers in ascending order, each as its difference from the one before. These are
    # little-endian 32-bit words, and mostly small, so they compress well.
    steps: bytes
    dropped: list[str]  # phrases such as "2 loops"


@dataclass
class _Network:
    """The distinct edges of a user's network, and what was wrong with the others."""

    index_of: dict[Hashable, int] = field(default_factory=dict)  # nodes, as they first appeared
    # For each edge's number, the node that was named first. Both use the indices above.
    first_end: dict[int, int] = field(default_factory=dict)
    loops: list[Hashable] = field(default_factory=list)  # the node at each
    repeats: int = 0
    has_reversed_edge: bool = False

    def add_edge(self, one: Hashable, other: Hashable) -> None:
        if one == other:
            self.loops.append(one)
            return
        start = self.index_of.setdefault(one, len(self.index_of))
        end = self.index_of.setdefault(other, len(self.index_of))
        edge = start * EDGE_BASE + end if start < end else end * EDGE_BASE + start
        if edge not in self.first_end:
            self.first_end[edge] = start
            return
        self.repeats += 1
        if self.first_end[edge] != start:
            self.has_reversed_edge = True


def seat_nodes(
    nodes: Iterable[Hashable],
    edges: Iterable[tuple[Any, Any]],
    check_size: Callable[[int, int], None],
) -> Links:
    """Seat the nodes that have a neighbour, in sorted order.

    `check_size` gets the numbers of linked nodes and of edges as they grow, and raises if they are
    too many. Nodes without a neighbour are dropped, so they do not count.
    """
    network = _Network()
    for one, other in edges:
        network.add_edge(one, other)
        check_size(len(network.index_of), len(network.first_end))
    if not network.first_end:
        raise InputError("there are no edges but loops" if network.loops else "there are no edges")

    seated = _in_order(network.index_of)
    every_node = dict.fromkeys([*nodes, *network.loops])
    isolated = [node for node in every_node if node not in network.index_of]

    dropped = []
    if network.loops:
        _warn_of_loops(network.loops)
        dropped.append(counted(len(network.loops), "loop"))
    if network.repeats:
        kind = "repeated or reversed edge" if network.has_reversed_edge else "repeated edge"
        dropped.append(counted(network.repeats, kind))
    if isolated:
        _warn_of_isolated(isolated, len(seated))
        dropped.append(f"{counted(len(isolated), 'node')} without a neighbour")
    return Links(_names(seated), _edge_steps(network, seated), dropped)


def counted(number: int, noun: str) -> str:
    """As `terminal.counted`. That module imports Rich, which the model must do without."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def _edge_steps(network: _Network, seated: list[Hashable]) -> bytes:
    """The edges as `Links.steps`, where `seated` has the node in each seat."""
    import numpy as np

    seat_of_index = np.zeros(len(seated), np.int64)
    for seat, node in enumerate(seated):
        seat_of_index[network.index_of[node]] = seat

    edges_by_index = np.fromiter(network.first_end, np.int64)
    one = seat_of_index[edges_by_index // EDGE_BASE]
    other = seat_of_index[edges_by_index % EDGE_BASE]
    edges_by_seat = np.minimum(one, other) * EDGE_BASE + np.maximum(one, other)
    steps = np.diff(np.sort(edges_by_seat), prepend=0)
    return steps.astype("<u4").tobytes()


def _warn_of_loops(loops: list[Any]) -> None:
    others = f", and {len(loops) - 1:,} more" if len(loops) > 1 else ""
    warnings.warn(
        f"graph: nobody meets itself, so the loop at node {loops[0]!r:.40} is dropped{others}",
        stacklevel=3,
    )


def _warn_of_isolated(isolated: list[Any], remaining: int) -> None:
    example = f"{isolated[0]!r:.40}"
    if len(isolated) == 1:
        what = f"1 node has no neighbour and is dropped: {example}"
    else:
        what = f"{len(isolated):,} nodes have no neighbour and are dropped, such as {example}"
    warnings.warn(f"graph: {what}. That leaves {remaining:,} players.", stacklevel=3)


def _names(nodes: list[Any]) -> tuple[str, ...]:
    """The nodes as text. In networkx a node may be any object, so 1 and "1" can be two nodes."""
    names = [_name(node) for node in nodes]
    if len(set(names)) < len(names):
        names = [repr(node) for node in nodes]
    return tuple(names)


def _name(node: object) -> str:
    if isinstance(node, frozenset):  # whose own text differs from one process to the next
        return "{" + ", ".join(sorted(map(_name, node))) + "}"
    return str(node)


def _in_order(nodes: Collection[Any]) -> list[Any]:
    """Sort the nodes as numbers if all are numbers, else as Python does, and failing that as text.

    The order decides the seats, and so the results. It must be the same in every process.
    """
    if all(_is_number(node) for node in nodes):
        # The text decides between two spellings of one number, such as "1" and "01".
        return sorted(nodes, key=lambda node: (Decimal(str(node)), _text_key(node)))
    # Sets compare without an error, but have no one order.
    if not any(isinstance(node, frozenset) for node in nodes):
        with suppress(TypeError):
            return sorted(nodes)
    return sorted(nodes, key=_text_key)


def _is_number(node: object) -> bool:
    try:
        return Decimal(str(node)).is_finite()
    except ArithmeticError:
        return False


def _text_key(node: object) -> tuple[str, str]:
    """A key that sorts any nodes by their text. The type decides between 1 and "1"."""
    text = str(sorted(map(_text_key, node))) if isinstance(node, frozenset) else str(node)
    return text, type(node).__name__
