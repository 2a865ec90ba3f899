"""The paper's tournament, with or without noise, in which a partner's appeal is the expectation.

Partners are chosen in lanes, as `choose.py` explains. Three more things save work:

- Without noise, two nice machines cooperate for ever. Such a pair is *inert* once neither
  expectation moves any more, and its games are then not played at all.
- Rewards are not counted as they come. At the end, every payoff that was nothing else was a reward.
- A player who tolerates nobody can never change its mind. It *retires*, and gets all its remaining
  wallflower payoffs at once.
"""

from typing import NamedTuple

import numpy as np

from crsim.engine.compiler.jit import entry, kernel, signed
from crsim.engine.compiler.lanes import (
    LANES,
    bit_of,
    convert,
    fill_like,
    first_member,
    flags_of,
    is_member,
    load,
    loader,
    lowest_bits,
    members,
    select,
    split,
    store,
    without_first,
    word_of,
)
from crsim.engine.genomes import is_self_cooperator, next_position, outcome_of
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
    Links,
    Players,
    Pool,
    Rules,
    World,
)
from crsim.engine.shortcuts.choose import (
    OCTET,
    OCTETS_PER_WORD,
    choose_partners,
    count_guests,
    find_favourites,
    link_between,
    revise_favourites,
    without_favourites,
)
from crsim.engine.streams import noise_word
from crsim.model.params import SLACK

_GAMES_AT_ONCE = LANES // 2  # each has two draws of noise
_load_games = loader(_GAMES_AT_ONCE)


class Side(NamedTuple):
    """One of the two sides of an offer."""

    player: int
    link: int  # to the other player
    member: int  # the other's number in this player's sets


@entry
def play_papers(world: World, _: None) -> None:
    rules = world.rules
    introduce(rules, world.pool, world.players, world.links)
    if rules.words == 1:  # the compiler then makes a version without the loops over words
        play_iterations(world, signed(1), rules.noise)
    else:
        play_iterations(world, signed(rules.words), rules.noise)


@entry
def play_standard(world: World, _: None) -> None:
    """`play_papers` for at most 32 players and no noise. It is here because it compiles faster."""
    introduce(world.rules, world.pool, world.players, world.links)
    play_iterations(world, signed(1), None)


@kernel
def play_iterations(world: World, words: int, noise: int | None) -> None:
    """Play to the end. If `noise` is None, Numba leaves out the code for it."""
    rules = world.rules
    players = world.players
    for iteration in range(signed(rules.iterations)):
        if players.seekers == 0:
            break
        choose_partners(rules, players, iteration, words)
        if noise is not None and rules.noise:
            flip_moves(rules, players, world.links, iteration, words)
        settle_offers(world, words)
        renew_favourites(rules, players, world.links, iteration + 1, words)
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


# Before the first iteration


@kernel
def introduce(rules: Rules, pool: Pool, players: Players, links: Links) -> None:
    """Everyone expects π₀ of everyone else, so all are favourites. Each machine is at its start."""
    size = signed(rules.players)
    words = signed(rules.words)
    prepare_players(rules, pool, players)
    for word in range(words):
        first = word * LANES
        partners = lowest_bits(size - first)
        for chunk in range(words):
            store(players.best, word * CAPACITY + chunk * LANES, rules.pi0)
            store(players.favourites, word * CAPACITY + chunk * LANES, partners)
        all_pi0 = load(players.best, 0)
        expectations = select(flags_of(partners), all_pi0, -np.inf)  # empty seats have no appeal
        for n in range(size):
            store(links.expected, link_between(n, first, words), expectations)
            store(links.position, link_between(n, first, words), pool.start[pool.slot[n]])
    for n in range(size):  # nobody is its own partner
        links.expected[link_between(n, n, words)] = -np.inf
        players.favourites[word_of(n), n] &= ~bit_of(n)
    make_inert_from_the_start(players, words)


