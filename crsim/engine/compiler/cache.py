"""Compiled code on disk, so that a machine compiles the engine and each formula once.

Numba's own cache misses a change to a callee in another file. It is also tied to the package's
path, which differs for the copy that a cluster receives. This cache is named by content instead:

    ~/.cache/crsim/<hash of the sources, Python, Numba and the CPU>/<entry>-<hash of its types>.code

Any change to the engine therefore starts a new folder, and stale code is never found. A cache that
is damaged, full or read-only costs only a compile, and is never an error.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Iterator, Set
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import is_dataclass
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
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_FOLDER_NAME_LENGTH = 20
_FOLDER_NAME = re.compile(f"[0-9a-f]{{{_FOLDER_NAME_LENGTH}}}")
# An import from the model: the module, and then its names, on one line or in brackets.
_MODEL_IMPORT = re.compile(r"^from (crsim\.model\S*) import (\([^)]*|.*)", re.MULTILINE)
_ALIAS = re.compile(r"\bas \w+")


def target_cpu() -> tuple[str, str]:
    """The name and features of the CPU that Numba compiles for."""
    name = numba.config.CPU_NAME
    if name is None:
        name = binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES
    if features is None:
        features = codegen.get_host_cpu_features()
    return name, features


@cache
def cache_folder() -> Path | None:
    """A writable folder for this very engine, or None if each process must compile for itself."""
    digest = _digest((sys.version, numba.__version__, target_cpu(), *_ingredients()))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("CRSIM_CACHE_DIR") or Path(user_cache, "crsim"))
    folder = root.absolute() / digest[:_FOLDER_NAME_LENGTH]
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
        source = path.read_text("utf-8")
        yield source
        yield from _imported_constants(source)


def _imported_constants(source: str) -> Iterator[object]:
    """The enums and constants that `source` imports from the model, alike in every process."""
    for module, imported in _MODEL_IMPORT.findall(source):
        for name in re.findall(r"\w+", _ALIAS.sub("", imported)):
            value = getattr(import_module(module), name, None)
            if isinstance(value, EnumType):
                yield list(value.__members__.items())
            elif name.isupper() and not is_dataclass(value):  # a declared rule is only a key here
                yield sorted(value) if isinstance(value, Set) else value


def is_compiled(name: str = "evolve", signature: object = None) -> bool:
    """Whether an entry is in the cache, for this `signature` or by default for any.

    The default entry is the one that runs simulations.
    """
    folder = cache_folder()
    if folder is None:
        return False
    types = "*" if signature is None else _digest(signature)
    return any(folder.glob(f"{name}-{types}.code"))


@contextmanager
def compile_lock(name: str, signature: object = None) -> Iterator[None]:
    """Held while compiling, so that processes that start together compile once between them."""
    folder = cache_folder()
    with ExitStack() as stack:
        if folder and not is_compiled(name, signature):
            # Signatures share sixteen locks, so that the lock files do not multiply.
            first_digit = _digest(signature)[0]
            lock = FileLock(folder / f"{name}-{first_digit}.lock", timeout=_LOCK_SECONDS)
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
            _remove_if_without_code(path.parent)


def _remove_if_without_code(folder: Path) -> None:
    if not any(folder.glob("*.code")):
        for lock in folder.glob("*.lock"):
            lock.unlink()
        folder.rmdir()


class CodeCache(caching.NullCache):  # type: ignore[misc]
    """The cache of one entry, as Numba calls it. A file is a checksum, followed by the code."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        self.name = name

    def load_overload(self, signature: object, context: object) -> object:
        """The code for these types, or None if it has to be compiled."""
        path = self._path(signature)
        with suppress(OSError):
            stored = path.read_bytes()
            checksum = stored[:_CHECKSUM_BYTES]
            code = stored[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(code).digest():
                with suppress(OSError):
                    os.utime(path)  # `prune` goes by this time
                return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        """Write the file under another name first, so that no reader sees half of it."""
        code = serialize.dumps(compiled._reduce())
        path = self._path(signature)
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


def _digest(value: object) -> str:
    return hashlib.sha256(str(value).encode()).hexdigest()[:24]
