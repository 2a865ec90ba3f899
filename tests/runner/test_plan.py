"""What a plan warns of, what it expects to need, and the order in which it is carried out."""

import re
from collections import Counter

import pytest

import crsim
from crsim.runner.plan import make_plan
from crsim.runner.schedule import Schedule
from crsim.runner.task import Answer, Part

EIGHT_TRAITS = ", ".join(f"{name} = {{ low = 0, high = 1 }}" for name in "abcdefgh")


@pytest.mark.parametrize(
    "model",
    [
        f"traits = {{ {EIGHT_TRAITS} }}",
        "reproduction = 'moran'",
        "reproduction = 'moran'\nmutation = 0\ncrossover = 0\nfounders = { 'tit for tat' = 9 }",
    ],
    ids=["traits", "moran", "fixation"],
)
def test_the_disk_estimate_is_right_within_a_factor_of_three(tmp_path, cli, model):
    file, out = tmp_path / "study.toml", tmp_path / "out"
    file.write_text(f"[model]\nplayers = 10\niterations = 20\n{model}")
    command = ["run", file, "--runs", 1, "--generations", 5000, "--out", out, "--in-process"]
    kilobytes = re.search(r"Estimated disk: about (\d+) kB", cli(*command, "--dry-run").out)[1]
    assert cli(*command).code == 0
    used = cli("status", out, "--json").json()["bytes"]
    assert 1 / 3 < 1000 * int(kilobytes) / used < 3


@pytest.mark.parametrize("more", [["--dry-run"], ["--in-process"]])
def test_a_doubt_is_shown_once_and_before_the_work(tmp_path, cli, more):
    command = ["run", "standard", "--runs", 1, "--generations", 2, "--set", "pi0=1"]
    ran = cli(*command, "--out", tmp_path, *more)
    assert ran.err.startswith("Warning: ")
    assert ran.err.count("pi0 < tau") == 1


def test_a_dry_run_suggests_every_only_for_a_large_disk(tmp_path, cli):
    command = ["run", "standard", "--set", "reproduction=moran", "--out", tmp_path, "--dry-run"]
    assert "--every" not in cli(*command).out
    large = [*command, "--generations", 10**7]
    every, size = re.search(r"With --every (\d+), .*: (about .*)\.", cli(*large).out).groups()
    assert f"Estimated disk: {size}" in cli(*large, "--every", every).out


def partly_done(tmp_path, definition, share, speed):
    """How far each run has come, if `speed(setting's place, run)` is its generations a second."""
    plan = make_plan(crsim.Experiment.from_dict(definition), tmp_path, verify=False)
    places = {setting.id: place for place, setting in enumerate(plan.experiment.settings)}
    schedule, reached = Schedule(plan), Counter()
    while schedule.generations_left > (1 - share) * plan.generations:
        for span, _, _ in schedule.take(1.0, rows=150_000):
            rate = speed(places[span.setting], span.runs[0])
            done = span._replace(stop=min(span.stop, span.start + rate))
            reached.update(
                {(places[span.setting], run): done.stop - span.start for run in span.runs}
            )
            rest = [Part(span._replace(start=done.stop))] * (done.stop < span.stop)
            work = {span.setting: (done.generations, done.generations / rate)}
            schedule.settle(Answer([], rest, [], [], work, 1.0))
    return reached


def test_settings_of_unlike_cost_advance_evenly(tmp_path):
    sweep = {"runs": 200, "generations": 500, "sweep": {"iterations": [20, 150, 500, 1500]}}
    reached = partly_done(tmp_path, sweep, 0.4, lambda place, run: 20_000 >> 2 * place)
    for place in range(4):
        assert 0.25 < sum(n for key, n in reached.items() if key[0] == place) / 100_000 < 0.55


def test_long_runs_advance_side_by_side_however_fast_each_is(tmp_path):
    long = {"runs": 20, "generations": 10**6}
    reached = partly_done(tmp_path, long, 0.4, lambda place, run: 50_000 if run % 2 else 5000)
    assert 350_000 <= min(reached.values()) <= max(reached.values()) <= 450_000
    assert len(reached) == 20


def test_the_first_of_many_small_settings_come_from_all_over_the_sweep(tmp_path):
    sweep = {"runs": 1, "generations": 500, "sweep": {"seed": list(range(3000))}}
    reached = partly_done(tmp_path, sweep, 0.3, lambda place, run: 20_000)
    assert {place // 1000 for place, _ in reached} == {0, 1, 2}
