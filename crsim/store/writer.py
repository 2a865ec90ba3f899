"""Adding data files to a results directory, so that a crash at any moment loses only recent work.

A file is committed in four steps:

    1. write    .incoming/NAME.part          on a thread, so that the driver need not wait
    2. fsync    that draft                   its bytes are now on the disk
    3. rename   it to stats/NAME             THE COMMIT: it appears whole, or not at all
    4. append   NAME to commits.txt          after stats/ itself has been synced

A crash before step 3 leaves a draft, which the next driver deletes and computes again. A crash
after it leaves a sound file, which counts whether or not commits.txt names it. Drafts are written
side by side, but are renamed in the order they came, so a run never has later generations stored
without its earlier ones.

A task of slow runs returns few rows. To keep files few, such rows first wait in a buffer, until
there are enough of them for a file or some seconds have passed.
"""

import json
import os
import re
import shutil
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from crsim.errors import CrsimError
from crsim.store import disk
from crsim.store.catalog import Catalog
from crsim.store.datafile import Encoded, encode, file_name, serial_number
from crsim.store.location import LocalCopy, as_given
from crsim.store.log import append_to_log
from crsim.store.manifest import Manifest, write_history, write_manifest
from crsim.store.protocol import Entry, Names, StoredModel
from crsim.store.spans import Chunk
from crsim.terminal import shell_word

# Several files are synced at once, since a disk is slow to confirm each of them.
_THREADS = 8
_MOST_DRAFTS = 16  # with more than this, the driver waits for the disk

# The buffer becomes a file when it has this many rows, or this many bytes of checkpoints.
FILE_ROWS = 50_000
_FILE_CHECKPOINT_BYTES = 16 << 20
# Rows wait in the buffer for this share of the job's time so far, within these bounds in seconds.
_WAIT_SHARE = 1 / 60
_SHORTEST_WAIT = 1.0
_LONGEST_WAIT = 15.0

# In a line of a traceback, all of the file's path but its last two parts.
_LEADING_FOLDERS = re.compile(r'(?<=File ")[^"\n]*[/\\](?=[^"/\\\n]+[/\\][^"/\\\n]+")')


class Failure(NamedTuple):
    """A run that the last driver gave up on. failures.json never decides what is computed."""

    setting: str
    run: int
    generations_done: int
    error: str
    traceback: str


class _Draft(NamedTuple):
    name: str  # that it will have in stats/
    written: Future[None]


