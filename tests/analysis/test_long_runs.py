"""Tables of runs that store only some generations, or are read in many slices."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import SMALL

import crsim
from crsim.store.reader import Reader, open_reader

MODEL = {"players": 8, "iterations": 20, "mutation": 0.02}


@pytest.fixture(scope="module")
def runs(stored):
    """The same runs with every generation stored, and with every tenth."""
    sweep = {"omega": [0.7, 1]}
    return [stored(runs=4, generations=65, every=k, model=MODEL, sweep=sweep) for k in (1, 10)]


@pytest.fixture
def read_at_most(monkeypatch):
    """After `read_at_most(20)`, the analysis reads only so many rows at a time."""
    return lambda rows: monkeypatch.setattr("crsim.analysis.traces.MOST_ROWS", rows)


def test_means_are_over_the_stored_rows(runs):
    full, sparse = runs
    rows = full.stats().filter(pl.col("generation").is_in([40, 50, 60]))
    means = rows.group_by("setting", "run", maintain_order=True).agg(pl.col("fitness_mean").mean())
    assert_frame_equal(sparse.by_run().select(means.columns), means)
    kept = full.by_generation().filter(pl.col("generation").is_in([1, *range(10, 70, 10)]))
    assert_frame_equal(sparse.by_generation(), kept)
    assert sparse.by_generation((15, 30))["generation"].to_list() == [20, 30] * 2
    deviations = kept.filter(pl.col("generation") >= 40, omega=1)["fitness_mean_sd"]
    assert sparse.summary()["fitness_sd_across_runs"][1] == pytest.approx(deviations.mean())


def test_regions_are_given_and_phenomena_need_every_generation(runs):
    labels = runs[1].regions()
    assert labels.select("generations", "region", "spikes").null_count().row(0) == (0, 0, 8)
    assert labels["regions_note"].str.contains("need every generation").all()


def test_a_window_without_a_stored_row(runs, stored, cli):
    with pytest.raises(crsim.InputError, match=r"no generation from 11 to 19 .* multiples of 10"):
        runs[1].by_run((11, 19))
    results = stored(runs=2, generations=9, every=10, model=MODEL)
    row = results.summary().row(0, named=True)
    assert (row["runs"], row["fitness_mean"], row["phenomena"]) == (0, None, None)
    assert results.regions()["regions_note"].str.contains("last half is stored").all()
    shown = cli("summary", results.path).out
    assert "No generation of the window is stored" in shown
    assert "Only runs that have reached" not in shown


def test_settings_of_different_steps_are_compared_on_the_rows_that_they_share(runs, stored):
    parts = [
        stored(runs=4, generations=65, every=every, model=MODEL | {"omega": omega})
        for every, omega in ((2, 0.7), (5, 1))
    ]
    mixed = crsim.load([part.path for part in parts])
    with pytest.warns(UserWarning, match="only the multiples of 10"):
        table = mixed.compare(omega=1)
    assert_frame_equal(table.drop("window_note"), runs[1].compare(omega=1).drop("window_note"))
    with pytest.warns(UserWarning, match="its own rows"):
        assert mixed.compare(window=(41, 49), omega=1)["runs"].item() == 4
    row = mixed.compare(window=(41, 44), omega=1).row(0, named=True)
    assert row["difference"] is None
    assert "No generation of the window is stored" in row["window_note"]


@pytest.mark.parametrize("which", [0, 1])
def test_slices_give_the_tables_of_whole_runs(runs, which, read_at_most):
    def all_tables():
        results = crsim.load(runs[which].path)
        names = ["by_generation", "by_run", "regions", "summary"]
        return [getattr(results, name)() for name in names]

    whole, most = all_tables(), (22, 4)[which]
    read_at_most(most)
    for sliced, expected in zip(all_tables(), whole, strict=True):
        assert_frame_equal(sliced, expected, rel_tol=1e-9)


@pytest.fixture(scope="module")
def uneven(stored):
    """Three settings, with 250, 250 and 150 rows."""
    return stored(**SMALL | {"generations": 50})


@pytest.mark.parametrize("rows", [20, 70, 120, 260, 1000])
def test_batches_of_any_size_hold_each_row_once_and_in_order(uneven, rows):
    batches = open_reader(uneven.path).batches(uneven.settings, rows=rows)
    joined = pl.concat(batches).collect()
    assert joined.equals(uneven.stats().select(joined.columns))


def test_a_window_of_a_long_run_reads_only_its_rows(runs, read_at_most, monkeypatch):
    windows, batches = [], Reader.batches

    def spy(*arguments, window, **more):
        windows.append(window)
        return batches(*arguments, window=window, **more)

    monkeypatch.setattr(Reader, "batches", spy)
    read_at_most(20)
    table = crsim.load(runs[0].path).summary(window=(5, 9))
    assert windows == [(5, 9)]
    assert table["regions_note"].str.contains("Give no window").all()


def test_a_table_that_cannot_fit_names_the_cause(runs, monkeypatch):
    monkeypatch.setattr(Reader, "stored_rows", lambda *_: 10**15)
    with pytest.raises(crsim.InputError, match=r"more memory .* scan\(\)"):
        runs[0].stats()
