"""Generations that change one player at most, at the cost of what they change.

In a round-robin that leaves nothing to chance, a match depends on its two genomes alone. So the
counts of the outcomes are kept from step to step, and only a newcomer's matches are played. Counts
are whole numbers, so every row is the one that a whole tournament would give.

Of two arguments one is None, so that Numba leaves the code for it out:

- `by_types` holds the tally of each slot against each, if there is no graph.
- `by_links` holds the tally of each link's match, if there is one.
"""

from typing import Any

import numba
from llvmlite import ir

from crsim.engine.census import describe_genomes, describe_payoffs, describe_players, next_stored
from crsim.engine.compiler.jit import entry, intrinsic, kernel, signed
from crsim.engine.compiler.lanes import LANES
from crsim.engine.genomes import count_ones, read_population, same_genome, save_population
from crsim.engine.ledger import (
    CHILD,
    Ledger,
    birth_among_types,
    count_types,
    exchange_types,
    games_each,
    join,
    leave,
    open_ledger,
    play_slots,
    score_types,
)
from crsim.engine.records import NICE, PUNISHMENT, REWARD, SUCKER, Array, Ecology
from crsim.engine.reproduce import BREEDING, MORAN, NOBODY, breed, next_birth
from crsim.engine.shortcuts.round_robin import count_games
from crsim.engine.streams import below, open_stream
from crsim.engine.tournament import fitness_of

_CACHED = 1000  # beyond this many players, steps would wait for memory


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
    rules, pool, players = ecology.rules, ecology.pool, ecology.players
    row = signed(0)
    for run in range(len(run_keys)):
        rules.run_key, due, is_unchanged = run_keys[run], next_stored(start, every), False
        if not ledger.is_set_up:
            read_population(rules, pool, genomes, run, are_new, signed(CHILD))
            open_ledger(rules, pool, players, ledger)
            needs_counts = start < stop or ledger.is_kept
            if by_types is not None and needs_counts:
                count_types(ecology, ledger, by_types, duel)
            if by_links is not None and needs_counts:
                count_links(ecology, ledger, by_links, duel)
            ledger.is_set_up = ledger.is_kept
        for generation in range(start + 1, stop + 1):
            if duel.players.failed_iteration:
                return
            if generation == due:
                write_row(ecology, ledger, table, row, is_unchanged, by_types)
                row, due, is_unchanged = row + 1, next_stored(generation, every), True
            if by_links is not None and rules.players > _CACHED:
                fetch_ahead(ecology, ledger, by_links, generation)
            rules.generation = generation
            open_stream(rules, signed(BREEDING))
            if by_types is not None:
                seat, mother, father = birth_among_types(rules, pool, ledger)
            if by_links is not None:
                seat, mother, father = birth_on_graph(ecology, ledger)
            if seat == NOBODY:
                continue
            breed(rules, pool, signed(CHILD), mother, father)
            old = signed(pool.slot[seat])
            if same_genome(rules, pool, old, signed(CHILD)):
                continue
            new = join(rules, pool, ledger, signed(CHILD), mother)
            pool.slot[seat], is_unchanged = new, False
            for gene in range(rules.genes):
                players.gene[gene, seat] = pool.gene[gene, new]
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
    size, types, nice, none = signed(rules.players), signed(0), signed(0), signed(0)
    totals = players.outcomes[size]  # of all players, which a graph keeps up to date
    for slot in range(ledger.slots):  # in this order they are quicker to read than as they live
        pool.ranked[types] = slot
        types += ledger.members[slot] > 0
        nice += ledger.members[slot] * (pool.start[slot] & NICE != 0)
    if by_types is not None:
        score_types(rules, ledger)
        for seat in range(size):
            players.fitness[seat] = ledger.fitness[pool.slot[seat]]
        for outcome in (SUCKER, PUNISHMENT):
            total = 0
            for slot in range(ledger.slots):
                total += ledger.members[slot] * ledger.outcomes[outcome, slot]
            totals[outcome] = total
        totals[REWARD] = size * games_each(rules) - 2 * totals[SUCKER] - totals[PUNISHMENT]
    describe_payoffs((totals[REWARD], totals[SUCKER], totals[PUNISHMENT], none, none), table, row)
    describe_genomes(rules, pool, pool.ranked, types, nice, table, row)
    describe_players(rules, players, table, row)


