"""Where tasks run: on the driver's threads, on a private Ray, or on a cluster.

Starting Ray takes some seconds of the very CPUs that the tasks need. So by default threads begin at
once, their pace shows whether the job will outlast that start, and only then is Ray started. The
threads work on until it answers, and take over again if it fails.
"""

import os
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Literal, NamedTuple

from crsim.errors import CrsimError, InputError
from crsim.model.values import whole_number
from crsim.runner import task as tasks
from crsim.runner.progress import Display
from crsim.runner.ray import address as addresses
from crsim.runner.ray.connection import Connection, is_within_a_task
from crsim.runner.system import in_background, limits_in_force, usable_cpus, why_no_room_for_ray
from crsim.runner.task import Answer, Lost, Task
from crsim.terminal import counted, duration, say

# With every CPU busy, Ray's workers first answer some ten seconds after its start. A job with less
# time left than this would leave them next to nothing, and never starts it.
LONG_JOB_SECONDS = 15.0
# Ray lists its nodes every second. After these silences it counts as cut off, is reported, and is
# given up.
_CUT_OFF_SECONDS, _WARN_SECONDS, _GIVE_UP_SECONDS = 5, 15, 120
_BATCH = 64  # answers that are taken back between two hand-outs
_MOST_WORKERS = 100_000
_WORKERS_PER_CPU = 8


class Placement(NamedTuple):
    """What the user asked for. "machine" is threads, and a private Ray if the job is long."""

    kind: Literal["machine", "private", "cluster", "caller's", "in-process"]
    workers: int | None  # None: as many as the cluster has
    address: str = ""

    @property
    def is_local(self) -> bool:
        return self.kind not in ("cluster", "caller's")


class Node(NamedTuple):
    id: str
    name: str
    cores: int
    is_ray: bool = True


def choose_placement(*, workers: int | None, address: str | None, in_process: bool) -> Placement:
    """Check the options that say where to compute."""
    if workers is not None:
        workers = whole_number("workers", workers, 1, _MOST_WORKERS)
    if in_process:
        if address or workers not in (None, 1):
            raise InputError("--in-process uses no Ray, so it takes no --address or --workers")
        return Placement("in-process", 1)
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        if address not in (None, "auto"):
            message = f"Ray is connected already, and is used instead of {address}"
            warnings.warn(message, stacklevel=2)
        return Placement("caller's", workers)
    address = str(address or os.environ.get("RAY_ADDRESS", "")).strip()
    if address not in ("", "local"):
        addresses.endpoint(address)
        return Placement("cluster", workers, address)
    cpus = usable_cpus()
    # Each worker is a process of some 200 MB, and beyond the CPUs there is no gain.
    if workers and workers > _WORKERS_PER_CPU * cpus:
        raise InputError(
            f"workers must be from 1 to {_WORKERS_PER_CPU * cpus} here, not {workers}: "
            f"this process may use {counted(cpus, 'CPU')}"
        )
    return Placement("private" if address else "machine", workers or cpus)


