"""A statistic along one parameter, with a line for each combination of the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import AutoLocator, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Affine2D
from matplotlib.typing import ColorType

from crsim.analysis import sweeps
from crsim.analysis.averages import check_statistic
from crsim.analysis.plotted import Array, Rows, estimates_by_id, middle_of_runs, without_play
from crsim.errors import InputError
from crsim.figures import layout
from crsim.figures.plots import layers
from crsim.figures.style import GREY, styled
from crsim.figures.text import name_columns, room_of
from crsim.model.labels import Labels
from crsim.model.setting import Setting, all_fields, shared_changes, varying_fields
from crsim.model.values import check_key
from crsim.results import Results, reader_of
from crsim.store.reader import Reader

MOST_LINES = 6

_MARKERS = "so^Dvp"
_MOST_POINTS = 30  # of a line that has markers and error bars
_MOST_HELD = 4
_MIDDLE = "middle 80% of runs"
_NO_PLAY: dict[str, Any] = {"ls": "", "marker": "o", "ms": 6, "mfc": "white", "mew": 0.9}


@styled()
def plot_sensitivity(
    results: Results,
    *,
    x: str | None = None,
    statistic: str = "fitness_mean",
    band: str | None = "quantiles",
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    **where: Any,
) -> Axes:
    """Draw the mean over the last half of the generations along a parameter, with its interval.

    Parameters
    ----------
    results : Results
        Each line holds the other parameters fixed. Of many lines, six are drawn at even steps.
    x : str, optional
        The parameter or constant trait. It is needed only if several are swept.
    statistic : str, default "fitness_mean"
        Any stored statistic.
    band : {"quantiles", "sd", None}, default "quantiles"
        Beside the 95% interval, "quantiles" shows the middle 80% of the runs if a line is alone,
        and "sd" the paper's ± σ̄, the deviation across runs within one generation, averaged over
        the window. The interval rests on the smaller deviation of the runs' own means.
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
    check_statistic(statistic, settings)
    band, x = layers.checked_band(band), check_axis(settings, x)
    every, rows = sweeps.lines(settings, x), estimates_by_id(reader, statistic)
    lines, ax = sweeps.spread(every, MOST_LINES), layout.axes_or_new(ax)
    shown = [setting for line in lines for setting in line]
    if not any(setting.id in rows for setting in shown):
        return layout.say_empty(ax, layers.UNFINISHED)
    if band == "quantiles" and (len(lines) > 1 or layers.count_layers(ax)):
        band = "none"  # the spreads of several lines would hide each other
    values, is_text = sweeps.values_of(shown, x), sweeps.is_text(settings, x)
    names = [Labels(settings).value(x, value) for value in values] if is_text else []
    places = _place_words(ax, names) if is_text else _place_numbers(ax, values)
    place_of, keys = dict(zip(values, places, strict=True)), []
    room = _room_beside(ax, places, is_text=is_text, is_crowded=band == "sd" and len(lines) > 1)
    for line, colour in zip(lines, _colours(ax, lines, x, color), strict=True):
        if not (done := [setting.id for setting in line if setting.id in rows]):
            continue
        at = np.array([place_of[sweeps.value(s, x)] for s in line if s.id in rows], float)
        mean, ranges = _ranges(reader, statistic, done, band)
        has_points = is_text or len(at) <= _MOST_POINTS
        has_bars, earlier = has_points and (room > 0 or len(lines) == 1), set(ax.get_children())
        keys += _draw_ranges(ax, at, ranges, colour, 0 if has_bars else len(lines))
        if (unplayed := np.isin(done, list(without_play(reader)))).any():
            ax.plot(at[unplayed], mean[unplayed], color=colour, zorder=4, **_NO_PLAY)
            keys.append((Line2D([], [], color=GREY, **_NO_PLAY), "nobody plays"))
        look: dict[str, Any] = {"mec": "white", "mew": 0.5, "lw": 0 if is_text else 1.1}
        look["ms"] = 5.5 if len(values) <= 6 else 3.8
        marker = _MARKERS[layers.count_layers(ax) % len(_MARKERS)] if has_points else ""
        (drawn,) = ax.plot(at, mean, color=colour, marker=marker, zorder=3, **look)
        if has_bars and room:
            _set_side_by_side(ax, [each for each in ax.get_children() if each not in earlier], room)
        layers.add_layer(ax, drawn, layout.Layer(label, results.name, statistic, line))
    layers.name_axis(ax.xaxis, Labels(settings).axis(x))
    layers.statistic_axis(ax, statistic)
    layers.add_grid(ax.yaxis)
    sample = f"{len(lines)} of {len(every):,} lines." if every != lines else None
    notes = [held_fixed(shown, settings), sample, layers.random_note(shown, x)]
    notes += layers.sweep_notes(shown, statistic, [rows[s.id] for s in shown if s.id in rows])
    layout.legend_below(ax, keys, notes)
    return ax


