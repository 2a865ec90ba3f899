"""Lasting pairs whose games depend on nobody else, so that each is played out as soon as it forms.

An iteration then costs only as much as its singles do.
"""

from crsim.engine.compiler.jit import entry, kernel, signed
from crsim.engine.compiler.lanes import LANES, first_member, load, members, prefetch
from crsim.engine.formulas import Formulas
from crsim.engine.general import pair_singles, play, stay_together
from crsim.engine.records import CAPACITY, NICE, OMEGA, REFUSAL, REWARD, STATE, WALLFLOWER, Ecology
from crsim.engine.shortcuts.paper import is_content

_FIT_IN_CACHE = 1500  # players


@entry
def play_lives(ecology: Ecology, formulas: Formulas) -> None:
    rules, players = ecology.rules, ecology.players
    size, iterations = signed(rules.players), signed(rules.iterations)
    for n in range(rules.words * LANES):
        players.single_from[n] = 0 if n < size else iterations
    for iteration in range(iterations):
        singles = 0
        for first in range(0, size, LANES):
            found = members(load(players.single_from, first) <= iteration)
            while found:
                n = players.singles[singles] = first + first_member(found)
                players.partner[n], singles, found = n, singles + 1, found & found - 1
        pairs = pair_singles(ecology, formulas, iteration, singles)
        for pair in range(pairs):
            if size > _FIT_IN_CACHE and pair + 2 < pairs:
                fetch_pair(ecology, signed(players.newly_paired[pair + 2]))
            n = signed(players.newly_paired[pair])
            m = signed(players.partner[n])
            players.single_from[n] = players.single_from[m] = live(
                ecology, formulas, iteration, n, m
            )
        if players.failed_iteration:
            return
    for n in range(size):
        players.outcomes[n, WALLFLOWER] = iterations
        for outcome in range(REFUSAL):
            players.outcomes[n, WALLFLOWER] -= players.outcomes[n, outcome]


@kernel
def fetch_pair(ecology: Ecology, lower: int) -> None:
    """In a large population, a new pair's games would otherwise wait for memory."""
    for n in (lower, signed(ecology.players.partner[lower])):
        arrows = signed(ecology.links.position[n]) & STATE & -LANES
        prefetch(ecology.pool.arrows, arrows)
        prefetch(ecology.pool.arrows, arrows + LANES // 2)
        prefetch(ecology.players.outcomes, 8 * n)
        prefetch(ecology.players.gene, OMEGA * CAPACITY + n)
        prefetch(ecology.players.gene, n)


@kernel
def live(ecology: Ecology, formulas: Formulas, iteration: int, n: int, m: int) -> int:
    """Play all the games of a new pair. Returns the iteration in which they part."""
    rules, players, links = ecology.rules, ecology.players, ecology.links
    iterations, chance = signed(rules.iterations), 1.0
    while True:
        outcome = play(ecology, formulas, iteration, n, m, n, m)
        iteration, chance = iteration + 1, chance * rules.lasts
        if iteration == iterations or not stay_together(ecology, formulas, iteration, n, m, chance):
            return iteration
        are_nice = (outcome == REWARD) & (links.position[n] & links.position[m] & NICE != 0)
        if are_nice & rules.pairs_settle and is_content(rules, players, n) & is_content(
            rules, players, m
        ):
            break
    stop = iteration if rules.lasts < 1 else iterations
    while stop < iterations and players.fate[n] < chance:
        stop, chance = stop + 1, chance * rules.lasts
    players.outcomes[n, REWARD] += stop - iteration
    players.outcomes[m, REWARD] += stop - iteration
    return stop
