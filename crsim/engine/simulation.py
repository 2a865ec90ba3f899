"""Runs of the model, as pure functions of parameters, seed and run."""

import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from crsim.engine.compiler.cache import is_compiled
from crsim.engine.compiler.jit import address_of
from crsim.engine.compiler.lanes import LANES
from crsim.engine.cost import generation_seconds, generations_per_call, keeps_counts, setup_seconds
from crsim.engine.evolution import evolve
from crsim.engine.ledger import DUEL_TYPES, LEDGER, new_ledger, play_duel
from crsim.engine.memory import new_ecology, run_key
from crsim.engine.records import ECOLOGY, MOVE, OUTCOMES, STATE, Ecology
from crsim.engine.shortcuts import is_fixed_round_robin
from crsim.engine.steps import take_steps
from crsim.engine.tournament import check_formulas, is_tournament_compiled, load_tournament
from crsim.errors import InputError
from crsim.forks import FORK_ADVICE, polars_would_hang
from crsim.model.doubts import warn_of_doubts
from crsim.model.draws import Draws, Purpose, splitmix
from crsim.model.founders import Lineup
from crsim.model.genome import founder_bits, genome_bits, population_shape, stored_founders
from crsim.model.params import MAX_PLAYERS, Params, resized
from crsim.model.setting import stored_count, stored_generations
from crsim.model.statistics import COUNT_STATISTICS, statistic_names
from crsim.model.values import MAX_GENERATIONS, MAX_SEED, whole_number

if TYPE_CHECKING:
    import polars as pl

Populations = NDArray[np.uint8]
Table = NDArray[np.float64]
Result = TypeVar("Result")

_NO_SCORES = np.empty((0, 0, 0))
# Of the first eight arguments, which both entries take.
_TYPES = (
    *(numba.from_dtype(ECOLOGY), numba.uint64[::1], numba.boolean, *[numba.int64] * 3),
    *(numba.uint32[:, :, ::1], numba.float64[:, ::1]),
)
_LEDGER_TYPE = numba.from_dtype(LEDGER)
_PATIENCE = 0.4  # seconds for which compiled code may keep Ctrl-C waiting


def simulate(
    params: Params | None = None, *, generations: int, seed: int = 1, run: int = 0, every: int = 1
) -> "pl.DataFrame":
    """Compute one run in this process, without Ray and without a results directory.

    Parameters
    ----------
    params : Params, optional
        The model. By default it is the paper's standard scenario.
    generations : int
        How many generations to play, from 1 to 10¹².
    seed : int, default 1
        With `run`, this fixes every random draw.
    run : int, default 0
        The number of the run.
    every : int, default 1
        Only generation 1 and the multiples of `every` get a row. The others take no memory.

    Returns
    -------
    polars.DataFrame
        The column `generation`, and one for each statistic. The rows equal those that an
        experiment stores for the same parameters, seed and run.

    Raises
    ------
    InputError
        If an argument is not allowed, or the table would not fit in memory.
    CrsimError
        If a formula gives a result that is not a finite number.

    Examples
    --------
    >>> import crsim
    >>> rows = crsim.simulate(crsim.Params(tau=2.0), generations=300, every=100)
    >>> rows["generation"].to_list()
    [1, 100, 200, 300]
    """
    import polars as pl

    params = checked_params(params)
    warn_of_doubts(params)
    if polars_would_hang():  # the table can still be made, and returned to the parent
        warnings.warn(FORK_ADVICE, stacklevel=2)
    generations = whole_number("generations", generations, 1, MAX_GENERATIONS)
    every = whole_number("every", every, 1, MAX_GENERATIONS)
    seed, run = whole_number("seed", seed, 0, MAX_SEED), whole_number("run", run, 0, MAX_SEED)
    columns = _empty_columns(params, stored_count(0, generations, every))
    step, populations, row = generations_per_call(params, every, _PATIENCE), None, 0
    is_slow = setup_seconds(params) + step * generation_seconds(params, every) > 2 * _PATIENCE
    warm_up(params)
    for start in range(0, generations, step):
        stop = min(start + step, generations)
        part = {"start": start, "stop": stop, "populations": populations, "every": every}
        call = partial(advance, params, seed=seed, runs=[run], **part)
        table, populations = _on_a_thread(call) if is_slow else call()
        stored = stored_generations(start, stop, every)
        for column, values in zip(columns.values(), [stored, *table], strict=True):
            column[row : row + len(stored)] = values
        row += len(stored)
    return pl.DataFrame(columns)


