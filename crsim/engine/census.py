"""The statistics of one generation."""

import math

import numpy as np

from crsim.engine.compiler.jit import kernel, signed
from crsim.engine.records import (
    FIRST_TRAIT,
    NICE,
    OMEGA,
    PUNISHMENT,
    REFUSAL,
    REWARD,
    ROW,
    SUCKER,
    TAU,
    WALLFLOWER,
    Array,
    Players,
    Pool,
    Rules,
)
from crsim.model.draws import GAMMA

SCRAMBLE = np.uint64(GAMMA)  # the high bits of a product with this depend on all of the other's


@kernel
def next_stored(generation: int, every: int) -> int:
    """The first generation after this one that has a row."""
    return (generation // every + 1) * every if generation else 1


@kernel
def take_census(rules: Rules, pool: Pool, players: Players, table: Array, at: int) -> None:
    """Fill one column of `table` with this generation's statistics."""
    reward = sucker = punishment = refusal = wallflower = nice = signed(0)
    for n in range(signed(rules.players)):
        reward += players.outcomes[n, REWARD]
        sucker += players.outcomes[n, SUCKER]
        punishment += players.outcomes[n, PUNISHMENT]
        refusal += players.outcomes[n, REFUSAL]
        wallflower += players.outcomes[n, WALLFLOWER]
        nice += pool.start[pool.slot[n]] & NICE != 0
    describe_payoffs((reward, sucker, punishment, refusal, wallflower), table, at)
    describe_genomes(rules, pool, pool.slot, signed(rules.players), nice, table, at)
    describe_players(rules, players, table, at)


@kernel
def describe_payoffs(counts: tuple[int, ...], table: Array, at: int) -> None:
    reward, sucker, punishment, refusal, wallflower = counts
    total = reward + 2 * sucker + punishment + refusal + wallflower  # each L has its H
    table[ROW.share_cooperation, at] = reward / total
    table[ROW.share_defection, at] = punishment / total
    table[ROW.share_exploitation, at] = 2 * sucker / total
    table[ROW.share_refusal, at] = refusal / total
    table[ROW.share_wallflower, at] = wallflower / total


@kernel
def describe_genomes(
    rules: Rules, pool: Pool, slots: Array, count: int, nice: int, table: Array, at: int
) -> None:
    """The first `count` of `slots` are those in use, and `nice` players cooperate with a clone."""
    are_alike = nice == rules.players
    table[ROW.self_cooperators, at] = nice
    table[ROW.self_play_types, at] = 1 if are_alike else self_play_types(pool, slots, count)
    table[ROW.genetic_diversity, at] = genetic_diversity(rules, pool)


@kernel
def describe_players(rules: Rules, players: Players, table: Array, at: int) -> None:
    size, row = signed(rules.players), len(ROW)
    table[ROW.fitness_min, at], table[ROW.fitness_max, at] = extremes(players.fitness, size)
    table[ROW.fitness_mean, at], table[ROW.fitness_sd, at] = mean_and_sd(players.fitness, size)
    table[ROW.tau_mean, at], table[ROW.tau_sd, at] = mean_and_sd(players.gene[TAU], size)
    table[ROW.omega_mean, at], table[ROW.omega_sd, at] = mean_and_sd(players.gene[OMEGA], size)
    for trait in range(FIRST_TRAIT, rules.genes):
        if rules.gene_start[trait]:
            table[row, at], table[row + 1, at] = mean_and_sd(players.gene[trait], size)
            row += 2


@kernel
def extremes(values: Array, size: int) -> tuple[float, float]:
    lowest = highest = values[0]
    for n in range(size):
        lowest = values[n] if values[n] < lowest else lowest
        highest = values[n] if values[n] > highest else highest
    return lowest, highest


@kernel
def mean_and_sd(values: Array, size: int) -> tuple[float, float]:
    differing, excess, squares = 0, 0.0, 0.0
    for n in range(size):
        differing += values[n] != values[0]
    if not differing:  # as for a gene that does not evolve
        return values[0] + 0.0, 0.0
    for n in range(size):
        excess += values[n] - values[0]
    mean = values[0] + excess / size
    for n in range(size):
        squares += (values[n] - mean) * (values[n] - mean)
    return mean, math.sqrt(squares / size)


@kernel
def self_play_types(pool: Pool, slots: Array, count: int) -> int:
    """A hash table: `pool.types` holds the first of each chain, and `pool.order` the next."""
    types = 0
    for chain in range(count):
        pool.types[chain] = count
    for n in range(count):
        digest = np.uint64(0)
        for word in range(4):
            digest = (digest + pool.self_play[slots[n], word]) * SCRAMBLE
        chain = signed(digest >> np.uint64(32)) * count >> 32
        known = pool.types[chain]
        while known < count and not same_self_play(pool, slots[n], slots[known]):
            known = pool.order[known]
        if known == count:
            pool.order[n], pool.types[chain] = pool.types[chain], n
            types += 1
    return types


@kernel
def same_self_play(pool: Pool, slot: int, other: int) -> bool:
    same = True
    for word in range(4):
        same &= pool.self_play[slot, word] == pool.self_play[other, word]
    return same


@kernel
def genetic_diversity(rules: Rules, pool: Pool) -> float:
    """A bit that k of N genomes have set adds one to the distance of k(N − k) pairs."""
    size, distance = signed(rules.players), 0
    for bit in range(32 * rules.genome_words):
        distance += pool.ones[bit] * (size - pool.ones[bit])
    return distance / (size * (size - 1) // 2 * rules.genome_bits)
