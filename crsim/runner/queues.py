"""Ray's queues, as far as they can be seen from outside: which ones move, and which are jammed.

A queue can stay jammed after the node that jammed it is back, or has gone. That looks just like a
cluster that other users have filled: tasks wait, and none starts. The test that tells the two apart
is a probe that asks for a CPU, through a queue of its own. If the probe gets one, and still nothing
leaves a queue, that queue's tasks are not waiting for a CPU.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from crsim.runner.messages import Ended, Route
from crsim.runner.task import Answer

if TYPE_CHECKING:
    from crsim.runner.ray.connection import Connection

_STILL_SECONDS = 5.0  # before a queue that stands still is tested, and between two tests
_TURN_SECONDS = 3.0  # that a waiting task may need to start on a free CPU, and to say so


@dataclass
class _Queue:
    last_moved: float
    latest_started: int = -1  # the highest number that has left it


class Queues:
    def __init__(self, ray: "Connection", numbers: Iterator[int]) -> None:
        self._ray = ray
        self._numbers = numbers
        self._queues: dict[Route, _Queue] = {}
        self._probe: int | None = None  # its number, while it is out
        self._probe_avoids: frozenset[str] = frozenset()
        self._probe_sent = -math.inf
        self._cpu_was_free: float | None = None  # when the probe was answered

    def note_start(self, route: Route, number: int, now: float) -> None:
        queue = self._queues.setdefault(route, _Queue(now))
        queue.last_moved = now
        queue.latest_started = max(queue.latest_started, number)

    def has_passed(self, route: Route, number: int) -> bool:
        """Whether a later task has left the queue, which means that this one has too."""
        return route in self._queues and self._queues[route].latest_started > number

    def hear(self, ended: Ended, now: float) -> None:
        if ended.number == self._probe:
            self._probe = None
            if isinstance(ended.outcome, Answer):
                self._cpu_was_free = now

    def find_jammed(self, waiting: set[Route], avoid: frozenset[str], now: float) -> set[Route]:
        """Call this each second, with the routes on which tasks wait and the nodes to avoid."""
        self._queues = {route: self._queues.get(route, _Queue(now)) for route in waiting}
        if self._cpu_was_free is not None:
            if now - self._cpu_was_free < _TURN_SECONDS:
                return set()
            self._cpu_was_free = None
            return self._still_since(self._probe_sent - _STILL_SECONDS)
        if not self._still_since(now - _STILL_SECONDS):
            self._cancel_probe()
        elif avoid != self._probe_avoids or now - self._probe_sent >= _STILL_SECONDS:
            self._cancel_probe()  # its own queue may be jammed too
            self._probe = next(self._numbers)
            self._probe_avoids = avoid
            self._probe_sent = now
            self._ray.probe(self._probe, Route(avoid=avoid), cpus=1)
        return set()

    def _still_since(self, time: float) -> set[Route]:
        return {route for route, queue in self._queues.items() if queue.last_moved <= time}

    def _cancel_probe(self) -> None:
        if self._probe is not None:
            self._ray.cancel(self._probe)
            self._probe = None