@kernel
def prepare_players(rules: Rules, pool: Pool, players: Players) -> None:
    """Find who will make offers, and who is *at ease*: nice, tolerant, and expecting the reward."""
    players.seekers = 0
    for word in range(rules.words):
        players.seeking[word] = 0
        players.at_ease[word] = 0
    for n in range(signed(rules.players)):
        players.floor[n] = players.gene[TAU, n] - SLACK
        players.guests[n] = 0
        # With ω = 1, 0 + ω(π − 0) is exactly π, where U + ω(π − U) need not be.
        learns = players.gene[OMEGA, n] < 1
        for outcome in range(OUTCOMES):
            players.target[n, outcome] = rules.payoff[outcome] if learns else 0.0

        if rules.pi0 < players.floor[n]:
            players.outcomes[n, WALLFLOWER] = rules.iterations
            continue
        players.seeking[word_of(n)] |= bit_of(n)
        players.seekers += 1
        is_nice = is_self_cooperator(pool, pool.slot[n])
        is_unmoved = updated(players, n, rules.pi0, signed(REWARD)) == rules.pi0
        if is_nice and is_unmoved and not rules.noise:
            players.at_ease[word_of(n)] |= bit_of(n)


@kernel
def make_inert_from_the_start(players: Players, words: int) -> None:
    """Any two players who are at ease are inert with each other, and no others are."""
    for word in range(words):
        for place in range(OCTETS_PER_WORD):
            row = (word * OCTETS_PER_WORD + place) * CAPACITY
            partners = fill_like(load(players.inert, 0), players.at_ease[word] >> (OCTET * place))
            for chunk in range(words):
                is_at_ease = flags_of(signed(players.at_ease[chunk]))
                store(players.inert, row + chunk * LANES, select(is_at_ease, partners, 0))


# One iteration


@kernel
def settle_offers(world: World, words: int) -> None:
    """Each eventful offer is refused or played."""
    rules = world.rules
    players = world.players
    links = world.links
    nice = nice_flag(rules)
    for chunk in range(words):
        offers = signed(players.eventful[chunk])
        while offers:
            n = chunk * LANES + first_member(offers)
            m = signed(players.partner[n])
            guest = Side(n, link_between(n, m, words), m)
            host = Side(m, link_between(m, n, words), n)
            settle_offer(world.pool, players, links, guest, host, nice, words)
            offers = without_first(offers)


@kernel
def nice_flag(rules: Rules) -> int:
    """The bit of a position that promises cooperation for ever. Under noise there is none."""
    return 0 if rules.noise else NICE


@kernel
def settle_offer(
    pool: Pool, players: Players, links: Links, guest: Side, host: Side, nice: int, words: int
) -> None:
    """Refuse or play an offer. It changes only its own links, so the order of offers is free."""
    mine = signed(links.position[guest.link])
    yours = signed(links.position[host.link])
    if links.expected[host.link] < players.floor[host.player]:
        players.guests[host.player] -= 1
        players.outcomes[guest.player, REFUSAL] += 1
        learn(players, links, guest, signed(REFUSAL), words)
    elif mine & yours & nice:  # their states no longer matter, and rewards are counted at the end
        guest_has_moved = learn(players, links, guest, signed(REWARD), words)
        host_has_moved = learn(players, links, host, signed(REWARD), words)
        if not (guest_has_moved | host_has_moved):  # `|` for speed
            make_inert(players, guest)
            make_inert(players, host)
    else:
        links.position[guest.link] = next_position(pool, mine, yours)
        links.position[host.link] = next_position(pool, yours, mine)
        guests_outcome = outcome_of(mine, yours)
        hosts_outcome = outcome_of(yours, mine)
        players.outcomes[guest.player, guests_outcome] += 1
        players.outcomes[host.player, hosts_outcome] += 1
        learn(players, links, guest, guests_outcome, words)
        learn(players, links, host, hosts_outcome, words)


