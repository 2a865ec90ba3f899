"""An experiment, and the layout of the file or dictionary that defines it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from crsim.errors import InputError
from crsim.experiment import files
from crsim.experiment.blocks import (
    OPTIONS,
    TRAIT,
    Block,
    checked_block,
    combined,
    declared_traits,
    expand,
    is_axis,
)
from crsim.experiment.history import Sources, command_text, resume_words, run_words, sources_of
from crsim.experiment.overrides import apply_overrides, checked_overrides
from crsim.model.declarations import PARAMETERS, check_parameter_name
from crsim.model.doubts import doubts_about
from crsim.model.founders import Population
from crsim.model.params import FOLLOWING_DEFAULTS, as_given, off_default, with_declared_traits
from crsim.model.setting import Setting
from crsim.model.traits import RESERVED_PARAMETERS
from crsim.model.values import lower_keys, suggestion, within
from crsim.store.manifest import Manifest
from crsim.store.shards import Shard

_TOP_KEYS = ("description", *OPTIONS, "model", "sweep")


@dataclass(frozen=True)
class Experiment:
    """Settings to compute. Make one with `load` or `from_dict`, and give it to `crsim.run`.

    Attributes
    ----------
    name : str
        Results go to `results/NAME` unless `out` says otherwise.
    description : str
        Shown in tables and reports.
    settings : tuple of Setting
        Each has `id`, `params`, `seed`, `runs`, `generations`, `every` and `to_dict()`.
    """

    name: str
    description: str
    _blocks: tuple[Block, ...] = field(repr=False)
    _origin: str = field(default="", repr=False, compare=False)  # the file, for messages
    _file: str = field(default="", repr=False, compare=False)  # as `crsim run` takes it
    _stored: tuple[str, ...] = field(default=(), repr=False, compare=False)  # a directory's ids
    _overrides: Block = field(default_factory=dict, repr=False, compare=False)
    _sources: Sources = field(default_factory=dict, repr=False, compare=False)  # of `_overrides`
    settings: tuple[Setting, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        noun = "stored setting" if self._stored else "[[sweep]]"
        with within(self._origin):
            object.__setattr__(self, "settings", expand(self._blocks, noun))
            if all("runs" in block for block in self._blocks):  # or else --runs may still say
                _check_runs(self)

    @classmethod
    def load(cls, name_or_path: str | Path) -> Self:
        """Read an experiment file.

        Parameters
        ----------
        name_or_path : str or Path
            A TOML file, or one of the names that `crsim list` shows. A file of that name wins.

        Returns
        -------
        Experiment
        """
        path = files.locate(name_or_path)
        is_bundled = path in files.bundled().values()
        origin = path.name if is_bundled else str(path)
        with within(origin):
            description, blocks = _read(files.read_toml(path), path.parent)
        return cls(path.stem, description, blocks, origin, path.stem if is_bundled else path.name)

    @classmethod
    def from_dict(cls, definition: Mapping[str, Any], *, name: str = "experiment") -> Self:
        """Build an experiment from a dictionary that is laid out like an experiment file.

        Parameters
        ----------
        definition : dict
            An axis may be any iterable, such as a NumPy array. `"sweep"` is a block, a list of
            blocks, or a Polars or pandas frame with a row for each setting. In a row, an empty cell
            leaves its parameter as `"model"` has it, and a row of empty cells is skipped.
        name : str, default "experiment"
            The name of the experiment.

        Returns
        -------
        Experiment

        Examples
        --------
        >>> len(Experiment.from_dict({"runs": 10, "sweep": {"omega": [0.3, 0.5]}}).settings)
        2
        """
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"name must be a line of text, not {name!r:.80}")
        return cls(name, *_read(definition))


def stored_experiment(manifest: Manifest) -> Experiment:
    """Everything that was ever asked of a results directory."""
    blocks = tuple(block for setting in manifest.settings for block in _blocks_of(setting))
    ids = tuple(setting.id for setting in manifest.settings)
    return Experiment(manifest.name, manifest.description, blocks, _stored=ids)


def overridden(
    experiment: Experiment, *, set: Mapping[str, Any] | None = None, **options: int | None
) -> Experiment:
    """`experiment` with these parameters, and `runs`, `generations`, `seed` or `every`, throughout.

    The experiment of a directory keeps its settings as well, so there a new value is added.
    """
    if changes := checked_overrides(experiment._blocks, {} if set is None else set, **options):
        blocks, given = apply_overrides(experiment._blocks, changes), experiment
        overrides = {**given._overrides, **changes}
        sources = {key: each for key, each in given._sources.items() if key not in changes}
        sources.update(sources_of(set or {}))
        experiment = replace(given, _blocks=blocks, _overrides=overrides, _sources=sources)
        if given._stored:
            experiment = _with_stored(experiment, given, changes)
    with within(experiment._origin):
        _check_runs(experiment)
    return experiment


def asks_every(experiment: Experiment) -> bool:
    """Whether the user gave `every`, in the file or as an option."""
    blocks = [experiment._overrides] if experiment._stored else experiment._blocks
    return any("every" in block for block in blocks)


def command_line(experiment: Experiment, shard: Shard | None = None) -> str:
    """The command that asks for `experiment`, as the history has it, or a comment if none does."""
    if experiment._stored:
        start = resume_words(shard)
    elif experiment._file:
        start = run_words(experiment._file, shard)
    else:
        start = []
    return command_text(start, experiment._overrides, experiment._sources)


def doubts(experiment: Experiment) -> list[str]:
    """What is allowed, but probably not meant: a warning for each kind, with its remedy."""
    settings = experiment.settings
    found = doubts_about([setting.params for setting in settings], experiment.name)
    for name in FOLLOWING_DEFAULTS:
        unawares = any(isinstance(block.get(name), _Unawares) for block in experiment._blocks)
        if unawares and (pinned := [each for each in settings if name in off_default(each.params)]):
            found.append(
                f"{name} stays at {getattr(pinned[0].params, name)} and follows nothing, because "
                "the model names every parameter, as params.to_dict() does. "
                "To let it follow, give params.changes() as the model."
            )
    if sparse := [each for each in settings if 1 < each.generations < each.every]:
        found.append(
            f"every = {sparse[0].every:,} is more than the {sparse[0].generations:,} generations, "
            "so only the first will be stored, and a stored setting keeps its every. Lower it."
        )
    return found


class _Unawares(tuple[Any, ...]):
    """A value that is pinned only because the model names every parameter."""


def _check_runs(experiment: Experiment) -> None:
    for setting in experiment.settings:
        if isinstance(setting.params.founders, Population):
            setting.params.founders.check_runs(setting.runs)


def _blocks_of(setting: Setting) -> Iterator[Block]:
    values = {"seed": setting.seed, "every": setting.every, **as_given(setting.params)}
    values |= {name: getattr(setting.params, name) for name in setting.pinned}
    for size in setting.sizes:
        yield {key: (value,) for key, value in (size._asdict() | values).items()}


def _with_stored(changed: Experiment, stored: Experiment, changes: Block) -> Experiment:
    """`changed`, after those settings of `stored` that it lacks. These take its sizes too."""
    ids = {setting.id for setting in changed.settings}
    if not (lacking := [setting for setting in stored.settings if setting.id not in ids]):
        return changed
    sizes = {key: changes[key] for key in changes if key in ("runs", "generations")}
    kept = apply_overrides((block for each in lacking for block in _blocks_of(each)), sizes)
    whole = replace(changed, _blocks=(*kept, *changed._blocks))
    place = {setting_id: place for place, setting_id in enumerate(stored._stored)}
    in_order = sorted(whole.settings, key=lambda setting: place.get(setting.id, len(place)))
    object.__setattr__(whole, "settings", tuple(in_order))
    return whole


def _read(
    definition: Mapping[str, Any], folder: Path | None = None
) -> tuple[str, tuple[Block, ...]]:
    """`folder` holds the file that `definition` was read from, if there is one."""
    top = lower_keys(definition)
    if not top:
        raise InputError("the experiment is empty. The least it needs is a line like `runs = 40`.")
    for key in top:
        if key in PARAMETERS:
            raise InputError(f"{key} is a parameter, so it belongs under [model] or [[sweep]]")
        if key not in _TOP_KEYS:
            raise InputError(
                f"unknown key {key!r:.80}.{suggestion(key, _TOP_KEYS + PARAMETERS)} "
                f"The keys at the top are: {', '.join(_TOP_KEYS)}"
            )
    if not isinstance(description := top.get("description", ""), str):
        raise InputError("description must be text in quotes")
    shared = checked_block({key: top[key] for key in OPTIONS if key in top})
    with within("[model]"):
        shared = {**shared, **_read_model(top.get("model", {}), folder)}
    blocks, traits = [], declared_traits(shared)
    for number, table in _sweep_tables(top.get("sweep"), is_typed=folder is not None):
        with within(f"[[sweep]] {number}"):
            if not isinstance(table, Mapping):
                raise InputError("a block must be a table of keys and values")
            table = lower_keys(table)
            own = checked_block(with_declared_traits(table), traits, folder)
            if isinstance(table.get("traits"), str):  # a row of results, which has every column
                own = {**own, **dict.fromkeys(_at_their_default(own), (None,))}
            blocks.append(combined(shared, own))
    return description, tuple(blocks)


def _read_model(model: object, folder: Path | None) -> Block:
    if not isinstance(model, Mapping):
        raise InputError("model must be a section of parameters, starting with [model]")
    table = with_declared_traits(lower_keys(model))
    traits = declared_traits(checked_block({"traits": table.get("traits")}))
    for key, value in table.items():
        if key not in traits:
            if key in _TOP_KEYS:
                raise InputError(f"{key} is not a parameter: move it to the top, above [model]")
            check_parameter_name(key, traits)
        if is_axis(TRAIT + key if key in traits else key, value):
            raise InputError(f"{key} takes one value here. Put a list or range under [[sweep]].")
    block = checked_block(table, folder=folder)
    if block.keys() >= RESERVED_PARAMETERS:
        return {**block, **{name: _Unawares(block[name]) for name in _at_their_default(block)}}
    return block


def _at_their_default(block: Block) -> list[str]:
    """Which of `wallflower` and `elite` have just the value that they would follow to."""
    values = {key: next(iter(axis)) for key, axis in block.items() if len(axis) == 1}
    if not all(isinstance(values.get(key), int | float) for key in ("players", "tau")):
        return []
    defaults = FOLLOWING_DEFAULTS.items()
    return [name for name, default in defaults if values.get(name) == default(values.get)]


def _sweep_tables(sweep: Any, *, is_typed: bool) -> list[tuple[int, object]]:
    """The blocks of a sweep, numbered from 1. Unless typed in a file, they are a table's rows."""
    if sweep is None or isinstance(sweep, Mapping):
        return [(1, sweep or {})]
    # Frames are told by their methods, so that neither library has to be imported.
    is_frame, is_polars = hasattr(sweep, "columns"), hasattr(sweep, "to_dicts")
    if is_frame and len(sweep.columns) != len(set(sweep.columns)):
        raise InputError("the table of settings has two columns of one name")
    if is_frame and hasattr(sweep, "to_dict"):
        sweep = sweep.to_dicts() if is_polars else sweep.to_dict("records")
    tables: list[tuple[int, object]] = []
    for number, row in enumerate(sweep if isinstance(sweep, list | tuple) else (), 1):
        if is_typed or not (isinstance(row, Mapping) and row):
            tables.append((number, row))
            continue
        # Polars tells NaN from an empty cell, and pandas does not.
        cells = {key: _cell(x) for key, x in row.items() if not _is_empty(x, nan=not is_polars)}
        # In a dictionary, None is also the way to say random founders and no traits.
        none = {
            key: None for key in ("founders", "traits") if not is_frame and row.get(key, 0) is None
        }
        if cells or len(none) == len(row):
            tables.append((number, cells | none))
    if not tables:
        raise InputError(
            "sweep must be one or more blocks, each starting with [[sweep]]. "
            "In Python it may also be a frame with named columns and at least one row."
        )
    return tables


def _is_empty(cell: object, *, nan: bool) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return (
        cell is None
        or type(cell).__name__ == "NAType"
        or (nan and isinstance(cell, float) and cell != cell)
    )


def _cell(cell: object) -> object:
    """A number in a table is text if `csv` read it, or if its column also has formulas."""
    if isinstance(cell, str) and re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", cell):
        return int(cell) if cell.strip().isdigit() and len(cell) < 99 else float(cell)
    return cell
