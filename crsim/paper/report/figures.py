"""Counterparts of the paper's Figures 1 to 10, and a few figures that it does not have.

Each figure is a list of panels, two to a row, and each panel is one of crsim's ordinary plots. The
sheets are sent to worker processes to be drawn, so they hold partial functions, which can be
pickled, and no lambdas.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crsim.analysis.averages import summary
from crsim.analysis.regions.levels import region_levels
from crsim.analysis.tournaments.network import network
from crsim.analysis.tournaments.replay import replay
from crsim.figures.diagrams.machine import draw_machine
from crsim.figures.diagrams.network import draw_network
from crsim.figures.gallery.details import RUN_COLOURS
from crsim.figures.layout import legend_below, own_figure, say_empty
from crsim.figures.plots.comparisons import draw_regions
from crsim.figures.plots.densities import draw_density, draw_joint_density
from crsim.figures.plots.maps import chosen_plane, draw_heatmap
from crsim.figures.plots.means import draw_means
from crsim.figures.plots.regions import mark_levels
from crsim.figures.plots.runs import are_too_many_lines, draw_runs
from crsim.figures.plots.sensitivity import draw_sensitivity
from crsim.figures.style import BLUE, FAINT, PAGE_WIDTH, VERMILION, Sheet, styled
from crsim.model.labels import SYMBOLS
from crsim.model.machine import Machine
from crsim.model.params import Params
from crsim.model.setting import Setting
from crsim.paper.estimates import Array
from crsim.paper.published import TABLE_4
from crsim.paper.studies import Studies
from crsim.store.reader import Reader

_ROW_HEIGHT = 2.9  # inches, without the legends
_GAPS = {"hspace": 0.06, "wspace": 0.05}

# The paper's Figure 8 has three Raquels, and shows the games of these iterations.
_RAQUELS = 3
_FIRST_ITERATION = 120
_LAST_ITERATION = 124
_GENERATIONS_AROUND_EPISODE = 12


class Panel(NamedTuple):
    """One plot of a figure."""

    title: str
    draw: Callable[..., Axes]  # called as draw(ax=ax)


def paper_figures(studies: Studies) -> list[Sheet]:
    """All the figures of a reproduction, in the order of its report."""
    episode_caption, episode = episode_panels(studies)
    sheets = [
        _machines("Figure 1"),
        _evolution(studies, "Figure 2", "random-choice", "Random choice of partners (ω = 1)."),
        _evolution(studies, "Figure 3", "standard", "The standard scenario."),
        _evolution(studies, "Figure 4", "high-refusal", "A high refusal payoff (R = 2.75)."),
        _evolution(studies, "Figure 5", "low-memory", "A low memory weight (ω = 0.4)."),
        _sensitivity(studies, "Figure 6"),
        _evolution(studies, "Figure 7", "low-tolerance", "A low minimum tolerance (τ = 0.4)."),
        _sheet("Figure 8", episode_caption, episode, row_height=3.4),
        _floating(studies, "Figure 9", "tau"),
        _floating(studies, "Figure 10", "omega"),
        _table_5(studies),
        _variants(studies),
        _evolution(studies, "Round-robin", "round-robin", "Every pair plays in every iteration."),
        _wallflowers(studies),
        _both_genes(studies),
    ]
    # A reproduction that an earlier release made lacks these studies.
    if studies.has("first-cooperators"):
        sheets.append(_first_cooperators(studies))
    if studies.has("tau-boundary"):
        sheets.append(_tau_boundary(studies))
    return sheets


def episode_panels(studies: Studies) -> tuple[str, list[Panel]]:
    """The caption and panels of Figure 8, for the first episode that is closest to the paper's."""
    episodes = studies.episodes("sorts")  # whose bubble sort is the standard scenario
    if episodes.is_empty():
        caption = (
            "No episode of Raquel-and-the-Bobs was confirmed in this sample of the standard "
            "scenario. More runs should find one."
        )
        nothing = partial(say_empty, text="No episode in these runs")
        return caption, [Panel("Raquel-and-the-Bobs", nothing)]

    distance_from_paper = (pl.col("raquels") - _RAQUELS).abs()
    episode = episodes.sort(distance_from_paper, "run", "peak").row(0, named=True)
    run = episode["run"]
    peak = episode["peak"]
    iterations = f"iterations {_FIRST_ITERATION}–{_LAST_ITERATION}"
    caption = (
        f"Raquel-and-the-Bobs as it evolved in run {run} of the standard scenario. (a) The episode "
        f"is shaded, and a dot's number counts the self-cooperators. (b) At its peak, generation "
        f"{peak}, {episode['bobs']} Bobs ({episode['bob_play']}) average a fitness of "
        f"{episode['bob_fitness']:.2f} and {episode['raquels']} Raquels "
        f"{episode['raquel_fitness']:.2f}. A line joins two players who played in {iterations}."
    )

    fitness = studies.series("sorts", "fitness_mean")[run]
    cooperators = studies.series("sorts", "self_cooperators")[run]
    played = replay(studies.results["sorts"], run=run, generation=peak, where={"sort": "bubble"})
    graph = network(played, first=_FIRST_ITERATION, last=_LAST_ITERATION, threshold=1)
    return caption, [
        Panel(f"Run {run}", partial(_draw_episode, episode, fitness, cooperators)),
        Panel(f"Generation {peak}, {iterations}", partial(draw_network, graph, by="role")),
    ]


