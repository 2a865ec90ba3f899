"""One driver to a directory. The system holds the lock, so it goes with a killed process."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from crsim.errors import InputError
from crsim.store.layout import LOCK, disk_errors


@contextmanager
def locked(root: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(root / LOCK)
    with disk_errors(f"write to {root}"):
        root.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0.5)  # `is_locked` holds it for an instant
        except Timeout:
            raise InputError(
                f"another crsim is already running in {root}. Wait for it, or stop it first."
            ) from None
    try:
        yield
    finally:
        lock.release()


def is_locked(root: Path) -> bool:
    if not (root / LOCK).exists():
        return False
    from filelock import FileLock, Timeout

    try:
        with FileLock(root / LOCK, timeout=0.05, poll_interval=0.02):
            return False
    except Timeout:
        return True
    except OSError:  # a directory that this user may only read
        return False
