"""The loop that keeps workers fed and commits what they return, and how a job starts and ends."""

import shutil
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from typing import Any

from crsim.errors import CrsimError, TimeLimitError
from crsim.experiment.definition import command_line
from crsim.model.setting import Setting, label
from crsim.runner.dispatch import Dispatcher
from crsim.runner.plan import Plan
from crsim.runner.progress import Display
from crsim.runner.schedule import Schedule, core_seconds_left
from crsim.runner.system import held_signals, in_background, limits_in_force
from crsim.runner.task import Answer, Fault, Lost, Task
from crsim.runner.workers import Node, Placement, Workers
from crsim.store.datafile import Encoded
from crsim.store.manifest import history_entry
from crsim.store.writer import POOL_ROWS, Writer
from crsim.terminal import byte_size, counted, shell_word

TASK_SECONDS = 1.0
# On a large cluster tasks are made longer, so that the driver gets at most this many a second.
_TASKS_A_SECOND = 200
_LONGEST_SECONDS = 10.0
# Tasks shrink toward the end, so that all workers finish together.
_SHORTEST_SECONDS = 0.05
_OVERTIME = 1.25  # a task may take this much longer than was guessed, before it stops
# Rows too few for a file of their own are encoded by the driver: at most this many a second.
_DRIVER_ROWS = 200_000
_DEMAND = 64  # more cores that an autoscaler is asked for, or as many as there are
_CHECK_SECONDS, _RECORD_SECONDS = 1, 30
# A job stops before the disk is full, with this much left, or with this share of a small disk.
_RESERVE_BYTES, _RESERVE_SHARE = 100_000_000, 0.02


def task_seconds(cores: int) -> float:
    """How long a task should take."""
    return min(max(TASK_SECONDS, cores / _TASKS_A_SECOND), _LONGEST_SECONDS)


@dataclass(eq=False)
class Job:
    """One directory's part of the work."""

    schedule: Schedule
    writer: Writer
    nodes: Counter[str] = field(default_factory=Counter)  # the generations that each has computed
    ray_tasks: int = 0
    bytes_needed: int = 0  # as guessed at the start