def held_fixed(shown: Sequence[Setting], among: Sequence[Setting]) -> str | None:
    """A note on what the settings `shown` share, unlike the others that they are `among`."""
    fixed = [n for n in varying_fields(among) if len({sweeps.value(s, n) for s in shown}) == 1]
    if len(fixed) > _MOST_HELD:  # too many to list, so those at their default go unsaid
        fixed = [name for name in fixed if name in shared_changes(shown)]
    values = Labels(among).describe({name: sweeps.value(shown[0], name) for name in fixed})
    return f"With {values}." if values else None


def panels_along(settings: Sequence[Setting], x: str) -> list[list[Setting]]:
    """The settings of each panel that shows the lines along `x`, or none if they are too many.

    More than six lines are shown only if they differ in one parameter, or else in two, of which
    one then gives the panels.
    """
    lines = sweeps.lines(settings, x)
    on_lines = [setting for line in lines for setting in line]
    values = {name: sweeps.values_of(on_lines, name) for name in varying_fields(on_lines)}
    others = sorted(values.keys() - {x}, key=lambda name: (len(values[name]), name))
    if len(lines) <= MOST_LINES or len(others) == 1:
        return [on_lines]
    across, within = others[0], others[-1]
    panels = [[s for s in on_lines if sweeps.value(s, across) == each] for each in values[across]]
    # One legend serves all the panels, so they must have the same lines.
    are_alike = all(sweeps.values_of(panel, within) == values[within] for panel in panels)
    return panels if len(others) == 2 and len(panels) <= 6 and are_alike else []


def draw_sensitivities(
    figure: Figure, results: Results, panels: list[list[Setting]], x: str, statistic: str
) -> None:
    axes = layout.add_panels(figure, sweeps.names_of(panels))
    for ax, settings in zip(axes, panels, strict=True):
        if ax is not axes[0]:
            ax.sharey(axes[0])
        plot_sensitivity(results, x=x, statistic=statistic, ax=ax, setting=settings)
    layout.join_panels(figure, axes)


def check_axis(settings: Sequence[Setting], name: str | None) -> str:
    """The parameter that was named, or the swept one if there is no choice."""
    swept = sweeps.swept(settings)
    if name is None and len(swept) != 1:
        raise InputError(f"name x. The swept parameters are: {', '.join(swept) or 'none'}")
    check_key(name := name or swept[0], all_fields(settings))
    if not sweeps.lines(settings, name):
        advice = "For a sampled design, plot_effects shows each parameter's effect"
        advice = f"The swept parameters are: {', '.join(swept)}" if swept else advice
        raise InputError(f"no two of these settings differ in {name} alone. {advice}")
    return name


def _place_words(ax: Axes, names: Sequence[str]) -> Array:
    """Words that an earlier plot put on the axis keep their places."""
    drawn = layout.drawn_on(ax)
    drawn.columns = list(dict.fromkeys([*drawn.columns, *names]))
    layout.make_room(ax, "columns", name_columns(ax, drawn.columns, room_of(ax) - 0.75))
    ax.set_xlim(-0.5, len(drawn.columns) - 0.5)
    return np.array([drawn.columns.index(name) for name in names])


def _place_numbers(ax: Axes, values: Sequence[float]) -> Array:
    """The axis spans what is planned, also while little is finished."""
    if ax.has_data():
        if len(ticks := ax.get_xticks()) == 2 and set(ticks) != set(values):
            ax.xaxis.set_major_locator(AutoLocator())
    elif len(values) == 2:
        ax.set_xticks(values)
        ax.set_xmargin(0.25)
    elif values[0] > 0 and np.median(values) < values[-1] / 8:
        ax.set_xscale("log")
        is_short = values[-1] <= (200 if room_of(ax) > 4 else 30) * values[0]
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_short else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif isinstance(values[0], int):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.update_datalim([(values[0], 0), (values[-1], 0)], updatey=False)
    return np.array(values)


