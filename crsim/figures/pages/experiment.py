"""The report on any experiment: its summary, the figures that fit it, and how it was made."""

from crsim.analysis import averages, notes, sweeps
from crsim.experiment.history import shown_command
from crsim.figures.gallery import Gallery, shared_description
from crsim.figures.pages.templating import fill_page, pictures, software
from crsim.model.declarations import names_in_use
from crsim.model.labels import SYMBOLS, Labels, game_note, no_play_note
from crsim.model.params import evolved_genes
from crsim.model.setting import following_notes, varying_fields
from crsim.model.statistics import statistic_label
from crsim.results import Results, reader_of

_MOST_ROWS = 2000
_MOST_FIELDS = 5


def experiment_report(results: Results, gallery: Gallery, *, cpus: int) -> str:
    """The HTML of a page about the gallery's settings and statistic."""
    reader, settings, statistic = reader_of(results), gallery.settings, gallery.statistic
    listed = settings[:_MOST_ROWS]
    summary = averages.summary(reader, None, statistic, listed)
    rows = list(zip(listed, summary.to_dicts(), strict=True))
    row_names = sweeps.names_of([[setting] for setting in listed], settings)
    progress = [reader.progress(each) for each in settings]
    fields, labels = varying_fields(settings), Labels(settings)
    # A column for each of many parameters would push the numbers out of view.
    is_named = len(fields) > _MOST_FIELDS and bool(sweeps.unsaid_at_default(settings, fields))
    values = [setting.to_dict() for setting in settings]
    in_use = {"seed"}.union(*(names_in_use(setting.params) for setting in settings))
    used = {name: value for name, value in values[0].items() if name in in_use}
    genes = {gene: SYMBOLS.get(gene, gene) for s in settings for gene in evolved_genes(s.params)}
    means = {"share_cooperation": "Cooperation"} | {f"{g}_mean": f"Mean {genes[g]}" for g in genes}
    if statistic != "fitness_mean":
        means = {"fitness_mean": "Fitness"} | means
    commands = [shown_command(entry) for entry in reader.history]
    drawn = pictures(gallery.overview + gallery.details, cpus=cpus)
    return fill_page(
        "experiment.html",
        name=results.name,
        description=results.description,
        changes=shared_description(results.settings),
        settings=len(settings),
        all_settings=len(results.settings),
        totals={
            key: sum(getattr(each, key) for each in progress)
            for key in ("runs", "runs_done", "generations", "generations_done")
        },
        fields=[] if is_named else fields,
        names=row_names if is_named else [],
        labels=labels,
        statistic=statistic_label(statistic),
        two_deviations=notes.TWO_DEVIATIONS,
        estimate=averages.estimate_columns(statistic),
        means={column: heading for column, heading in means.items() if column != statistic},
        rows=rows,
        has_phenomena=any(row["phenomena"] for _, row in rows),
        footnotes=labels.footnotes(listed, fields) if fields else [],
        no_play=no_play_note(sum(row["share_wallflower"] == 1 for _, row in rows)),
        doubts=notes.notes_under(summary, row_names.__getitem__ if fields else None),
        remarks=[
            game_note(settings),
            notes.every_note(settings),
            notes.self_play_note(settings, statistic),
        ],
        following=following_notes(settings),
        reasons=list(dict.fromkeys(row["regions_note"] for _, row in rows if row["regions_note"])),
        overview=drawn[: len(gallery.overview)],
        details=drawn[len(gallery.overview) :],
        left_out=gallery.left_out,
        shared={k: v for k, v in used.items() if all(each.get(k) == v for each in values)},
        history=reader.history,
        commands=commands,
        has_commands=any(not command.startswith("#") for command in commands),
        software=software([results]),
    )
