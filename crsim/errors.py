"""Errors that a user can act on. The command line prints their message without a traceback."""


class CrsimError(Exception):
    """Work could not be done: runs failed, or the disk did."""

    exit_code = 1


class InputError(CrsimError, ValueError):
    """A file, option or argument is not acceptable. Nothing was written."""

    exit_code = 2


class FormulaError(CrsimError):
    """A formula gave a result that is not a finite number. The same run will always do so."""


class TimeLimitError(CrsimError):
    """The time limit came before the work was done. All is committed, and the same call goes on."""

    exit_code = 3
