"""Splitting a table into rows of cells: separators, quotes and comments."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from crsim.errors import InputError

MAX_LINES = 2_100_000  # room for the most edges, in both directions
_MAX_LINE_LENGTH = 1_000_000
_MAX_LINES_OF_A_CELL = 100
_LINES_THAT_SHOW_THE_SEPARATOR = 200

# Excel's errors, such as #REF!, are no comments.
_COMMENT = re.compile(r"""\s*["']?(#(?![A-Z/0]+[!?]|N/A)|%|//|```|sep=.\s*$)""")
_HASHTAG = re.compile(r"""\s*"?#\w""")
# These two skip what is in quotes. networkx writes an edge's attributes in curly brackets.
_COMMENT_AFTER = re.compile(r'("[^"]*")|\s#(\s.*)?$')
_ATTRIBUTES = re.compile(r'("[^"]*")|[\s,;]\{.*$')
_TUPLE = r"\((?:[^()]|\([^()]*+\))*+\)"  # networkx's name for a node of a grid, as in (0, 1)
_WEIGHTED_WITH_SPACES = re.compile(r"[^\s,;]+ +[^\s,;]+ +-?\d+([.,]\d+)?")


class Row(NamedTuple):
    number: int  # of its line in the file
    cells: list[str]  # without the empty ones at the end
    line: str


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"a file of edges may have at most {MAX_LINES:,} lines")
    lines = text.split("\n")
    if max(map(len, lines)) > _MAX_LINE_LENGTH:
        raise InputError(f"a line may have at most {_MAX_LINE_LENGTH:,} characters")
    return enumerate(lines, 1)


class Rows:
    """The rows of a table. They can be gone through several times, and are split only then."""

    def __init__(self, text: str, *, is_ragged: bool = False) -> None:
        """`is_ragged` says that many rows may have a single cell, as in an adjacency list."""
        if not text.isascii():
            text = _plain(text)
        self._lines = [line for _, line in numbered_lines(text)]
        data_lines = (line for line in self._lines if not _is_comment(line) and not _is_empty(line))
        sample = list(islice(data_lines, _LINES_THAT_SHOW_THE_SEPARATOR))
        sample = [_ATTRIBUTES.sub(r"\1", line) for line in sample]

        # In "Room # 1,Room # 2" a # begins no comment, since no edge would be left.
        before_comments = [_COMMENT_AFTER.sub(r"\1", line) for line in sample]
        cutting_loses_edges = _all_have_two_cells(sample) and not _all_have_two_cells(
            before_comments
        )
        self._cuts_comments = not cutting_loses_edges
        self.separator = _separator(before_comments if self._cuts_comments else sample, is_ragged)

        between = r"\s" if self.separator == " " else re.escape(self.separator)
        self._tuple = re.compile(rf"(^|{between}) ?({_TUPLE})(?={between}|$)")
        self._open_quote = re.compile(rf'(^|{between}) ?"(?:[^"]|"")++$')
        self._has_hashtags = "#" in text and any(map(self._links_to_hashtag, self._lines))

    def __iter__(self) -> Iterator[Row]:
        next_line = 0
        for index, line in enumerate(self._lines):
            if index < next_line or _is_empty(line):
                continue
            if _is_comment(line) and not self._starts_with_hashtag(line):
                continue
            if line.count('"') % 2 == 1 and self._open_quote.search(line):
                next_line = self._end_of_cell(index)
                line = " ".join(self._lines[index:next_line])
            cells = self.split(line)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(index + 1, cells, line)

    def split(self, line: str) -> list[str]:
        """All the cells of a line, the empty ones too."""
        if "{" in line:
            line = _ATTRIBUTES.sub(r"\1", line)
        if "#" in line and self._cuts_comments:
            line = _COMMENT_AFTER.sub(r"\1", line)
        if "(" in line and '"' not in line:
            line = self._tuple.sub(r'\1"\2"', line)
        if '"' not in line and self.separator == " ":
            return line.split()
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        if self.separator == " ":
            line = line.replace("\t", " ").strip()
        try:
            [cells] = csv.reader([line], delimiter=self.separator, skipinitialspace=True)
        except csv.Error as error:
            raise InputError(f"{line!r:.80}: {error}") from None
        return [cell.strip() for cell in cells]

    def disabled_rows(self, below: Row) -> int:
        """How many comments under the row `below` would be rows like it, but for their #."""
        width = len(self.split(below.line))
        candidates = (line for line in self._lines[below.number :] if _HASHTAG.match(line))
        comments = (line for line in candidates if not self._starts_with_hashtag(line))
        return sum(_is_comment(line) and len(self.split(line)) == width for line in comments)

    def _links_to_hashtag(self, line: str) -> bool:
        """Whether the second cell is a name such as #fir. Then # need not begin a comment."""
        if "#" not in line[1:] or (_is_comment(line) and not _HASHTAG.match(line)):
            return False
        cells = self.split(line)
        return len(cells) > 1 and bool(_HASHTAG.match(cells[1]))

    def _starts_with_hashtag(self, line: str) -> bool:
        return self._has_hashtags and bool(_HASHTAG.match(line)) and any(self.split(line)[1:])

    def _end_of_cell(self, index: int) -> int:
        """The line after a row whose quoted cell has line breaks. A stray quote joins nothing."""
        lines = self._lines[index : index + _MAX_LINES_OF_A_CELL]
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        try:
            next(reader)
        except csv.Error:
            return index + 1
        return index + reader.line_num


def _plain(text: str) -> str:
    """The text with one spelling for each accent, space and minus, and nothing invisible."""
    text = re.sub("[\u200b-\u200d\u2060\ufeff]", "", unicodedata.normalize("NFC", text))
    return re.sub(r"[^\S\t\n]", " ", text).replace("−", "-")


def _is_empty(line: str) -> bool:
    return not line.strip(' \t,;|"')


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def _masked(line: str) -> str:
    """The line with an x for each quoted cell or tuple, whose commas separate nothing."""
    return re.sub(rf'"[^"]*"|{_TUPLE}', "x", line).strip(" ")


def _separator(lines: Sequence[str], is_ragged: bool = False) -> str:
    """The first of tab, semicolon, bar and comma that most lines have, or else the space."""
    masked = [_masked(line) for line in lines]
    needed = 1 if is_ragged else len(masked) // 2 + 1
    # In "1 2 0,5", the comma is a weight's.
    if sum(bool(_WEIGHTED_WITH_SPACES.fullmatch(line)) for line in masked) >= needed:
        return " "
    for separator in "\t;|,":
        if sum(separator in line.strip("\t") for line in masked) >= needed:
            return separator
    return " "


def _all_have_two_cells(lines: Sequence[str]) -> bool:
    separator = _separator(lines)
    if separator == " ":
        return all(len(line.split()) > 1 for line in lines)
    return all(separator in line for line in lines)