def _machines(title: str) -> Sheet:
    caption = (
        "Two IPD machines. The first move stands by the arrow into state 1, and every other "
        "arrow says partner's last move/my next move. Bold arrows and shaded states are those "
        "of self-play. The two strategies are our choice."
    )
    panels = [
        Panel("Tit for two tats", partial(draw_machine, Machine.classic("tit for two tats"))),
        Panel("Suspicious Pavlov", partial(draw_machine, Machine.classic("suspicious Pavlov"))),
    ]
    return _sheet(title, caption, panels, row_height=1.8)


def _evolution(studies: Studies, title: str, study: str, description: str) -> Sheet:
    """The mean fitness of a study with one setting, beside its single runs."""
    reader = studies.results[study]
    setting = studies.setting(study)
    about_runs = f"Each line is a run, {RUN_COLOURS}."
    if are_too_many_lines(studies.sample(study), setting.generations):
        about_runs = "The distribution of the runs in each generation."
    caption = (
        f"{description} (a) Mean fitness across runs, ± one standard deviation. (b) {about_runs}"
    )
    panels = [
        _mean_panel("Mean", reader, setting, "fitness_mean"),
        Panel("Runs", partial(draw_runs, reader, setting)),
    ]
    return _sheet(title, caption, panels, same_scale=True)


def _sensitivity(studies: Studies, title: str) -> Sheet:
    reader = studies.results["sensitivity"]
    caption = (
        "Mean fitness m̄ in generations 25–50, one parameter at a time. Thin bars are ± σ̄, the "
        "standard deviation across runs in one generation, and thick bars the 95% interval. "
        "The paper shows Mealy machines."
    )
    panels = []
    for parameter in TABLE_4:
        draw = partial(draw_sensitivity, reader, reader.settings, x=parameter, band="sd")
        panels.append(Panel(f"Sensitivity to {SYMBOLS[parameter]}", draw))
    return _sheet(title, caption, panels, same_scale=True)


def _floating(studies: Studies, title: str, gene: str) -> Sheet:
    """The study in which this gene, τ or ω, evolves."""
    reader = studies.results["floating"]
    setting = reader.setting({"evolve": gene})
    symbol = SYMBOLS[gene]
    caption = (
        f"Floating {symbol}, with Moore machines. (a, b) Means across runs, ± one standard "
        f"deviation. (c) The distribution across runs of a population's mean {symbol}. (d) Mean "
        f"fitness against mean {symbol} in the last half of every run, on a logarithmic scale of "
        "colour. Beyond the dashed line Q(L) = 1, one sucker's payoff ends play."
    )
    panels = [
        _mean_panel(f"Mean {symbol}", reader, setting, f"{gene}_mean"),
        _mean_panel("Mean fitness", reader, setting, "fitness_mean"),
        *_density_panels(reader, setting, gene),
    ]
    return _sheet(title, caption, panels)


def _table_5(studies: Studies) -> Sheet:
    reader = studies.results["tau-pi0"]
    fitness = summary(reader)["fitness_mean"].to_list()
    limits = (min(fitness), max(fitness))
    panels = []
    for machine in ("mealy", "moore"):
        plane = chosen_plane(reader.select({"machine": machine}), x="tau", y="pi0")
        draw = partial(draw_heatmap, reader, plane, limits=limits)
        panels.append(Panel(f"{machine.title()} machines", draw))
    caption = "Mean fitness m̄ in generations 25–50. Nobody plays where π₀ is below τ."
    return _sheet("Table 5 as a map", caption, panels)


def _variants(studies: Studies) -> Sheet:
    caption = "Regions in generations 25–50, in the further studies of Sections 5.2 and 5.3."
    panels = [
        _regions_panel("Either side of Q(CCL) = 1, at ω = 0.6", studies, "pi0-boundary"),
        _regions_panel("60 players and 400 iterations", studies, "large-population"),
        _regions_panel("Machines with one state", studies, "one-state"),
        _regions_panel("400 iterations", studies, "long-tournament"),
    ]
    return _sheet("Variants", caption, panels, row_height=2.7)


def _wallflowers(studies: Studies) -> Sheet:
    caption = "Five rows of Table 4 with both kinds of machine, from a fresh sample."
    panel = _regions_panel("Regions in generations 25–50", studies, "wallflowers")
    return _sheet("Wallflowers", caption, [panel], row_height=3.2)


