"""`crsim compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crsim.cli import options
from crsim.cli.summary import note_column, print_notes
from crsim.cli.tables import footnote, print_line, print_settings
from crsim.model.setting import Setting, describe, shared_changes, varying_fields
from crsim.terminal import counted, number, say

if TYPE_CHECKING:
    import polars as pl

    from crsim.results import Results

commands = typer.Typer()


@commands.command()
def compare(
    directories: Annotated[
        list[Path],
        options.results_argument(metavar="DIR...", help="One or more results directories."),
    ],
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="The baseline, by a parameter value, seed or id. May be repeated.",
        ),
    ] = None,
    matched: Annotated[
        bool,
        typer.Option(
            "--matched",
            metavar="",
            help="Compare each setting with the baseline that differs only in --where's keys.",
        ),
    ] = False,
    statistic: options.Statistic = "fitness_mean",
    window: options.Window = None,
    figure: Annotated[
        Path | None,
        options.path_option(
            metavar="FILE", help="Also draw the differences, as .png, .svg or .pdf."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Test whether each setting differs from a baseline, and show by how much."""
    from crsim.analysis import compare
    from crsim.results import load, reader_of, with_parameters

    span, wanted = options.parse_span(window, option="--window"), options.parse_where(where)
    figure = figure and options.checked_figure(figure)
    results = load(directories)
    pairs = compare.pair_with_baselines(reader_of(results), wanted, matched=matched)
    table = compare.compare(reader_of(results), statistic, span, wanted, matched=matched)
    if figure:  # before the table, whose reader may close the pipe
        from crsim.figures.plots.comparisons import differences_figure

        options.write_figure(figure, differences_figure(results, table))
    if as_json:
        options.print_json(with_parameters(table, results.settings).to_dicts())
    else:
        against = describe(
            pairs[0][1], wanted if matched else _telling(results, pairs[0][1], wanted)
        )
        title = f"{results.name}: {statistic} against {against}"
        print_line(f"{title}, all else equal" if matched else title, "bold")
        _print_differences(results, pairs, table, span)
        print_notes(table, [setting for setting, _ in pairs], statistic, results.settings)
    if figure:
        say(f"Wrote {figure}")


def _telling(results: "Results", baseline: Setting, wanted: dict[str, Any]) -> list[str]:
    """The fields that name the baseline. Of many, only those asked for or off their default."""
    fields = varying_fields(results.settings)
    chosen = [name for name in fields if name in {*wanted, *shared_changes([baseline])}]
    return chosen if len(fields) > 3 and chosen else fields


def _print_differences(
    results: "Results",
    pairs: list[tuple[Setting, Setting]],
    table: "pl.DataFrame",
    window: tuple[int, int] | None,
) -> None:
    from crsim.analysis.traces import windows_of

    rows = table.to_dicts()
    columns = {
        "runs": [_runs(row) for row in rows],
        "mean": [number(row["mean"]) for row in rows],
        "baseline": [number(row["baseline_mean"]) for row in rows],
        "difference": [number(row["difference"], signed=True) for row in rows],
        "95% interval": [_interval(row) for row in rows],
        "p": [_p_value(row["p_value"]) for row in rows],
    }
    if rows[1:]:
        columns["adjusted p"] = [_p_value(row["p_adjusted"]) for row in rows]
    tests = ["paired" if row["paired"] else "Welch" for row in rows]
    if len(set(tests)) > 1:
        columns["test"] = tests
    others = [setting for setting, _ in pairs]
    marks, among = note_column(table), results.settings
    print_settings(others, columns, prose=marks, among=among, rest="crsim compare --json")
    (first, last), *more = set(windows_of(results.settings, window))
    over = "the last half of its generations" if more else f"generations {first:,}–{last:,}"
    notes = [f"Each run counts once, with its mean over {over}."]
    if "paired" in tests:
        notes.append("A paired t test compares the runs that have the same seed and number.")
    if "Welch" in tests:
        notes.append("Welch's t test compares runs that share no draws.")
    if rows[1:]:
        made = counted(sum(row["p_value"] is not None for row in rows), "test")
        notes.append(f"The adjusted p is Holm's for {made}; the intervals are not adjusted.")
    footnote(" ".join(notes))
    planned = [(setting.runs, baseline.runs) for setting, baseline in pairs]
    if any(map(_lacks_runs, rows, planned)):
        footnote(
            "Only runs that have the statistic up to the last of these generations count, and a "
            "test needs two on each side. `--window` picks other generations.",
            style="yellow",
        )


def _lacks_runs(row: dict[str, Any], planned: tuple[int, int]) -> bool:
    wanted = (min(planned),) * 2 if row["paired"] else planned
    return row["p_value"] is None or (row["runs"], row["baseline_runs"]) != wanted


def _runs(row: dict[str, Any]) -> str:
    runs, baseline = row["runs"], row["baseline_runs"]
    return f"{runs:,}" if runs == baseline else f"{runs:,} and {baseline:,}"


def _interval(row: dict[str, Any]) -> str:
    low, high = row["difference_ci_low"], row["difference_ci_high"]
    return "-" if low is None else f"{number(low, signed=True)} to {number(high, signed=True)}"


def _p_value(value: float | None) -> str:
    return "-" if value is None else f"{value:.2g}"
