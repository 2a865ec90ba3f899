"""Lasting pairs: who was with whom over time, and how long pairs lasted.

The timeline has a lane for each pair that can exist at one time, and the iterations run to the
right. A pair is two bars in a lane, one for each player. When it parts, a thin thread leads each
player to its next bar.
"""

from typing import Any, NamedTuple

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
from crsim.figures.diagrams.names import Labels, seat_labels
from crsim.figures.legend import Key
from crsim.figures.style import GREEN, INK, PAGE_WIDTH, PURPLE, ink_on, styled
from crsim.figures.text import room_of
from crsim.terminal import counted

_MOST_ROWS = 20  # lanes that are shown
_USUAL_ITERATIONS = 150
# How far a bar's two edges are from the middle of its row, where a row is 1 high.
_BAR_INNER_EDGE = 0.015
_BAR_OUTER_EDGE = 0.36


class _Opening(NamedTuple):
    """How a pair's first game went, and the look of the line for such pairs."""

    label: str
    defections: int
    look: dict[str, Any]


_OPENINGS = (
    _Opening("both cooperated", 0, {"color": GREEN, "linewidth": 1.8}),
    _Opening("one defected", 1, {"color": PURPLE, "linewidth": 1.8}),
    _Opening("both defected", 2, {"color": INK, "linewidth": 1, "linestyle": (0, (3, 2))}),
)


class _Span(NamedTuple):
    """Some iterations, with both ends included."""

    first: int
    last: int


class _PairInLane(NamedTuple):
    lane: int
    span: _Span
    upper_player: int
    lower_player: int


class _Bar(NamedTuple):
    """One player's time in one pair. Its x is in iterations, and its y in rows from the top."""

    player: int
    left: float
    right: float
    inner_edge: float
    outer_edge: float
    previous_end: tuple[float, float] | None  # of the player's last bar, if that is shown

    @property
    def middle(self) -> float:
        return (self.inner_edge + self.outer_edge) / 2

    def corners(self) -> list[tuple[float, float]]:
        return [
            (self.left, self.inner_edge),
            (self.right, self.inner_edge),
            (self.right, self.outer_edge),
            (self.left, self.outer_edge),
        ]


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
    _draw_timeline(ax, played, played.pairs(), _span(played, first, last), by)
    return ax


