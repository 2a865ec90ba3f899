"""The parameters, each declared once, and when each has an effect.

A parameter's check, column, label and documentation all follow from its declaration.
"""
# ruff: noqa: RUF009

import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

from crsim.errors import InputError
from crsim.model.formulas.names import DEFAULT_FORMULAS, PARTNER
from crsim.model.formulas.syntax import names_of, normalise_formula, number_or_formula
from crsim.model.founders import normalise_founders
from crsim.model.graph import MAX_NODES, normalise_graph
from crsim.model.matching import MATCHINGS, Matching
from crsim.model.reproduction import REPRODUCTIONS, Reproduction
from crsim.model.traits import normalise_traits, ranges_as_text
from crsim.model.values import FrozenDict, Value, one_of, real_number, suggestion, whole_number

MAX_STATES = 64


class Declaration(NamedTuple):
    """All that is particular to one parameter. Its type is its annotation."""

    label: str  # for an axis
    meaning: str  # for the docstring
    symbol: str = ""
    limits: tuple[float, ...] = ()  # the lowest and highest value of a number
    words: tuple[str, ...] = ()  # the values of a word
    read: Callable[[Any], Any] | None = None  # checks a value that is no number, word or formula
    text: Callable[[Any], str] = str  # writes such a value for a table


def _declare(default: Any, *described: str, **rest: Any) -> Any:
    return field(default=default, metadata={"declared": Declaration(*described, **rest)})  # type: ignore[arg-type]


class UnlessAGraphSays(int):
    """A number of players that gives way to the size of a graph."""


