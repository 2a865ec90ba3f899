"""A job that stops at its time limit, and the ways to write one."""

import math
import time
from datetime import timedelta
from types import SimpleNamespace

import pytest
from support import assert_true_rows, cut_work, replace_steps, stored_rows

import crsim
from crsim.runner.time_limit import deadline_of


@pytest.mark.slow
def test_a_time_limit_commits_and_the_same_command_goes_on(tmp_path, cli, monkeypatch):
    steps = []

    def hourly(advance, setting, part):
        steps.append(part)
        time.sleep(0.2)
        return advance(setting, part)

    replace_steps(monkeypatch, hourly)
    cut_work(monkeypatch, step=2, task_seconds=0.01)
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + 3600 * len(steps))
    monkeypatch.setattr("crsim.runner.driver.time", clock)
    command = ["run", "standard", "--runs", 1, "--generations", 40, "--in-process"]
    command += ["--out", tmp_path]
    stopped = cli(*command, "--time-limit", "3h30m")
    assert stopped.code == 3
    assert stopped.err.endswith(
        f"time limit. What was done is kept. To continue:\n  crsim resume {tmp_path}\n"
    )
    assert 0 < stored_rows(tmp_path) <= 8
    assert "Ended: time limit" in (tmp_path / "crsim.log").read_text()
    monkeypatch.undo()
    assert cli(*command, "--time-limit", "3h30m").code == 0
    assert_true_rows(tmp_path)


@pytest.mark.parametrize(
    "limit",
    [
        "3h30m",
        " 3 H 30 min",
        "3.5 hours",
        "210m",
        "12600",
        "03:30:00",
        "0-3:30:0",
        "0-3:30",
        "210:00",
        12600,
        timedelta(hours=3.5),
    ],
)
def test_the_ways_to_write_a_time_limit(limit):
    assert 12600 - 60 < deadline_of(limit, 0) < 12600


@pytest.mark.parametrize(
    ("limit", "seconds"), [("30:00", 1800), ("2-00", 2 * 86400), ("1-03:00:00", 27 * 3600)]
)
def test_slurms_spellings_of_a_time_mean_what_they_mean_to_slurm(limit, seconds):
    assert deadline_of(limit, 0) == seconds - 30


@pytest.mark.parametrize(
    "limit",
    [
        "",
        "soon",
        "0s",
        "-5m",
        "30m3h",
        "1 30",
        "1 03:00:00",
        "1 30s",
        "1h30",
        "9" * 5000,
        True,
        0,
        math.nan,
        [1],
    ],
    ids=lambda limit: str(limit)[:9],
)
def test_a_bad_time_limit_is_refused_and_nothing_written(tmp_path, limit):
    with pytest.raises(crsim.InputError, match="as in 3h30m"):
        crsim.run("standard", out=tmp_path / "out", time_limit=limit)
    assert not list(tmp_path.iterdir())
