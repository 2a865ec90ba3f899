"""What the runner needs of the operating system: CPUs, limits, threads, signals and processes.

On shared machines a process may use less than the machine has. The limits come from `ulimit`, from
SLURM, or from Linux's control groups (cgroups), by which containers are confined. crsim reads them
so as to start the right number of workers, and to name the cause when one of them is hit.
"""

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
from typing import Any, NamedTuple, NoReturn, TypeVar

from crsim.errors import CrsimError

T = TypeVar("T")

# What a private Ray needs. Beside its workers it has a few processes of its own. Each process has
# some threads, and one more for every two CPUs of the machine, up to a point.
_RAY_PROCESSES = 5
_RAY_BASE_THREADS = 28
_MOST_CPUS_COUNTED = 64
# Address space for Ray's libraries, and for each thread's stack and heap.
_RAY_BYTES = 1_200_000_000
_THREAD_BYTES = 72 << 20

_FEW_THREADS = 1000  # a limit that leaves fewer is named as a possible cause of a failure
# Signals this close together count as one, because wrappers such as `uv run` repeat them.
_PATIENCE_SECONDS = 5.0

_unfinished: set[Future[Any]] = set()  # the work that `in_background` has started


# CPUs and limits


class _Cgroup(NamedTuple):
    folder: Path
    version: int  # 1 or 2, which name their files differently


def usable_cpus(root: Path = Path("/")) -> int:
    """The least of the affinity mask, the cgroup quotas and a SLURM allocation.

    `root` is where /proc and /sys are looked for.
    """
    limits = [_cpu_quota(cgroup) for cgroup in _cgroups("cpu", root)]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    else:
        limits.append(os.cpu_count())
    allotted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if allotted.isdecimal():
        limits.append(int(allotted))
    known_limits = [limit for limit in limits if limit]
    return min(known_limits, default=1)


def _cpu_quota(cgroup: _Cgroup) -> int | None:
    """The whole CPUs that a cgroup allows: so much CPU time in each period. None if unlimited."""
    try:
        if cgroup.version == 1:
            quota = (cgroup.folder / "cpu.cfs_quota_us").read_text()
            period = (cgroup.folder / "cpu.cfs_period_us").read_text()
        else:
            quota, period = (cgroup.folder / "cpu.max").read_text().split()
        cpus = int(quota) / int(period)
    except (OSError, ValueError):  # no such file, or "max"
        return None
    return max(1, math.floor(cpus)) if cpus > 0 else None


def why_no_room_for_ray(workers: int) -> str | None:
    """The limit under which a private Ray would hang or abort without a word, if there is one."""
    cpus = min(os.cpu_count() or 1, _MOST_CPUS_COUNTED)
    threads_a_process = _RAY_BASE_THREADS + cpus // 2
    threads_needed = (_RAY_PROCESSES + workers) * threads_a_process
    for limit, free in _free_threads().items():
        if free < threads_needed:
            return f"it needs about {threads_needed:,} threads, and {limit} leaves {free:,}"
    bytes_needed = _RAY_BYTES + threads_a_process * _THREAD_BYTES
    bytes_allowed = _ulimit("RLIMIT_AS")
    if bytes_allowed and bytes_allowed < bytes_needed:
        return (
            f"it needs about {bytes_needed / 1e9:.1f} GB of address space, "
            f"and `ulimit -v` allows {bytes_allowed / 1e9:.1f} GB"
        )
    return None


def limits_in_force() -> str:
    """A sentence to follow a failure that a limit may have caused. Empty if there is none."""
    limits = []
    for limit, free in _free_threads().items():
        if free < _FEW_THREADS:
            limits.append(f"{limit} leaves {free:,} threads")
    bytes_allowed = _ulimit("RLIMIT_AS")
    if bytes_allowed:
        limits.append(f"`ulimit -v` allows a process {bytes_allowed / 1e9:.1f} GB of address space")
    if not limits:
        return ""
    return f"The cause may be a limit on this machine: {', and '.join(limits)}."


