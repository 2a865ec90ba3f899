"""Whether one mutant takes over a population of another strategy.

The number of mutants is a birth–death chain, whose steps are estimated from tournaments. Chances
are kept as logarithms, so that 10⁻⁵⁰⁰ is as good a number as any. Zero is −∞.
"""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, permutations, product
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import log_expit, logsumexp

from crsim.analysis.intervals import t_quantile
from crsim.analysis.tournaments.players import genes_of
from crsim.engine.recording import fitness_in_runs
from crsim.engine.simulation import checked_params, generations_a_second
from crsim.errors import InputError
from crsim.forks import require_working_polars
from crsim.model import params as rules
from crsim.model.declarations import names_in_use
from crsim.model.doubts import warn_of_doubts, warn_of_weakened_selection
from crsim.model.founders import genes_text, read_strategy
from crsim.model.genome import Player, as_player
from crsim.model.machine import Machine, fitted, machine_text
from crsim.model.params import MAX_STATES, Params, off_default
from crsim.model.values import MAX_SEED, whole_number
from crsim.terminal import tracked

MAX_STRATEGIES = 100
MAX_TOURNAMENTS = 1_000_000

_PAIRS_AT_A_TIME = 4_000_000  # of players, whose fitness the Fermi rule compares

_ONE_AT_A_TIME = ("moran", "fermi", "death-birth")
# Nothing mutates, crosses over or evolves here, and each machine gets the states that it needs.
_UNUSED = ("elite", "sort", "mutation", "crossover", "founders", "machine", "states", "evolve")
# Under these parameters all seats are alike, so that only the number of mutants matters.
_SERVED = """
    players iterations sucker punishment reward temptation refusal wallflower pi0 tau omega noise
    matching offers breakup accept appeal learn cooperate traits score reproduction selection
"""

Floats = NDArray[np.float64]
Pair = tuple[Player, Player]  # the resident and the mutant


class Step(NamedTuple):
    """The chances that a number of mutants becomes one more or one fewer, over tournaments."""

    up: float
    down: float
    variance: float  # of the estimate of `down - up`


