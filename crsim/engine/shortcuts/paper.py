"""The paper's tournament, with or without noise, in which a partner's appeal is the expectation.

Without noise, two nice machines cooperate for ever. Such a pair is *inert* once neither expectation
moves any more, and then its games are only counted.
"""

from typing import NamedTuple

import numpy as np

from crsim.engine.compiler.jit import entry, kernel, signed
from crsim.engine.compiler.lanes import (
    LANES,
    convert,
    first_member,
    flags_of,
    load,
    loader,
    members,
    select,
    split,
    store,
)
from crsim.engine.genomes import next_position, outcome_of
from crsim.engine.records import (
    CAPACITY,
    MOVE,
    NICE,
    OMEGA,
    OUTCOMES,
    REFUSAL,
    REWARD,
    TAU,
    WALLFLOWER,
    Ecology,
    Links,
    Players,
    Pool,
    Rules,
)
from crsim.engine.shortcuts.choose import (
    choose_partners,
    count_guests,
    find_favourites,
    revise_favourites,
    without_favourites,
)
from crsim.engine.streams import slip_word
from crsim.model.params import SLACK

_HALF = LANES // 2
_load_half = loader(_HALF)


class Side(NamedTuple):
    """One side of an offer."""

    player: int
    link: int  # to the other player
    member: int  # the other's number in this player's sets


@entry
def play_papers(ecology: Ecology, _: None) -> None:
    rules, pool, players, links = ecology.rules, ecology.pool, ecology.players, ecology.links
    introduce(rules, pool, players, links)
    for iteration in range(signed(rules.iterations)):
        if not players.seekers:
            break
        if rules.words == 1:
            play_iteration(rules, pool, players, links, iteration, signed(1))
        else:
            play_iteration(rules, pool, players, links, iteration, signed(rules.words))
    count_guests(rules, players)
    count_rewards(rules, players)


@kernel
def count_rewards(rules: Rules, players: Players) -> None:
    """A player has a payoff for each iteration and each guest. Those not counted were rewards."""
    for n in range(signed(rules.players)):
        rewards = rules.iterations + players.guests[n]
        for outcome in range(REWARD + 1, OUTCOMES):
            rewards -= players.outcomes[n, outcome]
        players.outcomes[n, REWARD] = rewards


@kernel
def play_iteration(
    rules: Rules, pool: Pool, players: Players, links: Links, iteration: int, words: int
) -> None:
    """Everyone chooses a partner, and then each offer is refused or played."""
    choose_partners(rules, players, iteration, words)
    if rules.slips:
        flip_moves(rules, players, links, iteration, words)
    nice = 0 if rules.slips else NICE
    for chunk in range(words):
        offers = signed(players.eventful[chunk])
        while offers:
            n = chunk * LANES + first_member(offers)
            m = signed(players.partner[n])
            mine, yours = Side(n, n * words * LANES + m, m), Side(m, m * words * LANES + n, n)
            settle_offer(pool, players, links, mine, yours, nice, words)
            offers &= offers - 1
    renew_favourites(rules, players, links, iteration + 1, words)


@kernel
def settle_offer(
    pool: Pool, players: Players, links: Links, mine: Side, yours: Side, nice: int, words: int
) -> None:
    """Refuse or play an offer. It changes only its own links, so the order of offers is free."""
    n, m = mine.player, yours.player
    a, b = signed(links.position[mine.link]), signed(links.position[yours.link])
    if links.expected[yours.link] < players.floor[m]:
        players.guests[m] -= 1
        players.outcomes[n, REFUSAL] += 1
        receive(players, links, mine, signed(REFUSAL), words)
    elif a & b & nice:  # their states no longer matter, and rewards are counted at the end
        moved = receive(players, links, mine, signed(REWARD), words)
        if not moved | receive(players, links, yours, signed(REWARD), words):
            players.inert[mine.member >> 3, n] |= 1 << (mine.member & 7)
            players.inert[yours.member >> 3, m] |= 1 << (yours.member & 7)
    else:
        links.position[mine.link] = next_position(pool, a, b)
        links.position[yours.link] = next_position(pool, b, a)
        outcome, mirrored = outcome_of(a, b), outcome_of(b, a)
        players.outcomes[n, outcome] += 1
        players.outcomes[m, mirrored] += 1
        receive(players, links, mine, outcome, words)
        receive(players, links, yours, mirrored, words)


@kernel
def receive(players: Players, links: Links, side: Side, outcome: int, words: int) -> bool:
    """A player updates its expectation with an outcome. Returns whether that moved it."""
    before = links.expected[side.link]
    after = links.expected[side.link] = updated(players, side.player, before, outcome)
    revise_favourites(players, side.player, side.member, after, words)
    return after != before


@kernel
def updated(players: Players, n: int, expected: float, outcome: int) -> float:
    """Equation (2): U + ω(π − U)."""
    target = players.target[n, outcome]
    return target + players.gene[OMEGA, n] * (expected - target)


