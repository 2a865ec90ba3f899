"""Whether settings differ from a baseline, and by how much. The unit of every test is a run."""

import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from crsim.analysis import intervals, notes, sweeps
from crsim.analysis.averages import RunMeans, check_statistic
from crsim.analysis.intervals import Estimates, Floats, means_of
from crsim.analysis.notes import Kind, Note
from crsim.analysis.traces import Ints, Window, rows_in, windows_of
from crsim.errors import InputError
from crsim.model.setting import Setting, describe, varying_fields
from crsim.model.statistics import statistic_names, statistic_range
from crsim.store.reader import Reader


class Sample(NamedTuple):
    """A statistic's mean over the window and its trend, in each run of a setting that has it."""

    runs: Ints
    values: Floats
    trends: Floats


def compare(
    reader: Reader,
    statistic: str = "fitness_mean",
    window: Window | None = None,
    where: Mapping[str, Any] | None = None,
    *,
    matched: bool = False,
) -> pl.DataFrame:
    """Every other setting against a baseline that `where` picks: see `Results.compare`."""
    check_statistic(statistic, reader.settings)
    pairs = pair_with_baselines(reader, where or {}, matched=matched)
    if not any(statistic in statistic_names(baseline.params) for _, baseline in pairs):
        raise InputError(f"the baseline has no {statistic}, since that trait does not evolve in it")
    found, caveats = samples(reader, statistic, window, reader.settings, pairs)
    same_seeds = [one.seed == other.seed for one, other in pairs]
    own, base, differences, paired = contrasts(
        [(found[one.id], found[other.id]) for one, other in pairs], same_seeds
    )
    ends = np.array([[statistic_range(statistic, s.params) for s in pair] for pair in pairs], float)
    bounds = ends[:, 0, 0] - ends[:, 1, 1], ends[:, 0, 1] - ends[:, 1, 0]
    p_values = differences.p_values()
    # Runs that all agree prove no more than a sign test does, unless they could not have differed.
    is_lucky = (differences.error == 0) & (bounds[0] != bounds[1])
    p_values[is_lucky] = np.maximum(p_values, intervals.sign_floor(differences.runs))[is_lucky]
    low, high = differences.interval(bounds)
    table = pl.DataFrame(
        {
            "setting": [setting.id for setting, _ in pairs],
            "baseline": [baseline.id for _, baseline in pairs],
            "statistic": statistic,
            "runs": own.runs,
            "baseline_runs": base.runs,
            "mean": np.where(base.runs, own.value, np.nan),
            "baseline_mean": np.where(own.runs, base.value, np.nan),
            "difference": differences.value,
            "difference_ci_low": low,
            "difference_ci_high": high,
            "p_value": p_values,
            "p_adjusted": intervals.holm(p_values),
            "paired": paired,
        },
        nan_to_null=True,
    )
    trends = _means([sample.trends for sample in found.values()])
    unsettled = dict(zip(found, notes.unsettled_notes({statistic: trends}), strict=True))
    of_baselines = [unsettled[baseline.id] for _, baseline in pairs]
    return table.with_columns(
        notes.columns(
            differences.doubts(bounds),
            caveats,
            [unsettled[setting.id] for setting, _ in pairs],
            [[Note(Kind.BASELINE_UNSETTLED, n.detail) for n in each] for each in of_baselines],
        )
    )


def pair_with_baselines(
    reader: Reader, where: Mapping[str, Any], *, matched: bool
) -> list[tuple[Setting, Setting]]:
    """Each setting that is no baseline, with the baseline that it is compared with."""
    if len(reader.settings) == 1:
        raise InputError(
            f"{reader.name} has one setting, so there is nothing to compare. "
            "Open a sweep, or several directories together."
        )
    baselines = {setting.id for setting in reader.select(where)}
    others = [setting for setting in reader.settings if setting.id not in baselines]
    if matched and others:
        return _match(reader.settings, others, list(where))
    try:
        baseline = reader.setting(where)
    except InputError as error:
        hint = "\nOr give each setting its own baseline, with --matched or matched=True."
        raise InputError(f"pick one baseline: {error}{hint if others else ''}") from None
    return [(setting, baseline) for setting in others]


