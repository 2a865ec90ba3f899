"""The two output streams, and users' text made safe to show on them.

Results go to `stdout`, progress and messages to `stderr`. Neither console reads markup or emoji
codes, so style comes from `rich.text.Text` and `style=` alone.
"""

import codecs
import os
import re
import shlex
import sys
import time
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from rich.console import Console, Group, RenderableType
from rich.text import Text

Item = TypeVar("Item")


class _Messages(Console):
    def on_broken_pipe(self) -> None:
        """Nobody reads the progress any more, which is no reason to stop the work."""
        self.quiet = True
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self.file.fileno())


stdout = Console(markup=False, emoji=False, highlight=False)
stderr = _Messages(markup=False, emoji=False, highlight=False, stderr=True)

# Control characters but the line feed, marks that reverse the direction of text, and the
# surrogates that stand for a file name's undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LOOKALIKES = {"–": "-", "−": "-", "×": "x", "±": "+-", "≥": ">=", "≤": "<=", "≈": "~", "→": "->"}


def printable(text: object) -> str:
    """`text` with every character that a terminal would obey spelt out, as in `\\x1b`."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def shortened(text: object, most: int) -> str:
    """`text` as one printable line of at most `most` characters.

    The middle is left out, because names often differ only at their end.
    """
    line = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))
    if len(line) <= most:
        return line
    tail = most // 3
    return f"{line[: most - tail - 1]}…{line[-tail:]}"


def make_streams_lossless() -> None:
    """Keep τ and ω readable on streams whose encoding lacks them.

    Windows gives redirected output its legacy code page, which is changed to UTF-8. An encoding
    that the user has chosen stays, and the letters are spelt out.
    """
    codecs.register_error("spell", _spell)
    may_change = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8" if may_change else None, errors="spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    """The nearest ASCII to a character: tau for τ, 0 for ⁰, and - for a dash."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower(), error.start + 1
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return bare or _LOOKALIKES.get(character, "?"), error.start + 1


def say(message: object, *, style: str = "") -> None:
    """Print on stderr, unwrapped so that commands and paths can be copied."""
    stderr.print(printable(message), style=style, soft_wrap=True)


def shell_word(path: os.PathLike[str] | str) -> str:
    """`path` as it must be typed in a command."""
    text = os.fspath(path)
    text = f"./{text}" if text.startswith("-") else text
    if sys.platform == "win32":  # cmd knows no single quotes, and a path has no double ones
        return text if re.fullmatch(r"[\w.:/\\-]+", text) else f'"{text}"'
    return shlex.quote(text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def number(
    value: float | None, digits: int = 3, *, signed: bool = False, typeset: bool = False
) -> str:
    """`digits` decimals, or an exponent where those would hide the value or make it too long.

    None is a dash. With `typeset`, that and the minus sign are the ones of print.
    """
    if value is None:
        return "–" if typeset else "-"
    is_hidden = 1e-9 < abs(value) < 0.5 / 10**digits  # what is smaller still is rounding error
    form = ".1e" if is_hidden and digits else ".3e" if abs(value) >= 1e6 else f".{digits}f"
    text = f"{value:{'+' if signed else ''}z{form}}"
    return text.replace("-", "−") if typeset else text


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"


def byte_size(size: float) -> str:
    for unit, length in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= length:
            return f"{size / length:,.1f} {unit}"
    return f"{size / 1e3:.0f} kB"


class LiveBar:
    """A state, and a bar once its share is known, redrawn in place in a terminal or a notebook.

    Elsewhere it shows nothing. It appears only after `delay` seconds, and goes at the end.
    """

    def __init__(self, delay: float = 0.0) -> None:
        self.is_live = False
        self._state: tuple[str, float | None] = "", None
        self._due = time.monotonic() + delay
        self._output: Any = None  # a notebook's

    @contextmanager
    def live(self, shown: bool = True) -> Iterator[None]:
        self.is_live = shown and (stderr.is_interactive or stderr.is_jupyter)
        with ExitStack() as stack:
            stack.callback(setattr, self, "is_live", False)
            if self.is_live and stderr.is_jupyter:
                stack.callback(self._draw_in_notebook, "")
            elif self.is_live:
                from rich.live import Live
                from rich.spinner import Spinner

                draw = partial(self._draw_in_terminal, Spinner("dots", style="cyan"))
                options: dict[str, Any] = {"transient": True, "redirect_stdout": False}
                stack.enter_context(
                    Live(console=stderr, get_renderable=draw, refresh_per_second=8, **options)
                )
            yield

    def show(self, state: str, share: float | None = None) -> None:
        self._state = printable(state), share
        if self.is_live and stderr.is_jupyter and time.monotonic() >= self._due:
            self._due = time.monotonic() + 0.25
            bar = "" if share is None else f"{'█' * int(30 * share):░<30} {int(100 * share)}% "
            self._draw_in_notebook(bar + printable(state))

    def _draw_in_terminal(self, spinner: RenderableType) -> RenderableType:
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        (state, share), line = self._state, Table.grid(padding=(0, 1))
        if time.monotonic() < self._due:
            return Group()
        if share is None:
            line.add_row(spinner, Text(state))
            return line
        bar = ProgressBar(1, share, width=min(60, max(10, stderr.width - 8)))
        line.add_row(spinner, bar, f"{int(100 * share)}%")
        return Group(line, Text(f"  {state}"))

    def _draw_in_notebook(self, text: str) -> None:
        """Rich's own way needs ipywidgets, which a kernel may lack."""
        if self._output:
            self._output.update({"text/plain": text}, raw=True)
        elif text:
            self._output = import_module("IPython.display").DisplayHandle()
            self._output.display({"text/plain": text}, raw=True)


def tracked(items: Sequence[Item], doing: str) -> Iterator[Item]:
    """`items`, with a progress bar if going through them takes more than a moment."""
    bar = LiveBar(delay=0.5)
    with bar.live():
        for done, item in enumerate(items):
            bar.show(doing, done / len(items))
            yield item
