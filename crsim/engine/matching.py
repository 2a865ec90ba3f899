"""Section 2.3: the tournament with choice and refusal.

Two things are kept up to date so that little is done twice. Each player's *favourites* are the
partners with its highest expectation; its row is scanned only when the last of them falls. A pair
is *inert* when both will cooperate for ever and neither expectation moves any more; its games are
only counted.

`wide` is a constant that says whether a set of players takes more than one word.
"""

import numpy as np

from crsim.engine.jit import kernel
from crsim.engine.records import NICE, STATE, Pairs, Players, Pool, Rules
from crsim.engine.simd import (
    LANES,
    chunk_equal,
    chunk_fill,
    chunk_max,
    kth_member,
    set_size,
)
from crsim.engine.streams import draw_tie_breaks
from crsim.model.statistics import Outcome

REWARD, REFUSAL, WALLFLOWER = int(Outcome.REWARD), int(Outcome.REFUSAL), int(Outcome.WALLFLOWER)


@kernel
def updated(players: Players, n: int, expected: float, outcome: int) -> float:
    """Equation (2): U + ω(π − U)."""
    target = players.target[n, outcome]
    return target + players.omega[n] * (expected - target)


@kernel
def introduce(rules: Rules, pool: Pool, players: Players, pairs: Pairs) -> None:
    """Everyone expects π₀ of everyone, and every machine is at its start."""
    size, stride = np.int64(rules.players), rules.words * LANES
    for word in range(rules.words):
        first = word * LANES
        everyone, calm = (1 << min(size - first, LANES)) - 1, 0
        for m in range(first, min(size, first + LANES)):
            content = rules.pi0 >= players.floor[m] and pool.start[pool.slot[m]] & NICE != 0
            content &= updated(players, m, rules.pi0, np.int64(REWARD)) == rules.pi0
            calm |= np.int64(content) << (m - first)
        for n in range(size):
            chunk_fill(pairs.expected, n * stride + first, rules.pi0)
            chunk_fill(pairs.position, n * stride + first, pool.start[pool.slot[n]])
            players.favourites[word, n] = everyone
            pairs.inert[word, n] = calm
    for n in range(size):
        word, bit = n >> 5, 1 << (n & 31)
        pairs.expected[n * stride + n] = -np.inf
        for padding in range(size, stride):
            pairs.expected[n * stride + padding] = -np.inf
        players.favourites[word, n] &= ~bit
        if not pairs.inert[word, n] & bit:
            for word in range(rules.words):
                pairs.inert[word, n] = 0
        players.best[n], players.ties[n], players.seeker[n] = rules.pi0, size - 1, n
    players.seekers = size
    retire_wallflowers(rules, players, np.int64(0))


@kernel
def retire_wallflowers(rules: Rules, players: Players, iteration: int) -> None:
    """Who tolerates nobody never updates again, and receives W from this iteration on."""
    seekers = 0
    for k in range(players.seekers):
        n = players.seeker[k]
        if players.best[n] >= players.floor[n]:
            players.seeker[seekers] = n
            seekers += 1
        else:
            players.outcomes[n, WALLFLOWER] = rules.iterations - iteration
    players.seekers = seekers


@kernel
def choose_partners(rules: Rules, players: Players, iteration: int, wide: bool) -> None:
    draw_tie_breaks(rules, players, iteration)
    for n in range(rules.words * LANES):
        players.partner[n] = n
    for k in range(players.seekers):
        n = np.int64(players.seeker[k])
        luck = np.int64(players.luck_words[n >> 1] >> np.uint64(32 * (n & 1))) & 0xFFFFFFFF
        tie, word = luck * players.ties[n] >> 32, 0
        if wide:
            passed = 0
            for earlier in range(rules.words - 1):
                passed += set_size(players.favourites[earlier, n])
                word += passed <= tie
            for earlier in range(word):
                tie -= set_size(players.favourites[earlier, n])
        players.partner[n] = word * LANES + kth_member(np.int64(players.favourites[word, n]), tie)


@kernel
def settle_offers(
    rules: Rules, pool: Pool, players: Players, pairs: Pairs, iteration: int, wide: bool
) -> None:
    """Refuse or play each offer.

    An offer touches only its own pair, so those settled earlier leave it as the iteration began.
    """
    eventful = 0
    for k in range(players.seekers):
        n = np.int64(players.seeker[k])
        m = np.int64(players.partner[n])
        mutual = players.partner[m] == n
        players.guests[m] += not mutual
        inert = pairs.inert[m >> 5 if wide else 0, n] >> (m & 31) & 1
        players.eventful[eventful] = n
        eventful += (inert ^ 1) & ~np.int64(mutual & (m < n))

    stride = rules.words * LANES if wide else LANES
    unsettled = 0
    for k in range(eventful):
        n = np.int64(players.eventful[k])
        m = np.int64(players.partner[n])
        mine, yours = n * stride + m, m * stride + n
        if pairs.expected[yours] < players.floor[m]:
            players.guests[m] -= 1
            players.outcome[n] = REFUSAL
            receive(players, pairs, n, m, mine, np.int64(REFUSAL), wide)
        else:
            a, b = np.int64(pairs.position[mine]), np.int64(pairs.position[yours])
            pairs.position[mine] = pool.arrows[a & STATE | b & 1]
            pairs.position[yours] = pool.arrows[b & STATE | a & 1]
            players.outcome[n] = 2 * (a & 1) + (b & 1)
            moved = receive(players, pairs, n, m, mine, 2 * (a & 1) + (b & 1), wide)
            moved |= receive(players, pairs, m, n, yours, 2 * (b & 1) + (a & 1), wide)
            if (a & b & NICE != 0) & (not moved):
                pairs.inert[m >> 5, n] |= 1 << (m & 31)
                pairs.inert[n >> 5, m] |= 1 << (n & 31)

    for n in range(np.int64(rules.players)):
        players.unsettled[unsettled] = n
        unsettled += players.ties[n] == 0
    retiring = False
    for k in range(unsettled):
        n = np.int64(players.unsettled[k])
        find_favourites(rules, players, pairs, n, wide)
        retiring |= players.best[n] < players.floor[n]
    if retiring:
        retire_wallflowers(rules, players, iteration + 1)


@kernel
def receive(
    players: Players, pairs: Pairs, n: int, m: int, pair: int, outcome: int, wide: bool
) -> bool:
    """Player n has this outcome with m. Returns whether its expectation moved."""
    players.outcomes[n, outcome] += 1
    before, best = pairs.expected[pair], players.best[n]
    after = pairs.expected[pair] = updated(players, n, before, outcome)
    if wide and after > best:
        for word in range(63):
            players.favourites[word, n] = 0
    word, bit = m >> 5 if wide else 0, 1 << (m & 31)
    others = 0 if after > best else players.favourites[word, n] & ~bit
    players.favourites[word, n] = others | (bit if after >= best else 0)
    players.ties[n] = 1 if after > best else players.ties[n] + (after == best) - (before == best)
    players.best[n] = max(after, best)
    return after != before


@kernel
def find_favourites(rules: Rules, players: Players, pairs: Pairs, n: int, wide: bool) -> None:
    words = np.int64(rules.words) if wide else 1
    row, best, ties = n * words * LANES, -np.inf, 0
    for word in range(words):
        best = max(best, chunk_max(pairs.expected, row + word * LANES))
    for word in range(words):
        players.favourites[word, n] = chunk_equal(pairs.expected, row + word * LANES, best)
        ties += set_size(players.favourites[word, n])
    players.best[n], players.ties[n] = best, ties