def _free_threads(root: Path = Path("/")) -> dict[str, int]:
    """How many more threads each limit allows, by the words that name it in a message."""
    free = {}
    allowed = _ulimit("RLIMIT_NPROC")
    if allowed and os.getuid() != 0:  # root is exempt
        free[f"`ulimit -u` ({allowed:,})"] = max(0, allowed - _threads_of_this_user())
    for cgroup in _cgroups("pids", root):
        with suppress(OSError, ValueError):  # no such file, or "max"
            allowed = int((cgroup.folder / "pids.max").read_text())
            used = int((cgroup.folder / "pids.current").read_text())
            free[f"the cgroup's pids.max ({allowed:,})"] = max(0, allowed - used)
    return free


def _threads_of_this_user() -> int:
    import psutil

    threads = 0
    for process in psutil.process_iter(["uids", "num_threads"]):
        owner = process.info["uids"]  # None where access is denied
        if owner and owner.real == os.getuid():
            threads += process.info["num_threads"] or 0
    return threads


def _ulimit(name: str) -> int | None:
    """A soft limit of this process, or None if there is none.

    Other systems than Linux count no threads, and enforce no address space.
    """
    if sys.platform != "linux":
        return None
    import resource

    soft_limit, _ = resource.getrlimit(getattr(resource, name))
    return None if soft_limit == resource.RLIM_INFINITY else soft_limit


def _cgroups(controller: str, root: Path) -> Iterator[_Cgroup]:
    """The groups that may limit "cpu" or "pids": this process's own, and all above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        # Version 1 has lines such as "4:cpu,cpuacct:/job/7". Version 2 has only "0::/job/7".
        _, controllers, group = membership.split(":", 2)
        version = 1 if controllers else 2
        if version == 2 or controller in controllers.split(","):
            own_group = Path(group.lstrip("/"))
            for level in (own_group, *own_group.parents):
                yield _Cgroup(root / "sys/fs/cgroup" / controllers / level, version)


# Threads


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
    """End the process at once if any work of `in_background` is still going on.

    Python's own exit can crash under a thread that is in Ray or LLVM, and so lose the exit code.
    """
    if not _unfinished:
        return
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(code)


# Signals and processes


class Interruption:
    """A signal that `held_signals` holds back. Call this object to ask whether one has come."""

    def __init__(self) -> None:
        self._signal = 0
        self._came_at = 0.0

    def __call__(self) -> bool:
        return self._signal != 0

    def note(self, number: int, frame: FrameType | None) -> None:
        """Remember the first signal. A much later one raises, to break out of a call that hangs."""
        if not self._signal:
            self._signal = number
            self._came_at = time.monotonic()
        elif time.monotonic() - self._came_at >= _PATIENCE_SECONDS:
            self.deliver()

    def deliver(self) -> NoReturn:
        """Raise what the signal would have raised."""
        if self._signal == signal.SIGINT:
            raise KeyboardInterrupt
        raise SystemExit(128 + self._signal)  # the shell's code for an end by this signal


@contextmanager
def held_signals() -> Iterator[Interruption]:
    """Hold Ctrl-C, SIGTERM and SIGHUP back, so that the block can commit before it stops."""
    interruption = Interruption()
    earlier_handlers = {}
    for number in _signals_to_hold():
        earlier_handlers[number] = signal.signal(number, interruption.note)
    try:
        yield interruption
    finally:
        for number, handler in earlier_handlers.items():
            # None stands for a handler that was not set from Python, and cannot be put back.
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _signals_to_hold() -> list[signal.Signals]:
    if threading.current_thread() is not threading.main_thread():
        return []  # only the main thread may set handlers
    numbers = [signal.SIGINT, signal.SIGTERM]
    # Windows has no SIGHUP. Under nohup it is ignored, so that a closed terminal stops nothing.
    hangup = getattr(signal, "SIGHUP", None)
    if hangup and signal.getsignal(hangup) != signal.SIG_IGN:
        numbers.append(hangup)
    return numbers


def kill_family(leader: int) -> None:
    """Kill the leader of a process group, all that it has started, and the group's orphans."""
    import psutil

    with suppress(psutil.Error):
        head = psutil.Process(leader)
        # First all are stopped, so that none starts another or leaves its children behind.
        for act in (psutil.Process.suspend, psutil.Process.kill):
            for process in [*head.children(recursive=True), head]:
                if process.pid != os.getpid():
                    with suppress(psutil.Error):
                        act(process)
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)
