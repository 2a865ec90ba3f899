"""The arguments and options that commands share, and the files that they are asked to write."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crsim.errors import InputError
from crsim.store.disk import STATS, user_path, whole_file
from crsim.store.location import results_path

if TYPE_CHECKING:
    from crsim.figures.style import Figure

FORMATS = ("png", "svg", "pdf")


def _checked(check: Callable[[object, str], Path]) -> dict[str, Any]:
    """Typer's settings for a path that goes through `check`."""

    def callback(parameter: typer.CallbackParam, given: Any) -> Any:
        is_option = parameter.opts[0].startswith("-")
        what = parameter.opts[0] if is_option else str(parameter.metavar).rstrip(".")
        if isinstance(given, list | tuple):
            return [check(each, what) for each in given]
        return None if given is None else check(given, what)

    # The parser keeps the text as it was typed, where Typer's own would spoil a URL.
    return {"parser": str, "callback": callback}


# For every path that a command takes: these expand `~`, and refuse what no file could be called.
path_argument = partial(typer.Argument, **_checked(user_path))
path_option = partial(typer.Option, **_checked(user_path))
# The same for a results directory, which may also be a URL.
results_argument = partial(typer.Argument, **_checked(results_path))
results_option = partial(typer.Option, **_checked(results_path))
_what = partial(typer.Option, rich_help_panel="What to compute")
_where = partial(typer.Option, rich_help_panel="Where to compute")

Directory = Annotated[
    Path, results_argument(metavar="DIR", help="A results directory, or s3://bucket/path.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="Choose settings by a parameter, a trait, seed or setting (the id). May be repeated.",
    ),
]
Statistic = Annotated[
    str, typer.Option(metavar="NAME", help="Any stored statistic, such as share_cooperation.")
]
Window = Annotated[
    str | None,
    typer.Option(
        metavar="FIRST-LAST", help="The generations to average. By default, the last half."
    ),
]
Runs = Annotated[int | None, _what(metavar="N", help="Runs of every setting.")]
Generations = Annotated[int | None, _what(metavar="G", help="Generations of every run.")]
Seed = Annotated[int | None, _what(metavar="S", help="The seed of every setting.")]
Every = Annotated[
    int | None, _what(metavar="K", help="Store only generation 1 and the multiples of K.")
]
Set = Annotated[
    list[str] | None,
    _what(
        "--set",
        metavar="KEY=VALUE",
        help="A parameter or trait for every block: a value, a list or a range. May be repeated.",
    ),
]
Workers = Annotated[
    int | None, _where(metavar="N", help="Tasks at once. By default, one for each CPU.")
]
Address = Annotated[
    str | None,
    _where(
        "--address",
        metavar="ADDRESS",
        help="A Ray cluster to join (auto, HOST:PORT or ray://HOST:PORT), or local for a private "
        "Ray from the first task. By default RAY_ADDRESS, or else this machine's cores, with a "
        "private Ray if the job is long.",
    ),
]
TimeLimit = Annotated[
    str | None,
    _where(
        metavar="TIME",
        help="Commit and stop within this time, such as 3h30m, with exit code 3. "
        "The same command goes on.",
    ),
]
InProcess = Annotated[bool, _where("--in-process", help="Use no Ray, for debugging.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show the plan.")]


def parse_assignments(assignments: Iterable[str] | None, *, option: str) -> dict[str, Any]:
    """KEY=VALUE pairs. A value is written as in an experiment file; a word needs no quotes."""
    from crsim.experiment.overrides import parse_value

    found: dict[str, Any] = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"{option} takes KEY=VALUE, as in tau=2.1, not {assignment!r}")
        if key.lower() in found:
            raise InputError(f"{option}: {key} is given twice")
        try:
            found[key.lower()] = parse_value(key.lower(), text)
        except InputError as error:
            cause = str(error)
            if "," in text and option == "--set" and not text.startswith(("[", "{")):
                cause += " Several values go in brackets, as in [1.6, 2.1]."
            raise InputError(f"{option} {key}: {cause}") from None
    return found


def parse_where(conditions: Iterable[str] | None) -> dict[str, Any]:
    from crsim.experiment.sources import resolved

    where = parse_assignments(conditions, option="--where")
    return {key: resolved(key, value) for key, value in where.items()}


def parse_span(text: str | None, *, option: str) -> tuple[int, int] | None:
    """FIRST-LAST, or one number for both."""
    if text is None:
        return None
    found = re.fullmatch(r"\s*(\d{1,15})\s*(?:(?:[-–:]|\.\.)\s*(\d{1,15})\s*)?", text)
    if not found:
        raise InputError(f"{option} takes FIRST-LAST, as in 25-50, not {text!r}")
    return int(found[1]), int(found[2] or found[1])


def print_json(value: object) -> None:
    """ASCII only, so that it survives any terminal and locale."""
    print(json.dumps(value, indent=2, allow_nan=False))


def write_whole(path: Path, content: bytes) -> Path:
    """`path` is replaced only by a whole file."""
    with whole_file(path) as file:
        file.write(content)
    return path


def checked_file(option: str, path: Path, suffixes: Sequence[str]) -> Path:
    """Requiring the suffix also keeps a mistyped path from replacing a file of the results."""
    path = user_path(path, option)
    if path.is_dir():
        raise InputError(f"{option}: {path} is a folder")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{option}: {path} must end in {' or '.join(suffixes)}")
    return path


def checked_figure(path: Path) -> Path:
    return checked_file("--figure", path, [f".{each}" for each in FORMATS])


def write_figure(path: Path, figure: "Figure") -> Path:
    from crsim.figures.style import render

    return write_whole(path, render(figure, path.suffix.lower()[1:]))


def checked_place(path: Path, directory: Path) -> Path:
    path = user_path(path, "--out")
    if path.resolve().is_relative_to((directory / STATS).resolve()):
        raise InputError(f"{path} would be read as part of the results. Choose another --out.")
    return path
