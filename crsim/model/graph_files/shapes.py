"""Tables that do not have one edge on each line: adjacency lists and matrices."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from crsim.errors import InputError
from crsim.model.graph_files.contents import Edge, GraphFile, check_listed, limited
from crsim.model.graph_files.names import as_number, check_node, is_missing, is_number, node_names
from crsim.model.graph_files.rows import Row

# networkx begins both its kinds of adjacency list with the command and the time.
NETWORKX_ADJACENCY_LIST = re.compile(r"\s*#.*\n\s*# GMT ")

_WIDEST_LIST_OF_EDGES = 21  # of numbers alone, and without a header that names the nodes

Cells = Sequence[Sequence[str]]


def is_adjacency_list(rows: Cells) -> bool:
    """Whether each line certainly holds a node and then its neighbours.

    Then every node has one line. And either each tie is on the lines of both its nodes, or it is
    on just one, which leaves the last node alone on its line.
    """
    neighbours = {cells[0]: cells[1:] for cells in rows}
    if len(neighbours) < len(rows) or all(len(cells) == 2 for cells in rows):
        return False
    ties: set[Edge] = set()
    for node, others in neighbours.items():
        ties.update((node, other) for other in others)
    if not ties or not all(other in neighbours for _, other in ties):
        return False
    is_mutual = all(node != other and (other, node) in ties for node, other in ties)
    return is_mutual or len(rows[-1]) == 1


def may_be_adjacency_list(rows: Cells) -> bool:
    """Whether each line starts with another node, and goes on with more nodes than an edge has."""
    firsts = {cells[0] for cells in rows}
    further = [cell for cell in _cells_from(rows, column=2) if cell]
    if len(firsts) < len(rows) or not further:
        return False
    if any(len(set(cells)) < len(cells) for cells in rows if all(cells)):
        return False
    # A column of small weights holds the numbers of nodes by chance. Names do not, nor do many.
    if all(map(is_number, further)) and (len(rows) < 5 or max(map(len, rows)) < 4):
        return False
    nodes = firsts | {cells[1] for cells in rows if len(cells) > 1}
    further_nodes = [cell for cell in further if cell in nodes]
    return len(further_nodes) >= 0.75 * len(further)


def _cells_from(rows: Cells, column: int) -> Iterator[str]:
    """All the cells in this column, counted from 0, and to the right of it."""
    for cells in rows:
        yield from cells[column:]


def read_adjacency_list(rows: Iterable[Row], *, is_from_networkx: bool = False) -> GraphFile:
    """The graph of a table in which each line has a node and then its neighbours.

    networkx gives every node exactly one line. So in a file of its making, a name of several words
    that was split into several nodes can be noticed, and is refused.
    """
    if _has_a_line_for_each_neighbour(rows):
        lists = _joined_lines(rows)
    else:
        lists = (row.cells for row in rows)
    firsts: list[str] = []

    def ties() -> Iterator[Edge]:
        for node, *neighbours in lists:
            firsts.append(node)
            check_listed(nodes=len(firsts))
            yield from ((node, neighbour) for neighbour in neighbours if neighbour)

    edges = limited(ties())
    cells = dict.fromkeys([*firsts, *(neighbour for _, neighbour in edges)])
    if "" in cells:
        raise InputError("each line of an adjacency list must begin with a node")
    if is_from_networkx and not len(firsts) == len(set(firsts)) == len(cells):
        raise InputError(
            "this adjacency list does not give each node one line. If names have several words, "
            'write it with delimiter=",", or as GraphML.'
        )
    for cell in cells:
        check_node(cell, cells)
    names = node_names(cells)
    edges = [(names[node], names[neighbour]) for node, neighbour in edges]
    return GraphFile(list(dict.fromkeys(names.values())), edges, "an adjacency list", [])


def _has_a_line_for_each_neighbour(rows: Iterable[Row]) -> bool:
    """In networkx's multiline form, a neighbour's line ends with the edge's attributes."""
    return any(row.line.rstrip().endswith("}") for row in rows)


def _joined_lines(rows: Iterable[Row]) -> Iterator[list[str]]:
    """Each node with its neighbours, from networkx's multiline form.

    There a line with a node and its degree is followed by one line for each neighbour.
    """
    remaining = iter(rows)
    for row in remaining:
        node, *rest = row.cells
        degree = int(rest[0]) if re.fullmatch("[0-9]{1,9}", " ".join(rest)) else 0
        neighbours = [each.cells for each in islice(remaining, degree)]
        if rest != [str(len(neighbours))] or any(len(cells) > 1 for cells in neighbours):
            raise InputError(
                f"line {row.number}: expected a node and its degree, and then a line for each "
                'neighbour. If names have several words, write the list with delimiter=",".'
            )
        yield [node, *(cells[0] for cells in neighbours)]


def is_lgl(text: str) -> bool:
    """Whether each "# node" is followed by that node's neighbours, which would pass for edges."""
    start = text[:100_000]
    blocks = re.findall(r"(?m)^# (\S+)\n([^#\s]+)", start)
    if not re.match(r"# \S+\n", start) or any(node == first for node, first in blocks):
        return False
    neighbours = set(re.findall(r"(?m)^[^#\s]+", start))
    also_neighbours = [node for node, _ in blocks if node in neighbours]
    return len(blocks) > 1 and len(also_neighbours) >= len(blocks) / 2


def is_matrix(rows: Cells) -> bool:
    """Whether these are a matrix of ties, or its first rows, with or without labels."""
    if len(rows) < 3:
        return False
    row_labels = [cells[0] for cells in rows[1:]]
    entries = [cell for cell in _cells_from(rows[1:], column=1) if cell and not is_missing(cell)]
    if not entries or not all(map(is_number, entries)):
        return False
    # With labels, the first row repeats the first column.
    lacks_corner = row_labels == rows[0] and max(map(len, rows)) > len(rows[0])
    is_cut_short = len(rows[0]) > _WIDEST_LIST_OF_EDGES and row_labels == rows[0][1 : len(rows)]
    has_labels = lacks_corner or is_cut_short or row_labels == rows[0][1:]
    if has_labels and (len(rows) > 3 or not is_number(row_labels[0])):
        return True

    # Without labels, only the shape and the entries can tell.
    widths = {len(cells) for cells in rows[1:]}
    if len(widths) > 1:
        return False
    [width] = widths
    is_binary = all(as_number(cell) in (0, 1) for cell in entries)
    if width > _WIDEST_LIST_OF_EDGES or (width > 3 and is_binary):
        return True
    if width != len(rows) or len(rows[0]) != width:
        return False
    # A short list of weighted edges is square by chance.
    has_empty_diagonal = all(as_number(cells[n]) == 0 for n, cells in enumerate(rows))
    is_symmetric = [list(column) for column in zip(*rows, strict=True)] == list(rows)
    is_all_binary = is_binary and {*rows[0], *row_labels} <= {"0", "1"}
    return has_empty_diagonal or is_all_binary or width > 5 or (width > 3 and is_symmetric)
