"""The verdicts as text: for the page, the terminal and claims.csv."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import polars as pl

from crsim.paper.claims import TOPICS
from crsim.paper.claims.notes import CAUSES, revision
from crsim.paper.claims.rules import Claim, Finding
from crsim.paper.estimates import Estimate
from crsim.paper.reproduction import PLANNED_RUNS
from crsim.paper.studies import Studies

_TOPIC_OF = {claim.name: topic for topic, claims in TOPICS.items() for claim in claims}
_UNEXPLAINED = "No cause has been looked into: with the planned sample this claim does not differ."
_OTHER_SAMPLE = "This was found with the planned sample, and may not fit yours."


class Written(NamedTuple):
    """An estimate as text."""

    value: str
    interval: str

    def __str__(self) -> str:
        return f"{self.value} ({self.interval})"


def written(ours: Estimate, *, is_share: bool = False) -> Written:
    def text(value: float) -> str:
        return (f"{value:.1%}" if is_share else f"{value:.3f}").replace("-", "−")

    if math.isnan(ours.value):
        return Written("–", "too few runs")
    if ours.low == ours.high:
        return Written(f"{ours.value:.4g}", "exact")
    bounded = math.isfinite(ours.high - ours.low)
    interval = f"{text(ours.low)} to {text(ours.high)}" if bounded else "too few runs"
    return Written(text(ours.value), interval)


def written_finding(finding: Finding) -> Written:
    """The estimate of the first reading. That of a second follows its interval."""
    first, *others = (
        written(ours, is_share=reading.target.is_share)
        for reading, ours in zip(finding.claim.readings, finding.estimates, strict=True)
    )
    seconds = (f"; second reading: {each.value}, {each.interval}" for each in others)
    return Written(first.value, first.interval + "".join(seconds))


def verdict_row(finding: Finding, studies: Studies) -> dict[str, Any]:
    """One row of claims.csv. A number that the sample cannot give is left empty."""
    claim, ours, verdict = finding.claim, finding.estimates[0], finding.verdict
    value, low, high = (number if math.isfinite(number) else None for number in ours)
    is_explained = verdict == "differs" or (verdict == "inconclusive" and claim.name in CAUSES)
    return {
        "claim": claim.name,
        "verdict": verdict,
        "topic": _TOPIC_OF[claim.name],
        "statement": claim.statement,
        "source": claim.source,
        "paper": claim.paper,
        "value": value,
        "ci_low": low,
        "ci_high": high,
        "rule": claim.rule,
        "revision": revision(claim),
        "cause": _cause(claim, studies) if is_explained else None,
        "command": _command(claim, studies),
    }


def claims_csv(findings: Sequence[Finding], studies: Studies) -> str:
    rows = [verdict_row(finding, studies) for finding in findings]
    return pl.DataFrame(rows, infer_schema_length=None).write_csv()


def _cause(claim: Claim, studies: Studies) -> str:
    """A cause describes the planned sample, and must not pass for a finding about another."""
    if claim.name not in CAUSES:
        return _UNEXPLAINED
    cause = CAUSES[claim.name]
    return cause if _unplanned_runs(claim, studies) is None else f"{_OTHER_SAMPLE} {cause}"


def _command(claim: Claim, studies: Studies) -> str:
    """The command that judges the claim again from a sample like this one."""
    runs = _unplanned_runs(claim, studies)
    return f"crsim reproduce --claim {claim.name}" + ("" if runs is None else f" --runs {runs}")


def _unplanned_runs(claim: Claim, studies: Studies) -> int | None:
    """The size of the claim's sample, unless that is the planned one."""
    sizes = {name: studies.fewest_runs(name) for name in claim.studies if studies.has(name)}
    return None if sizes.items() <= PLANNED_RUNS.items() else min(sizes.values())
