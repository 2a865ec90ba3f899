"""The scripts in recipes/ under a real SLURM: a login host and two nodes with one home folder."""

import re
import secrets

import pytest
from network import CHECKOUT, address
from support import assert_true_rows, stored_rows, wait_for, with_faults

RECIPES = CHECKOUT / "recipes"
TINY = "standard --runs 6 --generations 20"
# With a pause in every step, this takes long and needs little CPU.
LONG = "standard --runs 12 --generations 4000 --set players=8 --set iterations=20"

CONFIGURATION = f"""
ClusterName=test
SlurmctldHost=head({address("head")})
SlurmUser=root
StateSaveLocation=/tmp/state
SlurmdSpoolDir=/tmp/spool
SlurmctldLogFile=/tmp/slurm.log
SlurmdLogFile=/tmp/slurm.log
# This way of tracking a job's processes loses those that leave their parent.
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=one NodeAddr={address("one")} CPUs=2
NodeName=two NodeAddr={address("two")} CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
"""


@pytest.fixture
def login(network, tmp_path):
    home = tmp_path / "home"
    hosts = [network.boot(name, home=home) for name in ("head", "one", "two")]
    (home / "slurm.conf").write_text(CONFIGURATION)
    (home / "munge.key").write_bytes(secrets.token_bytes(128))
    for host in hosts:
        host.environment["SLURM_CONF"] = "/tmp/home/slurm.conf"
        host.run("mkdir /run/munge /tmp/state /tmp/spool; ip addr add fd00::1/64 dev eth0 nodad")
        host.run(
            "munged --force --key-file ~/munge.key --log-file /tmp/munge.log --seed-file /tmp/seed"
        )
        host.run("slurmctld" if host.name == "head" else "slurmd")
    wait_for(lambda: hosts[0].run("sinfo --noheader --format '%t %D'").split() == ["idle", "2"])
    return hosts[0]


def submit_cluster(login, arguments, *, nodes=2, **variables):
    sbatch = f"sbatch --parsable --nodes={nodes} --cpus-per-task=1"
    return login.run(f"{sbatch} {RECIPES}/slurm-ray.sh {arguments}", **variables).strip()


def wait_for_queue(login):
    login.run("while squeue --noheader | grep -q .; do sleep 1; done")
    for log in sorted([*login.home.glob("slurm-*"), *login.home.glob("*/logs/*")]):
        print(log.name, log.read_text(), sep="\n")


def exit_code(login, job):
    return int(re.search(r" ExitCode=(\d+)", login.run(f"scontrol show job {job}"))[1])


def assert_no_ray_is_left(network):
    def others():
        names = {process.name() for host in network.hosts for process in host.daemons()}
        return names - {"munged", "slurmctld", "slurmscriptd", "slurmd"}

    wait_for(lambda: not others(), 20)
    assert not [folder for host in network.hosts for folder in host.disk.glob("ray*")]


def test_a_ray_job_stops_before_its_time_limit_and_the_next_continues(network, login):
    workers = login.home / "workers"
    workers.mkdir()
    slow = with_faults(pace=25, log="/tmp/home/workers")
    job = submit_cluster(login, f"{LONG} --out out", **slow)
    wait_for(lambda: stored_rows(login.home / "out") and len(list(workers.iterdir())) > 1, 200)
    login.run(f"scontrol update job {job} TimeLimit=2")
    wait_for_queue(login)
    assert exit_code(login, job) == 143
    assert "What was done is kept" in (login.home / f"slurm-{job}.out").read_text()
    assert_no_ray_is_left(network)

    job = submit_cluster(login, f"{LONG} --out out")
    wait_for_queue(login)
    assert exit_code(login, job) == 0
    assert_true_rows(login.home / "out")
    assert_no_ray_is_left(network)


def test_two_ray_jobs_share_a_node_and_a_cancelled_one_keeps_its_work(network, login):
    same_node = {"nodes": "1 --nodelist=one"}
    cancelled = submit_cluster(login, f"{LONG} --out long", **same_node, **with_faults(pace=10))
    job = submit_cluster(login, f"{TINY} --out tiny", **same_node)
    login.run(f"while squeue --noheader --jobs {job} | grep -q .; do sleep 1; done")
    wait_for(lambda: stored_rows(login.home / "long"))
    login.run(f"scancel {cancelled}")
    wait_for_queue(login)
    assert_true_rows(login.home / "tiny")
    assert "What was done is kept" in (login.home / f"slurm-{cancelled}.out").read_text()
    assert_no_ray_is_left(network)


def test_an_array_is_merged_only_once_every_shard_is_complete(login):
    submit = f"{RECIPES}/slurm-array.sh 3 'my out' {TINY}"
    login.run(submit, **with_faults(**{"raise": 4}))
    wait_for_queue(login)
    assert not (login.home / "my out").exists()

    login.run(submit)
    wait_for_queue(login)
    assert_true_rows(login.home / "my out")

    login.run(f"{submit} --runs 9", CPUS="2")
    wait_for_queue(login)
    assert stored_rows(login.home / "my out") == 9 * 20
    assert_true_rows(login.home / "my out")


def test_bad_input_is_refused_before_an_array_is_submitted(login):
    refused = login.start(f"{RECIPES}/slurm-array.sh 3 out standard --set tua=2")
    assert refused.finish() == 2
    assert "tau" in refused.output
    assert not login.run("squeue --noheader")
