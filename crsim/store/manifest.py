"""experiment.json: what a directory is meant to hold, and the commands that filled it.

A graph's edges and the founders of many runs are large, and many settings may share them. Each is
written once to inputs/, under a name made from its checksum, and experiment.json names that file.

The names of a graph's nodes have a file of their own, which a setting names beside its parameters.
No row depends on them, so an earlier release can pass over them, and their loss is no disaster.
"""

import hashlib
import json
import platform
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

from crsim.errors import InputError
from crsim.model.graph import Graph, with_names
from crsim.model.params import PARAMETERS, formulas_of, normalise, off_default, with_stored_numbers
from crsim.model.setting import Setting, Size, together
from crsim.model.values import MAX_GENERATIONS, MAX_RUNS, MAX_SEED, whole_number
from crsim.store.datafile import FORMAT_1_STATISTICS, computed_for
from crsim.store.disk import INPUTS, MANIFEST, disk_errors, replace_file, sync_folder
from crsim.store.shards import Shard, parse_shard
from crsim.version import MODEL_VERSION, __version__

Kind = TypeVar("Kind")

NEWEST_FORMAT = 3

# A directory is written in the lowest format that can hold it, so that earlier releases read what
# they can and refuse the rest by its version. These lists say what they know, and never change.
_FORMAT_1_PARAMETERS = frozenset(
    {"players", "iterations", "elite", "mutation", "pi0", "tau", "omega", "refusal", "wallflower"}
    | {"sucker", "punishment", "reward", "temptation"}
    | {"machine", "states", "evolve", "sort", "matching"}
)
_FORMAT_2_FORMULAS = ("accept", "appeal", "learn")
_FORMAT_2_PARAMETERS = _FORMAT_1_PARAMETERS.union(
    ("noise", "reproduction", "selection", "crossover", "founders", "traits"), _FORMAT_2_FORMULAS
)
_FORMAT_2_WORDS = _FORMAT_2_PARAMETERS.union(
    ("expected", "games", "defections", "refusals", "since", "reputation", "iteration", "luck"),
    ("payoff", "min", "max", "abs", "sqrt", "exp", "and", "or", "not", "if", "else"),
)

_INPUT_NAME = re.compile(rf"{INPUTS}/(graph|founders|names)-([0-9a-f]{{16}})\.json")
# What crsim reads of an entry in the history. Any of these may be absent.
_FACTS: dict[str, type] = {"time": str, "command": str, "platform": str, "versions": dict}

# The settings last read, by their text, so that a thousand shards share one copy of them. Those
# last written are kept too if they are many, since a command goes on to open what it wrote.
_recent: dict[str, tuple[Setting, ...]] = {}
_MANY_SETTINGS = 100


@dataclass(frozen=True, kw_only=True)
class Manifest:
    name: str = ""
    description: str = ""
    settings: tuple[Setting, ...] = ()
    shard: Shard | None = None  # if the directory is meant to hold only a part of the runs
    history: tuple[dict[str, Any], ...] = ()


def history_entry(
    command: str, *, versions: Mapping[str, str] = {}, **facts: Any
) -> dict[str, Any]:
    """What was done just now, and with what software. An entry names no path and no address."""
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        **facts,
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": {"crsim": __version__, "python": platform.python_version(), **versions},
    }


def write_manifest(root: Path, manifest: Manifest) -> str:
    """Returns the text before the history, which `write_history` can use again."""
    write_input = cache(partial(_write_input, root))
    name_files: dict[str, str] = {}
    is_plain = not manifest.shard and computed_for(manifest.settings) == FORMAT_1_STATISTICS
    entries, version = [], 1 if is_plain else 2
    for setting in manifest.settings:
        changes = off_default(setting.params)
        version = max(version, _lowest_format(setting, changes))
        values = setting.params.to_dict()
        names = {}
        if isinstance(graph := setting.params.graph, Graph):
            values["graph"] = graph.without_names().data()
            if graph.names():
                if graph.naming not in name_files:
                    name_files[graph.naming] = _write_input(root, "names", graph.names())
                names = {"names": name_files[graph.naming]}
        # A later parameter is left out at its default, since earlier releases refuse its name.
        params = {
            name: {"file": write_input(name, value)} if _is_large(name, value) else value
            for name, value in values.items()
            if name in _FORMAT_1_PARAMETERS or name in changes
        }
        sizes = [size._asdict() for size in setting.sizes]
        entries.append(
            {"id": setting.id, "seed": setting.seed, "sizes": sizes, "params": params}
            | names
            | ({"pinned": setting.pinned} if setting.pinned else {})
            | ({"follows": formulas_of(setting.params)} if setting.params.follows else {})
            | ({"every": setting.every} if setting.every > 1 else {})
        )
    stored = {
        "program": "crsim",
        "format_version": version,
        "model_version": MODEL_VERSION,
        "name": manifest.name,
        "description": manifest.description,
        **({"shard": str(manifest.shard)} if manifest.shard else {}),
        "settings": entries,
    }
    opening = json.dumps(stored, indent=1).removesuffix("\n}")
    write_history(root, opening, manifest.history)
    if len(entries) > _MANY_SETTINGS:
        _remember(json.dumps(entries), manifest.settings)
    return opening


