"""experiment.json: what a directory is meant to hold, and the commands that filled it."""

import json
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from crsim.errors import InputError
from crsim.model.params import PARAMETERS, Params
from crsim.model.setting import Setting, Size
from crsim.store.datafile import FORMAT_1_STATISTICS, computed_for
from crsim.store.disk import (
    MANIFEST,
    disk_errors,
    is_vacant,  # noqa: F401  # FORWARD
    replace_file,
)
from crsim.store.shards import Shard, parse_shard
from crsim.version import MODEL_VERSION, __version__

# Format 2 adds shards, and any parameter or statistic that format 1 lacks. A directory that uses
# none of those is written in format 1, which the first release reads. So this list never changes.
FORMAT_1_PARAMETERS = frozenset(
    {"players", "iterations", "elite", "mutation", "pi0", "tau", "omega", "refusal", "wallflower"}
    | {"sucker", "punishment", "reward", "temptation"}
    | {"machine", "states", "evolve", "sort", "matching"}
)
NEWEST_FORMAT = 2


@dataclass(frozen=True, kw_only=True)
class Manifest:
    name: str = ""
    description: str = ""
    settings: tuple[Setting, ...] = ()
    shard: Shard | None = None  # if the directory is meant to hold only a part of the runs
    history: tuple[dict[str, Any], ...] = ()


def history_entry(command: str, **facts: Any) -> dict[str, Any]:
    """What was done just now, and with what software. An entry names no path and no address."""
    versions = {"crsim": __version__, "python": platform.python_version()}
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        **{key: value for key, value in facts.items() if key != "versions"},
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": versions | facts.get("versions", {}),
    }


def read_manifest(root: Path) -> Manifest:
    path = root / MANIFEST
    with disk_errors(f"read {path}"):
        if not path.is_file():
            cause = f"it has no {MANIFEST}" if root.is_dir() else "there is no such folder"
            cause = "it is a file" if root.is_file() else cause
            if inner := min(root.glob(f"*/{MANIFEST}"), default=None):
                cause += f". Choose one of those inside it, such as {inner.parent}"
            raise InputError(f"{root} is not a results directory: {cause}")
        text = path.read_bytes()
    try:
        stored = json.loads(text)
        if not isinstance(stored, dict) or stored.get("program") != "crsim":
            raise InputError(f"{root} is not a results directory: its {MANIFEST} is not crsim's")
        _check_versions(root, stored)
        _check_parameters(root, stored)
        return Manifest(
            name=str(stored["name"]),
            description=str(stored["description"]),
            settings=_settings(json.dumps(stored["settings"])),
            shard=parse_shard(str(stored["shard"])) if "shard" in stored else None,
            history=tuple(stored["history"]),
        )
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not crsim's: {type(error).__name__}: {error}"
        ) from None


def write_manifest(root: Path, manifest: Manifest) -> str:
    """Returns the text before the history, which `write_history` can use again."""
    stored = {
        "program": "crsim",
        "format_version": 1 if _fits_format_1(manifest) else 2,
        "model_version": MODEL_VERSION,
        "name": manifest.name,
        "description": manifest.description,
        **({"shard": str(manifest.shard)} if manifest.shard else {}),
        "settings": [
            {
                "id": setting.id,
                "seed": setting.seed,
                "sizes": [size._asdict() for size in setting.sizes],
                "params": _stored_parameters(setting.params),
                **({"pinned": setting.pinned} if setting.pinned else {}),
            }
            for setting in manifest.settings
        ],
    }
    opening = json.dumps(stored, indent=1).removesuffix("\n}")
    write_history(root, opening, manifest.history)
    return opening


def write_history(root: Path, opening: str, history: Sequence[dict[str, Any]]) -> None:
    """Replace experiment.json. `opening` is its text up to the history."""
    closing = json.dumps({"history": history}, indent=1).removeprefix("{")
    replace_file(root, MANIFEST, f"{opening},{closing}\n")


def _fits_format_1(manifest: Manifest) -> bool:
    return (
        manifest.shard is None
        and computed_for(manifest.settings) == FORMAT_1_STATISTICS
        and all(each.params.changes().keys() <= FORMAT_1_PARAMETERS for each in manifest.settings)
    )


def _stored_parameters(params: Params) -> dict[str, Any]:
    """A later parameter is left out at its default, since the first release refuses its name."""
    kept = FORMAT_1_PARAMETERS.union(params.changes())
    return {name: value for name, value in params.to_dict().items() if name in kept}


def _check_versions(root: Path, stored: dict[str, Any]) -> None:
    if stored["format_version"] > NEWEST_FORMAT:
        raise InputError(
            f"{root} is in format version {stored['format_version']}, and crsim {__version__} "
            f"reads up to format version {NEWEST_FORMAT}. Use a newer crsim."
        )
    if stored["model_version"] != MODEL_VERSION:
        raise InputError(
            f"{root} was computed with model version {stored['model_version']}, and crsim "
            f"{__version__} has model version {MODEL_VERSION}, whose numbers differ. "
            f"Use the release named in its {MANIFEST}, or another directory."
        )


def _check_parameters(root: Path, stored: dict[str, Any]) -> None:
    named = {name for entry in stored["settings"] for name in entry["params"]}
    if unknown := sorted(named - set(PARAMETERS)):
        raise InputError(
            f"{root} uses parameters that crsim {__version__} does not have "
            f"({', '.join(unknown)}). Use a newer crsim."
        )


@lru_cache(maxsize=1)
def _settings(text: str) -> tuple[Setting, ...]:
    """Cached, so that a thousand shards share one copy of their experiment's settings."""
    if not (entries := json.loads(text)):
        raise ValueError("it has no settings")
    return tuple(map(_setting, entries))


def _setting(entry: dict[str, Any]) -> Setting:
    """A parameter that `entry` does not name takes its default."""
    sizes = tuple(Size(int(size["runs"]), int(size["generations"])) for size in entry["sizes"])
    try:
        pinned = tuple(name for name in PARAMETERS if name in entry.get("pinned", ()))
        setting = Setting(
            params=Params.from_dict(entry["params"]), seed=entry["seed"], sizes=sizes, pinned=pinned
        )
    except InputError as error:
        raise ValueError(str(error)) from None
    if setting.id != entry["id"] or min(min(size) for size in sizes) < 1:
        raise ValueError(f"the values of setting {entry['id']} were changed")
    return setting
