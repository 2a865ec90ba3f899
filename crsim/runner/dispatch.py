"""Gets each task answered once, on a Ray whose nodes may be busy, fail, fall silent or leave.

Ray places the tasks. So it is Ray that shares a cluster among users, drains a node, packs the last
tasks together and shows the demand to an autoscaler. The dispatcher steps in only on evidence:

1. A task that waits in Ray's queue is not late, and one that sends heartbeats is never stopped.
   A task is sent again if its heartbeats stop, or if it has left the queue and does not start.
   Tasks are pure, so the first answer counts, and any other attempt is cancelled.
2. One silent node can jam Ray's queue for minutes. While a task is held up, the nodes that are not
   heard from are probed. Those that stay silent are avoided, and tasks go into a fresh queue.
3. A task that fails is tried on other nodes. If it succeeds there, the first node was at fault.
   If not, the task is handed back as failed. A failure on a node that is leaving never counts.

This module keeps the evidence about each task, `nodes` that about each node, and `queues` that
about Ray's queues.
"""

import itertools
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from crsim.runner.messages import Ended, Heartbeat, Lost, Report, Route
from crsim.runner.nodes import Node, Nodes
from crsim.runner.progress import Display
from crsim.runner.queues import Queues
from crsim.runner.task import Answer, Task, untouched
from crsim.terminal import counted

if TYPE_CHECKING:
    from crsim.runner.ray.connection import Connection

# A task is held up after this long without a sign of life. A node is then probed after as long.
_HELD_UP_SECONDS = 5.0
# Without a heartbeat for this long, a task is sent again.
STALLED_SECONDS = 10.0
# After this long its worker is ended too, since it may hold a node's only CPU.
DEAD_SECONDS = 30.0
# A node that still answers this long after a task was lost there was not on its way out.
_SURVIVAL_SECONDS = 2.0
_MOST_NODES_TRIED = 3
_MOST_FALSE_STARTS = 10


class Result(NamedTuple):
    """What has become of a task."""

    owner: Any  # as it was submitted
    task: Task
    outcome: Answer | Lost
    node: str = ""  # the name of the node that the outcome comes from
    is_from_ray: bool = True


@dataclass(eq=False)
class _Order:
    """A task, from its submission to its result."""

    task: Task
    owner: Any
    attempts: list["_Attempt"] = field(default_factory=list)  # those that are out
    failures: list[tuple[Node, str]] = field(default_factory=list)  # where, and with what error
    false_starts: int = 0  # attempts that were lost before they started


@dataclass(eq=False)
class _Attempt:
    """One sending of a task to Ray."""

    number: int
    order: _Order
    route: Route
    last_sign: float  # when it was sent, left the queue, or had its latest heartbeat
    has_left_queue: bool = False  # as is known because a later task has started
    node: Node | None = None  # known once it has started
    started: float = 0.0
    has_finished: bool = False  # and its answer is on the way
    has_twin: bool = False
    lost: Lost | None = None  # until it is known whose fault that was


