"""Runs of the model, as pure functions of parameters, seed and run."""

import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from numpy.typing import NDArray

from crsim.engine.calls import CallSize
from crsim.engine.compiler.jit import Entry, address_of, is_available
from crsim.engine.compiler.lanes import LANES
from crsim.engine.compiler.side_by_side import load_all
from crsim.engine.cost import generation_seconds, generations_per_call, keeps_counts, setup_seconds
from crsim.engine.evolution import evolve
from crsim.engine.ledger import DUEL_TYPES, LEDGER, new_ledger, play_duel
from crsim.engine.memory import new_ecology, run_key
from crsim.engine.open_ledgers import is_open, leave_ledger, take_ledger
from crsim.engine.records import ECOLOGY, MOVE, OUTCOMES, STATE, Ecology
from crsim.engine.shortcuts import is_fixed_round_robin
from crsim.engine.steps import take_steps
from crsim.engine.tournament import check_formulas, load_tournament, tournament_entry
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

_NO_SCORES = np.empty((0, 0, 0))
# Each entry is compiled apart for no graph and for a graph, with these types of arguments.
_SHARED = (numba.from_dtype(ECOLOGY), numba.uint64[::1], numba.boolean, *[numba.int64] * 3)
_SHARED += (numba.uint32[:, :, ::1], numba.float64[:, ::1])
_EVOLVE = [
    (evolve, (*_SHARED, numba.float64[:, :, ::1], kind)) for kind in (numba.none, numba.boolean)
]
_TAKE_STEPS = [
    (take_steps, (*_SHARED, numba.from_dtype(LEDGER), *tallies, _SHARED[0]))
    for tallies in ((numba.int64[:, ::1], numba.none), (numba.none, numba.int64[::1]))
]
_BRIEF = 0.05  # seconds for which Ctrl-C may have to wait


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
    parts = _fill(columns, params, generations, seed=seed, run=run, every=every)
    if setup_seconds(params) + generations * generation_seconds(
        params, every
    ) < _BRIEF and is_ready(params):
        list(parts)
    else:
        _finish_on_a_thread(parts)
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


def set_up(
    params: Params, *, seed: int, run: int, start: int, population: Populations | None
) -> bool:
    """Do now the set-up that `advance` would begin with for this one run, so that it can be timed.

    The arguments are those of `advance`. Returns False if there was nothing to do.
    """
    if not keeps_counts(params):
        return False
    if start == 0 or population is None:
        _, population = advance(params, seed=seed, runs=[run], start=start, stop=start)
    if is_open(params, population):
        return False
    address_of(*_TAKE_STEPS[params.graph != "complete"])
    _step_one_run(params, _keys(seed, [run]), range(start, start), population, 1)
    return True


def tournaments_of(
    params: Params, populations: Populations, *, seed: int, runs: Sequence[int], generation: int = 2
) -> tuple[Table, NDArray[np.int64]]:
    """One tournament of each population: each player's fitness, and its counts of the outcomes."""
    scores = np.empty((len(runs), params.players, OUTCOMES + 1))
    played = range(generation - 1, generation)
    _evolve(params, _keys(seed, runs), played, populations, MAX_GENERATIONS, scores)
    return scores[..., OUTCOMES], scores[..., :OUTCOMES].astype(np.int64)


def load_population(ecology: Ecology, params: Params, population: Populations) -> None:
    """Decode one population into the engine's memory, ready for a tournament."""
    address_of(*_EVOLVE[False])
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
    load_all(_entries(params or Params()))


def is_ready(params: Params) -> bool:
    """Whether `warm_up` would return without compiling."""
    return all(is_available(*entry) for entry in _entries(params))


def _empty_columns(params: Params, rows: int) -> dict[str, NDArray[Any]]:
    names, counts = ("generation", *statistic_names(params)), ("generation", *COUNT_STATISTICS)
    size = 8 * len(names) * rows
    if size < 1e8 or size < _memory():
        with suppress(MemoryError):
            return {name: np.empty(rows, np.int64 if name in counts else float) for name in names}
    raise InputError(
        f"a table of {rows:,} rows takes {size / 1e9:,.1f} GB, which is more memory than this "
        "process can have. Keep fewer rows with a larger `every`, or store them with crsim.run."
    )


def _memory() -> float:
    """The bytes that this process may still take, as far as the system tells."""
    limits = [np.inf]
    with suppress(AttributeError, IndexError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))  # of a container
    return min(limits)


