"""What to tell a user whose formula cannot be read.

Most mistakes are habits from mathematics or from another language, such as `x^2`, `≥` or `2games`.
A message names the mistake, says what to write instead, and marks the place:

    appeal: '**' is not allowed. Write x * x for a square.
      games ** 2
            ^^
"""

import re

from crsim.errors import InputError
from crsim.model.formulas.names import FUNCTIONS

WHAT_IS_ALLOWED = (
    "A formula has numbers, names, + - * /, comparisons, and, or, not, x if c else y, "
    f"and the functions {', '.join(FUNCTIONS)}."
)
WRITE_A_PRODUCT = "write * for a product, as in 2 * games."

# Symbols that no formula has. They are looked for before Python's parser sees the text, since its
# own messages about them would not help.
FOREIGN_SYMBOL = re.compile(
    r"""
      \*\* | // | << | >> | && | \|\|       # operators of other languages
    | => | =< | <> | === | =! | ~=          # misspelt comparisons
    | (?<![<>=!]) = (?!=)                   # = that is no part of a comparison
    | ! (?!=)                               # ! that is no part of !=
    | (?:π|pi) _? ₀ | π _? 0                # the paper's spellings of pi0
    | \b (?:AND|And|OR|Or|NOT|Not|IF|If|ELSE|Else|TRUE|FALSE) \b
    | [^\w .,()+\-*/<>=!]                   # any other character that a formula cannot have
    """,
    re.ASCII | re.VERBOSE,
)

# A product without its *, as in "2games" or "2 (games + 1)".
IMPLICIT_PRODUCT = re.compile(
    r"""
    (?<![\w.])                      # not within a name or a number
    (?> [\d.]+ (?:e[-+]?\d+)? )     # all of a number, which includes the e of 1e3
    [ ]?
    (?! (?:if|else|and|or) \b )     # these words may follow a number
    [a-z(]
    """,
    re.VERBOSE,
)

# What to write, and the things that users write in its place.
_REPLACES = {
    "x * x for a square": ("**", "^", "pow", "²"),
    "and": ("&", "&&"),
    "or": ("|", "||"),
    "not": ("!",),
    "== to compare": ("=",),
    "==": ("===",),
    ">=": ("=>", "≥"),
    "<=": ("=<", "≤"),
    "!=": ("<>", "=!", "~=", "≠"),
    "-": ("−", "–"),
    "*": ("×", "·"),
    "/": ("÷",),
    "x if c else y": ("?",),
    "1": ("true",),
    "0": ("false",),
    "a finite number": ("nan", "inf", "infinity"),
    "tau": ("τ",),
    "omega": ("ω",),
    "expected": ("π",),
    "mutation": ("μ",),
    "selection": ("β",),
    "pi0": ("π₀", "π0", "π_0", "π_₀", "pi₀", "pi_₀"),
    "luck for a draw from 0 up to 1": ("random", "rand", "uniform", "runif"),
    "and in lower case": ("and",),
    "or in lower case": ("or",),
    "not in lower case": ("not",),
    "if in lower case": ("if",),
    "else in lower case": ("else",),
}

_CONTEXT = 35  # characters that are shown on each side of a marked place


class MistakeError(Exception):
    """A mistake in a formula's text, from column `start` up to but not including `end`."""

    def __init__(self, cause: str, start: int, end: int) -> None:
        super().__init__(cause)
        self.cause = cause
        self.start = start
        self.end = end

    def explained(self, key: str, text: str) -> InputError:
        """The error for the user: the cause, then the formula with carets under the place."""
        start = self.start
        end = min(self.end, start + _CONTEXT)
        before = text[max(0, start - _CONTEXT) : start]
        if start > _CONTEXT:
            before = "..." + before
        after = text[start : end + _CONTEXT]
        if len(text) > end + _CONTEXT:
            after += "..."
        excerpt = "".join(char if char.isprintable() else "?" for char in before + after)
        carets = " " * len(before) + "^" * (end - start)
        return InputError(f"{key}: {self.cause}\n  {excerpt}\n  {carets}")


def replacement_for(part: str) -> str | None:
    """What to write in place of a symbol or a word, if it is a well-known mistake."""
    for replacement, mistakes in _REPLACES.items():
        if part.lower() in mistakes:
            return replacement
    return None


def not_allowed(part: str) -> str:
    """Say that a symbol or a word is not allowed, and what to write instead."""
    replacement = replacement_for(part)
    advice = f"Write {replacement}." if replacement else WHAT_IS_ALLOWED
    return f"{part!r} is not allowed. {advice}"
