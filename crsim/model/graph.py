"""Who may meet whom: everybody, the neighbours on a ring or a lattice, or those in any graph."""

import base64
import hashlib
import json
import math
import re
import warnings
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

from crsim.errors import InputError
from crsim.model.compound import Copy, FrozenDict
from crsim.model.graph_files import read_graph_file
from crsim.model.links import Links, counted, seat_nodes
from crsim.model.values import (
    check_key,
    lower_keys,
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
# How a table names a graph of the user's own: "contacts.csv (3877edd1)" or "graph 3877edd1".
_FILE_LABEL = re.compile(r".+ \([0-9a-f]{8}\)")
_PLAIN_LABEL = re.compile(r"graph [0-9a-f]{8}")
_NAME_KEYS = {"node_names", "file_name"}
_MOST_LINES = 100


@dataclass(frozen=True, repr=False)
class Graph(Copy):
    """A graph of the user's own.

    Two are equal if they link the same seats, because only that decides a setting's id and rows.
    So whatever is looked up or cached by a graph must not depend on its names.
    """

    digest: str
    nodes: int = field(compare=False)
    edges: str = field(compare=False)  # `Links.steps`, compressed and in Base64
    # The user's name for each seat. Results of a release that kept no names have none.
    node_names: tuple[str, ...] = field(default=(), compare=False)
    file_name: str = field(default="", compare=False)  # without its folders
    # How it was read and what was dropped, if it was read just now. This is not stored.
    reading: str = field(default="", compare=False)

    def data(self) -> FrozenDict:
        return FrozenDict(nodes=self.nodes, edges=self.edges, **self.names())

    def names(self) -> dict[str, Any]:
        """The names of the nodes and of the file, as far as they are known."""
        names = {"node_names": self.node_names, "file_name": self.file_name}
        return {key: value for key, value in names.items() if value}

    def without_names(self) -> "Graph":
        return Graph(self.digest, self.nodes, self.edges)

    @cached_property
    def naming(self) -> str:
        """A checksum of the names, which tells apart two graphs that link the same seats."""
        return hashlib.sha256(json.dumps(self.names()).encode()).hexdigest()

    @property
    def label(self) -> str:
        """Its text in a table. The digest tells apart two graphs from files of one name."""
        if self.file_name:
            return f"{self.file_name} ({self.short_digest})"
        return self._plain_label

    @property
    def _plain_label(self) -> str:
        return f"graph {self.short_digest}"

    def is_called(self, text: str) -> bool:
        """Whether a user who chooses a setting by `text` means this graph."""
        if self.file_name and text == self.file_name:
            return True
        # The digest alone decides, so a label also finds the graph where it has another name.
        if _FILE_LABEL.fullmatch(text):
            return text.endswith(f"({self.short_digest})")
        return " ".join(text.lower().split()) == self._plain_label

    def table_names(self) -> tuple[str, ...]:
        return self.label, self._plain_label

    def __str__(self) -> str:
        return self.label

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


def node_names(params: _Seated) -> tuple[str, ...]:
    """The user's name for each seat, or nothing if the seats have only their numbers."""
    return params.graph.node_names if isinstance(params.graph, Graph) else ()


def nodes_of_players(params: _Seated, players: Sequence[int]) -> str:
    """What to add to a message that gives these players by number, if they have names."""
    names = node_names(params)
    if not (names and players):
        return ""
    each = [f"player {player} is node {names[player]!r:.80}" for player in players]
    return f"; {' and '.join(each)}"


def graph_lines(every_params: Iterable[_Seated]) -> list[str]:
    """A line for each graph of the user's own: its size, how it was read and what was dropped."""
    graphs = {}
    for params in every_params:
        if isinstance(params.graph, Graph):
            graphs[params.graph.label, params.graph.reading] = params.graph
    lines = []
    for graph in list(graphs.values())[:_MOST_LINES]:
        size = f"{counted(graph.nodes, 'node')} and {counted(_edge_count(graph), 'edge')}"
        reading = f", {graph.reading}" if graph.reading else ""
        lines.append(f"{graph.label}: {size}{reading}.")
    if len(graphs) > _MOST_LINES:
        lines.append(f"And {counted(len(graphs) - _MOST_LINES, 'more graph')}.")
    return lines


def is_label(text: str) -> bool:
    """Whether `text` has the form in which a table names a graph of the user's own."""
    return bool(_FILE_LABEL.fullmatch(text) or _PLAIN_LABEL.fullmatch(text))


def normalise_graph(given: Any) -> str | Graph:
    """A named graph as its standard text, and any other as a `Graph`."""
    given = cast(Any, unwrapped(given))
    if isinstance(given, Graph):
        return given
    if isinstance(given, str):
        text = " ".join(given.lower().split())
        if _PLAIN_LABEL.fullmatch(text):
            return _labelled(text)
        if _FILE_LABEL.fullmatch(given):
            return _labelled(given)
        return _standard_name(text)
    if isinstance(given, Mapping) and set(given) - _NAME_KEYS == {"nodes", "edges"}:
        nodes = whole_number("graph: nodes", given["nodes"], 2, MAX_NODES)
        return with_names(_stored(nodes, str(given["edges"])), given)
    if isinstance(given, Mapping) and "from" in lower_keys(given):
        return _from_file(lower_keys(given))
    if is_networkx(given):
        with within("graph"):
            return _from_networkx(given)
    raise InputError(f"graph must be {_FORMS}, not {given!r:.80}")


def with_names(graph: Graph, names: Mapping[str, Any]) -> Graph:
    """`graph` with the names that `Graph.names` gave, which may have been through JSON."""
    of_nodes = names.get("node_names", ())
    of_file = names.get("file_name", "")
    is_list = isinstance(of_nodes, list | tuple) and len(of_nodes) in (0, graph.nodes)
    if not (is_list and all(isinstance(name, str) for name in (*of_nodes, of_file))):
        raise InputError(f"graph: the names must be text, one for each of {graph.nodes:,} nodes")
    # A lone surrogate is no character, and neither a table nor a file can hold one.
    of_nodes = tuple(name.encode(errors="backslashreplace").decode() for name in of_nodes)
    # The file's name goes into every title and message, so it must be one printable line.
    of_file = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in of_file)
    return replace(graph, node_names=of_nodes, file_name=of_file)


