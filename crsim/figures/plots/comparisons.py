"""Plots with a named row for each item: differences, main effects, settings and their regions."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from matplotlib.typing import ColorType

from crsim.analysis import sweeps
from crsim.analysis.compare import compare
from crsim.analysis.effects import coverage_note, main_effects
from crsim.analysis.plotted import Array, estimates_by_id, region_shares, without_play
from crsim.analysis.traces import Window
from crsim.errors import InputError
from crsim.figures import layout
from crsim.figures.layout import Layer, axes_or_new, legend_below, say_empty
from crsim.figures.plots import layers
from crsim.figures.plots.regions import region_colours, region_key, require_regions
from crsim.figures.style import GREY, INK, styled
from crsim.figures.text import height_of, name_rows
from crsim.model.labels import SYMBOLS, Labels, no_play_note
from crsim.model.setting import Setting, varying_fields
from crsim.model.statistics import statistic_label
from crsim.results import Results, reader_of

ROWS_SIZE = (6.0, 0.75)  # of a figure that has no row yet
MOST_ROWS = 64

_ESTIMATE = ("mean", "ci_low", "ci_high")
_MOST_ROOMY = 30
_SIGNIFICANT = 0.05
_MOST_NAMED = 7  # values of one parameter
_SHIFTS = (0, 0.22, -0.22, 0.11, -0.11)  # of each layer within its row


class _Row(NamedTuple):
    name: str
    step: float = 1  # from the row before
    is_named: bool = True  # crowded rows go without


@styled()
def plot_differences(
    results: Results,
    *,
    statistic: str = "fitness_mean",
    window: Window | None = None,
    matched: bool = False,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    **baseline: Any,
) -> Axes:
    """Draw `Results.compare`: each setting's difference from a baseline, with its 95% interval.

    Parameters
    ----------
    results : Results
        A setting's dot is filled if p is below 0.05 after Holm's adjustment.
    statistic : str, default "fitness_mean"
        Any stored statistic.
    window : (int, int), optional
        The first and last generation to average. By default the last half.
    matched : bool, default False
        Compare each setting with the one that differs from it only in the keys of `baseline`.
    ax, label, color : optional
        The axes to draw on, the name in the legend, and the colour. By default crsim makes them.
    **baseline
        Parameter values that choose the baseline, such as `omega=1`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = compare(reader_of(results), statistic, window, baseline, matched=matched)
    return _draw_differences(axes_or_new(ax, ROWS_SIZE), results, table, label, color)


@styled()
def differences_figure(results: Results, table: pl.DataFrame) -> Figure:
    """A table from `results.compare`, on a figure of its own and without pyplot."""
    figure = layout.own_figure(ROWS_SIZE)
    _draw_differences(figure.add_subplot(), results, table, None, None)
    layout.explain_short_forms(figure, Labels(results.settings).footnotes())
    return figure


