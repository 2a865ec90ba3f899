"""Compiled formulas equal the plain ones bit for bit, on single numbers and on lanes."""

import ctypes
import itertools
import math

import numpy as np
import pytest
from formula_texts import formula_texts
from hypothesis import example, given, settings
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from crsim.engine.compiler.arithmetic import Emitter, Term
from crsim.model.formulas.evaluate import evaluate
from crsim.model.formulas.syntax import parse

OMEGAS = [0.0, -0.0, 1.0, -2.5, 0.37, 709.7, -744.9, 1e308]
TAUS = [0.0, 1.0, -1.3, 1e-310, -1e308]
_numbers = itertools.count()


@global_compiler_lock
def compiled(tree):
    """A function that turns [τ, eight values of ω] into eight results and eight failures."""
    module, name = ir.Module(), f"formula_{next(_numbers)}"
    double, lanes = ir.DoubleType(), ir.VectorType(ir.DoubleType(), len(OMEGAS))
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [lanes.as_pointer()]), name)
    builder = ir.IRBuilder(function.append_basic_block())
    rows = [builder.gep(function.args[0], [ir.IntType(32)(row)]) for row in range(2)]
    tau = builder.load(builder.bitcast(rows[0], double.as_pointer()))
    emitter = Emitter(
        builder, {"tau": Term(tau), "omega": Term(builder.load(rows[1], align=8))}.get
    )
    term = emitter.emit(tree)
    failed = emitter.apply("select", emitter.fails(term), 1.0, 0.0)
    for value, row in zip((term.value, failed), rows, strict=True):
        builder.store(emitter.spread(value, len(OMEGAS)), row, align=8)
    builder.ret_void()
    library = cpu_target.target_context.codegen().create_library(name)
    library.add_ir_module(module)
    return library, ctypes.CFUNCTYPE(None, ctypes.c_void_p)(library.get_pointer_to_function(name))


@pytest.mark.slow
@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(formula_texts())
@example("exp(omega)")
@example("exp(tau / omega) > 1")
@example("1 / min(omega, -omega)")
@example("tau * omega * omega + omega * 1e300 >= 0")
def test_random_formulas(text):
    _library, function = compiled(parse(text))
    for tau in TAUS:
        data = np.array([[tau] * len(OMEGAS), OMEGAS])
        function(data.ctypes.data)
        for omega, value, failed in zip(OMEGAS, *data, strict=True):
            wanted = evaluate(parse(text), {"tau": tau, "omega": omega})
            assert failed == (not math.isfinite(wanted))
            assert failed or value.hex() == wanted.hex()
