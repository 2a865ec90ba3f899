"""experiment.json: what a directory is meant to hold, and the commands that filled it.

This module reads and writes the file as a whole. The model says how a setting is written in it.

A directory is written in the lowest format that can hold it. So earlier releases read what they
can, and refuse the rest by its "format_version" with the advice to upgrade.
"""

import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from crsim.errors import InputError
from crsim.model.values import whole_number
from crsim.store.disk import MANIFEST, disk_errors, replace_file
from crsim.store.inputs import checked_field, checked_tables
from crsim.store.ipd import STORED_IPD
from crsim.store.protocol import NEWEST_FORMAT, Entry, NotReadableError, StoredModel
from crsim.store.shards import Shard, parse_shard
from crsim.version import __version__

# A directory holds this model's settings, unless the caller names another.
DEFAULT_MODEL: StoredModel[Any] = STORED_IPD

_FIRST_FORMAT_WITH_SHARDS = 2
_HIGHEST_VERSION = 10**9
# What crsim reads of an entry in the history, with its type. Any of these may be absent.
_HISTORY_FIELDS: dict[str, type] = {"time": str, "command": str, "platform": str, "versions": dict}


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """The contents of experiment.json."""

    name: str = ""
    description: str = ""
    settings: tuple[Any, ...] = ()  # of the type that `model` uses
    shard: Shard | None = None  # if the directory is meant to hold only a part of the runs
    history: tuple[Entry, ...] = ()  # an entry for each command that has written here
    model: StoredModel[Any] = field(default=DEFAULT_MODEL, compare=False, repr=False)


def history_entry(command: str, *, versions: Mapping[str, str] = {}, **facts: Any) -> Entry:
    """What was done just now, and with what software. An entry names no path and no address."""
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        **facts,
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": {"crsim": __version__, "python": platform.python_version(), **versions},
    }


def write_manifest(root: Path, manifest: Manifest) -> str:
    """Replace experiment.json, and return its text up to the history.

    A running job updates its history now and then. With that text, `write_history` can do so
    without turning what may be 100,000 settings into JSON again.
    """
    model = manifest.model
    format_version = model.lowest_format(manifest.settings)
    if manifest.shard:
        format_version = max(format_version, _FIRST_FORMAT_WITH_SHARDS)
    stored: Entry = {
        "program": "crsim",
        "format_version": format_version,
        "model_version": model.version,
        "name": manifest.name,
        "description": manifest.description,
    }
    if manifest.shard:
        stored["shard"] = str(manifest.shard)
    stored["settings"] = model.write_settings(manifest.settings, root)
    opening = json.dumps(stored, indent=1).removesuffix("\n}")
    write_history(root, opening, manifest.history)
    return opening


def write_history(root: Path, opening: str, history: Sequence[Entry]) -> None:
    """Replace experiment.json. `opening` is its text up to the history."""
    closing = json.dumps({"history": history}, indent=1).removeprefix("{")
    replace_file(root, MANIFEST, f"{opening},{closing}\n")


def read_manifest(root: Path, model: StoredModel[Any] = DEFAULT_MODEL) -> Manifest:
    """Read and check experiment.json. If it cannot be used, an InputError says why."""
    path = root / MANIFEST
    with disk_errors(f"read {path}"):
        if not path.is_file():
            raise InputError(f"{root} is not a results directory: {_why_no_manifest(root)}")
        text = path.read_bytes()
    try:
        stored = json.loads(text)
        _check_versions(stored, model)
        return _parsed(stored, root, model)
    except NotReadableError as error:
        raise InputError(f"{root} {error}") from None
    except KeyError as key:
        raise InputError(f"{path} is damaged, or is not crsim's: {key} is missing") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not crsim's: {error}") from None


def _why_no_manifest(root: Path) -> str:
    if root.is_file():
        return "it is a file"
    if not root.is_dir():
        return "there is no such folder"
    inner = min(root.glob(f"*/{MANIFEST}"), default=None)
    if inner:
        return f"it has no {MANIFEST}. Choose one of those inside it, such as {inner.parent}"
    return f"it has no {MANIFEST}"


def _check_versions(stored: Any, model: StoredModel[Any]) -> None:
    """Refuse a file of another program, of a later format, or of another version of the model."""
    if not isinstance(stored, dict) or stored.get("program") != "crsim":
        raise NotReadableError(f"is not a results directory: its {MANIFEST} is not crsim's")
    format_version = whole_number("format_version", stored["format_version"], 1, _HIGHEST_VERSION)
    if format_version > NEWEST_FORMAT:
        raise NotReadableError(
            f"is in format version {format_version}, and crsim {__version__} "
            f"reads up to format version {NEWEST_FORMAT}. Use a newer crsim."
        )
    model_version = whole_number("model_version", stored["model_version"], 1, _HIGHEST_VERSION)
    if model_version != model.version:
        raise NotReadableError(
            f"was computed with model version {model_version}, and crsim "
            f"{__version__} has model version {model.version}, whose numbers differ. "
            f"Use the release named in its {MANIFEST}, or another directory."
        )


def _parsed(stored: Entry, root: Path, model: StoredModel[Any]) -> Manifest:
    # The settings come first, since they may show that a newer release wrote the rest.
    entries = checked_tables(stored, "settings")
    if not entries:
        raise ValueError("it has no settings")
    settings = model.read_settings(entries, root)
    history = checked_tables(stored, "history")
    for entry in history:
        for key, kind in _HISTORY_FIELDS.items():
            if key in entry:
                checked_field(entry, key, kind)
    shard = None
    if "shard" in stored:
        shard = parse_shard(checked_field(stored, "shard", str))
    return Manifest(
        name=checked_field(stored, "name", str),
        description=checked_field(stored, "description", str),
        settings=settings,
        shard=shard,
        history=tuple(history),
        model=model,
    )
