"""The names inside a results directory, and the one way in which a file gets there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from crsim.errors import CrsimError

# Raised when an earlier release would misread a directory. Every release reads every earlier one.
FORMAT_VERSION = 1

MANIFEST = "experiment.json"
STATS = "stats"
COMMITS = "commits.txt"
FAILURES = "failures.json"
DAMAGED = "damaged"
INCOMING = ".incoming"
LOCK = ".lock"


def write_synced(path: Path, data: bytes | memoryview) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def sync_folder(path: Path) -> None:
    """Make the renames into `path` survive a power cut, where the system offers that."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_file(root: Path, name: str, text: str) -> None:
    """Readers see the old text or the new, never a part."""
    draft = root / INCOMING / name
    write_synced(draft, text.encode(errors="backslashreplace"))
    os.replace(draft, root / name)
    sync_folder(root)


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """For an export or a figure: `path` is replaced only once all of it is written."""
    target = Path(os.path.realpath(path))  # a symbolic link stays one
    draft = target.with_name(f".crsim-{os.getpid()}.part")
    with disk_errors(f"write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def disk_errors(doing: str, advice: str = "") -> Iterator[None]:
    """Turn the system's error into one that says what was being done."""
    try:
        yield
    except OSError as error:
        raise CrsimError(f"cannot {doing}: {error.strerror or error}. {advice}".strip()) from error
