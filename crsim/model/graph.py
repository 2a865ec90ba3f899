"""Who may meet whom: everybody, the neighbours on a ring or a lattice, or those in any graph."""

import base64
import hashlib
import math
import re
import warnings
import zlib
from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Protocol, cast

from crsim.errors import InputError
from crsim.model.edge_lists import read_edges
from crsim.model.values import (
    Copy,
    FrozenDict,
    named_copy,
    suggestion,
    unwrapped,
    whole_number,
    within,
)

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MAX_NODES = 10_000
MAX_EDGES = 1_000_000

_USUAL_DEGREE = {"ring": 2, "lattice": 4}
_EDITED = "graph: the stored edges have been cut or edited"
_FORMS = (
    '"complete", "ring", "ring 6", "lattice", "lattice 8", { from = "edges.csv" } '
    "or a networkx graph"
)


@dataclass(frozen=True, repr=False)
class Graph(Copy):
    """A graph of the user's own. Two are equal if they link the same seats."""

    digest: str
    nodes: int = field(compare=False)
    # Each edge is the number low seat × 65536 + high seat. These are the steps from one such number
    # to the next higher, as 32-bit words, compressed and in Base64.
    edges: str = field(compare=False)

    def data(self) -> FrozenDict:
        return FrozenDict(nodes=self.nodes, edges=self.edges)

    def __str__(self) -> str:
        return self.name("graph")

    def __repr__(self) -> str:
        return f"<{self}, of {self.nodes:,} nodes>"


class _Seated(Protocol):
    @property
    def players(self) -> int: ...
    @property
    def graph(self) -> Any: ...


def neighbours(params: _Seated) -> "tuple[NDArray[np.int32], NDArray[np.int32]] | None":
    """(starts, seats), or None for "complete". The arrays are shared, so leave them as they are.

    Seat n's neighbours are `seats[starts[n] : starts[n + 1]]`, in ascending order.
    """
    return None if params.graph == "complete" else _neighbours(params.graph, params.players)


def edge_count(params: _Seated) -> int:
    """How many pairs of players may meet."""
    if isinstance(params.graph, Graph):
        return _edge_count(params.graph)
    degree = params.players - 1 if params.graph == "complete" else _named(params.graph)[1]
    return params.players * degree // 2


def lattice_side(params: _Seated) -> int | None:
    """The side of the square, if the graph is a lattice. A seat is row × side + column."""
    return math.isqrt(params.players) if params.graph in ("lattice", "lattice 8") else None


def normalise_graph(given: Any) -> str | Graph:
    """A named graph as its standard text, and any other as a `Graph`."""
    given = cast(Any, unwrapped(given))
    if isinstance(given, Graph):
        return given
    if isinstance(given, str):
        return _standard_name(" ".join(given.lower().split()))
    if isinstance(given, Mapping) and set(given) == {"nodes", "edges"}:
        return _stored(
            whole_number("graph: nodes", given["nodes"], 2, MAX_NODES), str(given["edges"])
        )
    if isinstance(given, Mapping) and [str(key).lower() for key in given] == ["from"]:
        [path] = given.values()
        with within(f"graph: {path!s:.120}"):
            return _graph_of(read_edges(path))
    if is_networkx(given):
        with within("graph"):
            _check_size(len(given), 0)
            return _graph_of(given.edges(), given.nodes)
    raise InputError(f"graph must be {_FORMS}, not {given!r:.80}")


def is_networkx(given: object) -> bool:
    """Told by its methods, since the nodes of a cluster have no networkx."""
    return hasattr(given, "edges") and hasattr(given, "is_directed") and not isinstance(given, type)


def check_graph(params: _Seated) -> None:
    """Refuse a graph that cannot seat this number of players."""
    graph, players = params.graph, params.players
    if isinstance(graph, Graph):
        if players != graph.nodes:
            raise InputError(
                f"the graph has {graph.nodes:,} nodes, but players = {players:,}. "
                "Leave players out, and it follows the graph."
            )
    elif graph != "complete":
        (kind, degree), side = _named(graph), max(math.isqrt(players), 3)
        if kind == "lattice" and side**2 != players:
            near = f"{side**2:,}" + (f" or {(side + 1) ** 2:,}" if players > 9 else "")
            raise InputError(
                f'with graph = "{graph}", players must be a square of at least 3 × 3, '
                f"such as {near}, not {players:,}"
            )
        if degree >= players:
            raise InputError(f'graph = "{graph}" needs more than {degree} players, not {players:,}')
        with within("graph"):
            _check_size(players, edge_count(params))


