"""Warnings about values that lie just beside a short decimal, as sums of floats often do."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from crsim.model.params import Params, given_values
from crsim.model.values import intended_decimal

_MOST_NAMED = 4  # values in one warning


def rounding_doubts(all_params: Iterable[Params]) -> list[str]:
    """A warning for each parameter that has values just beside a short decimal.

    `numpy.arange(0.7, 1.01, 0.1)` ends in 0.9999999999999999, and the model tells that from 1.
    """
    given: list[tuple[str, float]] = []
    for params in all_params:
        given.extend(_given_floats(params))
    near_misses = defaultdict(list)
    for name, value in dict.fromkeys(given):  # each only once, in the order given
        if intended_decimal(value) != value:
            near_misses[name].append(value)
    return [_rounding_doubt(name, values) for name, values in near_misses.items()]


def _given_floats(params: Params) -> Iterator[tuple[str, float]]:
    """Every float that the user gave, with its name. The ends of a gene's range count too."""
    for name, value in given_values(params).items():
        if isinstance(value, float):
            yield name, value
        elif isinstance(value, dict):
            for end, number in value.items():
                yield f"{name}: {end}", number


def _rounding_doubt(name: str, values: list[float]) -> str:
    # Whole numbers come first, because the model's special cases lie there.
    values = sorted(values, key=lambda value: not intended_decimal(value).is_integer())
    parts = [f"{value!r} is not {intended_decimal(value)!r}" for value in values[:_MOST_NAMED]]
    if len(values) > _MOST_NAMED:
        parts.append(f"and so on for {len(values) - _MOST_NAMED:,} more")
    return (
        f"{name} = {', '.join(parts)}. A value is used exactly as given, and so small a difference "
        "can change the results. If it is unintended, round first, as with numpy.round(values, 6)."
    )