def _fill(
    columns: dict[str, NDArray[Any]],
    params: Params,
    generations: int,
    *,
    seed: int,
    run: int,
    every: int,
) -> Iterator[None]:
    """Fill `columns` with one run's rows, pausing after each call of the engine."""
    warm_up(params)
    size = CallSize(params, every)
    most = generations_per_call(params, every)
    before = None
    start = row = 0
    while start < generations:
        stop = min(start + min(size.generations, most), generations)
        began = time.perf_counter()
        table, before = advance(
            params, seed=seed, runs=[run], start=start, stop=stop, populations=before, every=every
        )
        size.note_call(stop - start, time.perf_counter() - began)
        stored = stored_generations(start, stop, every)
        for column, values in zip(columns.values(), [stored, *table], strict=True):
            column[row : row + len(stored)] = values
        row += len(stored)
        start = stop
        yield


def _finish_on_a_thread(parts: Iterator[None]) -> None:
    """Ctrl-C cannot stop compiled code, but it stops a wait. The thread ends at its next pause."""
    outcome: Future[None] = Future()

    def work() -> None:
        with suppress(InvalidStateError):  # nobody is waiting any more
            try:
                for _ in parts:
                    if outcome.cancelled():
                        return
            except Exception as error:
                outcome.set_exception(error)
            else:
                outcome.set_result(None)

    try:
        Thread(target=work, daemon=True).start()
        while not outcome.done():
            wait([outcome], _BRIEF)
    finally:
        outcome.cancel()
    outcome.result()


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
    keys: Any = np.array([Draws(seed, int(run), 0, Purpose.SEATING).key for run in runs], np.uint64)
    seats: Any = np.arange(params.players, dtype=np.uint64)
    lots: Any = splitmix(keys[:, None], seats) >> 11  # each seat's uniform draw, times 2⁵³
    return np.take_along_axis(drawn, np.argsort(lots, kind="stable")[..., None], axis=1)


@lru_cache(16)
def _founder_masks(params: Params) -> tuple[Populations, Populations]:
    bits = np.array(founder_bits(params), float)  # None becomes NaN
    return np.packbits(~np.isnan(bits), axis=1), np.packbits(bits == 1, axis=1)


def _advance(
    params: Params, keys: Any, done: range, populations: Populations | None, every: int
) -> tuple[Table, Populations]:
    result = None
    if keeps_counts(params):
        address_of(*_TAKE_STEPS[params.graph != "complete"])
        if len(keys) == 1 and done:
            result = _step_one_run(params, keys, done, populations, every)
        else:
            ecology = new_ecology(params, reused=True)
            ledger = new_ledger(params, ecology)
            result = _take_steps(ecology, ledger, params, keys, done, populations, every)
    return result or _evolve(params, keys, done, populations, every, _NO_SCORES)


def _step_one_run(
    params: Params, keys: Any, done: range, before: Populations | None, every: int
) -> tuple[Table, Populations] | None:
    """Take steps in a ledger that stays open for the run's next call."""
    if before is None:
        before = _advance(params, keys, range(0), None, 1)[1]
    ledger = take_ledger(params, before)
    result = _take_steps(ledger.ecology, ledger.arguments, params, keys, done, before, every)
    if result:
        leave_ledger(ledger, result[1])
    return result


def _take_steps(
    ecology: Ecology,
    ledger: tuple[Any, ...],
    params: Params,
    keys: Any,
    done: range,
    before: Populations | None,
    every: int,
) -> tuple[Table, Populations] | None:
    """None if a formula has failed, perhaps in a match that never takes place.

    Only whole tournaments can tell whether that is an error.
    """
    result = _call(take_steps, ecology, params, keys, done, before, every, *ledger)
    duel = ledger[-1]
    return None if duel["players"]["failed_iteration"] else result


def _evolve(
    params: Params, keys: Any, done: range, before: Populations | None, every: int, scores: Table
) -> tuple[Table, Populations]:
    ecology, on_graph = new_ecology(params, reused=True), params.graph != "complete"
    address_of(*_EVOLVE[on_graph])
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


def _entries(params: Params) -> list[Entry]:
    """What `advance` calls for `params`. The loop over generations comes first."""
    on_graph = params.graph != "complete"
    if not keeps_counts(params):
        return [_EVOLVE[on_graph], tournament_entry(params)]
    if is_fixed_round_robin(params):
        return [_TAKE_STEPS[on_graph]]
    return [_TAKE_STEPS[on_graph], tournament_entry(params), (play_duel, DUEL_TYPES)]