def generations_a_second(params: Params) -> int:
    """How many generations take about a second at worst."""
    return generations_per_call(params, seconds=1)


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

    Returns the statistics and the populations that come next. The array has a row for each of
    `statistic_names`, with the stored generations run by run along it.
    """
    if not 0 <= start <= stop:
        raise ValueError(f"cannot go from generation {start} to {stop}")
    if start == 0:
        populations = _founders(params, seed, runs)
    elif populations is None:
        raise ValueError("a run that has begun needs its population")
    return _advance(params, _keys(seed, runs), range(start, stop), populations, every)


def tournaments_of(
    params: Params, populations: Populations, *, seed: int, runs: Sequence[int], generation: int = 2
) -> tuple[Table, NDArray[np.int64]]:
    """One tournament of each population: each player's fitness, and its counts of the outcomes."""
    scores, played = (
        np.empty((len(runs), params.players, OUTCOMES + 1)),
        range(generation - 1, generation),
    )
    _evolve(params, _keys(seed, runs), played, populations, MAX_GENERATIONS, scores)
    return scores[..., OUTCOMES], scores[..., :OUTCOMES].astype(np.int64)


def load_population(ecology: Ecology, params: Params, population: Populations) -> None:
    """Decode one population into the engine's memory, ready for a tournament."""
    _load(*_evolve_code(on_graph=False))
    _call(evolve, ecology, params, _keys(0, [0]), range(0), population[None], 1, _NO_SCORES, None)