class Dispatcher:
    """Sends tasks to `ray`, and is told all that comes back.

    With `limit`, at most that many tasks are out at a time. Otherwise there are two for each core,
    and at least `least_queue` more than the cores: an autoscaler adds nodes for tasks that wait.
    """

    def __init__(
        self,
        ray: "Connection",
        display: Display,
        *,
        limit: int | None = None,
        least_queue: int = 0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._ray = ray
        self._display = display
        self._limit = limit
        self._least_queue = least_queue
        self._numbers = itertools.count()
        self._nodes = Nodes(ray, display, self._numbers)
        self._orders: set[_Order] = set()
        self._attempts: dict[int, _Attempt] = {}  # by number, and so the oldest first
        self._route = Route()  # of all ordinary tasks
        self._queues = Queues(ray, self._numbers)
        self._mishaps: Counter[str] = Counter()  # since they were last logged
        self._results: list[Result] = []
        self._clock = clock
        self._last_report = clock()
        self._last_answer = 0.0
        self._now = 0.0
        self.cores = 0  # of the healthy nodes, up to the limit

    def tasks_out(self) -> int:
        return len(self._orders)

    def is_computing(self) -> bool:
        """Whether any task is known to have started."""
        return any(attempt.node for attempt in self._attempts.values())

    def is_held_up(self) -> bool:
        """Whether any task has gone for a while without a sign of life."""
        a_while_ago = self._now - _HELD_UP_SECONDS
        return any(attempt.last_sign <= a_while_ago for attempt in self._attempts.values())

    def room(self) -> int:
        """How many more tasks to submit now."""
        wanted = self._limit or self.cores + max(self.cores, self._least_queue)
        return wanted - len(self._orders)

    def submit(self, task: Task, owner: Any) -> None:
        """`owner` comes back in the task's `Result`."""
        order = _Order(task, owner)
        self._orders.add(order)
        self._send(order, self._route)

    def hear(self, reply: Report | Ended) -> list[Result]:
        """Act on a reply from Ray, and return the results that it has settled."""
        if isinstance(reply, Report):
            self._hear_report(reply)
        else:
            self._hear_end(reply)
        return self._take_results()

    def withdraw_all(self) -> list[Result]:
        """Hand every task back undone, so that the driver's own threads can do it."""
        for order in list(self._orders):
            self._conclude(order, untouched(order.task))
        return self._take_results()

    def withdraw_one_that_waits(self) -> list[Result]:
        """Hand back the task that is last in Ray's queue, if it has been there for a while."""
        for attempt in reversed(self._attempts.values()):
            has_waited = self._now > attempt.last_sign + 1
            if has_waited and not attempt.node and len(attempt.order.attempts) == 1:
                self._conclude(attempt.order, untouched(attempt.order.task))
                break
        return self._take_results()

    # Sending

    def _send(self, order: _Order, route: Route) -> None:
        attempt = _Attempt(next(self._numbers), order, route, last_sign=self._now)
        order.attempts.append(attempt)
        self._attempts[attempt.number] = attempt
        self._ray.submit(attempt.number, order.task, route)

    def _forget(self, attempt: _Attempt) -> None:
        attempt.order.attempts.remove(attempt)
        del self._attempts[attempt.number]

    def _abandon(self, attempt: _Attempt) -> None:
        """Cancel an attempt. If it had started, its work is done twice."""
        self._forget(attempt)
        self._ray.cancel(attempt.number)
        if attempt.node:
            known_seconds = attempt.last_sign - attempt.started
            self._display.count_repeated(max(known_seconds, attempt.order.task.seconds / 2))

    def _replace(self, attempt: _Attempt, route: Route | None = None) -> None:
        """Abandon an attempt, and send its task again unless a sound attempt is still out."""
        others = [other for other in attempt.order.attempts if other is not attempt]
        if all(other.has_twin or other.route.only for other in others):
            self._send(attempt.order, route or self._route)
        self._abandon(attempt)

    def _conclude(self, order: _Order, outcome: Answer | Lost, node: Node | None = None) -> None:
        self._orders.remove(order)
        for attempt in list(order.attempts):
            self._abandon(attempt)
        name = node.name if node else "a node that is not known"
        self._results.append(Result(order.owner, order.task, outcome, name))

    def _take_results(self) -> list[Result]:
        results = self._results
        self._results = []
        return results

    # Once a second: what is held up, and why

    def _hear_report(self, report: Report) -> None:
        self._advance_clock()
        self._nodes.update(report.nodes)
        for heartbeat in report.heartbeats:
            self._hear_heartbeat(heartbeat)
        self._nodes.check_for_silence()
        self._steer()
        for attempt in list(self._attempts.values()):
            if attempt.number in self._attempts:  # it may have ended with its twin
                self._review(attempt)
        if self.is_held_up():
            self._nodes.probe_those_unheard_since(self._now - _HELD_UP_SECONDS)
        self._clear_jams()
        self._try_a_sick_node()
        self._nodes.fail_if_all_are_set_aside()
        for mishap, count in self._mishaps.items():
            self._display.log(f"{counted(count, 'task')} {mishap}")
        self._mishaps.clear()

    def _advance_clock(self) -> None:
        """Time counts only while reports come in.

        So no node is blamed for a pause of the driver, as after Ctrl-Z, or for its cut link.
        """
        real_time = self._clock()
        self._now += min(real_time - self._last_report, 2.0)
        self._last_report = real_time
        self._nodes.now = self._now

    def _hear_heartbeat(self, heartbeat: Heartbeat) -> None:
        node = self._nodes.get(heartbeat.node_id)
        attempt = self._attempts.get(heartbeat.number)
        if node:
            self._nodes.hear_from(node)
        else:  # heartbeats are read before the nodes are listed, so this one has left since
            node = self._nodes.departed(heartbeat.node_id)
        if attempt:
            self._note_start(attempt, node)
            attempt.has_finished |= heartbeat.has_finished
            attempt.last_sign = self._now

    def _note_start(self, attempt: _Attempt, node: Node) -> None:
        if attempt.node:
            return
        attempt.node = node
        attempt.started = self._now
        self._queues.note_start(attempt.route, attempt.number, self._now)

    def _steer(self) -> None:
        """Keep tasks from the nodes that are in doubt, and let them go to those that recover."""
        avoid = self._nodes.to_avoid()
        if avoid != self._route.avoid:
            recovered = {key for key in self._route.avoid - avoid if self._nodes.get(key)}
            self._open_fresh_queue()
            barred = [each for each in self._waiting() if each.route.avoid & recovered]
            for attempt in barred[self.cores :]:  # the first may be starting elsewhere just now
                self._replace(attempt)
        cores = sum(node.cores for node in self._nodes.healthy())
        self.cores = min(cores, self._limit or cores)

    def _open_fresh_queue(self) -> None:
        self._route = Route(self._route.queue + 1, self._nodes.to_avoid())

    def _review(self, attempt: _Attempt) -> None:
        if attempt.lost:
            self._judge_loss(attempt, attempt.lost)
        elif attempt.node:
            self._review_started(attempt, attempt.node)
        else:
            self._review_unstarted(attempt)

    def _review_started(self, attempt: _Attempt, node: Node) -> None:
        if not self._nodes.get(node.id):
            self._report_mishap("left", f"went with {node.name}, which has left")
            self._replace(attempt)
            return
        last_sign = attempt.last_sign
        if attempt.has_finished and not node.is_silent:
            last_sign = max(last_sign, self._last_answer)  # on a slow link, answers take turns
        if self._now - last_sign >= DEAD_SECONDS:
            self._replace(attempt)
        elif self._now - last_sign >= STALLED_SECONDS and not attempt.has_twin:
            self._report_mishap("stalled", f"stalled on {node.name}")
            attempt.has_twin = True
            self._send(attempt.order, self._route)

    def _review_unstarted(self, attempt: _Attempt) -> None:
        if attempt.has_left_queue:
            if self._now - attempt.last_sign >= _HELD_UP_SECONDS:
                self._replace(attempt)
        elif self._queues.has_passed(attempt.route, attempt.number):
            attempt.has_left_queue = True
            attempt.last_sign = self._now

    def _clear_jams(self) -> None:
        waiting = self._waiting()
        routes = {attempt.route for attempt in waiting}
        at_work = [each for each in self._attempts.values() if self._is_at_work(each)]
        if len(at_work) >= self.cores:  # which is reason enough for the main queue to stand still
            routes.discard(self._route)
        jammed = self._queues.find_jammed(routes, self._route.avoid, self._now)
        if self._route in jammed:
            self._open_fresh_queue()
        for attempt in waiting:
            if attempt.route in jammed:
                self._mishaps["waited beside a free CPU, and went into another queue"] += 1
                self._replace(attempt)

    def _waiting(self) -> list[_Attempt]:
        """The attempts that have not started, the oldest first."""
        return [each for each in self._attempts.values() if not (each.node or each.lost)]

    def _is_at_work(self, attempt: _Attempt) -> bool:
        has_ended = attempt.has_finished or attempt.lost
        is_beating = self._now - attempt.last_sign < _HELD_UP_SECONDS
        return bool(attempt.node and attempt.node.is_healthy and is_beating and not has_ended)

    def _try_a_sick_node(self) -> None:
        """Let a node that is set aside have a go at the task that would have to wait longest."""
        waiting = self._waiting()
        if not waiting:
            return
        node = self._nodes.next_for_trial()
        if node:
            self._send(waiting[-1].order, Route(self._route.queue, only=node.id))

    def _report_mishap(self, kind: str, mishap: str) -> None:
        """The log counts them all, and the terminal shows the first of each kind."""
        self._mishaps[mishap] += 1
        self._display.note(f"A task {mishap}, and is tried again.", style="yellow", key=kind)

    # When an attempt ends: whose fault is a failure?

    def _hear_end(self, ended: Ended) -> None:
        self._nodes.note_probe_outcome(ended.number, ended.outcome)
        node = self._nodes.get(ended.node_id)
        if node:
            self._nodes.hear_from(node)
        self._queues.hear(ended, self._now)
        attempt = self._attempts.get(ended.number)
        if attempt is None:
            return
        if node:
            self._note_start(attempt, node)
        if isinstance(ended.outcome, Answer):
            self._last_answer = self._now
            self._hear_answer(attempt, ended.outcome)
        else:
            self._hear_loss(attempt, ended.outcome)

    def _hear_answer(self, attempt: _Attempt, answer: Answer) -> None:
        order = attempt.order
        node = attempt.node
        # A fault without a traceback is a formula's, and would be the same on any node.
        errors = [fault.error for fault in answer.faults if fault.traceback]
        if errors and node:
            self._count_failure(attempt, node, errors[0], answer)
            return
        if errors:  # on a node that Ray has not listed yet
            self._hear_loss(attempt, Lost(errors[0]))
            return
        if answer.computed and node:
            self._nodes.note_success(node)
            for failed_node, error in order.failures:
                self._nodes.strike(failed_node, error)
        self._forget(attempt)
        self._conclude(order, answer, node)

    def _hear_loss(self, attempt: _Attempt, lost: Lost) -> None:
        attempt.lost = lost
        attempt.last_sign = self._now
        if attempt.node and lost.node_is_unfit:
            self._judge_loss(attempt, lost)

    def _judge_loss(self, attempt: _Attempt, lost: Lost) -> None:
        """A worker that dies with its node looks like one that a run has crashed, so wait."""
        node = attempt.node
        if node and lost.node_is_unfit:
            self._nodes.set_aside(node, lost.error)
            self._steer()
            attempt.node = None  # it did no work there
            self._replace(attempt)
        elif node and (lost.node_is_leaving or node.is_leaving or node.is_silent):
            self._report_mishap("left", f"went with {node.name}, which is leaving")
            self._replace(attempt)
        elif lost.node_is_leaving or attempt.route.only:
            self._replace(attempt)
        elif node:
            if self._have_survived([node], attempt.last_sign):
                self._count_failure(attempt, node, lost.error, lost)
        # It never started, so any node may be the cause. That one will fail its probe too.
        elif self._have_survived(self._nodes.healthy(), attempt.last_sign):
            attempt.order.false_starts += 1
            if attempt.order.false_starts < _MOST_FALSE_STARTS:
                self._replace(attempt)
            else:
                self._conclude(attempt.order, lost)

    def _have_survived(self, nodes: list[Node], time_of_loss: float) -> bool:
        """Whether all `nodes` have been heard from since a loss. Any that have not are probed."""
        since = time_of_loss + _SURVIVAL_SECONDS
        unheard = [node for node in nodes if node.last_heard < since]
        for node in unheard:
            if node.last_probed < since <= self._now:
                self._nodes.probe(node)
        return not unheard

    def _count_failure(
        self, attempt: _Attempt, node: Node, error: str, outcome: Answer | Lost
    ) -> None:
        """A task has failed on a living node. Try it elsewhere, or hand it back as failed."""
        order = attempt.order
        node.failures += 1
        if not node.is_healthy:  # which is explanation enough
            self._replace(attempt)
            return
        order.failures.append((node, error))
        tried = {failed_node for failed_node, _ in order.failures}
        untried = [each for each in self._nodes.healthy() if each not in tried]
        self._report_mishap("failed", f"failed on {node.name} ({error})")
        if not untried or len(order.failures) >= _MOST_NODES_TRIED:
            if isinstance(outcome, Answer):  # what it has done is kept
                self._forget(attempt)
            self._conclude(order, outcome, node)
            return
        failing = {each for each in untried if each.failures}
        doubted = tried | failing if len(failing) < len(untried) else tried
        avoid = self._route.avoid.union(each.id for each in doubted)
        self._replace(attempt, Route(self._route.queue, avoid))
