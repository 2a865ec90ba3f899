"""Who can invade whom: the usual diagram of arrows, and the pairwise invasibility plot."""

import re
from itertools import combinations
from math import copysign
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.typing import ColorType

from crsim.errors import InputError
from crsim.figures.diagrams.canvas import Points, Scale, frame, xy
from crsim.figures.layout import (
    Key,
    add_colour_bar,
    add_heading,
    axes_or_new,
    legend_below,
    own_figure,
    room_of,
    share_legend,
)
from crsim.figures.style import (
    BLUE,
    GREY,
    INK,
    PAGE_WIDTH,
    SILVER,
    VERMILION,
    checked_colour,
    ink_on,
    shades,
    styled,
)
from crsim.figures.text import fitted, height_of, percent, width_of
from crsim.model.founders import read_strategy
from crsim.model.labels import describe
from crsim.model.params import Params
from crsim.model.values import number_text

_COLUMNS = ("resident", "mutant", "fixation", "fixation_ci_low", "fixation_ci_high", "players")
_RESULTS = (*_COLUMNS[:-1], "log10_fixation", "exact", "resident_share")
_MOST_STRATEGIES = 20

# Lengths are in inches, when the diagram has its natural size.
_RADIUS = 0.26
_HEAD = 0.11
_NAME_POINTS = 9
_NUMBER_POINTS = 8
_MOST_NUMBERS = 21  # arrows; any more would be buried under their numbers
_ROUNDING = 1e-9
_GREEK = {"tau": "tolerance τ", "omega": "memory ω"}

_Rows = dict[tuple[str, str], dict[str, Any]]  # by resident and mutant


class _Arrow(NamedTuple):
    start: complex
    end: complex
    advantage: float  # the fixation probability, as a multiple of a neutral mutant's


@styled()
def draw_invasion(
    table: pl.DataFrame,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
) -> Axes:
    """Draw who can invade whom.

    An arrow leads from a resident to each mutant that takes over more often than a neutral one.
    Three or more strategies that differ only in the value of one gene, and have no labels of your
    own, give the pairwise invasibility plot instead: resident against mutant, coloured by fixation
    over neutral.

    Parameters
    ----------
    table : polars.DataFrame
        From `invasion`. A diagram of arrows holds 20 strategies.
    ax : matplotlib.axes.Axes, default those of a new figure
        Where to draw.
    label : str, optional
        A title.
    color : color, default blue
        Of the discs, or of the cells in which the mutant is favoured.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> crsim.draw_invasion(crsim.invasion("defect once with tau=[1.6, 2.2, 2.5]"))
    """
    if not (isinstance(table, pl.DataFrame) and set(_COLUMNS) <= set(table.columns) and len(table)):
        raise InputError("expected a table from crsim.invasion, with all its columns")
    colour = BLUE if color is None else checked_colour(color)
    rows = {(row["resident"], row["mutant"]): row for row in table.to_dicts()}
    if len(rows) < len(table):
        raise InputError("the table has a pair of strategies twice: draw one invasion at a time")
    names = list(dict.fromkeys(name for pair in rows for name in pair))
    if gene := _only_difference(names):
        ax = axes_or_new(ax, (4.4, 3.6))
        _draw_invasibility(ax, rows, *gene, colour)
        _set_title(ax, label)
        return ax
    if len(names) > _MOST_STRATEGIES:
        raise InputError(f"a diagram holds {_MOST_STRATEGIES} strategies, not {len(names)}")
    places = dict(zip(names, _ring(len(names)), strict=True))
    arrows, drifts = _links(rows, places)
    texts = {name: fitted(name, 1.15, _NAME_POINTS, most_lines=3) for name in names}
    spots = {name: _outside(places[name], texts[name]) for name in names}
    ink = np.concatenate(
        [spots[name] + _corners(texts[name], _NAME_POINTS) for name in names]
        + [place + _RADIUS * np.array([1 + 1j, -1 - 1j]) for place in places.values()]
    )
    ax = axes_or_new(ax, (max(np.ptp(ink.real) + 0.3, 5.3), np.ptp(ink.imag) + 0.5))
    frame(ax, ink, margin=0.08, least=(3.2, 0))
    scale = Scale(ax)
    scale.add(LineCollection([xy(each) for each in drifts], colors=SILVER, ls="--"), width=0.013)
    _draw_arrows(scale, arrows)
    shares = {resident: row.get("resident_share") for (resident, _), row in rows.items()}
    for name, place in places.items():
        share = shares.get(name)
        fill = shades(colour, 101)[round(100 * (1 - (share or 0)))]
        disc = Circle((place.real, place.imag), _RADIUS)
        scale.add(PatchCollection([disc], fc=fill, ec=colour, zorder=2), width=0.012)
        if share is not None:
            scale.write(place, percent(share), size=_NAME_POINTS / 72, colour=ink_on(fill))
        scale.write(spots[name], texts[name], size=_NAME_POINTS / 72, va="center")
    _set_title(ax, label)
    keys: list[Key] = []
    if arrows:
        keys.append((Line2D([], [], color=INK, lw=1, marker=">", ms=4), "is invaded by"))
    if drifts:
        keys.append((Line2D([], [], color=SILVER, ls="--"), "neutral, or too close to tell"))
    notes = ["Numbers: chance of a takeover, over the neutral 1/N."]
    notes *= 0 < len(arrows) <= _MOST_NUMBERS
    if any(share is not None for share in shares.values()):
        notes.append("Discs: share of time as resident, if mutants are rare.")
    legend_below(ax, keys, notes)
    return ax


