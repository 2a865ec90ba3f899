"""Checking and comparing single values that come from the user.

Each check takes the `key` under which the value was given. It returns the value in one standard
type, or raises an `InputError` that names the key and says what is allowed.
"""

import math
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from crsim.errors import InputError

# Differences and squares of payoffs must stay finite.
LARGEST = 1e150
MAX_SEED = 2**63 - 1
MAX_RUNS = 10**7
MAX_GENERATIONS = 10**12

# What a table's cell holds.
Value = int | float | str

# Two floats that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-13
_ROUNDING_OF_A_SUM = 1e-12
_ROUNDING_OF_FLOAT32 = 3e-7

_MOST_BITS_SHOWN = 1000  # `str` refuses an int that is much longer
_USUAL_DIGITS = 6
_MOST_DIGITS = 17  # which tell any two floats apart


def unwrapped(value: object) -> object:
    """The Python value inside a NumPy scalar, a 0-d array or a 0-d tensor; others as they are."""
    if getattr(value, "ndim", None) != 0:
        return value
    # `item` would turn a masked value into 0, but is all that xarray has.
    for method in ("tolist", "item"):
        if hasattr(value, method):
            return getattr(value, method)()
    return value


def whole_number(key: str, value: object, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`; 50.0 counts as 50."""
    if type(value) is int and low <= value <= high:
        return value  # the usual case, and a large sweep has a million of them
    value = unwrapped(value)
    is_integer = _is_number(value) and isinstance(value, Integral)
    number = int(value) if is_integer else _as_float(value)  # type: ignore[call-overload]
    if not (low <= number <= high and number == int(number)):
        raise _not_allowed(key, value, f"a whole number from {low:,} to {high:,}")
    return int(number)


def real_number(key: str, value: object, low: float = -LARGEST, high: float = LARGEST) -> float:
    """`value` as a float from `low` to `high`."""
    if type(value) is float:
        number = value
    else:
        value = unwrapped(value)
        number = _as_float(value)
    if low <= number <= high:
        return number + 0.0  # which turns -0.0 into 0.0
    if low == -LARGEST:
        raise _not_allowed(key, value, f"a finite number, within ±{high:g}")
    raise _not_allowed(key, value, f"a number from {low:g} to {high:g}")


def one_of(key: str, value: object, allowed: Sequence[str]) -> str:
    """The word of `allowed` that `value` spells, in any letter case and with `_` or `-`."""
    value = unwrapped(value)
    if isinstance(value, str):
        word = value.strip().lower().replace("_", "-")
        for choice in allowed:
            if choice.replace("_", "-") == word:
                return choice
    quoted = ", ".join(f'"{choice}"' for choice in allowed)
    raise _not_allowed(key, value, f"one of {quoted}")


def _is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def _as_float(value: object) -> float:
    """What is not a number becomes NaN, which fails every check of a range."""
    if not _is_number(value):
        return math.nan
    try:
        return float(value)  # type: ignore[arg-type]
    except OverflowError:
        return math.nan


def _not_allowed(key: str, value: object, allowed: str) -> InputError:
    if isinstance(value, bool):
        shown = f"the boolean {str(value).lower()}"
    elif isinstance(value, int) and value.bit_length() > _MOST_BITS_SHOWN:
        shown = "so large a number"
    elif _is_number(value):
        shown = str(value)
    else:
        shown = repr(value)
    return InputError(f"{key} must be {allowed}, not {shown:.80}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message if `word` looks like a slip for one of `known`, or ""."""
    nearest = get_close_matches(word[:80].lower(), list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def lower_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """A copy of the user's `table` with its keys in lower case, and without spaces around them."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a dictionary of keys and values, not {table!r:.80}")
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).lstrip("\ufeff").strip().lower()  # `csv` keeps a byte-order mark
        if name in lowered:
            raise InputError(f"{name} is given twice, in different letter case")
        lowered[name] = value
    return lowered


def check_key(key: str, known: Sequence[str], *, advice: str = "") -> None:
    """Refuse a key that is not `known`. The `advice` is added unless the key looks like a slip."""
    if key in known:
        return
    hint = suggestion(key, known)
    message = f"unknown key {key!r:.80}.{hint} The keys are: {', '.join(known)}"
    if advice and not hint:
        message += f". {advice}"
    raise InputError(message)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place`, unless it is empty, before the message of an `InputError` from the block.

    Nested uses give a message such as "mine.toml: [model]: tau must be a finite number".
    """
    try:
        yield
    except InputError as error:
        message = f"{place}: {error}" if place else str(error)
        raise InputError(message) from None


def intended_decimal(value: float) -> float:
    """The short decimal that `value` is within rounding of, or else `value`.

    For 0.1 + 0.2, which is 0.30000000000000004, that is 0.3. The margins are so narrow that only
    about one randomly sampled value in ten million falls within them.
    """
    five_digits = float(f"{value:.5g}")
    if math.isclose(value, five_digits, rel_tol=_ROUNDING):
        return five_digits
    if abs(value) >= 1000:  # the two wider margins below would catch too many such values
        return value
    # A sum keeps the error of its larger terms: -0.3 + 0.1 + 0.1 + 0.1 is 3e-17, not 0.
    four_places = round(value, 4) + 0.0
    if math.isclose(value, four_places, rel_tol=_ROUNDING_OF_A_SUM, abs_tol=_ROUNDING_OF_A_SUM):
        return four_places
    three_digits = float(f"{value:.3g}")
    if _fits_float32(value) and math.isclose(value, three_digits, rel_tol=_ROUNDING_OF_FLOAT32):
        return three_digits
    return value


def _fits_float32(value: float) -> bool:
    (as_float32,) = struct.unpack("f", struct.pack("f", value))
    return bool(as_float32 == value)


def within_rounding(one: object, other: object) -> bool:
    """Whether two values of a parameter are equal, or are numbers that differ only by rounding."""
    if not (isinstance(one, float) and isinstance(other, float)):
        return one == other
    if math.isclose(one, other, rel_tol=_ROUNDING):
        return True
    return intended_decimal(one) == intended_decimal(other)


def number_text(value: float) -> str:
    """A number with six digits, or with more if it would pass for a rounder number than it is.

    So 1/3 is "0.333333", but 0.9999999999999999 keeps all its digits and does not become "1".
    """
    if isinstance(value, int):
        return str(value)
    for digits in range(_USUAL_DIGITS, _MOST_DIGITS + 1):
        text = f"{value:.{digits}g}"
        with_trailing_zeros = f"{value:#.{digits}g}".rstrip(".")
        is_exact = float(text) == value
        shows_every_digit = text == with_trailing_zeros
        if is_exact or shows_every_digit:
            break
    return text
