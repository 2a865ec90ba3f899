"""The rules that label a run, which the paper judged by eye (Sections 5.1 and 5.2).

Every array here has a row for each run and a column for each stored generation. A long run comes
in consecutive slices of columns, so the rules keep totals rather than the rows.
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

# The last two are for runs that lie in no region.
REGIONS = (*COOPERATIVE_REGIONS, "wallflower", "defection", "steady", "noise")
D0 = REGIONS.index("D0")
WALLFLOWER, DEFECTION, STEADY, NONE = range(len(COOPERATIVE_REGIONS), len(REGIONS))

# The statistics that the rules read.
COLUMNS = (
    "fitness_mean",
    "share_cooperation",
    "share_exploitation",
    "share_wallflower",
    "self_cooperators",
)

_BAND = 0.05  # half the width of a region, in units of C − D
_LONGEST_SPIKE = 10
_GENERATIONS_PER_SPIKE = 50
_COOPERATIVE_SPELL = 10
_WALLFLOWER_SPELL = 5
_CYCLIC_SPELL = 10  # most random machines cycle, so a short run would pass for cyclic

# The paper's "short cyclic section" starts within this many moves, and is at most this long.
_SHORT = 6
_MOST_FOR_A_MEDIAN = 2**19  # rows of one run; of more, a sample of this size is taken

Array = NDArray[Any]
Slices = Iterable[Mapping[str, Array]]


class Scales(NamedTuple):
    """What each run is measured against. With these, many settings are labelled in one go."""

    band: Array
    players: Array
    levels: Array  # a column for each cooperative region, NaN where it does not exist


def scales_of(settings: Sequence[Params], runs: Sequence[int]) -> Scales:
    """The scales of so many `runs` of each setting."""
    rows = []
    for params in settings:
        levels = region_levels(params)
        anchors = [levels.get(region, np.nan) for region in COOPERATIVE_REGIONS]
        rows.append([_BAND * (params.reward - params.punishment), params.players, *anchors])
    return Scales(*np.split(np.repeat(rows, runs, axis=0), [1, 2], axis=1))


def label_ecologies(late: Callable[[], Slices], length: int, scales: Scales) -> dict[str, Array]:
    """The labels of each run, from the `length` rows of its last half, which `late` gives anew.

    `region` is an index into REGIONS.
    """
    band = scales.band

    def placed() -> Iterator[tuple[Array, Array, Array]]:
        for rows in late():
            yield rows["fitness_mean"], _places(rows, scales), rows["share_wallflower"]

    # The first pass finds each run's region and level.
    visits, lowest, sample = np.zeros((len(band), STEADY), np.int64), np.full(len(band), np.inf), []
    whole = list(placed()) if length <= _MOST_FOR_A_MEDIAN else None
    chance = None if whole else np.random.default_rng(0)
    for fitness, places, _ in whole or placed():
        visits += np.stack([(places == place).sum(axis=1) for place in range(STEADY)], axis=1)
        lowest = np.minimum(lowest, fitness.min(axis=1))
        kept = chance.random(places.shape[1]) * length < _MOST_FOR_A_MEDIAN if chance else np.s_[:]
        sample.append((fitness[:, kept], places[:, kept]))
    region = np.where(2 * visits.max(axis=1) >= length, visits.argmax(axis=1), NONE)
    in_region = region != NONE
    fitness, places = (np.hstack(parts) for parts in zip(*sample, strict=True))
    median = np.quantile(fitness, 0.5, axis=1, method="lower", keepdims=True)

    def are_home(fitness: Array, places: Array) -> Array:
        """A run in no region is at home wherever it stays close to its median."""
        is_near = abs(fitness - median) <= band
        return np.asarray(np.where(in_region[:, None], places == region[:, None], is_near))

    # Defectors spike without leaving their region, so their floor is the level to measure from.
    home = are_home(fitness, places)
    rank = np.where(region == DEFECTION, 0, (home.sum(axis=1) - 1) // 2)
    level = np.sort(np.where(home, fitness, np.inf), axis=1)[np.arange(len(rank)), rank]

    # The second pass counts how the run moves about them.
    stay, close, crossings, spikes = np.zeros((4, len(band)), np.int64)
    wallflowers, before, was_home = np.zeros(len(band)), fitness[:, :0], home[:, :0]
    for fitness, places, share_wallflower in whole or placed():
        home = are_home(fitness, places)
        stay += home.sum(axis=1)
        close += (abs(fitness - median) <= band / 4).sum(axis=1)
        wallflowers += (share_wallflower * home).sum(axis=1)
        crossings += np.diff(np.hstack([was_home, home])).sum(axis=1)
        height = np.hstack([before, fitness - level[:, None]])
        spikes += _spikes(height, band) - _spikes(before, band)
        before, was_home = height[:, -_LONGEST_SPIKE - 1 :], home[:, -1:]

    lasting = 4 * stay >= 3 * length
    steady = ~in_region & lasting & (2 * close >= length)
    noisy = np.where(in_region, 4 * (crossings - 2 * spikes) > length, ~steady)
    alone = (region == DEFECTION) & are_alone(wallflowers / stay)
    persists = lasting & ~noisy & home[:, -1] & (stay >= _CYCLIC_SPELL)
    return {
        "region": np.select([alone, steady], [WALLFLOWER, STEADY], region),
        "occupancy": stay / length,
        "fitness_level": level,
        "fitness_lowest": lowest,
        "noisy": noisy,
        "spikes": spikes,
        "spiking": ~noisy & (spikes * _GENERATIONS_PER_SPIKE >= length),
        # Only the machines can confirm a cycle: see `are_cyclic`.
        "may_cycle": persists & (region != D0) & (region != DEFECTION),
    }


def are_late_wallflowers(whole_runs: Slices, length: int) -> Array:
    """Whether cooperation gives way to an unbroken spell of defectors, who end up alone."""
    needed = max(_WALLFLOWER_SPELL, length // 10)
    cooperative = spell = np.zeros((1, 1), np.int64)
    lasts = alone = np.zeros(1, bool)
    for rows in whole_runs:
        cooperative = cooperative[:, -1:] + np.cumsum(rows["share_cooperation"] >= 0.5, axis=1)
        late = _are_defecting(rows) & (cooperative >= _COOPERATIVE_SPELL)
        # The present spell began after the last generation that was no part of it.
        columns = np.arange(1, late.shape[1] + 1)
        spell = columns - np.maximum.accumulate(np.where(late, -spell[:, -1:], columns), axis=1)
        lasts = lasts | (spell >= needed).any(axis=1)
        alone = alone | (late & are_alone(rows["share_wallflower"])).any(axis=1)
    return np.asarray(lasts & alone)


def are_cyclic(populations: NDArray[np.uint8], params: Params) -> NDArray[np.bool_]:
    """For each packed population, whether most of its players have a short self-play cycle."""
    from crsim.engine.simulation import self_play_moves

    runs, players, width = populations.shape
    # A machine has 2n pairs of state and move, so a period that outlasts them lasts for ever.
    length = _SHORT + 2 * params.states + _SHORT
    moves = self_play_moves(params, populations.reshape(-1, width), length)[:, _SHORT:]

    def repeats_every(period: int) -> NDArray[np.bool_]:
        return np.asarray((moves[:, period:] == moves[:, :-period]).all(axis=1))

    periodic = np.any([repeats_every(period) for period in range(2, _SHORT + 1)], axis=0)
    cyclic = periodic & ~repeats_every(1)
    return np.asarray(cyclic.reshape(runs, players).mean(axis=1) > 0.5)


def _are_defecting(rows: Mapping[str, Array]) -> Array:
    uncooperative = 1 - rows["share_cooperation"] - rows["share_exploitation"]
    return np.asarray(are_defectors(uncooperative, rows["share_wallflower"]))


def _places(late: Mapping[str, Array], scales: Scales) -> Array:
    """The region of each generation, with wallflowers still counted as DEFECTION."""
    fitness = late["fitness_mean"]
    places = np.full(fitness.shape, NONE, np.int8)
    for place in range(len(COOPERATIVE_REGIONS)):
        level, others = scales.levels[:, [place]], np.delete(scales.levels, place, axis=1)
        reach = np.nanmin(np.hstack([scales.band, np.abs(level - others) / 2]), 1, keepdims=True)
        places[np.abs(fitness - level) <= reach] = place
    # One mutant can move the mean past the next level, so self-cooperators stay in D⁰.
    cooperators = 2 * late["self_cooperators"] > scales.players
    places[cooperators & (np.abs(fitness - scales.levels[:, [D0]]) <= scales.band)] = D0
    places[_are_defecting(late)] = DEFECTION
    return places


def _spikes(height: Array, band: Array) -> Array:
    """Count the short leaps of over two bands that start and end within a band of the level."""
    runs, length = height.shape
    home = np.flatnonzero(np.abs(height) <= band)
    before, after = home[:-1], home[1:]
    peaks = np.cumsum(height > 2 * band)
    leaps = (
        (peaks[after] > peaks[before])
        & (after - before <= _LONGEST_SPIKE + 1)
        & (before // length == after // length)
    )
    return np.bincount(before[leaps] // length, minlength=runs)
