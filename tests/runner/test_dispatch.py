"""The dispatcher, on a simulated cluster and clock. tests/hosts does the same on real Ray."""

import heapq
import itertools
import random
from collections import Counter, deque
from unittest.mock import Mock

import pytest

from crsim import CrsimError, Params
from crsim.model.setting import Setting
from crsim.runner.dispatch import Dispatcher
from crsim.runner.driver import task_seconds
from crsim.runner.task import Answer, Lost, Task
from crsim.runner.workers import Node

SETTINGS = {"s": Setting(params=Params(), seed=1, sizes=())}
LONGEST_WAIT = 40
TICK = 0.5


class Machine:
    """A node. While it is silent, whatever is sent to it or ends there is lost for good."""

    def __init__(self, name, cores, state="sound"):
        self.node, self.state = Node(name, name, cores), state
        self.queue, self.running = deque(), {}
        self.stopped = set()  # the tasks whose worker hangs

    def has_idle_core(self):
        return self.state == "sound" and len(self.running) < self.node.cores

    def fall_silent(self):
        self.state = "silent"
        self.queue.clear()
        self.running.clear()


class Cluster:
    """Stands in for `Workers`. A task's `parts` hold only its name."""

    def __init__(self, *machines, seconds=lambda name: 1.0, fails=lambda name: False):
        self.machines = {machine.node.id: machine for machine in machines}
        self.now, self.started, self.cancelled = 0.0, Counter(), 0
        self._seconds, self._fails = seconds, fails
        self._events, self._serials = [], itertools.count()

    def at(self, time, action):
        heapq.heappush(self._events, (time, next(self._serials), action))

    def nodes(self):
        return [machine.node for machine in self.machines.values()]

    def is_behind(self):
        return False

    def submit(self, number, node, task):
        if (machine := self.machines.get(node.id)) and machine.state != "silent":
            machine.queue.append((number, task.parts[0] if task.parts else None))

    def cancel(self, number):
        self.cancelled += 1
        for machine in self.machines.values():
            machine.running.pop(number, None)
            machine.queue = deque(each for each in machine.queue if each[0] != number)

    def ended(self, timeout):
        for machine in self.machines.values():
            while machine.queue and len(machine.running) < machine.node.cores:
                number, name = machine.queue.popleft()
                works = name is not None and machine.state == "sound"
                machine.running[number] = name, self.now + (self._seconds(name) if works else 0)
                self.started[name] += 1
        self.now += timeout
        while self._events and self._events[0][0] <= self.now:
            heapq.heappop(self._events)[-1]()
        for machine in self.machines.values():
            for number, (name, end) in list(machine.running.items()):
                if end <= self.now and number not in machine.stopped:
                    del machine.running[number]
                    yield number, self._outcome(machine, name)

    def _outcome(self, machine, name):
        if machine.state == "unfit":
            return Lost("no numba", unfit=True)
        if name is None:
            return Answer([], [], [], [], {}, 0.0)
        if machine.state == "sick" or self._fails(name):
            return Lost("a full disk" if machine.state == "sick" else "a bad run")
        return Answer([], [], [], [], {"s": (1000, 1.0)}, 1.0)

    def in_good_hands(self):
        """The names of the tasks that a sound worker has, or will have soon."""
        names = set()
        for each in self.machines.values():
            if each.state == "sound":
                working = {
                    n: name for n, (name, _) in each.running.items() if n not in each.stopped
                }
                if len(each.running) - len(working) < each.node.cores:
                    names.update(working.values(), (name for _, name in each.queue))
        return names


def work(cluster, tasks, *, seconds=1.0, limit=None, pause=0):
    """Drive `tasks` tasks to their end. Returns the longest wait, those that failed, the display.

    A wait lasts while a sound core is idle, and a task is neither done nor in good hands.
    """
    display, failed, left, paused = Mock(), [], deque(range(tasks)), 0
    dispatcher = Dispatcher(cluster, display, limit=limit, clock=lambda: cluster.now + paused)
    out, waits, longest = set(), {}, 0
    while left or dispatcher:
        assert cluster.now < 10_000, "stalled"
        for _ in range(min(dispatcher.room(), len(left))):
            out.add(left[0])
            dispatcher.submit(Task([left[0]], SETTINGS, 1.25 * seconds, 1), left.popleft())
        for name, _, _, outcome in dispatcher.collect(TICK, bool(left)):
            out.remove(name)  # so each is answered once
            failed += [name] if isinstance(outcome, Lost) else []
        paused = pause
        # A core that has just ended a task gets its next in the next tick.
        idle = [m for m in cluster.machines.values() if m.has_idle_core() and not m.queue]
        stranded = out - cluster.in_good_hands() if idle else set()
        unused = [m.node.id for m in idle if left and not m.running and not limit]
        waits = {key: waits.get(key, 0) + TICK for key in [*stranded, *unused]}
        longest = max([longest, *waits.values()])
    assert not out
    return longest, failed, display


