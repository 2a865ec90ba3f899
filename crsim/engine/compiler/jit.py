"""The two ways in which the engine compiles a function.

A `kernel` is called only by other compiled functions, and is inlined into them, so a small kernel
costs no time to call. An `entry` is called by Python, or by its address from another entry. Only
entries have machine code of their own, and that is cached on disk.

Compiled functions allocate nothing, raise nothing and check no index. An index is never negative.
"""

import gc
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic as numba_intrinsic

from crsim.engine.compiler.cache import CodeCache, cache_folder, compile_lock, is_compiled
from crsim.engine.compiler.pipeline import EntryCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba_intrinsic

_OPTIONS = {
    "fastmath": False,  # so that every CPU rounds alike
    "error_model": "numpy",  # a division by zero gives an infinity, and no exception
    "_nrt": False,  # nothing is allocated, so no references are counted
    "no_cfunc_wrapper": True,
}

# Widens a stored number to 64 bits with a sign. Numba would make a float of the sum of a signed and
# an unsigned 64-bit number. It also wraps constant arguments, because Numba compiles a kernel again
# for each literal that it is called with.
signed = cast(Callable[[Any], int], np.int64)


class Entry(NamedTuple):
    """One piece of machine code: an entry, and the Numba types of its arguments."""

    function: Any
    signature: tuple[Any, ...]


def kernel(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, _Kernel(function))


class _Kernel:
    """Numba's dispatcher is slow to make, so this waits until a caller has to be compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @cached_property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets the kernel's name in a caller."""
        compile_lazily = numba.njit(
            pipeline_class=KernelCompiler, no_cpython_wrapper=True, forceinline=True, **_OPTIONS
        )
        self.dispatcher = compile_lazily(self.function)
        return numba.typeof(self.dispatcher)  # which holds only a weak reference


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled = numba.njit(pipeline_class=EntryCompiler, nogil=True, **_OPTIONS)(function)
    folder = cache_folder()
    if folder:
        compiled._cache = CodeCache(folder, function.__name__)
    return cast(Function, compiled)


def switch(kernels: Sequence[Callable[..., None]]) -> Callable[..., None]:
    """A kernel that calls one of `kernels`: `switch([f, g])(1, x, y)` calls `g(x, y)`."""
    first = kernels[0]
    if len(kernels) == 1:

        def call_the_last(number: int, *arguments: Any) -> None:
            first(*arguments)

        return kernel(call_the_last)

    call_another = switch(kernels[1:])

    def call_by_number(number: int, *arguments: Any) -> None:
        if number == 0:
            first(*arguments)
        else:
            call_another(number - 1, *arguments)

    return kernel(call_by_number)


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
    Nothing checks that the arguments have the types for which the callee was compiled.
    """

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        argument_types = tuple(arguments)
        callee_type = context.call_conv.get_function_type(numba.types.none, argument_types)
        callee = builder.inttoptr(values[0], callee_type.as_pointer())
        given = cgutils.unpack_tuple(builder, values[1])
        context.call_conv.call_function(builder, callee, numba.types.none, argument_types, given)

    return numba.types.none(address, arguments), lower