@styled()
def invasion_figure(*tables: pl.DataFrame, random: bool = False) -> Figure:
    """A figure with a diagram for each table. `random` says that ω = 1 means random partners."""
    names = tables[0]["resident"].unique(maintain_order=True).to_list()
    gene = _only_difference(names)
    count = 4 if gene else len(names)
    columns = 2 if tables[1:] and count <= 5 else 1
    rows, width = -(-len(tables) // columns), PAGE_WIDTH if columns == 2 or count > 6 else 5.0
    figure = own_figure((width, rows * (1.4 if count == 2 else 0.75 * width / columns + 0.2)))
    values = [table.drop(_RESULTS, strict=False).row(0, named=True) for table in tables]
    varying = [name for name in values[0] if len({each.get(name) for each in values}) > 1]
    standard = Params().columns()
    changed = {name for name, value in values[0].items() if value != standard.get(name)}
    said = {*changed, "matching"} - {*varying, "seed"}
    shared = {name: value for name, value in values[0].items() if name in said}
    kind = re.sub(rf"\b{gene[0]}=\S+", f"{gene[0]}=…", names[0]) if gene else ""
    add_heading(
        figure, "Who can invade whom" + (kind and f": {kind}"), describe(shared, random=random)
    )
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(tables))]
    for ax, table, each in zip(panels, tables, values, strict=True):
        label = describe({name: each[name] for name in varying}, random=random)
        draw_invasion(table, ax=ax, label=label or None)
    share_legend(figure, panels)
    return figure


def _set_title(ax: Axes, label: str | None) -> None:
    if label is not None:
        ax.set_title(fitted(str(label), room_of(ax) - 0.2 - ax.axison, 9.5), loc="center")


def _only_difference(names: list[str]) -> tuple[str, dict[str, float]] | None:
    """The one gene in which three or more strategies differ, and its value in each."""
    try:
        machines, owns = zip(*map(read_strategy, names), strict=True)
    except InputError:  # these are the user's own labels
        return None
    genes = [gene for gene in owns[0] if len({own.get(gene) for own in owns}) > 1]
    is_alike = len(set(machines)) == 1 and all(own.keys() == owns[0].keys() for own in owns)
    if not (is_alike and len(genes) == 1 and len(names) >= 3):
        return None
    return genes[0], {name: own[genes[0]] for name, own in zip(names, owns, strict=True)}


