"""What a claim is, and how it is judged."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from crsim.paper.claims.targets import Target, Verdict
from crsim.paper.estimates import UNKNOWN, Estimate
from crsim.paper.studies import Studies

# Estimates one quantity from the results of the studies.
Measurement = Callable[[Studies], Estimate]

_LENIENT_READING_WAS_ADDED = (
    "One threshold of ours decided. The words now have a strict and a lenient reading."
)


class Reading(NamedTuple):
    """A quantity that the paper's words may be about, and the values that would fit them."""

    measure: str  # the quantity in words, as the subject of a sentence that the target completes
    target: Target
    measurement: Measurement


@dataclass(frozen=True, kw_only=True)
class Claim:
    """Something that the paper says, and how to check it."""

    name: str  # permanent, since claims.csv and `crsim reproduce --claim` use it
    topic: str  # the heading under which the report lists it
    source: str  # where the paper says it
    statement: str
    paper: str  # the paper's value, or its word for it
    readings: tuple[Reading, ...]  # one, or two if the words could as fairly mean another quantity
    studies: tuple[str, ...]  # the studies that its measurements read
    figure: str  # the id of the report's figure or table that shows it
    # Why the rule was written or changed after crsim's numbers had been seen. A reader may want
    # to discount such a claim, so the report marks it.
    revision: str | None = None
    # The likely cause of a difference or a near miss, or what was ruled out. This is fixed text
    # about the planned sample, while the report computes the evidence for it anew.
    cause: str | None = None

    @property
    def rule(self) -> str:
        """What must hold, in a sentence such as: The share of runs in D⁰ is at least 50%."""
        sentences = [f"{reading.measure} {reading.target.text}." for reading in self.readings]
        return " On a second reading: ".join(sentences)

    @property
    def all_revisions(self) -> str | None:
        """Every reason for which the rule was changed after numbers had been seen, if any.

        All lenient readings were added late, so having one counts as a revision too.
        """
        reasons = []
        if self.revision:
            reasons.append(self.revision)
        if self.readings[0].target.lenient:
            reasons.append(_LENIENT_READING_WAS_ADDED)
        return " ".join(reasons) if reasons else None


class Finding(NamedTuple):
    """A claim, with what we measured for it."""

    claim: Claim
    estimates: tuple[Estimate, ...]  # one for each reading

    @property
    def verdict(self) -> Verdict:
        """The verdict on which all the readings agree, or else "inconclusive"."""
        verdicts: set[Verdict] = set()
        for reading, estimate in zip(self.claim.readings, self.estimates, strict=True):
            verdicts.add(reading.target.verdict(estimate))
        if len(verdicts) > 1:
            return "inconclusive"
        return verdicts.pop()


def judge(claim: Claim, studies: Studies) -> Finding:
    """Measure each reading of a claim. If one of its studies has not been run, all is unknown."""
    if studies.has(*claim.studies):
        estimates = [reading.measurement(studies) for reading in claim.readings]
    else:
        estimates = [UNKNOWN] * len(claim.readings)
    return Finding(claim, tuple(estimates))
