"""A request: the parameters as the user asked for them, before anything is worked out.

A request names only some of the parameters, and may give a number as a formula of others:

    {"traits": {"benefit": 2.0}, "reward": "benefit - 1", "tau": 0.5}

Each value in it has been checked alone. `resolution.py` turns it into plain values for all the
parameters. To change a set of parameters, crsim changes its request and resolves that again, which
is how a derived parameter such as `reward` comes to follow `benefit`.

Inside a request the traits have a namespace of their own, under the key "traits". In the user's
input they do not: `benefit = 3` sets a trait just as `tau = 3` sets a parameter. A trait may even
have the name of a parameter that a later release added, such as `score`. This module settles such
clashes for all input: the name means the trait, and asking for both is refused. `setting.py`
settles them for tables.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from crsim.errors import InputError
from crsim.model.compound import FrozenDict
from crsim.model.declarations import (
    DECLARED,
    DEFAULTS,
    DERIVED_DEFAULTS,
    NUMBERS,
    PARAMETERS,
    check_parameter_name,
    normalise,
)
from crsim.model.formulas.following import Derivation
from crsim.model.formulas.names import (
    ALL_FORMULAS,
    DEFAULT_FORMULAS,
    PARTNER,
    SELECTION_FORMULAS,
    known_names,
)
from crsim.model.formulas.syntax import names_of
from crsim.model.traits import normalise_trait, normalise_traits, objection_to


class Provenance(NamedTuple):
    """Where the numbers came from, in a request that was taken from existing parameters."""

    # What each formula gave. It keeps that number until one of its inputs changes.
    derivations: Mapping[str, Derivation] = FrozenDict()
    # Whether `players` is only the size of the user's graph, so that another graph may change it.
    players_from_graph: bool = False

    def without(self, names: Collection[str]) -> "Provenance":
        """What still holds once the user has given new values for these parameters or traits."""
        kept = {name: each for name, each in self.derivations.items() if name not in names}
        return Provenance(kept, self.players_from_graph and "players" not in names)


class Request(NamedTuple):
    """Checked values by the parameter's name. One that is absent takes its default."""

    values: Mapping[str, Any] = FrozenDict()
    provenance: Provenance = Provenance()

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, object]) -> "Request":
        """Read the arguments of `Params(...)`, among which a name always means the parameter."""
        traits = normalise_traits(arguments.get("traits"))
        parameters = _checked_parameters(arguments)
        # `dataclasses.replace` passes every parameter, so one at its default is not asked for.
        asked_for = [name for name, value in parameters.items() if value != DEFAULTS[name]]
        refuse_clashes(asked_for, traits)
        return cls({**parameters, "traits": traits})

    @property
    def traits(self) -> Mapping[str, Any]:
        """Each trait with its number, its formula or the range in which it evolves."""
        traits: Mapping[str, Any] = self.values.get("traits", FrozenDict())
        return traits

    def with_changes(self, changes: Mapping[str, object]) -> "Request":
        """Read the user's `changes` to this request. A key that names a trait sets that trait."""
        changes = with_declared_traits(changes)
        changed_names = set(changes)
        traits = dict(self.traits)
        if "traits" in changes:
            changed_names.update(traits)
            traits = dict(normalise_traits(changes["traits"]))
            refuse_clashes(self.values, traits)

        unchecked = {key: value for key, value in changes.items() if key not in traits}
        for key in unchecked:
            check_parameter_name(key, traits)
        for name in traits:
            if name in changes:
                traits[name] = trait_value(name, changes[name])

        values = {**self.values, **_checked_parameters(unchecked), "traits": FrozenDict(traits)}
        return Request(values, self.provenance.without(changed_names))


def _checked_parameters(given: Mapping[str, object]) -> dict[str, Any]:
    """Each value but that of `traits`, checked and in its own type."""
    checked: dict[str, Any] = {}
    for name, value in given.items():
        if value is None and name in DERIVED_DEFAULTS:
            checked[name] = None  # which asks for the default
        elif name != "traits":
            checked[name] = normalise(name, value)
    return checked


def refuse_clashes(asked_for: Iterable[str], traits: Collection[str]) -> None:
    """Refuse a parameter or an option that is `asked_for` although a trait has its name."""
    clashes = [name for name in asked_for if name in traits]
    if clashes:
        raise _clash_error(min(clashes))


def _clash_error(name: str) -> InputError:
    return InputError(
        f"{name} is declared as a trait, so crsim's own {name} cannot be set as well. "
        "To have both, give the trait another name."
    )


def trait_value(name: str, value: object) -> Any:
    """Check a value that is given under a trait's own name, as in `benefit = 3`."""
    if _is_meant_for_the_parameter(name, value):
        raise _clash_error(name)
    return normalise_trait(name, value)


def _is_meant_for_the_parameter(name: str, value: object) -> bool:
    """Whether `value` makes sense only for a parameter that has the same name as the trait.

    With a trait `score`, the text "2 * benefit" is a formula for the trait, but "total" is not.
    """
    parameter_takes_text = name in DECLARED and name not in NUMBERS
    if not (parameter_takes_text and isinstance(value, str)):
        return False
    try:
        parameter_value = normalise(name, value)
    except InputError:
        return False
    if not parameter_value:
        return False
    if name in DEFAULT_FORMULAS:
        # Both can be formulas, but only the parameter's can name a part of a tournament.
        names_in_a_tournament = known_names(name, constants=(), traits=())
        return not names_of(parameter_value).isdisjoint(names_in_a_tournament)
    if name in SELECTION_FORMULAS:
        names = names_of(parameter_value)
        return any(each == "fitness" or each.startswith(PARTNER) for each in names)
    return True


def is_row_of_a_table(values: Mapping[str, Any]) -> bool:
    """Whether `values` come from one of crsim's own tables, in which `traits` is text."""
    return isinstance(values.get("traits"), str)


def with_declared_traits(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """Declare the constant traits of a table's row. Any other input is returned as it is.

    In a table, the column `traits` lists only the traits that evolve, and each constant trait has a
    column of its own. So {"traits": "none", "benefit": 2.0} gets the traits {"benefit": 2.0}.
    """
    if not is_row_of_a_table(values):
        return values
    evolving = normalise_traits(values["traits"])
    constant = {key: value for key, value in values.items() if _is_column_of_a_trait(key, values)}
    return {**values, "traits": evolving | constant}


def _is_column_of_a_trait(key: str, row: Mapping[str, Any]) -> bool:
    if objection_to(key) or not isinstance(row[key], int | float):
        return False
    if key not in PARAMETERS and key != "every":
        return True
    # The name is also one of crsim's. A table has the traits' columns after the column `traits`.
    columns = list(row)
    if columns.index(key) < columns.index("traits"):
        return False
    # A trait is a float, but a CSV reader may have made a whole number of it.
    formulas = [row.get(name) for name in ALL_FORMULAS]
    is_in_a_formula = any(key in str(formula) for formula in formulas)
    return isinstance(row[key], float) or is_in_a_formula
