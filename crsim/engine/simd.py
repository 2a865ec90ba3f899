"""Bit and vector operations that Numba lacks, in generic LLVM, which suits any CPU.

A set of players is a run of words of `LANES` bits, and a row of a matrix is padded to match.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from crsim.engine.jit import kernel, target_cpu

LANES = 32

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)


def operation(result: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make `emit(builder, *arguments)` callable from kernels.

    Whole numbers arrive as i64, and an array as the pointer to its first element.
    """

    def lower(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return context.make_array(kind)(context, builder, value).data
        is_whole = isinstance(kind, types.Integer)
        return context.cast(builder, value, kind, types.int64) if is_whole else value

    def decorate(emit: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            given = zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True)
            value = emit(builder, *(lower(context, builder, *argument) for argument in given))
            return context.get_dummy_value() if value is None else value

        def typing(_: Any, *arguments: Any) -> Any:
            return result(types.StarArgTuple.from_types(arguments)), generate

        typing.__name__, typing.__doc__ = emit.__name__, emit.__doc__
        compiled: Callable[..., Any] = intrinsic(typing)
        return compiled

    return decorate


def load(builder: Any, data: Any, start: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(data, [start]), kind.as_pointer()), align=1)


def store(builder: Any, data: Any, start: Any, value: Any) -> None:
    address = builder.bitcast(builder.gep(data, [start]), value.type.as_pointer())
    builder.store(value, address, align=1)


def pick(builder: Any, vector: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, len(lanes))(lanes))


def splat(builder: Any, value: Any, lanes: int = LANES) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, _I32(0))
    return pick(builder, first, [0] * lanes)


def to_set(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, _I32), _I64)


@operation(types.int64)
def set_size(builder: Any, word: Any) -> Any:
    return builder.ctpop(word)


@operation(types.int64)
def first_member(builder: Any, word: Any) -> Any:
    """The lowest set bit of a word that has one."""
    return builder.cttz(word, ir.IntType(1)(1))


@operation(types.float64)
def chunk_max(builder: Any, data: Any, start: Any) -> Any:
    """The largest of `LANES` numbers."""
    values = load(builder, data, start, _DOUBLES)
    while (half := values.type.count // 2) > 0:
        low, high = pick(builder, values, range(half)), pick(builder, values, range(half, 2 * half))
        values = builder.select(builder.fcmp_ordered(">", low, high), low, high)
    return builder.extract_element(values, _I32(0))


def _comparison(relation: str) -> Callable[..., Any]:
    def compare(builder: Any, data: Any, start: Any, value: Any) -> Any:
        values = load(builder, data, start, _DOUBLES)
        return to_set(builder, builder.fcmp_ordered(relation, values, splat(builder, value)))

    return operation(types.int64)(compare)


# Which of `LANES` numbers stand in this relation to a value, as a word.
chunk_equal = _comparison("==")
chunk_above = _comparison(">")


@operation(types.void)
def chunk_fill(builder: Any, data: Any, start: Any, value: Any) -> None:
    if isinstance(value.type, ir.IntType):
        value = builder.trunc(value, data.type.pointee)
    store(builder, data, start, splat(builder, value))


@operation(types.void)
def chunk_count(builder: Any, data: Any, start: Any, word: Any, step: Any) -> None:
    """Add `step` to those of `LANES` counters whose bit is set in `word`."""
    counters = ir.VectorType(data.type.pointee, LANES)
    flags = builder.bitcast(builder.trunc(word, _I32), ir.VectorType(ir.IntType(1), LANES))
    steps = splat(builder, builder.trunc(step, data.type.pointee))
    counts = load(builder, data, start, counters)
    store(builder, data, start, builder.add(counts, builder.select(flags, steps, counters(None))))


@operation(types.int64)
def _deposit(builder: Any, bits: Any, word: Any) -> Any:
    kind = ir.FunctionType(_I64, [_I64, _I64])
    pdep = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.bmi.pdep.64")
    return builder.call(pdep, [bits, word])


def _member_by_deposit(word: int, k: int) -> int:
    member: int = first_member(_deposit(1 << k, word))
    return member


_BYTE_MEMBERS = np.array(
    [sorted(range(8), key=lambda bit: not byte >> bit & 1) for byte in range(256)], np.uint8
).ravel()


def _member_by_bytes(word: int, k: int) -> int:
    pairs = word - (word >> 1 & 0x55555555)
    nibbles = (pairs & 0x33333333) + (pairs >> 2 & 0x33333333)
    running = (nibbles + (nibbles >> 4) & 0x0F0F0F0F) * 0x01010101  # members up to each byte
    passed = (k * 0x01010101 + 0x80808080 - running) >> 7 & 0x010101
    shift = (passed * 0x080808 >> 16) & 0xFF
    before = (running << 8 >> shift) & 0xFF
    return shift + int(np.int64(_BYTE_MEMBERS[(word >> shift & 0xFF) * 8 + (k - before & 7)]))


def _has_fast_deposit() -> bool:
    name, features = target_cpu()
    return "+bmi2" in features.split(",") and name not in ("bdver4", "znver1", "znver2")


# kth_member(word, k): the position of set bit number k, counted from 0.
kth_member = kernel(_member_by_deposit if _has_fast_deposit() else _member_by_bytes)
