"""Reproduce (section 2.5): the next generation's genomes, from this one's fitness."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, islice, pairwise

from crsim.model.draws import Draws, Purpose
from crsim.model.formulas.evaluate import exp
from crsim.model.genome import Bits, Field, mutation_sites, to_bits
from crsim.model.graph import neighbours
from crsim.model.params import Params, payoffs


def reproduce(
    genomes: Sequence[Bits],
    fitness: Sequence[float],
    params: Params,
    draws: Callable[[Purpose], Draws],
) -> list[Bits]:
    """One step, by the rule that `params.reproduction` names."""
    breeder = Breeder(genomes, fitness, params, draws(Purpose.BREEDING))
    if (graph := neighbours(params)) is None:
        return breeder.among_all(draws(Purpose.RANKING))
    starts, seats = (array.tolist() for array in graph)
    near = [seats[first:stop] for first, stop in pairwise(starts)]
    born = breeder.on_graph(near, draws(Purpose.RANKING))
    return [born.get(seat, genome) for seat, genome in enumerate(genomes)]


class Breeder:
    """One generation's parents, by their seats, and the draws that make children of them."""

    def __init__(
        self, genomes: Sequence[Bits], fitness: Sequence[float], params: Params, draws: Draws
    ) -> None:
        self.genomes, self.fitness, self.params, self.draws = genomes, fitness, params, draws
        self.everyone = range(params.players)
        floor = min(0.0, *(fitness if params.score == "total" else payoffs(params)))
        self.weights = [max(own - floor, 0.0) for own in fitness]

    def among_all(self, ranking: Draws) -> list[Bits]:
        """The next population, where there is no graph."""
        rule, size = self.params.reproduction, self.params.players
        if rule == "elite":
            elite = rank(self.fitness, self.params.sort, ranking)[: self.params.elite]
            children = islice(self.offspring(elite), size - len(elite))
            return [*(self.genomes[n] for n in elite), *children]
        if rule == "generational":
            return list(islice(self.offspring(self.everyone), size))
        after, seat = list(self.genomes), self.any_of(self.everyone)
        others = [n for n in self.everyone if n != seat]
        if rule == "fermi":
            after[seat] = self.imitation(seat, self.any_of(others))
        else:
            after[seat] = next(self.offspring(self.everyone if rule == "moran" else others))
        return after

    def on_graph(self, near: Sequence[list[int]], ranking: Draws) -> dict[int, Bits]:
        """The newcomers, by seat. `near` holds each seat's neighbours."""
        rule = self.params.reproduction
        if rule == "elite":
            elite = rank(self.fitness, "random", ranking)[: self.params.elite]
            stay = set(elite)
            return {
                seat: next(self.offspring([n for n in near[seat] if n in stay] or elite))
                for seat in self.everyone
                if seat not in stay
            }
        if rule == "generational":
            return {seat: next(self.offspring([*near[seat], seat])) for seat in self.everyone}
        if rule == "moran":
            mother = self.parent_by_trial()
            father = self.parent(near[mother])
            seat = self.any_of(near[mother])
            return {seat: next(self.twins(mother, father))}
        seat = self.any_of(self.everyone)
        if rule == "fermi":
            return {seat: self.imitation(seat, self.any_of(near[seat]))}
        return {seat: next(self.offspring(near[seat]))}

    def any_of(self, seats: Sequence[int]) -> int:
        return seats[self.draws.below(len(seats))]

    def parent(self, seats: Sequence[int]) -> int:
        """One of `seats`, drawn by weight on a roulette wheel."""
        wheel = list(accumulate(self.weights[n] for n in seats))
        if wheel[-1] == 0:
            return self.any_of(seats)
        return seats[bisect_right(wheel, self.draws.uniform() * wheel[-1], hi=len(seats) - 1)]

    def parent_by_trial(self) -> int:
        """Anyone, drawn by weight. This needs no wheel, which every birth would change."""
        highest = max(self.weights)
        while True:
            seat = self.any_of(self.everyone)
            if self.draws.uniform() * highest <= self.weights[seat]:
                return seat

    def offspring(self, seats: Sequence[int]) -> Iterator[Bits]:
        """Children without end, two from each pair of parents."""
        while True:
            yield from self.twins(self.parent(seats), self.parent(seats))

    def twins(self, mother: int, father: int) -> Iterator[Bits]:
        hers, his, crossover = self.genomes[mother], self.genomes[father], self.params.crossover
        is_crossed = crossover == 1 or self.draws.uniform() < crossover
        cut = self.draws.below(len(hers)) if is_crossed else len(hers)
        for child in (hers[:cut] + his[cut:], his[:cut] + hers[cut:]):
            yield mutate(child, self.params, self.draws)

    def imitation(self, learner: int, other: int) -> Bits:
        """Fermi's rule: the fitter the other is, the likelier the learner is to copy it."""
        advantage = self.fitness[other] - self.fitness[learner]
        if self.draws.uniform() < 1 / (1 + exp(-self.params.selection * advantage)):
            return mutate(list(self.genomes[other]), self.params, self.draws)
        return self.genomes[learner]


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
