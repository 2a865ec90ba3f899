"""The new rules against values that theory gives."""

import networkx as nx
import numpy as np
import polars as pl
import pytest
from cases import MEMORY_ONE

import crsim
from crsim import Machine, Params

# Extreme values are meant here.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROUND_ROBIN = Params(matching="round-robin", iterations=5, states=1, mutation=0)


@pytest.fixture
def takeovers(stored):
    """`takeovers(params)` is the share of runs that end with defectors alone. All must end."""

    def share(params, runs=20_000, generations=150):
        results = stored(
            runs=runs, generations=generations, every=generations, model=params.changes()
        )
        cooperators = results.stats().filter(generation=generations)["self_cooperators"]
        assert set(cooperators) == {0, params.players}
        return (cooperators == 0).mean()

    return share


def near(chance, runs=20_000):
    return pytest.approx(chance, abs=4 * (chance * (1 - chance) / runs) ** 0.5)


@pytest.mark.parametrize(("name", "payoff"), [("tit for tat", 2.25), ("Pavlov", 2.742)])
def test_clones_under_noise(name, payoff):
    params = Params(matching="round-robin", iterations=100_000, noise=0.05)
    played = crsim.tournament([name] * 20, params)
    assert played.fitness.mean() == pytest.approx(payoff, abs=0.003)


@pytest.mark.parametrize("matching", ["choice", "round-robin"])
def test_moves_flip_independently_at_the_rate_of_the_noise(matching):
    params = Params(noise=0.2, tau=-1, omega=1, iterations=1000, matching=matching)
    outcomes = crsim.tournament([Machine.classic("always cooperate")] * 30, params).outcomes
    shares = outcomes.sum(axis=0) / outcomes.sum()
    assert shares == pytest.approx([0.64, 0.16, 0.16, 0.04, 0, 0], abs=0.01)


def test_one_defector_among_three_cooperators_in_a_moran_process(takeovers):
    founders = {"always defect": 1, "always cooperate": 3}
    params = ROUND_ROBIN.replace(players=4, reproduction="moran", crossover=0, founders=founders)
    assert takeovers(params) == near(55 / 83)


@pytest.mark.parametrize("selection", [0, 0.3])
def test_one_defector_under_fermis_rule(takeovers, selection):
    params = ROUND_ROBIN.replace(players=3, reproduction="fermi", selection=selection)
    params = params.replace(founders={"always defect": 1, "always cooperate": 2})
    # One defector gets 5 against 1.5, and two get 3 against 0.
    ratios = np.exp(-selection * np.array([3.5, 3]))
    assert takeovers(params) == near(1 / (1 + ratios.cumprod().sum()))


@pytest.mark.parametrize("rule", ["generational", "moran", "fermi"])
def test_a_mutant_that_plays_like_the_residents_takes_over_once_in_n(stored, rule):
    # A round-robin never asks for τ, so that gene only marks the descendants of the mutant.
    founders = {"always cooperate with tau=0": 3, "tit for tat with tau=3": 1}
    params = ROUND_ROBIN.replace(
        players=4, reproduction=rule, crossover=0, evolve="tau", founders=founders
    )
    results = stored(runs=8000, generations=200, every=200, model=params.changes())
    last = results.stats().filter(generation=200)
    assert (last["tau_mean"] == 3).mean() == near(1 / 4, 8000)


def test_one_cooperator_takes_over_a_ring_as_theory_says(takeovers):
    game = {"reward": 1.7, "sucker": 0.7, "temptation": 1.9, "punishment": 0.9}
    params = ROUND_ROBIN.replace(
        players=8,
        graph="ring",
        reproduction="death-birth",
        crossover=0,
        founders={"always cooperate": 1, "always defect": 7},
        **game,
    )
    # Without selection it would be 0.125.
    assert 1 - takeovers(params, generations=500) == near(0.157618)


