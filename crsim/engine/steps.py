"""Generations that change one player at most, at the cost of what they change.

In a round-robin that leaves nothing to chance, a match depends on its two genomes alone. So the
counts of the outcomes are kept from step to step, and only a newcomer's matches are played. Counts
are whole numbers, so every row is the one that a whole tournament would give.

Players with the same genome, a *type*, share one slot of the pool. Without a graph they also share
their counts, and a newcomer of a known type plays no match at all.

Of these two arguments one is None, so that Numba leaves the code for it out:

- `by_types` holds the tally of each slot against each, if there is no graph.
- `by_links` holds the tally of each link's match, if there is one.

If a formula decides the moves, a match is played in `duel`, as a tournament of two.
"""

from typing import Any, TypeAlias

import numba
import numpy as np

from crsim.engine.census import SCRAMBLE, next_stored, take_census
from crsim.engine.compiler.jit import address_of, call_at, entry, kernel, signed
from crsim.engine.compiler.lanes import LANES, Lanes, convert, load, store
from crsim.engine.genomes import count_ones, decode, read_population, same_genome, save_population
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
    Pool,
    Rules,
    record,
)
from crsim.engine.reproduce import (
    BREEDING,
    DEATH_BIRTH,
    FERMI,
    MORAN,
    NOBODY,
    another,
    breed,
    imitates,
    next_birth,
    spin,
    weight,
)
from crsim.engine.shortcuts import is_fixed_round_robin
from crsim.engine.shortcuts.round_robin import count_games, one_game, play_match
from crsim.engine.streams import below, open_stream
from crsim.engine.tournament import fitness_of, load_tournament, play_tournament, seat_player
from crsim.model.graph import edge_count
from crsim.model.params import Params

Ledger: TypeAlias = Any

