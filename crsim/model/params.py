"""A full set of parameters: how it is built and checked, and what follows from it."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from crsim.errors import InputError
from crsim.model.compound import Compound
from crsim.model.declarations import CHOICES as CHOICES
from crsim.model.declarations import CONSTANTS as CONSTANTS
from crsim.model.declarations import (
    DECLARED,
    DEFAULTS,
    NUMBERS,
    Declared,
    UnlessAGraphSays,
    cell,
    check_number,
    check_parameter_name,
    documentation,
    ignored_parameters,
)
from crsim.model.declarations import MAX_STATES as MAX_STATES
from crsim.model.declarations import PARAMETERS as PARAMETERS
from crsim.model.declarations import matching_of as matching_of
from crsim.model.declarations import normalise as normalise
from crsim.model.declarations import reproduction_of as reproduction_of
from crsim.model.formulas.following import work_out
from crsim.model.formulas.names import DEFAULT_FORMULAS, known_names, players_names
from crsim.model.formulas.syntax import WorkedOut, check_names, names_of, normalise_formula
from crsim.model.founders import Lineup, Population, read_strategy
from crsim.model.graph import MAX_NODES, Graph, check_graph
from crsim.model.machine import fitted
from crsim.model.traits import (
    RESERVED_PARAMETERS,
    both_at_once,
    normalise_trait,
    normalise_traits,
    objection_to,
    ranges_as_text,
    trait_ranges,
)
from crsim.model.values import FrozenDict, real_number, suggestion, whole_number, within
from crsim.model.values import Value as Value

MAX_PLAYERS = 2000  # where everybody may meet everybody; on a graph or in pairs it is MAX_NODES
LEAVE_OUT = "Leave it out, or change that."

# A partner stays tolerable this far below τ, so that rounding never decides a case that is
# exactly on the boundary.
SLACK = 1e-9

_GENE_RANGES = {"tau": (0.0, 3.0), "omega": (0.0, 1.0)}
# Defaults that depend on another value, which they get from their argument.
FOLLOWING_DEFAULTS: dict[str, Callable[..., Any]] = {
    "elite": lambda value_of: round(2 * value_of("players") / 3),
    "wallflower": lambda value_of: value_of("tau"),
}
_DEFAULT_CELLS = {name: cell(name, value) for name, value in DEFAULTS.items()}


@dataclass(frozen=True, kw_only=True)
class Params(Declared):
    """One point in the model's parameter space. The defaults are the paper's standard scenario.

    Parameters are checked when they are made, and cannot change afterwards: use `replace`. Any
    number may be given as a formula of constant traits and other numeric parameters, and then
    follows them. A value that is not allowed raises `InputError`.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> donation = Params(traits={"b": 2}, temptation="b", reward="b - 1", punishment=0, sucker=-1)
    >>> donation.replace(b=1.1).reward
    0.1
    """

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not DEFAULTS[name]}
        _build(self, given, normalise_traits(self.traits))
        for name, reason in ignored_parameters(self).items():
            warnings.warn(f"{name} has no effect with {reason}. {LEAVE_OUT}", stacklevel=3)

    @classmethod
    def from_dict(cls, values: Mapping[str, object]) -> Self:
        """Like `Params(**values)`, but a misspelt key gets a suggestion.

        Parameters
        ----------
        values : dict
            Values by name, as from `to_dict`, `changes` or `columns`. A trait that `traits`
            declares may be a key too, and then takes that value.

        Returns
        -------
        Params
        """
        if not isinstance(values, Mapping):
            raise InputError(f"expected a dictionary of parameters, not {values!r:.80}")
        values = with_declared_traits(values)
        traits = normalise_traits(values.get("traits"))
        for key in values:
            if key not in traits:
                check_parameter_name(key, traits)
        own = {name: trait_value(name, values[name]) for name in traits if name in values}
        # This bypasses the warnings of `__post_init__`: an experiment gives them once for all.
        params = object.__new__(cls)
        _build(params, {key: values[key] for key in values if key not in own}, traits | own)
        return params

    def replace(self, **changes: object) -> Self:
        """A copy with some values changed.

        Numbers that were given as formulas follow, and so do `wallflower` and `elite` if they are
        at their defaults. `dataclasses.replace` would leave all of these as they were.

        Parameters
        ----------
        **changes
            New values of parameters or of declared traits.

        Returns
        -------
        Params
        """
        given = as_given(self)
        if "traits" in changes:
            for name in normalise_traits(changes["traits"]).keys() & given.keys():
                raise both_at_once(name)
        return self.from_dict({**given, **changes})

    def to_dict(self) -> dict[str, Any]:
        """Every parameter by name, as data that JSON can hold and `from_dict` can read.

        As the model of an experiment this pins all that follows another value. `changes` does not.

        Returns
        -------
        dict
            A value for each parameter.
        """
        return self._all(DEFAULTS, off_default(self))

    def changes(self) -> dict[str, Any]:
        """Like `to_dict`, but only the parameters that are not at their default.

        A number that was given as a formula stays one, so it still follows in an experiment.

        Returns
        -------
        dict
            The fewest values from which `from_dict` builds the same numbers.
        """
        changes = {}
        for name, value in _with_formulas(self, self._formulas).items():
            changes[name] = _data(value)
        # Release 1.2.0 stored "1 / 3" as a float, from which its followers cannot be had again.
        if self.follows and self.from_dict(changes) != self:
            return off_default(self)
        return changes

    def columns(self) -> dict[str, Value]:
        """The parameters as tables have them.

        Returns
        -------
        dict
            One number or text for each parameter, and then for each constant trait.
        """
        found = self._all(_DEFAULT_CELLS, {k: cell(k, x) for k, x in self._changes.items()})
        return found | {name: x for name, x in self.traits.items() if isinstance(x, float)}

    def _all(self, defaults: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        """Every parameter but those whose name a trait has."""
        following = {name: getattr(self, name) for name in ("players", *FOLLOWING_DEFAULTS)}
        values = defaults | following | changes
        for name in self.traits:
            values.pop(name, None)
        return values


Params.__doc__ = inspect.cleandoc(Params.__doc__ or "").replace("{parameters}", documentation())


def trait_value(name: str, value: object) -> Any:
    """A trait's value that is given under the trait's own name."""
    # Text is a formula for the trait, unless it can only be meant for a parameter of that name.
    if name in DECLARED and name not in NUMBERS and isinstance(value, str):
        try:
            meant = normalise(name, value)
        except InputError:
            meant = None
        if meant and (
            name not in DEFAULT_FORMULAS or names_of(meant) & set(known_names(name, (), ()))
        ):
            raise both_at_once(name)
    return normalise_trait(name, value)


def with_declared_traits(row: Mapping[str, Any]) -> Mapping[str, Any]:
    """`row` with its constant traits declared, if it comes from a table, where `traits` is text."""
    if not isinstance(row.get("traits"), str):
        return row
    keys, formulas = list(row), " ".join(str(row.get(key)) for key in DEFAULT_FORMULAS)

    def is_trait(key: str) -> bool:
        if objection_to(key) or not isinstance(row[key], int | float):
            return False
        is_late = keys.index(key) > keys.index("traits")
        looks_like_one = isinstance(row[key], float) or key in formulas
        return key not in (*PARAMETERS, "every") or (is_late and looks_like_one)

    constants = {key: row[key] for key in keys if is_trait(key)}
    return {**row, "traits": normalise_traits(row["traits"]) | constants}


def off_default(params: Params) -> dict[str, Any]:
    """The values that are not at their default, as data, with formulas of numbers worked out."""
    return {name: _data(value) for name, value in params._changes.items()}


def formulas_of(params: Params) -> dict[str, str]:
    """The formulas that are needed to work out the derived numbers after a change."""
    return dict(params._formulas)


def with_stored_numbers(values: Mapping[str, object], formulas: Mapping[str, str]) -> Params:
    """The parameters that have exactly these `values`, some of which came from `formulas`.

    The formulas are only checked and remembered. Nothing is worked out.
    """
    params = Params.from_dict(values)
    constant_traits = [name for name, value in params.traits.items() if isinstance(value, float)]
    numbers = [*NUMBERS, *constant_traits]
    checked = {}
    for name, formula in formulas.items():
        if name not in numbers:
            raise InputError(f"{name!r:.40} is no number, so it cannot follow a formula")
        checked[name] = normalise_formula(name, formula)
        check_names(name, checked[name], numbers)
    _remember_formulas(params, checked)
    return params


def as_given(params: Params) -> dict[str, Any]:
    """The fewest values that build `params`, with formulas in place of what they gave."""
    formulas = {}
    for name, text in params._formulas.items():
        formula = WorkedOut(text)
        formula.number = _number(params, name)
        formula.inputs = {each: _number(params, each) for each in names_of(text)}
        formulas[name] = formula
    given = _with_formulas(params, formulas)
    if isinstance(params.graph, Graph):
        given["players"] = UnlessAGraphSays(params.players)
    return given


def _with_formulas(params: Params, formulas: Mapping[str, str]) -> dict[str, Any]:
    """The values that are not at their default, with `formulas` in place of their numbers."""
    given = dict(params._changes)
    traits = dict(params.traits)
    for name, formula in formulas.items():
        if name in traits:
            traits[name] = formula
        else:
            given[name] = formula
    if traits:
        given["traits"] = FrozenDict(traits)
    if isinstance(params.graph, Graph):
        given.pop("players", None)  # the graph says how many there are
    return given


def _number(params: Params, name: str) -> Any:
    """The value of a constant trait or a numeric parameter."""
    if name in params.traits:
        return params.traits[name]
    return getattr(params, name)


def given_values(params: Params) -> dict[str, Any]:
    """`as_given`, with each trait under its own name."""
    given = as_given(params)
    traits = given.pop("traits", {})
    return {**given, **traits}


def resized(params: Params, players: int) -> Params:
    """The same game and rules for so many players with no graph. No formula follows the change."""
    kept = {k: x for k, x in params._changes.items() if k not in ("elite", "founders", "graph")}
    offers = {"offers": min(params.offers, players - 1)} if "offers" in kept else {}
    return Params.from_dict(kept | offers | {"players": players})


def identity(params: Params) -> dict[str, Any]:
    """What a setting's id is made of."""
    return {k: x.identity() if isinstance(x, Compound) else x for k, x in params._changes.items()}