def invasion(
    strategies: Iterable[str | Machine] | Mapping[str, str | Machine],
    params: Params | None = None,
    *,
    tournaments: int = 200,
    seed: int = 1,
) -> pl.DataFrame:
    """Find the chance that one mutant takes over, for each ordered pair of strategies.

    Parameters
    ----------
    strategies : list of str or Machine, or a dict of them by label
        Classics' names, machines, or machines as text. A text may go on with the player's own τ, ω
        or traits, as in ``"grim with tau=2.2"``. ``"grim with tau=[1.6, 2.2]"`` stands for both.
    params : Params, default the standard scenario with ``reproduction="moran"``
        `reproduction` is "moran", "fermi" or "death-birth", and there is no graph.
    tournaments : int, default 200
        How often each mixture of two strategies is played. Four times as many halve an interval.
    seed : int, default 1
        The seed of the random draws.

    Returns
    -------
    polars.DataFrame
        A row for each ``resident`` and ``mutant``, and then the seed and the parameters.

        - ``fixation``: the chance that the mutant takes over.
        - ``fixation_ci_low``, ``fixation_ci_high``: its 95% interval.
        - ``log10_fixation``: it holds chances too small for a float, and is null for zero.
        - ``exact``: whether no randomness went into the chance.
        - ``resident_share``: the resident's share of the time when mutants are rare. It is null
          if that depends on which strategy is there first.

    Examples
    --------
    >>> table = crsim.invasion({"strict": "defect once with tau=2.5", "lenient": "defect once"})
    """
    require_working_polars()
    named = _labelled(strategies)
    params = _checked_rules(params, named.values())
    labels, players = list(named), [_player(each, params) for each in named.values()]
    warn_of_doubts(params, [player.machine for player in players])
    warn_of_weakened_selection(params, players)
    _warn_of_idle_genes(players, params)
    tournaments = whole_number("tournaments", tournaments, 2, MAX_TOURNAMENTS)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    # Each pair is played in one order, so that its answer does not depend on the list's.
    distinct = sorted(
        set(players), key=lambda one: (machine_text(one.machine), *genes_of(one).values())
    )
    pairs = [pair for pair in combinations(distinct, 2) if not _play_alike(pair, params)]
    steps = _steps(pairs, params, tournaments, seed)

    size = len(players)
    logs, rows = np.full((size, size), -np.inf), []
    for resident, mutant in permutations(range(size), 2):
        pair = (players[resident], players[mutant])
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
    is_pairwise = _is_pairwise(params)
    tournaments = tournaments if _is_random(params) else 1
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
    fitness = np.empty((len(mutants), size))
    fitness[:, :count], fitness[:, count:] = mutants, residents
    lowest = fitness.min(axis=1)[:, None] if params.score == "total" else min(rules.payoffs(params))
    weights = (fitness - np.minimum(lowest, 0)).clip(0)
    is_excluded = params.reproduction == "death-birth"  # the one who dies is then no parent
    chances = []
    # One side gains a player when one of the other side dies, and the parent is one of its own.
    for side, dying in permutations([weights[:, :count], weights[:, count:]]):
        own = side.sum(axis=1)[:, None]
        total = own + (dying.sum(axis=1)[:, None] - is_excluded * dying)
        # If nobody has any weight, the parent is anyone.
        anyone = np.full(total.shape, side.shape[1] / (size - is_excluded))
        chances.append(np.divide(own, total, out=anyone, where=total > 0).sum(axis=1) / size)
    with np.errstate(divide="ignore"):
        return np.log(chances)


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
    players = [pair[1]] * count + [pair[0]] * (params.players - count)
    # Every mixture has draws of its own, which makes the steps' errors independent.
    runs = range(count * MAX_TOURNAMENTS, count * MAX_TOURNAMENTS + tournaments)
    at_a_time = max(min(generations_a_second(params), _PAIRS_AT_A_TIME // params.players**2), 1)
    for first in range(0, tournaments, at_a_time):
        fitness = fitness_in_runs(params, players, seed=seed, runs=runs[first : first + at_a_time])
        yield fitness[:, :count], fitness[:, count:]


def _pair_payoffs(pair: Pair, params: Params) -> Floats:
    """The mean payoffs of resident (0) and mutant (1), as [player, partner], in a round-robin."""
    duel = rules.resized(params, 2)
    games = [fitness_in_runs(duel, game, seed=0, runs=[0]) for game in product(pair, repeat=2)]
    return np.array(games)[:, 0, 0].reshape(2, 2)


def _round_robin(earned: Floats, count: int, params: Params) -> tuple[Floats, Floats]:
    """The fitness of `count` mutants and of the residents, who each meet all but themselves."""
    divisor = 1 if params.score == "total" else params.players - 1
    partners = np.array([params.players - count, count]) - np.eye(2)
    resident, mutant = (earned * partners).sum(axis=1) / divisor
    return np.array([[mutant]]), np.array([[resident]])


def _is_random(params: Params) -> bool:
    if params.matching == "round-robin":
        return bool(params.noise) or "luck" in rules.built_in_names(params, "cooperate")
    return not (params.players == 2 and rules.has_papers_tournament(params))


def _is_pairwise(params: Params) -> bool:
    """Whether what two players earn from each other is certain, whoever else is there."""
    of_all = rules.built_in_names(params, "cooperate") & {"reputation", "players", "elite"}
    return params.matching == "round-robin" and not (_is_random(params) or of_all)


def _play_alike(pair: Pair, params: Params) -> bool:
    """Whether no game can tell the two apart.

    Noise, or a formula for the move, would lead the machines into their other states.
    """
    if params.noise or "cooperate" in rules.own_formulas(params):
        return False
    plays = {one.machine.moves_against(other.machine) for one, other in product(pair, repeat=2)}
    has_no_choice = params.matching == "round-robin"
    return len(plays) == 1 and (has_no_choice or genes_of(pair[0]) == genes_of(pair[1]))


def _labelled(strategies: Any) -> dict[str, Any]:
    """The strategies by their labels. A label that comes again gets a number."""
    if isinstance(strategies, Mapping):
        given = list(strategies.items())
        if not all(isinstance(label, str) and label.strip() for label in strategies):
            raise InputError(
                f"a strategy's label must be text, and these are {[*strategies]!r:.80}"
            )
    else:
        is_list = isinstance(strategies, Iterable) and not isinstance(strategies, str)
        given = [("", each) for each in (strategies if is_list else [strategies])]
    each_one = [
        (f"{label} {value}".strip() if label else label_of(strategy), strategy)
        for label, listed in given
        for value, strategy in spelt_out(listed)
    ]
    whole_number("the number of strategies", len(each_one), 2, MAX_STRATEGIES)
    named, uses = {}, Counter[str]()
    for label, strategy in each_one:
        uses[label] += 1
        named[label + (f" ({uses[label]})" if uses[label] > 1 else "")] = strategy
    return named


def spelt_out(strategy: Any) -> list[tuple[str, Any]]:
    """Each value in a text such as "grim with tau=[1.6, 2.2]", with the strategy that has it."""
    lists = list(re.finditer(r"=\s*\[([^][]*)\]", strategy)) if isinstance(strategy, str) else []
    if lists[1:]:
        raise InputError(f"{strategy!r:.80}: only one of a strategy's values can be a list")
    if not lists:
        return [("", strategy)]
    before, after = strategy[: lists[0].start()], strategy[lists[0].end() :]
    return [(value.strip(), f"{before}={value}{after}") for value in lists[0][1].split(",")]


def label_of(strategy: Any) -> str:
    """A classic's name or else the machine's text, followed by the player's own values."""
    machine, own = read_strategy(strategy)
    if own and strategy.lower().split()[0] == "with":
        return genes_text(own).strip()
    return (machine.name or machine_text(machine.minimised())) + genes_text(own)


def _player(strategy: Any, params: Params) -> Player:
    player = as_player(strategy, params)
    machine = fitted(player.machine.minimised(), kind="mealy", states=MAX_STATES)
    return Player(machine, player.tau, player.omega).with_traits(player.traits)


def _warn_of_idle_genes(players: Sequence[Player], params: Params) -> None:
    # Without its formulas for numbers, since a payoff cannot follow one player's own value.
    used = names_in_use(rules.resized(params, params.players).replace(evolve="none"))
    for name, first in genes_of(players[0]).items():
        if name not in used and any(genes_of(each)[name] != first for each in players):
            warnings.warn(
                f"the strategies differ in {name}, which has no effect here", stacklevel=3
            )


def _checked_rules(given: Params | None, strategies: Iterable[Any]) -> Params:
    params = checked_params(given)
    for strategy, gene in product(strategies, rules.evolved_genes(params)):
        if gene not in read_strategy(strategy)[1]:
            raise InputError(
                f"nothing mutates in an invasion, so {gene} cannot evolve. Give it one value for "
                f'all, or give each strategy its own, as in "tit for tat with {gene}=0.5".'
            )
    if params.reproduction == "elite":
        if given is not None and not why_no_invasion(params.replace(reproduction="moran")):
            # This is the default of Params, so it need not be what the caller chose.
            warnings.warn(f'{why_no_invasion(params)} This result is for "moran".', stacklevel=3)
        params = params.replace(reproduction="moran")
    if reason := why_no_invasion(params):
        raise InputError(reason)
    return params.replace(founders=None)


def why_no_invasion(params: Params) -> str | None:
    if params.graph != "complete":
        return (
            "on a graph the chance of a takeover depends on where the mutants sit, and not only on "
            'their number, which is all that an invasion follows. See "Count takeovers on a graph" '
            "in docs/recipes.md."
        )
    if params.reproduction not in _ONE_AT_A_TIME:
        return (
            'an invasion needs reproduction = "moran", "fermi" or "death-birth", which replace one '
            f'player at a time, and not "{params.reproduction}".'
        )
    for name in off_default(params).keys() - {*_SERVED.split(), *_UNUSED}:
        return f"the method of an invasion has not been shown to hold with {name}."
    return None
