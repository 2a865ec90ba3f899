"""Windows of generations, and their stored rows as matrices that always fit in memory."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from crsim.errors import InputError
from crsim.model.setting import Setting, stored_count, stored_generations
from crsim.model.values import whole_number
from crsim.store.reader import Reader
from crsim.terminal import LiveBar

Ints = NDArray[np.int64]
Window = tuple[int, int]  # the first and the last generation

MOST_ROWS = 100_000  # of one run at a time


class Traces(NamedTuple):
    """A matrix for each statistic, with a row for each run and a column for each generation.

    A statistic that a stored row lacks is NaN.
    """

    owners: Ints  # for each run, the place of its setting among those that were asked for
    runs: Ints
    generations: Ints
    values: dict[str, NDArray[np.float64]]

    def of_runs(self, kept: NDArray[np.bool_]) -> "Traces":
        if kept.all():
            return self
        values = {name: matrix[kept] for name, matrix in self.values.items()}
        return Traces(self.owners[kept], self.runs[kept], self.generations, values)


class Stretch(NamedTuple):
    """Generations that some settings store alike, with their rows in order."""

    owners: list[int]
    generations: Ints
    traces: Iterator[Traces]


def last_half(generations: int) -> Window:
    """The default window: generations 25 to 50 of 50, as in the paper's footnote 5."""
    return (generations + 1) // 2, generations


def windows_of(settings: Sequence[Setting], window: Window | None) -> list[Window]:
    """Each setting's last half, or else the user's `window`, checked."""
    if window is None:
        return [last_half(setting.generations) for setting in settings]
    if np.asarray(window, object).shape != (2,):
        raise InputError(f"the window must be (first, last) generation, not {window!r}")
    most = max(setting.generations for setting in settings)
    first = whole_number("the window's first generation", window[0], 1, most)
    last = whole_number("the window's last generation", window[1], first, most)
    steps = {setting.every for setting in settings}
    if not any(rows_in((first, last), every) for every in steps):
        raise InputError(
            f"no generation from {first:,} to {last:,} is stored: these runs keep generation 1 "
            f"and the multiples of {min(steps):,}. Choose a window that holds one."
        )
    return [(first, last)] * len(settings)


def rows_in(window: Window, every: int) -> int:
    return stored_count(window[0] - 1, window[1], every)


def read_stretches(
    reader: Reader,
    settings: Sequence[Setting],
    statistics: Sequence[str],
    windows: Sequence[Window],
    runs: range | None = None,
) -> Iterator[Stretch]:
    """The rows of each setting's window, with a progress bar in a terminal.

    A table with a cell for each setting and generation of a stretch has at most `MOST_ROWS` cells.
    """
    alike: dict[tuple[Window, int], list[int]] = {}
    bar, planned, done = LiveBar(delay=0.5), 0, 0
    for owner, (setting, window) in enumerate(zip(settings, windows, strict=True)):
        alike.setdefault((window, setting.every), []).append(owner)
        planned += len(runs or range(setting.runs)) * rows_in(window, setting.every)

    def read(owners: list[int], window: Window) -> Iterator[Traces]:
        nonlocal done
        chosen = [settings[owner] for owner in owners]
        place = {setting.id: owner for setting, owner in zip(chosen, owners, strict=True)}
        numbers = pl.col(list(dict.fromkeys(statistics))).cast(pl.Float64)
        for batch in reader.batches(chosen, MOST_ROWS, window=window, runs=runs):
            bar.show("Reading the runs", done / planned)
            rows = batch.select("setting", "run", "generation", numbers).collect(engine="in-memory")
            done += rows.height
            yield from _traces_in(rows, place, chosen[0].every) if rows.height else ()

    with bar.live():
        for ((first, last), every), owners in alike.items():
            last = min(last, max(reader.last_generation(settings[owner]) for owner in owners))
            length = (MOST_ROWS - 1) * every  # generation 1 may add a row
            for low in range(first, last + 1, length):
                high = min(low + length - 1, last)
                if len(generations := stored_generations(low - 1, high, every)):
                    size = MOST_ROWS // len(generations)
                    for some in (owners[k : k + size] for k in range(0, len(owners), size)):
                        yield Stretch(some, generations, read(some, (low, high)))


def read_window(
    reader: Reader,
    settings: Sequence[Setting],
    statistics: Sequence[str],
    window: Window | None = None,
    runs: range | None = None,
) -> Iterator[Traces]:
    """The stored rows in the `window`, or all. A long run comes in parts, in their order."""
    windows = [window or (1, setting.generations) for setting in settings]
    for stretch in read_stretches(reader, settings, statistics, windows, runs):
        yield from stretch.traces


def _traces_in(rows: pl.DataFrame, place: Mapping[str, int], every: int) -> Iterator[Traces]:
    """Neighbouring runs that have the same generations, without a hole, make one matrix."""
    lengths, ids = rows["setting"].rle().struct.unnest()
    owner = np.repeat([place[key] for key in ids], lengths.to_numpy())
    run, generation = rows["run"].to_numpy(), rows["generation"].to_numpy()
    starts = changes(owner, run, np.cumsum(np.diff(generation, prepend=0) > every))
    arrays = {name: rows[name].to_numpy() for name in rows.columns[3:]}
    for low, high in pairwise(changes(generation[starts[:-1]], np.diff(starts))):
        firsts, cells = starts[low:high], slice(starts[low], starts[high])
        values = {name: array[cells].reshape(high - low, -1) for name, array in arrays.items()}
        yield Traces(owner[firsts], run[firsts], generation[firsts[0] : starts[low + 1]], values)


def finished_runs(reader: Reader, setting: Setting, statistic: str) -> NDArray[np.float64]:
    """One matrix of every finished run of a setting whose runs are short."""
    rows = rows_in((1, setting.generations), setting.every)
    if rows >= MOST_ROWS:
        raise ValueError("these runs are too long to be read whole")
    found = [each.values[statistic] for each in read_window(reader, [setting], [statistic])]
    return np.concatenate([np.empty((0, rows)), *(m for m in found if m.shape[1] == rows)])


def generations_done(reader: Reader, settings: Sequence[Setting]) -> tuple[Ints, Ints]:
    """How far every run has come, setting after setting, and where each setting's runs begin."""
    done = [reader.generations_done(setting) for setting in settings]
    return np.concatenate(done), np.cumsum([0, *map(len, done)])


def changes(*keys: NDArray[Any]) -> Ints:
    """The index at which each series of equal keys starts, and lastly the number of keys."""
    changed = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    return np.concatenate([[0], np.flatnonzero(changed) + 1, [len(keys[0])]])