def plant_faults(cluster, draw, *, count, seconds):
    """Freezes, cuts, flapping links, stopped workers, full disks and churn, at random."""
    names = (f"new {number}" for number in itertools.count())

    def strike():
        if not (sound := [m for m in cluster.machines.values() if m.state == "sound"]):
            return
        machine, now = draw.choice(sound), cluster.now
        kind = draw.choice(["silent", "silent", "flapping", "gone", "stopped", "sick", "unfit"])

        def heal():
            machine.state = "sound"

        def replace():
            cluster.machines.pop(machine.node.id, None)
            new = Machine(next(names), machine.node.cores)
            cluster.at(
                now + draw.uniform(0, 90), lambda: cluster.machines.update({new.node.id: new})
            )

        if kind == "stopped":
            machine.stopped.update(list(machine.running)[:1])
        elif kind in ("sick", "unfit"):
            machine.state = kind
            cluster.at(now + draw.uniform(5, 200), heal)
        elif kind == "flapping":
            for _ in range(draw.randint(2, 6)):
                cluster.at(now, machine.fall_silent)
                cluster.at(now := now + draw.uniform(1, 20), heal)
                now += draw.uniform(1, 20)
        else:
            machine.fall_silent()
            if kind == "gone":  # Ray may take minutes to notice
                cluster.at(now + draw.choice([1, 16, 65, 362]), replace)
            else:
                cluster.at(now + draw.uniform(1, 400), heal)

    for _ in range(count):
        cluster.at(draw.uniform(0, seconds), strike)


@pytest.mark.parametrize(
    ("nodes", "cores", "seeds"), [(2, 1, 20), (2, 2, 20), (5, 4, 8), (50, 2, 3), (25, 40, 1)]
)
def test_no_wait_passes_40_seconds_under_random_faults(nodes, cores, seeds):
    seconds, waits = task_seconds(nodes * cores), []
    for seed in range(seeds):
        draw = random.Random(seed)
        machines = [Machine(f"node {number}", cores) for number in range(nodes)]
        cluster = Cluster(*machines, seconds=lambda _, u=draw.uniform: seconds * u(0.2, 1.25))
        rounds = draw.randint(2, 60 if nodes < 10 else 10)
        plant_faults(cluster, draw, count=draw.randint(2, 2 + nodes), seconds=rounds * seconds + 15)
        longest, _, _ = work(cluster, rounds * nodes * cores, seconds=seconds)
        waits.append(longest)
    assert 10 < max(waits) <= LONGEST_WAIT, waits


@pytest.mark.parametrize("tasks", [20, 200, 2000])
def test_all_the_tasks_of_silent_nodes_come_back_together(tasks):
    silent = [Machine(f"silent {number}", tasks // 10) for number in range(5)]
    cluster = Cluster(*silent, Machine("sound", tasks // 2))
    for machine in silent:
        cluster.at(1.5, machine.fall_silent)
    _, failed, display = work(cluster, tasks)
    assert (failed, cluster.now < 20) == ([], True)
    assert "silent 0 does not answer" in str(display.log.mock_calls)


def test_nodes_that_fell_silent_while_idle_get_no_task():
    machines = [Machine(f"node {number}", 1) for number in range(20)]
    cluster = Cluster(*machines)
    for machine in machines[:-1]:
        cluster.at(1.5, machine.fall_silent)
    assert work(cluster, 1)[0] < 15
    assert cluster.started[0] == 2


def test_a_stopped_worker_gives_up_the_only_cpu():
    cluster = Cluster(only := Machine("only", 1))
    cluster.at(4, lambda: only.stopped.update(only.running))
    work(cluster, 10)
    assert cluster.now < 45


@pytest.mark.parametrize("state", ["sick", "unfit"])
@pytest.mark.parametrize("bad", [1, 4])
def test_a_sick_node_is_named_and_no_run_is_blamed(state, bad):
    cluster = Cluster(*(Machine(f"bad {n}", 2, state) for n in range(bad)), Machine("good", 2))
    _, failed, display = work(cluster, 200)
    assert failed == []
    named = sorted(call.args[0].partition(" is set aside")[0] for call in display.warn.mock_calls)
    assert named == [f"bad {n}" for n in range(bad)]
    assert cluster.now < 120
    assert cluster.started.total() - cluster.started[None] < 200 + 25 * bad


def test_a_task_that_fails_everywhere_is_blamed_and_no_node():
    cluster = Cluster(Machine("one", 2), Machine("two", 2), fails=lambda name: 20 <= name < 50)
    _, failed, display = work(cluster, 100)
    assert sorted(failed) == list(range(20, 50))
    assert not display.warn.called


def test_a_cluster_of_unfit_nodes_ends_the_job():
    cluster = Cluster(Machine("one", 2, "unfit"), Machine("two", 2, "unfit"))
    with pytest.raises(CrsimError, match=r"no node can compute\. On one: no numba"):
        work(cluster, 10)
    assert cluster.now < 15


@pytest.mark.parametrize("cores", [1, 2, 8])
@pytest.mark.parametrize("seconds", [20, 100, 1000])
def test_a_task_that_is_slow_wherever_it_runs_still_finishes(cores, seconds):
    cluster = Cluster(Machine("only", cores), seconds=lambda name: seconds)
    work(cluster, 1)
    assert cluster.now < 4 * seconds


@pytest.mark.parametrize("options", [{}, {"limit": 3}, {"pause": 3600}], ids=str)
def test_an_undisturbed_job_runs_each_task_once(options):
    cluster = Cluster(Machine("one", 4), Machine("two", 2), seconds=lambda name: 3)
    _, _, display = work(cluster, 60, **options)
    assert [cluster.started[name] for name in range(60)] == [1] * 60
    assert (display.note.called, cluster.cancelled) == (False, 0)
    assert cluster.now == pytest.approx(180 / options.get("limit", 6), abs=5)


def test_an_idle_node_is_left_alone_so_that_an_autoscaler_can_end_it():
    cluster = Cluster(Machine("one", 1), Machine("two", 1), seconds=lambda name: 100)
    work(cluster, 1, seconds=100)
    assert cluster.started[None] == 2
