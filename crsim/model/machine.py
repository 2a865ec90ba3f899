"""A strategy for the iterated prisoner's dilemma, as a finite state machine."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, Self

from crsim.errors import CrsimError, InputError
from crsim.model.classics import CLASSICS, classic_text, read_table
from crsim.model.values import MAX_SEED, one_of, whole_number

# A move's position here is its bit in a genome.
MOVES = ("c", "d")

Transition = tuple[int, str, int, str]


@dataclass(frozen=True, init=False)
class Machine:
    """A strategy: a Mealy machine with a first move. Moves are "c" and "d".

    Parameters
    ----------
    first_move : {"c", "d"}
        The move against a stranger.
    initial_state : int
        The state after that move.
    transitions : iterable of (state, partner's last move, next state, my move)
        As in the Axelrod library. States are any whole numbers, each with both its transitions.

    Examples
    --------
    >>> rows = [(0, "c", 0, "c"), (0, "d", 0, "d")]
    >>> Machine(first_move="c", initial_state=0, transitions=rows).name
    'tit for tat'
    """

    first_move: str
    initial_state: int
    transitions: tuple[Transition, ...]

    def __init__(
        self, *, first_move: str, initial_state: int, transitions: Iterable[Transition]
    ) -> None:
        if not isinstance(transitions, Iterable):
            raise InputError(f"transitions must be a list of rows, not {transitions!r}")
        object.__setattr__(self, "first_move", one_of("first_move", first_move, MOVES))
        object.__setattr__(self, "initial_state", _state("initial_state", initial_state))
        object.__setattr__(self, "transitions", tuple(sorted(set(map(_transition, transitions)))))
        self._check_complete()

    @cached_property
    def states(self) -> tuple[int, ...]:
        """The state numbers, in ascending order."""
        return tuple(sorted({state for state, *_ in self.transitions}))

    def step(self, state: int, partner_move: str) -> tuple[int, str]:
        """Answer one move.

        Parameters
        ----------
        state : int
            The state that the machine is in.
        partner_move : {"c", "d"}
            What the partner has just played.

        Returns
        -------
        (int, str)
            The next state and the next move.
        """
        try:
            return self._arrows[state, partner_move]
        except KeyError:
            raise InputError(
                f"there is no transition from state {state!r} on {partner_move!r}"
            ) from None

    def moves_against(self, partner: "Machine") -> str:
        """This machine's moves in an endless game.

        Parameters
        ----------
        partner : Machine
            The other player.

        Returns
        -------
        str
            The shortest text A:B that means first the moves A, and then B for ever.
        """
        if not isinstance(partner, Machine):
            raise InputError(f"a partner must be a crsim.Machine, not a {type(partner).__name__}")
        visited: dict[tuple[tuple[int, str], tuple[int, str]], None] = {}
        mine = (self.initial_state, self.first_move)
        theirs = (partner.initial_state, partner.first_move)
        while (mine, theirs) not in visited:
            visited[mine, theirs] = None
            mine, theirs = self._arrows[mine[0], theirs[1]], partner._arrows[theirs[0], mine[1]]
        moves = "".join(move for (_, move), _ in visited)
        repeat = list(visited).index((mine, theirs))
        return shortest_play(moves[:repeat], moves[repeat:])

    @cached_property
    def self_play(self) -> str:
        """The moves against a clone, such as "d:c": one defection, then cooperation for ever."""
        return self.moves_against(self)

    def minimised(self) -> "Machine":
        """The machine with the fewest states that plays as this one does against any partner.

        Its states are numbered from 1 in the order in which they can be reached, so two machines
        are the same strategy exactly when their minimised forms are equal.

        Returns
        -------
        Machine
            That machine, which may be this one.
        """
        return self._minimised

    @property
    def name(self) -> str | None:
        """The classic strategy that this machine is, such as "tit for tat", if it is one."""
        return _classic_names().get(self._minimised)

    @classmethod
    def classic(cls, name: str) -> Self:
        """A classic strategy.

        Parameters
        ----------
        name : str
            Such as "grim" or "TFT", in any letter case. An unknown name lists them all.

        Returns
        -------
        Machine
        """
        first_move, transitions = read_table(classic_text(name))
        return cls(first_move=first_move, initial_state=1, transitions=transitions)

    @classmethod
    def from_axelrod(cls, player: Any) -> Self:
        """The machine of a player of the Axelrod library, as before its first game.

        Parameters
        ----------
        player : axelrod.FSMPlayer
            Any other strategy raises `InputError`.

        Returns
        -------
        Machine
        """
        _check_is_plain_machine(player)
        rows = [(s, str(seen), t, str(move)) for s, seen, t, move in player.fsm.transitions()]
        # Axelrod lets a state that nothing leads to lack a transition.
        entered = {player.initial_state, *(target for _, _, target, _ in rows)}
        listed = [state for state, *_ in rows]
        return cls(
            first_move=str(player.initial_action),
            initial_state=player.initial_state,
            transitions=[row for row in rows if row[0] in entered or listed.count(row[0]) == 2],
        )

    def to_axelrod(self) -> Any:
        """This strategy, for the Axelrod library.

        Returns
        -------
        axelrod.FSMPlayer
            A player that moves as this machine does.
        """
        axelrod = _axelrod()
        action = {"c": axelrod.Action.C, "d": axelrod.Action.D}
        rows = tuple((s, action[seen], t, action[move]) for s, seen, t, move in self.transitions)
        return axelrod.FSMPlayer(
            transitions=rows,
            initial_state=self.initial_state,
            initial_action=action[self.first_move],
        )

    @cached_property
    def _minimised(self) -> "Machine":
        block = self._equivalent_states()
        number = {block[self.initial_state]: 1}
        queue, transitions = [self.initial_state], []
        for state in queue:
            for seen in MOVES:
                target, move = self.step(state, seen)
                if block[target] not in number:
                    number[block[target]] = len(number) + 1
                    queue.append(target)
                transitions.append((number[block[state]], seen, number[block[target]], move))
        return Machine(first_move=self.first_move, initial_state=1, transitions=transitions)

    def _equivalent_states(self) -> dict[int, int]:
        """Hopcroft's algorithm: split blocks until no partner can tell two states of one apart."""
        sources, by_replies = defaultdict(list), defaultdict(set)
        for state, seen, target, _ in self.transitions:
            sources[target, seen].append(state)
            by_replies[self._arrows[state, "c"][1], self._arrows[state, "d"][1]].add(state)
        blocks = list(by_replies.values())
        block = {state: number for number, states in enumerate(blocks) for state in states}
        for splitter in blocks:  # the list grows meanwhile
            for entering in [[s for t in splitter for s in sources[t, seen]] for seen in MOVES]:
                parts = defaultdict(set)
                for state in entering:
                    parts[block[state]].add(state)
                for number, part in parts.items():
                    if len(part) < len(whole := blocks[number]):
                        # Only the smaller part is a new splitter, which keeps this quick.
                        blocks.append(part if 2 * len(part) <= len(whole) else whole - part)
                        whole -= blocks[-1]
                        block |= dict.fromkeys(blocks[-1], len(blocks) - 1)
        return block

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


def as_machine(given: object) -> Machine:
    """A `Machine` itself, a classic's name, or a machine as text such as "c: c1 d2, d2 d2"."""
    if isinstance(given, Machine):
        return given
    if not isinstance(given, str):
        raise InputError(f"a strategy is a classic's name or a crsim.Machine, not {given!r:.80}")
    return _from_text(given.strip("[] ") if ":" in given else classic_text(given))


def machine_text(machine: Machine) -> str:
    """The text that `as_machine` reads, with the states numbered as they are reached."""
    states = [state for state, _ in reached_states(machine, is_moore=False)]
    number = {state: place for place, state in enumerate(states, start=1)}
    steps = ([machine.step(state, seen) for seen in MOVES] for state in states)
    rows = (" ".join(f"{reply}{number[target]}" for target, reply in row) for row in steps)
    return f"{machine.first_move}: {', '.join(rows)}"


def machine_label(machine: Machine) -> str:
    """The classic's name if the machine has exactly that table, and otherwise its text."""
    text = machine_text(machine)
    return next((name for name, table in CLASSICS.items() if table == text), f"[{text}]")


def reached_states(machine: Machine, *, is_moore: bool) -> list[tuple[int, str]]:
    """The states that a genome needs for `machine`, in the order in which they are reached.

    A Moore state holds one move, so there each comes with the move that enters it.
    """
    reached = [(machine.initial_state, machine.first_move if is_moore else "")]
    known = set(reached)
    for state, _ in reached:
        for seen in MOVES:
            target, reply = machine.step(state, seen)
            if (entered := (target, reply if is_moore else "")) not in known:
                known.add(entered)
                reached.append(entered)
    return reached


def fitted(machine: Machine, *, kind: str, states: int) -> Machine:
    """`machine` as it is if a genome can hold it, or else its smallest form."""
    for form in (machine, machine.minimised()):
        if (needed := len(reached_states(form, is_moore=kind == "moore"))) <= states:
            return form
    raise InputError(
        f"{machine_label(machine):.80} needs {needed} states as a {kind.title()} machine, "
        f"and a genome has at most {states}"
    )


@lru_cache(1024)
def _from_text(text: str) -> Machine:
    first_move, transitions = read_table(text)
    return Machine(first_move=first_move, initial_state=1, transitions=transitions)


@cache
def _classic_names() -> dict[Machine, str]:
    return {Machine.classic(name).minimised(): name for name in CLASSICS}


def shortest_play(start: str, loop: str) -> str:
    """The shortest string A:B that spells `start` and then `loop` for ever."""
    loop = loop[: (loop + loop).index(loop, 1)]
    start += loop[0]  # A holds at least the first move
    loop = loop[1:] + loop[0]
    while len(start) > 1 and start[-1] == loop[-1]:
        start, loop = start[:-1], loop[-1] + loop[:-1]
    return f"{start}:{loop}"


def _state(key: str, value: object) -> int:
    return whole_number(key, value, -MAX_SEED, MAX_SEED)


def _transition(row: Transition) -> Transition:
    try:
        state, seen, target, move = row
    except (TypeError, ValueError):
        raise InputError(
            f"a transition is (state, partner's last move, next state, my move), not {row!r}"
        ) from None
    # A search decodes thousands of genomes, whose rows need no conversion.
    is_exact = type(state) is type(target) is int and type(seen) is type(move) is str
    if is_exact and seen in MOVES and move in MOVES and max(abs(state), abs(target)) <= MAX_SEED:
        return state, seen, target, move
    return (
        _state("a state", state),
        one_of("a partner's move", seen, MOVES),
        _state("a next state", target),
        one_of("a move", move, MOVES),
    )


def _check_is_plain_machine(player: Any) -> None:
    axelrod = _axelrod()
    if isinstance(player, type) and issubclass(player, axelrod.Player):
        raise InputError(f"expected a player, not its class: write {player.__name__}()")
    if not isinstance(player, axelrod.Player):
        raise InputError(f"expected an Axelrod player, not {type(player).__name__}")
    if not isinstance(player, axelrod.FSMPlayer):
        raise InputError(
            f"{player.name} is not a plain machine: only an FSMPlayer has a transition table. "
            "Machine.classic(name) builds tit for tat, grim and the like"
        )
    # Subclasses and transformers keep the table but play by other rules.
    if getattr(player.strategy, "__func__", None) is not axelrod.FSMPlayer.strategy:
        raise InputError(
            f"{player.name} is not a plain machine: it is an FSMPlayer, but code of its own "
            "decides its moves"
        )


def _axelrod() -> Any:
    try:
        import axelrod
    except ModuleNotFoundError as error:
        if error.name != "axelrod":
            raise
        raise CrsimError(
            'this needs the Axelrod library: pip install "axelrod>=4.13.1,<4.14"'
        ) from None
    return axelrod
