"""Ray on hosts that share no disk and whose workers have no crsim, with links that fail."""

import json
import re
import time

import pytest
from network import HOME
from support import assert_true_rows, stored_rows, wait_for, with_faults

TINY = "standard --runs 4 --generations 20"
# The nodes pause in every step, so this takes some twenty seconds and little CPU.
LONG = "standard --runs 16 --generations 4000 --set players=8 --set iterations=20"
NODE = "--disable-usage-stats --object-store-memory=100000000"
CLIENT = "--address ray://head:10001"


def start_ray(host, options, **variables):
    """Ray gives a node 30 s to come up, which a loaded machine can miss."""
    for _ in range(3):
        if host.start(f"ray start {options} {NODE}", **variables).finish() == 0:
            return
        host.kill_daemons()
    pytest.fail(f"Ray does not start on {host.name}")


def start_head(network, *, dashboard=False):
    head = network.boot("head")
    dashboard = f"--include-dashboard={dashboard} --dashboard-host={head.address}"
    start_ray(head, f"--head --node-ip-address={head.address} --num-cpus=0 {dashboard}")
    return head


def start_node(network, name, bare, *, pace=0, cpus=1, small_disk=False):
    node = network.boot(name, bare=bare)
    if small_disk:
        node.run("mkdir /tmp/ray; mount -t tmpfs -o size=20m none /tmp/ray")
    node.run("mkdir workers; ! python -c 'import crsim'")
    faults = with_faults(pace=pace, log=HOME / "workers")
    start_ray(node, f"--address=head:6379 --num-cpus={cpus}", **faults)
    return node


def under_way(host, options):
    driver = host.start(f"exec crsim run {LONG} --out out {options}")
    wait_for(lambda: stored_rows(host.home / "out") or driver.poll() is not None, 200)
    assert driver.poll() is None, driver.output
    return driver


def assert_plain_words(output):
    assert not re.search(r"Traceback|Broken pipe|Errno|grpc|RPC|\w\.\.\s", output), output


def test_every_kind_of_address(network, bare):
    head, laptop = start_head(network), network.boot("laptop")
    start_node(network, "one", bare)
    for number, (host, where) in enumerate(
        [(head, "--address auto"), (head, f"--address {head.address}:6379"), (laptop, CLIENT)]
    ):
        host.run(f"crsim run {TINY} --out {number} {where}")
        assert_true_rows(host.home / str(number))


def test_a_wrong_address_is_explained(network):
    head, laptop = start_head(network), network.boot("laptop")
    for where, advice in [
        ("ray://head:6379", "10001"),
        ("head:10001", "ray://"),
        (f"{head.address}:6379", "ray://"),  # the laptop is no node of the cluster
    ]:
        driver = laptop.start(f"exec crsim run {TINY} --address {where}")
        wait_for(lambda: advice in driver.output.rpartition(where)[2], 60)  # noqa: B023
        if driver.poll() is None:  # it would wait on, in case the head is merely busy
            driver.terminate()
        assert driver.finish(15) in (1, 143)
        assert_plain_words(driver.output)


def test_sigterm_over_a_cut_link_commits_and_exits_at_once(network, bare):
    start_head(network)
    start_node(network, "one", bare, pace=1)
    laptop = network.boot("laptop")
    driver = under_way(laptop, CLIENT)
    laptop.set_link("down")
    time.sleep(3)
    driver.terminate()
    began = time.monotonic()
    assert driver.finish(15) == 143
    print(f"exited {time.monotonic() - began:.1f} s after SIGTERM")
    assert_plain_words(driver.output)
    assert f"Computed {stored_rows(laptop.home / 'out'):,} generations" in driver.output
    laptop.set_link("up")
    laptop.run(f"crsim resume out {CLIENT}")
    assert_true_rows(laptop.home / "out")


def test_a_client_outlasts_a_short_cut(network, bare):
    start_head(network)
    start_node(network, "one", bare, pace=1)
    laptop = network.boot("laptop")
    driver = under_way(laptop, CLIENT)
    laptop.set_link("down")
    wait_for(lambda: "has not answered" in driver.output, 40)
    laptop.set_link("up")
    assert driver.finish() == 0
    assert_true_rows(laptop.home / "out")


@pytest.mark.parametrize("when", ["from the start", "later"])
def test_a_node_with_a_full_disk_is_named_and_the_job_goes_on(network, bare, when):
    head = start_head(network)
    start_node(network, "one", bare, pace=1)
    sick = start_node(network, "two", bare, pace=1, small_disk=True)
    if when == "later":
        driver = under_way(head, "--address auto")
    sick.run("cat /dev/zero > /tmp/ray/filler || true")
    if when == "later":  # new workers need room for their logs
        [each.kill() for each in sick.daemons() if each.name().startswith("ray::")]
    else:
        driver = head.start(f"crsim run {LONG} --out out --address auto")
    assert driver.finish() == 0
    print((head.home / "out/crsim.log").read_text())
    assert re.search(
        "two is set aside|two does not answer|two has left",
        (head.home / "out/crsim.log").read_text(),
    )
    assert_true_rows(head.home / "out")


def test_a_private_ray_with_a_full_temporary_folder_costs_nothing(network):
    host = network.boot("laptop")
    host.run("mkdir /tmp/small; mount -t tmpfs -o size=8k none /tmp/small")
    host.run(f"crsim run {TINY} --out out --address local", RAY_TMPDIR="/tmp/small")
    assert_true_rows(host.home / "out")


@pytest.mark.parametrize("where", ["--address auto", CLIENT], ids=["on the head", "client"])
def test_a_head_that_dies_is_reported_in_plain_words(network, bare, where):
    head = start_head(network)
    start_node(network, "one", bare, pace=1)
    host = network.boot("laptop") if where == CLIENT else head
    driver = under_way(host, where)
    head.kill_daemons()
    assert driver.finish(180) == 1
    assert "crsim resume out" in driver.output
    assert_plain_words(driver.output)


def test_ray_jobs(network, bare):
    head, laptop = start_head(network, dashboard=True), network.boot("laptop")
    start_node(network, "one", bare, pace=2)
    (laptop.home / "study/helpers").mkdir(parents=True)
    (laptop.home / "study/helpers/__init__.py").touch()
    (laptop.home / "study/mine.toml").write_text("runs = 3\ngenerations = 20\n")
    jobs = {"RAY_API_SERVER_ADDRESS": f"http://{head.address}:8265"}
    submit = "cd study; ray job submit --working-dir ."

    refused = laptop.start(f"{submit} -- crsim run mine.toml", **jobs)
    assert refused.finish() == 1
    assert "--out '~/results/mine'" in refused.output
    said = laptop.run(f"ray job submit -- crsim run {TINY}", **jobs)
    assert "go to /tmp/home/results/standard on head" in said

    own = {"py_modules": ["helpers"], "excludes": ["x"], "env_vars": {"POLARS_MAX_THREADS": "2"}}
    laptop.run(
        f"{submit} --runtime-env-json '{json.dumps(own)}' "
        "-- crsim run mine.toml --out '~/results/mine'",
        **jobs,
    )
    assert_true_rows(head.home / "results/mine")

    out = head.home / "long"
    laptop.run(
        f"{submit} --no-wait --submission-id long -- crsim run {LONG} --out '~/long'", **jobs
    )
    wait_for(lambda: stored_rows(out))
    laptop.run("ray job stop long", **jobs)
    assert "What was done is kept" in laptop.run("ray job logs long", **jobs)
    laptop.run("ray job submit -- crsim resume '~/long'", **jobs)
    assert_true_rows(out)
