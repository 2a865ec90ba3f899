"""Pajek's format: a list of vertices, and then sections of edges.

networkx has a reader, but without a word it takes an *Edgeslist for weighted edges, merges
vertices that share a label, and fails where the vertices are only counted.
"""

import re
from collections.abc import Iterator

from crsim.errors import InputError
from crsim.model.graph_files.contents import (
    Edge,
    GraphFile,
    check_listed,
    limited,
    without_absent_ties,
)
from crsim.model.graph_files.names import as_number, unique_names
from crsim.model.graph_files.rows import numbered_lines

_WORD = re.compile(r'"((?:\\"(?!\s|$)|[^"])*)"|(\S+)')
# A project file goes on with data about the vertices, each with a *Vertices line of its own.
_ATTRIBUTES = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_TIES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def read_pajek(text: str) -> GraphFile:
    reader = _Reader()
    edges = limited(reader.edges(text))
    names = unique_names(reader.labels)
    edges = [(names[one], names[other]) for one, other in edges]
    graph = GraphFile(list(names.values()), edges, "Pajek", sorted(reader.ignored, reverse=True))
    return without_absent_ties(graph, reader.is_zero)


class _Reader:
    """Goes through the lines once, and remembers which section it is in."""

    def __init__(self) -> None:
        self.labels: dict[str, str] = {}  # by the vertex's number
        self.is_zero: list[bool] = []  # for each edge, whether its weight is 0
        self.ignored: set[str] = set()
        self._section = ""
        self._first_mode = 0  # in a network of two modes, how many vertices the first has
        self._matrix_entries = 0

    def edges(self, text: str) -> Iterator[Edge]:
        for number, line in numbered_lines(text):
            words = [quoted or bare for quoted, bare in _WORD.findall(line)]
            if not words or words[0].startswith(("%", "#")):
                continue
            try:
                if words[0].startswith("*"):
                    self._begin_section(words[0].lower(), words[1:])
                elif self._section == "*vertices":
                    label = words[1] if len(words) > 1 else ""
                    self.labels[self._vertex(words[0])] = label.strip()
                elif self._section in _TIES:
                    yield from self._edges_on_line(words)
            except InputError as error:
                raise InputError(f"line {number}: {line.strip()!r:.80}: {error}") from None
        self._check_matrix_is_whole()

    def _begin_section(self, name: str, words: list[str]) -> None:
        self._check_matrix_is_whole()
        if name == "*vertices" and self._section in _ATTRIBUTES:
            return
        if name in ("*network", "*vertices") and self.labels:
            raise InputError("the file holds several networks. Save one by itself.")
        if name not in ("*network", "*vertices", *_TIES, *_ATTRIBUTES):
            raise InputError("Pajek has no such section")
        if name == "*vertices":
            self._declare_vertices(words)
        if name.startswith("*arcs"):
            self.ignored.add("directions")
        self._section = name
        self._matrix_entries = 0

    def _declare_vertices(self, words: list[str]) -> None:
        """Read the number of vertices. In a network of two modes, the first mode's size follows."""
        counts = [int(word) for word in words[:2] if re.fullmatch("[0-9]{1,30}", word)]
        vertices = counts[0] if counts else 0
        first_mode = counts[1] if len(counts) == 2 else 0
        if vertices <= first_mode:
            raise InputError("the number of vertices is missing or wrong")
        check_listed(nodes=vertices)
        self.labels = {str(vertex + 1): "" for vertex in range(vertices)}
        self._first_mode = first_mode

    def _vertex(self, word: str) -> str:
        vertex = word.lstrip("0")
        if vertex not in self.labels:
            raise InputError(f"a vertex must be a number from 1 to {len(self.labels):,}")
        return vertex

    def _edges_on_line(self, words: list[str]) -> Iterator[Edge]:
        """The edges on one line. What their weights say is noted on the way."""
        for edge, weight in self._ties(words):
            number = as_number(weight)
            self.is_zero.append(number == 0)
            if number not in (None, 1):
                self.ignored.add("weights")
            yield edge

    def _ties(self, words: list[str]) -> Iterator[tuple[Edge, str]]:
        """The edges on one line, each with its weight."""
        if self._section == "*matrix":
            yield from self._matrix_ties(words)
        elif self._section.endswith("list"):
            for word in words[1:]:
                yield (self._vertex(words[0]), self._vertex(word)), ""
        elif len(words) < 2:
            raise InputError("an edge needs two vertices")
        else:
            weight = words[2] if len(words) > 2 else ""
            yield (self._vertex(words[0]), self._vertex(words[1])), weight

    def _matrix_ties(self, words: list[str]) -> Iterator[tuple[Edge, str]]:
        """With two modes, the rows are the first mode and the columns the second."""
        columns = len(self.labels) - self._first_mode
        for word in words:
            if as_number(word) is None or not columns:
                raise InputError("a matrix needs vertices, and holds only numbers")
            row, column = divmod(self._matrix_entries, columns)
            self._matrix_entries += 1
            if as_number(word) != 0:
                other = self._first_mode + column
                yield (self._vertex(str(row + 1)), self._vertex(str(other + 1))), word

    def _check_matrix_is_whole(self) -> None:
        rows = self._first_mode or len(self.labels)
        columns = len(self.labels) - self._first_mode
        if self._section == "*matrix" and self._matrix_entries != rows * columns:
            raise InputError(f"the matrix must have {rows:,} rows of {columns:,} numbers")