def _both_genes(studies: Studies) -> Sheet:
    reader = studies.results["floating-both"]
    setting = studies.setting("floating-both")
    caption = "τ and ω evolve together, which the paper did not try. Drawn as Figures 9 and 10."
    panels = _density_panels(reader, setting, "tau") + _density_panels(reader, setting, "omega")
    return _sheet("Both genes", caption, panels)


def _first_cooperators(studies: Studies) -> Sheet:
    caption = "Regions in generations 25–50, when some founders are chosen and the rest are random."
    panels = [
        _regions_panel("τ = 2.2", studies, "first-cooperators", tau=2.2),
        _regions_panel("π₀ = 1.6", studies, "first-cooperators", pi0=1.6),
    ]
    return _sheet("First cooperators", caption, panels, row_height=3.8)


def _tau_boundary(studies: Studies) -> Sheet:
    caption = "Regions in generations 25–50, at τ = 2.4 and just above it."
    panel = _regions_panel("Either side of Q(D) = 1", studies, "tau-boundary")
    return _sheet("Tau boundary", caption, [panel], row_height=1.9)


def _mean_panel(title: str, reader: Reader, setting: Setting, statistic: str) -> Panel:
    """The mean across runs, with a band of one standard deviation as in the paper."""
    return Panel(title, partial(draw_means, reader, [setting], statistic=statistic, band="sd"))


def _density_panels(reader: Reader, setting: Setting, gene: str) -> list[Panel]:
    over_time = partial(draw_density, reader, setting, statistic=f"{gene}_mean")
    against_fitness = partial(draw_joint_density, reader, setting, gene=gene)
    return [
        Panel(f"Distribution of {SYMBOLS[gene]}", over_time),
        Panel(f"Fitness against {SYMBOLS[gene]}", against_fitness),
    ]


def _regions_panel(title: str, studies: Studies, study: str, **where: Any) -> Panel:
    reader = studies.results[study]
    return Panel(title, partial(draw_regions, reader, reader.select(where)))


def _sheet(
    title: str,
    caption: str,
    panels: Sequence[Panel],
    *,
    row_height: float = _ROW_HEIGHT,
    same_scale: bool = False,
) -> Sheet:
    file_name = title.lower().replace(" ", "-")
    return Sheet(file_name, title, caption, partial(_draw, panels, row_height, same_scale))


@styled()
def _draw(panels: Sequence[Panel], row_height: float, same_scale: bool) -> Figure:
    """Draw the panels two to a row. With `same_scale`, their y axes get the same limits."""
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    figure = own_figure((PAGE_WIDTH, rows * row_height))
    axes = figure.subplots(rows, columns, squeeze=False, gridspec_kw=_GAPS).ravel()
    for ax, letter, panel in zip(axes, ascii_lowercase, panels, strict=False):
        panel.draw(ax=ax)
        ax.set_title("", loc="center")  # a diagram brings a title of its own
        ax.set_title(f"({letter}) {panel.title}" if len(panels) > 1 else panel.title)
    if same_scale:
        limits = np.array([ax.get_ylim() for ax in axes])
        for ax in axes:
            ax.set_ylim(limits.min(), limits.max())
    return figure


def _draw_episode(episode: dict[str, Any], fitness: Array, cooperators: Array, *, ax: Axes) -> Axes:
    """Draw a run's mean fitness around an episode, and count its self-cooperators.

    `fitness` and `cooperators` have a value for each generation, so generation g is at g − 1.
    """
    first = max(episode["start"] - _GENERATIONS_AROUND_EPISODE, 1)
    last = min(episode["end"] + _GENERATIONS_AROUND_EPISODE, len(fitness))
    generations = np.arange(first, last + 1)
    ax.axvspan(episode["start"] - 0.5, episode["end"] - 0.5, color=FAINT, lw=0, zorder=0)
    ax.plot(generations, fitness[generations - 1], color=BLUE)
    for generation in generations:
        count = cooperators[generation - 1]
        if count > 0:
            height = fitness[generation - 1]
            ax.plot(generation, height, "o", color=VERMILION, ms=4)
            ax.annotate(
                f"{count:.0f}",
                xy=(generation, height),
                xytext=(-5, 4),
                textcoords="offset points",
                ha="center",
                fontsize=8,
            )

    # An episode rises from the level D¹ towards D⁰, so both are kept in view.
    all_levels = region_levels(Params())
    levels = {"D0": all_levels["D0"], "D1": all_levels["D1"]}
    low, high = ax.get_ylim()
    margin = 0.03
    ax.set_ylim(min(low, levels["D1"] - margin), max(high, levels["D0"] + margin))
    ax.set(xlabel="Generation", ylabel="Mean fitness")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    legend_below(ax, notes=[mark_levels(ax, levels)])
    return ax
