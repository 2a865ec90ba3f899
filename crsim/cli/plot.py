"""`crsim plot` and `crsim report`.

Both take a results directory. They also take the folder that `crsim reproduce` wrote, and then
give the paper's figures or the replication report.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crsim.cli import files, options
from crsim.cli.output import print_line
from crsim.cli.reproduce import REPORT_FILE, write_replication
from crsim.errors import InputError
from crsim.model.values import one_of
from crsim.store.bucket.fetch import fetch_if_any
from crsim.store.location import inside, output_folder
from crsim.terminal import counted, say

if TYPE_CHECKING:
    from crsim.figures.style import Sheet

commands = typer.Typer()

Strategies = Annotated[
    bool,
    typer.Option(
        "--strategies", help="Also draw which strategies rose and fell. This takes longer."
    ),
]


@commands.command()
def plot(
    directory: options.Directory,
    out: Annotated[
        Path | None,
        options.path_option(
            metavar="FOLDER",
            help="Where to write the figures. By default DIR/figures, or NAME-output/figures for "
            "s3://bucket/NAME.",
        ),
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format",
            metavar="png|svg|pdf",
            help="The format of the files, by default png. May be repeated.",
        ),
    ] = None,
    where: options.Where = None,
    statistic: options.Statistic = options.DEFAULT_STATISTIC,
    strategies: Strategies = False,
    width: Annotated[
        float | None,
        typer.Option(
            metavar="INCHES", help="The width of the figures, such as 3.4 for a journal's column."
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND",
            help="Draw only this kind of figure, which is the start of its file's name, such as "
            "mean, runs or sensitivity. May be repeated.",
        ),
    ] = None,
) -> None:
    """Draw the figures that fit an experiment, finished or not."""
    suffixes = _parse_formats(formats or ["png"])
    kinds = only or []
    conditions = options.parse_where(where)
    folder = files.checked_out(out or output_folder(directory) / "figures", directory)
    if folder.is_file():
        raise InputError(f"--out takes a folder, and {folder} is a file")
    if width is not None and not 3 <= width <= 20:
        raise InputError(f"--width is in inches, from 3 to 20, not {width:g}. An inch is 25.4 mm.")

    remarks = []
    if _is_reproduction(directory):
        from crsim.paper.report.figures import paper_figures
        from crsim.paper.reproduction import load_studies

        _refuse_options_for_one_study(directory, conditions, statistic, strategies, width, kinds)
        sheets = paper_figures(load_studies(directory))
    else:
        from crsim.figures.gallery.choice import (
            AWAITS_FINISHED_RUNS,
            awaits_finished_runs,
            choose_figures,
        )
        from crsim.figures.plots.notes import short_list
        from crsim.store.reader import open_reader

        reader = open_reader(directory)
        gallery = choose_figures(reader, conditions, statistic, strategies, width, kinds)
        sheets = gallery.overview + gallery.details
        if gallery.left_out:
            count = counted(len(gallery.left_out), "setting")
            names = short_list(gallery.left_out)
            remarks.append(f"Without figures of their own: {count} ({names}). Choose with --where.")
        if sheets and not kinds and awaits_finished_runs(reader, gallery.settings):
            remarks.append(AWAITS_FINISHED_RUNS)
    paths = _write_sheets(sheets, suffixes, folder)

    for path in paths:
        print_line(path)
    if not sheets:
        say("No generation is stored yet, so there is nothing to draw.")
    for remark in remarks:
        say(remark)


@commands.command()
def report(
    directory: options.Directory,
    out: Annotated[
        Path | None,
        options.path_option(
            metavar="FILE",
            help="Where to write the page. By default DIR/report.html, or NAME-output/report.html "
            "for s3://bucket/NAME.",
        ),
    ] = None,
    where: options.Where = None,
    statistic: options.Statistic = options.DEFAULT_STATISTIC,
    strategies: Strategies = False,
) -> None:
    """Write one self-contained page about an experiment, finished or not."""
    conditions = options.parse_where(where)
    path = files.checked_out(out or output_folder(directory) / REPORT_FILE, directory)
    if path.is_dir() or path.suffix.lower() not in files.HTML_SUFFIXES:
        raise InputError(f"--out takes a file whose name ends in .html, not {path}")

    if _is_reproduction(directory):
        from crsim.paper.reproduction import load_studies

        _refuse_options_for_one_study(directory, conditions, statistic, strategies)
        write_replication(load_studies(directory), directory, path)
        return

    from crsim.figures.gallery.choice import choose_figures
    from crsim.figures.pages.experiment import experiment_report
    from crsim.runner.system import usable_cpus
    from crsim.store.reader import open_reader

    reader = open_reader(directory)
    gallery = choose_figures(reader, conditions, statistic, strategies)
    page = experiment_report(reader, gallery, cpus=usable_cpus())
    files.write_atomically(path, page.encode())

    print_line(path)


def _parse_formats(arguments: Sequence[str]) -> list[str]:
    """Read the values of `--format`, such as "png,.SVG", into a list without repeats."""
    formats = []
    for argument in arguments:
        for typed in argument.split(","):
            name = one_of("--format", typed.strip(". "), files.FIGURE_FORMATS)
            if name not in formats:
                formats.append(name)
    return formats


def _write_sheets(sheets: Sequence["Sheet"], formats: list[str], folder: Path) -> list[Path]:
    """Draw each figure, write it in each of the formats, and return the paths of the files."""
    from crsim.figures.style import render_sheets
    from crsim.runner.system import usable_cpus

    rendered = render_sheets(sheets, formats, cpus=usable_cpus())
    paths = []
    for sheet, content_by_format in zip(sheets, rendered, strict=True):
        for suffix, content in zip(formats, content_by_format, strict=True):
            path = folder / f"{sheet.name}.{suffix}"
            files.write_atomically(path, content)
            paths.append(path)
    return paths


def _is_reproduction(directory: Path) -> bool:
    """Whether this is a folder that `crsim reproduce` wrote, rather than one of results."""
    is_results_directory = fetch_if_any(directory)
    if is_results_directory:  # the usual case, which need not wait for the paper to be imported
        return False

    from crsim.paper.reproduction import is_reproduction

    return is_reproduction(directory)


def _refuse_options_for_one_study(
    directory: Path,
    conditions: dict[str, Any],
    statistic: str,
    strategies: bool,
    width: float | None = None,
    kinds: Sequence[str] = (),
) -> None:
    """The figures of a reproduction are fixed, so an option that would change them is refused."""
    was_given = {
        "--where": bool(conditions),
        "--statistic": statistic != options.DEFAULT_STATISTIC,
        "--strategies": strategies,
        "--width": width is not None,
        "--only": bool(kinds),
    }
    for option in was_given:
        if was_given[option]:
            example = inside(directory, "sensitivity")
            raise InputError(f"{option} needs one study, such as {example}")
