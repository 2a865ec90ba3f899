"""What a table must say beside its numbers, so that nobody trusts them too far."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import polars as pl

from crsim.analysis.intervals import Estimates, have_trend
from crsim.analysis.traces import Ints
from crsim.model.labels import UNCONSULTED, machines_make_no_move
from crsim.model.params import own_formulas
from crsim.model.setting import Setting
from crsim.terminal import counted, number

Notes = Sequence[str | None]  # a sentence, or nothing, for each row of a table

NOT_SETTLED = "window has not settled"
UNSTORED = "No generation of the window is stored, because of `every`."
UNFINISHED = "Only runs that have reached the last of these generations count."
REMEDY = "For the long run, compute more generations or choose a later window."
TWO_DEVIATIONS = (
    "is the standard deviation across runs within one generation, averaged over the generations. "
    "The interval rests on another, that of the runs' own means, which can be far smaller. "
    "Plan a sample from the interval: four times as many runs make it half as wide."
)

MOST_LISTED = 6


def unsettled(trends: Mapping[str, Estimates]) -> Notes:
    """For each row, a note on the first of these statistics that still moves, if any does.

    The tests are adjusted, so that 5% of settled tables have a false alarm.
    """
    together = Estimates(*np.concatenate(list(trends.values()), axis=1))
    moving = have_trend(together).reshape(len(trends), len(together.value) // len(trends))
    found: list[str | None] = [None] * moving.shape[1]
    for (statistic, estimates), rows in zip(trends.items(), moving, strict=True):
        for row in np.flatnonzero(rows):
            trend = estimates.value[row]
            moves = f"{'rises' if trend > 0 else 'falls'} by {number(abs(trend))}"
            found[row] = found[row] or f"The {NOT_SETTLED}: {statistic} {moves} across it."
    return found


def unstored(rows: Ints) -> Notes:
    return [None if count else UNSTORED for count in rows.tolist()]


def columns(doubts: Notes, *about_window: Notes) -> list[pl.Series]:
    """`interval_note` and `window_note`."""
    intervals = [doubt and f"The interval may be too narrow: {doubt}." for doubt in doubts]
    windows = [" ".join(filter(None, row)) or None for row in zip(*about_window, strict=True)]
    return [
        pl.Series("interval_note", intervals, pl.String),
        pl.Series("window_note", windows, pl.String),
    ]


def notes_under(
    table: pl.DataFrame,
    name: Callable[[int], str] | None = None,
    kinds: Sequence[str] = ("interval_note", "window_note"),
) -> list[str]:
    """Each of a table's notes once, with the `name` of each row that has it, unless all do."""
    found = []
    for column in kinds:
        rows: dict[str, list[int]] = {}
        for row, note in enumerate(table[column]):
            for sentence in re.split(r"(?<=\.) ", note) if note else ():
                rows.setdefault(sentence, []).append(row)
        for sentence, having in list(rows.items())[:MOST_LISTED]:
            which = f"in {len(having):,} of {table.height:,}"
            if name and len(having) <= MOST_LISTED:
                which = "; ".join(map(name, having))
            found.append(sentence if len(having) == table.height else f"{sentence[:-1]} ({which}).")
        if more := len(list(rows)[MOST_LISTED:]):
            found.append(f"The column {column} has {counted(more, 'more note')}.")
    if any(NOT_SETTLED in note for note in found):
        found.append(REMEDY)
    return found


def marks(table: pl.DataFrame) -> list[str]:
    """A word for each row's notes, for a table that is too long to name its rows under it."""
    narrow = table["interval_note"].is_not_null()
    moving = table["window_note"].str.contains(NOT_SETTLED).fill_null(False)
    words = ["", "too narrow?", "unsettled", "too narrow? unsettled"]
    return [words[one + 2 * other] for one, other in zip(narrow, moving, strict=True)]


def every_note(settings: Iterable[Setting]) -> str | None:
    steps = sorted({setting.every for setting in settings})
    listed = " or ".join(f"{every:,}" for every in steps)
    return f"Means rest on the stored rows, with every = {listed}." if steps[-1] > 1 else None


def self_play_note(settings: Sequence[Setting], statistic: str) -> str | None:
    """A caution for a statistic of the machines, where a formula has a say in the moves."""
    if statistic not in ("self_cooperators", "self_play_types"):
        return None
    if not any("cooperate" in own_formulas(setting.params) for setting in settings):
        return None
    note = f"{statistic} describes the machines alone, without the formula `cooperate`."
    return " ".join(filter(None, [note, unconsulted_note(settings)]))


def unconsulted_note(settings: Sequence[Setting]) -> str | None:
    """Says so if the machines make no move in some of these settings."""
    count = sum(machines_make_no_move(setting.params) for setting in settings)
    if count == 0:
        return None
    if count == len(settings):
        return UNCONSULTED
    return f"{UNCONSULTED[:-1]} (in {count:,} of {len(settings):,} settings)."
