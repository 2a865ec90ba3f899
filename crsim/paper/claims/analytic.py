"""The measurements for `analytic.toml`: the theory, and the play of populations built by hand.

These need no evolution. They take `studies` like every other measurement, and do not use it.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, partial
from itertools import product

import numpy as np

from crsim import theory
from crsim.analysis.tournaments.played import tournament
from crsim.model.machine import Machine
from crsim.model.params import Params
from crsim.paper.claims.claim import Measurement
from crsim.paper.estimates import Array, Estimate, exact, mean, paired
from crsim.paper.published import TABLE_2
from crsim.paper.studies import Studies
from crsim.theory import tolerance

_TOURNAMENTS = 100  # as the measures in analytic.toml say
_ENUMERATED_STATES = (1, 2, 3)  # small enough to play every possible machine


def games_of_defectors(params: Params) -> int:
    """How often two players who always defect play before they give each other up."""
    defector = Machine.classic("always defect")
    played = tournament([defector, defector], params)
    return int(played.games[0, 1])


@cache
def fitness_of_bobs(params: Params) -> Array:
    """The mean fitness, in each of many tournaments, of players who defect once and then cooperate.

    The paper calls such players Bobs. Their fitness is the level of its region D¹.
    """
    bobs = [Machine.classic("defect once")] * params.players
    means = [tournament(bobs, params, seed=seed).fitness.mean() for seed in range(_TOURNAMENTS)]
    return np.array(means)


@cache
def _census(states: int) -> dict[str, int]:
    """How many machines have each self-play string, found by playing every one of them."""
    return theory.self_play_census(states=states)


def _possible_strings(states: int) -> Iterator[str]:
    """Every self-play string A:B that is short enough for a machine with this many states."""
    longest = 2 * states + 1
    for length in range(2, longest + 1):
        for letters in product("cd", repeat=length):
            moves = "".join(letters)
            for colon in range(1, length):
                yield f"{moves[:colon]}:{moves[colon:]}"


def _theorem_1_errors(studies: Studies) -> Estimate:
    """The number of self-play strings whose machines the printed formula miscounts."""
    errors = 0
    for states in _ENUMERATED_STATES:
        census = _census(states)
        for string in _possible_strings(states):
            printed = theory.self_play_count(string, states=states, published=True)
            if printed != census.get(string, 0):
                errors += 1
    return exact(errors)


def _theorem_2_errors(studies: Studies) -> Estimate:
    """The number of machine sizes at which the formula for self-cooperation fails."""
    errors = 0
    for states in _ENUMERATED_STATES:
        cooperators = sum(count for string, count in _census(states).items() if "d" not in string)
        true_probability = Fraction(cooperators, theory.machine_count(states=states))
        if true_probability != theory.self_cooperation_probability(states=states):
            errors += 1
    return exact(errors)


def _table_2_errors(studies: Studies) -> Estimate:
    """The number of entries in Table 2 that differ from Theorem 2 at four decimals."""
    errors = 0
    for states, printed in TABLE_2.items():
        probability = theory.self_cooperation_probability(states=states)
        if round(probability, 4) != Fraction(printed.probability):
            errors += 1
        if round(30 * probability, 4) != Fraction(printed.expected_of_30):
            errors += 1
    return exact(errors)


# In a history of payoffs, L is the sucker's payoff and C that of mutual cooperation.


def _tau_at_which_one_sucker_payoff_ends_play(studies: Studies) -> Estimate:
    return exact(float(tolerance("L").tau_boundary))


def _omega_at_which_one_sucker_payoff_ends_play(studies: Studies) -> Estimate:
    return exact(float(tolerance("L").omega_boundaries[0]))


def _pi0_at_which_a_late_sucker_payoff_ends_play(studies: Studies) -> Estimate:
    boundary = tolerance("CCL", Params(omega=0.6)).pi0_boundary
    assert boundary is not None  # π₀ has a boundary unless ω is 0
    return exact(float(boundary))


def _games_between_defectors(studies: Studies, params: Params) -> Estimate:
    return exact(games_of_defectors(params))


def _level_of_d1(studies: Studies, params: Params) -> Estimate:
    return mean(fitness_of_bobs(params))


def _rise_of_d1_in_a_longer_tournament(studies: Studies) -> Estimate:
    return paired(fitness_of_bobs(Params(iterations=400)), fitness_of_bobs(Params()))


MEASUREMENTS: dict[str, Measurement] = {
    "theorem-1": _theorem_1_errors,
    "theorem-2": _theorem_2_errors,
    "table-2": _table_2_errors,
    "sucker-boundary-tau": _tau_at_which_one_sucker_payoff_ends_play,
    "sucker-boundary-omega": _omega_at_which_one_sucker_payoff_ends_play,
    "sucker-boundary-pi0": _pi0_at_which_a_late_sucker_payoff_ends_play,
    "defections-high-refusal": partial(_games_between_defectors, params=Params(refusal=2.75)),
    "defections-low-omega": partial(_games_between_defectors, params=Params(omega=0.4)),
    "d1-level": partial(_level_of_d1, params=Params()),
    "d1-level-random-choice": partial(_level_of_d1, params=Params(omega=1)),
    "d1-level-rises": _rise_of_d1_in_a_longer_tournament,
}
