"""Tournaments with own genes, a formula for the move, several offers, pairs and graphs."""

import re
import tracemalloc
from dataclasses import replace

import networkx as nx
import numpy as np
import polars as pl
import pytest

import crsim
from crsim import InputError, Params

MIX = ["tit for tat", "always defect", "always cooperate"] * 3
RULES = [
    {"offers": 3},
    {"graph": "lattice", "offers": 2},
    {"graph": nx.wheel_graph(9), "matching": "round-robin"},
    {"matching": "pairs", "breakup": 0.2},
    {"matching": "pairs", "graph": "ring"},
]


def play(strategies=MIX, **rules):
    return crsim.tournament(strategies, Params(players=len(strategies), iterations=20, **rules))


@pytest.mark.parametrize("rules", RULES, ids=lambda case: re.sub(" at 0x\\w+", "", str(case)))
def test_events_arrays_tables_and_networks_agree(rules):
    played = play(**rules)
    events, players = played.events(), crsim.describe_players(played)
    counts = {kind: np.zeros((9, 9), int) for kind in ("game", "refusal")}
    for kind, matrix in counts.items():
        np.add.at(matrix, tuple(events.filter(event=kind)["player", "partner"].to_numpy().T), 1)
    assert (counts["game"] + counts["game"].T).tolist() == played.games.tolist()
    assert counts["refusal"].tolist() == played.refusals.tolist()
    assert players["games"].to_list() == played.games.sum(axis=1).tolist()
    assert players["refused"].to_list() == played.refusals.sum(axis=1).tolist()
    assert players["partners"].to_list() == (played.games > 0).sum(axis=1).tolist()
    assert nx.to_numpy_array(crsim.network(played, threshold=1)).tolist() == played.games.tolist()
    partners = events.select(player="partner", payoff="partner_payoff")
    received = pl.concat([events["player", "payoff"], partners]).drop_nulls()
    fitness = received.group_by("player").mean().sort("player")["payoff"]
    assert fitness.to_list() == pytest.approx(played.fitness)


@pytest.mark.parametrize("rules", RULES[3:], ids=lambda case: re.sub(" at 0x\\w+", "", str(case)))
def test_the_pairs_account_for_every_game(rules, events_in_small_blocks):
    played = play(**rules)
    pairs, games = played.pairs(), played.events().filter(event="game")
    spans = pairs["first", "last", "player", "partner"].rows()
    listed = sorted((i, *two) for first, last, *two in spans for i in range(first, last + 1))
    assert listed == games["iteration", "player", "partner"].rows()
    openings = pairs.select("player", "partner", "move", "partner_move", iteration="first")
    assert set(openings.rows()) <= set(games[openings.columns].rows())


@pytest.mark.slow
def test_two_who_meet_again_are_a_new_pair():
    pairs = play(["allc", "alld"], matching="pairs", accept="partner_cooperated").pairs()
    assert pairs["games"].to_list() == [1] * 20
    assert pairs["parted"].to_list() == [True] * 19 + [False]
    with pytest.raises(InputError, match="no lasting pairs"):
        play().pairs()


@pytest.mark.parametrize("rules", [{"offers": 4}, {"graph": nx.circular_ladder_graph(15)}])
def test_random_choice_seldom_reaches_the_default_threshold(rules):
    params = Params(**rules)
    played = [crsim.tournament(["allc"] * 30, params, seed=seed) for seed in range(20)]
    assert sum(crsim.network(each).size() > 0 for each in played) <= 4  # at most 1 is expected


def test_a_player_with_one_neighbour_does_not_spoil_the_threshold():
    played = crsim.tournament(["allc"] * 11, Params(graph=nx.lollipop_graph(10, 1)))
    graph = crsim.network(played)
    assert list(graph.edges) == [(9, 10)]
    assert graph.graph["threshold"] < 60


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [({"noise": 0.1}, "not win-stay"), ({"tau": 4, "pi0": 5}, "above the reward")],
)
def test_the_models_doubts_reach_tournaments_and_invasions(changes, doubt):
    params = Params(players=2, reproduction="moran", **changes)
    for function in (crsim.tournament, crsim.invasion):
        with pytest.warns(UserWarning, match=doubt) as caught:
            function(["wsls", "tft"], params)
        assert [each.filename for each in caught] == [__file__]


def test_a_text_gives_a_player_its_own_genes():
    params = Params(traits={"kind": 0})
    played = crsim.tournament(["grim with tau=2.2 and kind=1", "with omega=0.1"], params)
    same = crsim.tournament(
        ["grim", "allc"], params, tau=[2.2, 1.6], omega=[0.7, 0.1], traits={"kind": [1, 0]}
    )
    assert played.players == same.players
    assert crsim.describe_players(played)["kind"].to_list() == [1, 0]
    with pytest.raises(InputError, match="tau is given twice"):
        crsim.tournament(["grim with tau=2.2", "grim"], tau=1)


@pytest.mark.slow
def test_under_a_formula_for_the_move_its_genes_make_the_behaviours():
    strategies = ["with kind=1", "alld with kind=1", "with kind=0"]
    played = play(strategies, matching="round-robin", cooperate="kind", traits={"kind": 0})
    alone = crsim.describe_players(played)
    assert alone["behaviour"].to_list() == ["A", "A", "B"]
    assert alone["plays_like"].to_list() == alone["role"].to_list() == [None] * 3
    both = replace(played, params=played.params.replace(cooperate="intends and kind"))
    assert crsim.describe_players(both)["behaviour"].to_list() == ["A", "B", "C"]


@pytest.mark.slow
def test_strategies_say_that_they_describe_machines_alone(stored):
    results = stored(
        runs=1,
        generations=1,
        model={"matching": "round-robin", "cooperate": "kind", "traits": {"kind": 1}},
    )
    with pytest.warns(UserWarning, match="machines alone"):
        results.strategies()


@pytest.mark.slow
def test_thousands_of_players_need_no_matrix():
    tracemalloc.start()
    params = Params(players=4900, graph="lattice", iterations=1)
    graph = crsim.network(crsim.tournament(["tft", "alld"] * 2450, params))
    assert crsim.measure_network(graph).players == 4900
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 4900**2  # not even a byte for each pair
