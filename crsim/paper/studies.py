"""The results of the paper's studies, as arrays with a row for each run."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from operator import call
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from crsim.analysis.regions.tables import label_runs
from crsim.analysis.tournaments.episodes import find_episodes
from crsim.analysis.traces import finished_runs, last_half
from crsim.errors import InputError
from crsim.model.params import Params
from crsim.model.setting import Setting
from crsim.paper.estimates import Array, Estimate, share
from crsim.parallel import in_parallel
from crsim.results import Results, reader_of

# Where the claims count episodes of Raquel-and-the-Bobs: the study, and the sort.
_SEARCHED = (("sorts", "bubble"), ("sorts", "random"), ("one-state", "bubble"))
_RUNS_IN_A_JOB = 25  # about a second's work


class Studies:
    """Results by the name of their study.

    A setting is named by the parameters in which it departs from the study's other settings; those
    not named are at their default, or at the value that the whole study shares.
    """

    def __init__(self, results: Mapping[str, Results]) -> None:
        self.results = results
        self._series: dict[tuple[str, str, str], Array] = {}
        self._shared: dict[str, dict[str, Any]] = {}
        # By study and setting id. Other processes may search for them, and fill this in.
        self.found_episodes: dict[tuple[str, str], pl.DataFrame] = {}

    def copy(self) -> "Studies":
        """With the episodes found so far but no arrays: light enough to send to another process."""
        copy = Studies(self.results)
        copy.found_episodes.update(self.found_episodes)
        return copy

    def has(self, *studies: str) -> bool:
        return all(study in self.results for study in studies)

    def setting(self, study: str, **where: Any) -> Setting:
        settings = self.results[study].settings
        if study not in self._shared:
            first, *others = (each.params.changes() for each in settings)
            self._shared[study] = {
                name: value
                for name, value in first.items()
                if all(other.get(name) == value for other in others)
            }
        wanted = Params.from_dict(self._shared[study] | where)
        for setting in settings:
            if setting.params == wanted:
                return setting
        raise InputError(f"the study {study} has no setting with {wanted.changes()}")

    def sample(self, study: str, **where: Any) -> int:
        """How many runs count: those before the first unfinished one, so that row k is run k."""
        return _finished_runs(self.results[study], self.setting(study, **where))

    def fewest_runs(self, study: str) -> int:
        results = self.results[study]
        return min(_finished_runs(results, setting) for setting in results.settings)

    def series(self, study: str, column: str = "fitness_mean", **where: Any) -> Array:
        """A statistic, with a column for each generation."""
        setting = self.setting(study, **where)
        key = (study, setting.id, column)
        if key not in self._series:
            series = finished_runs(reader_of(self.results[study]), setting, column)
            self._series[key] = series[: self.sample(study, **where)]
        return self._series[key]

    def late(self, study: str, column: str = "fitness_mean", **where: Any) -> Array:
        """A statistic in the last half of the generations."""
        series = self.series(study, column, **where)
        return series[:, last_half(series.shape[1])[0] - 1 :]

    def level(self, study: str, column: str = "fitness_mean", **where: Any) -> Array:
        """Each run's mean over the last half. For fitness, these average to the paper's m̄."""
        return np.asarray(self.late(study, column, **where).mean(axis=1))

    def labels(self, study: str, **where: Any) -> pl.DataFrame:
        setting = self.setting(study, **where)
        labels = label_runs(reader_of(self.results[study]))
        return labels.filter(pl.col("run") < self.sample(study, **where), setting=setting.id)

    def hits(self, study: str, label: pl.Expr, **axes: Any) -> Array:
        """1 where a run has the label, with a column for each combination of the axes' values."""
        return side_by_side(
            self.labels(study, **where).select(label).to_series().to_numpy().astype(np.float64)
            for where in combinations(**axes)
        )

    def share_in(self, study: str, *regions: str, **axes: Any) -> Estimate:
        """The share of runs that lie in one of the regions, over all combinations of the axes."""
        return share(self.hits(study, in_region(*regions), **axes))

    def episodes(self, study: str, **where: Any) -> pl.DataFrame:
        """The episodes of Raquel-and-the-Bobs, each confirmed by replay."""
        key = (study, self.setting(study, **where).id)
        if key not in self.found_episodes:
            self.found_episodes[key] = self.results[study].episodes(setting=key[1])
        return self.found_episodes[key].filter(pl.col("run") < self.sample(study, **where))

    def episode_counts(self, study: str, **where: Any) -> Array:
        runs = self.episodes(study, **where)["run"].to_numpy().astype(np.int64)
        return np.bincount(runs, minlength=self.sample(study, **where)).astype(np.float64)


def in_region(*regions: str) -> pl.Expr:
    return pl.col("region").is_in(regions)


def combinations(**axes: Any) -> list[dict[str, Any]]:
    values: list[Sequence[Any]] = [v if isinstance(v, list) else [v] for v in axes.values()]
    return [dict(zip(axes, chosen, strict=True)) for chosen in product(*values)]


def side_by_side(columns: Iterable[Array]) -> Array:
    """Samples with a row for each run, joined along a new second axis."""
    samples = list(columns)
    runs = min(map(len, samples))
    return np.stack([sample[:runs] for sample in samples], axis=1)


def _finished_runs(results: Results, setting: Setting) -> int:
    finished = reader_of(results).generations_done(setting) >= setting.generations
    return int(finished.cumprod().sum())


def starts_cooperative(studies: Studies, study: str, **where: Any) -> NDArray[np.bool_]:
    """For each run, whether its first population has at least two self-cooperators."""
    return np.asarray(studies.series(study, "self_cooperators", **where)[:, 0] >= 2)


class CooperativeStarts(Studies):
    """Only the runs that start with at least two self-cooperators.

    Settings with one seed and kind of machine have the same first populations, so pairs stay pairs.
    """

    def __init__(self, every_run: Studies) -> None:
        super().__init__(every_run.results)
        self._every_run = every_run

    def series(self, study: str, column: str = "fitness_mean", **where: Any) -> Array:
        kept = starts_cooperative(self._every_run, study, **where)
        return self._every_run.series(study, column, **where)[kept]

    def labels(self, study: str, **where: Any) -> pl.DataFrame:
        kept = starts_cooperative(self._every_run, study, **where)
        return self._every_run.labels(study, **where).filter(kept)


class MooreMachines(Studies):
    """Moore machines in place of Mealy machines, in the studies that have both."""

    def __init__(self, both: Studies) -> None:
        super().__init__(
            {
                name: results
                for name, results in both.results.items()
                if len({setting.params.machine for setting in results.settings}) == 2
            }
        )

    def setting(self, study: str, **where: Any) -> Setting:
        return super().setting(study, **where | {"machine": "moore"})


def search_episodes(studies: Studies, *, cpus: int) -> None:
    """Find at once what `studies.episodes` would otherwise find on one core when it is asked."""
    keys, jobs = [], []
    for study, sort in _SEARCHED:
        reader, setting = reader_of(studies.results[study]), studies.setting(study, sort=sort)
        runs = range(studies.sample(study, sort=sort))
        for first in runs[::_RUNS_IN_A_JOB]:
            keys.append((study, setting.id))
            jobs.append(partial(find_episodes, reader, [setting], runs[first:][:_RUNS_IN_A_JOB]))
    found = in_parallel(call, jobs, cpus=cpus, doing="Replaying episodes")
    for key in dict.fromkeys(keys):
        parts = (part for owner, part in zip(keys, found, strict=True) if owner == key)
        studies.found_episodes[key] = pl.concat(parts)
