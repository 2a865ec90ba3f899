"""Reading a list of edges, however a program, a spreadsheet or a person saved it."""

import codecs
import csv
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from crsim.errors import InputError

MAX_BYTES = 100_000_000

_MARKED_ENCODINGS = (  # UTF-32 first, since its mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_WHOLE = re.compile(r"\+?(-?\d{1,40})([.,]0*)?")
_COMMENT = re.compile(r"""\s*["']?(#(?!N/A|REF!)|%|//|sep=.\s*$)""")
# A comment after an edge, or the attributes that networkx writes there.
_TAIL = re.compile(r"\s+#(\s.*)?$|[\s,;]+\{.*\}\s*$")
_WEIGHTED_WITH_SPACES = re.compile(r"[^\s,;]+ +[^\s,;]+ +-?\d+([.,]\d+)?")
# What the two ends of an edge are called in a header.
_ENDS = (
    r"(source|src|from|start|tail|sender|origin|ego|u|i|x|(node|vertex|player|id|v|n|name)?(1|a))"
    r"(node)?(id|name)?",
    r"(target|dst|dest|to|end|head|receiver|destination|alter|v|j|y|(node|vertex|player|id|v|n|name)?"
    r"(2|b))(node)?(id|name)?",
)
_NO_NODE = {"", "na", "n/a", "#n/a", "#ref!", "nan", "null", "none", "total", "sum", "-"}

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
    if columns or all(map(_NUMBER.fullmatch, top[:2])) or len(first) == 1:
        yield from edges
        return
    # With names for nodes, the first line is an edge if its nodes come again.
    ends, is_edge = next(edges), False
    for edge in edges:
        is_edge = is_edge or edge[0] in ends or edge[1] in ends
        yield edge
    if is_edge:
        yield ends
    elif _named_columns(top) != (0, 1):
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
    text = data.decode("cp1252", "surrogateescape") if text is None else text
    if re.match(
        r"(?i)\s*([<{\[]|(graph|digraph|strict)\b[^\n,;\t]*[{\[]|\*vertices|%%matrixm)", text
    ):
        raise InputError(
            "this is no plain list of edges. Save it with two nodes on each line, or read it with "
            "networkx and give that graph in Python."
        )
    for number, found in enumerate(
        re.finditer(r"([^\r\n]*)(?:\r*\n|\r|$)", text.rstrip("\x1a")), 1
    ):
        line = found[1] if found[1].isascii() else _plain(found[1])
        if line.strip(' \t,;|"') and not _COMMENT.match(line):
            yield number, _TAIL.sub("", line) if "#" in line or "{" in line else line


def _plain(line: str) -> str:
    """With one spelling for each accent, and nothing invisible."""
    line = re.sub("[\u200b-\u200d\u2060\ufeff]", "", unicodedata.normalize("NFC", line))
    return re.sub(r"[^\S\t]", " ", line).replace("−", "-")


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
        cells = [cell.strip() for cell in cells]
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
    """Whether these are words above a header, or above edges between numbers."""
    if len(cells) > 1 and (_named_columns(cells) or not any(map(_is_header, below[:3]))):
        return False
    is_table = any(map(_is_header, below[:3])) or all(map(_NUMBER.fullmatch, below[-1][:2]))
    return is_table and not all(map(_NUMBER.fullmatch, cells))


def _is_header(cells: Sequence[str]) -> bool:
    """Whether no node is likely to have these names."""
    columns = _named_columns(cells)
    return (
        columns is not None
        and all(len(cells[place]) > 1 for place in columns)
        and len(cells[columns[0]]) > 3
    )


def _named_columns(cells: Sequence[str]) -> tuple[int, int] | None:
    """The columns that `cells` names as the two ends of an edge."""
    words = [
        "" if _NUMBER.fullmatch(cell) else re.sub(r"[\W_]", "", cell.lower()) for cell in cells
    ]
    one, other = ([n for n, word in enumerate(words) if re.fullmatch(end, word)] for end in _ENDS)
    return (min(one[0], other[0]), max(one[0], other[0])) if one and other else None


def _header_columns(top: Sequence[str], below: Sequence[Sequence[str]]) -> tuple[int, int] | None:
    """The columns of the nodes if `top` is certainly a header, and otherwise None."""
    if not below or len(top) < 2:
        return None
    is_over_numbers = [
        not _NUMBER.fullmatch(cell)
        and all(_NUMBER.fullmatch(row[n]) for row in below if row[n:])
        and any(row[n:] for row in below)
        for n, cell in enumerate(top)
    ]
    is_index = len(top) > 2 and top[0].lower() in ("", "id", "edge", "index", "unnamed: 0")
    # A name over a column of numbers may also be a node among numbered ones, as a hub is.
    is_header = all(is_over_numbers[:2]) or any(is_over_numbers[2:]) or is_index
    if not (is_header or _is_header(top)):
        return None
    return _named_columns(top) or ((1, 2) if is_index else (0, 1))


def _edges(
    rows: Iterator[Row], columns: tuple[int, int] | None, top: list[str], separator: str
) -> Iterator[tuple[str, str]]:
    (one, other), nodes = columns or (0, 1), dict[str, str]()
    for number, cells in rows:
        if columns and cells == top:  # several files were joined
            continue
        if len(cells) <= other or not (cells[one] and cells[other]):
            fault = "an edge needs two nodes, and every node a neighbour"
        elif (len(cells) > len(top) and (columns or len(cells) > 3)) or (
            separator == " "
            and not columns
            and (len(cells) != len(top) or not all(map(_NUMBER.fullmatch, cells[2:])))
        ):
            fault = "write one edge on each line, and a name that has spaces or commas in quotes"
        else:
            fault = ""
            for cell in (cells[one], cells[other]):
                if cell not in nodes:
                    nodes[cell] = str(int(whole[1])) if (whole := _WHOLE.fullmatch(cell)) else cell
                    if cell.lower() in _NO_NODE and cell != "Nan":
                        fault = f"{cell} does not look like a node. Remove the line, or rename it"
        if fault:
            raise InputError(f"line {number}: {separator.join(cells)!r:.80}: {fault}")
        yield nodes[cells[one]], nodes[cells[other]]
