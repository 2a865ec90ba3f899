"""Messages between the driver and its relay, which travel as pickles through two pipes.

Every row of a job passes through one of them. On a large cluster, copying the rows into that pipe
would be most of the relay's work. So on Linux the relay lends the pipe its pages of memory instead,
with the system call `vmsplice`, and only the driver makes a copy.
"""

import ctypes
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, BinaryIO

_PIPE_BYTES = 1 << 20  # the most that Linux allows by default


def read_messages(pipe: Any) -> Iterator[Any]:
    """The messages in a pipe, until its writer ends."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)


def write_messages(messages: SimpleQueue[Any], pipe: Any) -> None:
    """Write messages to a pipe, until one is None or its reader ends."""
    with suppress(OSError), pipe:
        writer = _LendingWriter(pipe) if _set_capacity(pipe) else pipe
        for message in iter(messages.get, None):
            pickle.dump(message, writer, protocol=5)
            pipe.flush()


def _set_capacity(pipe: BinaryIO) -> bool:
    """Make the pipe hold exactly `_PIPE_BYTES`. Returns whether the system allows that."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        return fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES) == _PIPE_BYTES
    except OSError:
        return False


class _LendingWriter:
    """Writes to a pipe, without a copy of most of a large buffer.

    Lent memory must not change until it has been read. So the end of a buffer is copied, and is as
    long as the pipe. Once that has gone in, all that was lent before it must have come out.
    """

    def __init__(self, pipe: BinaryIO) -> None:
        self._pipe = pipe
        self._vmsplice = ctypes.CDLL(None).vmsplice
        self._vmsplice.argtypes = [ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_uint]
        self._vmsplice.restype = ctypes.c_ssize_t

    def write(self, data: Any) -> None:
        rest = memoryview(data).cast("B")
        while len(rest) > _PIPE_BYTES:
            lent = self._lend(rest[:-_PIPE_BYTES])
            if lent <= 0:  # some containers forbid the call
                break
            rest = rest[lent:]
        self._pipe.write(rest)

    def _lend(self, data: memoryview) -> int:
        """Returns how many bytes the pipe took, or -1."""
        import numpy as np

        self._pipe.flush()
        address = np.frombuffer(data, np.uint8).ctypes.data
        address_and_length = (ctypes.c_size_t * 2)(address, len(data))
        return int(self._vmsplice(self._pipe.fileno(), address_and_length, 1, 0))
