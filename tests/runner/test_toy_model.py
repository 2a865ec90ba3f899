"""A random walk goes through the real runner and store, which know it only by their protocol."""

import random
import signal
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from support import cut_work

from crsim import CrsimError
from crsim.runner.execute import execute
from crsim.runner.placement import Placement
from crsim.runner.plan import make_plan
from crsim.runner.protocol import Model
from crsim.sizes import Size, stored_generations
from crsim.store.catalog import read_catalog
from crsim.store.merge import merge
from crsim.store.rows import StoredRows
from crsim.store.shards import Shard
from crsim.store.spans import Chunk


@dataclass(frozen=True)
class Walk:
    """A setting."""

    seed: int
    sizes: tuple
    every: int = 1

    @property
    def id(self):
        return f"walk-{self.seed}"


def move(walk, run, generation):
    return random.Random(f"{walk.seed} {run} {generation}").choice([-1, 1])


class RandomWalk(Model):
    """A run's state is its position."""

    def columns(self, settings):
        return ("position",)

    def write_settings(self, settings, root):
        return [{"seed": each.seed, "sizes": each.sizes, "every": each.every} for each in settings]

    def read_settings(self, entries, root):
        return tuple(
            Walk(each["seed"], tuple(Size(*size) for size in each["sizes"]), each["every"])
            for each in entries
        )

    def guessed_seconds(self, setting, runs, generations):
        return 1e-5 * generations

    def advance(self, setting, part):
        span = part.span
        generations = range(span.start + 1, span.stop + 1)
        moves = [[move(setting, run, each) for each in generations] for run in span.runs]
        paths = np.cumsum(moves, axis=1, dtype=float)
        if span.start:
            paths += np.frombuffer(part.populations)[:, None]
        stored = paths[:, stored_generations(span.start, span.stop, span.every) - span.start - 1]
        return Chunk(span, stored.reshape(1, -1), paths[:, -1].tobytes(), ("position",))


class Watched(RandomWalk):
    """The same in short steps, which it lists. It tells `before_step` how many it has taken."""

    def __init__(self, before_step=lambda count: None):
        self.steps = []
        self.before_step = before_step

    def step_generations(self, setting):
        return 10

    def advance(self, setting, part):
        self.before_step(len(self.steps))
        self.steps.append(part.span)
        return super().advance(setting, part)


class Walks(NamedTuple):
    """An experiment."""

    settings: tuple
    name: str = "walks"
    description: str = ""


def walks(runs, generations, every=1):
    return Walks(tuple(Walk(seed, (Size(runs, generations),), every) for seed in (1, 2)))


def run(experiment, folder, model, shard=None):
    plan = make_plan(experiment, folder, verify=True, model=model, shard=shard)
    execute([plan], Placement("machine", workers=2), progress=False)


def stored_rows(folder):
    catalog = read_catalog(folder, verify=True, model=RandomWalk())
    return StoredRows(catalog).scan(catalog.manifest.settings).collect().rows()


def true_rows(experiment):
    rows = []
    for walk in experiment.settings:
        [size] = walk.sizes
        for run_number in range(size.runs):
            position = 0
            for generation in range(1, size.generations + 1):
                position += move(walk, run_number, generation)
                if generation == 1 or generation % walk.every == 0:
                    rows.append((walk.id, run_number, generation, position))
    return rows


@pytest.mark.parametrize("every", [1, 7])
def test_it_is_run_and_extended_without_repeating_a_generation(tmp_path, every):
    run(walks(3, 25, every), tmp_path, RandomWalk())
    assert stored_rows(tmp_path) == true_rows(walks(3, 25, every))
    model = Watched()
    run(walks(4, 60, every), tmp_path, model)
    assert stored_rows(tmp_path) == true_rows(walks(4, 60, every))
    assert sum(span.generations for span in model.steps) == 2 * (4 * 60 - 3 * 25)


def test_it_is_interrupted_and_resumed_from_what_is_stored(tmp_path, monkeypatch):
    def press_ctrl_c(steps):
        if steps == 40:
            signal.raise_signal(signal.SIGINT)

    cut_work(monkeypatch, task_rows=20)  # so that many tasks are needed
    experiment = walks(4, 300)
    with pytest.raises(KeyboardInterrupt):
        run(experiment, tmp_path, Watched(press_ctrl_c))
    kept = stored_rows(tmp_path)
    assert set() < set(kept) < set(true_rows(experiment))

    model = Watched()
    asked_before = read_catalog(tmp_path, verify=True, model=model).manifest
    run(asked_before, tmp_path, model)
    assert stored_rows(tmp_path) == true_rows(experiment)
    assert sum(span.generations for span in model.steps) == 2 * 4 * 300 - len(kept)


def test_its_shards_are_merged(tmp_path):
    shards = [tmp_path / "1", tmp_path / "2"]
    for part, folder in enumerate(shards, 1):
        run(walks(5, 12), folder, RandomWalk(), Shard(part, 2))
    merge(shards, tmp_path / "whole", model=RandomWalk())
    assert stored_rows(tmp_path / "whole") == true_rows(walks(5, 12))


def test_its_errors_are_reported(tmp_path):
    with pytest.raises(CrsimError, match=r"Run 0 of setting walk-\d: ZeroDivisionError"):
        run(walks(1, 5), tmp_path, Watched(lambda steps: 1 / 0))
