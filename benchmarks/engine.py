"""The engine against plain.c, on one core."""

import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

from rich import print

from benchmarks.baseline import FLAGS, built_plain
from benchmarks.table import new_table
from benchmarks.targets import (
    engine_process,
    runnable_targets,
    timed_compile,
    timed_runs,
    timed_steps,
)
from crsim import Params
from crsim.model.params import CHOICES

# Each turn has a seed of its own, and gives every contender the same work.
TURNS = 8
RULES = CHOICES["reproduction"]

# Several formulas of each kind that the engine tells apart.
NEW_RULES = {
    "noise = 0.02": Params(noise=0.02),
    "pair: loyalty": Params(
        appeal="expected + loyalty * min(games, 10)", traits={"loyalty": {"low": -0.2, "high": 0.2}}
    ),
    "pair: three strikes": Params(accept="defections < 3"),
    "pair: plain average": Params(learn="expected + (payoff - expected) / (games + refusals + 2)"),
    "pair: tag": Params(
        appeal="expected - abs(tag - partner_tag)", traits={"tag": {"low": 0, "high": 1}}
    ),
    "since: forgiveness": Params(accept="expected + 0.02 * since >= tau"),
    "since: fading memory": Params(appeal="pi0 + (expected - pi0) / (1 + 0.05 * since)"),
    "since: decay": Params(appeal="pi0 + (expected - pi0) * exp(-0.05 * since)"),
    "iteration: rising standards": Params(accept="expected >= tau * iteration / iterations"),
    "reputation": Params(accept="reputation >= 0.3", appeal="expected + reputation"),
    "luck: exploration": Params(appeal="expected + 0.5 * luck"),
    "luck: second chances": Params(accept="expected >= tau or luck < 0.05"),
    "luck: soft threshold": Params(accept="luck < 1 / (1 + exp(5 * (tau - expected)))"),
}


class Work(NamedTuple):
    name: str
    params: Params
    runs: int  # in a turn
    generations: int
    baseline: Params | None = None  # what plain.c runs, if not the same


def studies() -> None:
    """The paper's studies and large populations, with the engine compiled for each CPU."""
    works = [
        Work("floating τ", Params(machine="moore", evolve="tau"), 8, 2000),
        Work("floating ω", Params(machine="moore", evolve="omega"), 8, 2000),
        Work("standard", Params(), 5, 500),
        Work("refusal = 3", Params(refusal=3), 5, 500),
        Work("omega = 1", Params(omega=1), 5, 500),
        Work("60 players × 400", Params(players=60, iterations=400), 5, 100),
        Work("300 players", Params(players=300), 1, 50),
    ]
    compare("Studies", works, runnable_targets())


def rules() -> None:
    """Noise and formulas. plain.c has neither, and runs its standard scenario."""
    works = [Work(name, params, 5, 300, Params()) for name, params in NEW_RULES.items()]
    compare("New rules", works, runnable_targets())


def reproduction() -> None:
    """Each way to reproduce, from the same populations and for too few steps to change them."""
    table = new_table("Ways to reproduce: µs a generation", ["populations"], RULES)
    with engine_process("this CPU") as engine:
        for name, generation in (("random", 1), ("evolved", 200)):
            each = engine.submit(timed_steps, generation, RULES, TURNS).result()
            table.add_row(name, *(f"{seconds * 1e6:.1f}" for seconds in each))
    print(table)


def sizes() -> None:
    """Populations on both sides of the engine's word boundaries."""
    works = [Work(f"{n} players", Params(players=n), 5, 100) for n in (31, 32, 33, 63, 64, 65)]
    compare("Sizes", works, ["this CPU"])


def compile_time() -> None:
    """The first use on a machine, and each later start."""
    table = new_table("Importing and compiling, seconds", ["cache"], ["engine", "a formula"])
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "filled"):
            with engine_process("this CPU", CRSIM_CACHE_DIR=cache) as process:
                both = (Params(), NEW_RULES["luck: soft threshold"])
                seconds = [process.submit(timed_compile, params).result() for params in both]
            table.add_row(state, *(f"{each:.1f}" for each in seconds))
    print(table)


def compare(title: str, works: Sequence[Work], targets: Sequence[str]) -> None:
    table = new_table(
        f"{title}: µs a generation, and the ratio to plain.c ({' '.join(FLAGS[:2])})",
        ["work"],
        ["plain.c", *targets],
    )
    with ExitStack() as stack:
        plain = stack.enter_context(built_plain())
        engines = {target: stack.enter_context(engine_process(target)) for target in targets}
        for name, params, runs, generations, baseline in works:
            seconds: dict[str, float] = defaultdict(float)
            for seed in range(1, TURNS + 1):
                command = plain.command(
                    baseline or params, runs=runs, generations=generations, seed=seed
                )
                start = time.perf_counter()
                subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
                seconds["plain.c"] += time.perf_counter() - start
                digests = set()
                for target, engine in engines.items():
                    took, rows = engine.submit(timed_runs, params, runs, generations, seed).result()
                    seconds[target] += took
                    digests.add(rows)
                if len(digests) > 1:
                    raise SystemExit(f"{name}: the rows differ from one CPU to another")
            each = {who: took * 1e6 / (TURNS * runs * generations) for who, took in seconds.items()}
            ratios = (f"{each[t]:,.1f} {each['plain.c'] / each[t]:5.1f}×" for t in targets)
            table.add_row(name, f"{each['plain.c']:,.0f}", *ratios)
    if len(targets) > 1:
        table.caption = "The rows are identical for all of these CPUs."
    print(table)
