"""Numbers that are written as formulas of other numbers, as in reward = "benefit - 1".

They are worked out as fractions and rounded at the end, so that 1.1 - 1 is 0.1.

A number that has been worked out is part of a setting's id, and so must never move by itself. It is
worked out anew only when one of the values that its formula names has changed.
"""

import operator
from collections.abc import Callable, Mapping
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from crsim.errors import InputError
from crsim.model.formulas.names import OF_THE_MOMENT, OF_THE_PAIR, ONLY_IN
from crsim.model.formulas.syntax import Tree, WorkedOut, check_names, names_in, parse

# Products of products could grow without end, so a fraction of more bits than this is rounded.
_MOST_BITS = 20_000
_DECIMALS = Context(prec=60, Emax=999, Emin=-999)


def exact(number: float) -> Fraction:
    """The decimal that one types for `number`."""
    return Fraction(number if isinstance(number, int) else Decimal(repr(number)))


def work_out(
    formulas: Mapping[str, str],
    values: Mapping[str, Any],
    defaults: Mapping[str, Callable[..., Any]],
) -> dict[str, int | float]:
    """The number of each of `formulas`, which may name each other, `values` and `defaults`.

    A default is a function, which gets the others' values from its argument.
    """
    found: dict[str, Fraction] = {}
    path: list[str] = []

    def value_of(name: str) -> Fraction:
        if name in found:
            return found[name]
        if name in path:
            circle = " follows ".join([*path[path.index(name) :], name])
            raise InputError(f"{circle}, which is a circle. Give one of them a number.")
        path.append(name)
        if name in formulas:
            _check_names(name, formulas[name], {**values, **formulas, **defaults})
            try:
                found[name] = _value(parse(formulas[name]), value_of)
                float(found[name])
            except ArithmeticError as error:
                fault = (
                    "divides by zero"
                    if isinstance(error, ZeroDivisionError)
                    else "is no finite number"
                )
                raise InputError(f'{name} = "{formulas[name]}" {fault}') from None
            found[name] = _as_before(formulas[name], found[name], found)
        else:
            found[name] = defaults[name](value_of) if name in defaults else exact(values[name])
        return found[path.pop()]

    numbers = {name: value_of(name) for name in formulas}
    return {name: int(x) if x.denominator == 1 else float(x) for name, x in numbers.items()}


def _as_before(formula: str, result: Fraction, inputs: Mapping[str, Fraction]) -> Fraction:
    """The number that `formula` gave before if its `inputs` are unchanged, or else `result`."""
    if not isinstance(formula, WorkedOut) or float(result) == formula.number:
        return result
    for name, earlier_value in formula.inputs.items():
        if name in inputs and float(inputs[name]) != earlier_value:
            return result
    return exact(formula.number)


def _check_names(key: str, text: str, values: Mapping[str, Any]) -> None:
    for name in names_in(parse(text)):
        if isinstance(values.get(name), dict):
            cause = "evolves, so a setting has no one value of it"
        elif name not in values and name in (*OF_THE_PAIR, *OF_THE_MOMENT, *ONLY_IN):
            cause = "changes during a tournament"
        else:
            continue
        raise InputError(
            f'{key} = "{text}": {name} {cause}. '
            "A number can follow only constant traits and other numeric parameters."
        )
    check_names(key, text, values)


def _decimal(function: Callable[[Decimal], Decimal]) -> Callable[[Fraction], Decimal]:
    return lambda x: function(_DECIMALS.divide(x.numerator, x.denominator))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne, "not": operator.not_, "negative": operator.neg},
    **{"min": min, "max": max, "abs": abs},
    **{"sqrt": _decimal(_DECIMALS.sqrt), "exp": _decimal(_DECIMALS.exp)},
}


def _value(tree: Tree, value_of: Callable[[str], Fraction]) -> Fraction:
    if isinstance(tree, float | str):
        return value_of(tree) if isinstance(tree, str) else exact(tree)
    name, operands, signs = tree
    if name == "if":
        return _value(operands[1 if _value(operands[0], value_of) else 2], value_of)
    found = (_value(operand, value_of) for operand in operands)
    if name in ("and", "or"):
        for last in found:
            if bool(last) == (name == "or"):
                break
        return last
    if name == "compare":
        chain = list(found)
        return Fraction(
            all(_FUNCTIONS[s](a, b) for s, a, b in zip(signs, chain, chain[1:], strict=False))
        )
    result = Fraction(_FUNCTIONS[name](*found))
    is_huge = result.numerator.bit_length() + result.denominator.bit_length() > _MOST_BITS
    return Fraction(float(result)) if is_huge else result
