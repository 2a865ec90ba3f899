"""A task: spans of runs in, rows and populations out. It touches no file.

A task stops when its time is up and hands back what is left, so a wrong guess at its cost never
makes it long. Where it stops changes how rows are grouped in files, never the rows.
"""

import threading
import time
import traceback
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import NamedTuple

from crsim.engine.cost import generations_per_call
from crsim.errors import CrsimError, FormulaError
from crsim.model.genome import population_shape
from crsim.model.setting import Setting
from crsim.model.statistics import statistic_names
from crsim.runner.system import in_background
from crsim.store.datafile import Encoded, encode
from crsim.store.spans import Chunk, Span, share_of

_COMPILE_WAIT_SECONDS = 1.0
TASK_ROWS = 150_000  # bounds the memory of a task and of its file, however fast rows come
POPULATION_BYTES_A_ROW = 100  # a population of this size is as much work to store as a row

# Tasks on several threads take turns to import and to start a compile.
_turn = threading.Lock()
_compile: Future[None] | None = None
_loaded: set[str] = set()  # the settings whose code this process has


class Part(NamedTuple):
    """A span to compute, and the populations that it starts from: none if it starts at 0."""

    span: Span
    populations: bytes = b""
    failures: int = 0  # since it last made progress

    def split(self, runs: int) -> list["Part"]:
        """The first `runs` runs, and the others if there are any."""
        span, populations, failures = self
        if runs >= len(span.runs):
            return [self]
        return [
            Part(span._replace(runs=some), share_of(populations, span.runs, some), failures)
            for some in (span.runs[:runs], span.runs[runs:])
        ]


class Task(NamedTuple):
    parts: list[Part]
    settings: Mapping[str, Setting]  # those of the parts, by id
    seconds: float  # no step is begun after this long
    file_rows: int  # this many rows are worth a file of their own
    columns: tuple[str, ...] = ()  # the statistics that every file of the directory has


# A task with nothing to do. Its answer shows that a worker had a CPU, and can load the engine.
EMPTY_TASK = Task([], {}, 0.0, 1)


class Fault(NamedTuple):
    part: Part
    error: str
    traceback: str  # empty if the part would fail again anywhere, as by a formula's 1 / 0
    unnamed_players: tuple[int, ...] = ()  # whom `error` gives only by number


class Answer(NamedTuple):
    rows: Encoded | list[Chunk]
    rest: list[Part]  # what there was no time for
    faults: list[Fault]
    finished: list[Span]  # the last step of each part that is now done
    work: dict[str, tuple[int, float]]  # generations, and the engine's seconds, by setting
    seconds: float
    compiling: bool = False  # the worker is still compiling what the first of `rest` needs


def untouched(task: Task) -> Answer:
    """The answer that hands all of a task back."""
    return Answer(rows=[], rest=task.parts, faults=[], finished=[], work={}, seconds=0.0)


class SetupError(CrsimError):
    """A machine cannot run the engine at all, so no retry there will help."""


def step_generations(setting: Setting) -> int:
    """Generations in one call of the engine, which cannot be interrupted."""
    return generations_per_call(setting.params, setting.every)


def compute(task: Task) -> Answer:
    """Work through the parts in steps, until they are done or the time is up."""
    with _turn, _setup_errors():
        import crsim.engine.simulation  # noqa: F401

    began, queue = time.perf_counter(), deque(task.parts)
    chunks: list[Chunk] = []
    faults: list[Fault] = []
    finished = []
    work: dict[str, tuple[int, float]] = {}
    compiling, size = False, 0
    while queue and size < TASK_ROWS:
        if (chunks or faults) and time.perf_counter() - began >= task.seconds:
            break
        span = queue[0].span
        setting = task.settings[span.setting]
        if compiling := not _has_code(setting):
            break
        most = step_generations(setting)
        part, *others = queue.popleft().split(max(1, most // (span.stop - span.start)))
        queue.extendleft(others)
        step = part.span._replace(stop=min(span.stop, span.start + most))
        step_began = time.perf_counter()
        try:
            chunk = _advance(setting, Part(step, part.populations))
        except FormulaError as error:
            faults.append(Fault(part, str(error), "", error._unnamed_players))
            continue
        except Exception as error:
            faults.append(Fault(part, f"{type(error).__name__}: {error}", traceback.format_exc()))
            continue
        size += _append(chunks, chunk)
        generations, seconds = work.get(span.setting, (0, 0.0))
        seconds += time.perf_counter() - step_began
        work[span.setting] = generations + step.generations, seconds
        if step.stop < span.stop:
            queue.appendleft(Part(part.span._replace(start=step.stop), chunk.populations))
        else:
            finished.append(step)
    output = encode(chunks, task.columns) if size >= task.file_rows else chunks
    seconds = time.perf_counter() - began
    return Answer(output, list(queue), faults, finished, work, seconds, compiling)


def _advance(setting: Setting, part: Part) -> Chunk:
    import numpy as np

    from crsim.engine.simulation import advance

    span, params, before = part.span, setting.params, None
    if span.start:
        shape = (len(span.runs), *population_shape(params))
        before = np.frombuffer(part.populations, np.uint8).reshape(shape).copy()
    statistics, after = advance(
        params,
        seed=setting.seed,
        runs=span.runs,
        start=span.start,
        stop=span.stop,
        populations=before,
        every=span.every,
    )
    return Chunk(span, statistics, after.tobytes(), statistic_names(params))


def _append(chunks: list[Chunk], new: Chunk) -> int:
    """Add a step, and return its size in rows.

    Two steps of one run become one chunk if the population between them outweighs its rows.
    """
    import numpy as np

    span, weight = new.span, len(new.populations) // POPULATION_BYTES_A_ROW
    old = chunks[-1].span if chunks and len(span.runs) == 1 else None
    if old and (*old[:2], old.stop) == (*span[:2], span.start) and weight > old.rows:
        statistics = np.hstack([chunks[-1].statistics, new.statistics])
        chunks[-1] = new._replace(span=span._replace(start=old.start), statistics=statistics)
        return span.rows
    chunks.append(new)
    return span.rows + weight


def _has_code(setting: Setting) -> bool:
    """Load the code that `setting` needs, or else have it compiled on a thread and wait a little.

    A task that waited for the whole compile could not be told from one that hangs.
    """
    global _compile
    from crsim.engine.simulation import is_ready, warm_up

    def load() -> None:
        warm_up(setting.params)
        _loaded.add(setting.id)

    if setting.id in _loaded:
        return True
    with _setup_errors(), _turn:
        if _compile and _compile.done():
            ended, _compile = _compile, None
            ended.result()
        if not _compile and is_ready(setting.params):
            if not _loaded:  # later loads are quick, and can be left to the first step
                load()
            _loaded.add(setting.id)
            return True
        _compile = running = _compile or in_background(load)
    wait([running], _COMPILE_WAIT_SECONDS)
    return setting.id in _loaded


@contextmanager
def _setup_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise SetupError(f"the engine cannot start: {type(error).__name__}: {error}") from None