def write_history(root: Path, opening: str, history: Sequence[dict[str, Any]]) -> None:
    """Replace experiment.json. `opening` is its text up to the history."""
    closing = json.dumps({"history": history}, indent=1).removeprefix("{")
    replace_file(root, MANIFEST, f"{opening},{closing}\n")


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
        if not (refusal := _refusal(stored)):
            return _manifest(root, stored)
    except (ValueError, KeyError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is damaged, or is not crsim's: {cause}") from None
    raise InputError(f"{root} {refusal}")


def _lowest_format(setting: Setting, changes: Mapping[str, Any]) -> int:
    params, founders = setting.params, changes.get("founders") or {}
    formulas = " ".join(changes.get(key, "") for key in _FORMAT_2_FORMULAS)
    words = {word.removeprefix("partner_") for word in re.findall(r"\b[a-z]\w*", formulas)}
    fits_format_2 = (
        changes.keys() <= _FORMAT_2_PARAMETERS
        and setting.every == 1
        and not setting.params.follows
        and params.players <= 2000
        and params.matching in ("choice", "round-robin")
        and params.reproduction in ("elite", "generational", "moran", "fermi")
        and params.sucker < params.punishment < params.reward < params.temptation
        and params.sucker + params.temptation < 2 * params.reward
        and words <= _FORMAT_2_WORDS.union(params.traits)
        and founders.keys() <= {"machines", "layout", "genomes"}
        and not any("=" in text for text, _ in founders.get("machines", ()))  # with their own genes
    )
    return 3 if not fits_format_2 else 1 if changes.keys() <= _FORMAT_1_PARAMETERS else 2


def _is_large(name: str, value: object) -> bool:
    """Whether this is a graph's edges, or a population for each run."""
    return isinstance(value, dict) and (name == "graph" or (name == "founders" and "runs" in value))


def _write_input(root: Path, parameter: str, value: Mapping[str, Any]) -> str:
    text = json.dumps(value) + "\n"
    name = f"{INPUTS}/{parameter}-{_checksum(text.encode())}.json"
    if not ((root / name).is_file() and (root / name).read_bytes() == text.encode()):
        (root / INPUTS).mkdir(exist_ok=True)
        sync_folder(root)
        replace_file(root, name, text)
    return name


def _read_input(root: Path, name: str) -> bytes:
    if not (named := _INPUT_NAME.fullmatch(name)):
        raise ValueError(f"{name!r:.80} is no file of {INPUTS}/")
    with disk_errors(f"read {root / name}"):
        data = (root / name).read_bytes() if (root / name).is_file() else None
    if data is None or _checksum(data) != named[2]:
        raise ValueError(
            f"its {name} {'is missing' if data is None else 'does not match its checksum'}. "
            "Start the same `crsim run` with another --out, and copy that file from there."
        )
    return data


def _read_names(root: Path, file: str) -> dict[str, Any]:
    """The names of a graph, or none if their file is lost."""
    try:
        names = json.loads(_read_input(root, file))
    except ValueError:
        names = None
    if isinstance(names, dict):
        return names
    warnings.warn(
        f"{root}: {file:.80} is missing or damaged, so the graph's nodes have no names. "
        "The rows are sound. To restore the names, give the same `crsim run` again.",
        stacklevel=2,
    )
    return {}


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _refusal(stored: Any) -> str | None:
    """Why this is for another program or release, as a sentence without its subject."""
    if not isinstance(stored, dict) or stored.get("program") != "crsim":
        return f"is not a results directory: its {MANIFEST} is not crsim's"
    version = whole_number("format_version", stored["format_version"], 1, 10**9)
    if version > NEWEST_FORMAT:
        return (
            f"is in format version {version}, and crsim {__version__} "
            f"reads up to format version {NEWEST_FORMAT}. Use a newer crsim."
        )
    version = whole_number("model_version", stored["model_version"], 1, 10**9)
    if version != MODEL_VERSION:
        return (
            f"was computed with model version {version}, and crsim "
            f"{__version__} has model version {MODEL_VERSION}, whose numbers differ. "
            f"Use the release named in its {MANIFEST}, or another directory."
        )
    named = {key for entry in _tables(stored, "settings") for key in _field(entry, "params", dict)}
    if unknown := ", ".join(sorted(named.difference(PARAMETERS))):
        return (
            f"uses parameters that crsim {__version__} does not have ({unknown:.200}). "
            "Use a newer crsim."
        )
    return None


def _manifest(root: Path, stored: dict[str, Any]) -> Manifest:
    history = _tables(stored, "history")
    for entry in history:
        for key in _FACTS.keys() & entry.keys():
            _field(entry, key, _FACTS[key])
    return Manifest(
        name=_field(stored, "name", str),
        description=_field(stored, "description", str),
        settings=_settings(root, stored["settings"]),
        shard=parse_shard(_field(stored, "shard", str)) if "shard" in stored else None,
        history=tuple(history),
    )


def _inputs_of(entry: Mapping[str, Any]) -> dict[str, str]:
    """The files in inputs/ that stand for a setting's values, by parameter."""
    tables = {key: entry["params"].get(key) for key in ("graph", "founders")}
    return {
        key: _field(table, "file", str)
        for key, table in tables.items()
        if isinstance(table, dict) and "file" in table
    }


def _settings(root: Path, entries: list[dict[str, Any]]) -> tuple[Setting, ...]:
    named = {name for entry in entries for name in _inputs_of(entry).values()}
    inputs = {name: _read_input(root, name) for name in sorted(named)}
    name_files = {_field(entry, "names", str) for entry in entries if "names" in entry}
    names = {file: _read_names(root, file) for file in sorted(name_files)}
    text = json.dumps(entries) + "".join(file for file in names if not names[file])
    if known := _recent.get(text):
        return known
    value_of = cache(lambda key, name: normalise(key, json.loads(inputs[name])))
    named_graph = cache(
        lambda file, names_file: with_names(value_of("graph", file), names[names_file])
    )
    settings = {}
    for entry in entries:
        large = {key: value_of(key, name) for key, name in _inputs_of(entry).items()}
        if "names" in entry and isinstance(large.get("graph"), Graph):
            large["graph"] = named_graph(_inputs_of(entry)["graph"], entry["names"])
        setting = _setting(entry, entry["params"] | large)
        if setting.id in settings:
            raise ValueError(f"it has setting {setting.id} twice")
        settings[setting.id] = setting
    if not settings:
        raise ValueError("it has no settings")
    return _remember(text, together(settings.values()))


def _remember(text: str, settings: tuple[Setting, ...]) -> tuple[Setting, ...]:
    _recent.clear()
    _recent[text] = settings
    return settings


def _setting(entry: dict[str, Any], given: dict[str, Any]) -> Setting:
    """`given` has the entry's parameters. One that it does not name takes its default."""
    sizes = tuple(
        Size(
            whole_number("runs", size["runs"], 1, MAX_RUNS),
            whole_number("generations", size["generations"], 1, MAX_GENERATIONS),
        )
        for size in _tables(entry, "sizes")
    )
    in_order = all(a.runs < b.runs and a.generations > b.generations for a, b in pairwise(sizes))
    if not (sizes and in_order):
        raise ValueError("a setting's sizes must rise in runs and fall in generations")
    pinned = _field(entry, "pinned", list) if "pinned" in entry else ()
    follows = _field(entry, "follows", dict) if "follows" in entry else {}
    formulas = {name: _field(follows, name, str) for name in follows}
    setting = Setting(
        params=with_stored_numbers(given, formulas),
        seed=whole_number("seed", entry["seed"], 0, MAX_SEED),
        sizes=sizes,
        pinned=tuple(name for name in PARAMETERS if name in pinned),
        every=whole_number("every", entry.get("every", 1), 1, MAX_GENERATIONS),
    )
    if setting.id != entry["id"]:
        raise ValueError(f"the values of setting {entry['id']!s:.40} were changed")
    return setting


def _field(table: Mapping[str, Any], key: str, kind: type[Kind]) -> Kind:
    if not isinstance(value := table[key], kind):
        words: dict[type, str] = {str: "text", list: "a list", dict: "a table"}
        raise ValueError(f"{key:.40} must be {words[kind]}, not {json.dumps(value):.60}")
    return value


def _tables(table: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    if not all(isinstance(entry, dict) for entry in _field(table, key, list)):
        raise ValueError(f"{key} must be a list of tables")
    return list(table[key])
