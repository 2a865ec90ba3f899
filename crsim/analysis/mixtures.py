"""The tournaments behind an invasion: every mixture of two strategies, from 1 to N − 1 mutants.

Each mixture gives one `Step` of the chain in `fixation.py`. How much must be played depends on the
rules. Where chance has a part, each mixture is played many times. Where it has none, once is
enough. And in a plain round-robin, four games between two players give every mixture.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from crsim.analysis.fixation import Step, mean_step, step_chances
from crsim.analysis.intervals import Floats
from crsim.analysis.tournaments.players import genes_of
from crsim.engine.recording import fitness_in_runs
from crsim.engine.simulation import generations_a_second
from crsim.model.declarations import matching_of
from crsim.model.genome import Player
from crsim.model.params import Params, built_in_names, has_papers_tournament, own_formulas, resized
from crsim.terminal import tracked

MAX_TOURNAMENTS = 1_000_000  # of one mixture

_PAIRS_AT_A_TIME = 4_000_000  # of players, whose fitness the Fermi rule compares


class Pair(NamedTuple):
    resident: Player
    mutant: Player


def steps_of(
    pairs: Sequence[Pair], params: Params, tournaments: int, seed: int
) -> dict[Pair, list[Step]]:
    """The steps of 1 to N − 1 mutants, for each pair and for its reverse."""
    if not is_random(params):
        tournaments = 1
    payoff_matrices = {}
    if _is_pairwise(params):
        payoff_matrices = {pair: _payoff_matrix(pair, params) for pair in pairs}

    steps: dict[Pair, list[Step]] = {pair: [] for pair in pairs}
    mixtures = list(product(pairs, range(1, params.players)))
    for pair, count in tracked(mixtures, "Playing the mixtures"):
        if pair in payoff_matrices:
            mutants, residents = _round_robin_fitness(payoff_matrices[pair], count, params)
            chances = [step_chances(params, count, mutants, residents)]
        else:
            chances = []
            for mutants, residents in _play_mixture(pair, count, params, tournaments, seed):
                chances.append(step_chances(params, count, mutants, residents))
        steps[pair].append(mean_step(np.hstack(chances)))

    # With k mutants there are N − k residents, and one side's gain is the other's loss.
    for pair in pairs:
        reverse = Pair(resident=pair.mutant, mutant=pair.resident)
        steps[reverse] = [Step(step.down, step.up, step.variance) for step in steps[pair][::-1]]
    return steps


def is_random(params: Params) -> bool:
    """Whether two tournaments of the same players can give different fitness."""
    if matching_of(params).everyone_plays_everyone:
        return params.noise > 0 or "luck" in built_in_names(params, "cooperate")
    have_no_one_else = params.players == 2 and has_papers_tournament(params)
    return not have_no_one_else


def play_alike(pair: Pair, params: Params) -> bool:
    """Whether no game can tell the two apart, so that the mutant is neutral."""
    if params.noise > 0 or "cooperate" in own_formulas(params):
        return False  # either would lead the machines into their other states
    plays = {one.machine.moves_against(other.machine) for one, other in product(pair, repeat=2)}
    if len(plays) > 1:
        return False
    # Genes matter only for judging partners.
    has_no_choice = matching_of(params).everyone_plays_everyone
    return has_no_choice or genes_of(pair.resident) == genes_of(pair.mutant)


def _is_pairwise(params: Params) -> bool:
    """Whether what two players earn from each other is certain, whoever else is there."""
    if not matching_of(params).everyone_plays_everyone or is_random(params):
        return False
    about_the_population = {"reputation", "players", "elite"}
    return about_the_population.isdisjoint(built_in_names(params, "cooperate"))


def _play_mixture(
    pair: Pair, count: int, params: Params, tournaments: int, seed: int
) -> Iterator[tuple[Floats, Floats]]:
    """The fitness of `count` mutants and of the residents, for some tournaments at a time."""
    players = [pair.mutant] * count + [pair.resident] * (params.players - count)
    # Every mixture has run numbers of its own, and so its own draws. That makes the errors of the
    # steps independent.
    first_run = count * MAX_TOURNAMENTS
    runs = range(first_run, first_run + tournaments)
    most_by_memory = _PAIRS_AT_A_TIME // params.players**2
    at_a_time = max(min(generations_a_second(params), most_by_memory), 1)
    for first in range(0, tournaments, at_a_time):
        fitness = fitness_in_runs(params, players, seed=seed, runs=runs[first : first + at_a_time])
        yield fitness[:, :count], fitness[:, count:]


def _payoff_matrix(pair: Pair, params: Params) -> Floats:
    """The mean payoff of the resident (0) and the mutant (1) against each, by [player, partner]."""
    for_two = resized(params, 2)
    matrix = np.empty((2, 2))
    for row, column in product(range(2), repeat=2):
        fitness = fitness_in_runs(for_two, [pair[row], pair[column]], seed=0, runs=[0])
        matrix[row, column] = fitness[0, 0]  # of the first player, in the only tournament
    return matrix


def _round_robin_fitness(payoffs: Floats, count: int, params: Params) -> tuple[Floats, Floats]:
    """The fitness of a mutant and of a resident, who meet all but themselves, as 1 × 1 matrices."""
    residents = params.players - count
    partners = np.array([[residents - 1, count], [residents, count - 1]])  # laid out as `payoffs`
    fitness = (payoffs * partners).sum(axis=1)
    if params.score != "total":
        fitness /= params.players - 1
    of_resident, of_mutant = fitness
    return np.array([[of_mutant]]), np.array([[of_resident]])
