"""Short vectors for kernels, and sets of players as the bits of a word.

A CPU can do the same thing to several numbers at once, each in its own *lane*. `load` gives `LANES`
consecutive elements of an array as one value. Arithmetic, bit operations and comparisons then work
lane by lane, in the lanes' own type, and a single number stands for itself in every lane. There is
no `if` for lanes, so both results are computed and `select` picks one for each lane:

    values = load(array, 0)                  #  5  2  7  1 ...
    is_high = values > 4                     #  T  F  T  F ...
    select(is_high, values, 0)               #  5  0  7  0 ...
    members(is_high)                         #  the set {0, 2, ...}, which is 0b...0101

Lanes are generic LLVM vectors, so they suit any CPU. Whole numbers are compared and shifted as if
they had no sign.
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import models, register_model

from crsim.engine.compiler.cache import target_cpu
from crsim.engine.compiler.jit import intrinsic, kernel
from crsim.engine.compiler.layout import Array
from crsim.engine.compiler.lowering import part_of_array

_FEATURES = target_cpu()[1].split(",")

LANES = 32
_LOG2_LANES = 5
# The floats in one of the CPU's own vectors. Comparisons of longer ones compile to slow code.
STEP = 8 if "+avx512f" in _FEATURES else 4

Lanes: TypeAlias = Any  # many kernels take either lanes or a single number

_I32 = ir.IntType(32)


class Vector(types.Type):  # type: ignore[misc]
    """Numba's type for lanes."""

    def __init__(self, element: Any, count: int = LANES) -> None:
        self.element = element
        self.count = count
        super().__init__(f"Lanes({element}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _shuffle(builder: Any, vector: Any, lanes: Sequence[int]) -> Any:
    """A vector of these `lanes` of another, in this order."""
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, len(lanes))(list(lanes)))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> Any:
    """A `value` of the type `given` as a vector of this `kind`. A number fills every lane."""
    if isinstance(given, Vector):
        return value
    number = context.cast(builder, value, given, kind.element)
    in_first_lane = builder.insert_element(context.get_value_type(kind)(None), number, _I32(0))
    return _shuffle(builder, in_first_lane, [0] * kind.count)


def _vector_among(*kinds: Any) -> Any:
    """The one type of vector among these types, or None if there is none or they disagree."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


# Operators

_INSTRUCTIONS = {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.truediv: "div",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
    operator.lshift: "shl",
    operator.rshift: "lshr",
}
_COMPARISONS = {
    operator.eq: "==",
    operator.ne: "!=",
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
}


def _define_operator(function: Any) -> None:
    """Teach Numba one of Python's operators for lanes: the type of its result, and its code."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, _: Any) -> Any:
            kind = _vector_among(*arguments)
            if kind is None:
                return None
            result = Vector(types.boolean, kind.count) if function in _COMPARISONS else kind
            return result(*arguments)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _vector_among(*signature.args)
        left = _spread(context, builder, values[0], signature.args[0], kind)
        right = _spread(context, builder, values[1], signature.args[1], kind)
        is_float = isinstance(kind.element, types.Float)
        if function in _COMPARISONS:
            compare = builder.fcmp_ordered if is_float else builder.icmp_unsigned
            return compare(_COMPARISONS[function], left, right)
        prefix = "f" if is_float else ""
        return getattr(builder, prefix + _INSTRUCTIONS[function])(left, right)

    infer_global(function)(Template)
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *operands)(lower)


for _function in (*_INSTRUCTIONS, *_COMPARISONS):
    _define_operator(_function)


# Memory. These take an array of any shape as flat.


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Vector) -> Any:
    """A pointer to a vector, for a call whose first two arguments are an array and an index."""
    data = part_of_array(context, builder, signature.args[0], values[0], "data")
    offset = context.cast(builder, values[1], signature.args[1], types.int64)
    return builder.bitcast(builder.gep(data, [offset]), context.get_value_type(kind).as_pointer())


def loader(count: int) -> Callable[..., Lanes]:
    """A function of (array, start) that gives `count` elements as lanes."""

    @intrinsic
    def load(_: Any, array: Any, start: Any) -> Any:
        kind = Vector(array.dtype, count)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, signature, values, kind), align=1)

        return kind(array, start), lower

    return load


