"""`crsim plot` and `crsim report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crsim.cli import options
from crsim.cli.options import FORMATS, checked_place, write_whole
from crsim.errors import InputError
from crsim.model.values import one_of
from crsim.store.bucket.fetch import fetch_if_any
from crsim.store.location import inside, output_folder
from crsim.terminal import counted, printable, say, stdout

if TYPE_CHECKING:
    from crsim.paper.studies import Studies

commands = typer.Typer()

FITNESS = "fitness_mean"
Strategies = Annotated[
    bool,
    typer.Option(
        "--strategies", metavar="", help="Also draw which strategies rose and fell. Takes longer."
    ),
]


@commands.command()
def plot(
    directory: options.Directory,
    out: Annotated[
        Path | None,
        options.path_option(
            metavar="FOLDER",
            help="By default DIR/figures, or NAME-output/figures for s3://bucket/NAME.",
        ),
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="png|svg|pdf", help="By default png. May be repeated."),
    ] = None,
    where: options.Where = None,
    statistic: options.Statistic = FITNESS,
    strategies: Strategies = False,
    width: Annotated[
        float | None, typer.Option(metavar="INCHES", help="Such as 3.4, for a journal's column.")
    ] = None,
) -> None:
    """Draw the figures that fit an experiment, finished or not."""
    asked = [part.strip(". ") for text in formats or ["png"] for part in text.split(",")]
    suffixes = list(dict.fromkeys(one_of("--format", each, FORMATS) for each in asked))
    choice = options.parse_where(where)
    folder = checked_place(out or output_folder(directory) / "figures", directory)
    if folder.is_file():
        raise InputError(f"--out takes a folder, and {folder} is a file")
    if width is not None and not 3 <= width <= 20:
        raise InputError(f"--width is in inches, from 3 to 20, not {width:g}. An inch is 25.4 mm.")

    from crsim.figures.style import render_sheets
    from crsim.runner.system import usable_cpus

    if studies := _reproduced_studies(directory, choice, statistic, strategies, width):
        from crsim.paper.report.figures import paper_figures

        sheets, left_out = paper_figures(studies), 0
    else:
        from crsim.figures.gallery import choose_figures
        from crsim.results import load

        gallery = choose_figures(load(directory), choice, statistic, strategies, width)
        sheets, left_out = gallery.overview + gallery.details, gallery.left_out
    rendered = render_sheets(sheets, suffixes, cpus=usable_cpus())
    written = [
        write_whole(folder / f"{sheet.name}.{suffix}", content)
        for sheet, contents in zip(sheets, rendered, strict=True)
        for suffix, content in zip(suffixes, contents, strict=True)
    ]
    for path in written:
        stdout.print(printable(path), soft_wrap=True)
    if not sheets:
        say("No generation is stored yet, so there is nothing to draw.")
    if left_out:
        say(f"Without figures of their own: {counted(left_out, 'setting')}. Choose with --where.")


@commands.command()
def report(
    directory: options.Directory,
    out: Annotated[
        Path | None,
        options.path_option(
            metavar="FILE",
            help="By default DIR/report.html, or NAME-output/report.html for s3://bucket/NAME.",
        ),
    ] = None,
    where: options.Where = None,
    statistic: options.Statistic = FITNESS,
    strategies: Strategies = False,
) -> None:
    """Write one self-contained page about an experiment, finished or not."""
    from crsim.cli.reproduce import REPORT, write_replication

    choice = options.parse_where(where)
    path = checked_place(out or output_folder(directory) / REPORT, directory)
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out takes a file whose name ends in .html, not {path}")

    if studies := _reproduced_studies(directory, choice, statistic, strategies):
        write_replication(studies, directory, path)
        return

    from crsim.figures.gallery import choose_figures
    from crsim.figures.pages.experiment import experiment_report
    from crsim.results import load
    from crsim.runner.system import usable_cpus

    results = load(directory)
    gallery = choose_figures(results, choice, statistic, strategies)
    write_whole(path, experiment_report(results, gallery, cpus=usable_cpus()).encode())
    stdout.print(printable(path), soft_wrap=True)


def _reproduced_studies(
    directory: Path, choice: object, statistic: str, strategies: bool, width: float | None = None
) -> "Studies | None":
    """The paper's studies, if `directory` is the folder of a reproduction."""
    if fetch_if_any(directory):
        return None  # without the second that importing the paper takes

    from crsim.paper.reproduction import is_reproduction, load_studies

    if not is_reproduction(directory):
        return None
    given = {"--where": choice, "--statistic": statistic != FITNESS, "--strategies": strategies}
    for option in [*filter(given.__getitem__, given), *["--width"] * bool(width)]:
        raise InputError(f"{option} needs one study, such as {inside(directory, 'sensitivity')}")
    return load_studies(directory)
