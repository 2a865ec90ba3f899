"""An experiment cut into shards of about equal cost, one for each task of a job array.

The tasks never talk to each other, and a lost one may be run again by a later release. So the
cut depends on the settings alone, and nothing that decides it may ever change: neither `partition`
nor the model's `shard_cost`.
"""

import heapq
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from crsim.errors import InputError
from crsim.sizes import AnySetting, planned_runs, runs_by_length
from crsim.store.protocol import StoredModel

MAX_SHARDS = 100_000

# Settings, each with the ranges of its runs that are wanted.
WantedRuns = list[tuple[Any, list[range]]]


class Shard(NamedTuple):
    part: int  # from 1
    parts: int

    def __str__(self) -> str:
        return f"{self.part}/{self.parts}"


class Share(NamedTuple):
    """Some neighbouring runs of one setting, and the shard that computes them."""

    part: int
    setting: str
    runs: range


class _Group(NamedTuple):
    """The runs of one setting that are equally long. Groups sort by their fields, in this order."""

    cost_of_a_run: int
    setting: str
    first_run: int
    runs: int


def parse_shard(text: str) -> Shard:
    """Read a shard that is written as in "3/8"."""
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
    if not found:
        raise InputError(f"--shard takes K/N, as in 3/8 for the third of eight, not {text!r}")
    shard = Shard(int(found[1]), int(found[2]))
    if not 1 <= shard.parts <= MAX_SHARDS:
        raise InputError(f"--shard {shard}: the number of shards must be from 1 to {MAX_SHARDS:,}")
    if not 1 <= shard.part <= shard.parts:
        raise InputError(f"--shard {shard}: shards are numbered from 1 to {shard.parts}")
    return shard


def runs_of(
    shard: Shard | None, settings: Sequence[AnySetting], model: StoredModel[Any]
) -> WantedRuns:
    """The settings in which `shard` has runs, each with those runs. No shard means all of them."""
    if shard is None:
        return [(setting, [range(planned_runs(setting))]) for setting in settings]
    own_runs = defaultdict(list)
    for share in partition(settings, shard.parts, model):
        if share.part == shard.part:
            own_runs[share.setting].append(share.runs)
    return [(setting, own_runs[setting.id]) for setting in settings if setting.id in own_runs]


def partition(
    settings: Sequence[AnySetting], parts: int, model: StoredModel[Any]
) -> Iterator[Share]:
    """Deal all runs to `parts` shards.

    The costliest runs are dealt first, a few at a time, each to the shard that has least so far. A
    setting with many runs is therefore spread over all shards, and a wrong guess at its cost
    does no harm. Dealing only settles how many runs a shard gets. They are numbered afterwards, so
    that each shard's runs of a setting are neighbours.
    """
    groups = []
    for setting in settings:
        for runs, generations in runs_by_length(setting):
            cost_of_a_run = generations * model.shard_cost(setting)
            groups.append(_Group(cost_of_a_run, setting.id, runs.start, len(runs)))
    loads = [(0, part) for part in range(1, parts + 1)]
    for group in sorted(groups, reverse=True):
        first_run = group.first_run
        for part, count in sorted(_deal(group, loads).items()):
            yield Share(part, group.setting, range(first_run, first_run + count))
            first_run += count


def _deal(group: _Group, loads: list[tuple[int, int]]) -> Counter[int]:
    """How many of a group's runs each shard gets.

    `loads` is a heap of each shard's cost so far, with its number. It is brought up to date.
    """
    dealt: Counter[int] = Counter()
    runs_left = group.runs
    while runs_left:
        least_load, part = loads[0]
        count = max(1, runs_left // (2 * len(loads)))
        heapq.heapreplace(loads, (least_load + count * group.cost_of_a_run, part))
        dealt[part] += count
        runs_left -= count
    return dealt
