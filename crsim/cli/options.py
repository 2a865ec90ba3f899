"""The arguments and options that commands share, and the files that they are asked to write."""

import json
import re
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crsim.errors import InputError
from crsim.store.disk import STATS, whole_file

if TYPE_CHECKING:
    from crsim.figures.style import Figure

FORMATS = ("png", "svg", "pdf")

_what = partial(typer.Option, rich_help_panel="What to compute")
_where = partial(typer.Option, rich_help_panel="Where to compute")

Directory = Annotated[Path, typer.Argument(metavar="DIR", help="A results directory.")]
Json = Annotated[bool, typer.Option("--json", metavar="", help="Print JSON.")]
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
        help="Join a Ray cluster: auto, HOST:PORT or ray://HOST:PORT. By default RAY_ADDRESS, "
        "or else a private Ray on this machine.",
    ),
]
InProcess = Annotated[bool, _where("--in-process", metavar="", help="Use no Ray, for debugging.")]
DryRun = Annotated[bool, typer.Option("--dry-run", metavar="", help="Only show the plan.")]


def parse_assignments(assignments: Iterable[str] | None, *, option: str) -> dict[str, Any]:
    """KEY=VALUE pairs. A value is written as in an experiment file; a word needs no quotes."""
    from crsim.experiment.assignments import parse_value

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
    from crsim.experiment.founders import resolved_founders

    where = parse_assignments(conditions, option="--where")
    if "founders" in where:
        where["founders"] = resolved_founders(where["founders"])
    return where


def parse_span(text: str | None, *, option: str) -> tuple[int, int] | None:
    """FIRST-LAST, or one number for both."""
    if text is None:
        return None
    found = re.fullmatch(r"\s*(\d{1,9})\s*(?:(?:[-–:]|\.\.)\s*(\d{1,9})\s*)?", text)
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
    path = path.expanduser()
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
    if path.expanduser().resolve().is_relative_to((directory / STATS).resolve()):
        raise InputError(f"{path} would be read as part of the results. Choose another --out.")
    return path.expanduser()
