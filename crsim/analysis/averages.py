"""Means over runs and over windows of generations: for each generation, run and setting.

Memory does not grow with the length of a run, and the same rows give the same bits every time.
A statistic that a row lacks is NaN in the arrays here, and every mean that rests on it is null.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from crsim.analysis import notes
from crsim.analysis.intervals import ROUNDING, Estimates, Floats, means_of
from crsim.analysis.regions.tables import region_summary
from crsim.analysis.traces import (
    Ints,
    Stretch,
    Traces,
    Window,
    changes,
    generations_done,
    read_stretches,
    rows_in,
    windows_of,
)
from crsim.errors import InputError
from crsim.model.params import evolved_genes
from crsim.model.setting import Setting
from crsim.model.statistics import statistic_names, statistic_range
from crsim.model.values import suggestion
from crsim.store.datafile import computed_for
from crsim.store.reader import Reader


class AcrossRuns:
    """The mean and deviation of some statistics, in each setting and generation of a stretch.

    Sums are taken about a cell's first value. That keeps them accurate, and makes a constant
    column exactly its value with a deviation of exactly 0.
    """

    def __init__(self, stretch: Stretch, statistics: Iterable[str]) -> None:
        self._owners, self._generations = np.array(stretch.owners), stretch.generations
        self.count = np.zeros((len(stretch.owners), len(stretch.generations)), np.int64)
        self._sums = {name: np.zeros((3, *self.count.shape)) for name in statistics}

    def add(self, traces: Traces) -> None:
        edges, left = changes(traces.owners), self._generations.searchsorted(traces.generations[0])
        starts, runs = edges[:-1], np.diff(edges)
        rows = self._owners.searchsorted(traces.owners[starts])
        cells = rows, slice(left, left + len(traces.generations))
        for name, (origin, total, squares) in self._sums.items():
            values = traces.values[name]
            origin[cells] = np.where(self.count[cells], origin[cells], values[starts])
            offsets = values - origin[cells].repeat(runs, axis=0)
            total[cells] += np.add.reduceat(offsets, starts)
            squares[cells] += np.add.reduceat(offsets * offsets, starts)
        self.count[cells] += runs[:, None]

    def mean_and_sd(self, statistic: str) -> tuple[Floats, Floats]:
        """The sample deviation is NaN for fewer than two runs."""
        origin, total, squares = self._sums[statistic]
        with np.errstate(invalid="ignore", divide="ignore"):
            spread = (squares - total**2 / self.count).clip(0) / (self.count - 1)
            return origin + total / self.count, np.where(self.count > 1, np.sqrt(spread), np.nan)


class RunMeans:
    """Each run's mean over its setting's window. Only runs that reach the end of it count.

    `owners`, `runs` and each array of `means` have an entry for each such run, in order. The
    `estimated` statistics also get `trends`: how far each run's least-squares line rises from the
    window's start to its end. With `every`, only the rows that such a setting would store count.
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
        self.settings, windows = settings, windows_of(settings, window)
        self.first, self.last = np.array(windows, np.int64).T
        self.rows = np.array([rows_in(w, s.every) for w, s in zip(windows, settings, strict=True)])
        done, offsets = generations_done(reader, settings)
        owners = np.repeat(np.arange(len(settings)), np.diff(offsets))
        counted = (done >= self.last[owners]) & (self.rows[owners] > 0)
        self.owners, place = owners[counted], np.cumsum(counted) - 1
        self.runs = np.flatnonzero(counted) - offsets[self.owners]

        names = list(dict.fromkeys([*estimated, *averaged]))
        self._times = np.zeros((3, len(self.runs)))  # sums of 1, t and t²
        self._sums = {name: np.zeros((2, len(self.runs))) for name in names}
        self._products = {name: np.zeros(len(self.runs)) for name in estimated}
        self._deviations = {name: np.zeros(len(settings)) for name in estimated}
        self._lowest = {name: np.full(len(settings), np.inf) for name in estimated}
        for stretch in read_stretches(reader, settings, names, windows):
            across = AcrossRuns(stretch, estimated)
            for traces in stretch.traces:
                traces = traces.of_runs(counted[offsets[traces.owners] + traces.runs])
                if traces.runs.size:
                    across.add(traces)
                    self._add(traces, place[offsets[traces.owners] + traces.runs], every)
            for name, total in self._deviations.items():
                total[stretch.owners] += across.mean_and_sd(name)[1].sum(axis=1)

        count, t, tt = self._times
        self.means = {name: origin + total / count for name, (origin, total) in self._sums.items()}
        spread = np.where(count > 1, tt - t * t / count, np.nan)
        self.trends = {}
        for name, products in self._products.items():
            trends = (products - self._sums[name][1] * t / count) / spread
            self.trends[name] = np.where(abs(trends) <= ROUNDING * abs(self.means[name]), 0, trends)

    def _add(self, traces: Traces, runs: Ints, every: int) -> None:
        generations, owner = traces.generations, traces.owners[0]
        kept = (generations % every == 0) | (generations == 1)
        if not kept.any():
            return
        first, last = self.first[owner], self.last[owner]
        t = (generations[kept] - (first + last) / 2) / max(last - first, 1)
        for name, (origin, total) in self._sums.items():
            values = traces.values[name] if every == 1 else traces.values[name][:, kept]
            origin[runs] = np.where(self._times[0, runs], origin[runs], values[:, 0])
            offsets = values - origin[runs, None]
            total[runs] += offsets.sum(axis=1)
            if name in self._products:
                self._products[name][runs] += (offsets * t).sum(axis=1)
                np.fmin.at(self._lowest[name], traces.owners, values.min(axis=1))
        self._times[:, runs] += [[len(t)], [t.sum()], [(t * t).sum()]]

    def of_settings(self, values: Floats) -> Estimates:
        """Each setting's mean of one value for each run."""
        return means_of(values, self.owners, len(self.settings))

    def extent(self) -> pl.DataFrame:
        """For each setting, the runs and generations that its means rest on."""
        return pl.DataFrame(
            {
                "setting": [setting.id for setting in self.settings],
                "runs": np.bincount(self.owners, minlength=len(self.settings)),
                "runs_planned": [setting.runs for setting in self.settings],
                "first_generation": self.first,
                "last_generation": self.last,
            }
        )

    def estimate(self, statistic: str, watched: Sequence[str] = ()) -> pl.DataFrame:
        """The paper's footnote 5, with a row for each setting: see `estimates`.

        The window must have settled in the statistic, and in the `watched` ones too.
        """
        means, trends = (self.of_settings(each[statistic]) for each in (self.means, self.trends))
        bounds = tuple(
            np.array([statistic_range(statistic, s.params) for s in self.settings], float).T
        )
        unknown = np.where(np.isnan(means.value), np.nan, 0)
        numbers = {
            "mean": means.value,
            "sd_across_runs": (self._deviations[statistic] + unknown) / self.rows,
            **dict(zip(("ci_low", "ci_high"), means.interval(bounds), strict=True)),
            "lowest": self._lowest[statistic] + unknown,
            "trend": trends.value,
            **dict(zip(("trend_ci_low", "trend_ci_high"), trends.interval(), strict=True)),
        }
        unsettled = notes.unsettled_notes(
            {name: self.of_settings(self.trends[name]) for name in (statistic, *watched)}
        )
        return pl.DataFrame(numbers, nan_to_null=True).with_columns(
            notes.columns(
                means.doubts(bounds),
                unsettled,
                [[] if n else [notes.Note(notes.Kind.UNSTORED)] for n in self.rows],
            )
        )


