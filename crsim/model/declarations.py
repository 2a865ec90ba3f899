"""The parameters, each declared once, and when each has an effect.

A parameter's check, column, label and documentation all follow from its declaration in `Declared`.
There are four kinds: numbers, words such as "moore", formulas such as `accept`, and values with a
reader of their own, such as `graph`. The second half of this file finds the parameters that cannot
change any result in a setting, so that the user can be warned of them.
"""
# ruff: noqa: RUF009

import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

from crsim.errors import InputError
from crsim.model.compound import FrozenDict
from crsim.model.formulas.names import ALL_FORMULAS, DEFAULT_FORMULAS, PARTNER, SELECTION_FORMULAS
from crsim.model.formulas.syntax import names_of, normalise_formula, number_or_formula
from crsim.model.founders import normalise_founders
from crsim.model.graph import MAX_NODES, normalise_graph
from crsim.model.machine import MAX_STATES
from crsim.model.matching import MATCHINGS, Matching
from crsim.model.reproduction import REPRODUCTIONS, Reproduction
from crsim.model.strategies import normalise_strategies
from crsim.model.traits import normalise_traits, ranges_as_text
from crsim.model.updates import ONE, UPDATES, Updates
from crsim.model.values import Value, one_of, real_number, suggestion, whole_number

# What each value of the parameter `evolve` makes a gene.
EVOLVED_GENES = {"none": (), "tau": ("tau",), "omega": ("omega",), "both": ("tau", "omega")}

_ZERO_TO_ONE = (0, 1)
_DOCSTRING_WIDTH = 88


class Declaration(NamedTuple):
    """All that is particular to one parameter, besides its default and its type."""

    label: str  # for an axis
    meaning: str  # for the docstring
    symbol: str = ""
    limits: tuple[float, ...] = ()  # the lowest and highest value of a number
    words: tuple[str, ...] = ()  # the values of a word
    advice: str = ""  # for someone who gives another word
    read: Callable[[Any], Any] | None = None  # checks a value that is no number, word or formula
    text: Callable[[Any], str] = str  # writes such a value for a table
    # For `crsim describe`: a sentence for each word, for the "default" and the user's "own"
    # formula, or for "any" number. In braces, a sentence may name parameters.
    sentences: Mapping[str, str] = FrozenDict()


def _declare(*, default: Any, **declaration: Any) -> Any:
    """A field of a dataclass that carries a `Declaration`, whose arguments this takes."""
    return field(default=default, metadata={"declared": Declaration(**declaration)})


class _NotGiven(int):
    """A default that `is` can tell from the same number typed by the user.

    `Params(graph=g)` takes its players from the graph, but `Params(graph=g, players=30)` must not.
    """


