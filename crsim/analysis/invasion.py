"""Whether one mutant takes over a population of another strategy.

The number of mutants is a birth–death chain, whose steps are estimated from tournaments. Chances
are kept as logarithms, so that 10⁻⁵⁰⁰ is as good a number as any. Zero is −∞.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, permutations, product
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import log_expit, logsumexp

from crsim.analysis.intervals import t_quantile
from crsim.engine.simulation import checked_params, generations_a_second, tournaments_of
from crsim.errors import InputError
from crsim.forks import require_working_polars
from crsim.model.genome import encode
from crsim.model.machine import Machine, as_machine, fitted, machine_text
from crsim.model.params import MAX_STATES, Params, evolved_genes, has_papers_tournament, payoffs
from crsim.model.rounding import warn_of_rounding
from crsim.model.values import MAX_SEED, whole_number
from crsim.terminal import tracked

MAX_STRATEGIES = 100
MAX_TOURNAMENTS = 1_000_000

_PAIRS_AT_A_TIME = 4_000_000  # of players, whose fitness the Fermi rule compares

# Nothing mutates, crosses over or evolves here, and each machine gets the states that it needs.
_UNUSED = ("elite", "sort", "mutation", "crossover", "founders", "machine", "states", "evolve")

Floats = NDArray[np.float64]
Pair = tuple[Machine, Machine]  # the resident and the mutant


class Step(NamedTuple):
    """The chances that a number of mutants becomes one more or one fewer, over tournaments."""

    up: float
    down: float
    variance: float  # of the estimate of `down - up`


def invasion(
    strategies: Iterable[str | Machine],
    params: Params | None = None,
    *,
    tournaments: int = 200,
    seed: int = 1,
) -> pl.DataFrame:
    """Find the chance that one mutant takes over, for each ordered pair of strategies.

    Parameters
    ----------
    strategies : list of str or Machine
        Classics' names, machines, or machines as text.
    params : Params, default the standard scenario with ``reproduction="moran"``
    tournaments : int, default 200
        How often each mixture of two strategies is played.
    seed : int, default 1

    Returns
    -------
    polars.DataFrame
        For each ``resident`` and ``mutant``, the chance ``fixation`` with its 95% interval.
        ``resident_share`` is the resident's share of the time when mutants are rare.
    """
    require_working_polars()
    machines = _checked_machines(strategies)
    params = _checked_rules(params, machines)
    tournaments = whole_number("tournaments", tournaments, 2, MAX_TOURNAMENTS)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    # Each pair is played in one order, so that its answer does not depend on the list's.
    distinct = sorted(set(machines), key=machine_text)
    pairs = [pair for pair in combinations(distinct, 2) if not _play_alike(pair, params)]
    steps = _steps(pairs, params, tournaments, seed)

    labels, size = _labels(machines), len(machines)
    logs, rows = np.full((size, size), -np.inf), []
    for resident, mutant in permutations(range(size), 2):
        pair = (machines[resident], machines[mutant])
        logs[resident, mutant], numbers = _fixation(steps.get(pair), params, tournaments)
        rows.append({"resident": labels[resident], "mutant": labels[mutant], **numbers})
    shares = np.repeat(resident_shares(logs), size - 1)
    table = pl.DataFrame(rows).with_columns(resident_share=shares).fill_nan(None)
    used = {name: value for name, value in params.columns().items() if name not in _UNUSED}
    constants = pl.DataFrame([{"seed": seed, **used}])
    return table.join(constants, how="cross", maintain_order="left")


def _fixation(
    steps: Sequence[Step] | None, params: Params, tournaments: int
) -> tuple[float, dict[str, Any]]:
    """The logarithm of the chance, and the table's columns. A neutral mutant has no `steps`."""
    exact = steps is None or not _is_random(params)
    if steps is None:
        log, chances = -np.log(params.players), [1 / params.players] * 3
    else:
        odds, error = odds_against(steps)
        margin = 0.0 if exact else float(t_quantile(tournaments - 1)) * error
        logs = log_expit([-odds, -odds - margin, -odds + margin])
        log, chances = logs[0], np.exp(logs).tolist()
    return log, {
        **dict(zip(("fixation", "fixation_ci_low", "fixation_ci_high"), chances, strict=True)),
        "log10_fixation": float(log / np.log(10)) if np.isfinite(log) else np.nan,
        "exact": exact,
    }


