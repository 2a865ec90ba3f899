import numpy as np
import pytest

import crsim
from crsim import Machine, Params
from crsim.analysis.regions.clones import play_clones
from crsim.analysis.regions.levels import region_levels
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


def played(machine, params, seeds=25):
    clones = [machine] * params.players
    return np.mean([crsim.tournament(clones, params, seed=s).fitness.mean() for s in range(seeds)])


@pytest.mark.parametrize(
    ("changes", "level"), [({}, 2.690), ({"omega": 1}, 2.803), ({"iterations": 400}, 2.878)]
)
def test_d1_has_its_known_level(changes, level):
    assert region_levels(Params(**changes))["D1"] == pytest.approx(level, abs=0.005)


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
def test_levels_are_the_fitness_of_clones(changes):
    params = Params(**changes)
    for region, level in region_levels(params).items():
        machine = defecting(int(region[1])) if region[0] == "D" else Machine.classic("alld")
        assert level == pytest.approx(played(machine, params), abs=0.02), region


@pytest.mark.parametrize(
    ("changes", "regions"),
    [
        ({}, "D0 D1 D2 D3 wallflower"),  # a fourth mutual defection ends play
        ({"omega": 0.4}, "D0 D1 wallflower"),
        ({"tau": 2.4}, "D0 D1 wallflower"),  # one defection lands exactly on τ
        ({"tau": 2.8}, "D0 wallflower"),
        ({"tau": 0.4}, "D0 D1 D2 D3 D4 defection"),
        ({"omega": 1}, "D0 D1 D2 D3 D4 defection"),
        ({"pi0": 1}, "wallflower"),
    ],
)
def test_only_regions_that_can_be_reached_exist(changes, regions):
    assert list(region_levels(Params(**changes))) == regions.split()


@pytest.mark.parametrize("size", [{"players": 150, "iterations": 700}, {"iterations": 8000}])
def test_large_tournaments_are_played_to_scale(size):
    params = Params(**size)
    levels = region_levels(params)
    assert levels["D1"] == pytest.approx(played(defecting(1), params, 1), abs=0.01)
    assert levels["wallflower"] == pytest.approx(played(defecting(9), params, 1), abs=0.01)


@pytest.mark.parametrize("evolve", ["tau", "omega", "both"])
def test_evolved_wallflowers_give_up_after_one_game(evolve):
    level = region_levels(Params(evolve=evolve))["wallflower"]
    assert level == pytest.approx(region_levels(Params(omega=0.1))["wallflower"], abs=0.005)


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