def _graph_of(edges: Iterable[tuple[Any, Any]], nodes: Iterable[Hashable] = ()) -> Graph:
    """The graph in which `nodes`, and those that `edges` name, take the seats in sorted order."""
    import numpy as np

    number = {node: place for place, node in enumerate(nodes)}  # in the order of their coming
    links, loops = set(), []
    for one, other in edges:
        a, b = number.setdefault(one, len(number)), number.setdefault(other, len(number))
        if a == b:
            loops.append(one)
        else:
            links.add(a << 16 | b if a < b else b << 16 | a)
        if len(number) > MAX_NODES or len(links) > MAX_EDGES:
            break
    _check_size(len(number), len(links))
    ends = np.array(np.divmod(np.fromiter(links, np.int64), 1 << 16))
    linked = set(np.unique(ends).tolist())
    if alone := [node for node in number if number[node] not in linked]:
        others = f", like {len(alone) - 1:,} more" if alone[1:] else ""
        raise InputError(f"the node {alone[0]!r:.40} has no neighbour{others}. Remove or link it.")
    if not links:
        raise InputError("there are no edges")
    if loops:
        others = f", and {len(loops) - 1:,} more" if loops[1:] else ""
        warnings.warn(
            f"graph: nobody meets itself, so the loop at node {loops[0]!r:.40} is dropped{others}",
            stacklevel=2,
        )
    seats = np.argsort([number[node] for node in _in_order(number)])
    low, high = np.sort(seats[ends], axis=0)
    steps = np.diff(np.sort(low << 16 | high), prepend=0).astype("<u4").tobytes()
    return _stored(len(number), base64.b64encode(zlib.compress(steps)).decode())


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


def _check_size(nodes: int, edges: int) -> None:
    if nodes > MAX_NODES or edges > MAX_EDGES:
        most = f"{MAX_NODES:,} nodes" if nodes > MAX_NODES else f"{MAX_EDGES:,} edges"
        raise InputError(f"a graph may have at most {most}, and this one has more")


def _standard_name(text: str) -> str | Graph:
    if re.fullmatch(r"graph [0-9a-f]{8}", text):
        return named_copy("graph", text, 'graph = { from = "DIR" }')  # type: ignore[no-any-return]
    if text == "complete":
        return text
    if not (found := re.fullmatch(r"(ring|lattice)[ _-]?(\d{1,9})?", text)):
        hint = suggestion(text, ["complete", *_USUAL_DEGREE])
        raise InputError(f"graph must be {_FORMS}, not {text!r:.80}.{hint}")
    kind, degree = found[1], int(found[2] or _USUAL_DEGREE[found[1]])
    if kind == "lattice" and degree not in (4, 8):
        raise InputError(
            f"graph: a lattice has 4 or 8 neighbours, not {degree}. `players` sets its size."
        )
    if degree % 2 or not degree:
        raise InputError(f"graph: a ring has an even number of neighbours, from 2, not {degree}")
    return kind if degree == _USUAL_DEGREE[kind] else f"{kind} {degree}"


def _named(graph: str) -> tuple[str, int]:
    """The kind of a named graph, and how many neighbours each seat has."""
    kind, _, degree = graph.partition(" ")
    return kind, int(degree or _USUAL_DEGREE[kind])


@lru_cache(16)
def _stored(nodes: int, edges: str) -> Graph:
    """This needs no NumPy, so that `crsim status` is quick. `_edges` does the other checks."""
    digest = hashlib.sha256(b"%d:%b" % (nodes, _steps(edges))).hexdigest()
    return Graph(digest, nodes, edges)


@lru_cache(256)
def _edge_count(graph: Graph) -> int:
    return len(_steps(graph.edges)) // 4


def _steps(edges: str) -> bytes:
    try:
        steps = zlib.decompressobj().decompress(base64.b64decode(edges), 4 * MAX_EDGES + 1)
    except (ValueError, zlib.error):
        steps = b""
    if not steps or len(steps) % 4:
        raise InputError(_EDITED)
    return steps


def _edges(graph: Graph) -> "tuple[NDArray[np.int64], NDArray[np.int64]]":
    """The lower and the higher seat of every edge."""
    import numpy as np

    steps = np.frombuffer(_steps(graph.edges), "<u4")
    low, high = np.divmod(steps.cumsum(dtype=np.int64), 1 << 16)
    has_all_seats = np.array_equal(np.union1d(low, high), np.arange(graph.nodes))
    if not (has_all_seats and steps.all() and (low < high).all()):
        raise InputError(_EDITED)
    return low, high


@lru_cache(16)
def _neighbours(graph: str | Graph, players: int) -> "tuple[NDArray[np.int32], NDArray[np.int32]]":
    import numpy as np

    if isinstance(graph, Graph):
        one, other = _edges(graph)
    else:
        (kind, degree), one = _named(graph), np.arange(players)[:, None]
        if kind == "ring":
            other = (one + np.arange(1, degree // 2 + 1)) % players
        else:
            side = math.isqrt(players)
            down, right = np.array([(0, 1), (1, 0), (1, 1), (1, -1)][: degree // 2]).T
            other = (one // side + down) % side * side + (one + right) % side
    links = np.sort(np.concatenate([one * players + other, other * players + one]), axis=None)
    starts = np.searchsorted(links, np.arange(players + 1) * players)
    return starts.astype(np.int32), (links % players).astype(np.int32)
