"""Genomes as words of 32 bits, high bit first, and the players that they spell."""

from crsim.engine.jit import kernel, signed
from crsim.engine.lanes import flags_of, load, select, store
from crsim.engine.records import NICE, STATE, Pool, Rules
from crsim.model.genome import GENE_BITS, GENE_MAX, GENE_RANGE

_TAU_RANGE, _OMEGA_RANGE = GENE_RANGE["tau"], GENE_RANGE["omega"]
_DEFECTS = 128


@kernel
def read_bits(pool: Pool, slot: int, start: int, width: int) -> int:
    word = start >> 5 & 31
    both = signed(pool.genome[slot, word]) << 32 | signed(pool.genome[slot, word + 1])
    return (both >> (32 - (start & 31)) & 0xFFFFFFFF) >> (32 - width)


@kernel
def flip_bits(pool: Pool, slot: int, start: int, width: int, bits: int) -> None:
    word = start >> 5 & 31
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
    if rules.moore:
        decode_moore(rules, pool, slot)
    else:
        decode_mealy(rules, pool, slot)
    study_machine(rules, pool, slot)
    pool.tau[slot], pool.omega[slot] = rules.tau, rules.omega
    if rules.tau_gene:
        pool.tau[slot] = _TAU_RANGE * read_gene(pool, slot, rules.tau_gene) / GENE_MAX
    if rules.omega_gene:
        pool.omega[slot] = _OMEGA_RANGE * read_gene(pool, slot, rules.omega_gene) / GENE_MAX


@kernel
def read_gene(pool: Pool, slot: int, start: int) -> int:
    return read_bits(pool, slot, signed(start), signed(GENE_BITS))


@kernel
def valid_state(rules: Rules, field: int) -> int:
    """A state field modulo `states`; it is always less than twice that."""
    return field - rules.states if field >= rules.states else field


@kernel
def decode_mealy(rules: Rules, pool: Pool, slot: int) -> None:
    arrows, b, one = 2 * rules.states, signed(rules.state_bits), signed(1)
    base = slot * arrows
    pool.start[slot] = base + read_bits(pool, slot, signed(0), one)
    for arrow in range(arrows):
        target = valid_state(rules, read_bits(pool, slot, 1 + arrow * b, b))
        reply = read_bits(pool, slot, 1 + arrows * b + arrow, one)
        pool.arrows[base + arrow] = base + 2 * target + reply


@kernel
def decode_moore(rules: Rules, pool: Pool, slot: int) -> None:
    b = signed(rules.state_bits)
    base, moves = slot * 2 * rules.states, 0
    for state in range(signed(rules.states)):
        record = read_bits(pool, slot, b + state * (1 + 2 * b), 1 + 2 * b)
        moves |= record >> 2 * b << state
        pool.arrows[base + 2 * state] = valid_state(rules, record >> b & (1 << b) - 1)
        pool.arrows[base + 2 * state + 1] = valid_state(rules, record & (1 << b) - 1)
    for arrow in range(base, base + 2 * rules.states):
        target = signed(pool.arrows[arrow])
        pool.arrows[arrow] = base + 2 * target + (moves >> target & 1)
    target = valid_state(rules, read_bits(pool, slot, signed(0), b))
    pool.start[slot] = base + 2 * target + (moves >> target & 1)


@kernel
def study_machine(rules: Rules, pool: Pool, slot: int) -> None:
    """Mark the machine's nice positions, and record its self-play."""
    base = slot * 2 * rules.states
    # Where cooperation leads from each state, and whether the machine defects on the way there.
    # Each pass at least doubles the distance.
    for state in range(signed(rules.states)):
        position = signed(pool.arrows[base + 2 * state])
        pool.strays[state] = (position - base) >> 1 | (position & 1) * _DEFECTS
    for _ in range(rules.state_bits):
        for state in range(signed(rules.states)):
            pool.strays[state] = (
                pool.strays[pool.strays[state] & 63] | pool.strays[state] & _DEFECTS
            )
    for arrow in range(base, base + 2 * rules.states):
        pool.arrows[arrow] = marked(pool, base, pool.arrows[arrow])
    pool.start[slot] = marked(pool, base, pool.start[slot])

    # Two machines of at most 2n positions each that agree on 4n moves agree for ever.
    for word in range(4):
        pool.self_play[slot, word] = 0
    position, move = signed(pool.start[slot]), 0
    while move < 4 * rules.states and not position & NICE:
        pool.self_play[slot, move >> 6] |= (position & 1) << (move & 63)
        position, move = signed(pool.arrows[position]), move + 1


@kernel
def marked(pool: Pool, base: int, position: int) -> int:
    defects = position & 1 | pool.strays[((position & STATE) - base) >> 1 & 63] & _DEFECTS
    return position | (0 if defects else NICE)
