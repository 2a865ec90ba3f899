"""The names in a results directory, and writing that a crash leaves whole or absent."""

import errno
import os
import re
import time
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import BinaryIO

from crsim.errors import CrsimError, InputError

MANIFEST = "experiment.json"
STATS = "stats"
COMMITS = "commits.txt"
FAILURES = "failures.json"
INPUTS = "inputs"
LOG = "crsim.log"
DAMAGED = "damaged"
SET_ASIDE = "set-aside"
INCOMING = ".incoming"
LOCK = ".lock"
CLAIM = ".claim"
LEASE_LOST = ".lease-lost"  # in the copy of a bucket, this tells the driver to stop
_DRAFT = MANIFEST  # in .incoming/, the draft of whichever small file is being replaced

# How file systems say that they do not offer a call.
UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}

_READER_SECONDS = 10.0  # how long to wait for another program to close a file
# In bytes. Linux allows a path 4,095, and a results directory needs room for the names inside it.
_LONGEST_NAME, _LONGEST_PATH = 255, 4000

# One letter before a colon is a drive of Windows.
_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]{1,30}):(/+|$)")


def url_scheme(given: object) -> str | None:
    """The "s3" of s3://bucket/path, or None if `given` is no URL.

    `Path` turns two slashes into one. So one is enough, unless there really is such a folder.
    """
    found = _SCHEME.match(str(given)) if isinstance(given, str | os.PathLike) else None
    if not found:
        return None
    scheme = found[1].lower()
    is_folder = len(found[2]) < 2 and scheme != "s3" and os.path.isdir(f"{found[1]}:")
    return None if is_folder else scheme


def user_path(given: object, what: str = "the path") -> Path:
    """A path from a user, with `~` expanded. Refuses one that no file could have.

    `what` begins the message, as in "out" or "--figure".
    """
    if not (isinstance(given, str | os.PathLike) and isinstance(text := os.fspath(given), str)):
        raise InputError(f"{what} must be a path, not a {type(given).__name__}")
    if scheme := url_scheme(text):  # the rest of it is not shown, and may hold a password
        raise InputError(f"{what} must be on this machine, and cannot be a URL ({scheme}://)")
    shown = text if len(text) <= 120 else f"{text[:60]}… ({len(text):,} characters)"
    try:
        path = Path(os.path.expanduser(text))
        whole = os.fsencode(path.absolute())
        if len(whole) > _LONGEST_PATH or max(map(len, re.split(rb"[/\\]", whole))) > _LONGEST_NAME:
            raise OSError(errno.ENAMETOOLONG, "it is too long for a file's path")
        with suppress(FileNotFoundError, NotADirectoryError):
            path.stat()
    except OSError as error:
        raise InputError(f"{what} cannot be {shown}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{what} cannot be {shown!r}: no path has such characters") from None
    # A slip in a user's name must not make a folder called "~alcie".
    if text.startswith("~") and path == Path(text) and not os.path.lexists(home := path.parts[0]):
        raise InputError(f"{what} cannot be {shown}: there is no home folder {home[:60]}")
    # Without its "./", a path such as ./s3:/old would pass for a URL from here on.
    return path.absolute() if url_scheme(path) else path


@contextmanager
def disk_errors(doing: str, advice: str = "") -> Iterator[None]:
    """Turn the system's error into one that says what was being done."""
    try:
        yield
    except OSError as error:
        raise CrsimError(f"cannot {doing}: {error.strerror or error}. {advice}".strip()) from error


def write_synced(path: Path, data: bytes | memoryview) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        _sync(file.fileno())


def sync_folder(path: Path) -> None:
    """Make the renames into `path` survive a power cut, where the system offers that."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def rename(source: Path, target: Path) -> None:
    """In one step, over whatever `target` was."""
    _once_closed(target if target.exists() else source, lambda: os.replace(source, target))


def remove(path: Path) -> None:
    _once_closed(path, lambda: path.unlink(missing_ok=True))


def obstacle(root: Path, *, sources: Collection[Path] = ()) -> str | None:
    """Why no new results directory may be made at `root`, if there is a reason.

    Logs, notes and the like are no obstacle. Results directories inside `root` are one, unless
    they are the `sources` of a merge, since commands would no longer see a folder of studies.
    """
    place = Path(os.path.realpath(root))
    with disk_errors(f"read {root}"):
        for folder in (place, *place.parents):
            if folder.name in (STATS, INCOMING) and (folder.parent / MANIFEST).exists():
                return f"it lies among another directory's {folder.name}/"
        if root.exists() and not root.is_dir():
            return "it is a file"
        for name in (MANIFEST, COMMITS, FAILURES, STATS, INCOMING):
            # A driver that was killed in its first instant leaves only a draft.
            harmless = {_DRAFT} if name == INCOMING else set()
            path = root / name
            is_folder = name in (STATS, INCOMING) and path.is_dir()
            if set(os.listdir(path)) - harmless if is_folder else os.path.lexists(path):
                return f"crsim would overwrite or misread its {name}"
        allowed = {place / INCOMING, *(source.resolve() for source in sources)}
        for inner in sorted(place.glob(f"*/{COMMITS}")):
            if inner.with_name(MANIFEST).exists() and inner.parent.resolve() not in allowed:
                return f"it holds results directories, such as {inner.parent.name}"
    return None


def is_vacant(root: Path) -> bool:
    """Whether a new results directory may be made at `root`."""
    return obstacle(root) is None


def replace_file(root: Path, name: str, text: str) -> None:
    """Readers see the old text or the new, never a part."""
    draft, target = root / INCOMING / _DRAFT, root / name
    write_synced(draft, text.encode(errors="backslashreplace"))
    rename(draft, target)
    sync_folder(target.parent)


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
            rename(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def write_commits(root: Path, names: Iterable[str]) -> None:
    replace_file(root, COMMITS, "".join(f"{name}\n" for name in names))


def note_commits(root: Path, names: Iterable[str]) -> None:
    with (root / COMMITS).open("a", encoding="ascii") as file:
        file.write("".join(f"{name}\n" for name in names))


def move_out(root: Path, name: str, target: Path) -> None:
    """Move stats/`name` to `target`, or next to it if that is taken."""
    target.parent.mkdir(exist_ok=True)
    free, copies = target, 1
    while os.path.lexists(free):
        copies += 1
        free = target.with_name(f"{target.name}.{copies}")
    rename(root / STATS / name, free)


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise
        _warn_of_no_sync()


@cache
def _warn_of_no_sync() -> None:
    """Cached, so that it is said once and not at every commit."""
    warnings.warn(
        "this file system cannot confirm that a write has reached the disk. "
        "After a power cut, `crsim resume` may have to compute the newest rows again.",
        stacklevel=1,
    )


def _once_closed(path: Path, change: Callable[[], None]) -> None:
    """Windows refuses to move or delete a file while a reader or a virus scanner has it open.

    So do its disks when another system mounts them.
    """
    deadline = time.monotonic() + _READER_SECONDS
    while True:
        try:
            return change()
        except PermissionError as error:
            if not os.access(path.parent, os.W_OK):
                raise
            if time.monotonic() > deadline:
                cause = f"{path.name} is open in another program, or is read-only"
                raise PermissionError(error.errno, cause) from error
            time.sleep(0.05)
