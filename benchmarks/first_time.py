"""The README's first command on a machine that has compiled nothing, against the same one later."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from rich import print

from benchmarks.table import new_table

_COMMAND = ("run", "floating", "--address", "local")
_TURNS = 3


def first_time() -> None:
    """Each turn has an empty cache of its own, and runs the command twice."""
    table = new_table(f"crsim {' '.join(_COMMAND)}, seconds", ["turn"], ["first", "later", "ratio"])
    ratios = []
    for turn in range(1, _TURNS + 1):
        with tempfile.TemporaryDirectory() as cache:
            first = time_command(cache)
            later = time_command(cache)
        ratios.append(first / later)
        table.add_row(str(turn), f"{first:.1f}", f"{later:.1f}", f"{first / later:.2f}")
    table.caption = f"The first time takes {median(ratios):.2f} times as long, by the median."
    print(table)


def time_command(cache: str) -> float:
    """The seconds of the whole command, in an empty folder and with this compile cache."""
    variables = {"CRSIM_CACHE_DIR": cache, "PYTHONPATH": str(Path(__file__).parents[1])}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "crsim", *_COMMAND],
            cwd=folder,
            env=os.environ | variables,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise SystemExit(f"crsim {' '.join(_COMMAND)} failed:\n{done.stderr}")
        return time.perf_counter() - start
