"""Shorter instructions for the things that kernels do most: reaching into records and arrays.

*Lowering* is Numba's word for turning typed Python into LLVM instructions. For one element of an
array in a record, Numba writes about a hundred of them, and LLVM then removes all but two or three.
Writing and removing them is most of the time of a compile. So these few are written directly.

There is one difference from Numba: a negative index does not count from the end of an array.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import lowering, typed_passes
from numba.core.compiler_machinery import register_pass


def part_of_array(context: Any, builder: Any, array_type: Any, array: Any, name: str) -> Any:
    """The "data" or the "shape" of an array, which in compiled code is a small structure."""
    position = context.data_model_manager[array_type].get_field_position(name)
    return builder.extract_value(array, position)


def _picks_one_number(array_type: Any, index_type: Any) -> bool:
    """Whether an index of this type is a whole number for each axis of an ordinary array."""
    if not isinstance(array_type, types.Array) or array_type.layout != "C":
        return False
    index_types = list(index_type) if isinstance(index_type, types.BaseTuple) else [index_type]
    are_whole = all(isinstance(each, types.Integer) for each in index_types)
    holds_numbers = isinstance(array_type.dtype, types.Number)
    return are_whole and holds_numbers and len(index_types) == array_type.ndim


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_expr(self, result_type: Any, expression: Any) -> Any:
        if expression.op == "getattr" and isinstance(result_type, types.NestedArray):
            owner_type = self.typeof(expression.value.name)
            if isinstance(owner_type, types.Record):
                record = self.loadvar(expression.value.name)
                return self._array_in_record(record, owner_type, expression.attr)
        return super().lower_expr(result_type, expression)

    def lower_getitem(
        self, result_type: Any, expression: Any, array: Any, index: Any, signature: Any
    ) -> Any:
        """Read `array[index]` with one load, and leave slices to Numba.

        Here and below, `array` and `index` are variables of the function that is being compiled.
        """
        array_type = self.typeof(array.name)
        if not _picks_one_number(array_type, self.typeof(index.name)):
            return super().lower_getitem(result_type, expression, array, index, signature)
        number = self.builder.load(self._address_of_element(array, index))
        return self.context.cast(self.builder, number, array_type.dtype, result_type)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        """Write `array[index]` with one store."""
        array_type = self.typeof(array.name)
        if not _picks_one_number(array_type, self.typeof(index.name)):
            return super().lower_setitem(array, index, value, signature)
        given = self.loadvar(value.name)
        number = self.context.cast(self.builder, given, self.typeof(value.name), array_type.dtype)
        return self.builder.store(number, self._address_of_element(array, index))

    def delvar(self, name: str) -> None:
        """Numba releases each variable after its last use. Kernels own nothing to release."""

    def _array_in_record(self, record: Any, record_type: Any, name: str) -> Any:
        """All about such an array is a constant, except where its data is."""
        array_type = record_type.typeof(name)
        model = self.context.data_model_manager[array_type]
        structure = model.get_value_type()
        known = {
            "nitems": array_type.nitems,
            "itemsize": array_type.dtype.bitwidth // 8,
            "shape": list(array_type.shape),
            "strides": list(array_type.strides),
        }
        without_data = structure([known.get(field) for field in model._fields])

        position = model.get_field_position("data")
        offsets = [ir.IntType(64)(0), ir.IntType(64)(record_type.offset(name))]
        first_byte = self.builder.gep(record, offsets, inbounds=True)
        data = self.builder.bitcast(first_byte, structure.elements[position])
        return self.builder.insert_value(without_data, data, position)

    def _address_of_element(self, array_variable: Any, index_variable: Any) -> Any:
        builder = self.builder
        array_type = self.typeof(array_variable.name)
        array = self.loadvar(array_variable.name)
        place, *later_indices = self._indices(index_variable)
        for axis, index in enumerate(later_indices, start=1):
            shape = part_of_array(self.context, builder, array_type, array, "shape")
            place = builder.add(builder.mul(place, builder.extract_value(shape, axis)), index)
        data = part_of_array(self.context, builder, array_type, array, "data")
        return builder.gep(data, [place], inbounds=True)

    def _indices(self, variable: Any) -> list[Any]:
        """An index, or a tuple of them, as a list of 64-bit numbers."""
        kind = self.typeof(variable.name)
        value = self.loadvar(variable.name)
        if not isinstance(kind, types.BaseTuple):
            return [self.context.cast(self.builder, value, kind, types.intp)]
        indices = []
        for axis, index_type in enumerate(kind):
            index = self.builder.extract_value(value, axis)
            indices.append(self.context.cast(self.builder, index, index_type, types.intp))
        return indices


class ShortLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    """The pass of Numba's compiler that lowers a function, with these shorter instructions."""

    _name = "crsim_lowering"
    lowering_class = _Lower


register_pass(mutates_CFG=True, analysis_only=False)(ShortLowering)
