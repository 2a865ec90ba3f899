"""Compiled code on disk, so that a machine compiles the engine and each formula once."""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Iterator, Set
from contextlib import ExitStack, contextmanager, suppress
from enum import EnumType
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from llvmlite import binding
from numba.core import caching, codegen, compiler, serialize

# For all engines and formulas together. What has gone unused for longest is deleted first.
MAX_BYTES = 200_000_000
_LOCK_SECONDS = 60
_MODEL_IMPORT = re.compile(r"^from (crsim\.model\S*) import (\([^)]*|.*)", re.MULTILINE)
_FOLDER_NAME = re.compile(r"[0-9a-f]{20}")


def target_cpu() -> tuple[str, str]:
    """The name and features of the CPU that Numba compiles for."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return (
        binding.get_host_cpu_name() if name is None else name,
        codegen.get_host_cpu_features() if features is None else features,
    )


@cache
def cache_folder() -> Path | None:
    """A writable folder for this very engine, or None to compile in each process.

    Numba's own cache misses a change to a callee in another file, and is tied to the package's
    path, which differs for the copy that a cluster receives. This one is named by content.
    """
    digest = _digest((sys.version, numba.__version__, target_cpu(), *_ingredients()))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("CRSIM_CACHE_DIR") or Path(user_cache, "crsim"))
    folder = root.absolute() / digest[:20]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def _ingredients() -> Iterator[object]:
    """What machine code is made from: the engine's sources, and the model's constants in them.

    Of the model's functions, only the exponential becomes machine code.
    """
    package = Path(__file__).parents[2]
    yield (package / "model/formulas/evaluate.py").read_bytes()
    for path in sorted(package.glob("engine/**/*.py")):
        yield (source := path.read_text("utf-8"))
        for module, names in _MODEL_IMPORT.findall(source):
            for name in re.findall(r"(?<!as )\b(?!as\b)\w+", names):
                value = getattr(import_module(module), name, None)
                if isinstance(value, EnumType):
                    yield list(value.__members__.items())
                elif name.isupper():
                    yield sorted(value) if isinstance(value, Set) else value


def is_compiled(name: str = "evolve", signature: object = None) -> bool:
    """Whether an entry, by default the one that runs simulations, can start without a compile."""
    folder, types = cache_folder(), "*" if signature is None else _digest(signature)
    return folder is not None and any(folder.glob(f"{name}-{types}.code"))


@contextmanager
def compile_lock(name: str, signature: object = None) -> Iterator[None]:
    """Held while compiling, so that processes that start together compile once between them."""
    with ExitStack() as stack:
        if (folder := cache_folder()) and not is_compiled(name, signature):
            # Signatures share sixteen locks, so that the lock files do not multiply.
            lock = FileLock(folder / f"{name}-{_digest(signature)[0]}.lock", timeout=_LOCK_SECONDS)
            with suppress(OSError):  # the holder has stalled, or the disk has no locks
                stack.enter_context(lock)
        yield


def prune(root: Path, most: int = MAX_BYTES) -> None:
    """Delete the least recently used code beyond `most` bytes, and the folders left without any."""
    files = [path for path in root.glob("*/*.code") if _FOLDER_NAME.fullmatch(path.parent.name)]
    size = 0
    for path in sorted(files, key=os.path.getmtime, reverse=True):
        size += path.stat().st_size
        if size > most:
            path.unlink()
            if not any(path.parent.glob("*.code")):
                for lock in path.parent.glob("*.lock"):
                    lock.unlink()
                path.parent.rmdir()


class CodeCache(caching.NullCache):  # type: ignore[misc]
    """One file for an entry, under a checksum. A damaged or full cache costs only a compile."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name

    def load_overload(self, signature: object, context: object) -> object:
        with suppress(OSError):
            stored = self._path(signature).read_bytes()
            if stored[:32] == hashlib.sha256(stored[32:]).digest():
                with suppress(OSError):
                    os.utime(self._path(signature))  # `prune` goes by this time
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        code, path = serialize.dumps(compiled._reduce()), self._path(signature)
        draft = path.with_suffix(f".{os.getpid()}")
        with suppress(OSError):
            self.folder.mkdir(exist_ok=True)  # another process may have pruned it
            try:
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
            prune(self.folder.parent)

    def _path(self, signature: object) -> Path:
        return self.folder / f"{self.name}-{_digest(signature)}.code"


def _digest(signature: object) -> str:
    return hashlib.sha256(str(signature).encode()).hexdigest()[:24]
