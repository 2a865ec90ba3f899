"""Warnings about parameters that are allowed, but probably do not test what their author thinks.

Each check looks at one set of parameters, and returns a `Doubt` or None. A public function warns of
every doubt about its parameters. An experiment may have thousands of settings, so it gets one
warning for each kind of doubt, which says how many settings it concerns.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from crsim.model.declarations import (
    ignored_parameters,
    matching_of,
    names_in_use,
    names_read_by_the_rules,
    reproduction_of,
    weights_rest_on_payoffs,
)
from crsim.model.formulas.syntax import names_of
from crsim.model.founders import Lineup, read_strategy
from crsim.model.genome import Player, listed_players
from crsim.model.labels import machines_make_no_move
from crsim.model.machine import Machine
from crsim.model.params import (
    FEWEST_UPDATES,
    LEAVE_OUT,
    SLACK,
    Params,
    evolved_genes,
    given_values,
    has_few_updates,
    individual_genes,
    own_formulas,
    updates_per_player,
)
from crsim.model.rounding import rounding_doubts
from crsim.model.setting import Setting
from crsim.model.traits import constant_traits
from crsim.model.values import number_text
from crsim.model.weights import paid_but_weightless, unpaid_but_weighing

_PAPERS_REWARD = 3
_PAPERS_PUNISHMENT = 1
# Formulas that give the paper's values in the paper's game, and that scale with any other game.
_SCALED = {
    "tau": "punishment + 0.3 * (reward - punishment)",
    "pi0": "reward",
    "refusal": "punishment",
}


class Doubt(NamedTuple):
    """Something that is probably not meant."""

    kind: str  # what is wrong, in words that are the same for every setting that has this doubt
    advice: str  # what follows from it, and what to do
    details: str = ""  # this setting's values, as in "(pi0 = 1, tau = 1.6)"

    def sentence(self, scope: str = "") -> str:
        """The warning. `scope` says which settings it concerns."""
        problem = f"{self.kind} {self.details}".strip()
        return f"{problem}{scope}: {self.advice}"


class NoEffect(NamedTuple):
    """A parameter or a trait that was given a value, although no result depends on it."""

    name: str
    reason: str
    remedy: str

    def sentence(self, scope: str = "") -> str:
        """The warning. `scope` says which settings it concerns."""
        return f"{self.name} has no effect {self.reason}{scope}. {self.remedy}"


def doubts_about(settings: Sequence[Setting], experiment: str) -> list[str]:
    """One warning for each kind of doubt about an experiment's settings, with its remedy."""
    all_params = [setting.params for setting in settings]
    noun = "settings" if len(all_params) > 1 else "setting"

    def scope(count: int) -> str:
        return f", in {count:,} of {len(all_params):,} {noun} of {experiment}"

    sentences = []
    for no_effect, count in _without_effect(all_params).items():
        sentences.append(no_effect.sentence(scope(count)))

    doubts = []
    for check in _CHECKS:
        doubts += [check(params) for params in all_params]
    doubts += [_few_updates(setting.params, setting.generations) for setting in settings]
    by_kind = defaultdict(list)
    for doubt in doubts:
        if doubt:
            by_kind[doubt.kind].append(doubt)
    for same_kind in by_kind.values():
        sentences.append(same_kind[0].sentence(scope(len(same_kind))))

    return sentences + rounding_doubts(all_params)


def warn_of_doubts(params: Params, machines: Iterable[Machine] | None = None) -> None:
    """Warn of each doubt about `params`. The warnings point at the caller of our caller.

    Give `machines` if they play in place of the founders. Such players may have values of their
    own, so the setting's τ and traits are then not judged.
    """
    if machines is None:
        sentences = [no_effect.sentence() for no_effect in _unused_traits(params)]
        doubts = [check(params) for check in _CHECKS]
    else:
        machines = list(machines)
        sentences = []
        doubts = [
            _not_scaled_to_the_game(params),
            _pavlov_under_noise(params, machines),
            _machines_unconsulted(params, machines),
        ]
    sentences += [doubt.sentence() for doubt in doubts if doubt]
    sentences += rounding_doubts([params])
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=3)


def warn_of_weakened_selection(params: Params, players: Sequence[Player]) -> None:
    """Warn if the shift of negative payoffs distorts selection among these `players`.

    It does if it leaves a payoff of theirs no weight, or rests on one that they cannot receive.
    """
    doubt = _weakened_selection(params, players) or _weightless_payoff(params, players)
    if doubt:
        warnings.warn(doubt.sentence(), stacklevel=3)


