"""Asking a directory for more, for less and for something else."""

import random
import shutil

import polars as pl
import pytest
from support import SMALL, assert_true_rows, compute, contents, cut_work, data_files, not_on_windows

import crsim
from crsim.runner.schedule import Schedule


@pytest.fixture
def computed(cli):
    """`computed(folder)` is how many generations all jobs have computed there, with any repeats."""

    def count(folder):
        by_node = cli("status", folder, "--json").json()["nodes"]
        return sum(by_node.values())

    return count


@pytest.mark.parametrize(
    "more",
    [
        {"runs": 7},
        {"generations": 20},
        {"runs": 7, "generations": 20},
        {"set": {"omega": [0.3, 0.7]}},
        {"set": {"seed": [3, 4]}},
    ],
    ids=str,
)
def test_more_computes_only_what_is_new_and_equals_a_fresh_run(tmp_path, computed, more):
    fresh = compute(tmp_path / "fresh", **more)
    before = compute(tmp_path / "out").stats()
    files = contents(tmp_path / "out" / "stats")
    extended = compute(tmp_path / "out", **more)
    assert computed(tmp_path / "out") == fresh.stats().height > before.height
    assert extended.stats().equals(fresh.stats())
    assert extended.by_generation().equals(fresh.by_generation())
    assert extended.summary().equals(fresh.summary())
    assert files.items() <= contents(tmp_path / "out" / "stats").items()


def test_the_same_or_less_changes_nothing(tmp_path, capsys):
    whole = compute(tmp_path).stats()
    before = contents(tmp_path)
    for less in ({}, {"runs": 2}, {"generations": 3}):
        assert compute(tmp_path, progress=True, **less).stats().equals(whole)
        said = capsys.readouterr().err
        assert "all done already" in said
        assert "Comput" not in said
    assert contents(tmp_path) == before


def test_more_runs_of_fewer_generations_keeps_both(tmp_path, computed, cli):
    compute(tmp_path)
    before = computed(tmp_path)
    results = compute(tmp_path, runs=8, generations=4)
    assert computed(tmp_path) - before == (3 + 3 + 5) * 4
    assert results.settings[0].sizes == ((5, 12), (8, 4))
    assert_true_rows(tmp_path)
    assert "all done already" in cli("resume", tmp_path).err


