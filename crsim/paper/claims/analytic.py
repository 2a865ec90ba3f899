"""Claims that need no evolution: the theory, and the play of populations built by hand."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np

from crsim import theory
from crsim.analysis.tournaments.played import tournament
from crsim.model.machine import Machine
from crsim.model.params import Params
from crsim.paper.claims import rules
from crsim.paper.claims.rules import Claim
from crsim.paper.estimates import Array, Estimate, exact, mean, paired
from crsim.paper.published import TABLE_2
from crsim.theory import tolerance

TOURNAMENTS = 100
_ENUMERATED = (1, 2, 3)  # the sizes at which every machine is played


def games_of_defectors(params: Params) -> int:
    """How often two players who always defect play before they give each other up."""
    return int(tournament([Machine.classic("always defect")] * 2, params).games[0, 1])


@cache
def fitness_of_bobs(params: Params) -> Array:
    """The mean fitness, in each of many tournaments, of players who defect once."""
    bobs = [Machine.classic("defect once")] * params.players
    return np.array([tournament(bobs, params, seed=s).fitness.mean() for s in range(TOURNAMENTS)])


@cache
def _census(states: int) -> dict[str, int]:
    return theory.self_play_census(states=states)


def _strings(states: int) -> Iterator[str]:
    """Every string A:B that is short enough for a machine of this size."""
    for length in range(2, 2 * states + 2):
        for moves in map("".join, product("cd", repeat=length)):
            yield from (f"{moves[:cut]}:{moves[cut:]}" for cut in range(1, length))


def _theorem_1_errors() -> Estimate:
    errors = 0
    for states in _ENUMERATED:
        counted = _census(states)
        for string in _strings(states):
            printed = theory.self_play_count(string, states=states, published=True)
            errors += printed != counted.get(string, 0)
    return exact(errors)


def _theorem_2_errors() -> Estimate:
    errors = 0
    for states in _ENUMERATED:
        count = sum(count for string, count in _census(states).items() if "d" not in string)
        counted = Fraction(count, theory.machine_count(states=states))
        errors += counted != theory.self_cooperation_probability(states=states)
    return exact(errors)


def _table_2_errors() -> Estimate:
    errors = 0
    for states, printed in TABLE_2.items():
        probability = theory.self_cooperation_probability(states=states)
        for ours, theirs in zip((probability, 30 * probability), printed, strict=True):
            errors += round(ours, 4) != Fraction(theirs)
    return exact(errors)


# A number that the paper derives, and so gives no error for, must round to the digits printed.
CLAIMS = (
    Claim(
        name="theorem-1",
        source="Theorem 1",
        statement="Formula (3) counts the machines that have a given self-play string.",
        paper="no error",
        measure="The number of strings miscounted, against all machines of 1 to 3 states,",
        target=rules.exactly(0),
        estimate=lambda _: _theorem_1_errors(),
        figure="theorem-1",
    ),
    Claim(
        name="theorem-2",
        source="Theorem 2",
        statement="Formula (8) is the probability that a random machine is self-cooperative.",
        paper="no error",
        measure="The number of sizes, of 1 to 3 states, at which enumeration disagrees",
        target=rules.exactly(0),
        estimate=lambda _: _theorem_2_errors(),
        figure="table-2",
    ),
    Claim(
        name="table-2",
        source="Table 2",
        statement="The 40 entries of Table 2 follow from Theorem 2.",
        paper="no error",
        measure="The number of entries that differ at four decimals",
        target=rules.exactly(0),
        estimate=lambda _: _table_2_errors(),
        figure="table-2",
    ),
    Claim(
        name="sucker-boundary-tau",
        source="§5.2.2",
        statement="Above a certain τ, one sucker's payoff ends play.",
        paper="2.1",
        measure="The τ at which Q(L) = 1",
        target=rules.within(2.1, 0.05),
        estimate=lambda _: exact(float(tolerance("L").tau_boundary)),
        figure="figure-9",
    ),
    Claim(
        name="sucker-boundary-omega",
        source="§5.4",
        statement="Below a certain ω, one sucker's payoff ends play.",
        paper="0.53",
        measure="The ω at which Q(L) = 1",
        target=rules.within(0.53, 0.005),
        estimate=lambda _: exact(float(tolerance("L").omega_boundaries[0])),
        figure="figure-10",
    ),
    Claim(
        name="sucker-boundary-pi0",
        source="§5.2.2",
        statement="At ω = 0.6, below a certain π₀, a sucker's payoff in the third game ends play.",
        paper="2.07",
        measure="The π₀ at which Q(CCL) = 1",
        target=rules.within(2.07, 0.005),
        estimate=lambda _: exact(float(tolerance("CCL", Params(omega=0.6)).pi0_boundary or 0)),
        figure="variants",
    ),
    Claim(
        name="defections-high-refusal",
        source="Figure 4",
        statement="At R = 2.75, wallflowers first defect four times against each other.",
        paper="4 games",
        measure="The number of games between two defectors",
        target=rules.exactly(4),
        estimate=lambda _: exact(games_of_defectors(Params(refusal=2.75))),
        figure="figure-4",
    ),
    Claim(
        name="defections-low-omega",
        source="Figure 5",
        statement="At ω = 0.4, mutual defectors play each other only twice.",
        paper="2 games",
        measure="The number of games between two defectors",
        target=rules.exactly(2),
        estimate=lambda _: exact(games_of_defectors(Params(omega=0.4))),
        figure="figure-5",
    ),
    Claim(
        name="d1-level",
        source="§5.1",
        statement="Players who defect once and then cooperate anchor region D¹.",
        paper="2.69",
        measure=f"Their mean fitness in {TOURNAMENTS} tournaments",
        target=rules.within(2.69, 0.005),
        estimate=lambda _: mean(fitness_of_bobs(Params())),
        figure="figure-3",
    ),
    Claim(
        name="d1-level-random-choice",
        source="§4",
        statement="Under random choice, players who defect once form a higher band.",
        paper="2.8",
        measure=f"Their mean fitness in {TOURNAMENTS} tournaments at ω = 1",
        target=rules.within(2.8, 0.05),
        estimate=lambda _: mean(fitness_of_bobs(Params(omega=1))),
        figure="figure-2",
    ),
    Claim(
        name="d1-level-rises",
        source="§5.1",
        statement="The level of D¹ rises with the number of iterations.",
        paper="rises",
        measure="Its level at 400 iterations minus that at 150",
        target=rules.HIGHER,
        estimate=lambda _: paired(
            fitness_of_bobs(Params(iterations=400)), fitness_of_bobs(Params())
        ),
        figure="variants",
    ),
)
