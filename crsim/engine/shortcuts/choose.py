"""One offer each among everyone, chosen for `LANES` players at a time.

A player's *favourites* are the partners with the highest appeal, among whom it draws. They are
kept as a set for each word of `LANES` partners, beside that appeal in `players.best`. A change of
appeal updates the set, and the word is scanned again only when its set has become empty.

`words` is the number of words in a set of all players. It is passed as the constant 1 where it can
be, so that the compiler removes the loops over it. Player n's link to player m is
n × words × LANES + m. An *octet* is eight players, whose set is a byte: a CPU works on four times
as many bytes as words at once.
"""

import numpy as np

from crsim.engine.compiler.jit import kernel, signed
from crsim.engine.compiler.lanes import (
    LANES,
    STEP,
    Lanes,
    convert,
    flags_of,
    largest,
    load,
    load_step,
    loader,
    members,
    permute,
    select,
    set_size,
    store,
    total,
    unweave,
    weave,
    widen,
)
from crsim.engine.records import CAPACITY, GUEST_BOOK, Array, Players, Rules
from crsim.engine.streams import TIES, half_words, tie_index

_NOBODY = 255
_PAGE = 4 * LANES
_load_page, _load_sets = loader(_PAGE), loader(2 * STEP)


@kernel
def choose_partners(rules: Rules, players: Players, iteration: int, words: int) -> None:
    """Set `partner`, and leave in `eventful` the offers that can change something, one a pair."""
    for chunk in range(words):
        first = chunk * LANES
        octet, bit = draw_offers(rules, players, iteration, chunk, words)
        seeking, everyone = signed(players.seeking[chunk]), load(rules.counting, first)
        if words == 1:
            n = convert(everyone, np.uint8)
            m = select(flags_of(seeking), 8 * octet + set_size(bit - 1), n)
            store(players.partner, first, convert(m, np.uint16))
            pair_up_in_lanes(rules, players, n, m)
        else:
            partner = 8 * convert(octet, np.uint16) + convert(set_size(bit - 1), np.uint16)
            store(players.partner, first, select(flags_of(seeking), partner, everyone))
    if words > 1:
        pair_up(rules, players, words)


@kernel
def draw_offers(
    rules: Rules, players: Players, iteration: int, chunk: int, words: int
) -> tuple[Lanes, Lanes]:
    """`draw_favourites` for one word of players. Those whose offer is not inert are `eventful`."""
    first = chunk * LANES
    top = load(players.best, first)
    for word in range(1, words):
        best = load(players.best, word * CAPACITY + first)
        top = select(best > top, best, top)
    octet, bit = draw_favourites(rules, players, iteration, first, top, words)
    inert = load(players.inert, first)
    for other in range(1, 4 * words):
        inert = select(octet == other, load(players.inert, other * CAPACITY + first), inert)
    players.eventful[chunk] = players.seeking[chunk] & members(inert & bit == 0)
    return octet, bit


@kernel
def draw_favourites(
    rules: Rules, players: Players, iteration: int, first: int, top: Lanes, words: int
) -> tuple[Lanes, Lanes]:
    """For each player from `first` on: the octet that its partner is in, and its bit there."""
    favourites = favourites_at(players, first, top, words)
    a, b, c, d = weave(favourites)
    ties = widen(set_size(a) + set_size(b) + set_size(c) + set_size(d))
    for word in range(1, words):
        ties = ties + set_size(favourites_at(players, word * CAPACITY + first, top, words))
    draws = half_words(rules.keys[TIES], tie_index(rules, iteration, first))
    k = convert(convert(draws, np.uint64) * convert(ties, np.uint64) >> 32, np.uint32)
    passed = k * 0
    for word in range(1, words):
        later, at = k >= set_size(favourites), word * CAPACITY + first
        k = select(later, k - set_size(favourites), k)
        passed = select(later, passed + 4, passed)
        favourites = select(later, favourites_at(players, at, top, words), favourites)
    octet, bit = kth_member(favourites, weave(k)[0])
    return unweave(weave(passed)[0] + octet), unweave(bit)


