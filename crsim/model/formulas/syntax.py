"""From a formula's text to its tree, and back. Whatever is not on the short list is refused."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from functools import lru_cache
from itertools import pairwise
from numbers import Real
from typing import NamedTuple, TypeAlias, TypeVar

from crsim.errors import InputError
from crsim.model.formulas.names import ONLY_IN
from crsim.model.values import suggestion, unwrapped

MAX_CHARACTERS = 500
MAX_NESTING = 40

# The fewest and the most arguments of each.
FUNCTIONS = {"min": (2, 99), "max": (2, 99), "abs": (1, 1), "sqrt": (1, 1), "exp": (1, 1)}

_OPERATORS: dict[type[ast.AST], str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.USub: "negative"},
    **{ast.And: "and", ast.Or: "or", ast.Not: "not"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
}
_ALLOWED = (
    "A formula has numbers, names, + - * /, comparisons, and, or, not, x if c else y, "
    f"and the functions {', '.join(FUNCTIONS)}."
)
_STRANGER = re.compile(
    r"\*\*|//|<<|>>|&&|\|\||=>|=<|<>|===|=!|~=|(?<![<>=!])=(?!=)|!(?!=)|(?:π|pi)_?₀|π_?0"
    r"|\b(?:AND|And|OR|Or|NOT|Not|IF|If|ELSE|Else|TRUE|FALSE)\b|[^\w .,()+\-*/<>=!]",
    re.ASCII,
)
# A number and what it multiplies, as in "2games". The e of 1e3 is part of the number.
_NO_TIMES = re.compile(r"(?<![\w.])(?>[\d.]+(?:e[-+]?\d+)?) ?(?!(?:if|else|and|or)\b)[a-z(]")
_WRITE_TIMES = "write * for a product, as in 2 * games."
_INSTEAD = {
    **dict.fromkeys(["**", "^", "pow", "²"], "x * x for a square"),
    **{"&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "=": "== to compare"},
    **{"=>": ">=", "=<": "<=", "<>": "!=", "=!": "!=", "~=": "!=", "===": "=="},
    **{"τ": "tau", "ω": "omega", "π": "expected", "μ": "mutation", "β": "selection"},
    **dict.fromkeys(["π₀", "π0", "π_0", "π_₀", "pi₀", "pi_₀"], "pi0"),
    **{"≥": ">=", "≤": "<=", "≠": "!=", "?": "x if c else y"},
    **{"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "true": "1", "false": "0"},
    **dict.fromkeys(["nan", "inf", "infinity"], "a finite number"),
    **{word: f"{word} in lower case" for word in ("and", "or", "not", "if", "else")},
    **dict.fromkeys(["random", "rand", "uniform", "runif"], "luck for a draw from 0 up to 1"),
}
_SHOWN = 35  # characters on each side of a marked place
_QUOTED_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)

Number = TypeVar("Number", int, float)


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

_LOOSEST_FIRST = (["if"], ["or"], ["and"], ["not"], ["compare"], "+-", "*/", ["negative"])
_BINDING = {name: level for level, names in enumerate(_LOOSEST_FIRST) for name in names}


def names_in(tree: Tree) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, Operation):
        for operand in tree.operands:
            yield from names_in(operand)


def to_text(tree: Tree, binding: int = 0) -> str:
    """The one text that stands for `tree`, in parentheses if it binds less tightly than `binding`.

    It goes into setting ids. Python's `ast.unparse` would not do, as it may change in any version.
    """
    if isinstance(tree, str):
        return tree
    if isinstance(tree, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", repr(tree).removesuffix(".0"))
    operator, operands, signs = tree
    if operator not in _BINDING:
        return f"{operator}({', '.join(map(to_text, operands))})"
    own = _BINDING[operator]
    # The operand on the side that the operator groups from needs no parentheses at its own level.
    loose = {"if": 2, "compare": None, "and": None, "or": None}.get(operator, 0)
    parts = [to_text(operand, own + (place != loose)) for place, operand in enumerate(operands)]
    if operator == "if":
        text = f"{parts[1]} if {parts[0]} else {parts[2]}"
    elif operator in ("not", "negative"):
        text = ("not " if operator == "not" else "-") + parts[0]
    elif operator == "compare":
        text = parts[0] + "".join(f" {s} {b}" for s, b in zip(signs, parts[1:], strict=True))
    else:
        text = f" {operator} ".join(parts)
    return f"({text})" if own < binding else text


class _RefusalError(Exception):
    """The cause, and the first and the last column that it is about."""


def normalise_formula(key: str, value: object) -> str:
    """The standard text of a formula, in which spacing and spare parentheses leave no trace."""
    value = unwrapped(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        value = str(value)
    if not isinstance(value, str):
        raise InputError(f'{key} must be a formula as text, such as "expected", not {value!r:.80}')
    return _standard_text(key, value)


class WorkedOut(str):
    """The standard text of a formula for a number, which remembers the number that it gave."""

    number: float
    inputs: dict[str, float]  # the value that each of its names had then


def number_or_formula(
    key: str, value: object, check: Callable[[str, object], Number]
) -> Number | str:
    """A number that passes `check`, or the standard text of a formula that stands for one."""
    if isinstance(value, WorkedOut):
        return value
    if isinstance(value, float | int) or not isinstance(value := unwrapped(value), str):
        return check(key, value)
    refuse_quoted_number(key, value)
    return _standard_text(key, value)


def refuse_quoted_number(key: str, value: object) -> None:
    if isinstance(value, str) and _QUOTED_NUMBER.fullmatch(value.strip()):
        hint = "with a decimal point and no comma" if "," in value else "without the quotes"
        raise InputError(f"{key} must be a number, not the text {value[:80]!r}: write it {hint}")


@lru_cache(4096)
def parse(text: str, key: str = "formula") -> Tree:
    """`key` names the formula in a refusal."""
    text = " ".join(text.split())
    if not text:
        raise InputError(f"{key} is empty. {_ALLOWED}")
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{key} has {len(text):,} characters, and a formula may have {MAX_CHARACTERS}, "
            "counting a space on each side of every operator"
        )
    try:
        return _tree(_python_expression(text), 0)
    except _RefusalError as refusal:
        raise _marked(key, text, *refusal.args) from None


@lru_cache(4096)
def names_of(formula: str) -> frozenset[str]:
    """The names in a formula's text."""
    return frozenset(names_in(parse(formula)))


