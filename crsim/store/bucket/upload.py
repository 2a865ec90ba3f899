"""A thread that copies a driver's work to the bucket, so that computing never waits for it.

The order of the uploads keeps the bucket a valid results directory at every moment:

1. inputs/, and then experiment.json, so that every data file is described before it appears;
2. the new data files, each only after those whose runs it continues, and files that were set aside;
3. commits.txt, naming only files that are there;
4. the deletion of files that the driver has replaced;
5. the list of failures and the log, on which nothing depends.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from crsim.errors import CrsimError
from crsim.store import disk
from crsim.store.bucket.client import Bucket, in_parallel
from crsim.store.bucket.fetch import SMALL_FILES, files_in, files_in_folder
from crsim.store.bucket.lease import Lease, LeaseLostError
from crsim.store.datafile import DamageError, read_index
from crsim.store.log import append_to_log
from crsim.store.spans import Span, common
from crsim.terminal import say

ROUND_SECONDS = 2.0
_LARGEST_BATCH = 128  # files


class _Changes(NamedTuple):
    """What the driver has done to its copy since the last round."""

    small_files: dict[str, bytes]  # those that have changed, with their new contents
    data_files: list[str]  # new ones, the oldest first
    removed: set[str]


class Uploader:
    """Keeps the bucket equal to the folder `work`, which must be equal to it at the start."""

    def __init__(self, work: Path, lease: Lease) -> None:
        self.work = work
        self.etags: dict[str, str] = {}  # of what has been uploaded
        self.trouble = ""  # why the last round failed, if it did
        self.last_progress = time.monotonic()
        self.is_complete = False
        self._lease = lease
        self._bucket = Bucket(work)
        self._in_bucket = set(files_in(work))
        # Only these files are ever changed. They are kept as the bucket has them.
        self._small_files = self._read(SMALL_FILES)
        self._input_times = self._times_of_inputs()
        self._work_has_ended = threading.Event()
        self._thread = threading.Thread(target=self._run, name="crsim-upload", daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def finish(self) -> None:
        """Nothing more will be written. The thread ends after its next complete round."""
        self.last_progress = time.monotonic()
        self._work_has_ended.set()

    def give_up(self) -> None:
        """Start no more requests, and allow a moment for those that are under way."""
        self._lease.stop_renewing()
        self._thread.join(1.0)

    def files_left(self) -> int:
        """How many data files the bucket lacks."""
        return len(self._new_files(disk.STATS))

    def _run(self) -> None:
        """Upload in rounds, until one that began after the end of the work has succeeded."""
        while not self.is_complete:
            is_last = self._work_has_ended.wait(ROUND_SECONDS)
            try:
                self._upload_changes()
            except LeaseLostError:
                if not self._work_has_ended.is_set():  # tell the driver to stop
                    with suppress(OSError):
                        (self.work / disk.LEASE_LOST).touch()
                return
            except FileNotFoundError:  # the driver has just replaced a file
                time.sleep(ROUND_SECONDS)
            except (CrsimError, OSError) as error:
                if not self.trouble:
                    self._report(f"Uploads are delayed, and will be tried again: {error}")
                self.trouble = str(error)
                time.sleep(ROUND_SECONDS)
            else:
                if self.trouble:  # this adds to the log, so one more round is needed
                    self.trouble = ""
                    self._report(f"Uploads to {self.work} have caught up.")
                else:
                    self.is_complete = is_last

    def _upload_changes(self) -> None:
        """One round: find what has changed, and send it in the five steps listed above."""
        if self._lease.has_ended:
            raise LeaseLostError
        changes = self._find_changes()
        small_files = changes.small_files

        # 1. What describes the data.
        for name, written in self._times_of_inputs().items():
            if written != self._input_times.get(name):
                self._upload(name)
                self._input_times[name] = written
        if disk.MANIFEST in small_files:
            self._put(disk.MANIFEST, small_files[disk.MANIFEST])

        # 2. The data.
        for batch in self._batches(changes.data_files):
            in_parallel(self._upload, batch)
        for name in self._new_files(disk.DAMAGED) + self._new_files(disk.SET_ASIDE):
            self._upload(name)

        # 3. The list of commits.
        if disk.COMMITS in small_files:
            present = self._in_bucket - changes.removed
            committed = _names_in(small_files[disk.COMMITS])
            lines = [f"{name}\n" for name in committed if f"{disk.STATS}/{name}" in present]
            self._put(disk.COMMITS, "".join(lines).encode())

        # 4. What is no longer needed.
        in_parallel(self._delete, changes.removed)

        # 5. What is only for people to read.
        for name in (disk.FAILURES, disk.LOG):
            if name in small_files:
                self._put(name, small_files[name])

    def _find_changes(self) -> _Changes:
        """The driver writes meanwhile, so its files are read in the opposite order to its own."""
        absent = self._in_bucket.difference(files_in(self.work))
        small_files = self._read([disk.COMMITS])
        removed = set()
        if disk.COMMITS in small_files:
            removed = _removed_on_purpose(absent, _names_in(small_files[disk.COMMITS]))
        data_files = self._new_files(disk.STATS)
        small_files.update(self._read([disk.MANIFEST, disk.FAILURES, disk.LOG]))
        changed = {
            name: data for name, data in small_files.items() if data != self._small_files.get(name)
        }
        return _Changes(changed, data_files, removed)

    def _batches(self, names: list[str]) -> Iterator[list[str]]:
        """Groups of data files that may arrive in any order, and still leave no run with a hole."""
        batch: list[str] = []
        runs_in_batch: defaultdict[str, list[range]] = defaultdict(list)  # by setting
        for name in names:
            spans = self._spans_in(name)
            continues_a_run = any(
                _shares_a_run(span, runs_in_batch[span.setting]) for span in spans
            )
            if continues_a_run or len(batch) == _LARGEST_BATCH:
                yield batch
                batch = []
                runs_in_batch.clear()
            batch.append(name)
            for span in spans:
                runs_in_batch[span.setting].append(span.runs)
        yield batch

    def _spans_in(self, name: str) -> list[Span]:
        try:
            file = read_index(self.work / name, verify=False)
        except DamageError as error:
            raise CrsimError(f"the local copy of {self.work / name} {error}.") from None
        return [piece.span for piece in file.pieces]

    def _upload(self, name: str) -> None:
        self._put(name, (self.work / name).read_bytes())

    def _put(self, name: str, data: bytes) -> None:
        """Write one file to the bucket, but only while this driver is sure of its lease."""
        if name == disk.MANIFEST:
            # A late write must not replace the settings of a driver that has taken over.
            etag = self._bucket.etag(name)
            self._lease.renew()
            self.etags[name] = self._bucket.put_if_unchanged(name, data, etag)
        else:
            self._lease.confirm()
            self.etags[name] = self._bucket.put(name, data)
        if name in SMALL_FILES:
            self._small_files[name] = data
        self._in_bucket.add(name)
        self.last_progress = time.monotonic()

    def _delete(self, name: str) -> None:
        self._lease.confirm()
        self._bucket.delete(name)
        self._in_bucket.discard(name)
        self._small_files.pop(name, None)
        self.etags.pop(name, None)
        self.last_progress = time.monotonic()

    def _new_files(self, folder: str) -> list[str]:
        return [name for name in files_in_folder(self.work, folder) if name not in self._in_bucket]

    def _read(self, names: Iterable[str]) -> dict[str, bytes]:
        """The contents of those of these files that exist, by name."""
        contents = {}
        for name in names:
            with suppress(FileNotFoundError):
                contents[name] = (self.work / name).read_bytes()
        return contents

    def _times_of_inputs(self) -> dict[str, int]:
        """When each input was written. A damaged one is written again under the same name."""
        names = files_in_folder(self.work, disk.INPUTS)
        return {name: (self.work / name).stat().st_mtime_ns for name in names}

    def _report(self, message: str) -> None:
        say(message, style="yellow")
        append_to_log(self.work, message)


def _shares_a_run(span: Span, other_runs: list[range]) -> bool:
    return any(common(span.runs, runs) for runs in other_runs)


def _names_in(commits: bytes) -> list[str]:
    return commits.decode("ascii", "replace").split()


def _removed_on_purpose(absent: set[str], committed: list[str]) -> set[str]:
    """Those of the files `absent` from the copy that the driver has removed on purpose.

    It first takes a data file out of commits.txt. A user who clears the cache does not, and must
    not empty the bucket by that.
    """
    listed = {f"{disk.STATS}/{name}" for name in committed}
    data_files = {name for name in absent if name.startswith(f"{disk.STATS}/")}
    removed = data_files - listed
    if disk.FAILURES in absent:
        removed.add(disk.FAILURES)
    return removed
