"""The value of a formula, in plain Python. The engine's compiled form equals it bit for bit.

Arithmetic is that of float64, so 1 / 0 is infinite and 0 / 0 is not a number (NaN). Unlike in
Python, a NaN also spreads through comparisons, conditions, `min` and `max`: it can never quietly
count as false. A branch that is not taken has no effect.
"""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from crsim.errors import FormulaError
from crsim.model.formulas.syntax import Tree, names_in, parse

# Beyond these, exp is 0 or infinite.
LOWEST, HIGHEST = -746.0, 710.0

# Adding this leaves no room for a fraction, so that adding and subtracting it rounds.
ROUNDER = 1.5 * 2**52

_LOG2_E = 1.4426950408889634
# ln 2 in two parts. The first is so short that its product with a small whole number is exact.
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06
_SERIES = [1 / math.factorial(power) for power in range(2, 14)]


def exp(x: float) -> float:
    """The model's own exponential, within two units in the last place of the true value.

    A platform's `exp` may round differently from another's. This one only adds and multiplies.
    """
    if math.isnan(x):
        return x
    factor, power = split_exp(min(max(x, LOWEST), HIGHEST))
    half = int(power) // 2  # 2 to the whole power might not be a float
    return float(factor * math.ldexp(1, half) * math.ldexp(1, int(power) - half))


def split_exp(x: Any) -> tuple[Any, Any]:
    """A factor near 1 and a whole power, with exp(x) = factor × 2^power.

    The engine passes its own kind of number through these very steps.
    """
    power = x * _LOG2_E + ROUNDER - ROUNDER
    rest = x - power * _LN2_HIGH - power * _LN2_LOW
    square = rest * rest
    # Taylor's series, in pairs of terms so that a CPU can work on several at once.
    pairs = [rest * odd + even for even, odd in zip(_SERIES[::2], _SERIES[1::2], strict=True)]
    fours = [square * late + early for early, late in zip(pairs[::2], pairs[1::2], strict=True)]
    fourth = square * square
    series = (fours[2] * fourth + fours[1]) * fourth + fours[0]
    return square * series + rest + 1.0, power


def _divide(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": _divide},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne, "not": operator.not_, "negative": operator.neg},
    **{"min": min, "max": max, "abs": abs, "exp": exp},
    "sqrt": lambda x: math.sqrt(x) if x >= 0 else math.nan,
}


def judge(key: str, text: str, values: Mapping[str, float]) -> float:
    """The value of the formula `key`. One that is not finite raises `FormulaError`."""
    tree = parse(text)
    result = evaluate(tree, values)
    if not math.isfinite(result):
        inputs = ", ".join(
            f"{name} = {str(values[name]).removesuffix('.0')}"
            for name in dict.fromkeys(names_in(tree))
        )
        raise FormulaError(
            f'{key} = "{text}" gives {result}, which is not a finite number'
            + (f", when {inputs}" if inputs else "")
        )
    return result


def evaluate(tree: Tree, values: Mapping[str, float]) -> float:
    if isinstance(tree, float):
        return tree
    if isinstance(tree, str):
        return float(values[tree])
    name, operands, signs = tree
    found = [evaluate(operand, values) for operand in operands]
    if name == "if":
        condition, if_true, if_false = found
        return math.nan if math.isnan(condition) else if_true if condition else if_false
    if name in ("and", "or"):
        decisive = (x for x in found if math.isnan(x) or bool(x) == (name == "or"))
        return next(decisive, found[-1])
    if name == "compare":
        links = (_apply(*link) for link in zip(signs, found, found[1:], strict=False))
        return next((holds for holds in links if holds != 1), 1.0)
    return _apply(name, *found)


def _apply(name: str, *arguments: float) -> float:
    return math.nan if any(map(math.isnan, arguments)) else float(_FUNCTIONS[name](*arguments))
