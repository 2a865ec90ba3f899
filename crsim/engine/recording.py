"""Single tournaments of a population or of hand-built players, with all that happens in them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from crsim.engine import shortcuts
from crsim.engine.census import take_census
from crsim.engine.compiler.jit import address_of, entry, signed
from crsim.engine.general import ALREADY_PLAYED, NEW_PAIR
from crsim.engine.memory import new_ecology, run_key, whole
from crsim.engine.records import ECOLOGY, OUTCOMES, Array, Ecology, gene_names
from crsim.engine.simulation import load_population
from crsim.engine.tournament import check_formulas, load_tournament, play_tournament
from crsim.model.genome import Player, encode
from crsim.model.graph import edge_count
from crsim.model.params import MAX_STATES, Params
from crsim.model.statistics import COUNT_STATISTICS, statistic_names

# Players with any machines and genes, or a packed population.
Entrants = Sequence[Player] | NDArray[np.uint8]

_EVENTS_AT_A_TIME = 1 << 20
_TYPES = (numba.from_dtype(ECOLOGY), numba.uint64[::1], *[numba.float64[:, ::1]] * 2)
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
    outcomes: NDArray[np.int64]  # [n, k]: how often n received C, L, H, D, R and W
    statistics: dict[str, float]


class Recording:
    """The tournament that `entrants` hold in one generation of a run. It is played on demand."""

    def __init__(
        self, params: Params, entrants: Entrants, *, seed: int, run: int = 0, generation: int = 1
    ) -> None:
        self.params, self.entrants, self.generation = params, entrants, generation
        self._keys = np.array([run_key(seed, run)], np.uint64)
        self._scores: Scores | None = None

    def events(self) -> Iterator[Events]:
        """Play the general tournament, and yield its log in blocks of whole iterations."""
        params = self.params
        with shortcuts.switched_off():
            ecology = _seated(params, self.entrants, self.generation)
        rules, log = ecology["rules"], whole(ecology)["log"]
        most = params.players  # events in one iteration
        if params.matching != "pairs":
            links = 2 * edge_count(params)
            most = (
                links // 2 if params.matching == "round-robin" else min(most * params.offers, links)
            )
        step, rules["keeps_log"] = max(1, _EVENTS_AT_A_TIME // most), True
        for first in range(0, params.iterations, step):
            rules["first_iteration"], log["entries"] = first, 0
            rules["stop_iteration"] = min(first + step, params.iterations)
            scores = self._play(ecology)
            *when_and_who, marks = (log[name][: log["entries"]] for name in Events._fields[:4])
            iteration, player, partner = (column.astype(np.int64) for column in when_and_who)
            flags = marks & ALREADY_PLAYED == 0, marks & NEW_PAIR != 0
            yield Events(iteration, player, partner, marks % ALREADY_PLAYED, *flags)
        self._scores = scores

    def scores(self) -> Scores:
        """How the tournament ends. Unless `events` has got there, it is played the fastest way."""
        if self._scores is None:
            ecology = _seated(self.params, self.entrants, self.generation)
            ecology["rules"]["may_skip"] &= self.params.matching != "choice"  # guests must count
            self._scores = self._play(ecology)
        return self._scores

    def _play(self, ecology: Ecology) -> Scores:
        fitness, census = _play_runs(ecology, self.params, self._keys)
        statistics = {
            name: int(value) if name in COUNT_STATISTICS else value
            for name, value in zip(statistic_names(self.params), census.tolist(), strict=True)
            if name != "genetic_diversity" or isinstance(self.entrants, np.ndarray)
        }
        outcomes = ecology["players"]["outcomes"][: self.params.players, :OUTCOMES]
        return Scores(fitness[0], outcomes.copy(), statistics)


def fitness_in_runs(
    params: Params, entrants: Entrants, *, seed: int, runs: Sequence[int], generation: int = 2
) -> NDArray[np.float64]:
    """A row of the players' fitness for each run, in which the same `entrants` play."""
    keys = np.array([run_key(seed, int(run)) for run in runs], np.uint64)
    return _play_runs(_seated(params, entrants, generation, reused=True), params, keys)[0]


def _seated(params: Params, entrants: Entrants, generation: int, reused: bool = False) -> Ecology:
    """The engine's memory, ready for a tournament of `entrants`."""
    if isinstance(entrants, np.ndarray):
        ecology = new_ecology(params, reused=reused)
        load_population(ecology, params, entrants)
    else:
        roomy = params.replace(machine="mealy", states=MAX_STATES, founders=None)
        ecology = new_ecology(params, reused=reused, layout=roomy)
        genomes = [_encode(each.machine, roomy) for each in entrants]
        load_population(ecology, roomy, np.array(genomes))
        genes = [{"tau": each.tau, "omega": each.omega, **each.traits} for each in entrants]
        for row, name in zip(ecology["pool"]["gene"], gene_names(params), strict=False):
            row[: len(entrants)] = [own[name] for own in genes]
    load_tournament(ecology, params)
    ecology["rules"]["generation"] = generation
    return ecology


def _play_runs(ecology: Ecology, params: Params, keys: Array) -> tuple[Array, Array]:
    fitness = np.empty((len(keys), params.players))
    table = np.empty((len(statistic_names(params)), 1))
    address_of(play_runs, _TYPES)  # under the lock, if it has to be compiled
    play_runs(ecology, keys, fitness, table)
    check_formulas(ecology, params)
    return fitness, table[:, 0]


@entry
def play_runs(ecology: Ecology, run_keys: Array, fitness: Array, table: Array) -> None:
    """Play the loaded population once in each run. `table` gets the statistics of the last."""
    rules, players = ecology.rules, ecology.players
    for run in range(len(run_keys)):
        rules.run_key = run_keys[run]
        play_tournament(ecology)
        if players.failed_iteration:
            return
        for n in range(signed(rules.players)):
            fitness[run, n] = players.fitness[n]
    if len(run_keys):
        take_census(rules, ecology.pool, players, table, signed(0))
