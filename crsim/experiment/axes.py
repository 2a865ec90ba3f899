"""An axis of a sweep: a value, a list, or a range."""

import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from crsim.errors import InputError
from crsim.experiment.founders import resolved_founders
from crsim.model.formulas.names import DEFAULT_FORMULAS
from crsim.model.graph import is_networkx
from crsim.model.params import CHOICES, PARAMETERS, normalise
from crsim.model.traits import normalise_trait
from crsim.model.values import (
    MAX_SEED,
    lower_keys,
    real_number,
    suggestion,
    unwrapped,
    whole_number,
)

MAX_SETTINGS = 100_000

_NOT_NUMBERS = (*CHOICES, *DEFAULT_FORMULAS, "graph", "founders", "traits")
_RANGE_KEYS = ("from", "to", "step")
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*")


def is_range(key: str, given: object) -> bool:
    """A table is a range of numbers, unless it is founders, traits or an evolving trait's ends."""
    if not isinstance(given, Mapping) or key in _NOT_NUMBERS:
        return False
    return not (is_trait(key) and given.keys() & {"low", "high"})


def is_list(given: object) -> bool:
    given = unwrapped(given)
    return (
        isinstance(given, Iterable)
        and not is_networkx(given)
        and not isinstance(given, str | bytes | Mapping)
    )


def is_trait(key: str) -> bool:
    """For a key that has been checked already."""
    return key not in (*PARAMETERS, "runs", "generations", "seed")


def axis_length(key: str, given: Any) -> int:
    """How many values `axis_values` has to make, found without making them."""
    if is_range(key, given):
        return _range(key, given)[2]
    return len(given) if isinstance(given, Sequence) and is_list(given) else 1


def axis_values(key: str, given: Any, folder: Path | None = None) -> tuple[Any, ...]:
    """The distinct values of a parameter, a trait or the seed, checked and normalised.

    `folder` is that of the experiment file, for the paths in it.
    """
    values = given if is_list(given) else [given]
    if is_range(key, given):
        first, step, count = _range(key, given)
        exact = (first + index * step for index in range(count))
        values = (int(value) if value.denominator == 1 else float(value) for value in exact)
    found = tuple(dict.fromkeys(_checked(key, unwrapped(value), folder) for value in values))
    if not found:
        raise InputError(f"{key} is an empty list: an axis needs at least one value")
    return found


def refuse_quoted_number(key: str, value: object) -> None:
    if isinstance(value, str) and key not in _NOT_NUMBERS and _NUMBER.fullmatch(value.strip()):
        hint = "with a decimal point and no comma" if "," in value else "without the quotes"
        raise InputError(f"{key} must be a number, not the text {value[:80]!r}: write it {hint}")


def _checked(key: str, value: object, folder: Path | None) -> object:
    refuse_quoted_number(key, value)
    if key == "seed":
        return whole_number(key, value, 0, MAX_SEED)
    if key == "founders":
        value = resolved_founders(value, folder)
    if key == "traits" and isinstance(value, Mapping):
        _refuse_axis_among_traits(value)
    return normalise_trait(key, value) if is_trait(key) else normalise(key, value)


def _refuse_axis_among_traits(traits: Mapping[Any, Any]) -> None:
    for name, value in traits.items():
        if is_list(value) or (isinstance(value, Mapping) and "step" in value):
            raise InputError(
                f"traits: {name} takes one value here. To sweep it, give its values under its own "
                f"name, in [[sweep]] or --set: {name} = [0, 0.1]"
            )


def _range(key: str, given: Mapping[Any, Any]) -> tuple[Fraction, Fraction, int]:
    """The first value, the step and the count. Fractions make 0.1 + 0.2 the 0.3 that one types."""
    table = lower_keys(given)
    form = "A range is { from = 0.2, to = 0.3, step = 0.025 }."
    for name in (*table, *_RANGE_KEYS):
        if name not in _RANGE_KEYS:
            raise InputError(f"{key}: unknown key {name!r}.{suggestion(name, _RANGE_KEYS)} {form}")
        if name not in table:
            raise InputError(f"{key}: {name} is missing. {form}")
    first, last, step = (_exact(f"{key}: {name}", table[name]) for name in _RANGE_KEYS)
    if step == 0:
        raise InputError(f"{key}: step must not be zero")
    count = (last - first) // step + 1
    if count < 1:
        raise InputError(f"{key} is an empty range: its step leads away from `to`")
    if count > MAX_SETTINGS:
        raise InputError(f"{key} has more values than the limit of {MAX_SETTINGS:,} settings")
    return first, step, count


def _exact(key: str, value: object) -> Fraction:
    refuse_quoted_number(key, value)
    number = real_number(key, value)
    return Fraction(value) if isinstance(value, int) else Fraction(repr(number))
