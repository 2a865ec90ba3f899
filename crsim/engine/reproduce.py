"""Reproduce (section 2.5): the next generation's genomes, from this one's fitness."""

import numpy as np

from crsim.engine.compiler.arithmetic import exp
from crsim.engine.compiler.jit import kernel, signed
from crsim.engine.compiler.lanes import LANES, load, members, set_size
from crsim.engine.genomes import count_ones, decode, flip_bits, read_bits
from crsim.engine.records import (
    CAPACITY,
    FIELD_IS_STATE,
    FIELD_START,
    FIELD_WIDTH,
    REPRODUCTIONS,
    SORTS,
    Players,
    Pool,
    Rules,
)
from crsim.engine.streams import BREEDING, RANKING, below, open_stream, uniform

ELITE, GENERATIONAL, MORAN, FERMI = map(
    REPRODUCTIONS.index, ("elite", "generational", "moran", "fermi")
)
HEAP, RANDOM = SORTS.index("heap"), SORTS.index("random")


@kernel
def reproduce(rules: Rules, pool: Pool, players: Players) -> None:
    """Children take the seats from `first` up to `stop`. The first few players are the parents."""
    size = signed(rules.players)
    parents, first, stop = size, signed(0), size
    if rules.reproduction == ELITE:
        rank(rules, pool, players)
        seat_by_rank(rules, pool)
        parents = first = signed(rules.elite)
    open_stream(rules, signed(BREEDING))
    if rules.reproduction in (MORAN, FERMI):
        first = below(rules, size)
        stop = first + 1
    mother = father = cut = 0
    if rules.reproduction == FERMI:
        other = below(rules, size - 1)
        other += other >= first
        advantage = players.fitness[other] - players.fitness[first]
        if uniform(rules) >= 1 / (1 + exp(-rules.selection * advantage)):
            return
        mother = father = signed(pool.slot[other])
    else:
        build_wheel(rules, pool, players, parents)

    for seat in range(first, stop):
        if (seat - first) & 1:
            mother, father = father, mother
        elif rules.reproduction != FERMI:
            mother, father = draw_parent(rules, pool, parents), draw_parent(rules, pool, parents)
            cut = signed(rules.genome_bits)
            if rules.crossover == 1 or uniform(rules) < rules.crossover:
                cut = below(rules, cut)
        cross(rules, pool, CAPACITY + seat, mother, father, cut)
        mutate(rules, pool, CAPACITY + seat)
    for seat in range(first, stop):
        replace_genome(rules, pool, signed(pool.slot[seat]), CAPACITY + seat)


@kernel
def seat_by_rank(rules: Rules, pool: Pool) -> None:
    for seat in range(signed(rules.players)):
        pool.order[seat] = pool.slot[pool.ranked[seat]]
    for seat in range(signed(rules.players)):
        pool.slot[seat] = pool.order[seat]


@kernel
def build_wheel(rules: Rules, pool: Pool, players: Players, parents: int) -> None:
    """The running total of the parents' weights."""
    total = 0.0
    for seat in range(parents):
        player = signed(pool.ranked[seat]) if rules.reproduction == ELITE else seat
        total += max(players.fitness[player] - rules.lowest_payoff, 0.0)
        pool.wheel[seat] = total


@kernel
def draw_parent(rules: Rules, pool: Pool, parents: int) -> int:
    """The slot of a parent, by roulette."""
    if pool.wheel[parents - 1] == 0:
        return signed(pool.slot[below(rules, parents)])
    spin, passed = uniform(rules) * pool.wheel[parents - 1], 0
    for seat in range(parents - 1):
        passed += pool.wheel[seat] <= spin
    return signed(pool.slot[passed])


@kernel
def replace_genome(rules: Rules, pool: Pool, slot: int, child: int) -> None:
    """A child that equals the genome which it replaces needs no decoding."""
    difference = 0
    for word in range(rules.genome_words):
        difference |= pool.genome[slot, word] ^ pool.genome[child, word]
    if difference:
        count_ones(rules, pool, slot, signed(-1))
        for word in range(rules.genome_words):
            pool.genome[slot, word] = pool.genome[child, word]
        count_ones(rules, pool, slot, signed(1))
        decode(rules, pool, slot)


@kernel
def cross(rules: Rules, pool: Pool, slot: int, mother: int, father: int, cut: int) -> None:
    """The mother's bits before the cut, and the father's from there on."""
    for word in range(rules.genome_words):
        fathers = 0xFFFFFFFF >> max(0, min(cut - 32 * word, 32))
        pool.genome[slot, word] = (
            pool.genome[mother, word] & ~fathers | pool.genome[father, word] & fathers
        )


@kernel
def mutate(rules: Rules, pool: Pool, slot: int) -> None:
    """Jump from one mutation to the next: each draw decides how many sites are spared."""
    site, draw = 0, uniform(rules)
    while draw >= rules.spared[rules.sites - site]:
        for k in range(1, rules.sites - site):
            site += draw < rules.spared[k]
        start, width = signed(rules.site[site, FIELD_START]), signed(rules.site[site, FIELD_WIDTH])
        change = 1
        if rules.site[site, FIELD_IS_STATE]:
            change = read_bits(pool, slot, start, width) ^ below(rules, signed(rules.states))
        flip_bits(pool, slot, start, width, change)
        site, draw = site + 1, uniform(rules)


@kernel
def rank(rules: Rules, pool: Pool, players: Players) -> None:
    size = signed(rules.players)
    for n in range(size):
        pool.order[n] = pool.ranked[n] = n
    if rules.sort == HEAP:
        heapsort(pool, players, size)
        return
    if rules.sort == RANDOM:
        open_stream(rules, signed(RANKING))
        for n in range(size - 1, 0, -1):
            m = below(rules, n + 1)
            pool.order[n], pool.order[m] = pool.order[m], pool.order[n]
    stable_sort(rules, pool, players)


@kernel
def stable_sort(rules: Rules, pool: Pool, players: Players) -> None:
    """A player's rank is the number of fitter players, and of equal ones ahead of it in `order`."""
    size = signed(rules.players)
    for n in range(rules.words * LANES):
        pool.keys[n] = players.fitness[pool.order[n]] if n < size else -np.inf
    for n in range(size):
        ahead = 0
        for word in range(rules.words):
            earlier = (1 << max(0, min(n - word * LANES, LANES))) - 1
            keys, key = load(pool.keys, word * LANES), pool.keys[n]
            ahead += set_size(members(keys > key) | members(keys == key) & earlier)
        pool.ranked[ahead] = pool.order[n]


@kernel
def heapsort(pool: Pool, players: Players, size: int) -> None:
    for root in range(size // 2 - 1, -1, -1):
        sift_down(pool, players, root, size)
    for end in range(size - 1, 0, -1):
        pool.ranked[0], pool.ranked[end] = pool.ranked[end], pool.ranked[0]
        sift_down(pool, players, signed(0), end)


@kernel
def sift_down(pool: Pool, players: Players, root: int, size: int) -> None:
    heap, fitness = pool.ranked, players.fitness
    while 2 * root + 1 < size:
        child = 2 * root + 1
        if child + 1 < size and fitness[heap[child + 1]] < fitness[heap[child]]:
            child += 1
        if fitness[heap[child]] >= fitness[heap[root]]:
            return
        heap[root], heap[child], root = heap[child], heap[root], child
