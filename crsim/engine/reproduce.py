"""Reproduce (section 2.5): the next generation's genomes, from this one's fitness.

A child is made in row `CAPACITY` + seat of `pool.genome`, so that its parents last until all
children are made.
"""

import numpy as np

from crsim.engine.census import extremes
from crsim.engine.compiler.arithmetic import exp
from crsim.engine.compiler.jit import kernel, signed
from crsim.engine.compiler.lanes import LANES, load, members, select, set_size
from crsim.engine.genomes import count_ones, decode, flip_bits, read_bits, same_genome
from crsim.engine.records import (
    CAPACITY,
    FIELD_IS_STATE,
    FIELD_START,
    FIELD_WIDTH,
    REPRODUCTIONS,
    SORTS,
    Array,
    Ecology,
    Players,
    Pool,
    Rules,
)
from crsim.engine.streams import below, open_stream, uniform
from crsim.model.draws import Purpose

ELITE, GENERATIONAL, MORAN, FERMI, DEATH_BIRTH = map(
    REPRODUCTIONS.index, ("elite", "generational", "moran", "fermi", "death-birth")
)
HEAP, RANDOM = SORTS.index("heap"), SORTS.index("random")
RANKING, BREEDING = int(Purpose.RANKING), int(Purpose.BREEDING)
NOBODY = -1

# Up to this many players, comparing all with all in vectors is the quickest way to rank them.
_FEW = 10 * LANES


@kernel
def reproduce(rules: Rules, pool: Pool, players: Players) -> None:
    """Without a graph. Children take the seats from `first` up to `stop`."""
    size, rule = signed(rules.players), rules.reproduction
    parents, first, stop = size, signed(0), size
    if rule == ELITE:
        rank(rules, pool, players, signed(rules.sort))
        parents = first = signed(rules.elite)
    open_stream(rules, signed(BREEDING))
    if rule != ELITE and rule != GENERATIONAL:
        first = below(rules, size)
        stop = first + 1
        parents -= rule == DEATH_BIRTH
    mother = father = cut = 0
    if rule == FERMI:
        other = another(rules, first)
        if not imitates(rules, players.fitness[other] - players.fitness[first]):
            return
        mother = father = signed(pool.slot[other])
    else:
        floor, total = weight_floor(rules, players), 0.0
        for place in range(size):
            n = signed(pool.ranked[place]) if rule == ELITE else place
            n += rule == DEATH_BIRTH and first <= place < parents
            total += weight(players.fitness[n], floor)
            pool.order[place], pool.wheel[place] = pool.slot[n], total
        if rule == ELITE:
            for seat in range(size):
                pool.slot[seat] = pool.order[seat]

    for seat in range(first, stop):
        if (seat - first) & 1:
            mother, father = father, mother
        elif rule != FERMI:
            mother = signed(pool.order[spin(rules, pool.wheel, parents)])
            father = signed(pool.order[spin(rules, pool.wheel, parents)])
            cut = draw_cut(rules)
        cross(rules, pool, CAPACITY + seat, mother, father, cut)
        mutate(rules, pool, CAPACITY + seat)
    for seat in range(first, stop):
        replace_genome(rules, pool, signed(pool.slot[seat]), CAPACITY + seat)


@kernel
def reproduce_on_graph(ecology: Ecology) -> None:
    """Everyone keeps its seat. `pool.types` marks the seats that no child takes."""
    rules, pool, players = ecology.rules, ecology.pool, ecology.players
    size, floor = signed(rules.players), weight_floor(rules, players)
    first, stop, mother, father = signed(0), size, signed(0), signed(0)
    for seat in range(size):
        pool.types[seat] = False
    if rules.reproduction == ELITE:
        rank(rules, pool, players, signed(RANDOM))
        total = 0.0
        for place in range(signed(rules.elite)):
            total += weight(players.fitness[pool.ranked[place]], floor)
            pool.wheel[place], pool.types[pool.ranked[place]] = total, True
    open_stream(rules, signed(BREEDING))
    is_one_birth = rules.reproduction != ELITE and rules.reproduction != GENERATIONAL
    if is_one_birth:
        first, mother, father = next_birth(ecology, floor, extremes(players.fitness, size)[1])
        if first == NOBODY:
            return
        stop = first + 1

    for seat in range(first, stop):
        if pool.types[seat]:
            continue
        if not is_one_birth:
            mother, father = local_parents(ecology, seat, floor)
        breed(rules, pool, CAPACITY + seat, signed(pool.slot[mother]), signed(pool.slot[father]))
    for seat in range(first, stop):
        if not pool.types[seat]:
            replace_genome(rules, pool, signed(pool.slot[seat]), CAPACITY + seat)


@kernel
def next_birth(ecology: Ecology, floor: float, highest: float) -> tuple[int, int, int]:
    """On a graph, the one seat that is refilled, if any, and the seats of the parents."""
    rules, fitness = ecology.rules, ecology.players.fitness
    seat = below(rules, signed(rules.players))
    if rules.reproduction == FERMI:
        other = any_neighbour(ecology, seat)
        return seat if imitates(rules, fitness[other] - fitness[seat]) else NOBODY, other, other
    if rules.reproduction == MORAN:
        while uniform(rules) * weight(highest, floor) > weight(fitness[seat], floor):
            seat = below(rules, signed(rules.players))
    near = local_wheel(ecology, seat, floor)
    parent = signed(ecology.pool.order[spin(rules, ecology.pool.keys, near)])
    if rules.reproduction == MORAN:
        return any_neighbour(ecology, seat), seat, parent
    return seat, parent, signed(ecology.pool.order[spin(rules, ecology.pool.keys, near)])


