"""How much of a setting is asked for, and which of its generations are stored.

Nothing here depends on what is simulated, so the model, the store and the runner all share it.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Size(NamedTuple):
    """The first `runs` runs, each to this many generations."""

    runs: int
    generations: int


class AnySetting(Protocol):
    """What the store and the runner see of a setting, whichever model it belongs to.

    It must be a frozen dataclass with the fields `sizes` and `every`, since they make copies of it
    with other values in those two.
    """

    @property
    def id(self) -> str:
        """Two settings with the same id must give the same rows."""

    @property
    def sizes(self) -> tuple[Any, ...]:
        """Each `Size` that was asked for, by rising runs and falling generations. Usually one."""

    @property
    def every(self) -> int:
        """Generation 1 and the multiples of this get a row."""


SettingType = TypeVar("SettingType", bound=AnySetting)


def planned_runs(setting: AnySetting) -> int:
    """How many runs were asked for."""
    return int(setting.sizes[-1].runs)


def planned_generations(setting: AnySetting, run: int) -> int:
    """How long a run is meant to be, or 0 if it was not asked for. Run 0 is among the longest."""
    for size in setting.sizes:
        if run < size.runs:
            return int(size.generations)
    return 0


def runs_by_length(setting: AnySetting) -> list[tuple[range, int]]:
    """The planned runs in groups of equal length, each with its number of generations.

    After asking for 40 runs of 500 generations and 1,000 runs of 50, these are
    `(range(0, 40), 500)` and `(range(40, 1000), 50)`.
    """
    groups = []
    first_run = 0
    for size in setting.sizes:
        groups.append((range(first_run, size.runs), size.generations))
        first_run = size.runs
    return groups


def widened(setting: SettingType, sizes: Iterable[Size]) -> SettingType:
    """A copy of `setting` that asks for `sizes` too. A size that lies within another is dropped."""
    most_runs_first = sorted({*setting.sizes, *sizes}, reverse=True)
    kept: list[Size] = []
    for size in most_runs_first:
        if not kept or size.generations > kept[-1].generations:
            kept.append(size)
    kept.reverse()
    return replace(setting, sizes=tuple(kept))  # type: ignore[type-var]


def stored_count(start: int, stop: int, every: int) -> int:
    """How many of the generations start + 1 to stop are stored."""
    multiples = stop // every - start // every
    if _adds_generation_1(start, stop, every):
        return multiples + 1
    return multiples


def stored_generations(start: int, stop: int, every: int) -> "NDArray[np.int64]":
    """Those of the generations start + 1 to stop that are stored: 1 and multiples of `every`."""
    import numpy as np

    first_multiple = (start // every + 1) * every
    multiples = np.arange(first_multiple, stop + 1, every, dtype=np.int64)
    if _adds_generation_1(start, stop, every):
        return np.insert(multiples, 0, 1)
    return multiples


def _adds_generation_1(start: int, stop: int, every: int) -> bool:
    """Whether generation 1 is among these generations, without being a multiple of `every`."""
    return every > 1 and start == 0 and stop > 0
