"""The JIT policy: how kernels are compiled, and where the result is kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from llvmlite import binding
from numba.core import caching, codegen, compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math, so that every CPU rounds alike. Kernels allocate nothing, and so need no runtime.
_OPTIONS = {"fastmath": False, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call, into its callers."""
    return cast(
        Function,
        numba.njit(
            pipeline_class=_InlineCompiler, no_cpython_wrapper=True, forceinline=True, **_OPTIONS
        )(function),
    )


class _InlineLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever inlined needs no optimising and no machine code of its own.

    Numba would otherwise do both again for each caller above it, which doubles the compile.
    """

    codegen = SimpleNamespace(set_env=lambda name, env: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _InlineCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> object:
        self.state.library = _InlineLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if cache_folder():
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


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
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(repr((sys.version, numba.__version__, target_cpu())).encode())
    for source in sorted([*package.glob("engine/*.py"), *package.glob("model/*.py")]):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("CRSIM_CACHE_DIR") or Path(user_cache, "crsim"))
    folder = root.absolute() / digest.hexdigest()[:20]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def is_compiled() -> bool:
    """Whether simulations can start without a compile."""
    folder = cache_folder()
    return folder is not None and any(folder.glob("tracing.trace-*.nbc"))


def compile_lock() -> AbstractContextManager[object]:
    """Held while compiling, so that processes that start together compile once between them."""
    folder = cache_folder()
    return FileLock(folder / "compile.lock") if folder and not is_compiled() else nullcontext()


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> int:
        return 0  # the folder's name is the stamp

    def get_disambiguator(self) -> str:
        return "entry"

    @classmethod
    def from_function(cls, py_func: object, py_file: str) -> "_Locator":
        return cls()


class _CacheImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A damaged or full cache costs a compile, never a run."""

    _impl_class = _CacheImpl

    def load_overload(self, sig: object, target_context: object) -> object:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
