"""Which node gets which task, and what is done when a node is late, fails or leaves.

Left to itself, Ray keeps one queue for all tasks, and one silent node can jam it for minutes. So
every task here is sent to a named node, and waits only behind that node's own tasks. Three rules
then keep a job going, none of which waits for Ray to notice anything:

1. A node gets work only while it answers. One that is new, has been idle or is late must first
   answer a probe.
2. A task that is overdue is sent out again, ahead of new work, and again until an answer comes.
   Tasks are pure, so the first answer counts. No event ever restarts a task's clock.
3. A task that fails goes to another node. If it succeeds there, the first node was at fault, and
   after a few such faults that node is set aside. Only if it fails again is a run blamed.
"""

import itertools
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from crsim.engine.cost import generation_seconds
from crsim.errors import CrsimError
from crsim.runner.progress import Display
from crsim.runner.task import PROBE, Answer, Lost, Task
from crsim.runner.workers import Node, Workers
from crsim.terminal import counted

# A task is overdue after this long, plus the time for itself and for one task before it.
GRACE_SECONDS = 10.0
_SLOTS_PER_CORE = 2  # so that a core finds its next task waiting
_FRESH_SECONDS = 5.0  # for which an answer vouches for its node
_PROBE_SECONDS = 10.0  # between probes of a node that does not answer
_START_SECONDS = 120.0  # for which a probe is waited for
_SILENT_SECONDS = 25.0  # after which a node that owes only probes counts as silent
_STRIKES = 3
_REST_SECONDS = 20.0  # before a node that was set aside is tried again
# With every node set aside, a job ends after this long: before any work is done, and after some.
_HOPE_SECONDS = (10.0, 300.0)
_CHECK_SECONDS = 0.25


@dataclass(eq=False)
class _Host:
    """A node, and how it has behaved."""

    node: Node
    attempts: dict[int, "_Attempt"] = field(default_factory=dict)
    load: int = 0  # its attempts at tasks, but for the overdue ones
    is_ready: bool = False  # to get work
    is_silent: bool = False
    heard: float = -math.inf
    next_probe: float = 0.0
    failures: int = 0  # since its last success
    strikes: int = 0  # those of them that were its own fault
    fault: str = ""  # why it is set aside

    @property
    def room(self) -> int:
        slots = min(self.node.cores, 1) if self.fault else _SLOTS_PER_CORE * self.node.cores
        return max(0, slots - self.load) if self.is_ready else 0


@dataclass(eq=False)
class _Order:
    """A task, until its first answer."""

    task: Task
    owner: Any
    sent: int = 0  # attempts so far
    out: int = 0  # those that have not ended
    due: float = math.inf  # when it is sent again
    failure: tuple[_Host, Lost] | None = None


@dataclass(eq=False)
class _Attempt:
    order: _Order | None  # None for a probe
    host: _Host
    seconds: float  # that it should take at most
    due: float  # infinite once it no longer counts as load
    limit: float  # when it is cancelled, since a stopped worker may hold the node's only CPU


