"""What a user may say about a table: its `columns` of nodes, and whether it has a `header`."""

from collections.abc import Iterable, Mapping
from itertools import islice

from crsim.errors import InputError
from crsim.model.values import unwrapped, whole_number

Columns = tuple[str | int, str | int]  # names, or numbers from 1

_LAST_COLUMN = 1_000_000


def checked_columns(given: object) -> Columns | None:
    if given is None:
        return None
    parts = []
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping):
        parts = [unwrapped(part) for part in islice(given, 3)]
    if len(parts) != 2:
        raise InputError(
            'columns must be two names or numbers, as in ["who", "whom"] or [2, 3], '
            f"not {given!r:.80}"
        )
    return _checked_column(parts[0]), _checked_column(parts[1])


def _checked_column(given: object) -> str | int:
    if isinstance(given, str):
        return given
    return whole_number("each of the columns", given, 1, _LAST_COLUMN)


def checked_header(given: object) -> bool | None:
    given = unwrapped(given)
    if given is None or isinstance(given, bool):
        return given
    raise InputError(f"header must be true or false, not {given!r:.80}")
