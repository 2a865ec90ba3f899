"""The loop that keeps workers fed and commits what they return, and how a job starts and ends."""

import shutil
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

from crsim.errors import CrsimError, TimeLimitError
from crsim.experiment.definition import command_line
from crsim.model.setting import label
from crsim.runner.dispatch import Result
from crsim.runner.messages import Lost
from crsim.runner.placement import Placement
from crsim.runner.plan import Plan
from crsim.runner.progress import Display
from crsim.runner.schedule import Schedule, core_seconds_left
from crsim.runner.system import held_signals, in_background, limits_in_force
from crsim.runner.task import TASK_ROWS, Fault, Task, compile_ahead
from crsim.runner.workers import Workers
from crsim.store.datafile import Encoded
from crsim.store.manifest import history_entry
from crsim.store.writer import POOL_ROWS, Writer
from crsim.terminal import byte_size, counted, shell_word

TASK_SECONDS = 1.0
# On a large cluster tasks are made longer, so that the driver gets about this many a second.
_TASKS_A_SECOND, _LONGEST_SECONDS = 200, 20.0
# Tasks shrink toward the end, so that all workers finish together.
_SHORTEST_SECONDS = 0.05
_OVERTIME = 1.25  # a task may take this much longer than was guessed, before it stops
# Rows too few for a file of their own are encoded by the driver: at most this many a second.
_DRIVER_ROWS = 200_000
_CHECK_SECONDS, _RECORD_SECONDS = 1, 30
# A job stops before the disk is full, with this much left, or with this share of a small disk.
_RESERVE_BYTES, _RESERVE_SHARE = 100_000_000, 0.02


def task_seconds(cores: int) -> float:
    """How long a task should take."""
    return min(max(TASK_SECONDS, cores / _TASKS_A_SECOND), _LONGEST_SECONDS)


def task_rows(cores: int) -> int:
    """How many rows a task may make.

    Each task costs the driver time, so a large cluster needs fewer and larger ones: twice the usual
    size at 1,000 cores, and at most three times.
    """
    factor = min(max(cores / 500, 1), 3)
    return round(factor * TASK_ROWS)


class _Job(NamedTuple):
    """One directory's part of the work."""

    schedule: Schedule
    writer: Writer
    nodes: Counter[str]  # the generations that each has computed


