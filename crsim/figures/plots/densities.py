"""Many runs at once, as the share of them in each cell of a fine grid: Figures 9 and 10."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LinearSegmentedColormap, LogNorm, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.typing import ColorType

from crsim.analysis.averages import check_statistic
from crsim.analysis.plotted import Array, History, count_rows, read_history
from crsim.analysis.regions.levels import region_levels, why_no_regions
from crsim.analysis.traces import last_half
from crsim.errors import InputError
from crsim.figures.layout import Key, Layer, add_colour_bar, axes_or_new, legend_below, say_empty
from crsim.figures.plots import layers
from crsim.figures.plots.regions import mark_levels
from crsim.figures.style import INK, PALETTE, VERMILION, ramp, styled
from crsim.model.params import Params, evolved_genes, gene_ranges
from crsim.model.setting import Setting
from crsim.model.statistics import COUNT_STATISTICS, statistic_label
from crsim.results import Results, reader_of
from crsim.store.reader import Reader
from crsim.terminal import counted

_BINS = 60
_TIME_BINS = 200
_OUTLINE = [withStroke(linewidth=2.2, foreground="white")]  # to be seen on light and on dark
_BOUNDARY: dict[str, Any] = {"color": INK, "lw": 0.8, "ls": "--"}


@styled()
def plot_gene_density(
    results: Results,
    *,
    gene: str | None = None,
    statistic: str | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    **where: Any,
) -> Axes:
    """Draw the distribution across runs of the mean gene in each generation, and its mean.

    Parameters
    ----------
    results : Results
        Finished or not.
    gene : str, optional
        "tau", "omega" or a trait. It is needed only if several evolve.
    statistic : str, optional
        Any stored statistic, to be drawn in place of a gene.
    ax, label, color : optional
        The axes to draw on, the name in the legend and on the colour bar, and the colour.
    **where
        Parameter values that choose the setting, such as `evolve="tau"`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    reader = reader_of(results)
    setting = reader.setting(where)
    if gene and statistic:
        raise InputError("give either gene or statistic")
    statistic = check_statistic(statistic or f"{_gene(setting, gene)}_mean", [setting])
    ax, history = axes_or_new(ax), read_history(reader, setting, statistic)
    if not history:
        return say_empty(ax)
    shade_history(ax, reader, setting, statistic, label, color)
    colour = layers.next_colours(ax, 1, color)[0] if color or layers.count_layers(ax) else VERMILION
    layer = Layer(label, results.name, statistic, [setting])
    _, notes = draw_mean(ax, history, layer, color=colour, lw=1.1, path_effects=_OUTLINE)
    legend_below(ax, _mark_boundary(ax.axhline, setting.params, statistic), notes)
    return ax


