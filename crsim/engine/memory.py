"""Makes the engine's memory for one setting, and writes the setting's parameters into it."""

import math
import mmap
import os
import sys
import threading
from functools import lru_cache
from typing import Any

import numpy as np

from crsim.engine.compiler.lanes import LANES
from crsim.engine.listed import layout_of_machines, listed_genomes
from crsim.engine.records import (
    BUBBLE_SORT,
    HEAP_SORT,
    RANDOM_SORT,
    WORD_BITS,
    Array,
    FullWorld,
    World,
    gene_names,
)
from crsim.engine.shortcuts import GENERAL, code_for, do_pairs_settle, may_skip_cooperators
from crsim.model import genome
from crsim.model.declarations import (
    CONSTANTS,
    matching_of,
    reproduction_of,
    shifts_weights,
    updates_of,
)
from crsim.model.genome import genes_of
from crsim.model.graph import neighbours
from crsim.model.machine import MAX_STATES
from crsim.model.params import (
    Params,
    gene_ranges,
    own_selection_formulas,
    payoffs,
    steps_per_generation,
)
from crsim.model.selection import HIGHEST_WEIGHT
from crsim.model.updates import ALL

Fields = dict[str, Any]  # values for some of a record's fields, by name

_SORTS = {"bubble": BUBBLE_SORT, "heap": HEAP_SORT, "random": RANDOM_SORT}
_scratch = threading.local()


def new_world(params: Params, *, reused: bool = False, layout: Params | None = None) -> World:
    """Memory for `params`, with genomes as `layout` spells them if that is given.

    A graph is not yet in it, since it may differ from run to run. `load_graph` writes that.

    With `reused`, the memory is this thread's scratch, which the next such call takes over. That
    spares the system's work of mapping its pages, which takes as long as twenty generations.
    """
    code = code_for(params)
    size = FullWorld.dtype.itemsize if code.takes_formulas else World.dtype.itemsize
    # An anonymous map is zeroed and aligned, and takes up memory only where it is touched.
    memory = _scratch_memory(size) if reused else mmap.mmap(-1, size)
    world: World = np.ndarray(1, World.dtype, memory)[0]

    _write(world["players"], {"failed_iteration": 0, "hosts_listed": 0})
    _write(world["standings"], {"has_failed": False, "failed_step": 0})
    _write(world["rules"], _tournament_rules(params))
    _write(world["rules"], _reproduction_rules(params))
    _write(world["rules"], _weight_rules(params))
    layout = layout or params
    _write(world["rules"], _gene_rules(layout))
    if layout.strategies:
        _load_strategies(world, layout)
    else:
        _write(world["rules"], _genome_rules(layout))
    needs_links = code is GENERAL and not matching_of(params).has_lasting_pairs
    if params.graph == "complete" and needs_links:
        _write(world["graph"], _links_of_everyone(params.players))
    return world


def load_graph(world: World, params: Params, *, seed: int, run: int) -> None:
    """Write the graph of this run into `world`, if `params` has one."""
    graph = neighbours(params, seed=seed, run=run)
    if graph is not None:
        _write(world["graph"], _links_of_graph(graph.starts, graph.seats))


def as_full_world(world: Any) -> FullWorld:
    """The same memory, with the fields that only tournaments with formulas have."""
    memory = world.base.base  # of the array of which `world` is the one element
    return np.ndarray(1, FullWorld.dtype, memory)[0]


def _scratch_memory(size: int) -> mmap.mmap:
    is_own = getattr(_scratch, "owner", None) == os.getpid()  # a fork would share the map
    if not is_own or len(_scratch.memory) < size:
        _scratch.owner = os.getpid()
        _scratch.memory = mmap.mmap(-1, size)
    return _scratch.memory


def _write(record: Any, values: Fields) -> None:
    """Set these fields. An array is filled from its beginning, as far as its values go."""
    for name, value in values.items():
        if isinstance(value, list | np.ndarray):
            record[name][: len(value)] = value
        else:
            record[name] = value


def _links_of_graph(starts: Array, seats: Array) -> Fields:
    # Sorted by their far ends, the links are in the order of their own reverses.
    back = np.argsort(seats.astype(np.uint16), kind="stable")
    return {"starts": starts, "seats": seats, "back": back}


def _links_of_everyone(size: int) -> Fields:
    """The links of a complete graph, in which each player lists all the others in order."""
    degree = size - 1
    player, place = np.ogrid[:size, :degree]
    partner = np.where(place < player, place, place + 1)
    place_at_partner = np.where(player < partner, player, player - 1)
    back = partner * degree + place_at_partner
    return {"starts": np.arange(size + 1) * degree, "seats": partner.ravel(), "back": back.ravel()}


