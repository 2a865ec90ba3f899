"""Single tournaments of a population or of hand-built players, with all that happens in them.

The scores of a tournament come from the fastest code that serves it. Its events come from the
general tournament, which is the only one that keeps a log. The two agree to the last bit.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from crsim.engine import shortcuts
from crsim.engine.census import check_table, new_table, take_census
from crsim.engine.compiler.jit import Entry, address_of, entry, signed
from crsim.engine.entries import RunKeys, load_population, run_keys
from crsim.engine.general import ALREADY_PLAYED, NEW_PAIR
from crsim.engine.memory import as_full_world, load_graph, new_world
from crsim.engine.records import OUTCOMES, WORLD_TYPE, Array, Log, World, gene_names
from crsim.engine.tournament import check_formulas, load_tournament, play_tournament
from crsim.model.declarations import matching_of
from crsim.model.genome import Player, encode, genes_of
from crsim.model.graph import edge_count, has_random_graph
from crsim.model.machine import MAX_STATES
from crsim.model.params import Params, first_step
from crsim.model.statistics import COUNT_STATISTICS, statistic_names

# Players with any machines and genes, or a packed population.
Entrants = Sequence[Player] | NDArray[np.uint8]

_EVENTS_AT_A_TIME = 1 << 20
_encode = lru_cache(4096)(encode)  # clones are common


class Events(NamedTuple):
    """Parallel arrays, in the order of iterations and then of players.

    There is an entry for each offer, or where nobody makes offers for the lower player of each
    game. A player who stays alone has one with itself as the partner.
    """

    iteration: NDArray[np.int64]  # from 0
    player: NDArray[np.int64]
    partner: NDArray[np.int64]
    outcome: NDArray[np.uint8]  # the player's
    settles: NDArray[np.bool_]  # false, with no outcome, for the higher of two who chose each other
    is_new: NDArray[np.bool_]  # whether this is the first game of a lasting pair


class Scores(NamedTuple):
    fitness: NDArray[np.float64]
    outcomes: NDArray[np.int64]  # how often each player received each `Outcome`
    statistics: dict[str, float]


class Recording:
    """The tournament that `entrants` hold in one generation of a run. It is played on demand."""

    def __init__(
        self, params: Params, entrants: Entrants, *, seed: int, run: int = 0, generation: int = 1
    ) -> None:
        self.params = _fitted_to(entrants, params)
        self.entrants = entrants
        self.generation = generation
        self._seed = seed
        self._run = run
        self._scores: Scores | None = None

    def events(self) -> Iterator[Events]:
        """Play the general tournament, and yield its log in blocks of whole iterations."""
        iterations = self.params.iterations
        with shortcuts.switched_off():
            world = self._new_world()
        rules = world["rules"]
        rules["keeps_log"] = True
        log = as_full_world(world)["log"]
        block = max(1, _EVENTS_AT_A_TIME // _most_events_per_iteration(self.params))
        for first in range(0, iterations, block):
            rules["first_iteration"] = first
            rules["stop_iteration"] = min(first + block, iterations)
            log["entries"] = 0
            scores = self._play(world)
            yield _events_in(log)
        self._scores = scores

    def scores(self) -> Scores:
        """How the tournament ends. Unless `events` has got there, it is played the fastest way."""
        if self._scores is None:
            world = self._new_world()
            if matching_of(self.params).has_offers:
                # A skipped tournament would not count the games on others' offers.
                world["rules"]["may_skip"] = False
            self._scores = self._play(world)
        return self._scores

    def _new_world(self) -> World:
        world = _world_with(self.params, self.entrants, self.generation)
        load_graph(world, self.params, seed=self._seed, run=self._run)
        return world

    def _play(self, world: World) -> Scores:
        keys = run_keys(self._seed, [self._run])
        fitness, outcomes, census = _play_in_runs(world, self.params, keys)
        statistics = {}
        for name, value in zip(statistic_names(self.params), census.tolist(), strict=True):
            statistics[name] = int(value) if name in COUNT_STATISTICS else value
        if not isinstance(self.entrants, np.ndarray):  # hand-built players have no real genomes
            del statistics["genetic_diversity"]
        return Scores(fitness[0], outcomes[0], statistics)


def scores_in_runs(
    params: Params, entrants: Entrants, *, seed: int, runs: Sequence[int], generation: int = 2
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Fitness by [run, player] and counts by [run, player, outcome], of the same `entrants`.

    Where all are bound to cooperate, the counts may leave out the games on others' offers.
    """
    if has_random_graph(params):
        raise ValueError("these runs would need a graph each")
    params = _fitted_to(entrants, params)
    world = _world_with(params, entrants, generation, reused=True)
    load_graph(world, params, seed=seed, run=0)
    fitness, outcomes, _ = _play_in_runs(world, params, run_keys(seed, runs))
    return fitness, outcomes


