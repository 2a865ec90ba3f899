"""Single values: their checks, whose messages name the key and what is allowed, and their types."""

import math
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from crsim.errors import InputError
from crsim.model.compound import Copy as Copy
from crsim.model.compound import FrozenDict as FrozenDict

# Differences and squares of payoffs must stay finite.
LARGEST = 1e150
MAX_SEED = 2**63 - 1
MAX_RUNS, MAX_GENERATIONS = 10**7, 10**12

# What a table's cell holds.
Value = int | float | str


def unwrapped(value: object) -> object:
    """The Python value inside a NumPy scalar, a 0-d array or a 0-d tensor; others as they are."""
    if getattr(value, "ndim", None) != 0:
        return value
    # `item` would turn a masked value into 0, but is all that xarray has.
    convert = getattr(value, "tolist", None) or getattr(value, "item", None)
    return convert() if convert else value


def whole_number(key: str, value: object, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`; 50.0 counts as 50."""
    if type(value) is int and low <= value <= high:
        return value  # the usual case, and a large sweep has a million of them
    value = unwrapped(value)
    number = int(value) if _is_number(value) and isinstance(value, Integral) else _as_float(value)
    if not (low <= number <= high and number == int(number)):
        raise _refusal(key, value, f"a whole number from {low:,} to {high:,}")
    return int(number)


def real_number(key: str, value: object, low: float = -LARGEST, high: float = LARGEST) -> float:
    """`value` as a float from `low` to `high`."""
    number = value if type(value) is float else _as_float(value := unwrapped(value))
    if not low <= number <= high:
        bounded = f"a number from {low:g} to {high:g}"
        raise _refusal(
            key, value, f"a finite number, within ±{high:g}" if low == -LARGEST else bounded
        )
    return number + 0.0  # -0.0 is 0.0


def one_of(key: str, value: object, allowed: Sequence[str]) -> str:
    """The word of `allowed` that `value` spells, in any letter case."""
    value = unwrapped(value)
    word = value.strip().lower().replace("_", "-") if isinstance(value, str) else ""
    for choice in allowed:
        if choice.replace("_", "-") == word:
            return choice
    raise _refusal(key, value, "one of " + ", ".join(f'"{choice}"' for choice in allowed))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message if `word` looks like a slip for one of `known`."""
    nearest = get_close_matches(word[:80].lower(), list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def lower_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a dictionary of keys and values, not {table!r:.80}")
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).lstrip("\ufeff").strip().lower()  # `csv` keeps a byte-order mark
        if name in lowered:
            raise InputError(f"{name} is given twice, in different letter case")
        lowered[name] = value
    return lowered


def check_key(key: str, known: Sequence[str]) -> None:
    if key not in known:
        listed = ", ".join(known)
        raise InputError(f"unknown key {key!r:.80}.{suggestion(key, known)} The keys are: {listed}")


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place` before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def meant(value: float) -> float:
    """The short decimal that `value` is within rounding of, or else `value`.

    The margins are so narrow that about one sampled value in ten million falls within them.
    """
    five_digits = float(f"{value:.5g}")
    if math.isclose(value, five_digits, rel_tol=1e-13):
        return five_digits
    if abs(value) >= 1000:
        return value
    # A sum keeps the error of its larger terms: -0.3 + 0.1 + 0.1 + 0.1 is 3e-17, not 0.
    four_places = round(value, 4) + 0.0
    if math.isclose(value, four_places, rel_tol=1e-12, abs_tol=1e-12):
        return four_places
    three_digits = float(f"{value:.3g}")
    fits_float32 = struct.unpack("f", struct.pack("f", value))[0] == value
    if fits_float32 and math.isclose(value, three_digits, rel_tol=3e-7):
        return three_digits
    return value


def within_rounding(one: object, other: object) -> bool:
    """Whether two values of a parameter are equal, or are numbers that only rounding parts."""
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-13) or meant(one) == meant(other)
    return one == other


def number_text(value: float) -> str:
    """Six digits, or as many more as keep 0.9999999999999999 from passing for 1."""
    if isinstance(value, int):
        return str(value)
    for digits in range(6, 18):
        text = f"{value:.{digits}g}"
        hides_zeros = text != f"{value:#.{digits}g}".rstrip(".")
        if float(text) == value or not hides_zeros:
            break
    return text


def _is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def _as_float(value: object) -> float:
    """What is not a number becomes NaN, which fails every check of a range."""
    try:
        return float(value) if _is_number(value) else math.nan  # type: ignore[arg-type]
    except OverflowError:
        return math.nan


def _refusal(key: str, value: object, allowed: str) -> InputError:
    is_endless = isinstance(value, int) and value.bit_length() > 1000  # `str` might refuse it
    shown = "so large a number" if is_endless else str(value) if _is_number(value) else repr(value)
    if isinstance(value, bool):
        shown = f"the boolean {shown.lower()}"
    return InputError(f"{key} must be {allowed}, not {shown[:80]}")
