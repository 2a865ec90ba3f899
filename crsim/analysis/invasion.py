"""Whether one mutant takes over a population of another strategy.

This module reads the user's strategies, checks that the method holds under their parameters, and
makes the table. The work itself passes through these modules:

    mixtures.py   plays the tournaments of every mixture of two strategies
    pools.py      deals those of a large round-robin from matches that all mixtures share
    standings.py  works out the formulas `weight` and `adopt` for all of their players
    steps.py      turns that into the chances of one mutant more or fewer, under each rule
    fixation.py   turns those into the chance of a takeover, and into shares of time
"""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations, permutations
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import log_expit

from crsim.analysis.fixation import Chain, odds_against, resident_shares
from crsim.analysis.intervals import t_quantile
from crsim.analysis.mixtures import MAX_TOURNAMENTS, Mixtures, Pair, is_neutral, is_random
from crsim.analysis.steps import LOG_CHANCE_OF_GAIN
from crsim.engine.simulation import checked_params
from crsim.errors import InputError
from crsim.forks import require_working_polars
from crsim.model.declarations import names_in_use, reproduction_of, updates_of
from crsim.model.doubts import warn_of_doubts, warn_of_weakened_selection
from crsim.model.founders import genes_text, read_strategy
from crsim.model.genome import Player, as_player, genes_of
from crsim.model.machine import MAX_STATES, Machine, fit_to_genome, machine_text
from crsim.model.params import Params, evolved_genes, off_default, resized
from crsim.model.reproduction import ELITE, MORAN
from crsim.model.updates import ALL, UPDATES
from crsim.model.values import MAX_SEED, whole_number
from crsim.terminal import LiveBar

MAX_STRATEGIES = 100

# Nothing mutates, crosses over or evolves here, and each machine gets the states that it needs.
_UNUSED = {"elite", "sort", "mutation", "crossover", "founders", "machine", "states", "evolve"}
# At any value of these, all seats are alike, so that only the number of mutants matters. A
# parameter that is in neither list must have its default.
_SUPPORTED = """
    players iterations sucker punishment reward temptation refusal wallflower pi0 tau omega noise
    matching offers breakup accept appeal learn cooperate traits score reproduction selection
    weight adopt updates strategies
"""

WHY_NOT_ALL_AT_ONCE = (
    f'with updates = "{ALL.name}" many players can change in one step, but an invasion follows one '
    'change at a time. Choose "one" or "sweep", which give the same chances, or count the '
    "takeovers in runs."
)

_LIST_OF_VALUES = re.compile(r"=\s*\[([^][]*)\]")  # as in "tau=[1.6, 2.2]"


class _Fixation(NamedTuple):
    """The chance that one mutant takes over, with its 95% interval."""

    log_chance: float
    chance: float
    low: float
    high: float
    is_exact: bool
    can_last_for_ever: bool = False  # whether the mutants may neither take over nor die out

    def columns(self) -> dict[str, Any]:
        is_possible = np.isfinite(self.log_chance)
        return {
            "fixation": self.chance,
            "fixation_ci_low": self.low,
            "fixation_ci_high": self.high,
            "log10_fixation": float(self.log_chance / np.log(10)) if is_possible else np.nan,
            "exact": self.is_exact,
        }


