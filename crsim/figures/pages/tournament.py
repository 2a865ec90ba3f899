"""One offline page on which a tournament can be watched, iteration by iteration."""

from base64 import b64encode
from typing import Any

import networkx as nx
import numpy as np

from crsim.analysis.tournaments.network import caption, measure_network, network
from crsim.analysis.tournaments.played import Tournament, events_between, links
from crsim.analysis.tournaments.players import MACHINES_ALONE, describe_players, own_genes
from crsim.errors import InputError
from crsim.figures.diagrams.machine import MOST_STATES, draw_machine
from crsim.figures.diagrams.network import colour_players, place_in_ring, place_players
from crsim.figures.diagrams.seats import LATTICE_STEP, is_ring, seat_places
from crsim.figures.pages.templating import fill_page
from crsim.figures.style import PALETTE, ink_on, new_figure, render
from crsim.model.graph import lattice_side, node_names
from crsim.model.machine import Machine
from crsim.model.params import Params, off_default, own_formulas, payoffs
from crsim.model.statistics import Outcome
from crsim.terminal import shortened

# About 7 bytes each, and a browser still answers the slider at once.
MOST_EVENTS = 2_000_000
_MOST_ROWS = 500
_MOST_LETTERS = 200  # of a node's name


def tournament_page(
    played: Tournament, *, graph: nx.Graph | None = None, title: str = "A tournament"
) -> str:
    """Make one offline page on which a tournament can be watched, iteration by iteration.

    Parameters
    ----------
    played : Tournament
        From `tournament` or `Results.replay`.
    graph : networkx.Graph, default ``network(played)``
        It places the players, and is the view that the button "Lasting" shows.
    title : str, default "A tournament"
        The page's heading.

    Returns
    -------
    str
        The page's HTML.
    """
    players = describe_players(played)
    events = _count_events(played)
    if events > MOST_EVENTS:
        raise InputError(
            f"a page holds {MOST_EVENTS:,} games, refusals and wallflower payoffs, and this "
            f"tournament has {events:,}. Its network can still be drawn or saved as GraphML"
        )
    graph = network(played) if graph is None else graph
    measures = measure_network(graph)
    if set(graph) != set(range(len(players))) or "threshold" not in graph.graph:
        raise InputError("graph must be a network of this tournament, from crsim.network(played)")
    kinds = colour_players(graph)
    order = [player for kind in kinds for player in kind.players]
    kind_of = {player: kind for kind in kinds for player in kind.players}
    rows = [
        row
        | {"colour": kind_of[row["player"]].colour, "ink": ink_on(kind_of[row["player"]].colour)}
        for row in players.iter_rows(named=True)
    ]
    examples = []
    for kind in kinds[: len(PALETTE)]:
        row = min((rows[player] for player in kind.players), key=lambda row: row["states"])
        machine = played.players[row["player"]].machine.minimised()
        examples.append(row | {"svg": _svg(machine)})
    data = {
        "players": rows,
        "names": [shortened(name, _MOST_LETTERS) for name in node_names(played.params)],
        "most_rows": _MOST_ROWS,
        "payoffs": payoffs(played.params),
        "iterations": played.params.iterations,
        "view": {key: graph.graph[key] for key in ("first", "last", "threshold")},
        **_layouts(played.params, graph, order),
        "events": _pack_events(played),
    }
    return fill_page(
        "tournament.html",
        title=title,
        changes={
            name: value
            for name, value in played.params.columns().items()
            if (name in off_default(played.params) or name in played.params.traits)
            and name not in ("players", "iterations")
            and (name, value) != ("traits", "none")
        },
        columns=_columns(played),
        is_noisy=played.params.noise > 0,
        machines_note=MACHINES_ALONE if "cooperate" in own_formulas(played.params) else "",
        fitness=float(np.mean(played.fitness)),
        caption=caption(graph.graph, measures.shape),
        kinds=kinds,
        examples=examples,
        data=data,
    )


def _layouts(params: Params, graph: nx.Graph, order: list[int]) -> dict[str, Any]:
    """The ways to place the players, the one that the page opens on, and a graph's own edges."""
    layouts = {"ties": _xy(place_players(graph, order)), "ring": _xy(place_in_ring(order))}
    if params.graph == "complete":
        is_loose = nx.number_of_isolates(graph) > len(graph) / 4
        return {"layouts": layouts, "layout": "ring" if is_loose else "ties", "links": ""}
    return {
        "layouts": {"seats": _xy(dict(enumerate(seat_places(params)))), **layouts},
        "layout": "seats",
        "links": b64encode(links(params).T.astype("<u2").tobytes()).decode(),
        "torus": LATTICE_STEP * (lattice_side(params) or 0),
        "is_ring": is_ring(params),
    }


def _columns(played: Tournament) -> list[tuple[str, str, str]]:
    """The table of players: a column of `describe_players`, its heading, and its CSS class."""
    words = ["behaviour", "self_play", *([] if played.params.noise else ["role"]), "plays_like"]
    genes = {"tau": "τ", "omega": "ω"} | {trait: trait for trait in own_genes(played)[2:]}
    headings = {"self_play": "Self-play", "plays_like": "Plays like"} | genes
    classes = dict.fromkeys(words, "text") | dict.fromkeys([*genes, "fitness"], "decimal")
    record = ["fitness", "games", "partners", "refused", "wallflower"]
    who = ["player"]
    if node_names(played.params) and "node" not in played.params.traits:
        who.append("node")
        classes["node"] = "text name"
    return [
        (name, headings.get(name, name.capitalize()), classes.get(name, ""))
        for name in (*who, *words, "states", *genes, *record)
    ]


def _count_events(played: Tournament) -> int:
    without_a_game = played.outcomes[:, [Outcome.REFUSAL, Outcome.WALLFLOWER]].sum()
    return int(played.outcomes[:, : Outcome.REFUSAL].sum()) // 2 + int(without_a_game)


def _pack_events(played: Tournament) -> dict[str, str]:
    """Little-endian arrays: where each iteration starts; each event's players and `Outcome`."""
    last, blocks = played.params.iterations, []
    for events in events_between(played, 1, last):
        blocks.append([column[events.settles] for column in events[:4]])
    iteration, player, partner, outcome = map(np.concatenate, zip(*blocks, strict=True))
    arrays = {
        "start": np.searchsorted(iteration + 1, np.arange(last + 2)).astype("<u4"),
        "player": player.astype("<u2"),
        "partner": partner.astype("<u2"),
        "outcome": outcome.astype("u1"),
    }
    return {name: b64encode(array.tobytes()).decode() for name, array in arrays.items()}


def _xy(places: dict[Any, complex]) -> list[tuple[float, float]]:
    """By player, with y running down as on a screen."""
    return [(round(at.real, 3), round(-at.imag, 3)) for _, at in sorted(places.items())]


def _svg(machine: Machine) -> str | None:
    if len(machine.states) > MOST_STATES:
        return None
    figure = new_figure()
    ax = draw_machine(machine, ax=figure.add_subplot())
    figure.set_size_inches(*np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1))
    return b64encode(render(figure, "svg")).decode()
