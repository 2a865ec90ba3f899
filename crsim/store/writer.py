"""Every change to a results directory. A commit is: write, fsync, rename, then note the name."""

import json
import os
import re
import shutil
import time
import warnings
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from crsim.errors import CrsimError
from crsim.store import disk
from crsim.store.catalog import (
    FOREIGN,
    HOW_TO_JOIN,
    Catalog,
    pieces_by_file,
    require_agreement,
    strays,
)
from crsim.store.datafile import Encoded, encode, excerpt, file_name, serial_number
from crsim.store.location import LocalCopy, as_given
from crsim.store.log import append_to_log
from crsim.store.manifest import Manifest, write_history, write_manifest
from crsim.store.spans import Chunk, Names
from crsim.terminal import counted, shell_word

# Several files are synced at once, since a disk is slow to confirm each of them.
THREADS = 8
_MOST_UNCOMMITTED = 16

# A task of slow runs returns few rows. To keep files few, such rows are pooled until there are
# this many rows or bytes of populations, or until the oldest has waited for long enough.
POOL_ROWS = 50_000
_POOL_BYTES = 16 << 20
_WAIT_SECONDS = (1.0, 15.0)
_WAIT_SHARE = 1 / 60  # of the time spent so far

_MOST_NAMED = 5  # strays in a warning
_FOLDERS = re.compile(r'(?<=File ")[^"\n]*[/\\](?=[^"/\\\n]+[/\\][^"/\\\n]+")')


class Failure(NamedTuple):
    """A run that the last driver gave up on. failures.json never decides what is computed."""

    setting: str
    run: int
    generations_done: int
    error: str
    traceback: str