def _draw_invasibility(
    ax: Axes, rows: _Rows, gene: str, values: dict[str, float], colour: ColorType
) -> None:
    ticks = sorted(set(values.values()))
    logs, unsure = np.where(np.eye(len(ticks)), 0, np.nan), []
    for (resident, mutant), row in rows.items():
        x, y = ticks.index(values[resident]), ticks.index(values[mutant])
        chance, low, high = _advantages(row)
        logs[y, x] = np.log10(max(chance, 1e-300))
        if low <= 1 + _ROUNDING and high >= 1 - _ROUNDING and high - low > _ROUNDING:
            unsure.append((x, y))
    # No mutant can do better than N times a neutral one, so the scale ends there at the latest.
    most = np.log10(max(row["players"] for row in rows.values()))
    end = float(np.clip(np.nanmax(np.abs(logs)), 0.1, most))
    shading = LinearSegmentedColormap.from_list("advantage", [VERMILION, "#F5F5F5", colour], 255)
    edges = np.arange(len(ticks) + 1) - 0.5
    lines: dict[str, Any] = {"ec": "white", "lw": 0.5} if len(ticks) <= 30 else {}
    mesh = ax.pcolormesh(edges, edges, logs, cmap=shading, vmin=-end, vmax=end, **lines)
    ax.plot(edges[[0, -1]], edges[[0, -1]], color=GREY, lw=0.7)
    keys: list[Key] = []
    if unsure:
        (dots,) = ax.plot(*np.transpose(unsure), ".", color=GREY, ms=min(3, 50 / len(ticks)))
        keys.append((dots, "too close to neutral to tell"))
    texts = [number_text(value) for value in ticks]
    room = room_of(ax) - 1.6  # inches for the cells
    step = int(np.ceil(len(ticks) * 0.14 / max(room, 0.3)))
    is_tight = (max(map(width_of, texts)) + 0.04) * len(ticks) / step > room
    ax.tick_params("x", labelrotation=90 * is_tight)
    for axis, who in ((ax.xaxis, "Resident"), (ax.yaxis, "Mutant")):
        axis.set_ticks(range(0, len(ticks), step), texts[::step])
        axis.set_label_text(f"{who}'s {_GREEK.get(gene, gene)}")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0, labelsize=8)
    beyond = "min" if np.nanmin(logs) < -end else "neither"
    bar = add_colour_bar(mesh, [ax], "Fixation over neutral", extend=beyond)
    top = 10**end
    steps = [k for k in (100, 10, 3) if k <= top][:2] if top >= 3 else [int(100 * top) / 100]
    marks = sorted({1, *steps, *(1 / k for k in steps)})
    bar.set_ticks(
        np.log10(marks).tolist(),
        labels=[f"{mark:.2g}×" if mark < 1 else f"{mark:g}×" for mark in marks],
    )
    legend_below(ax, keys)


def _advantages(row: dict[str, Any]) -> list[float]:
    """The chance of fixation and the ends of its interval, as multiples of a neutral mutant's."""
    chances = (row["fixation"] if row[name] is None else row[name] for name in _COLUMNS[2:5])
    return [chance * row["players"] for chance in chances]


def _ring(count: int) -> Points:
    """Clockwise, with a strategy at the top, or two side by side."""
    radius = max(0.95, 0.62 / np.sin(np.pi / count))
    turns = np.pi / 2 + np.pi / count * (count in (2, 4)) - 2 * np.pi * np.arange(count) / count
    return np.asarray(radius * np.exp(1j * turns))


