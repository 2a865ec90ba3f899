"""One generation's tournament, from seating the players to their fitness.

The playing itself is done by the general tournament or by a shortcut. That code is compiled apart
and called by its address, so that a setting compiles only what it needs.
"""

import numba

from crsim.engine.compiler.jit import Entry, address_of, call_at, kernel, signed
from crsim.engine.genomes import is_self_cooperator
from crsim.engine.records import (
    FULL_WORLD_TYPE,
    OUTCOMES,
    REWARD,
    TAU,
    WORLD_TYPE,
    Players,
    Pool,
    Rules,
    World,
)
from crsim.engine.shortcuts import GENERAL, code_for
from crsim.engine.shortcuts.paper import is_content
from crsim.engine.streams import stream_key
from crsim.model.declarations import matching_of
from crsim.model.params import SLACK, Params


@kernel
def play_tournament(world: World) -> None:
    """Leave each player's genes, outcomes and fitness in `world.players`."""
    rules = world.rules
    players = world.players
    size = signed(rules.players)
    if rules.first_iteration == 0:
        for n in range(size):
            seat_player(rules, world.pool, players, n)

    if rules.may_skip and all_will_cooperate(rules, world.pool, players):
        for n in range(size):
            players.outcomes[n, REWARD] = rules.iterations * games_per_iteration(world, n)
    else:
        for purpose in range(len(rules.keys)):
            rules.keys[purpose] = stream_key(rules, purpose)
        # The second argument stands for the formulas, which are already part of the compiled code.
        call_at(rules.play, (world, None))

    for n in range(size):
        players.fitness[n] = fitness_of(rules, players, n)


@kernel
def seat_player(rules: Rules, pool: Pool, players: Players, n: int) -> None:
    """Give player n the genes of its slot, and no payoffs yet."""
    for gene in range(rules.genes):
        players.gene[gene, n] = pool.gene[gene, pool.slot[n]]
    for outcome in range(OUTCOMES):
        players.outcomes[n, outcome] = 0


@kernel
def fitness_of(rules: Rules, players: Players, n: int) -> float:
    """Player n's mean payoff, or with `score = "total"` its total for each iteration."""
    payoffs_received = 0
    for outcome in range(OUTCOMES):
        payoffs_received += players.outcomes[n, outcome]
    divisor = signed(rules.iterations) if rules.is_total else payoffs_received
    fitness = 0.0
    for outcome in range(OUTCOMES):
        fitness += players.outcomes[n, outcome] / divisor * rules.payoff[outcome]
    return fitness


@kernel
def all_will_cooperate(rules: Rules, pool: Pool, players: Players) -> bool:
    """Whether every payoff is bound to be a reward: all are nice, and all stay tolerable."""
    for n in range(signed(rules.players)):
        if not is_self_cooperator(pool, pool.slot[n]):
            return False
        if not rules.everyone_plays_everyone:
            tolerates_strangers = rules.pi0 >= players.gene[TAU, n] - SLACK
            if not (tolerates_strangers and is_content(rules, players, n)):
                return False
    return True


@kernel
def games_per_iteration(world: World, n: int) -> int:
    """Of player n, in a tournament that is skipped.

    Under choice this leaves out the games on others' offers, which do not change a mean of rewards.
    """
    rules = world.rules
    if not rules.everyone_plays_everyone:
        return 1
    if rules.has_graph:
        return signed(world.graph.starts[n + 1]) - signed(world.graph.starts[n])
    return rules.players - 1


def tournament_entry(params: Params) -> Entry:
    """The general tournament or the shortcut that plays by `params`."""
    code = code_for(params)
    if not code.takes_formulas:
        return Entry(code.load(), (WORLD_TYPE, numba.none))
    from crsim.engine.formulas import Formulas  # most settings never need it

    formulas = Formulas(params, for_shortcut=code is not GENERAL)
    return Entry(code.load(), (FULL_WORLD_TYPE, formulas))


def load_tournament(world: World, params: Params) -> None:
    """Point `world` to the code that plays by `params`, which is compiled if need be."""
    if code_for(params) is GENERAL:
        from crsim.engine.general import number_of_matching

        world["rules"]["matching"] = number_of_matching(matching_of(params))
    world["rules"]["play"] = address_of(*tournament_entry(params))


def check_formulas(world: World, params: Params) -> None:
    """Raise `FormulaError` if the engine has stopped at a result that is not finite."""
    if world["players"]["failed_iteration"]:
        from crsim.engine.formulas import raise_failure

        raise_failure(world, params)