class Writer:
    """The only writer of a directory. Its caller holds the lock."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.columns: Names = ()  # of every new file; `prepare` sets them
        self._folder = root.stat()
        self._number = self._failures = 0
        self._opening = ""  # of experiment.json
        self._history: Sequence[dict[str, Any]] = ()
        self._threads = ThreadPoolExecutor(THREADS, "crsim-writer")
        self._drafts: deque[tuple[str, Future[None]]] = deque()
        self._pool: list[Chunk] = []
        self._pool_rows = self._pool_bytes = 0
        self._began = self._pool_began = time.monotonic()

    def prepare(self, manifest: Manifest, catalog: Catalog) -> None:
        """Record what is asked for, clear up after a crash, and set damaged files aside."""
        root = self.root
        with _write_errors(self.root):
            _clear_incoming(root)
            self._opening, self._history = write_manifest(root, manifest), manifest.history
            (root / disk.STATS).mkdir(exist_ok=True)
            disk.remove(root / disk.FAILURES)
            # Always written anew, since a crash may have left its last line unfinished.
            disk.write_commits(root, (file.path.name for file in catalog.files))
            for name in catalog.damage:
                if (root / disk.STATS / name).exists():
                    disk.move_out(root, name, root / disk.DAMAGED / f"{name}.bad")
            disk.sync_folder(root / disk.STATS)
        self.columns = catalog.columns(manifest.settings, adding_rows=True)
        names = [*(file.path.name for file in catalog.files), *catalog.damage]
        self._number = max(map(serial_number, names), default=0)

    def add_file(self, file: Encoded) -> None:
        # The pool may hold earlier generations of the same runs, which must not be lost alone.
        self._draft_pool()
        self._draft(file)

    def add_chunks(self, chunks: Sequence[Chunk]) -> None:
        if not self._pool:
            self._pool_began = time.monotonic()
        self._pool += chunks
        self._pool_rows += sum(chunk.statistics.shape[1] for chunk in chunks)
        self._pool_bytes += sum(len(chunk.populations) for chunk in chunks)
        if self._pool_rows >= POOL_ROWS or self._pool_bytes >= _POOL_BYTES:
            self._draft_pool()

    def record(self, failures: Sequence[Failure]) -> None:
        """Rewrite failures.json if the list of failures has grown."""
        if len(failures) > self._failures:
            self._require_own()
            self._failures = len(failures)
            # Directories get shared, so a traceback keeps only the last two parts of each path.
            entries = [f._asdict() | {"traceback": _FOLDERS.sub("", f.traceback)} for f in failures]
            with _write_errors(self.root):
                disk.replace_file(self.root, disk.FAILURES, json.dumps(entries, indent=1) + "\n")

    def amend(self, **facts: Any) -> None:
        """Add to this command's entry in the history what was not known at its start."""
        self._require_own()
        self._history = [*self._history[:-1], self._history[-1] | facts]
        with _write_errors(self.root):
            write_history(self.root, self._opening, self._history)

    def log(self, text: str) -> None:
        """Add a line to crsim.log, with the time. A log that cannot be written stops nothing."""
        with suppress(OSError):
            if self._is_own():
                append_to_log(self.root, text)

    def tend(self) -> None:
        """Commit what is ready or due, without waiting. Call this often."""
        if isinstance(self.root, LocalCopy) and (self.root / disk.LEASE_LOST).exists():
            raise CrsimError(f"this job has lost its lease on {self.root}")
        now = time.monotonic()
        shortest, longest = _WAIT_SECONDS
        if now - self._pool_began >= min(max(shortest, (now - self._began) * _WAIT_SHARE), longest):
            self._draft_pool()
        self._commit(leaving=_MOST_UNCOMMITTED)

    def flush(self) -> None:
        """Commit everything."""
        self._draft_pool()
        self._commit(leaving=0)

    def close(self) -> None:
        """Drop whatever was not committed, which frees the room it took."""
        self._threads.shutdown(cancel_futures=True)
        if self._is_own():
            shutil.rmtree(self.root / disk.INCOMING, ignore_errors=True)

    def _is_own(self) -> bool:
        """A folder made anew at the same path has its own lock, and maybe its own driver."""
        return self.root.exists() and os.path.samestat(self._folder, self.root.stat())

    def _require_own(self) -> None:
        if not self._is_own():
            raise CrsimError(f"{self.root} was deleted or moved while crsim was writing to it")

    def _draft_pool(self) -> None:
        chunks, self._pool, self._pool_rows, self._pool_bytes = self._pool, [], 0, 0
        if chunks:
            self._draft(encode(chunks, self.columns))

    def _draft(self, file: Encoded) -> None:
        self._require_own()
        self._number += 1
        name = file_name(self._number, file)
        path = self._draft_path(name)
        self._drafts.append((name, self._threads.submit(disk.write_synced, path, file.data.data)))
        if len(self._drafts) > _MOST_UNCOMMITTED:
            self._commit(leaving=_MOST_UNCOMMITTED // 2)

    def _draft_path(self, name: str) -> Path:
        return self.root / disk.INCOMING / f"{name}.part"

    def _commit(self, *, leaving: int) -> None:
        """Files are renamed in the order they came, so that a crash leaves no run with a hole."""
        self._require_own()
        names = []
        with _write_errors(self.root):
            while self._drafts and (len(self._drafts) > leaving or self._drafts[0][1].done()):
                name, written = self._drafts[0]
                written.result()
                disk.rename(self._draft_path(name), self.root / disk.STATS / name)
                self._drafts.popleft()
                names.append(name)
            if names:
                disk.sync_folder(self.root / disk.STATS)
                disk.note_commits(self.root, names)


def _clear_incoming(root: Path) -> None:
    """Drop the drafts that a crash left."""
    shutil.rmtree(root / disk.INCOMING, ignore_errors=True)
    (root / disk.INCOMING).mkdir(exist_ok=True)


def _write_errors(root: Path) -> AbstractContextManager[None]:
    advice = "What was committed is safe. Once that is mended, run the same command again"
    if (root / disk.MANIFEST).exists():
        advice += f", or: crsim resume {shell_word(as_given(root))}"
    place = f"this machine's copy of {root}" if isinstance(root, LocalCopy) else root
    return disk.disk_errors(f"write to {place}", advice)


def read_failures(root: Path) -> list[Failure]:
    try:
        entries = json.loads((root / disk.FAILURES).read_bytes())
        kinds = Failure.__annotations__.items()
        return [Failure(*(kind(entry[field]) for field, kind in kinds)) for entry in entries]
    except (OSError, ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
        return []


def is_tidy(catalog: Catalog, manifest: Manifest, columns: Names) -> bool:
    same_columns = all(file.columns == columns for file in catalog.files)
    return same_columns and not strays(catalog, manifest.settings)


def tidy(catalog: Catalog, manifest: Manifest, columns: Names) -> None:
    """Put stats/ right for plain Parquet readers: every row once, and the same columns in all.

    The caller holds the lock. All replacements are on the disk before the first is put in place,
    and an old file goes only after that. A crash can therefore leave rows twice, which crsim reads
    once and the next driver tidies, but it cannot lose one.
    """
    require_agreement(catalog)
    root, stray = catalog.root, strays(catalog, manifest.settings)
    stats, incoming = root / disk.STATS, root / disk.INCOMING
    old = [file for file in catalog.files if file.path.name in stray or file.columns != columns]
    leaving = {*stray, *(file.path.name for file in old)}
    supplied, new = pieces_by_file(catalog, manifest.settings), []
    with _write_errors(root):
        _clear_incoming(root)
        try:
            for file in (file for file in old if supplied[file.path]):
                encoded = excerpt(file, supplied[file.path], columns)
                new.append(file_name(serial_number(file.path.name), encoded))
                disk.write_synced(incoming / f"{new[-1]}.part", encoded.data.data)
            write_manifest(root, manifest)
            staying = {*(file.path.name for file in catalog.files), *catalog.damage} - leaving
            disk.write_commits(root, sorted(staying))
            for name in new:
                disk.rename(incoming / f"{name}.part", stats / name)
            disk.sync_folder(stats)
            for name in sorted(leaving.difference(new)):
                if name in stray:
                    disk.move_out(root, name, root / disk.SET_ASIDE / name)
                else:
                    disk.remove(stats / name)
            disk.sync_folder(stats)
            disk.write_commits(root, sorted(staying.union(new)))
        finally:
            shutil.rmtree(incoming, ignore_errors=True)
    # What an interrupted tidying had put in place has just been written again, and stays.
    if moved := {name: why for name, why in stray.items() if name not in new}:
        warnings.warn(_account(root, moved), stacklevel=2)


def _account(root: Path, stray: dict[str, str]) -> str:
    lines = [f"  {name} {why}" for name, why in stray.items()]
    if more := len(lines[_MOST_NAMED:]):
        lines[_MOST_NAMED:] = [f"  and {more:,} more"]
    moved = f"moved {counted(len(stray), 'stray')} to {root / disk.SET_ASIDE}:"
    return "\n".join([moved, *lines, *([HOW_TO_JOIN] if FOREIGN in stray.values() else [])])
