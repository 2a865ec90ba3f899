"""Lasting pairs whose games depend on nobody else, so that each is played out as soon as it forms.

A new pair plays all its games at once, and its players note the iteration from which they will be
single again. An iteration then costs only as much as its singles do. The pairing and the games are
the general tournament's.
"""

from crsim.engine.compiler.jit import entry, kernel, signed
from crsim.engine.compiler.lanes import LANES, first_member, load, members, prefetch, without_first
from crsim.engine.formulas import Formulas
from crsim.engine.general import pair_singles, play, stay_together
from crsim.engine.records import (
    CAPACITY,
    NICE,
    OMEGA,
    OUTCOMES_ROOM,
    PUNISHMENT,
    REWARD,
    STATE,
    TAU,
    WALLFLOWER,
    FullWorld,
    Players,
    Rules,
)
from crsim.engine.shortcuts.paper import is_content

_PLAYERS_THAT_FIT_IN_CACHE = 1500
_PAIRS_AHEAD = 2  # how early a pair's data is asked for


@entry
def play_whole_pairs(world: FullWorld, formulas: Formulas) -> None:
    rules = world.rules
    players = world.players
    size = signed(rules.players)
    iterations = signed(rules.iterations)
    for n in range(rules.words * LANES):  # the spare lanes are never single
        players.single_from[n] = 0 if n < size else iterations

    for iteration in range(iterations):
        singles = list_singles(players, size, iteration)
        pairs = pair_singles(world, formulas, iteration, singles)
        for pair in range(pairs):
            if size > _PLAYERS_THAT_FIT_IN_CACHE and pair + _PAIRS_AHEAD < pairs:
                prefetch_pair(world, signed(players.newly_paired[pair + _PAIRS_AHEAD]))
            n = signed(players.newly_paired[pair])
            m = signed(players.partner[n])
            parting = play_until_parting(world, formulas, iteration, n, m)
            players.single_from[n] = parting
            players.single_from[m] = parting
        if players.failed_iteration:
            return
    count_wallflowers(rules, players)


@kernel
def list_singles(players: Players, size: int, iteration: int) -> int:
    """List in `players.singles` those who have no partner in this iteration. Returns how many."""
    singles = 0
    for first in range(0, size, LANES):
        found = members(load(players.single_from, first) <= iteration)
        while found:
            n = first + first_member(found)
            players.singles[singles] = n
            players.partner[n] = n
            singles += 1
            found = without_first(found)
    return singles


@kernel
def prefetch_pair(world: FullWorld, lower: int) -> None:
    """Ask early for what a pair's games will read. Many players would otherwise wait for memory."""
    for n in (lower, signed(world.players.partner[lower])):
        first_arrow = signed(world.links.position[n]) & STATE & -LANES  # rounded down to lanes
        prefetch(world.pool.arrows, first_arrow)
        prefetch(world.pool.arrows, first_arrow + LANES // 2)  # the next cache line
        prefetch(world.players.outcomes, OUTCOMES_ROOM * n)
        prefetch(world.players.gene, OMEGA * CAPACITY + n)
        prefetch(world.players.gene, TAU * CAPACITY + n)


@kernel
def play_until_parting(world: FullWorld, formulas: Formulas, iteration: int, n: int, m: int) -> int:
    """Play all the games of a new pair. Returns the first iteration in which they are apart."""
    rules = world.rules
    players = world.players
    position = world.links.position
    chance = 1.0  # that a pair lasts as long as this one has
    while True:
        outcome = play(world, formulas, iteration, n, m, n, m)
        iteration += 1
        chance *= rules.chance_to_last
        if iteration == rules.iterations:
            return iteration
        if not stay_together(world, formulas, iteration, n, m, chance):
            return iteration
        are_nice = (position[n] & position[m] & NICE) != 0
        may_settle = (outcome == REWARD) & are_nice & rules.pairs_settle  # `&` for speed
        if may_settle and is_content(rules, players, n) and is_content(rules, players, m):
            return reward_until_breakup(rules, players, iteration, n, m, chance)


@kernel
def reward_until_breakup(
    rules: Rules, players: Players, iteration: int, n: int, m: int, chance: float
) -> int:
    """Count the games of a pair that will cooperate until chance parts it. Returns when that is."""
    iterations = signed(rules.iterations)
    parting = iteration if rules.chance_to_last < 1 else iterations
    while parting < iterations and players.breakup_draw[n] < chance:
        parting += 1
        chance *= rules.chance_to_last
    players.outcomes[n, REWARD] += parting - iteration
    players.outcomes[m, REWARD] += parting - iteration
    return parting


@kernel
def count_wallflowers(rules: Rules, players: Players) -> None:
    """A player was a wallflower in each iteration in which it had no game."""
    for n in range(signed(rules.players)):
        games = 0
        for outcome in range(REWARD, PUNISHMENT + 1):
            games += players.outcomes[n, outcome]
        players.outcomes[n, WALLFLOWER] = rules.iterations - games
