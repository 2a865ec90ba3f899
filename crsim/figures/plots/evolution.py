"""The course of evolution: the mean across runs, the runs themselves, and the strategies."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import PercentFormatter
from matplotlib.typing import ColorType

from crsim.analysis.averages import check_statistic, having_statistic
from crsim.analysis.intervals import Bounds, column_means
from crsim.analysis.plotted import MIDDLE_50, MIDDLE_80, Array, History, read_history
from crsim.analysis.regions.levels import region_levels, why_no_regions
from crsim.analysis.regions.tables import label_runs
from crsim.analysis.sweeps import names_of
from crsim.figures.layout import Key, Layer, axes_or_new, drawn_on, legend_below, say_empty
from crsim.figures.plots import layers
from crsim.figures.plots.densities import draw_mean, shade_history, stretch_note
from crsim.figures.plots.regions import mark_levels, region_colours, region_key, region_symbol
from crsim.figures.style import FAINT, GREY, PALETTE, WINE, shades, styled
from crsim.figures.text import percent
from crsim.model.labels import UNCONSULTED, machines_make_no_move
from crsim.model.params import own_formulas
from crsim.model.statistics import statistic_range
from crsim.results import Results, reader_of
from crsim.terminal import counted

MOST_MEANS = 6

_DASHES = ("-", (0, (4, 1.2)), (0, (1, 1)))
_BARS = 6  # along one mean
_CAPPED = np.array([(-0.4, -1), (0.4, -1), (0, -1), (0, 1), (-0.4, 1), (0.4, 1)])  # a bar's shape
_MOST_VECTOR_POINTS = 50_000
_STRATEGY_COLOURS = (*PALETTE, WINE)
_LEAST_SHARE = 0.02  # that a strategy must reach to get a colour
_LONGEST_PLAY = 20  # letters


@styled()
def plot_mean(
    results: Results,
    *,
    statistic: str = "fitness_mean",
    band: str | None = "quantiles",
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    **where: Any,
) -> Axes:
    """Draw the mean across runs in each generation, for up to six settings.

    Parameters
    ----------
    results : Results
        Finished or not. Each line rests on the same runs from end to end.
    statistic : str, default "fitness_mean"
        Any stored statistic.
    band : {"quantiles", "sd", None}, default "quantiles"
        "quantiles" shades the middle 50% and 80% of the runs; several lines get bars for their 95%
        intervals instead. "sd" shades one deviation on each side, as in the paper's Figure 3(a).
    ax, label, color : optional
        The axes to draw on, the name in the legend, and the colour. By default crsim makes them.
    **where
        Parameter values that choose the settings, such as `tau=2.2`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = crsim.plot_mean(results, statistic="share_cooperation", tau=2.2)
    >>> ax.figure.savefig("cooperation.pdf")
    """
    reader = reader_of(results)
    settings, band = having_statistic(statistic, reader.select(where)), layers.checked_band(band)
    if len(settings) > MOST_MEANS:
        reader.setting(where)  # refuses, and lists them
    ax, keys, notes = axes_or_new(ax), list[Key](), []
    colours = layers.next_colours(ax, len(settings), color)
    for setting, colour in zip(settings, colours, strict=True):
        if begun := read_history(reader, setting, statistic):
            layer = Layer(label, results.name, statistic, [setting])
            dashes = _DASHES[layers.count_layers(ax) % len(_DASHES)]
            history, said = draw_mean(ax, begun, layer, color=colour, ls=dashes)
            notes += said
            if len(history.runs) > 1 and band == "quantiles":
                _add_intervals(ax, history, statistic_range(statistic, setting.params), colour)
            is_alone = layers.count_layers(ax) == len(settings) == 1
            if len(history.runs) > 1 and (band == "sd" or (band == "quantiles" and is_alone)):
                keys = _draw_bands(ax, history, band, colour)
    if not notes:
        return say_empty(ax)
    layers.statistic_axis(ax, statistic)
    layers.add_grid(ax.yaxis)
    legend_below(ax, keys, [*notes, *layers.sweep_notes(settings, statistic)])
    return ax


@styled()
def plot_runs(
    results: Results,
    *,
    statistic: str = "fitness_mean",
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    **where: Any,
) -> Axes:
    """Draw the runs of one setting, coloured by their region, as in the paper's Figure 3(b).

    Parameters
    ----------
    results : Results
        Finished or not. If the runs would hide each other, their density is drawn.
    statistic : str, default "fitness_mean"
        Any stored statistic. Fitness is drawn over the levels of the regions.
    ax, label, color : optional
        The axes to draw on, the name in the legend, and one colour for all runs.
    **where
        Parameter values that choose the setting, such as `tau=2.2`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    reader = reader_of(results)
    setting = reader.setting(where)
    check_statistic(statistic, [setting])
    ax, history = axes_or_new(ax), read_history(reader, setting, statistic)
    if not history:
        return say_empty(ax)
    regions = []
    if not why_no_regions(setting.params):
        regions = label_runs(reader).filter(setting=setting.id)["region"].to_list()
        regions *= all(regions)  # with `every`, a run's last half may hold no row
    runs, names = len(history.runs), {}
    if is_crowd(runs, history.ends[-1] // setting.every):
        shade_history(ax, reader, setting, statistic, label, color)
        notes = [f"{'' if label is None else f'{label}: '}{runs:,} runs{_by_region(regions)}."]
    else:
        notes = [stretch_note(history, setting, " Pale: its extremes.")]
        if regions and color is None and not ax.collections:
            colours = region_colours(regions)
            _draw_runs(ax, history, [colours[region] for region in regions])
            names = {c: f"{region_key(r)} ({regions.count(r)})" for r, c in colours.items()}
            notes.append(label or "")
        else:
            (colour,) = layers.next_colours(ax, 1, color)
            _draw_runs(ax, history, [colour] * runs)
            name = names_of([[setting]], reader.settings)[0] or reader.name
            names = {colour: f"{name} ({counted(runs, 'run')})" if label is None else str(label)}
    layers.generation_axis(ax, history.ends[-1])
    layers.statistic_axis(ax, statistic)
    if statistic == "fitness_mean" and regions:
        notes.append(mark_levels(ax, region_levels(setting.params)) or "")
    keys = [(Line2D([], [], color=colour, lw=2), name) for colour, name in names.items()]
    legend_below(ax, keys, [*notes, *layers.sweep_notes([setting], statistic)])
    return ax


@styled()
def plot_strategies(
    results: Results,
    *,
    generations: Sequence[int] | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    **where: Any,
) -> Axes:
    """Draw `Results.strategies` of one setting: the shares of the eight commonest, stacked.

    If the formula `cooperate` never names `intends`, the machines make no move. The plot then says
    so and draws none, with a warning.

    Parameters
    ----------
    results : Results
        Its runs are replayed, which takes a while.
    generations : sequence of int, optional
        Those to count. By default all, or 100 at even steps.
    ax, label, color : optional
        The axes to draw on, a note in the legend, and a colour of which each gets a shade.
    **where
        Parameter values that choose the setting, such as `tau=2.2`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from crsim.analysis.strategies import strategies  # which imports the engine

    reader = reader_of(results)
    setting = reader.setting(where)
    if machines_make_no_move(setting.params):
        warnings.warn(f"no strategies are drawn. {UNCONSULTED}", stacklevel=3)
        return say_empty(axes_or_new(ax), "No strategies to draw:\nthe machines make no move")
    table = strategies(reader, generations, [setting], by_name=True)
    ax = axes_or_new(ax)
    if table.is_empty():
        return say_empty(ax)
    x = np.unique(table["generation"])
    shares = _chief_shares(table, x)
    palette = _STRATEGY_COLOURS if color is None else shades(color, len(shares))
    colours = dict(zip(shares, palette, strict=False))
    rest = 1 - np.sum([np.zeros(len(x)), *shares.values()], axis=0)
    if rest.max() > 1e-9:
        shares["others"], colours["others"] = rest, FAINT
    edges = x if len(x) > 1 else x + np.array([-0.5, 0.5])
    heights = [np.broadcast_to(share, edges.shape) for share in shares.values()]
    ax.stackplot(edges, *heights, colors=list(colours.values()), ec="white", lw=0.3, zorder=0.8)
    layers.generation_axis(ax, int(x[-1]), first=int(x[0]))
    layers.name_axis(ax.yaxis, "Share of players")
    ax.set_ylim(0, 1)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    notes = [label, "Moves against a clone: d:c is one defection, then cooperation for ever."]
    if "cooperate" in own_formulas(setting.params):
        notes.append("These are the machines alone, without the formula cooperate.")
    if any(x[0] <= done < x[-1] for done in reader.generations_done(setting)):
        notes.append("Not all runs have come equally far, so shares may jump where one ends.")
    legend_below(ax, [(Patch(color=c), name) for name, c in colours.items()], notes)
    return ax


def is_crowd(runs: int, generations: int) -> bool:
    """Whether the lines of the runs would hide each other."""
    return runs > 50 or (runs >= 20 and runs * generations > 20_000)


def _add_intervals(ax: Axes, history: History, bounds: Bounds, colour: str) -> None:
    """Bands of several lines would merge, so each line has bars at generations of its own."""
    offset = (0.5, 0.17, 0.83, 0.33, 0.67, 0.97)[(layers.count_layers(ax) - 1) % MOST_MEANS]
    at = np.unique(((np.arange(_BARS) + offset) / _BARS * len(history.ends)).astype(int))
    means = column_means(history.means[:, at])
    last = history.ends[-1]
    x = (history.generations[at, None] + 0.02 * (last - 1) * _CAPPED[:, 0]).clip(max=last)
    y = np.where(_CAPPED[:, 1] < 0, *np.array(means.interval(bounds))[:, :, None])
    bars = LineCollection(list(np.stack([x, y], axis=2)), colors=colour, lw=0.9, zorder=2.5)
    sample = Line2D([], [], color=GREY, ls="", marker=Path(_CAPPED), ms=8, mfc="none")
    drawn_on(ax).when_joined.append((bars, sample, [layers.DOUBTFUL] * any(means.doubts(bounds))))
    layers.join_layers(ax)


def _draw_bands(ax: Axes, history: History, band: str, colour: str) -> list[Key]:
    x, values, drawn, keys = history.generations, history.means, drawn_on(ax), list[Key]()
    mean, sd = values.mean(axis=0), values.std(axis=0, ddof=1)
    if band == "sd":
        bands = {"± 1 SD": np.array([mean - sd, mean + sd])}
    else:
        edges = np.quantile(values, [*MIDDLE_80, *MIDDLE_50], axis=0)
        bands = {"middle 80%": edges[:2], "middle 50%": edges[2:]}
        if not np.allclose(mean, mean.clip(*edges[:2]), rtol=0, atol=np.ptp(edges) / 50):
            drawn.notes.append(layers.OUTSIDE)
    for depth, (name, (low, high)) in enumerate(bands.items(), 1):
        fill = ax.fill_between if len(x) > 1 else ax.vlines
        mark = fill(x, low, high, color=colour, lw=0 if len(x) > 1 else 12, alpha=0.17)
        sample = Patch(color=GREY if len(drawn.layers) > 1 else colour, lw=0, alpha=1 - 0.83**depth)
        keys.insert(0, (sample, name))
        if band != "sd":
            drawn.while_alone[name] = mark
    return keys


def _draw_runs(ax: Axes, history: History, colours: list[str]) -> None:
    """In the order of their numbers, so that no region lies on top of the others."""
    x, opacity = history.generations, float(np.clip(4.5 / np.sqrt(len(colours)), 0.3, 0.9))
    paths = [np.column_stack([x, run])[np.isfinite(run)] for run in history.means]
    lines = LineCollection(paths, colors=colours, lw=0.6 if paths[1:] else 0.9, alpha=opacity)
    lines.set_rasterized(sum(map(len, paths)) > _MOST_VECTOR_POINTS)
    ax.add_collection(lines)
    for path, low, high, colour in zip(
        paths, history.lowest, history.highest, colours, strict=True
    ):
        if len(path) == 1:
            ax.plot(*path[0], ".", color=colour, alpha=opacity)
        if history.stretch:
            ax.fill_between(x, low, high, color=colour, lw=0, alpha=0.2 / len(paths) ** 0.7)


def _by_region(regions: list[str]) -> str:
    """As in ", by region: 84% D⁰, 6% D¹, 10% in none"."""
    tally = Counter("in none" if r in ("steady", "noise") else region_symbol(r) for r in regions)
    shares = [f"{percent(count / len(regions))} {name}" for name, count in tally.most_common()]
    return f", by region: {', '.join(shares)}" if shares else ""


def _chief_shares(table: pl.DataFrame, generations: Array) -> dict[str, Array]:
    """By label, the share in each generation of the strategies that matter most.

    One that is common for a while matters as much as one that is always there in small numbers.
    """
    share = pl.col("share")
    chief = (
        table.group_by("self_play", "name", maintain_order=True)
        .agg("generation", "share", peak=share.max(), mean=share.sum() / len(generations))
        .filter(pl.col("peak") >= _LEAST_SHARE)
        .sort(pl.col("peak") + pl.col("mean"), descending=True, maintain_order=True)
        .head(len(_STRATEGY_COLOURS))
        .sort(pl.col("mean").sum().over("self_play"), "self_play", "mean", descending=True)
    )
    named = set(chief.drop_nulls("name")["self_play"])
    shares = {}
    for play, name, when, values, *_ in chief.rows():
        short = play if len(play) <= _LONGEST_PLAY else f"{play[: _LONGEST_PLAY - 1]}…"
        text = f"{name} ({short})" if name else f"other {short}" if play in named else short
        shares[text if text not in shares else play] = row = np.zeros(len(generations))
        row[np.searchsorted(generations, when)] = values
    return shares
