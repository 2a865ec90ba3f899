"""Games per second, against the Axelrod library's matches between FSMPlayers."""

import random
import time
from importlib.util import find_spec
from itertools import combinations

from rich import print

import crsim
from benchmarks.table import new_table
from crsim import Machine, Params
from crsim.engine.simulation import advance, warm_up

TURNS = 3
_RUNS = 500


def games() -> None:
    """Random 16-state Mealy machines, as in a run's first generation."""
    if not find_spec("axelrod"):
        print("Skipped the games per second: Axelrod is not installed.")
        return
    warm_up()
    # With ω = 1 nobody is refused and no pair settles, so nearly every game is really played.
    contenders = {
        "Axelrod, round-robin": time_axelrod,
        "crsim, random partners": lambda seed: time_crsim(Params(omega=1), seed),
        "crsim, round-robin": lambda seed: time_crsim(Params(matching="round-robin"), seed),
    }
    turns = [[contender(seed) for contender in contenders.values()] for seed in range(TURNS)]
    rates = [
        sum(played for played, _ in own) / sum(seconds for _, seconds in own)
        for own in zip(*turns, strict=True)
    ]
    table = new_table("Games of 30 random machines", ["program"], ["games a second", "ratio"])
    for name, rate in zip(contenders, rates, strict=True):
        table.add_row(name, f"{rate:,.0f}", f"{rate / rates[0]:,.0f}×")
    table.caption = "crsim's round-robin multiplies out a pair's cycle instead of playing it."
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


def time_axelrod(seed: int) -> tuple[float, float]:
    import axelrod

    params = Params()
    players = [machine.to_axelrod() for machine in random_machines(seed, params)]
    start = time.perf_counter()
    played = sum(
        len(axelrod.Match(pair, turns=params.iterations).play())
        for pair in combinations(players, 2)
    )
    return played, time.perf_counter() - start


def time_crsim(params: Params, seed: int) -> tuple[float, float]:
    """Whole generations, founding and statistics included. One tournament gives the count."""
    each = crsim.tournament(random_machines(seed, params), params, seed=seed).games.sum() / 2
    start = time.perf_counter()
    advance(params, seed=seed, runs=range(_RUNS), start=0, stop=1)
    return each * _RUNS, time.perf_counter() - start
