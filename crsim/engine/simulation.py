"""Runs of the model, as pure functions of parameters, seed and run."""

import warnings
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from crsim.engine.compiler.cache import compile_lock, is_compiled
from crsim.engine.compiler.lanes import LANES
from crsim.engine.evolution import evolve
from crsim.engine.memory import new_ecology, run_key
from crsim.engine.records import MOVE, OUTCOMES, STATE, Ecology
from crsim.engine.tournament import check_formulas, is_tournament_compiled, load_tournament
from crsim.errors import InputError
from crsim.forks import FORK_ADVICE, polars_would_hang
from crsim.model.genome import founder_bits, population_shape
from crsim.model.params import MAX_PLAYERS, Params, has_papers_tournament
from crsim.model.rounding import warn_of_rounding
from crsim.model.statistics import COUNT_STATISTICS, statistic_names
from crsim.model.values import MAX_SEED, whole_number

if TYPE_CHECKING:
    import polars as pl

Populations = NDArray[np.uint8]
Table = NDArray[np.float64]

MAX_GENERATIONS = 100_000_000

# Compiled code cannot be interrupted, so its callers return to Python after this many offers.
_OFFERS_AT_A_TIME = 50_000_000
_NO_SCORES = np.empty((0, 0, 0))


def simulate(
    params: Params | None = None, *, generations: int, seed: int = 1, run: int = 0, every: int = 1
) -> "pl.DataFrame":
    """One run, without Ray: a row of statistics for each generation, numbered from 1.

    The rows equal those that an experiment stores for the same parameters, seed and run.
    """
    import polars as pl

    params = checked_params(params)
    warn_of_rounding(params)
    if polars_would_hang():  # the table can still be made, and returned to the parent
        warnings.warn(FORK_ADVICE, stacklevel=2)
    generations = whole_number("generations", generations, 1, MAX_GENERATIONS)
    seed, run = whole_number("seed", seed, 0, MAX_SEED), whole_number("run", run, 0, MAX_SEED)
    step, names = generations_a_second(params), statistic_names(params)
    table, populations = np.empty((len(names), generations)), None
    for start in range(0, generations, step):
        stop = min(start + step, generations)
        table[:, start:stop], populations = advance(
            params, seed=seed, runs=[run], start=start, stop=stop, populations=populations
        )
    columns = dict(zip(names, table, strict=True))
    columns |= {name: columns[name].astype(np.int64) for name in COUNT_STATISTICS}
    rows = pl.DataFrame({"generation": np.arange(1, generations + 1, dtype=np.int64), **columns})
    return rows.filter((pl.col("generation") % every == 0) | (pl.col("generation") == 1))


