"""What a run says of its pace, and of compiling."""

import re
import threading
from types import SimpleNamespace

import pytest
from support import assert_true_rows, compute

from crsim import Experiment
from crsim.engine import simulation
from crsim.runner import ipd, progress, task
from crsim.runner.plan import make_plan
from crsim.runner.schedule import Schedule
from crsim.runner.task import Answer


def line_after(seconds, rows, models, folder, monkeypatch, capsys, quiet=0):
    """The progress line when `rows` of the first experiment are done, and none of the others."""
    clock = SimpleNamespace(monotonic=lambda: 1.0)
    monkeypatch.setattr(progress, "time", clock)
    size = {"runs": 100, "generations": 1000}
    plans = [
        make_plan(Experiment.from_dict({**size, "model": m}), folder, verify=False) for m in models
    ]
    schedules = list(map(Schedule, plans))
    display = progress.Display(plans, schedules, shown=True)
    setting = plans[0].experiment.settings[0]
    schedules[0].settle(Answer([], [], [], [], {setting.id: (rows, seconds)}, seconds))
    clock.monotonic = lambda: 1 + seconds
    display.count("node", rows, seconds, is_ray=False)
    clock.monotonic = lambda: 1 + seconds + quiet
    display.update(2)
    return capsys.readouterr().err


def test_a_long_silence_is_shown_in_place_of_the_pace(tmp_path, monkeypatch, capsys):
    line = line_after(10, 20_000, [{}], tmp_path, monkeypatch, capsys, quiet=45)
    assert line == "20%: 0/100 runs, nothing has come back for 45 s, 2 workers\n"


def test_many_nodes_shares_fit_on_a_line():
    assert (
        progress.shares({"a": 1, "b": 299, "c": 700}) == "Shares of the work: c 70%, b 30%, a 0.1%."
    )
    assert progress.shares(dict.fromkeys(map(str, range(100)), 5)).endswith("88 other nodes 88%.")


def test_the_time_left_of_several_experiments_follows_from_the_rate(tmp_path, monkeypatch, capsys):
    line = line_after(10, 20_000, [{}, {"tau": 2}], tmp_path, monkeypatch, capsys)
    assert line == "10%: 0/200 runs, 2,000 generations/s, 90 s left, 2 workers 50% busy\n"


def test_no_rate_is_shown_when_costlier_settings_are_to_come(tmp_path, monkeypatch, capsys):
    line = line_after(10, 100_000, [{}, {"iterations": 1500}], tmp_path, monkeypatch, capsys)
    share, left = re.fullmatch(
        r"(\d+)%: 0/200 runs, (\d+) s left, 2 workers 50% busy\n", line
    ).groups()
    assert 80 < int(left) < 100
    assert int(share) == pytest.approx(100 * 10 / (10 + int(left)), abs=1)


@pytest.mark.slow
def test_a_compile_is_announced_once_and_holds_no_task(tmp_path, monkeypatch, capsys):
    compiled, handed_back = threading.Event(), []
    compute_task, warm_up = task.compute, simulation.warm_up

    def counting(given, **more):
        answer = compute_task(given, **more)
        if answer.compiling:
            handed_back.append(answer.rest == given.parts)
            if len(handed_back) == 3:
                compiled.set()
        return answer

    monkeypatch.setattr(simulation, "is_ready", lambda params: compiled.is_set())
    monkeypatch.setattr(simulation, "warm_up", lambda params: compiled.wait(60) and warm_up(params))
    monkeypatch.setattr(task, "compute", counting)
    monkeypatch.setattr(ipd, "_COMPILE_WAIT_SECONDS", 0.05)
    monkeypatch.setattr(ipd, "_compiler", ipd._Compiler())
    model = {"appeal": "expected + games"}
    compute(tmp_path, {"runs": 2, "generations": 3, "model": model}, progress=True)
    assert handed_back[:3] == [True] * 3
    told = "Compiling appeal = expected + games, once for each machine\n"
    assert capsys.readouterr().err.count(told) == 1
    assert_true_rows(tmp_path)