def warn_of_few_updates(params: Params, generations: int) -> None:
    """Warn if a run of so many `generations` gives each player only a few updates."""
    doubt = _few_updates(params, generations)
    if doubt:
        warnings.warn(doubt.sentence(), stacklevel=3)


def _with_values(params: Params, names: Iterable[str]) -> str:
    """As in "pi0 = 1, tau = 1.6"."""
    return ", ".join(f"{name} = {number_text(getattr(params, name))}" for name in names)


def _unused_traits(params: Params) -> list[NoEffect]:
    """The constant traits that nothing uses. A gene that nothing uses is a control for drift."""
    traits = constant_traits(params.traits)
    if not traits:
        return []
    used = names_in_use(params)
    reason = "since no formula that plays a part uses that trait"
    remedy = "Name it in one, or leave it out."
    return [NoEffect(name, reason, remedy) for name in traits if name not in used]


def _idle_own_values(params: Params) -> Doubt | None:
    """The listed strategies' own τ or ω, if nothing reads it. `_unused_traits` covers a trait."""
    if not params.strategies:
        return None
    idle = params.strategies.own_names.difference(params.traits, names_read_by_the_rules(params))
    if not idle or _follows_a_gene(params):
        return None
    return Doubt(
        kind=f"a strategy's own {' or '.join(sorted(idle))} has no effect",
        advice="no formula that plays a part uses it. Name it in one, or leave it out.",
    )


def _swept_but_replaced(all_params: Sequence[Params]) -> Counter[NoEffect]:
    """The traits that are swept although every listed strategy has a value of its own.

    One value deserves no warning, since a trait cannot be declared without it.
    """
    values_by_name = defaultdict(list)
    for params in all_params:
        if not params.strategies:
            continue
        for name in params.strategies.names_owned_by_all.intersection(params.traits):
            is_followed = any(name in names_of(formula) for formula in params.follows.values())
            if not is_followed and name in names_in_use(params):
                values_by_name[name].append(params.traits[name])

    counts: Counter[NoEffect] = Counter()
    for name, values in sorted(values_by_name.items()):
        if len(set(values)) > 1:
            reason = "with strategies that all have their own"
            remedy = "To vary those, sweep `strategies`."
            counts[NoEffect(name, reason, remedy)] = len(values)
    return counts


def _without_effect(all_params: Sequence[Params]) -> Counter[NoEffect]:
    """Each value without an effect that deserves a warning, with the number of its settings."""
    cases_by_name: defaultdict[str, list[tuple[Params, NoEffect]]] = defaultdict(list)
    for params in all_params:
        for name, reason in ignored_parameters(params).items():
            cases_by_name[name].append((params, NoEffect(name, f"with {reason}", LEAVE_OUT)))
        for no_effect in _unused_traits(params):
            cases_by_name[no_effect.name].append((params, no_effect))

    counts: Counter[NoEffect] = Counter()
    for name, cases in cases_by_name.items():
        ignoring = [params for params, _ in cases]
        if not _are_controls(ignoring, name, all_params):
            counts.update(no_effect for _, no_effect in cases)
    return counts + _swept_but_replaced(all_params)


def _are_controls(ignoring: Sequence[Params], name: str, all_params: Sequence[Params]) -> bool:
    """Whether the settings that are `ignoring` the value `name` look like deliberate controls.

    A round-robin may well ignore a τ that the experiment's other settings need. But it is a mistake
    if no setting needs the value, or if settings that ignore it differ in nothing else.
    """
    having_it = [params for params in all_params if name in given_values(params)]
    if len(ignoring) == len(having_it):
        return False

    def all_else(params: Params) -> frozenset[tuple[str, object]]:
        given = given_values(params)
        given.pop(name, None)
        return frozenset(given.items())

    values_by_all_else = defaultdict(set)
    for params in all_params:
        values_by_all_else[all_else(params)].add(given_values(params).get(name))
    return all(len(values_by_all_else[all_else(params)]) == 1 for params in ignoring)


def _has_fixed_thresholds(params: Params) -> bool:
    """Whether players judge their partners by the paper's rule, with a τ that does not evolve."""
    judges_partners = "accept" in matching_of(params).uses
    has_papers_rule = "accept" not in own_formulas(params)
    return judges_partners and has_papers_rule and "tau" not in evolved_genes(params)


def _lowest_tau(params: Params) -> float:
    """The τ of the most tolerant listed strategy, or without a list the parameter."""
    return min((player.tau for player in listed_players(params)), default=params.tau)


def _lowest_tau_text(params: Params) -> str:
    text = f"tau = {number_text(_lowest_tau(params))}"
    if params.strategies and "tau" in params.strategies.own_names:
        return f"{text} or more"
    return text