def check_names(key: str, text: str, known: Collection[str]) -> None:
    """Refuse the first name in a standard text that is not `known`."""
    for name in names_in(parse(text)):
        if name not in known:
            declare = f" Declare a name of your own as in traits = {{ {name.lower()} = 0.5 }}."
            cause = f"unknown name {name!r}.{suggestion(name, known) or declare}"
            if name in ONLY_IN:
                cause = f"only {ONLY_IN[name]} can use {name}."
            elif name.lower() in _INSTEAD:
                cause = _not_allowed(name)
            elif name in FUNCTIONS:
                cause = f"{name} is a function, so it needs arguments in parentheses."
            place = re.search(rf"\b{name}\b(?!\()", text)
            assert place
            raise _marked(key, text, cause, *place.span())


@lru_cache(4096)
def _standard_text(key: str, text: str) -> str:
    standard = to_text(parse(text, key))
    parse(standard, key)  # it is stored, so it must be within the limits too
    return standard


def _python_expression(text: str) -> ast.expr:
    if found := _STRANGER.search(text):
        raise _RefusalError(_not_allowed(found[0]), *found.span())
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text, mode="eval").body
    except SyntaxError as error:
        if found := _NO_TIMES.search(text):
            raise _RefusalError(_WRITE_TIMES, *found.span()) from None
        column = min(max((error.offset or len(text)) - 1, 0), len(text) - 1)
        cause = error.msg.partition(". ")[0]
        raise _RefusalError(f"{cause}. {_ALLOWED}", column, column + 1) from None
    except (RecursionError, MemoryError):
        raise _RefusalError(_too_deep(), 0, len(text)) from None


