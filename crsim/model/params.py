"""`Params`: a full set of parameters, and the questions that the rest of crsim asks about one.

A `Params` holds two things. Its fields are plain values, one for each parameter, and they are all
that the simulation, equality and a setting's id depend on. Beside them it keeps the request that
gives those values (see `request.py`), so that `replace` can recompute the derived parameters.
"""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from crsim.errors import InputError
from crsim.model.compound import Compound, FrozenDict, as_data
from crsim.model.declarations import (
    CONSTANTS,
    DEFAULTS,
    DERIVED_DEFAULTS,
    EVOLVED_GENES,
    NUMBERS,
    Declared,
    cell,
    documentation,
    ignored_parameters,
    matching_of,
    reproduction_of,
    updates_of,
)
from crsim.model.formulas.names import (
    DEFAULT_FORMULAS,
    SELECTION_FORMULAS,
    known_names,
    players_names,
)
from crsim.model.formulas.syntax import check_names, names_of, normalise_formula
from crsim.model.founders import Headcount, Lineup, Population, read_strategy
from crsim.model.graph import MAX_NODES, check_graph
from crsim.model.machine import fit_to_genome
from crsim.model.request import Request
from crsim.model.resolution import Resolution, resolve, shortest_request
from crsim.model.traits import RESERVED_PARAMETERS, constant_traits, ranges_as_text, trait_ranges
from crsim.model.updates import ALL, ONE, SWEEP
from crsim.model.values import Value, real_number, suggestion, whole_number, within

MAX_PLAYERS = 2000  # where everybody may meet everybody; on a graph or in pairs it is MAX_NODES
LEAVE_OUT = "Leave it out, or change that."
FEWEST_UPDATES = 10  # for each player. With fewer, a run mostly shows how it began.

# A partner stays tolerable this far below τ, so that rounding never decides a case that is
# exactly on the boundary.
SLACK = 1e-9

