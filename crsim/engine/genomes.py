"""Genomes as words of 32 bits, high bit first, and the players that they spell."""

import numpy as np

from crsim.engine.compiler.jit import kernel, signed
from crsim.engine.compiler.lanes import (
    LANES,
    Lanes,
    convert,
    flags_of,
    load,
    members,
    select,
    store,
)
from crsim.engine.records import (
    FIELD_IS_STATE,
    FIELD_START,
    FIELD_WIDTH,
    MOVE,
    NICE,
    STATE,
    Array,
    Pool,
    Rules,
)
from crsim.engine.streams import FOUNDING, below, open_stream
from crsim.model.genome import GENE_BITS, GENE_MAX

_COOPERATING = 0x55555555  # the even positions


@kernel
def load_population(rules: Rules, pool: Pool, genomes: Array, run: int, is_new: bool) -> None:
    """Give each player the slot of its seat's number."""
    read_population(rules, pool, genomes, run, is_new, signed(0))
    for seat in range(signed(rules.players)):
        pool.slot[seat] = seat
        decode(rules, pool, seat)


@kernel
def read_population(
    rules: Rules, pool: Pool, genomes: Array, run: int, is_new: bool, first: int
) -> None:
    """Copy a run's genomes to the rows from `first` on. New ones come as zeros, and are drawn."""
    rules.generation = 0
    open_stream(rules, signed(FOUNDING))
    for bit in range(32 * rules.genome_words):
        pool.ones[bit] = 0
    for seat in range(signed(rules.players)):
        for word in range(rules.genome_words):
            pool.genome[first + seat, word] = genomes[run, seat, word]
        for k in range(rules.fields * is_new):
            start, width = signed(rules.field[k, FIELD_START]), signed(rules.field[k, FIELD_WIDTH])
            value = below(rules, signed(rules.states) if rules.field[k, FIELD_IS_STATE] else 2)
            flip_bits(pool, first + seat, start, width, value)
        count_ones(rules, pool, first + seat, signed(1))


@kernel
def save_population(rules: Rules, pool: Pool, genomes: Array, run: int) -> None:
    for seat in range(signed(rules.players)):
        for word in range(rules.genome_words):
            genomes[run, seat, word] = pool.genome[pool.slot[seat], word]


@kernel
def same_genome(rules: Rules, pool: Pool, slot: int, other: int) -> bool:
    difference = 0
    for word in range(rules.genome_words):
        difference |= pool.genome[slot, word] ^ pool.genome[other, word]
    return difference == 0


@kernel
def read_bits(pool: Pool, slot: int, start: int, width: int) -> int:
    word = start >> 5 & 63
    both = signed(pool.genome[slot, word]) << 32 | signed(pool.genome[slot, word + 1])
    return (both >> (32 - (start & 31)) & 0xFFFFFFFF) >> (32 - width)


@kernel
def flip_bits(pool: Pool, slot: int, start: int, width: int, bits: int) -> None:
    word = start >> 5 & 63
    both = bits << (32 - width) << (32 - (start & 31))
    pool.genome[slot, word] ^= both >> 32
    pool.genome[slot, word + 1] ^= both


@kernel
def count_ones(rules: Rules, pool: Pool, slot: int, step: int) -> None:
    """Enter a genome into the count of each bit, or with a step of -1 take it out."""
    for word in range(rules.genome_words):
        ones, is_set = load(pool.ones, 32 * word), flags_of(pool.genome[slot, word])
        store(pool.ones, 32 * word, select(is_set, ones + step, ones))


@kernel
def decode(rules: Rules, pool: Pool, slot: int) -> None:
    decode_machine(rules, pool, slot)
    mark_nice_positions(rules, pool, slot)
    record_self_play(rules, pool, slot)
    for gene in range(rules.genes):
        pool.gene[gene, slot] = rules.gene_low[gene]
        if rules.gene_start[gene]:
            steps = read_bits(pool, slot, signed(rules.gene_start[gene]), signed(GENE_BITS))
            pool.gene[gene, slot] += rules.gene_width[gene] * steps / GENE_MAX


