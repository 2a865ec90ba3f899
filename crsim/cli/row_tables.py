"""Prints rows of players, behaviours or episodes as a table, for `inspect` and `episodes`."""

from collections.abc import Mapping, Sequence
from typing import Any

from crsim.cli.output import print_line
from crsim.cli.tables import Table, print_table
from crsim.terminal import number, shortened

Row = Mapping[str, Any]

LONGEST_NODE_NAME = 40  # in characters; --json has the whole name

# The heading of each column that is not simply called by its key.
_HEADINGS = {
    "self_play": "self-play",
    "plays_like": "plays like",
    "tau": "τ",
    "omega": "ω",
    "raquels": "Raquels",
    "bobs": "Bobs",
    "bob_play": "Bobs play",
    "fitness_mean": "mean fitness",
}
# A user may copy these numbers into a command, so they are written without commas.
_NUMBERS_WITHOUT_COMMAS = ("player", "run", "start", "peak", "end")


def print_rows(rows: Sequence[Row], words: list[str], numbers: list[str], most_rows: int) -> None:
    """Print the first `most_rows` rows. `words` and `numbers` are the keys of the columns.

    A column of words is left out if it is empty in every row that is shown.
    """
    shown = rows[:most_rows]
    words = [key for key in words if any(row[key] is not None for row in shown)]
    table = Table(_headings(words), _headings(numbers))
    for row in shown:
        cells = [_cell(key, row[key]) for key in words + numbers]
        table.add_row(*cells)
    print_table(table)
    if len(rows) > most_rows:
        print_line(f"and {len(rows) - most_rows:,} more; --json has them all", "dim")


def _headings(keys: list[str]) -> list[str]:
    return [_HEADINGS.get(key, key) for key in keys]


def _cell(key: str, value: Any) -> str:
    from crsim.analysis.tournaments.players import short_play

    if isinstance(value, float):
        return number(value)
    if key == "node":
        return shortened(value, LONGEST_NODE_NAME)
    if key == "self_play":
        return short_play(value)
    if isinstance(value, int) and key not in _NUMBERS_WITHOUT_COMMAS:
        return f"{value:,}"
    if value is None:
        return ""
    return str(value)
