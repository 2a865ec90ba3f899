"""A real cluster of this environment, and drivers from others. tests/versions/run starts this.

The variable DRIVERS lists the drivers' Pythons, as PATH lists folders.
"""

import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest
from support import Process

from crsim.runner.ray import versions

sys.path.insert(0, str(Path(__file__).parents[1] / "runner"))
from loopback_cluster import head_for_clients

DRIVERS = [python for python in os.environ["DRIVERS"].split(os.pathsep) if python != sys.executable]
SHOW_VERSIONS = (
    "import importlib.metadata as m, platform; print(m.version('ray'), platform.python_version())"
)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with head_for_clients(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.mark.parametrize("way", ["address", "client"])
@pytest.mark.parametrize("python", DRIVERS, ids=lambda python: Path(python).parts[-3])
def test_a_driver_is_told_what_to_install(cluster, tmp_path, monkeypatch, python, way):
    its_ray, its_python = subprocess.check_output([python, "-c", SHOW_VERSIONS], text=True).split()
    our_ray = versions.our_ray()
    has_token = versions.release(our_ray) >= versions.FIRST_WITH_TOKENS
    monkeypatch.delenv("RAY_AUTH_MODE", raising=False)  # a user has set nothing
    env = {} if has_token else {"HOME": str(tmp_path)}
    arguments = ["run", "standard", "--out", tmp_path / "out", "--address", getattr(cluster, way)]
    with Process(*arguments, command=[python, "-m", "crsim"], env=env) as driver:
        assert driver.finish(seconds=60) == 1
    assert "Traceback" not in driver.err
    if has_token and versions.release(its_ray) < versions.FIRST_WITH_TOKENS:
        cure = "`ray --version` on the head"  # which tells such a driver nothing
    elif way == "client" and versions.release(its_ray) < (2, 61) <= versions.release(our_ray):
        cure = "`ray --version` on the head"  # which fails on the request before it compares
    elif its_python != platform.python_version():
        cure = f"`uv venv --python {platform.python_version()}`"
    else:
        cure = f"`pip install ray=={our_ray}`"
    assert cure in driver.err
