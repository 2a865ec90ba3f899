"""The engine against plain.c, on one core.

plain.c is the paper's model as a competent person would write it in C. The two take turns, so that
a change in the machine's speed affects both alike, and each table gives their ratio.
"""

import math
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from typing import Any, NamedTuple

from rich import print

from benchmarks.baseline import FLAGS, built_plain
from benchmarks.table import new_table
from benchmarks.targets import (
    engine_process,
    grown,
    runnable_targets,
    timed_compile,
    timed_runs,
    timed_steps,
)
from crsim import Params
from crsim.model.declarations import CHOICES

TURNS = 8  # each has a seed of its own
PLAIN_SHARE = 0.2  # of the runs. plain.c needs fewer, since its time varies little.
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
    "move: win-stay": Params(cooperate="cooperated == partner_cooperated"),
    "move: generous": Params(cooperate="intends or luck < 0.1"),
}


class Work(NamedTuple):
    """One row of a table."""

    name: str
    params: Params
    runs: int  # in a turn
    generations: int
    baseline: Params | None = None  # what plain.c runs, if not the same
    is_general: bool = False  # whether crsim's shortcuts are switched off


FLOATING_TAU = Work("floating τ", Params(machine="moore", evolve="tau"), 8, 2000)
STANDARD = Work("standard", Params(), 5, 500)
PAIRS = Params(matching="pairs", breakup=0.05)
LATTICE = Params(players=100, graph="lattice")


def studies() -> None:
    """The paper's studies, and large populations."""
    works = [
        FLOATING_TAU,
        Work("floating ω", Params(machine="moore", evolve="omega"), 8, 2000),
        STANDARD,
        Work("refusal = 3", Params(refusal=3), 5, 500),
        Work("omega = 1", Params(omega=1), 5, 500),
        Work("60 players × 400", Params(players=60, iterations=400), 5, 100),
        Work("300 players", Params(players=300), 1, 50),
    ]
    compare("Studies", works)


def rules() -> None:
    """Noise and formulas. plain.c has neither, and runs its standard scenario."""
    compare("Rules", [Work(name, params, 5, 300, Params()) for name, params in NEW_RULES.items()])


def meetings() -> None:
    """Who meets whom. The first row shows what the general tournament does with no shortcut."""
    round_robin = LATTICE.replace(matching="round-robin", reproduction="generational")
    works = [
        STANDARD._replace(name="standard, general tournament", is_general=True),
        Work("offers = 3", Params(offers=3), 2, 300, Params()),
        Work("pairs", PAIRS, 10, 500),
        Work("pairs, out-for-tat", PAIRS.replace(accept="partner_cooperated"), 10, 500),
        Work("pairs, 1,000 players", PAIRS.replace(players=1000), 1, 100),
        Work("10 × 10 lattice, choice", LATTICE, 5, 300),
        Work("32 × 32 lattice, choice", LATTICE.replace(players=1024), 1, 100),
        Work("10 × 10 lattice, round-robin", round_robin, 5, 300),
    ]
    compare("Who meets whom", works)


def cpus() -> None:
    """The engine compiled for lesser CPUs, while plain.c keeps the whole of this one."""
    forgiveness = Work("forgiveness", NEW_RULES["since: forgiveness"], 5, 300, Params())
    compare("CPUs", [FLOATING_TAU, STANDARD, forgiveness], runnable_targets())


def growth() -> None:
    """Ten times the players. Each size has a new process, so that its memory can be seen."""
    table = new_table(
        "From 1,000 players to 10,000, for 200 generations",
        ["work"],
        ["seconds", "growth", "MB", "growth"],
    )
    works = {
        "pairs": (PAIRS, 1000),
        "ring 4, choice": (Params(graph="ring 4"), 1000),
        "lattice, choice, from 1,024": (LATTICE, 1024),
    }
    for name, (params, fewer) in works.items():
        costs = []  # the seconds and the megabytes of each size
        for players in (fewer, 10_000):
            with engine_process("this CPU") as engine:
                costs.append(engine.submit(grown, params, players, 200).result())
        cells = []
        for small, large in zip(*costs, strict=True):
            cells += [f"{small:.2f} to {large:.2f}", f"{large / small:.1f}×"]
        table.add_row(name, *cells)
    print(table)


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
    compare("Sizes", works)


def compile_time() -> None:
    """The first use on a machine, and each later start. Each row adds to those above it."""
    works = {
        "the standard scenario": Params(),
        "a formula": NEW_RULES["luck: soft threshold"],
        "a graph": LATTICE,
        "steps that keep their counts": Params(matching="round-robin", reproduction="fermi"),
    }
    table = new_table("Importing and compiling, seconds", ["for"], ["first time", "later"])
    with tempfile.TemporaryDirectory() as cache:
        first_times = time_starts(list(works.values()), cache)
        later_times = time_starts(list(works.values()), cache)
    for name, first, later in zip(works, first_times, later_times, strict=True):
        table.add_row(name, f"{first:.1f}", f"{later:.1f}")
    print(table)


def time_starts(settings: Sequence[Params], cache: str) -> list[float]:
    """The seconds that one new process takes to get ready for each of the `settings` in turn."""
    with engine_process("this CPU", CRSIM_CACHE_DIR=cache) as process:
        return list(process.map(timed_compile, settings))


def compare(title: str, works: Sequence[Work], targets: Sequence[str] = ("this CPU",)) -> None:
    """Print a table with a row for each work, and a column for the engine on each target CPU."""
    table = new_table(
        f"{title}: µs a generation, and the ratio to plain.c ({' '.join(FLAGS[:2])})",
        ["work"],
        ["plain.c", *targets],
    )
    with ExitStack() as stack:
        plain = stack.enter_context(built_plain())
        engines = {target: stack.enter_context(engine_process(target)) for target in targets}
        for work in works:
            plain_time = 0.0
            engine_times = dict.fromkeys(targets, 0.0)
            for seed in range(1, TURNS + 1):
                plain_time += time_plain(plain, work, seed) / TURNS
                for target, microseconds in time_engines(engines, work, seed).items():
                    engine_times[target] += microseconds / TURNS
            cells = [f"{own:,.1f} {plain_time / own:5.1f}×" for own in engine_times.values()]
            table.add_row(work.name, f"{plain_time:,.0f}", *cells)
    if len(targets) > 1:
        table.caption = "The rows are identical for all of these CPUs."
    print(table)


def time_plain(plain: Any, work: Work, seed: int) -> float:
    """The microseconds of a generation of plain.c, in one turn."""
    runs = math.ceil(PLAIN_SHARE * work.runs)
    params = work.baseline or work.params
    command = plain.command(params, runs=runs, generations=work.generations, seed=seed)
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return 1e6 * (time.perf_counter() - start) / (runs * work.generations)


def time_engines(engines: Mapping[str, Executor], work: Work, seed: int) -> dict[str, float]:
    """The microseconds of a generation for each target, in one turn. Their rows must be equal."""
    microseconds = {}
    digests = set()
    for target, engine in engines.items():
        job = engine.submit(
            timed_runs, work.params, work.runs, work.generations, seed, work.is_general
        )
        seconds, digest = job.result()
        microseconds[target] = 1e6 * seconds / (work.runs * work.generations)
        digests.add(digest)
    if len(digests) > 1:
        raise SystemExit(f"{work.name}: the rows differ from one CPU to another")
    return microseconds
