"""Generations of stored experiments, played again."""

import polars as pl
import pytest

from crsim import CrsimError, InputError
from crsim.analysis.tournaments import replay
from crsim.store.reader import Reader


def fitness_from_events(played):
    events = played.events()
    own = events.select("player", "payoff")
    partners = events.select(player="partner", payoff="partner_payoff")
    received = pl.concat([own, partners]).drop_nulls()
    return received.group_by("player").mean().sort("player")["payoff"]


@pytest.mark.parametrize("generation", [1, 20, 21, 30])
def test_every_variant_replays_to_its_stored_row_on_both_sides_of_a_checkpoint(sweep, generation):
    rows = sweep.stats().filter(run=1, generation=generation)
    assert len(rows) == 8
    statistics = rows.columns[3 : rows.columns.index("seed")]
    for row in rows.iter_rows(named=True):
        played = sweep.replay(run=1, generation=generation, setting=row["setting"])
        assert played.statistics == {name: row[name] for name in statistics}
        fitness = fitness_from_events(played)
        assert fitness.to_list() == pytest.approx(played.fitness)
        assert fitness.mean() == pytest.approx(row["fitness_mean"])
        for gene in ("tau", "omega"):
            values = [getattr(player, gene) for player in played.players]
            assert sum(values) / len(values) == pytest.approx(row[f"{gene}_mean"])
        plays = [player.machine.self_play for player in played.players]
        assert plays.count("c:c") == row["self_cooperators"]
        assert len(set(plays)) == row["self_play_types"]


@pytest.fixture
def spans(monkeypatch):
    """The generations that the engine is asked to evolve."""
    asked, advance = [], replay.advance

    def noted(*arguments, **named):
        asked.append((named["start"], named["stop"]))
        return advance(*arguments, **named)

    monkeypatch.setattr(replay, "advance", noted)
    return asked


@pytest.mark.parametrize(("generation", "expected"), [(20, [(0, 19)]), (21, []), (27, [(20, 26)])])
def test_a_replay_starts_from_the_nearest_checkpoint(sweep, spans, generation, expected):
    sweep.replay(run=0, generation=generation, evolve="both")
    assert spans == expected


def test_a_long_way_is_gone_in_steps(sweep, spans, monkeypatch):
    monkeypatch.setattr(replay, "generations_per_call", lambda params, every: 4)
    sweep.replay(run=0, generation=11, evolve="both")
    assert spans == [(0, 4), (4, 8), (8, 10)]


def test_a_replay_that_differs_from_the_stored_row_is_refused(long_standard, monkeypatch):
    rows = Reader.scan
    nudged = pl.col("fitness_max") + 1e-15
    monkeypatch.setattr(Reader, "scan", lambda *of, **how: rows(*of, **how).with_columns(nudged))
    with pytest.raises(CrsimError, match="run 2, generation 9 is not what was stored: fitness_max"):
        long_standard.replay(run=2, generation=9)


def test_an_unfinished_experiment_replays_what_it_holds(sweep, unfinished):
    early, late = (one.replay(run=1, generation=20, players=2) for one in (unfinished, sweep))
    assert early.events().equals(late.events())
    with pytest.raises(InputError, match="its stored generations are 1 to 20"):
        unfinished.replay(run=1, generation=21, players=2)
    with pytest.raises(InputError, match="the stored runs are 0 to 1"):
        unfinished.replay(run=2, generation=1, players=2)
    with pytest.raises(InputError, match="has no stored generation yet"):
        unfinished.replay(run=0, generation=1, players=5)


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({}, ["8 settings", "players=70", "round-robin"]),
        ({"machine": "moore"}, ["2 settings", "evolve=none", "evolve=both"]),
        ({"players": 3}, ["no setting with players=3", "players=70"]),
        ({"player": 2}, ["Did you mean players?"]),
        ({"players": 2, "run": -1}, ["no run -1", "0 to 2"]),
        ({"players": 2, "generation": 0}, ["no generation 0", "1 to 30"]),
        ({"players": 2, "generation": 1.5}, ["generation must be a whole number"]),
    ],
)
def test_a_bad_choice_lists_the_valid_ones(sweep, choice, words):
    with pytest.raises(InputError) as refusal:
        sweep.replay(**{"run": 0, "generation": 1} | choice)
    assert [word for word in words if word not in str(refusal.value)] == []


def test_a_generation_that_was_not_stored_replays_as_in_the_full_run(stored, cli):
    model = {"players": 9, "iterations": 10, "graph": "lattice", "reproduction": "death-birth"}
    full, thin = (stored(runs=2, generations=47, every=k, model=model) for k in (1, 10))
    for generation in (1, 20, 23, 47):
        choice = {"run": 1, "generation": generation}
        assert thin.replay(**choice).statistics == full.replay(**choice).statistics
        assert thin.population(**choice) == full.population(**choice)
    assert thin.strategies([7, 47]).equals(full.strategies([7, 47]))
    assert "no stored row" in cli("inspect", thin.path, "--run", 0, "--generation", 23).out
    with pytest.raises(InputError, match="needs every generation"):
        thin.episodes()
