"""A user's graph keeps its names, is called after its file, and says how it was read."""

import json
import pickle

import networkx as nx
import pytest

import crsim
from crsim import InputError, Params

PATH = "1,2\n2,3\n3,10\n"
SAME_PATH = "5,6\n6,7\n7,8\n"
STAR = "1,2\n1,3\n1,10\n"


@pytest.fixture
def saved(tmp_path):
    def source(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"source,target\n{text}")
        return {"from": tmp_path / name}

    return source


def settings_of(*blocks):
    return crsim.Experiment.from_dict({"sweep": list(blocks)}).settings


def node_names(params):
    return tuple(params.to_dict()["graph"].get("node_names", ()))


def test_names_survive_every_copy_and_are_no_part_of_the_id(saved):
    params = Params(graph=saved("a.csv", PATH))
    copies = [
        params.replace(tau=2),
        pickle.loads(pickle.dumps(params)),
        Params.from_dict(json.loads(json.dumps(params.to_dict()))),
        Params.from_dict(params.changes()),
        Params.from_dict(params.columns()),
    ]
    for copy in copies:
        assert node_names(copy) == ("1", "2", "3", "10")
        assert str(copy.graph) == f"a.csv ({params.graph.digest[:8]})"
    [named] = settings_of({"graph": params.graph})
    [bare] = settings_of({"graph": params.graph.without_names()})
    assert named.id == bare.id


def test_files_with_equal_edges_keep_their_own_names(saved):
    one, other = saved("a/edges.csv", PATH), saved("b/edges.csv", SAME_PATH)
    first, second = settings_of({"graph": one, "tau": 1}, {"graph": other, "tau": 2})
    assert first.params.graph == second.params.graph
    assert (node_names(first.params)[0], node_names(second.params)[0]) == ("1", "5")
    # Their text in a table is the same, so it cannot say whose names are meant.
    assert first.to_dict()["graph"] == second.to_dict()["graph"]
    assert node_names(Params.from_dict(first.params.columns())) == ()
    for blocks in ([{"graph": [one, other]}], [{"graph": one}, {"graph": other}]):
        with pytest.warns(UserWarning, match="they are one setting.*'1' in place of '5'"):
            settings_of(*blocks)


def test_any_node_of_networkx_has_a_name_of_its_own():
    assert node_names(Params(graph=nx.grid_2d_graph(2, 1))) == ("(0, 0)", "(1, 0)")
    assert node_names(Params(graph=nx.Graph([(1, "1")]))) == ("1", "'1'")
    assert node_names(Params(graph=nx.Graph([("a", "\ud800")]))) == ("a", r"\ud800")
    on_a_ring = crsim.tournament(["grim"] * 4, Params(graph="ring", players=4))
    assert "node" not in on_a_ring.events().columns


def test_nodes_without_a_neighbour_are_dropped_and_counted(tmp_path, capsys):
    given = nx.MultiDiGraph([(9, 10), (10, 9), (9, 10), (10, 11, {"weight": 2}), ("x", "x")])
    given.add_node("y")
    with pytest.warns(UserWarning, match="graph: ") as caught:
        params = Params(graph=given)
    assert "2 nodes have no neighbour and are dropped" in str(caught[-1].message)
    assert node_names(params) == ("9", "10", "11")  # in the order of numbers, without x and y
    size = {"runs": 1, "generations": 1, "in_process": True}
    crsim.run("standard", set={"graph": params.graph}, out=tmp_path, **size)
    assert (
        f"{params.graph}: 3 nodes and 2 edges, read from networkx. Dropped: 1 loop, "
        "2 repeated or reversed edges, 2 nodes without a neighbour, weights, directions."
    ) in capsys.readouterr().err.splitlines()


def test_a_graph_is_chosen_by_any_of_its_names(saved, stored):
    path, star = saved("Path.csv", PATH), saved("star.csv", STAR)
    results = stored(runs=1, generations=1, sweep=[{"graph": [path, star]}, {"graph": "ring"}])
    settings = results.settings
    graph = settings[0].params.graph
    old_spelling = f"graph {graph.digest[:8]}"
    for name in (
        "Path.csv",
        str(graph),
        old_spelling,
        old_spelling.upper(),
        path,
        nx.path_graph(4),
    ):
        assert results.setting(graph=name) == settings[0]
    assert results.setting(graph="Ring 2") == settings[2]
    assert Params(graph=old_spelling).graph == graph
    with pytest.raises(InputError, match=r"(?s)no setting with graph=stra.csv.*star.csv \("):
        results.setting(graph="stra.csv")


def test_two_graphs_from_files_of_one_name_stay_apart(saved, stored):
    graphs = [saved("a/e.csv", PATH), saved("b/e.csv", STAR)]
    results = stored(runs=1, generations=1, sweep={"graph": graphs})
    assert len(results.settings) == 2
    for setting in results.settings:
        assert results.setting(graph=setting.to_dict()["graph"]) == setting
    with pytest.raises(InputError, match=r"2 graphs from files called e\.csv"):
        results.setting(graph="e.csv")


@pytest.mark.parametrize("names", [["a"], ["a", 2], "ab"])
def test_edited_names_are_refused(names):
    data = Params(graph=nx.path_graph(2)).to_dict()["graph"] | {"node_names": names}
    with pytest.raises(InputError, match="one for each of 2 nodes"):
        Params(graph=data)
