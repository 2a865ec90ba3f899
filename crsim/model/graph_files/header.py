"""The top of a table: titles, whether the first line is a header, and what a header says.

The words here are those that every release has understood. Add none: `columns.py` judges by the
values, and the user can name any column.
"""

import re
from collections.abc import Iterable, Sequence

from crsim.model.graph_files.columns import Pair, is_quantity
from crsim.model.graph_files.names import is_missing, is_number, standard_spelling
from crsim.model.graph_files.rows import Row

# Each pair of patterns matches the names of the two ends of an edge, in lower case and without
# punctuation. So "Source ID" is matched as "sourceid".
_SUFFIX = "(node)?(id|name)?"
_NUMBERED = "(node|vertex|player|id|v|n|name)?"
SOURCE_AND_TARGET = (f"source{_SUFFIX}", f"target{_SUFFIX}")
# No node is likely to have these names, so they make a line a header.
SURE_ENDS = (f"(source|from){_SUFFIX}", f"(target|to){_SUFFIX}")
_NUMBERED_ENDS = (f"{_NUMBERED}[1a]", f"{_NUMBERED}[2b]")
_ENDS = (
    f"{SURE_ENDS[0]}|src|start|tail|sender|origin|ego|u|i|x|{_NUMBERED_ENDS[0]}",
    f"{SURE_ENDS[1]}|dst|dest|destination|end|head|receiver|alter|v|j|y|{_NUMBERED_ENDS[1]}",
)
_ROW_NUMBERS = ("", "id", "edge", "index", "unnamed: 0")


def named_pair(cells: Sequence[str], ends: tuple[str, str] | None = None) -> Pair | None:
    """The two columns whose names say that they are the `ends` of an edge, from left to right."""
    if ends is None:
        return named_pair(cells, SURE_ENDS) or named_pair(cells, _ENDS)
    words = []
    for cell in cells:
        letters_and_digits = re.sub(r"[\W_]", "", cell.lower())
        words.append("" if cell.isdigit() else letters_and_digits)  # a number names no column
    places = []
    for end in ends:
        matches = [place for place, word in enumerate(words) if re.fullmatch(end, word)]
        if not matches:
            return None
        places.append(matches[0])
    return min(places), max(places)


def has_row_numbers(top: Sequence[str], below: Sequence[Row]) -> bool:
    """Whether the header leaves the first column unnamed, or calls it an index."""
    if not (below and 2 < len(top) == len(below[0].cells) and top[0].lower() in _ROW_NUMBERS):
        return False
    # Before numbers an empty cell is a missing value, unless they are pandas' 0, 1 and so on.
    return not all(map(is_number, top[1:])) or list(top[1:3]) == ["0", "1"]


def count_titles(rows: Sequence[Row]) -> int:
    """How many lines are words above a header, or a lone text above edges between numbers."""
    for count, row in enumerate(rows[:-1]):
        if named_pair(row.cells, SURE_ENDS) or all(map(is_number, row.cells)):
            return count
        is_lone_text = len(row.cells) == 1 and all(map(is_number, rows[-1].cells[:2]))
        next_rows = rows[count + 1 : count + 4]
        if not (is_lone_text or any(named_pair(each.cells, SURE_ENDS) for each in next_rows)):
            return count
    return max(len(rows) - 1, 0)


def words_over_numbers(top: Sequence[str], below: Sequence[Row]) -> set[int]:
    """The columns that have a word in the first line, and only numbers or dates under it."""
    places: set[int] = set()
    if all(is_quantity(cell) for cell in top if cell):
        return places
    for place, cell in enumerate(top):
        if is_quantity(cell) or is_missing(cell):
            continue
        column = (row.cells[place] for row in below if place < len(row.cells))
        values = [value for value in column if value and not is_missing(value)]
        if values and all(map(is_quantity, values)):
            places.add(place)
    return places