@kernel
def local_parents(ecology: Ecology, seat: int, floor: float) -> tuple[int, int]:
    """The seats of two parents near `seat`, or of two of the elite if none of them is near."""
    rules, pool = ecology.rules, ecology.pool
    wheel, seats, size = pool.keys, pool.order, local_wheel(ecology, seat, floor)
    if size == 0:
        wheel, seats, size = pool.wheel, pool.ranked, signed(rules.elite)
    return signed(seats[spin(rules, wheel, size)]), signed(seats[spin(rules, wheel, size)])


@kernel
def local_wheel(ecology: Ecology, seat: int, floor: float) -> int:
    """List the possible parents near `seat` in `pool.order`, with their wheel in `pool.keys`."""
    rule, pool, graph = ecology.rules.reproduction, ecology.pool, ecology.graph
    size, total, stop = 0, 0.0, signed(graph.starts[seat + 1])
    for link in range(signed(graph.starts[seat]), stop + (rule == GENERATIONAL)):
        n = signed(graph.seats[link]) if link < stop else seat
        if rule != ELITE or pool.types[n]:
            total += weight(ecology.players.fitness[n], floor)
            pool.order[size], pool.keys[size] = n, total
            size += 1
    return size


@kernel
def any_neighbour(ecology: Ecology, seat: int) -> int:
    first, stop = signed(ecology.graph.starts[seat]), signed(ecology.graph.starts[seat + 1])
    return signed(ecology.graph.seats[first + below(ecology.rules, stop - first)])


@kernel
def another(rules: Rules, seat: int) -> int:
    other = below(rules, signed(rules.players) - 1)
    return other + (other >= seat)


@kernel
def imitates(rules: Rules, advantage: float) -> bool:
    chance = 1 / (1 + exp(-rules.selection * advantage)) if advantage else 0.5
    return uniform(rules) < chance


@kernel
def weight_floor(rules: Rules, players: Players) -> float:
    """What weights are measured from, so that none is negative."""
    if not rules.is_total:
        return float(rules.lowest_payoff)
    return min(0.0, extremes(players.fitness, signed(rules.players))[0])


@kernel
def weight(fitness: float, floor: float) -> float:
    return max(fitness - floor, 0.0)


@kernel
def spin(rules: Rules, wheel: Array, size: int) -> int:
    """A place on a roulette wheel, which holds the running total of the weights."""
    if wheel[size - 1] == 0:
        return below(rules, size)
    ball, place = uniform(rules) * wheel[size - 1], 0
    while size > 1:
        half = size >> 1
        place = select(wheel[np.uint64(place + half - 1)] <= ball, place + half, place)
        size -= half
    return place


@kernel
def draw_cut(rules: Rules) -> int:
    bits = signed(rules.genome_bits)
    return below(rules, bits) if rules.crossover == 1 or uniform(rules) < rules.crossover else bits


@kernel
def breed(rules: Rules, pool: Pool, child: int, mother: int, father: int) -> None:
    """The first child of the parents in two slots."""
    cross(rules, pool, child, mother, father, 0 if rules.reproduction == FERMI else draw_cut(rules))
    mutate(rules, pool, child)


@kernel
def replace_genome(rules: Rules, pool: Pool, slot: int, child: int) -> None:
    """A child that equals the genome which it replaces needs no decoding."""
    if not same_genome(rules, pool, slot, child):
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
def rank(rules: Rules, pool: Pool, players: Players, sort: int) -> None:
    """Section 5.5: leave `pool.ranked` fittest first. The sorts differ only in their ties."""
    size = signed(rules.players)
    for n in range(size):
        pool.order[n] = pool.ranked[n] = n
    if sort == RANDOM:
        open_stream(rules, signed(RANKING))
        for n in range(size - 1, 0, -1):
            m = below(rules, n + 1)
            pool.order[n], pool.order[m] = pool.order[m], pool.order[n]
    for n in range(size + -size % LANES):
        pool.keys[n] = players.fitness[pool.order[n]] if n < size else -np.inf
    if sort == HEAP or size > _FEW:
        heapsort(pool.ranked, pool.keys, size, sort != HEAP)
    else:
        count_fitter(pool.ranked, pool.keys, size)
    for n in range(size):
        pool.ranked[n] = pool.order[pool.ranked[n]]


@kernel
def count_fitter(ranked: Array, keys: Array, size: int) -> None:
    """A stable sort: a key's rank is the number of higher keys, and of equal ones before it."""
    for n in range(size):
        ahead = 0
        for first in range(0, size, LANES):
            earlier, others = (1 << max(0, min(n - first, LANES))) - 1, load(keys, first)
            ahead += set_size(members(others > keys[n]) | members(others == keys[n]) & earlier)
        ranked[ahead] = n


@kernel
def heapsort(heap: Array, keys: Array, size: int, is_stable: bool) -> None:
    """First the heap is built. Then its root, the least fit, goes to the end again and again."""
    for turn in range(size + size // 2 - 1, 0, -1):
        root, end = max(turn - size, 0), min(turn, size)
        if turn < size:
            heap[0], heap[end] = heap[end], heap[0]
        while 2 * root + 1 < end:
            left, right = 2 * root + 1, min(2 * root + 2, end - 1)
            child = select(is_behind(keys, heap[right], heap[left], is_stable), right, left)
            if not is_behind(keys, heap[child], heap[root], is_stable):
                break
            heap[root], heap[child], root = heap[child], heap[root], child


@kernel
def is_behind(keys: Array, n: int, m: int, is_stable: bool) -> bool:
    return bool((keys[n] < keys[m]) | is_stable & (keys[n] == keys[m]) & (n > m))
