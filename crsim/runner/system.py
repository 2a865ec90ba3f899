"""What the runner needs of the operating system: CPUs, limits, threads, signals and processes."""

import atexit
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn, TypeVar

from crsim.errors import CrsimError

T = TypeVar("T")

# Signals this close together count as one, because wrappers such as `uv run` repeat them.
_PATIENCE_SECONDS = 5.0
_RAY_PROCESSES = 5  # beside its workers
# Address space for Ray's libraries, and for each thread's stack and heap.
_RAY_BYTES, _THREAD_BYTES = 1_200_000_000, 72 << 20

_unfinished: set[Future[Any]] = set()


def usable_cpus(root: Path = Path("/")) -> int:
    """The least of the affinity mask, the cgroup quotas and a SLURM allocation."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    for folder, version in _cgroup_folders("cpu", root):
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if version == 1 else ["cpu.max"]
        with suppress(OSError, ValueError):  # no such file, or "max"
            quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
            if quota > 0:
                limits.append(max(1, math.floor(quota / period)))
    allotted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if allotted.isdecimal():
        limits.append(int(allotted))
    return min(filter(None, limits), default=1)


def why_no_room_for_ray(workers: int) -> str | None:
    """The limit under which a private Ray would hang or abort without a word, if there is one."""
    # Each of Ray's processes has about this many threads, and more on a large machine.
    threads = 28 + min(os.cpu_count() or 1, 64) // 2
    needed = (_RAY_PROCESSES + workers) * threads
    for limit, free in _free_threads().items():
        if free < needed:
            return f"it needs about {needed:,} threads, and {limit} leaves {free:,}"
    needed = _RAY_BYTES + threads * _THREAD_BYTES
    if (allowed := _soft_limit("RLIMIT_AS")) and allowed < needed:
        return (
            f"it needs about {needed / 1e9:.1f} GB of address space, "
            f"and `ulimit -v` allows {allowed / 1e9:.1f} GB"
        )
    return None


def limits_in_force() -> str:
    """A sentence to follow a failure that a limit may have caused. Empty if there is none."""
    limits = [f"{name} leaves {n:,} threads" for name, n in _free_threads().items() if n < 1000]
    if allowed := _soft_limit("RLIMIT_AS"):
        limits.append(f"`ulimit -v` allows a process {allowed / 1e9:.1f} GB of address space")
    return f"The cause may be a limit on this machine: {', and '.join(limits)}." if limits else ""


def _free_threads(root: Path = Path("/")) -> dict[str, int]:
    """How many more threads each limit allows."""
    free = {}
    if (allowed := _soft_limit("RLIMIT_NPROC")) and os.getuid() != 0:  # root is exempt
        import psutil

        found = (process.info for process in psutil.process_iter(["uids", "num_threads"]))
        own = (each for each in found if each["uids"] and each["uids"].real == os.getuid())
        used = sum(each["num_threads"] or 0 for each in own)
        free[f"`ulimit -u` ({allowed:,})"] = max(0, allowed - used)
    for folder, _ in _cgroup_folders("pids", root):
        with suppress(OSError, ValueError):  # no such file, or "max"
            allowed, used = (int((folder / f"pids.{f}").read_text()) for f in ("max", "current"))
            free[f"the cgroup's pids.max ({allowed:,})"] = max(0, allowed - used)
    return free


def _soft_limit(name: str) -> int | None:
    """Other systems than Linux count no threads, and enforce no address space."""
    if sys.platform != "linux":
        return None
    import resource

    limit, _ = resource.getrlimit(getattr(resource, name))
    return None if limit == resource.RLIM_INFINITY else limit


def _cgroup_folders(controller: str, root: Path) -> Iterator[tuple[Path, int]]:
    """Where a limit may be set, with the cgroup version: this process's group and all above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            for level in (own, *own.parents):
                yield root / "sys/fs/cgroup" / controllers / level, 1 if controllers else 2


def in_background(work: Callable[[], T]) -> Future[T]:
    """Like an executor's `submit`, but the process can exit without waiting for `work`."""
    future: Future[T] = Future()
    _unfinished.add(future)
    future.add_done_callback(_unfinished.discard)

    def attempt() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    try:
        threading.Thread(target=attempt, daemon=True).start()
    except RuntimeError:
        future.cancel()
        raise CrsimError(f"cannot start a thread. {limits_in_force()}".strip()) from None
    return future


def exit_if_busy(code: int) -> None:
    """Python's own exit can crash under a thread in Ray or LLVM, and so lose the exit code."""
    if _unfinished:
        atexit._run_exitfuncs()
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        os._exit(code)


class Interruption:
    """Call it to ask whether a signal has come."""

    def __init__(self) -> None:
        self.number = 0
        self._since = 0.0

    def __call__(self) -> bool:
        return bool(self.number)

    def note(self, number: int, frame: FrameType | None) -> None:
        """Remember the first signal. A much later one raises, to break out of a call that hangs."""
        if not self.number:
            self.number, self._since = number, time.monotonic()
        elif time.monotonic() - self._since > _PATIENCE_SECONDS:
            self.deliver()

    def deliver(self) -> NoReturn:
        """Raise what the signal would have raised."""
        raise KeyboardInterrupt if self.number == signal.SIGINT else SystemExit(128 + self.number)


@contextmanager
def held_signals() -> Iterator[Interruption]:
    """Hold Ctrl-C, SIGTERM and SIGHUP back, so that the block can commit before it stops."""
    interruption, before = Interruption(), {}
    if threading.current_thread() is threading.main_thread():
        for number in signal.Signals:
            # Under nohup a closed terminal must not stop the work.
            hangs_up = number.name == "SIGHUP" and signal.getsignal(number) != signal.SIG_IGN
            if hangs_up or number.name in ("SIGINT", "SIGTERM"):
                before[number] = signal.signal(number, interruption.note)
    try:
        yield interruption
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def kill_family(leader: int) -> None:
    """Kill the leader of a process group, all that it has started, and the group's orphans."""
    import psutil

    with suppress(psutil.Error):
        head = psutil.Process(leader)
        # First all are stopped, so that none starts another or leaves its children behind.
        for act in (psutil.Process.suspend, psutil.Process.kill):
            for process in [*head.children(recursive=True), head]:
                with suppress(psutil.Error):
                    if process.pid != os.getpid():
                        act(process)
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)