@dataclass(frozen=True, kw_only=True)
class Declared:
    """The fields of `Params`: each with its default, label, meaning, symbol and limits."""

    players: int = _declare(
        default=_NotGiven(30),
        label="Players",
        meaning="The size of the population. Over 2,000 needs a graph or pairs. A graph of your "
        "own sets it.",
        symbol="N",
        limits=(2, MAX_NODES),
    )
    iterations: int = _declare(
        default=150,
        label="Iterations",
        meaning="The length of a tournament.",
        symbol="I",
        limits=(1, 1_000_000),
    )
    elite: int = _declare(
        default=None,
        label="Elite",
        meaning="How many survive a generation: two thirds of `players`, unless given.",
        symbol="X",
        limits=(1, MAX_NODES),
    )
    mutation: float = _declare(
        default=0.005,
        label="Mutation probability",
        meaning="The chance that a part of a child's genome mutates.",
        symbol="μ",
        limits=_ZERO_TO_ONE,
    )
    pi0: float = _declare(
        default=3.0,
        label="Initial expected payoff",
        meaning="The payoff that a player expects of a stranger.",
        symbol="π₀",
        sentences={"any": "A player expects the payoff π₀ = {pi0} from a stranger."},
    )
    tau: float = _declare(
        default=1.6,
        label="Minimum tolerance level",
        meaning="The lowest expected payoff at which a partner is tolerable.",
        symbol="τ",
        sentences={"any": "The minimum tolerance level τ is {tau}."},
    )
    omega: float = _declare(
        default=0.7,
        label="Memory weight",
        meaning="The weight of the old expectation when a payoff updates it. At 1 nobody learns, "
        "so partners are random.",
        symbol="ω",
        limits=_ZERO_TO_ONE,
        sentences={"any": "The memory weight ω is {omega}."},
    )
    refusal: float = _declare(
        default=1.0,
        label="Refusal payoff",
        meaning="The payoff for an offer that is refused. Like any payoff, if it is the lowest "
        "and is negative it also weakens selection, even where nobody receives it.",
        sentences={"any": "A refused offer pays its sender {refusal}."},
    )
    wallflower: float = _declare(
        default=None,
        label="Wallflower payoff",
        meaning="The payoff for an iteration without a tolerable partner: `tau`, unless given.",
        sentences={
            "any": (
                "A player who has nobody to approach in an iteration receives the wallflower "
                "payoff, which is {wallflower}."
            )
        },
    )
    sucker: float = _declare(
        default=0.0,
        label="Sucker's payoff",
        meaning="The payoff for cooperating with a defector.",
    )
    punishment: float = _declare(
        default=1.0,
        label="Punishment",
        meaning="The payoff for mutual defection.",
    )
    reward: float = _declare(
        default=3.0,
        label="Reward",
        meaning="The payoff for mutual cooperation.",
    )
    temptation: float = _declare(
        default=5.0,
        label="Temptation",
        meaning="The payoff for defecting on a cooperator.",
    )
    machine: str = _declare(
        default="mealy",
        label="Machine",
        meaning="Whether a genome's moves belong to its arrows or its states.",
        words=("mealy", "moore"),
        sentences={
            "mealy": (
                "A strategy is a Mealy machine with {states:state}, encoded in a genome of bits. "
                "It responds to the partner's last move, and a player keeps a separate state for "
                "each partner."
            ),
            "moore": (
                "A strategy is a Moore machine with {states:state}, encoded in a genome of bits. "
                "It responds to the partner's last move, and a player keeps a separate state for "
                "each partner."
            ),
        },
    )
    states: int = _declare(
        default=16,
        label="States",
        meaning="The states of that machine.",
        limits=(1, MAX_STATES),
    )
    evolve: str = _declare(
        default="none",
        label="Evolved genes",
        meaning="Which of τ and ω are genes.",
        words=tuple(EVOLVED_GENES),
    )
    sort: str = _declare(
        default="bubble",
        label="Sort",
        meaning="How equally fit players are ranked for the elite.",
        words=("bubble", "heap", "random"),
        sentences={
            "bubble": "Tied players keep their earlier order, with children last.",
            "heap": "Tied players are ranked as a heapsort leaves them.",
            "random": "Tied players are ranked at random.",
        },
    )
    matching: str = _declare(
        default="choice",
        label="Matching",
        meaning="Who plays whom: those whose offer is accepted, everybody, or lasting pairs.",
        words=tuple(MATCHINGS),
    )
    noise: float = _declare(
        default=0.0,
        label="Noise",
        meaning="The chance that a move flips.",
        limits=_ZERO_TO_ONE,
    )
    reproduction: str = _declare(
        default="elite",
        label="Reproduction",
        meaning="The step that follows a tournament.",
        words=tuple(REPRODUCTIONS),
    )
    selection: float = _declare(
        default=1.0,
        label="Selection strength",
        meaning='How much weight counts under "fermi". The formulas `weight` and `adopt` may name '
        "it too.",
        symbol="β",
        limits=(0, 1e150),
    )
    crossover: float = _declare(
        default=1.0,
        label="Crossover probability",
        meaning="The chance that a child's genome is cut from two parents.",
        limits=_ZERO_TO_ONE,
    )
    founders: Any = _declare(
        default=None,
        label="Founders",
        meaning='The first population: random, strategies with their counts as in `{"tit for '
        'tat": 29}`, labels of `strategies` with their counts, or what `Results.population` '
        "returns.",
        read=normalise_founders,
        text=lambda founders: str(founders or "random"),
    )
    accept: str = _declare(
        default=DEFAULT_FORMULAS["accept"],
        label="Acceptance rule",
        meaning="A formula: a partner is tolerable unless it gives 0.",
        sentences={
            "default": "A player tolerates a partner from whom it expects at least τ.",
            "own": "A player tolerates a partner unless the formula {accept} gives 0.",
        },
    )
    appeal: str = _declare(
        default=DEFAULT_FORMULAS["appeal"],
        label="Appeal",
        meaning="A formula: offers go to the tolerable partners for whom it is highest.",
        sentences={
            "default": "A partner's appeal is the payoff expected from it.",
            "own": "A partner's appeal is {appeal}.",
        },
    )
    learn: str = _declare(
        default=DEFAULT_FORMULAS["learn"],
        label="Learning rule",
        meaning="A formula: the new expectation, after a game or a refusal.",
        sentences={
            "default": (
                "After each payoff U from a partner, the expectation π of that partner becomes ωπ "
                "+ (1 − ω)U."
            ),
            "own": (
                "After each payoff from a partner, the expectation of that partner becomes {learn}."
            ),
        },
    )
    cooperate: str = _declare(
        default=DEFAULT_FORMULAS["cooperate"],
        label="Cooperation rule",
        meaning="A formula: the player cooperates unless it gives 0.",
        sentences={"own": "In a game, a player cooperates unless the formula {cooperate} gives 0."},
    )
    offers: int = _declare(
        default=1,
        label="Offers",
        meaning="How many offers a player makes in an iteration; fewer than `players`.",
        limits=(1, MAX_NODES - 1),
    )
    breakup: float = _declare(
        default=0.0,
        label="Breakup probability",
        meaning="The chance that a lasting pair parts although both would stay.",
        limits=_ZERO_TO_ONE,
    )
    graph: Any = _declare(
        default="complete",
        label="Graph",
        meaning='Who may meet: `"complete"`, `"ring"`, `"ring 6"`, `"lattice"`, `"lattice 8"`, a '
        'networkx graph, or a file of edges as in `{"from": "edges.csv"}`. Each run draws its own '
        'graph from `"regular 4"`, `"scale-free 4"` or `"small-world 4 0.1"`.',
        read=normalise_graph,
    )
    score: str = _declare(
        default="mean",
        label="Score",
        meaning="Whether fitness is the mean of a player's payoffs, or their total per iteration.",
        words=("mean", "total"),
        sentences={
            "mean": (
                "A player's fitness is the mean of the payoffs that it receives in a tournament."
            ),
            "total": (
                "A player's fitness is the sum of its payoffs in a tournament, divided by the "
                "number of iterations."
            ),
        },
    )
    weight: str = _declare(
        default=SELECTION_FORMULAS["weight"],
        label="Weight",
        meaning="A formula: what every rule of reproduction goes by, in place of fitness.",
        sentences={"own": "Selection goes by a player's weight, which is {weight}."},
    )
    adopt: str = _declare(
        default=SELECTION_FORMULAS["adopt"],
        label="Adoption rule",
        meaning='A formula: the chance that a learner copies its model under "imitation".',
    )
    updates: str = _declare(
        default=ONE.name,
        label="Updates",
        meaning="What a generation is, under a rule that changes one player at a time: one step, "
        "as many steps as there are players, or a step of every seat at once.",
        words=tuple(UPDATES),
        advice='Asynchronous or random sequential updating is "sweep", and synchronous is "all".',
    )
    strategies: Any = _declare(
        default=None,
        label="Strategies",
        meaning='A fixed list of 2 to 16 strategies by their labels, as in `{"c": "always '
        'cooperate", "d": "always defect"}`. No other strategy can then appear.',
        read=normalise_strategies,
        text=lambda strategies: str(strategies or "none"),
    )
    # This stays last: in a table, the columns after it are the constant traits.
    traits: Mapping[str, Any] = _declare(
        default=FrozenDict(),
        label="Evolving traits",
        meaning='Up to 8 names of your own for formulas: constants as in `{"patience": 0.5}`, or '
        'genes as in `{"loyalty": {"low": 0, "high": 1}}`.',
        read=normalise_traits,
        text=ranges_as_text,
    )

    # `ClassVar` only keeps these two from being fields, so that they are no part of equality.
    # Each number that was given as a formula of others, with that formula.
    follows: ClassVar[Mapping[str, str]] = FrozenDict()
    # The values that differ from their default.
    _off_default: ClassVar[Mapping[str, Any]]


