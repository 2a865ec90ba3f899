"""Running sums that reduce traces to means, without ever holding all the rows.

A matrix of runs × generations can be averaged in two directions. `AcrossRuns` averages down the
columns, and gives a mean for each generation. `RunMeans` averages along the rows, and gives a mean
for each run, which is the observation behind every interval and test.

Both use the shifted-data algorithm: they add up each value's offset from an *origin*, which is the
first value that they saw. That keeps the sums accurate, and gives a constant exactly its own value
as the mean and exactly 0 as the deviation. A statistic that a row lacks is NaN, and so is every
mean that rests on it.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from crsim.analysis.intervals import ROUNDING, Estimates, Floats, means_of
from crsim.analysis.traces import (
    AllRuns,
    Ints,
    Stretch,
    Traces,
    Window,
    group_boundaries,
    read_stretches,
    rows_in,
    windows_of,
)
from crsim.model.setting import Setting
from crsim.store.reader import Reader


class AcrossRuns:
    """The mean and the standard deviation across runs, in each cell of a stretch.

    The cells form a matrix, with a row for each setting and a column for each generation. `count`
    says how many runs have been added to each.
    """

    def __init__(self, stretch: Stretch, statistics: Iterable[str]) -> None:
        self._setting_indices = np.array(stretch.setting_indices)
        self._generations = stretch.generations
        shape = (len(stretch.setting_indices), len(stretch.generations))
        self.count = np.zeros(shape, np.int64)
        self._origin = {name: np.zeros(shape) for name in statistics}
        self._total = {name: np.zeros(shape) for name in self._origin}
        self._squares = {name: np.zeros(shape) for name in self._origin}

    def add(self, traces: Traces) -> None:
        """Add some runs to the cells of their settings."""
        boundaries = group_boundaries(traces.setting_indices)
        first_runs = boundaries[:-1]  # of each setting
        run_counts = np.diff(boundaries)
        rows = self._setting_indices.searchsorted(traces.setting_indices[first_runs])
        first_column = self._generations.searchsorted(traces.generations[0])
        cells = (rows, slice(first_column, first_column + len(traces.generations)))

        is_new = self.count[cells] == 0
        for name, origin in self._origin.items():
            values = traces.values[name]
            origin[cells] = np.where(is_new, values[first_runs], origin[cells])
            offsets = values - origin[cells].repeat(run_counts, axis=0)
            # `reduceat` sums the rows from each setting's first run up to the next setting's.
            self._total[name][cells] += np.add.reduceat(offsets, first_runs)
            self._squares[name][cells] += np.add.reduceat(offsets * offsets, first_runs)
        self.count[cells] += run_counts[:, None]

    def mean(self, statistic: str) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(self._origin[statistic] + self._total[statistic] / self.count)

    def sd(self, statistic: str) -> Floats:
        """The sample standard deviation, which is NaN for fewer than two runs."""
        total = self._total[statistic]
        with np.errstate(invalid="ignore", divide="ignore"):
            squared_deviations = self._squares[statistic] - total**2 / self.count
            variance = squared_deviations.clip(min=0) / (self.count - 1)
            return np.where(self.count > 1, np.sqrt(variance), np.nan)


class _OverTime:
    """The mean of each run's values over time, and the slope of their least-squares line.

    Every array has an entry for each run. Only the statistics in `with_slope` get a slope.
    """

    def __init__(self, run_count: int, statistics: Sequence[str], with_slope: Sequence[str]):
        self._count = np.zeros(run_count)
        self._sum_t = np.zeros(run_count)
        self._sum_t_squared = np.zeros(run_count)
        self._origin = {name: np.zeros(run_count) for name in statistics}
        self._total = {name: np.zeros(run_count) for name in statistics}
        self._products = {name: np.zeros(run_count) for name in with_slope}  # of offset and t

    def add(self, runs: Ints, t: Floats, values: dict[str, Floats]) -> None:
        """`values` has a row for each index in `runs`, and a column for each time in `t`."""
        is_new = self._count[runs] == 0
        for name, origin in self._origin.items():
            origin[runs] = np.where(is_new, values[name][:, 0], origin[runs])
            offsets = values[name] - origin[runs, None]
            self._total[name][runs] += offsets.sum(axis=1)
            if name in self._products:
                self._products[name][runs] += (offsets * t).sum(axis=1)
        self._count[runs] += len(t)
        self._sum_t[runs] += t.sum()
        self._sum_t_squared[runs] += (t * t).sum()

    def mean(self, statistic: str) -> Floats:
        return self._origin[statistic] + self._total[statistic] / self._count

    def slope(self, statistic: str) -> Floats:
        """Sxy / Sxx, as in simple linear regression. It is NaN for a single point in time."""
        s_xy = self._products[statistic] - self._total[statistic] * self._sum_t / self._count
        s_xx = self._sum_t_squared - self._sum_t * self._sum_t / self._count
        slope = s_xy / np.where(self._count > 1, s_xx, np.nan)
        is_rounding = abs(slope) <= ROUNDING * abs(self.mean(statistic))
        return np.where(is_rounding, 0, slope)


class RunMeans:
    """Each run's mean over its setting's window. Only runs that reach the window's end count.

    The `averaged` statistics get only `means`, and the `estimated` ones get everything below. With
    `every`, the means and trends use only the rows that a setting with that `every` would store.

    These have an entry for each run that counts, in order of setting and number:

    - `setting_indices`, `runs`: the index of its setting, and its number.
    - `means[statistic]`: its mean over the window.
    - `trends[statistic]`: how far its least-squares line rises from the window's start to its end.

    These have an entry for each setting:

    - `first`, `last`, `rows`: its window, and how many generations of that are stored.
    - `summed_sds[statistic]`: each generation's deviation across runs, summed over the window.
    - `lowest[statistic]`: the lowest value of any run in the window.
    """

    def __init__(
        self,
        reader: Reader,
        settings: Sequence[Setting],
        window: Window | None,
        *,
        estimated: Sequence[str] = (),
        averaged: Sequence[str] = (),
        every: int = 1,
    ) -> None:
        windows = windows_of(settings, window)
        self.settings = settings
        self.first = np.array([first for first, _ in windows], np.int64)
        self.last = np.array([last for _, last in windows], np.int64)
        self.rows = np.array([rows_in(w, s.every) for w, s in zip(windows, settings, strict=True)])

        all_runs = AllRuns(reader, settings)
        reaches_the_end = all_runs.generations_done >= self.last[all_runs.setting_indices]
        has_rows = self.rows[all_runs.setting_indices] > 0
        counts = reaches_the_end & has_rows
        index_among_counted = np.cumsum(counts) - 1
        self.setting_indices = all_runs.setting_indices[counts]
        self.runs = all_runs.numbers[counts]

        statistics = list(dict.fromkeys([*estimated, *averaged]))
        self._over_time = _OverTime(len(self.runs), statistics, with_slope=estimated)
        self.summed_sds = {name: np.zeros(len(settings)) for name in estimated}
        self.lowest = {name: np.full(len(settings), np.inf) for name in estimated}
        for stretch in read_stretches(reader, settings, statistics, windows):
            across = AcrossRuns(stretch, estimated)
            for traces in stretch.traces:
                counted = traces.of_runs(counts[all_runs.indices_of(traces)])
                if counted.runs.size > 0:
                    across.add(counted)
                    self._add(counted, index_among_counted[all_runs.indices_of(counted)], every)
            for name, total in self.summed_sds.items():
                total[stretch.setting_indices] += across.sd(name).sum(axis=1)

        self.means = {name: self._over_time.mean(name) for name in statistics}
        self.trends = {name: self._over_time.slope(name) for name in estimated}

    def _add(self, traces: Traces, run_indices: Ints, every: int) -> None:
        generations = traces.generations
        values = traces.values
        if every > 1:
            is_kept = (generations % every == 0) | (generations == 1)
            if not is_kept.any():
                return
            generations = generations[is_kept]
            values = {name: matrix[:, is_kept] for name, matrix in values.items()}

        # Time goes from −½ to ½ across the window, so a line's slope is its rise across it.
        any_setting = traces.setting_indices[0]  # those of one stretch all have the same window
        first = self.first[any_setting]
        last = self.last[any_setting]
        t = (generations - (first + last) / 2) / max(last - first, 1)
        self._over_time.add(run_indices, t, values)
        for name, lowest in self.lowest.items():
            np.fmin.at(lowest, traces.setting_indices, values[name].min(axis=1))

    def by_setting(self, values: Floats) -> Estimates:
        """Each setting's mean of `values`, which has one value for each run that counts."""
        return means_of(values, self.setting_indices, len(self.settings))
