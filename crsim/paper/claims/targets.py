"""Turns the paper's words into ranges of values, and an estimate into a verdict.

The paper seldom gives a number. It says "rare", or "little effect", and such words have more than
one fair reading. So a target has a strict range, and may have a wider, lenient one. "Rare" is at
most 10% when read strictly, and at most 25% when read leniently. Our 95% interval then decides:

    2% to 8%      reproduced     all of it fits the strict reading
    8% to 30%     inconclusive
    27% to 35%    differs        none of it fits even the lenient reading
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from crsim.analysis.intervals import proportion_interval
from crsim.paper.estimates import Estimate
from crsim.paper.published import PAPERS_RUNS

Verdict = Literal["reproduced", "differs", "inconclusive"]
VERDICTS: tuple[Verdict, ...] = ("reproduced", "differs", "inconclusive")


class Target(NamedTuple):
    """The values, ends included, that fit the paper's words when they are read strictly."""

    low: float
    high: float
    text: str  # the end of a sentence, such as "is at most 10%"
    is_share: bool = False  # then estimates are shown as percentages
    lenient: "Target | None" = None  # the values that fit the loosest fair reading

    def or_leniently(self, lenient: "Target") -> "Target":
        """This target, with a wider one for the lenient reading."""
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


def within(margin: float, *, of: float) -> Target:
    return Target(of - margin, of + margin, f"is within {margin:g} of {of:g}")


def between(low: float, high: float) -> Target:
    return Target(low, high, f"is from {low:.3g} to {high:.3g}")


def at_least(value: float) -> Target:
    return Target(value, math.inf, f"is at least {value:g}")


def at_most(value: float) -> Target:
    return Target(-math.inf, value, f"is at most {value:.3g}")


def share_between(low: float, high: float) -> Target:
    """A range of shares, which are given from 0 to 1 and shown as percentages."""
    if high == 1:
        text = f"is at least {100 * low:.2g}%"
    elif low == 0:
        text = f"is at most {100 * high:.2g}%"
    else:
        text = f"is from {100 * low:.2g}% to {100 * high:.2g}%"
    return Target(low, high, text, is_share=True)


def as_rare_as(count: int, runs: int) -> Target:
    """Any share up to the 95% limit of the paper's own count, such as 8.8% for 0 in 40 runs.

    If the claim pools several settings, `runs` is the paper's total over all of them.
    """
    _, limit = proportion_interval(count, runs)
    text = f"is at most {limit:.1%}, the 95% limit of {count} in {runs}"
    return Target(0, limit, text, is_share=True)


# The kinds of range that a data file can name. The other keys of its table are the arguments.
RANGES: dict[str, Callable[..., Target]] = {
    "exactly": exactly,
    "within": within,
    "between": between,
    "at least": at_least,
    "at most": at_most,
    "share between": share_between,
    "as rare as": as_rare_as,
}


def _shares(*, strict: tuple[float, float], lenient: tuple[float, float]) -> Target:
    return share_between(*strict).or_leniently(share_between(*lenient))


# Gaps in fitness: a tenth and a fifth of the step from mutual defection (1) to cooperation (3).
_SMALL_GAP = 0.2
_LARGE_GAP = 0.4

_SMALLEST_POSITIVE = math.ulp(0)  # a range includes its ends, but 0 is neither higher nor lower
_ONE_RUN = 1 / PAPERS_RUNS  # the smallest share that the paper could have seen

# The paper's tables list regions "roughly in order of their frequency" among 40 runs. Two regions
# that tie in such a sample may truly split their runs anywhere between these two shares.
_TIE_LOW, _TIE_HIGH = proportion_interval(PAPERS_RUNS / 2, PAPERS_RUNS)

# The paper's words, which are read in the same way wherever they occur.
WORDS = {
    # Said of a difference
    "higher": Target(_SMALLEST_POSITIVE, math.inf, "is above 0"),
    "lower": Target(-math.inf, -_SMALLEST_POSITIVE, "is below 0"),
    "little": at_most(_SMALL_GAP).or_leniently(at_most(_LARGE_GAP)),
    # Said of a ratio
    "much less": at_most(1 / 2).or_leniently(at_most(2 / 3)),
    "sensitive": at_least(1.25).or_leniently(at_least(1.1)),
    "not sensitive": between(1 / 1.1, 1.1).or_leniently(between(1 / 1.25, 1.25)),
    # Said of a share of runs
    "some": _shares(strict=(_ONE_RUN, 1), lenient=(0.01, 1)),
    "seen in 40": share_between(_ONE_RUN, 1),  # for what the paper saw at each of several settings
    "rare": _shares(strict=(0, 0.1), lenient=(0, 0.25)),
    "common": _shares(strict=(0.2, 1), lenient=(0.05, 1)),
    "most": share_between(0.5, 1),
    "typical": _shares(strict=(2 / 3, 1), lenient=(0.5, 1)),
    "nearly all": _shares(strict=(0.9, 1), lenient=(0.75, 1)),
    # Said of one region's share of the runs that lie in either of two regions
    "listed first": _shares(strict=(0.5, 1), lenient=(_TIE_LOW, 1)),
    "listed second": _shares(strict=(0, 0.5), lenient=(0, _TIE_HIGH)),
    "some, but listed second": _shares(strict=(_ONE_RUN, 0.5), lenient=(0.01, _TIE_HIGH)),
    "common, but listed second": _shares(strict=(0.2, 0.5), lenient=(0.05, _TIE_HIGH)),
}