@styled()
def plot_effects(
    results: Results,
    *,
    statistic: str = "fitness_mean",
    window: Window | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    **where: Any,
) -> Axes:
    """Draw `Results.main_effects`: the mean at each value of each parameter, the largest on top.

    Parameters
    ----------
    results : Results
        A sweep of any shape.
    statistic : str, default "fitness_mean"
        Any stored statistic.
    window : (int, int), optional
        The first and last generation to average. By default the last half.
    ax, label, color : optional
        The axes to draw on, the name in the legend, and the colour. By default crsim makes them.
    **where
        Parameter values that choose the settings, such as `machine="moore"`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    reader = reader_of(results)
    settings = reader.select(where)
    if not set(varying_fields(settings)) - {"seed"}:
        raise InputError("these settings differ in no parameter, so there are no effects to draw")
    table, ax = main_effects(reader, statistic, window, settings), axes_or_new(ax, ROWS_SIZE)
    if table.is_empty():
        return say_empty(ax, layers.UNFINISHED)
    labels, rows, joined = Labels(settings), [], []
    for name, group in groupby(table.to_dicts(), lambda row: row["parameter"]):
        values = list(group)
        is_text = values[0]["position"] is None
        stride = 1 if is_text else -(-len(values) // _MOST_NAMED)
        for index, each in enumerate(values):
            if " to " in each["value"] and not is_text:  # a bin of a sampled design
                text = f"{SYMBOLS.get(name, name)} = {each['value']}"
            else:
                text = labels.describe({name: each["value" if is_text else "position"]})
            rows.append(_Row(text, 1 / stride if index else 1.6, index % stride == 0))
        if not is_text:
            joined.append(slice(len(rows) - len(values), len(rows)))
    layer = Layer(label, results.name, statistic)
    dots = _draw_estimates(ax, rows, table.select(_ESTIMATE), layer, color)
    for part in joined:
        ax.plot(*np.asarray(dots.get_xydata())[part].T, color=dots.get_color(), lw=0.6)
    layers.name_axis(ax.xaxis, statistic_label(statistic))
    _explain(ax, results, settings, statistic, table, [coverage_note(table, settings)])
    return ax


@styled()
def plot_regions(
    results: Results,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    **where: Any,
) -> Axes:
    """Draw a bar for each setting, with the share of its finished runs in each region.

    Parameters
    ----------
    results : Results
        Of many settings, 64 are drawn at even steps.
    ax, label, color : optional
        The axes, where the bars go under any that are there; a name beside the bars; and a colour
        of which each region gets a shade.
    **where
        Parameter values that choose the settings, such as `machine="moore"`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    reader = reader_of(results)
    settings = reader.select(where)
    notes, shares = [require_regions(settings)], region_shares(reader)
    done = [setting for setting in settings if setting.id in shares]
    shown, ax = sweeps.spread(done, MOST_ROWS), axes_or_new(ax, ROWS_SIZE)
    if not shown:
        return say_empty(ax, layers.UNFINISHED)
    if len(shown) < len(done):
        notes.append(f"{len(shown)} of {len(done):,} settings.")
    among = settings if settings[1:] or label is not None else reader.settings
    names = [
        ", ".join(map(str, filter(None, [label, name]))) or results.name
        for name in sweeps.names_of([[setting] for setting in shown], among)
    ]
    places = _place_rows(ax, [_Row(name) for name in names], reuse=False)
    colours = region_colours((region for each in shown for region in shares[each.id]), color)
    left = np.zeros(len(shown))
    for region, colour in colours.items():
        width = np.array([shares[setting.id].get(region, 0) for setting in shown])
        ax.barh(places, width, left=left, color=colour, ec="white", lw=0.4)
        left += width
    ax.set(xlabel="Share of runs", xlim=(0, 1))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    keys = [(Patch(color=colour), region_key(region)) for region, colour in colours.items()]
    legend_below(ax, keys, [*notes, _defaults_note(settings), layers.following_note(settings)])
    return ax


def plot_settings(results: Results, *, statistic: str, ax: Axes, setting: list[Setting]) -> None:
    """A row for each of these settings, for a design in which some lie on no line."""
    known = estimates_by_id(reader_of(results), statistic)
    done = [each for each in setting if each.id in known]
    rows = [_Row(name) for name in sweeps.names_of([[each] for each in done], setting)]
    table = pl.DataFrame([known[each.id] for each in done], infer_schema_length=None)
    _draw_estimates(ax, rows, table.select(_ESTIMATE), Layer(None, results.name, statistic), None)
    layers.name_axis(ax.xaxis, statistic_label(statistic))
    _explain(ax, results, done, statistic, table, [_defaults_note(setting)])