def _room_beside(ax: Axes, places: Array, *, is_text: bool, is_crowded: bool) -> float:
    """The part of the axes' width over which the lines' bars may be spread at each place.

    Words and a pair of values are columns, with room to spare. On a scale of numbers a shift would
    read as another value, so only bars that are long enough to hide each other get a slight one.
    """
    if is_text:
        return 0.7 / len(ax.get_xticks())
    if len(ax.get_xticks()) == len(places) == 2:
        return 0.13
    evenly = ax.xaxis.get_transform().transform(places.astype(float))
    return min(float(np.diff(evenly).min() / np.ptp(evenly)), 0.04) if is_crowded else 0


def _set_side_by_side(ax: Axes, drawn: list[Artist], room: float) -> None:
    """Add one line's marks to those that share `room`, a part of the axes' width, with it.

    Only the picture moves, and the group stays centred on the true place, also after a later plot.
    """
    shifts = layout.drawn_on(ax).shifts
    shifts.append(Affine2D())
    for mark in drawn:
        mark.set_transform(ax.transScale + ax.transLimits + shifts[-1] + ax.transAxes)
    for place, shift in enumerate(shifts):
        share = (place - (len(shifts) - 1) / 2) / max(len(shifts) + 1, 4)
        shift.clear().translate(share * room, 0)


def _colours(
    ax: Axes, lines: Sequence[Sequence[Setting]], x: str, colour: ColorType | None
) -> list[str]:
    """Several lines that differ in one number get colours with an order."""
    firsts = [line[0] for line in lines]
    others = [name for name in varying_fields(firsts) if name != x]
    is_ordered = len(lines) > 3 and len(others) == 1 and not sweeps.is_text(firsts, others[0])
    if colour is not None or ax.lines or not is_ordered:
        return layers.next_colours(ax, len(lines), colour)
    ranks = np.argsort(np.argsort([sweeps.value(each, others[0]) or 0 for each in firsts]))
    return [to_hex(colormaps["plasma"](0.82 * rank / ranks.max())) for rank in ranks]


def _ranges(
    reader: Reader, statistic: str, ids: Sequence[str], band: str
) -> tuple[Array, dict[str, Array]]:
    """The means of these settings, and by name the low and high ends of what surrounds them."""

    def columns(rows: Rows, *names: str) -> Array:
        return np.array([[rows[key][name] for key in ids] for name in names], float)

    rows, ranges = estimates_by_id(reader, statistic), {}
    mean, sd = columns(rows, "mean", "sd_across_runs")
    if np.isnan(sd).all():  # single runs
        return mean, {}
    if band == "sd":
        ranges["± 1 SD in a generation"] = np.array([mean - sd, mean + sd])
    elif band == "quantiles":
        ranges[_MIDDLE] = columns(middle_of_runs(reader, statistic), "low", "high")
    return mean, ranges | {layers.INTERVAL: columns(rows, "ci_low", "ci_high")}


def _draw_ranges(
    ax: Axes, at: Array, ranges: dict[str, Array], colour: str, bands: int
) -> list[layout.Key]:
    """As upright bars; or else as one of so many `bands`, which are paler the more they are."""
    keys: list[layout.Key] = []
    for name, (low, high) in ranges.items():
        is_interval = name == layers.INTERVAL
        if bands:
            opacity = (0.26 if is_interval else 0.13) / np.sqrt(max(bands, 2))
            mark: Artist = ax.fill_between(at, low, high, color=colour, lw=0, alpha=opacity)
            keys.append((Patch(color=GREY, lw=0, alpha=1.5 * opacity), name))
        else:
            look: dict[str, Any] = {"lw": 2.3, "alpha": 0.5} if is_interval else {"lw": 0.7}
            bars = list(np.stack([[at, low], [at, high]]).transpose(2, 0, 1))
            mark = ax.add_collection(LineCollection(bars, colors=colour, **look))
            keys.append((Line2D([], [], color=GREY, **look), name))
        if name == _MIDDLE:
            layout.drawn_on(ax).while_alone[name] = mark
    return keys
