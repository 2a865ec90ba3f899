import pytest

import crsim


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """`stored(runs=2, generations=5, ...)` computes an experiment into a new directory."""

    def compute(**definition):
        experiment = crsim.Experiment.from_dict(definition)
        out = tmp_path_factory.mktemp("results")
        return crsim.run(experiment, out=out, in_process=True, progress=False)

    return compute


@pytest.fixture(scope="session")
def standard(stored):
    return stored(runs=12, generations=50)


@pytest.fixture(scope="session")
def grid(stored):
    sweep = [{"tau": [1.0, 1.6, 2.2], "omega": [0.4, 0.7]}]
    return stored(runs=4, generations=20, sweep=sweep)


@pytest.fixture(scope="session")
def floating(stored):
    return stored(runs=6, generations=30, model={"machine": "moore", "evolve": "tau"})


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
