"""State diagrams, network drawings and the page."""

import base64
import io
import json
import random
import re
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import polars as pl
import pytest
from figure_text import text_faults
from matplotlib.collections import PatchCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import crsim
from crsim import (
    InputError,
    Machine,
    draw_machine,
    draw_network,
    draw_pairs,
    draw_seats,
    network,
    tournament_page,
)

ALLC, ALLD, BOB = map(Machine.classic, ("always cooperate", "always defect", "defect once"))


def axes(size=(5, 5)):
    return Figure(figsize=size, layout="constrained").add_subplot()


def shafts(ax):
    """Each arrow as points from its tail to its head."""
    ax.figure.draw_without_rendering()
    found = []
    for arrow in ax.patches:
        curves = [curve for curve, _ in arrow.get_path().iter_bezier()]
        shaft = next(curve for curve in curves if curve.degree == 3)
        found.append(shaft(np.linspace(0, 1, 50)))
    return found


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def colours_of_players(ax):
    """The colour of the disc under each player's number."""
    colour_at = {}
    for discs in ax.collections[1:]:
        for path in discs.get_paths():
            centre = path.get_extents().get_points().mean(axis=0)
            colour_at[complex(*centre)] = to_hex(discs.get_facecolor()[0])
    colours = {}
    for text in ax.texts:
        distances = {place: abs(place - complex(*text.get_position())) for place in colour_at}
        colours[int(text.get_text())] = colour_at[min(distances, key=distances.get)]
    return colours


def discs_of(ax):
    """The centre of each player's disc, as a complex number, and the radius of the smallest."""
    boxes = []
    for collection in ax.collections:
        if isinstance(collection, PatchCollection):
            boxes += [path.get_extents() for path in collection.get_paths()]
    centres = [complex(*box.get_points().mean(axis=0)) for box in boxes]
    return np.array(centres), min(box.width for box in boxes) / 2


def random_machine(states):
    draw = random.Random(states)
    rows = [
        (n, seen, draw.randrange(states), draw.choice("cd")) for n in range(states) for seen in "cd"
    ]
    return Machine(first_move="d", initial_state=0, transitions=rows)


@pytest.mark.parametrize("states", [1, 2, 16])
def test_a_diagram_shows_every_transition_once_and_no_text_overlaps(states):
    machine = random_machine(states)
    ax = draw_machine(machine, ax=axes())
    ax.figure.draw_without_rendering()
    words = Counter(word for text in ax.texts for word in text.get_text().split(", "))
    labels = [f"{seen}/{move}" for _, seen, _, move in machine.transitions]
    assert words == Counter(["d", *labels, *map(str, machine.states)])
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.parametrize("size", [5, 16])
def test_each_arrow_runs_between_its_own_states_and_through_no_other(size):
    machine = random_machine(size)
    ax = draw_machine(machine, ax=axes())
    states = {int(t.get_text()): t.get_position() for t in ax.texts if t.get_text().isdigit()}

    def nearest(point):
        return min(states, key=lambda state: np.hypot(*(states[state] - point)))

    start, *arrows = shafts(ax)
    assert nearest(start[-1]) == machine.initial_state
    drawn = sorted((nearest(arrow[0]), nearest(arrow[-1])) for arrow in arrows)
    assert drawn == sorted({(state, target) for state, _, target, _ in machine.transitions})
    discs = ax.collections[0].get_paths()
    assert not any(disc.contains_points(np.concatenate([start, *arrows])).any() for disc in discs)


def test_states_that_nothing_connects_stand_apart():
    rows = [(state, seen, state, "c") for state in range(4) for seen in "cd"]
    ax = draw_machine(Machine(first_move="c", initial_state=0, transitions=rows), ax=axes())
    assert len(shafts(ax)) == 5
    assert text_faults(ax.figure) == []


def test_a_machine_is_drawn_alike_every_time():
    one, other = (draw_machine(random_machine(8), ax=axes()) for _ in range(2))
    assert [t.get_position() for t in one.texts] == [t.get_position() for t in other.texts]