class Dispatcher:
    """Gets each task answered once. With `limit`, at most that many tasks are out at a time."""

    def __init__(
        self,
        workers: Workers,
        display: Display,
        *,
        limit: int | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._workers, self._display, self._limit = workers, display, limit or math.inf
        self._hosts: dict[str, _Host] = {}
        self._attempts: dict[int, _Attempt] = {}
        self._orders: set[_Order] = set()
        self._waiting: dict[_Order, None] = {}  # for a node, oldest first
        self._numbers = itertools.count()
        self._paces: dict[str, float] = {}  # seconds for a generation, by setting
        self._mishaps: Counter[str] = Counter()  # of tasks, until they are logged
        self._clock, self._read_at = clock, clock()
        self._now = self._next_check = self._last_hope = 0.0
        self._update_hosts()

    def __bool__(self) -> bool:
        return bool(self._orders)

    def cores(self) -> int:
        """The cores that are neither silent nor set aside."""
        return int(min(sum(host.node.cores for host in self._sound()), self._limit))

    def room(self) -> int:
        """How many more tasks to submit now."""
        hosts = self._hosts.values()
        free = min(sum(host.room for host in hosts), self._limit - sum(h.load for h in hosts))
        return 0 if self._workers.is_behind() else int(free) - len(self._waiting)

    def submit(self, task: Task, owner: Any) -> None:
        """`owner` comes back with the task's answer."""
        order = _Order(task, owner)
        self._orders.add(order)
        if not self._place(order):
            self._waiting[order] = None

    def collect(
        self, timeout: float, has_more: bool
    ) -> Iterator[tuple[Any, Task, Node, Answer | Lost]]:
        """The tasks that have ended, after at most `timeout`. `has_more`: others are to come."""
        for number, outcome in self._workers.ended(timeout):
            if attempt := self._attempts.get(number):
                self._forget(number)
                if self._judge(attempt.host, order := attempt.order, outcome) and order:
                    self._orders.remove(order)
                    self._waiting.pop(order, None)
                    yield order.owner, order.task, attempt.host.node, outcome
        # No node is to blame for the driver's own pause, as after Ctrl-Z, or for its backlog.
        before, self._read_at = self._read_at, self._clock()
        self._now += 0 if self._workers.is_behind() else min(self._read_at - before, 2.0)
        if self._read_at >= self._next_check or not self._attempts:
            self._next_check = self._read_at + _CHECK_SECONDS
            self._update_hosts()
            self._check_deadlines()
            self._probe(has_more)
            self._check_hope()
            while self._mishaps:
                what, count = self._mishaps.popitem()
                self._display.log(f"{counted(count, 'task')} {what}")
        for order in list(self._waiting):
            if self._place(order):
                del self._waiting[order]
            elif not order.failure:
                break

    def _sound(self) -> list[_Host]:
        hosts = self._hosts.values()
        return [host for host in hosts if host.node.cores and not (host.is_silent or host.fault)]

    def _place(self, order: _Order) -> bool:
        """Send a task to the best node that has room for it, and say whether there was one."""
        hosts = list(self._hosts.values())
        if sum(host.load for host in hosts) >= self._limit:
            return False
        if order.failure:
            others = [host for host in self._sound() if host is not order.failure[0]]
            hosts = [host for host in others if not host.failures] or others or hosts
        if not (hosts := [host for host in hosts if host.room]):
            return False
        if order.sent:  # a task that is late already should take no chances
            holders = {a.host for h in hosts for a in h.attempts.values() if a.order is order}
            hosts = [host for host in hosts if self._is_fresh(host)] or hosts
            hosts = [host for host in hosts if host not in holders] or hosts
        host = min(hosts, key=lambda host: host.load / host.node.cores)
        # A task stops when its time is up, but it always finishes a generation of its first part.
        key, setting = next(iter(order.task.settings.items()))
        pace = self._paces.get(key) or generation_seconds(setting.params, setting.every)
        seconds = order.task.seconds + pace
        ahead = max((a.seconds for a in host.attempts.values() if a.due < math.inf), default=0)
        # A thread cannot be cancelled, and its task cannot be lost.
        allowed = GRACE_SECONDS + seconds + max(seconds, ahead) if host.node.is_ray else 1e18
        order.due = self._now + (allowed / 3 if order.due <= self._now else allowed)
        order.sent, order.out, host.load = order.sent + 1, order.out + 1, host.load + 1
        # Each attempt may take twice as long, so that a task which is merely slow still finishes.
        limit = self._now + allowed * 2 ** min(order.sent, 30)
        self._send(_Attempt(order, host, seconds, self._now + allowed, limit))
        return True

    def _is_fresh(self, host: _Host) -> bool:
        return self._now - host.heard <= _FRESH_SECONDS or not host.node.is_ray

    def _send(self, attempt: _Attempt) -> None:
        number = next(self._numbers)
        self._attempts[number] = attempt.host.attempts[number] = attempt
        task = attempt.order.task if attempt.order else PROBE
        self._workers.submit(number, attempt.host.node, task)

    def _forget(self, number: int, *, is_unanswered: bool = False) -> None:
        attempt = self._attempts.pop(number)
        del attempt.host.attempts[number]
        attempt.host.load -= attempt.due < math.inf
        if attempt.order:
            attempt.order.out -= 1
        if is_unanswered:
            self._workers.cancel(number)
            self._send_again(attempt.order)

    def _send_again(self, order: _Order | None) -> None:
        if order and order in self._orders and not order.out:
            self._waiting[order] = None

    def _judge(self, host: _Host, order: _Order | None, outcome: Answer | Lost) -> bool:
        """Learn from the end of an attempt, and say whether its task has ended with it."""
        order, is_probe = order if order in self._orders else None, not order
        if isinstance(outcome, Answer):
            if host.is_silent:
                self._display.log(f"{host.node.name} answers again")
            host.heard, host.is_silent = self._now, False
            host.is_ready |= is_probe or not host.fault
            if not (raised := [fault for fault in outcome.faults if fault.traceback]):
                self._succeed(host, order, outcome)
                return bool(order)
            outcome = Lost(raised[0].error)
        host.failures += 1
        if is_nodes_fault := outcome.unfit or host.fault or is_probe:
            self._strike(host, outcome)
        if not order:
            return False
        self._report("lost", f"failed on {host.node.name} ({outcome.error})")
        if not is_nodes_fault:
            has_failed_elsewhere = order.failure and order.failure[0] is not host
            if not order.out and (has_failed_elsewhere or self._sound() in ([], [host])):
                return True
            order.failure = host, outcome
        self._send_again(order)
        return False

    def _succeed(self, host: _Host, order: _Order | None, answer: Answer) -> None:
        for setting, (generations, seconds) in answer.work.items():
            self._paces[setting] = seconds / generations
        if answer.work:
            if host.fault:
                self._display.log(f"{host.node.name} works again")
            host.failures, host.strikes, host.fault, host.is_ready = 0, 0, "", True
            if order and order.failure:
                self._strike(*order.failure)

    def _strike(self, host: _Host, lost: Lost) -> None:
        host.strikes += bool(host.failures)  # not if it has succeeded since
        if (lost.unfit or host.fault or host.strikes >= _STRIKES) and host.node.id in self._hosts:
            if not host.fault:
                self._display.warn(f"{host.node.name} is set aside, since it fails: {lost.error}")
            host.fault, host.is_ready = lost.error, False
            host.next_probe = self._now + _REST_SECONDS

    def _update_hosts(self) -> None:
        nodes = {node.id: node for node in self._workers.nodes()}
        for key in [key for key in self._hosts if key not in nodes]:
            host = self._hosts.pop(key)
            self._display.log(f"{host.node.name} has left")
            for number, attempt in list(host.attempts.items()):
                if attempt.order in self._orders:
                    self._report("lost", f"went with {host.node.name}, which has left")
                self._forget(number, is_unanswered=True)
        for key, node in nodes.items():
            if key not in self._hosts and node.is_ray:
                self._display.log(f"{node.name} has joined, with {counted(node.cores, 'CPU')}")
            self._hosts.setdefault(key, _Host(node, is_ready=not node.is_ray)).node = node

    def _check_deadlines(self) -> None:
        for number, attempt in list(self._attempts.items()):
            host = attempt.host
            if self._now >= attempt.due:
                attempt.due, host.load = math.inf, host.load - 1
                self._report("overdue", f"became overdue on {host.node.name}")
                if not self._is_fresh(host):
                    self._fall_silent(host)
            elif self._now >= attempt.limit:
                self._forget(number, is_unanswered=True)
        for order in self._orders:
            if self._now >= order.due:
                self._waiting[order] = None

    def _report(self, kind: str, mishap: str) -> None:
        """The log counts them all, and the terminal shows the first of each kind."""
        self._mishaps[mishap] += 1
        self._display.note(f"A task {mishap}, and is tried again.", style="yellow", key=kind)

    def _fall_silent(self, host: _Host) -> None:
        if not host.is_silent:
            self._display.log(f"{host.node.name} does not answer, and gets no work until it does")
        host.is_silent, host.is_ready = True, False

    def _probe(self, has_more: bool) -> None:
        """Idle nodes are probed only when they are needed, so that an autoscaler can end them."""
        hosts = self._hosts.values()
        is_needed = has_more or self._waiting or any(host.load > host.node.cores for host in hosts)
        for host in hosts:
            if not (host.load or self._is_fresh(host)):
                host.is_ready = False
            if host.is_ready or not is_needed or self._now < host.next_probe:
                continue
            if sum(other.node.cores for other in hosts if other.is_ready) >= self._limit:
                return
            limits = [attempt.limit for attempt in host.attempts.values() if not attempt.order]
            if limits and self._now - max(limits[0] - _START_SECONDS, host.heard) > _SILENT_SECONDS:
                self._fall_silent(host)
            # A new node starts all of its workers at once.
            for _ in range(1 if host.next_probe else int(min(host.node.cores, self._limit))):
                self._send(_Attempt(None, host, 0.0, math.inf, self._now + _START_SECONDS))
            host.next_probe = self._now + _PROBE_SECONDS

    def _check_hope(self) -> None:
        hosts = [host for host in self._hosts.values() if host.node.cores]
        if not hosts or not all(host.fault for host in hosts):
            self._last_hope = self._now
        elif self._now - self._last_hope > _HOPE_SECONDS[bool(self._paces)]:
            raise CrsimError(f"no node can compute. On {hosts[0].node.name}: {hosts[0].fault}")