def _nobody_plays(params: Params) -> Doubt | None:
    """With π₀ below τ nobody makes a first offer, and so no expectation ever changes."""
    strangers_are_intolerable = params.pi0 < _lowest_tau(params) - SLACK
    if not strangers_are_intolerable:
        return None
    if matching_of(params).has_offers and _has_fixed_thresholds(params):
        return Doubt(
            kind="pi0 < tau",
            details=f"({_with_values(params, ['pi0'])}, {_lowest_tau_text(params)})",
            advice="nobody is tolerable at the start, so nobody will ever play. "
            "Raise pi0, or lower tau.",
        )
    return None


def _not_scaled_to_the_game(params: Params) -> Doubt | None:
    """τ, π₀ and the refusal payoff are payoffs too, and the paper's suit only its own game."""
    tau_is_above_reward = _lowest_tau(params) - SLACK > params.reward
    has_papers_scale = params.reward == _PAPERS_REWARD and params.punishment == _PAPERS_PUNISHMENT
    if has_papers_scale and not tau_is_above_reward:
        return None
    if not _players_learn(params) or _nobody_plays(params):
        return None

    given = given_values(params)
    used = names_in_use(params)
    left_at_default = [name for name in _SCALED if name in used and name not in given]
    if tau_is_above_reward and _has_fixed_thresholds(params):
        is_chosen = "tau" in given or _lowest_tau(params) != params.tau
        remedy = "Lower tau." if is_chosen else _how_to_scale(left_at_default or ["tau"])
        return Doubt(
            kind="tau is above the reward",
            details=f"({_lowest_tau_text(params)}, {_with_values(params, ['reward'])})",
            advice=f"even a steady cooperator becomes intolerable. {remedy}",
        )

    misfits = [name for name in left_at_default if not _suits_the_game(name, params)]
    if misfits:
        game = _with_values(params, ["reward", "punishment"])
        remedy = _how_to_scale(left_at_default)
        return Doubt(
            kind="the payoffs have changed",
            details=f"({game}), but not {_with_values(params, misfits)}",
            advice=f"the paper's values mean something else in this game. {remedy}",
        )
    return None


def _players_learn(params: Params) -> bool:
    """Whether the payoffs that players receive can change what they expect."""
    if "learn" not in matching_of(params).uses:
        return False
    lowest_omega = min((player.omega for player in listed_players(params)), default=params.omega)
    return lowest_omega < 1 or "omega" in evolved_genes(params) or "learn" in own_formulas(params)


def _suits_the_game(name: str, params: Params) -> bool:
    """Whether `tau`, `pi0` or `refusal` lies where it can play the part it has in the paper."""
    lower = min(params.punishment, params.reward)
    higher = max(params.punishment, params.reward)
    if name == "tau":
        return lower <= params.tau <= higher
    if name == "pi0":
        return lower <= params.pi0 <= max(params.reward, params.temptation)
    return params.refusal < higher


def _how_to_scale(names: Iterable[str]) -> str:
    formulas = ", ".join(f'{name} = "{_SCALED[name]}"' for name in names)
    return f"Scale to the payoffs, as with {formulas}."


def _follows_a_gene(params: Params) -> Doubt | None:
    """A derived parameter is one number for all, so it cannot follow each player's own value."""
    followed = (
        "a value that strategies have their own of" if params.strategies else "an evolving gene"
    )
    for name, formula in params.follows.items():
        genes = names_of(formula).intersection(individual_genes(params))
        if genes:
            return Doubt(
                kind=f"a number follows {followed}",
                details=f"({name} = {formula})",
                advice=f"it takes the parameter {min(genes)}, and not each player's own. "
                "For that, name it in accept, appeal, learn, cooperate or weight.",
            )
    return None


def _breeds_hybrids(params: Params) -> Doubt | None:
    """Whoever turns mutation off among chosen founders probably wants no new strategies at all."""
    has_crossover = params.crossover > 0 and "crossover" in reproduction_of(params).uses
    if params.mutation > 0 or not has_crossover:
        return None
    if len(set(_founding_strategies(params))) > 1:
        return Doubt(
            kind="mutation is off, but crossover is not",
            details=f"({_with_values(params, ['crossover'])})",
            advice="the founders will breed hybrids. "
            "To keep to their strategies, set crossover = 0.",
        )
    return None


