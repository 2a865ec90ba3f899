"""Lets Ctrl-C interrupt work in compiled code.

Python handles Ctrl-C only between calls of compiled code, but it does interrupt a wait. So the work
runs on a thread of its own, while the caller waits for it.
"""

from collections.abc import Iterator
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from threading import Thread

MOST_DELAY_SECONDS = 0.05  # for which Ctrl-C may have to wait


def finish_on_a_thread(work: Iterator[None]) -> None:
    """Run the generator `work` to its end. After Ctrl-C, the thread stops at its next `yield`."""
    outcome: Future[None] = Future()
    try:
        Thread(target=_finish, args=(work, outcome), daemon=True).start()
        while not outcome.done():
            wait([outcome], MOST_DELAY_SECONDS)
    finally:
        outcome.cancel()
    outcome.result()


def _finish(work: Iterator[None], outcome: Future[None]) -> None:
    with suppress(InvalidStateError):  # it was cancelled, so nobody is waiting any more
        try:
            for _ in work:
                if outcome.cancelled():
                    return
        except Exception as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)
