"""What a claim is, the paper's words as ranges of values, and the one way to reach a verdict.

Most of the paper's words have more than one fair reading. A claim is reproduced only if every fair
reading fits, and differs only if none does.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from crsim.analysis.intervals import proportion_interval
from crsim.paper.estimates import UNKNOWN, Estimate
from crsim.paper.published import PAPERS_RUNS
from crsim.paper.studies import Studies

Verdict = Literal["reproduced", "differs", "inconclusive"]
VERDICTS: tuple[Verdict, ...] = ("reproduced", "differs", "inconclusive")


class Target(NamedTuple):
    """The values, ends included, that fit the paper's words when they are read strictly."""

    low: float
    high: float
    text: str
    is_share: bool = False
    lenient: "Target | None" = None  # the values that fit the loosest fair reading

    def or_leniently(self, lenient: "Target") -> "Target":
        text = f"{self.text} (read leniently, {lenient.text.removeprefix('is ')})"
        return self._replace(text=text, lenient=lenient)

    def verdict(self, ours: Estimate) -> Verdict:
        if self.low <= ours.low and ours.high <= self.high:
            return "reproduced"
        widest = self.lenient or self
        if ours.high < widest.low or widest.high < ours.low:
            return "differs"
        return "inconclusive"


def exactly(value: float) -> Target:
    return Target(value, value, f"is {value:g}")


def within(value: float, margin: float) -> Target:
    return Target(value - margin, value + margin, f"is within {margin:g} of {value:g}")


def between(low: float, high: float) -> Target:
    return Target(low, high, f"is from {low:.3g} to {high:.3g}")


def at_least(value: float) -> Target:
    return Target(value, math.inf, f"is at least {value:g}")


def at_most(value: float) -> Target:
    return Target(-math.inf, value, f"is at most {value:.3g}")


def share_between(low: float, high: float) -> Target:
    least, most = (f"{100 * end:.2g}%" for end in (low, high))
    if high == 1:
        return Target(low, high, f"is at least {least}", is_share=True)
    text = f"is from {least} to {most}" if low else f"is at most {most}"
    return Target(low, high, text, is_share=True)


def as_rare_as(count: int, runs: int) -> Target:
    """No more than the paper's own count leaves room for. `runs` covers every setting pooled."""
    limit = proportion_interval(count, runs)[1]
    text = f"is at most {limit:.1%}, the 95% limit of {count} in {runs}"
    return Target(0, limit, text, is_share=True)


def about(value: float) -> Target:
    """A mean given to one decimal. Strictly ours rounds to it; leniently the digit is one off."""
    return within(value, 0.05).or_leniently(within(value, 0.1))


def shares(strict: tuple[float, float], lenient: tuple[float, float]) -> Target:
    return share_between(*strict).or_leniently(share_between(*lenient))


def outnumbered(word: Target) -> Target:
    """`word`, for a region that the paper's tables list after another."""
    return shares((word.low, 0.5), ((word.lenient or word).low, _ROUGHLY_HALF[1]))


# The paper's words, read the same way wherever they occur.
HIGHER = Target(math.ulp(0), math.inf, "is above 0")
LOWER = Target(-math.inf, -math.ulp(0), "is below 0")
SMALL, LARGE = 0.2, 0.4  # of fitness: a tenth and a fifth of the step from defection to cooperation
LITTLE = at_most(SMALL).or_leniently(at_most(LARGE))
MUCH_LESS = at_most(1 / 2).or_leniently(at_most(2 / 3))  # of a ratio
SENSITIVE = at_least(1.25).or_leniently(at_least(1.1))
NOT_SENSITIVE = between(1 / 1.1, 1.1).or_leniently(between(1 / 1.25, 1.25))
SOME = shares((1 / PAPERS_RUNS, 1), (0.01, 1))
SEEN_IN_40 = share_between(1 / PAPERS_RUNS, 1)  # at each of several settings
RARE = shares((0, 0.1), (0, 0.25))
COMMON = shares((0.2, 1), (0.05, 1))
MOST = share_between(0.5, 1)
TYPICAL = shares((2 / 3, 1), (0.5, 1))
NEARLY_ALL = shares((0.9, 1), (0.75, 1))

# The tables list regions "roughly in order of their frequency" among 40 runs. These are the shares
# that one of two regions may have between them, if the two tie in such a sample.
_ROUGHLY_HALF = proportion_interval(PAPERS_RUNS / 2, PAPERS_RUNS)
LISTED_FIRST = shares((0.5, 1), (_ROUGHLY_HALF[0], 1))
LISTED_SECOND = shares((0, 0.5), (0, _ROUGHLY_HALF[1]))


class Reading(NamedTuple):
    """A quantity that the paper's words may be about, and the values that would fit them."""

    measure: str
    target: Target
    estimate: Callable[[Studies], Estimate]


@dataclass(frozen=True, kw_only=True)
class Claim:
    """Something that the paper says, and how to check it."""

    name: str  # permanent: claims.csv and `crsim reproduce --claim` use it
    source: str  # where the paper says it
    statement: str
    paper: str  # the paper's value, or its word for it
    measure: str
    target: Target
    estimate: Callable[[Studies], Estimate]
    second_reading: Reading | None = None  # where the words could as fairly mean another quantity
    studies: tuple[str, ...] = ()  # those that the estimates read
    figure: str  # the id of the report's figure or table that shows it

    @property
    def readings(self) -> tuple[Reading, ...]:
        first = Reading(self.measure, self.target, self.estimate)
        return (first, self.second_reading) if self.second_reading else (first,)

    @property
    def rule(self) -> str:
        rules = (f"{each.measure} {each.target.text}." for each in self.readings)
        return " On a second reading: ".join(rules)


class Finding(NamedTuple):
    claim: Claim
    estimates: tuple[Estimate, ...]  # one for each reading

    @property
    def verdict(self) -> Verdict:
        pairs = zip(self.claim.readings, self.estimates, strict=True)
        first, *others = {reading.target.verdict(ours) for reading, ours in pairs}
        return "inconclusive" if others else first


def judge(claim: Claim, studies: Studies) -> Finding:
    has_run = studies.has(*claim.studies)
    estimates = (each.estimate(studies) if has_run else UNKNOWN for each in claim.readings)
    return Finding(claim, tuple(estimates))