_GENE_RANGES = {"tau": (0.0, 3.0), "omega": (0.0, 1.0)}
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

    # The shortest request that gives these values. `ClassVar` only keeps it from being a field,
    # and each instance has its own.
    _request: ClassVar[Request]

    def __post_init__(self) -> None:
        arguments = {}
        for name, default in DEFAULTS.items():
            value = getattr(self, name)
            if value is not default:
                arguments[name] = value
        self._take_values(resolve(Request.from_arguments(arguments)))
        for name, reason in ignored_parameters(self).items():
            warnings.warn(f"{name} has no effect with {reason}. {LEAVE_OUT}", stacklevel=3)

    @classmethod
    def _from_resolution(cls, resolution: Resolution) -> Self:
        """Make parameters without the constructor's warnings. An experiment gives those once."""
        params = object.__new__(cls)
        params._take_values(resolution)
        return params

    def _take_values(self, resolution: Resolution) -> None:
        """Fill this new object, and check that its values suit each other."""
        request = shortest_request(resolution)
        follows = {}
        for name, derivation in request.provenance.derivations.items():
            if derivation.inputs:
                follows[name] = derivation.formula
        # A frozen dataclass refuses assignments, even those of its own methods.
        self.__dict__.update(
            resolution.values,
            follows=FrozenDict(follows),
            _off_default=resolution.off_default,
            _request=request,
        )
        _check_combination(self)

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
        return cls._from_resolution(resolve(Request().with_changes(values)))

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
        return self._from_resolution(resolve(self._request.with_changes(changes)))

    def to_dict(self) -> dict[str, Any]:
        """Every parameter by name, as data that JSON can hold and `from_dict` can read.

        As the model of an experiment this pins all that follows another value. `changes` does not.

        Returns
        -------
        dict
            A value for each parameter.
        """
        return self._every_parameter(DEFAULTS, off_default(self))

    def changes(self) -> dict[str, Any]:
        """Like `to_dict`, but only the parameters that are not at their default.

        A number that was given as a formula stays one, so it still follows in an experiment. The
        exception is a setting stored by release 1.2.0 whose formulas no longer give its numbers.

        Returns
        -------
        dict
            The fewest values from which `from_dict` builds the same numbers.
        """
        shortest = self._request  # which names only what is not at its default
        changes = {name: as_data(value) for name, value in shortest.values.items()}
        if shortest.provenance.players_from_graph:
            del changes["players"]
        # Given punishment = "1 / 3" and reward = "9 * punishment", release 1.2.0 stored the reward
        # 3.0 with its formula, but the punishment only as 0.3333333333333333. From that, the
        # formula gives 2.9999999999999996. So only the stored numbers give these parameters.
        has_derived_numbers = bool(self.follows)
        if has_derived_numbers and self.from_dict(changes) != self:
            return off_default(self)
        return changes

    def columns(self) -> dict[str, Value]:
        """The parameters as tables have them.

        Returns
        -------
        dict
            One number or text for each parameter, and then for each constant trait.
        """
        changed_cells = {name: cell(name, value) for name, value in self._off_default.items()}
        return self._every_parameter(_DEFAULT_CELLS, changed_cells) | constant_traits(self.traits)

    def _every_parameter(self, defaults: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        """`defaults` with `changes`, but without the parameters whose name a trait has."""
        values = dict(defaults)
        for name in ("players", *DERIVED_DEFAULTS):  # whose default depends on other values
            values[name] = getattr(self, name)
        values.update(changes)
        for name in self.traits:
            values.pop(name, None)
        return values


Params.__doc__ = inspect.cleandoc(Params.__doc__ or "").replace("{parameters}", documentation())


def params_for(request: Request) -> Params:
    """The parameters that `request` resolves to."""
    return Params._from_resolution(resolve(request))


def request_of(params: Params) -> Request:
    """The shortest request that resolves to `params`."""
    return params._request


def given_values(params: Params) -> dict[str, Any]:
    """The values that the user gave, with each trait under its own name."""
    request = request_of(params)
    parameters = {name: value for name, value in request.values.items() if name != "traits"}
    return {**parameters, **request.traits}


def off_default(params: Params) -> dict[str, Any]:
    """The values that are not at their default, as JSON holds them. Numbers are never formulas."""
    return {name: as_data(value) for name, value in params._off_default.items()}


def identity(params: Params) -> dict[str, Any]:
    """What a setting's id is made of: the values that are not at their default."""
    parts = dict(params._off_default)
    for name, value in parts.items():
        if isinstance(value, Compound):
            parts[name] = value.identity()
    return parts


def formulas_of(params: Params) -> dict[str, str]:
    """The formulas that are needed to work out the derived numbers after a change."""
    derivations = params._request.provenance.derivations
    return {name: derivation.formula for name, derivation in derivations.items()}


def with_stored_numbers(values: Mapping[str, object], formulas: Mapping[str, str]) -> Params:
    """The parameters that have exactly these `values`, some of which came from `formulas`.

    The formulas are only checked and remembered. Nothing is worked out.
    """
    resolution = resolve(Request().with_changes(values))
    numbers = [*NUMBERS, *constant_traits(resolution.values["traits"])]
    checked = {}
    for name, formula in formulas.items():
        if name not in numbers:
            raise InputError(f"{name!r:.40} is no number, so it cannot follow a formula")
        checked[name] = normalise_formula(name, formula)
        check_names(name, checked[name], numbers)
    if checked:
        resolution = resolution._replace(formulas=checked)
    return Params._from_resolution(resolution)


def resized(params: Params, players: int) -> Params:
    """The same game and rules for so many players with no graph. No formula follows the change."""
    values = dict(params._off_default)
    for name in ("elite", "founders", "graph"):
        values.pop(name, None)
    if "offers" in values:
        values["offers"] = min(params.offers, players - 1)
    values["players"] = players
    return Params.from_dict(values)


def _check_combination(params: Params) -> None:
    """Refuse values that are allowed alone, but not together."""
    all_may_meet = params.graph == "complete" and not matching_of(params).has_lasting_pairs
    if all_may_meet and params.players > MAX_PLAYERS:
        raise InputError(
            f"players must be a whole number from 2 to {MAX_PLAYERS:,}, not {params.players}. "
            f'With a graph, or with matching = "pairs", there may be {MAX_NODES:,}.'
        )
    whole_number("elite", params.elite, 1, params.players)
    whole_number("offers", params.offers, 1, params.players - 1)
    check_graph(params)
    _check_updates(params)
    if params.strategies:
        with within("strategies"):
            _check_listed_strategies(params)
    if params.founders:
        with within("founders"):
            _check_founders(params)
    for key in own_formulas(params) + own_selection_formulas(params):
        check_names(key, getattr(params, key), known_names(key, CONSTANTS, params.traits))


def _check_updates(params: Params) -> None:
    if updates_of(params) is ALL and not reproduction_of(params).update_seat:
        raise InputError(
            f'updates = "all" lets every seat take its step at once, but a step of reproduction = '
            f'"{params.reproduction}" belongs to no one seat. Choose updates = "sweep", or '
            'reproduction = "death-birth" or "generational".'
        )


def _check_listed_strategies(params: Params) -> None:
    """Refuse genes that evolve, and a strategy's own value of anything but τ, ω and a trait."""
    for gene in evolved_genes(params):
        raise InputError(
            f"a fixed list leaves no gene to evolve, but {gene} does. Give it one value for all, "
            f'or give each strategy its own, as in "tit for tat with {gene}=0.5".'
        )
    for name in sorted(params.strategies.own_names):
        check_own_value(name, params)


def check_own_value(name: str, params: Params) -> None:
    """Refuse a name that a strategy such as "grim with tau=2.2" cannot have its own value of."""
    known = ("tau", "omega", *params.traits)
    if name in known:
        return
    if name in DEFAULTS:
        advice = f" All players share {name}."
    else:
        advice = f" Declare a trait first, as in traits = {{ {name} = 0 }}."
    raise InputError(
        f"a player can have its own {', '.join(known)}, but no {name}."
        f"{suggestion(name, known) or advice}"
    )


def _check_founders(params: Params) -> None:
    """Refuse founders that do not fit into this population, or into its genomes."""
    founders = params.founders
    if isinstance(founders, Population) and founders.layout != genome_layout(params):
        raise InputError(
            f"the stored population has {founders.layout}, "
            f"but this setting has {genome_layout(params)}"
        )
    if isinstance(founders, Lineup):
        _check_number_of_founders(founders.machines, params)
        for strategy, _ in founders.machines:
            _check_strategy(strategy, params)
    if isinstance(founders, Headcount):
        _check_number_of_founders(founders.labels, params)


def _check_number_of_founders(entries: tuple[tuple[str, int], ...], params: Params) -> None:
    seats = sum(count for _, count in entries)
    if seats > params.players:
        raise InputError(f"there are {seats:,}, but players = {params.players}")


def _check_strategy(strategy: str, params: Params) -> None:
    """Refuse a founder such as "grim with tau=2.2" if no genome of `params` can encode it."""
    machine, own_genes = read_strategy(strategy)
    try:
        fit_to_genome(machine, kind=params.machine, states=params.states)
    except InputError as error:
        raise InputError(f"{error}. Raise `states`.") from None

    ranges = gene_ranges(params)
    for name, value in own_genes.items():
        if name not in ranges:
            if name in _GENE_RANGES:
                remedy = f'evolve = "{name}"'
            else:
                remedy = f"traits = {{ {name} = {{ low = 0, high = 1 }} }}"
            raise InputError(
                f"{name} does not evolve, so no founder can have its own."
                f"{suggestion(name, ranges)} Make it a gene with {remedy}"
            )
        low, high = ranges[name]
        real_number(name, value, low, high)


def payoffs(params: Params) -> tuple[float, ...]:
    """The six payoffs in the order of `statistics.Outcome`."""
    return (
        params.reward,
        params.sucker,
        params.temptation,
        params.punishment,
        params.refusal,
        params.wallflower,
    )


def gene_ranges(params: Params) -> dict[str, tuple[float, float]]:
    """What each player carries as a gene, in genome order, with its lowest and highest value."""
    papers_genes = {name: _GENE_RANGES[name] for name in EVOLVED_GENES[params.evolve]}
    return papers_genes | trait_ranges(params.traits)


def evolved_genes(params: Params) -> tuple[str, ...]:
    """Which of τ, ω and the traits evolve, in genome order."""
    return tuple(gene_ranges(params))


def individual_genes(params: Params) -> frozenset[str]:
    """Which of τ, ω and the traits may differ between players: by evolving, or by strategy."""
    if params.strategies:
        return frozenset(params.strategies.own_names)
    return frozenset(evolved_genes(params))


def genome_layout(params: Params) -> str:
    """In words, all that must be the same for a stored population to mean the same."""
    if params.strategies:
        return f"players = {params.players}, strategies labelled {', '.join(params.strategies)}"
    names = ("players", "machine", "states", "evolve")
    words = ", ".join(f"{name} = {getattr(params, name)}" for name in names)
    return f"{words}, evolving traits: {ranges_as_text(params.traits)}"


def own_formulas(params: Params) -> tuple[str, ...]:
    """Which of `accept`, `appeal`, `learn` and `cooperate` the user has changed."""
    return tuple(key for key in DEFAULT_FORMULAS if key in params._off_default)


def own_selection_formulas(params: Params) -> tuple[str, ...]:
    """Which of `weight` and `adopt` the user has changed."""
    return tuple(key for key in SELECTION_FORMULAS if key in params._off_default)


def steps_per_generation(params: Params) -> int:
    """How many tournaments, each followed by reproduction, make a generation."""
    return params.players if updates_of(params) is SWEEP else 1


def first_step(params: Params, generation: int) -> int:
    """The number of the step whose tournament the row of `generation` describes."""
    return (generation - 1) * steps_per_generation(params) + 1


def generation_of(params: Params, step: int) -> int:
    """The generation that a step belongs to."""
    return (step - 1) // steps_per_generation(params) + 1


def is_generation_one_update(params: Params) -> bool:
    """Whether only one player is up for replacement in a generation."""
    return reproduction_of(params).changes_one_player and updates_of(params) is ONE


def updates_per_player(params: Params, generations: int) -> float:
    """How often a player is up for replacement in so many `generations`, on average."""
    if is_generation_one_update(params):
        return generations / params.players
    return generations


def has_few_updates(params: Params, generations: int) -> bool:
    """Whether so many `generations` hold far less evolution than their number suggests.

    Five sweeps are few as well, but whoever asks for them knows that. So does someone who asks
    for the founders' tournament alone.
    """
    if generations == 1 or not is_generation_one_update(params):
        return False
    return updates_per_player(params, generations) < FEWEST_UPDATES


def built_in_names(params: Params, key: str) -> frozenset[str]:
    """The names in the formula `key` that mean neither τ, ω nor a trait of one of the players."""
    # A formula at its default never means a trait, whatever the traits are called.
    traits = params.traits if key in params._off_default else ()
    return names_of(getattr(params, key)).difference(players_names(traits))


def has_papers_tournament(params: Params) -> bool:
    """Whether the tournament's rules are exactly the paper's, whatever the payoffs.

    A parameter that is added later counts as another rule, unless it is at its default.
    """
    matching = matching_of(params)
    has_later_parameter = not RESERVED_PARAMETERS.issuperset(params._off_default)
    if has_later_parameter or params.noise or not matching.is_in_the_paper:
        return False
    return not any(key in matching.uses for key in own_formulas(params))
