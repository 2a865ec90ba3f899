"""A setting: one full set of parameters with its seed, and how much of it is wanted."""

import hashlib
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

from crsim.model.declarations import PARAMETERS
from crsim.model.graph import Graph, naming_of, warn_of_other_names
from crsim.model.params import Params, evolved_genes, identity, off_default
from crsim.model.traits import both_at_once, trait_ranges
from crsim.model.values import Value, within_rounding

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


_JSON = json.JSONEncoder(sort_keys=True)
# What two parameters follow unless they are pinned. The last word of each is that parameter.
_BY_DEFAULT = {"wallflower": "tau", "elite": "two thirds of players"}


class Size(NamedTuple):
    """The first `runs` runs, each to this many generations."""

    runs: int
    generations: int


@dataclass(frozen=True, kw_only=True)
class Setting:
    """Parameters and a seed, with the runs and generations that were asked for.

    Attributes
    ----------
    params : Params
        What is simulated.
    seed : int
        With a run's number, it fixes every draw.
    sizes : tuple of (runs, generations)
        Nearly always one pair. There are more after asking for, say, 40 runs of 500 generations and
        1,000 runs of 50, ordered by rising runs and falling generations.
    every : int
        Generation 1 and the multiples of this are stored. It is no part of the id.
    """

    params: Params
    seed: int
    sizes: tuple[Size, ...]
    every: int = 1
    # The user gave these values, so `resume --set tau=2` must not move a pinned `wallflower`.
    pinned: tuple[str, ...] = field(default=(), compare=False, repr=False)
    # Parameters whose name a trait has in another setting of the same experiment.
    hidden: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    @cached_property
    def id(self) -> str:
        """Sixteen characters that depend only on the seed and the parameters not at their default.

        The leading letter keeps spreadsheets and CSV readers from taking it for a number.
        """
        text = _JSON.encode([identity(self.params), self.seed])
        return "s" + hashlib.sha256(text.encode()).hexdigest()[:15]

    @property
    def runs(self) -> int:
        """How many runs were asked for."""
        return self.sizes[-1].runs

    @property
    def generations(self) -> int:
        """How many generations the longest runs have."""
        return self.sizes[0].generations

    def to_dict(self) -> dict[str, Value]:
        """The seed, every parameter and each constant trait, by name, as a table has them."""
        return dict(self._values)

    @cached_property
    def _values(self) -> dict[str, Value]:
        values = {"seed": self.seed, **self.params.columns()}
        for name in self.hidden:
            values.pop(name, None)
        return values

    @cached_property
    def follows(self) -> dict[str, str]:
        """Each value that follows others, with its formula, as in {"wallflower": "tau"}."""
        given = {*off_default(self.params), *self.pinned}
        rules = {name: rule for name, rule in _BY_DEFAULT.items() if name not in given}
        if isinstance(self.params.graph, Graph):
            rules["players"] = "the graph"
        return {**rules, **self.params.follows}

    @cached_property
    def _chosen(self) -> frozenset[str]:
        """The names of the values that are not left to their default."""
        traits = self.params.traits.keys() & self._values.keys()
        return frozenset({*off_default(self.params), *traits, *self.pinned, "seed"})


def resolve_trait_name_clashes(settings: Iterable[Setting]) -> tuple[Setting, ...]:
    """The settings of one experiment, in all of which a name means the same.

    If any has a trait with the name of a parameter, none has a column for that parameter, and none
    may set it. Call this wherever settings are gathered.
    """
    settings = tuple(settings)
    taken = frozenset(name for each in settings for name in each.params.traits)
    if not (taken := taken.intersection([*PARAMETERS, "every"])):
        return settings
    for each in settings:
        asked = {*off_default(each.params), *(["every"] if each.every > 1 else [])}
        if both := asked & taken:
            raise both_at_once(min(both))
    return tuple(replace(each, hidden=taken.difference(each.params.traits)) for each in settings)


together = resolve_trait_name_clashes


def parameter_fields(settings: Iterable[Setting]) -> list[str]:
    """The parameters that have a column in a table of `settings`: those whose name no trait has."""
    taken: set[str] = set()
    for setting in settings:
        taken.update(setting.params.traits, setting.hidden)
    return [name for name in PARAMETERS if name not in taken]


def is_taken_by_trait(column: str, params: Params) -> bool:
    """Whether one of crsim's own columns, such as `node`, must give way to a trait of that name."""
    return column in params.traits


def stored_count(start: int, stop: int, every: int) -> int:
    """How many of the generations start + 1 to stop are stored."""
    return stop // every - start // every + (every > 1 and start == 0 < stop)


