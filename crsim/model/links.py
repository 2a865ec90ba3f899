"""From the nodes and edges that a user has to the seats and links that the model needs.

Real networks have loops, repeated edges, directions and nodes without a neighbour. The model has
none of these, so they are dropped here, and counted so that the user can be told.
"""

import warnings
from collections.abc import Callable, Collection, Hashable, Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from crsim.errors import InputError


class Links(NamedTuple):
    """A network in which every node has a seat, numbered from 0."""

    names: tuple[str, ...]  # of the node in each seat
    # Each edge is the number low seat × 65536 + high seat. These are the steps from one such number
    # to the next higher, as 32-bit words.
    steps: bytes
    dropped: list[str]  # phrases such as "2 loops"


def seat_nodes(
    nodes: Iterable[Hashable],
    edges: Iterable[tuple[Any, Any]],
    check_size: Callable[[int, int], None],
) -> Links:
    """Seat the nodes that have a neighbour, in sorted order.

    `check_size` gets the numbers of linked nodes and of edges as they grow, and raises if they are
    too many. Nodes without a neighbour are dropped, so they do not count.
    """
    import numpy as np

    number: dict[Hashable, int] = {}  # of each linked node, in the order of their coming
    first_end: dict[int, int] = {}  # for each link, the node that was named first
    loops = []
    repeats = 0
    has_reversed = False
    for one, other in edges:
        if one == other:
            loops.append(one)
            continue
        a = number.setdefault(one, len(number))
        b = number.setdefault(other, len(number))
        link = a << 16 | b if a < b else b << 16 | a
        if link in first_end:
            repeats += 1
            has_reversed = has_reversed or first_end[link] != a
        else:
            first_end[link] = a
        check_size(len(number), len(first_end))
    if not first_end:
        raise InputError("there are no edges" + (" but loops" if loops else ""))

    ends = np.array(np.divmod(np.fromiter(first_end, np.int64), 1 << 16))
    seated = _in_order(number)
    alone = [node for node in dict.fromkeys([*nodes, *loops]) if node not in number]
    seat_of = np.zeros(len(number), np.int64)
    seat_of[[number[node] for node in seated]] = np.arange(len(seated))
    low, high = np.sort(seat_of[ends], axis=0)
    steps = np.diff(np.sort(low << 16 | high), prepend=0).astype("<u4").tobytes()

    dropped = []
    if loops:
        _warn_of_loops(loops)
        dropped.append(counted(len(loops), "loop"))
    if repeats:
        kind = "repeated or reversed edge" if has_reversed else "repeated edge"
        dropped.append(counted(repeats, kind))
    if alone:
        _warn_of_isolated(alone, len(seated))
        dropped.append(f"{counted(len(alone), 'node')} without a neighbour")
    return Links(_names(seated), steps, dropped)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def _warn_of_loops(loops: list[Any]) -> None:
    others = f", and {len(loops) - 1:,} more" if loops[1:] else ""
    warnings.warn(
        f"graph: nobody meets itself, so the loop at node {loops[0]!r:.40} is dropped{others}",
        stacklevel=3,
    )


def _warn_of_isolated(alone: list[Any], remaining: int) -> None:
    if len(alone) == 1:
        what = f"1 node has no neighbour and is dropped: {alone[0]!r:.40}"
    else:
        what = f"{len(alone):,} nodes have no neighbour and are dropped, such as {alone[0]!r:.40}"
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
    """As numbers if all are numbers, else as Python sorts them, and failing that as text."""
    with suppress(ArithmeticError):
        if all(Decimal(str(node)).is_finite() for node in nodes):
            return sorted(nodes, key=lambda node: (Decimal(str(node)), _as_text(node)))
    # Sets compare without an error, but have no one order.
    if not any(isinstance(node, frozenset) for node in nodes):
        with suppress(TypeError):
            return sorted(nodes)
    return sorted(nodes, key=_as_text)


def _as_text(node: object) -> tuple[str, str]:
    text = str(sorted(map(_as_text, node))) if isinstance(node, frozenset) else str(node)
    return text, type(node).__name__
