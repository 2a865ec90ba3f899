"""A Ray on a simulated clock, with the habits that matter to the dispatcher.

Each route has a queue, from which tasks go in order to any free core that the route allows. A queue
asks for up to ten cores at a time, from nodes that look free. A silent node looks free, and a
request to it hangs for good. Whatever such a node was doing is lost.
"""

import heapq
import itertools
import random
from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from unittest.mock import Mock

from crsim.runner.dispatch import Dispatcher
from crsim.runner.messages import Ended, Heartbeat, ListedNode, Lost, Report
from crsim.runner.task import EMPTY_TASK, Answer, Fault, Task, untouched

TICK = 0.5


@dataclass
class Running:
    name: object  # of the task, or None for a probe
    began: float
    ends: float
    is_stopped: bool = False  # its worker hangs


class Machine:
    """Its state is sound, silent, draining, unfit, sick (tasks raise) or crashing (workers die)."""

    def __init__(self, name, cores, state="sound"):
        self.name, self.cores, self.state = name, cores, state
        self.running = {}
        self.taken = 0  # cores that another user holds
        self.probes = 0

    def free_cores(self):
        return self.cores - self.taken - len(self.running)

    def fall_silent(self):
        self.state = "silent"
        self.running.clear()


class SimulatedRay:
    """Stands in for a `Connection`. A task's `parts` hold only its name."""

    def __init__(self, *machines, seconds=lambda name: 1.0, fails=lambda name: False):
        self.machines = {machine.name: machine for machine in machines}
        self.now = 0.0
        self.started = Counter()
        self.idle = set()  # the sound nodes with a free core that have just got no task
        self.cancelled = 0  # tasks, whether or not they had started
        self.link_seconds = 0.0  # that each answer takes to reach the driver, one after another
        self._seconds, self._fails = seconds, fails
        self._queues, self._hanging = defaultdict(deque), Counter()
        self._choose = random.Random(1).choice
        self._replies, self._heartbeats, self._on_the_link = [], [], deque()
        self._link_is_free = 0.0
        self._events, self._serials = [], itertools.count()

    def at(self, time, action):
        heapq.heappush(self._events, (time, next(self._serials), action))

    def add(self, machine):
        self.machines[machine.name] = machine

    def terminate(self, machine, *, noticed_after):
        """As on SIGTERM: the workers die first, and Ray lists the node for a while longer."""
        self._replies += [Ended(n, "", Lost("WorkerCrashedError")) for n in machine.running]
        machine.running.clear()
        machine.state = "draining"
        self.at(self.now + noticed_after, lambda: self.machines.pop(machine.name, None))

    def submit(self, number, task, route):
        self._queues[route].append((number, task.parts[0] if task.parts else None))

    def probe(self, number, route, *, cpus):
        if cpus:
            self._queues[route._replace(queue=-1 - number)].append((number, None))
            return
        machine = self.machines.get(route.only)
        if machine is None or machine.state == "draining":
            self._replies.append(Ended(number, "", Lost("unschedulable", node_is_leaving=True)))
        elif machine.state != "silent":
            machine.probes += 1
            self._replies.append(Ended(number, "", untouched(EMPTY_TASK)))

    def cancel(self, number):
        for machine in self.machines.values():
            if (running := machine.running.pop(number, None)) and running.name is not None:
                self.cancelled += 1
        for queue in self._queues.values():
            for entry in [entry for entry in queue if entry[0] == number]:
                queue.remove(entry)
                self.cancelled += entry[1] is not None

    def tick(self):
        """Let a moment pass, and return the replies."""
        self._got_work = set()
        self._start_tasks()
        sound = [machine for machine in self.machines.values() if machine.state == "sound"]
        self.idle = {machine.name for machine in sound if machine.free_cores() > 0} - self._got_work
        self.now += TICK
        while self._events and self._events[0][0] <= self.now:
            heapq.heappop(self._events)[-1]()
        for machine in self.machines.values():
            self._work(machine)
        while self._on_the_link and self._on_the_link[0][0] <= self.now:
            self._replies.append(self._on_the_link.popleft()[1])
        if self.now % 1 == 0:
            listed = [ListedNode(m.name, m.name, m.cores) for m in self.machines.values()]
            self._replies.append(Report(listed, self._heartbeats))
            self._heartbeats = []
        replies, self._replies = self._replies, []
        return replies

    def being_computed(self):
        """The names of the tasks that a sound worker has."""
        sound = [m for m in self.machines.values() if m.state in ("sound", "draining")]
        return {each.name for m in sound for each in m.running.values() if not each.is_stopped}

    def _start_tasks(self):
        for route, queue in list(self._queues.items()):
            if not queue:
                del self._queues[route]
            free = [each for each in self.machines.values() if self._looks_free(each, route)]
            while free and self._hanging[route] < min(len(queue), 10):
                machine = self._choose(free)
                if machine.state == "silent":
                    self._hanging[route] += 1
                else:
                    self._start(machine, *queue.popleft())
                if machine.free_cores() <= 0:
                    free.remove(machine)

    def _looks_free(self, machine, route):
        is_allowed = machine.name not in route.avoid and route.only in ("", machine.name)
        return is_allowed and machine.state != "draining" and machine.free_cores() > 0

    def _start(self, machine, number, name):
        works = name is not None and machine.state == "sound"
        seconds = self._seconds(name) if works else 0
        machine.running[number] = Running(name, self.now, self.now + seconds)
        self._heartbeats.append(Heartbeat(number, machine.name))
        self.started[name] += 1
        if works:
            self._got_work.add(machine.name)

    def _work(self, machine):
        for number, running in list(machine.running.items()):
            if running.is_stopped:
                continue
            if running.ends <= self.now:
                del machine.running[number]
                self._finish(machine, number, running.name)
            elif (self.now - running.began) % 2 == 0:
                self._heartbeats.append(Heartbeat(number, machine.name))

    def _finish(self, machine, number, name):
        outcome = Answer([], [], [], [], {"s": (1000, 1.0)}, 1.0)
        if name is None:
            outcome = untouched(EMPTY_TASK)
        elif machine.state == "unfit":
            outcome = Lost("no numba", node_is_unfit=True)
        elif machine.state == "crashing":
            self._replies.append(Ended(number, "", Lost("WorkerCrashedError")))
            return
        elif machine.state == "sick" or self._fails(name):
            outcome = Answer([], [], [Fault(name, "a fault", "its traceback")], [], {}, 0.0)
        self._heartbeats.append(Heartbeat(number, machine.name, has_finished=True))
        self._link_is_free = max(self._link_is_free, self.now) + self.link_seconds
        self._on_the_link.append((self._link_is_free, Ended(number, machine.name, outcome)))


