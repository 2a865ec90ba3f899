"""A formula's tree as LLVM instructions, on single numbers, on lanes, or on a mix of the two.

The results are those of `crsim.model.formulas.evaluate`, bit for bit. There are no branches: both
sides of a choice are computed, and one is selected.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import reduce
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from crsim.engine.compiler.jit import intrinsic
from crsim.model.formulas.evaluate import HIGHEST, LOWEST, ROUNDER, split_exp
from crsim.model.formulas.syntax import Operation, Tree

_FLOAT, _WORD, _FALSE = ir.DoubleType(), ir.IntType(64), ir.IntType(1)(0)
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_ORDER = {"min": "<", "max": ">"}
_EXPONENT_BIAS, _FRACTION_BITS = 1023, 52


class Worst(IntEnum):
    """The worst that a value can be. Knowing it spares most of the checks."""

    FINITE = 0
    INFINITE = 1
    NAN = 2


class Term(NamedTuple):
    value: Any
    worst: Worst = Worst.FINITE
    undefined: Any = _FALSE  # where a NaN has gone into a comparison or a choice


class Emitter:
    """`look_up` gives the value of a name."""

    def __init__(self, builder: Any, look_up: Callable[[str], Term]) -> None:
        self.builder, self.look_up = builder, look_up

    def emit(self, tree: Tree) -> Term:
        if isinstance(tree, float):
            return Term(_FLOAT(tree))
        if isinstance(tree, str):
            return self.look_up(tree)
        name, terms = tree.operator, [self.emit(operand) for operand in tree.operands]
        if name in _ARITHMETIC:
            return self._arithmetic(name, *terms)
        if name in ("min", "max"):
            return reduce(lambda a, b: self._choice(self._compare(_ORDER[name], b, a), b, a), terms)
        if name == "compare":
            terms = [
                self._compare(*link) for link in zip(tree.signs, terms, terms[1:], strict=False)
            ]
        if name in ("and", "compare"):
            return reduce(lambda a, b: self._choice(a, b, a), terms)
        if name == "or":
            return reduce(lambda a, b: self._choice(a, a, b), terms)
        if name == "not":
            return self._compare("==", terms[0], Term(_FLOAT(0)))
        return self._choice(*terms) if name == "if" else self._function(name, *terms)

    def is_true(self, term: Term) -> Any:
        return self.apply("fcmp_ordered", term.value, 0.0, first="!=")

    def fails(self, term: Term) -> Any:
        """Where the result is not a finite number."""
        if term.worst == Worst.FINITE:
            return term.undefined
        zero = self.builder.fsub(term.value, term.value)  # or NaN, from a NaN or an infinity
        return self.either(term.undefined, self.builder.fcmp_unordered("uno", zero, zero))

    def stored(self, term: Term) -> Any:
        """One number that stands for all of `term`, when it is read back as possibly NaN."""
        return self.apply("select", term.undefined, float("nan"), term.value)

    def either(self, *flags: Any) -> Any:
        return reduce(lambda a, b: self.apply("or_", a, b), flags)

    def apply(self, instruction: str, *operands: Any, first: str = "") -> Any:
        """An instruction. Single numbers are spread over the lanes if any operand has lanes."""
        values = [_FLOAT(each) if isinstance(each, float) else each for each in operands]
        count = max(getattr(value.type, "count", 0) for value in values)
        spread = [self.spread(value, count) for value in values]
        return getattr(self.builder, instruction)(*filter(None, [first]), *spread)

    def spread(self, value: Any, count: int) -> Any:
        if not count or isinstance(value.type, ir.VectorType):
            return value
        index = ir.IntType(32)
        one = self.builder.insert_element(ir.VectorType(value.type, count)(None), value, index(0))
        return self.builder.shuffle_vector(one, one, ir.VectorType(index, count)(None))

    def _arithmetic(self, name: str, a: Term, b: Term) -> Term:
        # Only 0 / 0, 0 × ∞, ∞ − ∞ and their like make a NaN out of numbers.
        if name in "+-" and min(a.worst, b.worst) == Worst.FINITE:
            worst = max(a.worst, b.worst, Worst.INFINITE)
        else:
            is_safe = name == "*" and a.worst == b.worst == Worst.FINITE
            worst = Worst.INFINITE if is_safe else Worst.NAN
        value = self.apply(_ARITHMETIC[name], a.value, b.value)
        return Term(value, worst, self.either(a.undefined, b.undefined))

    def _function(self, name: str, x: Term) -> Term:
        if name == "negative":
            return x._replace(value=self.builder.fneg(x.value))
        if name == "abs":
            return x._replace(value=self._call("fabs", x.value))
        if name == "sqrt":
            return x._replace(value=self._call("sqrt", x.value), worst=Worst.NAN)
        return Term(self._exp(x.value), Worst.INFINITE, self._is_nan(x))

    def _compare(self, sign: str, a: Term, b: Term) -> Term:
        holds = self.apply("fcmp_ordered", a.value, b.value, first=sign)
        value = self.apply("select", holds, 1.0, 0.0)
        return Term(value, Worst.FINITE, self.either(self._is_nan(a), self._is_nan(b)))

    def _choice(self, condition: Term, a: Term, b: Term) -> Term:
        holds = self.is_true(condition)
        chosen = self.apply("select", holds, a.undefined, b.undefined)
        undefined = self.either(self._is_nan(condition), chosen)
        return Term(self.apply("select", holds, a.value, b.value), max(a.worst, b.worst), undefined)

    def _is_nan(self, x: Term) -> Any:
        if x.worst < Worst.NAN:
            return x.undefined
        return self.either(x.undefined, self.builder.fcmp_unordered("uno", x.value, x.value))

    def _call(self, name: str, x: Any) -> Any:
        suffix = f"v{x.type.count}f64" if isinstance(x.type, ir.VectorType) else "f64"
        shape = ir.FunctionType(x.type, [x.type])
        function = self.builder.module.declare_intrinsic(f"llvm.{name}.{suffix}", (), shape)
        return self.builder.call(function, [x])

    def _exp(self, x: Any) -> Any:
        for sign, limit in ((">", LOWEST), ("<", HIGHEST)):
            x = self.apply("select", self.apply("fcmp_ordered", x, limit, first=sign), x, limit)
        factor, power = split_exp(_Number(self, x))
        # Added to ROUNDER, a whole number stands in the low bits of the float.
        low_bits = (power + (ROUNDER + 2 * _EXPONENT_BIAS)).value
        words = ir.VectorType(_WORD, x.type.count) if isinstance(x.type, ir.VectorType) else _WORD
        both = self.builder.bitcast(low_bits, words)
        half = self.apply("lshr", both, _WORD(1))
        for exponent in (half, self.builder.sub(both, half)):
            factor *= self.builder.bitcast(
                self.apply("shl", exponent, _WORD(_FRACTION_BITS)), x.type
            )
        return factor.value


class _Number:
    """A value on which Python's operators emit instructions."""

    def __init__(self, emitter: Emitter, value: Any) -> None:
        self.emitter, self.value = emitter, value

    def __add__(self, other: Any) -> "_Number":
        return self._with("fadd", other)

    def __sub__(self, other: Any) -> "_Number":
        return self._with("fsub", other)

    def __mul__(self, other: Any) -> "_Number":
        return self._with("fmul", other)

    def _with(self, instruction: str, other: Any) -> "_Number":
        operand = other.value if isinstance(other, _Number) else other
        return _Number(self.emitter, self.emitter.apply(instruction, self.value, operand))


@intrinsic
def exp(_: Any, x: Any) -> Any:
    """The model's exponential function, for kernels."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return Emitter(builder, lambda _: Term(values[0])).emit(Operation("exp", ("x",))).value

    return types.float64(types.float64), lower
