"""Statements about single settings, and how those of many settings become sentences.

A statement has blanks for its values. `{tau}` is filled with the value of that parameter, and
`{offers:offer}` with a count and its noun, as in "1 offer" or "2 offers". If only some settings
make a statement, its sentence first says which they are.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from crsim.method.wording import Seed, any_of, as_code, is_listed_in_full, listed
from crsim.model.declarations import DECLARED, NUMBERS, names_in_use, names_read_by_the_rules
from crsim.model.formulas.names import ALL_FORMULAS
from crsim.model.params import Params
from crsim.model.setting import Setting, varying_fields
from crsim.terminal import counted

_BLANK = re.compile(r"\{(?P<name>\w+)(:(?P<noun>[a-z ]+))?\}")
_MOST_CONDITIONS = 3  # that say which settings are meant


class Statement(NamedTuple):
    """One or more sentences. A blank that `values` does not fill is a parameter's."""

    text: str
    values: Mapping[str, Hashable] = {}


@dataclass
class Case:
    """One setting, as it is being described."""

    setting: Setting
    varying: Sequence[str]  # the fields that tell the described settings apart
    in_use: set[str]  # the parameters and traits that have an effect here
    in_use_anywhere: set[str]  # and those that have one in any of the described settings
    stated: set[str] = field(default_factory=set)  # the parameters whose value has been given

    @property
    def params(self) -> Params:
        return self.setting.params

    @cached_property
    def read(self) -> set[str]:
        """The parameters and traits that a rule reads itself, be they constants or genes."""
        return names_read_by_the_rules(self.params)

    @cached_property
    def choices(self) -> dict[str, Hashable]:
        """Each varying field that has an effect here, with its value or its formula."""
        row = self.setting.to_dict()
        choices: dict[str, Hashable] = {}
        for name in self.varying:
            if name == "seed":
                choices[name] = Seed(self.setting.seed)
            elif name in self.in_use and name in row:
                value = self.params.follows.get(name, row[name])
                choices[name] = _as_typed(name, value)
        return choices


def _as_typed(name: str, value: Any) -> Hashable:
    """A number stays one. A formula is set off as code, and other text by quotes."""
    if not isinstance(value, str):
        return float(value) if isinstance(value, float) else int(value)
    is_formula = name in NUMBERS or name not in DECLARED or name in ALL_FORMULAS
    return as_code(value) if is_formula else f'"{value}"'


Teller = Callable[[Case], Sequence[Statement]]


class Topic(NamedTuple):
    """One respect in which a setting is described, such as its graph."""

    tell: Teller  # what holds for one setting, which may be nothing
    depends_on: str = ""  # the parameters that best say which settings a statement is true of


def cases_of(settings: Sequence[Setting]) -> list[Case]:
    varying = varying_fields(settings)
    in_use = [names_in_use(setting.params) for setting in settings]
    anywhere: set[str] = set().union(*in_use)
    pairs = zip(settings, in_use, strict=True)
    return [Case(setting, varying, names, anywhere) for setting, names in pairs]


def paragraphs(topics: Sequence[Topic], cases: Sequence[Case]) -> list[str]:
    """What the `topics` say. What holds for only some settings gets a paragraph of its own."""
    found: list[str] = []
    # The paragraphs that can still grow, by the settings that they are about. One about all the
    # settings closes those before it, and is closed by the next.
    still_open: dict[tuple[int, ...], int] = {}
    everyone = tuple(range(len(cases)))
    for topic in topics:
        for sentence, places in _sentences(topic, cases):
            if places in still_open:
                found[still_open[places]] += f" {sentence}"
                continue
            if places == everyone or everyone in still_open:
                still_open.clear()
            still_open[places] = len(found)
            if places == everyone:
                found.append(sentence)
            else:
                found.append(f"{_which_settings(places, cases, topic)}: {sentence}")
    return found


def _sentences(topic: Topic, cases: Sequence[Case]) -> list[tuple[str, tuple[int, ...]]]:
    """Each distinct statement, filled in, with the places of the `cases` that make it."""
    places: dict[str, list[int]] = defaultdict(list)  # by the statement's text
    values: dict[tuple[str, str], list[Hashable]] = defaultdict(list)  # by that text and a blank
    for place, case in enumerate(cases):
        for statement in topic.tell(case):
            places[statement.text].append(place)
            for name in _blanks_in(statement.text):
                values[statement.text, name].append(_value(name, statement, case))

    def filled(text: str) -> str:
        return _BLANK.sub(lambda blank: _phrase(values[text, blank["name"]], blank["noun"]), text)

    return [(filled(text), tuple(its_places)) for text, its_places in places.items()]


@lru_cache(256)
def _blanks_in(text: str) -> frozenset[str]:
    return frozenset(blank["name"] for blank in _BLANK.finditer(text))


def _value(name: str, statement: Statement, case: Case) -> Hashable:
    if name in statement.values:
        return statement.values[name]
    case.stated.add(name)
    value: Hashable = getattr(case.params, name)
    return as_code(value) if name in ALL_FORMULAS else value


def _phrase(values: Collection[Hashable], noun: str | None) -> str:
    if noun is None:
        return any_of(values)
    if set(values) == {1}:
        return f"1 {noun}"
    return f"{any_of(values)} {noun}s"


def _which_settings(places: Sequence[int], cases: Sequence[Case], topic: Topic) -> str:
    """As in "In the 4 settings with omega = 1". If that takes many values, it only counts."""
    # Any value that goes with these settings would single them out, but one that has nothing to do
    # with the topic would read like a cause. So those are tried last.
    conditions = _conditions(places, cases, topic.depends_on.split())
    conditions = conditions or _conditions(places, cases, cases[0].varying)
    if not conditions:
        return f"In {len(places):,} of the {counted(len(cases), 'setting')}"
    count = "setting" if len(places) == 1 else f"{len(places):,} settings"
    return f"In the {count} with {listed(conditions)}"


def _conditions(places: Sequence[int], cases: Sequence[Case], names: Sequence[str]) -> list[str]:
    """A few conditions on these fields that hold for exactly the cases at `places`, or none."""
    candidates = {}  # for each field, the values that it has in those cases
    for name in names:
        values = dict.fromkeys(cases[place].choices.get(name) for place in places)
        anywhere = {case.choices.get(name) for case in cases} - {None}
        if None not in values and is_listed_in_full(values) and len(values) < len(anywhere):
            candidates[name] = values
    others = set(range(len(cases))).difference(places)

    def still_mixed_in(name: str) -> set[int]:
        return {place for place in others if cases[place].choices.get(name) in candidates[name]}

    # Take the condition that rules out most of the other settings, until none of those is left.
    conditions: list[str] = []
    while others and candidates and len(conditions) < _MOST_CONDITIONS:
        name = min(candidates, key=lambda name: len(still_mixed_in(name)))
        others = still_mixed_in(name)
        conditions.append(f"{name} = {any_of(candidates.pop(name))}")
    return [] if others else conditions