@dataclass
class Outcome:
    longest_wait: float  # of a sound node with a free core for a task, while tasks lay undone
    failed: list
    display: Mock

    def logged(self):
        return "\n".join(call.args[0] for call in self.display.log.mock_calls)


def work(ray, tasks, *, seconds=1.0, pause=0, **options):
    """Drive so many tasks to their end. After the first second, the driver sleeps for `pause`."""
    display, failed, left, out = Mock(), [], deque(range(tasks)), set()
    dispatcher = Dispatcher(ray, display, clock=lambda: ray.now + pause * (ray.now > 1), **options)
    waits, longest = {}, 0
    while left or dispatcher.tasks_out():
        assert ray.now < 10_000, "stalled"
        for _ in range(min(dispatcher.room(), len(left))):
            out.add(left[0])
            dispatcher.submit(Task([left[0]], {}, 1.25 * seconds, 1), left.popleft())
        for reply in ray.tick():
            for result in dispatcher.hear(reply):
                out.remove(result.owner)  # so each is answered once
                if isinstance(result.outcome, Lost) or result.outcome.faults:
                    failed.append(result.owner)
        is_work_undone = left or out - ray.being_computed()
        waits = {name: waits.get(name, 0) + TICK for name in ray.idle if is_work_undone}
        longest = max([longest, *waits.values()])
    return Outcome(longest, failed, display)
