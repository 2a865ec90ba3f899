"""`resume --where`, and `--precision`."""

import json
import re
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest
from support import assert_true_rows, compute, contents, cut_work, data_files, prepare_only

import crsim

# With pi0 below tau nobody plays, so every run has the same fitness. The other two vary.
STUDY = {
    "runs": 5,
    "generations": 10,
    "model": {"players": 8, "iterations": 20, "states": 2, "pi0": 3},
    "sweep": {"tau": [1.6, 2.2, 3.5]},
}
pytestmark = pytest.mark.filterwarnings("ignore:pi0 < tau")


def runs_by_tau(folder):
    return {setting.params.tau: setting.runs for setting in crsim.load(folder).settings}


def half_widths(folder, statistic="share_cooperation"):
    table = crsim.load(folder).summary(statistic=statistic)
    widths = (table[f"{statistic}_ci_high"] - table[f"{statistic}_ci_low"]) / 2
    return dict(zip(table["tau"], widths, strict=True))


AIM = {"precision": 0.08, "statistic": "share_cooperation"}
AIM_OPTIONS = ["--precision", 0.08, "--statistic", "share_cooperation"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished") / "out"
    compute(folder, STUDY, **AIM)
    return folder


def rows(folder):
    return crsim.load(folder).stats()


def test_where_extends_only_the_chosen_settings(tmp_path, cli):
    compute(tmp_path, STUDY)
    assert cli("resume", tmp_path, "--where", "tau=2.2", "--runs", 9, "--in-process").code == 0
    assert runs_by_tau(tmp_path) == {1.6: 5, 2.2: 9, 3.5: 5}
    assert_true_rows(tmp_path)

    cli("resume", tmp_path, "--where", "tau=1.6", "--set", "omega=0.5", "--runs", 6, "--in-process")
    settings = crsim.load(tmp_path).settings
    found = [(each.params.tau, each.params.omega, each.runs) for each in settings]
    assert found == [(1.6, 0.7, 6), (2.2, 0.7, 9), (3.5, 0.7, 5), (1.6, 0.5, 6)]
    assert_true_rows(tmp_path)


def test_where_leaves_other_unfinished_settings_for_later(tmp_path, cli):
    prepare_only(tmp_path, STUDY)
    assert cli("resume", tmp_path, "--where", "tau=2.2", "--in-process").code == 0
    status = json.loads(cli("status", tmp_path, "--json").out)
    assert [each["runs_done"] for each in status["settings"]] == [0, 5, 0]
    cli("resume", tmp_path, "--in-process")
    assert_true_rows(tmp_path)


def test_where_extends_shards_that_still_join(tmp_path, cli):
    shards = [tmp_path / "a", tmp_path / "b"]
    small = ["--runs", 3, "--generations", 2, "--set", "tau=[1.6, 2.2]", "--in-process"]
    for part, folder in enumerate(shards, 1):
        cli("run", "standard", "--out", folder, "--shard", f"{part}/2", *small)
        assert cli("resume", folder, "--where", "tau=2.2", "--runs", 8, "--in-process").code == 0
        cli("resume", folder, "--in-process")
    cli("merge", *shards, "--out", tmp_path / "whole")
    assert runs_by_tau(tmp_path / "whole") == {1.6: 3, 2.2: 8}
    assert_true_rows(tmp_path / "whole")


def test_each_setting_stops_at_the_first_stage_that_is_narrow_enough(finished, tmp_path):
    runs = runs_by_tau(finished)
    assert runs[3.5] == 5
    assert max(half_widths(finished).values()) <= AIM["precision"]
    for tau in (1.6, 2.2):
        assert runs[tau] in (10, 20, 40, 80, 160)
        compute(tmp_path / str(tau), STUDY, runs=runs[tau] // 2)
        assert half_widths(tmp_path / str(tau))[tau] > AIM["precision"]
    assert_true_rows(finished)


def test_the_same_call_again_changes_nothing(finished, cli):
    before = contents(finished)
    compute(finished, STUDY, **AIM)
    compute(finished, STUDY)
    printed = cli("resume", finished)
    assert "reached the precision" in printed.err
    assert contents(finished) == before


@pytest.mark.parametrize("stage", [1, 2, 3])
@pytest.mark.parametrize("is_inside_it", [False, True])
def test_resuming_after_any_stage_gives_the_same_runs(
    finished, tmp_path, cli, monkeypatch, stage, is_inside_it
):
    drivers = []
    run_driver = crsim.runner.driver.Driver.run

    def stop_at_the_stage(driver, deadline):
        drivers.append(driver)
        if len(drivers) <= stage:
            return run_driver(driver, deadline)
        if is_inside_it:  # the larger sizes are recorded, but none of their runs is computed
            return run_driver(driver, 0)
        raise crsim.TimeLimitError

    with monkeypatch.context() as patch:
        patch.setattr(crsim.runner.driver.Driver, "run", stop_at_the_stage)
        with pytest.raises(crsim.TimeLimitError):
            compute(tmp_path, STUDY, **AIM)
    cut_work(monkeypatch, step=3, task_rows=7)
    assert cli("resume", tmp_path, "--workers", 2).code == 0
    assert runs_by_tau(tmp_path) == runs_by_tau(finished)
    assert rows(tmp_path).equals(rows(finished))


def test_damage_is_mended_before_a_stage_is_judged(finished, tmp_path, cli):
    shutil.copytree(finished, tmp_path / "out")
    victim = data_files(tmp_path / "out")[0]
    victim.write_bytes(b"PAR1" + bytes(200) + victim.read_bytes()[204:])
    assert cli("resume", tmp_path / "out", "--in-process").code == 0
    assert rows(tmp_path / "out").equals(rows(finished))


def test_max_runs_is_reported_and_can_be_raised(finished, tmp_path, cli):
    with pytest.warns(UserWarning, match=r"2 of 3 settings stopped short(.|\n)*after 7 runs"):
        compute(tmp_path, STUDY, **AIM, max_runs=7)
    assert runs_by_tau(tmp_path) == {1.6: 7, 2.2: 7, 3.5: 5}
    assert "stopped short" in cli("resume", tmp_path).err
    assert "reached the precision" in cli("resume", tmp_path, "--max-runs", 900, "--in-process").err
    assert max(half_widths(tmp_path).values()) <= AIM["precision"]


def test_an_aim_can_be_for_some_settings_and_its_command_runs_again(finished, tmp_path, cli):
    for name in ("first", "again"):
        compute(tmp_path / name, STUDY)
    cli("resume", tmp_path / "first", "--where", "tau=2.2", *AIM_OPTIONS, "--in-process")
    expected = {1.6: 5, 2.2: runs_by_tau(finished)[2.2], 3.5: 5}
    assert runs_by_tau(tmp_path / "first") == expected

    stored = json.loads((tmp_path / "first/experiment.json").read_text())
    assert stored["format_version"] == 4
    _, *words = shlex.split(stored["history"][-1]["command"])
    words[words.index("DIR")] = tmp_path / "again"
    cli(*words, "--in-process")
    assert runs_by_tau(tmp_path / "again") == expected


def test_a_setting_that_resume_adds_gets_the_aim_of_the_others(tmp_path, cli):
    compute(tmp_path, STUDY | {"sweep": {"tau": [3.5]}}, **AIM)
    cli("resume", tmp_path, "--set", "tau=2.2", "--in-process")
    assert runs_by_tau(tmp_path)[2.2] > 5
    assert half_widths(tmp_path)[2.2] <= AIM["precision"]


@pytest.mark.slow
def test_the_manuals_example_gets_the_runs_that_it_names(tmp_path, cli):
    page = (Path(__file__).parents[2] / "docs/precision.md").read_text("utf-8")
    (command,) = re.findall(r"^crsim (.*)", page, re.MULTILINE)
    cli(*shlex.split(command), "--out", tmp_path, "--in-process")
    first, second, third = [setting.runs for setting in crsim.load(tmp_path).settings]
    assert f"have {first}, {second} and {third} runs" in page


def test_a_single_run_has_no_interval_and_so_grows(tmp_path):
    compute(tmp_path, STUDY, runs=1, precision=100)
    assert set(runs_by_tau(tmp_path).values()) == {2}


def test_the_aim_may_be_a_formula_that_only_some_settings_have(tmp_path):
    lists = [{"c": "allc", "d": "alld"}, {"t": "tft", "d": "alld"}]
    study = {"runs": 4, "generations": 4, "model": {"players": 6}, "sweep": {"strategies": lists}}
    results = compute(tmp_path, study, precision=0.5, statistic="share_of_t * players")
    without_it, with_it = results.settings
    assert (without_it.runs, without_it.aim) == (4, None)
    means = results.by_run().filter(pl.col("setting") == with_it.id)["share_of_t"] * 6
    assert with_it.runs > 4
    assert 1.9 * means.std() / with_it.runs**0.5 < 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--precision", 0], "above 0"),
        (["--precision", "nan"], "precision must be"),
        (["--precision", 0.1, "--statistic", "fitnes"], "fitnes"),
        (["--precision", 0.1, "--max-runs", 0], "max-runs must be"),
        (["--max-runs", 50], "need it too"),
        (["--precision", 0.1, "--shard", "1/2"], "Merge the shards"),
        (["--precision", 0.1, "--generations", 10, "--every", 50], "none of those is stored"),
        (["--precision", 0.1, "--generations", 3, "--every", 5], "none of those is stored"),
    ],
)
def test_a_bad_aim_is_refused_before_anything_is_written(tmp_path, cli, options, cause):
    printed = cli("run", "standard", "--out", tmp_path / "out", *options)
    assert printed.code == 2
    assert cause in printed.err
    assert not (tmp_path / "out").exists()
