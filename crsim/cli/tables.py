"""The tables that commands print. One that is too wide is folded into parts."""

import os
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import TYPE_CHECKING, Literal

from rich.cells import cell_len

from crsim.model.labels import Labels
from crsim.model.setting import Setting, following_notes, shared_note, varying_fields
from crsim.terminal import number, printable, stdout

if TYPE_CHECKING:
    from crsim.store.spans import Progress

# Nobody reads a longer table in a terminal.
MOST_ROWS = 200
_UNLIMITED = 100_000
_GAP = "  "
_NARROWEST_PROSE = 16


@dataclass(eq=False)
class Column:
    """Words go to the left and numbers to the right. Only prose may wrap, and nothing is cut."""

    heading: str
    kind: Literal["words", "numbers", "prose"]
    cells: list[str] = field(default_factory=list)

    @cached_property
    def width(self) -> int:
        return max(map(cell_len, [self.heading, *self.cells]))

    @property
    def least_width(self) -> int:
        return min(self.width, _NARROWEST_PROSE) if self.kind == "prose" else self.width


class Table:
    def __init__(self, columns: Iterable[Column]) -> None:
        self.columns, self.row_count = list(columns), 0

    def add_row(self, *cells: str) -> None:
        self.row_count += 1
        for column, cell in zip(self.columns, cells, strict=True):
            column.cells.append(printable(cell).replace("\n", " "))


def new_table(words: Iterable[str], numbers: Iterable[str]) -> Table:
    left = [Column(heading, "words") for heading in words]
    return Table(left + [Column(heading, "numbers") for heading in numbers])


def add_prose(table: Table, heading: str) -> None:
    """A column that wraps to fit the terminal."""
    table.columns.append(Column(heading, "prose"))


def print_table(table: Table) -> None:
    """Folded to fit a terminal or COLUMNS. In a pipe or a file, each row stays one line."""
    width = stdout.width if _has_width() else _UNLIMITED
    for place, part in enumerate(folded(table, width)):
        headings, *rows = lines(part, width, "-" if stdout.options.ascii_only else "─")
        print_line(f"\n{headings}" if place else headings, "bold")
        print_line("\n".join(rows))


def print_line(text: object, style: str = "") -> None:
    """Unwrapped, so that commands and paths can be copied."""
    stdout.print(printable(text), style=style, soft_wrap=True)


def footnote(text: str, style: str = "dim") -> None:
    stdout.print(printable(text), style=style, soft_wrap=not _has_width())


def print_settings(
    settings: Sequence[Setting],
    numbers: Mapping[str, Sequence[str]],
    *,
    rest: str,
    prose: Mapping[str, Sequence[str]] | None = None,
    among: Sequence[Setting] = (),
) -> None:
    """A row for each setting, named by the values that tell it from the others `among`.

    `numbers` and `prose` have a column's cells by its heading. Footnotes give every value that the
    table leaves out, and `rest` is the command that shows the rows of a table that is too long.
    """
    among, prose = among or settings, prose or {}
    fields, labels = varying_fields(among), Labels(among)
    table = new_table(fields, numbers)
    for heading in prose:
        add_prose(table, heading)
    shown = settings[:MOST_ROWS]
    for setting, *cells in zip(shown, *numbers.values(), *prose.values(), strict=False):
        values = setting.to_dict()
        names = (labels.value(name, values.get(name), exact=True) for name in fields)
        table.add_row(*names, *cells)
    print_table(table)
    if more := len(settings) - len(shown):
        print_line(f"and {more:,} more settings; `{rest}` has them all")
    for line in labels.footnotes(shown, fields):
        footnote(line)
    footnote(shared_note(among))
    if notes := following_notes(among):
        footnote(f"Here {'; '.join(notes)}.")


def print_progress(settings: Sequence["Progress"]) -> None:
    columns = {
        "generations": [f"{each.setting.generations:,}" for each in settings],
        "runs": [f"{each.runs:,}" for each in settings],
        "runs done": [f"{each.runs_done:,}" for each in settings],
        "done": [f"{100 * each.generations_done // each.generations}%" for each in settings],
    }
    print_settings([each.setting for each in settings], columns, rest="crsim status --json")


def interval(low: float | None, high: float | None) -> str:
    return "-" if low is None else f"{number(low)} to {number(high)}"


def _has_width() -> bool:
    return stdout.is_terminal or os.getenv("COLUMNS", "").isdigit()


def folded(table: Table, width: int) -> list[list[Column]]:
    """The columns of each part. Every part begins with those that name a row."""
    if _least_width(table.columns) <= width:
        return [table.columns]
    words = [column for column in table.columns if column.kind == "words"]
    others = [column for column in table.columns if column.kind != "words"]
    numbering = [Column("#", "words", [str(row + 1) for row in range(table.row_count)])]
    # In order of preference: rows named before rows numbered, and words apart from numbers.
    layouts = []
    for names in (_row_names(words, table.row_count) or numbering, numbering):
        rest = [column for column in words if column not in names]
        layouts.append(_pack(names, rest, width) + _pack(names, others, width))
        layouts.append(_pack(names, rest + others, width))
    return min(filter(None, layouts), key=lambda parts: (_overrun(parts, width), len(parts)))


def lines(columns: Sequence[Column], width: int, rule: str) -> Iterator[str]:
    """The headings, a line of the character `rule`, and the rows."""
    widths, spare = [], max(width - _least_width(columns), 0)
    for column in columns:
        widths.append(min(column.width, column.least_width + spare))
        spare -= widths[-1] - column.least_width

    def line(cells: Iterable[str]) -> str:
        return _GAP.join(map(_padded, cells, columns, widths)).rstrip()

    yield line(column.heading for column in columns)
    yield rule * (sum(widths) + len(_GAP) * (len(widths) - 1))
    for row in zip(*(column.cells for column in columns), strict=True):
        yield from map(line, zip_longest(*map(_wrapped, row, widths), fillvalue=""))


def _row_names(words: list[Column], rows: int) -> list[Column]:
    """The first columns that tell the rows apart, if any do."""
    for count in range(1, len(words) + 1):
        if len(set(zip(*(column.cells for column in words[:count]), strict=True))) == rows:
            return words[:count]
    return []


def _overrun(parts: list[list[Column]], width: int) -> int:
    return max(width, *map(_least_width, parts)) - width


def _pack(names: list[Column], columns: list[Column], width: int) -> list[list[Column]]:
    parts: list[list[Column]] = []
    for column in columns:
        if not parts or _least_width([*parts[-1], column]) > width:
            parts.append([*names])
        parts[-1].append(column)
    return parts


def _least_width(columns: Sequence[Column]) -> int:
    return sum(column.least_width + len(_GAP) for column in columns) - len(_GAP)


def _wrapped(cell: str, width: int) -> list[str]:
    return [cell] if cell_len(cell) <= width else textwrap.wrap(cell, width)


def _padded(cell: str, column: Column, width: int) -> str:
    spaces = " " * (width - cell_len(cell))
    return spaces + cell if column.kind == "numbers" else cell + spaces
