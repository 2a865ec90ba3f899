"""The dispatcher, on a simulated Ray and clock. test_cluster.py and tests/hosts use real ones."""

import itertools
import random

import pytest
from simulated_ray import Machine, SimulatedRay, work

from crsim import CrsimError
from crsim.runner.driver import task_seconds

LONGEST_WAIT = 40
FAULTS = ["silent", "silent", "flapping", "gone", "spot", "stopped", "sick", "crashing", "unfit"]


def plant_faults(ray, draw, *, count, seconds):
    """Freezes, cuts, flapping links, stopped workers, full disks and churn, at random."""
    names = (f"new {number}" for number in itertools.count())

    def strike():
        sound = [machine for machine in ray.machines.values() if machine.state == "sound"]
        if not sound:
            return
        machine, now, kind = draw.choice(sound), ray.now, draw.choice(FAULTS)

        def heal():
            machine.state = "sound"

        def replace():
            ray.machines.pop(machine.name, None)
            ray.at(now + draw.uniform(0, 90), lambda: ray.add(Machine(next(names), machine.cores)))

        if kind == "stopped":
            for running in list(machine.running.values())[:1]:
                running.is_stopped = True
        elif kind in ("sick", "crashing", "unfit"):
            machine.state = kind
            ray.at(now + draw.uniform(5, 200), heal)
        elif kind == "flapping":
            for _ in range(draw.randint(2, 6)):
                ray.at(now, machine.fall_silent)
                ray.at(now := now + draw.uniform(1, 20), heal)
                now += draw.uniform(1, 20)
        elif kind == "spot":
            ray.terminate(machine, noticed_after=30)
            ray.at(now + 30, replace)
        elif kind == "gone":  # Ray may take minutes to notice
            machine.fall_silent()
            ray.at(now + draw.choice([1, 16, 65, 362]), replace)
        else:
            machine.fall_silent()
            ray.at(now + draw.uniform(1, 400), heal)

    for _ in range(count):
        ray.at(draw.uniform(0, seconds), strike)


def longest_wait_under_faults(nodes, cores, seed):
    draw, seconds = random.Random(seed), task_seconds(nodes * cores)
    machines = [Machine(f"node {number}", cores) for number in range(nodes)]
    ray = SimulatedRay(*machines, seconds=lambda _: seconds * draw.uniform(0.2, 1.25))
    rounds = draw.randint(2, 60 if nodes < 10 else 10)
    plant_faults(ray, draw, count=draw.randint(2, 2 + nodes), seconds=rounds * seconds + 15)
    return work(ray, rounds * nodes * cores, seconds=seconds, least_queue=64).longest_wait


@pytest.mark.slow
@pytest.mark.parametrize(
    ("nodes", "cores", "seeds"), [(2, 1, 20), (2, 2, 20), (5, 4, 8), (50, 2, 3), (25, 40, 1)]
)
def test_no_wait_passes_40_seconds_under_random_faults(nodes, cores, seeds):
    waits = [longest_wait_under_faults(nodes, cores, seed) for seed in range(seeds)]
    assert 10 < max(waits) <= LONGEST_WAIT, waits


