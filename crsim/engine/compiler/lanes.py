"""Short vectors for kernels, as generic LLVM vectors, which suit any CPU.

`load` gives `LANES` neighbours of an array as one value. Arithmetic, bit operations and
comparisons work lane by lane, in the lanes' own type, with a scalar standing for all lanes.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import models, register_model

from crsim.engine.compiler.cache import target_cpu
from crsim.engine.compiler.jit import intrinsic

_FEATURES = target_cpu()[1].split(",")

LANES = 32
# The floats in one of the CPU's own vectors. Comparisons of longer ones compile to slow code.
STEP = 8 if "+avx512f" in _FEATURES else 4

Lanes: TypeAlias = Any

_I32 = ir.IntType(32)


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, count: int = LANES) -> None:
        self.element, self.count = element, count
        super().__init__(f"Lanes({element}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, len(lanes))(list(lanes)))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> Any:
    """A vector as it is, or a scalar in every lane."""
    if isinstance(given, Vector):
        return value
    scalar = context.cast(builder, value, given, kind.element)
    first = builder.insert_element(context.get_value_type(kind)(None), scalar, _I32(0))
    return shuffle(builder, first, [0] * kind.count)


def _vector_among(*kinds: Any) -> Any:
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(function: Any, instruction: str) -> None:
    compares = not instruction[0].isalpha()

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, _: Any) -> Any:
            kind = _vector_among(*arguments)
            return kind and (Vector(types.boolean, kind.count) if compares else kind)(*arguments)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _vector_among(*signature.args)
        given = zip(values, signature.args, strict=True)
        a, b = (_spread(context, builder, *operand, kind) for operand in given)
        is_float = isinstance(kind.element, types.Float)
        if compares:
            return (builder.fcmp_ordered if is_float else builder.icmp_unsigned)(instruction, a, b)
        return getattr(builder, "f" * is_float + instruction)(a, b)

    infer_global(function)(Template)
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *operands)(lower)


for _name, _instruction in {
    **{"add": "add", "sub": "sub", "mul": "mul", "truediv": "div"},
    **{"and_": "and_", "or_": "or_", "xor": "xor", "lshift": "shl", "rshift": "lshr"},
    **{"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="},
}.items():
    _define(getattr(operator, _name), _instruction)


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    offset = context.cast(builder, values[1], signature.args[1], types.int64)
    return builder.bitcast(builder.gep(data, [offset]), context.get_value_type(kind).as_pointer())


def loader(count: int) -> Callable[..., Lanes]:
    """A function of (array, start) that gives `count` elements, with the array taken as flat."""

    @intrinsic
    def load(_: Any, array: Any, start: Any) -> Any:
        kind = Vector(array.dtype, count)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, signature, values, kind), align=1)

        return kind(array, start), lower

    return load


load, load_step = loader(LANES), loader(STEP)


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The reverse of `load`; a scalar fills `LANES` elements."""
    kind = _vector_among(lanes) or Vector(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = _spread(context, builder, values[2], lanes, kind)
        builder.store(value, _address(context, builder, signature, values, kind), align=1)

    return (types.void(array, start, lanes), lower) if kind.element == array.dtype else None


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask the CPU for an element that will be needed soon, with the array taken as flat."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, Vector(array.dtype))
        address = builder.bitcast(address, ir.IntType(8).as_pointer())
        shape = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", (), shape)
        builder.call(hint, [address, _I32(0), _I32(3), _I32(1)])  # to read, to keep, as data

    return types.void(array, start), lower


@intrinsic
def select(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    """`chosen if flags else other`, for lanes or for whole numbers, and never with a branch."""
    kind = _vector_among(chosen, other)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values[1:], signature.args[1:], strict=True)
        if kind:
            return builder.select(values[0], *(_spread(context, builder, *g, kind) for g in given))
        result = builder.select(values[0], *(context.cast(builder, *g, types.int64) for g in given))
        result.set_metadata("unpredictable", builder.module.add_metadata([]))
        return result

    return (kind or types.int64)(flags, chosen, other), lower


@intrinsic
def convert(_: Any, lanes: Any, element: Any) -> Any:
    """Whole numbers as floats, or unsigned ones as a wider or narrower type."""
    kind = Vector(element.instance_type, lanes.count)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        target = context.get_value_type(kind)
        if isinstance(kind.element, types.Float):
            return (builder.sitofp if lanes.element.signed else builder.uitofp)(values[0], target)
        widens = target.element.width > values[0].type.element.width
        return (builder.zext if widens else builder.trunc)(values[0], target)

    return kind(lanes, element), lower


@intrinsic
def split(_: Any, lanes: Any) -> Any:
    """Each 64-bit lane as two of 32 bits, the low half first."""
    kind = Vector(types.uint32, 2 * lanes.count)
    return kind(lanes), lambda context, b, _, values: b.bitcast(
        values[0], context.get_value_type(kind)
    )


@intrinsic
def permute(_: Any, lanes: Any, indices: Any) -> Any:
    """`lanes[indices]`, for bytes. LLVM has no generic form of it that becomes a shuffle."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        (table, at), kind = values, values[0].type
        if "+avx2" in _FEATURES:
            shape = ir.FunctionType(kind, [kind, kind])
            look_up = builder.module.declare_intrinsic("llvm.x86.avx2.pshuf.b", (), shape)
            halves = (shuffle(builder, table, [*range(k, k + 16)] * 2) for k in (0, 16))
            low, high = (builder.call(look_up, [half, at]) for half in halves)
            return builder.select(builder.icmp_signed(">", at, kind([15] * LANES)), high, low)
        result = table
        for lane in map(_I32, range(LANES)):
            value = builder.extract_element(table, builder.extract_element(at, lane))
            result = builder.insert_element(result, value, lane)
        return result

    return (lanes(lanes, indices), lower) if lanes == indices == Vector(types.uint8) else None


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        lanes = values[0]
        while half := lanes.type.count // 2:
            halves = (shuffle(builder, lanes, range(k, k + half)) for k in (0, half))
            lanes = combine(builder, *halves)
        return builder.extract_element(lanes, _I32(0))

    return intrinsic(lambda _, lanes: (lanes.element(lanes), lower))


largest = _reduction(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
total = _reduction(lambda b, x, y: b.add(x, y))


@intrinsic
def members(_: Any, flags: Any) -> Any:
    """The lanes that are true, as the bits of a word."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(flags.count)), ir.IntType(64))

    return types.int64(flags), lower


@intrinsic
def flags_of(_: Any, word: Any) -> Any:
    """The reverse of `members`."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.bitcast(builder.trunc(values[0], _I32), ir.VectorType(ir.IntType(1), LANES))

    return Vector(types.boolean)(word), lower


@intrinsic
def set_size(_: Any, word: Any) -> Any:
    """The number of set bits in a word, or in each lane."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = values[0].type
        name = f"v{kind.count}{kind.element}" if isinstance(kind, ir.VectorType) else kind
        count = builder.module.declare_intrinsic(
            f"llvm.ctpop.{name}", (), ir.FunctionType(kind, [kind])
        )
        return builder.call(count, values)

    return word(word), lower


@intrinsic
def first_member(_: Any, word: Any) -> Any:
    """The lowest set bit of a word that has one."""
    return word(word), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(1))