def is_surely_header(top: Sequence[str], below: Sequence[Row], pair: Pair = (0, 1)) -> bool:
    """Whether the first line cannot be an edge between the columns `pair`."""
    if named_pair(top, SURE_ENDS) or has_row_numbers(top, below):
        return True
    # One word over a column of nodes may be a node among numbered ones, as a hub is.
    places = words_over_numbers(top, below)
    is_over_both_ends = places.issuperset(pair)
    is_over_another_column = not places.issubset(pair)
    return is_over_both_ends or is_over_another_column


def doubt_about_edge(top: Row, below: Iterable[Row], pair: Pair) -> str | None:
    """Why the first line may be no edge, or None if it is one.

    It is one if a node of it comes again. Numbers are nodes too, unless they count the nodes and
    the edges, or are the 0 and 1 by which pandas heads columns that have no name.
    """
    ends = _ends(top.cells, pair)
    if _counts_the_rest(top, below, pair):
        return "it may count the nodes and the edges"
    if not any(map(is_number, ends)):
        if _comes_again(ends, below, pair):
            return None
        return f"{' and '.join(ends):.80} come on no other line"
    is_from_pandas = top.cells == [str(place) for place in range(len(top.cells))]
    if is_from_pandas and not _comes_again([*ends, "2"], below, pair):
        return "it may number the columns"
    return None


def is_usual_header(top: Sequence[str], below: Sequence[Row], pair: Pair) -> bool:
    """Whether words that are no nodes elsewhere, such as u and v, are a header.

    A and B are not, where the other nodes are C, D and so on.
    """
    if named_pair(top, _ENDS) != pair:
        return False
    if named_pair(top, _NUMBERED_ENDS) != pair:
        return True
    patterns: set[str] = set()
    for row in below:
        patterns.update(map(_pattern, _ends(row.cells, pair)))
    return _pattern(top[pair[0]]) not in patterns


def _pattern(name: str) -> str:
    """What the names of a series have in common: node1 and node12, or A and C."""
    if len(name) == 1 and name.isalpha():
        return "A" if name.isupper() else "a"
    return re.sub(r"\d+$|(?<=[\W_])[A-Za-z]$", "0", name)


def _ends(cells: Sequence[str], pair: Pair) -> list[str]:
    return [cells[place] for place in pair if place < len(cells)]


def _comes_again(nodes: Sequence[str], below: Iterable[Row], pair: Pair) -> bool:
    """Whether one of these nodes is an end of an edge further down."""
    for row in below:
        ends = _ends(row.cells, pair)
        is_repeated_header = ends == nodes
        if not is_repeated_header and any(standard_spelling(end) in nodes for end in ends):
            return True
    return False


def _counts_the_rest(top: Row, below: Iterable[Row], pair: Pair) -> bool:
    """Whether the line is "nodes", "nodes edges" or "nodes nodes edges" for the lines below."""
    if len(top.cells) > 3 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in top.cells):
        return False
    counts = [int(cell) for cell in top.cells]
    if len(counts) == 1:
        return True
    if len(counts) == 3 and counts[0] != counts[1]:
        return False

    lines = 0
    nodes: set[str] = set()
    for row in below:
        lines += 1
        nodes.update(_ends(row.cells, pair))
        if lines > 2 * max(counts):
            return False
    numbers = [int(node) for node in nodes if re.fullmatch("[0-9]{1,9}", node)]
    highest = max(numbers, default=len(nodes))
    node_count, edge_count = counts[-2:]
    if len(counts) == 2 and node_count == lines and node_count > highest + 1:
        edge_count, node_count = counts  # this file gives the edges first
    # An edge to a new node would have the next number at most. Nodes may also lack an edge.
    is_beyond_nodes = edge_count > highest + 1
    fits_nodes = node_count in (len(nodes), highest, highest + 1)
    if edge_count == lines and node_count >= len(nodes):
        return fits_nodes or is_beyond_nodes
    return 2 * edge_count == lines and fits_nodes and is_beyond_nodes
