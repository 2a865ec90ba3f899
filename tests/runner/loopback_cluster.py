"""A Ray cluster on loopback, whose workers have only Ray, Numba, NumPy and Polars."""

import socket
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from bare_node import make_bare_environment
from support import wait_for, with_faults

from crsim.runner.ray.internals import python_for

STARTS = 4  # Ray gives a node 30 s to come up, which a loaded machine can miss


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def lean_ray(*, autoscaler=False):
    """Nodes that start inside this have no dashboard, which would probe cloud metadata."""
    from ray._private import services, utils
    from ray._private.node import Node

    needless = ["start_api_server", "start_log_monitor"] + ([] if autoscaler else ["start_monitor"])
    with pytest.MonkeyPatch.context() as patch:
        for name in needless:
            patch.setattr(Node, name, lambda *args, **kwargs: None)
        patch.setattr(utils, "get_dashboard_dependency_error", ImportError)
        patch.setattr(services, "_build_python_executable_command_memory_profileable", python_for)
        # Ray forks a server for each client from a gRPC thread, and one has died at birth.
        patch.setenv("GRPC_ENABLE_FORK_SUPPORT", "0")
        patch.setenv("RAY_worker_niceness", "0")
        yield patch


def patiently(start):
    """Call `start` until Ray does not time out, and end the processes of each failed start."""
    for starts_left in reversed(range(STARTS)):
        before = set(psutil.Process().children())
        try:
            return start()
        except Exception:
            for child in set(psutil.Process().children()) - before:
                with suppress(psutil.Error):
                    for process in [*child.children(recursive=True), child]:
                        process.kill()
            if not starts_left:
                raise
    return None


class LoopbackCluster:
    """`add` starts a node. The first is the head, which takes no tasks, as in cluster.yaml."""

    def __init__(self, folder):
        from ray.cluster_utils import Cluster

        self.folder = folder
        self.log = folder / "log"  # these three are described in faults/sitecustomize.py
        self.brake = folder / "brake"
        self.missing = folder / "missing"
        self.log.mkdir()
        self._bare = make_bare_environment(folder / "bare")
        self.nodes = Cluster(shutdown_at_exit=False)

    @property
    def address(self):
        return self.nodes.address

    def add(self, faults=None, env=None, **options):
        """A node has one CPU unless `options` say otherwise."""
        with lean_ray(autoscaler="autoscaling_config" in options) as patch:
            if self.nodes.head_node:
                patch.setattr(sys, "executable", str(self._bare / "python"))
            patch.chdir(self.folder)
            files = {"log": self.log, "missing": self.missing, "brake": self.brake}
            planted = with_faults(node=1, hold=self.folder, **files, **(faults or {}))
            for name, value in (planted | (env or {})).items():
                patch.setenv(name, value)
            options |= {"wait": False, "object_store_memory": 80 << 20}
            return patiently(lambda: self.nodes.add_node(**options))

    def remove_workers(self):
        """Wait until the head knows it too.

        All nodes have one address here, and Ray 2.50 would attach a new driver to a dead one.
        """
        for node in list(self.nodes.worker_nodes):
            self.nodes.remove_node(node, allow_graceful=True)
        wait_for(lambda: self.living_workers() == 0)

    def give_notice(self, node, seconds):
        """Drain a node, as Ray does when a spot instance is about to be taken away."""
        from ray.core.generated.autoscaler_pb2 import DRAIN_NODE_REASON_PREEMPTION

        deadline_ms = int(1000 * (time.time() + seconds))
        gcs = self.nodes.head_node.get_gcs_client()
        gcs.drain_node(node.node_id, DRAIN_NODE_REASON_PREEMPTION, "spot", deadline_ms)

    def has_worked(self, node):
        return any(self.log.glob(f"{raylet(node)}-*"))

    def nodes_that_have_worked(self):
        """Ray may start several workers on one node, so they are counted by their raylets."""
        return len({note.name.partition("-")[0] for note in self.log.iterdir()})

    def hold_in_a_task(self, node):
        """The file that makes a worker of `node` hang in its next step, and that it deletes."""
        hold = Path(self.folder, str(raylet(node)))
        hold.touch()
        return hold

    def _state(self):
        from ray.autoscaler.v2.sdk import get_cluster_resource_state

        return get_cluster_resource_state(self.nodes.head_node.get_gcs_client())

    def queued_tasks(self):
        """The demand that an autoscaler acts on."""
        return sum(request.count for request in self._state().pending_resource_requests)

    def living_workers(self):
        from ray.core.generated.autoscaler_pb2 import NodeStatus

        living = [node for node in self._state().node_states if node.status != NodeStatus.DEAD]
        return len(living) - 1


@contextmanager
def head_for_clients(folder):
    """A cluster without workers, whose `client` is its ray:// address."""
    cluster = LoopbackCluster(folder)
    try:
        port = free_port()
        cluster.add(num_cpus=0, include_dashboard=False, ray_client_server_port=port)
        cluster.client = f"ray://127.0.0.1:{port}"
        wait_for(lambda: _is_open(port))
        yield cluster
    finally:
        cluster.nodes.shutdown()


def _is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def raylet(node):
    return node.all_processes["raylet"][0].process.pid
