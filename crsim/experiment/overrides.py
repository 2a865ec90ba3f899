"""Values that replace those of every block, as --runs and --set give them."""

import ast
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from crsim.errors import InputError
from crsim.experiment.blocks import OPTIONS, TRAIT, Block, checked_block, combined, declared_traits
from crsim.experiment.files import USE_A_POINT, parse_toml
from crsim.model.params import Params
from crsim.model.values import lower_keys, within

_NUMBER = r"[-+]?[\d_.]*\d\.?(?:[eE][-+]?\d+)?"
_NOT_TEXT = re.compile(rf"{_NUMBER}|true|false|[-+]?(inf|nan)")
_QUOTED = r""""(?:\\.|[^"\\])*"|'[^']*'"""
_OWN_VALUES = rf"(?:[\w -]{{0,80}} )?with \w+ ?= ?{_NUMBER}(?: and \w+ ?= ?{_NUMBER})*"
# Text without quotes ends at a comma, unless that is inside round brackets.
_BARE = r"""(?:[^][{},="'()]|\((?:[^()]|\([^()]*\))*\))+"""
_QUOTED_OR_BARE = re.compile(rf"{_QUOTED}|(?!\s)(?P<bare>{_OWN_VALUES}|{_BARE})")


def parse_value(key: str, text: str) -> Any:
    """The VALUE of a KEY=VALUE on the command line: as in a file, but text needs no quotes.

    It does not depend on `key`, which may be a parameter's name or a trait's.
    """
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    if re.search(r"""["']\s*:""", text):  # a dictionary, as JSON or Python writes it
        for read in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                return read(text)
    if re.fullmatch(r"\[[^][{}]*\]", text):
        items = _items(text[1:-1])
        if not all(_NOT_TEXT.fullmatch(item.strip()) for item in items if item.strip()):
            _refuse_decimal_comma(items)
            return [parse_value(key, item.strip()) for item in items if item.strip()]
    if re.match(r"""[\[{"']|[-+\d.]+,|true$|false$""", text):
        return _toml_value(_QUOTED_OR_BARE.sub(_quoted, text))
    return text


def _items(text: str) -> list[str]:
    """A comma inside round brackets or quotes divides nothing."""
    items, depth = [""], 0
    for part in re.findall(rf"{_QUOTED}|.", text, re.DOTALL):
        depth += (part == "(") - (part == ")")
        if part == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += part
    return items


def _refuse_decimal_comma(items: Sequence[str]) -> None:
    for before, after in pairwise(items):
        if re.search(r"(?<![\w.])\d+$", before) and re.match(r"\d+(?![\d.])", after):
            raise InputError(
                f"{before.strip()[-40:]},{after[:40]} seems to have a decimal comma. {USE_A_POINT} "
                "If these are two values, put a space after the comma."
            )


def _quoted(found: re.Match[str]) -> str:
    word = (found["bare"] or "").rstrip()
    is_text = word and not _NOT_TEXT.fullmatch(word)
    return json.dumps(word, ensure_ascii=False) if is_text else found[0]


def _toml_value(text: str) -> Any:
    try:
        return parse_toml(f"value = {text}")["value"]
    except InputError as error:
        raise InputError(str(error).removeprefix("line 1: ").replace("value = ", "")) from None


def checked_overrides(
    blocks: Sequence[Block], assignments: Mapping[str, Any], **options: int | None
) -> Block:
    changes = checked_block({key: value for key, value in options.items() if value is not None})
    with within("--set"):
        table = lower_keys(assignments)
        assigned = checked_block(table, declared_traits(*blocks)) if table else {}
    if twice := changes.keys() & assigned.keys():
        raise InputError(f"{twice.pop()} is given twice: by its own option and by --set")
    return {**changes, **assigned}


def apply_overrides(blocks: Iterable[Block], overrides: Block) -> tuple[Block, ...]:
    """Blocks that differed only in what is overridden become one."""
    merged = (combined(block, overrides) for block in blocks)
    return tuple({frozenset(block.items()): block for block in merged}.values())


def single_params(assignments: Mapping[str, Any]) -> Params:
    """The parameters of a command whose --set takes one value for each key."""
    with within("--set"):
        block = checked_block(lower_keys(assignments))
        for key, axis in block.items():
            if key in OPTIONS:
                raise InputError(f"{key} is not a parameter of the model")
            if len(axis) > 1:
                raise InputError(
                    f"{key.removeprefix(TRAIT)} takes one value here, not a list or a range"
                )
        return Params.from_dict({key.removeprefix(TRAIT): next(iter(block[key])) for key in block})