@styled()
def pairs_figure(
    played: Tournament, first: int, last: int | None, by: str | None, *, shown: bool = False
) -> Figure:
    """The timeline above the lengths of the pairs, on a figure of its own."""
    pairs = played.pairs()
    span = _span(played, first, last)
    rows = min(len(played.players) // 2, _MOST_ROWS)
    heights = [0.5 + 0.2 * rows, 1.4]  # in inches
    room_for_text = 1.4
    figure = layout.own_figure((PAGE_WIDTH, sum(heights) + room_for_text), shown=shown)
    above, below = figure.subplots(2, height_ratios=heights)
    _draw_timeline(above, played, pairs, span, by)
    _draw_lengths(below, pairs)
    return figure


def _span(played: Tournament, first: int, last: int | None) -> _Span:
    """The iterations to show."""
    checked_first, checked_last = window(played.params, first, last)
    if last is None:
        checked_last = min(checked_last, checked_first + _USUAL_ITERATIONS - 1)
    return _Span(checked_first, checked_last)


# Who was with whom


def _draw_timeline(
    ax: Axes, played: Tournament, pairs: pl.DataFrame, span: _Span, by: str | None
) -> None:
    colours = colours_by([played], by)
    player_colours = colours.players[0]
    labels = seat_labels(played.params)
    lanes = len(played.players) // 2
    rows = min(lanes, _MOST_ROWS)
    shown_lanes = np.linspace(0, lanes - 1, rows).round()
    row_of_lane = {int(lane): row for row, lane in enumerate(shown_lanes)}
    iterations_per_inch = (span.last - span.first + 1) / (room_of(ax) - 0.4)

    pairs = pairs.filter(pl.col("last") >= span.first, pl.col("first") <= span.last)
    bars = _bars(_in_lanes(pairs, lanes), row_of_lane, iterations_per_inch)
    _draw_threads(ax, bars, player_colours)
    corners = [bar.corners() for bar in bars]
    bar_colours = [player_colours[bar.player] for bar in bars]
    ax.add_collection(PolyCollection(corners, facecolors=bar_colours, linewidth=0, zorder=2))
    for bar in bars:
        _label_if_it_fits(ax, bar, labels, player_colours[bar.player], span, iterations_per_inch)

    ax.set(title="Who was with whom", xlabel="Iteration", xlim=(span.first - 0.5, span.last + 0.5))
    ax.set(yticks=[], ylim=(rows - 0.4, -0.6))  # the first row is at the top
    if lanes > rows:
        ax.set_ylabel(f"{rows} of {lanes:,} pairs at a time")
    ax.spines["left"].set_visible(False)
    whole_numbers = MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    ax.xaxis.set_major_locator(whole_numbers)
    if colours.scale is not None:
        layout.add_colour_bar(colours.scale, [ax], colours.label)
    layout.legend_below(ax, colours.keys, [*colours.notes, *labels.notes])


def _in_lanes(pairs: pl.DataFrame, lanes: int) -> list[_PairInLane]:
    """Give each pair a lane that is free for as long as it lasts. `pairs` is in order of time.

    A new pair takes the last lane of one of its players if it can, which keeps the threads short.
    """
    placed = []
    lane_of_player: dict[int, int] = {}
    busy_until = np.zeros(lanes, np.int64)
    columns = pairs.select("first", "last", "player", "partner")
    for first, last, player, partner in columns.iter_rows():
        old_lanes = [lane_of_player[one] for one in (player, partner) if one in lane_of_player]
        free_old_lanes = [lane for lane in old_lanes if busy_until[lane] < first]
        first_free_lane = int(np.argmax(busy_until < first))
        lane = free_old_lanes[0] if free_old_lanes else first_free_lane
        # Whoever comes from further up gets the upper bar, so that the two threads do not cross.
        upper, lower = sorted((player, partner), key=lambda one: lane_of_player.get(one, 0))
        placed.append(_PairInLane(lane, _Span(first, last), upper, lower))
        busy_until[lane] = last
        lane_of_player[player] = lane
        lane_of_player[partner] = lane
    return placed


def _bars(
    pairs: list[_PairInLane], row_of_lane: dict[int, int], iterations_per_inch: float
) -> list[_Bar]:
    """Two bars for each pair whose lane is shown."""
    bars = []
    end_of_last_bar: dict[int, tuple[float, float]] = {}  # by player
    for lane, (first, last), upper_player, lower_player in pairs:
        if lane not in row_of_lane:
            end_of_last_bar.pop(upper_player, None)
            end_of_last_bar.pop(lower_player, None)
            continue
        # A gap at each end leaves room for the threads, but takes only part of a short bar.
        wanted_gap = max(0.3, 0.04 * iterations_per_inch)
        gap = min(wanted_gap, 0.3 * (last - first + 1))
        for player, side in ((upper_player, -1), (lower_player, 1)):
            bar = _Bar(
                player=player,
                left=first - 0.5 + gap,
                right=last + 0.5 - gap,
                inner_edge=row_of_lane[lane] + side * _BAR_INNER_EDGE,
                outer_edge=row_of_lane[lane] + side * _BAR_OUTER_EDGE,
                previous_end=end_of_last_bar.get(player),
            )
            bars.append(bar)
            end_of_last_bar[player] = (bar.right, bar.middle)
    return bars


def _draw_threads(ax: Axes, bars: list[_Bar], player_colours: Floats) -> None:
    """Lead an S-shaped line into each bar from its player's previous one."""
    shares = np.linspace(0, 1, 12)
    smoothstep = shares**2 * (3 - 2 * shares)  # rises from 0 to 1, and is level at both ends
    threads = []
    colours = []
    for bar in bars:
        if bar.previous_end is not None:
            start_x, start_y = bar.previous_end
            x = start_x + (bar.left - start_x) * shares
            y = start_y + (bar.middle - start_y) * smoothstep
            threads.append(np.column_stack([x, y]))
            colours.append(player_colours[bar.player])
    opacity = float(np.clip(12 / np.sqrt(len(threads) + 1), 0.12, 0.6))  # the more, the paler
    lines = LineCollection(threads, colors=colours, linewidth=0.45, alpha=opacity, zorder=1)
    ax.add_collection(lines)


def _label_if_it_fits(
    ax: Axes, bar: _Bar, labels: Labels, colour: Floats, span: _Span, iterations_per_inch: float
) -> None:
    text = labels.texts[bar.player]
    inches_needed = 0.06 + 0.05 * len(text)
    iterations_in_view = min(bar.right, span.last) - max(bar.left, span.first)
    if iterations_in_view <= inches_needed * iterations_per_inch:
        return
    x = max(bar.left, span.first - 0.5) + 0.025 * iterations_per_inch
    ink = ink_on(tuple(colour))
    ax.text(
        x, bar.middle, text, color=ink, size=5, va="center_baseline", in_layout=False, **labels.look
    )


# How long pairs lasted


def share_lasting(pairs: pl.DataFrame) -> Floats:
    """The share of pairs that reach 1, 2, ... games, up to one more than any pair played.

    This is Kaplan and Meier's estimate. Of a pair that the tournament's end cut short, nobody knows
    whether it would have parted after its last game. So it counts only for the games before.
    """
    games = pairs["games"].to_numpy()
    has_parted = pairs["parted"].to_numpy()
    # These arrays have an entry for game 1, one for game 2, and so on.
    parted_after = np.bincount(games, weights=has_parted)[1:]
    played_on = len(games) - np.bincount(games).cumsum()[1:]
    at_risk = parted_after + played_on
    chance_of_parting = parted_after / np.maximum(at_risk, 1)
    return np.concatenate([[1.0], np.cumprod(1 - chance_of_parting)])


def _draw_lengths(ax: Axes, pairs: pl.DataFrame) -> None:
    defections = pl.sum_horizontal(pl.col("move") == "d", pl.col("partner_move") == "d")
    keys: list[Key] = []
    for opening in _OPENINGS:
        such_pairs = pairs.filter(defections == opening.defections)
        if such_pairs.is_empty():
            continue
        shares = share_lasting(such_pairs)
        games = np.arange(1, len(shares) + 1)
        (line,) = ax.step(games, shares, where="post", clip_on=False, **opening.look)
        keys.append((line, f"{opening.label} ({counted(len(such_pairs), 'pair')})"))

    most_games = max(pairs["games"].to_numpy().max() + 1, 10)
    ax.set(title="How long pairs lasted", xlabel="Games together", ylabel="Pairs that last")
    ax.set(xscale="log", xlim=(1, most_games), ylim=(0, 1.03))
    ticks_in_a_decade = (1, 2, 5) if most_games < 300 else (1,)
    ax.xaxis.set_major_locator(LogLocator(subs=ticks_in_a_decade))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    layout.legend_below(ax, keys, ["By the pair's first game"])
