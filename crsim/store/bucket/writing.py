"""Being the only writer of results directories, whether they are folders or in a bucket.

For a folder that only takes its lock. For a bucket, `writing` takes the lease, makes a working copy
for the driver, and has a thread upload what is committed there. At the end it waits for the last
uploads. If those fail, the working copy is left in place, and a later driver takes up its rows.
"""

import math
import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from crsim.errors import CrsimError, TimeLimitError
from crsim.store import disk
from crsim.store.bucket.client import Bucket
from crsim.store.bucket.fetch import (
    SMALL_FILES,
    cache_errors,
    files_in,
    make_folder,
    opened_cache,
)
from crsim.store.bucket.lease import Lease
from crsim.store.bucket.unsent import keep_unsent
from crsim.store.bucket.upload import Uploader
from crsim.store.location import LocalCopy, cache_of_buckets
from crsim.store.lock import locked
from crsim.terminal import counted, say

# At the end of a job, the wait for the bucket is given up after this long without an upload.
PATIENCE_SECONDS = 600.0
_PATIENCE_IN_A_HURRY = 10.0  # after a signal, and at the time limit
_QUIET_SECONDS = 3.0  # a shorter wait is not mentioned


@contextmanager
def writing(roots: Sequence[Path], deadline: float = math.inf) -> Iterator[list[Path]]:
    """Keep other drivers out of `roots`, and give for each the folder to write in.

    For a bucket that is a fresh copy, and the block ends only when all of it is uploaded.
    `deadline`, on the monotonic clock, shortens the wait for a bucket that does not answer.
    """
    with ExitStack() as stack:
        folders = []
        jobs: list[_BucketJob] = []
        try:
            for root in roots:
                if isinstance(root, LocalCopy):
                    job = _BucketJob(root, stack)
                    jobs.append(job)
                    folders.append(job.work)
                else:
                    stack.enter_context(locked(root))
                    folders.append(root)
            yield folders
        except BaseException as error:
            was_signalled = not isinstance(error, Exception)
            if was_signalled:
                deadline = 0  # which has passed, so that the wait is short
            problem = _finish(jobs, deadline)
            if problem:
                # These two errors would advise to resume from anywhere, as if all were uploaded.
                if isinstance(error, TimeLimitError) or _stopped_for_lease(jobs, error):
                    raise CrsimError(problem) from None
                say(problem, style="red")
            raise
        problem = _finish(jobs, deadline)
        if problem:
            raise CrsimError(problem)


class _BucketJob:
    """The lease, the working copy and the uploads of one URL. `stack` ends them."""

    def __init__(self, root: Path, stack: ExitStack) -> None:
        self._root = root
        self.work = root.with_name("work")
        lock = root.with_name("lock")
        with cache_errors(root):
            make_folder(lock)
            stack.enter_context(locked(lock))
            self.lease = Lease(Bucket(root), lock / "token")
        stack.callback(self.lease.stop_renewing)
        try:
            self._make_working_copy()
        except BaseException:
            self.lease.release()
            raise
        self.uploader = Uploader(self.work, self.lease)

    def close(self) -> None:
        """Once all is uploaded, release the lease and drop the working copy.

        Its new files are moved into the readers' copy, which then need not fetch them.
        """
        try:
            with opened_cache(self._root) as cache:
                names = files_in(self.work)
                for name in names:
                    if name in self.uploader.etags:
                        cache.add(name, self.work / name, self.uploader.etags[name])
                cache.keep_only(names)
        finally:
            self.lease.release()
        shutil.rmtree(self.work, ignore_errors=True)

    def problem(self) -> str:
        """Why not all is uploaded, where it is, and what to do."""
        if self.lease.is_lost:
            cause = (
                "this job has lost its lease, so it has stopped uploading. "
                "Another crsim has taken over, or the bucket was emptied."
            )
        else:
            cause = self.uploader.trouble or "the wait for the uploads was cut short."
        left = counted(self.uploader.files_left(), "data file")
        return (
            f"Not all of the work has reached {self._root}: {cause}\n"
            f"The rest ({left}) is kept on this machine, in {cache_of_buckets()}. "
            "To upload it, give the same command again on this machine."
        )

    def _make_working_copy(self) -> None:
        """The bucket alone decides what the copy holds, whatever an earlier driver left here."""
        with opened_cache(self._root) as cache:
            cache.update()
            keep_unsent(self.work, self._root)
            if self.work.exists():
                shutil.rmtree(self.work)
            self.work.mkdir()
            for name in files_in(self._root):
                (self.work / name).parent.mkdir(exist_ok=True)
                if name in SMALL_FILES:
                    shutil.copyfile(self._root / name, self.work / name)
                else:
                    _link_or_copy(self._root / name, self.work / name)


def _finish(jobs: Sequence[_BucketJob], deadline: float) -> str:
    """Wait for the uploads. Returns what a user must know if some are not complete."""
    try:
        _wait_for([job.uploader for job in jobs], deadline)
    except BaseException:  # Ctrl-C or SIGTERM
        for job in jobs:
            if not job.uploader.is_complete:
                say(job.problem(), style="red")
        raise
    problems = []
    for job in jobs:
        if job.uploader.is_complete:
            job.close()
        else:
            problems.append(job.problem())
    return "\n".join(problems)


def _wait_for(uploaders: Sequence[Uploader], deadline: float) -> None:
    """Wait until the uploaders have ended, or until none has made progress for too long."""
    for uploader in uploaders:
        uploader.finish()
    time_to_speak = time.monotonic() + _QUIET_SECONDS
    while True:
        busy = [uploader for uploader in uploaders if uploader.is_alive]
        if not busy:
            return
        now = time.monotonic()
        patience = _PATIENCE_IN_A_HURRY if now >= deadline else PATIENCE_SECONDS
        if all(now - uploader.last_progress > patience for uploader in busy):
            for uploader in busy:
                uploader.give_up()
            return
        if now >= time_to_speak:
            time_to_speak = math.inf
            left = counted(sum(uploader.files_left() for uploader in busy), "data file")
            say(f"Waiting for the uploads to {busy[0].work}, with {left} to go")
        time.sleep(0.02)


def _stopped_for_lease(jobs: Sequence[_BucketJob], error: BaseException) -> bool:
    """Whether `error` is the driver's answer to the loss of a lease."""
    has_lost_a_lease = any((job.work / disk.LEASE_LOST).exists() for job in jobs)
    return has_lost_a_lease and isinstance(error, CrsimError)


def _link_or_copy(source: Path, target: Path) -> None:
    """A file that is never edited need not take its room twice."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
