"""Values that replace those of every block, as --runs and --set give them."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from crsim.errors import InputError
from crsim.experiment.axes import axis_length, axis_values
from crsim.experiment.blocks import (
    DEFAULTS,
    MAX_SIZES,
    Block,
    checked_block,
    combined,
    declared_traits,
)
from crsim.model.params import Params
from crsim.model.values import lower_keys, within


def checked_overrides(
    blocks: Sequence[Block], assignments: Mapping[str, Any], **options: int | None
) -> dict[str, Any]:
    changes = checked_block({key: value for key, value in options.items() if value is not None})
    with within("--set"):
        table = lower_keys(assignments)
        assigned = checked_block(table, declared_traits(*blocks)) if table else {}
    if twice := changes.keys() & assigned.keys():
        raise InputError(f"{twice.pop()} is given twice: by its own option and by --set")
    return changes | assigned


def apply_overrides(blocks: Iterable[Block], overrides: Block) -> tuple[Block, ...]:
    """Blocks that differed only in what is overridden become one."""
    merged = (combined(block, overrides) for block in blocks)
    return tuple({repr(sorted(block.items())): block for block in merged}.values())


def single_params(assignments: Mapping[str, Any]) -> Params:
    """The parameters of a command whose --set takes one value for each key."""
    with within("--set"):
        block = checked_block(lower_keys(assignments))
        for key, given in block.items():
            if key in DEFAULTS:
                raise InputError(f"{key} is not a parameter of the model")
            if axis_length(key, given) > 1:
                raise InputError(f"{key} takes one value here, not a list or a range")
        return Params.from_dict({key: axis_values(key, block[key])[0] for key in block})


def as_options(overrides: Block) -> Iterator[str]:
    """The words of a command line that gives these overrides."""
    for key, given in overrides.items():
        values = (given,) if key in MAX_SIZES else axis_values(key, given)
        if key == "founders":
            values = tuple(each.data() if each else "random" for each in values)
        value = values if len(values) > 1 else values[0]
        text = value if isinstance(value, str) else json.dumps(value)
        has_own_option = key in DEFAULTS and len(values) == 1
        yield from (f"--{key}", text) if has_own_option else ("--set", f"{key}={text}")
