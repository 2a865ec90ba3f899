"""The paper's tournament on a graph in which nobody has more than `LANES` neighbours.

It goes as in `paper`, but the members of a player's sets are its own links, numbered from 0.
"""

import numpy as np

from crsim.engine.compiler.jit import entry, kernel, signed
from crsim.engine.compiler.lanes import LANES, first_member, set_size, store
from crsim.engine.records import NICE, Ecology
from crsim.engine.shortcuts.choose import draw_offers, pair_up, without_favourites
from crsim.engine.shortcuts.paper import Side, begin, count_rewards, retire, settle_offer
from crsim.engine.streams import slips_of


@entry
def play_on_graph(ecology: Ecology, _: None) -> None:
    rules, players = ecology.rules, ecology.players
    introduce(ecology)
    for iteration in range(signed(rules.iterations)):
        choose_neighbours(ecology, iteration)
        for chunk in range(signed(rules.words)):
            offers = signed(players.eventful[chunk])
            while offers:
                make_offer(ecology, iteration, chunk * LANES + first_member(offers))
                offers &= offers - 1
        for chunk in range(signed(rules.words)):
            stale = without_favourites(players, chunk, signed(0))
            while stale:
                find_favourites(ecology, chunk * LANES + first_member(stale), iteration + 1)
                stale &= stale - 1
    count_rewards(rules, players)


@kernel
def introduce(ecology: Ecology) -> None:
    rules, pool, players, graph = ecology.rules, ecology.pool, ecology.players, ecology.graph
    begin(rules, pool, players)
    for n in range(signed(rules.players)):
        first, stop, inert = signed(graph.starts[n]), signed(graph.starts[n + 1]), 0
        for link in range(first, stop):
            ecology.links.position[link] = pool.start[pool.slot[n]]
            ecology.links.expected[link], m = rules.pi0, graph.seats[link]
            inert |= (players.at_ease[m >> 5] >> (m & 31) & 1) << (link - first)
        inert *= players.at_ease[n >> 5] >> (n & 31) & 1
        for octet in range(4):
            players.inert[octet, n] = inert >> 8 * octet
        players.best[0, n], players.favourites[0, n] = rules.pi0, (1 << (stop - first)) - 1
        players.partner[n] = n


@kernel
def choose_neighbours(ecology: Ecology, iteration: int) -> None:
    rules, players, graph = ecology.rules, ecology.players, ecology.graph
    for chunk in range(signed(rules.words)):
        octet, bit = draw_offers(rules, players, iteration, chunk, signed(1))
        store(players.chosen, chunk * LANES, 8 * octet + set_size(bit - 1))
        seeking = signed(players.seeking[chunk])
        while seeking:
            n = chunk * LANES + first_member(seeking)
            players.partner[n] = graph.seats[graph.starts[n] + players.chosen[n]]
            seeking &= seeking - 1
    pair_up(rules, players, signed(rules.words))


@kernel
def make_offer(ecology: Ecology, iteration: int, n: int) -> None:
    rules, players, graph, links = ecology.rules, ecology.players, ecology.graph, ecology.links
    m, link = signed(players.partner[n]), signed(graph.starts[n] + players.chosen[n])
    back = signed(graph.back[link])
    if rules.slips and links.expected[back] >= players.floor[m]:
        flips = slips_of(rules, iteration, n, m)
        links.position[link] ^= flips[0]
        links.position[back] ^= flips[1]
    mine, yours = Side(n, link, signed(players.chosen[n])), Side(m, back, back - graph.starts[m])
    settle_offer(ecology.pool, players, links, mine, yours, 0 if rules.slips else NICE, signed(1))


@kernel
def find_favourites(ecology: Ecology, n: int, played: int) -> None:
    players, expected = ecology.players, ecology.links.expected
    first, stop = signed(ecology.graph.starts[n]), signed(ecology.graph.starts[n + 1])
    best, favourites = -np.inf, 0
    for link in range(first, stop):
        best = expected[link] if expected[link] > best else best
    for link in range(first, stop):
        favourites |= signed(expected[link] == best) << (link - first)
    players.best[0, n], players.favourites[0, n] = best, favourites
    if best < players.floor[n]:
        players.partner[n] = n
        retire(ecology.rules, players, n, played)
