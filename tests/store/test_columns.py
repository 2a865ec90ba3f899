"""Rows that differ in their statistics: evolving traits, and statistics that were added later."""

import itertools
import json
import shutil
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from cut_off import is_cut_off
from support import (
    SMALL,
    assert_true_rows,
    compute,
    contents,
    cut_work,
    data_files,
    prepare_only,
    replace_steps,
)

import crsim

KEYS = ["setting", "run", "generation"]
RANGE = {"low": 0, "high": 1}


def with_traits(*names):
    """SMALL, and a setting for each of these evolving traits."""
    more = [{"traits": {name: RANGE}, "runs": 2} for name in names]
    return SMALL | {"sweep": [*SMALL["sweep"], *more]}


def statistics_of(results):
    """The columns between the keys and the seed."""
    columns = results.stats().columns
    return columns[len(KEYS) : columns.index("seed")]


def usual_statistics():
    return crsim.simulate(generations=1).drop("generation").columns


def assert_plain_readers_see_everything(folder):
    results = crsim.load(folder)
    ours = results.stats().select(*KEYS, *statistics_of(results)).sort(KEYS)
    assert pl.read_parquet(folder / "stats" / "*.parquet").sort(KEYS).equals(ours)
    assert pl.from_pandas(pd.read_parquet(folder / "stats")).sort(KEYS).equals(ours)
    # DuckDB and R's arrow take the columns of the first file, as pandas does.
    assert all(pl.read_parquet_schema(file) == ours.schema for file in data_files(folder))


def format_of(folder):
    return json.loads((folder / "experiment.json").read_text())["format_version"]


@pytest.fixture(autouse=True)
def _a_file_for_each_task(monkeypatch):
    cut_work(monkeypatch, task_rows=40, file_rows=1)


def test_settings_with_different_traits_share_their_columns(tmp_path):
    results = compute(tmp_path, with_traits("tag", "loyalty"))
    traits = ["loyalty_mean", "loyalty_sd", "tag_mean", "tag_sd"]
    assert statistics_of(results) == usual_statistics() + traits
    tagged = results.settings[-2]
    rows = results.stats().filter(pl.col("tag_mean").is_not_null())
    assert rows["setting"].to_list() == [tagged.id] * 24
    assert_true_rows(tmp_path)
    assert_plain_readers_see_everything(tmp_path)
    assert format_of(tmp_path) == 2


def test_a_directory_gains_the_columns_of_each_new_trait(tmp_path):
    before = compute(tmp_path, generations=6)
    assert format_of(tmp_path) == 1
    compute(tmp_path, with_traits("tag"), generations=9)
    compute(tmp_path, with_traits("tag", "loyalty"))
    assert_true_rows(tmp_path)
    assert_plain_readers_see_everything(tmp_path)
    assert not (tmp_path / "set-aside").exists()
    with pytest.raises(crsim.CrsimError, match="Open them again"):
        before.stats()


def test_the_first_releases_directory_gains_a_trait(tmp_path):
    stored = Path(__file__).with_name("format_1")
    out, old = shutil.copytree(stored, tmp_path / "out"), crsim.load(stored)
    blocks = [
        {**each.params.changes(), "seed": each.seed, "runs": each.runs} for each in old.settings
    ]
    compute(out, {"generations": 20, "sweep": [*blocks, {"traits": {"tag": RANGE}, "runs": 1}]})
    kept = crsim.load(out).stats().join(old.stats(), on=KEYS, how="semi", maintain_order="left")
    assert kept.select(old.stats().columns).equals(old.stats())
    assert_true_rows(out)
    assert_plain_readers_see_everything(out)


