"""The `crsim` command."""

import gc
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from crsim.errors import CrsimError, TimeLimitError
from crsim.terminal import make_streams_lossless, say
from crsim.version import __version__

# Each command's module in crsim.cli, in the order of `crsim --help`.
_MODULES = {
    **dict.fromkeys(["run", "resume"], "run"),
    "status": "status",
    **dict.fromkeys(["list", "merge", "export"], "directories"),
    **{name: name for name in ("summary", "compare")},
    **dict.fromkeys(["plot", "report"], "plot"),
    **{name: name for name in ("reproduce", "theory", "inspect", "invade", "episodes")},
}
_HELP_FLAGS = ["-h", "--help"]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"crsim {__version__}")
        raise typer.Exit


def crsim(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            help="Print the version.",
            callback=_show_version,
            is_eager=True,
        ),
    ] = False,
) -> None:
    """The evolutionary Iterated Prisoner's Dilemma with Choice and Refusal of partners.

    Start with: crsim run standard
    """


def _application(arguments: list[str]) -> typer.Typer:
    """If the first argument names a command, only its module is imported."""
    app = typer.Typer(
        name="crsim",
        callback=crsim,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": _HELP_FLAGS},
    )
    named = [_MODULES[name] for name in arguments[:1] if name in _MODULES]
    for name in named or dict.fromkeys(_MODULES.values()):
        app.add_typer(import_module(f"crsim.cli.{name}").commands)
    return app


def _hide_types_of_flags(command: Any) -> None:
    """A flag takes no value, but Typer would show `<bool>` beside it, even beside --help."""
    context = typer.Context(command, help_option_names=_HELP_FLAGS)
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _hide_types_of_flags(subcommand)


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, with an error's `exit_code`, or with 128 + a signal."""
    if arguments is None:
        gc.set_threshold(50_000)  # or the collector goes through the libraries again and again
        # NumPy would start a thread for each core, and each would spin for a tenth of a second.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _dispatch(arguments)
    except SystemExit as stop:
        if arguments is None and isinstance(stop.code, int):
            from crsim.runner.system import exit_if_busy

            exit_if_busy(stop.code)
            gc.freeze()  # the collector's last round would take a tenth of a second or more
        raise


def _dispatch(arguments: list[str] | None) -> None:
    make_streams_lossless()
    before = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: say(f"Warning: {text}", style="yellow")
            app = _application(sys.argv[1:] if arguments is None else arguments)
            command = typer.main.get_command(app)
            _hide_types_of_flags(command)
            command(arguments, prog_name="crsim")
    except TimeLimitError as stop:
        say(stop, style="yellow")
        sys.exit(stop.exit_code)
    except (CrsimError, OSError) as error:
        say(f"Error: {error}", style="red")
        sys.exit(getattr(error, "exit_code", CrsimError.exit_code))
    finally:
        signal.signal(signal.SIGTERM, before)