def by_generation(
    reader: Reader, settings: Sequence[Setting] | None = None, window: Window | None = None
) -> pl.DataFrame:
    """For each setting and stored generation, the mean and deviation across the runs there."""
    settings, names = settings or reader.settings, reader.statistics
    windows = [window or (1, setting.generations) for setting in settings]
    numbers = [f"{name}_{kind}" for name in names for kind in ("mean", "sd")]
    schema = dict.fromkeys(("setting", "generation", "runs"), pl.Int64())
    parts = [pl.DataFrame(schema=schema | dict.fromkeys(numbers, pl.Float64()))]
    for stretch in read_stretches(reader, settings, names, windows):
        across = AcrossRuns(stretch, names)
        for traces in stretch.traces:
            across.add(traces)
        cells = rows, steps = np.nonzero(across.count)
        columns = [np.array(stretch.owners)[rows], stretch.generations[steps], across.count[cells]]
        columns += [each[cells] for name in names for each in across.mean_and_sd(name)]
        parts.append(pl.DataFrame(columns, parts[0].schema, orient="col", nan_to_null=True))
    table = pl.concat(parts)
    if not table["setting"].is_sorted():
        table = table.sort("setting", maintain_order=True)
    return table.with_columns(setting=_ids(settings).gather(table["setting"]))