_CHILD = CAPACITY  # its row of `pool.genome`
DUEL_TYPES = (*[numba.from_dtype(ECOLOGY)] * 2, numba.int64, numba.int64)
_DIGEST_BITS = 16
COUNT_BITS = 20
MIRRORED = ((SUCKER, TEMPTATION), (TEMPTATION, SUCKER), (PUNISHMENT, PUNISHMENT))
LEDGER = record(
    play_duel="u8",  # the address of that entry, or 0 if machines alone decide the moves
    types="u2",
    slots="u2",  # how many have ever been in use at once
    has_wheel="?",  # whether `fitness` and `pool.wheel` are up to date
    live=("u2", CAPACITY),  # the slots of the types, and after them the free ones
    place=("u2", CAPACITY),  # where each slot is in `live`
    members=("u2", CAPACITY),  # how many players have each slot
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


@entry
def take_steps(
    ecology: Ecology,
    run_keys: Array,
    are_new: bool,
    start: int,
    stop: int,
    every: int,
    genomes: Array,
    table: Array,
    ledger: Ledger,
    by_types: Array | None,
    by_links: Array | None,
    duel: Ecology,
) -> None:
    """Do what `evolution.evolve` does. A formula that fails in the duel ends the call."""
    rules, pool = ecology.rules, ecology.pool
    row = signed(0)
    for run in range(len(run_keys)):
        rules.run_key, due, is_unchanged = run_keys[run], next_stored(start, every), False
        read_population(rules, pool, genomes, run, are_new, signed(_CHILD))
        open_ledger(rules, pool, ledger)
        if by_types is not None and start < stop:
            count_types(ecology, ledger, by_types, duel)
        if by_links is not None and start < stop:
            count_links(ecology, ledger, by_links, duel)
        for generation in range(start + 1, stop + 1):
            if duel.players.failed_iteration:
                return
            if generation == due:
                write_row(ecology, ledger, table, row, is_unchanged, by_types)
                row, due, is_unchanged = row + 1, next_stored(generation, every), True
            rules.generation = generation
            open_stream(rules, signed(BREEDING))
            if by_types is not None:
                seat, mother, father = birth_among_types(rules, pool, ledger)
            if by_links is not None:
                seat, mother, father = birth_on_graph(ecology, ledger)
            if seat == NOBODY:
                continue
            breed(rules, pool, signed(_CHILD), mother, father)
            old = signed(pool.slot[seat])
            if same_genome(rules, pool, old, signed(_CHILD)):
                continue
            new = join(rules, pool, ledger, signed(_CHILD), mother)
            pool.slot[seat], is_unchanged = new, False
            if by_types is not None:
                exchange_types(ecology, ledger, by_types, old, new, duel)
            if by_links is not None:
                replay_seat(ecology, ledger, by_links, seat, duel)
            leave(ledger, old)
            count_ones(rules, pool, old, signed(-1))
            count_ones(rules, pool, new, signed(1))
        save_population(rules, pool, genomes, run)


@kernel
def write_row(
    ecology: Ecology,
    ledger: Ledger,
    table: Array,
    row: int,
    is_unchanged: bool,
    by_types: Array | None,
) -> None:
    rules, pool, players = ecology.rules, ecology.pool, ecology.players
    if is_unchanged:
        for statistic in range(len(table)):
            table[statistic, row] = table[statistic, row - 1]
        return
    if by_types is not None:
        score_types(rules, ledger)
        for seat in range(signed(rules.players)):
            seat_player(rules, pool, players, seat)
            slot, rewards = pool.slot[seat], games_each(rules)
            for outcome in range(SUCKER, PUNISHMENT + 1):
                players.outcomes[seat, outcome] = ledger.outcomes[outcome, slot]
                rewards -= ledger.outcomes[outcome, slot]
            players.outcomes[seat, REWARD], players.fitness[seat] = rewards, ledger.fitness[slot]
    take_census(rules, pool, players, table, row)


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
def open_ledger(rules: Rules, pool: Pool, ledger: Ledger) -> None:
    """Sort the genomes that have been read into types. A newcomer needs one slot to spare."""
    ledger.types = ledger.slots = 0
    for slot in range(rules.players + 1):
        ledger.live[slot], ledger.place[slot], ledger.members[slot] = slot, slot, 0
    for seat in range(signed(rules.players)):
        pool.slot[seat] = join(rules, pool, ledger, _CHILD + seat, signed(0))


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
        digest >>= np.uint64(64 - _DIGEST_BITS)
        slot = signed(ledger.known[digest])
        if not holds(rules, pool, ledger, slot, row):
            slot = ledger.known[digest] = signed(ledger.live[ledger.types])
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
        for mine, theirs in MIRRORED:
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
        tally = tallies[slot, other] = play_slots(ecology, ledger, slot, other, duel)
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
    size, outcomes = signed(rules.players), ledger.outcomes
    seat = below(rules, size)
    if rules.reproduction == FERMI:
        mine, yours, advantage = (
            signed(pool.slot[seat]),
            signed(pool.slot[another(rules, seat)]),
            0.0,
        )
        if mine != yours:
            advantage = fitness_from(
                rules,
                outcomes[SUCKER, yours],
                outcomes[TEMPTATION, yours],
                outcomes[PUNISHMENT, yours],
            ) - fitness_from(
                rules,
                outcomes[SUCKER, mine],
                outcomes[TEMPTATION, mine],
                outcomes[PUNISHMENT, mine],
            )
        return seat if imitates(rules, advantage) else NOBODY, yours, yours
    left_out = seat if rules.reproduction == DEATH_BIRTH else size
    parents = size - (left_out < size)
    if not ledger.has_wheel:
        score_types(rules, ledger)
        floor, total = 0.0 if rules.is_total else rules.lowest_payoff, 0.0
        for place in range(ledger.types * rules.is_total):
            floor = min(floor, ledger.fitness[ledger.live[place]])
        for place in range(parents):
            total += weight(
                ledger.fitness[pool.slot[np.uint64(place + (place >= left_out))]], floor
            )
            pool.wheel[place] = total
        ledger.has_wheel = rules.reproduction == MORAN
    mother, father = spin(rules, pool.wheel, parents), spin(rules, pool.wheel, parents)
    return (
        seat,
        signed(pool.slot[mother + (mother >= left_out)]),
        signed(pool.slot[father + (father >= left_out)]),
    )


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


# On a graph


@kernel
def count_links(ecology: Ecology, ledger: Ledger, tallies: Array, duel: Ecology) -> None:
    """A match is kept at the link of its lower player."""
    rules, players, graph = ecology.rules, ecology.players, ecology.graph
    size = signed(rules.players)
    for n in range(size):
        seat_player(rules, ecology.pool, players, n)
    for n in range(size):
        for link in range(signed(graph.starts[n]), signed(graph.starts[n + 1])):
            if n < graph.seats[link]:
                play_link(ecology, ledger, tallies, n, signed(graph.seats[link]), link, duel)
    for n in range(size):
        players.fitness[n] = fitness_of(rules, players, n)
        ledger.lowest[size + n] = ledger.highest[size + n] = players.fitness[n]
    for node in range(size - 1, 0, -1):
        update_node(ledger, node)


@kernel
def replay_seat(ecology: Ecology, ledger: Ledger, tallies: Array, seat: int, duel: Ecology) -> None:
    rules, pool, players, graph = ecology.rules, ecology.pool, ecology.players, ecology.graph
    for gene in range(rules.genes):
        players.gene[gene, seat] = pool.gene[gene, pool.slot[seat]]
    for link in range(signed(graph.starts[seat]), signed(graph.starts[seat + 1])):
        other, kept = signed(graph.seats[link]), signed(min(link, graph.back[link]))
        n, m, before = min(seat, other), max(seat, other), tallies[kept]
        count_games(rules, players, n, m, before, signed(-1))
        play_link(ecology, ledger, tallies, n, m, kept, duel)
        if tallies[kept] != before:
            rescore(ecology, ledger, other)
    rescore(ecology, ledger, seat)


@kernel
def play_link(
    ecology: Ecology, ledger: Ledger, tallies: Array, n: int, m: int, link: int, duel: Ecology
) -> None:
    slot = ecology.pool.slot
    tallies[link] = play_slots(ecology, ledger, signed(slot[n]), signed(slot[m]), duel)
    count_games(ecology.rules, ecology.players, n, m, tallies[link], signed(1))


@kernel
def rescore(ecology: Ecology, ledger: Ledger, seat: int) -> None:
    rules, players = ecology.rules, ecology.players
    players.fitness[seat] = fitness_of(rules, players, seat)
    # Otherwise no draw depends on the lowest or the highest fitness.
    if rules.reproduction == MORAN or (rules.is_total and rules.lowest_payoff < 0):
        node = signed(rules.players) + seat
        ledger.lowest[node] = ledger.highest[node] = players.fitness[seat]
        while node > 1 and update_node(ledger, node >> 1):
            node >>= 1


@kernel
def update_node(ledger: Ledger, node: int) -> bool:
    """Returns whether that has changed it."""
    before = ledger.lowest[node], ledger.highest[node]
    ledger.lowest[node] = min(ledger.lowest[2 * node], ledger.lowest[2 * node + 1])
    ledger.highest[node] = max(ledger.highest[2 * node], ledger.highest[2 * node + 1])
    return before != (ledger.lowest[node], ledger.highest[node])


@kernel
def birth_on_graph(ecology: Ecology, ledger: Ledger) -> tuple[int, int, int]:
    """The seat that is refilled, if any, and the slots of the parents."""
    rules, slot = ecology.rules, ecology.pool.slot
    floor = min(0.0, ledger.lowest[1]) if rules.is_total else rules.lowest_payoff
    seat, mother, father = next_birth(ecology, floor, ledger.highest[1])
    return seat, signed(slot[mother]), signed(slot[father])
