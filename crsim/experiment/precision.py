"""`--precision`: spending runs on the settings whose means are still uncertain.

A setting with an `Aim` grows in stages. It first gets the runs that were asked for. If the 95%
interval of those is too wide, their number is doubled, and so on up to the aim's `max_runs`:

    40 runs: ±0.051      80 runs: ±0.034      160 runs: ±0.019, which meets an aim of ±0.02

A stage is judged only when all of its runs are complete, and only by those. So the outcome does not
depend on the workers or on interruptions. The present stage is simply the size that the directory
has stored for the setting, and nothing else needs remembering.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from crsim.errors import InputError
from crsim.model.aim import Aim, checked_half_width, checked_max_runs
from crsim.model.founders import Population
from crsim.model.setting import Setting, describe, varying_fields
from crsim.sizes import Size, widened
from crsim.terminal import counted

if TYPE_CHECKING:
    from crsim.store.reader import Reader

DEFAULT_STATISTIC = "fitness_mean"
DEFAULT_MAX_RUNS = 1000

_MOST_NAMED = 6  # settings in a message


class AimOptions(NamedTuple):
    """What the user has said about precision. None stands for an option that was left out."""

    precision: float | None = None
    statistic: str | None = None
    max_runs: int | None = None


NO_AIMS = AimOptions()


# Setting the aims


def with_aims(
    settings: Sequence[Setting], options: AimOptions, stored: Mapping[str, Aim | None]
) -> tuple[Setting, ...]:
    """`settings`, each with the aim that this job is to pursue, or none.

    `stored` has the aims of the settings that are being resumed, by id. An option changes only its
    own part of such an aim. If they all have the same one, a new setting gets that too.
    """
    changes = _checked_changes(options, settings)
    distinct = set(stored.values())
    shared = distinct.pop() if len(distinct) == 1 else None
    aims = {}
    for setting in settings:
        aim = stored.get(setting.id, shared)
        if aim is None and options.precision is not None:
            aim = Aim(statistic=DEFAULT_STATISTIC, half_width=1.0, max_runs=DEFAULT_MAX_RUNS)
        if aim is not None:
            aims[setting.id] = replace(aim, **changes)  # type: ignore[arg-type]
    if not aims:
        if changes:
            raise InputError(
                "--statistic and --max-runs say what --precision aims at, so they need it too, as "
                "in --precision 0.01"
            )
        return tuple(settings)

    aimed = [replace(each, aim=aims[each.id]) for each in settings if each.id in aims]
    by_id = {setting.id: setting for setting in _having_their_statistic(aimed, settings)}
    for setting in by_id.values():
        _require_rows_in_the_window(setting)
    return tuple(by_id.get(setting.id, setting) for setting in settings)


def _checked_changes(options: AimOptions, settings: Sequence[Setting]) -> dict[str, object]:
    """The fields of an `Aim` that the options give."""
    changes: dict[str, object] = {}
    if options.precision is not None:
        changes["half_width"] = checked_half_width(options.precision)
    if options.max_runs is not None:
        changes["max_runs"] = checked_max_runs(options.max_runs)
    if options.statistic is not None:
        from crsim.analysis.averages import check_statistic  # which loads Polars

        changes["statistic"] = check_statistic(options.statistic, settings)
    return changes


def _having_their_statistic(aimed: Sequence[Setting], everyone: Sequence[Setting]) -> list[Setting]:
    """Leave out a setting that lacks its aim's statistic, such as the share of another's label."""
    from crsim.analysis.averages import having_statistic

    kept = []
    for statistic, group in _by_statistic(aimed).items():
        ids = {setting.id for setting in having_statistic(statistic, everyone)}
        kept += [setting for setting in group if setting.id in ids]
    return kept


def _require_rows_in_the_window(setting: Setting) -> None:
    from crsim.analysis.traces import last_half, rows_in

    if rows_in(last_half(setting.generations), setting.every) == 0:
        raise InputError(
            f"--precision judges the last half of the {setting.generations:,} generations, but "
            f"with every = {setting.every:,} none of those is stored"
        )


def _by_statistic(settings: Iterable[Setting]) -> dict[str, list[Setting]]:
    """Those of `settings` that have an aim, by its statistic."""
    groups = defaultdict(list)
    for setting in settings:
        if setting.aim:
            groups[setting.aim.statistic].append(setting)
    return groups


# Judging a stage


def short_of_their_aim(reader: "Reader", settings: Sequence[Setting]) -> dict[str, float | None]:
    """The half-width of each setting whose interval is too wide, by id. Its runs must be complete.

    The half-width is None for a single run, which has no interval yet.
    """
    from crsim.analysis.averages import estimates

    too_wide: dict[str, float | None] = {}
    for statistic, group in _by_statistic(settings).items():
        table = estimates(reader, statistic, settings=group)
        for setting, row in zip(group, table.iter_rows(named=True), strict=True):
            assert setting.aim
            if row["ci_low"] is None:
                too_wide[setting.id] = None
                continue
            half_width = (row["ci_high"] - row["ci_low"]) / 2
            if half_width > setting.aim.half_width:
                too_wide[setting.id] = half_width
    return too_wide


def next_stage(reader: "Reader", settings: Sequence[Setting]) -> tuple[Setting, ...] | None:
    """`settings` with more runs where the aim needs them, or None if none is to grow."""
    too_wide = short_of_their_aim(reader, settings)
    grown = {}
    for setting in settings:
        # Only the longest runs reach the last half, so the first size is the one that counts.
        runs = setting.sizes[0].runs
        has_mean_to_come = too_wide.get(setting.id) is not None or runs == 1
        if setting.id in too_wide and has_mean_to_come and runs < _most_runs(setting):
            more_runs = runs_of_next_stage(runs, _most_runs(setting))
            grown[setting.id] = widened(setting, [Size(more_runs, setting.generations)])
    if not grown:
        return None
    return tuple(grown.get(setting.id, setting) for setting in settings)


def runs_of_next_stage(runs: int, most_runs: int) -> int:
    return min(2 * runs, most_runs)


def _most_runs(setting: Setting) -> int:
    """Founders that give each run its own stored population may run out before `max_runs`."""
    assert setting.aim
    founders = setting.params.founders
    if isinstance(founders, Population) and founders.runs is not None:
        return min(setting.aim.max_runs, founders.runs)
    return setting.aim.max_runs


# Saying how it went


def success_note(settings: Sequence[Setting]) -> str:
    """A sentence for the end of a job in which every setting has met its aim."""
    aimed = [setting for setting in settings if setting.aim]
    runs = [setting.sizes[0].runs for setting in aimed]
    span = counted(max(runs), "run")
    if min(runs) < max(runs):
        span = f"{min(runs):,} to {span}"
    subject = "The setting has" if len(aimed) == 1 else f"All {len(aimed):,} settings have"
    return f"{subject} reached the precision that was asked for, with {span}."


def shortfall_warning(settings: Sequence[Setting], too_wide: Mapping[str, float | None]) -> str:
    """What to tell the user about the settings that have stopped short of their aim."""
    short = [setting for setting in settings if setting.id in too_wide]
    aimed = sum(setting.aim is not None for setting in settings)
    fields = varying_fields(settings)
    lines = [f"{len(short):,} of {counted(aimed, 'setting')} stopped short of the precision:"]
    for setting in short[:_MOST_NAMED]:
        half_width = too_wide[setting.id]
        reached = "no interval" if half_width is None else f"±{half_width:.3g}"
        runs = counted(setting.sizes[0].runs, "run")
        name = describe(setting, fields) or setting.id
        lines.append(f"  {name}: {reached} after {runs}, where the aim is {setting.aim}")
    if len(short) > _MOST_NAMED:
        lines.append(f"  and {len(short) - _MOST_NAMED:,} more")
    if any(each.aim and _most_runs(each) < each.aim.max_runs for each in short):
        lines.append("There can be no more runs than there are stored populations of founders.")
    else:
        lines.append("To go on, raise --max-runs. Four times as many runs halve an interval.")
    return "\n".join(lines)