DECLARED: dict[str, Declaration] = {
    each.name: each.metadata["declared"] for each in fields(Declared)
}
PARAMETERS = tuple(DECLARED)
# The parameters whose value is a word, each with the words that it allows.
CHOICES = {name: declared.words for name, declared in DECLARED.items() if declared.words}
# The numeric parameters, each with its type.
NUMBERS: dict[str, Any] = {
    each.name: each.type for each in fields(Declared) if each.type in (int, float)
}
# Those of them that are the same for every player. A formula may name them.
CONSTANTS = tuple(name for name in NUMBERS if name not in ("tau", "omega"))

DEFAULTS: dict[str, Any] = {each.name: each.default for each in fields(Declared)}
# The defaults that are derived from another parameter. In `DEFAULTS` these are None.
DERIVED_DEFAULTS: dict[str, Callable[..., Any]] = {
    "elite": lambda value_of: round(2 * value_of("players") / 3),
    "wallflower": lambda value_of: value_of("tau"),
}


def check_parameter_name(key: object, traits: Iterable[str] = ()) -> None:
    """Refuse a key that is no parameter. The message may suggest one of the `traits` instead."""
    if key not in DECLARED:
        raise InputError(
            f"unknown parameter {key!r:.80}.{suggestion(str(key), [*PARAMETERS, *traits])} "
            f"The parameters are: {', '.join(PARAMETERS)}"
        )


