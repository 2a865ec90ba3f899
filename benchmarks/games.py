"""Games per second, against the Axelrod library's matches."""

import math
import random
import time
from importlib.util import find_spec
from itertools import combinations
from typing import Any

import numpy as np
from rich import print

import crsim
from benchmarks.table import new_table
from crsim import Machine, Params
from crsim.engine.simulation import advance, warm_up

TURNS = 3
_RUNS = 500
_CHANCES = ("cc", "cd", "dc", "dd")  # of cooperating, after its own move and the partner's
MEMORY_ONE = Params(
    matching="round-robin",
    cooperate="luck < ((cc if partner_cooperated else cd) if cooperated "
    "else (dc if partner_cooperated else dd))",
    traits={name: {"low": 0, "high": 1} for name in _CHANCES},
)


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
    for *names, players, params in contests:
        turns = [
            (*time_axelrod(players(seed), seed), *time_crsim(params, seed)) for seed in range(TURNS)
        ]
        their_games, their_seconds, our_games, our_seconds = np.sum(turns, axis=0)
        theirs, ours = their_games / their_seconds, our_games / our_seconds
        table.add_row(*names, f"{theirs:,.0f}", f"{ours:,.0f}", f"{ours / theirs:,.0f}×")
    table.caption = "A round-robin of machines multiplies out a pair's cycle instead of playing it."
    print(table)


def random_machines(seed: int, params: Params) -> list[Machine]:
    draws, states = random.Random(seed), range(params.states)
    return [
        Machine(
            first_move=draws.choice("cd"),
            initial_state=0,
            transitions=[
                (state, seen, draws.choice(states), draws.choice("cd"))
                for state in states
                for seen in "cd"
            ],
        )
        for _ in range(params.players)
    ]


def time_axelrod(players: list[Any], seed: int) -> tuple[float, float]:
    import axelrod

    start = time.perf_counter()
    played = sum(
        len(axelrod.Match(pair, turns=Params().iterations, seed=seed).play())
        for pair in combinations(players, 2)
    )
    return played, time.perf_counter() - start


def time_crsim(params: Params, seed: int) -> tuple[float, float]:
    """Whole generations, founding and statistics included."""
    each = math.comb(params.players, 2) * params.iterations
    if params.matching == "choice":  # one tournament gives the count
        each = crsim.tournament(random_machines(seed, params), params, seed=seed).games.sum() / 2
    warm_up(params)
    start = time.perf_counter()
    advance(params, seed=seed, runs=range(_RUNS), start=0, stop=1)
    return each * _RUNS, time.perf_counter() - start
