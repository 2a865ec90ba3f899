"""`--time-limit`: how it is written, and when a job must stop to keep it."""

import math
import re
from datetime import timedelta
from numbers import Real
from typing import cast

from crsim.errors import InputError

# Committing and leaving Ray take a moment, and longer on a busy disk. So a job stops early: by two
# seconds and 2% of its limit, but by no more than 30 seconds or a fifth of the limit.
_MARGIN_SECONDS = 2
_MARGIN_SHARE = 1 / 50
_LONGEST_MARGIN = 30
_LARGEST_MARGIN_SHARE = 1 / 5

_LONGEST_LIMIT = 1e12  # seconds; Python's whole numbers can be too large for a float

_SECONDS_IN = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_NUMBER = r"\d{1,9}(?:\.\d{1,9})?"
_DAYS = rf"(?P<days>{_NUMBER})"
_HOURS = rf"(?P<hours>{_NUMBER})"
_MINUTES = rf"(?P<minutes>{_NUMBER})"
_SECONDS = rf"(?P<seconds>{_NUMBER})"

_SPELLINGS = (
    _SECONDS,
    # With units, as in 3h30m or "1 day 12 hours".
    rf"(?:{_DAYS} ?d(?:ays?)? ?)?(?:{_HOURS} ?h(?:ours?)? ?)?"
    rf"(?:{_MINUTES} ?m(?:in(?:ute)?s?)? ?)?(?:{_SECONDS} ?s(?:ec(?:ond)?s?)?)?",
    # SLURM's spellings, with SLURM's meanings.
    rf"{_MINUTES}:{_SECONDS}",
    rf"{_HOURS}:{_MINUTES}:{_SECONDS}",
    rf"{_DAYS}-{_HOURS}(?::{_MINUTES}(?::{_SECONDS})?)?",
)


def deadline_of(limit: object, began: float) -> float:
    """When to stop, on the monotonic clock, so as to have committed within a time limit."""
    if limit is None:
        return math.inf
    seconds = _in_seconds(limit)
    if not seconds > 0:  # which is also true of NaN
        raise InputError(
            "the time limit must be above zero, and written as in 3h30m or 90s, or as for SLURM "
            f"in 30:00 (minutes and seconds), 03:30:00 or 1-12:00:00, not {str(limit)[:60]!r}"
        )
    margin = _MARGIN_SECONDS + _MARGIN_SHARE * seconds
    margin = min(margin, _LONGEST_MARGIN, _LARGEST_MARGIN_SHARE * seconds)
    return began + seconds - margin


def _in_seconds(limit: object) -> float:
    """The length of a time limit, or 0 if it cannot be understood."""
    if isinstance(limit, timedelta):
        return limit.total_seconds()
    if isinstance(limit, str):
        return _text_in_seconds(limit)
    if isinstance(limit, Real) and not isinstance(limit, bool):
        return min(cast(float, limit), _LONGEST_LIMIT)
    return 0


def _text_in_seconds(limit: str) -> float:
    """As in "90", "3h30m" or "1-12:00:00". It is 0 if the text has none of the spellings."""
    # A space may stand beside a unit or a sign, but it never joins two numbers into one.
    text = " ".join(limit.lower().split())
    text = re.sub(r" ?([-:]) ?", r"\1", text)
    for spelling in _SPELLINGS:
        match = re.fullmatch(spelling, text)
        if match:
            counts = match.groupdict(default="0")
            return sum(float(count) * _SECONDS_IN[unit] for unit, count in counts.items())
    return 0
