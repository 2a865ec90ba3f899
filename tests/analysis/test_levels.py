"""The fitness that anchors each region, against tournaments of clones."""

import numpy as np
import pytest

import crsim
from crsim import Machine, Params
from crsim.analysis.regions.clones import play_clones
from crsim.engine.simulation import advance
from crsim.model.genome import encode
from crsim.model.statistics import STATISTICS


def defecting(times):
    """Defects so many times, whatever its partner does, and then cooperates."""
    rows = [
        (state, seen, min(state + 1, times), "d" if state + 1 < times else "c")
        for state in range(times + 1)
        for seen in "cd"
    ]
    return Machine(first_move="d" if times else "c", initial_state=0, transitions=rows)


@pytest.fixture
def levels_of(stored):
    """`levels_of(tau=2)` gives the summary's level for each region that exists, such as "d1"."""

    def levels(**model):
        row = stored(runs=1, generations=1, model=model).summary().row(0, named=True)
        return {
            column.removeprefix("level_"): level
            for column, level in row.items()
            if column.startswith("level_") and level is not None
        }

    return levels


def played(machine, params, seeds=25):
    clones = [machine] * params.players
    return np.mean([crsim.tournament(clones, params, seed=s).fitness.mean() for s in range(seeds)])


@pytest.mark.parametrize(
    ("changes", "level"), [({}, 2.690), ({"omega": 1}, 2.803), ({"iterations": 400}, 2.878)]
)
def test_d1_has_its_known_level(levels_of, changes, level):
    assert levels_of(**changes)["d1"] == pytest.approx(level, abs=0.005)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tau": 0.4},
        {"players": 8, "iterations": 40},
        {"pi0": 3.6, "wallflower": 0.5},
        {"matching": "round-robin"},
        {"sucker": -2, "punishment": 0.5, "reward": 4, "temptation": 6},
    ],
)
def test_levels_are_the_fitness_of_clones(levels_of, changes):
    params = Params(**changes)
    for region, level in levels_of(**changes).items():
        machine = defecting(int(region[1])) if region[1].isdigit() else Machine.classic("alld")
        assert level == pytest.approx(played(machine, params), abs=0.02), region


@pytest.mark.parametrize(
    ("changes", "regions"),
    [
        ({}, "d0 d1 d2 d3 wallflower"),  # a fourth mutual defection ends play
        ({"omega": 0.4}, "d0 d1 wallflower"),
        ({"tau": 2.4}, "d0 d1 wallflower"),  # one defection lands exactly on τ
        ({"tau": 2.8}, "d0 wallflower"),
        ({"tau": 0.4}, "d0 d1 d2 d3 d4 defection"),
        ({"omega": 1}, "d0 d1 d2 d3 d4 defection"),
        ({"pi0": 1}, "wallflower"),
    ],
)
@pytest.mark.filterwarnings("ignore:pi0 < tau")
def test_only_regions_that_can_be_reached_exist(levels_of, changes, regions):
    assert list(levels_of(**changes)) == regions.split()


@pytest.mark.parametrize("size", [{"players": 150, "iterations": 700}, {"iterations": 8000}])
def test_large_tournaments_are_played_to_scale(levels_of, size):
    params = Params(**size)
    levels = levels_of(**size)
    assert levels["d1"] == pytest.approx(played(defecting(1), params, 1), abs=0.01)
    assert levels["wallflower"] == pytest.approx(played(defecting(9), params, 1), abs=0.01)


@pytest.mark.parametrize("evolve", ["tau", "omega", "both"])
def test_evolved_wallflowers_give_up_after_one_game(levels_of, evolve):
    level = levels_of(evolve=evolve)["wallflower"]
    assert level == pytest.approx(levels_of(omega=0.1)["wallflower"], abs=0.005)


def test_settings_that_share_a_tournament_get_the_levels_of_their_own():
    random = np.random.default_rng(1)
    for _ in range(150):
        values = {
            "omega": random.choice([0, 0.3, 0.5, 0.7, 1, random.uniform()]),
            "tau": random.choice([1, 1.6, 2.4, random.uniform(0, 3)]),
            "pi0": random.choice([3, random.uniform(1, 4)]),
            "reward": random.choice([3, 3.3]),
            "players": 6,
            "iterations": 40,
        }
        params = Params(**values)
        for defections in (0, 1, 3, None):
            machine = Machine.classic("alld") if defections is None else defecting(defections)
            clones = np.tile(encode(machine, params), (9, 6, 1))
            table, _ = advance(params, seed=0, runs=range(9), start=1, stop=2, populations=clones)
            means = dict(zip(STATISTICS, table.mean(axis=1), strict=True))
            own = (means["fitness_mean"], means["share_cooperation"], means["share_wallflower"])
            assert play_clones(defections, params.to_dict(), 9) == own