def arrows_of(params: Params, genomes: Populations) -> tuple[Populations, Populations]:
    """The machine of each packed genome: its first position, and a row of its next positions.

    A position is 2 × state + next move, and a row is indexed by 2 × state + the partner's move.
    """
    room = LANES * -(-2 * params.states // LANES)  # that the engine has for each machine
    starts, arrows = np.empty(len(genomes), np.uint8), np.empty((len(genomes), room), np.uint8)
    for first in range(0, len(genomes), MAX_PLAYERS):
        some = genomes[first : first + MAX_PLAYERS]
        count, size = len(some), max(len(some), 2)
        crowd = resized(params, size)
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
    """Load the code that `advance` needs for `params`, compiling it if this machine has not."""
    params = params or Params()
    for entry, signature in _entries(params):
        _load(entry, signature)
    if _plays_tournaments(params):
        load_tournament(new_ecology(params, reused=True), params)


def is_ready(params: Params) -> bool:
    """Whether `warm_up` would return without compiling."""
    return all(
        signature in entry.overloads or is_compiled(entry.__name__, signature)
        for entry, signature in _entries(params)
    ) and (not _plays_tournaments(params) or is_tournament_compiled(params))


def _empty_columns(params: Params, rows: int) -> dict[str, NDArray[Any]]:
    names, counts = ("generation", *statistic_names(params)), ("generation", *COUNT_STATISTICS)
    size = 8 * len(names) * rows
    if size <= _memory():
        with suppress(MemoryError):
            return {name: np.empty(rows, np.int64 if name in counts else float) for name in names}
    raise InputError(
        f"a table of {rows:,} rows takes {size / 1e9:,.1f} GB, which is more memory than this "
        "process can have. Keep fewer rows with a larger `every`, or store them with crsim.run."
    )


@cache
def _memory() -> float:
    """The bytes that the machine has, or that its container may use."""
    limits = [np.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def _on_a_thread(call: Callable[[], Result]) -> Result:
    """Compiled code cannot be interrupted, but a wait for it can."""
    answer: Future[Result] = Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except Exception as error:
            answer.set_exception(error)

    Thread(target=work, daemon=True).start()
    while not answer.done():
        wait([answer], _PATIENCE)
    return answer.result()


def _keys(seed: int, runs: Sequence[int]) -> NDArray[np.uint64]:
    return np.array([run_key(seed, int(run)) for run in runs], np.uint64)


def _founders(params: Params, seed: int, runs: Sequence[int]) -> Populations | None:
    """The first populations, or None if they are wholly random and so left to the engine."""
    if params.founders is None:
        return None
    if not isinstance(params.founders, Lineup):
        packed = b"".join(stored_founders(params, int(run)) or b"" for run in runs)
        stored = np.frombuffer(packed, np.uint8).reshape(len(runs), *population_shape(params))
        return stored & np.packbits(np.ones(genome_bits(params), bool))
    drawn = _advance(params, _keys(seed, runs), range(0), None, 1)[1]
    is_fixed, fixed = _founder_masks(params)
    drawn[:, : len(fixed)] = drawn[:, : len(fixed)] & ~is_fixed | fixed
    if params.graph == "complete":
        return drawn
    keys = [[Draws(seed, int(run), 0, Purpose.SEATING).key] for run in runs]
    words: Any = (
        np.array(keys, np.uint64).reshape(-1, 1),
        np.arange(params.players, dtype=np.uint64),
    )
    lots: Any = splitmix(*words) >> 11  # in the order of the uniform draws
    return np.take_along_axis(drawn, np.argsort(lots, kind="stable")[..., None], axis=1)


@lru_cache(16)
def _founder_masks(params: Params) -> tuple[Populations, Populations]:
    bits = np.array(founder_bits(params), float)  # None becomes NaN
    return np.packbits(~np.isnan(bits), axis=1), np.packbits(bits == 1, axis=1)


def _advance(
    params: Params, keys: Any, done: range, populations: Populations | None, every: int
) -> tuple[Table, Populations]:
    if keeps_counts(params):
        _load(*_entries(params)[0])
        ecology = new_ecology(params, reused=True)
        *ledger, duel = new_ledger(params, ecology)
        result = _call(take_steps, ecology, params, keys, done, populations, every, *ledger, duel)
        # A formula may fail in a match that never takes place. Whole tournaments tell.
        if not duel["players"]["failed_iteration"]:
            return result
    return _evolve(params, keys, done, populations, every, _NO_SCORES)


def _evolve(
    params: Params, keys: Any, done: range, before: Populations | None, every: int, scores: Table
) -> tuple[Table, Populations]:
    ecology, on_graph = new_ecology(params, reused=True), params.graph != "complete"
    _load(*_evolve_code(on_graph))
    load_tournament(ecology, params)
    result = _call(evolve, ecology, params, keys, done, before, every, scores, on_graph or None)
    check_formulas(ecology, params)
    return result


def _call(
    entry: Callable[..., None],
    ecology: Ecology,
    params: Params,
    keys: Any,
    done: range,
    populations: Populations | None,
    every: int,
    *more: object,
) -> tuple[Table, Populations]:
    """Play a generation after each number of generations in `done`. An entry takes words."""
    players, length = population_shape(params)
    packed = np.zeros((len(keys), players, length + -length % 4), np.uint8)
    if populations is not None:
        if populations.shape != (len(keys), players, length):
            raise ValueError("the populations do not fit the runs and parameters")
        packed[..., :length] = populations
    genomes, rows = packed.view(">u4").astype(np.uint32), stored_count(done.start, done.stop, every)
    table = np.empty((len(statistic_names(params)), len(keys) * rows))
    entry(ecology, keys, populations is None, done.start, done.stop, every, genomes, table, *more)
    return table, genomes.astype(">u4").view(np.uint8)[..., :length].copy()


def _plays_tournaments(params: Params) -> bool:
    return not (keeps_counts(params) and is_fixed_round_robin(params))


def _entries(params: Params) -> list[tuple[Any, tuple[Any, ...]]]:
    """The entries that `advance` needs, each with the types of its arguments."""
    on_graph = params.graph != "complete"
    if not keeps_counts(params):
        return [_evolve_code(on_graph)]
    tallies = (numba.none, numba.int64[::1]) if on_graph else (numba.int64[:, ::1], numba.none)
    steps = take_steps, (*_TYPES, _LEDGER_TYPE, *tallies, _TYPES[0])
    return [steps, (play_duel, DUEL_TYPES)] if _plays_tournaments(params) else [steps]


def _evolve_code(on_graph: bool) -> tuple[Any, tuple[Any, ...]]:
    return evolve, (*_TYPES, numba.float64[:, :, ::1], numba.boolean if on_graph else numba.none)


def _load(entry: Any, signature: tuple[Any, ...]) -> None:
    if signature not in entry.overloads:
        address_of(entry, signature)
