"""What a population of clones earns, if each defects a number of times and then cooperates.

A sweep may have thousands of settings, and each needs up to six such tournaments. Most of them need
not be played, for this reason. Two clones always expect the same of each other, and what they
expect depends only on how many games they have played. Choice only compares expectations. So the
*order* of those expectations decides who plays whom, and a sweep has few different orders. Each
order is played once, and its outcomes are then priced with each setting's own payoffs.

Parameters are passed as a plain dictionary of `values`, because making a `Params` takes longer than
looking up an answer. For `defections`, None stands for clones that always defect.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crsim.model.genome import encode
from crsim.model.machine import MOVES, Machine
from crsim.model.matching import CHOICE, MATCHINGS, ROUND_ROBIN
from crsim.model.params import SLACK, Params
from crsim.model.statistics import Outcome

Values = Mapping[str, Any]

# Larger tournaments are played to scale, so that a level takes milliseconds at any size.
_MOST_PLAYERS = 100
_MOST_ITERATIONS = 5000

# A level is the mean of enough tournaments for about this many offers: ten at the standard size.
_OFFERS = 45_000
_MOST_TOURNAMENTS = 100

_STATES = 4  # enough to count four defections


class Earnings(NamedTuple):
    """The means over all clones."""

    fitness: float
    cooperation: float  # the share of payoffs that were the reward
    wallflower: float  # the share that were the wallflower payoff


class _Size(NamedTuple):
    players: int
    iterations: int
    tournaments: int


@dataclass(frozen=True)
class _Clones:
    """All that decides who plays whom, as the key of a cache."""

    defections: int | None
    size: _Size
    order: tuple[int, ...] | None  # the rank of each expectation, where that matters
    values: Values = field(compare=False)  # of any one setting that has this key


class _Outcomes(NamedTuple):
    shares: NDArray[np.float64]  # of a player's payoffs, by [outcome, player, tournament]
    cooperation: float
    wallflower: float


def _size_under_choice(values: Values) -> _Size:
    """With fewer players, the iterations are cut too, so that there are as many per partner."""
    players = min(values["players"], _MOST_PLAYERS)
    iterations = round(values["iterations"] * (players - 1) / (values["players"] - 1))
    iterations = max(iterations, 1)
    tournaments = max(_OFFERS // (players * iterations), 1)
    return _Size(players, iterations, min(tournaments, _MOST_TOURNAMENTS))


def _size_of_a_round_robin(values: Values) -> _Size:
    """Every pair of clones plays the same games, so one pair is enough."""
    return _Size(players=2, iterations=values["iterations"], tournaments=1)


# The matchings under which clones can be played, and so the only ones that have regions.
SIZE_TO_PLAY = {CHOICE: _size_under_choice, ROUND_ROBIN: _size_of_a_round_robin}


def earnings_of_clones(defections: int | None, values: Values) -> Earnings:
    """What clones earn under these parameters, from a smaller tournament if that is enough."""
    size = SIZE_TO_PLAY[MATCHINGS[values["matching"]]](values)
    scaled = {"players": size.players, "iterations": min(size.iterations, _MOST_ITERATIONS)}
    early = play_clones(defections, {**values, **scaled}, size.tournaments)
    if size.iterations <= _MOST_ITERATIONS:
        return early

    # By now the clones have settled on the one outcome that fills the remaining iterations.
    if early.wallflower > 0:
        late = Earnings(values["wallflower"], cooperation=0, wallflower=1)
    elif defections is None:
        late = Earnings(values["punishment"], cooperation=0, wallflower=0)
    else:
        late = Earnings(values["reward"], cooperation=1, wallflower=0)
    share_played = _MOST_ITERATIONS / size.iterations
    weighted_means = [b + share_played * (a - b) for a, b in zip(early, late, strict=True)]
    return Earnings._make(weighted_means)


def play_clones(defections: int | None, values: Values, tournaments: int) -> Earnings:
    """The mean earnings of clones over so many tournaments, at exactly these parameters."""
    outcomes = _play(_cache_key(defections, values, tournaments))
    fitness = (  # by [player, tournament]
        outcomes.shares[Outcome.REWARD] * values["reward"]
        + outcomes.shares[Outcome.PUNISHMENT] * values["punishment"]
        + outcomes.shares[Outcome.WALLFLOWER] * values["wallflower"]
    )
    # To equal the engine's mean to the last bit, sum the offsets from the first player one by one.
    # `cumsum` does that, whereas `sum` may add in any order.
    summed_offsets = (fitness - fitness[0]).cumsum(axis=0)[-1]
    by_tournament = fitness[0] + summed_offsets / len(fitness)
    mean_fitness = float(by_tournament.sum() / tournaments)
    return Earnings(mean_fitness, outcomes.cooperation, outcomes.wallflower)


def _cache_key(defections: int | None, values: Values, tournaments: int) -> _Clones:
    size = _Size(values["players"], values["iterations"], tournaments)
    if MATCHINGS[values["matching"]].everyone_plays_everyone:
        return _Clones(defections, size, None, values)

    expectations = _expectations(defections, values)
    games_tolerated = len(expectations)
    if defections == 0 and games_tolerated == size.iterations:
        return _Clones(defections, size, None, values)  # all get the reward, whoever plays whom
    if defections is not None and games_tolerated <= defections:
        defections = None  # they never get as far as cooperating
    rank_of = {expected: rank for rank, expected in enumerate(sorted(set(expectations)))}
    order = tuple(rank_of[expected] for expected in expectations)
    return _Clones(defections, size, order, values)


def _expectations(defections: int | None, values: Values) -> list[float]:
    """What a clone expects after 0, 1, 2... games with a partner, for as long as it plays on."""
    lowest_tolerated = values["tau"] - SLACK
    omega = values["omega"]
    expected = values["pi0"]
    found: list[float] = []
    for game in range(values["iterations"]):
        if expected < lowest_tolerated:
            break
        found.append(expected)
        is_defecting = defections is None or game < defections
        payoff = values["punishment"] if is_defecting else values["reward"]
        if omega < 1:
            expected = payoff + omega * (expected - payoff)
    return found


@lru_cache(maxsize=2048)
def _play(clones: _Clones) -> _Outcomes:
    from crsim.engine.simulation import tournaments_of  # which takes long to import

    players, _, tournaments = clones.size
    params = Params.from_dict({**clones.values, "states": _STATES})
    genomes = np.tile(_genome(clones.defections), (tournaments, players, 1))
    # The counts are by [tournament, player, outcome].
    _, counts = tournaments_of(params, genomes, seed=0, runs=range(tournaments))
    overall = counts.sum(axis=1).T / counts.sum(axis=(1, 2))  # shares by [outcome, tournament]
    return _Outcomes(
        shares=counts.T / counts.T.sum(axis=0),
        cooperation=float(overall[Outcome.REWARD].mean()),
        wallflower=float(overall[Outcome.WALLFLOWER].mean()),
    )


@cache
def _genome(defections: int | None) -> NDArray[np.uint8]:
    return encode(_machine(defections), Params(states=_STATES))


def _machine(defections: int | None) -> Machine:
    """A machine that defects so many times and then cooperates, whatever its partner does."""
    if defections is None:
        return Machine.classic("always defect")
    if defections == 0:
        return Machine.classic("always cooperate")
    # In state n, it has defected n times.
    transitions = []
    for state in range(1, defections):
        transitions += [(state, partners_move, state + 1, "d") for partners_move in MOVES]
    transitions += [(defections, partners_move, defections, "c") for partners_move in MOVES]
    return Machine(first_move="d", initial_state=1, transitions=transitions)