def _tree(node: ast.expr, depth: int) -> Tree:
    def operation(operator: str, *operands: ast.expr) -> Operation:
        if depth == MAX_NESTING:
            raise _refusal(node, _too_deep())
        return Operation(operator, tuple(_tree(operand, depth + 1) for operand in operands))

    match node:
        case ast.Name(name):
            return name
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            if number > 1e308 or not math.isfinite(number):
                raise _refusal(node, "this number is too large.")
            return float(number)
        case ast.UnaryOp(ast.UAdd(), operand):
            return operation("+", operand).operands[0]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return operation(_OPERATORS[type(sign)], operand)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return operation(_OPERATORS[type(sign)], left, right)
        case ast.BoolOp(sign, operands):
            return operation(_OPERATORS[type(sign)], *operands)
        case ast.IfExp(condition, if_true, if_false):
            return operation("if", condition, if_true, if_false)
        case ast.Compare(left, signs, others) if all(type(sign) in _OPERATORS for sign in signs):
            chain = operation("compare", left, *others)
            return chain._replace(signs=tuple(_OPERATORS[type(sign)] for sign in signs))
        case ast.Call(ast.Name(name) as function, arguments, []):
            if name.lower() in _INSTEAD:
                raise _refusal(function, _not_allowed(name))
            if name not in FUNCTIONS:
                cause = f"unknown function {name!r}.{suggestion(name, FUNCTIONS)} {_ALLOWED}"
                raise _refusal(function, cause)
            fewest, most = FUNCTIONS[name]
            if not fewest <= len(arguments) <= most:
                wanted = "one argument" if most == 1 else f"from {fewest} to {most} arguments"
                raise _refusal(node, f"{name} takes {wanted}.")
            for one, other in pairwise(arguments if len(arguments) > 2 else ()):
                are_whole = all(type(getattr(x, "value", None)) is int for x in (one, other))
                if are_whole and one.end_col_offset == other.col_offset - 1:
                    raise _refusal(
                        other, "this seems to follow a decimal comma. Write 1.5, or 1, 5."
                    )
            return operation(name, *arguments)
        case ast.Call(ast.Constant() | ast.BinOp()):
            raise _refusal(node, _WRITE_TIMES)
        case ast.Constant(bool() as truth):
            raise _refusal(node, _not_allowed(str(truth)))
        case ast.Tuple([_, _, *_]):
            raise _refusal(node, "a comma only separates arguments. Write decimals as in 1.5.")
    raise _refusal(node, f"this is not allowed. {_ALLOWED}")


def _not_allowed(part: str) -> str:
    advice = f"Write {_INSTEAD[part.lower()]}." if part.lower() in _INSTEAD else _ALLOWED
    return f"{part!r} is not allowed. {advice}"


def _too_deep() -> str:
    return f"operations may be nested {MAX_NESTING} deep, and each + of a long sum counts as one."


def _refusal(node: ast.expr, cause: str) -> _RefusalError:
    return _RefusalError(cause, node.col_offset, node.end_col_offset)


def _marked(key: str, text: str, cause: str, first: int, end: int) -> InputError:
    """The cause, then the formula with carets under the place."""
    end = min(end, first + _SHOWN)
    before = ("..." if first > _SHOWN else "") + text[max(0, first - _SHOWN) : first]
    after = text[first : end + _SHOWN] + ("..." if text[end + _SHOWN :] else "")
    shown = "".join(each if each.isprintable() else "?" for each in before + after)
    return InputError(f"{key}: {cause}\n  {shown}\n  {' ' * len(before)}{'^' * (end - first)}")