def generations_a_second(params: Params) -> int:
    """How many generations take about a second at worst."""
    offers = params.players * (params.iterations + params.players)
    if not has_papers_tournament(params):  # every pair may play or be judged in every iteration
        offers *= 1 + params.players // 4
    return max(1, _OFFERS_AT_A_TIME // offers)


def checked_params(params: Params | None) -> Params:
    if params is not None and not isinstance(params, Params):
        raise InputError(f"params must be a crsim.Params, not a {type(params).__name__}")
    return params or Params()


def advance(
    params: Params,
    *,
    seed: int,
    runs: Sequence[int],
    start: int,
    stop: int,
    populations: Populations | None = None,
    every: int = 1,
) -> tuple[Table, Populations]:
    """Play generations `start` + 1 to `stop` of each run, from the populations after `start`.

    Returns the statistics, one row of the array for each of `statistic_names` with the generations
    run by run along it, and the populations that come next.
    """
    if not 0 <= start <= stop:
        raise ValueError(f"cannot go from generation {start} to {stop}")
    if start == 0:
        populations = _founders(params, seed, runs)
    elif populations is None:
        raise ValueError("a run that has begun needs its population")
    table, populations = _evolve(
        ready_ecology(params, reused=True), params, seed, runs, range(start, stop), populations
    )
    if every > 1:
        played = np.tile(np.arange(start + 1, stop + 1), len(runs))
        table = np.ascontiguousarray(table[:, (played % every == 0) | (played == 1)])
    return table, populations


def tournaments_of(
    params: Params, populations: Populations, *, seed: int, runs: Sequence[int], generation: int = 2
) -> tuple[Table, NDArray[np.int64]]:
    """One tournament of each population: each player's fitness, and its counts of the outcomes."""
    scores = np.empty((len(runs), params.players, OUTCOMES + 1))
    played = range(generation - 1, generation)
    _evolve(ready_ecology(params, reused=True), params, seed, runs, played, populations, scores)
    return scores[..., OUTCOMES], scores[..., :OUTCOMES].astype(np.int64)


def load_population(ecology: Ecology, params: Params, population: Populations) -> None:
    """Decode one population into the engine's memory, ready for a tournament."""
    _evolve(ecology, params, 0, [0], range(0), population[None])


def arrows_of(params: Params, genomes: Populations) -> tuple[Populations, Populations]:
    """The machine of each packed genome: its first position, and a row of its next positions.

    A position is 2 × state + next move, and a row is indexed by 2 × state + the partner's move.
    """
    warm_up()
    room = LANES * -(-2 * params.states // LANES)  # that the engine has for each machine
    starts, arrows = np.empty(len(genomes), np.uint8), np.empty((len(genomes), room), np.uint8)
    for first in range(0, len(genomes), MAX_PLAYERS):
        some = genomes[first : first + MAX_PLAYERS]
        count, size = len(some), max(len(some), 2)
        crowd = params.replace(players=size, elite=None, founders=None)
        ecology = new_ecology(crowd, reused=True)
        load_population(ecology, crowd, np.resize(some, (size, some.shape[1])))
        pool, bases = ecology["pool"], room * np.arange(count)
        starts[first : first + count] = (pool["start"][:count] & (STATE | MOVE)) - bases
        decoded = pool["arrows"][: count * room].reshape(count, room) & (STATE | MOVE)
        arrows[first : first + count] = decoded - bases[:, None]
    return starts, arrows[:, : 2 * params.states]


def self_play_moves(params: Params, genomes: Populations, length: int) -> NDArray[np.uint8]:
    """For each packed genome, a row with its first `length` moves against a clone."""
    positions, arrows = arrows_of(params, genomes)
    moves, everyone = np.empty((len(genomes), length), np.uint8), np.arange(len(genomes))
    for turn in range(length):
        moves[:, turn], positions = positions & MOVE, arrows[everyone, positions]
    return moves


def warm_up(params: Params | None = None) -> None:
    """Load the engine and the formulas of `params`, compiling them if this machine has not."""
    ready_ecology(params or Params(), reused=True)


def is_ready(params: Params) -> bool:
    """Whether `warm_up` would return without compiling."""
    has_engine = _load_engine.cache_info().currsize > 0 or is_compiled()
    return has_engine and is_tournament_compiled(params)


def ready_ecology(params: Params, *, reused: bool = False) -> Ecology:
    """The engine's memory for `params`, with all the code loaded that plays by them."""
    _load_engine()
    ecology = new_ecology(params, reused=reused)
    load_tournament(ecology, params)
    return ecology


@cache
def _load_engine() -> None:
    with compile_lock("evolve"):
        _evolve(new_ecology(Params()), Params(), 0, [], range(0), None)


def _founders(params: Params, seed: int, runs: Sequence[int]) -> Populations | None:
    """The first populations, or None if they are wholly random and so left to the engine."""
    if params.founders is None:
        return None
    drawn = _evolve(ready_ecology(params, reused=True), params, seed, runs, range(0), None)[1]
    is_fixed, fixed = _founder_masks(params)
    drawn[:, : len(fixed)] = drawn[:, : len(fixed)] & ~is_fixed | fixed
    return drawn


@lru_cache(16)
def _founder_masks(params: Params) -> tuple[Populations, Populations]:
    bits = np.array(founder_bits(params), float)  # None becomes NaN
    return np.packbits(~np.isnan(bits), axis=1), np.packbits(bits == 1, axis=1)


def _evolve(
    ecology: Ecology,
    params: Params,
    seed: int,
    runs: Sequence[int],
    done: range,
    populations: Populations | None,
    scores: Table = _NO_SCORES,
) -> tuple[Table, Populations]:
    """Play a generation after each number of generations in `done`. The kernel takes words."""
    players, length = population_shape(params)
    packed = np.zeros((len(runs), players, length + -length % 4), np.uint8)
    if populations is not None:
        if populations.shape != (len(runs), players, length):
            raise ValueError("the populations do not fit the runs and parameters")
        packed[..., :length] = populations
    genomes = packed.view(">u4").astype(np.uint32)
    keys = np.array([run_key(seed, int(run)) for run in runs], np.uint64)
    table = np.empty((len(statistic_names(params)), len(runs) * len(done)))
    evolve(ecology, keys, populations is None, done.start, done.stop, genomes, table, scores)
    check_formulas(ecology, params)
    return table, genomes.astype(">u4").view(np.uint8)[..., :length].copy()
