"""Main effects: how a statistic moves with each parameter, on average over all the others."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from crsim.analysis import notes, sweeps
from crsim.analysis.averages import check_statistic
from crsim.analysis.compare import Sample, samples
from crsim.analysis.intervals import ROUNDING, Estimates, Floats, means_of, t_quantile
from crsim.analysis.traces import Ints, Window
from crsim.model.setting import Setting, varying_fields
from crsim.model.statistics import statistic_names, statistic_range
from crsim.model.values import number_text
from crsim.store.reader import Reader

_BINS = 5


class Level(NamedTuple):
    """The settings that have one value of a parameter, or a value in one bin."""

    parameter: str
    value: str
    position: float | None  # on a numeric axis
    settings: list[Setting]
    is_sampled: bool


def main_effects(
    reader: Reader,
    statistic: str = "fitness_mean",
    window: Window | None = None,
    settings: Sequence[Setting] | None = None,
) -> pl.DataFrame:
    """One row for each parameter and value: see `Results.main_effects`."""
    check_statistic(statistic, reader.settings)
    settings = settings or reader.settings
    found, [caveat] = samples(reader, statistic, window, settings, [settings])
    levels = levels_of([setting for setting in settings if found[setting.id].runs.size])
    if any(
        found[s.id].runs.size < s.runs for s in settings if statistic in statistic_names(s.params)
    ):
        caveat.append(notes.Note(notes.Kind.UNFINISHED))
    means, trends = level_means(levels, found), level_means(levels, found, of_trends=True)
    ends = {setting.id: statistic_range(statistic, setting.params) for setting in settings}
    mean_ends = [np.mean([ends[each.id] for each in level.settings], axis=0) for level in levels]
    lowest, highest = np.reshape(mean_ends, (-1, 2)).T
    low, high = means.interval((lowest, highest))
    columns = [
        pl.Series("parameter", [level.parameter for level in levels], pl.String),
        pl.Series("value", [level.value for level in levels], pl.String),
        pl.Series("position", [level.position for level in levels], pl.Float64),
        pl.Series("settings", [len(level.settings) for level in levels], pl.Int64),
        *pl.DataFrame({"mean": means.value, "ci_low": low, "ci_high": high}, nan_to_null=True),
    ]
    effect = (pl.col("mean").max() - pl.col("mean").min()).over("parameter").alias("effect")
    doubts, unsettled = means.doubts((lowest, highest)), notes.unsettled_notes({statistic: trends})
    return (
        pl.DataFrame(columns)
        .with_columns(effect, *notes.columns(doubts, [caveat] * len(levels), unsettled))
        .sort("effect", descending=True, maintain_order=True)
    )


def levels_of(settings: Sequence[Setting]) -> list[Level]:
    """The levels of every swept parameter. docs/analysis.md tells the kinds of design apart."""
    names = [name for name in varying_fields(settings) if name != "seed"] if settings else []
    lines = {name: _longest_lines(settings, name) for name in names}
    values = {name: len({sweeps.value(setting, name) for setting in settings}) for name in names}
    scattered = [
        name for name in names if 2 * max(map(len, lines[name]), default=1) <= values[name]
    ]
    is_sampled = any(values[name] >= 2 * _BINS for name in scattered)
    levels = []
    for name in names:
        is_binned = is_sampled and name in scattered
        members = _bins(settings, name) if is_binned else zip(*lines[name], strict=True)
        levels += [Level(name, *_value(name, each), list(each), is_binned) for each in members]
    return levels


def level_means(
    levels: Sequence[Level], found: Mapping[str, Sample], *, of_trends: bool = False
) -> Estimates:
    """For each level, the mean of its settings' means, or of their trends."""
    rows = []
    for level in levels:
        runs, values, trends = zip(*(found[each.id] for each in level.settings), strict=True)
        seeds = np.unique([each.seed for each in level.settings], return_inverse=True)[1]
        rows.append(_level_mean(seeds, runs, trends if of_trends else values, level.is_sampled))
    return Estimates(*np.reshape(rows, (-1, len(Estimates._fields))).T)