@pytest.mark.parametrize("tasks", [20, 200, 2000])
def test_all_the_tasks_of_silent_nodes_come_back_together(tasks):
    silent = [Machine(f"silent {number}", tasks // 10) for number in range(5)]
    ray = SimulatedRay(*silent, Machine("sound", tasks // 2), seconds=lambda _: 2)
    for machine in silent:
        ray.at(2.5, machine.fall_silent)
    outcome = work(ray, tasks)
    assert outcome.failed == []
    assert ray.now < 30
    assert "stalled on silent 0" in outcome.logged()
    assert outcome.display.count_repeated.call_count == tasks // 2


def test_a_silent_node_is_named_and_is_used_again_once_it_answers():
    ray = SimulatedRay(flaky := Machine("flaky", 8), Machine("sound", 1))
    ray.at(5, flaky.fall_silent)
    ray.at(40, lambda: setattr(flaky, "state", "sound"))
    logged = work(ray, 200, least_queue=64).logged()
    assert logged.index("flaky does not answer") < logged.index("flaky answers again")
    assert "sound does not answer" not in logged
    assert ray.now < 70


@pytest.mark.parametrize(("joins", "name"), [(1, "brief"), (1.5, "a new node")])
def test_a_task_whose_node_leaves_before_its_first_heartbeat_is_read_counts_as_repeated(
    joins, name
):
    """The driver gets reports at whole seconds. The second node is in none of them."""
    ray = SimulatedRay(seconds=lambda _: 5)
    brief = Machine("brief", 1)
    ray.at(joins, lambda: ray.add(brief))
    ray.at(2, lambda: ray.terminate(brief, noticed_after=0))
    ray.at(3, lambda: ray.add(Machine("later", 1)))
    outcome = work(ray, 1, least_queue=64)
    assert ray.started[0] == 2
    assert f"1 task went with {name}" in outcome.logged()
    assert outcome.display.count_repeated.call_count == 1


def test_a_stopped_worker_gives_up_the_only_cpu():
    ray = SimulatedRay(only := Machine("only", 1), seconds=lambda _: 2)
    ray.at(4, lambda: [setattr(each, "is_stopped", True) for each in only.running.values()])
    outcome = work(ray, 5)
    assert "1 task stalled on only" in outcome.logged()
    assert ray.now < 50


@pytest.mark.parametrize("nodes", [1, 3])
@pytest.mark.parametrize("noticed_after", [0.5, 5, 120])
def test_nodes_that_leave_again_and_again_are_never_held_against_a_run(nodes, noticed_after):
    ray = SimulatedRay(seconds=lambda _: 20)

    def lose_all(turn):
        for machine in list(ray.machines.values()):
            ray.terminate(machine, noticed_after=noticed_after)
        for number in range(nodes):
            ray.at(ray.now + 8, lambda name=f"{turn}.{number}": ray.add(Machine(name, 2)))

    for turn in range(12):  # no task gets to its end before the last
        ray.at(15 * turn, lambda turn=turn: lose_all(turn))
    outcome = work(ray, 6, least_queue=64)
    assert outcome.failed == []
    assert ray.started.total() - ray.started[None] > 20
    assert not outcome.display.warn.called
    assert "failed" not in outcome.logged()


@pytest.mark.parametrize("state", ["sick", "crashing", "unfit"])
@pytest.mark.parametrize("bad", [1, 4])
def test_a_sick_node_is_named_and_no_run_is_blamed(state, bad):
    ray = SimulatedRay(*(Machine(f"bad {n}", 2, state) for n in range(bad)), Machine("good", 2))
    outcome = work(ray, 200, least_queue=64)
    assert outcome.failed == []
    warnings = [call.args[0] for call in outcome.display.warn.mock_calls]
    named = sorted(warning.partition(" is set aside")[0] for warning in warnings)
    assert named == [f"bad {n}" for n in range(bad)]
    assert ray.now < 120


def test_a_node_that_has_recovered_is_taken_back():
    ray = SimulatedRay(sick := Machine("sick", 4, "sick"), Machine("good", 1))
    ray.at(30, lambda: setattr(sick, "state", "sound"))
    assert "sick works again" in work(ray, 300).logged()
    assert ray.now < 130


def test_a_task_that_fails_everywhere_is_blamed_and_no_node():
    ray = SimulatedRay(Machine("one", 2), Machine("two", 2), fails=lambda name: 20 <= name < 50)
    outcome = work(ray, 100)
    assert sorted(outcome.failed) == list(range(20, 50))
    assert not outcome.display.warn.called


def test_a_cluster_of_unfit_nodes_ends_the_job():
    ray = SimulatedRay(Machine("one", 2, "unfit"), Machine("two", 2, "unfit"))
    with pytest.raises(CrsimError, match=r"no node can compute\. On one: no numba"):
        work(ray, 10)
    assert ray.now < 15


def assert_undisturbed(ray, outcome, tasks):
    assert [ray.started[name] for name in range(tasks)] == [1] * tasks
    assert ray.cancelled == 0
    assert not outcome.display.note.called
    assert "does not answer" not in outcome.logged()


@pytest.mark.parametrize("cores", [1, 2, 8])
@pytest.mark.parametrize("seconds", [33, 1000])
def test_a_task_that_works_is_left_alone_however_long_it_takes(cores, seconds):
    ray = SimulatedRay(Machine("only", cores), seconds=lambda _: seconds)
    assert_undisturbed(ray, work(ray, 3), 3)


def test_a_task_that_waits_behind_another_user_is_not_late():
    machines = [Machine("one", 2), Machine("two", 2)]
    ray = SimulatedRay(*machines)
    for machine in machines:
        machine.taken = 2
    ray.at(500, lambda: setattr(machines[0], "taken", 0))
    assert_undisturbed(ray, work(ray, 100, least_queue=64), 100)
    assert ray.now < 560


def test_answers_that_take_turns_on_a_slow_link_are_waited_for():
    ray = SimulatedRay(Machine("one", 16))
    ray.link_seconds = 3
    assert_undisturbed(ray, work(ray, 100, least_queue=64), 100)


@pytest.mark.parametrize("options", [{}, {"limit": 3}, {"pause": 3600}], ids=str)
def test_an_undisturbed_job_runs_each_task_once(options):
    ray = SimulatedRay(Machine("one", 4), Machine("two", 2), seconds=lambda _: 3)
    assert_undisturbed(ray, work(ray, 60, **options), 60)
    assert ray.now == pytest.approx(180 / options.get("limit", 6), abs=5)


def test_the_last_tasks_leave_the_other_nodes_idle_so_that_an_autoscaler_can_end_them():
    machines = [Machine(f"node {number}", 32) for number in range(16)]
    ray = SimulatedRay(*machines, seconds=lambda _: 100)
    work(ray, 16, least_queue=64)
    assert ray.started.total() == 16
    assert [machine.probes for machine in machines] == [0] * 16
