"""Which settings get figures, and which kinds of figure are kept."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from crsim.analysis import sweeps
from crsim.analysis.averages import check_statistic, having_statistic
from crsim.analysis.plotted import estimates_by_id
from crsim.errors import InputError
from crsim.figures.gallery.details import evolved_strategies, usual_details
from crsim.figures.gallery.overview import Overview
from crsim.figures.gallery.template import Template, file_suffix, join_sentences
from crsim.figures.plots.notes import following_note
from crsim.figures.style import Sheet
from crsim.model.labels import Labels, describe, game_note
from crsim.model.setting import Setting, shared_changes, varying_fields
from crsim.model.values import suggestion
from crsim.store.reader import Reader

AWAITS_FINISHED_RUNS = "No run is finished yet, and most figures across settings need one."

_MOST_SETTINGS_IN_DETAIL = 8


class Gallery(NamedTuple):
    """The figures of an experiment, with the settings and the statistic that they are about."""

    settings: list[Setting]
    statistic: str
    overview: list[Sheet]  # across settings
    details: list[Sheet]  # of one setting each
    left_out: list[str]  # the names of the settings that have rows but no figures of their own
    selection: str  # the values by which the settings were chosen, as in "τ = 2.2"


def choose_figures(
    reader: Reader,
    where: dict[str, Any],
    statistic: str = "fitness_mean",
    strategies: bool = False,
    width: float | None = None,
    only: Sequence[str] = (),
) -> Gallery:
    """Choose figures across the settings that match `where`, and of up to eight of them alone.

    With `only`, the figures are limited to those kinds, and no rows are read for any other.
    """
    statistic = check_statistic(statistic, reader.select(where))
    settings = having_statistic(statistic, reader.select(where))
    begun = [setting for setting in settings if reader.generations_done(setting).any()]
    in_detail = sweeps.spread(begun, _MOST_SETTINGS_IN_DETAIL)
    fields = varying_fields(reader.settings)
    labels = Labels(reader.settings)

    # A figure travels without its directory, so its subtitle says how the model was changed.
    shared = join_sentences(shared_description(reader.settings), following_note(reader.settings))
    titles = sweeps.names_of([[setting] for setting in in_detail], reader.settings)
    details: list[Sheet] = []
    strategies = strategies or "strategies" in only
    for setting, title in zip(in_detail, titles, strict=True):
        template = Template(
            title=title or reader.name,
            subtitle=join_sentences(shared, game_note([setting])),
            footnotes=labels.footnotes([setting]),
            file_suffix=file_suffix(setting, fields),
            width=width,
        )
        details += usual_details(template, reader, setting, statistic)
        if strategies or only:  # a wrong `only` is answered with all the kinds that there are
            details += evolved_strategies(template, reader, setting, were_asked_for=strategies)

    overview: list[Sheet] = []
    if begun and len(settings) > 1:
        following = following_note(settings, by_default=True)
        template = Template(
            title=reader.name,
            subtitle=join_sentences(shared_description(settings), following),
            footnotes=Labels(settings).footnotes(),
            # A narrower choice must not overwrite the figures of the whole experiment.
            file_suffix=file_suffix(settings[0], [name for name in fields if name in where]),
            width=width,
        )
        overview = _overview(template, reader, settings, statistic, only)

    if only and begun:
        _refuse_other_kinds(only, overview + details, reader, settings)
        overview = _of_kinds(overview, only)
        details = _of_kinds(details, only)
    left_out = []
    if details:
        shown_ids = {setting.id for setting in in_detail}
        without_details = [[setting] for setting in begun if setting.id not in shown_ids]
        left_out = sweeps.names_of(without_details, reader.settings)
    selection = _describe_selection(where, settings, labels)
    return Gallery(settings, statistic, overview, details, left_out, selection)


def _describe_selection(where: dict[str, Any], settings: list[Setting], labels: Labels) -> str:
    """The values that the settings have of the parameters in `where`, even if they are defaults."""
    phrases = []
    for name in where:
        alternatives = [labels.describe({name: each}) for each in sweeps.values_of(settings, name)]
        phrases.append(" or ".join(filter(None, alternatives)))
    return ", ".join(filter(None, phrases))


def _overview(
    template: Template,
    reader: Reader,
    settings: list[Setting],
    statistic: str,
    only: Sequence[str],
) -> list[Sheet]:
    """The figures across settings. Rows are read only if one of the kinds in `only` needs them."""
    if only:
        runs_done = {setting.id: _finished_runs(reader, setting) for setting in settings}
        sheets = list(Overview(template, reader, settings, statistic, runs_done).sheets())
        wanted_kinds = {_kind(sheet) for sheet in _of_kinds(sheets, only)}
        if wanted_kinds <= {"mean"}:
            return sheets
    # A finished run may still lack the statistic, which only its rows can tell.
    estimates = estimates_by_id(reader, statistic, settings)
    runs_with_a_mean = {setting_id: row["runs"] for setting_id, row in estimates.items()}
    return list(Overview(template, reader, settings, statistic, runs_with_a_mean).sheets())


def _finished_runs(reader: Reader, setting: Setting) -> int:
    return int(np.count_nonzero(reader.generations_done(setting) >= setting.generations))


def _kind(sheet: Sheet) -> str:
    return re.split("[-_]", sheet.name)[0]


def _of_kinds(sheets: Sequence[Sheet], kinds: Sequence[str]) -> list[Sheet]:
    """The sheets of these kinds. A kind may be narrowed by more words, as in "sensitivity-tau"."""
    chosen = []
    for sheet in sheets:
        if any(re.match(f"{re.escape(kind)}([-_]|$)", sheet.name) for kind in kinds):
            chosen.append(sheet)
    return chosen


def _refuse_other_kinds(
    wanted: Sequence[str], sheets: Sequence[Sheet], reader: Reader, settings: Sequence[Setting]
) -> None:
    """Refuse a kind that none of the `sheets` has, and list those that they do have."""
    for kind in wanted:
        if _of_kinds(sheets, [kind]):
            continue
        kinds = sorted({_kind(sheet) for sheet in sheets})
        message = (
            f"there is no figure of the kind {kind!r} for these settings.{suggestion(kind, kinds)} "
            f"The kinds are: {', '.join(kinds)}."
        )
        if awaits_finished_runs(reader, settings):
            message += f" {AWAITS_FINISHED_RUNS}"
        raise InputError(message)


def awaits_finished_runs(reader: Reader, settings: Sequence[Setting]) -> bool:
    """Whether there are settings to compare, but not one finished run to compare them by."""
    return len(settings) > 1 and not any(_finished_runs(reader, each) for each in settings)


def shared_description(settings: Sequence[Setting]) -> str:
    """Describe what all the settings change of the standard scenario, apart from the seed."""
    values = {name: sweeps.value(settings[0], name) for name in shared_changes(settings)}
    values["seed"] = None
    return describe(values, random=Labels(settings).has_random_partners)
