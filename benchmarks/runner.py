"""The runner around the engine: busy workers, memory, reading, and one driver's limit.

Each measurement is a new process, `python -m benchmarks.runner PROBE ...`, that ends by printing
its figures as JSON.
"""

import itertools
import json
import math
import pickle
import resource
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from statistics import median
from typing import Any

Figures = dict[str, float]

_TENFOLD = """
generations = 2000
model = { machine = "moore" }
sweep = [{ evolve = "tau", runs = 1960 }, { evolve = "omega", runs = 2030 }]
"""
_QUICK_TURNS = 5


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pace = jobs(folder)
        reading(folder)
        driver_limit(folder, pace)


def jobs(folder: Path) -> float:
    """Returns the rows that a worker makes in a second of the floating studies."""
    (folder / "tenfold.toml").write_text(_TENFOLD)
    _probe("command", "run", "standard", "--runs", 1, "--in-process", "--out", folder / "warm")
    work = {
        "floating": ["floating", "--out", folder / "once"],
        "floating × 10": [folder / "tenfold.toml", "--out", folder / "tenfold"],
        "40,000 runs of 50": [
            *("standard", "--runs", 40_000, "--generations", 50, "--out", folder / "short")
        ],
    }
    found = {name: _probe("command", "run", *words, "--workers", 2) for name, words in work.items()}
    rows = [
        [
            name,
            f"{each['wall']:.1f}",
            "yes" if each["ray"] else "no",
            f"{each['busy'] / 2 / each['working']:.1%}",
            f"{each['busy'] / 2 / each['wall']:.1%}",
            f"{each['memory']:.0f}",
        ]
        for name, each in found.items()
    ]
    headings = ["seconds", "Ray", "busy, first to last task", "busy, start to exit", "driver MB"]
    _print("crsim run, with two workers", ["job"], headings, rows)
    return 7_980_000 / found["floating × 10"]["busy"]


def reading(folder: Path) -> None:
    probes = {
        "crsim --help": lambda out: ["command", "--help"],
        "crsim status": lambda out: ["command", "status", out],
        "crsim summary": lambda out: ["command", "summary", out],
        "load().by_generation()": lambda out: ["by_generation", out],
        "crsim plot": lambda out: ["command", "plot", out],
    }
    rows = []
    for number, (name, words) in enumerate(probes.items()):
        rows.append([name])
        for out in (folder / "once", folder / "tenfold"):
            turns = [_probe(*words(out)) for _ in range(_QUICK_TURNS if number < 2 else 1)]
            seconds, memory = (median(each[key] for each in turns) for key in ("wall", "memory"))
            rows[-1] += [f"{seconds:.2f}", f"{memory:.0f}"]
    headings = ["seconds", "MB", "seconds × 10", "MB × 10"]
    _print("Reading the floating job and ten times it: whole processes", [""], headings, rows)


def driver_limit(folder: Path, pace: float) -> None:
    """How many cores one driver feeds with the floating studies, whose rows come fastest.

    "Here" is by the clock, with Ray and the stand-in worker on the same cores. "At most" is for a
    head with cores and disk to spare: it rests on the CPU time of the busier of the driver's loop
    and its relay process, and counts all of the relay's threads as one. "CPUs of the head" are what
    both processes would keep busy at the size of cluster that the tasks are cut for. Most of that
    is the threads that write files.
    """
    rows = []
    for every, cores, tasks in [(1, 1000, 200), (100, 5000, 2000)]:
        with tempfile.TemporaryDirectory(dir=folder) as out:
            found = _probe("commits", out, every, cores, tasks, pace)
        rate, work = tasks / found["working"], found["generations"] / pace
        speeds = [found["rows"], rate, rate * found["rows"], rate * found["bytes"] / 1e6]
        fed = [rate * work, tasks / max(found["loop"], found["relay"]) * work]
        rows.append([f"{figure:,.0f}" for figure in (every, cores, *speeds, *fed)])
        head_seconds = (found["driver"] + found["relay"]) / tasks
        rows[-1].append(f"{cores * head_seconds / work:.1f}")
    headings = ["rows a task", "tasks/s", "rows/s", "MB/s", "cores fed here", "at most"]
    headings.append("CPUs of the head")
    title = f"What one driver commits, if a core makes {pace:,.0f} generations a second"
    _print(title, ["every", "tasks as for cores"], headings, rows)


def _print(title: str, labels: list[str], figures: list[str], rows: list[list[str]]) -> None:
    from rich import print

    from benchmarks.table import new_table

    table = new_table(title, labels, figures)
    for row in rows:
        table.add_row(*row)
    print(table, flush=True)


def _probe(*words: object) -> Figures:
    began = time.perf_counter()
    command = [sys.executable, "-m", "benchmarks.runner", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[1])
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1]) | {"wall": time.perf_counter() - began}


