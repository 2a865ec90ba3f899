"""The program of a process that compiles one entry into the cache, for `side_by_side`.

The request comes on stdin. The parent then holds that pipe open, so its end means that the parent
has gone, however that happened. Numba is imported late, so that the pipe is watched at once.
"""

import gc
import os
import pickle
import sys
from importlib import import_module
from threading import Thread
from typing import BinaryIO


def main() -> None:
    # On Windows, libraries cannot be loaded while a thread waits on stdin itself.
    from_parent = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    module, name, pickled_signature = pickle.load(from_parent)
    Thread(target=_exit_with_parent, args=[from_parent], daemon=True).start()

    # These save most of a second. Numba would import SciPy, for linear algebra that no kernel uses.
    gc.disable()
    sys.modules["scipy"] = None  # type: ignore[assignment]

    from crsim.engine.compiler.jit import address_of

    function = getattr(import_module(module), name)
    address_of(function, pickle.loads(pickled_signature))


def _exit_with_parent(from_parent: BinaryIO) -> None:
    from_parent.read()
    os._exit(0)


if __name__ == "__main__":
    try:
        main()
    finally:  # Python's own exit aborts under a thread that reads. Nobody looks at the exit code.
        os._exit(0)