@kernel
def read_fields(rules: Rules, pool: Pool, slot: int, starts: Lanes, width: int) -> Lanes:
    """`read_bits` for a start in each lane."""
    high = low = starts * 0
    for word in range(rules.genome_words):
        here = starts >> 5 == word
        high = select(here, pool.genome[slot, word], high)
        low = select(here, pool.genome[slot, word + 1], low)
    offset = starts & 31
    return (high << offset | low >> 1 >> 31 - offset) >> 1 >> 31 - width


@kernel
def decode_machine(rules: Rules, pool: Pool, slot: int) -> None:
    """Both kinds become one table: for each state and partner's move, the next position."""
    n, b, one = signed(rules.states), signed(rules.state_bits), signed(1)
    base, record = slot * rules.arrow_words * LANES, 1 + 2 * b
    for first in range(0, 2 * n, LANES):
        arrow = convert(load(rules.counting, first), np.uint32)
        at = b + (arrow >> 1) * record + 1 + (arrow & 1) * b if rules.moore else 1 + arrow * b
        target = read_fields(rules, pool, slot, at, b)
        target = select(target >= n, target - n, target)  # modulo n, as it is less than 2n
        at = b + target * record if rules.moore else 1 + 2 * n * b + arrow
        store(
            pool.arrows, base + first, base + 2 * target + read_fields(rules, pool, slot, at, one)
        )
    state = read_bits(pool, slot, signed(0), b) if rules.moore else 0
    state -= n * (state >= n)
    move = read_bits(pool, slot, b + state * record if rules.moore else 0, one)
    pool.start[slot] = base + 2 * state + move


@kernel
def mark_nice_positions(rules: Rules, pool: Pool, slot: int) -> None:
    """A position is nice if it cooperates, and a cooperating partner leads to a nice one.

    Begin with all that cooperate, and strike out until nothing changes. The arrow that such a
    position takes on cooperation has the position's own number.
    """
    words = signed(rules.arrow_words)
    base, struck = slot * words * LANES, True
    for word in range(words):
        pool.nice[word] = _COOPERATING
    while struck:
        struck = False
        for word in range(words):
            targets = load(pool.arrows, base + word * LANES) - base
            lost = pool.nice[word] & ~members(are_nice(pool, targets, words))
            pool.nice[word] ^= lost
            struck = struck or lost != 0
    for first in range(base, base + words * LANES, LANES):
        arrows = load(pool.arrows, first)
        store(
            pool.arrows, first, select(are_nice(pool, arrows - base, words), arrows | NICE, arrows)
        )
    start = pool.start[slot] - base
    pool.start[slot] |= NICE * (pool.nice[start >> 5] >> (start & 31) & 1)


@kernel
def are_nice(pool: Pool, positions: Lanes, words: int) -> Lanes:
    nice = positions * 0 + pool.nice[0]
    for word in range(1, words):
        nice = select(positions >> 5 == word, pool.nice[word], nice)
    return nice >> (positions & 31) & 1 == 1


@kernel
def record_self_play(rules: Rules, pool: Pool, slot: int) -> None:
    """Two machines of at most 2n positions each that agree on 4n moves agree for ever."""
    for word in range(4):
        pool.self_play[slot, word] = 0
    position, move = signed(pool.start[slot]), 0
    while move < 4 * rules.states and not position & NICE:
        pool.self_play[slot, move >> 6] |= (position & MOVE) << (move & 63)
        position, move = signed(pool.arrows[position]), move + 1


@kernel
def outcome_of(mine: int, yours: int) -> int:
    """What a machine at the position `mine` receives in a game against one at `yours`."""
    return 2 * (mine & MOVE) + (yours & MOVE)


@kernel
def next_position(pool: Pool, mine: int, yours: int) -> int:
    """Where a machine goes from the position `mine`, on seeing the move of one at `yours`."""
    return signed(pool.arrows[mine & STATE | yours & MOVE])