def stored_generations(start: int, stop: int, every: int) -> "NDArray[np.int64]":
    """Those of the generations start + 1 to stop that are stored: 1 and multiples of `every`."""
    import numpy as np

    multiples = np.arange((start // every + 1) * every, stop + 1, every, dtype=np.int64)
    return np.insert(multiples, 0, 1) if every > 1 and start == 0 < stop else multiples


def followers(setting: Setting, names: Iterable[str]) -> dict[str, str]:
    """The values that move when any of `names` does, each with its formula."""
    moved, found = set(names), dict[str, str]()
    while more := {
        name: rule
        for name, rule in setting.follows.items()
        if name not in moved and not moved.isdisjoint(re.findall(r"\w+", rule))
    }:
        found |= more
        moved |= more.keys()
    return found


def widened(setting: Setting, sizes: Iterable[Size]) -> Setting:
    """`setting` with `sizes` asked for as well."""
    kept: list[Size] = []
    for size in sorted({*setting.sizes, *sizes}, reverse=True):
        if not kept or size.generations > kept[-1].generations:
            kept.append(size)
    return replace(setting, sizes=tuple(reversed(kept)))


def with_names_from(setting: Setting, twin: Setting) -> Setting:
    """`setting`, with the names in the graph of `twin` if it has none. The two have one id."""
    if naming_of(twin.params) and not naming_of(setting.params):
        return replace(setting, params=setting.params.replace(graph=twin.params.graph))
    warn_of_other_names(setting.params.graph, twin.params.graph)
    return setting


def planned_generations(setting: Setting, run: int) -> int:
    return next((size.generations for size in setting.sizes if run < size.runs), 0)


def all_fields(settings: Iterable[Setting]) -> list[str]:
    """The names of the parameters, of every setting's constant traits, and of the seed."""
    settings = list(settings)
    traits = {name for each in settings for name in each.params.traits}
    constant = {name for each in settings for name in each.params.traits if name in each._values}
    taken = traits.union(*(each.hidden for each in settings))
    return [*(name for name in PARAMETERS if name not in taken), *sorted(constant), "seed"]


def varying_fields(settings: Sequence[Setting]) -> list[str]:
    """The parameters, constant traits and seed that tell `settings` apart.

    A parameter that merely follows another, as `wallflower` follows `tau`, is left out.
    """
    return [name for name in _chosen_fields(settings) if len(_values_of(settings, name)) > 1]


def shared_changes(settings: Sequence[Setting]) -> list[str]:
    """The seed and the values that are pinned or off their default, if all `settings` agree."""
    return [name for name in _chosen_fields(settings) if len(_values_of(settings, name)) == 1]


def shared_note(settings: Sequence[Setting]) -> str:
    """What a table of these settings has no column for."""
    shared = describe(settings[0], shared_changes(settings))
    return f"{f'With {shared}; other' if shared else 'Other'} parameters at their defaults."


def following_notes(settings: Sequence[Setting]) -> list[str]:
    """Which values follow others and which are pinned, as in "wallflower (1.6) follows tau"."""
    names = dict.fromkeys([*_BY_DEFAULT, *(name for each in settings for name in each.follows)])
    if all(each.params.reproduction != "elite" for each in settings):
        del names["elite"]
    return [_following_note(name, [s for s in settings if name in s._values]) for name in names]


def _following_note(name: str, settings: Sequence[Setting]) -> str:
    values = [setting._values[name] for setting in settings]
    low, high = min(values), max(values)
    span = f"{low}" if low == high else f"{low} to {high}"
    rules = Counter(each.follows[name] for each in settings if name in each.follows)
    rule = " or ".join([*rules][:4] + ["others"] * (len(rules) > 4))
    if rule == "tau" and any("tau" in evolved_genes(each.params) for each in settings):
        rule = "the parameter tau, not the evolving gene"
    follows = f"is {rule}" if rule == _BY_DEFAULT["elite"] else f"follows {rule}"
    if not (pinned := len(settings) - rules.total()):
        return f"{name} ({span}) {follows}"
    if name not in _BY_DEFAULT:
        return f"{name} {follows} in {rules.total():,} of the settings"
    leader = _BY_DEFAULT[name].split()[-1]
    if not rules or (low == high and len(_values_of(settings, leader)) > 1):
        return f"{name} is pinned at {span} and does not follow {leader}"
    return f"{name} is pinned in {pinned:,} of the settings, and otherwise {follows}"


def nearest_first(settings: Sequence[Setting], wanted: Mapping[str, Value]) -> list[Setting]:
    """By how many values differ from those `wanted`, and then by how far they do.

    A difference of numbers counts as a share of the range that its parameter has here, and one of
    texts as the share of their letters that do not match.
    """
    ranges = {}
    for name, value in wanted.items():
        if not isinstance(value, str):
            numbers = [float(each) for each in _values_of(settings, name) if each is not None]
            ranges[name] = max([value, *numbers]) - min([value, *numbers])

    @cache
    def gap(name: str, value: Value | None) -> float:
        if isinstance(value, str):
            return 1 - SequenceMatcher(None, value, str(wanted[name])).ratio()
        return 1 if value is None else abs(value - float(wanted[name])) / (ranges[name] or 1)

    def distance(setting: Setting) -> tuple[int, float]:
        values = setting._values
        differing = [name for name in wanted if not within_rounding(values.get(name), wanted[name])]
        return len(differing), math.hypot(*(gap(name, values.get(name)) for name in differing))

    return sorted(settings, key=distance)


def label(settings: Sequence[Setting], setting_id: str) -> str:
    """A setting's id, with the values that tell it from the other `settings`."""
    fields = varying_fields(settings)
    values = [describe(each, fields) for each in settings if each.id == setting_id and fields]
    return f"{setting_id} ({values[0]})" if values else setting_id


def describe(setting: Setting, fields: Iterable[str]) -> str:
    """As in `tau=1.6 machine=moore appeal="expected + luck"`, with every value in full."""
    return assignments({name: setting._values.get(name, "none") for name in fields})


def assignments(values: Mapping[str, Value]) -> str:
    return " ".join(
        f'{name}="{value}"' if " " in str(value) else f"{name}={value}"
        for name, value in values.items()
    )


def _chosen_fields(settings: Sequence[Setting]) -> list[str]:
    chosen = {name for setting in settings for name in setting._chosen}
    for name in {name for setting in settings for name in setting.follows}:
        rules = {setting.follows.get(name) for setting in settings if name in setting._values}
        chosen = chosen - {name} if len(rules) == 1 else chosen | {name}
    if not any(trait_ranges(setting.params.traits) for setting in settings):
        chosen.discard("traits")  # that column has only those that evolve
    return [name for name in all_fields(settings) if name in chosen]


def _values_of(settings: Iterable[Setting], name: str) -> set[Value | None]:
    """None stands for the settings that have no such trait."""
    return {setting._values.get(name) for setting in settings}
