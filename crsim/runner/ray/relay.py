"""The process that starts a private Ray or joins a cluster, and passes the driver's tasks on.

Requests come on its stdin and replies go to its stdout. A private Ray listens on loopback only,
and has no process that crsim can do without. That leans on private names of Ray, which is why
pyproject.toml bounds its version.
"""

import json
import logging
import os
import re
import secrets
import sys
import threading
import time
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from crsim.runner.messages import Failed
from crsim.runner.ray.address import JOB_VARIABLE, advice
from crsim.runner.ray.pipes import read_messages, write_messages
from crsim.runner.ray.remote import WORKER_ENVIRONMENT, Remote, runtime_env
from crsim.runner.system import in_background, kill_family

GREETING = b"crsim relay\n"
_JOIN_ATTEMPTS = 3
_LEAVE_SECONDS = 2

# Ray needs its dashboard agent, but none of the agent's modules. They take seconds to import, and
# without a dashboard one of them logs a traceback every second.
_BARE_AGENT = (
    "import runpy, sys, ray.dashboard.utils as utils; utils.get_all_modules = lambda kind: []; "
    "sys.argv.pop(0); runpy.run_path(sys.argv[0], run_name='__main__')"
)


def main() -> None:
    """Serve the driver until it leaves or dies."""
    address, cores, folder, last_words = json.loads(sys.argv[1])
    # Ray and its children get none of the three streams, which they would fill with chatter.
    from_driver, to_driver, errors = open(os.dup(0), "rb"), open(os.dup(1), "wb"), None  # noqa: SIM115
    with suppress(OSError):
        errors = os.dup(2)
    for stream in range(3):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    requests: SimpleQueue[Any] = SimpleQueue()
    replies: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        for request in read_messages(from_driver):
            if request == ("leave",):
                break
            requests.put(request)
        else:
            words = [last_words, folder and f"Ray's logs are kept in {folder}"]
            with suppress(OSError, TypeError):
                os.write(errors, "".join(f"{line}\n" for line in words if line).encode())  # type: ignore[arg-type]
        if address and (shutdown := getattr(sys.modules.get("ray"), "shutdown", None)):
            with suppress(Exception):
                in_background(shutdown).result(_LEAVE_SECONDS)
        if folder:
            kill_family(os.getpid())
        os._exit(0)

    to_driver.write(GREETING)
    in_background(listen)
    in_background(lambda: write_messages(replies, to_driver))
    # Under `uv run`, Ray would upload the working directory. Its failure handler takes SIGTERM for
    # a crash.
    os.environ.update(RAY_ENABLE_UV_RUN_RUNTIME_ENV="0", RAY_DISABLE_FAILURE_SIGNAL_HANDLER="1")
    try:
        if address:
            _join(address)
        else:
            _start(cores, folder)
    except Exception as error:
        what = (
            f"cannot join the Ray cluster at {address}" if address else "A private Ray cannot start"
        )
        replies.put(Failed(f"{what}: {_cause(error, address)}"))
    else:
        Remote("cluster" if address else "private", replies.put).serve(iter(requests.get, None))
    threading.Event().wait()


def _init(**options: Any) -> None:
    import ray

    ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)


def _join(address: str) -> None:
    import ray

    # In a Ray job, our runtime environment is added to the job's. Ray itself refuses to merge two
    # that both have modules, exclusions or the same variable.
    os.environ["RAY_OVERRIDE_JOB_RUNTIME_ENV"] = "1"
    job = json.loads(os.environ.get(JOB_VARIABLE, "{}")).get("runtime_env") or {}
    for attempt in range(1, _JOIN_ATTEMPTS + 1):
        try:
            _init(address=address, runtime_env=runtime_env(*job.get("py_modules") or []))
            return
        except Exception as error:
            if attempt == _JOIN_ATTEMPTS or not _is_busy(error):
                raise
            ray.shutdown()


def _start(cores: int, folder: str) -> None:
    os.environ.update(
        WORKER_ENVIRONMENT,
        RAY_USAGE_STATS_ENABLED="0",
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",  # which means loopback, on Linux too
        RAY_AUTH_TOKEN=secrets.token_hex(32),  # or Ray would write one into the user's home
        RAY_worker_niceness="0",  # at Ray's own 15, any busy process starves the workers
    )
    from ray._private import node, services, utils

    class LeanNode(node.Node):
        def start_api_server(self, *args: Any, **kwargs: Any) -> None:
            """It would probe cloud metadata addresses, even with the dashboard off."""

        def start_monitor(self) -> None:
            """The monitor serves the autoscaler, and one machine has nothing to scale."""

        def start_log_monitor(self) -> None:
            """Workers' logs need no forwarding, since errors come back with the tasks."""

        def start_reaper_process(self) -> None:
            """The driver and this process each end Ray if the other dies."""

        def start_raylet(self, *args: Any, **kwargs: Any) -> None:
            """Wait for the node to register. Ray would too, but it looks only once a second."""
            super().start_raylet(*args, **kwargs)
            deadline = time.monotonic() + 5
            gcs = self.get_gcs_client()  # type: ignore[no-untyped-call]
            while not gcs.get_all_node_info() and time.monotonic() < deadline:
                time.sleep(0.02)

    vars(node)["Node"] = LeanNode
    vars(services)["_build_python_executable_command_memory_profileable"] = python_for
    vars(utils)["get_dashboard_dependency_error"] = ImportError  # so the agent serves no port
    _init(
        address="local",
        num_cpus=cores,
        num_gpus=0,
        include_dashboard=False,
        object_store_memory=max(200 << 20, cores * (24 << 20)),
        _temp_dir=os.path.join(folder, "r"),  # Ray opens its own folder to every user
        _system_config={
            # Imported before Ray puts the working directory on the workers' path.
            "preload_python_modules": ["crsim"],
            # The monitor would kill our small workers when other people have filled the memory.
            "memory_monitor_refresh_ms": 0,
        },
    )


def python_for(component: str, *args: Any) -> list[str]:
    """How Ray is to start the Python of one of its processes."""
    return [sys.executable, "-uP", *(["-c", _BARE_AGENT] if component == "dashboard_agent" else [])]


def _is_busy(error: Exception) -> bool:
    """A head gives a client's own server 30 s to start."""
    return bool(re.search("Starting Ray client server failed|Proxy failed to", str(error)))


def _cause(error: Exception, address: str) -> str:
    """Why `ray.init` failed, in plain words where the cause is a known one."""
    text = str(error).strip()
    if address and re.search("token|unauthenticated", text.lower()):
        return (
            "its authentication token is missing or wrong. Run `ray get-auth-token` on the head, "
            "and put the result in ~/.ray/auth_token or RAY_AUTH_TOKEN here."
        )
    if len(versions := re.findall(r"Ray: (\S+)\s+Python: (\S+)", text)) == 2:
        theirs, ours = (f"Ray {ray} and Python {python}" for ray, python in versions)
        return f"it has {theirs}, and this machine has {ours}. They must be the same."
    if _is_busy(error):
        return (
            "its head answers, but starts no server for this client. It may be overloaded; "
            "the head's ray_client_server*.err logs say more."
        )
    if address and (isinstance(error, ConnectionError) or "grpc" in text.lower()):
        return f"the connection broke off. {advice(address)}"
    return " ".join(text.rpartition("Error: ")[2].split())[:500] or type(error).__name__
