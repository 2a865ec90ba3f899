"""Checks and writes the files that a user asks for, such as figures and reports."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from crsim.errors import InputError
from crsim.store.disk import STATS, user_path, whole_file

if TYPE_CHECKING:
    from crsim.figures.style import Figure

FIGURE_FORMATS = ("png", "svg", "pdf")
HTML_SUFFIXES = (".html", ".htm")


def checked_file(option: str, path: Path, suffixes: Sequence[str]) -> Path:
    """The file that an option names, which must end in one of the suffixes.

    Requiring the suffix also keeps a mistyped path from replacing a file of the results.
    """
    path = user_path(path, option)
    if path.is_dir():
        raise InputError(f"{option}: {path} is a folder")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{option}: {path} must end in {' or '.join(suffixes)}")
    return path


def checked_figure_file(path: Path) -> Path:
    """The file that `--figure` names."""
    return checked_file("--figure", path, [f".{name}" for name in FIGURE_FORMATS])


def checked_out(path: Path, directory: Path) -> Path:
    """The path that `--out` names, which must not lie among the data files of `directory`."""
    path = user_path(path, "--out")
    data_folder = (directory / STATS).resolve()
    if path.resolve().is_relative_to(data_folder):
        raise InputError(f"{path} would be read as part of the results. Choose another --out.")
    return path


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that an interruption leaves the old file or the new one, and never a part."""
    with whole_file(path) as file:
        file.write(content)


def render_for(path: Path, figure: "Figure") -> bytes:
    """Render a figure in the format that the suffix of `path` names."""
    from crsim.figures.style import render

    return render(figure, path.suffix.lower().removeprefix("."))


def write_figure(path: Path, figure: "Figure") -> None:
    write_atomically(path, render_for(path, figure))
