"""The mathematics of an invasion: fixation probabilities in a birth–death chain.

If reproduction changes one player at a time and all seats are alike, the number of mutants k is a
Markov chain on 0 to N. It steps up with the chance T⁺(k) and down with the chance T⁻(k). One mutant
then takes over, or *fixes*, with the probability

    1 / (1 + Σᵢ Πₖ₌₁ⁱ T⁻(k) / T⁺(k)),   for i from 1 to N − 1.

See Nowak, *Evolutionary Dynamics* (2006), chapter 6. The steps depend on the rule of reproduction
and on the players' fitness, which `mixtures.py` gets from tournaments.

All chances are kept as logarithms, so that 10⁻⁵⁰⁰ is as good a number as any. Zero is −∞.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, logsumexp

from crsim.analysis.intervals import Floats
from crsim.model.declarations import reproduction_of
from crsim.model.params import Params, payoffs
from crsim.model.reproduction import DEATH_BIRTH, FERMI, MORAN, Reproduction

Chain = Callable[[Params, int, Floats, Floats], Floats]  # as `step_chances`


class Step(NamedTuple):
    """The logarithms of T⁺ and T⁻ at one number of mutants, on average over tournaments."""

    up: float
    down: float
    variance: float  # of the estimate of `down - up`


def step_chances(params: Params, count: int, mutants: Floats, residents: Floats) -> Floats:
    """The log chances that `count` mutants become one more (row 0) and one fewer (row 1).

    `mutants` and `residents` hold fitness, with a row for each tournament and a column for each
    player. One column may stand for all who earn the same. The result has a column for each
    tournament.
    """
    chain = CHAINS[reproduction_of(params)]
    return chain(params, count, mutants, residents)


def _by_imitation(params: Params, count: int, mutants: Floats, residents: Floats) -> Floats:
    """The Fermi rule: a learner copies a random other with a logistic chance in that one's lead."""
    size = params.players
    # By [tournament, mutant, resident].
    mutants_lead = params.selection * (mutants[:, :, None] - residents[:, None, :])
    pairs = mutants.shape[1] * residents.shape[1]
    # The chance that a resident looks at a mutant, which is also that of the reverse.
    chance_of_meeting = count * (size - count) / (size * (size - 1))
    log_chance_of_pair = np.log(chance_of_meeting / pairs)
    log_chance_of_copying = log_expit([mutants_lead, -mutants_lead])
    return np.asarray(log_chance_of_pair + logsumexp(log_chance_of_copying, axis=(2, 3)))


def _by_birth(
    params: Params, count: int, mutants: Floats, residents: Floats, *, dead_may_breed: bool
) -> Floats:
    """A random player dies, and a parent who is drawn by weight fills the seat."""
    fitness = np.empty((len(mutants), params.players))
    fitness[:, :count] = mutants
    fitness[:, count:] = residents
    weights = _weights(fitness, params)
    of_mutants = weights[:, :count]
    of_residents = weights[:, count:]
    up = _chance_of_gain(of_mutants, of_residents, dead_may_breed)
    down = _chance_of_gain(of_residents, of_mutants, dead_may_breed)
    with np.errstate(divide="ignore"):
        return np.log([up, down])


def _weights(fitness: Floats, params: Params) -> Floats:
    """Fitness, shifted as in the plain model so that none is negative."""
    lowest: Floats | float = min(payoffs(params))
    if params.score == "total":
        lowest = fitness.min(axis=1, keepdims=True)
    return np.asarray((fitness - np.minimum(lowest, 0)).clip(min=0))


def _chance_of_gain(gaining: Floats, losing: Floats, dead_may_breed: bool) -> Floats:
    """For each tournament, the chance that one of `losing` dies and the parent is of `gaining`.

    Both hold weights, with a row for each tournament and a column for each player.
    """
    size = gaining.shape[1] + losing.shape[1]
    own_weight = gaining.sum(axis=1, keepdims=True)
    # From here on, there is a column for each player who might die.
    rival_weight = np.broadcast_to(losing.sum(axis=1, keepdims=True), losing.shape)
    possible_parents = size
    if not dead_may_breed:
        rival_weight = rival_weight - losing
        possible_parents = size - 1
    total_weight = own_weight + rival_weight
    # If nobody has any weight, the parent is drawn uniformly.
    parent_is_own = np.full(losing.shape, gaining.shape[1] / possible_parents)
    np.divide(own_weight, total_weight, out=parent_is_own, where=total_weight > 0)
    return np.asarray(parent_is_own.sum(axis=1) / size)


