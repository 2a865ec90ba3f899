"""failures.json: the runs that the last driver gave up on. It never decides what is computed."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from crsim.store.layout import FAILURES, replace_file

_FOLDERS = re.compile(r'(?<=File ")[^"\n]*[/\\](?=[^"/\\\n]+[/\\][^"/\\\n]+")')


class Failure(NamedTuple):
    setting: str
    run: int
    generations_done: int
    error: str
    traceback: str


def read_failures(root: Path) -> list[Failure]:
    try:
        entries = json.loads((root / FAILURES).read_bytes())
        return [Failure(*(entry[field] for field in Failure._fields)) for entry in entries]
    except (OSError, ValueError, LookupError, TypeError):
        return []


def write_failures(root: Path, failures: Sequence[Failure]) -> None:
    """Directories get shared, so a traceback keeps only the last two parts of each path."""
    entries = [f._replace(traceback=_FOLDERS.sub("", f.traceback))._asdict() for f in failures]
    replace_file(root, FAILURES, json.dumps(entries, indent=1) + "\n")
