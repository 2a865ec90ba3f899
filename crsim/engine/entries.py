"""Which pieces of machine code a setting needs, and how Python calls the loops over generations.

A run takes up to four pieces, each compiled by itself and shared by all settings that need it:

    the loop over generations      `evolve`, or `take_steps` if counts are kept
      ├─ the tournament            the general one or a shortcut, called by its address
      └─ the rule of reproduction  called by its address

Kept counts need no tournament, unless a formula decides the moves. They then need a duel as well.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from crsim.engine.census import new_table
from crsim.engine.compiler.jit import Entry, address_of
from crsim.engine.compiler.layout import round_up
from crsim.engine.evolution import evolve
from crsim.engine.ledger import DUEL_ENTRY, LEDGER_TYPE
from crsim.engine.records import WORLD_TYPE, World
from crsim.engine.reproduction import reproduction_entry
from crsim.engine.shortcuts import RULES_WITH_KEPT_COUNTS, is_fixed_round_robin, keeps_counts
from crsim.engine.steps import take_steps
from crsim.engine.tournament import tournament_entry
from crsim.model.declarations import reproduction_of
from crsim.model.draws import splitmix
from crsim.model.genome import population_shape
from crsim.model.params import Params
from crsim.sizes import stored_count

Populations = NDArray[np.uint8]  # packed genomes, by run and player
Table = NDArray[np.float64]  # a row for each statistic, and a column for each stored generation
RunKeys = NDArray[np.uint64]

NO_SCORES = np.empty((0, 0, 0))
_WORD_BYTES = 4
_BIG_ENDIAN_WORD = ">u4"

# The types of the arguments with which both loops begin.
_LOOP_TYPES = (
    WORLD_TYPE,
    numba.uint64[::1],  # run_keys
    numba.boolean,  # are_new
    numba.int64,  # start
    numba.int64,  # stop
    numba.int64,  # every
    numba.uint32[:, :, ::1],  # genomes
    numba.float64[:, ::1],  # table
)
EVOLVE = Entry(evolve, (*_LOOP_TYPES, numba.float64[:, :, ::1]))
_STEPS_AMONG_TYPES = Entry(
    take_steps, (*_LOOP_TYPES, LEDGER_TYPE, numba.int64[:, ::1], numba.none, WORLD_TYPE)
)
_STEPS_ON_A_GRAPH = Entry(
    take_steps, (*_LOOP_TYPES, LEDGER_TYPE, numba.none, numba.int64[::1], WORLD_TYPE)
)


def entries_for(params: Params) -> list[Entry]:
    """All that a run of `params` calls. What takes longest to compile comes first."""
    if not keeps_counts(params):
        return [EVOLVE, tournament_entry(params), reproduction_entry(params)]
    if is_fixed_round_robin(params):
        return [steps_entry(params), rule_entry_for_steps(params)]
    return [steps_entry(params), tournament_entry(params), DUEL_ENTRY, rule_entry_for_steps(params)]


def steps_entry(params: Params) -> Entry:
    return _STEPS_AMONG_TYPES if params.graph == "complete" else _STEPS_ON_A_GRAPH


def rule_entry_for_steps(params: Params) -> Entry:
    """The rule of reproduction, as `take_steps` calls it."""
    if params.graph != "complete":
        return reproduction_entry(params)
    code = RULES_WITH_KEPT_COUNTS[reproduction_of(params)]
    return Entry(code.load(), (WORLD_TYPE, LEDGER_TYPE))


def run_keys(seed: int, runs: Sequence[int]) -> RunKeys:
    """For each run, the key from which all its random streams are derived."""
    seed_key = splitmix(0, seed)
    return np.array([splitmix(seed_key, int(run)) for run in runs], np.uint64)


def call_loop(
    loop: Entry,
    world: World,
    params: Params,
    keys: RunKeys,
    span: range,
    before: Populations | None,
    every: int,
    *more: Any,
) -> tuple[Table, Populations]:
    """Run generations `span.start` + 1 to `span.stop`, for each of the `keys`.

    Without populations from `before`, random ones are drawn. `more` are the arguments that only
    this `loop` has. Returns the statistics and the populations that come next.
    """
    players, genome_bytes = population_shape(params)
    padded = np.zeros((len(keys), players, round_up(genome_bytes, _WORD_BYTES)), np.uint8)
    if before is not None:
        if before.shape != (len(keys), players, genome_bytes):
            raise ValueError("the populations do not fit the runs and parameters")
        padded[..., :genome_bytes] = before
    genomes = padded.view(_BIG_ENDIAN_WORD).astype(np.uint32)
    table = new_table(params, len(keys) * stored_count(span.start, span.stop, every))

    address_of(*loop)  # if it has to be compiled, this does so under the lock
    loop.function(world, keys, before is None, span.start, span.stop, every, genomes, table, *more)

    after = genomes.astype(_BIG_ENDIAN_WORD).view(np.uint8)[..., :genome_bytes]
    return table, after.copy()


def load_population(world: World, params: Params, population: Populations) -> None:
    """Decode one population into `world`, ready for a tournament."""
    call_loop(EVOLVE, world, params, run_keys(0, [0]), range(0), population[None], 1, NO_SCORES)