class Driver:
    def __init__(self, jobs: Sequence[Job], placement: Placement, display: Display) -> None:
        self._jobs, self._placement, self._display = jobs, placement, display
        self._schedules = [job.schedule for job in jobs]
        self._next_check, self._next_record = 0.0, time.monotonic() + _RECORD_SECONDS

    def drive(
        self,
        workers: Workers,
        stopped: Callable[[], bool],
        meanwhile: Callable[[], object] | None = None,
    ) -> None:
        """Work until nothing is left or `stopped()`. Whatever has come back is then committed."""
        limit = None if self._placement.is_local else self._placement.workers
        dispatcher = Dispatcher(workers, self._display, limit=limit)
        try:
            while not stopped():
                self._hand_out(dispatcher)
                if not (dispatcher or any(self._schedules)):
                    break
                for job, task, node, outcome in dispatcher.collect(0.1, any(self._schedules)):
                    if isinstance(outcome, Answer):
                        self._accept(job, task, node, outcome)
                    else:
                        self._retry(job, task, node, outcome)
                    job.writer.record(job.schedule.failures)
                self._tend(workers, dispatcher.cores())
                if meanwhile and self._display.generations:
                    in_background(meanwhile)
                    meanwhile = None
        finally:
            for job in self._jobs:
                job.writer.flush()

    def record(self, **facts: Any) -> None:
        """Write into each directory's history what has really been used."""
        ray = "private" if self._placement.is_local else self._placement.kind
        for job in self._jobs:
            used = {"ray": ray if job.ray_tasks else "in-process", "nodes": dict(job.nodes)}
            job.writer.amend(**(used if job.nodes else {}), **facts)

    def _hand_out(self, dispatcher: Dispatcher) -> None:
        room, cores = dispatcher.room(), max(1, dispatcher.cores())
        file_rows = min(POOL_ROWS, _DRIVER_ROWS // cores + 1)
        for job in self._jobs:
            while job.schedule and room > 0:
                queued = sum(each.seconds_queued() for each in self._schedules)
                seconds = min(max(_SHORTEST_SECONDS, queued / (2 * cores)), task_seconds(cores))
                if parts := job.schedule.take(seconds):
                    settings, columns = job.schedule.settings_of(parts), job.writer.columns
                    task = Task(parts, settings, _OVERTIME * seconds, file_rows, columns)
                    dispatcher.submit(task, job)
                    room -= 1

    def _accept(self, job: Job, task: Task, node: Node, answer: Answer) -> None:
        if isinstance(answer.rows, Encoded):
            job.writer.add_file(answer.rows)
        else:
            job.writer.add_chunks(answer.rows)
        if made := sum(generations for generations, _ in answer.work.values()):
            self._display.count(node.name, made, answer.seconds)
            job.nodes[node.name] += made
            job.ray_tasks += node.is_ray
            if job.ray_tasks == node.is_ray == 1:
                self._next_record = 0.0
        if answer.compiling:
            self._display.compiling(task.settings[answer.rest[0].span.setting].params)
        job.schedule.settle(answer)

    def _retry(self, job: Job, task: Task, node: Node, lost: Lost) -> None:
        self._display.lost(node.name, lost.error)
        for part in task.parts:
            fault = Fault(part, f"{lost.error} (on {node.name})", lost.traceback or lost.error)
            job.schedule.fail(fault, alone=len(task.parts) == 1)

    def _tend(self, workers: Workers, cores: int) -> None:
        """Commit, show progress, and now and then look at the disk and the demand for nodes."""
        for job in self._jobs:
            job.writer.tend()
        self._display.update(self._schedules, cores, lacks_cpus=workers.is_open and not cores)
        now = time.monotonic()
        if now >= self._next_check:
            self._next_check = now + _CHECK_SECONDS
            for job in self._jobs:
                self._check_disk(job)
            tasks = sum(each.seconds_queued() for each in self._schedules) / task_seconds(cores)
            runs = sum(each.runs_left for each in self._schedules)
            useful = min(int(tasks) + cores, runs, self._placement.workers or runs)
            workers.want(min(max(useful, 1) - cores, max(cores, _DEMAND)) if useful >= cores else 0)
        if now >= self._next_record:
            self._next_record = now + _RECORD_SECONDS
            self.record()

    def _check_disk(self, job: Job) -> None:
        root, disk = job.schedule.plan.root, shutil.disk_usage(job.schedule.plan.root)
        share_left = job.schedule.generations_left / max(1, job.schedule.plan.generations_left)
        if (needed := job.bytes_needed * share_left) <= disk.free - _reserve(
            disk.total
        ) or not needed:
            return
        room = f"{byte_size(disk.free)} is free, and the rest may need {byte_size(needed)}"
        if disk.free < min(_reserve(disk.total), 4 * needed):
            raise CrsimError(f"the disk of {root} is nearly full: {room}. Make room there")
        self._display.warn(f"The disk may fill up: {room}.", key=f"disk of {root}")


def _reserve(total: int) -> float:
    return min(_RESERVE_BYTES, _RESERVE_SHARE * total)


def carry_out(
    plans: Sequence[Plan],
    placement: Placement,
    *,
    progress: bool,
    deadline: float,
    meanwhile: Callable[[Sequence[Setting]], object] | None,
) -> None:
    """Compute what the plans lack, but stop at `deadline` on the monotonic clock.

    The caller holds the lock of every directory that needs writing.
    """
    display = Display(plans, shown=progress)
    with held_signals() as interrupted, ExitStack() as stack:
        display.introduce()
        jobs = [_begin(plan, placement, stack) for plan in plans if plan.needs_writing]
        display.logs = [job.writer.log for job in jobs]
        schedules, driver = [job.schedule for job in jobs], Driver(jobs, placement, display)

        def stopped() -> bool:
            return interrupted() or time.monotonic() >= deadline

        try:
            if any(schedules):
                cores = min(placement.workers or 1, sum(each.runs_left for each in schedules))
                left = partial(core_seconds_left, schedules)
                with (
                    display.live(),
                    closing(
                        Workers(placement, cores, display, core_seconds_left=left, stopped=stopped)
                    ) as workers,
                ):
                    settings = plans[0].manifest.settings
                    driver.drive(workers, stopped, meanwhile and partial(meanwhile, settings))
        except CrsimError as error:
            _end(driver, display, "failed", f": {error}")
            if error.__cause__:  # the disk's own errors have their advice
                raise
            advice = f"{limits_in_force()} {display.how_to_continue}".lstrip()
            raise CrsimError(f"{str(error).rstrip('.')}. {advice}") from None
        display.conclude(sum(job.ray_tasks for job in jobs))
        failures = [failure for each in schedules for failure in each.failures]
        is_cut_short = stopped() and any(each.generations_left for each in schedules)
        endings = {"interrupted": interrupted(), "time limit": is_cut_short, "failed": failures}
        _end(driver, display, next((key for key, holds in endings.items() if holds), "done"))
    kept = f"What was done is kept. {display.how_to_continue}"
    if interrupted():
        display.note(f"Interrupted. {kept}")
        interrupted.deliver()
    if is_cut_short:
        raise TimeLimitError(f"Stopped at the time limit. {kept}")
    if failures:
        advice = f"{limits_in_force()} {display.how_to_continue}".lstrip()
        if not any(failure.traceback for failure in failures):  # only a formula fails so
            advice = "They would fail again. Mend the formula, and run it with another --out."
        reports = (_failure_report(each) for each in schedules if each.failures)
        raise CrsimError("\n".join([*reports, advice]))


def _begin(plan: Plan, placement: Placement, stack: ExitStack) -> Job:
    """Record the command in its directory. The settings themselves say how to rerun it."""
    shard, command = plan.manifest.shard, command_line(plan.experiment)
    entry = history_entry(
        command,
        **({"shard": str(shard)} if shard else {}),
        settings=len(plan.experiment.settings),
        runs=plan.runs,
        rows=plan.rows,
        rows_missing=sum(each.rows - each.rows_done for each in plan.progress),
        ray="in-process" if placement.kind == "machine" or not plan.missing else placement.kind,
        workers=placement.workers,
        versions={name: version(name) for name in ("numba", "numpy", "polars", "ray")},
    )
    writer = stack.enter_context(closing(Writer(plan.root)))
    writer.prepare(replace(plan.manifest, history=(*plan.manifest.history, entry)), plan.catalog)
    writer.log(f"Started, with {counted(plan.generations_left, 'generation')} to go: {command}")
    return Job(Schedule(plan), writer, bytes_needed=plan.disk_bytes())


def _end(driver: Driver, display: Display, ending: str, cause: str = "") -> None:
    display.log(f"Ended: {ending}{cause}")
    try:
        driver.record(ended=ending)
    except CrsimError:
        if not cause:  # or else it would hide that cause
            raise


def _failure_report(schedule: Schedule) -> str:
    first, failed, plan = schedule.failures[0], len(schedule.failures), schedule.plan
    untried = schedule.runs_left - failed
    others = f", so {untried:,} more of the same settings were not tried" if untried > 0 else ""
    return (
        f"{counted(failed, 'run')} of {plan.experiment.name} failed{others}.\n"
        f"Run {first.run} of setting {label(plan.experiment.settings, first.setting)}: "
        f"{first.error}\nFor the list: crsim status {shell_word(plan.root)}"
    )
