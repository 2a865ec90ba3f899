"""A run (section 2): a first population, and in each generation a tournament, census and step."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from crsim.model.draws import Draws, Purpose
from crsim.model.founders import Lineup
from crsim.model.genome import Bits, decode, founder_bits, genome_fields
from crsim.model.params import Params
from crsim.model.plain.breeder import random_field, reproduce
from crsim.model.plain.play import Tournament, add
from crsim.model.traits import trait_ranges


def evolve(params: Params, *, generations: int, seed: int, run: int) -> Iterator[dict[str, float]]:
    """Each generation's statistics."""
    genomes = found(params, seed=seed, run=run)
    for generation in range(1, generations + 1):
        draws = partial(Draws, seed, run, generation)
        played = Tournament([decode(genome, params) for genome in genomes], params, draws)
        yield take_census(genomes, played)
        genomes = reproduce(genomes, played.fitness, params, draws)


def found(params: Params, *, seed: int, run: int) -> list[Bits]:
    """Every bit is drawn, and then `founders` overwrites those that it fixes."""
    draws, seating = (Draws(seed, run, 0, each) for each in (Purpose.FOUNDING, Purpose.SEATING))
    genomes = [random_genome(params, draws) for _ in range(params.players)]
    for n, fixed in enumerate(founder_bits(params, run)):
        genomes[n] = [
            own if bit is None else bit for own, bit in zip(genomes[n], fixed, strict=True)
        ]
    if params.graph != "complete" and isinstance(params.founders, Lineup):
        genomes.sort(key=lambda _: seating.uniform())
    return genomes


def random_genome(params: Params, draws: Draws) -> Bits:
    return [bit for field in genome_fields(params) for bit in random_field(field, params, draws)]


def take_census(genomes: Sequence[Bits], played: Tournament) -> dict[str, float]:
    counts = [sum(column) for column in zip(*played.outcomes, strict=True)]
    reward, sucker, temptation, punishment, refusal, wallflower = counts
    self_plays = [player.machine.self_play for player in played.players]
    # Two genomes differ in a bit if one of them has it set and the other does not.
    distance = sum(bits.count(0) * bits.count(1) for bits in zip(*genomes, strict=True))
    census = {
        **mean_and_sd("fitness", played.fitness),
        "fitness_min": min(played.fitness),
        "fitness_max": max(played.fitness),
        **mean_and_sd("tau", [player.tau for player in played.players]),
        **mean_and_sd("omega", [player.omega for player in played.players]),
        "share_cooperation": reward / sum(counts),
        "share_defection": punishment / sum(counts),
        "share_exploitation": (sucker + temptation) / sum(counts),
        "share_refusal": refusal / sum(counts),
        "share_wallflower": wallflower / sum(counts),
        "self_cooperators": self_plays.count("c:c"),
        "self_play_types": len(set(self_plays)),
        "genetic_diversity": distance / (math.comb(len(genomes), 2) * len(genomes[0])),
    }
    for name in trait_ranges(played.params.traits):
        census |= mean_and_sd(name, [player.traits[name] for player in played.players])
    return census


def mean_and_sd(name: str, values: Sequence[float]) -> dict[str, float]:
    """Measured from the first value, so that equal values give exactly that value and 0."""
    mean = values[0] + add([value - values[0] for value in values]) / len(values)
    variance = add([(value - mean) * (value - mean) for value in values]) / len(values)
    return {f"{name}_mean": mean, f"{name}_sd": math.sqrt(variance)}
