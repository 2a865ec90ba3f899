"""What `engine.steps` keeps from one generation to the next.

Players with the same genome, a *type*, share one slot of the pool. Without a graph they also share
their counts of the outcomes, and a newcomer of a known type plays no match at all.

If a formula decides the moves, a match is played in `duel`, as a tournament of two.
"""

from typing import Any, TypeAlias

import numba
import numpy as np

from crsim.engine.census import SCRAMBLE
from crsim.engine.compiler.jit import address_of, call_at, entry, kernel, signed
from crsim.engine.compiler.lanes import LANES, Lanes, convert, load, store
from crsim.engine.genomes import decode, same_genome
from crsim.engine.memory import new_ecology
from crsim.engine.records import (
    CAPACITY,
    ECOLOGY,
    PUNISHMENT,
    REWARD,
    SUCKER,
    TEMPTATION,
    Array,
    Ecology,
    Players,
    Pool,
    Rules,
    record,
)
from crsim.engine.reproduce import (
    DEATH_BIRTH,
    FERMI,
    MORAN,
    NOBODY,
    another,
    imitates,
    spin,
    weight,
)
from crsim.engine.shortcuts import is_fixed_round_robin
from crsim.engine.shortcuts.round_robin import COUNT_BITS, one_game, play_match
from crsim.engine.streams import below
from crsim.engine.tournament import load_tournament, play_tournament, seat_player
from crsim.model.graph import edge_count
from crsim.model.params import Params

Ledger: TypeAlias = Any

CHILD = CAPACITY  # a newcomer's row of `pool.genome`
DUEL_TYPES = (*[numba.from_dtype(ECOLOGY)] * 2, numba.int64, numba.int64)
_DIGEST_BITS = 13
# What one player receives, and what its partner then does.
_MIRRORED = ((SUCKER, TEMPTATION), (TEMPTATION, SUCKER), (PUNISHMENT, PUNISHMENT))
LEDGER = record(
    play_duel="u8",  # the address of that entry, or 0 if machines alone decide the moves
    is_kept="?",  # for a later call, so that it is set up even by a call that plays no generation
    is_set_up="?",  # whether an earlier call has left it with the counts of this very population
    types="u2",
    slots="u2",  # how many have ever been in use at once
    has_wheel="?",  # whether `fitness` and `pool.wheel` are up to date
    next_seat="u2",  # the first that the next step will draw
    live=("u2", CAPACITY),  # the slots of the types, and after them the free ones
    place=("u2", CAPACITY),  # where each slot is in `live`
    members=("u2", CAPACITY),  # how many players have each slot
    digest=("u4", CAPACITY),  # of each slot's genome
    known=("u2", 2**_DIGEST_BITS),  # by a genome's digest, a slot that may hold it
    # Without a graph, by slot: a member's count of each outcome but rewards, and its fitness.
    outcomes=("i4", (PUNISHMENT + 1, CAPACITY)),
    fitness=("f8", CAPACITY),
    # On a graph, trees of fitness. Node k has 2k and 2k + 1 below it, and seat n is node N + n.
    lowest=("f8", 2 * CAPACITY),
    highest=("f8", 2 * CAPACITY),
)


def new_ledger(
    params: Params, ecology: Ecology
) -> tuple[Ledger, Array | None, Array | None, Ecology]:
    """The last four arguments of `take_steps`."""
    ledger, duel = np.zeros(1, LEDGER)[0], ecology
    if not is_fixed_round_robin(params):
        ledger["play_duel"], duel = address_of(play_duel, DUEL_TYPES), new_ecology(params)
        load_tournament(duel, params)
        duel["rules"]["players"], duel["rules"]["has_graph"] = 2, False
        for name, values in {"starts": [0, 1, 2], "seats": [1, 0], "back": [1, 0]}.items():
            duel["graph"][name][: len(values)] = values
    if params.graph != "complete":
        return ledger, None, np.empty(2 * edge_count(params), np.int64), duel
    # A row has room for whole lanes, and a length that spreads a column over the cache.
    slots = params.players + 1
    return ledger, np.empty((slots, slots + -slots % LANES + 8), np.int64), None, duel


