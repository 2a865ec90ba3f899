"""`crsim list`, `crsim merge` and `crsim export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from crsim.cli import options
from crsim.cli.tables import add_prose, new_table, print_line, print_table
from crsim.store.catalog import progress
from crsim.store.location import as_given
from crsim.terminal import counted, say, shell_word, tracked

commands = typer.Typer()


@commands.command("list")
def list_experiments(as_json: options.Json = False) -> None:
    """Show the experiments that come with crsim."""
    from crsim.experiment.definition import Experiment
    from crsim.experiment.files import bundled

    entries: list[dict[str, Any]] = [
        {
            "name": experiment.name,
            "description": experiment.description,
            "settings": len(experiment.settings),
            "runs": sum(setting.runs for setting in experiment.settings),
            "generations": max(setting.generations for setting in experiment.settings),
        }
        for experiment in map(Experiment.load, bundled().values())
    ]
    if as_json:
        options.print_json(entries)
        return
    counts = ("settings", "runs", "generations")
    table = new_table(["name"], counts)
    add_prose(table, "description")
    for entry in entries:
        numbers = (f"{entry[key]:,}" for key in counts)
        table.add_row(entry["name"], *numbers, entry["description"])
    print_table(table)


@commands.command()
def merge(
    directories: Annotated[
        list[Path],
        options.results_argument(metavar="DIR...", help="Shards, or any results directories."),
    ],
    out: Annotated[
        Path, options.results_option(metavar="DIR", help="The directory that gets all their rows.")
    ],
) -> None:
    """Make one results directory from several. Nothing is computed, and no source is changed."""
    from crsim.store.merge import merge

    merged = merge(directories, out, track=lambda files: tracked(files, "Merging"))
    settings = progress(merged)
    runs, done = sum(each.runs for each in settings), sum(each.runs_done for each in settings)
    line = (
        f"{merged.manifest.name}: {counted(len(settings), 'setting')}, "
        f"{done:,} of {counted(runs, 'run')} done, in {out}"
    )
    print_line(line, "bold")
    if done < runs:
        say(f"To compute the rest: crsim resume {shell_word(as_given(out))}")
    else:
        say(f"Next: crsim summary {shell_word(as_given(out))}")


@commands.command()
def export(
    directory: options.Directory,
    file: Annotated[Path, options.path_argument(metavar="FILE", help="Ends in .csv or .parquet.")],
    level: Annotated[
        str,
        typer.Option(
            metavar="LEVEL",
            help="runs: every stored row. generations: their means across "
            "runs. by_run: a row for each run. summary: a row for each setting.",
        ),
    ] = "runs",
    statistic: options.Statistic = "fitness_mean",
    window: Annotated[
        str | None,
        typer.Option(
            metavar="FIRST-LAST",
            help="Only these generations. By default all, or for by_run and summary the last half.",
        ),
    ] = None,
    where: options.Where = None,
) -> None:
    """Write a table of results as CSV or Parquet."""
    from crsim.export import export as write
    from crsim.results import load

    span, wanted = options.parse_span(window, option="--window"), options.parse_where(where)
    write(load(directory), file, level=level, window=span, statistic=statistic, where=wanted)
    print_line(file)
