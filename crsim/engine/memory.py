"""The engine's memory for one setting, with its parameters written into the rules."""

import math
import mmap
import os
import threading
from functools import lru_cache
from typing import Any

import numpy as np

from crsim.engine.compiler.lanes import LANES
from crsim.engine.records import ECOLOGY, WHOLE_ECOLOGY, Array, Ecology, gene_names
from crsim.engine.shortcuts import GENERAL, code_for, do_pairs_settle, may_skip_cooperators
from crsim.model import genome
from crsim.model.draws import splitmix
from crsim.model.graph import neighbours
from crsim.model.params import CHOICES, CONSTANTS, MAX_STATES, Params, gene_ranges, payoffs

_AS_THEY_ARE = ("players", "iterations", "offers", "pi0", "elite", "selection", "crossover")
_scratch = threading.local()


def new_ecology(params: Params, *, reused: bool = False, layout: Params | None = None) -> Ecology:
    """Memory for `params`, with genomes as `layout` spells them if that is given.

    With `reused`, the memory is this thread's scratch, which the next such call takes over. That
    spares the system's work of mapping its pages, which takes as long as twenty generations.
    """
    code, graph = code_for(params), neighbours(params)
    size = (WHOLE_ECOLOGY if code.takes_formulas else ECOLOGY).itemsize
    # An anonymous map is zeroed, aligned and untouched.
    ecology = np.ndarray(1, ECOLOGY, _scratch_memory(size) if reused else mmap.mmap(-1, size))[0]
    ecology["players"]["failed_iteration"] = ecology["players"]["guest_entries"] = 0
    rules = _rules(params) | _genome_rules(layout or params) | {"has_graph": graph is not None}
    _write(ecology["rules"], rules)
    if graph:
        starts, seats = graph
        # Sorted by their far ends, the links are in the order of their own reverses.
        back = np.argsort(seats.astype(np.uint16), kind="stable")
        _write(ecology["graph"], {"starts": starts, "seats": seats, "back": back})
    elif code is GENERAL and params.matching != "pairs":
        _write(ecology["graph"], _complete_graph(params.players))
    return ecology


def whole(ecology: Ecology) -> Ecology:
    """The same memory, with the fields that only tournaments with formulas have."""
    return np.ndarray(1, WHOLE_ECOLOGY, ecology.base.base)[0]


def run_key(seed: int, run: int) -> int:
    return splitmix(splitmix(0, seed), run)


def _scratch_memory(size: int) -> mmap.mmap:
    is_own = getattr(_scratch, "owner", None) == os.getpid()  # a fork would share the map
    if not is_own or len(_scratch.memory) < size:
        _scratch.owner, _scratch.memory = os.getpid(), mmap.mmap(-1, size)
    return _scratch.memory


def _write(record: Any, values: dict[str, Any]) -> None:
    for name, value in values.items():
        if isinstance(value, list | np.ndarray):
            record[name][: len(value)] = value
        else:
            record[name] = value


def _complete_graph(size: int) -> dict[str, Array]:
    n, place = np.ogrid[:size, : size - 1]
    m = place + (place >= n)
    back = m * (size - 1) + n - (n > m)
    return {"starts": np.arange(size + 1) * (size - 1), "seats": m.ravel(), "back": back.ravel()}


def _rules(params: Params) -> dict[str, Any]:
    words = -(-params.players // LANES)
    counting = np.arange(max(2 * MAX_STATES, words * LANES))
    numbered = ("matching", "reproduction", "sort")
    return {
        **{name: getattr(params, name) for name in _AS_THEY_ARE},
        **{name: CHOICES[name].index(getattr(params, name)) for name in numbered},
        "words": words,
        "first_iteration": 0,
        "stop_iteration": params.iterations,
        "keeps_log": False,
        "lasts": 1 - params.breakup,
        "is_total": params.score == "total",
        "may_skip": may_skip_cooperators(params),
        "pairs_settle": do_pairs_settle(params),
        "slips": math.ceil(params.noise * 2**32),
        "lowest_payoff": min(0.0, *payoffs(params)),
        "payoff": list(payoffs(params)),
        "constants": [getattr(params, name) for name in CONSTANTS],
        "counting": counting,
        "seats": np.where(counting < params.players, counting, np.nan),
    }


def _genome_rules(params: Params) -> dict[str, Any]:
    fields, sites = map(_as_array, (genome.genome_fields(params), genome.mutation_sites(params)))
    bits, names, ranges = genome.genome_bits(params), gene_names(params), gene_ranges(params)
    first = bits - genome.GENE_BITS * len(ranges)
    starts = {name: first + genome.GENE_BITS * place for place, name in enumerate(ranges)}
    fixed = {"tau": params.tau, "omega": params.omega, **params.traits}
    ends = [ranges.get(name) or (fixed[name], fixed[name]) for name in names]
    return {
        "moore": params.machine == "moore",
        "states": params.states,
        "arrow_words": -(-2 * params.states // LANES),
        "state_bits": genome.state_bits(params),
        "genome_bits": bits,
        "genome_words": -(-bits // 32),
        "fields": len(fields),
        "field": fields,
        "sites": len(sites),
        "site": sites,
        "spared": np.cumprod([1.0] + [1 - params.mutation] * len(sites)),
        "genes": len(names),
        "gene_start": [starts.get(name, 0) for name in names],
        "gene_low": [low for low, _ in ends],
        "gene_width": [high - low for low, high in ends],
    }


@lru_cache(64)
def _as_array(fields: tuple[genome.Field, ...]) -> Array:
    return np.array(fields, np.uint16)
