"""`crsim summary`, whose table `crsim run` also prints when it is done."""

import re
from collections.abc import Mapping, Sequence
from importlib import import_module
from itertools import groupby
from typing import TYPE_CHECKING, Any

import typer

from crsim.cli import options
from crsim.cli.tables import (
    MOST_ROWS,
    footnote,
    interval,
    new_table,
    print_line,
    print_settings,
    print_table,
)
from crsim.model.labels import SYMBOLS, Labels, game_note, no_play_note
from crsim.model.params import evolved_genes
from crsim.model.setting import Setting, assignments, varying_fields
from crsim.model.statistics import statistic_label
from crsim.terminal import number, say, stderr

if TYPE_CHECKING:
    import polars as pl

    from crsim.results import Results

Row = Mapping[str, Any]

# With fewer swept parameters than this, their effects can be read off the table itself.
_MANY_PARAMETERS = 3
_HEADINGS = {"fitness_mean": "fitness", "share_cooperation": "cooperation"}
_HEADINGS |= {f"{gene}_mean": f"mean {SYMBOLS[gene]}" for gene in ("tau", "omega")}
_REGION_KEY = {
    r"D\d": "Dk cooperate after k defections",
    r"\bW": "W wallflowers",
    "AllD": "AllD defect and keep playing",
    r"\bO": "O other steady",
    r"\bN": "N no steady level",
    r"\bn": "n noisy",
    r"\bC": "C cyclic",
    r"\bJ": "J spiking",
    r"\bL": "L late wallflowers",
}

commands = typer.Typer()


@commands.command()
def summary(
    directory: options.Directory,
    statistic: options.Statistic = "fitness_mean",
    window: options.Window = None,
    where: options.Where = None,
    as_json: options.Json = False,
) -> None:
    """Show each setting's fitness, cooperation and regions, and the main effects of a sweep."""
    from crsim.analysis import averages
    from crsim.results import load, reader_of, with_parameters

    span, wanted = options.parse_span(window, option="--window"), options.parse_where(where)
    results = load(directory)
    settings = reader_of(results).select(wanted)
    if as_json:
        table = averages.summary(reader_of(results), span, statistic, settings)
        options.print_json(with_parameters(table, results.settings).to_dicts())
    else:
        print_summary(results, span, statistic, settings)


def prepare_summary(settings: Sequence[Setting]) -> None:
    """Do what `print_summary` can do before there are rows. It may run in another thread."""
    from crsim.analysis.regions.levels import region_levels

    for module in ("crsim.results", "numpy.ma", "scipy.special"):
        import_module(module)
    for setting in settings[:MOST_ROWS]:
        region_levels(setting.params)


def print_summary(
    results: "Results",
    window: tuple[int, int] | None = None,
    statistic: str = "fitness_mean",
    settings: Sequence[Setting] = (),
) -> None:
    """`settings` are those to show; by default, all."""
    from crsim.analysis import averages, notes
    from crsim.analysis.effects import main_effects
    from crsim.analysis.regions.levels import why_no_regions
    from crsim.results import reader_of

    reader, settings = reader_of(results), settings or results.settings
    if stderr.is_terminal and not all(why_no_regions(each.params) for each in settings):
        from crsim.engine.compiler.cache import is_compiled

        if not is_compiled():
            say("Compiling the engine, once for this machine, to find the regions' levels")
    table = averages.summary(reader, window, statistic, settings[:MOST_ROWS])
    rows = table.to_dicts()
    columns = _columns(rows, statistic, settings)
    regions = [row["phenomena"] or "-" for row in rows]
    has_regions = any(row["phenomena"] or not row["regions_note"] for row in rows)
    print_line(": ".join(filter(None, [results.name, results.description])), "bold")
    prose = note_column(table) | ({"regions": regions} if has_regions else {})
    print_settings(settings, columns, prose=prose, rest="crsim summary --json")

    over = "the generations shown" if "generations" in columns else f"generations {_span(rows[0])}"
    footnote(f"{statistic_label(statistic)} over {over}, with each run as one observation.")
    footnote(f"sd {notes.TWO_DEVIATIONS}")
    footnote("Cooperation is the share of all payoffs that came from mutual cooperation.")
    if key := [text for mark, text in _REGION_KEY.items() if re.search(mark, " ".join(regions))]:
        footnote(f"Regions (runs{', in the last half' if window else ''}): {', '.join(key)}.")
    for note in dict.fromkeys(filter(None, (row["regions_note"] for row in rows))):
        footnote(note)
    print_notes(table, settings[:MOST_ROWS], statistic, settings)
    if note := no_play_note(int((table["share_wallflower"] == 1).sum())):
        footnote(note, style="yellow")
    is_stored = table["window_note"].ne_missing(notes.UNSTORED)
    if (is_stored & (table["runs"] < table["runs_planned"])).any():
        footnote(f"{notes.UNFINISHED} `crsim summary --window` picks others.", style="yellow")
    if len(set(varying_fields(settings)) - {"seed"}) >= _MANY_PARAMETERS:
        _print_effects(main_effects(reader, statistic, window, settings), statistic, settings)


