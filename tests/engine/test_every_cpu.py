"""The engine gives the same rows whichever CPU it is compiled for."""

import pytest
from cases import IN_EVERY_ITERATION

from benchmarks.targets import engine_process, runnable_targets, timed_runs
from crsim import Params


@pytest.mark.slow
def test_every_cpu_gives_the_same_rows():
    work = [
        (Params(machine="moore", evolve="both"), 6, 400, 1),
        (Params(refusal=3, sort="random", omega=0.3), 4, 50, 1),
        (Params(players=70, states=5, sort="heap", pi0=3.3), 2, 20, 1),
        (Params(matching="round-robin", states=64), 2, 20, 1),
        (Params(matching="round-robin", noise=0.1, reproduction="generational"), 1, 10, 1),
        (Params(reproduction="fermi", traits={"a": 0.1, "b": 0.2}, **IN_EVERY_ITERATION), 2, 20, 1),
    ]
    engines = [engine_process(target) for target in runnable_targets()[1:]]
    theirs = [[engine.submit(timed_runs, *each) for each in work] for engine in engines]
    ours = [timed_runs(*each)[1] for each in work]
    for engine, futures in zip(engines, theirs, strict=True):
        with engine:
            assert [future.result()[1] for future in futures] == ours
