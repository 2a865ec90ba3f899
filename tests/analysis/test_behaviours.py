"""Behaviours, roles and networks of hand-built tournaments."""

from collections import Counter

import networkx as nx
import pytest

import crsim
from crsim import (
    InputError,
    Machine,
    Params,
    describe_behaviours,
    describe_players,
    measure_network,
    network,
)

NAMES = ("always cooperate", "always defect", "tit for tat", "grim", "defect once")
ALLC, ALLD, TFT, GRIM, BOB = map(Machine.classic, NAMES)
LONG_TFT = Machine(
    first_move="c",
    initial_state=0,
    transitions=[(state, seen, 1 - state, seen) for state in (0, 1) for seen in "cd"],
)


def column(machines, name):
    return describe_players(crsim.tournament(machines))[name].to_list()


def test_nice_strategies_are_one_behaviour_until_someone_defects():
    nice = [ALLC, TFT, LONG_TFT, GRIM]
    assert column(nice, "behaviour") == ["A"] * 4
    assert column(nice, "strategy") == [1, 0, 0, 2]
    assert column(nice, "states") == [1, 1, 1, 2]
    assert column(nice, "name") == ["always cooperate", "tit for tat", "tit for tat", "grim"]
    # Against endless defection grim is tit for tat; it takes a repentant Bob to part them.
    assert column([*nice, ALLD], "behaviour") == ["B", "A", "A", "A", "C"]
    assert column([*nice, BOB], "behaviour") == ["B", "A", "A", "C", "D"]


def test_a_machine_plays_like_a_classic_if_nobody_present_can_tell_them_apart():
    # Tit for tat until a second defection, and grim from then on.
    rows = [(1, "c", 1, "c"), (1, "d", 2, "d"), (2, "c", 2, "c"), (2, "d", 3, "d")]
    rows += [(3, "c", 3, "d"), (3, "d", 3, "d")]
    wary = Machine(first_move="c", initial_state=1, transitions=rows)
    assert column([wary, BOB], "plays_like") == ["tit for tat", "defect once"]
    assert column([wary, BOB], "name") == [None, "defect once"]
    assert column([wary, Machine.classic("alternator"), BOB], "plays_like")[0] is None


def test_a_behaviour_has_only_the_names_that_all_its_players_share():
    found = describe_behaviours(crsim.tournament([GRIM, TFT, TFT, ALLD]))
    assert found.select("behaviour", "players", "strategies", "example").rows() == [
        ("A", 3, 2, 1),
        ("B", 1, 1, 3),
    ]
    assert found["plays_like"].to_list() == ["tit for tat", "always defect"]


@pytest.mark.parametrize("generation", [1, 15, 60])
def test_grouping_equals_comparing_every_pair(long_standard, generation):
    played = long_standard.replay(run=2, generation=generation)
    machines = [player.machine for player in played.players]
    seats_by_moves = {}
    for seat, machine in enumerate(machines):
        moves = tuple(map(machine.moves_against, machines))
        seats_by_moves.setdefault(moves, []).append(seat)
    groups = describe_players(played).group_by("behaviour").agg("player")
    assert sorted(groups["player"].to_list()) == sorted(seats_by_moves.values())


def test_each_players_record_and_genes():
    played = crsim.tournament([ALLD, ALLC], tau=[1.6, 1.7], omega=[0.5, 0.7])
    found = describe_players(played).select("tau", "omega", "games", "refused", "partners")
    assert found.rows() == [(1.6, 0.5, 2, 3, 1), (1.7, 0.7, 2, 0, 1)]
    assert describe_players(played)["wallflower"].to_list() == [145, 148]


