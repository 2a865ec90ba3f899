"""A formula's tree as LLVM instructions, on single numbers, on lanes, or on a mix of the two.

The results are those of `crsim.model.formulas.evaluate`, bit for bit. There are no branches: both
sides of a choice are computed, and one is selected.

A formula fails if its result is not a finite number. A NaN must also fail it where a comparison
would hide that, as in `0 / 0 > 1`. So each value travels as a `Term`, with a flag for a hidden NaN.
Most such checks can be left out, because a term also knows the worst that its value can be.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from crsim.engine.compiler.jit import intrinsic
from crsim.model.formulas.evaluate import HIGHEST, LOWEST, ROUNDER, split_exp
from crsim.model.formulas.tree import Operation, Tree

_FLOAT = ir.DoubleType()
_WORD = ir.IntType(64)
_FALSE = ir.IntType(1)(0)
_INSTRUCTIONS = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_EXPONENT_BIAS = 1023
_FRACTION_BITS = 52


class Worst(IntEnum):
    """The worst that a value can be."""

    FINITE = 0
    INFINITE = 1
    NAN = 2


class Term(NamedTuple):
    """The result of a part of a formula. `value` and `undefined` are LLVM values."""

    value: Any
    worst: Worst = Worst.FINITE
    undefined: Any = _FALSE  # true where a NaN has gone into a comparison or a choice


class Emitter:
    """Writes the instructions of formulas with `builder`. `look_up` gives the term of a name."""

    def __init__(self, builder: Any, look_up: Callable[[str], Term]) -> None:
        self.builder = builder
        self.look_up = look_up

    def emit(self, tree: Tree) -> Term:
        """Write the instructions that compute `tree`."""
        if isinstance(tree, float):
            return Term(_FLOAT(tree))
        if isinstance(tree, str):
            return self.look_up(tree)

        operator = tree.operator
        terms = [self.emit(operand) for operand in tree.operands]
        if operator in _INSTRUCTIONS:
            return self._arithmetic(operator, *terms)
        if operator == "min":
            return self._extreme("<", terms)
        if operator == "max":
            return self._extreme(">", terms)
        if operator == "compare":
            return self._chain_of_comparisons(tree.signs, terms)
        if operator == "and":
            return self._all_of(terms)
        if operator == "or":
            return self._any_of(terms)
        if operator == "not":
            return self._compare("==", terms[0], Term(_FLOAT(0)))
        if operator == "if":
            return self._choice(*terms)
        return self._function(operator, *terms)

    def fails(self, term: Term) -> Any:
        """A flag that is true where the result is not a finite number."""
        if term.worst == Worst.FINITE:
            return term.undefined
        zero = self.builder.fsub(term.value, term.value)  # or NaN, from a NaN or an infinity
        return self._either(term.undefined, self.builder.fcmp_unordered("uno", zero, zero))

    def stored(self, term: Term) -> Any:
        """One number that stands for all of `term`, when it is read back as possibly NaN."""
        return self.apply("select", term.undefined, float("nan"), term.value)

    def apply(self, instruction: str, *operands: Any) -> Any:
        """Write one instruction, whose operands may be floats, single values or lanes."""
        return getattr(self.builder, instruction)(*self._alike(operands))

    def spread(self, value: Any, count: int) -> Any:
        """A single `value` in `count` lanes. Lanes stay as they are, and so does all if it is 0."""
        if count == 0 or isinstance(value.type, ir.VectorType):
            return value
        index = ir.IntType(32)
        empty = ir.VectorType(value.type, count)(None)
        in_first_lane = self.builder.insert_element(empty, value, index(0))
        all_from_first = ir.VectorType(index, count)(None)
        return self.builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first)

    def _alike(self, operands: Sequence[Any]) -> list[Any]:
        """The operands as LLVM values, all in lanes if any of them is."""
        values = [_FLOAT(each) if isinstance(each, float) else each for each in operands]
        count = max(getattr(value.type, "count", 0) for value in values)
        return [self.spread(value, count) for value in values]

    def _holds(self, sign: str, left: Any, right: Any) -> Any:
        return self.builder.fcmp_ordered(sign, *self._alike([left, right]))

    def _either(self, flag: Any, other: Any) -> Any:
        return self.apply("or_", flag, other)

    def _is_nan(self, term: Term) -> Any:
        if term.worst < Worst.NAN:
            return term.undefined
        is_nan_itself = self.builder.fcmp_unordered("uno", term.value, term.value)
        return self._either(term.undefined, is_nan_itself)

    def _arithmetic(self, operator: str, left: Term, right: Term) -> Term:
        # Only 0 / 0, 0 × ∞, ∞ − ∞ and their like make a NaN out of numbers.
        if operator in "+-" and Worst.FINITE in (left.worst, right.worst):
            worst = max(left.worst, right.worst, Worst.INFINITE)
        elif operator == "*" and left.worst == right.worst == Worst.FINITE:
            worst = Worst.INFINITE
        else:
            worst = Worst.NAN
        value = self.apply(_INSTRUCTIONS[operator], left.value, right.value)
        return Term(value, worst, self._either(left.undefined, right.undefined))

    def _compare(self, sign: str, left: Term, right: Term) -> Term:
        value = self.apply("select", self._holds(sign, left.value, right.value), 1.0, 0.0)
        return Term(value, Worst.FINITE, self._either(self._is_nan(left), self._is_nan(right)))

    def _choice(self, condition: Term, if_true: Term, if_false: Term) -> Term:
        holds = self._holds("!=", condition.value, 0.0)
        chosen_is_undefined = self.apply("select", holds, if_true.undefined, if_false.undefined)
        undefined = self._either(self._is_nan(condition), chosen_is_undefined)
        value = self.apply("select", holds, if_true.value, if_false.value)
        return Term(value, max(if_true.worst, if_false.worst), undefined)

    def _extreme(self, sign: str, terms: Sequence[Term]) -> Term:
        """The lowest of `terms` for "<", and the highest for ">". Of equals it is the first."""
        best = terms[0]
        for term in terms[1:]:
            best = self._choice(self._compare(sign, term, best), term, best)
        return best

    def _chain_of_comparisons(self, signs: Sequence[str], terms: Sequence[Term]) -> Term:
        """As in Python, `a < b < c` means `a < b and b < c`."""
        comparisons = []
        for place, sign in enumerate(signs):
            comparisons.append(self._compare(sign, terms[place], terms[place + 1]))
        return self._all_of(comparisons)

    def _all_of(self, terms: Sequence[Term]) -> Term:
        """Python's `and`: the first term that is 0, or else the last."""
        result = terms[0]
        for term in terms[1:]:
            result = self._choice(result, term, result)
        return result

    def _any_of(self, terms: Sequence[Term]) -> Term:
        """Python's `or`: the first term that is not 0, or else the last."""
        result = terms[0]
        for term in terms[1:]:
            result = self._choice(result, result, term)
        return result

    def _function(self, name: str, term: Term) -> Term:
        if name == "negative":
            return term._replace(value=self.builder.fneg(term.value))
        if name == "abs":
            return term._replace(value=self._call("fabs", term.value))
        if name == "sqrt":
            return term._replace(value=self._call("sqrt", term.value), worst=Worst.NAN)
        if name == "exp":
            return Term(self._exp(term.value), Worst.INFINITE, self._is_nan(term))
        raise NotImplementedError(f"the engine cannot compile the function {name}")

    def _call(self, name: str, x: Any) -> Any:
        """Call one of LLVM's own functions of a float."""
        suffix = f"v{x.type.count}f64" if isinstance(x.type, ir.VectorType) else "f64"
        function_type = ir.FunctionType(x.type, [x.type])
        function = self.builder.module.declare_intrinsic(f"llvm.{name}.{suffix}", (), function_type)
        return self.builder.call(function, [x])

    def _exp(self, x: Any) -> Any:
        """The model's exponential. `split_exp` gives it as a factor times a power of two."""
        x = self.apply("select", self._holds(">", x, LOWEST), x, LOWEST)
        x = self.apply("select", self._holds("<", x, HIGHEST), x, HIGHEST)
        factor, power = split_exp(_Number(self, x))

        # The power of two may be too large or small for one float, so it is applied in two halves.
        # Each is made by shifting a whole number into the bits of a float's exponent. Added to
        # ROUNDER, the sum of those two numbers stands in the low bits of a float.
        in_low_bits = (power + (ROUNDER + 2 * _EXPONENT_BIAS)).value
        words = ir.VectorType(_WORD, x.type.count) if isinstance(x.type, ir.VectorType) else _WORD
        both_halves = self.builder.bitcast(in_low_bits, words)
        first_half = self.apply("lshr", both_halves, _WORD(1))
        second_half = self.builder.sub(both_halves, first_half)
        for exponent in (first_half, second_half):
            bits = self.apply("shl", exponent, _WORD(_FRACTION_BITS))
            factor *= self.builder.bitcast(bits, x.type)
        return factor.value


class _Number:
    """A value on which Python's operators write instructions, so that plain code can compile."""

    def __init__(self, emitter: Emitter, value: Any) -> None:
        self.emitter = emitter
        self.value = value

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
        emitter = Emitter(builder, look_up=lambda name: Term(values[0]))
        return emitter.emit(Operation("exp", ("x",))).value

    return types.float64(types.float64), lower
