"""The graphs that crsim builds itself from a name, such as "ring 6" or "lattice".

Each kind of graph is one class, which is listed in `KINDS`. A name is the kind and then the degree,
which is how many neighbours each seat has. The standard name leaves out the kind's usual degree.
"""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from crsim.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# The seat at one end of each edge, and the seat at its other end. Each edge is listed once.
Edges: TypeAlias = "tuple[NDArray[np.int64], NDArray[np.int64]]"


@dataclass(frozen=True)
class NamedGraph(ABC):
    """A kind of graph with a degree. The number of players then decides its size."""

    kind: ClassVar[str]
    usual_degree: ClassVar[int]

    degree: int

    @property
    def name(self) -> str:
        """The standard name, which is the value of the parameter `graph`."""
        if self.degree == self.usual_degree:
            return self.kind
        return f"{self.kind} {self.degree}"

    def check_players(self, players: int) -> None:
        """Refuse a number of players that this graph cannot seat."""
        if self.degree >= players:
            raise InputError(
                f'graph = "{self.name}" needs more than {self.degree} players, not {players:,}'
            )

    def edge_count(self, players: int) -> int:
        return players * self.degree // 2

    @abstractmethod
    def check_degree(self) -> None:
        """Refuse a degree that this kind of graph cannot have."""

    @abstractmethod
    def edges(self, players: int) -> Edges: ...


class Ring(NamedGraph):
    """The seats form a circle, and each is linked to the nearest ones on both sides."""

    kind = "ring"
    usual_degree = 2

    def check_degree(self) -> None:
        if self.degree == 0 or self.degree % 2 == 1:
            raise InputError(
                f"graph: a ring has an even number of neighbours, from 2, not {self.degree}"
            )

    def edges(self, players: int) -> Edges:
        import numpy as np

        seats = np.arange(players)
        distances = range(1, self.degree // 2 + 1)
        others = [(seats + distance) % players for distance in distances]
        return np.tile(seats, len(others)), np.concatenate(others)


class Lattice(NamedGraph):
    """The seats form a square grid whose edges wrap around. A seat is row × side + column."""

    kind = "lattice"
    usual_degree = 4

    _LEAST_SIDE = 3  # on a smaller one, two of a seat's neighbours would be the same seat
    # By degree, the steps (down, right) to half of a seat's neighbours. The others step to it.
    _STEPS: ClassVar = {4: [(0, 1), (1, 0)], 8: [(0, 1), (1, 0), (1, 1), (1, -1)]}

    def check_degree(self) -> None:
        if self.degree not in self._STEPS:
            raise InputError(
                f"graph: a lattice has 4 or 8 neighbours, not {self.degree}. "
                "`players` sets its size."
            )

    def check_players(self, players: int) -> None:
        side = max(math.isqrt(players), self._LEAST_SIDE)
        if side**2 != players:
            nearest = f"{side**2:,}"
            if players > side**2:
                nearest += f" or {(side + 1) ** 2:,}"
            raise InputError(
                f'with graph = "{self.name}", players must be a square of at least 3 × 3, '
                f"such as {nearest}, not {players:,}"
            )

    def edges(self, players: int) -> Edges:
        import numpy as np

        side = math.isqrt(players)
        seats = np.arange(players)
        row, column = np.divmod(seats, side)
        others = []
        for down, right in self._STEPS[self.degree]:
            other_row = (row + down) % side
            other_column = (column + right) % side
            others.append(other_row * side + other_column)
        return np.tile(seats, len(others)), np.concatenate(others)


KINDS: dict[str, type[NamedGraph]] = {Ring.kind: Ring, Lattice.kind: Lattice}

_NAME = re.compile(rf"(?P<kind>{'|'.join(KINDS)})[ _-]?(?P<degree>\d{{1,9}})?")


def named_graph(name: str) -> NamedGraph | None:
    """The graph with this name in lower case, or None if the text is no such name."""
    found = _NAME.fullmatch(name)
    if not found:
        return None
    kind = KINDS[found["kind"]]
    graph = kind(int(found["degree"]) if found["degree"] else kind.usual_degree)
    graph.check_degree()
    return graph
