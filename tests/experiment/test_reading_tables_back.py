"""A table only names a graph or a population. The name reads back while its source is held."""

import copy
import gc
import pickle

import networkx as nx
import pytest

import crsim
from crsim import InputError, Params

GRAPHS = 40


def rows_of(settings):
    return [setting.to_dict() for setting in settings]


def show_and_drop_equal_copies(settings):
    rows_of(pickle.loads(pickle.dumps(settings)))
    for setting in settings:
        str(copy.copy(setting.params.graph))
    gc.collect()


def test_many_graphs_read_back_after_equal_copies_are_gone(tmp_path):
    files = []
    for number in range(GRAPHS):
        files.append(tmp_path / f"star{number}.csv")
        edges = [f"hub,leaf{leaf}" for leaf in range(number + 2)]
        files[-1].write_text("\n".join(["source,target", *edges]))
    graphs = [{"from": file} for file in files]
    graphs += [nx.lollipop_graph(3, tail) for tail in range(1, GRAPHS)]
    settings = crsim.Experiment.from_dict({"sweep": {"graph": graphs}}).settings
    rows = rows_of(settings)
    show_and_drop_equal_copies(settings)

    again = crsim.Experiment.from_dict({"sweep": rows}).settings
    assert again == settings
    assert rows_of(again) == rows
    assert "hub" in again[0].params.to_dict()["graph"]["node_names"]


def test_the_graphs_of_results_read_back_after_the_experiment_is_gone(tmp_path):
    graphs = [nx.barbell_graph(3, bar) for bar in range(20)]
    definition = {"runs": 1, "generations": 1, "model": {"iterations": 1, "states": 1}}
    experiment = crsim.Experiment.from_dict(definition | {"sweep": {"graph": graphs}})
    crsim.run(experiment, out=tmp_path, in_process=True, progress=False)
    results = crsim.load(tmp_path)
    table = results.summary().select("graph")
    del experiment
    show_and_drop_equal_copies(results.settings)
    assert crsim.Experiment.from_dict(definition | {"sweep": table}).settings == results.settings


def population(number):
    layout = "players = 2, machine = mealy, states = 1, evolve = none, evolving traits: none"
    founders = {"layout": layout, "genomes": f"{number:04}"}
    return Params(players=2, states=1, founders=founders)


def test_a_population_reads_back_only_while_it_or_a_copy_is_held():
    held = pickle.loads(pickle.dumps([population(number) for number in range(GRAPHS)]))
    rows = [population(number).columns() for number in range(GRAPHS)]
    gc.collect()
    assert [Params.from_dict(row) for row in rows] == held

    del held
    gc.collect()
    with pytest.raises(InputError, match="only names what a results directory holds"):
        Params.from_dict(rows[-1])
