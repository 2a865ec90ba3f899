"""An experiment cut into parts of about equal cost, one for each task of a job array.

The tasks never talk to each other, and a lost one may be run again by a later release. So the
cut depends on the settings alone, and nothing that decides it here may ever change.
"""

import heapq
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from crsim.errors import InputError
from crsim.model.graph import edge_count
from crsim.model.params import Params, off_default
from crsim.model.setting import Setting

MAX_SHARDS = 100_000


class Shard(NamedTuple):
    part: int  # from 1
    parts: int

    def __str__(self) -> str:
        return f"{self.part}/{self.parts}"


def parse_shard(text: str) -> Shard:
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
    if not found:
        raise InputError(f"--shard takes K/N, as in 3/8 for the third of eight, not {text!r}")
    shard = Shard(int(found[1]), int(found[2]))
    if not 1 <= shard.parts <= MAX_SHARDS:
        raise InputError(f"--shard {shard}: the number of shards must be from 1 to {MAX_SHARDS:,}")
    if not 1 <= shard.part <= shard.parts:
        raise InputError(f"--shard {shard}: shards are numbered from 1 to {shard.parts}")
    return shard


def runs_of(shard: Shard | None, settings: Sequence[Setting]) -> list[tuple[Setting, list[range]]]:
    """The settings in which `shard` has runs, each with those runs. No shard means all of them."""
    if shard is None:
        return [(setting, [range(setting.runs)]) for setting in settings]
    found = defaultdict(list)
    for part, setting_id, runs in partition(settings, shard.parts):
        if part == shard.part:
            found[setting_id].append(runs)
    return [(setting, found[setting.id]) for setting in settings if setting.id in found]


def partition(settings: Sequence[Setting], parts: int) -> Iterator[tuple[int, str, range]]:
    """Every stretch of runs, with its shard and its setting's id.

    The dearest runs are dealt first, a few at a time, each to the shard that has least so far. A
    setting with many runs is therefore spread over all shards, and a wrong guess at its cost
    does no harm.
    """
    stretches = [
        (size.generations * _cost(setting.params), setting.id, first, size.runs)
        for setting in settings
        for first, size in zip([0, *(s.runs for s in setting.sizes)], setting.sizes, strict=False)
    ]
    loads = [(0, part) for part in range(1, parts + 1)]
    for cost, setting_id, first, stop in sorted(stretches, reverse=True):
        dealt: Counter[int] = Counter()
        left = stop - first
        while left:
            load, part = loads[0]
            runs = max(1, left // (2 * parts))
            heapq.heapreplace(loads, (load + runs * cost, part))
            dealt[part] += runs
            left -= runs
        for part, runs in sorted(dealt.items()):
            yield part, setting_id, range(first, first + runs)
            first += runs


def _cost(params: Params) -> int:
    """The rough cost of a generation. Unlike the runner's estimate, it is never tuned."""
    players, changed = params.players, off_default(params).keys()
    if "graph" in changed or params.matching == "pairs":
        links = 0 if params.matching == "pairs" else edge_count(params)
        return 20 * (params.iterations * (players + links) + players * params.states)
    games = params.iterations * (20 * players if params.matching == "choice" else players**2)
    if changed & {"accept", "appeal", "learn", "cooperate", "offers"}:
        games *= 8
    elif "noise" in changed:
        games *= 3
    return games + 5 * players**2 + 20 * players * params.states
