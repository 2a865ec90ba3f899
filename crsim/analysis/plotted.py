"""The numbers that figures show. The last few are kept, since plots in a row ask for the same.

Runs are read in slices and reduced at once, so memory does not grow with their length.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from crsim.analysis import averages
from crsim.analysis.regions.rules import REGIONS
from crsim.analysis.regions.tables import region_summary
from crsim.analysis.traces import last_half
from crsim.model.params import gene_ranges, own_formulas
from crsim.model.setting import Setting, planned_generations, stored_count, stored_generations
from crsim.model.statistics import statistic_names
from crsim.store.reader import Reader

Array = NDArray[Any]
Rows = dict[str, dict[str, Any]]  # a table's rows, by the id of their setting

MIDDLE_80, MIDDLE_50 = (0.1, 0.9), (0.25, 0.75)

_MOST_POINTS = 2000  # along one line; more would only overprint
_STRETCHES = 250  # into which a longer run is cut, at most
_MOST_CELLS = 2_000_000


class History(NamedTuple):
    """A statistic of the runs that have begun, in each stored generation or stretch of them.

    The matrices have a row for each run, with NaN where it has not come so far.
    """

    stretch: int  # the generations that one column sums up, or 0 if it is a single one
    ends: Array  # each column's last generation
    runs: Array  # their numbers
    reached: Array  # each run's last generation
    means: Array
    lowest: Array
    highest: Array

    @property
    def generations(self) -> Array:
        """The middle of each column."""
        return (np.append(0, self.ends[:-1]) + 1 + self.ends) / 2 if self.stretch else self.ends

    def throughout(self, setting: Setting) -> Self:
        """The most rows that form a rectangle, since a mean would jump where a run drops out.

        Runs that were never meant to go as far as the others do not shorten it.
        """
        planned = np.array([planned_generations(setting, run) for run in self.runs])
        columns = np.searchsorted(self.ends, self.reached, side="right")
        lengths = np.sort(columns[planned == planned.max()])[::-1]
        length = max(lengths[np.argmax(lengths * np.arange(1, len(lengths) + 1))], 1)
        rows = np.flatnonzero(columns >= length)
        matrices = (matrix[rows, :length] for matrix in (self.means, self.lowest, self.highest))
        kept = self.ends[:length], self.runs[rows], self.reached[rows], *matrices
        return type(self)(self.stretch, *kept) if len(rows) else self


@lru_cache(4)
def read_history(reader: Reader, setting: Setting, statistic: str) -> History | None:
    """None if no row has the statistic."""
    done = reader.generations_done(setting)
    runs, last = np.flatnonzero(done), int(done.max())
    if not last or statistic not in statistic_names(setting.params):
        return None
    most, stored = max(_MOST_CELLS // len(runs), 50), stored_count(0, last, setting.every)
    if stored <= min(most, _MOST_POINTS + 1):
        stretch, ends = 0, stored_generations(0, last, setting.every)
    else:
        rounded = (factor * 10**power for power in range(13) for factor in (1, 2, 5))
        rows = next(each for each in rounded if each * min(most, _STRETCHES) >= stored - 1)
        stretch = rows * setting.every
        ends = np.append(np.arange(stretch, last, stretch), last)
    counts, sums = np.zeros((2, len(runs) * len(ends)))
    lowest, highest = np.full((2, len(counts)), np.nan)
    for run, generation, (values,) in _slices(reader, setting, [statistic]):
        cells = np.searchsorted(runs, run) * len(ends) + np.searchsorted(ends, generation)
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        at = cells[starts]
        counts[at] += np.diff(starts, append=len(cells))
        sums[at] += np.add.reduceat(values, starts)
        lowest[at] = np.fmin(lowest[at], np.minimum.reduceat(values, starts))
        highest[at] = np.fmax(highest[at], np.maximum.reduceat(values, starts))
    means = (sums / np.where(counts, counts, np.nan)).clip(lowest, highest)
    known = counts.reshape(len(runs), -1).any(axis=0)
    matrices = (each.reshape(len(runs), -1)[:, known] for each in (means, lowest, highest))
    return History(stretch, ends[known], runs, done[runs], *matrices) if known.any() else None


def count_rows(
    reader: Reader, setting: Setting, axes: list[tuple[str, Array]], *, late: bool = False
) -> Array:
    """How many rows lie in each cell of a grid whose two `axes` are a column and its bins' edges.

    The first runs across the grid. With `late`, only the last half of each run counts.
    """
    (x_name, across), (y_name, up) = axes
    counts = np.zeros((len(up) - 1, len(across) - 1))
    firsts = np.array([last_half(done)[0] * late for done in reader.generations_done(setting)])
    for run, generation, (x, y) in _slices(reader, setting, [x_name, y_name]):
        row = ((y - up[0]) / (up[1] - up[0])).astype(np.intp).clip(0, len(counts) - 1)
        cells = row * counts.shape[1] + np.searchsorted(across[1:-1], x, side="right")
        found = np.bincount(cells[generation >= firsts[run]], minlength=counts.size)
        counts += found.reshape(counts.shape)
    return counts


@lru_cache(4)
def estimates_by_id(reader: Reader, statistic: str) -> Rows:
    """The mean over the last half with its interval, for each setting that has a finished run."""
    return _by_id(averages.estimates(reader, statistic).drop_nulls("mean"))


@lru_cache(1)
def middle_of_runs(reader: Reader, statistic: str) -> Rows:
    """The `low` and `high` ends of the middle 80% of a setting's runs."""
    low, high = (pl.col(statistic).quantile(share, "linear") for share in MIDDLE_80)
    runs = averages.by_run(reader, statistics=[statistic])
    return _by_id(runs.group_by("setting").agg(low=low, high=high))


