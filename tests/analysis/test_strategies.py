"""The census of strategies, against replays and against machines decoded one by one."""

from collections import Counter

import numpy as np
import polars as pl
import pytest

import crsim
from crsim import Machine, Params
from crsim.analysis.strategies import kinds_of
from crsim.model.classics import CLASSICS
from crsim.model.genome import decode, encode, genome_bits


@pytest.mark.parametrize("machine", ["mealy", "moore"])
@pytest.mark.parametrize("states", [1, 2, 5, 64])
def test_kinds_are_those_of_the_decoded_machines(machine, states):
    params = Params(machine=machine, states=states, evolve="tau")
    bits = np.random.default_rng(states).integers(2, size=(40, genome_bits(params)))
    genomes = np.packbits(bits, axis=1)
    if states >= 5:  # the classics, and their near misses
        classics = np.array([encode(Machine.classic(name), params) for name in CLASSICS])
        genomes = np.vstack([genomes[:8], classics, classics ^ genomes[:16] & genomes[16:32] & 1])
    unpacked = np.unpackbits(genomes, axis=1)[:, : genome_bits(params)]
    machines = [decode(genome, params).machine for genome in unpacked.tolist()]
    kinds, kind_of = kinds_of(params, genomes)
    assert [kinds[k] for k in kind_of] == [(each.self_play, each.name) for each in machines]
    assert len(set(kinds)) == len(kinds)


def test_shares_are_those_of_the_replayed_players(sweep, eager_checkpoints):
    table = sweep.strategies([25, 1], by_name=True)
    for setting in sweep.settings[1::2]:
        for generation in (1, 25):
            replays = [
                sweep.replay(run=n, generation=generation, setting=setting) for n in range(3)
            ]
            machines = [player.machine for each in replays for player in each.players]
            counts = Counter((machine.self_play, machine.name) for machine in machines)
            rows = table.filter(setting=setting.id, generation=generation)
            found = {(play, name): share for play, name, share in rows[:, 2:5].rows()}
            assert found == pytest.approx({kind: n / len(machines) for kind, n in counts.items()})
            assert set(rows["runs"]) == {3}


def test_cooperators_are_as_many_as_were_stored(standard, monkeypatch):
    monkeypatch.setattr("crsim.analysis.strategies._GENOMES_AT_A_TIME", 7000)
    table = standard.strategies()
    assert not table.select("generation", "self_play").is_duplicated().any()
    stored = standard.by_generation()["self_cooperators_mean"] / 30
    assert table.filter(self_play="c:c")["share"].to_list() == pytest.approx(stored.to_list())


def test_a_name_is_given_only_if_all_those_players_have_it(stored):
    founders = {"tit for tat": 2, "grim": 3, "always defect": 5}
    results = stored(runs=2, generations=1, model={"players": 10, "founders": founders})
    shown = ["self_play", "name", "share"]
    assert results.strategies(1).select(shown).rows() == [
        ("c:c", None, 0.5),
        ("d:d", "always defect", 0.5),
    ]
    assert results.strategies(by_name=True).select(shown).rows()[1:] == [
        ("c:c", "grim", 0.3),
        ("c:c", "tit for tat", 0.2),
    ]


def test_only_stored_generations_are_counted(unfinished):
    table = unfinished.strategies([20, 21])
    assert table.select("generation", "runs").unique().rows() == [(20, 2)]
    assert unfinished.strategies(21).schema == table.schema
    totals = table.group_by("setting").agg(pl.col("share").sum())["share"]
    assert totals.to_list() == pytest.approx([1] * (len(unfinished.settings) - 1))


@pytest.mark.parametrize("generations", [0, [1, 51], [], "all", [1.5]])
def test_generations_outside_the_runs_are_refused(standard, generations):
    with pytest.raises(crsim.InputError, match="generation"):
        standard.strategies(generations)