class Workers:
    """The nodes of a placement, of which the driver's own threads are one. No call blocks on Ray.

    `cores` is for this machine. `core_seconds_left` says how much work is known to remain.
    """

    def __init__(
        self,
        placement: Placement,
        cores: int,
        display: Display,
        core_seconds_left: Callable[[], float],
        stopped: Callable[[], bool],
    ) -> None:
        self._placement, self._cores, self._display = placement, cores, display
        self._core_seconds_left, self._stopped = core_seconds_left, stopped
        self._is_private = placement.is_local
        self._inbox: SimpleQueue[tuple[Any, ...]] = SimpleQueue()
        self._threads = min(cores, usable_cpus())
        self._turns = threading.Semaphore(self._threads)
        self._ray: Connection | None = None
        self._ray_nodes: list[Node] = []
        self._may_start_ray = placement.kind == "machine"
        self._uses_threads = placement.kind in ("machine", "in-process")
        self.is_open = self._is_closed = self._keeps_logs = False  # open: Ray has answered
        self._silence, self._read_at, self._wanted = 0.0, time.monotonic(), 0
        if placement.kind == "private":
            self._start_private_ray()
        elif placement.kind == "cluster":
            display.stage(f"Joining the cluster ({placement.address})")
            self._ray = Connection(self._inbox.put, display.last_words, address=placement.address)
        elif placement.kind == "caller's":
            display.stage("Starting workers on the Ray of this process")
            # Tasks like the caller may hold every CPU, so it works on the one that it holds.
            self._uses_threads = is_within_a_task()
            self._ray = Connection(self._inbox.put)
        else:
            display.stage(f"Computing on {counted(self._threads, 'thread')} of this process")

    def nodes(self) -> list[Node]:
        """The nodes that are alive. The threads have no cores while Ray does the work."""
        threads = Node("", "this process", self._threads if self._uses_threads else 0, False)
        return [threads, *self._ray_nodes]

    def is_behind(self) -> bool:
        """Whether answers are held up by the driver itself, or by its link to a whole cluster."""
        is_cut_off = self._silence > _CUT_OFF_SECONDS and not (
            self._uses_threads or self._is_private
        )
        return is_cut_off or self._inbox.qsize() > _BATCH

    def submit(self, number: int, node: Node, task: Task) -> None:
        """Start a task on a node. `ended` gives its outcome under this number."""

        def compute() -> None:
            with self._turns:
                try:
                    self._inbox.put(("computed", number, self._is_closed or tasks.compute(task)))
                except BaseException as error:
                    self._inbox.put(("raised", error))

        if not node.is_ray:
            in_background(compute)
        elif self._ray:
            self._ray.submit(number, node.id, task)

    def cancel(self, number: int) -> None:
        """Cancel a task on Ray."""
        if self._ray:
            self._ray.send("cancel", number)

    def want(self, cores: int) -> None:
        """Show a cluster's autoscaler a demand for this many more cores."""
        if self._ray and not self._is_private and cores != self._wanted:
            self._wanted = cores
            self._ray.send("want", cores)

    def ended(self, timeout: float) -> Iterator[tuple[int, Answer | Lost]]:
        """The tasks that have ended, waiting up to `timeout` for the first."""
        if self._may_start_ray and self._core_seconds_left() / self._threads >= LONG_JOB_SECONDS:
            self._start_private_ray()
        with suppress(Empty):
            for _ in range(max(1, min(self._inbox.qsize(), _BATCH))):
                kind, *content = self._inbox.get(timeout=timeout)
                if kind == "raised":
                    raise content[0]
                if kind == "computed":
                    yield content[0], content[1]
                elif self._ray and not self._stopped():  # a signal may have ended Ray too
                    yield from self._hear(kind, *content)
        if self._ray:
            self._count_silence()

    def close(self) -> None:
        """End the Ray or the connection. A thread's task ends by itself when its time is up."""
        self._is_closed = True
        self._close_ray()

    def _start_private_ray(self) -> None:
        self._may_start_ray = False
        if reason := why_no_room_for_ray(self._cores):
            return self._lose_ray(f"Ray is not started: {reason}")
        self._display.stage(f"Starting a private Ray with {counted(self._cores, 'worker')}")
        try:
            self._ray = Connection(self._inbox.put, self._display.last_words, cores=self._cores)
        except (OSError, CrsimError) as error:
            self._lose_ray(f"A private Ray cannot start: {error}")

    def _hear(self, kind: str, *content: Any) -> Iterator[tuple[int, Answer | Lost]]:
        """A private Ray has opened only once a worker has answered, and must keep its one node."""
        if self.is_open or not self._is_private:
            self._silence, self.is_open = 0.0, True
        if kind == "failed":
            self._lose_ray(content[0])
        elif kind == "nodes":
            self._ray_nodes = [Node(*node) for node in content[0]]
            if self._is_private and self.is_open and not self._ray_nodes:
                self._lose_ray("The private Ray has died")
        elif isinstance(outcome := content[1], bytes):
            self.is_open, self._uses_threads = True, self._uses_threads and not self._is_private
            yield content[0], pickle.loads(outcome)
        elif self._is_private and (outcome.unfit or not self.is_open):
            self._lose_ray(f"A private Ray cannot compute: {outcome.error}")
        else:
            self._keeps_logs = True
            yield content[0], outcome

    def _count_silence(self) -> None:
        """Waits are added up, since by the clock a suspended driver would blame Ray."""
        then, self._read_at = self._read_at, time.monotonic()
        before, self._silence = self._silence, self._silence + min(self._read_at - then, 1.0)
        if self._silence < _WARN_SECONDS:
            return
        address = self._placement.address
        what = f"The cluster at {address}" if address else "Ray"
        message = f"{what} has not answered for {duration(self._silence)}."
        advice = limits_in_force() if self._is_private and self._silence >= _GIVE_UP_SECONDS else ""
        if address and not self.is_open:
            advice = f"Its head may be busy. If not: {addresses.advice(address)}"
        if self._silence >= _GIVE_UP_SECONDS:
            self._lose_ray(f"{message} {advice}")
        elif before < _WARN_SECONDS and not self._is_private:
            waits = f"crsim waits up to {duration(_GIVE_UP_SECONDS)}, and keeps what was done."
            self._display.warn(f"{message} {waits} {advice}".strip())

    def _lose_ray(self, reason: str) -> None:
        reason = reason.rstrip(". ")
        if not self._is_private:
            raise CrsimError(reason)
        self._display.warn(f"{reason}. The work goes on in this process.")
        self._uses_threads = self._keeps_logs = True
        self._close_ray()

    def _close_ray(self) -> None:
        ray, self._ray, self._ray_nodes = self._ray, None, []
        if ray and (logs := ray.close(self._keeps_logs)):
            say(f"Ray's logs are kept in {logs}", style="yellow")
