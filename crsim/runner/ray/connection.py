"""The driver's side of Ray: requests go into a queue, and replies come to a function.

Ray's calls can block for minutes over a cut link, and Ray ends a process on the spot when the node
under it dies. The driver must always be able to commit and stop. So it leaves those calls to a
relay process, or to a thread where the caller's script is connected already.
"""

import atexit
import hashlib
import io
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from crsim.model.compound import Copy
from crsim.model.graph import Graph
from crsim.runner.messages import Failed, Reply, Route
from crsim.runner.ray.pipes import read_messages, write_messages
from crsim.runner.ray.relay import GREETING
from crsim.runner.ray.remote import LOST, PACKAGE, Remote
from crsim.runner.system import in_background, kill_family
from crsim.runner.task import Task

_LEAVE_SECONDS = 2
_LARGE_BYTES = 20_000
# Ray's sockets live in its temporary folder, and a socket's path is short.
_LONGEST_TEMPORARY = 20


def is_within_a_task() -> bool:
    """Whether this process is one of Ray's workers."""
    from ray._private import worker

    return bool(worker.global_worker.mode == worker.WORKER_MODE)


class Connection:
    """To the cluster at `address`, a private Ray with `cores`, or else the caller's own Ray.

    If the driver is killed, its relay prints `last_words`, and ends with the Ray that it started.
    """

    def __init__(
        self,
        reply: Callable[[Reply], None],
        last_words: str = "",
        address: str = "",
        cores: int = 0,
    ):
        self._requests: SimpleQueue[tuple[Any, ...] | None] = SimpleQueue()
        self._keys: dict[Copy, str] = {}  # of the copies seen so far; empty for a small one
        self._folder = tempfile.mkdtemp(prefix="crsim", dir=_short_temporary()) if cores else ""
        self._relay = None
        if not (address or cores):
            requests = iter(self._requests.get, None)
            self._sender = in_background(lambda: Remote("caller's", reply).serve(requests))
            return
        options = json.dumps([address, cores, self._folder, last_words])
        relay = _start_relay(options)
        self._relay = relay
        atexit.register(self.close)  # the driver may be on a thread that never gets that far
        self._sender = in_background(lambda: write_messages(self._requests, relay.stdin))
        in_background(lambda: self._pass_on(relay.stdout, reply))

    def _send(self, method: str, *arguments: object) -> None:
        """Have a method of `Remote` called."""
        self._requests.put((method, *arguments))

    def probe(self, number: int, route: Route, *, cpus: int) -> None:
        self._send("probe", number, route, cpus)

    def cancel(self, number: int) -> None:
        self._send("cancel", number)

    def submit(self, number: int, task: Task, route: Route) -> None:
        """Tasks travel as bytes, since the server behind a ray:// address may have no crsim."""
        keys: list[str] = []
        key_of = self._key

        class Pickler(pickle.Pickler):
            def persistent_id(self, value: object) -> str | None:
                if isinstance(value, Copy) and (key := key_of(value)):
                    keys.append(key)
                    return key
                return None

            def reducer_override(self, value: object) -> Any:
                return _to_send(value).__reduce__() if isinstance(value, Graph) else NotImplemented

        Pickler(pickled := io.BytesIO()).dump(task)
        self._send("submit", number, pickled.getvalue(), sorted(set(keys)), route)

    def _key(self, copy: Copy) -> str:
        """A large graph or stored population goes to Ray once, and tasks hold only its key."""
        if copy not in self._keys:
            pickled = pickle.dumps(_to_send(copy))
            is_large = len(pickled) > _LARGE_BYTES
            self._keys[copy] = hashlib.sha256(pickled).hexdigest() if is_large else ""
            if is_large:
                self._send("share", self._keys[copy], pickled)
        return self._keys[copy]

    def close(self, keeps_logs: bool = False) -> str | None:
        """Cancel what is out, and end a private Ray. Returns the folder of any logs it leaves."""
        atexit.unregister(self.close)
        if not self._relay:
            self._requests.put(None)
            wait([self._sender], _LEAVE_SECONDS)
            return None
        if not self._folder:
            self._send("leave")
            with suppress(subprocess.TimeoutExpired):
                self._relay.wait(_LEAVE_SECONDS)
        if self._folder or self._relay.returncode is None:  # a dead relay leaves its Ray behind
            kill_family(self._relay.pid)
            self._relay.wait()
        self._requests.put(None)
        if self._folder and not (keeps_logs and any(Path(self._folder).glob("*"))):
            shutil.rmtree(self._folder, ignore_errors=True)
        return self._folder if os.path.isdir(self._folder) else None

    def _pass_on(self, pipe: Any, reply: Callable[[Reply], None]) -> None:
        with pipe:
            any(line.endswith(GREETING) for line in pipe)  # Python may print as it starts
            for message in read_messages(pipe):
                reply(message)
        reply(Failed(self._why_the_relay_ended()))

    def _why_the_relay_ended(self) -> str:
        """Ray makes the relay exit or abort when the head dies. Any other signal is not Ray's."""
        assert self._relay
        code = 0
        with suppress(subprocess.TimeoutExpired):
            code = self._relay.wait(_LEAVE_SECONDS)
        if code < 0 and -code != signal.SIGABRT:
            return (
                f"crsim's relay to Ray, process {self._relay.pid} on this machine, was ended by "
                f"signal {-code} ({signal.strsignal(-code)})"
            )
        return "The private Ray has died" if self._folder else LOST


def _start_relay(options: str) -> subprocess.Popen[bytes]:
    # In a process group of its own, Ray does not get the Ctrl-C that is meant for the driver.
    apart: dict[str, Any] = {"process_group": 0}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    path = os.pathsep.join(filter(None, [str(PACKAGE.parent), os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-Pc", "from crsim.runner.ray.relay import main; main()", options],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": path},
        **apart,
    )


def _to_send(copy: Copy) -> Copy:
    """A task needs a graph's edges, and none of its names."""
    return copy.without_names() if isinstance(copy, Graph) else copy


def _short_temporary() -> str:
    folder = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    fits = len(os.fsencode(folder)) <= _LONGEST_TEMPORARY and os.path.isdir(folder)
    return folder if fits or os.name != "posix" else "/tmp"