def _steps(
    pairs: Sequence[Pair], params: Params, tournaments: int, seed: int
) -> dict[Pair, list[Step]]:
    """The steps of 1 to N − 1 mutants, for each pair and for its reverse."""
    steps: dict[Pair, list[Step]] = {pair: [] for pair in pairs}
    is_pairwise = params.matching == "round-robin" and not params.noise
    earned = {pair: _pair_payoffs(pair, params) for pair in pairs if is_pairwise}
    mixtures = list(product(pairs, range(1, params.players)))
    for pair, count in tracked(mixtures, "Playing the mixtures"):
        if is_pairwise:
            fitness: Iterable[tuple[Floats, Floats]] = [_round_robin(earned[pair], count, params)]
        else:
            fitness = _play(pair, count, params, tournaments, seed)
        each_time = [step_chances(params, count, *each) for each in fitness]
        steps[pair].append(mean_step(np.hstack(each_time)))
    # With k mutants there are N − k residents, and one side's gain is the other's loss.
    return steps | {
        (mutant, resident): [Step(down, up, variance) for up, down, variance in reversed(forward)]
        for (resident, mutant), forward in steps.items()
    }


def step_chances(params: Params, count: int, mutants: Floats, residents: Floats) -> Floats:
    """After each tournament, the chances that `count` mutants become one more and one fewer.

    `mutants` and `residents` hold fitness, with a row for each tournament. One column may stand
    for all who earn the same.
    """
    size, others = params.players, params.players - count
    if params.reproduction == "fermi":
        lead = params.selection * (mutants[:, :, None] - residents[:, None, :])
        looks = np.log(count * others / (size * (size - 1)) / lead[0].size)
        return np.asarray(looks + logsumexp(log_expit([lead, -lead]), axis=(2, 3)))
    floor = min(0.0, *payoffs(params))
    weights = np.array([(side - floor).clip(0).mean(axis=1) for side in (mutants, residents)])
    weights[:, ~weights.any(axis=0)] = 1  # if nobody has any weight, the parent is anyone
    parent = weights * [[count], [others]]
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(parent / parent.sum(axis=0) * [[others / size], [count / size]]))


def mean_step(by_tournament: Floats) -> Step:
    """The average of `step_chances`. They are not linear in fitness, so that cannot be averaged."""
    tournaments = by_tournament.shape[1]
    up, down = logsumexp(by_tournament, axis=1) - np.log(tournaments)
    if tournaments == 1 or -np.inf in (up, down):
        return Step(up, down, 0.0)
    relative = np.exp(by_tournament[1] - down) - np.exp(by_tournament[0] - up)
    return Step(up, down, float(relative.var(ddof=1)) / tournaments)


def odds_against(steps: Sequence[Step]) -> tuple[float, float]:
    """The log odds against one mutant taking over, and their standard error by the delta method.

    `steps` are those of 1 to N − 1 mutants. The odds are Σᵢ Πₖ₌₁ⁱ T⁻(k)/T⁺(k).
    """
    up, down, variance = np.array(steps).T
    if -np.inf in up:  # there is a number that the mutants cannot pass
        return np.inf, np.nan
    if down[0] == -np.inf:  # the first mutant cannot be lost
        return -np.inf, np.nan
    products = np.cumsum(down - up)
    odds = float(logsumexp(products))
    # A step's error passes into the products from its own onward.
    influence = np.exp(products - odds)[::-1].cumsum()[::-1]
    return odds, float(np.sqrt((influence**2 * variance).sum()))


def resident_shares(fixation: Floats) -> Floats:
    """The share of time that each strategy is resident, given `fixation[resident, mutant]`.

    They are all NaN if the answer depends on which strategy is there first.
    """
    size = len(fixation)
    reaches = np.isfinite(fixation) | np.eye(size, dtype=bool)
    for via in range(size):
        reaches |= reaches[:, [via]] & reaches[via]
    lasting = np.flatnonzero(reaches.all(axis=0))  # those that return from anywhere
    if not lasting.size:
        return np.full(size, np.nan)
    # Grassmann, Taksar and Heyman's elimination never subtracts, so it works in logarithms.
    rates = fixation[np.ix_(lasting, lasting)]
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] -= logsumexp(rates[last, :last])
        detours = rates[:last, [last]] + rates[last, :last]
        rates[:last, :last] = np.logaddexp(rates[:last, :last], detours)
    weights = [0.0]
    for last in range(1, len(rates)):
        weights.append(logsumexp(weights + rates[:last, last]))
    shares = np.zeros(size)
    shares[lasting] = np.exp(weights - logsumexp(weights))
    return shares