load = loader(LANES)
load_step = loader(STEP)


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The reverse of `load`. A single number fills `LANES` elements."""
    kind = lanes if isinstance(lanes, Vector) else Vector(array.dtype)
    if kind.element != array.dtype:
        return None  # Numba then reports that the types do not fit

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = _spread(context, builder, values[2], lanes, kind)
        builder.store(value, _address(context, builder, signature, values, kind), align=1)

    return types.void(array, start, lanes), lower


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask the CPU for an element that will be needed soon, and go on without waiting for it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, Vector(array.dtype))
        address = builder.bitcast(address, ir.IntType(8).as_pointer())
        function_type = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", (), function_type)
        builder.call(hint, [address, _I32(0), _I32(3), _I32(1)])  # to read, to keep, as data

    return types.void(array, start), lower


# Making lanes from lanes


@intrinsic
def fill_like(_: Any, lanes: Any, number: Any) -> Any:
    """Lanes of the same type as `lanes`, which all hold `number`."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _spread(context, builder, values[1], number, lanes)

    return lanes(lanes, number), lower


@intrinsic
def select(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    """`chosen if flags else other`, for lanes or for whole numbers, and never with a branch."""
    kind = _vector_among(chosen, other)

    def lower_for_lanes(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if_true = _spread(context, builder, values[1], chosen, kind)
        if_false = _spread(context, builder, values[2], other, kind)
        return builder.select(values[0], if_true, if_false)

    def lower_for_numbers(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if_true = context.cast(builder, values[1], chosen, types.int64)
        if_false = context.cast(builder, values[2], other, types.int64)
        result = builder.select(values[0], if_true, if_false)
        # Without this mark, LLVM may turn it back into a branch.
        result.set_metadata("unpredictable", builder.module.add_metadata([]))
        return result

    if kind is None:
        return types.int64(flags, chosen, other), lower_for_numbers
    return kind(flags, chosen, other), lower_for_lanes


@intrinsic
def convert(_: Any, lanes: Any, element: Any) -> Any:
    """Whole numbers as floats, or unsigned ones as a wider or narrower type."""
    kind = Vector(element.instance_type, lanes.count)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if isinstance(kind.element, types.Float):
            instruction = builder.sitofp if lanes.element.signed else builder.uitofp
        elif kind.element.bitwidth > lanes.element.bitwidth:
            instruction = builder.zext
        else:
            instruction = builder.trunc
        return instruction(values[0], context.get_value_type(kind))

    return kind(lanes, element), lower


@intrinsic
def split(_: Any, lanes: Any) -> Any:
    """Each 64-bit lane as two of 32 bits, the low half first."""
    kind = Vector(types.uint32, 2 * lanes.count)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(kind))

    return kind(lanes), lower


@intrinsic
def permute(_: Any, lanes: Any, indices: Any) -> Any:
    """`lanes[indices]`, for bytes. LLVM has no generic form of it that becomes a shuffle."""
    if not lanes == indices == Vector(types.uint8):
        return None
    look_up = _look_up_with_avx2 if "+avx2" in _FEATURES else _look_up_lane_by_lane

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return look_up(builder, *values)

    return lanes(lanes, indices), lower


def _look_up_with_avx2(builder: Any, table: Any, indices: Any) -> Any:
    """AVX2 looks up bytes in a table of 16. So look in both halves, and select the right one."""
    half = LANES // 2
    function_type = ir.FunctionType(table.type, [table.type, table.type])
    look_up = builder.module.declare_intrinsic("llvm.x86.avx2.pshuf.b", (), function_type)
    low_half_twice = _shuffle(builder, table, list(range(half)) * 2)
    high_half_twice = _shuffle(builder, table, list(range(half, LANES)) * 2)
    from_low = builder.call(look_up, [low_half_twice, indices])
    from_high = builder.call(look_up, [high_half_twice, indices])
    is_high = builder.icmp_signed(">", indices, table.type([half - 1] * LANES))
    return builder.select(is_high, from_high, from_low)


def _look_up_lane_by_lane(builder: Any, table: Any, indices: Any) -> Any:
    result = table
    for lane in range(LANES):
        index = builder.extract_element(indices, _I32(lane))
        result = builder.insert_element(result, builder.extract_element(table, index), _I32(lane))
    return result


# Making one number from lanes


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    """A function that combines the two halves of its lanes, again and again until one is left."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vector = values[0]
        while vector.type.count > 1:
            half = vector.type.count // 2
            low = _shuffle(builder, vector, range(half))
            high = _shuffle(builder, vector, range(half, 2 * half))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _I32(0))

    @intrinsic
    def reduce_lanes(_: Any, lanes: Any) -> Any:
        return lanes.element(lanes), lower

    return reduce_lanes


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), one, other)


largest = _reduction(_larger)  # of floats
total = _reduction(ir.IRBuilder.add)  # of whole numbers


# Sets. Bit k of a word says whether k is a member. A larger set is an array of such words.


@intrinsic
def members(_: Any, flags: Any) -> Any:
    """The set of the lanes that are true."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(flags.count)), ir.IntType(64))

    return types.int64(flags), lower


@intrinsic
def flags_of(_: Any, word: Any) -> Any:
    """The reverse of `members`: lanes that are true for the members of a set."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.bitcast(builder.trunc(values[0], _I32), ir.VectorType(ir.IntType(1), LANES))

    return Vector(types.boolean)(word), lower


@intrinsic
def set_size(_: Any, word: Any) -> Any:
    """The number of members of a set, or of the set in each lane."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{kind.count}{kind.element}" if isinstance(kind, ir.VectorType) else kind
        function_type = ir.FunctionType(kind, [kind])
        count_bits = builder.module.declare_intrinsic(f"llvm.ctpop.{suffix}", (), function_type)
        return builder.call(count_bits, values)

    return word(word), lower


@intrinsic
def first_member(_: Any, word: Any) -> Any:
    """The lowest member of a set, which must not be empty."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        is_never_empty = ir.IntType(1)(1)
        return builder.cttz(values[0], is_never_empty)

    return word(word), lower


@kernel
def without_first(word: int) -> int:
    """A set without its lowest member. With `first_member`, this loops over a set."""
    return word & (word - 1)


@kernel
def lowest_bits(count: int) -> int:
    """The set of 0 to `count` - 1, as far as they fit into a word."""
    return (1 << min(count, LANES)) - 1


@kernel
def word_of(member: int) -> int:
    """Which word of a larger set holds `member`."""
    return member >> _LOG2_LANES


@kernel
def bit_of(member: int) -> int:
    """The bit that stands for `member` in that word."""
    return 1 << (member & (LANES - 1))


@kernel
def is_member(words: Array, member: int) -> bool:
    return (words[word_of(member)] & bit_of(member)) != 0


# Lanes of bytes are quick to make from lanes of 32 bits in a *woven* order, since moving data from
# one end of a vector to the other is slow. Lane 8j + i of 32 bits becomes lane 4i + j of bytes,
# which lies at the same place in the CPU's vector. Work lane by lane is the same in either order.

_BYTES_PER_LANE = 4
_QUARTER_LANES = LANES // _BYTES_PER_LANE
_QUARTER = ir.VectorType(_I32, _QUARTER_LANES)
_BYTES = ir.VectorType(ir.IntType(8), LANES)


def _byte(builder: Any, quarter: Any, number: int) -> Any:
    """Byte number `number` of each lane of a quarter, counted from the lowest."""
    return builder.and_(builder.lshr(quarter, _QUARTER(8 * number)), _QUARTER(0xFF))


def _join(builder: Any, first: Any, second: Any) -> Any:
    """The lanes of one vector, followed by those of another."""
    count = 2 * first.type.count
    return builder.shuffle_vector(first, second, ir.VectorType(_I32, count)(list(range(count))))


@intrinsic
def weave(_: Any, lanes: Any) -> Any:
    """Lanes of 32 bits as four woven lanes of bytes: their lowest bytes, their next, and so on."""
    kind = types.UniTuple(Vector(types.uint8), _BYTES_PER_LANE)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        quarters = []
        for first in range(0, LANES, _QUARTER_LANES):
            quarters.append(_shuffle(builder, values[0], range(first, first + _QUARTER_LANES)))
        woven = []
        for number in range(_BYTES_PER_LANE):
            parts = []
            for place, quarter in enumerate(quarters):
                parts.append(builder.shl(_byte(builder, quarter, number), _QUARTER(8 * place)))
            woven.append(builder.bitcast(reduce(builder.or_, parts), _BYTES))
        return context.make_tuple(builder, kind, woven)

    return kind(lanes), lower


@intrinsic
def widen(_: Any, woven: Any) -> Any:
    """Woven bytes as lanes of 32 bits in the usual order."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        packed = builder.bitcast(values[0], _QUARTER)
        quarters = [_byte(builder, packed, place) for place in range(_BYTES_PER_LANE)]
        first_half = _join(builder, quarters[0], quarters[1])
        second_half = _join(builder, quarters[2], quarters[3])
        return _join(builder, first_half, second_half)

    return Vector(types.uint32)(woven), lower


@intrinsic
def unweave(_: Any, woven: Any) -> Any:
    """Woven bytes in the usual order."""
    order = []
    for lane in range(LANES):
        quarter, place = divmod(lane, _QUARTER_LANES)
        order.append(_BYTES_PER_LANE * place + quarter)

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], order)

    return woven(woven), lower
