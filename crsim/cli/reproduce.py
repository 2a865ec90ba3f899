"""`crsim reproduce`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crsim.cli import options
from crsim.store.location import output_folder
from crsim.terminal import printable, say, stderr, stdout

if TYPE_CHECKING:
    from crsim.paper.claims.rules import Finding
    from crsim.paper.studies import Studies

commands = typer.Typer()

REPORT = "report.html"


@commands.command()
def reproduce(
    out: Annotated[
        Path,
        options.results_option(
            metavar="DIR", help="Gets a folder for each study, the report and claims.csv."
        ),
    ] = Path("results", "paper"),
    runs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="At least N runs of every setting, in place of the planned sample. "
            "The paper's 40 is a quick look; below that, just N.",
        ),
    ] = None,
    names: Annotated[
        list[str] | None,
        typer.Option(
            "--claim",
            metavar="NAME",
            help="Run and judge only this claim, as named in the report. May be repeated.",
        ),
    ] = None,
    workers: options.Workers = None,
    address: options.Address = None,
    in_process: options.InProcess = False,
    dry_run: options.DryRun = False,
) -> None:
    """Run every study of the paper, and write the replication report."""
    from crsim.cli.run import print_plans
    from crsim.paper.claims import claim_named
    from crsim.paper.claims.rules import judge
    from crsim.paper.reproduction import STUDIES, load_studies, study_targets
    from crsim.runner import launch
    from crsim.runner.placement import choose_placement

    claims = [claim_named(name) for name in names or []]
    needed = [name for name in STUDIES if not claims or any(name in c.studies for c in claims)]
    targets = study_targets(out, needed, runs)
    place: dict[str, Any] = {"workers": workers, "address": address, "in_process": in_process}
    if dry_run:
        workers = choose_placement(**place).workers
        print_plans(launch.preview(targets, verify=True), workers=workers)
        return
    if targets:
        launch.run_many(targets, **place)
    studies = load_studies(out, needed)
    for claim in claims:
        _print_finding(judge(claim, studies), studies)
    if not claims:
        write_replication(studies, out, output_folder(out) / REPORT, most_cpus=workers)


def write_replication(
    studies: "Studies", root: Path, path: Path, *, most_cpus: int | None = None
) -> None:
    """Write the report on `root` to `path`. In its usual folder, claims.csv goes beside it."""
    from crsim.paper.claims.rules import VERDICTS
    from crsim.paper.report.page import replication_report
    from crsim.paper.report.verdicts import claims_csv
    from crsim.paper.reproduction import claims_file
    from crsim.runner.system import usable_cpus

    folder = output_folder(root)
    table = claims_file(folder) if path.parent.resolve() == folder.resolve() else None
    if not stderr.is_terminal:
        say("Checking the claims and drawing the figures")
    cpus = min(usable_cpus(), most_cpus or usable_cpus())
    findings, page = replication_report(studies, cpus=cpus)
    written = [options.write_whole(table, claims_csv(findings, studies).encode())] if table else []
    written.append(options.write_whole(path, page.encode()))

    counts = Counter(finding.verdict for finding in findings)
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS)
    stdout.print(f"Verdicts on {len(findings)} claims of the paper: {tally}.", style="bold")
    stdout.print("These counts depend on the number of runs: fewer leave more claims inconclusive.")
    for claim in (finding.claim for finding in findings if finding.verdict == "differs"):
        stdout.print(f"  Differs: {claim.statement} ({claim.source})", soft_wrap=True)
    for each in written:
        stdout.print(printable(each), soft_wrap=True)


def _print_finding(finding: "Finding", studies: "Studies") -> None:
    from crsim.paper.report.verdicts import verdict_row, written_finding

    row = verdict_row(finding, studies)
    stdout.print(f"{row['claim']}: {row['verdict']}", style="bold", soft_wrap=True)
    lines = {
        "Claim": f"{row['statement']} ({row['source']})",
        "Paper": row["paper"],
        "Ours": written_finding(finding),
        "Rule": row["rule"],
        "Revised": row["revision"],
        "Why": row["cause"],
    }
    for heading, text in lines.items():
        if text:
            stdout.print(f"  {heading}: {text}", soft_wrap=True)
