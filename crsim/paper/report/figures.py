"""Counterparts of the paper's Figures 1 to 10, and a few that it does not have."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from string import ascii_lowercase
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crsim.analysis.averages import summary
from crsim.analysis.regions.levels import region_levels
from crsim.analysis.tournaments.network import network
from crsim.figures.diagrams.machine import draw_machine
from crsim.figures.diagrams.network import draw_network
from crsim.figures.gallery import RUN_COLOURS
from crsim.figures.layout import legend_below, own_figure, say_empty
from crsim.figures.plots.comparisons import plot_regions
from crsim.figures.plots.densities import plot_gene_density, plot_joint_density
from crsim.figures.plots.evolution import is_crowd, plot_mean, plot_runs
from crsim.figures.plots.maps import plot_heatmap
from crsim.figures.plots.regions import mark_levels
from crsim.figures.plots.sensitivity import plot_sensitivity
from crsim.figures.style import BLUE, FAINT, PAGE_WIDTH, VERMILION, Sheet, styled
from crsim.model.labels import SYMBOLS
from crsim.model.machine import Machine
from crsim.model.params import Params
from crsim.paper.estimates import Array
from crsim.paper.published import TABLE_4
from crsim.paper.studies import Studies
from crsim.results import reader_of

# A title, and what draws on the axes `ax`.
Panel = tuple[str, Callable[..., Axes]]

_GAPS = {"hspace": 0.06, "wspace": 0.05}

# The paper's Figure 8 has three Raquels, in these iterations.
_RAQUELS, _FIRST, _LAST = 3, 120, 124
_CONTEXT = 12  # generations drawn on each side of the episode

_plot_mean = partial(plot_mean, band="sd")  # as in the paper


def paper_figures(studies: Studies) -> list[Sheet]:
    results, grid = studies.results, studies.results["sensitivity"]
    story, episode = episode_panels(studies)
    return [
        _sheet(
            "Figure 1",
            "Two IPD machines. The first move stands by the arrow into state 1, and every other "
            "arrow says partner's last move/my next move. Bold arrows and shaded states are those "
            "of self-play. The two strategies are our choice.",
            [_machine("tit for two tats"), _machine("suspicious Pavlov")],
            height=1.8,
        ),
        _evolution(studies, "Figure 2", "random-choice", "Random choice of partners (ω = 1)."),
        _evolution(studies, "Figure 3", "standard", "The standard scenario."),
        _evolution(studies, "Figure 4", "high-refusal", "A high refusal payoff (R = 2.75)."),
        _evolution(studies, "Figure 5", "low-memory", "A low memory weight (ω = 0.4)."),
        _sheet(
            "Figure 6",
            "Mean fitness m̄ in generations 25–50, one parameter at a time. Thin bars are ± σ̄, the "
            "standard deviation across runs in one generation, and thick bars the 95% interval. "
            "The paper shows "
            "Mealy machines.",
            [
                (f"Sensitivity to {SYMBOLS[x]}", partial(plot_sensitivity, grid, x=x, band="sd"))
                for x in TABLE_4
            ],
            same_scale=True,
        ),
        _evolution(studies, "Figure 7", "low-tolerance", "A low minimum tolerance (τ = 0.4)."),
        _sheet("Figure 8", story, episode, height=3.4),
        _floating(studies, "Figure 9", "tau"),
        _floating(studies, "Figure 10", "omega"),
        _table_5(studies),
        _variants(studies),
        _evolution(studies, "Round-robin", "round-robin", "Every pair plays in every iteration."),
        _sheet(
            "Wallflowers",
            "Five rows of Table 4 with both kinds of machine, from a fresh sample.",
            [("Regions in generations 25–50", partial(plot_regions, results["wallflowers"]))],
            height=3.2,
        ),
        _both_genes(studies),
        *_regions_if_run(
            studies,
            "First cooperators",
            "first-cooperators",
            "Regions in generations 25–50, when some founders are chosen and the rest are random.",
            {"τ = 2.2": {"tau": 2.2}, "π₀ = 1.6": {"pi0": 1.6}},
            height=3.8,
        ),
        *_regions_if_run(
            studies,
            "Tau boundary",
            "tau-boundary",
            "Regions in generations 25–50, at τ = 2.4 and just above it.",
            {"Either side of Q(D) = 1": {}},
            height=1.9,
        ),
    ]


def _machine(name: str) -> Panel:
    machine = Machine.classic(name)
    return f"{name[0].upper()}{name[1:]}", partial(draw_machine, machine)


def _evolution(studies: Studies, title: str, study: str, what: str) -> Sheet:
    results = studies.results[study]
    runs = f"Each line is a run, {RUN_COLOURS}."
    if is_crowd(studies.sample(study), studies.setting(study).generations):
        runs = "The distribution of the runs in each generation."
    return _sheet(
        title,
        f"{what} (a) Mean fitness across runs, ± one standard deviation. (b) {runs}",
        [("Mean", partial(_plot_mean, results)), ("Runs", partial(plot_runs, results))],
        same_scale=True,
    )


def _floating(studies: Studies, title: str, gene: str) -> Sheet:
    results, symbol = studies.results["floating"], SYMBOLS[gene]
    return _sheet(
        title,
        f"Floating {symbol}, with Moore machines. (a, b) Means across runs, ± one standard "
        f"deviation. (c) The distribution across runs of a population's mean {symbol}. (d) Mean "
        f"fitness against mean {symbol} in the last half of every run, on a logarithmic scale of "
        "colour. Beyond the dashed line Q(L) = 1, one sucker's payoff ends play.",
        [
            (f"Mean {symbol}", partial(_plot_mean, results, statistic=f"{gene}_mean", evolve=gene)),
            ("Mean fitness", partial(_plot_mean, results, evolve=gene)),
            (f"Distribution of {symbol}", partial(plot_gene_density, results, evolve=gene)),
            (f"Fitness against {symbol}", partial(plot_joint_density, results, evolve=gene)),
        ],
    )


def _table_5(studies: Studies) -> Sheet:
    results = studies.results["tau-pi0"]
    fitness = summary(reader_of(results))["fitness_mean"].to_list()
    plot = partial(plot_heatmap, results, x="tau", y="pi0", limits=(min(fitness), max(fitness)))
    return _sheet(
        "Table 5 as a map",
        "Mean fitness m̄ in generations 25–50. Nobody plays where π₀ is below τ.",
        [(f"{kind.title()} machines", partial(plot, machine=kind)) for kind in ("mealy", "moore")],
        height=2.9,
    )


def _variants(studies: Studies) -> Sheet:
    titles = {
        "pi0-boundary": "Either side of Q(CCL) = 1, at ω = 0.6",
        "large-population": "60 players and 400 iterations",
        "one-state": "Machines with one state",
        "long-tournament": "400 iterations",
    }
    return _sheet(
        "Variants",
        "Regions in generations 25–50, in the further studies of Sections 5.2 and 5.3.",
        [(title, partial(plot_regions, studies.results[name])) for name, title in titles.items()],
        height=2.7,
    )


def _regions_if_run(
    studies: Studies,
    title: str,
    study: str,
    caption: str,
    panels: dict[str, dict[str, Any]],
    *,
    height: float,
) -> Iterator[Sheet]:
    if studies.has(study):
        plot = partial(plot_regions, studies.results[study])
        drawn = [(name, partial(plot, **where)) for name, where in panels.items()]
        yield _sheet(title, caption, drawn, height=height)


def _both_genes(studies: Studies) -> Sheet:
    results = studies.results["floating-both"]
    return _sheet(
        "Both genes",
        "τ and ω evolve together, which the paper did not try. Drawn as Figures 9 and 10.",
        [
            (f"{title} {SYMBOLS[gene]}", partial(plot, results, gene=gene))
            for gene in ("tau", "omega")
            for title, plot in (
                ("Distribution of", plot_gene_density),
                ("Fitness against", plot_joint_density),
            )
        ],
    )


def _sheet(title: str, caption: str, panels: Sequence[Panel], **how: Any) -> Sheet:
    return Sheet(title.lower().replace(" ", "-"), title, caption, partial(_draw, panels, **how))


@styled()
def _draw(panels: Sequence[Panel], *, height: float = 2.9, same_scale: bool = False) -> Figure:
    columns, rows = min(len(panels), 2), (len(panels) + 1) // 2
    figure = own_figure((PAGE_WIDTH, height * rows))
    axes = figure.subplots(rows, columns, squeeze=False, gridspec_kw=_GAPS).ravel()
    for ax, letter, (title, plot) in zip(axes, ascii_lowercase, panels, strict=False):
        plot(ax=ax).set_title("", loc="center")  # a diagram brings a title of its own
        ax.set_title(f"({letter}) {title}" if panels[1:] else title)
    if same_scale:
        ends = [end for ax in axes for end in ax.get_ylim()]
        for ax in axes:
            ax.set_ylim(min(ends), max(ends))
    return figure


def episode_panels(studies: Studies) -> tuple[str, list[tuple[str, Callable[..., Axes]]]]:
    """A caption and panels, for the first episode that comes closest to three Raquels."""
    episodes = studies.episodes("sorts")  # whose bubble sort is the standard scenario
    if episodes.is_empty():
        nothing = partial(say_empty, text="No episode in these runs")
        return (
            "No episode of Raquel-and-the-Bobs was confirmed in this sample of the standard "
            "scenario. More runs should find one.",
            [("Raquel-and-the-Bobs", nothing)],
        )
    episode = episodes.sort((pl.col("raquels") - _RAQUELS).abs(), "run", "peak").row(0, named=True)
    run, peak = episode["run"], episode["peak"]
    played = studies.results["sorts"].replay(run=run, generation=peak, sort="bubble")
    graph = network(played, first=_FIRST, last=_LAST, threshold=1)
    caption = (
        f"Raquel-and-the-Bobs as it evolved in run {run} of the standard scenario. (a) The episode "
        f"is shaded, and a dot's number counts the self-cooperators. (b) At its peak, generation "
        f"{peak}, {episode['bobs']} Bobs ({episode['bob_play']}) average a fitness of "
        f"{episode['bob_fitness']:.2f} and {episode['raquels']} Raquels "
        f"{episode['raquel_fitness']:.2f}. "
        f"A line joins two players who played in iterations {_FIRST}–{_LAST}."
    )
    traces = (studies.series("sorts", name)[run] for name in ("fitness_mean", "self_cooperators"))
    return caption, [
        (f"Run {run}", partial(_draw_trace, episode, *traces)),
        (
            f"Generation {peak}, iterations {_FIRST}–{_LAST}",
            partial(draw_network, graph, by="role"),
        ),
    ]


def _draw_trace(episode: dict[str, Any], fitness: Array, cooperators: Array, *, ax: Axes) -> Axes:
    first, last = max(episode["start"] - _CONTEXT, 1), min(episode["end"] + _CONTEXT, len(fitness))
    shown = np.arange(first, last + 1)
    ax.axvspan(episode["start"] - 0.5, episode["end"] - 0.5, color=FAINT, lw=0, zorder=0)
    ax.plot(shown, fitness[shown - 1], color=BLUE)
    for generation in shown[cooperators[shown - 1] > 0]:
        at = (generation, fitness[generation - 1])
        ax.plot(*at, "o", color=VERMILION, ms=4)
        count = f"{cooperators[generation - 1]:.0f}"
        ax.annotate(count, at, (-5, 4), textcoords="offset points", ha="center", fontsize=8)
    levels = {region: region_levels(Params())[region] for region in ("D0", "D1")}
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, levels["D1"] - 0.03), max(high, levels["D0"] + 0.03))
    ax.set(xlabel="Generation", ylabel="Mean fitness")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    legend_below(ax, notes=[mark_levels(ax, levels)])
    return ax
