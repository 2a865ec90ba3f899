"""The replication report: the findings, the verdicts, and the paper's figures and tables anew."""

from collections.abc import Callable
from functools import partial
from operator import call
from typing import Any

from crsim.analysis.intervals import FEWEST_RUNS
from crsim.figures.pages.templating import fill_page, picture, software
from crsim.model.params import Params
from crsim.paper.claims import CLAIMS, TOPICS
from crsim.paper.claims.rules import VERDICTS, Finding, judge
from crsim.paper.report.figures import paper_figures
from crsim.paper.report.tables import evidence, tables
from crsim.paper.report.verdicts import verdict_row, written_finding
from crsim.paper.reproduction import OPTIONAL_STUDIES, PLANNED_RUNS
from crsim.paper.studies import Studies, search_episodes
from crsim.parallel import in_parallel

_DIFFERENCES_FIRST = ("differs", "inconclusive", "reproduced")


def replication_report(studies: Studies, *, cpus: int) -> tuple[list[Finding], str]:
    """The findings, and the HTML of a page that needs no other file and no connection."""
    search_episodes(studies, cpus=cpus)
    # The two long jobs come first, so that the figures can fill the time beside them.
    jobs: list[Callable[[], Any]] = [
        partial(_judged, studies.copy()),
        partial(tables, studies.copy()),
        *(partial(picture, sheet) for sheet in paper_figures(studies)),
    ]
    (estimates, explained), tabulated, *pictures = in_parallel(
        call, jobs, cpus=cpus, doing="Judging and drawing"
    )
    findings = [Finding(claim, estimates[name]) for name, claim in CLAIMS.items()]
    rows = {finding.claim.name: _row(finding, studies) for finding in findings}
    return findings, fill_page(
        "replication.html",
        "crsim.paper.report",
        claims=rows,
        topics={
            topic: sorted((rows[claim.name] for claim in claims), key=_rank)
            for topic, claims in TOPICS.items()
        },
        counts={verdict: sum(f.verdict == verdict for f in findings) for verdict in VERDICTS},
        is_planned=all(studies.fewest_runs(name) >= PLANNED_RUNS[name] for name in studies.results),
        not_run=[name for name in OPTIONAL_STUDIES if not studies.has(name)],
        fewest_runs=FEWEST_RUNS,
        figures={each.name: each for each in pictures},
        standard=_papers_parameters(),
        software=software(studies.results.values()),
        **tabulated,
        **explained,
    )


def _judged(studies: Studies) -> tuple[dict[str, Any], dict[str, Any]]:
    """Estimates by name, since a claim holds functions that cannot go to another process."""
    return {name: judge(claim, studies).estimates for name, claim in CLAIMS.items()}, evidence(
        studies
    )


def _row(finding: Finding, studies: Studies) -> dict[str, Any]:
    shown = {"ours": written_finding(finding), "figure": finding.claim.figure}
    return verdict_row(finding, studies) | shown


def _rank(row: dict[str, Any]) -> int:
    return _DIFFERENCES_FIRST.index(row["verdict"])


def _papers_parameters() -> dict[str, Any]:
    """Those of Table 3, and the payoffs."""
    names = "players iterations elite mutation pi0 tau omega refusal wallflower states"
    payoffs = "sucker punishment reward temptation"
    return {name: getattr(Params(), name) for name in f"{names} {payoffs}".split()}
