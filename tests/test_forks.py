"""Pools that fork, before and after their parent has used Polars."""

import sys

import pytest
from support import Process

pytestmark = pytest.mark.slow

SCRIPT = """
import multiprocessing
import crsim

def simulate():
    return crsim.simulate(generations=30)

def run():
    return crsim.run("standard", runs=2, generations=5, in_process=True, progress=False).summary()

def run_more():
    return crsim.run("standard", runs=3, generations=5, in_process=True, progress=False).path

def load():
    return crsim.load("results/standard").summary()

def events():
    return crsim.tournament([crsim.Machine.classic("tit for tat")] * 3).events()

def invade():
    return crsim.invasion(["tit for tat", "always defect"])

def forked(work):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(work).get(60)
        except crsim.CrsimError as error:
            return str(error)

events_before = forked(events)
assert events_before.equals(events())
run()
assert forked(simulate).equals(simulate())
for work in (run_more, load, events, invade):
    assert 'get_context("spawn")' in forked(work), work
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Python forks by default only on Linux")
def test_simulate_works_in_a_forked_pool_and_what_cannot_work_says_so(tmp_path):
    with Process(command=[sys.executable, "-c", SCRIPT], cwd=tmp_path) as script:
        assert script.finish() == 0, script.err
    assert script.err.count("UserWarning: this process was forked") == 1
