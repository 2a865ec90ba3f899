"""The shape of a sweep: which settings lie along an axis or on a grid, and how they differ.

A results directory is only a list of settings, which may have come from several commands. The
shape is found again from their values. Take the six settings of tau = 1, 2, 3 and omega = 0.5, 1:

- A *slice* is a group of settings that differ only in some named parameters.
- A *line* is a slice along one parameter. There are two lines along tau, and three along omega.
- A *grid* is a slice along two parameters that is more than a cross. Here there is one.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from crsim.model.declarations import CHOICES
from crsim.model.labels import Labels
from crsim.model.params import off_default
from crsim.model.setting import Setting, followers, parameter_fields, varying_fields

Item = TypeVar("Item")

_MOST_FIELDS_ALWAYS_NAMED = 2


def swept(settings: Sequence[Setting]) -> list[str]:
    """The parameters that can be an axis: those with numbers, or failing that those with words."""
    varying = [name for name in varying_fields(settings) if name != "seed"]
    along_a_line = [name for name in varying if lines(settings, name)]
    numeric = [name for name in along_a_line if not is_text(settings, name)]
    return numeric or along_a_line


def lines(settings: Sequence[Setting], name: str) -> list[list[Setting]]:
    """The groups of two or more settings that differ only in this parameter, each sorted by it."""
    rank_of = {each: rank for rank, each in enumerate(values_of(settings, name))}
    found = []
    for group in slices(settings, [name]):
        if len(group) > 1:
            found.append(sorted(group, key=lambda setting: rank_of[value(setting, name)]))
    return found


def grids(settings: Sequence[Setting], x: str, y: str) -> list[list[Setting]]:
    """The groups that differ only in these two parameters, and are more than a cross.

    A cross is one row and one column of a grid, which have a setting in common.
    """
    found = []
    for group in slices(settings, [x, y]):
        size_of_a_cross = _count_values(group, x) + _count_values(group, y) - 1
        if len(group) > size_of_a_cross:
            found.append(group)
    return found


def slices(settings: Sequence[Setting], names: Sequence[str]) -> list[list[Setting]]:
    """The settings that have all of `names`, in groups that agree in every other parameter.

    A derived parameter moves with those that it is defined from, so it does not split a group.
    That is clear where the user wrote the formula. But some defaults are derived too: the
    wallflower payoff equals τ unless it is given, and a sweep may have let it move or held it
    fixed. Both readings are tried, and the one that gives fewer groups is taken.
    """
    rows = [setting.to_dict() for setting in settings]
    others = _differing_keys(rows) - set(names)
    if_defaults_stay: dict[object, list[Setting]] = {}
    if_defaults_move: dict[object, list[Setting]] = {}
    for setting, row in zip(settings, rows, strict=True):
        if not all(name in row for name in names):
            continue
        derived = followers(setting, names)
        written = {name: derived[name] for name in derived if name in setting.params.follows}
        if_defaults_stay.setdefault(_slice_key(row, others, written), []).append(setting)
        if_defaults_move.setdefault(_slice_key(row, others, derived), []).append(setting)
    if len(if_defaults_move) < len(if_defaults_stay):
        return list(if_defaults_move.values())
    return list(if_defaults_stay.values())


def _differing_keys(rows: Sequence[Mapping[str, Any]]) -> set[str]:
    """The keys that some row lacks, or in which it differs from the first."""
    keys: set[str] = set()
    for row in rows:
        in_only_one = row.items() ^ rows[0].items()
        keys.update(key for key, _ in in_only_one)
    return keys


def _slice_key(row: Mapping[str, Any], others: set[str], derived: Mapping[str, str]) -> object:
    """What the settings of a slice share: the derived parameters' formulas, and other values."""
    formulas = tuple(sorted(derived.items()))
    values = tuple(row.get(name) for name in others if name not in derived)
    return formulas, values


def value(setting: Setting, name: str) -> Any:
    """A parameter as in a table's column. It is None for a trait that is absent or evolves."""
    return setting.to_dict().get(name)


def values_of(settings: Sequence[Setting], name: str) -> list[Any]:
    """A parameter's distinct values in order. Formulas and founders stay in the order given."""
    distinct = dict.fromkeys(value(setting, name) for setting in settings)
    values = [each for each in distinct if each is not None]
    if not is_text(settings, name):
        return sorted(values)
    if name in CHOICES:
        return sorted(values, key=CHOICES[name].index)
    return values


def is_text(settings: Sequence[Setting], name: str) -> bool:
    return isinstance(value(settings[0], name), str)


def _count_values(settings: Sequence[Setting], name: str) -> int:
    return len({value(setting, name) for setting in settings})


def names_of(groups: Sequence[Sequence[Setting]], among: Sequence[Setting] = ()) -> list[str]:
    """A name for each group, such as "τ = 2.2, ω = 1", for a legend or the row of a table.

    A name gives the values that the group shares and that set it apart from the other groups. With
    `among`, it gives those that set it apart from any of those settings.
    """
    settings = list(among)
    if not among:
        for group in groups:
            settings += group

    fields = []
    for field in varying_fields(settings):
        is_shared = all(_count_values(group, field) == 1 for group in groups)
        if not is_shared:
            continue
        if among or len({value(group[0], field) for group in groups}) > 1:
            fields.append(field)

    labels = Labels(settings)
    optional = unsaid_at_default(settings, fields)
    names = []
    for group in groups:
        left_out = optional - off_default(group[0].params).keys()
        said = {field: value(group[0], field) for field in fields if field not in left_out}
        name = labels.describe(said)
        if optional and not name:
            name = "defaults"
        names.append(name)
    return names


def unsaid_at_default(settings: Sequence[Setting], fields: Sequence[str]) -> set[str]:
    """The `fields` that a setting's name leaves out where they have their default.

    This is for sweeps that change a few of many parameters at a time, where the full list would
    hide the change. The names of a grid stay whole, since one of them needs every field anyway.
    """
    changes = [off_default(setting.params).keys() & set(fields) for setting in settings]
    optional = set(fields) & set(parameter_fields(settings))
    # A default such as "Mealy" is worth saying if at least half of the settings have another word.
    for name in CHOICES:
        times_changed = sum(name in changed for changed in changes)
        if 2 * times_changed >= len(settings):
            optional.discard(name)
    is_grid = any(optional.issubset(changed) for changed in changes)
    if is_grid or len(optional) <= _MOST_FIELDS_ALWAYS_NAMED:
        return set()
    return optional


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """All the items, or `most` of them at even steps from the first to the last."""
    if len(items) <= most:
        return list(items)
    last = len(items) - 1
    chosen = []
    for step in range(most):
        place = round(step * last / (most - 1))
        chosen.append(items[place])
    return chosen
