"""A task: spans of runs in, rows and populations out. It touches no file.

A task stops when its time is up and hands back what is left, so a wrong guess at its cost never
makes it long. It can stop only between steps, each of which is one call of the engine, sized as
`engine.calls` describes. Where it stops changes how rows are grouped in files, never the rows.
"""

import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from crsim.engine.calls import CallSize
from crsim.engine.cost import generations_per_call
from crsim.errors import CrsimError, FormulaError
from crsim.model.genome import population_shape
from crsim.model.params import Params
from crsim.model.setting import Setting
from crsim.model.statistics import statistic_names
from crsim.runner.system import in_background
from crsim.store.datafile import Encoded, encode
from crsim.store.spans import Chunk, Span, share_of

if TYPE_CHECKING:
    from crsim.engine.simulation import Populations

_COMPILE_WAIT_SECONDS = 1.0
# A run that had to be set up goes on for this many times as long as that took, even if the task's
# time is up. Its next task may go to another worker, which would have to set it up again.
_WORK_PER_SETUP = 4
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
    seconds: float  # no step is begun after this long, except to make a set-up worth its time
    file_rows: int  # this many rows are worth a file of their own
    columns: tuple[str, ...] = ()  # the statistics that every file of the directory has
    most_rows: int = TASK_ROWS  # no step is begun after this many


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
    """The most generations in one step, however quick the last ones were, and between checkpoints.

    A population that starts to defect can become hundreds of times slower from one step to the
    next, so the limit is what would fill a step if no shortcut worked.
    """
    return generations_per_call(setting.params, setting.every)


def compute(task: Task, is_abandoned: Callable[[], bool] = lambda: False) -> Answer:
    """Work through the parts in steps, until they are done, the time is up or `is_abandoned()`."""
    with _turn, _setup_errors():
        import crsim.engine.simulation  # noqa: F401

    began = time.perf_counter()
    work = _Work(task, deadline=began + task.seconds, is_abandoned=is_abandoned)
    compiling = False
    while work.queue and work.may_go_on(until=work.deadline):
        setting = task.settings[work.queue[0].span.setting]
        if not _has_code(setting):
            compiling = True
            break
        work.do_next_part(setting)
    rows = encode(work.chunks, task.columns) if work.size >= task.file_rows else work.chunks
    seconds = time.perf_counter() - began
    return Answer(rows, list(work.queue), work.faults, work.finished, work.done, seconds, compiling)


