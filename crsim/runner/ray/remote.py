"""Ray's calls that list the nodes and send tasks to them, and what a node does with a task.

Some calls are taken from `ray._private.worker`. A call may go on after the caller has shut Ray
down, and the public `ray.put` and `ray.cancel` would then start a new Ray.
"""

import io
import logging
import os
import pickle
import re
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from crsim.runner import task as tasks
from crsim.runner.system import in_background
from crsim.runner.task import Lost, SetupError
from crsim.version import __version__

Reply = Callable[[tuple[Any, ...]], None]

PACKAGE = Path(__file__).resolve().parents[2]
LOST = "the connection to Ray was lost: its head, or the link to it, is down"

# A worker has one core. Polars and NumPy would start a thread for each core of the machine, and the
# C library would reserve 64 MB of address space for each thread.
WORKER_ENVIRONMENT = {
    "POLARS_MAX_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_ARENA_MAX": "2",
}

# The lowest version of each, and the first that is too new. A node gets no pyproject.toml to read.
LIBRARIES = {"numpy": ("2.2", "3"), "numba": ("0.68", "0.69"), "polars": ("2.2", "3")}

_LIST_SECONDS = 1.0
# An upload is renewed this many times in its life, so that one slow renewal does not lose it.
_RENEWALS = 5

_unpickled: dict[str, object] = {}  # on a node: what is shared, by its key
_MOST_UNPICKLED = 16


class Remote:
    """Tasks on the Ray that this process is connected to. Any method can block.

    It replies with ("nodes", the living ones) every second, ("ended", a task's number, its pickled
    answer or why it is `Lost`), and ("failed", why) if all of Ray is gone.
    """

    def __init__(self, kind: Literal["private", "cluster", "caller's"], reply: Reply) -> None:
        self._kind, self._reply = kind, reply
        self._functions: dict[str, tuple[Any, float]] = {}  # by node, each with its time
        self._references: dict[int, Any] = {}  # by the driver's number
        self._shared: dict[str, Any] = {}
        self._names: dict[str, str] = {}  # of the living nodes, by id
        # The schedule retries, because Ray would retry a task killed for memory for ever.
        self._options: dict[str, Any] = {"num_cpus": 1, "max_retries": 0}
        self._wanted = 0
        self._placeholders: list[Any] = []
        self._ended = threading.Event()

    def serve(self, requests: Iterable[tuple[Any, ...]]) -> None:
        """Call the methods that `requests` name, and at their end cancel all that is out."""
        watcher = in_background(self._watch)
        try:
            for method, *arguments in requests:
                getattr(self, method)(*arguments)
            for number in list(self._references):
                self.cancel(number)
        except Exception as error:
            self._reply(_failure(error))
        finally:
            self._ended.set()
        watcher.result()

    def submit(self, number: int, node: str, task: bytes, keys: list[str], is_probe: bool) -> None:
        """Ray keeps a queue for each function, which can stay jammed after its node is back.

        So each node has a function of its own, and gets a new one with each round of probes.
        """
        import ray
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        function, defined = self._functions.get(node, (None, 0.0))
        if not function or (is_probe and time.monotonic() - defined > _LIST_SECONDS):
            place: Any = NodeAffinitySchedulingStrategy(node, soft=False)
            define = ray.remote(scheduling_strategy=place, **self._options)
            function = define(_entry(checks=self._kind != "private"))
            self._functions[node] = function, time.monotonic()
        shared = {key: self._shared[key] for key in keys}
        reference = self._references[number] = function.remote(task, **shared)
        reference.future().add_done_callback(partial(self._pass_back, number))

    def share(self, key: str, pickled: bytes) -> None:
        """Keep what many tasks need. A node fetches it once, and reads it without a copy."""
        import numpy as np
        from ray._private import worker

        self._shared[key] = worker.put(np.frombuffer(pickled, np.uint8))

    def cancel(self, number: int) -> None:
        """Force kills the worker, which on the caller's Ray may hold the caller's objects."""
        from ray._private import worker

        if (reference := self._references.pop(number, None)) is not None:
            worker.cancel(reference, force=self._kind != "caller's")

    def want(self, cores: int) -> None:
        """Ask the autoscaler for this many more cores."""
        self._wanted = cores

    def _pass_back(self, number: int, future: Future[bytes | str]) -> None:
        if self._references.pop(number, None) is None:
            return
        from ray import exceptions

        error = future.exception()
        if error is None:
            result = future.result()
            outcome = Lost(result, unfit=True) if isinstance(result, str) else result
        elif isinstance(error, exceptions.RayTaskError):
            outcome = Lost(f"{type(error.cause).__name__}: {error.cause}", error.traceback_str)
        elif isinstance(error, exceptions.RuntimeEnvSetupError):
            cause = str(error).strip().splitlines()[-1]
            outcome = Lost(f"crsim cannot be set up there: {cause}", unfit=True)
        elif isinstance(error, exceptions.RayError):
            outcome = Lost(f"{type(error).__name__}: {str(error).partition('. ')[0]}", str(error))
        else:
            self._reply(_failure(error))
            return
        self._reply(("ended", number, outcome))

    def _watch(self) -> None:
        """This has its own thread, since a head in trouble can take a minute to answer."""
        from ray._private import worker
        from ray._private.client_mode_hook import client_mode_should_convert

        own = worker._global_node
        # A Ray that this process has started runs on this installation, and cannot grow.
        is_own = own is not None and own.is_head()
        # Ray's client uploads code only as it connects.
        ships = self._kind == "caller's" and not (is_own or client_mode_should_convert())  # type: ignore[no-untyped-call]
        lifetime = int(os.environ.get("RAY_RUNTIME_ENV_TEMPORARY_REFERENCE_EXPIRATION_S", 600))
        renewal = 0.0
        while not self._ended.is_set():
            if self._kind == "private" and own and (dead := own.dead_processes()):
                self._reply(("failed", f"The private Ray's {dead[0][0]} has died"))
            with suppress(Exception):  # the driver reports the silence if it lasts
                if ships and time.monotonic() >= renewal:
                    self._options["runtime_env"] = _uploaded_env()
                    renewal = time.monotonic() + lifetime / _RENEWALS
                have_changed = self._list_nodes()
                self._show_demand(0 if is_own else self._wanted, anew=have_changed)
            self._ended.wait(min(_LIST_SECONDS, lifetime / _RENEWALS))
        self._show_demand(0)

    def _list_nodes(self) -> bool:
        """Reply with the nodes that have CPUs, and say whether the nodes have changed."""
        import ray

        alive = {node["NodeID"]: node for node in ray.nodes() if node["Alive"]}  # type: ignore[no-untyped-call]
        cores = {key: int(node["Resources"].get("CPU", 0)) for key, node in alive.items()}
        hosts = {key: node["NodeManagerHostname"] for key, node in alive.items()}
        sharing = Counter(host for key, host in hosts.items() if cores[key])
        before, self._names = self._names, {}
        for key, host in hosts.items():
            name = f"{host} ({key[:6]})" if sharing[host] > 1 else host
            self._names[key] = (
                "the private Ray" if self._kind == "private" else before.get(key, name)
            )
        self._reply(("nodes", [(key, self._names[key], n) for key, n in cores.items() if n]))
        return before.keys() != alive.keys()

    def _show_demand(self, cores: int, *, anew: bool = False) -> None:
        """An autoscaler adds nodes for tasks that wait, but not for tasks sent to a named node.

        So it is shown empty tasks that no present node may run. Unlike `request_resources`, they
        end with the driver, and leave the demand of others alone.
        """
        import ray
        from ray._private import worker

        while self._placeholders and (anew or len(self._placeholders) > cores):
            worker.cancel(self._placeholders.pop())
        if missing := cores - len(self._placeholders):
            elsewhere = {"ray.io/node-id": f"!in({','.join(self._names)})"}
            nothing = ray.remote(label_selector=elsewhere, **self._options)(lambda: None)
            self._placeholders += [nothing.remote() for _ in range(missing)]


