"""The vector kernel: everyone makes one offer, and 32 players choose their partners at once.

The plain model looks through all of a player's partners in every iteration. But few appeals change
from one iteration to the next. So each player keeps its *favourites*, the partners with the highest
appeal, as a set: a word with one bit for each partner. A change of appeal updates that set, and the
appeals are scanned again only when it has become empty. To choose is then to draw one of the set
bits, which takes no branch. So it is done for 32 players at once, one in each lane:

                           lane 0      lane 1      lane 2     ...
    favourites           0b0010110   0b1000000   0b0101001        bit m stands for partner m
    ties                     3           1           3            the size of the set
    k, drawn below ties      1           0           2
    partner                  2           6           5            its member number k, from 0

A few words are used throughout:

- With more than 32 players, a set takes several *words*. A player then has favourites in each word
  of partners, whose appeal is in `players.best`, and draws among the words in which that is
  highest. The number of `words` is passed as the constant 1 where it can be, so that the compiler
  removes the loops over it. Player n's link to player m is n × words × LANES + m.
- A *chunk* is the 32 players who choose together.
- An *octet* is eight partners, whose set is a byte. A CPU works on four times as many bytes as
  words at once, so the last steps of a draw are made in bytes.
- A *seeker* is a player who tolerates somebody, and so makes an offer. It is then the *guest* of
  its *host*, unless the two chose each other.
- Two players are *inert* if a game between them can change nothing any more. The other offers are
  *eventful*, and only those have to be played one by one.
"""

import numpy as np

from crsim.engine.compiler.jit import kernel, signed
from crsim.engine.compiler.lanes import (
    LANES,
    STEP,
    Lanes,
    bit_of,
    convert,
    fill_like,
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
    word_of,
)
from crsim.engine.records import CAPACITY, HOST_LIST_SIZE, HOST_PAGE, Array, Players, Rules
from crsim.engine.streams import TIES, half_words, tie_index

OCTET = 8
OCTETS_PER_WORD = LANES // OCTET

_NO_HOST = 255
_load_page = loader(HOST_PAGE)
_SETS_AT_ONCE = 2 * STEP  # in one of the CPU's own vectors
_load_sets = loader(_SETS_AT_ONCE)


@kernel
def link_between(n: int, m: int, words: int) -> int:
    """Where player n keeps what it holds about player m."""
    return n * words * LANES + m


# Drawing


@kernel
def choose_partners(rules: Rules, players: Players, iteration: int, words: int) -> None:
    """Set `partner`, and leave in `eventful` the offers that can change something, one a pair."""
    for chunk in range(words):
        first = chunk * LANES
        octet, bit = draw_offers(rules, players, iteration, chunk, words)
        place_in_octet = set_size(bit - 1)
        is_seeking = flags_of(signed(players.seeking[chunk]))
        own_seats = load(rules.counting, first)
        if words == 1:  # every seat then fits in a byte
            n = convert(own_seats, np.uint8)
            m = select(is_seeking, OCTET * octet + place_in_octet, n)
            store(players.partner, first, convert(m, np.uint16))
            pair_up_in_lanes(rules, players, n, m)
        else:
            chosen = OCTET * convert(octet, np.uint16) + convert(place_in_octet, np.uint16)
            store(players.partner, first, select(is_seeking, chosen, own_seats))
    if words > 1:
        pair_up(rules, players, words)


@kernel
def draw_offers(
    rules: Rules, players: Players, iteration: int, chunk: int, words: int
) -> tuple[Lanes, Lanes]:
    """Return what `draw_favourites` does for a chunk, and note which offers are eventful."""
    first = chunk * LANES
    highest = load(players.best, first)
    for word in range(1, words):
        best = load(players.best, word * CAPACITY + first)
        highest = select(best > highest, best, highest)
    octet, bit = draw_favourites(rules, players, iteration, first, highest, words)

    inert = load(players.inert, first)  # it becomes each player's set for the octet that it drew
    for other in range(1, OCTETS_PER_WORD * words):
        inert = select(octet == other, load(players.inert, other * CAPACITY + first), inert)
    players.eventful[chunk] = players.seeking[chunk] & members((inert & bit) == 0)
    return octet, bit


@kernel
def draw_favourites(
    rules: Rules, players: Players, iteration: int, first: int, highest: Lanes, words: int
) -> tuple[Lanes, Lanes]:
    """Let each player from `first` on draw one of the partners who have its `highest` appeal.

    Returns the octet that the partner is in, and a byte in which only the partner's bit is set.
    """
    favourites = favourites_at(players, first, highest, words)
    ties = set_sizes_by_octet(favourites)
    for word in range(1, words):
        ties = ties + set_size(favourites_at(players, word * CAPACITY + first, highest, words))

    # This is `streams.tie_break`, in lanes.
    draws = half_words(rules.keys[TIES], tie_index(rules, iteration, first))
    scaled = convert(draws, np.uint64) * convert(ties, np.uint64)
    k = convert(scaled >> 32, np.uint32)

    # Move on to the word that holds favourite number k.
    octets_passed = fill_like(k, 0)
    for word in range(1, words):
        is_later = k >= set_size(favourites)
        k = select(is_later, k - set_size(favourites), k)
        octets_passed = select(is_later, octets_passed + OCTETS_PER_WORD, octets_passed)
        following = favourites_at(players, word * CAPACITY + first, highest, words)
        favourites = select(is_later, following, favourites)

    # Both numbers now fit in their lowest byte.
    octet, bit = kth_member(favourites, weave(k)[0])
    return unweave(weave(octets_passed)[0] + octet), unweave(bit)


