"""Axes: the values that an experiment gives to one key, checked.

A key may have one value, a list, or a range such as `{ from = 0.2, to = 0.3, step = 0.025 }`. All
three become an axis, which is a sequence of one or more values.

A trait may have the name of a parameter that a later release added. So among axes the key of a
trait begins with "traits.": the user's `benefit = [2, 4]` becomes the axis "traits.benefit".
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

from crsim.errors import InputError
from crsim.experiment.sources import fetch_if_elsewhere
from crsim.model.declarations import NUMBERS, PARAMETERS, normalise
from crsim.model.formulas.following import exact, int_or_float
from crsim.model.formulas.syntax import refuse_quoted_number
from crsim.model.graph import is_networkx, warn_of_other_names
from crsim.model.request import trait_value
from crsim.model.values import (
    MAX_GENERATIONS,
    MAX_RUNS,
    MAX_SEED,
    check_key,
    lower_keys,
    real_number,
    suggestion,
    unwrapped,
    whole_number,
)

MAX_SETTINGS = 100_000

# The keys that are no parameters, with their defaults. The paper's sensitivity studies have as
# many runs and generations.
OPTIONS = {"runs": 40, "generations": 50, "seed": 1, "every": 1}
# The options that cannot be swept, each with its highest value.
SIZE_LIMITS = {"runs": MAX_RUNS, "generations": MAX_GENERATIONS, "every": MAX_GENERATIONS}

TRAIT_PREFIX = "traits."

_PARTS_OF_A_RANGE = ("from", "to", "step")
_FORM_OF_A_RANGE = "A range is { from = 0.2, to = 0.3, step = 0.025 }."
_DECLARE_IT_FIRST = (
    "A name of your own must first be declared, as in traits = { patience = 0 }, "
    "and has an effect only if a formula uses it"
)


@dataclass(frozen=True)
class Range:
    """Evenly spaced numbers. They are added as fractions, so that 0.1 + 0.2 is exactly 0.3.

    The numbers are made only when they are needed, so a sweep that is too large is refused quickly.
    """

    key: str
    first: Fraction
    step: Fraction
    count: int

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Any]:
        values = []
        for index in range(self.count):
            number = int_or_float(self.first + index * self.step)
            values.append(_checked_value(self.key, number))
        return iter(dict.fromkeys(values))  # very small steps can round to the same float


Axis = tuple[Any, ...] | Range
Axes = Mapping[str, Axis]


def read_axes(
    table: Mapping[str, Any], traits: Collection[str] = (), folder: Path | None = None
) -> Axes:
    """Check each key of the user's `table`, and make an axis of its value.

    `traits` are the names that were declared elsewhere. They count unless `table` declares its own.
    `folder` holds the experiment file, and relative paths start there.
    """
    if "traits" in table:
        own_declarations = _read_axis("traits", table["traits"])
        traits = declared_traits({"traits": own_declarations})

    axes: dict[str, Axis] = {}
    for name, given in table.items():
        if name in traits:
            key = TRAIT_PREFIX + name
            axes[key] = _read_axis(key, given)
        elif name in SIZE_LIMITS:
            refuse_quoted_number(name, given)
            size = whole_number(name, given, 1, SIZE_LIMITS[name])
            axes[name] = (size,)
        else:
            check_key(name, (*OPTIONS, *PARAMETERS, *traits), advice=_DECLARE_IT_FIRST)
            axes[name] = _read_axis(name, given, folder)
    return axes


def declared_traits(*all_axes: Axes) -> list[str]:
    """The names of the traits that any of these axes declare, in alphabetical order."""
    names: set[str] = set()
    for axes in all_axes:
        for traits in axes.get("traits", ()):
            names.update(traits)
    return sorted(names)


def users_name(key: str) -> str:
    """The key of an axis as the user writes it: "benefit" for "traits.benefit"."""
    return key.removeprefix(TRAIT_PREFIX)


def first_value(axis: Axis) -> Any:
    """The first value of an axis, which is often its only one."""
    return next(iter(axis))


def is_list_or_range(key: str, given: object) -> bool:
    """Whether the user has `given` this key several values, rather than one."""
    return _is_range(key, given) or _is_list(given)


def _is_range(key: str, given: object) -> bool:
    """A table in braces is a range only if the key takes a number. A graph may be a table too."""
    if not isinstance(given, Mapping):
        return False
    if key.startswith(TRAIT_PREFIX):
        is_gene = "low" in given or "high" in given
        return not is_gene
    return key in NUMBERS or key == "seed"


def _is_list(given: object) -> bool:
    """Anything iterable is a list, such as a NumPy array, unless it can be a single value."""
    given = unwrapped(given)
    if isinstance(given, str | bytes | Mapping) or is_networkx(given):
        return False
    return isinstance(given, Iterable)


def _read_axis(key: str, given: Any, folder: Path | None = None) -> Axis:
    """The distinct values that are `given` for one key, each checked."""
    if _is_range(key, given):
        return _read_range(key, given)

    values = [given]
    if _is_list(given):
        values = list(islice(given, MAX_SETTINGS + 1))  # an iterator may have no end
    if len(values) > MAX_SETTINGS:
        raise _too_long(key)
    if not values:
        raise InputError(f"{users_name(key)} is an empty list: an axis needs at least one value")

    distinct: dict[object, object] = {}
    for each in values:
        value = _checked_value(key, unwrapped(each), folder)
        first_equal = distinct.setdefault(value, value)
        warn_of_other_names(first_equal, value)  # equal graphs may name their nodes differently
    return tuple(distinct)


def _checked_value(key: str, value: object, folder: Path | None = None) -> object:
    """One value of an axis, checked and in its own type."""
    if key == "seed":
        refuse_quoted_number(key, value)
        return whole_number(key, value, 0, MAX_SEED)
    if key.startswith(TRAIT_PREFIX):
        return trait_value(users_name(key), value)
    if key == "traits" and isinstance(value, Mapping):
        _refuse_sweep_in_declaration(value)
    return normalise(key, fetch_if_elsewhere(key, value, folder))


def _refuse_sweep_in_declaration(traits: Mapping[str, object]) -> None:
    """Refuse `traits = { patience = [0, 1] }`, and say where such a list belongs."""
    for name, value in traits.items():
        is_range = isinstance(value, Mapping) and "step" in value
        if is_range or _is_list(value):
            raise InputError(
                f"traits: {name} takes one value here. To sweep it, give its values under its "
                f"own name, in [[sweep]] or --set: {name} = [0, 0.1]"
            )


def _read_range(key: str, given: Mapping[Any, Any]) -> Range:
    name = users_name(key)
    table = lower_keys(given)
    for part in table:
        if part not in _PARTS_OF_A_RANGE:
            hint = suggestion(part, _PARTS_OF_A_RANGE)
            raise InputError(f"{name}: unknown key {part!r}.{hint} {_FORM_OF_A_RANGE}")
    for part in _PARTS_OF_A_RANGE:
        if part not in table:
            raise InputError(f"{name}: {part} is missing. {_FORM_OF_A_RANGE}")

    first = _exact_number(f"{name}: from", table["from"])
    last = _exact_number(f"{name}: to", table["to"])
    step = _exact_number(f"{name}: step", table["step"])
    if step == 0:
        raise InputError(f"{name}: step must not be zero")
    count = (last - first) // step + 1
    if count < 1:
        raise InputError(f"{name} is an empty range: its step leads away from `to`")
    if count > MAX_SETTINGS:
        raise _too_long(key)
    return Range(key, first, step, count)


def _exact_number(key: str, value: object) -> Fraction:
    refuse_quoted_number(key, value)
    number = real_number(key, value)
    if isinstance(value, int):  # a seed can have more digits than a float holds
        return exact(value)
    return exact(number)


def _too_long(key: str) -> InputError:
    return InputError(
        f"{users_name(key)} has more values than the limit of {MAX_SETTINGS:,} settings"
    )
