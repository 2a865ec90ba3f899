"""Values of parameters that are neither a number nor a word: graphs, founders and traits.

Such a value has three forms. JSON holds its `data`, a setting's id is made from its `identity`, and
a table shows its `str`.

A graph or a stored population is far too large for a table's cell, so the table only names it by
its checksum, as in "graph 33f4cfed". Users give rows of a table back to crsim as parameters, and
then the name must lead to the value again. For that, each such value is entered in an index when it
is made. The index holds weak references, so it keeps nothing in memory by itself: a name reads back
for as long as the user holds the results, experiment, parameters or value that it came from.
"""

import re
from collections import defaultdict
from typing import Any, NoReturn, Self
from weakref import WeakValueDictionary

from crsim.errors import InputError

_DIGITS_IN_A_NAME = 8


class FrozenDict(dict[str, Any]):
    """A dictionary that cannot change, so that parameters which hold one can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("parameters cannot be changed; make new ones with Params.replace")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


class Compound:
    """A parameter's value that has several parts. `str` gives its text in a table."""

    def data(self) -> FrozenDict:
        """The value as JSON can hold it. Its parameter reads this back."""
        raise NotImplementedError

    def identity(self) -> object:
        """What stands for the value in a setting's id."""
        return self.data()


class Copy(Compound):
    """A large value that was copied from a file or from results, and that a table only names.

    A subclass is a dataclass, and has the checksum of its contents as `digest`.
    """

    digest: str

    def __post_init__(self) -> None:
        self._add_to_index()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """`pickle` and `copy` make a value with this method, and never call `__post_init__`."""
        self.__dict__.update(state)
        self._add_to_index()

    def _add_to_index(self) -> None:
        # Equal values are made and freed separately, so each object needs an entry of its own.
        _INDEX[self.short_digest][id(self)] = self

    @property
    def short_digest(self) -> str:
        """The part of the checksum that a table shows."""
        return self.digest[:_DIGITS_IN_A_NAME]

    def identity(self) -> object:
        return self.digest

    def table_names(self) -> tuple[str, ...]:
        """The texts that stand for this value in a table. Each ends with `short_digest`."""
        return (str(self),)

    @classmethod
    def all_named(cls, text: str, *, key: str, example: str) -> list[Self]:
        """The values in memory that a table calls `text`, from the oldest to the newest.

        If there is none, the error names the parameter `key`, and shows the `example` of how else
        to give the value.
        """
        short_digest = text.removesuffix(")")[-_DIGITS_IN_A_NAME:]
        found = []
        for reference in _INDEX[short_digest].valuerefs():
            value = reference()
            if isinstance(value, cls) and text in value.table_names():
                found.append(value)
        if not found:
            raise InputError(
                f'{key}: "{text}" only names what a results directory holds. Take the table from '
                f"crsim.load(DIR) in the same script, or write {example}"
            )
        return found


# The large values that are in memory, by their short digest and then by their `id`.
_INDEX: defaultdict[str, WeakValueDictionary[int, Copy]] = defaultdict(WeakValueDictionary)


def is_name_of_copy(text: str) -> bool:
    """Whether `text` has the form of "graph 33f4cfed" or "population 1f0c22ab"."""
    return bool(re.fullmatch(r"(graph|populations?) [0-9a-f]{8}", text))


def as_data(value: object) -> Any:
    """Any parameter's value as JSON can hold it."""
    return value.data() if isinstance(value, Compound) else value
