"""A block of an experiment: its sizes and axes, and the settings that they expand to."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice, product
from pathlib import Path
from typing import Any

from crsim.errors import InputError
from crsim.experiment.sources import resolved
from crsim.model.declarations import NUMBERS, PARAMETERS, normalise
from crsim.model.formulas.following import exact
from crsim.model.formulas.syntax import refuse_quoted_number
from crsim.model.graph import is_networkx, warn_of_other_names
from crsim.model.params import FOLLOWING_DEFAULTS, Params, trait_value
from crsim.model.setting import Setting, Size, stored_count, together, widened, with_names_from
from crsim.model.traits import both_at_once
from crsim.model.values import (
    MAX_GENERATIONS,
    MAX_RUNS,
    MAX_SEED,
    check_key,
    lower_keys,
    real_number,
    suggestion,
    unwrapped,
    whole_number,
    within,
)

MAX_SETTINGS = 100_000
MAX_ROWS = 10**12  # that are stored
MAX_WORK = 10**18  # settings × runs × generations, which must fit 64 bits
MAX_SIZES = {"runs": MAX_RUNS, "generations": MAX_GENERATIONS, "every": MAX_GENERATIONS}
# The keys that are no parameters. The sizes are those of the paper's sensitivity studies.
OPTIONS = {"runs": 40, "generations": 50, "seed": 1, "every": 1}

# A trait's key in a block begins with this, so that it is never taken for a parameter's.
TRAIT = "traits."


@dataclass(frozen=True)
class Range:
    """Evenly spaced numbers. Fractions make 0.1 + 0.2 the 0.3 that one types."""

    key: str
    first: Fraction
    step: Fraction
    count: int

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Any]:
        numbers = (self.first + index * self.step for index in range(self.count))
        values = (int(x) if x.denominator == 1 else float(x) for x in numbers)
        return iter(dict.fromkeys(_checked(self.key, value) for value in values))


# Each key with its checked values. A size has just one.
Block = Mapping[str, tuple[Any, ...] | Range]


def checked_block(
    table: Mapping[str, Any], traits: Collection[str] = (), folder: Path | None = None
) -> Block:
    """Ranges are only measured here, so that limits are checked before anything is expanded.

    The names `traits` are declared elsewhere. They count unless `table` declares its own. `folder`
    is that of the experiment file, for the paths in it.
    """
    if "traits" in table:
        traits = declared_traits({"traits": _axis("traits", table["traits"])})
    block: dict[str, Any] = {}
    for name, given in table.items():
        if name in traits:
            block[TRAIT + name] = _axis(TRAIT + name, given)
        elif name in MAX_SIZES:
            refuse_quoted_number(name, given)
            block[name] = (whole_number(name, given, 1, MAX_SIZES[name]),)
        else:
            _check_key(name, traits)
            block[name] = _axis(name, given, folder)
    return block


def declared_traits(*blocks: Block) -> list[str]:
    return sorted({name for block in blocks for each in block.get("traits", ()) for name in each})


def combined(block: Block, changes: Block) -> Block:
    """`block` with `changes`. New `traits` also replace what it gave under a trait's own name."""
    if "traits" in changes:
        block = {key: axis for key, axis in block.items() if not key.startswith(TRAIT)}
    return {**block, **changes}


def expand(blocks: Sequence[Block], noun: str) -> tuple[Setting, ...]:
    """The settings of all blocks. One that several name holds all the rows that any asks for.

    A message calls a block by `noun` and its number.
    """
    _check_size(blocks)
    found: dict[str, Setting] = {}
    for number, block in enumerate(blocks, 1):
        with within(f"{noun} {number}" if len(blocks) > 1 else ""):
            for setting in _block_settings(block):
                if (known := found.setdefault(setting.id, setting)) is not setting:
                    known = with_names_from(known, setting)
                    every = math.gcd(known.every, setting.every)
                    found[setting.id] = replace(widened(known, setting.sizes), every=every)
    return together(found.values())


def is_axis(key: str, given: object) -> bool:
    """Whether `given` is a list or a range, rather than one value."""
    return _is_range(key, given) or _is_list(given)


def _is_range(key: str, given: object) -> bool:
    if not isinstance(given, Mapping):
        return False
    if key.startswith(TRAIT):
        return not given.keys() & {"low", "high"}
    return key in NUMBERS or key == "seed"


def _is_list(given: object) -> bool:
    if isinstance(given := unwrapped(given), str | bytes | Mapping) or is_networkx(given):
        return False
    return isinstance(given, Iterable)


def _axis(key: str, given: Any, folder: Path | None = None) -> tuple[Any, ...] | Range:
    if _is_range(key, given):
        return _range(key, given)
    values = list(islice(given, MAX_SETTINGS + 1)) if _is_list(given) else [given]
    if len(values) > MAX_SETTINGS:
        raise _too_long(key.removeprefix(TRAIT))
    distinct: dict[object, object] = {}
    for each in values:
        value = _checked(key, unwrapped(each), folder)
        warn_of_other_names(distinct.setdefault(value, value), value)
    if distinct:
        return tuple(distinct)
    raise InputError(
        f"{key.removeprefix(TRAIT)} is an empty list: an axis needs at least one value"
    )


