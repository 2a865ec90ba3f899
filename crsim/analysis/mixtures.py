"""The tournaments behind an invasion: every mixture of two strategies, from 1 to N − 1 mutants.

Each mixture gives one step of the chain in `fixation.py`. How much must be played depends on the
rules. Where chance has a part, each mixture is played many times. Where it has none, once is
enough. And the matches of a round-robin can serve every mixture: without chance, four of them give
all there is to know, and with it a large invasion deals its tournaments from `pools.py`.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from crsim.analysis.fixation import Chain, chain_from_batches, chain_from_steps, mean_step
from crsim.analysis.intervals import Floats
from crsim.analysis.pools import Deal, Dealer
from crsim.analysis.standings import Counts, Side, cooperation_of, fitness_of
from crsim.analysis.steps import step_chances
from crsim.engine.recording import scores_in_runs
from crsim.engine.simulation import generations_a_second
from crsim.model.declarations import matching_of
from crsim.model.formulas.names import PARTNER
from crsim.model.formulas.syntax import names_of
from crsim.model.genome import Player, genes_of
from crsim.model.params import (
    Params,
    built_in_names,
    has_papers_tournament,
    off_default,
    own_formulas,
    own_selection_formulas,
    resized,
)

MAX_TOURNAMENTS = 1_000_000  # of one mixture

_PAIRS_AT_A_TIME = 4_000_000  # of players, whose weights a rule of imitation compares
# Whole tournaments give the narrower interval, so they are played while that is quick: up to this
# many games for one tournament of every mixture. The standard 30 players and 150 iterations fit.
_MOST_GAMES_WITHOUT_POOLS = 2_000_000
_MOST_BATCHES = 200  # into which the pools are grouped, so that memory does not grow with them


class Pair(NamedTuple):
    resident: Player
    mutant: Player


class Mixtures:
    """Plays the mixtures of any pair of strategies, in the quickest way that `params` allow."""

    def __init__(self, params: Params, tournaments: int, seed: int) -> None:
        self.params = params
        self.tournaments = tournaments if is_random(params) else 1
        self.seed = seed
        self._of_play = _without_selection(params)
        self._dealer = None
        if uses_pools(params):
            self._dealer = Dealer(self._of_play, tournaments, seed)

    def chain(self, pair: Pair, show_progress: Callable[[float], None]) -> Chain:
        """The steps of 1 to N − 1 mutants. `show_progress` is told the share that is done."""
        if self._dealer:
            return self._chain_from_pools(self._dealer, pair, show_progress)
        matches = None
        if _has_separate_matches(self.params) and not is_random(self.params):
            matches = self._certain_matches(pair)

        steps = []
        for count in range(1, self.params.players):
            show_progress((count - 1) / (self.params.players - 1))
            if matches is None:
                played = self._play(pair, count, range(self.tournaments))
                chances = np.hstack([step_chances(self.params, *sides) for sides in played])
            else:
                chances = step_chances(self.params, *self._add_up(matches, pair, count))
            steps.append(mean_step(chances))
        return chain_from_steps(steps, self.tournaments)

    def ever_moves(self, pair: Pair) -> bool:
        """Whether the number of neutral mutants can change at all.

        It cannot if, for example, all earn the same and only a fitter player is ever copied. Among
        equals every mixture gives the same answer, and usually its first tournament does.
        """
        for tournaments in (range(1), range(1, self.tournaments)):
            for mutants, residents in self._play(pair, 1, tournaments):
                if np.isfinite(step_chances(self.params, mutants, residents)).any():
                    return True
        return False

    def _play(self, pair: Pair, count: int, tournaments: range) -> Iterator[tuple[Side, Side]]:
        """How `count` mutants and the residents do, for some whole tournaments at a time."""
        size = self.params.players
        players = [pair.mutant] * count + [pair.resident] * (size - count)
        most_by_memory = _PAIRS_AT_A_TIME // size**2
        at_a_time = max(min(generations_a_second(self._of_play), most_by_memory), 1)
        for first in range(0, len(tournaments), at_a_time):
            # Every mixture has run numbers of its own, and so its own draws. That makes the errors
            # of the steps independent.
            numbers = tournaments[first : first + at_a_time]
            runs = [count * MAX_TOURNAMENTS + number for number in numbers]
            fitness, outcomes = scores_in_runs(self._of_play, players, seed=self.seed, runs=runs)
            yield _sides(pair, count, fitness, cooperation_of(outcomes))

    def _certain_matches(self, pair: Pair) -> Counts:
        """What the resident (0) and the mutant (1) receive, by [player, partner, outcome]."""
        for_two = resized(self._of_play, 2)
        matches = []
        for players in product(pair, repeat=2):
            _, outcomes = scores_in_runs(for_two, players, seed=0, runs=[0])
            matches.append(outcomes[0, 0])  # of the first player, in the only tournament
        return np.reshape(matches, (2, 2, -1))

    def _add_up(self, matches: Counts, pair: Pair, count: int) -> tuple[Side, Side]:
        """The one tournament of `count` mutants, in which each player meets all but itself."""
        residents = self.params.players - count
        of_resident = (residents - 1) * matches[0, 0] + count * matches[0, 1]
        of_mutant = residents * matches[1, 0] + (count - 1) * matches[1, 1]
        outcomes = np.repeat([[of_mutant, of_resident]], [count, residents], axis=1)
        return _sides(pair, count, fitness_of(outcomes, self.params), cooperation_of(outcomes))

    def _chain_from_pools(
        self, dealer: Dealer, pair: Pair, show_progress: Callable[[float], None]
    ) -> Chain:
        """All deals of one pool go into the same batch, so that the batches are independent."""
        size = self.params.players
        log_sums = np.full((min(dealer.pools, _MOST_BATCHES), size - 1, 2), -np.inf)
        deals = dealer.deals(pair.mutant, pair.resident)
        at_a_time = max(_PAIRS_AT_A_TIME // size**2, 1)
        for first in range(0, self.tournaments, at_a_time):
            batches = []
            dealt: list[Deal] = []
            for pool, deal in islice(deals, at_a_time):
                show_progress((first + len(dealt)) / self.tournaments)
                batches.append(pool % _MOST_BATCHES)
                dealt.append(deal)
            for row, count in enumerate(range(1, size)):
                fitness = np.array([deal.fitness[row] for deal in dealt])
                cooperation = np.array([deal.cooperation[row] for deal in dealt])
                chances = step_chances(self.params, *_sides(pair, count, fitness, cooperation))
                np.logaddexp.at(log_sums[:, row], batches, chances.T)
        return chain_from_batches(log_sums, self.tournaments)


def _sides(pair: Pair, count: int, fitness: Floats, cooperation: Floats) -> tuple[Side, Side]:
    """The mutants, who have the first `count` seats, and the residents."""
    mutants = Side(pair.mutant, fitness[:, :count], cooperation[:, :count])
    residents = Side(pair.resident, fitness[:, count:], cooperation[:, count:])
    return mutants, residents


def is_random(params: Params) -> bool:
    """Whether two tournaments of the same players can end differently."""
    if matching_of(params).everyone_plays_everyone:
        return params.noise > 0 or "luck" in built_in_names(params, "cooperate")
    have_no_one_else = params.players == 2 and has_papers_tournament(_without_selection(params))
    return not have_no_one_else


def uses_pools(params: Params) -> bool:
    """Whether the tournaments are dealt from pools of matches, and not played whole."""
    if not _has_separate_matches(params) or not is_random(params):
        return False
    mixtures = params.players - 1
    games = mixtures * math.comb(params.players, 2) * params.iterations
    # A deal needs three pools, each of which takes as long as a tournament.
    return mixtures > 3 and games > _MOST_GAMES_WITHOUT_POOLS


def is_neutral(pair: Pair, params: Params) -> bool:
    """Whether neither a game nor selection can tell the two apart."""
    if pair.resident == pair.mutant:
        return True
    mutants_genes = genes_of(pair.mutant)
    differing = set()
    for gene, value in genes_of(pair.resident).items():
        if value != mutants_genes[gene]:
            differing |= {gene, PARTNER + gene}
    for key in own_selection_formulas(params):
        if differing & names_of(getattr(params, key)):  # as with a cost that only one of them pays
            return False

    if params.noise > 0 or "cooperate" in own_formulas(params):
        return False  # either would lead the machines into their other states
    plays = {one.machine.moves_against(other.machine) for one, other in product(pair, repeat=2)}
    if len(plays) > 1:
        return False
    # In a tournament, genes now matter only for judging partners.
    return matching_of(params).everyone_plays_everyone or not differing


def _has_separate_matches(params: Params) -> bool:
    """Whether everyone meets everyone, and two players would play the same if they were alone."""
    if not matching_of(params).everyone_plays_everyone:
        return False
    about_the_population = {"reputation", "players", "elite", "offers"}
    return about_the_population.isdisjoint(built_in_names(params, "cooperate"))


def _without_selection(params: Params) -> Params:
    """The same tournament, without the later parameters that only say what happens after it."""
    values = off_default(params)
    for name in ("weight", "adopt", "updates"):
        values.pop(name, None)
    return Params.from_dict(values)
