"""What deterministic players do in an endless game.

A machine has finitely many states, so a game between machines sooner or later returns to a position
that it has been in, and from there it repeats. The whole game is thus a lead-in and then a cycle.
The paper writes its moves as A:B, which means first the moves A, and then B for ever. So "d:c" is
one defection followed by endless cooperation.
"""

from collections.abc import Callable, Hashable
from typing import TypeVar

Position = TypeVar("Position", bound=Hashable)


def find_cycle(
    start: Position, step: Callable[[Position], Position]
) -> tuple[list[Position], list[Position]]:
    """Take steps from `start` until a position recurs, and return the lead-in and the cycle.

    The lead-in has the positions that are visited only once, and may be empty.

    >>> find_cycle(1, lambda number: 2 * number % 12)
    ([1, 2], [4, 8])
    """
    first_visit: dict[Position, int] = {}
    position = start
    while position not in first_visit:
        first_visit[position] = len(first_visit)
        position = step(position)
    path = list(first_visit)
    cycle_start = first_visit[position]
    return path[:cycle_start], path[cycle_start:]


def play_string(
    start: Position, step: Callable[[Position], Position], move_at: Callable[[Position], str]
) -> str:
    """The shortest string A:B for the moves of an endless game.

    The game begins at the position `start`, `step` gives the position after a position, and
    `move_at` gives the move, "c" or "d", that is played there.
    """
    lead_in, cycle = find_cycle(start, step)
    return shortest_play("".join(map(move_at, lead_in)), "".join(map(move_at, cycle)))


def shortest_play(lead_in: str, cycle: str) -> str:
    """The shortest string A:B that spells the moves `lead_in` and then `cycle` for ever.

    >>> shortest_play("dcd", "cdcd")
    'd:cd'
    """
    # A text that repeats itself, such as "cdcd", is found again within itself written twice.
    period = (cycle + cycle).index(cycle, 1)
    cycle = cycle[:period]

    # A must hold at least one move, so it takes the first one of the cycle.
    lead_in += cycle[0]
    cycle = cycle[1:] + cycle[0]

    # If both end in the same move, the cycle can begin one move sooner.
    while len(lead_in) > 1 and lead_in[-1] == cycle[-1]:
        lead_in = lead_in[:-1]
        cycle = cycle[-1] + cycle[:-1]
    return f"{lead_in}:{cycle}"