def by_run(
    reader: Reader,
    window: Window | None = None,
    settings: Sequence[Setting] | None = None,
    statistics: Sequence[str] | None = None,
) -> pl.DataFrame:
    """One row for each run that reaches the end of its window, with its means over the window."""
    settings = settings or reader.settings
    found = RunMeans(reader, settings, window, averaged=statistics or reader.statistics)
    columns = {
        "setting": _ids(settings).gather(found.owners),
        "run": found.runs,
        "first_generation": found.first[found.owners],
        "last_generation": found.last[found.owners],
    }
    return pl.DataFrame(columns | found.means, nan_to_null=True)


def estimates(
    reader: Reader,
    statistic: str,
    window: Window | None = None,
    settings: Sequence[Setting] | None = None,
) -> pl.DataFrame:
    """The paper's footnote 5 for any statistic, with a row for each setting.

    `mean` is m̄. Its t interval rests on the deviation of the runs' means over the window.
    `sd_across_runs` is σ̄, which is never smaller than that: each generation's deviation across the
    runs, averaged over the window. `lowest` is the lowest value of any run in the window.
    """
    check_statistic(statistic, reader.settings)
    found = RunMeans(reader, settings or reader.settings, window, estimated=[statistic])
    return found.extent().hstack(found.estimate(statistic))


def summary(
    reader: Reader,
    window: Window | None = None,
    statistic: str = "fitness_mean",
    settings: Sequence[Setting] | None = None,
) -> pl.DataFrame:
    """One row for each setting: see `Results.summary`."""
    settings = settings or reader.settings
    check_statistic(statistic, reader.settings)
    estimated = list(dict.fromkeys(["fitness_mean", statistic]))
    usual = [name for name in reader.statistics if re.fullmatch(r".*_mean|share_.*", name)]
    # Someone who names no statistic also reads off cooperation and the genes.
    genes = dict.fromkeys(
        f"{gene}_mean" for each in settings for gene in evolved_genes(each.params)
    )
    watched = [] if estimated[1:] else ["share_cooperation", *genes]
    found = RunMeans(reader, settings, window, estimated=estimated + watched, averaged=usual)
    table = found.extent()
    for name in estimated:
        estimate = found.estimate(name, watched)
        table = table.with_columns(**dict(zip(estimate_columns(name), estimate, strict=False)))
        if name == "fitness_mean":
            table = table.with_columns(fitness_lowest=estimate["lowest"])
    means = {name: found.of_settings(found.means[name]).value for name in usual}
    regions = region_summary(reader, settings, short_only=window is not None)
    return (
        table.with_columns(pl.DataFrame(means, nan_to_null=True))
        .hstack(regions.drop("setting"))
        .hstack(estimate.select("^trend.*$", "^.*_note$", "notes"))
    )


def estimate_columns(statistic: str) -> tuple[str, str, str, str]:
    """What the summary calls a statistic's mean, its deviation and the ends of its interval."""
    stem = "fitness" if statistic == "fitness_mean" else statistic
    return statistic, f"{stem}_sd_across_runs", f"{stem}_ci_low", f"{stem}_ci_high"


def check_statistic(name: str, settings: Iterable[Setting]) -> str:
    known = computed_for(settings)
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f"unknown statistic {name!r}.{suggestion(str(name), known)} "
            f"The statistics are: {', '.join(known)}"
        )
    return name


def having_statistic(name: str, settings: Sequence[Setting]) -> list[Setting]:
    """A trait's statistics exist only where it evolves. Refuses a name that no setting has."""
    check_statistic(name, settings)
    return [setting for setting in settings if name in statistic_names(setting.params)]


def _ids(settings: Sequence[Setting]) -> pl.Series:
    return pl.Series([setting.id for setting in settings])
