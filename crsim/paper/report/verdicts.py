"""The findings as text, for the page, the terminal and claims.csv."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import polars as pl

from crsim.paper.claims.claim import Claim, Finding
from crsim.paper.claims.targets import VERDICTS, Verdict
from crsim.paper.estimates import Estimate
from crsim.paper.reproduction import PLANNED_RUNS
from crsim.paper.studies import Studies

Row = dict[str, Any]

_UNEXPLAINED = "No cause has been looked into: with the planned sample this claim does not differ."
_OTHER_SAMPLE = "This was found with the planned sample, and may not fit yours."


class EstimateText(NamedTuple):
    """An estimate as text, such as "12.5%" and "9.4% to 16.1%"."""

    value: str
    interval: str

    def __str__(self) -> str:
        return f"{self.value} ({self.interval})"


def format_estimate(estimate: Estimate, *, is_share: bool = False) -> EstimateText:
    """Write an estimate with three decimals, or a share as a percentage."""

    def format_number(number: float) -> str:
        text = f"{number:.1%}" if is_share else f"{number:.3f}"
        return text.replace("-", "−")  # a typeset minus sign

    if math.isnan(estimate.value):
        return EstimateText("–", "too few runs")
    if estimate.low == estimate.high:
        return EstimateText(f"{estimate.value:.4g}", "exact")
    if math.isfinite(estimate.low) and math.isfinite(estimate.high):
        interval = f"{format_number(estimate.low)} to {format_number(estimate.high)}"
    else:
        interval = "too few runs"
    return EstimateText(format_number(estimate.value), interval)


def format_finding(finding: Finding) -> EstimateText:
    """Write the estimate of a claim's first reading. That of a second one follows the interval."""
    texts = []
    for reading, estimate in zip(finding.claim.readings, finding.estimates, strict=True):
        texts.append(format_estimate(estimate, is_share=reading.target.is_share))
    value, interval = texts[0]
    for second in texts[1:]:
        interval += f"; second reading: {second.value}, {second.interval}"
    return EstimateText(value, interval)


def count_verdicts(findings: Sequence[Finding]) -> dict[Verdict, int]:
    """How many claims got each verdict, including a verdict that none got."""
    counts = Counter(finding.verdict for finding in findings)
    return {verdict: counts[verdict] for verdict in VERDICTS}


def verdict_row(finding: Finding, studies: Studies) -> Row:
    """One row of claims.csv. A number that the sample cannot give is left empty."""
    claim = finding.claim
    estimate = finding.estimates[0]
    return {
        "claim": claim.name,
        "verdict": finding.verdict,
        "topic": claim.topic,
        "statement": claim.statement,
        "source": claim.source,
        "paper": claim.paper,
        "value": _finite_or_none(estimate.value),
        "ci_low": _finite_or_none(estimate.low),
        "ci_high": _finite_or_none(estimate.high),
        "rule": claim.rule,
        "revision": claim.all_revisions,
        "cause": _explanation(finding, studies),
        "command": _command_to_repeat(claim, studies),
    }


def claims_csv(findings: Sequence[Finding], studies: Studies) -> str:
    rows = [verdict_row(finding, studies) for finding in findings]
    return pl.DataFrame(rows, infer_schema_length=None).write_csv()


def _finite_or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _explanation(finding: Finding, studies: Studies) -> str | None:
    """Why a claim was not reproduced, as far as that is known.

    A claim's `cause` was found with the planned sample. With any other sample it gets a warning,
    so that it cannot pass for a finding about the user's own runs.
    """
    claim = finding.claim
    if finding.verdict == "reproduced":
        return None
    if claim.cause is None:
        return _UNEXPLAINED if finding.verdict == "differs" else None
    if _unplanned_sample_size(claim, studies) is None:
        return claim.cause
    return f"{_OTHER_SAMPLE} {claim.cause}"


def _command_to_repeat(claim: Claim, studies: Studies) -> str:
    """The command that judges the claim again from a sample like this one."""
    command = f"crsim reproduce --claim {claim.name}"
    runs = _unplanned_sample_size(claim, studies)
    if runs is not None:
        command += f" --runs {runs}"
    return command


def _unplanned_sample_size(claim: Claim, studies: Studies) -> int | None:
    """The fewest runs in any of the claim's studies, or None if all have their planned number."""
    sizes = {name: studies.fewest_runs(name) for name in claim.studies if studies.has(name)}
    if all(runs == PLANNED_RUNS[name] for name, runs in sizes.items()):
        return None
    return min(sizes.values())
