"""Named graphs, networkx's, and lists of edges as people save them."""

import pickle

import networkx as nx
import numpy as np
import pytest

import crsim
from crsim import InputError, Params

EDGES = [(1, 2), (2, 3), (3, 10), (10, 1), (2, 10), (10, 25)]
NAMES = {1: "Ann", 2: "Bob", 3: "Cé", 10: "Dan", 25: "Eve"}
CLEAN = Params(graph=nx.Graph(EDGES))


def round_robin(params):
    """One iteration in which everybody plays each of its neighbours."""
    once = params.replace(matching="round-robin", iterations=1)
    return crsim.tournament(["grim"] * params.players, once)


def lists(params):
    """The neighbours of each seat."""
    return [np.flatnonzero(games).tolist() for games in round_robin(params).games]


def lines(form, names=None, edges=EDGES):
    named = [(names[a], names[b]) for a, b in edges] if names else edges
    return "".join(form.format(*edge, n=n) + "\n" for n, edge in enumerate(named))


@pytest.fixture
def read(tmp_path):
    def params(text):
        (tmp_path / "edges").write_bytes(text if isinstance(text, bytes) else text.encode())
        return Params(graph={"from": tmp_path / "edges"})

    return params


def test_named_graphs_are_those_of_networkx():
    torus = nx.grid_2d_graph(4, 4, periodic=True)
    kings = nx.strong_product(nx.cycle_graph(4), nx.cycle_graph(4))
    rings = nx.cycle_graph(16), nx.circulant_graph(16, [1, 2, 3])
    for name, known in zip(
        ["lattice", "lattice 8", "ring", "ring 6"], [torus, kings, *rings], strict=True
    ):
        params = Params(graph=name, players=16)
        assert lists(params) == lists(Params(graph=known))
        assert sum(map(len, lists(params))) == 2 * len(known.edges)
        grids = [image.get_size() for image in crsim.draw_seats(round_robin(params)).images]
        assert grids == ([(4, 4)] if "lattice" in name else [])
    assert lists(Params(players=3)) == [[1, 2], [0, 2], [0, 1]]
    assert Params(graph=" Ring 2") == Params(graph="ring")


def test_nodes_sit_in_sorted_order_whatever_their_labels():
    assert lists(CLEAN) == [[1, 3], [0, 2, 3], [1, 3], [0, 1, 2, 4], [3]]
    for label in (
        str,
        float,
        np.int64,
        NAMES.get,
        lambda n: (n, "a"),
        lambda n: frozenset([NAMES[n]]),
    ):
        assert Params(graph=nx.relabel_nodes(nx.Graph(EDGES[::-1]), label)) == CLEAN
    assert Params(graph=nx.MultiDiGraph([*EDGES, *EDGES, (2, 1)])) == CLEAN
    assert Params(graph=nx.Graph([(1, "a"), ("a", (0, 1))])).players == 3
    with pytest.warns(UserWarning, match="the loop at node 3 is dropped"):
        assert Params(graph=nx.Graph([*EDGES, (3, 3)])) == CLEAN


def test_players_follow_a_graph_and_stay_for_its_control():
    assert (CLEAN.players, CLEAN.elite) == (5, 3)
    assert CLEAN.replace(graph=nx.karate_club_graph()).players == 34
    assert CLEAN.replace(graph="complete") == Params(players=5)


def test_an_id_comes_from_the_edges_and_never_changes():
    [setting] = crsim.Experiment.from_dict({"model": {"graph": nx.Graph(EDGES)}}).settings
    assert (setting.id, setting.to_dict()["graph"]) == ("sbb602d083ee8064", "graph 791a3122")


def test_a_large_graph_travels_light_and_without_networkx():
    params = Params(graph=nx.grid_2d_graph(100, 100))
    assert b"networkx.classes" not in pickle.dumps(params)
    params = Params(graph=params.graph.without_names())  # as a task gets it
    sent = pickle.dumps(params)
    assert (len(sent) < 5000, b"networkx" in sent, pickle.loads(sent)) == (True, False, params)