_SHARE = (0, 1)


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Declared:
    """The fields of `Params`: each with its default, label, meaning, symbol and limits."""

    players: int = _declare(UnlessAGraphSays(30), "Players",
        "The size of the population. Over 2,000 needs a graph or pairs. A graph of your own sets "
        "it.", "N", limits=(2, MAX_NODES))
    iterations: int = _declare(150, "Iterations",
        "The length of a tournament.", "I", limits=(1, 1_000_000))
    elite: int = _declare(None, "Elite",
        "How many survive a generation: two thirds of `players`, unless given.", "X",
        limits=(1, MAX_NODES))
    mutation: float = _declare(0.005, "Mutation probability",
        "The chance that a part of a child's genome mutates.", "μ", limits=_SHARE)
    pi0: float = _declare(3.0, "Initial expected payoff",
        "The payoff that a player expects of a stranger.", "π₀")
    tau: float = _declare(1.6, "Minimum tolerance level",
        "The lowest expected payoff at which a partner is tolerable.", "τ")
    omega: float = _declare(0.7, "Memory weight",
        "The weight of the old expectation when a payoff updates it. At 1 nobody learns, so "
        "partners are random.", "ω", limits=_SHARE)
    refusal: float = _declare(1.0, "Refusal payoff",
        "The payoff for an offer that is refused. Like any payoff, if it is the lowest and is "
        "negative it also weakens selection, even where nobody receives it.")
    wallflower: float = _declare(None, "Wallflower payoff",
        "The payoff for an iteration without a tolerable partner: `tau`, unless given.")
    sucker: float = _declare(0.0, "Sucker's payoff", "The payoff for cooperating with a defector.")
    punishment: float = _declare(1.0, "Punishment", "The payoff for mutual defection.")
    reward: float = _declare(3.0, "Reward", "The payoff for mutual cooperation.")
    temptation: float = _declare(5.0, "Temptation", "The payoff for defecting on a cooperator.")
    machine: str = _declare("mealy", "Machine",
        "Whether a genome's moves belong to its arrows or its states.", words=("mealy", "moore"))
    states: int = _declare(16, "States", "The states of that machine.", limits=(1, MAX_STATES))
    evolve: str = _declare("none", "Evolved genes",
        "Which of τ and ω are genes.", words=("none", "tau", "omega", "both"))
    sort: str = _declare("bubble", "Sort",
        "How equally fit players are ranked for the elite.", words=("bubble", "heap", "random"))
    matching: str = _declare("choice", "Matching",
        "Who plays whom: those whose offer is accepted, everybody, or lasting pairs.",
        words=tuple(MATCHINGS))
    noise: float = _declare(0.0, "Noise", "The chance that a move flips.", limits=_SHARE)
    reproduction: str = _declare("elite", "Reproduction", "The step that follows a tournament.",
        words=tuple(REPRODUCTIONS))
    selection: float = _declare(1.0, "Selection strength",
        'How much fitness counts under "fermi".', "β", limits=(0, 1e150))
    crossover: float = _declare(1.0, "Crossover probability",
        "The chance that a child's genome is cut from two parents.", limits=_SHARE)
    founders: Any = _declare(None, "Founders",
        'The first population: random, strategies with their counts as in `{"tit for tat": 29}`, '
        "or what `Results.population` returns.",
        read=normalise_founders, text=lambda founders: str(founders or "random"))
    accept: str = _declare(DEFAULT_FORMULAS["accept"], "Acceptance rule",
        "A formula: a partner is tolerable unless it gives 0.")
    appeal: str = _declare(DEFAULT_FORMULAS["appeal"], "Appeal",
        "A formula: offers go to the tolerable partners for whom it is highest.")
    learn: str = _declare(DEFAULT_FORMULAS["learn"], "Learning rule",
        "A formula: the new expectation, after a game or a refusal.")
    cooperate: str = _declare(DEFAULT_FORMULAS["cooperate"], "Cooperation rule",
        "A formula: the player cooperates unless it gives 0.")
    offers: int = _declare(1, "Offers",
        "How many offers a player makes in an iteration; fewer than `players`.",
        limits=(1, MAX_NODES - 1))
    breakup: float = _declare(0.0, "Breakup probability",
        "The chance that a lasting pair parts although both would stay.", limits=_SHARE)
    graph: Any = _declare("complete", "Graph",
        'Who may meet: `"complete"`, `"ring"`, `"ring 6"`, `"lattice"`, `"lattice 8"`, a networkx '
        'graph, or a file of edges as in `{"from": "edges.csv"}`.', read=normalise_graph)
    score: str = _declare("mean", "Score",
        "Whether fitness is the mean of a player's payoffs, or their total per iteration.",
        words=("mean", "total"))
    # This stays last: in a table, the columns after it are the constant traits.
    traits: Mapping[str, Any] = _declare(FrozenDict(), "Evolving traits",
        'Up to 8 names of your own for formulas: constants as in `{"patience": 0.5}`, or genes as '
        'in `{"loyalty": {"low": 0, "high": 1}}`.', read=normalise_traits, text=ranges_as_text)

    # Each number that was given as a formula of others, with that formula. No part of equality.
    follows: ClassVar[Mapping[str, str]] = FrozenDict()
    # Those, and with them formulas such as "1 / 3", which give them more digits than a float has.
    _formulas: ClassVar[Mapping[str, str]] = FrozenDict()
    _changes: ClassVar[Mapping[str, Any]]
# fmt: on


DECLARED: dict[str, Declaration] = {
    each.name: each.metadata["declared"] for each in fields(Declared)
}
PARAMETERS = tuple(DECLARED)
CHOICES = {name: declared.words for name, declared in DECLARED.items() if declared.words}
# The numeric parameters, each with its type.
NUMBERS: dict[str, Any] = {f.name: f.type for f in fields(Declared) if f.type in (int, float)}
# Those of them that are the same for every player. A formula may name them.
CONSTANTS = tuple(name for name in NUMBERS if name not in ("tau", "omega"))

DEFAULTS: dict[str, Any] = {each.name: each.default for each in fields(Declared)}


def check_parameter_name(key: object, traits: Iterable[str] = ()) -> None:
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
        return one_of(name, value, declared.words)
    return declared.read(value) if declared.read else normalise_formula(name, value)


def check_number(name: str, value: object) -> Any:
    check: Any = whole_number if NUMBERS[name] is int else real_number
    return check(name, value, *DECLARED[name].limits)


def cell(name: str, value: Any) -> Value:
    """A parameter's value as a table has it."""
    declared = DECLARED[name]
    return declared.text(value) if declared.read else value


def documentation() -> str:
    """Every parameter, as the "Parameters" of a docstring."""
    return "\n".join(map(_documented, PARAMETERS))