def invasion(
    strategies: Iterable[str | Machine] | Mapping[str, str | Machine] | None = None,
    params: Params | None = None,
    *,
    tournaments: int = 200,
    seed: int = 1,
) -> pl.DataFrame:
    """Find the chance that one mutant takes over, for each ordered pair of strategies.

    Parameters
    ----------
    strategies : list of str or Machine, or a dict of them by label, default `params.strategies`
        Classics' names, machines, or machines as text. A text may go on with the player's own τ, ω
        or traits, as in ``"grim with tau=2.2"``. ``"grim with tau=[1.6, 2.2]"`` stands for both.
    params : Params, default the standard scenario with ``reproduction="moran"``
        `reproduction` is "moran", "death-birth", "fermi", "imitation" or "best", with any `weight`
        and `adopt`. There is no graph, and `updates` is not "all".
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
          if that depends on which strategy is there first, or if two can stay mixed for ever.

    Examples
    --------
    >>> table = crsim.invasion({"strict": "defect once with tau=2.5", "lenient": "defect once"})
    """
    require_working_polars()
    by_label = _labelled(_given_or_listed(strategies, params))
    params = _checked_params(params, by_label)
    labels = list(by_label)
    players = [_player(strategy, params) for strategy in by_label.values()]
    unlisted = _without_list(params)
    warn_of_doubts(unlisted, [player.machine for player in players])
    warn_of_weakened_selection(unlisted, players)
    _warn_of_idle_genes(players, unlisted)
    tournaments = whole_number("tournaments", tournaments, 2, MAX_TOURNAMENTS)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    fixations = _fixations(players, Mixtures(unlisted, tournaments, seed))

    size = len(players)
    log_chances = np.full((size, size), -np.inf)
    rows = []
    lasting = []
    for resident, mutant in permutations(range(size), 2):
        fixation = fixations[Pair(players[resident], players[mutant])]
        log_chances[resident, mutant] = fixation.log_chance
        rows.append({"resident": labels[resident], "mutant": labels[mutant], **fixation.columns()})
        if fixation.can_last_for_ever:
            lasting.append((labels[resident], labels[mutant]))

    shares = resident_shares(log_chances)
    if lasting:
        _warn_of_lasting_mixtures(lasting, unlisted)
        shares = np.full(size, np.nan)
    shares = np.repeat(shares, size - 1)  # a resident has that many rows
    table = pl.DataFrame(rows).with_columns(resident_share=shares).fill_nan(None)
    used = {name: value for name, value in params.columns().items() if name not in _UNUSED}
    constants = pl.DataFrame([{"seed": seed, **used}])
    return table.join(constants, how="cross", maintain_order="left")


def _fixations(players: Sequence[Player], mixtures: Mixtures) -> dict[Pair, _Fixation]:
    """The answer for each pair of the players, both ways round."""
    pairs = _pairs_of(players)
    bar = LiveBar(delay=0.5)

    def show_progress(pairs_done: int, share_of_next: float) -> None:
        bar.show("Playing the mixtures", (pairs_done + share_of_next) / len(pairs))

    fixations = {}
    with bar.live():
        for done, pair in enumerate(pairs):
            show_progress(done, 0)
            reverse = Pair(resident=pair.mutant, mutant=pair.resident)
            if is_neutral(pair, mixtures.params):
                fixations[pair] = _neutral_fixation(pair, mixtures)
                fixations[reverse] = fixations[pair]
            else:
                chain = mixtures.chain(pair, partial(show_progress, done))
                fixations[pair] = _fixation_from(chain, mixtures.params)
                fixations[reverse] = _fixation_from(chain.reversed(), mixtures.params)
    return fixations


def _pairs_of(players: Sequence[Player]) -> list[Pair]:
    """Each two players, once. A player who is listed twice is also paired with itself.

    They are sorted, so that a pair's answer does not depend on the order of the user's list.
    """

    def sort_key(player: Player) -> tuple[str, list[float]]:
        return machine_text(player.machine), list(genes_of(player).values())

    pairs = [Pair(one, other) for one, other in combinations(sorted(players, key=sort_key), 2)]
    return list(dict.fromkeys(pairs))


def _neutral_fixation(pair: Pair, mixtures: Mixtures) -> _Fixation:
    """If selection cannot see the mutant, each of the N players is as likely to take over.

    That chance is 1/N, unless nobody is ever replaced.
    """
    params = mixtures.params
    if mixtures.ever_moves(pair):
        chance = 1 / params.players
        return _Fixation(-np.log(params.players), chance, low=chance, high=chance, is_exact=True)
    is_exact = not is_random(params)
    bound = 0.0 if is_exact else np.nan
    return _Fixation(-np.inf, 0.0, bound, bound, is_exact, can_last_for_ever=True)