def coverage_note(effects: pl.DataFrame, settings: Sequence[Setting]) -> str | None:
    """Says so if some effects leave out settings, as they do in a sweep that is no full grid."""
    used = effects.group_by("parameter").agg(pl.col("settings").sum())["settings"]
    note = (
        "Not every combination of values is there, so a parameter's effect rests only on the "
        "combinations of the others at which it takes the most values."
    )
    return note if (used < len(settings)).any() else None


def _longest_lines(settings: Sequence[Setting], name: str) -> list[list[Setting]]:
    """The lines through the most values of `name`, so that each value meets the same others."""
    by_values: dict[tuple[object, ...], list[list[Setting]]] = {}
    for line in sweeps.lines(settings, name):
        by_values.setdefault(tuple(sweeps.value(each, name) for each in line), []).append(line)
    return max(by_values.values(), key=lambda lines: (len(lines[0]), len(lines)), default=[])


def _bins(settings: Sequence[Setting], name: str) -> list[list[Setting]]:
    """The settings with each value; or, of many numbers, with each fifth of them."""
    values = sweeps.values_of(settings, name)
    parts = len(values) if len(values) < 2 * _BINS or isinstance(values[0], str) else _BINS
    part_of = {value: place * parts // len(values) for place, value in enumerate(values)}
    members: list[list[Setting]] = [[] for _ in range(parts)]
    for setting in settings:
        if (value := sweeps.value(setting, name)) is not None:
            members[part_of[value]].append(setting)
    return members


def _value(name: str, settings: Sequence[Setting]) -> tuple[str, float | None]:
    values = [sweeps.value(setting, name) for setting in settings]
    if isinstance(values[0], str):
        return values[0], None
    if len(set(values)) == 1:
        return number_text(values[0]), float(values[0])
    return f"{min(values):.4g} to {max(values):.4g}", float(np.mean(values))


def _level_mean(
    seeds: Ints, runs: Sequence[Ints], values: Sequence[Floats], is_sampled: bool
) -> list[float]:
    """The fields of `Estimates`, from each setting's seed (numbered from 0), runs and values.

    Runs with the same seed and number share their draws, so together they are one observation.
    """
    sizes, count = np.array([len(each) for each in runs]), len(runs)
    owners, flat = np.repeat(np.arange(count), sizes), np.concatenate(values)
    means = means_of(flat, owners, count).value
    scatter = [float(each[0]) for each in means_of(means, np.zeros(count, np.int64), 1)]
    mean, seeds_used = scatter[0], seeds.max() + 1
    if is_sampled and seeds_used == count:  # no two points share a draw, so they are the sample
        return [*scatter[:-1], sizes.sum()]
    # How far each observation pulls the mean.
    if sizes.min() > 1:
        streams = np.unique(np.concatenate(runs) * seeds_used + seeds[owners], return_inverse=True)
        pulls = np.bincount(streams[1], (flat - means[owners]) / sizes[owners] / count)
        freedom = len(pulls) - seeds_used
    else:  # one run shows no spread of its own, but the points of different seeds do
        pulls = np.bincount(seeds, (means - mean) / count)
        freedom = len(pulls) - 1 if is_sampled else 0
    if not freedom:
        return [mean, np.nan, np.nan, 0, len(pulls)]
    size = np.sqrt((pulls**2).sum())
    size *= size > ROUNDING * abs(mean)
    error, skew = size * np.sqrt(len(pulls) / freedom), ((pulls / (size or np.inf)) ** 3).sum()
    if is_sampled:  # other points would have given another mean, and the margins add in squares
        error = np.hypot(error, scatter[1] * t_quantile(count - 1) / t_quantile(freedom))
    return [mean, error, freedom, skew, len(pulls)]