class Driver:
    """Carries out plans. Its caller holds the lock of every directory that needs writing."""

    def __init__(self, plans: Sequence[Plan], placement: Placement, *, progress: bool) -> None:
        self._schedules = [Schedule(plan) for plan in plans if plan.needs_writing]
        self._placement, self._display = placement, Display(plans, self._schedules, shown=progress)
        self._jobs: list[_Job] = []
        self._next_check, self._next_record = 0.0, time.monotonic() + _RECORD_SECONDS

    def run(self, deadline: float, meanwhile: Callable[[], object] | None = None) -> None:
        """Stop at `deadline` on the monotonic clock. Once work is under way, call `meanwhile`."""
        display = self._display
        with held_signals() as interrupted, ExitStack() as stack:
            display.introduce()
            for schedule in self._schedules:
                self._begin(schedule, stack.enter_context(closing(Writer(schedule.plan.folder))))
            try:
                if any(self._schedules):
                    self._drive(lambda: interrupted() or time.monotonic() >= deadline, meanwhile)
            except CrsimError as error:
                display.log(f"Ended: failed: {error}")
                with suppress(CrsimError):
                    self._record(ended="failed")
                if error.__cause__:  # the disk's own errors have their advice
                    raise
                raise CrsimError(f"{str(error).rstrip('.')}. {self._advice()}") from None
            display.conclude()
            failed = [each for each in self._schedules if each.failures]
            is_late = time.monotonic() >= deadline and any(s.runs_left for s in self._schedules)
            endings = {"interrupted": interrupted(), "time limit": is_late, "failed": failed}
            ending = next((name for name, holds in endings.items() if holds), "done")
            display.log(f"Ended: {ending}")
            self._record(ended=ending)
        if interrupted():
            display.note(f"Interrupted. What was done is kept. {display.how_to_continue}")
            interrupted.deliver()
        if is_late:
            kept = f"What was done is kept. {display.how_to_continue}"
            raise TimeLimitError(f"Stopped at the time limit. {kept}")
        if failed:
            # Only a formula fails without a traceback.
            may_pass = any(failure.traceback for each in failed for failure in each.failures)
            mend = "They would fail again. Mend the formula, and run it with another --out."
            advice = self._advice() if may_pass else mend
            raise CrsimError("\n".join([*map(_failure_report, failed), advice]))

    def _begin(self, schedule: Schedule, writer: Writer) -> None:
        """Record the command in its directory. The settings themselves say how to rerun it."""
        plan, kind, command = (
            schedule.plan,
            self._placement.kind,
            command_line(schedule.plan.experiment, schedule.plan.manifest.shard),
        )
        shard: dict[str, Any] = {"shard": str(plan.manifest.shard)} if plan.manifest.shard else {}
        entry = history_entry(
            command,
            **shard,
            settings=len(plan.experiment.settings),
            runs=plan.runs,
            rows=plan.rows,
            rows_missing=sum(gap.span.rows for _, gaps in plan.missing for gap in gaps),
            ray="in-process" if kind == "machine" or not schedule else kind,
            workers=self._placement.workers,
        )
        writer.prepare(
            replace(plan.manifest, history=(*plan.manifest.history, entry)), plan.catalog
        )
        writer.log(f"Started, with {counted(plan.generations_left, 'generation')} to go: {command}")
        self._jobs.append(_Job(schedule, writer, Counter()))
        self._display.logs.append(writer.log)

    def _drive(self, stopped: Callable[[], bool], meanwhile: Callable[[], object] | None) -> None:
        """Work until nothing is left or `stopped()`. Whatever has come back is then committed."""
        placement, display, schedules = self._placement, self._display, self._schedules
        cores = min(placement.workers or 1, sum(each.runs_left for each in schedules))
        with display.live(), ExitStack() as stack:
            workers = Workers(
                placement, cores, display, partial(core_seconds_left, schedules), stopped
            )
            stack.callback(workers.close)
            if placement.kind == "private":  # whose workers will take some seconds to start
                first = next(each for each in schedules if each).next_setting()
                in_background(partial(compile_ahead, first))
            for job in self._jobs:
                stack.callback(job.writer.flush)
            while not stopped():
                self._hand_out(workers)
                if not (workers.tasks_out() or any(schedules)):
                    break
                for result in workers.collect(timeout=0.1):
                    self._take_back(result)
                self._tend(workers)
                if meanwhile and display.generations:
                    in_background(meanwhile)
                    meanwhile = None

    def _hand_out(self, workers: Workers) -> None:
        room = workers.room()
        cores = max(1, workers.cores())
        rows = task_rows(cores)
        file_rows = min(POOL_ROWS, _DRIVER_ROWS // cores + 1)
        for job in self._jobs:
            while job.schedule and room > 0:
                queued = sum(each.seconds_queued() for each in self._schedules)
                seconds = min(max(_SHORTEST_SECONDS, queued / (2 * cores)), task_seconds(cores))
                if parts := job.schedule.take(seconds, rows):
                    settings, columns = job.schedule.settings_of(parts), job.writer.columns
                    task = Task(parts, settings, _OVERTIME * seconds, file_rows, columns, rows)
                    workers.submit(task, job)
                    room -= 1

    def _take_back(self, result: Result) -> None:
        job, task, outcome, node, is_from_ray = result
        if isinstance(outcome, Lost):
            error = f"{outcome.error} (on {node})"
            for part in task.parts:
                fault = Fault(part, error, outcome.traceback or error)
                job.schedule.fail(fault, alone=len(task.parts) == 1)
        else:
            if isinstance(outcome.rows, Encoded):
                job.writer.add_file(outcome.rows)
            else:
                job.writer.add_chunks(outcome.rows)
            if made := sum(generations for generations, _ in outcome.work.values()):
                if not job.nodes or (is_from_ray and not self._display.ray_tasks):
                    self._next_record = 0.0
                self._display.count(node, made, outcome.seconds, is_ray=is_from_ray)
                job.nodes[node] += made
            if outcome.compiling:
                self._display.compiling(task.settings[outcome.rest[0].span.setting].params)
            job.schedule.settle(outcome)
        job.writer.record(job.schedule.failures)

    def _tend(self, workers: Workers) -> None:
        """Commit, show progress, and now and then look at the disk."""
        for job in self._jobs:
            job.writer.tend()
        self._display.update(workers.cores())
        if (now := time.monotonic()) >= self._next_check:
            self._next_check = now + _CHECK_SECONDS
            for schedule in self._schedules:
                self._check_disk(schedule)
        if now >= self._next_record:
            self._next_record = now + _RECORD_SECONDS
            self._record()

    def _check_disk(self, schedule: Schedule) -> None:
        plan, (total, _, free) = schedule.plan, shutil.disk_usage(schedule.plan.folder)
        needed = plan.disk_bytes * schedule.generations_left / max(1, plan.generations_left)
        reserve = min(_RESERVE_BYTES, _RESERVE_SHARE * total, 4 * needed)
        room = f"{byte_size(free)} is free, and the rest may need {byte_size(needed)}"
        if total and free < reserve:  # some file systems give no size
            raise CrsimError(f"the disk of {plan.root} is nearly full: {room}. Make room there")
        if total and free < needed:
            self._display.warn(f"The disk may fill up: {room}.", key="disk")

    def _record(self, **facts: Any) -> None:
        """Add to each directory's history what has really been used."""
        ray = "private" if self._placement.is_local else self._placement.kind
        for _, writer, nodes in self._jobs:
            used = {"ray": ray if self._display.ray_tasks else "in-process", "nodes": dict(nodes)}
            writer.amend(**(used if nodes else {}), versions=_versions(), **facts)

    def _advice(self) -> str:
        return f"{limits_in_force()} {self._display.how_to_continue}".lstrip()


@cache
def _versions() -> object:
    from importlib.metadata import version  # which is slow, so the first task goes before it

    libraries = {name: version(name) for name in ("numba", "numpy", "polars", "ray")}
    return history_entry("", versions=libraries)["versions"]


def _failure_report(schedule: Schedule) -> str:
    first, failed, plan = schedule.failures[0], len(schedule.failures), schedule.plan
    untried = schedule.runs_left - failed
    others = f", so {untried:,} more of the same settings were not tried" if untried > 0 else ""
    return (
        f"{counted(failed, 'run')} of {plan.experiment.name} failed{others}.\n"
        f"Run {first.run} of setting {label(plan.experiment.settings, first.setting)}: "
        f"{first.error}\nFor the list: crsim status {shell_word(plan.root)}"
    )
