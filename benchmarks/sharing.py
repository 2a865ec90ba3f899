"""Two jobs on one cluster, against the same runs as plain Ray tasks.

The cluster is one node on loopback, with two CPUs. Each job is a process of its own, and is timed
from its start to its exit. The plain tasks store nothing and survive nothing. There are short jobs
and long ones, since a part of crsim's cost is paid only once, as a job starts.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_RUNS_OF_A_JOB = (1200, 4800)
_GENERATIONS = 2000
_RUNS_A_TASK = 20  # which take about a second, as crsim's tasks do


def two_jobs() -> None:
    from rich import print

    from benchmarks.table import new_table
    from crsim import Params
    from crsim.engine.simulation import warm_up
    from crsim.runner.ray import relay

    warm_up(Params())
    table = new_table("Two jobs on one cluster", ["runs"], ["plain Ray, s", "crsim, s", "ratio"])
    environment = dict(os.environ)
    with tempfile.TemporaryDirectory() as folder:
        relay._start(2, folder)  # which keeps Ray on loopback, so it must come before the import
        import ray

        try:
            address = ray.get_runtime_context().gcs_address
            for runs in _RUNS_OF_A_JOB:
                plain = _time_two("plain", address, runs)
                own = _time_two("crsim", address, runs)
                table.add_row(str(runs), f"{plain:.1f}", f"{own:.1f}", f"{own / plain:.2f}")
        finally:
            ray.shutdown()
            os.environ.clear()
            os.environ.update(environment)
    print(table, flush=True)


def _time_two(kind: str, address: str, runs: int) -> float:
    """The seconds until both of two jobs have ended."""
    command = [sys.executable, "-m", "benchmarks.sharing", kind, address, str(runs)]
    began = time.perf_counter()
    jobs = [subprocess.Popen(command, cwd=Path(__file__).parents[1]) for _ in range(2)]
    exit_codes = [job.wait() for job in jobs]
    if any(exit_codes):
        raise SystemExit(f"{' '.join(command)} failed")
    return time.perf_counter() - began


def _crsim_job(address: str, runs: int) -> None:
    import crsim

    size = {"runs": runs, "generations": _GENERATIONS}
    with tempfile.TemporaryDirectory() as out:
        crsim.run("standard", out=out, address=address, progress=False, **size)


def _plain_job(address: str, runs: int) -> None:
    import ray

    import crsim

    setting = crsim.Experiment.load("standard").settings[0]

    @ray.remote
    def compute(batch: range) -> object:
        from crsim.engine.simulation import advance

        return advance(setting.params, seed=setting.seed, runs=batch, start=0, stop=_GENERATIONS)

    ray.init(address, logging_level="ERROR")
    first_runs = range(0, runs, _RUNS_A_TASK)
    waiting = [compute.remote(range(first, first + _RUNS_A_TASK)) for first in first_runs]
    while waiting:  # each answer is dropped as it comes, or Ray would spill them to the disk
        done, waiting = ray.wait(waiting)
        ray.get(done)


if __name__ == "__main__":
    job = {"crsim": _crsim_job, "plain": _plain_job}[sys.argv[1]]
    job(sys.argv[2], int(sys.argv[3]))
