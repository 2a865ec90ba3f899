"""Faults for real workers. Python imports this at start when its folder is on PYTHONPATH.

FAULT_RAY      a private Ray starts however short the job
FAULT_DEAD     seconds without a heartbeat after which a worker is ended
FAULT_HASTY    the driver does not wait to see whether a failing node recovers, or is leaving
FAULT_TAKE_OVER  seconds of silence after which the threads take over from a private Ray
FAULT_MACOS    Ray finds no fate-sharing in the kernel, as on macOS
FAULT_LOG      a folder, in which each process notes where it has its crsim from
FAULT_PACE     seconds that each step of a task takes at least
FAULT_BRAKE    while this file exists, each step takes a second
FAULT_HOLD     a folder. A worker whose raylet has a file there deletes it, and hangs in its step
FAULT_KILL     a file. The first worker to take a step deletes it, and kills itself
FAULT_STOP     a file with a tau. The worker that comes to that tau deletes it, and stops itself
FAULT_RAISE    this run raises
FAULT_SICK     every run raises, as on a full disk
FAULT_DIE      this run kills its worker, as the kernel does when memory runs out
FAULT_NODE     the process stands for another machine, which has no checkout
FAULT_MISSING  a file that names a library which that machine lacks
"""

import os
import signal
import sys
import time
from importlib.machinery import PathFinder
from pathlib import Path

FAULTS = {key[6:].lower(): value for key, value in os.environ.items() if key.startswith("FAULT_")}


def faulty(advance, source):
    def step(setting, part):
        kill = Path(FAULTS.get("kill", ""))
        if kill.is_file():
            kill.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        stop = Path(FAULTS.get("stop", ""))
        if stop.is_file() and stop.read_text() == str(setting.params.tau):
            stop.unlink()
            os.kill(os.getpid(), signal.SIGSTOP)
        if "log" in FAULTS:
            note = Path(FAULTS["log"], f"{os.getppid()}-{os.getpid()}")
            if not note.exists():  # a kill must not find it half rewritten
                note.write_text(source)
        if "hold" in FAULTS and (hold := Path(FAULTS["hold"], str(os.getppid()))).exists():
            hold.unlink()
            time.sleep(120)
        time.sleep(1 if Path(FAULTS.get("brake", "")).is_file() else float(FAULTS.get("pace", 0)))
        if int(FAULTS.get("raise", -1)) in part.span.runs:
            raise ZeroDivisionError("a planted fault")
        if "sick" in FAULTS:
            raise OSError(28, "No space left on device")
        if int(FAULTS.get("die", -1)) in part.span.runs:
            os.kill(os.getpid(), signal.SIGKILL)
        return advance(setting, part)

    return step


def plant_in_model(module):
    module.IPD.advance = faulty(module.IPD.advance, module.__file__)
    if "pace" in FAULTS or "brake" in FAULTS:
        # These delay each step, so a job's length is known only if all steps have their full size.
        class FullSize(module.CallSize):
            def __init__(self, params, every):
                super().__init__(params, every)
                self.generations = sys.maxsize

            def note_call(self, generations, seconds):
                pass

        module.CallSize = FullSize


def set_seconds(module, name, seconds):
    assert hasattr(module, name), f"{module.__name__} no longer has {name}"
    setattr(module, name, float(seconds))


def plant_in_workers(module):
    if "ray" in FAULTS:
        set_seconds(module, "LONG_JOB_SECONDS", 0)
    if "die" in FAULTS or "kill" in FAULTS:  # on a loaded machine the driver would begin, and die
        set_seconds(module, "SLOW_START_SECONDS", 100)
        set_seconds(module, "TAKE_OVER_SECONDS", 100)
    if "take_over" in FAULTS:
        set_seconds(module, "TAKE_OVER_SECONDS", FAULTS["take_over"])


def plant_in_dispatch(module):
    if "dead" in FAULTS:
        set_seconds(module, "DEAD_SECONDS", FAULTS["dead"])
    if "hasty" in FAULTS:
        set_seconds(module, "_SURVIVAL_SECONDS", 0)


def plant_in_nodes(module):
    if "hasty" in FAULTS:
        set_seconds(module, "_PATIENCE_AT_START", 0)


def plant_in_ray(module):
    if "macos" in FAULTS:
        module.detect_fate_sharing_support = lambda: False


PLANTS = {
    "ray._private.utils": plant_in_ray,
    "crsim.runner.ipd": plant_in_model,
    "crsim.runner.workers": plant_in_workers,
    "crsim.runner.dispatch": plant_in_dispatch,
    "crsim.runner.nodes": plant_in_nodes,
}


class Finder:
    def find_spec(self, name, path, target=None):
        missing = Path(FAULTS.get("missing", ""))
        if (
            name in ("numba", "numpy", "polars")
            and missing.is_file()
            and missing.read_text() == name
        ):
            raise ModuleNotFoundError(f"No module named {name!r}")
        if name not in PLANTS:
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_plant(module):
            execute(module)
            PLANTS[name](module)

        spec.loader.exec_module = execute_and_plant
        return spec


sys.meta_path.insert(0, Finder())
if "node" in FAULTS:
    checkout = Path(__file__).resolve().parents[3]
    sys.path[:] = [folder for folder in sys.path if Path(folder).resolve() != checkout]