@lru_cache(1)
def without_play(reader: Reader) -> set[str]:
    """The ids of the settings in which no run has a game in its last half."""
    doubtful = [setting for setting in reader.settings if not _begins_to_play(setting)]
    if not doubtful:
        return set()
    shares = ["share_cooperation", "share_defection", "share_exploitation"]
    runs = averages.by_run(reader, settings=doubtful, statistics=shares)
    games = runs.group_by("setting").agg(games=pl.sum_horizontal(shares).sum())
    return set(games.filter(games=0)["setting"])


@lru_cache(1)
def region_shares(reader: Reader) -> dict[str, dict[str, float]]:
    """By id, the share of a setting's finished runs in each region, if it has regions."""
    shares = {}
    for key, row in _by_id(region_summary(reader)).items():
        counts = {region: row[f"runs_{region.lower()}"] or 0 for region in REGIONS}
        if runs := sum(counts.values()):
            shares[key] = {region: count / runs for region, count in counts.items() if count}
    return shares


def _slices(
    reader: Reader, setting: Setting, names: list[str]
) -> Iterator[tuple[Array, Array, list[Array]]]:
    """The run, the generation and the named columns, of the rows that follow no hole."""
    done = reader.generations_done(setting)
    for batch in reader.batches([setting]):
        rows = batch.select(*dict.fromkeys(["run", "generation", *names])).collect().drop_nulls()
        run, generation = rows["run"].to_numpy(), rows["generation"].to_numpy()
        if (kept := generation <= done[run]).any():
            columns = [rows[name].to_numpy()[kept].astype(float) for name in names]
            yield run[kept], generation[kept], columns


def _begins_to_play(setting: Setting) -> bool:
    """Whether everyone is sure to tolerate everyone in a tournament's first iteration."""
    params = setting.params
    strictest = gene_ranges(params).get("tau", (0, params.tau))[1]
    return "accept" not in own_formulas(params) and params.pi0 >= strictest


def _by_id(table: pl.DataFrame) -> Rows:
    return {row["setting"]: row for row in table.to_dicts()}
