"""A strategy for the iterated prisoner's dilemma, as a finite state machine."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from crsim.errors import InputError
from crsim.model.values import MAX_SEED, one_of, whole_number

# A move's position here is its bit in a genome.
MOVES = ("c", "d")

Transition = tuple[int, str, int, str]


@dataclass(frozen=True, init=False)
class Machine:
    """The paper's IPD machine: a Mealy machine with a first move.

    Each transition is (state, partner's last move, next state, my move), as in the Axelrod
    library. Moves are "c" and "d". States are any whole numbers, each with both its transitions.
    """

    first_move: str
    initial_state: int
    transitions: tuple[Transition, ...]

    def __init__(
        self, *, first_move: str, initial_state: int, transitions: Iterable[Transition]
    ) -> None:
        object.__setattr__(self, "first_move", one_of("first_move", first_move, MOVES))
        object.__setattr__(self, "initial_state", _state("initial_state", initial_state))
        object.__setattr__(self, "transitions", tuple(sorted(map(_transition, transitions))))
        self._check_complete()

    @cached_property
    def states(self) -> tuple[int, ...]:
        """The state numbers, in ascending order."""
        return tuple(sorted({state for state, *_ in self.transitions}))

    def step(self, state: int, partner_move: str) -> tuple[int, str]:
        """The next state and my next move, after the partner's move in `state`."""
        return self._arrows[state, partner_move]

    @cached_property
    def self_play(self) -> str:
        """The moves against a clone as the shortest string A:B: first A, then B for ever."""
        visited: dict[tuple[int, str], int] = {}
        position = (self.initial_state, self.first_move)
        while position not in visited:
            visited[position] = len(visited)
            position = self.step(*position)
        moves = "".join(move for _, move in visited)
        start, loop = moves[: visited[position]], moves[visited[position] :]
        loop = loop[: (loop + loop).index(loop, 1)]
        start += loop[0]  # A holds at least the first move
        loop = loop[1:] + loop[0]
        while len(start) > 1 and start[-1] == loop[-1]:
            start, loop = start[:-1], loop[-1] + loop[:-1]
        return f"{start}:{loop}"

    @cached_property
    def _arrows(self) -> dict[tuple[int, str], tuple[int, str]]:
        return {(state, seen): (target, move) for state, seen, target, move in self.transitions}

    def _check_complete(self) -> None:
        for state, seen, target, move in self.transitions:
            if self._arrows[state, seen] != (target, move):
                raise InputError(f'state {state} has two transitions on "{seen}"')
        targets = (target for _, _, target, _ in self.transitions)
        for state in sorted({self.initial_state, *self.states, *targets}):
            for seen in MOVES:
                if (state, seen) not in self._arrows:
                    raise InputError(f'state {state} has no transition on "{seen}"')


def _state(key: str, value: object) -> int:
    return whole_number(key, value, -MAX_SEED, MAX_SEED)


def _transition(row: Transition) -> Transition:
    try:
        state, seen, target, move = row
    except (TypeError, ValueError):
        raise InputError(
            f"a transition is (state, partner's last move, next state, my move), not {row!r}"
        ) from None
    return (
        _state("a state", state),
        one_of("a partner's move", seen, MOVES),
        _state("a next state", target),
        one_of("a move", move, MOVES),
    )