@kernel
def is_content(rules: Rules, players: Players, n: int) -> bool:
    """Whether rewards alone can never make a partner intolerable to player n.

    Equation (2) is monotone: if a reward does not take the lowest tolerable expectation lower, it
    takes no other below that either.
    """
    floor, omega, reward = (
        players.gene[TAU, n] - SLACK,
        players.gene[OMEGA, n],
        rules.payoff[REWARD],
    )
    return (omega == 1) | (reward + omega * (floor - reward) >= floor)


@kernel
def renew_favourites(rules: Rules, players: Players, links: Links, played: int, words: int) -> None:
    """Rescan a word of a player's expectations once none of its favourites there is left."""
    for chunk in range(words):
        for word in range(words):
            stale = without_favourites(players, chunk, word)
            while stale:
                n = chunk * LANES + first_member(stale)
                best = find_favourites(players, links.expected, n, word, words)
                if best < players.floor[n] and tolerates_nobody(players, n, words):
                    retire(rules, players, n, played)
                stale &= stale - 1


@kernel
def tolerates_nobody(players: Players, n: int, words: int) -> bool:
    nobody = True
    for word in range(words):
        nobody &= players.best[word, n] < players.floor[n]
    return nobody


@kernel
def retire(rules: Rules, players: Players, n: int, iteration: int) -> None:
    """A player who tolerates nobody can never change its mind, so it receives W from now on."""
    players.seeking[n >> 5] &= ~(1 << (n & 31))
    players.seekers -= 1
    players.outcomes[n, WALLFLOWER] = rules.iterations - iteration


@kernel
def introduce(rules: Rules, pool: Pool, players: Players, links: Links) -> None:
    """Everyone expects π₀ of everyone, and every machine is at its start."""
    size, words = signed(rules.players), signed(rules.words)
    begin(rules, pool, players)
    for word in range(words):
        first = word * LANES
        everyone = (1 << min(size - first, LANES)) - 1
        for chunk in range(words):
            store(players.best, word * CAPACITY + chunk * LANES, rules.pi0)
            store(players.favourites, word * CAPACITY + chunk * LANES, everyone)
        row = select(flags_of(everyone), load(players.best, 0), -np.inf)
        for n in range(size):
            store(links.expected, n * words * LANES + first, row)
            store(links.position, n * words * LANES + first, pool.start[pool.slot[n]])
    for octet in range(4 * words):
        partners = load(players.inert, 0) * 0 + (players.at_ease[octet >> 2] >> 8 * (octet & 3))
        for chunk in range(words):
            inert = select(flags_of(signed(players.at_ease[chunk])), partners, 0)
            store(players.inert, octet * CAPACITY + chunk * LANES, inert)
    for n in range(size):
        links.expected[n * words * LANES + n] = -np.inf
        players.favourites[n >> 5, n] &= ~(1 << (n & 31))


@kernel
def begin(rules: Rules, pool: Pool, players: Players) -> None:
    """Any two players who are nice, tolerant, and expect just the reward are inert at once."""
    players.seekers = 0
    for word in range(rules.words):
        players.seeking[word] = players.at_ease[word] = 0
    for n in range(signed(rules.players)):
        players.floor[n], players.guests[n] = players.gene[TAU, n] - SLACK, 0
        for outcome in range(OUTCOMES):
            # With ω = 1, 0 + ω(π − 0) is exactly π, where U + ω(π − U) need not be.
            players.target[n, outcome] = rules.payoff[outcome] if players.gene[OMEGA, n] < 1 else 0
        if rules.pi0 >= players.floor[n]:
            is_nice = (pool.start[pool.slot[n]] & NICE != 0) & (rules.slips == 0)
            is_at_ease = is_nice & (updated(players, n, rules.pi0, signed(REWARD)) == rules.pi0)
            players.at_ease[n >> 5] |= signed(is_at_ease) << (n & 31)
            players.seeking[n >> 5] |= 1 << (n & 31)
            players.seekers += 1
        else:
            players.outcomes[n, WALLFLOWER] = rules.iterations


@kernel
def flip_moves(rules: Rules, players: Players, links: Links, iteration: int, words: int) -> None:
    """Flip the next moves that noise strikes in the games which are about to be played.

    A machine does not see its own slip, because a game replaces the whole position.
    """
    for first in range(0, signed(rules.players), _HALF):
        offerers = convert(_load_half(rules.counting, first), np.uint32)
        partners = convert(_load_half(players.partner, first), np.uint32)
        lower = select(offerers < partners, offerers, partners)
        pair = convert(lower * rules.players + (offerers + partners - lower), np.uint64)
        slips = members(split(slip_word(rules, iteration, pair)) <= rules.slips - 1)
        while slips:
            n, is_higher = first + (first_member(slips) >> 1), first_member(slips) & 1
            m = signed(players.partner[n])
            mine, yours = n * words * LANES + m, m * words * LANES + n
            is_eventful = players.eventful[n >> 5] >> (n & 31) & 1
            if is_eventful and links.expected[yours] >= players.floor[m]:
                links.position[select(is_higher == (n > m), mine, yours)] ^= MOVE
            slips &= slips - 1