def _pavlov_under_noise(params: Params, machines: Iterable[Machine] | None = None) -> Doubt | None:
    """Pavlov is known for recovering from its own slips, but as a machine it never sees them."""
    if not params.noise or "cooperate" in own_formulas(params):
        return None
    if machines is None:
        machines = _founding_machines(params)
    if any(machine.name in ("Pavlov", "suspicious Pavlov") for machine in set(machines)):
        return Doubt(
            kind="Pavlov under noise is not win-stay, lose-shift",
            advice="a machine does not see its own slips. For players that do, set "
            'cooperate = "cooperated == partner_cooperated".',
        )
    return None


def _machines_unconsulted(
    params: Params, machines: Iterable[Machine] | None = None
) -> Doubt | None:
    """Strategies with different machines all play alike if `cooperate` asks no machine."""
    if not machines_make_no_move(params):
        return None
    if machines is None:
        machines = _founding_machines(params)
    if len({machine.minimised() for machine in machines}) > 1:
        return Doubt(
            kind="the strategies have different machines, "
            "but the formula cooperate never consults them",
            advice="their names say nothing about how they play. "
            "To use a machine's move, name intends in the formula.",
        )
    return None


def _founding_strategies(params: Params) -> list[str]:
    """The strategies that the user chose as founders. Random and stored founders give none."""
    if not isinstance(params.founders, Lineup):
        return []
    return [strategy for strategy, _ in params.founders.machines]


def _founding_machines(params: Params) -> list[Machine]:
    """The machines that the user chose, as a list of strategies or as founders."""
    machines = [player.machine for player in listed_players(params)]
    for strategy in _founding_strategies(params):
        machine, _ = read_strategy(strategy)
        machines.append(machine)
    return machines


def _weakened_selection(params: Params, players: Sequence[Player] = ()) -> Doubt | None:
    """A negative payoff weakens selection even if nobody receives it. `weights.py` says why."""
    unpaid = unpaid_but_weighing(params, players)
    if not unpaid:
        return None
    values = _with_values(params, unpaid)
    remedies = []
    if "refusal" in unpaid:
        remedies.append("leave refusal out")
    if "wallflower" in unpaid:
        follows_tau = "wallflower" not in given_values(params)
        if follows_tau:
            values += ", which follows tau"
        if follows_tau and not _uses_tau(params):
            remedies.append("leave tau out")
        elif params.tau < 0:
            remedies.append("set wallflower = 0")
        else:
            remedies.append("leave wallflower out")
    return Doubt(
        kind=f"nobody can receive the {' or '.join(unpaid)} payoff, yet it weakens selection",
        details=f"({values})",
        advice="parents are drawn in proportion to their fitness less the lowest payoff, "
        f"paid or not. Unless you mean that, {' and '.join(remedies)}.",
    )


def _weightless_payoff(params: Params, players: Sequence[Player] = ()) -> Doubt | None:
    """The shift of negative payoffs takes the lowest to a weight of 0. `weights.py` says why."""
    weightless = paid_but_weightless(params, players)
    if not weightless:
        return None
    if weights_rest_on_payoffs(params):
        kind = "the shift of negative payoffs leaves the lowest one no weight"
        effect = "less that payoff, so a player who receives nothing else"
    else:
        kind = "the shift of negative totals leaves the least fit player no weight"
        effect = "less the generation's lowest, if that is negative, so that player"
    return Doubt(
        kind=kind,
        details=f"({_with_values(params, weightless)})",
        advice=f"parents are drawn in proportion to their fitness {effect} cannot breed. "
        'Unless you mean that, set weight = "exp(selection * fitness)", '
        "with a small `selection` for weak selection.",
    )


def _few_updates(params: Params, generations: int) -> Doubt | None:
    """Where a generation is one update, a large population needs very many of them."""
    if not has_few_updates(params, generations):
        return None
    updates = number_text(float(f"{updates_per_player(params, generations):.3g}"))
    return Doubt(
        kind="a run has few updates for each player",
        details=f"({updates}, with {generations:,} generations and {params.players:,} players)",
        advice=f'under reproduction = "{params.reproduction}" a generation updates only one '
        'player, so selection will hardly have begun. Set updates = "sweep", or compute at least '
        f"{FEWEST_UPDATES} generations for each player.",
    )


def _uses_tau(params: Params) -> bool:
    """Whether τ has a part besides being the default of the wallflower payoff."""
    return "tau" in names_in_use(params.replace(wallflower=0))


_CHECKS: tuple[Callable[[Params], Doubt | None], ...] = (
    _nobody_plays,
    _not_scaled_to_the_game,
    _follows_a_gene,
    _idle_own_values,
    _breeds_hybrids,
    _pavlov_under_noise,
    _machines_unconsulted,
    _weakened_selection,
    _weightless_payoff,
)
