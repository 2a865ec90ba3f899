"""How the engine's Python functions become machine code. Nothing here knows the model.

- `jit.py` has the two decorators, `kernel` and `entry`, while `pipeline.py` and `lowering.py` make
  Numba compile them with less work than it otherwise would.
- `cache.py` keeps the machine code on disk. `side_by_side.py` and `child.py` fill that cache from
  several processes at once.
- `layout.py` declares records, `lanes.py` gives kernels short vectors, and `arithmetic.py` turns a
  formula into instructions.

The last two use Numba's *intrinsics*. An intrinsic is a function that Numba calls while compiling,
with the types of the arguments. It returns the signature of the call, and a function `lower` that
writes the LLVM instructions for it with a `builder`.
"""
