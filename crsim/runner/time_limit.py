"""`--time-limit`: how it is written, and when a job must stop to keep it."""

import math
import re
from datetime import timedelta
from numbers import Real
from typing import cast

from crsim.errors import InputError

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
    if not seconds > 0:
        raise InputError(
            "the time limit must be above zero, and written as in 3h30m or 90s, or as for SLURM "
            f"in 30:00 (minutes and seconds), 03:30:00 or 1-12:00:00, not {str(limit)[:60]!r}"
        )
    # Committing and leaving Ray take a moment, and longer on a busy disk.
    margin = min(seconds / 5, 2 + seconds / 50, 30)
    return began + seconds - margin


def _in_seconds(limit: object) -> float:
    """The length of a time limit, or 0 if it cannot be understood."""
    if isinstance(limit, timedelta):
        return limit.total_seconds()
    if isinstance(limit, str):
        return _text_in_seconds(limit)
    if isinstance(limit, Real) and not isinstance(limit, bool):
        return min(cast(float, limit), 1e12)
    return 0


def _text_in_seconds(limit: str) -> float:
    # A space may stand beside a unit or a sign, but it never joins two numbers into one.
    text = " ".join(limit.lower().split())
    text = re.sub(r" ?([-:]) ?", r"\1", text)
    for spelling in _SPELLINGS:
        if match := re.fullmatch(spelling, text):
            counts = match.groupdict(default="0")
            return sum(float(count) * _SECONDS_IN[unit] for unit, count in counts.items())
    return 0
