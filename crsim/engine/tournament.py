"""One generation's tournament, from seating the players to their fitness.

The playing itself is compiled apart and called by its address, so that a setting compiles only the
code that it needs.
"""

from importlib import import_module

import numba

from crsim.engine.compiler.jit import Entry, address_of, call_at, kernel, signed
from crsim.engine.records import (
    ECOLOGY,
    NICE,
    OUTCOMES,
    REWARD,
    ROUND_ROBIN,
    TAU,
    WHOLE_ECOLOGY,
    Ecology,
    Players,
    Pool,
    Rules,
)
from crsim.engine.shortcuts import GENERAL, code_for
from crsim.engine.shortcuts.paper import is_content
from crsim.engine.streams import stream_key
from crsim.model.params import SLACK, Params

_ECOLOGY_TYPE, _WHOLE_ECOLOGY_TYPE = map(numba.from_dtype, (ECOLOGY, WHOLE_ECOLOGY))


@kernel
def play_tournament(ecology: Ecology) -> None:
    """Leave each player's genes, outcomes and fitness in `ecology.players`."""
    rules, pool, players = ecology.rules, ecology.pool, ecology.players
    if rules.first_iteration == 0:
        for n in range(signed(rules.players)):
            seat_player(rules, pool, players, n)
    if rules.may_skip and all_cooperate(rules, pool, players):
        for n in range(signed(rules.players)):
            players.outcomes[n, REWARD] = rules.iterations * games_each(ecology, n)
    else:
        for purpose in range(len(rules.keys)):
            rules.keys[purpose] = stream_key(rules, purpose)
        call_at(rules.play, (ecology, None))  # the last argument matters only to the compiler
    for n in range(signed(rules.players)):
        players.fitness[n] = fitness_of(rules, players, n)


@kernel
def seat_player(rules: Rules, pool: Pool, players: Players, n: int) -> None:
    for gene in range(rules.genes):
        players.gene[gene, n] = pool.gene[gene, pool.slot[n]]
    for outcome in range(OUTCOMES):
        players.outcomes[n, outcome] = 0


@kernel
def fitness_of(rules: Rules, players: Players, n: int) -> float:
    payoffs, fitness = 0, 0.0
    for outcome in range(OUTCOMES):
        payoffs += players.outcomes[n, outcome]
    divisor = signed(rules.iterations) if rules.is_total else payoffs
    for outcome in range(OUTCOMES):
        fitness += players.outcomes[n, outcome] / divisor * rules.payoff[outcome]
    return fitness


@kernel
def all_cooperate(rules: Rules, pool: Pool, players: Players) -> bool:
    """Whether every payoff is bound to be C: all are nice, and all stay tolerable."""
    certain = True
    for n in range(signed(rules.players)):
        tolerant = (rules.pi0 >= players.gene[TAU, n] - SLACK) & is_content(rules, players, n)
        tolerant |= rules.matching == ROUND_ROBIN
        certain &= (pool.start[pool.slot[n]] & NICE != 0) & tolerant
    return certain


@kernel
def games_each(ecology: Ecology, n: int) -> int:
    """In one iteration of a skipped tournament. Under choice, this leaves out a player's guests."""
    rules, starts = ecology.rules, ecology.graph.starts
    if rules.matching != ROUND_ROBIN:
        return 1
    return signed(starts[n + 1]) - signed(starts[n]) if rules.has_graph else rules.players - 1


def load_tournament(ecology: Ecology, params: Params) -> None:
    """Point `ecology` to the code that plays by `params`, which is compiled if need be."""
    ecology["rules"]["play"] = address_of(*tournament_entry(params))


def check_formulas(ecology: Ecology, params: Params) -> None:
    """Raise `FormulaError` if the engine has stopped at a result that is not finite."""
    if ecology["players"]["failed_iteration"]:
        from crsim.engine.formulas import raise_failure

        raise_failure(ecology, params)


def tournament_entry(params: Params) -> Entry:
    """The entry that plays by `params`, and the types of its arguments."""
    code = code_for(params)
    function = getattr(import_module(f"crsim.engine.{code.module}"), code.entry)
    if not code.takes_formulas:
        return function, (_ECOLOGY_TYPE, numba.none)
    from crsim.engine.formulas import Formulas

    return function, (_WHOLE_ECOLOGY_TYPE, Formulas(params, for_shortcut=code is not GENERAL))