# An invasion refuses every rule of reproduction that is not here.
CHAINS: dict[Reproduction, Chain] = {
    MORAN: partial(_by_birth, dead_may_breed=True),
    FERMI: _by_imitation,
    DEATH_BIRTH: partial(_by_birth, dead_may_breed=False),
}


def mean_step(by_tournament: Floats) -> Step:
    """The mean of `step_chances` over tournaments.

    The chances are not linear in fitness, so it would be wrong to average the fitness instead. The
    variance is by the delta method: the error of a logarithm is about the relative error.
    """
    tournaments = by_tournament.shape[1]
    up, down = logsumexp(by_tournament, axis=1) - np.log(tournaments)
    if tournaments == 1 or up == -np.inf or down == -np.inf:
        return Step(up, down, variance=0.0)
    relative_up = np.exp(by_tournament[0] - up)
    relative_down = np.exp(by_tournament[1] - down)
    variance = float((relative_down - relative_up).var(ddof=1)) / tournaments
    return Step(up, down, variance)


def odds_against(steps: Sequence[Step]) -> tuple[float, float]:
    """The log odds against one mutant taking over, and their standard error by the delta method.

    `steps` are those of 1 to N − 1 mutants, and their errors must be independent. The odds are the
    sum of products in the formula at the top of this file.
    """
    up, down, variance = np.array(steps).T
    if -np.inf in up:  # there is a number that the mutants cannot pass
        return np.inf, np.nan
    if down[0] == -np.inf:  # the first mutant cannot be lost
        return -np.inf, np.nan
    log_products = np.cumsum(down - up)
    log_odds = float(logsumexp(log_products))
    # A step's error passes into the products from its own onward, so its influence is their share
    # of the sum.
    share_of_sum = np.exp(log_products - log_odds)
    influence = share_of_sum[::-1].cumsum()[::-1]
    return log_odds, float(np.sqrt((influence**2 * variance).sum()))


def resident_shares(fixation: Floats) -> Floats:
    """The share of time that each strategy is resident, given log `fixation[resident, mutant]`.

    If mutants are rare, each fixes or dies out before the next appears. The resident strategy is
    then itself a Markov chain (Fudenberg and Imhof 2006), and this is its stationary distribution.
    The shares are all NaN if the answer depends on which strategy is there first.
    """
    size = len(fixation)
    # Warshall's algorithm finds which strategy can follow which, by any number of takeovers.
    leads_to = np.isfinite(fixation) | np.eye(size, dtype=bool)
    for via in range(size):
        leads_to |= leads_to[:, [via]] & leads_to[via]
    recurrent = np.flatnonzero(leads_to.all(axis=0))  # those that can be reached from anywhere
    if recurrent.size == 0:
        return np.full(size, np.nan)
    shares = np.zeros(size)
    shares[recurrent] = _stationary_distribution(fixation[np.ix_(recurrent, recurrent)])
    return shares


def _stationary_distribution(log_rates: Floats) -> Floats:
    """The stationary distribution of an irreducible chain, by Grassmann, Taksar and Heyman (1985).

    Their form of Gaussian elimination never subtracts, so it works in logarithms.
    """
    rates = log_rates.copy()
    # Remove the states one by one from the end. A way through the removed state becomes direct.
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] -= logsumexp(rates[last, :last])
        detours = rates[:last, [last]] + rates[last, :last]
        rates[:last, :last] = np.logaddexp(rates[:last, :last], detours)
    # Put them back one by one. Each gets the weight that flows into it from the earlier ones.
    log_weights = np.zeros(len(rates))
    for state in range(1, len(rates)):
        log_weights[state] = logsumexp(log_weights[:state] + rates[:state, state])
    return np.asarray(np.exp(log_weights - logsumexp(log_weights)))