SAVED = [
    *(lines(f"{{}}{mark}{{}}") for mark in (",", ";", "\t", " ", "   ", ", ", "|")),
    "\ufeffSource,Target\r\n" + lines("{},{}\r") + ",\n\n",
    ("source\ttarget\n" + lines("{}\t{}")).encode("utf-16"),
    "# a comment, with a comma\n% another\n" + lines("{} {}  # why"),
    "My network,,\n,,\nfrom,to,weight\n" + lines("{},{},0.5"),
    "sep=;\nvon;nach;Gewicht\n" + lines("{};{};0,5"),
    lines("{} {} 0,5"),
    lines("{} {} {{'weight': 4}}"),
    lines("{:.18e} {:.18e}"),
    lines("{:03},{:.1f}"),
    lines("{0},{1}\n{1},{0}"),
    ",a,b\n" + lines("{n},{},{}"),
    '"","from","to"\n' + lines('"{n}",{},{}'),
    "weight,target,source\n" + lines("{n},{},{}"),
    "source,target\n" + lines("{},{}", edges=EDGES[:2]) + "source,target\n" + lines("{},{}"),
    lines("{},{}", NAMES),
    lines("{},{}", NAMES).encode("cp1252"),
    lines('"{} X, Jr." "{} X, Jr."', NAMES),
    "u v\n" + lines("{} {}", NAMES),
    "who,whom,years\n" + lines("{},{},3", NAMES),
    lines("{},{}", {1: "node1", 2: "node2", 3: "node3", 10: "node4", 25: "node5"}),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", SAVED, ids=range(len(SAVED)))
def test_a_file_as_it_is_really_saved_gives_the_clean_graph(read, text):
    assert read(text) == CLEAN


UNCLEAR = {
    "": "there are no edges",
    "source,target\n": "there are no edges",
    lines("{},{}") + "7,\n": "line 7: '7': an edge needs two nodes",
    lines("{},{}") + "Total,6\n": "Total does not look like a node",
    lines("{};{}") + "1.000;2\n": "thousands separator",
    "who,whom\n" + lines("{},{}", NAMES): "may be a header or an edge",
    "New York Boston\nBoston Salem\n": "a name of several words in quotes",
    "0 1 2 3\n1 2\n2 3\n": "one edge a line",
    "0,1,1\n1,0,1\n1,1,0\n": "adjacency matrix",
    "<?xml version='1.0'?>": "no plain list of edges",
    "1,2\n" * 2_100_001: "at most 2,100,000 lines",
    "PK\3\4": "save it as CSV",
    "".join(f"{n},{n + 1}\n" for n in range(10_000)) + "never read": "at most 10,000 nodes",
}


@pytest.mark.parametrize(("text", "cause"), UNCLEAR.items(), ids=range(len(UNCLEAR)))
def test_an_unclear_file_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=f"(?s)graph: .*edges: .*{cause}"):
        read(text)


def test_a_slip_in_a_name_gets_a_warning(read):
    with pytest.warns(UserWarning, match="'Ann' and 'ann' count as two nodes"):
        read(lines("{},{}", NAMES) + "ann,Eve\n")
    with pytest.warns(UserWarning, match="most nodes are whole numbers, but '1O' is not"):
        read(lines("{},{}") + "1O,1\n")


def test_the_largest_graphs_and_the_smallest_that_are_too_large(read, monkeypatch):
    assert read("".join(f"{n},{n + 1}\n" for n in range(9_999))).players == 10_000
    assert Params(graph="ring 200", players=10_000).graph == "ring 200"  # a million edges
    with pytest.raises(InputError, match="at most 1,000,000 edges"):
        Params(graph="ring 202", players=9_901)
    monkeypatch.setattr("crsim.model.graph.MAX_EDGES", len(EDGES))
    assert Params(graph=nx.Graph(EDGES)) == CLEAN
    with pytest.raises(InputError, match="at most 6 edges"):
        Params(graph=nx.Graph([*EDGES, (1, 3)]))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"graph": "lattice"}, "players must be a square .* such as 25 or 36, not 30"),
        ({"graph": "lattice 6"}, "4 or 8 neighbours"),
        ({"graph": "ring 3"}, "an even number"),
        ({"graph": "ring 30"}, "needs more than 30 players"),
        ({"graph": "latice"}, "Did you mean lattice"),
        ({"graph": "edges.csv"}, 'from = "edges.csv"'),
        ({"graph": {"from": "~alcie/edges"}}, "cannot be read"),
        ({"graph": nx.Graph(EDGES), "players": 30}, "5 nodes, but players = 30"),
        ({"graph": nx.empty_graph(["a", "b"])}, "there are no edges"),
        ({"graph": nx.path_graph(10_001)}, "at most 10,000 nodes"),
        ({"graph": "graph 00000000"}, "only names what a results directory holds"),
        ({"graph": {"nodes": 5, "edges": "AAAA"}}, "cut or edited"),
    ],
)
def test_refusals(values, cause):
    with pytest.raises(InputError, match=cause):
        Params(**values)


def test_weights_in_the_first_column_do_not_pass_for_nodes(read):
    with pytest.raises(InputError, match=r"columns = \[2, 3\], header = true  for 5 nodes"):
        read("w,p,q\n" + lines("0.{n}5,{},{}"))


def test_nodes_without_a_neighbour_do_not_count_against_the_limit():
    network = nx.empty_graph(70_000)
    network.add_edges_from([(69_999, 3), (3, 65_540)])
    with pytest.warns(UserWarning, match="69,997 nodes have no neighbour"):
        params = Params(graph=network)
    assert params.graph.node_names == ("3", "65540", "69999")
    assert lists(params) == [[1, 2], [0], [0]]