def _checked(key: str, value: object, folder: Path | None = None) -> object:
    if key == "seed":
        refuse_quoted_number(key, value)
        return whole_number(key, value, 0, MAX_SEED)
    if key.startswith(TRAIT):
        return trait_value(key.removeprefix(TRAIT), value)
    if key == "traits" and isinstance(value, Mapping):
        for name, each in value.items():
            if _is_list(each) or (isinstance(each, Mapping) and "step" in each):
                raise InputError(
                    f"traits: {name} takes one value here. To sweep it, give its values under its "
                    f"own name, in [[sweep]] or --set: {name} = [0, 0.1]"
                )
    return normalise(key, resolved(key, value, folder))


def _range(key: str, given: Mapping[Any, Any]) -> Range:
    table, name, parts = lower_keys(given), key.removeprefix(TRAIT), ("from", "to", "step")
    form = "A range is { from = 0.2, to = 0.3, step = 0.025 }."
    for part in (*table, *parts):
        if part not in parts:
            raise InputError(f"{name}: unknown key {part!r}.{suggestion(part, parts)} {form}")
        if part not in table:
            raise InputError(f"{name}: {part} is missing. {form}")
    first, last, step = (_exact(f"{name}: {part}", table[part]) for part in parts)
    if step == 0:
        raise InputError(f"{name}: step must not be zero")
    count = (last - first) // step + 1
    if count < 1:
        raise InputError(f"{name} is an empty range: its step leads away from `to`")
    if count > MAX_SETTINGS:
        raise _too_long(name)
    return Range(key, first, step, count)


def _exact(key: str, value: object) -> Fraction:
    refuse_quoted_number(key, value)
    number = real_number(key, value)
    return exact(value if isinstance(value, int) else number)


def _too_long(key: str) -> InputError:
    return InputError(f"{key} has more values than the limit of {MAX_SETTINGS:,} settings")


def _check_key(key: str, traits: Collection[str]) -> None:
    try:
        check_key(key, (*OPTIONS, *PARAMETERS, *traits))
    except InputError as error:
        if "Did you mean" in str(error):
            raise
        raise InputError(
            f"{error}. A name of your own must first be declared, as in "
            "traits = { patience = 0 }, and has an effect only if a formula uses it"
        ) from None


def _sizes(block: Block) -> list[int]:
    """The runs, the generations and `every`."""
    return [next(iter(block.get(key, [OPTIONS[key]]))) for key in MAX_SIZES]


def _check_size(blocks: Sequence[Block]) -> None:
    settings = rows = work = 0
    for block in blocks:
        count, (runs, generations, every) = math.prod(map(len, block.values())), _sizes(block)
        settings += count
        rows += count * runs * stored_count(0, generations, every)
        work += count * runs * generations
    if settings > MAX_SETTINGS:
        raise InputError(f"{settings:,} settings are more than the limit of {MAX_SETTINGS:,}")
    if rows > MAX_ROWS:
        raise InputError(
            f"{rows:,} rows (settings × runs × generations) are more than the limit of "
            f"{MAX_ROWS:,}. With every = 1000, only each thousandth generation is stored."
        )
    if work > MAX_WORK:
        raise InputError(f"{work:,} generations in all are more than the limit of {MAX_WORK:,}")


def _block_settings(block: Block) -> Iterator[Setting]:
    axes = {"seed": (OPTIONS["seed"],)} | {k: tuple(block[k]) for k in block if k not in MAX_SIZES}
    own = {key: key.removeprefix(TRAIT) for key in axes if key.startswith(TRAIT)}
    runs, generations, every = _sizes(block)
    sizes = (Size(runs, generations),)
    for values in product(*axes.values()):
        chosen: dict[str, Any] = dict(zip(axes, values, strict=True))
        seed, traits = chosen.pop("seed"), dict(chosen.get("traits", {}))
        for key, name in own.items():
            value = chosen.pop(key)
            if name in traits:  # an axis of a trait passes over the settings that lack it
                traits[name] = value
        try:
            if both := traits.keys() & chosen.keys():
                raise both_at_once(min(both))
            params = Params.from_dict(chosen | {"traits": traits} if traits else chosen)
        except InputError:
            swept = [(key, x) for key, x in zip(axes, values, strict=True) if len(axes[key]) > 1]
            place = ", ".join(f"{key.removeprefix(TRAIT)} = {value}" for key, value in swept)
            with within(f"with {place}" if place else ""):
                raise
        pinned = tuple(k for k in FOLLOWING_DEFAULTS if isinstance(chosen.get(k), int | float))
        yield Setting(params=params, seed=seed, sizes=sizes, every=every, pinned=pinned)