def test_text_grows_with_the_axes():
    sizes = []
    for inches in (3, 6):
        ax = draw_machine(BOB, ax=axes((inches, inches)))
        ax.figure.draw_without_rendering()
        sizes.append(ax.texts[0].get_fontsize())
    assert sizes[1] / sizes[0] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(2),
        nx.complete_graph(30),
        nx.complete_bipartite_graph(5, 295),
        nx.barbell_graph(4, 3),
        nx.corona_product(nx.complete_graph(4), nx.empty_graph(6)),
        nx.gnm_random_graph(40, 22, seed=1),
        nx.grid_2d_graph(18, 18),
    ],
    ids=str,
)
def test_no_player_hides_another(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    centres, radius = discs_of(draw_network(graph, ax=axes()))
    assert len(centres) == len(graph)
    closest = min(abs(one - other) for one, other in combinations(centres, 2))
    assert closest > 2.3 * radius


@pytest.mark.parametrize("seed", range(3))
def test_no_tie_of_a_sparse_network_passes_behind_a_player(seed):
    ax = draw_network(nx.gnm_random_graph(30, 35, seed=seed), ax=axes())
    centres, radius = discs_of(ax)
    ties = ax.collections[0].get_segments()
    assert len(ties) == 35
    for start, end in ties:
        line = np.linspace(complex(*start), complex(*end), 50)
        distances = np.abs(np.subtract.outer(line, centres)).min(axis=0)
        assert (distances <= radius).sum() == 2  # the players at its ends


def test_a_network_shows_its_ties_kinds_and_shape():
    graph = network(crsim.tournament([ALLC] * 3 + [BOB] * 27))
    ax = draw_network(graph, ax=axes())
    assert ax.get_title() == "Linked stars: 19+ games in iterations 1–150"
    assert legend_of(ax) == ["A (d:c, Bob) ×27", "B (c:c, Raquel) ×3"]
    assert len(ax.collections[0].get_segments()) == graph.number_of_edges() >= 81


def test_hubs_keep_a_colour_when_kinds_outnumber_the_palette():
    graph = nx.star_graph(29)
    nx.set_node_attributes(graph, {n: f"$\\{(n + 1) // 2}$" for n in graph}, "kind")
    ax = draw_network(graph, by="kind", ax=axes())
    colours = colours_of_players(ax)
    assert [player for player in graph if colours[player] == colours[0]] == [0]
    assert legend_of(ax)[-1] == "others ×17"
    ax.figure.draw_without_rendering()  # `$` is no formula
    with pytest.raises(InputError, match="no attribute 'colour'; they have: kind"):
        draw_network(graph, by="colour")


@pytest.mark.parametrize("rules", [{}, {"noise": 0.05, "graph": "ring", "offers": 2}], ids=str)
def test_the_page_holds_every_payoff_and_refers_to_nothing_outside(rules):
    played = crsim.tournament([ALLD, ALLC, ALLC, BOB, BOB], crsim.Params(iterations=40, **rules))
    page = tournament_page(played, title="</title><script>{{ 1 }}")
    assert "<title>&lt;/title&gt;&lt;script&gt;{{ 1 }}</title>" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert re.search(r'<input id="slider" type="range" min="1" max="40"', page)

    data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    types = {"start": "<u4", "player": "<u2", "partner": "<u2", "outcome": "u1"}
    start, player, partner, outcome = (
        np.frombuffer(base64.b64decode(data["events"][name]), kind) for name, kind in types.items()
    )
    received = np.zeros((5, 6), int)
    np.add.at(received, (player, outcome), 1)
    np.add.at(received, (partner[outcome < 4], np.array([0, 2, 1, 3])[outcome[outcome < 4]]), 1)
    assert received.tolist() == played.outcomes.tolist()
    assert received.sum(axis=0).all()
    settled = played.events().filter(pl.col("event") != "offer")["iteration"].to_list()
    assert np.repeat(np.arange(41), np.diff(start)).tolist() == settled


def test_many_numbers_are_coloured_in_bands():
    graph = nx.path_graph(11)
    nx.set_node_attributes(graph, {n: n / 2 for n in graph}, "fitness")
    ax = draw_network(graph, by="fitness", ax=axes())
    assert legend_of(ax)[0] == "fitness 0 to 1 ×2"
    colours = colours_of_players(ax)
    assert [player for player in graph if colours[player] == colours[0]] == [0, 1]
    assert [player for player in graph if colours[player] == colours[10]] == [8, 9, 10]


def test_the_header_of_the_page_does_not_describe_another_view():
    played = crsim.tournament([ALLC] * 3 + [BOB] * 27)
    page = tournament_page(played)
    assert "games in iterations" not in page[page.index("<header>") : page.index("</header>")]
    assert '<p id="lasting-shape" hidden>Linked stars: 19+ games in iterations 1–150.' in page


def test_an_invasion_has_an_arrow_for_each_advantage():
    params = crsim.Params(reproduction="moran", matching="round-robin", players=4)
    table = crsim.invasion([ALLC, ALLD, "tit for tat"], params)
    ax = crsim.draw_invasion(table, ax=axes())
    places = {text.get_text(): np.array(text.get_position()) for text in ax.texts}

    def ends(lines):
        def nearest(point):
            return min(set(table["resident"]), key=lambda name: np.hypot(*(places[name] - point)))

        return sorted((nearest(line[0]), nearest(line[-1])) for line in lines)

    favoured = table.filter(pl.col("fixation") > 0.25 + 1e-9).select("resident", "mutant")
    assert ends(shafts(ax)) == sorted(favoured.rows())
    assert ends(ax.collections[0].get_segments()) == [("always cooperate", "tit for tat")]
    assert f"{4 * 55 / 83:.1f}×" in places
    assert {f"{share:.0%}" for share in table["resident_share"]} <= places.keys()


def test_a_tournament_too_large_for_a_page_is_refused():
    played = crsim.tournament([ALLC] * 200, crsim.Params(matching="round-robin"))
    with pytest.raises(InputError, match="this tournament has 2,985,000"):
        tournament_page(played)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda played: crsim.draw_machine(played.players[0]), r"players\[0\].machine"),
        (crsim.draw_network, "expected a graph"),
        (draw_seats, "seats only on a graph"),
        (draw_pairs, "no lasting pairs"),
        (crsim.draw_invasion, "expected a table"),
        (crsim.measure_network, "expected a graph"),
        (lambda played: crsim.measure_network(network(played).to_directed()), "undirected"),
        (lambda played: crsim.network(played.players), "expected a tournament"),
        (lambda played: tournament_page(played, graph=nx.path_graph(3)), "of this tournament"),
        (lambda played: BOB.moves_against(played.players[0]), "must be a crsim.Machine"),
        (lambda played: BOB.step(0, "c"), "no transition from state 0"),
    ],
)
def test_an_easy_slip_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(crsim.tournament([BOB] * 2))