def normalise(name: str, value: object) -> Any:
    """One parameter's value in its own type, checked as far as it can be alone.

    A number that is given as a formula stays a formula.
    """
    check_parameter_name(name)
    declared = DECLARED[name]
    if name in NUMBERS:
        return number_or_formula(name, value, check_number)
    if declared.words:
        return _checked_word(name, value)
    if declared.read:
        return declared.read(value)
    return normalise_formula(name, value)


def _checked_word(name: str, value: object) -> str:
    declared = DECLARED[name]
    try:
        return one_of(name, value, declared.words)
    except InputError as error:
        if not declared.advice:
            raise
        raise InputError(f"{str(error).removesuffix('.')}. {declared.advice}") from None


def check_number(name: str, value: object) -> Any:
    """A numeric parameter's value as an int or a float, if it is within the declared limits."""
    check: Any = whole_number if NUMBERS[name] is int else real_number
    return check(name, value, *DECLARED[name].limits)


def cell(name: str, value: Any) -> Value:
    """A parameter's value as a table has it."""
    declared = DECLARED[name]
    return declared.text(value) if declared.read else value


def documentation() -> str:
    """Every parameter, as the section "Parameters" of a NumPy-style docstring."""
    entries = []
    for name in PARAMETERS:
        description = textwrap.fill(_description(DECLARED[name]), _DOCSTRING_WIDTH)
        entries.append(_docstring_heading(name))
        entries.append(textwrap.indent(description, "    "))
    return "\n".join(entries)