def memory_one(strategies, **changes):
    """The fitness of players with these chances to cooperate after cc, cd, dc and dd."""
    traits = dict(zip(("cc", "cd", "dc", "dd"), np.transpose(strategies), strict=True))
    params = MEMORY_ONE.replace(matching="round-robin", **changes)
    return crsim.tournament(["always cooperate"] * len(strategies), params, traits=traits).fitness


@pytest.mark.slow
@pytest.mark.parametrize(("strategy", "payoff"), [((1, 0, 0, 1), 2.7765), ((1, 1 / 3) * 2, 2.8594)])
def test_memory_one_clones_under_noise(strategy, payoff):
    fitness = memory_one([strategy] * 10, noise=0.05, iterations=100_000)
    assert fitness.mean() == pytest.approx(payoff, abs=0.002)


@pytest.mark.slow
def test_an_extortioner_gains_twice_as_much_as_a_cooperator():
    fitness = memory_one([(8 / 9, 1 / 2, 1 / 3, 0), (1, 1, 1, 1)], iterations=1_000_000)
    assert fitness == pytest.approx([3.5, 2.25], abs=0.01)


@pytest.mark.slow
def test_offers_to_everyone_are_a_round_robin():
    everyone, round_robin = (
        MEMORY_ONE.replace(offers=29),
        MEMORY_ONE.replace(matching="round-robin"),
    )
    rows = [crsim.simulate(params, generations=4) for params in (everyone, round_robin)]
    assert rows[0].equals(rows[1])


def test_ties_at_the_cut_are_drawn_uniformly():
    params = Params(offers=3, iterations=2000)
    offers = crsim.tournament(["always cooperate"] * 7, params).events().filter(event="offer")
    chosen = offers.group_by("iteration", "player").agg(pl.col("partner").sort())
    counts = chosen.group_by("player", "partner").len()["len"].to_numpy().astype(float)
    assert len(counts) == 7 * 20  # the sets of three among six
    assert ((counts - 100) ** 2 / 100).sum() == pytest.approx(133, abs=4 * (2 * 133) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("breakup", [0, 0.1, 0.5, 1])
def test_pairs_who_defect_once_pay_for_each_new_start(breakup):
    params = MEMORY_ONE.replace(matching="pairs", breakup=breakup, iterations=100)
    played = crsim.tournament(["defect once"] * 2000, params)
    error = 2 * (99 * breakup * (1 - breakup) / 1000) ** 0.5 / 100
    known = 3 - 2 * (1 + 99 * breakup) / 100
    assert played.fitness.mean() == pytest.approx(known, abs=4 * error + 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("cooperators", [197, 1803])
def test_out_for_tat_pays_cooperators_as_much_as_defectors_at_two_shares(cooperators):
    def advantage(count):
        donation = {"temptation": 4, "reward": 3, "punishment": 0, "sucker": -1}
        params = MEMORY_ONE.replace(matching="pairs", breakup=1 / 6, iterations=3000, stays=0)
        entrants = ["always cooperate"] * count + ["always defect"] * (2000 - count)
        fitness = crsim.tournament(entrants, params.replace(**donation)).fitness
        return fitness[:count].mean() - fitness[count:].mean()

    inward = 40 if cooperators < 1000 else -40
    assert advantage(cooperators) == pytest.approx(0, abs=0.03)
    assert advantage(cooperators - inward) < -0.05 < 0.05 < advantage(cooperators + inward)


def test_singles_on_a_graph_are_taken_in_a_random_order():
    """On a path of four, the middle two pair up if one of them is first and takes the other."""
    params = Params(graph=nx.path_graph(4), matching="pairs", breakup=1, iterations=20_000)
    alone = crsim.tournament(["always cooperate"] * 4, params).outcomes[:, 5] / 20_000
    assert alone.tolist() == [near(1 / 4), 0, 0, alone[0]]


def test_a_total_pays_for_each_partner():
    params = Params(graph=nx.star_graph(3), matching="round-robin", score="total")
    assert crsim.tournament(["always cooperate"] * 4, params).fitness.tolist() == [9, 3, 3, 3]
