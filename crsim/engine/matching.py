"""Section 2.3: the tournament with choice and refusal.

Two things are kept up to date so that little is done twice. A player's *favourites* are the
partners with its highest expectation; its row is scanned only when the last of them falls. A pair
is *inert* when both will cooperate for ever and neither expectation moves any more; its games are
only counted.
"""

import numpy as np

from crsim.engine.choice import choose_partners
from crsim.engine.jit import kernel, signed
from crsim.engine.lanes import LANES, first_member, flags_of, largest, load, members, select, store
from crsim.engine.records import CAPACITY, NICE, STATE, Pairs, Players, Pool, Rules
from crsim.model.statistics import Outcome

REWARD, REFUSAL, WALLFLOWER = int(Outcome.REWARD), int(Outcome.REFUSAL), int(Outcome.WALLFLOWER)


@kernel
def play_iteration(
    rules: Rules, pool: Pool, players: Players, pairs: Pairs, iteration: int, words: int
) -> None:
    """Everyone chooses, offers are refused or played, and who lost a favourite looks again."""
    choose_partners(rules, players, pairs, iteration, words)
    for chunk in range(words):
        offers = signed(players.eventful[chunk])
        while offers:
            settle_offer(pool, players, pairs, chunk * LANES + first_member(offers), words)
            offers &= offers - 1
    for chunk in range(words):
        favourites = load(players.favourites, chunk * LANES)
        for word in range(1, words):
            favourites = favourites | load(players.favourites, word * CAPACITY + chunk * LANES)
        bereft = members(favourites == 0) & players.seeking[chunk]
        while bereft:
            find_favourites(
                rules, players, pairs, chunk * LANES + first_member(bereft), iteration, words
            )
            bereft &= bereft - 1


@kernel
def settle_offer(pool: Pool, players: Players, pairs: Pairs, n: int, words: int) -> None:
    """An offer touches only its own pair, so earlier ones leave it as the iteration began."""
    m = signed(players.partner[n])
    mine, yours = n * words * LANES + m, m * words * LANES + n
    if pairs.expected[yours] < players.floor[m]:
        players.guests[m] -= 1
        players.outcome[n] = REFUSAL
        receive(players, pairs, n, m, signed(REFUSAL), words)
        return
    a, b = signed(pairs.position[mine]), signed(pairs.position[yours])
    pairs.position[mine] = pool.arrows[a & STATE | b & 1]
    pairs.position[yours] = pool.arrows[b & STATE | a & 1]
    players.outcome[n] = outcome = 2 * (a & 1) + (b & 1)
    moved = receive(players, pairs, n, m, outcome, words)
    moved |= receive(players, pairs, m, n, 2 * (b & 1) + (a & 1), words)
    if moved | ~(a & b) & NICE == 0:
        pairs.inert[m >> 5, n] |= 1 << (m & 31)
        pairs.inert[n >> 5, m] |= 1 << (n & 31)


@kernel
def receive(players: Players, pairs: Pairs, n: int, m: int, outcome: int, words: int) -> int:
    """Player n has this outcome with m. Returns 0 if its expectation stayed as it was."""
    players.outcomes[n, outcome] += 1
    pair, best = n * words * LANES + m, players.best[n]
    before = pairs.expected[pair]
    after = pairs.expected[pair] = updated(players, n, before, outcome)
    if words > 1 and after > best:
        for word in range(words):
            players.favourites[word, n] = 0
    word, bit = m >> 5 if words > 1 else 0, 1 << (m & 31)
    others = players.favourites[word, n] & ~bit
    players.favourites[word, n] = select(
        after > best, bit, select(after >= best, others | bit, others)
    )
    players.best[n] = after if after > best else best
    return signed(np.float64(after).view(np.int64) ^ np.float64(before).view(np.int64))


@kernel
def updated(players: Players, n: int, expected: float, outcome: int) -> float:
    """Equation (2): U + ω(π − U)."""
    target = players.target[n, outcome]
    return target + players.omega[n] * (expected - target)


@kernel
def find_favourites(
    rules: Rules, players: Players, pairs: Pairs, n: int, iteration: int, words: int
) -> None:
    row = n * words * LANES
    highest = load(pairs.expected, row)
    for word in range(1, words):
        expected = load(pairs.expected, row + word * LANES)
        highest = select(expected > highest, expected, highest)
    best = players.best[n] = largest(highest)
    for word in range(words):
        players.favourites[word, n] = members(load(pairs.expected, row + word * LANES) == best)
    if best < players.floor[n]:
        retire(rules, players, n, iteration + 1)


@kernel
def retire(rules: Rules, players: Players, n: int, iteration: int) -> None:
    """Who tolerates nobody never updates again, and receives W from this iteration on."""
    players.seeking[n >> 5] &= ~(1 << (n & 31))
    players.seekers -= 1
    players.outcomes[n, WALLFLOWER] = rules.iterations - iteration


@kernel
def introduce(rules: Rules, pool: Pool, players: Players, pairs: Pairs) -> None:
    """Everyone expects π₀ of everyone, and every machine is at its start."""
    size, words = signed(rules.players), signed(rules.words)
    players.seekers = size
    for word in range(words):
        first, calm = word * LANES, 0
        everyone = players.seeking[word] = (1 << min(size - first, LANES)) - 1
        for m in range(first, min(size, first + LANES)):
            content = (rules.pi0 >= players.floor[m]) & (pool.start[pool.slot[m]] & NICE != 0)
            content &= updated(players, m, rules.pi0, signed(REWARD)) == rules.pi0
            calm |= signed(content) << (m - first)
        store(players.best, first, rules.pi0)
        row = select(flags_of(everyone), load(players.best, first), -np.inf)
        for n in range(size):
            store(pairs.expected, n * words * LANES + first, row)
            store(pairs.position, n * words * LANES + first, pool.start[pool.slot[n]])
            players.favourites[word, n], pairs.inert[word, n] = everyone, calm
    for n in range(size):
        pairs.expected[n * words * LANES + n] = -np.inf
        players.favourites[n >> 5, n] &= ~(1 << (n & 31))
        if not pairs.inert[n >> 5, n] >> (n & 31) & 1:
            for word in range(words):
                pairs.inert[word, n] = 0
        if rules.pi0 < players.floor[n]:
            retire(rules, players, n, signed(0))
