"""Jobs on a real Ray cluster, by every way to join one."""

import json
import random
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from loopback_cluster import free_port, head_for_clients
from support import Process, assert_true_rows, stored_rows, wait_for, with_faults

import crsim
from crsim.runner.ray.versions import FIRST_WITH_TOKENS, our_ray, release

pytestmark = pytest.mark.slow

TINY = ["standard", "--runs", 2, "--generations", 10]

SCRIPT = """
import sys, ray, crsim
ray.init(sys.argv[1])
crsim.run(crsim.Experiment.from_dict({"runs": 2, "generations": 10}), out=sys.argv[2])
assert ray.get(ray.remote(lambda: 7).remote()) == 7
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with head_for_clients(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def staffed(cluster):
    if not cluster.nodes.worker_nodes:
        cluster.add()
    return cluster


def test_a_script_gets_crsim_shipped_to_a_node_that_comes_late(cluster, tmp_path):
    cluster.remove_workers()
    # A copy that no other driver has uploaded, and that Ray keeps for two seconds.
    shutil.copytree(Path(crsim.__file__).parent, tmp_path / "crsim")
    (tmp_path / "crsim" / "mark").write_text(str(tmp_path))
    env = {"PYTHONPATH": str(tmp_path), "RAY_RUNTIME_ENV_TEMPORARY_REFERENCE_EXPIRATION_S": "2"}
    command = [sys.executable, "-c", SCRIPT]
    with Process(cluster.address, tmp_path / "out", command=command, env=env, cwd="/") as script:
        wait_for(cluster.queued_tasks)
        time.sleep(2)
        cluster.add()
        assert script.finish(seconds=60) == 0, script.err
    assert_true_rows(tmp_path / "out")


def test_nodes_come_go_and_fall_sick_during_a_run(cluster, tmp_path, cli):
    cluster.remove_workers()
    cluster.brake.touch()
    # Each setting is a step of its own, so the brake holds the job for minutes.
    arguments = [*TINY, "--runs", 1, "--set", "seed={from=1, to=300, step=1}", "--out", tmp_path]
    with Process("run", *arguments, "--address", cluster.address, cwd="/") as driver:
        wait_for(cluster.queued_tasks)
        doomed, survivor = cluster.add(), cluster.add()
        wait_for(lambda: cluster.has_worked(survivor))
        sick = cluster.add(faults={"sick": 1})
        wait_for(lambda: cluster.has_worked(doomed) and stored_rows(tmp_path))
        hold = cluster.hold_in_a_task(doomed)
        wait_for(lambda: not hold.exists())  # so the node dies in the middle of a task
        cluster.nodes.remove_node(doomed, allow_graceful=False)
        late = cluster.add()
        wait_for(lambda: "is set aside" in (tmp_path / "crsim.log").read_text())
        cluster.nodes.remove_node(sick)
        wait_for(lambda: cluster.has_worked(late))
        wait_for(lambda: "has left" in (tmp_path / "crsim.log").read_text())
        cluster.brake.unlink()
        assert driver.finish() == 0, driver.err
    assert ", and is tried again" in driver.err
    assert f"({sick.node_id[:6]}) is set aside, since it fails: OSError" in driver.err
    assert len(cli("status", tmp_path, "--json").json()["nodes"]) >= 2
    assert re.search(r"Shares of the work: .*%, .*%", cli("status", tmp_path).out)[0] in driver.err
    assert driver.out.startswith("standard:"), driver.out
    assert "Traceback" not in driver.err
    assert all("runtime_resources" in note.read_text() for note in cluster.log.iterdir())
    assert_true_rows(tmp_path)


def test_a_ray_job_with_modules_and_variables_of_its_own(staffed, tmp_path):
    """The variables are those that Ray's job server gives to a job."""
    (tmp_path / "helpers.py").touch()
    own = {"py_modules": [str(tmp_path / "helpers.py")], "env_vars": {"POLARS_MAX_THREADS": "2"}}
    env = {"RAY_ADDRESS": "auto", "RAY_JOB_CONFIG_JSON_ENV_VAR": json.dumps({"runtime_env": own})}
    before = set(staffed.log.iterdir())
    with Process("run", *TINY, "--out", tmp_path / "out", env=env) as driver:
        assert driver.finish() == 0, driver.err
    assert set(staffed.log.iterdir()) > before
    assert_true_rows(tmp_path / "out")


OPEN_MODEL = """
runs = 2
generations = 8
every = 4
[[sweep]]
noise = 0.05
reproduction = ["generational", "moran", "fermi"]
founders = { "tit for tat" = 29, "c: c1 d2, d2 d2" = 1 }
[[sweep]]
appeal = "expected + loyalty * games"
traits = { loyalty = { low = -0.2, high = 0.2 } }
[[sweep]]
founders = { from = "ancestors", generation = 5 }
[[sweep]]
matching = "pairs"
breakup = 0.1
cooperate = "intends or luck < 0.1"
[[sweep]]
graph = { from = "edges.csv" }
reproduction = "death-birth"
score = "total"
offers = 2
iterations = 5
[[sweep]]
traits = { cost = 0 }
strategies = { c = "always cooperate", d = "always defect", tft = "tit for tat with cost=0.08" }
founders = { d = 10 }
weight = "fitness - cost"
reproduction = "imitation"
adopt = "(partner_weight - weight) / 5"
updates = "all"
graph = ["regular 3", "scale-free 4", "small-world 4 0.1"]
iterations = 5
[[sweep]]
reproduction = "best"
updates = "sweep"
iterations = 5
"""


