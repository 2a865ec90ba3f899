"""One generation's tournament, from seating the players to their fitness."""

from crsim.engine.choose import count_guests
from crsim.engine.compiler.jit import call_at, kernel, signed
from crsim.engine.formulas.loading import are_compiled, load_formulas
from crsim.engine.formulas.loading import raise_failure as raise_failure
from crsim.engine.memory import needs_formulas
from crsim.engine.play import introduce, play_iteration, updated
from crsim.engine.records import (
    NICE,
    OMEGA,
    OUTCOMES,
    REWARD,
    TAU,
    Ecology,
    Pairs,
    Players,
    Pool,
    Rules,
)
from crsim.engine.shortcuts.round_robin import play_round_robin
from crsim.model.params import SLACK, Params


@kernel
def seat_players(rules: Rules, pool: Pool, players: Players) -> None:
    for n in range(signed(rules.players)):
        seat_player(rules, pool, players, n)


@kernel
def seat_player(rules: Rules, pool: Pool, players: Players, n: int) -> None:
    if True:
        for gene in range(rules.genes):
            players.gene[gene, n] = pool.gene[gene, pool.slot[n]]
        omega, players.floor[n] = players.gene[OMEGA, n], players.gene[TAU, n] - SLACK
        players.guests[n] = 0
        for outcome in range(OUTCOMES):
            players.outcomes[n, outcome] = 0
            # With ω = 1, 0 + ω(π − 0) is exactly π, where U + ω(π − U) need not be.
            players.target[n, outcome] = rules.payoff[outcome] if omega < 1 else 0.0


@kernel
def all_cooperate(rules: Rules, pool: Pool, players: Players) -> bool:
    """Whether every payoff is bound to be C, so that the tournament need not be played.

    The update is monotone: if a reward does not take the lowest tolerable expectation lower, it
    takes no other below that either.
    """
    certain = rules.is_papers
    for n in range(signed(rules.players)):
        floor = players.floor[n]
        tolerant = (rules.pi0 >= floor) & (updated(players, n, floor, signed(REWARD)) >= floor)
        certain &= (pool.start[pool.slot[n]] & NICE != 0) & (tolerant | rules.round_robin)
    return certain


@kernel
def play_tournament(ecology: Ecology) -> None:
    rules, pool, players, pairs = ecology.rules, ecology.pool, ecology.players, ecology.pairs
    seat_players(rules, pool, players)
    if rules.round_robin:
        play_round_robin(ecology)
    elif rules.play_by_formulas:
        play_by_formulas(ecology, signed(0), signed(rules.iterations))
    elif not all_cooperate(rules, pool, players):
        play_by_papers_rules(rules, pool, players, pairs)
    count_guests(rules, players)
    score(rules, players)


@kernel
def play_by_formulas(ecology: Ecology, first: int, stop: int) -> None:
    """Call `formulas.play.play_iterations`, whose last argument matters only to the compiler."""
    call_at(ecology.rules.play_by_formulas, (ecology, first, stop, None))


@kernel
def play_by_papers_rules(rules: Rules, pool: Pool, players: Players, pairs: Pairs) -> None:
    introduce(rules, pool, players, pairs)
    for iteration in range(signed(rules.iterations)):
        if not players.seekers:
            break
        if rules.words == 1:
            play_iteration(rules, pool, players, pairs, iteration, signed(1))
        else:
            play_iteration(rules, pool, players, pairs, iteration, signed(rules.words))


@kernel
def score(rules: Rules, players: Players) -> None:
    """A player has a payoff for each iteration and each guest. Those not counted were rewards."""
    for n in range(signed(rules.players)):
        if not (
            rules.round_robin
            and (
                players.outcomes[n, 0]
                | players.outcomes[n, 1]
                | players.outcomes[n, 2]
                | players.outcomes[n, 3]
            )
        ):
            rewards = rules.iterations + players.guests[n]
            for outcome in range(REWARD + 1, OUTCOMES):
                rewards -= players.outcomes[n, outcome]
            players.outcomes[n, REWARD] = rewards
        players.fitness[n] = fitness_of(rules, players, n)


@kernel
def fitness_of(rules: Rules, players: Players, n: int) -> float:
    payoffs, fitness = 0, 0.0
    for outcome in range(OUTCOMES):
        payoffs += players.outcomes[n, outcome]
    divisor = signed(rules.iterations) if rules.is_total else payoffs
    for outcome in range(OUTCOMES):
        fitness += players.outcomes[n, outcome] / divisor * rules.payoff[outcome]
    return fitness


def load_tournament(ecology: Ecology, params: Params) -> None:
    if needs_formulas(params):
        ecology["rules"]["play_by_formulas"] = load_formulas(params)


def is_tournament_compiled(params: Params) -> bool:
    return not needs_formulas(params) or are_compiled(params)