def _data(value: object) -> Any:
    return value.data() if isinstance(value, Compound) else value


def _build(params: Params, given: dict[str, Any], traits: Mapping[str, Any]) -> None:
    """Fill `params` with the `given` values, checked, and with defaults for the others."""
    players = given.get("players", DEFAULTS["players"])
    given = {
        name: normalise(name, value)
        for name, value in given.items()
        if name != "traits" and not (value is None and name in FOLLOWING_DEFAULTS)
    }
    for name in traits.keys() & given.keys():
        if given[name] != DEFAULTS[name]:
            raise both_at_once(name)
    values, defaults = vars(params), dict(DEFAULTS)
    values.update(DEFAULTS, **given, traits=FrozenDict(traits))
    if isinstance(params.graph, Graph):
        defaults["players"] = params.graph.nodes
    if isinstance(players, UnlessAGraphSays):
        values["players"] = params.graph.nodes if isinstance(params.graph, Graph) else int(players)
    numbers = {name: value for name, value in given.items() if name in NUMBERS} | values["traits"]
    if formulas := {name: value for name, value in numbers.items() if isinstance(value, str)}:
        _follow(params, formulas)
    for name, default in FOLLOWING_DEFAULTS.items():
        defaults[name] = default(values.get)
        values[name] = values[name] if name in given else defaults[name]
    values["_changes"] = {k: values[k] for k, default in defaults.items() if values[k] != default}
    _check_together(params)


