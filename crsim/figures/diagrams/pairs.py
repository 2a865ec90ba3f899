"""Lasting pairs: who was with whom over time, and how long pairs lasted."""

from itertools import groupby
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
    StrMethodFormatter,
)

from crsim.analysis.tournaments.played import Tournament, check_tournament, window
from crsim.figures import layout
from crsim.figures.diagrams.canvas import Floats
from crsim.figures.diagrams.colours import colours_by
from crsim.figures.diagrams.names import seat_labels
from crsim.figures.style import GREEN, INK, PAGE_WIDTH, PURPLE, ink_on, styled
from crsim.terminal import counted

_MOST_ROWS = 20
_USUAL_ITERATIONS = 150
_BAR = 0.36  # the height of one player's bar, where a row is 1 high
_OPENINGS: dict[str, dict[str, Any]] = {
    "both cooperated": {"color": GREEN, "lw": 1.8},
    "one defected": {"color": PURPLE, "lw": 1.8},
    "both defected": {"color": INK, "lw": 1, "ls": (0, (3, 2))},
}


@styled()
def draw_pairs(
    played: Tournament,
    *,
    first: int = 1,
    last: int | None = None,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw who was with whom in a tournament of lasting pairs, and how long pairs lasted.

    Above, a pair is a double bar, and a thread follows each player to its next partner. Below is
    the share of all the tournament's pairs that reached each number of games. Pairs that the
    tournament's end cut short count for as long as they were seen (Kaplan and Meier's estimate).

    Parameters
    ----------
    played : Tournament
        With ``matching="pairs"``. Of over 40 players, 20 pairs at a time are shown above.
    first, last : int, default 1, and up to 150 iterations from there
        The iterations that are shown above, both included.
    by : str, optional
        What colours the players, as in `draw_seats`.
    ax : matplotlib.axes.Axes, default those of a new figure
        Axes of your own get only the upper part.

    Returns
    -------
    matplotlib.axes.Axes
        The upper part.
    """
    check_tournament(played)
    if ax is None:
        return pairs_figure(played, first, last, by, shown=True).axes[0]
    _draw_timeline(layout.axes_or_new(ax), played, played.pairs(), _span(played, first, last), by)
    return ax


@styled()
def pairs_figure(
    played: Tournament, first: int, last: int | None, by: str | None, *, shown: bool = False
) -> Figure:
    pairs, span = played.pairs(), _span(played, first, last)
    heights = [0.5 + 0.2 * min(len(played.players) // 2, _MOST_ROWS), 1.4]
    figure = layout.own_figure((PAGE_WIDTH, sum(heights) + 1.4), shown=shown)
    above, below = figure.subplots(2, height_ratios=heights)
    _draw_timeline(above, played, pairs, span, by)
    _draw_lengths(below, pairs)
    return figure


def share_lasting(pairs: pl.DataFrame) -> Floats:
    """The share of pairs that reach 1, 2, ... games, up to one more than any pair played."""
    games, parted = pairs["games"].to_numpy(), pairs["parted"].to_numpy()
    ended = np.bincount(games, weights=parted)[1:]
    went_on = len(games) - np.bincount(games).cumsum()[1:]
    return np.cumprod([1, *(1 - ended / np.maximum(went_on + ended, 1))])


def _span(played: Tournament, first: int, last: int | None) -> tuple[int, int]:
    first, end = window(played.params, first, last)
    return first, end if last else min(end, first + _USUAL_ITERATIONS - 1)


def _draw_timeline(
    ax: Axes, played: Tournament, pairs: pl.DataFrame, span: tuple[int, int], by: str | None
) -> None:
    first, last = span
    colours, total = colours_by([played], by), len(played.players) // 2
    pairs = pairs.filter(pl.col("last") >= first, pl.col("first") <= last)
    chosen = np.linspace(0, total - 1, min(total, _MOST_ROWS)).round()
    row_of = {int(lane): row for row, lane in enumerate(chosen)}
    per_inch = (last - first + 1) / (layout.room_of(ax) - 0.4)  # iterations
    bars, threads, bar_colours, thread_colours = [], [], [], []
    labels = seat_labels(played.params)
    left_at: dict[int, tuple[float, float]] = {}
    for lane, start, end, *two in _in_lanes(pairs, total):
        if lane not in row_of:
            for player in two:
                left_at.pop(player, None)
            continue
        # A gap at each end of a bar leaves room for the threads.
        gap = min(0.3 * (end - start + 1), max(0.3, 0.04 * per_inch))
        left, right = start - 0.5 + gap, end + 0.5 - gap
        for player, side in zip(two, (-1, 1), strict=True):
            near, far = row_of[lane] + side * 0.015, row_of[lane] + side * _BAR
            middle, colour = (near + far) / 2, colours.players[0][player]
            bars.append([(left, near), (right, near), (right, far), (left, far)])
            bar_colours.append(colour)
            if player in left_at:
                threads.append(_thread(left_at[player], (left, middle)))
                thread_colours.append(colour)
            left_at[player] = right, middle
            label = labels.texts[player]
            if min(right, last) - max(left, first) > (0.06 + 0.05 * len(label)) * per_inch:
                at = (max(left, first - 0.5) + 0.025 * per_inch, middle)
                look: dict[str, Any] = {"size": 5, "va": "center_baseline", "in_layout": False}
                ax.text(*at, label, color=ink_on(tuple(colour)), **(look | labels.look))
    faint = float(np.clip(12 / np.sqrt(len(threads) + 1), 0.12, 0.6))
    ax.add_collection(
        LineCollection(threads, colors=thread_colours, lw=0.45, alpha=faint, zorder=1)
    )
    ax.add_collection(PolyCollection(bars, facecolors=bar_colours, lw=0, zorder=2))
    ax.set(xlim=(first - 0.5, last + 0.5), ylim=(len(row_of) - 0.4, -0.6), xlabel="Iteration")
    ax.set(yticks=[], title="Who was with whom")
    if total > len(row_of):
        ax.set_ylabel(f"{len(row_of)} of {total:,} pairs at a time")
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(
        MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    )
    if colours.scale:
        layout.add_colour_bar(colours.scale, [ax], colours.label)
    layout.legend_below(ax, colours.keys, [*colours.notes, *labels.notes])


def _in_lanes(pairs: pl.DataFrame, count: int) -> list[tuple[int, ...]]:
    """Each pair's lane, first and last iteration, and upper and lower player.

    A lane holds one pair at a time. A new pair takes the lane of one of its players if it can.
    """
    placed = []
    lane_of: dict[int, int] = {}
    busy_until = np.zeros(count, np.int64)
    rows = pairs.select("first", "last", "player", "partner").iter_rows()
    for start, new in groupby(rows, key=lambda row: row[0]):
        free = iter(range(count))
        for _, end, *two in new:
            lanes = (lane_of[player] for player in two if player in lane_of)
            lane = next((each for each in lanes if busy_until[each] < start), None)
            if lane is None:
                lane = next(each for each in free if busy_until[each] < start)
            two.sort(key=lambda player: lane_of.get(player, 0))
            busy_until[lane] = end
            lane_of |= dict.fromkeys(two, lane)
            placed.append((lane, start, end, *two))
    return placed


def _thread(start: tuple[float, float], end: tuple[float, float]) -> Floats:
    along = np.linspace(0, 1, 12)
    return np.asarray(start + np.subtract(end, start) * np.c_[along, along**2 * (3 - 2 * along)])


def _draw_lengths(ax: Axes, pairs: pl.DataFrame) -> None:
    defections = (pl.col("move") == "d").cast(pl.Int8) + (pl.col("partner_move") == "d")
    keys: list[layout.Key] = []
    for count, (opening, look) in enumerate(_OPENINGS.items()):
        if len(some := pairs.filter(defections == count)):
            shares = share_lasting(some)
            games = np.arange(1, len(shares) + 1)
            (line,) = ax.step(games, shares, where="post", clip_on=False, **look)
            keys.append((line, f"{opening} ({counted(len(some), 'pair')})"))
    ax.set(xscale="log", ylim=(0, 1.03), xlabel="Games together", ylabel="Pairs that last")
    ax.set(xlim=(1, max(np.max(pairs["games"].to_numpy()) + 1, 10)), title="How long pairs lasted")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if ax.get_xlim()[1] < 300 else (1,)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    layout.legend_below(ax, keys, ["By the pair's first game"])