def _command(*arguments: str) -> Figures:
    from crsim.cli.app import main as crsim

    found: Figures = {}
    if arguments[0] == "run":
        from crsim.runner.progress import Display

        def conclude(display: Display) -> None:
            working = display._answered - display._first_task
            found.update(busy=display.busy_seconds, working=working, ray=display.ray_tasks)

        Display.conclude = conclude
    try:
        crsim(list(arguments))
    except SystemExit as stop:
        if stop.code:
            raise
    return found


def _by_generation(out: str) -> Figures:
    import crsim

    return {"rows": crsim.load(out).by_generation().height}


def _commits(out: str, *numbers: str) -> Figures:
    """The real driver, Ray and writer, with a worker that takes no time to compute.

    One private Ray poses as a node with many cores. Its worker answers every task with the same
    real file of floating-τ rows.
    """
    import psutil

    from crsim import Experiment
    from crsim.engine.simulation import warm_up
    from crsim.runner import driver, schedule
    from crsim.runner import task as tasks
    from crsim.runner.nodes import Nodes
    from crsim.runner.placement import Placement
    from crsim.runner.plan import make_plan
    from crsim.runner.ray.connection import Connection
    from crsim.store.spans import Span, generations_in

    every, cores, count, pace = (int(float(number)) for number in numbers)
    seconds, root = driver.task_seconds(cores), Path(out, "results")
    most_rows = driver.task_rows(cores)
    runs = round(min(pace * seconds, most_rows * every) / 2000)
    # The large files of many tasks would not fit into the small Ray's memory.
    posed = cores if every > 1 else 4
    sweep = {"machine": "moore", "evolve": "tau", "seed": list(range(20))}
    size = {"runs": runs * (count + 5 * posed) // 20, "generations": 2000, "every": every}
    experiment = Experiment.from_dict(size | {"sweep": sweep})
    setting = experiment.settings[0]
    warm_up(setting.params)
    part = tasks.Part(Span(setting.id, range(runs), 0, 2000, every))
    recorded = tasks.compute(tasks.Task([part], {setting.id: setting}, 600, 1, (), 10**9)).rows
    Path(out, "recorded").write_bytes(pickle.dumps((recorded, pace)))

    class Replayed(tasks.Task):
        def __reduce_ex__(self, protocol: object) -> Any:
            return import_module("benchmarks.runner")._replay, (out, *self)

    update, submit, take_back = Nodes.update, Connection.submit, driver.Driver._take_back
    readings: list[Figures] = []

    def update_posing(nodes: Nodes, listed: list[Any]) -> None:
        update(nodes, [node._replace(cores=posed) for node in listed])

    def submit_replayed(ray: Connection, number: int, task: tasks.Task, route: Any) -> None:
        submit(ray, number, Replayed(*task), route)

    def read_clocks(*arguments: Any) -> None:
        take_back(*arguments)
        if (answers := next(counter)) in (count // 5, count // 5 + count):
            relay = sum(psutil.Process().children()[0].cpu_times()[:2])
            clocks = {"working": time.perf_counter(), "loop": time.thread_time(), "relay": relay}
            clocks["driver"] = time.process_time()
            readings.append(clocks)
        if answers == count // 5 + count:
            signal.raise_signal(signal.SIGINT)

    counter = itertools.count()
    Nodes.update = update_posing
    Connection.submit = submit_replayed
    driver.Driver._take_back = read_clocks
    schedule.guessed_seconds = lambda _setting, gaps, _model: generations_in(gaps) / pace
    driver.task_seconds = lambda _: seconds
    driver.task_rows = lambda _: most_rows
    driver._DRIVER_ROWS //= cores
    root.mkdir()
    plan, placement = make_plan(experiment, root, verify=False), Placement("private", 1)
    with suppress(KeyboardInterrupt):
        driver.Driver([plan], placement, progress=False).run(math.inf)
    first, last = readings
    sizes = {"rows": part.span.rows, "generations": part.span.generations}
    return {key: last[key] - first[key] for key in last} | sizes | {"bytes": len(recorded.data)}


def _replay(out: str, *fields: Any) -> Any:
    """Unpickles a task on the worker, whose `compute` it first replaces with the stand-in."""
    from crsim.runner import task as tasks

    def compute(task: tasks.Task) -> tasks.Answer:
        spans = [part.span for part in task.parts]
        work = {span.setting: (span.generations, span.generations / pace) for span in spans}
        return tasks.Answer(recorded if spans else [], [], [], spans, work, 0.0)

    if tasks.compute.__module__ == tasks.__name__:
        recorded, pace = pickle.loads(Path(out, "recorded").read_bytes())
        tasks.compute = compute
    return tasks.Task(*fields)


def _peak_megabytes() -> float:
    """Resident. On Linux, `ru_maxrss` would start from that of the parent process."""
    with suppress(OSError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    probe = {"command": _command, "by_generation": _by_generation, "commits": _commits}[sys.argv[1]]
    print("\n" + json.dumps(probe(*sys.argv[2:]) | {"memory": _peak_megabytes()}))
