"""Puts the replication report together."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import call
from typing import Any

from crsim.analysis.intervals import FEWEST_RUNS
from crsim.figures.pages.templating import fill_page, picture, software
from crsim.model.params import Params
from crsim.paper.claims import CLAIMS
from crsim.paper.claims.claim import Finding, judge
from crsim.paper.estimates import Estimate
from crsim.paper.report.evidence import evidence_tables
from crsim.paper.report.figures import paper_figures
from crsim.paper.report.tables import counterpart_tables
from crsim.paper.report.verdicts import Row, count_verdicts, format_finding, verdict_row
from crsim.paper.reproduction import OPTIONAL_STUDIES, PLANNED_RUNS
from crsim.paper.studies import Studies, search_episodes
from crsim.parallel import in_parallel

_ORDER_IN_A_TOPIC = ("differs", "inconclusive", "reproduced")
# Those of the paper's Table 3, and the payoffs.
_PAPERS_PARAMETERS = (
    "players",
    "iterations",
    "elite",
    "mutation",
    "pi0",
    "tau",
    "omega",
    "refusal",
    "wallflower",
    "states",
    "sucker",
    "punishment",
    "reward",
    "temptation",
)


def replication_report(studies: Studies, *, cpus: int) -> tuple[list[Finding], str]:
    """Judge every claim. Return the findings, and the HTML of a page that needs no other file."""
    search_episodes(studies, cpus=cpus)

    # The two long jobs come first, so that the figures can fill the time beside them.
    jobs: list[Callable[[], Any]] = [
        partial(_estimates_and_evidence, studies.copy()),
        partial(counterpart_tables, studies.copy()),
    ]
    jobs += [partial(picture, sheet) for sheet in paper_figures(studies)]
    answers = in_parallel(call, jobs, cpus=cpus, doing="Judging and drawing")
    estimates, evidence = answers[0]
    counterparts = answers[1]
    pictures = answers[2:]

    findings = [Finding(claim, estimates[claim.name]) for claim in CLAIMS.values()]
    rows = [_page_row(finding, studies) for finding in findings]
    standard = Params()
    page = fill_page(
        "replication.html",
        "crsim.paper.report",
        claims={row["claim"]: row for row in rows},
        topics=_rows_by_topic(rows),
        counts=count_verdicts(findings),
        is_planned=all(studies.fewest_runs(name) >= PLANNED_RUNS[name] for name in studies.results),
        not_run=[name for name in OPTIONAL_STUDIES if not studies.has(name)],
        fewest_runs=FEWEST_RUNS,
        figures={drawn.name: drawn for drawn in pictures},
        standard={name: getattr(standard, name) for name in _PAPERS_PARAMETERS},
        software=software(studies.results.values()),
        **counterparts,
        **evidence,
    )
    return findings, page


def _estimates_and_evidence(
    studies: Studies,
) -> tuple[dict[str, tuple[Estimate, ...]], dict[str, Any]]:
    """The estimates of every claim by its name, and the tables of evidence.

    These are one job because they read the same arrays. It returns estimates rather than findings,
    because a claim may hold a function that cannot be sent between processes.
    """
    estimates = {name: judge(claim, studies).estimates for name, claim in CLAIMS.items()}
    return estimates, evidence_tables(studies)


def _page_row(finding: Finding, studies: Studies) -> Row:
    """What the page shows of a claim: its row of claims.csv, our value as text, and its figure."""
    row = verdict_row(finding, studies)
    row["ours"] = format_finding(finding)
    row["figure"] = finding.claim.figure
    return row


def _rows_by_topic(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Group the claims by topic, with those that differ from the paper first in each."""
    topics: dict[str, list[Row]] = {}
    for row in rows:
        topics.setdefault(row["topic"], []).append(row)
    for topic_rows in topics.values():
        topic_rows.sort(key=lambda row: _ORDER_IN_A_TOPIC.index(row["verdict"]))
    return topics