@styled()
def plot_joint_density(
    results: Results,
    *,
    gene: str | None = None,
    statistic: str = "fitness_mean",
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    **where: Any,
) -> Axes:
    """Draw the joint distribution of a statistic and the mean gene, in the last half of each run.

    Parameters
    ----------
    results : Results
        Finished or not.
    gene : str, optional
        "tau", "omega" or a trait. It is needed only if several evolve.
    statistic : str, default "fitness_mean"
        Any stored statistic, for the vertical axis.
    ax, label, color : optional
        The axes to draw on, the name on the colour bar, and the colour.
    **where
        Parameter values that choose the setting, such as `evolve="tau"`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    reader = reader_of(results)
    setting = reader.setting(where)
    params, mean_gene = setting.params, f"{_gene(setting, gene)}_mean"
    check_statistic(statistic, [setting])
    ax, history = axes_or_new(ax), read_history(reader, setting, statistic)
    if not history:
        return say_empty(ax)
    late = history.ends >= np.array([last_half(done)[0] for done in history.reached])[:, None]
    x = _bin_edges(mean_gene, params)
    y = _bin_edges(statistic, params, history.lowest[late], history.highest[late])
    shares = count_rows(reader, setting, [(mean_gene, x), (statistic, y)], late=True)
    if not shares.any():
        return say_empty(ax)
    shares /= shares.sum()
    norm = LogNorm(max(shares[shares > 0].min() / 10, shares.max() / 1e4), shares.max())
    _shade(ax, x, y, shares, norm, ["Share of generations", label], color)
    layers.name_axis(ax.xaxis, statistic_label(mean_gene))
    layers.name_axis(ax.yaxis, statistic_label(statistic))
    note = mark_levels(ax, region_levels(params) if statistic == "fitness_mean" else {})
    legend_below(ax, _mark_boundary(ax.axvline, params, mean_gene), [note])
    return ax


def draw_mean(ax: Axes, begun: History, layer: Layer, **look: Any) -> tuple[History, list[str]]:
    """A line for the mean across runs. Returns the runs that it rests on, and notes about them."""
    history = begun.throughout(layer.settings[0])
    x, runs = history.generations, counted(len(history.runs), "run")
    look.setdefault("lw", 1.3 if len(x) <= 150 else 0.8)
    (line,) = ax.plot(x, np.nanmean(history.means, axis=0), marker="o" * (len(x) == 1), **look)
    layers.add_layer(ax, line, layer._replace(sample=runs))
    layers.generation_axis(ax, history.ends[-1])
    is_cut = history.means.shape != begun.means.shape
    note = "Not all runs have come equally far. A mean counts only those that span its whole line."
    return history, [note * is_cut, stretch_note(history, layer.settings[0])]


def stretch_note(history: History, setting: Setting, more: str = "") -> str:
    if history.stretch:
        return f"Each run is averaged over stretches of {history.stretch:,} generations.{more}"
    return f"One generation in {setting.every:,} is stored." if setting.every > 1 else ""


def shade_history(
    ax: Axes, reader: Reader, setting: Setting, statistic: str, label: str | None, colour: Any
) -> None:
    """The distribution of the runs in each generation."""
    history = read_history(reader, setting, statistic)
    assert history
    step = -(-len(history.ends) // _TIME_BINS)
    times = np.unique([0, *history.ends[step - 1 :: step], history.ends[-1]]) + 0.5
    edges = _bin_edges(statistic, setting.params, history.lowest, history.highest)
    shares = count_rows(reader, setting, [("generation", times), (statistic, edges)])
    shares /= shares.sum(axis=0).clip(1)
    # The first generations are all in a heap, which must not set the scale.
    norm = PowerNorm(0.6, 0, float(np.quantile(shares[shares > 0], 0.995)))
    _shade(ax, times, edges, shares, norm, ["Share of runs", label], colour)
    layers.generation_axis(ax, history.ends[-1])
    layers.name_axis(ax.yaxis, statistic_label(statistic))


def _bin_edges(statistic: str, params: Params, *values: Array) -> Array:
    """Even bins over a gene's whole range, or over the values that there are."""
    genes = {f"{gene}_mean": ends for gene, ends in gene_ranges(params).items()}
    if statistic in genes and not _is_one_value(*genes[statistic]):
        return np.linspace(*genes[statistic], _BINS + 1)
    known = np.array(values)[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else genes.get(statistic, (0, 0))
    centre = low
    if statistic == "fitness_mean":
        centre = params.reward  # so many generations have it that it must not lie between two bins
        if not why_no_regions(params):
            low, high = min(low, params.punishment), max(high, params.reward)
    span = max(abs(low), 1) if _is_one_value(low, high) else high - low
    step = span / _BINS
    if statistic in COUNT_STATISTICS:
        step = np.ceil(step)
    # Counting the steps from a centre far away would lose the values' own digits.
    first_centre = low + math.remainder(centre - low, step)
    bins = round((high - first_centre) / step) + 1
    return np.asarray(first_centre + step * (np.arange(-1, bins + 2) - 0.5))


def _is_one_value(low: float, high: float) -> bool:
    """Whether the two differ only by rounding, so that no bins would fit between them."""
    return math.isclose(low, high, rel_tol=1e-9)


def _shade(
    ax: Axes, x: Array, y: Array, shares: Array, norm: Any, names: list[Any], colour: Any
) -> None:
    """The shading lies under any lines. On top of another shading it is translucent."""
    earlier = sum(isinstance(each, QuadMesh) for each in ax.collections)
    colours = ramp(PALETTE[earlier % len(PALETTE)] if colour is None else colour)
    if earlier:
        veil = [(*colours(0.7)[:3], opacity) for opacity in (0.03, 0.9)]
        colours = LinearSegmentedColormap.from_list("veil", veil)
    cells = np.ma.masked_equal(shares, 0)
    mesh = ax.pcolormesh(x, y, cells, cmap=colours, norm=norm, rasterized=True, zorder=0.8)
    extend = "max" if shares.max() > norm.vmax else "neither"
    bar = add_colour_bar(mesh, [ax], ", ".join(map(str, filter(None, names))), extend=extend)
    # Round shares that lie well apart on the scale, from the top down.
    ticks: list[float] = []
    factors = (
        (1,) if isinstance(norm, LogNorm) and norm.inverse(1) > 100 * norm.inverse(0) else (5, 2, 1)
    )
    for share in (factor / 10**power for power in range(8) for factor in factors):
        if 0.04 < norm(share) <= 1 and (not ticks or norm(ticks[-1]) - norm(share) > 0.09):
            ticks.append(share)
    bar.set_ticks(ticks, labels=[f"{100 * share:.3g}%" for share in ticks])
    bar.minorticks_off()


def _gene(setting: Setting, gene: str | None) -> str:
    if not (genes := evolved_genes(setting.params)):
        raise InputError(
            "no gene evolves in this setting: evolve is none, and no trait has a range"
        )
    if gene not in genes and (gene or len(genes) > 1):
        raise InputError(f"gene must be {' or '.join(genes)} in this setting, not {gene!r}")
    return gene or genes[0]


def _mark_boundary(draw_line: Any, params: Params, statistic: str) -> list[Key]:
    """Where one sucker's payoff begins to end play, if that depends on this gene alone."""
    gene = params.evolve
    if statistic != f"{gene}_mean" or params.matching != "choice" or why_no_regions(params):
        return []
    # The expectation after one sucker's payoff is L + ω(π₀ − L), and it is compared with τ.
    drop = params.pi0 - params.sucker
    if gene == "tau":
        boundary, side = params.sucker + params.omega * drop, "above"
    else:
        boundary, side = (params.tau - params.sucker) / drop if drop > 0 else 0.0, "below"
    low, high = gene_ranges(params).get(gene, (0, 0))
    if not low < boundary < high:
        return []
    draw_line(boundary, path_effects=_OUTLINE, **_BOUNDARY)
    return [(Line2D([], [], **_BOUNDARY), f"{side} {boundary:.3g}, one sucker's payoff ends play")]
