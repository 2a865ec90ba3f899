"""A formula as a tree, and the one standard text that stands for each tree.

The standard text goes into setting ids, so it must never change by a character. Python's
`ast.unparse` would not do, because it may change in any version.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias


class Operation(NamedTuple):
    """An operator such as "+", "and" or "negative", a function, or one of these two:

    "if" has the operands (condition, value if true, value if false). "compare" has a chain such as
    `a < b <= c`, whose `signs` are ("<", "<=").
    """

    operator: str
    operands: tuple["Tree", ...]
    signs: tuple[str, ...] = ()


# A number, a name or an operation.
Tree: TypeAlias = float | str | Operation

# As in Python, an operator with a higher precedence binds more tightly. Functions have none.
_PRECEDENCE = {
    "if": 0,
    "or": 1,
    "and": 2,
    "not": 3,
    "compare": 4,
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "negative": 7,
}


def names_in(tree: Tree) -> Iterator[str]:
    """Every name in the tree, as often as it occurs."""
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, Operation):
        for operand in tree.operands:
            yield from names_in(operand)


def to_text(tree: Tree) -> str:
    """The standard text of `tree`. It has parentheses only where they change the tree."""
    if isinstance(tree, str):
        return tree
    if isinstance(tree, float):
        return _number_text(tree)
    operator, operands, signs = tree
    if operator not in _PRECEDENCE:
        arguments = ", ".join(to_text(operand) for operand in operands)
        return f"{operator}({arguments})"

    # An operand of the same precedence needs no parentheses on the side from which the operator
    # groups: a - b - c means (a - b) - c. Anywhere else, an operand must bind more tightly.
    same = _PRECEDENCE[operator]
    tighter = same + 1
    match operator:
        case "if":
            condition = _operand_text(operands[0], tighter)
            if_true = _operand_text(operands[1], tighter)
            if_false = _operand_text(operands[2], same)
            return f"{if_true} if {condition} else {if_false}"
        case "and" | "or":
            return f" {operator} ".join(_operand_text(operand, tighter) for operand in operands)
        case "not":
            return f"not {_operand_text(operands[0], same)}"
        case "negative":
            return f"-{_operand_text(operands[0], same)}"
        case "compare":
            text = _operand_text(operands[0], tighter)
            for sign, operand in zip(signs, operands[1:], strict=True):
                text += f" {sign} {_operand_text(operand, tighter)}"
            return text
        case _:  # + - * /
            left, right = operands
            return f"{_operand_text(left, same)} {operator} {_operand_text(right, tighter)}"


def _operand_text(operand: Tree, least_precedence: int) -> str:
    """The text of an operand, in parentheses if its operator has less than this precedence."""
    text = to_text(operand)
    if not isinstance(operand, Operation) or operand.operator not in _PRECEDENCE:
        return text
    return f"({text})" if _PRECEDENCE[operand.operator] < least_precedence else text


def _number_text(number: float) -> str:
    """Python's own text, less what says nothing: 2.0 is "2", 1e-09 is "1e-9", 1e+20 is "1e20"."""
    text = repr(number).removesuffix(".0")
    return re.sub(r"e\+?(-?)0*", r"e\1", text)