def _fixation_from(chain: Chain, params: Params) -> _Fixation:
    """The interval is a t interval of the log odds, which keeps it between 0 and 1."""
    log_odds_against, standard_error = odds_against(chain)
    log_odds = -log_odds_against
    is_exact = not is_random(params)
    margin = 0.0 if is_exact else float(t_quantile(chain.samples - 1)) * standard_error
    log_chances = log_expit([log_odds, log_odds - margin, log_odds + margin])
    chance, low, high = np.exp(log_chances).tolist()
    return _Fixation(log_chances[0], chance, low, high, is_exact, chain.can_last_for_ever())


def _warn_of_lasting_mixtures(lasting: Sequence[tuple[str, str]], params: Params) -> None:
    """`lasting` has the labels of each resident and mutant that can stay mixed for ever."""
    resident, mutant = lasting[0]
    problem = f"a mutant {mutant!r} among {resident!r} may neither take over nor die out"
    if is_random(params):
        problem = f"as far as these tournaments show, {problem}"
    if len(lasting) > 1:
        problem += f" (this holds for {len(lasting):,} rows)"
    warnings.warn(
        f"{problem}. The population can then stay mixed for ever, so there are no shares of time. "
        "To find them, run the strategies with mutation.",
        stacklevel=3,
    )


# The user's strategies


def _given_or_listed(strategies: Any, params: Params | None) -> Any:
    if strategies is not None:
        return strategies
    listed = checked_params(params).strategies
    if not listed:
        raise InputError(
            "an invasion needs strategies. Name two or more, or set the parameter `strategies`."
        )
    return listed


def _labelled(strategies: Any) -> dict[str, Any]:
    """The strategies by their labels. A label that comes again gets a number."""
    if isinstance(strategies, Params):
        raise InputError("to use the strategies that the parameters list, write `params=params`")
    labelled = []
    for label, given in _with_users_labels(strategies):
        for value, strategy in spelt_out(given):
            full_label = label_of(strategy) if label is None else f"{label} {value}".strip()
            labelled.append((full_label, strategy))
    whole_number("the number of strategies", len(labelled), 2, MAX_STRATEGIES)

    by_label = {}
    uses = Counter[str]()
    for label, strategy in labelled:
        uses[label] += 1
        unique_label = label if uses[label] == 1 else f"{label} ({uses[label]})"
        by_label[unique_label] = strategy
    return by_label


def _with_users_labels(strategies: Any) -> list[tuple[str | None, Any]]:
    """Each of a dictionary, a list or a single strategy, with the user's label if it has one."""
    if isinstance(strategies, Mapping):
        labels = list(strategies)
        if not all(isinstance(label, str) and label.strip() for label in labels):
            raise InputError(f"a strategy's label must be text, and these are {labels!r:.80}")
        return list(strategies.items())
    if isinstance(strategies, Iterable) and not isinstance(strategies, str):
        return [(None, strategy) for strategy in strategies]
    return [(None, strategies)]


def spelt_out(strategy: Any) -> list[tuple[str, Any]]:
    """Expand a list of values in a strategy's text, and give each value with its strategy.

    "grim with tau=[1, 2]" gives ("1", "grim with tau=1") and ("2", "grim with tau= 2"). A strategy
    without a list comes back alone, with "" as its value.
    """
    if not isinstance(strategy, str):
        return [("", strategy)]
    lists = list(_LIST_OF_VALUES.finditer(strategy))
    if not lists:
        return [("", strategy)]
    if len(lists) > 1:
        raise InputError(f"{strategy!r:.80}: only one of a strategy's values can be a list")
    [found] = lists
    before = strategy[: found.start()]
    after = strategy[found.end() :]
    values = found.group(1).split(",")
    return [(value.strip(), f"{before}={value}{after}") for value in values]