def _follow(params: Params, formulas: dict[str, str]) -> None:
    values, traits = vars(params), dict(params.traits)
    unset = {name: rule for name, rule in FOLLOWING_DEFAULTS.items() if values[name] is None}
    known = {name: values[name] for name in NUMBERS} | traits
    for name, number in work_out(formulas, known, unset).items():
        with within(f'{name} = "{formulas[name]}"'):
            if name in traits:
                traits[name] = real_number(name, number)
            else:
                values[name] = check_number(name, number)
    values["traits"] = FrozenDict(traits)
    _remember_formulas(params, formulas)


def _remember_formulas(params: Params, formulas: Mapping[str, str]) -> None:
    texts = {name: str(formula) for name, formula in formulas.items()}
    follows = {name: text for name, text in texts.items() if names_of(text)}
    # Where nothing follows, a formula such as "1 / 3" says no more than its number.
    if follows:
        vars(params).update(follows=FrozenDict(follows), _formulas=FrozenDict(texts))


def _check_together(params: Params) -> None:
    if params.players > MAX_PLAYERS and params.graph == "complete" and params.matching != "pairs":
        raise InputError(
            f"players must be a whole number from 2 to {MAX_PLAYERS:,}, not {params.players}. "
            f'With a graph, or with matching = "pairs", there may be {MAX_NODES:,}.'
        )
    whole_number("elite", params.elite, 1, params.players)
    whole_number("offers", params.offers, 1, params.players - 1)
    check_graph(params)
    if params.founders:
        with within("founders"):
            _check_founders(params)
    for key in own_formulas(params):
        check_names(key, getattr(params, key), known_names(key, CONSTANTS, params.traits))


