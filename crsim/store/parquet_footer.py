"""The columns and the number of rows that a Parquet file says it has.

Polars could tell, but `crsim status` must answer before Polars has even been imported. So this
module reads the two facts as Parquet's specification defines them, whichever program wrote them.

The footer is a `FileMetaData` record in Thrift's compact encoding. A record is a series of numbered
fields, each marked with its type, so a reader can pass over the fields that it does not know.
"""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

# The numbers of the fields that are needed: two of `FileMetaData`, and one of `SchemaElement`.
_SCHEMA = 2
_NUM_ROWS = 3
_NAME = 4

# Thrift's types.
_STOP, _TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE = range(8)
_BINARY, _LIST, _SET, _MAP, _RECORD = range(8, 13)
_FIXED_BYTES = {_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}


class Footer(NamedTuple):
    columns: tuple[str, ...]
    rows: int


def read_footer(footer: bytes) -> Footer:
    """Raises `ValueError` if these bytes are no Parquet footer."""
    found = {}
    try:
        for number, value in _fields(io.BytesIO(footer)):
            found[number] = value
            if _SCHEMA in found and _NUM_ROWS in found:
                break  # the rest describes where each column lies, and is long
        _root, *columns = found[_SCHEMA]
        names = tuple(column[_NAME].decode() for column in columns)
        return Footer(names, found[_NUM_ROWS])
    except (LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError("this is no Parquet footer") from error


def _fields(stream: io.BytesIO) -> Iterator[tuple[int, Any]]:
    """The number and the value of each field of a record."""
    number = 0
    while True:
        # One byte has the step from the last field's number, and the type.
        step, kind = divmod(_byte(stream), 16)
        if kind == _STOP:
            return
        if step:
            number += step
        else:
            number = _signed(stream)
        if kind in (_TRUE, _FALSE):  # in a field, the type is the whole value
            yield number, kind == _TRUE
        else:
            yield number, _value(stream, kind)


def _value(stream: io.BytesIO, kind: int) -> Any:
    """Read one value of this type. Types that are of no interest are only passed over."""
    if kind in (_I16, _I32, _I64):
        return _signed(stream)
    if kind == _BINARY:
        return stream.read(_unsigned(stream))
    if kind == _RECORD:
        return dict(_fields(stream))
    if kind in (_LIST, _SET):
        length, item_kind = divmod(_byte(stream), 16)
        if length == 15:  # a longer list has its length next
            length = _unsigned(stream)
        return [_value(stream, item_kind) for _ in range(length)]
    if kind == _MAP:
        length = _unsigned(stream)
        if not length:
            return []
        key_kind, value_kind = divmod(_byte(stream), 16)
        return [(_value(stream, key_kind), _value(stream, value_kind)) for _ in range(length)]
    return [_byte(stream) for _ in range(_FIXED_BYTES[kind])]


def _signed(stream: io.BytesIO) -> int:
    """The numbers 0, -1, 1, -2, ... are written as 0, 1, 2, 3, ..."""
    half, is_negative = divmod(_unsigned(stream), 2)
    return -half - 1 if is_negative else half


def _unsigned(stream: io.BytesIO) -> int:
    """Each byte has seven bits of the number, lowest first, and says whether more follow."""
    number = 0
    for shift in range(0, 70, 7):
        has_more, bits = divmod(_byte(stream), 128)
        number += bits << shift
        if not has_more:
            return number
    raise ValueError("a number has more than 64 bits")


def _byte(stream: io.BytesIO) -> int:
    return stream.read(1)[0]