def _tournament_rules(params: Params) -> Fields:
    matching = matching_of(params)
    words = math.ceil(params.players / LANES)
    counting = np.arange(max(2 * MAX_STATES, words * LANES))  # enough for arrows and for seats
    return {
        "players": params.players,
        "words": words,
        "iterations": params.iterations,
        "first_iteration": 0,
        "stop_iteration": params.iterations,
        "keeps_log": False,
        "has_lasting_pairs": matching.has_lasting_pairs,
        "everyone_plays_everyone": matching.everyone_plays_everyone,
        "players_learn": "learn" in matching.uses,
        "offers": params.offers,
        "chance_to_last": 1 - params.breakup,
        "has_graph": params.graph != "complete",
        "is_total": params.score == "total",
        "pi0": params.pi0,
        "noise": math.ceil(params.noise * 2**32),
        "may_skip": may_skip_cooperators(params),
        "pairs_settle": do_pairs_settle(params),
        "payoff": list(payoffs(params)),
        "constants": [getattr(params, name) for name in CONSTANTS],
        "counting": counting,
        "seats": np.where(counting < params.players, counting, np.nan),
    }


def _reproduction_rules(params: Params) -> Fields:
    # Among clones `adopt` changes nothing, but it may still fail, unless a list spares it that.
    adopt_may_fail = "adopt" in own_selection_formulas(params) and not params.strategies
    return {
        "updates_seat": reproduction_of(params).update_seat is not None,
        "updates_all": updates_of(params) is ALL,
        "steps_per_generation": steps_per_generation(params),
        "may_fix": params.mutation == 0 and not adopt_may_fail,
        "elite": params.elite,
        "sort": _SORTS[params.sort],
        "selection": params.selection,
        "crossover": params.crossover,
        "strategies": 0,
        "all_judge_alike": False,
        "learners_mutation": 0.0,
    }


def _weight_rules(params: Params) -> Fields:
    """What a weight may be, and how the default one is shifted. The formulas are loaded later."""
    is_shifted = shifts_weights(params)
    is_for_parents = reproduction_of(params).draws_parents_by_weight
    return {
        "has_selection_formulas": False,
        "weigh": 0,
        "adopt": 0,
        "lowest_weight": 0.0 if is_for_parents else -sys.float_info.max,
        "highest_weight": HIGHEST_WEIGHT if is_for_parents else sys.float_info.max,
        "fixed_floor": min(0.0, *payoffs(params)) if is_shifted else 0.0,
        "floor_follows_weights": is_shifted and params.score == "total",
    }


def _load_strategies(world: World, params: Params) -> None:
    """Write the genome and the genes of each listed strategy, and how they mutate."""
    rules = world["rules"]
    genomes = listed_genomes(params)
    strategies, words = genomes.shape
    is_learning = reproduction_of(params).is_learning
    _write(rules, _genome_rules(layout_of_machines(params)))
    rules["genome_words"] = words
    rules["strategies"] = strategies
    rules["all_judge_alike"] = params.strategies.own_names.isdisjoint(["tau", "omega"])
    rules["learners_mutation"] = params.mutation if is_learning else 0.0
    rules["childs_mutation"] = 0.0 if is_learning else params.mutation
    rules["listed_genome"][:strategies, :words] = genomes
    for place, player in enumerate(genome.listed_players(params)):
        own = genes_of(player)
        for gene, name in enumerate(gene_names(params)):
            rules["listed_gene"][gene, place] = own[name]


def _genome_rules(params: Params) -> Fields:
    bits = genome.genome_bits(params)
    fields = _as_array(genome.genome_fields(params))
    sites = _as_array(genome.mutation_sites(params))
    return {
        "moore": params.machine == "moore",
        "states": params.states,
        "arrow_words": math.ceil(2 * params.states / LANES),
        "state_bits": genome.state_bits(params),
        "genome_bits": bits,
        "genome_words": math.ceil(bits / WORD_BITS),
        "field_count": len(fields),
        "fields": fields,
        "site_count": len(sites),
        "sites": sites,
        "spared": np.cumprod([1.0] + [1 - params.mutation] * len(sites)),
    }


def _gene_rules(params: Params) -> Fields:
    """Where each gene lies, and its range. The evolving ones are the last bits of a genome."""
    ranges = gene_ranges(params)
    fixed = {"tau": params.tau, "omega": params.omega, **params.traits}
    first_bit = genome.genome_bits(params) - genome.GENE_BITS * len(ranges)
    starts = []
    lows = []
    widths = []
    for name in gene_names(params):
        if name in ranges:
            starts.append(first_bit + genome.GENE_BITS * list(ranges).index(name))
            low, high = ranges[name]
        else:
            starts.append(0)
            low = high = fixed[name]
        lows.append(low)
        widths.append(high - low)
    return {"genes": len(starts), "gene_start": starts, "gene_low": lows, "gene_width": widths}


@lru_cache(64)
def _as_array(fields: tuple[genome.Field, ...]) -> Array:
    return np.array(fields, np.uint16)
