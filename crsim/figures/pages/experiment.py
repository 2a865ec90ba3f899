"""The report on any experiment: its summary, the figures that fit it, and how it was made.

Each section of the page has a function here, which gives the values that `experiment.html` needs.
"""

from itertools import groupby
from typing import Any

from crsim.analysis import averages, notes, sweeps
from crsim.analysis.plotted import listed_strategies
from crsim.analysis.reached import as_far_as_reached, early_window_note, mark_early_rows
from crsim.experiment.history import shown_command
from crsim.figures.gallery.choice import Gallery, shared_description
from crsim.figures.pages.templating import fill_page, pictures, software
from crsim.method.text import method_sections
from crsim.model.labels import SYMBOLS, Labels, game_note, no_play_note
from crsim.model.params import evolved_genes
from crsim.model.setting import Setting, following_notes, varying_fields
from crsim.model.statistics import statistic_label
from crsim.model.strategies import SHARE_OF
from crsim.store.reader import Reader

_MOST_ROWS = 2000
_MOST_PARAMETER_COLUMNS = 5

# In rem, the page's unit of length.
_LETTER_WIDTH = 0.6
_CELL_PADDING = 1.2
_MOST_WIDTH_OF_PARAMETERS = 40


def experiment_report(reader: Reader, gallery: Gallery, *, cpus: int) -> str:
    """The HTML of a page about the gallery's settings and statistic."""
    return fill_page(
        "experiment.html",
        selection=gallery.selection,
        **_introduction(reader, gallery.settings),
        **_summary(reader, gallery.settings, gallery.statistic),
        **_figures(gallery, cpus),
        **_method(reader, gallery.settings),
    )


def _introduction(reader: Reader, settings: list[Setting]) -> dict[str, Any]:
    progress = [reader.progress(setting) for setting in settings]
    return {
        "name": reader.name,
        "description": reader.description,
        "changes": shared_description(settings),
        "settings": len(settings),
        "all_settings": len(reader.settings),
        "totals": {
            "runs": sum(each.runs for each in progress),
            "runs_done": sum(each.runs_done for each in progress),
            "generations": sum(each.generations for each in progress),
            "generations_done": sum(each.generations_done for each in progress),
        },
    }


def _summary(reader: Reader, settings: list[Setting], statistic: str) -> dict[str, Any]:
    """The table with a row for each setting, and the notes under it."""
    listed = settings[:_MOST_ROWS]
    reached = as_far_as_reached(reader, listed)
    table = averages.summary(reader, None, statistic, reached)
    rows = mark_early_rows(table.to_dicts(), listed, reached)
    names = sweeps.names_of([[setting] for setting in listed], settings)
    fields = varying_fields(settings)
    labels = Labels(settings)

    # A column for each of many parameters would push the numbers out of view. The settings are
    # then named in a single column, provided that leaving out the defaults shortens their names.
    has_many_fields = len(fields) > _MOST_PARAMETER_COLUMNS
    has_one_column = has_many_fields and bool(sweeps.unsaid_at_default(settings, fields))
    widths = [_column_width(field, listed, labels) for field in fields]
    if sum(widths) > _MOST_WIDTH_OF_PARAMETERS:  # they would cover the numbers that scroll by
        has_one_column = True
    without_play = [row for row in rows if row["share_wallflower"] == 1]
    why_no_regions = [row["regions_note"] for row in rows if row["regions_note"]]
    name_of_row = names.__getitem__ if fields else None
    return {
        "rows": list(zip(listed, rows, strict=True)),
        "fields": [] if has_one_column else fields,
        "widths": widths,
        "names": names,
        "omits_defaults": bool(sweeps.unsaid_at_default(settings, fields)),
        "labels": labels,
        "statistic": statistic_label(statistic),
        "estimate": averages.estimate_columns(statistic),
        "means": _further_columns(settings, statistic),
        "has_phenomena": any(row["phenomena"] for row in rows),
        "two_deviations": notes.TWO_DEVIATIONS,
        "following": following_notes(settings),
        "remarks": [
            game_note(settings),
            notes.every_note(settings),
            notes.self_play_note(settings, statistic),
        ],
        "doubts": notes.notes_under(table, name_of_row),
        "early_window": early_window_note(rows),
        "no_play": no_play_note(len(without_play)),
        "footnotes": labels.footnotes(listed, fields) if fields else [],
        "reasons": list(dict.fromkeys(why_no_regions)),
    }


def _column_width(field: str, settings: list[Setting], labels: Labels) -> float:
    """The width of a parameter's column, from which the next knows where to stop scrolling."""
    letters = len(field)
    for value in sweeps.values_of(settings, field):
        letters = max(letters, len(labels.value(field, value)))
    return round(letters * _LETTER_WIDTH + _CELL_PADDING, 1)


def _further_columns(settings: list[Setting], statistic: str) -> dict[str, str]:
    """The headings of the means that the table shows beside the chosen statistic, by column."""
    headings = {"fitness_mean": "Fitness", "share_cooperation": "Mutual cooperation"}
    for setting in settings:
        for gene in evolved_genes(setting.params):
            headings[f"{gene}_mean"] = f"Mean {SYMBOLS.get(gene, gene)}"
    for label in listed_strategies(settings):
        headings[SHARE_OF + label] = statistic_label(SHARE_OF + label)
    headings.pop(statistic, None)
    return headings


def _figures(gallery: Gallery, cpus: int) -> dict[str, Any]:
    drawn = pictures(gallery.overview + gallery.details, cpus=cpus)
    return {
        "overview": drawn[: len(gallery.overview)],
        "details": drawn[len(gallery.overview) :],
        "left_out": gallery.left_out[:_MOST_ROWS],
        "left_out_count": len(gallery.left_out),
    }


def _method(reader: Reader, settings: list[Setting]) -> dict[str, Any]:
    # A command comes again when it continues after an interruption, or in each stage of a job.
    history = [next(entries) for _, entries in groupby(reader.history, shown_command)]
    commands = [shown_command(entry) for entry in history]
    return {
        "method": method_sections(reader, settings),
        "history": history,
        "commands": commands,
        # What was run from Python has only a comment in place of a command.
        "has_commands": any(not command.startswith("#") for command in commands),
        "software": software([reader]),
    }