def _docstring_heading(name: str) -> str:
    """As in "tau : float, default 1.6"."""
    if name in NUMBERS:
        type_name = NUMBERS[name].__name__
    elif DECLARED[name].read:
        type_name = "object"
    else:
        type_name = "str"
    if DEFAULTS[name] in (None, {}):
        return f"{name} : {type_name}, optional"
    return f"{name} : {type_name}, default {DEFAULTS[name]!r}"


def _description(declared: Declaration) -> str:
    sentences = [declared.meaning]
    if declared.symbol:
        sentences.append(f"The symbol is {declared.symbol}.")
    if declared.words:
        quoted = ", ".join(repr(word) for word in declared.words)
        sentences.append(f"One of {quoted}.")
    if declared.limits:
        low, high = declared.limits
        sentences.append(f"From {low:,} to {high:,}.")
    return " ".join(sentences)


def matching_of(params: Declared) -> Matching:
    """The declaration of the rule for who plays whom."""
    return MATCHINGS[params.matching]


def reproduction_of(params: Declared) -> Reproduction:
    """The declaration of the rule of reproduction."""
    return REPRODUCTIONS[params.reproduction]


def constants_of(params: Declared) -> dict[str, float]:
    """The value of each parameter that a formula may name."""
    return {name: getattr(params, name) for name in CONSTANTS}


def updates_of(params: Declared) -> Updates:
    """What a generation is. Under a rule that replaces many players, it is always one step."""
    return UPDATES[params.updates] if reproduction_of(params).changes_one_player else ONE


def _used_by_any(rules: Iterable[Matching | Reproduction]) -> set[str]:
    names: set[str] = set()
    for rule in rules:
        names.update(rule.uses)
    return names


# The parameters that only some matchings use, and those that only some rules of reproduction use.
_OF_MATCHINGS = _used_by_any(MATCHINGS.values())
_OF_REPRODUCTIONS = _used_by_any(REPRODUCTIONS.values())
# These act only through formulas, such as `accept` and `learn`.
_OF_FORMULAS = {"tau", "omega", "pi0"}
# These say how a genome spells a machine, which a place in a list of strategies does not.
_OF_EVOLVING_MACHINES = {"machine", "states", "crossover"}
_MAY_BE_IGNORED = {
    *_OF_MATCHINGS,
    *_OF_REPRODUCTIONS,
    *_OF_FORMULAS,
    *_OF_EVOLVING_MACHINES,
    "updates",
    "weight",
}


def ignored_parameters(params: Declared) -> dict[str, str]:
    """The parameters that were given a value to no effect, each with the reason.

    For example: {"selection": 'reproduction = "elite"'}.
    """
    given = [name for name in params._off_default if name not in params.follows]
    candidates = [name for name in given if name in _MAY_BE_IGNORED]
    if not candidates:
        return {}
    reasons = _unused_by_the_rules(params)
    for gene in EVOLVED_GENES[params.evolve]:
        reasons[gene] = f'evolve = "{params.evolve}"'
    for name in _replaced_by_the_strategies(params):
        reasons[name] = "strategies that all have their own"
    # The rest act through formulas. If the matching has no use for `accept`, that is why they fail.
    other_reason = reasons.get("accept", "formulas that do not depend on it")
    used = names_in_use(params)
    return {name: reasons.get(name, other_reason) for name in candidates if name not in used}


def names_in_use(params: Declared) -> set[str]:
    """The parameters and traits that have an effect, directly or through a derived parameter."""
    used = names_read_by_the_rules(params)
    used.difference_update(EVOLVED_GENES[params.evolve])  # each player has its own
    used.difference_update(_replaced_by_the_strategies(params))
    used |= _payoffs_that_shift_the_weights(params)
    return _with_inputs_of_derived(params, used)


def _replaced_by_the_strategies(params: Declared) -> frozenset[str]:
    """Which of τ and ω every listed strategy has its own value of."""
    if not params.strategies:
        return frozenset()
    return frozenset(params.strategies.names_owned_by_all & {"tau", "omega"})


