"""Runs and workers that fail."""

import json
import os
import re
import signal
from pathlib import Path

import psutil
import pytest
from support import (
    Process,
    assert_true_rows,
    compute,
    replace_steps,
    stored_rows,
    wait_for,
    with_faults,
)

import crsim

TINY = ["standard", "--runs", 4, "--generations", 10]
ON_RAY = ["--address", "local"]
ATTEMPTS = 4  # as docs/failures.md promises


@pytest.fixture
def plant(monkeypatch):
    """`plant(fails)` makes each step raise for which `fails(params, runs)`, and lists them."""

    def install(fails):
        failed = []

        def faulty(advance, setting, part):
            if fails(setting.params, part.span.runs):
                failed.append(part)
                raise ZeroDivisionError("a planted fault")
            return advance(setting, part)

        replace_steps(monkeypatch, faulty)
        return failed

    return install


def test_a_run_that_keeps_failing_is_recorded_and_the_rest_finish(
    tmp_path, cli, plant, monkeypatch
):
    failed = plant(lambda params, runs: params.tau == 2.0 and 2 in runs)
    ran = cli("run", *TINY, "--set", "tau=[1.6, 2.0]", "--out", tmp_path, "--in-process")
    assert ran.code == 1
    assert "(tau=2.0): ZeroDivisionError: a planted fault" in ran.err
    assert f"crsim resume {tmp_path}" in ran.err
    assert len(failed) <= ATTEMPTS + 2  # two halvings single the run out

    status = cli("status", tmp_path, "--json").json()
    assert (status["state"], status["runs_done"], status["runs"]) == ("failed", 7, 8)
    [failure] = status["failures"]
    assert (failure["setting"], failure["run"]) == (status["settings"][1]["setting"], 2)
    assert "raise ZeroDivisionError" in failure["traceback"]
    assert 'File "/' not in failure["traceback"]
    assert "Run 2 of setting" in cli("status", tmp_path).out
    assert "3 of 4" in cli("summary", tmp_path).out
    assert crsim.load(tmp_path).by_generation()["runs"].to_list() == [4] * 10 + [3] * 10

    monkeypatch.undo()
    assert cli("resume", tmp_path, "--in-process").code == 0
    assert cli("status", tmp_path, "--json").json()["failures"] == []
    assert_true_rows(tmp_path)


@pytest.mark.slow
def test_a_formula_that_gives_no_number_fails_its_run_at_the_first_attempt(tmp_path, cli, plant):
    steps = []
    plant(lambda params, runs: steps.append(runs))
    formula = ["--set", "appeal=1 / games"]
    ran = cli("run", *TINY, "--runs", 1, *formula, "--out", tmp_path, "--in-process")
    assert (ran.code, len(steps)) == (1, 1)
    assert "1 / games" in ran.err
    assert not re.search("Traceback|FormulaError|crsim resume", ran.err)
    assert cli("status", tmp_path, "--json").json()["state"] == "failed"


def test_a_passing_fault_is_retried(tmp_path, plant):
    failed = plant(lambda params, runs: 1 in runs and len(failed) < ATTEMPTS - 1)
    compute(tmp_path)
    assert len(failed) == ATTEMPTS - 1
    assert_true_rows(tmp_path)


def test_a_setting_that_always_fails_is_given_up_and_the_others_finish(tmp_path, plant):
    failed = plant(lambda params, runs: params.tau == 2.2)
    with pytest.raises(crsim.CrsimError, match=r"2\d runs .* so 9\d\d more .* were not tried"):
        compute(tmp_path, runs=1000, generations=2)
    assert len(failed) < 200
    assert crsim.load(tmp_path).summary()["runs"].to_list() == [1000, 0, 1000]


@pytest.mark.slow
def test_a_run_that_kills_its_worker_is_retried_a_bounded_number_of_times(tmp_path, cli):
    out = tmp_path / "out"
    env = with_faults(die=1, hasty=True)
    with Process("run", *TINY, "--runs", 2, "--out", out, *ON_RAY, env=env) as driver:
        assert driver.finish() == 1
    assert driver.out == ""
    assert "Traceback" not in driver.err
    [failure] = json.loads((out / "failures.json").read_text())
    assert failure["run"] == 1
    assert "WorkerCrashedError" in failure["error"]
    logs = re.search("Ray's logs are kept in (.*)", driver.err)[1]
    assert list(Path(logs).rglob("raylet.out"))
    assert cli("status", out, "--json").json()["runs_done"] == 1
    assert cli("resume", out, "--in-process").code == 0
    assert_true_rows(out)


@pytest.mark.slow
def test_a_killed_worker_a_stopped_one_and_a_full_memory_cost_nothing(tmp_path):
    """There is one worker, so the second attempt can run only once the stopped one is gone."""
    out, kill, stop = tmp_path / "out", tmp_path / "kill", tmp_path / "stop"
    # The workers send the signals themselves, since one from here could come too late.
    kill.touch()
    stop.write_text("2.2")
    full = {"RAY_memory_usage_threshold": "0.0001"}
    env = with_faults(kill=kill, stop=stop, dead=11) | full
    job = [*TINY, "--set", "tau=[1.2, 2.2]", "--workers", 1, *ON_RAY]
    with Process("run", *job, "--out", out, env=env) as driver:
        assert driver.finish() == 0, driver.err
        assert not kill.exists()
        assert not stop.exists()
        wait_for(lambda: not driver.family(), seconds=10)
    assert "A task failed on the private Ray (WorkerCrashedError" in driver.err
    assert driver.err.count("A task stalled on the private Ray") == 1
    assert driver.out.startswith("standard:")
    events = r"Started.*joined.*1 task failed on .*WorkerCrashed.*stalled"
    events += r".*Repeated work: 2 tasks.*Ended: done"
    assert re.search(events, (out / "crsim.log").read_text(), re.DOTALL)
    assert_true_rows(out)


@pytest.mark.slow
def test_a_private_ray_that_dies_costs_nothing_and_leaves_no_process(tmp_path):
    out, env = tmp_path / "out", with_faults(log=tmp_path, pace=0.5)
    with Process(
        "run", *TINY, "--set", "tau=[1.2, 1.4, 1.6, 1.8]", "--out", out, *ON_RAY, env=env
    ) as driver:
        raylet = wait_for(lambda: list(tmp_path.glob("*-*")))[0].name.partition("-")[0]
        driver.family()
        os.kill(int(raylet), signal.SIGKILL)
        assert driver.finish() == 0, driver.err
        wait_for(lambda: not driver.family(), seconds=10)
    assert "has died. The work goes on in this process." in driver.err
    assert "Ray's logs are kept in" in driver.err
    assert_true_rows(out)


@pytest.mark.slow
def test_the_threads_take_over_from_a_private_ray_whose_relay_is_frozen(tmp_path):
    out, brake = tmp_path / "out", tmp_path / "brake"
    brake.touch()
    job = [*TINY, "--runs", 1, "--set", "seed={from=1, to=300, step=1}", *ON_RAY]
    with Process("run", *job, "--out", out, env=with_faults(brake=brake, take_over=3)) as driver:
        wait_for(lambda: stored_rows(out))
        [relay] = psutil.Process(driver.pid).children()
        relay.suspend()
        brake.unlink()
        assert driver.finish(seconds=100) == 0, driver.err
        wait_for(lambda: not driver.family(), seconds=10)
    assert "The private Ray does not answer. The work goes on in this process." in driver.err
    assert "Waiting for the cluster" not in driver.err
    assert_true_rows(out)
