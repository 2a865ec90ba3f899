"""The labels, on traces drawn by hand, on populations built by hand, and on stored runs."""

import numpy as np
import polars as pl
import pytest

from crsim import Params
from crsim.analysis.regions import rules
from crsim.analysis.regions.rules import COLUMNS, REGIONS, are_cyclic
from crsim.model.genome import decode, genome_bits

# A generation: mean fitness; shares of cooperation, exploitation and W; self-cooperators.
D0 = (3.0, 1.0, 0.0, 0.0, 30)
D1 = (2.69, 0.85, 0.0, 0.0, 0)
D2 = (2.42, 0.71, 0.0, 0.0, 0)
W = (1.26, 0.0, 0.0, 0.45, 0)
ALL_D = (1.0, 0.0, 0.0, 0.0, 0)
REFUSED = (2.3, 0.0, 0.02, 0.0, 1)  # defectors who live off a mutant's refusals


def at(fitness):
    return (fitness, 0.5, 0.1, 0.0, 0)


def labelled(table, params, width=1000):
    """The rules get the generations in slices of this width."""
    runs, length = table["fitness_mean"].shape
    first = (length + 1) // 2 - 1

    def slices(start):
        cuts = range(start, length, width)
        return [{name: table[name][:, cut : cut + width] for name in COLUMNS} for cut in cuts]

    scales = rules.scales_of([params], [runs])
    labels = rules.label_last_half(lambda: slices(first), length - first, scales)
    labels["late_wallflower"] = rules.are_late_wallflowers(slices(0), length)
    flags = [name for name in ("noisy", "spiking", "late_wallflower") if labels[name][0]]
    return " ".join([REGIONS[labels["region"][0]], *flags]), labels


def label(generations, **changes):
    table = dict(zip(COLUMNS, np.array(generations).T[:, None, :], strict=True))
    [found] = {labelled(table, Params(**changes), width)[0] for width in (1, 7, 1000)}
    return found


@pytest.mark.parametrize(
    ("trace", "expected"),
    [
        ([D0] * 50, "D0"),
        ([at(2.97)] * 50, "D0"),
        ([at(2.0)] * 20 + [D1] * 30, "D1"),
        ([D0] * 30 + [D2] * 20, "D2"),
        ([W] * 50, "wallflower"),
        ([D0] * 28 + [W] * 22, "wallflower late_wallflower"),
        ([D0] * 12 + [W] * 8 + [D0] * 30, "D0 late_wallflower"),
        ([D0] * 12 + [W] * 2 + [D0] * 36, "D0"),
        ([D0] * 3 + [W] * 47, "wallflower"),
        ([at(1.9)] * 50, "steady"),
        ([at(1.5 + 0.37 * (step * 7 % 5)) for step in range(50)], "noise noisy"),
        (([D1] * 7 + [at(2.85), at(2.98), D1]) * 5, "D1 spiking"),
        (([D1] * 8 + [at(2.3), D1]) * 5, "D1"),  # a dip is no spike
        ([D1] * 38 + [D0] * 12, "D1"),  # nor is a step
        ([D1, D1, at(2.55)] * 17, "D1 noisy"),
        ([W, W, REFUSED] * 17, "wallflower spiking"),
        ([REFUSED] * 50, "defection"),
    ],
)
def test_traces(trace, expected):
    assert label(trace) == expected


def test_nobody_is_a_wallflower_under_random_choice():
    assert label([D0] * 20 + [ALL_D] * 30, omega=1) == "defection"


def test_the_same_fitness_lies_in_another_region_in_another_setting():
    assert label([at(2.82)] * 50, omega=1) == "D1"
    assert label([at(2.82)] * 50) == "steady"


def test_a_mutant_does_not_move_cooperators_out_of_d0_where_levels_are_close():
    assert label([(2.97, 0.97, 0.02, 0.0, 29)] * 50, matching="round-robin") == "D0"


def test_a_spike_does_not_span_two_runs():
    ends_high, starts_high = [D1] * 49 + [D0], [D1] * 24 + [D0] + [D1] * 25
    table = dict(zip(COLUMNS, np.array([ends_high, starts_high]).transpose(2, 0, 1), strict=True))
    assert labelled(table, Params())[1]["spikes"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("machine", "changes", "region", "cyclic"),
    [
        ("tit for tat", {}, "D0", False),
        ("defect once", {}, "D1", False),
        ("always defect", {}, "wallflower", False),
        ("always defect", {"tau": 0.4}, "defection", False),
        ("c: d1 c1", {"matching": "round-robin", "players": 4}, "steady", True),
    ],
)
def test_clones_that_the_engine_plays(stored, machine, changes, region, cyclic):
    founders = {machine: changes.get("players", 30)}
    model = {"states": 1, "mutation": 0, "founders": founders} | changes
    [run] = stored(runs=1, generations=30, model=model).regions().to_dicts()
    assert (run["region"], run["cyclic"]) == (region, cyclic)
    assert run["noisy"] is run["spiking"] is run["late_wallflower"] is False


@pytest.mark.parametrize("machine", ["mealy", "moore"])
@pytest.mark.parametrize("states", [1, 3, 16, 64])
def test_cycles_agree_with_the_self_play_of_decoded_machines(machine, states):
    params = Params(machine=machine, states=states, evolve="tau")
    genomes = np.random.default_rng(states).integers(2, size=(80, genome_bits(params)))
    plays = [decode(genome.tolist(), params).machine.self_play.split(":") for genome in genomes]
    expected = [len(start) <= 6 and 2 <= len(loop) <= 6 for start, loop in plays]
    assert are_cyclic(np.packbits(genomes, axis=1)[:, None], params).tolist() == expected
    assert any(expected) != (machine == "moore" and states == 1)  # which has only one move


def test_stored_runs_get_the_labels_of_their_rows(standard):
    regions = standard.regions()
    assert regions["run"].to_list() == list(range(12))
    for (run,), rows in standard.stats().partition_by("run", as_dict=True).items():
        table = {name: rows[name].to_numpy()[None] for name in COLUMNS}
        assert regions["region"][run] == labelled(table, Params())[0].split()[0]
        assert regions["fitness_lowest"][run] == rows["fitness_mean"][24:].min()
    assert {"D0", "D1"} <= set(regions["region"])


def test_the_summary_counts_the_labels(grid, stored):
    regions = grid.regions()
    for row in grid.summary().to_dicts():
        own = regions.filter(setting=row["setting"])
        for region in REGIONS:
            assert row[f"runs_{region.lower()}"] == (own["region"] == region).sum()
        assert (f"D0({row['runs_d0']})" in row["phenomena"]) == (row["runs_d0"] > 0)
        alone = stored(runs=1, generations=1, model={"tau": row["tau"], "omega": row["omega"]})
        assert row["level_d1"] == alone.summary()["level_d1"].item()


def test_shorter_runs_are_labelled_but_not_counted(stored):
    results = stored(sweep=[{"runs": 2, "generations": 30}, {"runs": 5, "generations": 10}])
    assert results.regions()["generations"].to_list() == [30, 30, 10, 10, 10]
    counts = [f"runs_{region.lower()}" for region in REGIONS]
    assert results.summary().select(pl.sum_horizontal(counts)).item() == 2