@kernel
def favourites_at(players: Players, place: int, highest: Lanes, words: int) -> Lanes:
    """The favourites in one word of partners, or none for a player with better ones elsewhere."""
    favourites = load(players.favourites, place)
    if words == 1:
        return favourites
    return select(load(players.best, place) == highest, favourites, 0)


@kernel
def set_sizes_by_octet(sets: Lanes) -> Lanes:
    """`set_size`, in a way that shares its work with `kth_member`."""
    first, second, third, fourth = weave(sets)
    return widen(set_size(first) + set_size(second) + set_size(third) + set_size(fourth))


@kernel
def kth_member(sets: Lanes, k: Lanes) -> tuple[Lanes, Lanes]:
    """Each set's member number k, from 0, as an octet and the bit in it. All bytes are woven."""
    first, second, third, fourth = weave(sets)

    # Find the octet, and the member's number inside that octet.
    octet = fill_like(k, 0)
    bits = first
    number_in_octet = k
    members_before = set_size(first)
    for following in (second, third, fourth):
        is_later = k >= members_before
        octet = select(is_later, octet + 1, octet)
        bits = select(is_later, following, bits)
        number_in_octet = select(is_later, k - members_before, number_in_octet)
        members_before = members_before + set_size(following)

    # Drop the members before it. `x & (x - 1)` is x without its lowest bit.
    for dropped in range(OCTET - 1):
        bits = bits & select(number_in_octet > dropped, bits - 1, bits)
    lowest_bit = bits & (0 - bits)
    return octet, lowest_bit


# Guests


@kernel
def pair_up(rules: Rules, players: Players, words: int) -> None:
    """Drop the second offer of two who chose each other, and count each host's other guests.

    Truth values are added and shifted for speed.
    """
    for chunk in range(words):
        second_offers = 0
        for lane in range(min(LANES, rules.players - chunk * LANES)):
            n = chunk * LANES + lane
            m = players.partner[n]
            is_mutual = players.partner[m] == n
            players.guests[m] += not is_mutual
            second_offers |= signed(is_mutual & (m < n)) << lane
        players.eventful[chunk] &= ~second_offers


@kernel
def pair_up_in_lanes(rules: Rules, players: Players, n: Lanes, m: Lanes) -> None:
    """`pair_up` for up to 32 players. The hosts are only listed, and counted many at a time."""
    partners_choice = permute(m, m)
    is_mutual = partners_choice == n
    players.eventful[0] &= ~members(is_mutual & (m < n))
    store(players.hosts, players.hosts_listed, select(is_mutual, _NO_HOST, m))
    players.hosts_listed += LANES
    if players.hosts_listed == HOST_LIST_SIZE:
        count_guests(rules, players)


@kernel
def count_guests(rules: Rules, players: Players) -> None:
    """Give each player a guest for each time that it is on the list of hosts, and empty that."""
    listed = signed(players.hosts_listed)
    if listed == 0:
        return
    zeros = fill_like(_load_page(players.hosts, 0), 0)
    store(players.hosts, listed, zeros + _NO_HOST)  # to fill up the last page
    for host in range(signed(rules.players)):
        guests = zeros
        for page in range(0, listed, HOST_PAGE):
            guests = select(_load_page(players.hosts, page) == host, guests + 1, guests)
        players.guests[host] += total(convert(guests, np.uint16))
    players.hosts_listed = 0


# Keeping the favourites up to date


@kernel
def revise_favourites(players: Players, n: int, m: int, appeal: float, words: int) -> None:
    """Player m's appeal to player n has changed. If it was the only favourite, none may be left."""
    word = word_of(m) if words > 1 else 0
    best = players.best[word, n]
    others = players.favourites[word, n] & ~bit_of(m)
    unless_better = select(appeal >= best, others | bit_of(m), others)
    players.favourites[word, n] = select(appeal > best, bit_of(m), unless_better)
    players.best[word, n] = appeal if appeal > best else best


@kernel
def without_favourites(players: Players, chunk: int, word: int) -> int:
    """The set of the seekers in a chunk who have no favourite left in one word of partners."""
    first = word * CAPACITY + chunk * LANES
    found = 0
    for lane in range(0, LANES, _SETS_AT_ONCE):
        found |= members(_load_sets(players.favourites, first + lane) == 0) << lane
    return found & players.seeking[chunk]


@kernel
def find_favourites(players: Players, appeals: Array, n: int, word: int, words: int) -> float:
    """Scan one word of player n's partners. Returns the highest appeal there."""
    first = link_between(n, word * LANES, words)
    best = largest(load(appeals, first))
    players.best[word, n] = best
    players.favourites[word, n] = equal_to(appeals, first, best)
    return best


@kernel
def equal_to(values: Array, first: int, wanted: float) -> int:
    """The set of those among the 32 `values` from `first` on that equal `wanted`."""
    found = 0
    for lane in range(0, LANES, STEP):
        found |= members(load_step(values, first + lane) == wanted) << lane
    return found
