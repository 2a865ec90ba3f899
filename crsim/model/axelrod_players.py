"""Transition tables to and from players of the Axelrod library, which is optional."""

from collections.abc import Iterable
from typing import Any

from crsim.errors import CrsimError, InputError


def read_player(player: Any) -> tuple[str, int, list[tuple[int, str, int, str]]]:
    """The first move, initial state and transitions of a player, as before its first game."""
    axelrod = _library()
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
    rows = [
        (state, _move(seen), target, _move(move))
        for state, seen, target, move in player.fsm.transitions()
    ]
    # Axelrod lets a state that nothing leads to lack a transition.
    entered = {player.initial_state, *(target for _, _, target, _ in rows)}
    listed = [state for state, *_ in rows]
    rows = [row for row in rows if row[0] in entered or listed.count(row[0]) == 2]
    return _move(player.initial_action), player.initial_state, rows


def make_player(
    first_move: str, initial_state: int, transitions: Iterable[tuple[int, str, int, str]]
) -> Any:
    axelrod = _library()
    action = {"c": axelrod.Action.C, "d": axelrod.Action.D}
    return axelrod.FSMPlayer(
        transitions=tuple(
            (state, action[seen], target, action[move]) for state, seen, target, move in transitions
        ),
        initial_state=initial_state,
        initial_action=action[first_move],
    )


def _move(action: Any) -> str:
    return str(action).lower()


def _library() -> Any:
    try:
        import axelrod
    except ModuleNotFoundError as error:
        if error.name != "axelrod":
            raise
        raise CrsimError(
            'this needs the Axelrod library: pip install "axelrod>=4.13.1,<4.14"'
        ) from None
    return axelrod