@kernel
def play_slots(ecology: Ecology, ledger: Ledger, mine: int, yours: int, duel: Ecology) -> int:
    """The tally of a match between the genomes in two slots."""
    rules, pool = ecology.rules, ecology.pool
    if not ledger.play_duel:
        return play_match(rules, pool, signed(pool.start[mine]), signed(pool.start[yours]))
    call_at(ledger.play_duel, (ecology, duel, mine, yours))
    tally = 0
    for outcome in range(SUCKER, PUNISHMENT + 1):
        tally += duel.players.outcomes[0, outcome] * one_game(outcome)
    return tally


@entry
def play_duel(ecology: Ecology, duel: Ecology, mine: int, yours: int) -> None:
    for seat, slot in enumerate((mine, yours)):
        for word in range(duel.rules.genome_words):
            duel.pool.genome[seat, word] = ecology.pool.genome[slot, word]
        duel.pool.slot[seat] = seat
        decode(duel.rules, duel.pool, seat)
    play_tournament(duel)


# Types


@kernel
def open_ledger(rules: Rules, pool: Pool, players: Players, ledger: Ledger) -> None:
    """Sort the genomes that have been read into types. A newcomer needs one slot to spare."""
    ledger.types = ledger.slots = 0
    for slot in range(rules.players + 1):
        ledger.live[slot], ledger.place[slot], ledger.members[slot] = slot, slot, 0
    for seat in range(signed(rules.players)):
        pool.slot[seat] = join(rules, pool, ledger, CHILD + seat, signed(0))
        seat_player(rules, pool, players, seat)
    for outcome in range(PUNISHMENT + 1):
        players.outcomes[rules.players, outcome] = 0


@kernel
def join(rules: Rules, pool: Pool, ledger: Ledger, row: int, likely: int) -> int:
    """Count the genome in `row` as a member of its type, and return the slot of that.

    Of two genomes with the same digest, one may be taken for new when it is not. That costs only
    its matches.
    """
    slot, digest = likely, np.uint64(0)
    if not holds(rules, pool, ledger, slot, row):
        for word in range(rules.genome_words):
            digest = (digest + pool.genome[row, word]) * SCRAMBLE
        digest, place = digest >> np.uint64(32), digest >> np.uint64(64 - _DIGEST_BITS)
        slot = signed(ledger.known[place])
        if ledger.digest[slot] != digest or not holds(rules, pool, ledger, slot, row):
            slot = ledger.known[place] = signed(ledger.live[ledger.types])
            ledger.digest[slot] = digest
            ledger.types += 1
            ledger.slots = max(ledger.slots, ledger.types)
            for word in range(rules.genome_words):
                pool.genome[slot, word] = pool.genome[row, word]
            decode(rules, pool, slot)
    ledger.members[slot] += 1
    return slot


@kernel
def holds(rules: Rules, pool: Pool, ledger: Ledger, slot: int, row: int) -> bool:
    return ledger.members[slot] > 0 and same_genome(rules, pool, slot, row)


@kernel
def leave(ledger: Ledger, slot: int) -> None:
    ledger.members[slot] -= 1
    if not ledger.members[slot]:
        ledger.types -= 1
        last, place = ledger.live[ledger.types], ledger.place[slot]
        ledger.live[place], ledger.place[last] = last, place
        ledger.live[ledger.types] = slot
        ledger.place[slot] = ledger.types


# Without a graph


@kernel
def count_types(ecology: Ecology, ledger: Ledger, tallies: Array, duel: Ecology) -> None:
    for slot in range(signed(ledger.types)):
        play_types(ecology, ledger, tallies, slot, slot + 1, duel)
    for slot in range(signed(ledger.types)):
        count_type(ledger, tallies, slot)
    ledger.has_wheel = False


@kernel
def exchange_types(
    ecology: Ecology, ledger: Ledger, tallies: Array, old: int, new: int, duel: Ecology
) -> None:
    """Everyone now plays one member more of the type `new`, and one fewer of `old`."""
    is_first = ledger.members[new] == 1
    if is_first:
        play_types(ecology, ledger, tallies, new, signed(ledger.types), duel)
        count_type(ledger, tallies, new)
    for first in range(0, signed(ledger.slots), LANES):
        gained, lost = load(tallies[new], first), load(tallies[old], first)
        for mine, theirs in _MIRRORED:
            change = convert(count_in(gained, theirs) - count_in(lost, theirs), np.int32)
            store(ledger.outcomes[mine], first, load(ledger.outcomes[mine], first) + change)
    if is_first:  # `count_type` had counted the newcomer already
        for outcome in range(SUCKER, PUNISHMENT + 1):
            ledger.outcomes[outcome, new] -= count_in(tallies[new, new], outcome)
    ledger.has_wheel = False