def test_roles_follow_the_papers_description():
    assert column([BOB, BOB, ALLC, ALLD], "role") == ["Bob", "Bob", "Raquel", None]
    # Tit for tat is self-cooperative, but answers a Bob's defection.
    assert column([BOB, BOB, ALLC, TFT], "role") == ["Bob", "Bob", "Raquel", None]
    assert column([BOB, BOB, TFT], "role") == [None] * 3
    assert column([ALLC] * 3, "role") == [None] * 3
    assert column([BOB, ALLC, ALLD, ALLD], "role") == [None] * 4
    # This one has a Bob's self-play, but never stops exploiting.
    rows = [(1, "c", 1, "d"), (1, "d", 2, "c"), (2, "c", 2, "c"), (2, "d", 2, "c")]
    leech = Machine(first_move="d", initial_state=1, transitions=rows)
    assert leech.self_play == "d:c"
    assert column([leech, leech, ALLC], "role") == [None] * 3


@pytest.mark.parametrize(
    ("machines", "params", "shape", "hubs"),
    [
        ([ALLC] + [BOB] * 29, Params(), "star", (0,)),
        ([ALLC] * 3 + [BOB] * 27, Params(), "linked stars", (0, 1, 2)),
        ([ALLC] * 8 + [BOB] * 22, Params(), "linked stars", tuple(range(8))),
        ([ALLC] * 30, Params(), "empty", ()),
        ([ALLD] * 30, Params(), "empty", ()),
        ([ALLD] * 30, Params(matching="round-robin"), "complete", ()),
    ],
)
def test_ecologies_have_the_networks_that_the_paper_describes(machines, params, shape, hubs):
    found = measure_network(network(crsim.tournament(machines, params)))
    assert (found.shape, found.hubs) == (shape, hubs)


def test_bobs_alone_each_latch_onto_one_partner():
    graph = network(crsim.tournament([BOB] * 30))
    assert nx.is_forest(graph)
    assert measure_network(graph).isolated == 0
    assert measure_network(graph).shape in ("isolated groups", "trees")


@pytest.mark.parametrize("matching", ["choice", "round-robin"])
def test_a_window_counts_its_own_games_and_the_threshold_is_inclusive(matching):
    played = crsim.tournament([ALLC, ALLC, TFT, ALLD] + [BOB] * 6, Params(matching=matching))
    games = Counter(
        (min(row["player"], row["partner"]), max(row["player"], row["partner"]))
        for row in played.events().iter_rows(named=True)
        if row["event"] == "game" and 4 <= row["iteration"] <= 11
    )
    for threshold in (1, 2, 4, 8):
        graph = network(played, first=4, last=11, threshold=threshold)
        expected = {pair: count for pair, count in games.items() if count >= threshold}
        assert nx.get_edge_attributes(graph, "weight") == expected
        assert graph.graph == {
            "first": 4,
            "last": 11,
            "threshold": threshold,
            "games": games.total(),
        }
        assert list(graph) == list(range(10))


def test_windows_add_up_in_a_tournament_too_long_to_list(events_in_small_blocks, monkeypatch):
    monkeypatch.setattr("crsim.analysis.tournaments.played.MAX_EVENTS", 100)
    played = crsim.tournament([ALLC] * 3 + [ALLD] + [BOB] * 6)
    windows = [(1, 10), (11, 11), (12, 61), (62, 150)]
    graphs = [network(played, first=first, last=last, threshold=1) for first, last in windows]
    assert sum(map(nx.to_numpy_array, graphs)).tolist() == played.games.tolist()


def test_random_choice_seldom_reaches_the_default_threshold():
    graphs = [network(crsim.tournament([ALLC] * 30, seed=seed)) for seed in range(100)]
    assert sum(graph.size() > 0 for graph in graphs) <= 11  # at most 5 are expected
    assert {graph.graph["threshold"] for graph in graphs if not graph.size()} == {24}


def test_ties_that_miss_most_of_the_games_get_none_of_the_papers_names():
    played = crsim.tournament([ALLC] * 12 + [BOB] * 18)
    assert measure_network(network(played)).shape == "diffuse"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"first": 0}, "first iteration must be a whole number from 1 to 150"),
        ({"first": 9, "last": 8}, "last iteration must be a whole number from 9 to 150"),
        ({"last": 151}, "last iteration"),
        ({"first": 1, "last": 5, "threshold": 6}, "threshold must be a whole number from 1 to 5"),
    ],
)
def test_a_bad_window_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        network(crsim.tournament([BOB] * 2), **arguments)