class _Work:
    """What a task has done so far, and what it has left."""

    def __init__(self, task: Task, deadline: float, is_abandoned: Callable[[], bool]) -> None:
        self.queue = deque(task.parts)
        self.deadline = deadline
        self.chunks: list[Chunk] = []
        self.size = 0  # of the chunks, in rows
        self.faults: list[Fault] = []
        self.finished: list[Span] = []
        self.done: dict[str, tuple[int, float]] = {}  # generations and seconds, by setting
        self._most_rows = task.most_rows
        self._is_abandoned = is_abandoned

    def may_go_on(self, until: float) -> bool:
        """Whether to begin another step. However short its time, a task takes one."""
        if self.size >= self._most_rows or self._is_abandoned():
            return False
        has_begun = bool(self.chunks or self.faults)
        return not has_begun or time.perf_counter() < until

    def do_next_part(self, setting: Setting) -> None:
        """Do as many whole runs as fit into one step, or else one run while there is time."""
        call_size = _call_size(setting.params, setting.every)
        most = step_generations(setting)
        span = self.queue[0].span
        runs_that_fit = min(call_size.generations, most) // (span.stop - span.start)
        runs = max(1, min(runs_that_fit, call_size.runs()))
        part, *others = self.queue.popleft().split(runs)
        self.queue.extendleft(others)
        try:
            until = self._set_up(setting, part, call_size)
            while True:
                # Several runs share a step only if it takes them all to their end.
                is_whole = len(part.span.runs) > 1
                stop = span.stop if is_whole else part.span.start + min(call_size.generations, most)
                step = part.span._replace(stop=min(stop, span.stop))
                chunk = self._take_step(setting, Part(step, part.populations), call_size)
                self.size += _append(self.chunks, chunk, most)
                if step.stop == span.stop:
                    self.finished.append(step)
                    return
                part = Part(part.span._replace(start=step.stop), chunk.populations)
                if not self.may_go_on(until):
                    self.queue.appendleft(part)
                    return
        except FormulaError as error:
            self.faults.append(Fault(part, str(error), "", error._unnamed_players))
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
            self.faults.append(Fault(part, message, traceback.format_exc()))

    def _set_up(self, setting: Setting, part: Part, call_size: CallSize) -> float:
        """Set up a single run apart from its steps, and return until when it may go on."""
        from crsim.engine.simulation import set_up

        span = part.span
        if len(span.runs) > 1:
            return self.deadline
        began = time.perf_counter()
        population = _populations(setting, part)
        if not set_up(
            setting.params,
            seed=setting.seed,
            run=span.runs[0],
            start=span.start,
            population=population,
        ):
            return self.deadline
        now = time.perf_counter()
        seconds = now - began
        call_size.note_setup(seconds)
        self._count(span.setting, 0, seconds)
        return max(self.deadline, now + _WORK_PER_SETUP * seconds)

    def _take_step(self, setting: Setting, step: Part, call_size: CallSize) -> Chunk:
        began = time.perf_counter()
        chunk = _advance(setting, step)
        seconds = time.perf_counter() - began
        call_size.note_call(step.span.generations, seconds)
        self._count(step.span.setting, step.span.generations, seconds)
        return chunk

    def _count(self, setting: str, generations: int, seconds: float) -> None:
        generations_before, seconds_before = self.done.get(setting, (0, 0.0))
        self.done[setting] = generations_before + generations, seconds_before + seconds


@lru_cache(256)
def _call_size(params: Params, every: int) -> CallSize:
    """What this process has measured of a setting, so that its next task need not start small."""
    return CallSize(params, every)


def _populations(setting: Setting, part: Part) -> "Populations | None":
    import numpy as np

    if not part.span.start:
        return None
    shape = (len(part.span.runs), *population_shape(setting.params))
    return np.frombuffer(part.populations, np.uint8).reshape(shape).copy()


def _advance(setting: Setting, part: Part) -> Chunk:
    from crsim.engine.simulation import advance

    span = part.span
    statistics, after = advance(
        setting.params,
        seed=setting.seed,
        runs=span.runs,
        start=span.start,
        stop=span.stop,
        populations=_populations(setting, part),
        every=span.every,
    )
    return Chunk(span, statistics, after.tobytes(), statistic_names(setting.params))


def _append(chunks: list[Chunk], new: Chunk, most_generations: int) -> int:
    """Add a step, and return its size in rows.

    A chunk ends with a checkpoint. Two steps of one run become one chunk if together they have no
    more than `most_generations`, or if the population between them outweighs its rows.
    """
    import numpy as np

    span = new.span
    weight = len(new.populations) // POPULATION_BYTES_A_ROW
    if chunks and len(span.runs) == 1:
        old = chunks[-1].span
        continues = (old.setting, old.runs, old.stop) == (span.setting, span.runs, span.start)
        if continues and (span.stop - old.start <= most_generations or weight > old.rows):
            statistics = np.hstack([chunks[-1].statistics, new.statistics])
            chunks[-1] = new._replace(span=span._replace(start=old.start), statistics=statistics)
            return span.rows
    chunks.append(new)
    return span.rows + weight


def compile_ahead(setting: Setting) -> None:
    """Compile what `setting` needs into the cache, for workers that are still starting."""
    with _turn:
        from crsim.engine.compiler.cache import cache_folder
        from crsim.engine.simulation import is_ready

    if cache_folder() and not is_ready(setting.params):
        _has_code(setting)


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
