"""Makes the contents of the files that `crsim inspect` can write.

Throughout, `played` is the replayed tournament, and `ties` is its social network.
"""

import io
import re
from typing import TYPE_CHECKING, NamedTuple

from crsim.model.declarations import matching_of
from crsim.model.graph import node_names
from crsim.model.params import Params
from crsim.model.setting import is_taken_by_trait
from crsim.terminal import printable

if TYPE_CHECKING:
    import networkx as nx

    from crsim.analysis.tournaments.replay import Replay
    from crsim.figures.style import Figure
    from crsim.store.reader import Reader

DRAWINGS = ("network", "seats", "pairs")

_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")


class Drawing(NamedTuple):
    """What the user has asked `--figure` to show."""

    kind: str | None  # one of DRAWINGS, or None for the one that suits the setting
    colour_by: str | None
    more_generations: set[int]  # whose seats are drawn too
    first_iteration: int
    last_iteration: int | None  # None for the end of the tournament
    has_network_options: bool  # whether --iterations or --threshold was given


def page_of(played: "Replay", ties: "nx.Graph", title: str) -> bytes:
    """The HTML page that plays the tournament."""
    from crsim.figures.pages.tournament import tournament_page

    return tournament_page(played, graph=ties, title=printable(title)).encode()


def graphml_of(played: "Replay", ties: "nx.Graph") -> bytes:
    """The network as GraphML, which says where it came from and has the user's names for nodes."""
    import networkx as nx

    graph = ties.copy()
    graph.graph.update(setting=played.setting.id, run=played.run, generation=played.generation)
    for player, name in enumerate(node_names(played.params)):
        for attribute in ("node", "label"):  # Gephi and Cytoscape show the label
            if not is_taken_by_trait(attribute, played.params):
                graph.nodes[player][attribute] = _safe_for_xml(name)
    file = io.BytesIO()
    nx.write_graphml(graph, file, named_key_ids=True)
    return file.getvalue()


def _safe_for_xml(text: str) -> str:
    """Spell out each character that XML cannot hold, as in `\\x1b`."""
    return _FORBIDDEN_IN_XML.sub(lambda match: ascii(match[0]).strip("'"), text)


def draw_figure(reader: "Reader", played: "Replay", ties: "nx.Graph", drawing: Drawing) -> "Figure":
    """Draw the players' network, their seats on the graph, or how long their pairs lasted."""
    from crsim.figures.diagrams.network import network_figure
    from crsim.figures.diagrams.pairs import pairs_figure

    kind = drawing.kind or _default_kind(played.params, drawing)
    if kind == "seats":
        return _draw_seats(reader, played, drawing)
    if kind == "pairs":
        return pairs_figure(
            played, drawing.first_iteration, drawing.last_iteration, drawing.colour_by
        )
    return network_figure(ties, drawing.colour_by)


def _default_kind(params: Params, drawing: Drawing) -> str:
    """The kind of drawing that suits the setting and the other options."""
    if drawing.more_generations:
        return "seats"
    if matching_of(params).has_lasting_pairs:
        return "pairs"
    if params.graph == "complete" or drawing.has_network_options:
        return "network"
    return "seats"


def _draw_seats(reader: "Reader", played: "Replay", drawing: Drawing) -> "Figure":
    """Draw a panel of seats for this generation, and one for each other that was asked for."""
    from crsim.analysis.tournaments.replay import replays
    from crsim.figures.diagrams.seats import check_seats, seats_figure

    other_generations = drawing.more_generations - {played.generation}
    # Replaying is slow, so first check with stand-ins that this many panels can be drawn.
    panels = 1 + len(other_generations)
    check_seats([played] * panels)

    tournaments = [played, *replays(reader, played.setting, played.run, other_generations)]
    tournaments.sort(key=lambda tournament: tournament.generation)
    return seats_figure(tournaments, drawing.colour_by)
