"""Long runs in which a generation changes one player: against whole tournaments and EGTtools."""

import pickle
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from rich import print

from benchmarks.table import new_table
from crsim import Params
from crsim.engine.simulation import advance, warm_up

EVERY = 1000
RUNS = 2
CALLS = 10  # into which a run is cut
EARLIER = "87aea6e"  # the last release that plays a whole tournament for each step

# That release is too slow for whole runs. It takes a few steps from points along the present ones.
_EARLIER_STEPS = """
import pickle, sys, time
from crsim import Params
from crsim.engine.simulation import advance, warm_up
changes, spans = pickle.load(sys.stdin.buffer)
warm_up()
start = time.perf_counter()
tables = [advance(Params(**changes), **span)[0] for span in spans]
pickle.dump((time.perf_counter() - start, tables), sys.stdout.buffer)
"""

Span = dict[str, Any]  # the keywords of `advance`


def steps() -> None:
    with tempfile.TemporaryDirectory() as folder:
        has_earlier = unpack_earlier(folder)
        among_all(Path(folder) if has_earlier else None)
    on_a_lattice()


def among_all(earlier: Path | None) -> None:
    """Steps without a graph. `earlier` is the folder with the earlier release, if there is one."""
    table = new_table(
        f"Round-robin with every = {EVERY}: µs a step, and how many times faster crsim is",
        ["rule", "states", "players"],
        ["crsim", EARLIER, "EGTtools"],
    )
    has_egttools = find_spec("egttools") is not None
    for rule in ("fermi", "moran"):
        for states, players in ((1, 100), (1, 1000), (16, 100), (16, 1000)):
            params = Params(
                players=players, states=states, matching="round-robin", reproduction=rule
            )
            ours, points = time_steps(params, 1_000_000 if states == 1 else 200_000)
            earlier_cell = egttools_cell = ""
            if earlier:
                earlier_cell = compared(time_earlier(earlier, params, points), ours)
            if has_egttools and rule == "fermi" and states == 1:
                egttools_cell = compared(time_egttools(params), ours)
            labels = [rule, str(states), f"{players:,}"]
            table.add_row(*labels, f"{ours * 1e6:.3f}", earlier_cell, egttools_cell)

    if earlier:
        table.caption = f"The rows of {EARLIER} equal the present ones."
    else:
        table.caption = f"Git has no {EARLIER} here."
    if not has_egttools:
        table.caption += " EGTtools is not installed."
    print(table)


def compared(theirs: float, ours: float) -> str:
    """Their microseconds, and how many times ours that is."""
    return f"{theirs * 1e6:,.1f} {theirs / ours:7,.0f}×"


def on_a_lattice(length: int = 2_000_000) -> None:
    """A small population soon consists of near clones, so it is also timed at an equal age."""
    table = new_table(
        f"Death-birth on a lattice, every = {EVERY}: µs a step, and how many times that at 10,000",
        ["states"],
        ["10,000 players", "100, as many steps", "100, as many for each"],
    )
    for states in (1, 16):
        small = Params(
            players=100,
            states=states,
            graph="lattice",
            matching="round-robin",
            reproduction="death-birth",
        )
        large, _ = time_steps(small.replace(players=10_000), length)
        as_many_steps, _ = time_steps(small, length)
        equal_age, _ = time_steps(small, length // 100, 100 * RUNS)
        ratios = [f"{each * 1e6:.3f} {large / each:5.1f}×" for each in (as_many_steps, equal_age)]
        table.add_row(str(states), f"{large * 1e6:.3f}", *ratios)
    print(table)


def time_steps(params: Params, length: int, runs: int = RUNS) -> tuple[float, list[Span]]:
    """The seconds of a step, in runs made of several calls, and where each call ended."""
    warm_up(params)
    span: Span = {"seed": 1, "runs": range(runs), "start": 0}
    points = []
    call_length = length // CALLS
    start = time.perf_counter()
    for stop in range(call_length, length + 1, call_length):
        _, populations = advance(params, stop=stop, every=EVERY, **span)
        span = span | {"start": stop, "populations": populations}
        points.append(span)
    return (time.perf_counter() - start) / (runs * length), points


def unpack_earlier(folder: str) -> bool:
    """Put the earlier release into `folder`. Returns False if Git does not have it."""
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", EARLIER, "crsim"]
    try:
        archive = subprocess.run(command, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return True


def time_earlier(folder: Path, params: Params, points: list[Span]) -> float:
    """The seconds of a step of the release in `folder`, whose rows must equal the present ones."""
    few = 2_000_000 // params.players**2  # steps, each of which plays a whole tournament
    spans = [point | {"stop": point["start"] + few} for point in points]
    question = pickle.dumps((params.changes(), spans))
    command = [sys.executable, "-c", _EARLIER_STEPS]  # which imports from its working directory
    answer = subprocess.run(command, cwd=folder, input=question, check=True, stdout=subprocess.PIPE)
    seconds, tables = pickle.loads(answer.stdout)
    if not np.array_equal(tables, [advance(params, **span)[0] for span in spans]):
        raise SystemExit(f"the rows of {EARLIER} differ for {params.changes()}")
    return float(seconds) / (len(spans) * RUNS * few)


def time_egttools(params: Params, length: int = 500_000) -> float:
    """Always cooperate, always defect and tit for tat, from their matrix of mean payoffs."""
    from egttools import games, numerical

    first = 1 / params.iterations  # the share of the first game, which tit for tat loses
    game = games.Matrix2PlayerGameHolder(
        3, np.array([[3, 0, 3], [5, 1, 1 + 4 * first], [3, 1 - first, 3]])
    )
    process = numerical.PairwiseComparisonNumerical(params.players, game, 100_000)
    counts = np.bincount(np.arange(params.players) % 3).astype(np.uint64)
    start = time.perf_counter()
    process.run_with_mutation(length, params.selection, params.mutation, counts)
    return (time.perf_counter() - start) / length
