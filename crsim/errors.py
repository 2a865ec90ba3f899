"""Errors that a user can act on. The command line prints their message without a traceback."""


class CrsimError(Exception):
    """Work could not be done: runs failed, a formula gave no finite number, or the disk failed.

    The message names the cause. What was committed before is kept.
    """

    exit_code = 1


class InputError(CrsimError, ValueError):
    """A file, option or argument is not acceptable. Nothing was written.

    It is both a `CrsimError` and a `ValueError`.
    """

    exit_code = 2


class FormulaError(CrsimError):
    """A formula gave a result that is not a finite number. The same run will always do so."""

    # The players whom the message gives only by number. A task on Ray does not know their names.
    _unnamed_players: tuple[int, ...] = ()


class TimeLimitError(CrsimError):
    """The time limit came before the work was done. All is committed, and the same call goes on."""

    exit_code = 3
