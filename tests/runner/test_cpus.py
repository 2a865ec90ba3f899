"""The CPUs and threads that a process may really use."""

import os

import pytest

from crsim.runner.system import _free_threads, usable_cpus

V1 = {"cpu,cpuacct/job/cpu.cfs_quota_us": "300000", "cpu,cpuacct/job/cpu.cfs_period_us": "100000"}


@pytest.fixture(autouse=True)
def sixteen_allowed(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(16)), raising=False)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.delenv("SLURM_CPUS_ON_NODE", raising=False)


def make_cgroups(root, membership, files):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    named["proc/self/cgroup"] = membership
    for name, text in named.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")


@pytest.mark.parametrize(
    ("membership", "files", "cpus"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "400000 100000"}, 4),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "6400000 100000"}, 16),
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 2),
        ("5:memory:/\n3:cpu,cpuacct:/job", V1, 3),
        ("3:cpu,cpuacct:/job", V1 | {"cpu,cpuacct/job/cpu.cfs_quota_us": "-1"}, 16),
    ],
)
def test_a_cgroup_quota(tmp_path, membership, files, cpus):
    make_cgroups(tmp_path, membership, files)
    assert usable_cpus(tmp_path) == cpus


def test_a_slurm_allocation(tmp_path, monkeypatch):
    assert usable_cpus(tmp_path) == 16
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "12")
    assert usable_cpus(tmp_path) == 12
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "6")
    assert usable_cpus(tmp_path) == 6


def test_a_cgroup_above_our_own_limits_threads_too(tmp_path):
    files = {
        "job/pids.max": "100",
        "job/pids.current": "30",
        "job/step/pids.max": "max",
        "job/step/pids.current": "5",
    }
    make_cgroups(tmp_path, "0::/job/step", files)
    assert _free_threads(tmp_path)["the cgroup's pids.max (100)"] == 70