def _check_founders(params: Params) -> None:
    if isinstance(params.founders, Population) and params.founders.layout != genome_layout(params):
        raise InputError(
            f"the stored population has {params.founders.layout}, "
            f"but this setting has {genome_layout(params)}"
        )
    if not isinstance(params.founders, Lineup):
        return
    if (seats := sum(count for _, count in params.founders.machines)) > params.players:
        raise InputError(f"there are {seats:,}, but players = {params.players}")
    ranges = gene_ranges(params)
    for text, _ in params.founders.machines:
        machine, own = read_strategy(text)
        try:
            fitted(machine, kind=params.machine, states=params.states)
        except InputError as error:
            raise InputError(f"{error}. Raise `states`.") from None
        for name, value in own.items():
            if name not in ranges:
                gene = f"traits = {{ {name} = {{ low = 0, high = 1 }} }}"
                gene = f'evolve = "{name}"' if name in _GENE_RANGES else gene
                raise InputError(
                    f"{name} does not evolve, so no founder can have its own."
                    f"{suggestion(name, ranges)} Make it a gene with {gene}"
                )
            real_number(name, value, *ranges[name])


def payoffs(params: Params) -> tuple[float, ...]:
    """The six payoffs in the order of `statistics.Outcome`."""
    game = (params.reward, params.sucker, params.temptation, params.punishment)
    return (*game, params.refusal, params.wallflower)


def gene_ranges(params: Params) -> dict[str, tuple[float, float]]:
    """What each player carries as a gene, in genome order, with its lowest and highest value."""
    papers = {name: ends for name, ends in _GENE_RANGES.items() if params.evolve in (name, "both")}
    return papers | trait_ranges(params.traits)


def evolved_genes(params: Params) -> tuple[str, ...]:
    return tuple(gene_ranges(params))


def genome_layout(params: Params) -> str:
    """In words, all that must be the same for a stored population to mean the same."""
    names = ("players", "machine", "states", "evolve")
    words = ", ".join(f"{name} = {getattr(params, name)}" for name in names)
    return f"{words}, evolving traits: {ranges_as_text(params.traits)}"


def own_formulas(params: Params) -> tuple[str, ...]:
    """Which of the four formulas are not at their default."""
    return tuple(key for key in DEFAULT_FORMULAS if key in params._changes)


def built_in_names(params: Params, key: str) -> frozenset[str]:
    """The names in the formula `key` that mean neither τ, ω nor a trait of one of the players."""
    traits = params.traits if key in params._changes else ()
    return names_of(getattr(params, key)).difference(players_names(traits))


def has_papers_tournament(params: Params) -> bool:
    """Whether the tournament's rules are exactly the paper's, whatever the payoffs.

    A parameter that is added later counts as another rule.
    """
    if params._changes.keys() - RESERVED_PARAMETERS or params.noise or params.matching == "pairs":
        return False
    return params.matching == "round-robin" or not own_formulas(params)