@pytest.mark.filterwarnings("ignore:moved .* stray")
def test_no_row_is_lost_wherever_the_replacing_of_files_is_cut_off(tmp_path):
    start = compute(tmp_path / "start", runs=2, generations=8).path
    shutil.copy(data_files(compute(tmp_path / "sibling", runs=2).path)[0], start / "stats")
    rows = crsim.load(start).stats()
    wider = [*KEYS, *usual_statistics(), "tag_mean", "tag_sd"]

    def rows_in(out):
        return crsim.load(out).stats().select(rows.columns)

    for step in itertools.count():
        out = shutil.copytree(start, tmp_path / str(step))
        widen = partial(prepare_only, out, with_traits("tag"))
        if not is_cut_off(widen, step):
            break
        assert rows_in(out).equals(rows)
        widen()
        assert rows_in(out).equals(rows)
        files = pl.read_parquet(out / "stats" / "*.parquet")
        assert (files.height, files.columns) == (rows.height, wider)
    assert step > 5


def test_merged_directories_have_the_columns_of_all(tmp_path, cli):
    one, other = (compute(tmp_path / name, with_traits(name)).path for name in ("tag", "loyalty"))
    assert cli("merge", one, "--out", tmp_path / "out").code == 0
    assert cli("merge", one, other, "--out", tmp_path / "out").code == 0
    assert crsim.load(tmp_path / "out").stats().equals(crsim.load([one, other]).stats())
    assert_true_rows(tmp_path / "out")
    assert_plain_readers_see_everything(tmp_path / "out")


def test_a_siblings_file_brings_its_rows_but_not_the_columns_of_other_settings(tmp_path, cli):
    out = compute(tmp_path / "out", generations=6).path
    before = contents(out / "stats")
    for file in data_files(compute(tmp_path / "sibling", with_traits("tag")).path):
        shutil.copy(file, out / "stats")
    assert "all done already" in cli("resume", out).err
    assert_true_rows(out)
    assert_plain_readers_see_everything(out)
    assert before.items() <= contents(out / "stats").items()


def test_a_directory_with_nothing_new_names_only_what_the_first_release_knows(tmp_path):
    compute(tmp_path)
    ours = json.loads((tmp_path / "experiment.json").read_text())
    first = json.loads(Path(__file__).with_name("format_1").joinpath("experiment.json").read_text())
    assert (list(ours), ours["format_version"]) == (list(first), 1)
    assert list(ours["settings"][0]["params"]) == list(first["settings"][0]["params"])
    assert all(b"crsim/1\n" in data for data in contents(tmp_path / "stats").values())


@contextmanager
def before_the_last_statistic_was_added():
    earlier = tuple(usual_statistics()[:-1])

    def without_it(advance, *step):
        chunk = advance(*step)
        return chunk._replace(statistics=chunk.statistics[:-1], names=chunk.names[:-1])

    with pytest.MonkeyPatch.context() as patch:
        replace_steps(patch, without_it)
        patch.setattr("crsim.store.ipd.statistic_names", lambda params: earlier)
        yield


def test_a_directory_may_lack_a_statistic(tmp_path):
    added, out = usual_statistics()[-1], tmp_path / "out"
    fresh = compute(tmp_path / "fresh", runs=6, generations=16)
    with before_the_last_statistic_was_added():
        compute(out)
    assert added not in pl.read_parquet(out / "stats" / "*.parquet").columns
    before = contents(out / "stats")
    old = compute(out)
    assert contents(out / "stats") == before
    assert old.stats()[added].is_null().all()
    assert old.by_generation()[f"{added}_mean"].is_null().all()
    assert old.replay(run=1, generation=12, tau=2.2).generation == 12

    extended = compute(out, runs=6, generations=16)
    assert_plain_readers_see_everything(out)
    assert extended.stats()[added].null_count() == 156
    assert (
        extended.stats()
        .with_columns(pl.col(added).fill_null(fresh.stats()[added]))
        .equals(fresh.stats())
    )
    assert extended.summary().equals(fresh.summary())
    late = pl.col("generation") > 12
    assert extended.by_generation().filter(late).equals(fresh.by_generation().filter(late))
    for generation in (12, 13):
        assert extended.replay(run=1, generation=generation, tau=2.2).generation == generation
    assert crsim.load([out, fresh.path]).stats().equals(fresh.stats())