@kernel
def favourites_at(players: Players, at: int, top: Lanes, words: int) -> Lanes:
    """The best of one word of partners, for the players who know none better in another."""
    favourites = load(players.favourites, at)
    return favourites if words == 1 else select(load(players.best, at) == top, favourites, 0)


@kernel
def kth_member(sets: Lanes, k: Lanes) -> tuple[Lanes, Lanes]:
    """Each set's member number k, counted from 0, as an octet and the bit in it."""
    a, b, c, d = weave(sets)
    bits, octet, rank, before = a, k * 0, k, set_size(a)
    for following in (b, c, d):
        later = k >= before
        bits, octet = select(later, following, bits), select(later, octet + 1, octet)
        rank, before = select(later, k - before, rank), before + set_size(following)
    for dropped in range(7):
        bits = bits & select(rank > dropped, bits - 1, bits)  # this drops the lowest member
    return octet, bits & 0 - bits


@kernel
def pair_up(rules: Rules, players: Players, words: int) -> None:
    """Drop the second offer of two who chose each other, and count each host's other guests."""
    for chunk in range(words):
        second = 0
        for lane in range(min(LANES, rules.players - chunk * LANES)):
            n = chunk * LANES + lane
            m = players.partner[n]
            mutual = players.partner[m] == n
            players.guests[m] += not mutual
            second |= signed(mutual & (m < n)) << lane
        players.eventful[chunk] &= ~second


@kernel
def pair_up_in_lanes(rules: Rules, players: Players, n: Lanes, m: Lanes) -> None:
    """`pair_up` for one word of players. The hosts go into a book that is counted when full."""
    mutual = permute(m, m) == n
    players.eventful[0] &= ~members(mutual & (m < n))
    store(players.guest_book, players.guest_entries, select(mutual, _NOBODY, m))
    players.guest_entries += LANES
    if players.guest_entries == GUEST_BOOK:
        count_guests(rules, players)


@kernel
def count_guests(rules: Rules, players: Players) -> None:
    entries, blank = signed(players.guest_entries), _load_page(players.guest_book, 0) * 0
    store(players.guest_book, entries, blank + _NOBODY)
    for host in range(signed(rules.players) if entries else 0):
        guests = blank
        for page in range(0, entries, _PAGE):
            guests = select(_load_page(players.guest_book, page) == host, guests + 1, guests)
        players.guests[host] += total(convert(guests, np.uint16))
    players.guest_entries = 0


@kernel
def revise_favourites(players: Players, n: int, m: int, appeal: float, words: int) -> None:
    """Player m's appeal to player n has changed."""
    word, bit = m >> 5 if words > 1 else 0, 1 << (m & 31)
    best, others = players.best[word, n], players.favourites[word, n] & ~bit
    players.favourites[word, n] = select(
        appeal > best, bit, select(appeal >= best, others | bit, others)
    )
    players.best[word, n] = appeal if appeal > best else best


@kernel
def without_favourites(players: Players, chunk: int, word: int) -> int:
    """The set of the seekers in one word of players who have no favourite in one of partners."""
    first, empty = word * CAPACITY + chunk * LANES, 0
    for lane in range(0, LANES, 2 * STEP):
        empty |= members(_load_sets(players.favourites, first + lane) == 0) << lane
    return empty & players.seeking[chunk]


@kernel
def find_favourites(players: Players, appeals: Array, n: int, word: int, words: int) -> float:
    """Scan one word of player n's partners. Returns the highest appeal there."""
    first = (n * words + word) * LANES
    best = players.best[word, n] = largest(load(appeals, first))
    players.favourites[word, n] = equal_to(appeals, first, best)
    return best


@kernel
def equal_to(appeals: Array, first: int, best: float) -> int:
    """The set of the word of partners from `first` on whose appeal is `best`."""
    found = 0
    for lane in range(0, LANES, STEP):
        found |= members(load_step(appeals, first + lane) == best) << lane
    return found