# On a graph


@kernel
def count_links(ecology: Ecology, ledger: Ledger, tallies: Array, duel: Ecology) -> None:
    """A match is kept at the link of its lower player."""
    rules, players, graph = ecology.rules, ecology.players, ecology.graph
    size, slot = signed(rules.players), ecology.pool.slot
    for n in range(size):
        for link in range(signed(graph.starts[n]), signed(graph.starts[n + 1])):
            if n < graph.seats[link]:
                m = signed(graph.seats[link])
                tallies[link] = play_slots(ecology, ledger, signed(slot[n]), signed(slot[m]), duel)
                count_match(ecology, n, m, tallies[link], signed(1))
    for n in range(size):
        players.fitness[n] = fitness_of(rules, players, n)
        ledger.lowest[size + n] = ledger.highest[size + n] = players.fitness[n]
    for node in range(size - 1, 0, -1):
        update_node(ledger, node)


@kernel
def replay_seat(ecology: Ecology, ledger: Ledger, tallies: Array, seat: int, duel: Ecology) -> None:
    graph, slot, has_changed = ecology.graph, ecology.pool.slot, False
    for link in range(signed(graph.starts[seat]), signed(graph.starts[seat + 1])):
        other, kept = signed(graph.seats[link]), min(link, signed(graph.back[link]))
        n, m = min(seat, other), max(seat, other)
        tally = play_slots(ecology, ledger, signed(slot[n]), signed(slot[m]), duel)
        if tally != tallies[kept]:
            count_match(ecology, n, m, tallies[kept], signed(-1))
            count_match(ecology, n, m, tally, signed(1))
            tallies[kept], has_changed = tally, True
            rescore(ecology, ledger, other)
    if has_changed:
        rescore(ecology, ledger, seat)


@kernel
def fetch_ahead(ecology: Ecology, ledger: Ledger, tallies: Array, generation: int) -> None:
    """Bring into the cache what the next step will read, and the links of the one after it."""
    rules, pool, players, graph = ecology.rules, ecology.pool, ecology.players, ecology.graph
    seat, rules.generation = ledger.next_seat, generation + 2
    open_stream(rules, signed(BREEDING))
    ledger.next_seat = below(rules, signed(rules.players))
    prefetch(graph.seats, graph.starts[ledger.next_seat])
    prefetch(graph.back, graph.starts[ledger.next_seat])
    stop = signed(graph.starts[seat + 1])
    for link in range(signed(graph.starts[seat]), stop + 1):
        n = graph.seats[link] if link < stop else seat
        slot = pool.slot[n]
        prefetch(players.fitness, n)
        prefetch(players.outcomes[n], 0)
        prefetch(pool.genome[slot], 0)
        prefetch(pool.start, slot)
        for line in (0, LANES // 2):
            prefetch(pool.arrows, slot * rules.arrow_words * LANES + line)
        prefetch(tallies, min(link, signed(graph.back[link])))


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an element that will be needed soon, and go on without waiting for it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.gep(data, [context.cast(builder, values[1], index, numba.int64)])
        hints = [ir.IntType(32)(hint) for hint in (0, 3, 1)]  # to be read, and kept, as data
        address = builder.bitcast(address, ir.IntType(8).as_pointer())
        shape = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *hints)])
        instruction = builder.module.declare_intrinsic("llvm.prefetch.p0", (), shape)
        builder.call(instruction, [address, *hints])

    return numba.void(array, index), lower


@kernel
def count_match(ecology: Ecology, n: int, m: int, tally: int, times: int) -> None:
    """For its two players, and in the totals, which stand after the last player."""
    rules, totals = ecology.rules, signed(ecology.rules.players)
    count_games(rules, ecology.players, n, m, tally, times)
    count_games(rules, ecology.players, totals, totals, tally, times)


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
