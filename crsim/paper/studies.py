"""The results of the paper's studies, as NumPy arrays with a row for each run.

Most methods of `Studies` take the name of a study, and then choose one of its settings by the
parameters that set it apart:

    studies.series("standard")                  fitness, by run and generation
    studies.run_means("sensitivity", tau=2.2)   each run's mean fitness in its last half

A parameter that is not named has the value that the whole study shares, or else its default.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from itertools import product
from operator import call
from typing import Any, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from crsim.analysis.regions.tables import label_runs
from crsim.analysis.tournaments.episodes import find_episodes
from crsim.analysis.traces import finished_runs, last_half
from crsim.errors import InputError
from crsim.model.params import Params
from crsim.model.setting import Setting
from crsim.paper.estimates import Array, Estimate, Flags, share
from crsim.parallel import in_parallel
from crsim.store.reader import Reader

Value = TypeVar("Value", bound=np.generic)

# The settings in which the claims count episodes of Raquel-and-the-Bobs, as (study, sort).
_SETTINGS_WITH_EPISODES = (("sorts", "bubble"), ("sorts", "random"), ("one-state", "bubble"))
_RUNS_IN_A_JOB = 25  # searching this many for episodes takes about a second


class Studies:
    """A reader of each study's results, by the study's name. What has been read is cached."""

    def __init__(self, results: Mapping[str, Reader]) -> None:
        self.results = results
        self._series: dict[tuple[str, str, str], Array] = {}  # by study, setting id and statistic
        self._shared_changes: dict[str, dict[str, Any]] = {}  # by study
        # By study and setting id. `search_episodes` fills this in with the help of other processes.
        self.found_episodes: dict[tuple[str, str], pl.DataFrame] = {}

    def copy(self) -> "Studies":
        """A copy that is cheap to send to another process: it keeps the episodes, but no arrays."""
        copy = Studies(self.results)
        copy.found_episodes.update(self.found_episodes)
        return copy

    def has(self, *studies: str) -> bool:
        """Whether all of these studies have been run."""
        return all(study in self.results for study in studies)

    def setting(self, study: str, **where: Any) -> Setting:
        """The one setting of a study that differs from its others by the parameters in `where`."""
        settings = self.results[study].settings
        if study not in self._shared_changes:
            self._shared_changes[study] = _changes_shared_by(settings)
        wanted = Params.from_dict(self._shared_changes[study] | where)
        for setting in settings:
            if setting.params == wanted:
                return setting
        raise InputError(f"the study {study} has no setting with {wanted.changes()}")

    def sample(self, study: str, **where: Any) -> int:
        """The size of a setting's sample, which is the number of rows in each of its arrays."""
        return _sample_size(self.results[study], self.setting(study, **where))

    def fewest_runs(self, study: str) -> int:
        """The size of the smallest sample among the study's settings."""
        reader = self.results[study]
        return min(_sample_size(reader, setting) for setting in reader.settings)

    def series(self, study: str, statistic: str = "fitness_mean", **where: Any) -> Array:
        """A statistic, with a row for each run and a column for each generation."""
        setting = self.setting(study, **where)
        key = (study, setting.id, statistic)
        if key not in self._series:
            series = finished_runs(self.results[study], setting, statistic)
            self._series[key] = series[: self.sample(study, **where)]
        return self._series[key]

    def last_half(self, study: str, statistic: str = "fitness_mean", **where: Any) -> Array:
        """Like `series`, but with only the last half of the generations."""
        series = self.series(study, statistic, **where)
        first_generation, _ = last_half(generations=series.shape[1])
        return series[:, first_generation - 1 :]

    def run_means(self, study: str, statistic: str = "fitness_mean", **where: Any) -> Array:
        """Each run's mean over its last half. For fitness, these average to the paper's m̄."""
        return np.asarray(self.last_half(study, statistic, **where).mean(axis=1))

    def run_means_from_25_to_50(self, study: str) -> Array:
        """Each run's mean fitness in generations 25 to 50, which the paper's tables report."""
        return np.asarray(self.series(study)[:, 24:50].mean(axis=1))

    def labels(self, study: str, **where: Any) -> pl.DataFrame:
        """A row for each run, with its `region` and flags such as `cyclic`."""
        setting = self.setting(study, **where)
        labels = label_runs(self.results[study])
        return labels.filter(pl.col("run") < self.sample(study, **where), setting=setting.id)

    def has_label(self, study: str, label: pl.Expr, **where: Any) -> Flags:
        """For each run, whether a condition on its `labels` holds, such as `in_region("D0")`."""
        flags = self.labels(study, **where).select(label).to_series()
        return flags.to_numpy().astype(bool)

    def share_in(self, study: str, *regions: str, **where: Any) -> Estimate:
        """The share of runs that lie in any of the regions.

        A list of values in `where`, such as `tau=[2.2, 2.4]`, pools the settings that have them.
        """
        is_in_regions = side_by_side(
            self.has_label(study, in_region(*regions), **one_setting)
            for one_setting in _combinations(where)
        )
        return share(is_in_regions)

    def episodes(self, study: str, **where: Any) -> pl.DataFrame:
        """The episodes of Raquel-and-the-Bobs, each confirmed by replay."""
        setting = self.setting(study, **where)
        key = (study, setting.id)
        if key not in self.found_episodes:
            self.found_episodes[key] = find_episodes(self.results[study], [setting])
        return self.found_episodes[key].filter(pl.col("run") < self.sample(study, **where))

    def episode_counts(self, study: str, **where: Any) -> Array:
        """The number of episodes in each run."""
        run_of_episode = self.episodes(study, **where)["run"].to_numpy().astype(np.int64)
        counts = np.bincount(run_of_episode, minlength=self.sample(study, **where))
        return counts.astype(np.float64)


