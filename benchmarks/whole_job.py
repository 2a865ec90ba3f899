"""Commands from start to exit: `run floating` against plain.c, everyday ones, and large ones."""

import os
import resource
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
_SMALL_RUN = ("run", "standard", "--runs", "4", "--generations", "50")
_MANY_SETTINGS = [
    *("run", "standard", "--runs", "2", "--generations", "20", "--out", "many"),
    *(
        "--set",
        f"tau={[n / 20 for n in range(60)]}",
        "--set",
        f"omega={[n / 50 for n in range(50)]}",
    ),
]
_SMALL_SETTINGS = (
    *("run", "standard", "--runs", "2", "--generations", "10", "--out", "small"),
    *("--set", "players=10", "--set", "iterations=20"),
    *("--set", "tau={from=0, to=2.97, step=0.03}", "--set", "omega={from=0, to=0.99, step=0.01}"),
)
_LONG_RUN = (
    *("run", "standard", "--runs", "1", "--set", "reproduction=fermi"),
    *("--set", "matching=round-robin", "--set", "mutation=0.05"),
)


def floating() -> None:
    """The floating studies as a user runs them, with two workers."""
    with engine_process("this CPU") as process:
        process.submit(timed_compile, Params()).result()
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


def everyday() -> None:
    """CRSIM_EARLIER can name a checkout of an earlier crsim, which is then timed as well."""
    ours = time_everyday(Path(__file__).parents[1])
    checkout = os.environ.get("CRSIM_EARLIER")
    earlier = time_everyday(Path(checkout).absolute(), with_report=False) if checkout else {}
    headings = ["seconds", "CPU", "cores"]
    headings += ["seconds /\nearlier", "CPU /\nearlier"] if earlier else []
    table = new_table("Everyday commands, compiled already", ["crsim"], headings)
    for command, (wall, cpu) in ours.items():
        shares = [
            now / then for now, then in zip((wall, cpu), earlier.get(command, ()), strict=False)
        ]
        table.add_row(command, *(f"{figure:.2f}" for figure in (wall, cpu, cpu / wall, *shares)))
    ratio = ours["small run"][0] / ours["with --in-process"][0]
    table.caption = (
        f"The small run, `{' '.join(_SMALL_RUN)}`, takes {ratio:.2f} times as long as with "
        "--in-process. CPU time leaves out Ray's workers."
    )
    print(table)


def time_everyday(checkout: Path, *, with_report: bool = True) -> dict[str, tuple[float, float]]:
    """For each command, the seconds by the clock and those of CPU, with its waited-for children."""
    with tempfile.TemporaryDirectory() as folder:

        def timed(*arguments: str) -> tuple[float, float]:
            start, before = time.perf_counter(), os.times()
            done = subprocess.run(
                [sys.executable, "-m", "crsim", *arguments],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": str(checkout)},
                capture_output=True,
                text=True,
            )
            if done.returncode:
                raise SystemExit(f"crsim {' '.join(arguments)} failed:\n{done.stderr}")
            after = os.times()
            cpu = after.children_user + after.children_system
            return time.perf_counter() - start, cpu - before.children_user - before.children_system

        timed("run", "floating", "--out", "floating")
        timed(*_MANY_SETTINGS)
        turns = [
            (
                timed(*_SMALL_RUN, "--out", f"small-{turn}"),
                timed(*_SMALL_RUN, "--out", f"in-process-{turn}", "--in-process"),
            )
            for turn in range(3)
        ]
        medians = [sorted(times)[1] for times in zip(*turns, strict=True)]
        found = dict(zip(["small run", "with --in-process"], medians, strict=True))
        found["plot of floating"] = timed("plot", "floating")
        found["summary, 3,000 settings"] = timed("summary", "many")
        if with_report:
            found["reproduce --runs 40"] = timed("reproduce", "--runs", "40")
            found["its report alone"] = timed("reproduce", "--runs", "40")
        return found


def large() -> None:
    """Many small settings against their estimate, and one long run under a cap of address space."""
    table = new_table("Large jobs, in 4 GB of address space", ["crsim"], ["seconds", "peak MB"])
    with tempfile.TemporaryDirectory() as folder:
        run_capped(folder, *_LONG_RUN, "--generations", "2", "--out", "compile")
        *_, plan = run_capped(folder, *_SMALL_SETTINGS, "--dry-run")
        estimate = next(line for line in plan.splitlines() if line.startswith("Estimated time"))
        for name, arguments in {
            "run, 10,000 small settings": _SMALL_SETTINGS,
            "run, 10 million generations": (
                *_LONG_RUN,
                "--generations",
                "10000000",
                "--out",
                "long",
            ),
            "its summary": ("summary", "long"),
            "its summary of 100 rows": ("summary", "long", "--window", "101-200"),
            "its export": ("export", "long", "long.parquet"),
            "its plot": ("plot", "long"),
        }.items():
            seconds, peak, _ = run_capped(folder, *arguments)
            table.add_row(name, f"{seconds:.1f}", f"{peak:,.0f}")
    table.caption = f"For the small settings, --dry-run says: {estimate}"
    print(table)


# On Linux, a process starts with its parent's peak of memory. So a small Python stands between this
# large one and the command, and prints the command's peak in kB as its last line.
_PRINT_PEAK = """
import resource, subprocess, sys
code = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)
"""


def run_capped(folder: str, *arguments: str) -> tuple[float, float, str]:
    """The seconds, the peak memory in MB and the output of a command."""
    command = [sys.executable, "-m", "crsim", *arguments]
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _PRINT_PEAK, *command],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2),
    )
    seconds = time.perf_counter() - start
    if done.returncode:
        raise SystemExit(f"crsim {' '.join(arguments)} failed:\n{done.stdout}")
    *printed, peak = done.stdout.splitlines()
    return seconds, int(peak) / 1e3, "\n".join(printed)
