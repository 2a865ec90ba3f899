"""The shape of a sweep: which settings lie along an axis or on a grid, and how they differ."""

from collections.abc import Sequence
from typing import Any, TypeVar

from crsim.model.labels import Labels
from crsim.model.params import CHOICES, PARAMETERS, off_default
from crsim.model.setting import Setting, followers, varying_fields

Item = TypeVar("Item")


def swept(settings: Sequence[Setting]) -> list[str]:
    """The parameters that can be an axis: those with numbers, or failing that those with words."""
    names = [name for name in varying_fields(settings) if name != "seed"]
    names = [name for name in names if lines(settings, name)]
    return [name for name in names if not is_text(settings, name)] or names


def lines(settings: Sequence[Setting], name: str) -> list[list[Setting]]:
    """The groups of two or more settings that differ only in this parameter, each in its order."""
    place = {each: place for place, each in enumerate(values_of(settings, name))}
    groups = [group for group in slices(settings, [name]) if len(group) > 1]
    return [sorted(group, key=lambda s: place[value(s, name)]) for group in groups]


def grids(settings: Sequence[Setting], x: str, y: str) -> list[list[Setting]]:
    """The groups that differ only in these two parameters and are more than a cross."""
    return [
        group
        for group in slices(settings, [x, y])
        if len(group) >= sum(len({value(s, name) for s in group}) for name in (x, y))
    ]


def slices(settings: Sequence[Setting], names: Sequence[str]) -> list[list[Setting]]:
    """The settings that have all of `names`, grouped by everything else.

    What follows one of the `names` moves with it. The wallflower payoff may follow τ or stay fixed,
    as may the elite with the players, and whichever reading gives fewer groups is taken.
    """
    rows = [setting.to_dict() for setting in settings]
    differing = {name for row in rows for name, _ in row.items() ^ rows[0].items()} - set(names)
    readings: list[dict[tuple[object, ...], list[Setting]]] = [{}, {}]
    for setting, row in zip(settings, rows, strict=True):
        if row.keys() >= set(names):
            moving = followers(setting, names)
            written = {name: moving[name] for name in moving if name in setting.params.follows}
            for groups, following in zip(readings, (written, moving), strict=True):
                others = (row.get(name) for name in differing if name not in following)
                groups.setdefault((*sorted(following.items()), *others), []).append(setting)
    return list(min(readings, key=len).values())


def value(setting: Setting, name: str) -> Any:
    """As in a table's column. It is None for a trait that the setting lacks, or lets evolve."""
    return setting.to_dict().get(name)


def values_of(settings: Sequence[Setting], name: str) -> list[Any]:
    """A parameter's distinct values in order. Formulas and founders stay in the order given."""
    values = [each for each in dict.fromkeys(value(s, name) for s in settings) if each is not None]
    if not is_text(settings, name):
        return sorted(values)
    return sorted(values, key=CHOICES[name].index) if name in CHOICES else values


def is_text(settings: Sequence[Setting], name: str) -> bool:
    return isinstance(value(settings[0], name), str)


def names_of(groups: Sequence[Sequence[Setting]], among: Sequence[Setting] = ()) -> list[str]:
    """For each group, the values that it shares and that set it apart from the rest."""
    settings = among or [setting for group in groups for setting in group]
    fields, describe = varying_fields(settings), Labels(settings).describe
    fields = [f for f in fields if all(len({value(s, f) for s in group}) == 1 for group in groups)]
    if not among:
        fields = [f for f in fields if len({value(group[0], f) for group in groups}) > 1]
    unsaid = unsaid_at_default(settings, fields)
    names = []
    for first, *_ in groups:
        left_out = unsaid - off_default(first.params).keys()
        said = describe({name: value(first, name) for name in fields if name not in left_out})
        names.append(said or ("defaults" if unsaid else ""))
    return names


def unsaid_at_default(settings: Sequence[Setting], fields: Sequence[str]) -> set[str]:
    """The `fields` that a name leaves out where they have their default.

    This is for sweeps that change a few of many parameters at a time, where the full list would
    hide the change. The names of a grid stay whole, since one of them needs every field anyway.
    """
    changes = [off_default(setting.params).keys() & set(fields) for setting in settings]
    # A word such as "Mealy" is worth saying if the other words are as common.
    common = {name for name in CHOICES if 2 * sum(name in each for each in changes) >= len(changes)}
    traits = {name for setting in settings for name in setting.params.traits}
    optional = set(fields) & set(PARAMETERS) - common - traits
    is_grid = any(optional <= each for each in changes)
    return set() if is_grid or len(optional) <= 2 else optional


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """All the items, or `most` of them at even steps from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(step * (len(items) - 1) / (most - 1))] for step in range(most)]
