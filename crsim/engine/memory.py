"""The engine's memory for one setting, with its parameters written into the rules."""

import math
import mmap
import os
import threading
from functools import lru_cache
from typing import Any

import numpy as np

from crsim.engine.compiler.lanes import LANES
from crsim.engine.records import ECOLOGY, FORMULA_ECOLOGY, REPRODUCTIONS, SORTS, Ecology
from crsim.engine.shortcuts import is_fixed_round_robin
from crsim.model import genome
from crsim.model.draws import splitmix
from crsim.model.params import (
    CONSTANTS,
    MAX_STATES,
    Params,
    gene_ranges,
    has_papers_tournament,
    own_formulas,
    payoffs,
)

_AS_THEY_ARE = ("players", "elite", "iterations", "states", "pi0", "selection", "crossover")
_scratch = threading.local()


def new_ecology(params: Params, *, reused: bool = False) -> Ecology:
    """With `reused`, the memory is this thread's scratch, which the next such call takes over.

    That spares the system's work of mapping its pages, which takes as long as twenty generations.
    """
    size = (FORMULA_ECOLOGY if needs_formulas(params) else ECOLOGY).itemsize
    # An anonymous map is zeroed, aligned and untouched.
    memory = _scratch_memory(size) if reused else mmap.mmap(-1, size)
    ecology = np.ndarray(1, ECOLOGY, memory)[0]
    ecology["players"]["failed_iteration"] = ecology["players"]["guest_entries"] = 0
    rules, graph = ecology["rules"], None
    if getattr(params, "graph", "complete") != "complete":
        from crsim.model.graph import neighbours

        graph = neighbours(params)
        for name, values in zip(("starts", "seats"), graph, strict=True):
            ecology["graph"][name][: len(values)] = values
    for name, value in (_rules(params, graph) | _genes(params)).items():
        if isinstance(value, list | np.ndarray):
            rules[name][: len(value)] = value
        else:
            rules[name] = value
    return ecology


def needs_formulas(params: Params) -> bool:
    return params.matching == "choice" and bool(own_formulas(params))


def formula_view(ecology: Ecology) -> Ecology:
    """The same memory, with the fields that only formulas use."""
    return np.ndarray(1, FORMULA_ECOLOGY, ecology.base.base)[0]


def run_key(seed: int, run: int) -> int:
    return splitmix(splitmix(0, seed), run)


def gene_names(params: Params) -> tuple[str, ...]:
    """The rows of `pool.gene` and `players.gene`."""
    return ("tau", "omega", *params.traits)


def _scratch_memory(size: int) -> mmap.mmap:
    is_own = getattr(_scratch, "owner", None) == os.getpid()  # a fork would share the map
    if not is_own or len(_scratch.memory) < size:
        _scratch.owner, _scratch.memory = os.getpid(), mmap.mmap(-1, size)
    return _scratch.memory


def _rules(params: Params, graph: Any) -> dict[str, Any]:
    fields, sites = (
        _as_array(genome.genome_fields(params)),
        _as_array(genome.mutation_sites(params)),
    )
    bits, words = genome.genome_bits(params), -(-params.players // LANES)
    counting = np.arange(max(2 * MAX_STATES, words * LANES))
    return {
        **{name: getattr(params, name) for name in _AS_THEY_ARE},
        "words": words,
        "round_robin": params.matching == "round-robin",
        "has_graph": graph is not None,
        "is_total": getattr(params, "score", "") == "total",
        "is_fixed": is_fixed_round_robin(params),
        "play_by_formulas": 0,
        "is_papers": has_papers_tournament(params),
        "slips": math.ceil(params.noise * 2**32),
        "reproduction": REPRODUCTIONS.index(params.reproduction),
        "sort": SORTS.index(params.sort),
        "moore": params.machine == "moore",
        "arrow_words": -(-2 * params.states // LANES),
        "state_bits": genome.state_bits(params),
        "genome_bits": bits,
        "genome_words": -(-bits // 32),
        "lowest_payoff": min(0.0, *payoffs(params)),
        "payoff": list(payoffs(params)),
        "constants": [getattr(params, name) for name in CONSTANTS],
        "counting": counting,
        "seats": np.where(counting < params.players, counting, np.nan),
        "fields": len(fields),
        "field": fields,
        "sites": len(sites),
        "site": sites,
        "spared": np.cumprod([1.0] + [1 - params.mutation] * len(sites)),
    }


def _genes(params: Params) -> dict[str, Any]:
    names, ranges = gene_names(params), gene_ranges(params)
    first = genome.genome_bits(params) - genome.GENE_BITS * len(ranges)
    starts = {name: first + genome.GENE_BITS * place for place, name in enumerate(ranges)}
    fixed = {"tau": params.tau, "omega": params.omega, **params.traits}
    ends = [ranges.get(name) or (fixed[name], fixed[name]) for name in names]
    return {
        "genes": len(names),
        "gene_start": [starts.get(name, 0) for name in names],
        "gene_low": [low for low, _ in ends],
        "gene_width": [high - low for low, high in ends],
    }


@lru_cache(64)
def _as_array(fields: tuple[genome.Field, ...]) -> Any:
    return np.array(fields, np.uint16)
