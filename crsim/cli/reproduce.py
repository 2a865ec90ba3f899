"""`crsim reproduce`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crsim.cli import files, options
from crsim.cli.output import print_line
from crsim.store.location import output_folder
from crsim.terminal import say, stderr, stdout

if TYPE_CHECKING:
    from crsim.paper.claims.claim import Claim, Finding
    from crsim.paper.studies import Studies

commands = typer.Typer()

REPORT_FILE = "report.html"


@commands.command()
def reproduce(
    out: Annotated[
        Path,
        options.results_option(
            metavar="DIR", help="The folder for the studies' results, the report and claims.csv."
        ),
    ] = Path("results", "paper"),
    runs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Make N runs of every setting, in place of the planned sample. The paper's own "
            "40 give a quick look. From 40 up, a study whose file asks for more runs keeps them.",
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
    from crsim.cli.dry_run import print_plans
    from crsim.paper.claims import claim_named
    from crsim.paper.claims.claim import judge
    from crsim.paper.reproduction import load_studies, study_targets
    from crsim.runner import launch
    from crsim.runner.placement import choose_placement

    chosen_claims = [claim_named(name) for name in names or []]
    study_names = _studies_needed_by(chosen_claims)
    targets = study_targets(out, study_names, runs)

    if dry_run:
        placement = choose_placement(workers=workers, address=address, in_process=in_process)
        print_plans(launch.preview(targets, verify=True), workers=placement.workers)
        return
    if targets:  # a claim about the theory needs no study
        launch.run_many(targets, workers=workers, address=address, in_process=in_process)
    studies = load_studies(out, study_names)

    if chosen_claims:
        for claim in chosen_claims:
            _print_finding(judge(claim, studies), studies)
    else:
        write_replication(studies, out, output_folder(out) / REPORT_FILE, most_cpus=workers)


def _studies_needed_by(chosen_claims: Sequence["Claim"]) -> list[str]:
    """The names of the studies that these claims read, or of all studies if none was chosen."""
    from crsim.paper.reproduction import STUDIES

    if not chosen_claims:
        return list(STUDIES)
    needed: set[str] = set()
    for claim in chosen_claims:
        needed.update(claim.studies)
    return [name for name in STUDIES if name in needed]


def write_replication(
    studies: "Studies", root: Path, path: Path, *, most_cpus: int | None = None
) -> None:
    """Write the report on the reproduction in `root` to `path`, and print the verdicts.

    If the report goes to its usual folder, claims.csv is written beside it.
    """
    from crsim.paper.report.page import replication_report
    from crsim.paper.report.verdicts import claims_csv
    from crsim.paper.reproduction import claims_file
    from crsim.runner.system import usable_cpus

    usual_folder = output_folder(root)
    csv_path = None
    if path.parent.resolve() == usual_folder.resolve():
        csv_path = claims_file(usual_folder)
    cpus = usable_cpus()
    if most_cpus:
        cpus = min(cpus, most_cpus)

    if not stderr.is_terminal:  # a terminal shows a progress bar instead
        say("Checking the claims and drawing the figures")
    findings, page = replication_report(studies, cpus=cpus)
    if csv_path:
        files.write_atomically(csv_path, claims_csv(findings, studies).encode())
    files.write_atomically(path, page.encode())

    _print_verdicts(findings)
    if csv_path:
        print_line(csv_path)
    print_line(path)


def _print_verdicts(findings: Sequence["Finding"]) -> None:
    """Print how many claims got each verdict, and list those that differ."""
    from crsim.paper.report.verdicts import count_verdicts

    counts = [f"{count} {verdict}" for verdict, count in count_verdicts(findings).items()]
    tally = f"Verdicts on {len(findings)} claims of the paper: {', '.join(counts)}."
    stdout.print(tally, style="bold")
    stdout.print("These counts depend on the number of runs: fewer leave more claims inconclusive.")
    for finding in findings:
        if finding.verdict == "differs":
            print_line(f"  Differs: {finding.claim.statement} ({finding.claim.source})")


def _print_finding(finding: "Finding", studies: "Studies") -> None:
    """Print all that the report would say about one claim."""
    from crsim.paper.report.verdicts import format_finding, verdict_row

    row = verdict_row(finding, studies)
    print_line(f"{row['claim']}: {row['verdict']}", "bold")
    lines = {
        "Claim": f"{row['statement']} ({row['source']})",
        "Paper": row["paper"],
        "Ours": format_finding(finding),
        "Rule": row["rule"],
        "Revised": row["revision"],
        "Why": row["cause"],
    }
    for heading, text in lines.items():
        if text:
            print_line(f"  {heading}: {text}")