def runtime_env(*other_modules: str) -> dict[str, Any]:
    """What brings this very crsim to a cluster's nodes."""
    modules = [str(PACKAGE), *other_modules]
    return {"py_modules": modules, "excludes": ["__pycache__"], "env_vars": WORKER_ENVIRONMENT}


def _uploaded_env() -> dict[str, Any]:
    """`runtime_env` for a task. Ray drops an upload that no task uses, so renew it in time."""
    from ray._private.runtime_env.py_modules import upload_py_modules_if_needed

    quiet = logging.Logger("upload", logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        return upload_py_modules_if_needed(runtime_env(), False, scratch, logger=quiet)


def _failure(error: BaseException) -> tuple[str, object]:
    """Ray reports a lost connection in the words of sockets or gRPC, such as "Broken pipe"."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(error).__mro__}
    if (isinstance(error, OSError) and not error.filename) or libraries & {"grpc", "ray"}:
        return "failed", LOST
    return "failed", f"a call to Ray failed: {type(error).__name__}: {error}"


def _entry(*, checks: bool) -> Callable[..., bytes | str]:
    """What a node runs. It is a local function, because Ray sends the code of those."""
    version = __version__
    advice = (
        f"it does not have crsim {version}, which cannot be shipped over a ray:// connection that "
        "is open already. Connect with ray.init(ADDRESS, runtime_env={'py_modules': [crsim]}), "
        "or leave that to crsim.run(..., address=ADDRESS)"
    )

    def crsim_task(task: bytes, **shared: Any) -> bytes | str:
        try:
            import crsim
            from crsim.runner.ray import remote
        except ImportError:
            return advice
        return remote.answer(task, shared, checks) if crsim.__version__ == version else advice

    return crsim_task


def answer(task: bytes, shared: dict[str, Any], checks: bool) -> bytes | str:
    """On a node: the pickled answer to a pickled task, or why this node cannot compute."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: str) -> object:
            if key not in _unpickled:
                if len(_unpickled) >= _MOST_UNPICKLED:
                    _unpickled.clear()
                _unpickled[key] = pickle.loads(shared[key])
            return _unpickled[key]

    try:
        if checks:
            check_libraries()
        return pickle.dumps(tasks.compute(Unpickler(io.BytesIO(task)).load()), protocol=5)
    except SetupError as error:
        return str(error)


@cache
def check_libraries() -> None:
    """Another Numba could compile other numbers, and another Polars write other files."""

    def release(version: str) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", version)[:2]]

    faults = []
    for name, (lowest, too_new) in LIBRARIES.items():
        try:
            version = import_module(name).__version__
        except Exception as error:
            faults.append(f"cannot import {name} ({str(error).rstrip('.')})")
            continue
        if not release(lowest) <= release(version) < release(too_new):
            faults.append(f"has {name} {version}")
    if faults:
        wanted = " ".join(f"'{name}>={low},<{high}'" for name, (low, high) in LIBRARIES.items())
        raise SetupError(f"it {', and '.join(faults)}. On every node, run: pip install {wanted}")
