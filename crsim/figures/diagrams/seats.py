"""Players in their seats: a lattice as its grid, and any other graph with the games along it."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from crsim.analysis.tournaments.played import Tournament, check_tournament, count_events, links
from crsim.errors import InputError
from crsim.figures import layout
from crsim.figures.diagrams.canvas import Floats, Points, Scale, bounds, frame, xy
from crsim.figures.diagrams.colours import colours_by
from crsim.figures.diagrams.names import (
    margin_for,
    player_labels,
    seat_labels,
    with_room_for,
    write_label,
)
from crsim.figures.diagrams.network import place_players
from crsim.figures.style import PAGE_WIDTH, ink_on, styled
from crsim.figures.text import SMALL
from crsim.model.graph import lattice_side, neighbours
from crsim.model.params import Params

MOST_PANELS = 24
LATTICE_STEP = 0.8

_MOST_NUMBERED = 100
_MOST_VECTORS = 5000  # more links than this are drawn as pixels, or a PDF would be slow to open
_RADIUS = 0.24
_LINK, _PLAYED = "#E6E9ED", "#46505A"


@styled()
def draw_seats(
    played: Tournament | Iterable[Tournament], *, by: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the players of a tournament on a graph, each in its seat.

    A lattice is drawn as its grid. Any other graph has pale lines for its edges, and dark ones
    over those that were played, thicker for more games.

    Parameters
    ----------
    played : Tournament or list of Tournament
        A list, such as one run's replays at several generations, gets a panel each, with the same
        colours in all.
    by : str, optional
        What gives the colours: "strategy", "self_play", "fitness", "cooperation" (the share of a
        player's own moves that cooperate), "tau", "omega" or a trait. The default is "strategy"
        if most players are classics, and otherwise "self_play". Under a `cooperate` formula it is
        "cooperation".
    ax : matplotlib.axes.Axes, default those of a new figure
        For a single tournament only.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel.

    Examples
    --------
    >>> replays = [results.replay(run=0, generation=g) for g in (1, 10, 50)]
    >>> crsim.draw_seats(replays).figure.savefig("lattice.pdf")
    """
    tournaments = check_seats(played)
    if ax is None:
        return seats_figure(tournaments, by, shown=True).axes[0]
    if tournaments[1:]:
        raise InputError("several tournaments make a figure of their own, so leave out ax=")
    _draw_panels([layout.axes_or_new(ax)], tournaments, by)
    return ax


@styled()
def seats_figure(
    tournaments: Sequence[Tournament], by: str | None = None, *, shown: bool = False
) -> Figure:
    width = PAGE_WIDTH if tournaments[1:] else 5.0
    return fill_with_seats(layout.own_figure((width, 0.1), shown=shown), tournaments, by)


