"""The VALUE of a KEY=VALUE on the command line: as in a file, but text needs no quotes."""

import json
import re
from contextlib import suppress
from typing import Any

from crsim.errors import InputError
from crsim.experiment.files import parse_toml
from crsim.model.formulas.names import DEFAULT_FORMULAS

_QUOTED = r""""(?:\\.|[^"\\])*"|'[^']*'"""
_QUOTED_OR_BARE = re.compile(rf"""{_QUOTED}|(?P<bare>[^][{{}},="'\s][^][{{}},="']*)""")
_NOT_TEXT = re.compile(r"[-+]?[\d_.]*\d\.?([eE][-+]?\d+)?|true|false|[-+]?(inf|nan)")


def parse_value(key: str, text: str) -> Any:
    if key in DEFAULT_FORMULAS:
        return _formulas(text)
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    if re.search(r'"\s*:', text):  # JSON, as Python scripts and a directory's history write it
        with suppress(ValueError, RecursionError):
            return json.loads(text)
    if re.match(r"""[\[{"']|[-+\d.]+,|true$|false$""", text):
        return _toml_value(_QUOTED_OR_BARE.sub(_quoted, text))
    return text


def _quoted(found: re.Match[str]) -> str:
    word = (found["bare"] or "").rstrip()
    return (
        json.dumps(word, ensure_ascii=False) if word and not _NOT_TEXT.fullmatch(word) else found[0]
    )


def _formulas(text: str) -> str | list[str]:
    """One formula, or a list in square brackets. A comma inside round brackets divides nothing."""
    if not (text.startswith("[") and text.endswith("]")):
        return _unquoted(text)
    formulas, depth = [""], 0
    for character in text[1:-1]:
        depth += (character == "(") - (character == ")")
        if character == "," and depth <= 0:
            formulas.append("")
        else:
            formulas[-1] += character
    return [_unquoted(formula.strip()) for formula in formulas if formula.strip()]


def _unquoted(text: str) -> str:
    return str(_toml_value(text)) if re.fullmatch(_QUOTED, text) else text


def _toml_value(text: str) -> Any:
    try:
        return parse_toml(f"value = {text}")["value"]
    except InputError as error:
        raise InputError(str(error).removeprefix("line 1: ").replace("value = ", "")) from None