@kernel
def make_inert(players: Players, side: Side) -> None:
    players.inert[side.member // OCTET, side.player] |= 1 << (side.member % OCTET)


@kernel
def learn(players: Players, links: Links, side: Side, outcome: int, words: int) -> bool:
    """A player updates its expectation with an outcome. Returns whether that has moved it."""
    before = links.expected[side.link]
    after = updated(players, side.player, before, outcome)
    links.expected[side.link] = after
    revise_favourites(players, side.player, side.member, after, words)
    return after != before


@kernel
def updated(players: Players, n: int, expected: float, outcome: int) -> float:
    """Player n's expectation after an outcome, by equation (2): U + ω(π − U)."""
    target = players.target[n, outcome]
    return target + players.gene[OMEGA, n] * (expected - target)


@kernel
def is_content(rules: Rules, players: Players, n: int) -> bool:
    """Whether rewards alone can never make a partner intolerable to player n.

    Equation (2) is monotone: if a reward does not take the lowest tolerable expectation lower, it
    takes no other below that either.
    """
    lowest_tolerable = players.gene[TAU, n] - SLACK
    omega = players.gene[OMEGA, n]
    reward = rules.payoff[REWARD]
    after_a_reward = reward + omega * (lowest_tolerable - reward)
    return omega == 1 or after_a_reward >= lowest_tolerable


@kernel
def renew_favourites(rules: Rules, players: Players, links: Links, played: int, words: int) -> None:
    """Scan a word of a player's expectations again, once none of its favourites there is left."""
    for chunk in range(words):
        for word in range(words):
            stale = without_favourites(players, chunk, word)
            while stale:
                n = chunk * LANES + first_member(stale)
                best = find_favourites(players, links.expected, n, word, words)
                if best < players.floor[n] and tolerates_nobody(players, n, words):
                    retire(rules, players, n, played)
                stale = without_first(stale)


@kernel
def tolerates_nobody(players: Players, n: int, words: int) -> bool:
    nobody = True
    for word in range(words):
        nobody &= players.best[word, n] < players.floor[n]
    return nobody


@kernel
def retire(rules: Rules, players: Players, n: int, played: int) -> None:
    """Player n tolerates nobody after `played` iterations, so it is a wallflower in the rest."""
    players.seeking[word_of(n)] &= ~bit_of(n)
    players.seekers -= 1
    players.outcomes[n, WALLFLOWER] = rules.iterations - played


@kernel
def flip_moves(rules: Rules, players: Players, links: Links, iteration: int, words: int) -> None:
    """Flip the next moves that noise strikes in the games which are about to be played.

    The draws of 16 offers are made at once. They give a set with two bits for each offer: the first
    for its lower player's move, and the second for its higher player's. A machine does not see its
    own flip, because a game replaces the whole position.
    """
    for first in range(0, signed(rules.players), _GAMES_AT_ONCE):
        guests = convert(_load_games(rules.counting, first), np.uint32)
        hosts = convert(_load_games(players.partner, first), np.uint32)
        lower = select(guests < hosts, guests, hosts)
        higher = guests + hosts - lower
        pairs = convert(lower * rules.players + higher, np.uint64)
        draws = split(noise_word(rules, iteration, pairs))
        flips = members(draws <= rules.noise - 1)  # `rules.noise` itself may not fit in a lane
        while flips:
            flip = first_member(flips)
            n = first + (flip >> 1)
            m = signed(players.partner[n])
            guests_link = link_between(n, m, words)
            hosts_link = link_between(m, n, words)
            if is_member(players.eventful, n) and links.expected[hosts_link] >= players.floor[m]:
                strikes_higher = (flip & 1) == 1
                strikes_guest = strikes_higher == (n > m)
                links.position[select(strikes_guest, guests_link, hosts_link)] ^= MOVE
            flips = without_first(flips)
