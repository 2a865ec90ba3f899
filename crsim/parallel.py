"""Pure work shared out to joblib's worker processes.

Each is a new interpreter. A forked one would hang in Polars, and `multiprocessing` would run the
user's main script again.
"""

import gc
import os
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from multiprocessing import resource_tracker
from threading import Thread
from typing import Any, TypeVar

from crsim.terminal import tracked

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_ITEMS_FOR_A_WORKER = 3  # starting one costs about as much as this many items


def in_parallel(
    function: Callable[[Any], Answer],
    items: Iterable[Item],
    *,
    cpus: int,
    doing: str,
    prepare: Callable[[Item], object] = lambda item: item,
) -> list[Answer]:
    """`function(prepare(item))` for each item, in order, with a progress bar that says `doing`.

    `prepare` runs in this process. The function, its arguments and its answers must be picklable.
    If a worker dies, the rest is done here.
    """
    items, answers = list(items), list[Answer]()
    if (workers := min(cpus, len(items) // _ITEMS_FOR_A_WORKER)) > 1:
        from joblib import Parallel, delayed

        pool = Parallel(
            workers,
            backend="loky",
            return_as="generator",
            pre_dispatch="all",  # or else `prepare` would run in one of joblib's threads
            batch_size=1,
            max_nbytes=None,
            initializer=_start_worker,
            initargs=(os.getpid(),),
        )
        jobs = (delayed(function)(prepare(item)) for item in tracked(items, "Preparing"))
        with suppress(BrokenExecutor), closing(pool(_uninterrupted(jobs))) as results:
            for _, answer in zip(tracked(items, doing), results, strict=True):
                answers.append(answer)
    return answers + [function(prepare(item)) for item in tracked(items[len(answers) :], doing)]


def _uninterrupted(jobs: Iterable[Item]) -> Iterator[Item]:
    """Block Ctrl-C while joblib takes a job, so that a worker that it starts inherits the block."""
    if os.name != "posix":
        yield from jobs
        return
    resource_tracker.ensure_running()  # now, since starting it lifts the block
    for job in jobs:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield job
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends if that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(200_000)  # importing and drawing make so many lasting objects
    if os.name == "posix":
        Thread(target=watch, daemon=True).start()
