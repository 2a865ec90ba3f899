"""Job after job on one cluster, each with a node that fails at a random moment.

    ROUNDS=20 tests/hosts/run -k faults     # 20 jobs for each kind of fault, in about an hour

Each job prints its waits for a commit: the first, in which workers start, and the longest other.
"""

import os
import random
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from check_ray import assert_plain_words, start_head, start_node
from support import assert_true_rows, wait_for

ROUNDS = int(os.environ.get("ROUNDS", 1))
LONGEST_WAIT = 40
# Each run is one step, in which the nodes pause. So a job takes time, but little CPU.
JOB = "standard --generations 20 --runs 1 --set players=8 --set 'seed={from=1, to=%d, step=1}'"


def freeze(node, draw, ended, boot):
    node.freeze()


def cut(node, draw, ended, boot):
    node.set_link("down")


def flapping(node, draw, ended, boot):
    while not ended.is_set():
        for state in ("down", "up"):
            node.set_link(state)
            ended.wait(draw.uniform(1, 12))


def churn(node, draw, ended, boot):
    while not ended.is_set():
        node.power_off()
        node = boot("three" if node.name == "two" else "two")
        ended.wait(draw.uniform(0, 10))


def size_of(path):
    return path.stat().st_size if path.exists() else 0


def waits_of_a_job(network, head, bare, fault, seed):
    """Run one job beside a sound node, while `fault` befalls a node with two CPUs."""
    draw, ended, out = random.Random(seed), threading.Event(), head.home / f"out-{seed}"

    def boot(name):
        return start_node(network, name, bare, pace=0.4, cpus=2)

    def befall(node):
        if seed % 4 < 3:  # or else it fails as the driver joins
            wait_for(lambda: list(node.home.glob("workers/*")) or ended.is_set(), 300)
        ended.wait(draw.uniform(0, 3))
        fault(node, draw, ended, boot)

    victim = boot("two")
    job = JOB % (120 if fault is churn else draw.randint(40, 70))
    driver = head.start(f"crsim run {job} --out {out.name} --address auto")
    log = out / "crsim.log"
    wait_for(lambda: (log.exists() and "joined" in log.read_text()) or driver.poll(), 300)
    with ThreadPoolExecutor() as threads:
        faults, times, size = threads.submit(befall, victim), [time.monotonic()], 0
        while driver.poll() is None and time.monotonic() - times[-1] < 5 * LONGEST_WAIT:
            if size_of(out / "commits.txt") > size:
                size = size_of(out / "commits.txt")
                times.append(time.monotonic())
            time.sleep(0.1)
        times.append(time.monotonic())
        ended.set()
        faults.result()
    for host in network.hosts[2:]:  # which leaves Ray more silent nodes to believe in
        host.power_off()
    assert driver.poll() == 0, driver.output + log.read_text()
    assert_plain_words(driver.output)
    assert_true_rows(out)
    return [later - earlier for earlier, later in pairwise(times)], log.read_text()


@pytest.mark.parametrize("fault", [freeze, cut, flapping, churn])
def test_no_wait_passes_40_seconds(network, bare, capsys, fault):
    head, waits = start_head(network), []
    start_node(network, "one", bare, pace=0.4)
    head.run(f"crsim run {JOB % 1} --out warm --address auto")  # which compiles the engine
    for seed in range(ROUNDS):
        (first, *later), log = waits_of_a_job(network, head, bare, fault, seed)
        waits += [first, *later]
        again = sum(map(int, re.findall(r"(\d+) tasks? (?:stalled|went with|failed)", log)))
        with capsys.disabled():
            print(
                f"\n{fault.__name__} {seed + 1}: first rows after {first:.1f} s, then the longest "
                f"wait {max(later):.1f} s in {sum(later):.0f} s; {again} tasks sent again",
                end=" ",
            )
    assert max(waits) <= LONGEST_WAIT