def note_column(table: "pl.DataFrame") -> dict[str, list[str]]:
    """Which rows of a long table the notes under it are about, unless they are about all."""
    from crsim.analysis import notes

    marks = notes.marks(table.head(MOST_ROWS))
    return {"note": marks} if len(marks) > notes.MOST_LISTED and len(set(marks)) > 1 else {}


def print_notes(
    table: "pl.DataFrame", rows: Sequence[Setting], statistic: str, among: Sequence[Setting]
) -> None:
    """What is played and stored `among` the settings, and the doubts about the table's `rows`."""
    from crsim.analysis import notes

    about = (
        game_note(among),
        notes.every_note(among),
        notes.self_play_note(among, statistic),
    )
    for note in filter(None, about):
        footnote(note)

    def name(row: int) -> str:
        values, fields, labels = rows[row].to_dict(), varying_fields(among), Labels(among)
        return assignments({key: labels.value(key, values.get(key), exact=True) for key in fields})

    for note in notes.notes_under(table, name if len(rows) <= notes.MOST_LISTED else None):
        footnote(note, style="yellow")


def _columns(
    rows: Sequence[Row], statistic: str, settings: Sequence[Setting]
) -> dict[str, list[str]]:
    """The cells of each column, by its heading."""
    from crsim.analysis.averages import estimate_columns

    mean, deviation, low, high = estimate_columns(statistic)
    spans = [_span(row) for row in rows]
    columns = {"generations": spans} if len(set(spans)) > 1 else {}
    columns |= {
        "runs": [_runs(row) for row in rows],
        _heading(statistic): [number(row[mean]) for row in rows],
        "95% interval": [interval(row[low], row[high]) for row in rows],
        "sd": [number(row[deviation]) for row in rows],
    }
    genes = dict.fromkeys(gene for setting in settings for gene in evolved_genes(setting.params))
    for name in ["fitness_mean", "share_cooperation", *(f"{gene}_mean" for gene in genes)]:
        columns[_heading(name)] = [number(row[name]) for row in rows]
    return columns


def _print_effects(effects: "pl.DataFrame", statistic: str, settings: Sequence[Setting]) -> None:
    """A line for each parameter, with the values at which the statistic is lowest and highest."""
    from crsim.analysis.effects import coverage_note
    from crsim.analysis.notes import notes_under

    table = new_table(["parameter"], ["effect", "lowest", "lowest at", "highest", "highest at"])
    labels = Labels(settings)
    for name, group in groupby(effects.to_dicts(), key=lambda row: row["parameter"]):
        levels = sorted(group, key=lambda row: row["mean"])
        cells = [name, number(levels[0]["effect"])]
        for level in (levels[0], levels[-1]):
            cells += [number(level["mean"]), labels.value(name, level["value"])]
        table.add_row(*cells)
    if table.row_count:
        print_line(f"\nMain effects on {_heading(statistic)}", "bold")
        print_table(table)
        footnote(
            "Each value's mean is taken over the other parameters. An effect is the highest such "
            "mean less the lowest, so chance alone makes it positive; `crsim plot` draws them "
            "with their intervals."
        )
        if note := coverage_note(effects, settings):
            footnote(note)
        names = [f"{name}={value}" for name, value in effects.select("parameter", "value").rows()]
        for note in notes_under(effects, names.__getitem__, ["window_note"]):
            footnote(note, style="yellow")


def _heading(statistic: str) -> str:
    return _HEADINGS.get(statistic, statistic)


def _span(row: Row) -> str:
    return f"{row['first_generation']}–{row['last_generation']}"


def _runs(row: Row) -> str:
    is_whole = row["runs"] == row["runs_planned"]
    return f"{row['runs']:,}" if is_whole else f"{row['runs']:,} of {row['runs_planned']:,}"
