"""The JIT policy: how kernels and their entries are compiled."""

import gc
from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic as numba_intrinsic

from crsim.engine.compiler.cache import CodeCache, cache_folder, compile_lock, is_compiled

Function = TypeVar("Function", bound=Callable[..., Any])
Entry = tuple[Any, tuple[Any, ...]]  # a function that Python calls, and the types of its arguments
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba_intrinsic

# No fast-math, so that every CPU rounds alike. Kernels allocate nothing, and so need no runtime.
_OPTIONS = {"fastmath": False, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Widens a stored number. It also wraps constant arguments: Numba compiles a kernel again for each
# literal that it is called with.
signed = cast(Callable[[Any], int], np.int64)
# For an index in a hot loop: it spares Numba's check for a negative one.
unsigned = cast(Callable[[Any], int], np.uint32)


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call, into its callers."""
    return cast(Function, _Kernel(function))


class _Kernel:
    """Numba's dispatcher is slow to make, so this waits until a caller has to be compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @cached_property
    def _numba_type_(self) -> Any:
        self.dispatcher = numba.njit(
            pipeline_class=_InlineCompiler, no_cpython_wrapper=True, forceinline=True, **_OPTIONS
        )(self.function)
        return numba.typeof(self.dispatcher)  # which holds only a weak reference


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
    if folder := cache_folder():
        compiled._cache = CodeCache(folder, function.__name__)
    return cast(Function, compiled)


def address_of(function: Any, signature: tuple[Any, ...]) -> int:
    """Where the machine code of an entry is, after loading or compiling it for these types."""
    if signature not in function.overloads:
        with compile_lock(function.__name__, signature):
            compile_entry(function, signature)
    compiled = function.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def is_available(function: Any, signature: tuple[Any, ...]) -> bool:
    """Whether `address_of` would return without compiling."""
    return signature in function.overloads or is_compiled(function.__name__, signature)


def compile_entry(function: Any, signature: tuple[Any, ...]) -> None:
    """Load or compile an entry. Python's garbage collector would add a tenth, so it has to wait."""
    with global_compiler_lock:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            function.compile(signature)
        finally:
            if was_collecting:
                gc.enable()


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call the entry at `address`, which returns nothing, with a tuple of arguments.

    The caller need not be compiled again when the callee changes, as it would for a plain call.
    """

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        convention, kinds = context.call_conv, tuple(arguments)
        shape = convention.get_function_type(numba.types.none, kinds)
        callee = builder.inttoptr(values[0], shape.as_pointer())
        given = cgutils.unpack_tuple(builder, values[1])
        convention.call_function(builder, callee, numba.types.none, kinds, given)

    return numba.types.none(address, arguments), lower
