"""Reproduce (section 2.5): the next generation's genomes, from this one's fitness."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, islice

from crsim.model.draws import Draws, Purpose
from crsim.model.formulas.exponential import exp
from crsim.model.genome import Bits, Field, mutation_sites, to_bits
from crsim.model.params import Params, payoffs


def reproduce(
    genomes: Sequence[Bits],
    fitness: Sequence[float],
    params: Params,
    draws: Callable[[Purpose], Draws],
) -> list[Bits]:
    """One step, by the rule that `params.reproduction` names."""
    size, breeding = params.players, draws(Purpose.BREEDING)
    everyone = list(zip(genomes, fitness, strict=True))
    if params.reproduction == "elite":
        ranking = rank(fitness, params.sort, draws(Purpose.RANKING))
        elite = [everyone[n] for n in ranking[: params.elite]]
        children = islice(offspring(elite, params, breeding), size - params.elite)
        return [*(genome for genome, _ in elite), *children]
    if params.reproduction == "generational":
        return list(islice(offspring(everyone, params, breeding), size))
    after, replaced = list(genomes), breeding.below(size)
    if params.reproduction == "moran":
        after[replaced] = next(offspring(everyone, params, breeding))
    else:
        other = [n for n in range(size) if n != replaced][breeding.below(size - 1)]
        if breeding.uniform() < imitation_chance(fitness[other] - fitness[replaced], params):
            after[replaced] = mutate(list(genomes[other]), params, breeding)
    return after


def imitation_chance(advantage: float, params: Params) -> float:
    """Fermi's function of how much fitter the other is than the learner."""
    return 1 / (1 + exp(-params.selection * advantage))


def offspring(
    parents: Sequence[tuple[Bits, float]], params: Params, draws: Draws
) -> Iterator[Bits]:
    """Children without end, two from each pair of parents, who are drawn by their fitness."""
    floor = min(0.0, *payoffs(params))
    wheel = list(accumulate(max(fitness - floor, 0.0) for _, fitness in parents))

    def parent() -> Bits:
        if wheel[-1] == 0:
            return parents[draws.below(len(parents))][0]
        return parents[bisect_right(wheel, draws.uniform() * wheel[-1], hi=len(parents) - 1)][0]

    while True:
        mother, father = parent(), parent()
        is_crossed = params.crossover == 1 or draws.uniform() < params.crossover
        cut = draws.below(len(mother)) if is_crossed else len(mother)
        for child in (mother[:cut] + father[cut:], father[:cut] + mother[cut:]):
            yield mutate(child, params, draws)


def rank(fitness: Sequence[float], sort: str, draws: Draws) -> list[int]:
    """Section 5.5: the players, fittest first. The sorts differ only in how they leave ties."""
    order = list(range(len(fitness)))
    if sort == "heap":
        return heapsort(order, fitness)
    if sort == "random":
        for n in reversed(order[1:]):
            m = draws.below(n + 1)
            order[n], order[m] = order[m], order[n]
    return sorted(order, key=lambda n: -fitness[n])  # stable, as a bubble sort is


def heapsort(heap: list[int], fitness: Sequence[float]) -> list[int]:
    """The least fit player rises to the root, and goes from there to the end."""

    def sift_down(root: int, size: int) -> None:
        while (child := 2 * root + 1) < size:
            if child + 1 < size and fitness[heap[child + 1]] < fitness[heap[child]]:
                child += 1
            if fitness[heap[child]] >= fitness[heap[root]]:
                return
            heap[root], heap[child], root = heap[child], heap[root], child

    for root in reversed(range(len(heap) // 2)):
        sift_down(root, len(heap))
    for end in reversed(range(1, len(heap))):
        heap[0], heap[end] = heap[end], heap[0]
        sift_down(0, end)
    return heap


def mutate(genome: Bits, params: Params, draws: Draws) -> Bits:
    """Each site mutates with probability μ. One draw decides how many are spared before one is."""
    draw, spared = draws.uniform(), 1.0
    for site in mutation_sites(params):
        spared *= 1 - params.mutation
        if draw >= spared:
            new = random_field(site, params, draws) if site.is_state else [1 - genome[site.start]]
            genome[site.start : site.start + site.width] = new
            draw, spared = draws.uniform(), 1.0
    return genome


def random_field(field: Field, params: Params, draws: Draws) -> Bits:
    return to_bits(draws.below(params.states if field.is_state else 2), field.width)