class Writer:
    """The only writer of a directory. Its caller holds the lock, and calls `prepare` first."""

    def __init__(self, root: Path, model: StoredModel[Any]) -> None:
        self.root = root
        self.columns: Names = ()  # of every new file
        self._model = model
        self._folder_at_start = root.stat()
        self._began = time.monotonic()
        self._last_serial = 0
        self._failures_recorded = 0
        self._manifest_opening = ""  # the text of experiment.json up to the history
        self._history: Sequence[Entry] = ()
        self._threads = ThreadPoolExecutor(_THREADS, "crsim-writer")
        self._drafts: deque[_Draft] = deque()  # the oldest first
        self._buffer: list[Chunk] = []
        self._buffer_rows = 0
        self._buffer_bytes = 0
        self._buffer_began = self._began

    def prepare(self, manifest: Manifest, catalog: Catalog) -> None:
        """Record what is asked for, clear up after a crash, and set damaged files aside."""
        root = self.root
        sound_names = [file.path.name for file in catalog.files]
        with write_errors(root):
            clear_drafts(root)
            self._manifest_opening = write_manifest(root, manifest)
            (root / disk.STATS).mkdir(exist_ok=True)
            disk.remove(root / disk.FAILURES)
            # Always written anew, since a crash may have left its last line unfinished.
            disk.write_commits(root, sound_names)
            for name in catalog.damage:
                if (root / disk.STATS / name).exists():
                    disk.move_out(root, name, root / disk.DAMAGED / f"{name}.bad")
            disk.sync_folder(root / disk.STATS)
        self._history = manifest.history
        self.columns = catalog.columns(manifest.settings, adding_rows=True)
        serials = [serial_number(name) for name in [*sound_names, *catalog.damage]]
        self._last_serial = max(serials, default=0)

    def add_file(self, file: Encoded) -> None:
        """Begin to commit a finished file."""
        # The buffer may hold earlier generations of the same runs, which must be committed first.
        self._draft_buffer()
        self._draft(file)

    def add_chunks(self, chunks: Sequence[Chunk]) -> None:
        """Buffer rows that are too few for a file of their own."""
        if not self._buffer:
            self._buffer_began = time.monotonic()
        for chunk in chunks:
            self._buffer.append(chunk)
            self._buffer_rows += chunk.statistics.shape[1]
            self._buffer_bytes += len(chunk.populations)
        if self._buffer_rows >= FILE_ROWS or self._buffer_bytes >= _FILE_CHECKPOINT_BYTES:
            self._draft_buffer()

    def commit_what_is_due(self) -> None:
        """Commit the drafts that are written, and rows that have waited long. Call this often."""
        if isinstance(self.root, LocalCopy) and (self.root / disk.LEASE_LOST).exists():
            raise CrsimError(f"this job has lost its lease on {self.root}")
        now = time.monotonic()
        share_of_job = (now - self._began) * _WAIT_SHARE
        allowed_wait = min(max(_SHORTEST_WAIT, share_of_job), _LONGEST_WAIT)
        if now - self._buffer_began >= allowed_wait:
            self._draft_buffer()
        self._commit(most_left=_MOST_DRAFTS)

    def flush(self) -> None:
        """Commit everything, and wait until that is done."""
        self._draft_buffer()
        self._commit(most_left=0)

    def close(self) -> None:
        """Drop whatever was not committed, which frees the room it took."""
        self._threads.shutdown(cancel_futures=True)
        if self._is_same_folder():
            shutil.rmtree(self.root / disk.INCOMING, ignore_errors=True)

    def record_failures(self, failures: Sequence[Failure]) -> None:
        """Rewrite failures.json if the list of failures has grown."""
        if len(failures) <= self._failures_recorded:
            return
        self._require_same_folder()
        self._failures_recorded = len(failures)
        entries = []
        for failure in failures:
            # Directories get shared, so a traceback must not show the user's own folders.
            traceback = _LEADING_FOLDERS.sub("", failure.traceback)
            entries.append(failure._replace(traceback=traceback)._asdict())
        with write_errors(self.root):
            disk.replace_file(self.root, disk.FAILURES, json.dumps(entries, indent=1) + "\n")

    def update_history(self, facts: Entry) -> None:
        """Add to this command's entry in the history what was not known at its start."""
        self._require_same_folder()
        *earlier_entries, own_entry = self._history
        self._history = [*earlier_entries, own_entry | facts]
        with write_errors(self.root):
            write_history(self.root, self._manifest_opening, self._history)

    def log(self, text: str) -> None:
        """Add a line to crsim.log, with the time. A log that cannot be written stops nothing."""
        with suppress(OSError):
            if self._is_same_folder():
                append_to_log(self.root, text)

    def _is_same_folder(self) -> bool:
        """A folder made anew at the same path has its own lock, and maybe its own driver."""
        return self.root.exists() and os.path.samestat(self._folder_at_start, self.root.stat())

    def _require_same_folder(self) -> None:
        if not self._is_same_folder():
            raise CrsimError(f"{self.root} was deleted or moved while crsim was writing to it")

    def _draft_buffer(self) -> None:
        chunks = self._buffer
        self._buffer = []
        self._buffer_rows = 0
        self._buffer_bytes = 0
        if chunks:
            self._draft(encode(chunks, self.columns, self._model))

    def _draft(self, file: Encoded) -> None:
        """Steps 1 and 2 of a commit, on a thread."""
        self._require_same_folder()
        self._last_serial += 1
        name = file_name(self._last_serial, file)
        path = draft_path(self.root, name)
        written = self._threads.submit(disk.write_synced, path, file.data.data)
        self._drafts.append(_Draft(name, written))
        if len(self._drafts) > _MOST_DRAFTS:
            self._commit(most_left=_MOST_DRAFTS // 2)

    def _commit(self, *, most_left: int) -> None:
        """Steps 3 and 4, for the drafts that are written. Waits while over `most_left` remain."""
        self._require_same_folder()
        committed = []
        with write_errors(self.root):
            while self._drafts:
                oldest = self._drafts[0]
                if not oldest.written.done() and len(self._drafts) <= most_left:
                    break
                oldest.written.result()  # waits, and raises any error of the thread
                disk.rename(
                    draft_path(self.root, oldest.name), self.root / disk.STATS / oldest.name
                )
                self._drafts.popleft()
                committed.append(oldest.name)
            if committed:
                disk.sync_folder(self.root / disk.STATS)
                disk.note_commits(self.root, committed)


def draft_path(root: Path, name: str) -> Path:
    """Where the data file `name` is written, before it is renamed into stats/."""
    return root / disk.INCOMING / f"{name}.part"


def clear_drafts(root: Path) -> None:
    """Drop the drafts that a crash left, and leave an empty folder for new ones."""
    shutil.rmtree(root / disk.INCOMING, ignore_errors=True)
    (root / disk.INCOMING).mkdir(exist_ok=True)


def write_errors(root: Path) -> AbstractContextManager[None]:
    """Turn an error of the disk into a message that says how to go on."""
    advice = "What was committed is safe. Once that is mended, run the same command again"
    if (root / disk.MANIFEST).exists():
        advice += f", or: crsim resume {shell_word(as_given(root))}"
    if isinstance(root, LocalCopy):
        return disk.disk_errors(f"write to this machine's copy of {root}", advice)
    return disk.disk_errors(f"write to {root}", advice)


def read_failures(root: Path) -> list[Failure]:
    """The contents of failures.json. The file only informs, so a damaged one counts as empty."""
    try:
        entries = json.loads((root / disk.FAILURES).read_bytes())
        return [_failure(entry) for entry in entries]
    except (OSError, ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
        return []


def _failure(entry: Entry) -> Failure:
    return Failure(
        setting=str(entry["setting"]),
        run=int(entry["run"]),
        generations_done=int(entry["generations_done"]),
        error=str(entry["error"]),
        traceback=str(entry["traceback"]),
    )