def test_every_kind_of_parameter_needs_no_crsim_on_the_nodes(staffed, tmp_path):
    python = staffed.folder / "bare/bin/python"
    for absent in ("crsim", "networkx", "rich", "lazy_loader"):
        assert subprocess.run([python, "-Ic", f"import {absent}"], capture_output=True).returncode
    ancestors = {"runs": 2, "generations": 5, "in_process": True, "progress": False}
    crsim.run("standard", out=tmp_path / "ancestors", **ancestors)
    draw = random.Random(1)  # the graph is large enough to be sent apart from the tasks
    edges = [f"{n},{(n + draw.randint(1, 999)) % 1000}" for n in range(1000) for _ in range(20)]
    (tmp_path / "edges.csv").write_text("\n".join(edges))
    (tmp_path / "open.toml").write_text(OPEN_MODEL)
    before = set(staffed.log.iterdir())
    with Process("run", "open.toml", "--address", staffed.client, cwd=tmp_path) as driver:
        assert driver.finish() == 0, driver.err
    assert set(staffed.log.iterdir()) > before
    assert len(crsim.load(tmp_path / "results/open").settings) == 11
    assert_true_rows(tmp_path / "results/open")


def test_sigterm_on_a_silent_client_connection_commits_and_exits(staffed, tmp_path):
    [server] = staffed.nodes.head_node.all_processes["ray_client_server"]
    server = psutil.Process(server.process.pid)
    arguments = ["standard", "--runs", 40, "--generations", 1500, "--out", tmp_path]
    staffed.brake.touch()
    with Process("run", *arguments, "--address", staffed.client) as driver:
        try:
            wait_for(lambda: stored_rows(tmp_path))
            server.suspend()
            time.sleep(1)
            driver.terminate()
            assert driver.finish(seconds=20) == 143, driver.err
        finally:
            staffed.brake.unlink()
            server.resume()
    assert f"Computed {stored_rows(tmp_path):,} generations" in driver.err
    assert "Traceback" not in driver.err


def test_a_dead_relay_is_not_taken_for_a_dead_head(staffed, tmp_path):
    arguments = ["standard", "--runs", 40, "--generations", 1500, "--out", tmp_path]
    staffed.brake.touch()
    with Process("run", *arguments, "--address", staffed.address) as driver:
        try:
            wait_for(lambda: stored_rows(tmp_path))
            [relay] = psutil.Process(driver.pid).children()
            relay.kill()
            assert driver.finish(seconds=20) == 1, driver.err
        finally:
            staffed.brake.unlink()
    assert f"relay to Ray, process {relay.pid} on this machine, was ended by signal 9" in driver.err
    assert "head" not in only_message(driver)


def test_a_script_with_its_own_client_is_told_how_to_ship_crsim(staffed, tmp_path):
    command = [sys.executable, "-c", SCRIPT]
    with Process(staffed.client, tmp_path, command=command, env=with_faults(hasty=True)) as script:
        assert script.finish(seconds=60) == 1
    advice = re.search(r"ray.init\(ADDRESS, (.*?)\), or", script.err)[1]
    advised = SCRIPT.replace("init(sys.argv[1]", f"init(sys.argv[1], {advice}")
    with Process(staffed.client, tmp_path, command=[sys.executable, "-c", advised]) as script:
        assert script.finish(seconds=60) == 0, script.err
    assert_true_rows(tmp_path)


def only_message(driver):
    [message] = [line for line in driver.err.splitlines() if line.startswith("Error")]
    assert "Traceback" not in driver.err
    assert driver.out == ""
    return message


@pytest.mark.skipif(release(our_ray()) < FIRST_WITH_TOKENS, reason="this Ray has no tokens")
@pytest.mark.parametrize(
    ("token", "way"), [("missing", "address"), ("wrong", "address"), ("wrong", "client")]
)
def test_a_bad_token_gets_one_message(staffed, tmp_path, token, way):
    env = {"HOME": str(tmp_path)} | ({"RAY_AUTH_TOKEN": "0" * 64} if token == "wrong" else {})
    arguments = [*TINY, "--out", tmp_path / "out", "--address", getattr(staffed, way)]
    with Process("run", *arguments, env=env) as driver:
        assert driver.finish(seconds=60) == 1
    assert "token is missing or wrong" in only_message(driver)


def test_a_library_missing_on_the_nodes_is_named(staffed, tmp_path):
    staffed.missing.write_text("numba")
    arguments = [*TINY, "--out", tmp_path, "--address", staffed.address]
    try:
        with Process("run", *arguments, env=with_faults(hasty=True)) as driver:
            assert driver.finish(seconds=60) == 1
    finally:
        staffed.missing.unlink()
    assert re.search("Error: no node can compute. On .*: it cannot import numba", driver.err)
    assert "Traceback" not in driver.err


@pytest.mark.parametrize("scheme", ["", "ray://"])
def test_an_unreachable_address_is_refused_and_nothing_written(cli, tmp_path, scheme):
    address = f"{scheme}127.0.0.1:{free_port()}"
    refused = cli("run", *TINY, "--out", tmp_path / "out", "--address", address)
    assert refused.code == 2
    assert refused.err.startswith(f"Error: cannot reach a Ray cluster at {address}")
    assert not list(tmp_path.iterdir())
