"""Records whose fields are declared once, for both NumPy and mypy.

    class Point(Record):
        visits: int = field("u4")
        history: Array = field("f8", 100)

`Point.dtype` is then the NumPy layout, and the annotations let mypy check each kernel that takes a
`Point`. The class itself is never instantiated: a point is really one element of a NumPy array of
that layout. Compiled code reads it as `point.visits`, and Python code as `point["visits"]`.
"""

from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

_CACHE_LINE_BYTES = 64


def field(kind: Any, *shape: int) -> Any:
    """Declare a number of a NumPy type such as "f8", an array of that `shape`, or a record."""
    return np.dtype((kind, shape))


def round_up(number: int, multiple: int) -> int:
    """The lowest multiple of `multiple` that is not below `number`."""
    return (number + multiple - 1) // multiple * multiple


class Record:
    """A subclass has the fields of its parent, followed by its own."""

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        fields = {}
        for ancestor in reversed(cls.__mro__):
            for name, declared in vars(ancestor).items():
                if isinstance(declared, np.dtype) and name != "dtype":
                    fields[name] = declared
        cls.dtype = _layout(fields)

    if TYPE_CHECKING:

        def __getitem__(self, name: str) -> Any: ...

        def __setitem__(self, name: str, value: Any) -> None: ...


def _layout(fields: dict[str, np.dtype[Any]]) -> np.dtype[np.void]:
    """Place the fields in order. Each array and each inner record starts on a cache line."""
    offsets = []
    end = 0
    for kind in fields.values():
        is_number = not kind.shape and not kind.names
        offset = round_up(end, kind.itemsize if is_number else _CACHE_LINE_BYTES)
        offsets.append(offset)
        end = offset + kind.itemsize
    return np.dtype({"names": list(fields), "formats": list(fields.values()), "offsets": offsets})