@pytest.mark.parametrize(
    ("other", "stored", "asked"),
    [
        ({"seed": 4}, "seed=3", "seed=4"),
        ({"set": {"omega": 0.5}}, "omega=0.7", "omega=0.5"),
        ({"set": {"tau": 1.6}}, "tau=2.2", "tau=1.6"),
    ],
)
def test_a_definition_that_lacks_a_stored_setting_is_refused(tmp_path, other, stored, asked):
    compute(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(crsim.InputError, match=f"with {stored} .* has {asked}.* another --out"):
        compute(tmp_path, **other)
    assert contents(tmp_path) == before


def test_the_order_of_blocks_does_not_matter(tmp_path, computed):
    compute(tmp_path)
    before = computed(tmp_path)
    compute(tmp_path, SMALL | {"sweep": SMALL["sweep"][::-1]})
    assert computed(tmp_path) == before


@pytest.mark.parametrize("seed", range(6))
def test_any_chunking_and_history_gives_the_same_tables(tmp_path, monkeypatch, seed):
    whole = compute(tmp_path / "whole", runs=6)
    draw = random.Random(seed)
    cut_work(
        monkeypatch,
        step=lambda: draw.randint(1, 30),
        task_rows=draw.randint(5, 60),
        task_seconds=lambda: draw.choice([1e-5, 1]),
        file_rows=draw.randint(1, 40),
    )
    out = tmp_path / "out"
    for _ in range(3):
        compute(out, runs=draw.randint(1, 6), generations=draw.randint(1, 12))
        draw.choice(data_files(out)).unlink()
    pieced = compute(out, runs=6)
    assert_true_rows(out)
    assert pieced.by_generation().equals(whole.by_generation())
    assert pieced.summary().equals(whole.summary())


@pytest.mark.parametrize("model", [{}, {"wallflower": 1.6, "elite": 20}])
def test_resume_with_overrides_asks_for_the_same_settings_as_run(tmp_path, cli, model):
    definition = {"runs": 1, "generations": 2, "model": model}
    compute(tmp_path, definition)
    more = ["--set", "tau=[1.6, 2.4]", "--set", "players=[30, 33]"]
    assert cli("resume", tmp_path, "--in-process", *more).code == 0
    resumed = crsim.load(tmp_path).settings
    again = compute(tmp_path, definition, set={"tau": [1.6, 2.4], "players": [30, 33]})
    assert again.settings == resumed


def test_resume_extends_a_long_axis(tmp_path, cli):
    axis = {"from": 0.001, "to": 0.4, "step": 0.001}
    compute(tmp_path, {"runs": 1, "generations": 1, "sweep": [{"omega": axis}]})
    longer = "omega={from=0.001, to=0.401, step=0.001}"
    assert "401 settings" in cli("resume", tmp_path, "--set", longer, "--dry-run").out


@not_on_windows("a directory cannot be deleted while its lock is open")
def test_a_driver_stops_when_its_directory_is_made_anew(tmp_path, monkeypatch):
    out, settle = tmp_path / "out", Schedule.settle

    def replace_the_directory(*arguments):
        monkeypatch.undo()
        shutil.rmtree(out)
        compute(out, seed=9)
        settle(*arguments)

    monkeypatch.setattr(Schedule, "settle", replace_the_directory)
    with pytest.raises(crsim.CrsimError, match="was deleted or moved"):
        compute(out)
    assert_true_rows(out)


def test_a_finished_directory_is_not_even_locked(tmp_path):
    compute(tmp_path)
    (tmp_path / ".lock").unlink(missing_ok=True)
    (tmp_path / ".lock").mkdir()  # which cannot be locked, as in a read-only directory
    assert compute(tmp_path).stats().height == 156


def test_every_stores_the_full_runs_rows_and_a_stored_setting_keeps_its_own(
    tmp_path, cli, monkeypatch
):
    whole = compute(tmp_path / "whole", generations=25).stats()
    cut_work(monkeypatch, step=3)  # so some steps have no row
    out = tmp_path / "out"
    compute(out, every=10)
    assert cli("resume", out, "--generations", 25, "--in-process").code == 0
    assert (
        compute(out, generations=25)
        .stats()
        .equals(whole.filter(pl.col("generation").is_in([1, 10, 20])))
    )
    assert "Complete: 13 of 13 runs, 325 of 325 generations" in cli("status", out).out
    for other in (1, 5):
        refused = cli("resume", out, "--every", other)
        assert (refused.code, "keeps its own" in refused.err) == (2, True)


def test_work_between_two_stored_rows_is_committed(tmp_path, computed):
    compute(tmp_path, every=1000, generations=10)
    compute(tmp_path, every=1000, generations=20)
    assert computed(tmp_path) == 13 * 20


def test_an_experiment_made_in_python_records_no_command(tmp_path):
    compute(tmp_path)
    assert "crsim run" not in (tmp_path / "experiment.json").read_text()


def test_a_long_run_of_cheap_steps_has_small_files_and_few_checkpoints(tmp_path, monkeypatch):
    cut_work(monkeypatch, step=10, task_rows=50, task_seconds=60, file_rows=1)
    definition = {"runs": 1, "generations": 300, "model": {"reproduction": "moran"}}
    compute(tmp_path / "all", definition)
    assert max(pl.read_parquet(file).height for file in data_files(tmp_path / "all")) <= 60
    few = compute(tmp_path / "few", definition, every=100)
    assert few.checkpoint(few.settings[0], run=0, generation=300) == (0, None)
    assert_true_rows(tmp_path / "few")
