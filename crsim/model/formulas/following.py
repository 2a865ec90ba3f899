"""Derived parameters: numbers that are written as formulas of others, as in reward = "benefit - 1".

They are worked out as fractions and rounded only at the end. So 1.1 - 1 is 0.1, and the setting
gets the same id as if the user had typed 0.1.

A number that has been worked out is part of a setting's id, and so must never move by itself. It is
worked out anew only when one of the values that its formula names has changed.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Context, Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from crsim.errors import InputError
from crsim.model.formulas.evaluate import COMPARISONS
from crsim.model.formulas.names import OF_THE_MOMENT, OF_THE_PAIR, ONLY_IN
from crsim.model.formulas.syntax import check_names, parse
from crsim.model.formulas.tree import Tree, names_in

# Products of products could grow without end, so a fraction of more bits than this is rounded.
_MOST_BITS = 20_000
# Roots and exponentials are no fractions. They are computed with 60 digits.
_DECIMALS = Context(prec=60, Emax=999, Emin=-999)

_OF_A_TOURNAMENT = frozenset([*OF_THE_PAIR, *OF_THE_MOMENT, *ONLY_IN])

ValueOf = Callable[[str], Fraction]  # gives the number that a name stands for


class Derivation(NamedTuple):
    """A formula with the number that it once gave, and the value that each name had then."""

    formula: str
    number: float
    inputs: Mapping[str, float]


def exact(number: float) -> Fraction:
    """The decimal that one types for `number`: 0.1 is 1/10, although its float is not quite."""
    if isinstance(number, int):
        return Fraction(number)
    return Fraction(Decimal(repr(number)))


def int_or_float(number: Fraction) -> int | float:
    """A whole number as an int, and any other as the nearest float."""
    return int(number) if number.denominator == 1 else float(number)


def work_out(
    formulas: Mapping[str, str],
    values: Mapping[str, Any],
    defaults: Mapping[str, Callable[[ValueOf], Any]],
    earlier: Mapping[str, Derivation],
) -> dict[str, int | float]:
    """The number of each of `formulas`, which may name each other.

    `values` has an entry for every name that a formula may use. A name in `defaults` gets its
    number from that function instead. `earlier` says what some of the formulas gave before.
    """
    solver = _Solver(formulas, values, defaults, earlier)
    return {name: int_or_float(solver.value_of(name)) for name in formulas}


@dataclass
class _Solver:
    """Works out each number when it is first asked for, so the formulas may come in any order."""

    formulas: Mapping[str, str]
    values: Mapping[str, Any]
    defaults: Mapping[str, Callable[[ValueOf], Any]]
    earlier: Mapping[str, Derivation]
    solved: dict[str, Fraction] = field(default_factory=dict)
    waiting: list[str] = field(default_factory=list)  # each of these needs the next one

    def value_of(self, name: str) -> Fraction:
        if name in self.solved:
            return self.solved[name]
        if name in self.waiting:
            circle = [*self.waiting[self.waiting.index(name) :], name]
            raise InputError(
                f"{' follows '.join(circle)}, which is a circle. Give one of them a number."
            )

        self.waiting.append(name)
        if name in self.formulas:
            number = self._earlier_if_unchanged(name, self._result_of_formula(name))
        elif name in self.defaults:
            number = self.defaults[name](self.value_of)
        else:
            number = exact(self.values[name])
        self.waiting.pop()
        self.solved[name] = number
        return number

    def _result_of_formula(self, name: str) -> Fraction:
        formula = self.formulas[name]
        _check_inputs(name, formula, self.values)
        try:
            result = _evaluate(parse(formula), self.value_of)
            float(result)  # raises OverflowError if it is too large
        except ZeroDivisionError:
            raise InputError(f'{name} = "{formula}" divides by zero') from None
        except ArithmeticError:
            raise InputError(f'{name} = "{formula}" is no finite number') from None
        return result

    def _earlier_if_unchanged(self, name: str, result: Fraction) -> Fraction:
        """The number that the formula gave before if its inputs are the same, or else `result`."""
        before = self.earlier.get(name)
        if before is None or float(result) == before.number:
            return result  # which may have more digits than the earlier float
        for input_name, earlier_value in before.inputs.items():
            was_needed = input_name in self.solved
            if was_needed and float(self.solved[input_name]) != earlier_value:
                return result
        return exact(before.number)


def _check_inputs(key: str, formula: str, values: Mapping[str, Any]) -> None:
    """Refuse a formula for the number `key` if it names anything but the numbers in `values`."""
    for name in names_in(parse(formula)):
        if isinstance(values.get(name), dict):  # the range of a gene
            cause = "evolves, so a setting has no one value of it"
        elif name not in values and name in _OF_A_TOURNAMENT:
            cause = "changes during a tournament"
        else:
            continue
        raise InputError(
            f'{key} = "{formula}": {name} {cause}. '
            "A number can follow only constant traits and other numeric parameters."
        )
    check_names(key, formula, values)


def _as_decimal(number: Fraction) -> Decimal:
    return _DECIMALS.divide(number.numerator, number.denominator)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negative": operator.neg,
    "not": operator.not_,
    "min": min,
    "max": max,
    "abs": abs,
    "sqrt": lambda number: _DECIMALS.sqrt(_as_decimal(number)),
    "exp": lambda number: _DECIMALS.exp(_as_decimal(number)),
}


def _evaluate(tree: Tree, value_of: ValueOf) -> Fraction:
    """The exact value of a formula's tree. True is 1, and false is 0."""
    if isinstance(tree, str):
        return value_of(tree)
    if isinstance(tree, float):
        return exact(tree)

    operation, operands, signs = tree
    if operation == "if":
        condition, if_true, if_false = operands
        chosen = if_true if _evaluate(condition, value_of) else if_false
        return _evaluate(chosen, value_of)
    if operation in ("and", "or"):
        return _first_deciding(operation, operands, value_of)

    numbers = [_evaluate(operand, value_of) for operand in operands]
    if operation == "compare":  # a chain, such as 0 < noise < 1
        links = zip(signs, pairwise(numbers), strict=True)
        holds = all(COMPARISONS[sign](left, right) for sign, (left, right) in links)
        return Fraction(1 if holds else 0)
    result = Fraction(_FUNCTIONS[operation](*numbers))
    if result.numerator.bit_length() + result.denominator.bit_length() > _MOST_BITS:
        return Fraction(float(result))
    return result


def _first_deciding(operation: str, operands: Sequence[Tree], value_of: ValueOf) -> Fraction:
    """As in Python, `and` gives its first false operand, `or` its first true one, or the last."""
    for operand in operands:
        number = _evaluate(operand, value_of)
        if operation == "and" and not number:
            break
        if operation == "or" and number:
            break
    return number