def _links(rows: _Rows, places: dict[str, complex]) -> tuple[list[_Arrow], list[Points]]:
    """The arrows, and the ends of the dashed lines. An advantage must be beyond its interval."""
    arrows, drifts = [], []
    for pair in combinations(places, 2):
        favoured, may_drift = [], False
        for resident, mutant in (pair, pair[::-1]):
            if (row := rows.get((resident, mutant))) is None:
                continue
            chance, low, high = _advantages(row)
            if low > 1 + _ROUNDING:
                favoured.append((places[resident], places[mutant], chance))
            may_drift |= high >= 1 - _ROUNDING
        for start, end, advantage in favoured:
            ends = _between_rims(start, end, aside=0.08 * (len(favoured) - 1))
            arrows.append(_Arrow(*ends, advantage))
        if may_drift and not favoured:
            drifts.append(np.array(_between_rims(places[pair[0]], places[pair[1]], aside=0)))
    return arrows, drifts


def _between_rims(start: complex, end: complex, *, aside: float) -> tuple[complex, complex]:
    along = (end - start) / abs(end - start)
    gap = _RADIUS + 0.03
    return start + along * complex(gap, aside), end + along * complex(-gap, aside)


def _draw_arrows(scale: Scale, arrows: list[_Arrow]) -> None:
    shafts, heads = [], []
    for start, end, _ in arrows:
        back = _HEAD * (start - end) / abs(start - end)
        shafts.append(xy(np.array([start, end + 0.7 * back])))
        heads.append(xy(end + back * np.array([0, 1 + 0.36j, 0.8, 1 - 0.36j])))
    widths = 0.008 + 0.005 * np.log([arrow.advantage for arrow in arrows])
    colour = INK if len(arrows) <= _MOST_NUMBERS else GREY
    scale.add(LineCollection(shafts, colors=colour), width=widths if arrows else 0)
    scale.add(PolyCollection(heads, facecolors=colour), width=0)
    if len(arrows) <= _MOST_NUMBERS:
        backing = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none"}
        for arrow, spot in zip(arrows, _number_spots(arrows), strict=True):
            digits = 0 if arrow.advantage >= 9.95 else 1 if arrow.advantage >= 1.1 else 2
            text = f"{arrow.advantage:.{digits}f}×"
            scale.write(spot, text, size=_NUMBER_POINTS / 72, bbox=backing)


def _number_spots(arrows: list[_Arrow]) -> list[complex]:
    """On each arrow, a spot near its middle that is clear of other arrows and numbers."""
    along = np.linspace(0.15, 0.78, 43)
    lines = [start + (end - start) * np.linspace(0, 1, 80) for start, end, _ in arrows]
    spots = [complex(1e3)] * len(arrows)
    for index in [*range(len(arrows))] * 2:  # the second time, each sees where all the others went
        start, end, _ = arrows[index]
        choices = start + (end - start) * along
        others = np.concatenate([[1e3], *lines[:index], *lines[index + 1 :]])
        apart = choices[:, None] - np.array([1e3, *spots[:index], *spots[index + 1 :]])
        clear = np.maximum(np.abs(apart.real) / 0.4, np.abs(apart.imag) / 0.18).min(axis=1)
        costs = 0.1 * np.abs(along - 0.45) + 10 * np.maximum(1 - clear, 0)
        costs += np.maximum(0.2 - np.abs(choices[:, None] - others).min(axis=1), 0)
        spots[index] = choices[costs.argmin()]
    return spots


def _outside(place: complex, text: str) -> complex:
    """Where a strategy's name stands: above or below its disc, or beside one at the ring's side."""
    half = complex(_corners(text, _NAME_POINTS)[0])
    if abs(place.imag) < 1e-6 and abs(place) < 1:  # one of two
        return place - 1j * (_RADIUS + 0.06 + half.imag)
    if abs(place.imag) > 0.69 * abs(place) or abs(place) < 1:
        return place + 1j * copysign(_RADIUS + 0.06 + half.imag, place.imag)
    return place + copysign(_RADIUS + 0.07 + half.real, place.real)


def _corners(text: str, points: float) -> Points:
    half = complex(width_of(text, points), height_of(text, points)) / 2
    return np.array([half, -half])
