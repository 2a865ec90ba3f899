"""The engine: the model of `crsim.model.plain`, compiled with Numba.

The plain model defines every number, and the engine must give the same bits, only much faster. If
a function here is hard to follow, read its plain twin first, which usually has the same name.
docs/engine.md has a map of the files. These few ideas are used everywhere:

- A *kernel* is a compiled function that only other compiled functions call. An *entry* is one that
  Python calls, or that is called by its address. See `compiler/jit.py`.
- Compiled code allocates nothing. All that it reads and writes is in one large record, the
  *world*, whose fields are declared in `records.py`.
- Players are numbered by their *seats*. As in the paper, `n` is a player and `m` is its partner.
  A genome, and the machine that it spells, is stored in a *slot* of the pool. See `genomes.py`.
- `signed(x)` is just x, as a 64-bit whole number. It is there for Numba's sake, not the reader's.
- *Lanes* are 32 numbers on which the CPU works at once. See `compiler/lanes.py`.
- A CPU is slow at a branch that it cannot predict. So hot loops sometimes add a truth value to a
  count, or use `&` and `|` for `and` and `or`. A comment says so wherever that is done.
"""
