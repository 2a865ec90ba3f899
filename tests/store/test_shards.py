"""Job arrays: shards, `crsim merge`, and several directories opened as one."""

import itertools
import json
import random
import shutil
from functools import partial

import polars as pl
import pytest
from cut_off import is_cut_off
from support import (
    SMALL_TOML,
    assert_true_rows,
    compute,
    contents,
    cut_work,
    data_files,
    replace_steps,
    run_command,
    stored_rows,
)

import crsim


def shard_command(out, part, parts):
    """The command that computes a shard of the small experiment, whose file it writes."""
    file = out.with_name("small.toml")
    file.write_text(SMALL_TOML)
    return ["run", file, "--shard", f"{part}/{parts}", "--out", out, "--in-process"]


def compute_shard(out, part, parts, *options):
    assert run_command(*shard_command(out, part, parts), *options) == 0
    return out


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return compute(tmp_path_factory.mktemp("whole"))


@pytest.fixture(scope="module")
def four(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shards")
    return [compute_shard(folder / str(part), part, 4) for part in (1, 2, 3, 4)]


def assert_same(results, expected):
    assert results.settings == expected.settings
    for table in ("stats", "by_generation", "summary"):
        assert getattr(results, table)().equals(getattr(expected, table)()), table


def test_shards_in_any_order_and_with_overlaps_equal_one_run(four, whole, tmp_path, cli):
    assert sum(map(stored_rows, four)) == stored_rows(whole.path)
    sources = [*four[::-1], compute_shard(tmp_path / "half", 2, 2), four[0]]
    before = [contents(source) for source in sources]
    merged = cli("merge", *sources, "--out", tmp_path / "out")
    assert (merged.code, "Warning" in merged.err) == (0, False)
    assert_same(crsim.load(sources), whole)
    assert_same(crsim.load(tmp_path / "out"), whole)
    assert_true_rows(tmp_path / "out")
    assert [contents(source) for source in sources] == before
    assert json.loads((tmp_path / "out/experiment.json").read_text())["format_version"] == 1


@pytest.mark.filterwarnings("ignore:.*shard.* of [12]")
@pytest.mark.parametrize("seed", range(3))
def test_directories_of_any_sizes_and_chunking_join_and_then_extend(
    tmp_path, cli, monkeypatch, seed
):
    draw = random.Random(seed)
    cut_work(
        monkeypatch,
        step=lambda: draw.randint(1, 9),
        task_rows=draw.randint(20, 60),
        file_rows=draw.randint(10, 40),
    )
    sources = [tmp_path / name for name in "abc"]
    for source in sources:
        size = ["--runs", draw.randint(2, 6), "--generations", draw.randint(3, 12)]
        compute_shard(source, 1, draw.randint(1, 2), *size)
        draw.choice(data_files(source)).unlink()
        (source / "commits.txt").unlink()
    out = tmp_path / "out"
    assert cli("merge", sources[0], "--out", out).code == 0
    assert cli("merge", *sources, "--out", out).code == 0
    assert crsim.load(out).stats().equals(crsim.load(sources).stats())
    compute(out, runs=6, generations=14)
    assert_true_rows(out)


def test_missing_and_unfinished_shards_are_named_and_can_follow(four, tmp_path, cli):
    cut = shutil.copytree(four[3], tmp_path / "cut", ignore=shutil.ignore_patterns("0*", "comm*"))
    named = ["shards 1-2 of 4 are missing", "shard 4 of 4 is unfinished"]
    out = tmp_path / "out"
    merged, status = cli("merge", four[2], cut, "--out", out), cli("status", four[2], cut)
    with pytest.warns(UserWarning, match="of 4") as caught:
        crsim.load([four[2], cut])
    for text in (merged.err, status.out, str([str(each.message) for each in caught])):
        assert all(sentence in text for sentence in named)
    assert f"crsim resume {out}" in merged.err

    assert "shards 2,4 of 4 are missing" in cli("merge", four[0], "--out", out).err
    left = stored_rows(four[1]) + stored_rows(four[3])
    assert f"Computed {left} generations" in cli("resume", out, "--in-process").err
    assert_true_rows(out)
    files = contents(out / "stats")
    assert cli("merge", *four, "--out", out).code == 0
    assert contents(out / "stats") == files


def test_a_merge_that_is_cut_off_anywhere_is_finished_by_the_same_command(four, whole, tmp_path):
    for step in itertools.count():
        out = tmp_path / str(step)
        merge = partial(run_command, "merge", *four, "--out", out)
        if not is_cut_off(merge, step):
            break
        assert merge() == 0
        assert crsim.load(out).stats().equals(whole.stats())
        assert pl.read_parquet(data_files(out)).height == 156
    assert step > 5


def test_a_shard_resumes_to_its_own_part_alone(four, tmp_path, cli):
    out = shutil.copytree(four[1], tmp_path / "out")
    status = cli("status", out, "--json").json()
    assert (status["shard"], status["state"]) == ("2/4", "complete")
    assert status["rows"] == stored_rows(out)
    data_files(out)[0].unlink()
    assert cli("resume", out, "--in-process").code == 0
    assert stored_rows(out) == status["rows"]
    assert "small, shard 2/4" in cli("status", out).out


def test_more_shards_than_runs_leave_some_empty(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = ["run", "standard", "--runs", 2, "--generations", 2, "--in-process", "--shard"]
    for part in ("1/3", "2/3", "3/3"):
        assert cli(*run, part, "--dry-run").code == cli(*run, part).code == 0
    folders = sorted(tmp_path.glob("results/standard-shard-?-of-3"))
    assert [each["rows_done"] for each in cli("status", *folders, "--json").json()] == [2, 2, 0]
    assert "Complete" in cli("status", folders[2]).out
    assert cli("merge", *folders, "--out", "results").code == 0
    assert_true_rows("results")


@pytest.mark.parametrize("text", ["0/4", "5/4", "1/0", "2", "a/b", "/4", "-1/4", "1/9999999", ""])
def test_a_bad_shard_is_refused(tmp_path, cli, text):
    refused = cli("run", "standard", f"--shard={text}", "--out", tmp_path / "out")
    assert (refused.code, "--shard" in refused.err) == (2, True)
    assert not (tmp_path / "out").exists()


def test_a_shard_is_not_written_into_another_directory(four, whole, cli):
    for out, cause in [(four[0], "holds shard 1/4"), (whole.path, "holds a whole experiment")]:
        refused = cli(*shard_command(out, 2, 4))
        assert refused.code == 2
        assert cause in refused.err


def test_different_experiments_open_and_merge_as_one(whole, tmp_path, cli):
    small = {"runs": 2, "generations": 3, "in_process": True, "progress": False}
    other = crsim.run("standard", out=tmp_path / "other", **small)
    both = crsim.load([str(other.path), whole.path])
    assert (both.name, both.settings) == ("standard+small", other.settings + whole.settings)
    assert both.stats().equals(other.stats().vstack(whole.stats()))
    assert both.replay(run=1, generation=12, tau=2.2).generation == 12
    assert cli("merge", other.path, whole.path, "--out", tmp_path / "out").code == 0
    assert_same(crsim.load(tmp_path / "out"), both)


def test_rows_that_disagree_are_refused(whole, tmp_path, monkeypatch, cli):
    def slightly_off(advance, *step):
        chunk = advance(*step)
        chunk.statistics[3, -1] += 1e-12
        return chunk

    replace_steps(monkeypatch, slightly_off)
    other = compute(tmp_path / "other", runs=1, generations=5).path
    cause = r"disagree: .*run 0, generation 5, fitness_max is "
    with pytest.raises(crsim.InputError, match=cause):
        crsim.load([whole.path, other])
    refused = cli("merge", whole.path, other, "--out", tmp_path / "out")
    assert refused.code == 2
    assert all(str(data_files(each)[0]) in refused.err for each in (whole.path, other))
    assert not (tmp_path / "out").exists()

    shutil.copy(data_files(whole.path)[0], other / "stats")
    before = contents(other)
    assert "disagree" in cli("resume", other, "--in-process").err
    assert contents(other) == before


def test_a_merge_refuses_bad_sources_and_targets(four, tmp_path, cli):
    unrelated = compute(tmp_path / "unrelated", seed=8, runs=1).path
    damaged = shutil.copytree(four[0], tmp_path / "damaged")
    data_files(damaged)[0].write_bytes(b"lost")
    before = contents(tmp_path)
    for sources, out, cause in [
        (four, four[0], "both a source and --out"),
        (four, four[0] / "stats" / "inner", "among another directory's stats/"),
        (four, unrelated, "none of the sources has"),
        ([*four, tmp_path / "typo"], tmp_path / "out", "typo is not a results directory"),
        ([*four, damaged], tmp_path / "out", f"crsim resume {damaged}"),
    ]:
        refused = cli("merge", *sources, "--out", out)
        assert refused.code
        assert cause in refused.err
    assert contents(tmp_path) == before


@pytest.mark.parametrize("paths", [[], [3], None, b"results"])
def test_load_takes_only_paths(paths):
    with pytest.raises(crsim.InputError, match="results director"):
        crsim.load(paths)
