"""`crsim run floating`, from start to exit, against two plain.c processes doing the same runs."""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import mean

import psutil
from rich import print

from benchmarks.baseline import Plain, built_plain
from benchmarks.table import new_table
from benchmarks.targets import engine_process, timed_compile
from crsim import Params

_STUDIES = {"tau": 196, "omega": 203}


def floating() -> None:
    """The floating studies as a user runs them, with two workers."""
    with engine_process("this CPU") as process:
        process.submit(timed_compile).result()
    with built_plain() as plain:
        before, theirs, after = time_crsim(), time_plain(plain), time_crsim()
    ours = mean([before, after])
    table = new_table("The floating studies on two cores", ["program"], ["seconds", "ratio"])
    table.add_row("two plain.c processes", f"{theirs:.1f}", "")
    table.add_row("crsim, before and after", f"{before:.1f}, {after:.1f}", f"{theirs / ours:.1f}×")
    driver, everything = peak_memory()
    table.caption = f"Peak memory (PSS): driver {driver:,.0f} MB, with Ray {everything:,.0f} MB."
    print(table)


def start_crsim(out: str) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", "crsim", "run", "floating", "--workers", "2", "--out", out]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def finish(process: subprocess.Popen[bytes]) -> None:
    if process.wait():
        raise SystemExit(f"crsim run floating exited with {process.returncode}")


def time_crsim() -> float:
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        finish(start_crsim(out))
        return time.perf_counter() - start


def time_plain(plain: Plain) -> float:
    """Each process takes half of each study, so that neither waits for the other."""

    def half(k: int) -> None:
        for gene, runs in _STUDIES.items():
            params = Params(machine="moore", evolve=gene)
            command = plain.command(params, runs=(runs + k) // 2, generations=2000, seed=k + 1)
            with Path(plain.folder, f"{gene}-{k}.csv").open("w") as rows:
                subprocess.run(command, check=True, stdout=rows)

    start = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(half, range(2)))
    return time.perf_counter() - start


def peak_memory() -> tuple[float, float]:
    """In a run of its own, since looking costs time. Shared pages count once where Linux says."""
    driver = everything = 0.0
    with tempfile.TemporaryDirectory() as out:
        process = start_crsim(out)
        root = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.Error):
                found = [each.memory_full_info() for each in (root, *root.children(recursive=True))]
                sizes = [getattr(memory, "pss", memory.rss) / 1e6 for memory in found]
                driver, everything = max(driver, sizes[0]), max(everything, sum(sizes))
            time.sleep(0.1)
        finish(process)
    return driver, everything