def label_of(strategy: Any) -> str:
    """A classic's name or else the machine's text, followed by the player's own values."""
    machine, own_genes = read_strategy(strategy)
    if own_genes and strategy.lower().split()[0] == "with":  # the text names no machine
        return genes_text(own_genes).strip()
    name = machine.name or machine_text(machine.minimised())
    return name + genes_text(own_genes)


def _player(strategy: Any, params: Params) -> Player:
    """The strategy with its machine in a standard form, so that equal strategies compare equal."""
    player = as_player(strategy, params)
    machine = fit_to_genome(player.machine.minimised(), kind="mealy", states=MAX_STATES)
    return Player(machine, player.tau, player.omega).with_traits(player.traits)


def _warn_of_idle_genes(players: Sequence[Player], params: Params) -> None:
    """Warn of a gene in which the strategies differ, but which nothing in a tournament reads."""
    # A payoff that is derived from a trait cannot follow one player's own value, so that is no use
    # of the trait. Resizing leaves only the plain values of such parameters.
    without_derived = resized(params, params.players).replace(evolve="none")
    in_use = names_in_use(without_derived)
    for name in genes_of(players[0]):
        values = {genes_of(player)[name] for player in players}
        if len(values) > 1 and name not in in_use:
            warnings.warn(
                f"the strategies differ in {name}, which has no effect here", stacklevel=3
            )


# Where the method holds


def _checked_params(given: Params | None, strategies: Mapping[str, Any]) -> Params:
    """The parameters for the invasion, or an error that says why the method does not hold."""
    params = checked_params(given)
    for strategy in strategies.values():
        _require_fixed_genes(strategy, params)
    if reproduction_of(params) is ELITE:
        # This is the default of `Params`, so it need not be what the caller chose.
        if UPDATES[params.updates] is ALL:  # which Moran reproduction would refuse in other words
            raise InputError(WHY_NOT_ALL_AT_ONCE)
        with_moran = params.replace(reproduction=MORAN.name)
        if given is not None and why_no_invasion(with_moran) is None:
            warnings.warn(
                f'{why_no_invasion(params)} This result is for "{MORAN.name}".', stacklevel=3
            )
        params = with_moran
    reason = why_no_invasion(params)
    if reason is not None:
        raise InputError(reason)
    params = params.replace(founders=None)
    if params.strategies and dict(params.strategies) != strategies:
        return _without_list(params)  # the table must not name a list that played no part
    return params


def _without_list(params: Params) -> Params:
    """The same rules for players who are built by hand."""
    return params.replace(strategies=None) if params.strategies else params


def _require_fixed_genes(strategy: Any, params: Params) -> None:
    for gene in evolved_genes(params):
        _, own_genes = read_strategy(strategy)
        if gene not in own_genes:
            raise InputError(
                f"nothing mutates in an invasion, so {gene} cannot evolve. Give it one value for "
                f'all, or give each strategy its own, as in "tit for tat with {gene}=0.5".'
            )


def why_no_invasion(params: Params) -> str | None:
    """The reason that no invasion can be computed with these parameters, or None if it can."""
    if params.graph != "complete":
        return (
            "on a graph the chance of a takeover depends on where the mutants sit, and not only on "
            'their number, which is all that an invasion follows. See "Count takeovers on a graph" '
            "in docs/recipes.md."
        )
    rule = reproduction_of(params)
    if rule not in LOG_CHANCE_OF_GAIN:
        names = [f'"{each.name}"' for each in LOG_CHANCE_OF_GAIN]
        needed = f"an invasion needs reproduction = {', '.join(names[:-1])} or {names[-1]}"
        if rule.changes_one_player:
            return f'{needed}. The chances of a step have not been worked out for "{rule.name}".'
        return f'{needed}, which replace one player at a time, and not "{rule.name}".'
    if updates_of(params) is ALL:
        return WHY_NOT_ALL_AT_ONCE
    unsupported = sorted(off_default(params).keys() - set(_SUPPORTED.split()) - _UNUSED)
    if unsupported:
        return f"the method of an invasion has not been shown to hold with {unsupported[0]}."
    return None