def test_one_gene_gives_the_invasibility_plot():
    params = crsim.Params(reproduction="moran", players=6, iterations=20)
    table = crsim.invasion("defect once with tau=[2.5, 1.6, 2]", params, tournaments=5)
    ax = crsim.draw_invasion(table, ax=axes((3.4, 3)))
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["1.6", "2", "2.5"]
    assert ax.get_xlabel() == "Resident's tolerance τ"
    strict = table.filter(resident="defect once with tau=2.5", mutant="defect once with tau=1.6")
    assert 10 ** ax.collections[0].get_array()[0, 2] == pytest.approx(6 * strict["fixation"][0])
    assert text_faults(ax.figure) == []


def play(strategies, **rules):
    return crsim.tournament(strategies, crsim.Params(players=len(strategies), **rules))


def test_a_lattice_is_its_grid_and_panels_share_their_colours():
    lone, many = (play([ALLC] * 5 + [ALLD] + rest * 3, graph="lattice") for rest in ([ALLC], [BOB]))
    first, second = (ax.images[0] for ax in draw_seats([lone, many]).figure.axes)
    assert first.origin == "upper"
    assert np.argwhere((first.get_array() != first.get_array()[0, 0]).any(2)).tolist() == [[1, 2]]
    assert (first.get_array()[:2] == second.get_array()[:2]).all()
    _, colour_bar = draw_seats(many, by="fitness").figure.axes
    assert colour_bar.get_ylim() == (many.fitness.min(), many.fitness.max())


def test_a_graph_has_its_own_edges_under_those_that_were_played():
    played = play([ALLC] * 8, graph=nx.wheel_graph(8), iterations=1)
    own, used, _ = draw_seats(played, ax=axes()).collections
    assert len(own.get_segments()) == 14 > len(used.get_segments()) == played.games.sum() // 2


def test_every_pair_has_its_bars_and_none_hides_another():
    played = play([ALLC, ALLD, BOB] * 3, matching="pairs", breakup=0.2, iterations=30)
    boxes = [
        path.get_extents() for path in draw_pairs(played, ax=axes()).collections[1].get_paths()
    ]
    assert len(boxes) == 2 * len(played.pairs())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_pairs_that_the_end_cut_short_do_not_shorten_the_estimate():
    played = play([ALLC] * 2000, matching="pairs", breakup=0.1, iterations=12)
    _, lengths = draw_pairs(played).figure.axes
    [share_lasting] = lengths.lines
    assert share_lasting.get_ydata()[:12] == pytest.approx(0.9 ** np.arange(12), abs=0.03)


each_drawing = pytest.mark.parametrize(
    "draw",
    [
        lambda ax: draw_machine(random_machine(5), ax=ax),
        lambda ax: draw_network(network(play([ALLC] * 3 + [BOB] * 27)), ax=ax),
        lambda ax: draw_seats(play([ALLC, ALLD, BOB] * 3, graph="lattice"), by="fitness", ax=ax),
        lambda ax: draw_seats(play([ALLC, ALLD, BOB] * 3, graph="ring 4"), ax=ax),
        lambda ax: draw_pairs(play([ALLC, ALLD, BOB] * 3, matching="pairs"), ax=ax),
        lambda ax: crsim.draw_invasion(crsim.invasion([ALLC, ALLD, BOB], tournaments=2), ax=ax),
    ],
)


@each_drawing
def test_a_drawing_fits_a_journals_column_and_leaves_the_callers_figure_as_it_was(draw):
    ax = axes((3.4, 3.4))
    engine = ax.figure.get_layout_engine()
    assert draw(ax) is ax
    assert ax.figure.get_size_inches().tolist() == [3.4, 3.4]
    assert ax.figure.get_layout_engine() is engine
    assert ax.figure.savefig.__func__ is Figure.savefig
    assert text_faults(ax.figure) == []


@each_drawing
def test_a_figure_of_its_own_has_no_type_3_font(draw):
    file = io.BytesIO()
    draw(None).figure.savefig(file, format="pdf")
    assert file.getvalue().startswith(b"%PDF")
    assert b"/Type3" not in file.getvalue()