def _match(
    settings: Sequence[Setting], others: Sequence[Setting], keys: Sequence[str]
) -> list[tuple[Setting, Setting]]:
    """Pair each of `others` with the one baseline that differs from it in `keys` alone."""
    compared = {setting.id for setting in others}
    candidates: dict[str, list[Setting]] = {}
    for group in sweeps.slices(settings, keys):
        baselines = [setting for setting in group if setting.id not in compared]
        candidates |= {setting.id: baselines for setting in group}
    for setting in others:
        if (count := len(candidates.get(setting.id, ()))) != 1:
            raise InputError(
                f"the setting with {describe(setting, varying_fields(settings))} has "
                f"{count or 'no'} baselines that differ from it in {' and '.join(keys)} alone"
            )
    return [(setting, candidates[setting.id][0]) for setting in others]


def samples(
    reader: Reader,
    statistic: str,
    window: Window | None,
    settings: Sequence[Setting],
    groups: Sequence[Sequence[Setting]],
) -> tuple[dict[str, Sample], list[list[Note]]]:
    """Each setting's sample by its id, and for each of the `groups` a note on its generations.

    The settings of a group are set against each other, so they should rest on the same generations.
    """
    windows = dict(zip((s.id for s in settings), windows_of(settings, window), strict=True))
    stored = [[s for s in group if rows_in(windows[s.id], s.every)] for group in groups]
    every, shared = 1, []
    if any(len({setting.every for setting in group}) > 1 for group in stored):
        step = math.lcm(*{setting.every for group in stored for setting in group})
        if all(rows_in(windows[setting.id], step) for group in stored for setting in group):
            every = step
            shared = [Note(Kind.COMMON_ROWS_ONLY, f"{step:,}")]
        else:
            shared = [Note(Kind.UNEQUAL_EVERY)]
        warnings.warn(shared[0].sentence(), stacklevel=4)
    unequal = Note(Kind.UNEQUAL_GENERATIONS)
    are_unequal = [len({windows[setting.id] for setting in group}) > 1 for group in groups]
    if any(are_unequal):
        warnings.warn(unequal.sentence(), stacklevel=4)
    caveats = [
        shared + [unequal] * differs + [Note(Kind.UNSTORED)] * (len(a) < len(b))
        for differs, a, b in zip(are_unequal, stored, groups, strict=True)
    ]
    means = RunMeans(reader, settings, window, estimated=[statistic], every=every)
    has_it = ~np.isnan(means.means[statistic])
    cuts = means.owners[has_it].searchsorted(np.arange(len(settings) + 1)).tolist()
    runs, values, trends = means.runs, means.means[statistic], means.trends[statistic]
    runs, values, trends = runs[has_it], values[has_it], trends[has_it]
    return {
        setting.id: Sample(runs[low:high], values[low:high], trends[low:high])
        for setting, (low, high) in zip(settings, pairwise(cuts), strict=True)
    }, caveats


def contrasts(
    pairs: Sequence[tuple[Sample, Sample]], same_seeds: Sequence[bool]
) -> tuple[Estimates, Estimates, Estimates, list[bool]]:
    """For each pair: the two means, their difference, and whether its runs were paired.

    Runs that share their seed and number are paired. If there are none, the test is Welch's.
    """
    firsts, seconds, gaps, paired = [], [], [], []
    for (one, other), same_seed in zip(pairs, same_seeds, strict=True):
        shared, mine, theirs = np.intersect1d(one.runs, other.runs, True, return_indices=True)
        paired.append(same_seed and (shared.size > 0 or not (one.runs.size and other.runs.size)))
        a, b, is_cut = one.values, other.values, same_seed and shared.size > 0
        firsts.append(a[mine] if is_cut else a)
        seconds.append(b[theirs] if is_cut else b)
        gaps.append(a[mine] - b[theirs])
    first, second = _means(firsts), _means(seconds)
    welch = intervals.difference_of(first, second)
    found = Estimates(*(np.where(paired, *both) for both in zip(_means(gaps), welch, strict=True)))
    rounding = intervals.ROUNDING * np.maximum(np.abs(first.value), np.abs(second.value))
    found.value[np.abs(found.value) <= rounding] = 0
    found.error[found.error <= rounding] = 0
    return first, second, found, paired


def _means(groups: Sequence[Floats]) -> Estimates:
    owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return means_of(np.concatenate(groups), owners, len(groups))