# Lanes of bytes are quick to make from lanes of 32 bits in a *woven* order, since moving data from
# one end of a vector to the other is slow. Lane 8j + i of 32 bits becomes lane 4i + j of bytes,
# which lies at the same place in the CPU's vector. Work lane by lane is the same in either order.
_QUARTER = ir.VectorType(_I32, LANES // 4)
_BYTES = ir.VectorType(ir.IntType(8), LANES)


def _byte(builder: Any, quarter: Any, number: int) -> Any:
    return builder.and_(builder.lshr(quarter, _QUARTER(8 * number)), _QUARTER(255))


@intrinsic
def weave(_: Any, lanes: Any) -> Any:
    """Lanes of 32 bits as four woven lanes of bytes, the lowest bytes first."""
    kind = types.UniTuple(Vector(types.uint8), 4)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        quarters = [shuffle(builder, values[0], range(k, k + 8)) for k in range(0, LANES, 8)]
        woven = []
        for number in range(4):
            parts = (
                builder.shl(_byte(builder, quarter, number), _QUARTER(8 * place))
                for place, quarter in enumerate(quarters)
            )
            woven.append(builder.bitcast(reduce(builder.or_, parts), _BYTES))
        return context.make_tuple(builder, kind, woven)

    return kind(lanes), lower


@intrinsic
def widen(_: Any, woven: Any) -> Any:
    """Woven bytes as lanes of 32 bits in the usual order."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        parts = [_byte(builder, builder.bitcast(values[0], _QUARTER), place) for place in range(4)]
        while len(parts) > 1:
            both = list(range(2 * parts[0].type.count))
            order = ir.VectorType(_I32, len(both))(both)
            parts = [*parts[2:], builder.shuffle_vector(parts[0], parts[1], order)]
        return parts[0]

    return Vector(types.uint32)(woven), lower


@intrinsic
def unweave(_: Any, woven: Any) -> Any:
    """Woven bytes in the usual order."""
    order = [4 * (lane % 8) + lane // 8 for lane in range(LANES)]
    return woven(woven), lambda _, builder, __, values: shuffle(builder, values[0], order)