def in_region(*regions: str) -> pl.Expr:
    """The condition that a run lies in one of the regions, for `Studies.has_label`."""
    return pl.col("region").is_in(regions)


def side_by_side(samples: Iterable[NDArray[Value]]) -> NDArray[Value]:
    """Join paired samples along a new second axis, keeping the runs that all of them have."""
    every_sample = list(samples)
    runs = min(len(sample) for sample in every_sample)
    return np.stack([sample[:runs] for sample in every_sample], axis=1)


def _combinations(where: dict[str, Any]) -> list[dict[str, Any]]:
    """Expand the lists: `{"a": [1, 2], "b": 0}` gives `{"a": 1, "b": 0}` and `{"a": 2, "b": 0}`."""
    choices = [value if isinstance(value, list) else [value] for value in where.values()]
    return [dict(zip(where, chosen, strict=True)) for chosen in product(*choices)]


def _changes_shared_by(settings: Iterable[Setting]) -> dict[str, Any]:
    """The changes to the standard scenario that all of the settings make alike."""
    first, *others = [setting.params.changes() for setting in settings]
    shared = {}
    for name, value in first.items():
        if all(other.get(name) == value for other in others):
            shared[name] = value
    return shared


def _sample_size(reader: Reader, setting: Setting) -> int:
    """The number of runs before the first unfinished one.

    Finished runs after such a gap are left out, so that row k of every array is run k.
    """
    is_finished = reader.generations_done(setting) >= setting.generations
    unfinished_runs = np.flatnonzero(~is_finished)
    if len(unfinished_runs) > 0:
        return int(unfinished_runs[0])
    return len(is_finished)


def starts_cooperative(studies: Studies, study: str, **where: Any) -> Flags:
    """For each run, whether its first population has at least two self-cooperators."""
    first_generation = studies.series(study, "self_cooperators", **where)[:, 0]
    return np.asarray(first_generation >= 2)


class CooperativeStarts(Studies):
    """The same studies, with only the runs that start with at least two self-cooperators.

    Settings with the same seed and kind of machine have the same first populations. They keep the
    same runs here, so their samples stay paired.
    """

    def __init__(self, every_run: Studies) -> None:
        super().__init__(every_run.results)
        self._every_run = every_run

    def series(self, study: str, statistic: str = "fitness_mean", **where: Any) -> Array:
        is_kept = starts_cooperative(self._every_run, study, **where)
        return self._every_run.series(study, statistic, **where)[is_kept]

    def labels(self, study: str, **where: Any) -> pl.DataFrame:
        is_kept = starts_cooperative(self._every_run, study, **where)
        return self._every_run.labels(study, **where).filter(is_kept)


class MooreMachines(Studies):
    """The studies that have both kinds of machine, with Moore's in place of Mealy's."""

    def __init__(self, studies: Studies) -> None:
        with_both_machines = {}
        for name, reader in studies.results.items():
            machines = {setting.params.machine for setting in reader.settings}
            if machines == {"mealy", "moore"}:
                with_both_machines[name] = reader
        super().__init__(with_both_machines)

    def setting(self, study: str, **where: Any) -> Setting:
        where["machine"] = "moore"
        return super().setting(study, **where)


def search_episodes(studies: Studies, *, cpus: int) -> None:
    """Find all the episodes that the claims need, on several CPUs, and keep them in `studies`.

    Without this, `studies.episodes` would search on one CPU when it is first asked.
    """
    jobs = []
    key_of_job = []
    for study, sort in _SETTINGS_WITH_EPISODES:
        reader = studies.results[study]
        setting = studies.setting(study, sort=sort)
        runs = studies.sample(study, sort=sort)
        for first_run in range(0, runs, _RUNS_IN_A_JOB):
            some_runs = range(first_run, min(first_run + _RUNS_IN_A_JOB, runs))
            jobs.append(partial(find_episodes, reader, [setting], some_runs))
            key_of_job.append((study, setting.id))

    tables = in_parallel(call, jobs, cpus=cpus, doing="Replaying episodes")

    tables_by_key: dict[tuple[str, str], list[pl.DataFrame]] = {}
    for key, table in zip(key_of_job, tables, strict=True):
        tables_by_key.setdefault(key, []).append(table)
    for key, parts in tables_by_key.items():
        studies.found_episodes[key] = pl.concat(parts)