def _fitted_to(entrants: Entrants, params: Params) -> Params:
    """Hand-built players are no members of a list of strategies, so they play without it."""
    if params.strategies and not isinstance(entrants, np.ndarray):
        return params.replace(strategies=None, founders=None)
    return params


def _most_events_per_iteration(params: Params) -> int:
    matching = matching_of(params)
    links = 2 * edge_count(params)
    if matching.has_lasting_pairs:
        return params.players
    if matching.everyone_plays_everyone:
        return edge_count(params)
    if matching.has_offers:
        return min(params.players * params.offers, links)
    return links  # no matching can have more


def _events_in(log: Log) -> Events:
    count = log["entries"]
    outcome_and_flags = log["outcome"][:count]
    return Events(
        iteration=log["iteration"][:count].astype(np.int64),
        player=log["player"][:count].astype(np.int64),
        partner=log["partner"][:count].astype(np.int64),
        outcome=outcome_and_flags % ALREADY_PLAYED,  # the lower of the two flags
        settles=(outcome_and_flags & ALREADY_PLAYED) == 0,
        is_new=(outcome_and_flags & NEW_PAIR) != 0,
    )


def _world_with(params: Params, entrants: Entrants, generation: int, reused: bool = False) -> World:
    """The engine's memory, ready for a tournament of `entrants` once it has its graph."""
    if isinstance(entrants, np.ndarray):
        world = new_world(params, reused=reused)
        load_population(world, params, entrants)
    else:
        world = _world_with_players(params, entrants, reused)
    load_tournament(world, params)
    world["rules"]["step"] = first_step(params, generation)
    return world


def _world_with_players(params: Params, players: Sequence[Player], reused: bool) -> World:
    """Spell each machine in a genome that any machine fits, and write the exact genes directly."""
    layout = params.replace(machine="mealy", states=MAX_STATES, founders=None)
    world = new_world(params, reused=reused, layout=layout)
    genomes = [_encode(player.machine, layout) for player in players]
    load_population(world, layout, np.array(genomes))
    genes = [genes_of(player) for player in players]
    for row, name in enumerate(gene_names(params)):
        world["pool"]["gene"][row, : len(players)] = [own[name] for own in genes]
    return world


def _play_in_runs(world: World, params: Params, keys: RunKeys) -> tuple[Array, Array, Array]:
    """Each run's fitness and counts of outcomes, and the statistics of the last run."""
    fitness = np.empty((len(keys), params.players))
    outcomes = np.empty((len(keys), params.players, OUTCOMES), np.int64)
    table = new_table(params, 1)
    address_of(*_PLAY_RUNS)  # if it has to be compiled, this does so under the lock
    play_runs(world, keys, fitness, outcomes, table)
    check_formulas(world, params)
    if len(keys):
        check_table(params, table)
    return fitness, outcomes, table[:, 0]


@entry
def play_runs(world: World, keys: Array, fitness: Array, outcomes: Array, table: Array) -> None:
    """Play the loaded population once in each run. `table` gets the statistics of the last."""
    rules = world.rules
    players = world.players
    for run in range(len(keys)):
        rules.run_key = keys[run]
        play_tournament(world)
        if players.failed_iteration:
            return
        for n in range(signed(rules.players)):
            fitness[run, n] = players.fitness[n]
            for outcome in range(OUTCOMES):
                outcomes[run, n, outcome] = players.outcomes[n, outcome]
    if len(keys):
        take_census(rules, world.pool, players, table, signed(0))


_MATRIX = numba.float64[:, ::1]
_PLAY_RUNS = Entry(
    play_runs, (WORLD_TYPE, numba.uint64[::1], _MATRIX, numba.int64[:, :, ::1], _MATRIX)
)