def naming_of(params: _Seated) -> str:
    """Equal for two graphs with the same names, and empty if there are none."""
    graph = params.graph
    return graph.naming if isinstance(graph, Graph) and graph.names() else ""


def warn_of_other_names(kept: object, dropped: object) -> None:
    """Two equal graphs make one setting, which can have the names of only one of them."""
    if not (isinstance(kept, Graph) and isinstance(dropped, Graph)):
        return
    if kept.node_names and dropped.node_names and kept.node_names != dropped.node_names:
        warnings.warn(
            f"graph: {kept.label} and {dropped.label} link the same seats under different names, "
            "so they are one setting. It has the names of the first of these, such as "
            f"{_first_difference(kept, dropped)}.",
            stacklevel=2,
        )


def _first_difference(kept: Graph, dropped: Graph) -> str:
    pairs = zip(kept.node_names, dropped.node_names, strict=True)
    return next(f"{one!r:.40} in place of {other!r:.40}" for one, other in pairs if one != other)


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


def _from_file(table: Mapping[str, Any]) -> Graph:
    with within("graph"):
        for key in table:
            check_key(key, ("from", "columns", "header"))
    path = table["from"]
    with within(f"graph: {path!s:.120}"):
        file = read_graph_file(path, columns=table.get("columns"), header=table.get("header"))
        links = seat_nodes(file.nodes, file.edges, _check_size)
    return _graph_of(links, Path(path).name, f"read from {file.how}", file.ignored)


def _from_networkx(given: Any) -> Graph:
    links = seat_nodes(given.nodes, given.edges(), _check_size)
    ignored = []
    if any("weight" in attributes for *_, attributes in given.edges(data=True)):
        ignored.append("weights")
    if given.is_directed():
        ignored.append("directions")
    return _graph_of(links, "", "read from networkx", ignored)


def _graph_of(links: Links, file_name: str, reading: str, ignored: Sequence[str]) -> Graph:
    edges = base64.b64encode(zlib.compress(links.steps)).decode()
    dropped = [*links.dropped, *ignored]
    reading += f". Dropped: {', '.join(dropped)}" if dropped else ". Nothing was dropped"
    graph = replace(_stored(len(links.names), edges), reading=reading)
    return with_names(graph, {"node_names": links.names, "file_name": file_name})


def _labelled(label: str) -> Graph:
    """The graph that a table calls `label`."""
    graphs = Graph.all_named(label, key="graph", example='graph = { from = "DIR" }')
    with_node_names = {graph.naming: graph for graph in graphs if graph.names()}
    if len(with_node_names) == 1:
        (graph,) = with_node_names.values()
        return graph
    # Graphs with the same edges and other names can share a label. No names beat the wrong ones.
    return _stored(graphs[0].nodes, graphs[0].edges)


def _check_size(nodes: int, edges: int) -> None:
    if nodes > MAX_NODES or edges > MAX_EDGES:
        most = f"{MAX_NODES:,} nodes" if nodes > MAX_NODES else f"{MAX_EDGES:,} edges"
        raise InputError(f"a graph may have at most {most}, and this one has more")


def _standard_name(text: str) -> str:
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
