"""What format 3 adds to a setting: a graph's edges, founders for each run, and followers."""

import json
import pickle
import re
import shutil
import sys

import networkx
import pytest
from support import Process, assert_true_rows, compute, prepare_only, run_command

import crsim

TINY = {"runs": 2, "generations": 3, "model": {"players": 6, "iterations": 5}}
STUDY = """
runs = 4
generations = 3
sweep = { b = [3, 4, 4.5] }
[model]
graph = { from = "edges.csv" }
founders = { from = "source", generation = 3 }
iterations = 5
traits = { b = 4 }
temptation = "b + 1"
"""


def stored(folder):
    return json.loads((folder / "experiment.json").read_text())


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Shards of a sweep over one graph and one set of founders, whose sources are gone."""
    folder = tmp_path_factory.mktemp("study")
    source = compute(folder / "source", TINY, runs=4).path
    (folder / "edges.csv").write_text("a,b\nb,c\nc,d\nd,e\ne,f\nf,a\na,d\n")
    file = folder / "study.toml"
    file.write_text(STUDY)
    whole = crsim.run(file, out=folder / "whole", in_process=True, progress=False)
    for part in "12":
        shard = ["--shard", f"{part}/2", "--out", folder / part]
        assert run_command("run", file, *shard, "--in-process") == 0
    shutil.rmtree(source)
    (folder / "edges.csv").unlink()
    return whole


def test_each_is_stored_once_and_the_shards_merge_into_a_directory_that_stands_alone(
    study, tmp_path, cli
):
    names = sorted(path.name for path in (study.path / "inputs").iterdir())
    assert [name.partition("-")[0] for name in names] == ["founders", "graph", "names"]
    for setting in stored(study.path)["settings"]:
        assert setting["params"]["graph"] == {"file": f"inputs/{names[1]}"}
    shards = [study.path.with_name(part) for part in "12"]
    assert cli("merge", *shards, "--out", tmp_path).code == 0
    assert crsim.load(tmp_path).stats().equals(study.stats())
    assert cli("resume", tmp_path, "--set", "b=2.5", "--generations", 4, "--in-process").code == 0
    assert crsim.load(tmp_path).summary()["temptation"].to_list() == [4, 5, 5.5, 3.5]
    assert sorted(path.name for path in (tmp_path / "inputs").iterdir()) == names
    assert_true_rows(tmp_path)
    assert "populations of 4 runs were copied" in cli("resume", tmp_path, "--runs", 5).err


@pytest.mark.slow
def test_status_reads_them_without_a_heavy_library(study):
    script = "import sys; from crsim.cli.app import main\ntry: main()\nfinally: print(*sys.modules)"
    with Process("status", study.path, command=[sys.executable, "-c", script]) as process:
        assert process.finish() == 0
    assert "Complete: 12 of 12 runs" in process.out
    assert not {"numpy", "polars", "networkx"} & set(process.out.split())


@pytest.mark.parametrize("harm", ["is missing", "does not match its checksum"])
def test_a_lost_input_is_named(study, tmp_path, harm):
    out = shutil.copytree(study.path, tmp_path / "out")
    [graph] = out.glob("inputs/graph*")
    graph.unlink() if harm == "is missing" else graph.write_text("{}")
    with pytest.raises(crsim.InputError, match=f"{graph.name} {harm}"):
        crsim.load(out)


@pytest.mark.slow
def test_many_settings_read_back_as_they_were_written(tmp_path):
    sweep = {"tau": {"from": 0, "to": 2.2, "step": 0.02}}
    written = compute(tmp_path, TINY | {"sweep": sweep}, runs=1, generations=1).settings
    # This process would remember what it wrote, so another one reads.
    script = "import crsim, pickle; print(pickle.dumps(crsim.load('.').settings).hex())"
    with Process(command=[sys.executable, "-c", script], cwd=tmp_path) as reader:
        assert reader.finish() == 0, reader.err
    assert pickle.loads(bytes.fromhex(reader.out)) == written


@pytest.mark.parametrize(
    ("model", "version"),
    [
        ({"matching": "round-robin", "players": 2000}, 1),
        ({"accept": "expected >= tau - 1e-3 * partner_omega", "reproduction": "moran"}, 2),
        ({"appeal": "offers * partner_intends", "traits": {"offers": 1, "intends": 2}}, 2),
        ({"founders": {"grim": 3}}, 2),
        ({"founders": {"grim with tau=2": 3}, "evolve": "tau"}, 3),
        ({"accept": "partner_cooperated"}, 3),
        ({"matching": "pairs"}, 3),
        ({"reproduction": "death-birth"}, 3),
        ({"temptation": 2}, 3),
        ({"temptation": 6}, 3),
        ({"tau": "reward / 2"}, 3),
        ({"offers": 2}, 3),
        ({"graph": networkx.cycle_graph(5)}, 3),
    ],
    ids=lambda case: re.sub(" at 0x\\w+", "", str(case)),
)
def test_a_directory_has_the_lowest_format_that_holds_it(tmp_path, model, version):
    [setting] = crsim.Experiment.from_dict({"model": model}).settings
    prepare_only(tmp_path, {"model": model})
    assert stored(tmp_path)["format_version"] == version
    [again] = crsim.load(tmp_path).settings
    assert (again, again.follows) == (setting, setting.follows)
