"""Noise, memory-one players and the Moran process, against Axelrod's `Match` and `MoranProcess`."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from itertools import combinations
from statistics import fmean
from typing import Any, NamedTuple

import axelrod
import polars as pl
from rich import print
from scipy.stats import sem

import crsim
from benchmarks.games import MEMORY_ONE
from benchmarks.table import new_table
from benchmarks.verify.agreement import Comparison, check_agreement, two_tests
from crsim import Params

SEED = 1
MOST_BIRTHS = 400  # far more than a takeover among so few players needs

# Axelrod's own players, so that the two programs share no strategy either. Its win-stay, lose-shift
# sees its own slips, which no machine does, so Pavlov is given as a table.
C, D = axelrod.Action.C, axelrod.Action.D
PLAYERS: dict[str, Callable[[], Any]] = {
    "always cooperate": axelrod.Cooperator,
    "always defect": axelrod.Defector,
    "tit for tat": axelrod.TitForTat,
    "tit for two tats": axelrod.TitFor2Tats,
    "grim": axelrod.Grudger,
    "Pavlov": lambda: axelrod.FSMPlayer(
        ((1, C, 1, C), (1, D, 2, D), (2, C, 2, D), (2, D, 1, C)), initial_state=1, initial_action=C
    ),
}
# A memory-one player's chances of cooperating after cc, cd, dc and dd, with its own move first.
EXTORTIONER, GENEROUS, WIN_STAY, MUDDLED = (
    "with cc=0.8889 and cd=0.5 and dc=0.3333 and dd=0",
    "with cc=1 and cd=0.3333 and dc=1 and dd=0.3333",
    "with cc=1 and cd=0 and dc=0 and dd=1",
    "with cc=0.7 and cd=0.1 and dc=0.9 and dd=0.4",
)
EXCHANGED = "with cc=0.8889 and cd=0.3333 and dc=0.5 and dd=0"
PLAYERS |= {
    text: partial(axelrod.MemoryOnePlayer, tuple(map(float, re.findall(r"=(\S+)", text))))
    for text in (EXTORTIONER, GENEROUS, WIN_STAY, MUDDLED)
}
CLASSICS = list(PLAYERS)[:6]
# Axelrod's always begin with c.
BY_CHANCES = {"cooperate": f"games == 0 or {MEMORY_ONE.cooperate}", "traits": MEMORY_ONE.traits}


class Study(NamedTuple):
    name: str
    founders: dict[str, int]
    params: Params
    runs: int

    def changed(self, name: str, **changes: Any) -> "Study":
        return self._replace(name=name, params=self.params.replace(**changes))


def new_study(name: str, founders: dict[str, int], runs: int, **changes: Any) -> Study:
    fixed = {"players": sum(founders.values()), "founders": founders, "matching": "round-robin"}
    return Study(name, founders, Params.from_dict(fixed | changes), runs)


MORAN = {"reproduction": "moran", "crossover": 0, "mutation": 0, "iterations": 10}

PAVLOVS = new_study("noisy Pavlovs", {"Pavlov": 2}, 200, noise=0.05, iterations=1000)
ONE_DEFECTOR = new_study(
    "Moran, 1 defector in 4", {"always defect": 1, "always cooperate": 3}, 2000, **MORAN
)
EXTORTION = new_study("extortion", {EXTORTIONER: 1, GENEROUS: 1}, 400, **BY_CHANCES)
STUDIES = (
    PAVLOVS,
    new_study("noisy tit for tats", {"tit for tat": 2}, 200, noise=0.05, iterations=1000),
    new_study("six noisy classics", dict.fromkeys(CLASSICS, 1), 200, noise=0.1, iterations=50),
    # Two players who tolerate anything play in every iteration, by way of the code for choice.
    new_study(
        "noise under choice", {"grim": 1, "Pavlov": 1}, 400, noise=0.02, matching="choice", tau=0
    ),
    EXTORTION,
    new_study("noisy win-stay, lose-shift", {WIN_STAY: 2}, 200, noise=0.05, **BY_CHANCES),
    new_study(
        "three noisy memory-ones",
        {EXTORTIONER: 1, WIN_STAY: 1, MUDDLED: 1},
        200,
        noise=0.1,
        **BY_CHANCES,
    ),
    ONE_DEFECTOR,
    new_study("Moran, 3 defectors in 6", {"always defect": 3, "tit for tat": 3}, 400, **MORAN),
    new_study("Moran with noise", {"always defect": 2, "grim": 2}, 400, noise=0.1, **MORAN),
)
# Each is run by crsim, and compared with Axelrod's sample of the study that it was changed from.
CONTROLS = (
    (
        EXTORTION.changed("control: cd and dc exchanged", founders={EXCHANGED: 1, GENEROUS: 1}),
        EXTORTION,
    ),
    (PAVLOVS.changed("control: noise 0.055 against 0.05", noise=0.055), PAVLOVS),
    (ONE_DEFECTOR.changed("control: H = 3.5 against 5", temptation=3.5), ONE_DEFECTOR),
)

Outcome = dict[str, float]  # of one run


def check() -> bool:
    warnings.filterwarnings("ignore", "Pavlov under noise")  # Axelrod's is given the same table
    print("Running crsim and Axelrod; this takes a minute or two.")
    ours = {study.name: sample(study, crsim_outcome) for study in STUDIES}
    theirs = {study.name: sample(study, axelrod_outcome) for study in STUDIES}
    print_means(ours, theirs)
    comparisons = [compared(name, ours[name], theirs[name]) for name in ours]
    controls = [
        compared(control.name, sample(control, crsim_outcome), theirs[original.name])
        for control, original in CONTROLS
    ]
    return check_agreement(f"Axelrod {axelrod.__version__}", comparisons, controls)


def sample(study: Study, outcome: Callable[[Study, int], Outcome]) -> pl.DataFrame:
    """Rounded, so that equal records tie although the programs add up in different orders."""
    return pl.DataFrame(outcome(study, run) for run in range(study.runs)).select(pl.all().round(9))


def crsim_outcome(study: Study, run: int) -> Outcome:
    if study.params.reproduction != "moran":
        row = crsim.simulate(study.params, generations=1, seed=SEED, run=run).row(0, named=True)
        return {"mean payoff": row["fitness_mean"], "best payoff": row["fitness_max"]}
    rows = crsim.simulate(study.params, generations=MOST_BIRTHS, seed=SEED, run=run)
    end = rows.filter(self_play_types=1).row(0, named=True)
    return {"defectors win": float(end["self_cooperators"] == 0), "births": end["generation"] - 1.0}


def axelrod_outcome(study: Study, run: int) -> Outcome:
    players = [PLAYERS[name]() for name, count in study.founders.items() for _ in range(count)]
    rules = {"turns": study.params.iterations, "noise": study.params.noise}
    if study.params.reproduction == "moran":
        process = axelrod.MoranProcess(players, seed=SEED + run, **rules)
        births = len(process.play()) - 1.0
        return {
            "defectors win": float(process.winning_strategy_name == "Defector"),
            "births": births,
        }
    pairs = list(combinations(range(len(players)), 2))
    payoffs: list[list[float]] = [[] for _ in players]
    for seed, pair in enumerate(pairs, SEED + run * len(pairs)):
        match = axelrod.Match([players[n] for n in pair], seed=seed, **rules)
        match.play()
        for n, payoff in zip(pair, match.final_score_per_turn(), strict=True):
            payoffs[n].append(payoff)
    fitness = list(map(fmean, payoffs))
    return {"mean payoff": fmean(fitness), "best payoff": max(fitness)}


def compared(name: str, ours: pl.DataFrame, theirs: pl.DataFrame) -> Comparison:
    tests = (two_tests(ours[key].to_list(), theirs[key].to_list()) for key in ours.columns)
    return Comparison(name, len(ours), [p for pair in tests for p in pair])


def print_means(ours: dict[str, pl.DataFrame], theirs: dict[str, pl.DataFrame]) -> None:
    table = new_table("Means, with their standard errors", ["study", "of"], ["crsim", "Axelrod"])
    for name, frame in ours.items():
        for key in frame.columns:
            samples = frame[key].to_numpy(), theirs[name][key].to_numpy()
            table.add_row(name, key, *(f"{each.mean():.3f} ± {sem(each):.3f}" for each in samples))
    print(table)
