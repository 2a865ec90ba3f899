"""Reading a list of edges, however a program, a spreadsheet or a person saved it."""

import codecs
import csv
import os
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path

from crsim.errors import InputError

MAX_BYTES = 100_000_000
MAX_LINES = 2_100_000  # room for the most edges, in both directions

_MARKED_ENCODINGS = (  # UTF-32 first, since its mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)(e[-+]?\d{1,2})?", re.IGNORECASE)
_COMMENT = re.compile(r"""\s*["']?(#(?![A-Z/0]+[!?]|N/A)|%|//|```|sep=.\s*$)""")
# A comment after an edge, or the attributes that networkx writes there.
_TAIL = re.compile(r"\s#(\s.*)?$|[\s,;]\{.*$")
_WEIGHTED_WITH_SPACES = re.compile(r"[^\s,;]+ +[^\s,;]+ +-?\d+([.,]\d+)?")
_OTHER_FORMAT = re.compile(r"(?i)\s*([<{\[]|(di)?graph\b[ \w]*[{\[]|\*vertices|%%matrixmarket)")
_NO_NODE = re.compile(r"NaN|nan|NA|(?i:#?n/a|#\w+[/\d]*[!?]|null|total|-)")

# What a header calls the two ends of an edge. No node is likely to have the sure names.
_SURE_ENDS = ("(source|from)(node)?(id|name)?", "(target|to)(node)?(id|name)?")
_ENDS = (
    f"{_SURE_ENDS[0]}|src|start|tail|sender|origin|ego|u|i|x|(node|vertex|player|id|v|n|name)?[1a]",
    f"{_SURE_ENDS[1]}|dst|dest|destination|end|head|receiver|alter|v|j|y"
    "|(node|vertex|player|id|v|n|name)?[2b]",
)

Row = tuple[int, list[str]]  # a line's number and its cells


def unicode_text(data: bytes) -> str | None:
    """`data` as UTF-8, UTF-16 or UTF-32, or None if it is in a legacy code page."""
    encoding = next((name for mark, name in _MARKED_ENCODINGS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        if encoding:
            raise InputError("this is not a text file") from None
        return None


def read_edges(path: object) -> Iterator[tuple[str, str]]:
    """The two nodes of each edge. They come one by one, so that a limit is noticed at once."""
    lines = _lines(path)
    sample = list(islice(lines, 200))
    separator = _separator([line for _, line in sample])
    rows = _rows(chain(sample, lines), separator)
    first = list(islice(rows, 200))
    _refuse_matrix(first)
    while len(first) > 1 and _is_title(first[0][1], [cells for _, cells in first[1:]]):
        del first[0]
    if not first:
        return
    number, top = first[0]
    columns = _header_columns(top, [cells for _, cells in first[1:]])
    edges = _edges(chain(first[bool(columns) :], rows), columns, top, separator)
    if columns or any(map(_NUMBER.fullmatch, top[:2])) or len(first) == 1:
        yield from edges
        return
    # With names for nodes, the first line is an edge if one of its nodes comes again.
    ends, is_edge = next(edges), False
    for edge in edges:
        if edge != ends:
            is_edge = is_edge or edge[0] in ends or edge[1] in ends
            yield edge
    if is_edge:
        yield ends
    elif _named_columns(top, _ENDS) != (0, 1):
        raise InputError(
            f"line {number}: {' and '.join(ends):.80} come on no other line, so this may be a "
            "header or an edge. Call a header's columns source and target, or add such a header."
        )


def _lines(path: object) -> Iterator[tuple[int, str]]:
    """The lines that are neither empty nor comments, with their numbers."""
    if not isinstance(path, str | os.PathLike):
        raise InputError("`from` must be the path of a file of edges")
    try:
        with Path(os.path.expanduser(path)).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"a file of edges may have at most {MAX_BYTES:,} bytes")
    if data.startswith((b"PK\3\4", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1")):
        raise InputError("this is not a text file. Unpack it, or save it as CSV.")
    text = unicode_text(data)
    text = data.decode("latin-1") if text is None else text
    if _OTHER_FORMAT.match(text):
        raise InputError(
            "this is no plain list of edges. Save it with two nodes on each line, or read it with "
            "networkx and give that graph in Python."
        )
    text = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"a file of edges may have at most {MAX_LINES:,} lines")
    for number, line in enumerate((text if text.isascii() else _plain(text)).split("\n"), 1):
        if line[:1].isdigit() or (line.strip(' \t,;|"') and not _COMMENT.match(line)):
            yield number, _TAIL.sub("", line) if "#" in line or "{" in line else line


def _plain(text: str) -> str:
    """With one spelling for each accent, and nothing invisible."""
    text = re.sub("[\u200b-\u200d\u2060\ufeff]", "", unicodedata.normalize("NFC", text))
    return re.sub(r"[^\S\t\n]", " ", text).replace("−", "-")


def _separator(lines: Sequence[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in lines]
    # In "1 2 0,5", the comma is a weight's.
    is_weighted = 2 * sum(bool(_WEIGHTED_WITH_SPACES.fullmatch(line)) for line in bare) > len(bare)
    for separator in () if is_weighted else "\t;|,":
        if 2 * sum(separator in line.strip("\t") for line in bare) > len(bare):
            return separator
    return " "


def _rows(lines: Iterator[tuple[int, str]], separator: str) -> Iterator[Row]:
    for number, line in lines:
        line = line.replace("\t", " ").strip() if separator == " " else line
        if '"' not in line:
            cells = line.split(None if separator == " " else separator)
        else:
            try:
                [cells] = csv.reader([line], delimiter=separator, skipinitialspace=True)
            except csv.Error as error:
                raise InputError(f"line {number}: {error}") from None
        cells = list(map(str.strip, cells))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _refuse_matrix(rows: Sequence[Row]) -> None:
    body = [cells[1:] for _, cells in rows[1:]]
    widths = {len(cells) for cells in body}
    if len(body) < 2 or len(widths) > 1 or not all(map(_NUMBER.fullmatch, chain(*body))):
        return
    is_binary = {cell for _, cells in rows for cell in cells} <= {"0", "1"}
    if (width := min(widths)) > 20 or (width == len(body) and (width > 2 or is_binary)):
        raise InputError("this looks like an adjacency matrix. Write one edge on each line.")


def _is_title(cells: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether these are words above a header, or a lone text above edges between numbers."""
    if _named_columns(cells, _SURE_ENDS) or all(map(_NUMBER.fullmatch, cells)):
        return False
    is_above_numbers = len(cells) == 1 and all(map(_NUMBER.fullmatch, below[-1][:2]))
    return is_above_numbers or any(_named_columns(row, _SURE_ENDS) for row in below[:3])


def _named_columns(cells: Sequence[str], ends: tuple[str, str]) -> tuple[int, int] | None:
    """The two columns that have these names, from left to right."""
    words = [re.sub(r"[\W_]", "", cell.lower()) * (not cell.isdigit()) for cell in cells]
    one, other = ([n for n, word in enumerate(words) if re.fullmatch(end, word)] for end in ends)
    return (min(one[0], other[0]), max(one[0], other[0])) if one and other else None


def _header_columns(top: Sequence[str], below: Sequence[Sequence[str]]) -> tuple[int, int] | None:
    """The columns of the nodes if `top` is certainly a header, and otherwise None."""

    def is_over_numbers(place: int) -> bool:
        column = [row[place] for row in below if row[place:] and row[place]]
        are_numbers = bool(column) and all(map(_NUMBER.fullmatch, column))
        return are_numbers and not _NUMBER.fullmatch(top[place])

    if (columns := _named_columns(top, _SURE_ENDS)) or len(top) < 2 or not below:
        return columns
    has_index = 2 < len(top) == len(below[0]) and top[0].lower() in ("", "id", "edge", "index")
    # One name over a column of numbers may be a node among numbered ones, as a hub is.
    over_numbers = [is_over_numbers(place) for place in range(len(top))]
    if has_index or all(over_numbers[:2]) or any(over_numbers[2:]):
        return _named_columns(top, _ENDS) or ((1, 2) if has_index else (0, 1))
    return None


def _edges(
    rows: Iterator[Row], columns: tuple[int, int] | None, top: list[str], separator: str
) -> Iterator[tuple[str, str]]:
    """`top` is the first row, and `columns` is None if that is no header."""
    (one, other), nodes = columns or (0, 1), dict[str, str]()
    widest = len(top) if columns else max(len(top), 3)
    for number, cells in rows:
        if columns and cells == top:  # several files were joined
            continue
        try:
            if len(cells) <= other or not (cells[one] and cells[other]):
                raise InputError("an edge needs two nodes, and every node a neighbour")
            if separator == " " and not columns:
                fits = len(cells) == len(top) and all(map(_NUMBER.fullmatch, cells[2:]))
            else:
                fits = len(cells) <= widest
            if not fits:
                raise InputError("write one edge a line, and put a name of several words in quotes")
            for cell in (cells[one], cells[other]):
                if cell not in nodes:
                    nodes[cell] = _node(cell, nodes)
        except InputError as error:
            raise InputError(f"line {number}: {separator.join(cells)!r:.80}: {error}") from None
        yield nodes[cells[one]], nodes[cells[other]]
    _warn_of_slips(list(dict.fromkeys(nodes.values())))


def _node(cell: str, known: Collection[str]) -> str:
    """A whole number is one node however it is written, as in 7, 07, 7.0 and 7e0."""
    if _NO_NODE.fullmatch(cell):
        raise InputError(f"{cell} does not look like a node. Remove the line, or rename the node.")
    if not (len(cell) < 50 and _NUMBER.fullmatch(cell)):
        return cell
    twins = [cell[:-4]] if cell.endswith((".000", ",000")) else [f"{cell}.000", f"{cell},000"]
    if any(twin in known for twin in twins):
        raise InputError("a number may have a thousands separator. Write nodes without one.")
    number = Decimal(cell.replace(",", "."))
    return str(int(number)) if number == int(number) else cell


def _warn_of_slips(nodes: Sequence[str]) -> None:
    """A slip in a name makes another node, and so another graph."""
    words = [node for node in nodes if not node.lstrip("-").isdigit()]
    if words and 3 * len(words) < len(nodes):
        doubt = f"most nodes are whole numbers, but {words[0]!r:.40} is not"
        warnings.warn(f"graph: {doubt}. If that is a slip, correct it.", stacklevel=2)
    elif 0 < len(words) < len(nodes) and all(re.fullmatch(r"-?\d*\.\d+", x) for x in words):
        doubt = f"{words[0]!r:.40} is taken for a node, among whole numbers"
        warnings.warn(f"graph: {doubt}. If it is a weight, put that column last.", stacklevel=2)
    spellings: dict[str, str] = {}
    for node in words:
        plain = " ".join(unicodedata.normalize("NFKC", node).casefold().rstrip(".").split())
        if (other := spellings.setdefault(plain, node)) != node:
            doubt = f"{other!r:.40} and {node!r:.40} count as two nodes"
            warnings.warn(f"graph: {doubt}. If they are one, spell them alike.", stacklevel=2)
            break