@kernel
def play_types(
    ecology: Ecology, ledger: Ledger, tallies: Array, slot: int, types: int, duel: Ecology
) -> None:
    """Play the type in `slot` against each of the first few that live."""
    for place in range(types):
        other = signed(ledger.live[place])
        tallies[slot, other] = play_slots(ecology, ledger, slot, other, duel)
    for place in range(types):  # apart from the matches, which would wait for each far store
        other = ledger.live[place]
        tally = tallies[slot, other]
        swing = count_in(tally, signed(SUCKER)) - count_in(tally, signed(TEMPTATION))
        tallies[other, slot] = tally + swing * (one_game(TEMPTATION) - one_game(SUCKER))


@kernel
def count_type(ledger: Ledger, tallies: Array, slot: int) -> None:
    """A member's outcomes against all other players."""
    for outcome in range(SUCKER, PUNISHMENT + 1):
        count = -count_in(tallies[slot, slot], outcome)
        for other in range(ledger.slots):
            count += ledger.members[other] * count_in(tallies[slot, other], outcome)
        ledger.outcomes[outcome, slot] = count


@kernel
def count_in(tally: Lanes, outcome: int) -> Lanes:
    """How often an outcome occurs in a tally, or in each lane of tallies."""
    return tally >> COUNT_BITS * (outcome - SUCKER) & 2**COUNT_BITS - 1


@kernel
def birth_among_types(rules: Rules, pool: Pool, ledger: Ledger) -> tuple[int, int, int]:
    """The seat that is refilled, if any, and the slots of the parents, as `reproduce` draws."""
    size = signed(rules.players)
    seat = below(rules, size)
    if rules.reproduction == FERMI:
        mine, yours = signed(pool.slot[seat]), signed(pool.slot[another(rules, seat)])
        advantage = 0.0
        if mine != yours:
            advantage = score_type(rules, ledger, yours) - score_type(rules, ledger, mine)
        return seat if imitates(rules, advantage) else NOBODY, yours, yours
    left_out = seat if rules.reproduction == DEATH_BIRTH else size
    parents = size - (left_out < size)
    if not ledger.has_wheel:
        score_types(rules, ledger)
        floor, total = 0.0 if rules.is_total else rules.lowest_payoff, 0.0
        for place in range(ledger.types * rules.is_total):
            floor = min(floor, ledger.fitness[ledger.live[place]])
        for place in range(parents):
            slot = pool.slot[np.uint64(place + (place >= left_out))]
            total += weight(ledger.fitness[slot], floor)
            pool.wheel[place] = total
        ledger.has_wheel = rules.reproduction == MORAN
    mother, father = spin(rules, pool.wheel, parents), spin(rules, pool.wheel, parents)
    mother, father = mother + (mother >= left_out), father + (father >= left_out)
    return seat, signed(pool.slot[mother]), signed(pool.slot[father])


@kernel
def score_type(rules: Rules, ledger: Ledger, slot: int) -> float:
    counts = ledger.outcomes[:, slot]
    return float(fitness_from(rules, counts[SUCKER], counts[TEMPTATION], counts[PUNISHMENT]))


@kernel
def score_types(rules: Rules, ledger: Ledger) -> None:
    for first in range(0, signed(ledger.slots), LANES):
        suckers = convert(load(ledger.outcomes[SUCKER], first), np.float64)
        temptations = convert(load(ledger.outcomes[TEMPTATION], first), np.float64)
        punishments = convert(load(ledger.outcomes[PUNISHMENT], first), np.float64)
        store(ledger.fitness, first, fitness_from(rules, suckers, temptations, punishments))


@kernel
def fitness_from(rules: Rules, suckers: Lanes, temptations: Lanes, punishments: Lanes) -> Lanes:
    """`tournament.fitness_of`, for one player of a round-robin or for lanes of them."""
    rewards = games_each(rules) - suckers - temptations - punishments
    divisor = signed(rules.iterations) if rules.is_total else games_each(rules)
    return (
        0.0
        + rewards / divisor * rules.payoff[REWARD]
        + suckers / divisor * rules.payoff[SUCKER]
        + temptations / divisor * rules.payoff[TEMPTATION]
        + punishments / divisor * rules.payoff[PUNISHMENT]
    )


@kernel
def games_each(rules: Rules) -> int:
    return (signed(rules.players) - 1) * signed(rules.iterations)
