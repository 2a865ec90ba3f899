"""Games per second, against the Axelrod library's matches."""

import math
import random
import time
from importlib.util import find_spec
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from rich import print

import crsim
from benchmarks.table import new_table
from crsim import Machine, Params
from crsim.engine.simulation import advance, warm_up
from crsim.model.declarations import matching_of

TURNS = 3
_RUNS = 500
_CHANCES = ("cc", "cd", "dc", "dd")  # of cooperating, after its own move and the partner's
MEMORY_ONE = Params(
    matching="round-robin",
    cooperate="luck < ((cc if partner_cooperated else cd) if cooperated "
    "else (dc if partner_cooperated else dd))",
    traits={name: {"low": 0, "high": 1} for name in _CHANCES},
)


class Turn(NamedTuple):
    games: float
    seconds: float


def games() -> None:
    """Random players, as in a run's first generation."""
    if not find_spec("axelrod"):
        print("Skipped the games per second: Axelrod is not installed.")
        return
    import axelrod

    def machines(seed: int) -> list[Any]:
        return [machine.to_axelrod() for machine in random_machines(seed, Params())]

    def memory_ones(seed: int) -> list[Any]:
        chances = np.random.default_rng(seed).random((MEMORY_ONE.players, len(_CHANCES)))
        return [axelrod.MemoryOnePlayer(tuple(own)) for own in chances]

    # With ω = 1 nobody is refused and no pair settles, so nearly every game is really played.
    contests = [
        ("machines", "random partners", machines, Params(omega=1)),
        ("machines", "round-robin", machines, Params(matching="round-robin")),
        ("memory-one", "round-robin", memory_ones, MEMORY_ONE),
    ]
    table = new_table(
        "Games a second among 30 random players",
        ["players", "crsim's"],
        ["Axelrod", "crsim", "ratio"],
    )
    for kind, matching, players, params in contests:
        their_turns = []
        our_turns = []
        for seed in range(TURNS):
            their_turns.append(time_axelrod(players(seed), seed))
            our_turns.append(time_crsim(params, seed))
        theirs = games_a_second(their_turns)
        ours = games_a_second(our_turns)
        table.add_row(kind, matching, f"{theirs:,.0f}", f"{ours:,.0f}", f"{ours / theirs:,.0f}×")
    table.caption = "A round-robin of machines multiplies out a pair's cycle instead of playing it."
    print(table)


def games_a_second(turns: list[Turn]) -> float:
    return sum(turn.games for turn in turns) / sum(turn.seconds for turn in turns)


def random_machines(seed: int, params: Params) -> list[Machine]:
    draws = random.Random(seed)
    return [random_machine(draws, params.states) for _ in range(params.players)]


def random_machine(draws: random.Random, states: int) -> Machine:
    first_move = draws.choice("cd")
    transitions = []
    for state, seen in product(range(states), "cd"):
        transitions.append((state, seen, draws.choice(range(states)), draws.choice("cd")))
    return Machine(first_move=first_move, initial_state=0, transitions=transitions)


def time_axelrod(players: list[Any], seed: int) -> Turn:
    """One match between every two `players`."""
    import axelrod

    played = 0
    start = time.perf_counter()
    for pair in combinations(players, 2):
        played += len(axelrod.Match(pair, turns=Params().iterations, seed=seed).play())
    return Turn(played, time.perf_counter() - start)


def time_crsim(params: Params, seed: int) -> Turn:
    """Whole generations, founding and statistics included."""
    if matching_of(params).everyone_plays_everyone:
        games_per_run = math.comb(params.players, 2) * params.iterations
    else:  # one tournament gives the count, in which each game stands twice
        played = crsim.tournament(random_machines(seed, params), params, seed=seed)
        games_per_run = played.games.sum() / 2
    warm_up(params)
    start = time.perf_counter()
    advance(params, seed=seed, runs=range(_RUNS), start=0, stop=1)
    return Turn(games_per_run * _RUNS, time.perf_counter() - start)