def _draw_differences(
    ax: Axes, results: Results, table: pl.DataFrame, label: str | None, colour: ColorType | None
) -> Axes:
    done, every = table.drop_nulls("difference"), results.settings
    if done.is_empty():
        return say_empty(ax, layers.UNFINISHED)
    shown = done.filter(pl.col("difference").abs().rank("ordinal", descending=True) <= MOST_ROWS)
    by_id, statistic = {setting.id: setting for setting in every}, done["statistic"][0]
    rows = [_Row(name) for name in sweeps.names_of([[by_id[k]] for k in shown["setting"]], every)]
    ax.axvline(0, color=INK, lw=0.7, zorder=1)
    ends = shown.select("difference", "difference_ci_low", "difference_ci_high")
    dots = _draw_estimates(ax, rows, ends, Layer(label, results.name, statistic), colour)
    hollow = np.asarray(dots.get_xydata())[~(shown["p_adjusted"].to_numpy() < _SIGNIFICANT)]
    ax.plot(*hollow.T, "o", color=dots.get_color(), mfc="white", ms=4.5)
    quantity = statistic_label(statistic)
    quantity = quantity if quantity.startswith("SD") else quantity[0].lower() + quantity[1:]
    layers.name_axis(ax.xaxis, f"Difference in {quantity}", mixed="Difference")
    for face, key in ((GREY, f"adjusted p < {_SIGNIFICANT}"), ("white", "not significant")):
        layout.drawn_on(ax).keys[key] = Line2D([], [], ls="", marker="o", ms=4.5, c=GREY, mfc=face)
    baselines = [by_id[key] for key in table["baseline"].unique(maintain_order=True)]
    baseline = sweeps.names_of([baselines], every)[0] + ", all else equal" * bool(baselines[1:])
    cut = f"The {len(shown)} largest of {len(done):,} differences." * (len(shown) < len(done))
    notes = [f"Baseline: {baseline}.", _defaults_note(every), cut]
    _explain(ax, results, every, statistic, shown, notes)
    return ax


def _draw_estimates(ax: Axes, rows: list[_Row], ends: Any, layer: Layer, colour: Any) -> Line2D:
    """`ends` is a table with the columns estimate, low and high."""
    values, low, high = ends.cast(pl.Float64).to_numpy().T
    (colour,) = layers.next_colours(ax, 1, colour)
    places = _place_rows(ax, rows) + _SHIFTS[layers.count_layers(ax) % len(_SHIFTS)]
    ax.hlines(places, low, high, color=colour, lw=1.3)
    (dots,) = ax.plot(values, places, "o", color=colour, ms=4.5)
    layers.add_layer(ax, dots, layer)
    layers.add_grid(ax.xaxis)
    return dots


def _explain(
    ax: Axes, results: Results, settings: Sequence[Setting], statistic: str, table: Any, notes: Any
) -> None:
    idle = no_play_note(sum(each.id in without_play(reader_of(results)) for each in settings))
    notes = [*notes, idle, *layers.sweep_notes(settings, statistic, table.to_dicts())]
    legend_below(ax, [(Line2D([], [], color=GREY, lw=1.3), layers.INTERVAL)], notes)


def _place_rows(ax: Axes, rows: Sequence[_Row], *, reuse: bool = True) -> Array:
    """Each row's place. New ones go at the bottom; with `reuse`, a known name keeps its row."""
    placed, places = layout.drawn_on(ax).rows, []
    known = {name: place for name, place, _ in placed} if reuse else {}
    for name, step, is_named in rows:
        if name not in known:
            placed.append((name, placed[-1][1] + step if placed else 0, is_named))
        places.append(known.get(name, placed[-1][1]))
    named = {place: name for name, place, is_named in placed if is_named}
    points, last = 8 if len(named) <= _MOST_ROOMY else 7, placed[-1][1]
    tallest = max(height_of(text, points) for text in name_rows(ax, named, points, 0.5))
    ax.set_ylim(last + 0.6, -0.6)
    ax.spines["left"].set_visible(False)
    padding = 0.15 if len(named) < 8 else 0.05 if points == 8 else 0.01
    layout.make_room(ax, "rows", (last + 1.2) * (tallest + padding))
    return np.array(places)


def _defaults_note(settings: Sequence[Setting]) -> str | None:
    """`sweeps.names_of` shortens a long list of parameters in this way."""
    is_shortened = sweeps.unsaid_at_default(settings, varying_fields(settings))
    return "A parameter that is not named has its default." if is_shortened else None
