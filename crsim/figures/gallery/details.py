"""The figures of a single setting."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from crsim.analysis.regions.levels import why_no_regions
from crsim.figures.gallery.template import Template, file_name
from crsim.figures.plots.densities import draw_density, draw_joint_density
from crsim.figures.plots.means import draw_means
from crsim.figures.plots.runs import are_too_many_lines, draw_runs
from crsim.figures.plots.strategies import draw_strategies
from crsim.figures.style import PAGE_WIDTH, Figure, Sheet
from crsim.model.graph import lattice_side
from crsim.model.labels import SYMBOLS, UNCONSULTED, machines_make_no_move
from crsim.model.params import Params, evolved_genes, updates_per_player
from crsim.model.setting import Setting
from crsim.store.reader import Reader

RUN_COLOURS = "coloured by the region in which it spends most of its last half"

_LATTICE_SIZE = (PAGE_WIDTH, 0.1)  # it grows with its panels
_LATTICE_PANELS = 4  # in one row
_LARGE_LATTICE_PANELS = 6  # in two rows, so that each is wider
_LEAST_LARGE_SIDE = 50

_BANDS = "The bands hold the middle 50% and 80% of the runs."


def usual_details(
    template: Template, reader: Reader, setting: Setting, statistic: str
) -> Iterator[Sheet]:
    """The figures that one setting always gets."""
    is_listed = bool(setting.params.strategies)
    if is_listed:  # the shares are stored, so they need no replay
        caption = "The strategies, as shares of the players of all runs."
        yield template.one_plot("strategies", caption, partial(draw_strategies, reader, setting))
    draw = partial(draw_means, reader, [setting], statistic=statistic)
    yield template.one_plot(file_name("mean", statistic), f"The mean across runs. {_BANDS}", draw)
    # A list has no regions to show, so the figure of a single run would only repeat its mean.
    if not is_listed or setting.runs > 1:
        yield _runs_sheet(template, reader, setting, statistic)
    for gene in evolved_genes(setting.params):
        yield from _gene_sheets(template, reader, setting, statistic, gene)
    if lattice_side(setting.params):
        yield _lattice_sheet(template, reader, setting)


def evolved_strategies(
    template: Template, reader: Reader, setting: Setting, *, were_asked_for: bool
) -> Iterator[Sheet]:
    """The figure of the strategies that rose and fell, which needs a replay of every run."""
    if setting.params.strategies:  # a list has its figure among the details
        return
    if not machines_make_no_move(setting.params):
        caption = "The commonest strategies, as shares of the players of all runs."
        yield template.one_plot("strategies", caption, partial(draw_strategies, reader, setting))
    elif were_asked_for:
        warnings.warn(f"no strategies are drawn for {template.title}. {UNCONSULTED}", stacklevel=1)


def _runs_sheet(template: Template, reader: Reader, setting: Setting, statistic: str) -> Sheet:
    generations_done = reader.generations_done(setting)
    runs_begun = int(np.count_nonzero(generations_done))
    label = None
    if are_too_many_lines(runs_begun, generations_done.max() // setting.every):
        caption = "The distribution of the runs in each generation."
    elif why_no_regions(setting.params):
        caption = "Each line is a run."
        label = "a run"
    else:
        caption = f"Each line is a run, {RUN_COLOURS}."
    draw = partial(draw_runs, reader, setting, statistic=statistic, label=label)
    return template.one_plot(file_name("runs", statistic), caption, draw)


def _gene_sheets(
    template: Template, reader: Reader, setting: Setting, statistic: str, gene: str
) -> Iterator[Sheet]:
    mean = f"a population's mean {SYMBOLS.get(gene, gene)}"
    yield template.one_plot(
        f"mean-{gene}",
        f"The mean across runs of {mean}. {_BANDS}",
        partial(draw_means, reader, [setting], statistic=f"{gene}_mean"),
    )
    yield template.one_plot(
        f"density-{gene}",
        f"The distribution across runs of {mean}.",
        partial(draw_density, reader, setting, statistic=f"{gene}_mean"),
    )
    yield template.one_plot(
        file_name(f"joint-{gene}", statistic),
        f"Against {mean}, in the last half of every run.",
        partial(draw_joint_density, reader, setting, gene=gene, statistic=statistic),
    )


def _lattice_sheet(template: Template, reader: Reader, setting: Setting) -> Sheet:
    """The lattice of the run that has come furthest, at a few generations."""
    generations_done = reader.generations_done(setting)
    run = int(generations_done.argmax())
    generations = _snapshots(setting.params, last=int(generations_done[run]))

    def fill(figure: Figure) -> None:
        from crsim.analysis.tournaments.replay import replays  # only here: it imports the engine
        from crsim.figures.diagrams.seats import fill_with_seats

        fill_with_seats(figure, list(replays(reader, setting, run, generations)))

    template = replace(template, title=f"{template.title}, run {run}")
    return template.sheet("lattice", "Each square is a player.", fill, _LATTICE_SIZE)


def _snapshots(params: Params, last: int) -> list[int]:
    """The generations in which a lattice is drawn, from the first to the `last`.

    A lattice changes fastest at first, so each step is several times as long as the one before.
    But a strategy spreads by about one seat for each update of a player at most. So the second
    picture waits until that could be a tenth of the side, if the run is long enough.
    """
    side = lattice_side(params) or 0
    panels = _LARGE_LATTICE_PANELS if side >= _LEAST_LARGE_SIDE else _LATTICE_PANELS
    steps = panels - 1
    until_visible = side / 10 / updates_per_player(params, generations=1)
    second = max(last ** (1 / steps), min(until_visible, last / steps))
    later = np.geomspace(second, last, steps)
    return sorted({1, *(round(generation) for generation in later.tolist())})
