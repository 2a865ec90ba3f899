"""Run an experiment again and again, dying each time one step of writing later.

Usage: crash_at_each_step.py FOLDER [START]. Each try goes to FOLDER/N, which begins as a copy of
START. A step is a call that changes the disk; writes also die half way.
"""

import itertools
import os
import shutil
import sys
from pathlib import Path

import filelock  # noqa: F401  # or each try would import these again
import psutil  # noqa: F401
import pytest
from support import compute, cut_work

import crsim.results  # noqa: F401
from crsim.engine.simulation import warm_up
from crsim.store import disk

CRASHED = 9


def die_at(step):
    steps = itertools.count()

    def mortal(function, last_act=lambda *args: None):
        def call(*args, **kwargs):
            if next(steps) == step:
                last_act(*args)
                os._exit(CRASHED)
            return function(*args, **kwargs)

        return call

    def write_half(path, data):
        path.write_bytes(data[: len(data) // 2])

    def append_half(root, names):
        with (root / "commits.txt").open("a") as commits:
            commits.write(names[0][:20])

    for name in ("fsync", "replace", "unlink", "mkdir", "rmdir"):
        setattr(os, name, mortal(getattr(os, name)))
    disk.write_synced = mortal(disk.write_synced, write_half)
    disk.note_commits = mortal(disk.note_commits, append_half)


warm_up()
cut_work(pytest.MonkeyPatch(), file_rows=1)  # a file for each task
folder, *start = map(Path, sys.argv[1:])
for step in itertools.count():
    out = folder / str(step)
    if start:
        shutil.copytree(start[0], out)
    if not (child := os.fork()):
        die_at(step)
        compute(out)
        os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if code != CRASHED:
        sys.exit(code)