def _play(
    pair: Pair, count: int, params: Params, tournaments: int, seed: int
) -> Iterator[tuple[Floats, Floats]]:
    """The fitness of `count` mutants and of the residents, some tournaments at a time."""
    resident, mutant = (encode(machine, params) for machine in pair)
    population = np.array([mutant] * count + [resident] * (params.players - count))
    # Every mixture has draws of its own, which makes the steps' errors independent.
    runs = range(count * MAX_TOURNAMENTS, count * MAX_TOURNAMENTS + tournaments)
    at_a_time = max(min(generations_a_second(params), _PAIRS_AT_A_TIME // params.players**2), 1)
    for first in range(0, tournaments, at_a_time):
        some = runs[first : first + at_a_time]
        populations = np.tile(population, (len(some), 1, 1))
        fitness, _ = tournaments_of(params, populations, seed=seed, runs=some)
        yield fitness[:, :count], fitness[:, count:]


def _pair_payoffs(pair: Pair, params: Params) -> Floats:
    """The mean payoffs of resident (0) and mutant (1), as [player, partner], in a round-robin."""
    games = np.array([[encode(each, params) for each in game] for game in product(pair, repeat=2)])
    fitness, _ = tournaments_of(params.replace(players=2), games, seed=0, runs=range(len(games)))
    return np.asarray(fitness[:, 0].reshape(2, 2))


def _round_robin(earned: Floats, count: int, params: Params) -> tuple[Floats, Floats]:
    """The fitness of `count` mutants and of the residents, who each meet all but themselves."""
    partners = np.array([params.players - count, count]) - np.eye(2)
    resident, mutant = (earned * partners).sum(axis=1) / (params.players - 1)
    return np.array([[mutant]]), np.array([[resident]])


def _is_random(params: Params) -> bool:
    has_no_choice = params.matching == "round-robin" or params.players == 2
    return not (has_no_choice and has_papers_tournament(params))


def _play_alike(pair: Pair, params: Params) -> bool:
    """Whether no game can tell the two apart. Noise would lead them into their other states."""
    plays = {one.moves_against(other) for one, other in product(pair, repeat=2)}
    return len(plays) == 1 and not params.noise


def _labels(machines: Sequence[Machine]) -> list[str]:
    """A classic's name or else the machine's text. One that is given again gets a number."""
    labels, uses = [], Counter[Machine]()
    for machine in machines:
        uses[machine] += 1
        again = f" ({uses[machine]})" if uses[machine] > 1 else ""
        labels.append((machine.name or machine_text(machine)) + again)
    return labels


def _checked_machines(strategies: object) -> list[Machine]:
    is_list = isinstance(strategies, Iterable) and not isinstance(strategies, str)
    given = list(strategies) if is_list else [strategies]  # type: ignore[call-overload]
    whole_number("the number of strategies", len(given), 2, MAX_STRATEGIES)
    smallest = (as_machine(strategy).minimised() for strategy in given)
    return [fitted(machine, kind="mealy", states=MAX_STATES) for machine in smallest]


def _checked_rules(given: Params | None, machines: Sequence[Machine]) -> Params:
    params = checked_params(given)
    warn_of_rounding(params)
    if genes := evolved_genes(params):
        raise InputError(
            f"in an invasion the players differ only in their machines, so {genes[0]} cannot "
            "evolve. Give it one value for all."
        )
    if params.reproduction == "generational":
        raise InputError(no_chain(params.reproduction))
    if params.reproduction == "elite" and given is not None:
        # This is the default of Params, so it need not be what the caller chose.
        warnings.warn(f'{no_chain("elite")} This result is for "moran".', stacklevel=3)
    return params.replace(
        reproduction="fermi" if params.reproduction == "fermi" else "moran",
        machine="mealy",
        states=max(params.states, *(len(machine.states) for machine in machines)),
        elite=None,
        founders=None,
    )


def no_chain(reproduction: str) -> str:
    return (
        f'an invasion needs reproduction = "moran" or "fermi", which replace one player at a time, '
        f'and not "{reproduction}".'
    )