def _documented(name: str) -> str:
    declared, default = DECLARED[name], DEFAULTS[name]
    kind = NUMBERS[name].__name__ if name in NUMBERS else "object" if declared.read else "str"
    meaning = declared.meaning + (f" The symbol is {declared.symbol}." if declared.symbol else "")
    meaning += f" One of {', '.join(map(repr, declared.words))}." if declared.words else ""
    meaning += " From {:,} to {:,}.".format(*declared.limits) if declared.limits else ""
    head = f"{name} : {kind}, " + ("optional" if default in (None, {}) else f"default {default!r}")
    return f"{head}\n{textwrap.indent(textwrap.fill(meaning, 88), '    ')}"


def matching_of(params: Declared) -> Matching:
    """The declaration of the rule for who plays whom."""
    return MATCHINGS[params.matching]


def reproduction_of(params: Declared) -> Reproduction:
    """The declaration of the rule of reproduction."""
    return REPRODUCTIONS[params.reproduction]


# The parameters that only some matchings use, and those that only some rules of reproduction use.
_OF_MATCHINGS = {name for matching in MATCHINGS.values() for name in matching.uses}
_OF_REPRODUCTIONS = {name for rule in REPRODUCTIONS.values() for name in rule.uses}
_EVOLVED = {"none": (), "tau": ("tau",), "omega": ("omega",), "both": ("tau", "omega")}
_MAY_BE_IGNORED = {"tau", "omega", "pi0"} | _OF_MATCHINGS | _OF_REPRODUCTIONS


def _idle(params: Declared) -> dict[str, str]:
    """The parameters for which the others leave no part, each with the reason."""
    matching = matching_of(params)
    idle = {}
    for name in _OF_MATCHINGS.difference(matching.uses):
        idle[name] = f'matching = "{params.matching}"'
    for name in _OF_REPRODUCTIONS.difference(reproduction_of(params).uses):
        idle[name] = f'reproduction = "{params.reproduction}"'
    if params.graph != "complete":
        idle.setdefault("sort", "a graph")
    elif matching.has_lasting_pairs and params.players % 2 == 0:
        idle["wallflower"] = 'matching = "pairs" and an even number of players'
    if matching.has_offers and params.accept == "1":
        idle |= dict.fromkeys(["refusal", "wallflower"], 'accept = "1"')
    return idle


def weights_rest_on_payoffs(params: Declared) -> bool:
    """Whether the lowest of the six payoffs, if negative, is subtracted from a parent's fitness."""
    return params.score == "mean" and reproduction_of(params).draws_parents_by_weight


def names_in_use(params: Declared) -> set[str]:
    """The parameters and traits that have an effect, directly or through what follows them."""
    idle = {*_idle(params), "tau", "omega", "pi0", *params.traits}  # unless a formula names them
    keys = [key for key in DEFAULT_FORMULAS if key not in idle and key != "learn"]
    if any("expected" in names_of(getattr(params, key)) for key in keys):
        idle.remove("pi0")
        keys += [] if "learn" in idle else ["learn"]
    else:
        idle.add("learn")
    used = set(PARAMETERS) - idle
    for key in keys:
        names = {name.removeprefix(PARTNER) for name in names_of(getattr(params, key))}
        used |= names if key in params._changes else names - params.traits.keys()
    used -= set(_EVOLVED[params.evolve])
    if weights_rest_on_payoffs(params):  # a payoff then counts even if nobody receives it
        lowest = min(0, params.reward, params.sucker, params.temptation, params.punishment)
        used |= {name for name in ("refusal", "wallflower") if getattr(params, name) < lowest}
        if params.tau < lowest:  # a wallflower payoff that was left out would follow it down
            used.add("wallflower")
    rules = {**({} if "wallflower" in params._changes else {"wallflower": "tau"}), **params.follows}
    while more := {n for name in used & rules.keys() for n in names_of(rules[name])} - used:
        used |= more
    return used


def ignored_parameters(params: Declared) -> dict[str, str]:
    """The parameters that were given a value to no effect, each with the reason."""
    given = [k for k in params._changes if k in _MAY_BE_IGNORED and k not in params.follows]
    if not given:
        return {}
    reasons = _idle(params) | dict.fromkeys(_EVOLVED[params.evolve], f'evolve = "{params.evolve}"')
    other = reasons.get("accept", "formulas that do not depend on it")
    used = names_in_use(params)
    return {name: reasons.get(name, other) for name in given if name not in used}
