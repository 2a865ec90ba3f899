"""The paper's tournament on a graph in which nobody has more than 32 neighbours.

It goes as in `paper.py`, with one difference. The members of a player's sets are not seats, but its
own links, numbered from 0. So one word holds any set, however large the population is.
"""

import numpy as np

from crsim.engine.compiler.jit import entry, kernel, signed
from crsim.engine.compiler.lanes import (
    LANES,
    first_member,
    is_member,
    lowest_bits,
    set_size,
    store,
    without_first,
)
from crsim.engine.records import World
from crsim.engine.shortcuts.choose import (
    OCTET,
    OCTETS_PER_WORD,
    draw_offers,
    pair_up,
    without_favourites,
)
from crsim.engine.shortcuts.paper import (
    Side,
    count_rewards,
    nice_flag,
    prepare_players,
    retire,
    settle_offer,
)
from crsim.engine.streams import flips_of


@entry
def play_on_graph(world: World, _: None) -> None:
    rules = world.rules
    players = world.players
    introduce(world)
    for iteration in range(signed(rules.iterations)):
        choose_neighbours(world, iteration)
        for chunk in range(signed(rules.words)):
            offers = signed(players.eventful[chunk])
            while offers:
                make_offer(world, iteration, chunk * LANES + first_member(offers))
                offers = without_first(offers)
        for chunk in range(signed(rules.words)):
            stale = without_favourites(players, chunk, signed(0))
            while stale:
                renew_favourites(world, chunk * LANES + first_member(stale), iteration + 1)
                stale = without_first(stale)
    count_rewards(rules, players)


@kernel
def introduce(world: World) -> None:
    """Everyone expects π₀ of each neighbour, so all are favourites. Machines are at their start."""
    rules = world.rules
    players = world.players
    prepare_players(rules, world.pool, players)
    for n in range(signed(rules.players)):
        first = signed(world.graph.starts[n])
        stop = signed(world.graph.starts[n + 1])
        neighbours_at_ease = 0
        for link in range(first, stop):
            world.links.position[link] = world.pool.start[world.pool.slot[n]]
            world.links.expected[link] = rules.pi0
            if is_member(players.at_ease, signed(world.graph.seats[link])):
                neighbours_at_ease |= 1 << (link - first)
        inert = neighbours_at_ease if is_member(players.at_ease, n) else 0
        for octet in range(OCTETS_PER_WORD):
            players.inert[octet, n] = inert >> (OCTET * octet)
        players.best[0, n] = rules.pi0
        players.favourites[0, n] = lowest_bits(stop - first)
        players.partner[n] = n


@kernel
def choose_neighbours(world: World, iteration: int) -> None:
    """Each seeker draws one of its links in lanes, and then looks up whom that leads to."""
    rules = world.rules
    players = world.players
    graph = world.graph
    for chunk in range(signed(rules.words)):
        octet, bit = draw_offers(rules, players, iteration, chunk, signed(1))
        place_in_octet = set_size(bit - 1)
        store(players.chosen, chunk * LANES, OCTET * octet + place_in_octet)
        seekers = signed(players.seeking[chunk])
        while seekers:
            n = chunk * LANES + first_member(seekers)
            players.partner[n] = graph.seats[graph.starts[n] + players.chosen[n]]
            seekers = without_first(seekers)
    pair_up(rules, players, signed(rules.words))


@kernel
def make_offer(world: World, iteration: int, n: int) -> None:
    """Settle player n's offer. If it will be played, noise may flip the moves first."""
    rules = world.rules
    players = world.players
    graph = world.graph
    links = world.links
    m = signed(players.partner[n])
    link = signed(graph.starts[n] + players.chosen[n])
    back = signed(graph.back[link])
    if rules.noise and links.expected[back] >= players.floor[m]:
        my_flip, your_flip = flips_of(rules, iteration, n, m)
        links.position[link] ^= my_flip
        links.position[back] ^= your_flip
    guest = Side(n, link, signed(players.chosen[n]))
    host = Side(m, back, back - graph.starts[m])
    settle_offer(world.pool, players, links, guest, host, nice_flag(rules), signed(1))


@kernel
def renew_favourites(world: World, n: int, played: int) -> None:
    """Scan all of player n's expectations. It retires if even the best is not tolerable."""
    players = world.players
    expected = world.links.expected
    first = signed(world.graph.starts[n])
    stop = signed(world.graph.starts[n + 1])
    best = -np.inf
    for link in range(first, stop):
        best = expected[link] if expected[link] > best else best
    favourites = 0
    for link in range(first, stop):  # a truth value is shifted for speed
        favourites |= signed(expected[link] == best) << (link - first)
    players.best[0, n] = best
    players.favourites[0, n] = favourites
    if best < players.floor[n]:
        players.partner[n] = n
        retire(world.rules, players, n, played)
