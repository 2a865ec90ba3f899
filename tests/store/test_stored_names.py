"""The names of a graph's nodes in a results directory."""

import json
import shutil
from pathlib import Path

import networkx as nx
import polars as pl
import pytest
from support import compute

import crsim

NAMES = ("Ann", "Bob", "Cem", "Dan")
STUDY = "runs = 2\ngenerations = 3\n[model]\niterations = 5\ngraph = { from = '=ties.csv' }\n"


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("=ties.csv").write_text("source,target\nAnn,Bob\nBob,Cem\nCem,Dan\nAnn,Cem\nBob,Ann\n")
    Path("study.toml").write_text(STUDY)
    return "study.toml"


def names_of(settings):
    """The names of each graph's nodes. A graph that is only a word, such as "ring", has none."""
    graphs = [setting.params.graph for setting in settings]
    return {() if isinstance(graph, str) else graph.node_names for graph in graphs}


def names_in(folder):
    return names_of(crsim.load(folder).settings)


def test_run_and_dry_run_say_what_was_read(study, cli):
    for options in (["--dry-run"], ["--in-process"]):
        printed = cli("run", study, "--set", "tau=[1,2]", *options)
        [line] = [each for each in (printed.out + printed.err).splitlines() if "4 nodes" in each]
        assert line.startswith("=ties.csv (")
        assert "4 nodes and 4 edges, read from " in line
        assert "Dropped: 1 repeated or reversed edge" in line


def test_names_survive_shards_merge_resume_and_export(study, cli):
    for part in "12":
        assert cli("run", study, "--shard", f"{part}/2", "--out", part, "--in-process").code == 0
    Path("=ties.csv").unlink()
    assert cli("merge", "1", "2", "--out", "whole").code == 0
    assert cli("resume", "whole", "--set", "tau=2", "--runs", 3, "--in-process").code == 0
    assert names_in("whole") == {NAMES}
    label = crsim.load("whole").settings[0].to_dict()["graph"]
    for file, read, cell in (
        ("t.csv", pl.read_csv, f"'{label}"),
        ("t.parquet", pl.read_parquet, label),
    ):
        assert cli("export", "whole", file, "--where", "graph==ties.csv").code == 0
        assert set(read(file)["graph"]) == {cell}
    compute("next", {"runs": 1, "generations": 1, "model": {"graph": {"from": "whole"}}})
    assert names_in("next") == {NAMES}


def test_names_lie_where_an_earlier_release_does_not_look(study):
    crsim.run(study, out="out", in_process=True, progress=False)
    stored = json.loads(Path("out/experiment.json").read_text())
    [entry] = stored["settings"]
    assert stored["format_version"] == 3
    assert json.loads(Path("out", entry["params"]["graph"]["file"]).read_text()).keys() == {
        "nodes",
        "edges",
    }
    assert json.loads(Path("out", entry["names"]).read_text())["node_names"] == list(NAMES)


@pytest.mark.slow
def test_an_old_directory_has_no_names_until_its_experiment_is_run_again(tmp_path, cli):
    stored = Path(__file__).with_name("format_3")
    experiment = crsim.Experiment.load(stored.with_suffix(".toml"))
    [names] = names_of(experiment.settings) - {()}
    out = shutil.copytree(stored, tmp_path / "out")
    assert cli("resume", out, "--generations", 11, "--in-process").code == 0
    assert names_in(out) == {()}
    rows = crsim.load(out).scan().drop("graph").collect()
    crsim.run(experiment, out=out, generations=11, in_process=True, progress=False)
    assert names_in(out) == {(), names}
    assert crsim.load(out).scan().drop("graph").collect().equals(rows)
    assert names_in([stored, out]) == {(), names}


def test_other_names_replace_the_stored_ones_only_with_a_warning(study):
    how = {"out": "out", "in_process": True, "progress": False}
    graph = crsim.run(study, **how).settings[0].params.graph
    crsim.run(study, set={"graph": graph.without_names()}, **how)
    assert names_in("out") == {NAMES}
    renamed = nx.Graph([(1, 2), (2, 3), (3, 4), (1, 3)])
    with pytest.warns(UserWarning, match="'1' in place of 'Ann'"):
        crsim.run(study, set={"graph": renamed}, **how)
    assert names_in("out") == {("1", "2", "3", "4")}


def test_lost_names_lose_no_result(study):
    how = {"out": "out", "in_process": True, "progress": False}
    rows = crsim.run(study, **how).scan().drop("graph").collect()
    next(Path("out/inputs").glob("names-*")).write_text("{")
    with pytest.warns(UserWarning, match="the graph's nodes have no names"):
        assert crsim.load("out").scan().drop("graph").collect().equals(rows)
    with pytest.warns(UserWarning, match="the graph's nodes have no names"):
        crsim.run(study, **how)
    assert names_in("out") == {NAMES}
