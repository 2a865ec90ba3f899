"""Reading the parts of experiment.json with care, and the files in inputs/ that it names.

A value such as a graph's edges is large, and many settings may share it. So it is written once, to
a file such as inputs/graph-CHECKSUM.json, and experiment.json holds only that name.

Anyone may have edited these files. Whatever is wrong with them is raised as a ValueError or a
KeyError, which `read_manifest` turns into a message about a damaged experiment.json.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from crsim.store.disk import INPUTS, disk_errors, replace_file, sync_folder
from crsim.store.protocol import Entry

Kind = TypeVar("Kind")

_INPUT_NAME = re.compile(rf"{INPUTS}/(graph|founders|names)-(?P<checksum>[0-9a-f]{{16}})\.json")
_KIND_IN_WORDS: dict[type, str] = {str: "text", list: "a list", dict: "a table"}


def write_input(root: Path, kind: str, value: Mapping[str, Any]) -> str:
    """Put `value` in inputs/, unless a sound copy is there already, and return the file's name."""
    text = json.dumps(value) + "\n"
    data = text.encode()
    name = f"{INPUTS}/{kind}-{_checksum(data)}.json"
    path = root / name
    if not path.is_file() or path.read_bytes() != data:
        (root / INPUTS).mkdir(exist_ok=True)
        sync_folder(root)
        replace_file(root, name, text)
    return name


def read_input(root: Path, name: str) -> bytes:
    """The JSON in the file that `write_input` gave this name, checked against its checksum."""
    name_parts = _INPUT_NAME.fullmatch(name)
    if not name_parts:
        raise ValueError(f"{name!r:.80} is no file of {INPUTS}/")
    advice = "Start the same `crsim run` with another --out, and copy that file from there."
    path = root / name
    with disk_errors(f"read {path}"):
        if not path.is_file():
            raise ValueError(f"its {name} is missing. {advice}")
        data = path.read_bytes()
    if _checksum(data) != name_parts["checksum"]:
        raise ValueError(f"its {name} does not match its checksum. {advice}")
    return data


def checked_field(table: Mapping[str, Any], key: str, kind: type[Kind]) -> Kind:
    """`table[key]`, which must be a str, a list or a dict, as `kind` says."""
    value = table[key]
    if not isinstance(value, kind):
        raise ValueError(f"{key:.40} must be {_KIND_IN_WORDS[kind]}, not {json.dumps(value):.60}")
    return value


def checked_tables(table: Mapping[str, Any], key: str) -> list[Entry]:
    """`table[key]`, which must be a list of tables."""
    entries = checked_field(table, key, list)
    if not all(isinstance(entry, dict) for entry in entries):
        raise ValueError(f"{key} must be a list of tables")
    return list(entries)


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
