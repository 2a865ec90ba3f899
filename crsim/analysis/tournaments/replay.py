"""Any generation of a stored run, played again. A run is a pure function, so this is exact."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from crsim.analysis.tournaments.played import Tournament, play_generation
from crsim.engine.cost import generations_per_call
from crsim.engine.simulation import Populations, advance
from crsim.errors import CrsimError, InputError
from crsim.model.founders import Population
from crsim.model.params import genome_layout
from crsim.model.setting import Setting
from crsim.model.values import MAX_GENERATIONS, MAX_SEED, whole_number
from crsim.store.reader import Reader

_WORTH_A_CHECKPOINT = 200  # generations that reading a stored population would save
_NO_ROWS = MAX_GENERATIONS  # as `every`, this spares the engine the statistics of each generation


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Replay(Tournament):
    """A `Tournament` from an experiment. If its row was stored, the two were found equal."""

    setting: Setting
    run: int
    generation: int


class Position(NamedTuple):
    """Some runs after `done` generations, with the populations that play the next."""

    done: int
    populations: Populations


def replay(reader: Reader, *, run: int, generation: int, where: Mapping[str, Any]) -> Replay:
    """Play one generation again, from the nearest checkpoint. `where` picks the setting."""
    return next(replays(reader, reader.setting(where), run, [generation]))


def replays(
    reader: Reader, setting: Setting, run: int, generations: Iterable[int]
) -> Iterator[Replay]:
    """Some generations of one run in ascending order, each reached from the one before."""
    position = None
    for number, generation in sorted(_checked_choice(reader, setting, run, g) for g in generations):
        position = reach(reader, setting, [number], generation, position)
        stored = reader.scan(
            [setting], window=(generation, generation), runs=range(number, number + 1)
        )
        rows = stored.collect().to_dicts()
        yield play_checked(setting, number, position, rows[0] if rows else {})


def population(
    reader: Reader, *, run: int, generation: int, where: Mapping[str, Any]
) -> Population:
    """The exact genomes of those who played one generation, as `founders` takes them."""
    setting = reader.setting(where)
    run, generation = _checked_choice(reader, setting, run, generation)
    populations = reach(reader, setting, [run], generation).populations
    return Population.of(genome_layout(setting.params), populations.tobytes())


def reach(
    reader: Reader,
    setting: Setting,
    runs: list[int],
    generation: int,
    start: Position | None = None,
) -> Position:
    """Advance the ascending `runs` until `generation` is the next to play.

    They go on from `start`, or from a stored population if that is much nearer.
    """
    params = setting.params
    done, populations = start or (0, None)
    if start is None or generation - done > _WORTH_A_CHECKPOINT:
        stop, _ = reader.checkpoint(setting, runs[0], generation)
        found = list(reader.populations_after(setting, stop, np.array(runs))) if stop > done else []
        if sum(len(some) for _, some in found) == len(runs):
            found.sort(key=lambda each: each[0].start)
            done, populations = stop, np.concatenate([some for _, some in found])
    while done < generation - 1 or populations is None:
        stop = min(generation - 1, done + generations_per_call(params, _NO_ROWS))
        span: dict[str, Any] = {"start": done, "stop": stop, "every": _NO_ROWS}
        _, populations = advance(
            params, seed=setting.seed, runs=runs, populations=populations, **span
        )
        done = stop
    return Position(done, populations)


def play_checked(setting: Setting, run: int, at: Position, stored: Mapping[str, Any]) -> Replay:
    """Play the next generation, and refuse a result that differs from its `stored` row."""
    generation = at.done + 1
    played = play_generation(
        setting.params, at.populations[0], seed=setting.seed, run=run, generation=generation
    )
    for name, value in played.statistics.items():
        if stored.get(name) not in (value, None):  # a row can be older than a statistic
            raise CrsimError(
                f"the replay of setting {setting.id}, run {run}, generation {generation} is not "
                f"what was stored: {name} is {value!r}, not {stored[name]!r}. "
                "The results were edited, or computed by other code than this"
            )
    as_played = {field.name: getattr(played, field.name) for field in fields(played)}
    return Replay(**as_played, setting=setting, run=run, generation=generation)


def _checked_choice(reader: Reader, setting: Setting, run: int, generation: int) -> tuple[int, int]:
    done = reader.generations_done(setting)
    begun = np.flatnonzero(done).tolist()
    if not begun:
        raise InputError(f"setting {setting.id} has no stored generation yet")
    run = whole_number("run", run, -MAX_SEED, MAX_SEED)
    generation = whole_number("generation", generation, -MAX_SEED, MAX_SEED)
    if run not in begun:
        raise InputError(f"there is no run {run}; the stored runs are {_spans(begun)}")
    if not 1 <= generation <= done[run]:
        kind = "stored" if setting.every == 1 else "computed"
        raise InputError(
            f"run {run} has no generation {generation}; its {kind} generations are 1 to {done[run]}"
        )
    return run, generation


def _spans(numbers: list[int]) -> str:
    """As in "0 to 7, 9, 12 to 39"."""
    present = set(numbers)
    starts = [number for number in numbers if number - 1 not in present]
    ends = [number for number in numbers if number + 1 not in present]
    spans = [f"{a} to {b}" if a < b else str(a) for a, b in zip(starts, ends, strict=True)]
    return ", ".join(spans[:20]) + (", ..." if spans[20:] else "")
