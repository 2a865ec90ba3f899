"""The rules that label a run, which the paper judged by eye (sections 5.1 and 5.2).

Each generation of a run's last half is first put in a region, by its mean fitness and its shares of
outcomes. The run's own region is the one where it spends at least half of that time, and it is *at
home* in the generations that it spends there. A run without such a region is at home wherever it
stays within a *band* of its median fitness. The other labels say how it moves about its home.

Every matrix here has a row for each run and a column for each stored generation. A long run comes
in consecutive slices of columns, so the rules keep running totals and not the rows.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crsim.analysis.regions.levels import (
    COOPERATIVE_REGIONS,
    are_alone,
    are_defectors,
    region_levels,
)
from crsim.model.params import Params

REGIONS_WITH_A_LEVEL = (*COOPERATIVE_REGIONS, "wallflower", "defection")
REGIONS = (*REGIONS_WITH_A_LEVEL, "steady", "noise")  # the last two are for runs in none of those
# In arrays, a region is its index in `REGIONS`.
D0 = REGIONS.index("D0")
WALLFLOWER = REGIONS.index("wallflower")
DEFECTION = REGIONS.index("defection")
STEADY = REGIONS.index("steady")
NO_REGION = REGIONS.index("noise")

# The statistics that the rules read.
COLUMNS = (
    "fitness_mean",
    "share_cooperation",
    "share_exploitation",
    "share_wallflower",
    "self_cooperators",
)

_BAND = 0.05  # half the width of a region, as a share of the reward less the punishment

# These are numbers of generations.
_LONGEST_SPIKE = 10
_GENERATIONS_PER_SPIKE = 50  # at most, in a run that counts as spiking
_COOPERATIVE_SPELL = 10  # that must come before late wallflowers
_WALLFLOWER_SPELL = 5
_CYCLIC_SPELL = 10  # most random machines cycle, so a short run would pass for cyclic

# The paper's "short cyclic section" starts within this many moves, and is at most this long.
_SHORT_CYCLE = 6
_MOST_FOR_A_MEDIAN = 2**19  # rows of one run; of more, a sample of about this size is taken

Array = NDArray[Any]
Slices = Iterable[Mapping[str, Array]]  # each has a matrix for every name in `COLUMNS`


class Scales(NamedTuple):
    """What each run is measured against. With these, many settings are labelled in one go.

    Each has a row for every run. `band` and `players` have a single column.
    """

    band: Array
    players: Array
    levels: Array  # a column for each cooperative region, NaN where it does not exist


class _Slice(NamedTuple):
    """Some generations of the runs, each of them put in a region."""

    fitness: Array
    regions: Array
    share_wallflower: Array


class _Homes(NamedTuple):
    """Where each run spends its time, from the first pass over its last half."""

    region: Array  # wallflowers still count as DEFECTION here
    median: Array  # of its mean fitness, as a single column
    band: Array

    def are_at_home(self, fitness: Array, regions: Array) -> Array:
        own_region = self.region[:, None]
        is_near_the_median = abs(fitness - self.median) <= self.band
        return np.where(own_region == NO_REGION, is_near_the_median, regions == own_region)


class _Movements(NamedTuple):
    """How each run moves about its home, from the second pass."""

    time_at_home: Array
    time_at_the_median: Array  # within a quarter of a band
    crossings: Array  # how often it left home or came back
    spikes: Array
    wallflower_at_home: Array  # the mean share of wallflower payoffs there
    ends_at_home: Array


def scales_of(settings: Sequence[Params], runs: Sequence[int]) -> Scales:
    """The scales for so many `runs` of each setting."""
    bands = []
    players = []
    levels = []
    for params in settings:
        level_of = region_levels(params)
        bands.append([_BAND * (params.reward - params.punishment)])
        players.append([params.players])
        levels.append([level_of.get(region, np.nan) for region in COOPERATIVE_REGIONS])
    return Scales(
        band=np.repeat(bands, runs, axis=0),
        players=np.repeat(players, runs, axis=0),
        levels=np.repeat(levels, runs, axis=0),
    )


def label_last_half(read: Callable[[], Slices], length: int, scales: Scales) -> dict[str, Array]:
    """The labels of each run, from the `length` stored generations of its last half.

    Those are gone through twice, so `read` must give them anew at each call. The label `region` is
    an index into `REGIONS`.
    """
    first_pass: Iterable[_Slice] = _with_regions(read, scales)
    second_pass: Iterable[_Slice] = _with_regions(read, scales)
    if length <= _MOST_FOR_A_MEDIAN:  # it fits in memory, so read it only once
        first_pass = second_pass = list(first_pass)
    homes, level, lowest = _find_homes(first_pass, length, scales.band)
    moves = _count_movements(second_pass, homes, level)

    has_region = homes.region != NO_REGION
    is_mostly_home = moves.time_at_home >= 3 / 4 * length
    is_steady = ~has_region & is_mostly_home & (moves.time_at_the_median >= length / 2)
    crossings_without_spikes = moves.crossings - 2 * moves.spikes
    is_noisy = np.where(has_region, crossings_without_spikes > length / 4, ~is_steady)
    is_spiking = ~is_noisy & (moves.spikes * _GENERATIONS_PER_SPIKE >= length)

    region = homes.region.copy()
    region[is_steady] = STEADY
    region[(homes.region == DEFECTION) & are_alone(moves.wallflower_at_home)] = WALLFLOWER

    # Fitness can only rule a cycle out. It takes the machines to confirm one: see `are_cyclic`.
    keeps_its_level = is_mostly_home & ~is_noisy & moves.ends_at_home
    is_long_enough = moves.time_at_home >= _CYCLIC_SPELL
    may_cycle = keeps_its_level & is_long_enough & ~np.isin(homes.region, [D0, DEFECTION])
    return {
        "region": region,
        "occupancy": moves.time_at_home / length,
        "fitness_level": level,
        "fitness_lowest": lowest,
        "noisy": is_noisy,
        "spikes": moves.spikes,
        "spiking": is_spiking,
        "may_cycle": may_cycle,
    }


def _with_regions(read: Callable[[], Slices], scales: Scales) -> Iterator[_Slice]:
    for rows in read():
        regions = _regions_of_generations(rows, scales)
        yield _Slice(rows["fitness_mean"], regions, rows["share_wallflower"])


def _regions_of_generations(rows: Mapping[str, Array], scales: Scales) -> Array:
    """The region of each generation. A later rule here overrules an earlier one."""
    fitness = rows["fitness_mean"]
    regions = np.full(fitness.shape, NO_REGION, np.int8)
    for region in range(len(COOPERATIVE_REGIONS)):
        level = scales.levels[:, [region]]
        other_levels = np.delete(scales.levels, region, axis=1)
        # A region reaches one band to each side, but at most halfway to another level.
        limits = np.hstack([scales.band, np.abs(level - other_levels) / 2])
        reach = np.nanmin(limits, axis=1, keepdims=True)
        regions[np.abs(fitness - level) <= reach] = region
    # Where levels lie close, one mutant can move the mean past the next. Self-cooperators still
    # belong in D⁰ then.
    are_mostly_cooperators = rows["self_cooperators"] > scales.players / 2
    is_near_d0 = np.abs(fitness - scales.levels[:, [D0]]) <= scales.band
    regions[are_mostly_cooperators & is_near_d0] = D0
    regions[_are_defecting(rows)] = DEFECTION
    return regions


def _are_defecting(rows: Mapping[str, Array]) -> Array:
    uncooperative = 1 - rows["share_cooperation"] - rows["share_exploitation"]
    return np.asarray(are_defectors(uncooperative, rows["share_wallflower"]))


def _find_homes(slices: Iterable[_Slice], length: int, band: Array) -> tuple[_Homes, Array, Array]:
    """Each run's home, its level of fitness there, and its lowest fitness anywhere.

    Medians need the values themselves. Of a very long run, a fixed random sample is kept for them.
    """
    run_count = len(band)
    time_in = np.zeros((run_count, len(REGIONS_WITH_A_LEVEL)), np.int64)
    lowest = np.full(run_count, np.inf)
    kept_fitness = []
    kept_regions = []
    random = np.random.default_rng(0)
    for fitness, regions, _ in slices:
        for region in range(len(REGIONS_WITH_A_LEVEL)):
            time_in[:, region] += (regions == region).sum(axis=1)
        lowest = np.minimum(lowest, fitness.min(axis=1))
        if length > _MOST_FOR_A_MEDIAN:
            is_sampled = random.random(fitness.shape[1]) * length < _MOST_FOR_A_MEDIAN
            fitness = fitness[:, is_sampled]
            regions = regions[:, is_sampled]
        kept_fitness.append(fitness)
        kept_regions.append(regions)

    fitness = np.hstack(kept_fitness)
    has_region = time_in.max(axis=1) >= length / 2
    homes = _Homes(
        region=np.where(has_region, time_in.argmax(axis=1), NO_REGION),
        median=np.quantile(fitness, 0.5, axis=1, method="lower", keepdims=True),
        band=band,
    )
    # The level is the median fitness at home. But defectors spike without leaving their region, so
    # for them it is the lowest.
    is_home = homes.are_at_home(fitness, np.hstack(kept_regions))
    ascending_at_home = np.sort(np.where(is_home, fitness, np.inf), axis=1)
    rank_of_median = (is_home.sum(axis=1) - 1) // 2
    rank = np.where(homes.region == DEFECTION, 0, rank_of_median)
    level = ascending_at_home[np.arange(run_count), rank]
    return homes, level, lowest


def _count_movements(slices: Iterable[_Slice], homes: _Homes, level: Array) -> _Movements:
    run_count = len(level)
    time_at_home = np.zeros(run_count, np.int64)
    time_at_the_median = np.zeros(run_count, np.int64)
    crossings = np.zeros(run_count, np.int64)
    spikes = np.zeros(run_count, np.int64)
    wallflower_total = np.zeros(run_count)
    # A crossing or a spike may straddle two slices, so the end of each is carried into the next.
    was_home = np.empty((run_count, 0), bool)
    earlier_heights = np.empty((run_count, 0))
    for fitness, regions, share_wallflower in slices:
        is_home = homes.are_at_home(fitness, regions)
        time_at_home += is_home.sum(axis=1)
        time_at_the_median += (abs(fitness - homes.median) <= homes.band / 4).sum(axis=1)
        wallflower_total += np.where(is_home, share_wallflower, 0).sum(axis=1)

        whereabouts = np.hstack([was_home, is_home])
        crossings += (whereabouts[:, 1:] != whereabouts[:, :-1]).sum(axis=1)
        was_home = is_home[:, -1:]

        heights = np.hstack([earlier_heights, fitness - level[:, None]])
        already_counted = _count_spikes(earlier_heights, homes.band)
        spikes += _count_spikes(heights, homes.band) - already_counted
        earlier_heights = heights[:, -(_LONGEST_SPIKE + 1) :]
    return _Movements(
        time_at_home=time_at_home,
        time_at_the_median=time_at_the_median,
        crossings=crossings,
        spikes=spikes,
        wallflower_at_home=wallflower_total / time_at_home,
        ends_at_home=was_home[:, 0],
    )


def _count_spikes(heights: Array, band: Array) -> Array:
    """Count each run's spikes, given the `heights` of its fitness above its level.

    A spike leaves the band around the level, rises more than two bands above it, and is soon back.
    So this looks at each gap between two successive generations within the band. The runs are laid
    end to end for that, and a gap that spans two of them does not count.
    """
    run_count, length = heights.shape
    within_band = np.flatnonzero(np.abs(heights) <= band)
    gap_starts = within_band[:-1]
    gap_ends = within_band[1:]
    peaks_so_far = np.cumsum(heights > 2 * band)
    has_a_peak = peaks_so_far[gap_ends] > peaks_so_far[gap_starts]
    is_short = gap_ends - gap_starts <= _LONGEST_SPIKE + 1
    run = gap_starts // length
    is_in_one_run = run == gap_ends // length
    return np.bincount(run[has_a_peak & is_short & is_in_one_run], minlength=run_count)


def are_late_wallflowers(whole_runs: Slices, length: int) -> Array:
    """Whether cooperation gives way to an unbroken spell of defectors, who end up alone.

    This looks at all `length` generations of each run. The spell must last a tenth of them.
    """
    shortest_spell = max(_WALLFLOWER_SPELL, length // 10)
    # These two have a column for each generation, and the last one carries over to the next slice.
    cooperative_so_far = np.zeros((1, 1), np.int64)
    spell = np.zeros((1, 1), np.int64)
    has_long_spell = np.zeros(1, bool)
    was_alone = np.zeros(1, bool)
    for rows in whole_runs:
        is_cooperative = rows["share_cooperation"] >= 0.5
        cooperative_so_far = cooperative_so_far[:, -1:] + np.cumsum(is_cooperative, axis=1)
        has_collapsed = _are_defecting(rows) & (cooperative_so_far >= _COOPERATIVE_SPELL)
        spell = _streaks(has_collapsed, carried=spell[:, -1:])
        is_alone = has_collapsed & are_alone(rows["share_wallflower"])
        has_long_spell = has_long_spell | (spell >= shortest_spell).any(axis=1)
        was_alone = was_alone | is_alone.any(axis=1)
    return np.asarray(has_long_spell & was_alone)


def _streaks(is_true: Array, carried: Array) -> Array:
    """For how many columns on end each row has been true, after a `carried` streak before them.

    With 2 carried, the row [True, False, True, True] gives [3, 0, 1, 2].
    """
    columns = np.arange(1, is_true.shape[1] + 1)
    # A streak of k that is carried in was last broken in the column numbered −k.
    last_break = np.maximum.accumulate(np.where(is_true, -carried, columns), axis=1)
    return np.asarray(columns - last_break)


def are_cyclic(populations: NDArray[np.uint8], params: Params) -> NDArray[np.bool_]:
    """For each packed population, whether most of its players have a short cycle in self-play.

    A cycle has two or more moves, as in cdcdcd, so a machine that keeps to one move has none.
    """
    from crsim.analysis.self_play import decode_all, self_play_moves  # which imports the engine

    run_count, players, genome_bytes = populations.shape
    machines = decode_all(params, populations.reshape(-1, genome_bytes))
    # A machine has 2n pairs of state and move, so a period that outlasts them lasts for ever.
    length = _SHORT_CYCLE + 2 * params.states + _SHORT_CYCLE
    moves = self_play_moves(machines, length)[:, _SHORT_CYCLE:]

    def repeats_every(period: int) -> NDArray[np.bool_]:
        return np.asarray((moves[:, period:] == moves[:, :-period]).all(axis=1))

    is_periodic = np.any([repeats_every(period) for period in range(2, _SHORT_CYCLE + 1)], axis=0)
    is_cyclic = is_periodic & ~repeats_every(1)
    return np.asarray(is_cyclic.reshape(run_count, players).mean(axis=1) > 0.5)
