"""The lock that lets only one driver write to a directory at a time.

The system holds the lock, so it goes with a killed process. Some network file systems have no
locks. There a driver leaves a claim instead: a file with its host and process, which it keeps
touching while it lives.
"""

import errno
import os
import platform
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from crsim.errors import InputError
from crsim.store.disk import CLAIM, LOCK, UNSUPPORTED, disk_errors

_NO_LOCKS = {errno.ENOLCK, *UNSUPPORTED}
_TOUCH_SECONDS = 5.0
# Long enough for clocks that differ a little, and for NFS's cache of a file's times.
_LAPSE_SECONDS = 120.0
# `is_locked` holds the lock for an instant, so a driver tries for longer than that.
_DRIVER_TIMEOUT = 0.5
_CHECK_TIMEOUT = 0.05
_CHECK_INTERVAL = 0.02


@contextmanager
def locked(root: Path) -> Iterator[None]:
    """Hold the lock of `root`, which is made if need be. Refuses if another driver has it."""
    from filelock import Timeout

    with ExitStack() as stack:
        with disk_errors(f"write to {root}"):
            root.mkdir(parents=True, exist_ok=True)
            holder = _claimant(root)
            if holder:
                raise InputError(
                    f"another crsim ({holder}) is already running in {root}. Wait for it, or stop "
                    f"it first. If it has died, its claim lapses within {_LAPSE_SECONDS:.0f} s."
                )
            try:
                _lock_or_claim(root, stack)
            except (Timeout, FileExistsError):
                raise InputError(
                    f"another crsim is already running in {root}. Wait for it, or stop it first."
                ) from None
        yield


def _lock_or_claim(root: Path, stack: ExitStack) -> None:
    """Take the system's lock, or a claim if there are no locks. `stack` gives it up again."""
    from filelock import FileLock

    try:
        stack.enter_context(FileLock(root / LOCK, _DRIVER_TIMEOUT, fallback_to_soft=False))
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        stack.enter_context(_claimed(root))


def is_locked(root: Path) -> bool:
    """Whether a driver is at work in `root`. The only way to ask is to try to take the lock."""
    if _claimant(root):
        return True
    if not (root / LOCK).exists():
        return False
    from filelock import FileLock, Timeout

    try:
        with FileLock(
            root / LOCK, _CHECK_TIMEOUT, poll_interval=_CHECK_INTERVAL, fallback_to_soft=False
        ):
            return False
    except Timeout:
        return True
    except OSError:  # a directory that this user may only read, or one without locks
        return False


@contextmanager
def _claimed(root: Path) -> Iterator[None]:
    """Hold a claim on `root`. Raises `FileExistsError` if another driver was quicker."""
    claim = root / CLAIM
    me = f"process {os.getpid()} on {platform.node()}"
    if claim.exists() and not _claimant(root):  # a dead driver has left it
        claim.unlink(missing_ok=True)
    with claim.open("x", encoding="utf-8") as file:
        file.write(me)
    ended = threading.Event()

    def keep_touching() -> None:
        while not ended.wait(_TOUCH_SECONDS):
            with suppress(OSError):
                os.utime(claim)

    try:
        threading.Thread(target=keep_touching, name="crsim-claim", daemon=True).start()
        warnings.warn(
            f"the file system of {root} has no locks, so only the file {CLAIM} keeps a second "
            "crsim out. Do not start two there at the same moment.",
            stacklevel=1,
        )
        yield
    finally:
        ended.set()
        if _claimant(root) == me:
            claim.unlink(missing_ok=True)


def _claimant(root: Path) -> str | None:
    """Who has a claim on `root`, unless it has lapsed or its process is known to be gone."""
    try:
        holder = (root / CLAIM).read_text(encoding="utf-8", errors="replace")
        age = time.time() - (root / CLAIM).stat().st_mtime
    except OSError:
        return None
    process, _, host = holder.removeprefix("process ").partition(" on ")
    if host == platform.node() and process.isdecimal():
        import psutil

        if not psutil.pid_exists(int(process)):
            return None
    if age >= _LAPSE_SECONDS:
        return None
    return holder or "just starting"  # the file is empty for an instant
