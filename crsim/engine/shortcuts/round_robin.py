"""A round-robin of machines alone, in which each match can be played from start to end."""

from crsim.engine.compiler.jit import entry, kernel, signed, unsigned
from crsim.engine.genomes import next_position, outcome_of
from crsim.engine.records import (
    NICE,
    PUNISHMENT,
    REWARD,
    SUCKER,
    TEMPTATION,
    Ecology,
    Players,
    Pool,
    Rules,
)
from crsim.engine.streams import slips_of

# A tally is one number that holds the counts of L, H and D, with this many bits for each.
COUNT_BITS = 20
_MOST = 2**COUNT_BITS - 1


@entry
def play_matches(ecology: Ecology, _: None) -> None:
    rules, pool, players, graph = ecology.rules, ecology.pool, ecology.players, ecology.graph
    for n in range(signed(rules.players)):
        first, stop = signed(0), n
        if rules.has_graph:
            first, stop = signed(graph.starts[n]), signed(graph.starts[n + 1])
        for link in range(first, stop):
            m = signed(graph.seats[link]) if rules.has_graph else link
            if m > n:
                break
            a, b = signed(pool.start[pool.slot[n]]), signed(pool.start[pool.slot[m]])
            if rules.slips:
                tally = play_noisy_match(rules, pool, n, m, a, b)
            else:
                tally = play_match(rules, pool, a, b)
            count_games(rules, players, n, m, tally, signed(1))


@kernel
def play_match(rules: Rules, pool: Pool, a: int, b: int) -> int:
    """The tally of two machines at these positions. Once they cycle, the laps are multiplied."""
    iterations, played, tally = signed(rules.iterations), 0, 0
    shift, began = rules.state_bits + 1, pool.clock + 1
    pool.clock, mask = began + iterations, (1 << shift) - 1
    while played < iterations and not a & b & NICE:
        both = unsigned((a & mask) << shift | b & mask)
        if pool.met[both] >= began:
            then = unsigned(pool.met[both] - began)
            left, lap = unsigned(iterations - played), unsigned(played - then)
            before, part = pool.tally_then[then], pool.tally_then[unsigned(then + left % lap)]
            return tally + signed(left // lap) * (tally - before) + part - before
        pool.met[both], pool.tally_then[unsigned(played)] = began + played, tally
        tally += one_game(outcome_of(a, b))
        a, b, played = next_position(pool, a, b), next_position(pool, b, a), played + 1
    return tally


@kernel
def play_noisy_match(rules: Rules, pool: Pool, n: int, m: int, a: int, b: int) -> int:
    tally = 0
    for iteration in range(signed(rules.iterations)):
        mine, yours = slips_of(rules, iteration, n, m)
        a, b = a ^ mine, b ^ yours
        tally += one_game(outcome_of(a, b))
        a, b = next_position(pool, a, b), next_position(pool, b, a)
    return tally


@kernel
def count_games(rules: Rules, players: Players, n: int, m: int, tally: int, times: int) -> None:
    """Add a match to the outcomes of both players, or with `times` = -1 take it away."""
    rewards = signed(rules.iterations)
    if tally:
        suckers, temptations = tally & _MOST, tally >> COUNT_BITS & _MOST
        punishments = tally >> 2 * COUNT_BITS
        rewards -= suckers + temptations + punishments
        for player, lost, won in ((n, suckers, temptations), (m, temptations, suckers)):
            players.outcomes[player, SUCKER] += times * lost
            players.outcomes[player, TEMPTATION] += times * won
            players.outcomes[player, PUNISHMENT] += times * punishments
    players.outcomes[n, REWARD] += times * rewards
    players.outcomes[m, REWARD] += times * rewards


@kernel
def one_game(outcome: int) -> int:
    """What a game adds to a tally. A reward adds nothing."""
    return 1 << COUNT_BITS * outcome >> COUNT_BITS
