"""What the tests of running and storing share: small experiments, their true rows, processes."""

import os
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import polars as pl
import psutil

import crsim
from crsim.store.catalog import read_catalog

FAULTS = Path(__file__).parent / "runner" / "faults"
COMMAND = [sys.executable, "-m", "crsim"]

SMALL = {
    "runs": 5,
    "generations": 12,
    "seed": 3,
    "model": {"players": 8, "iterations": 20, "mutation": 0.03},
    "sweep": [{"tau": [1.6, 2.2]}, {"machine": "moore", "evolve": "both", "runs": 3}],
}


def compute(out, definition=SMALL, **options):
    experiment = crsim.Experiment.from_dict(definition, name="small")
    return crsim.run(experiment, out=out, **{"in_process": True, "progress": False, **options})


def assert_true_rows(folder):
    """The directory is complete, each row is there once, and all equal `simulate`'s to the bit."""
    results = crsim.load(folder)
    runs = [
        crsim.simulate(
            setting.params, generations=length, seed=setting.seed, run=run, every=setting.every
        ).select(pl.lit(setting.id).alias("setting"), pl.lit(run, pl.Int64).alias("run"), pl.all())
        for setting in results.settings
        for run in range(setting.runs)
        for length in [next(size.generations for size in setting.sizes if run < size.runs)]
    ]
    expected = pl.concat(runs, how="diagonal")
    assert results.scan().select(expected.columns).collect().equals(expected)
    assert pl.read_parquet(data_files(folder), glob=False).height == expected.height


def data_files(folder):
    return sorted(Path(folder, "stats").iterdir())


def stored_rows(folder):
    if not Path(folder, "experiment.json").exists():
        return 0
    held = read_catalog(Path(folder), verify=False).pieces.values()
    return sum(piece.span.rows for pieces in held for piece in pieces)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def with_faults(**faults):
    """The environment that switches on faults/sitecustomize.py."""
    path = os.pathsep.join(map(str, [FAULTS, Path(crsim.__file__).parents[1]]))
    return {"PYTHONPATH": path, **{f"FAULT_{k.upper()}": str(v) for k, v in faults.items()}}


class Process(subprocess.Popen):
    """The command line in a process group of its own. It and its offspring end with the `with`."""

    def __init__(self, *arguments, env=None, command=COMMAND, **options):
        self._mark = uuid.uuid4().hex
        super().__init__(
            [*command, *map(str, arguments)],
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options},
            env={**os.environ, **(env or {}), "TEST_PROCESS": self._mark},
            start_new_session=True,
        )
        self._seen = set()

    def family(self):
        """The living processes that came from this one, even if they have lost their parent."""
        with suppress(psutil.Error):
            self._seen.update(psutil.Process(self.pid).children(recursive=True))
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TEST_PROCESS") == self._mark:
                    self._seen.add(process)
        return [process for process in self._seen if _is_alive(process)]

    def finish(self, seconds=120):
        self.out, self.err = self.communicate(timeout=seconds)
        return self.returncode

    def __exit__(self, *error):
        for process in self.family():
            with suppress(psutil.Error):
                process.kill()
        super().__exit__(*error)


def _is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
