"""Small stored experiments, computed once."""

import shutil

import pytest

import crsim

VARIANTS = [
    {"machine": ["mealy", "moore"]},
    {"machine": "moore", "evolve": "both"},
    {"evolve": "tau", "sort": "random"},
    {"matching": "round-robin", "iterations": 20},
    {"players": 2},
    {"players": 70, "states": 3, "refusal": -1},
]


def compute(experiment, out, **overrides):
    return crsim.run(experiment, out=out, in_process=True, progress=False, **overrides)


@pytest.fixture(scope="session")
def standard(tmp_path_factory):
    return compute("standard", tmp_path_factory.mktemp("standard"), runs=8, generations=100)


@pytest.fixture(scope="session")
def stages(tmp_path_factory):
    """A sweep that was extended from 20 generations to 30, and a copy stopped at that point."""
    root = tmp_path_factory.mktemp("stages")
    sweep = {"runs": 2, "generations": 20, "sweep": VARIANTS}
    compute(crsim.Experiment.from_dict(sweep), root / "whole")
    shutil.copytree(root / "whole", root / "stopped")
    more = {"runs": 3, "generations": 30, "sweep": [*VARIANTS, {"players": 5}]}
    whole = compute(crsim.Experiment.from_dict(more), root / "whole")
    shutil.copy(root / "whole/experiment.json", root / "stopped")
    return whole, crsim.load(root / "stopped")


@pytest.fixture
def sweep(stages):
    return stages[0]


@pytest.fixture
def unfinished(stages):
    return stages[1]
