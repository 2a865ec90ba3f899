"""The tables that commands print."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.table import Table

from crsim.model.params import evolved_genes
from crsim.store.setting import Setting, varying_fields
from crsim.terminal import plain, stdout

if TYPE_CHECKING:
    from crsim.analysis.results import Results
    from crsim.store.coverage import Progress

# Nobody reads a longer table in a terminal, and laying it out takes a millisecond a row.
_MOST_ROWS = 200


def new_table(words: Iterable[str], numbers: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in words:
        table.add_column(heading, no_wrap=True)
    for heading in numbers:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def print_table(table: Table) -> None:
    """A table too wide for the terminal runs over its edge, because a cut number misleads."""
    if all(column.no_wrap for column in table.columns) or not stdout.is_terminal:
        table.width = stdout.measure(table, options=stdout.options.update_width(10_000)).maximum
    stdout.print(table, crop=False)


def print_progress(settings: Sequence["Progress"]) -> None:
    headings, labels = _labels([each.setting for each in settings])
    table = new_table(headings, ["generations", "runs", "runs done", "done"])
    for label, each in zip(labels, settings, strict=False):
        counts = (each.setting.generations, each.runs, each.runs_done)
        table.add_row(*label, *(f"{n:,}" for n in counts), f"{100 * each.rows_done // each.rows}%")
    print_table(table)
    _note_the_rest(len(settings), "`crsim status --json`")


def print_summary(results: "Results") -> None:
    rows = results.summary().to_dicts()
    headings, labels = _labels(results.settings)
    genes = {gene for setting in results.settings for gene in evolved_genes(setting.params)}
    windows = [f"{row['first_generation']}–{row['last_generation']}" for row in rows]
    columns = {
        "generations": windows if len(set(windows)) > 1 else None,
        "runs": [_runs(row) for row in rows],
        "fitness": [_number(row["fitness_mean"]) for row in rows],
        "95% interval": [_interval(row) for row in rows],
        "sd": [_number(row["fitness_sd_across_runs"]) for row in rows],
        "mean τ": [_number(row["tau_mean"]) for row in rows] if "tau" in genes else None,
        "mean ω": [_number(row["omega_mean"]) for row in rows] if "omega" in genes else None,
    }
    shown = {heading: cells for heading, cells in columns.items() if cells}
    table = new_table(headings, shown)
    for label, *cells in zip(labels, *shown.values(), strict=False):
        table.add_row(*label, *cells)
    title = ": ".join(filter(None, [results.name, results.description]))
    stdout.print(plain(title), style="bold", soft_wrap=True)
    print_table(table)
    _note_the_rest(len(rows), "`crsim summary --json`")
    over = "the generations shown" if "generations" in shown else f"generations {windows[0]}"
    stdout.print(f"Mean fitness (m̄) over {over}, and its sd across runs (σ̄).", style="dim")
    if any(row["runs"] < row["runs_planned"] for row in rows):
        stdout.print("Only runs that have reached the last generation count.", style="yellow")


def _labels(settings: Sequence[Setting]) -> tuple[list[str], list[list[str]]]:
    """Headings, and for each setting shown the values that tell it from the others."""
    fields = varying_fields(settings)
    if not fields:
        return ["setting"], [[settings[0].id]]
    values = (setting.to_dict() for setting in settings[:_MOST_ROWS])
    return fields, [[str(each[name]) for name in fields] for each in values]


def _note_the_rest(rows: int, command: str) -> None:
    if rows > _MOST_ROWS:
        stdout.print(f"and {rows - _MOST_ROWS:,} more settings; {command} has them all")


def _runs(row: dict[str, Any]) -> str:
    whole = row["runs"] == row["runs_planned"]
    return f"{row['runs']:,}" if whole else f"{row['runs']:,} of {row['runs_planned']:,}"


def _interval(row: dict[str, Any]) -> str:
    low, high = row["fitness_ci_low"], row["fitness_ci_high"]
    return "-" if low is None else f"{_number(low)} to {_number(high)}"


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}" if abs(value) < 1e6 else f"{value:.3e}"