def names_read_by_the_rules(params: Declared) -> set[str]:
    """The parameters and traits that a rule or its formula reads, for all players or for one."""
    used = set(PARAMETERS).difference(_unused_by_the_rules(params), _OF_FORMULAS, params.traits)

    # π₀ and `learn` only shape what players expect, so they count if a decision looks at that.
    decisions = [key for key in DEFAULT_FORMULAS if key in used and key != "learn"]
    if any("expected" in names_of(getattr(params, key)) for key in decisions):
        used.add("pi0")
    else:
        used.discard("learn")

    formulas = [key for key in ALL_FORMULAS if key in used]
    for key in formulas:
        used |= _names_in_formula(params, key)
    return used


def _unused_by_the_rules(params: Declared) -> dict[str, str]:
    """The parameters that the rules, strategies and graph leave no part, with the reason."""
    matching = matching_of(params)
    reasons = {}
    for name in _OF_MATCHINGS.difference(matching.uses):
        reasons[name] = f'matching = "{params.matching}"'
    for name in _OF_REPRODUCTIONS.difference(reproduction_of(params).uses):
        reasons[name] = f'reproduction = "{params.reproduction}"'
    if not reproduction_of(params).changes_one_player:
        reasons["updates"] = f'reproduction = "{params.reproduction}"'
    if "adopt" not in reasons and "weight" not in _names_in_formula(params, "adopt"):
        reasons["weight"] = "an `adopt` that names neither weight nor partner_weight"
    if params.strategies:
        reasons.update(dict.fromkeys(_OF_EVOLVING_MACHINES, "a list of strategies"))
    if params.graph != "complete":
        reasons.setdefault("sort", "a graph")
    elif matching.has_lasting_pairs and params.players % 2 == 0:
        reasons["wallflower"] = f'matching = "{params.matching}" and an even number of players'
    if matching.has_offers and params.accept == "1":
        reasons["refusal"] = 'accept = "1"'
        reasons["wallflower"] = 'accept = "1"'
    return reasons


def _names_in_formula(params: Declared, key: str) -> set[str]:
    """The names that the formula `key` reads. `partner_tau` counts as `tau`."""
    names = {name.removeprefix(PARTNER) for name in names_of(getattr(params, key))}
    if key not in params._off_default:  # a default formula never means a trait
        names.difference_update(params.traits)
    return names


def weights_rest_on_payoffs(params: Declared) -> bool:
    """Whether the lowest of the six payoffs, if negative, is subtracted from a parent's fitness."""
    return params.score == "mean" and shifts_weights(params)


def shifts_weights(params: Declared) -> bool:
    """Whether parents are drawn by fitness, which is then shifted so that none is negative."""
    has_default_weight = params.weight == SELECTION_FORMULAS["weight"]
    return has_default_weight and reproduction_of(params).draws_parents_by_weight


def _payoffs_that_shift_the_weights(params: Declared) -> set[str]:
    """Which of `refusal` and `wallflower` count even if nobody receives them. See `weights.py`."""
    if not weights_rest_on_payoffs(params):
        return set()
    lowest = min(0, params.reward, params.sucker, params.temptation, params.punishment)
    names = {name for name in ("refusal", "wallflower") if getattr(params, name) < lowest}
    if params.tau < lowest:  # a wallflower payoff that was left out would follow it down
        names.add("wallflower")
    return names


def _with_inputs_of_derived(params: Declared, names: set[str]) -> set[str]:
    """`names`, and everything that their values are derived from, directly or in several steps."""
    formulas = dict(params.follows)
    if "wallflower" not in params._off_default:
        formulas.setdefault("wallflower", "tau")
    found = set(names)
    to_visit = [name for name in formulas if name in names]
    while to_visit:
        formula = formulas[to_visit.pop()]
        new_names = names_of(formula) - found
        found |= new_names
        to_visit += [name for name in new_names if name in formulas]
    return found
