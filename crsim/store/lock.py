"""One driver to a directory.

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


@contextmanager
def locked(root: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        with disk_errors(f"write to {root}"):
            root.mkdir(parents=True, exist_ok=True)
            if holder := _claimant(root):
                raise InputError(
                    f"another crsim ({holder}) is already running in {root}. Wait for it, or stop "
                    f"it first. If it has died, its claim lapses within {_LAPSE_SECONDS:.0f} s."
                )
            try:
                try:
                    # `is_locked` holds the lock for an instant.
                    stack.enter_context(FileLock(root / LOCK, 0.5, fallback_to_soft=False))
                except OSError as error:
                    if error.errno not in _NO_LOCKS:
                        raise
                    stack.enter_context(_claimed(root))
            except (Timeout, FileExistsError):
                raise InputError(
                    f"another crsim is already running in {root}. Wait for it, or stop it first."
                ) from None
        yield


def is_locked(root: Path) -> bool:
    if _claimant(root):
        return True
    if not (root / LOCK).exists():
        return False
    from filelock import FileLock, Timeout

    try:
        with FileLock(root / LOCK, 0.05, poll_interval=0.02, fallback_to_soft=False):
            return False
    except Timeout:
        return True
    except OSError:  # a directory that this user may only read, or one without locks
        return False


@contextmanager
def _claimed(root: Path) -> Iterator[None]:
    """Raises `FileExistsError` if another driver was quicker."""
    claim, me = root / CLAIM, f"process {os.getpid()} on {platform.node()}"
    if claim.exists() and not _claimant(root):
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
    return (holder or "just starting") if age < _LAPSE_SECONDS else None