@styled()
def fill_with_seats(
    figure: Figure, tournaments: Sequence[Tournament], by: str | None = None
) -> Figure:
    """Add a panel for each tournament to a low figure, which grows to hold them."""
    tournaments = check_seats(tournaments)
    count, width, params = len(tournaments), figure.get_figwidth(), tournaments[0].params
    is_grid = lattice_side(params) is not None
    rows = -(-count // max(int(width / (1.5 if is_grid else 2.2)), 1))
    columns = -(-count // rows)
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    has_bar = _draw_panels(panels, tournaments, by)
    shape = np.ptp(panels[0].get_ylim()) / np.ptp(panels[0].get_xlim())
    each = min(shape, 1.3) * ((width - 0.8 * has_bar) / columns - 0.1)
    layout.grow(figure, rows * (each + 0.3) - 0.1)
    layout.share_legend(figure, panels)
    return figure


def check_seats(played: Tournament | Iterable[Tournament]) -> list[Tournament]:
    tournaments = list(played) if isinstance(played, Iterable) else [played]
    if not 1 <= len(tournaments) <= MOST_PANELS:
        raise InputError(f"a figure holds 1 to {MOST_PANELS} tournaments, not {len(tournaments)}")
    for each in tournaments:
        check_tournament(each)
        if neighbours(each.params) is None:
            raise InputError(
                "players have seats only on a graph, and this tournament has none. "
                "Its network can be drawn instead"
            )
    return tournaments


def _draw_panels(panels: list[Axes], tournaments: Sequence[Tournament], by: str | None) -> bool:
    """Returns whether there is a colour bar."""
    colours = colours_by(tournaments, by)
    for ax, played, players in zip(panels, tournaments, colours.players, strict=True):
        keys = list(colours.keys)
        notes = list(colours.notes)
        if side := lattice_side(played.params):
            _draw_grid(ax, players.reshape(side, side, -1))
        else:
            keys += _draw_graph(ax, played, players, notes)
        if generation := getattr(played, "generation", None):
            ax.set_title(f"Generation {generation:,}", pad=4, size=SMALL if panels[1:] else None)
        layout.legend_below(ax, keys, notes)
    if colours.scale:
        layout.add_colour_bar(colours.scale, panels, colours.label, shrink=0.85)
    return colours.scale is not None


def _draw_grid(ax: Axes, cells: Floats) -> None:
    """Seat 0 is at the top left, and the seats run along the rows."""
    side = len(cells)
    ax.imshow(cells, interpolation="none", extent=(-0.5, side - 0.5, -0.5, side - 0.5))
    frame(ax, np.array([0, (side - 1) * (1 + 1j)]), margin=0.5, least=(0, 0))
    scale = Scale(ax)
    if side <= 32:
        cuts, ends = np.arange(side - 1) + 0.5, (-0.5, side - 0.5)
        lines = [[(cut, end) for end in ends] for cut in cuts]
        scale.add(LineCollection([*lines, *np.flip(lines, 2)], colors="white"), width=0.06)


def _draw_graph(
    ax: Axes, played: Tournament, colours: Floats, notes: list[str]
) -> list[layout.Key]:
    """Returns the keys of the legend, and adds to its `notes`."""
    params = played.params
    places, bends = seat_places(params), is_ring(params)
    width = max(bounds(places)[1].real, 6)
    is_labelled = len(places) <= _MOST_NUMBERED and width < 7 * layout.room_of(ax) / 2
    labels = seat_labels(params) if is_labelled else player_labels({})
    places = with_room_for(labels, places)
    frame(ax, places, margin=margin_for(labels), least=(6, 4))
    scale, games = Scale(ax), count_events(played)[0].tocoo()

    def add_lines(ends: Any, thickness: Floats | float, **look: Any) -> None:
        start, end = places[ends[0], None], places[ends[1], None]
        along, middle = np.linspace(0, 1, 13 if bends else 2), (start + end) / 2
        # On a ring, a link that passes other seats bends inward, so as not to hide behind them.
        bend = 1.6 * np.maximum(np.abs(end - start) - 1, 0) * np.exp(1j * np.angle(middle))
        curves = start + (end - start) * along - bends * bend * along * (1 - along)
        lines = LineCollection(list(np.dstack([curves.real, curves.imag])), zorder=1, **look)
        lines.set_rasterized(len(curves) > _MOST_VECTORS)
        scale.add(lines, width=thickness)

    # Lines stay visible in a large drawing, and many of them must not make a blot.
    pen = max(1, width / 14) ** 0.3 * min(1.0, 3 * len(places) / len(links(params)[0])) ** 0.6
    add_lines(links(params), 0.11 * pen, colors=_LINK)
    if games.nnz:
        thickness = (0.006 + 0.06 * games.data / params.iterations) * pen
        add_lines(games.coords, thickness, colors=_PLAYED, alpha=min(1, (300 / games.nnz) ** 0.4))
    size = 2.3 * _RADIUS * max(1, width / (50 if bends else 100))
    look: dict[str, Any] = {
        "units": "xy",
        "offsets": xy(places),
        "offset_transform": ax.transData,
        "zorder": 2,
    }
    discs = EllipseCollection(size, size, 0, fc=colours, ec="white", **look)
    scale.add(discs, width=0.025 * (len(places) <= 1000))
    if is_labelled:
        notes += labels.notes
        for seat, (place, colour) in enumerate(zip(places, colours, strict=True)):
            ink = ink_on(tuple(colour))
            write_label(scale, labels, seat, place, radius=1.1 * _RADIUS, ink=ink)
    return [
        (Line2D([], [], color=_LINK, lw=4), "may meet"),
        (Line2D([], [], color=_PLAYED), "played; thicker for more games"),
    ]


def is_ring(params: Params) -> bool:
    return isinstance(params.graph, str) and params.graph.startswith("ring")


@lru_cache(4)
def seat_places(params: Params) -> Points:
    """Where each seat of a graph is drawn. Neighbours are about 1 apart."""
    seats = np.arange(params.players)
    if side := lattice_side(params):
        return np.asarray(LATTICE_STEP * (seats % side - 1j * (seats // side)))
    if is_ring(params):
        radius = max(1.5, 0.4 / np.sin(np.pi / params.players))
        return np.asarray(1j * radius * np.exp(-2j * np.pi * seats / params.players))
    graph = nx.empty_graph(params.players)
    graph.add_edges_from(np.transpose(links(params)).tolist())
    places = place_players(graph, seats.tolist())
    return np.array([places[seat] for seat in seats])
