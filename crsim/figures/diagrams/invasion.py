"""The usual diagram of evolutionary game theory for who can invade whom."""

from itertools import combinations
from math import copysign
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.typing import ColorType

from crsim.errors import InputError
from crsim.figures.diagrams.canvas import Points, Scale, frame, xy
from crsim.figures.layout import (
    Key,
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
    checked_colour,
    ink_on,
    shades,
    styled,
)
from crsim.figures.text import fitted, height_of, percent, width_of
from crsim.model.labels import describe
from crsim.model.params import Params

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

    Parameters
    ----------
    table : polars.DataFrame
        From `invasion`, with up to 20 strategies.
    ax : matplotlib.axes.Axes, default those of a new figure
    label : str, optional
        A title.
    color : color, default blue
        Of the discs.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not (isinstance(table, pl.DataFrame) and set(_COLUMNS) <= set(table.columns) and len(table)):
        raise InputError("expected a table from crsim.invasion, with all its columns")
    colour = BLUE if color is None else checked_colour(color)
    rows = {(row["resident"], row["mutant"]): row for row in table.to_dicts()}
    if len(rows) < len(table):
        raise InputError("the table has a pair of strategies twice: draw one invasion at a time")
    names = list(dict.fromkeys(name for pair in rows for name in pair))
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
    if label is not None:
        ax.set_title(fitted(str(label), room_of(ax) - 0.2, 9.5), loc="center")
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
def invasion_figure(*tables: pl.DataFrame) -> Figure:
    """A diagram for each table, on a figure of their own and without pyplot."""
    count = tables[0]["resident"].n_unique()
    columns = 2 if tables[1:] and count <= 5 else 1
    rows, width = -(-len(tables) // columns), PAGE_WIDTH if columns == 2 or count > 6 else 5.0
    figure = own_figure((width, rows * (1.4 if count == 2 else 0.75 * width / columns + 0.2)))
    values = [table.drop(_RESULTS, strict=False).row(0, named=True) for table in tables]
    varying = [name for name in values[0] if len({each.get(name) for each in values}) > 1]
    standard = Params().columns()
    changed = {name for name, value in values[0].items() if value != standard.get(name)}
    said = {*changed, "matching"} - {*varying, "seed"}
    shared = {name: value for name, value in values[0].items() if name in said}
    add_heading(figure, "Who can invade whom", describe(shared))
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(tables))]
    for ax, table, each in zip(panels, tables, values, strict=True):
        draw_invasion(table, ax=ax, label=describe({name: each[name] for name in varying}) or None)
    share_legend(figure, panels)
    return figure


def _ring(count: int) -> Points:
    """Clockwise, with a strategy at the top, or two side by side."""
    radius = max(0.95, 0.62 / np.sin(np.pi / count))
    turns = np.pi / 2 + np.pi / count * (count in (2, 4)) - 2 * np.pi * np.arange(count) / count
    return np.asarray(radius * np.exp(1j * turns))


def _links(
    rows: dict[tuple[str, str], dict[str, Any]], places: dict[str, complex]
) -> tuple[list[_Arrow], list[Points]]:
    """The arrows, and the ends of the dashed lines. An advantage must be beyond its interval."""
    arrows, drifts = [], []
    for pair in combinations(places, 2):
        favoured, may_drift = [], False
        for resident, mutant in (pair, pair[::-1]):
            if (row := rows.get((resident, mutant))) is None:
                continue
            chance, low, high = (row[name] for name in _COLUMNS[2:5])
            low, high = (chance if end is None else end for end in (low, high))
            if low * row["players"] > 1 + _ROUNDING:
                favoured.append((places[resident], places[mutant], chance * row["players"]))
            may_drift |= high * row["players"] >= 1 - _ROUNDING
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
