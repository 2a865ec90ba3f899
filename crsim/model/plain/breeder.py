"""Selection, crossover and mutation (section 2.5): what the rules of reproduction are made of."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

from crsim.model.declarations import reproduction_of
from crsim.model.draws import Draws, Purpose
from crsim.model.formulas.evaluate import exp
from crsim.model.genome import Bits, Field, mutation_sites, to_bits
from crsim.model.params import Params, payoffs
from crsim.model.plain.play import neighbour_lists


def reproduce(
    genomes: Sequence[Bits],
    fitness: Sequence[float],
    params: Params,
    draws: Callable[[Purpose], Draws],
) -> list[Bits]:
    """The next generation's genomes, after one step of the rule that `params` names."""
    breeder = Breeder(genomes, fitness, params, draws)
    newcomers = reproduction_of(params).step(breeder)
    return [newcomers.get(seat, genome) for seat, genome in enumerate(genomes)]


class Breeder:
    """One generation's players, by their seats, and the draws that make children of them.

    `model.reproduction.Breeder` says what each method gives.
    """

    def __init__(
        self,
        genomes: Sequence[Bits],
        fitness: Sequence[float],
        params: Params,
        draws: Callable[[Purpose], Draws],
    ) -> None:
        self.genomes = genomes
        self.fitness = fitness
        self.weights = weights_of(fitness, params)
        self.params = params
        self.everyone: Sequence[int] = range(params.players)
        self.graph = neighbour_lists(params)
        self.has_graph = self.graph is not None
        self.draws = draws(Purpose.BREEDING)
        self.ranking_draws = draws(Purpose.RANKING)

    def neighbours(self, seat: int) -> list[int]:
        if self.graph:
            return self.graph[seat]
        return [other for other in self.everyone if other != seat]

    def elite(self) -> list[int]:
        # Any other sort would favour the seats with low numbers, and so one corner of a graph.
        sort = "random" if self.has_graph else self.params.sort
        ranked = rank(self.fitness, sort, self.ranking_draws)
        return ranked[: self.params.elite]

    def any_of(self, seats: Sequence[int]) -> int:
        return seats[self.draws.below(len(seats))]

    def parent(self, seats: Sequence[int]) -> int:
        wheel = list(accumulate(self.weights[seat] for seat in seats))
        if wheel[-1] == 0:
            return self.any_of(seats)
        ball = self.draws.uniform() * wheel[-1]
        place = bisect_right(wheel, ball, hi=len(seats) - 1)
        return seats[place]

    def parent_by_trial(self) -> int:
        highest = max(self.weights)
        while True:
            seat = self.any_of(self.everyone)
            if self.draws.uniform() * highest <= self.weights[seat]:
                return seat

    def offspring(self, seats: Sequence[int]) -> Iterator[Bits]:
        while True:
            mother = self.parent(seats)
            father = self.parent(seats)
            yield from self.twins(mother, father)

    def twins(self, mother: int, father: int) -> Iterator[Bits]:
        hers = self.genomes[mother]
        his = self.genomes[father]
        cut = len(hers)
        # A crossover that is certain takes no draw.
        if self.params.crossover == 1 or self.draws.uniform() < self.params.crossover:
            cut = self.draws.below(len(hers))
        yield mutate(hers[:cut] + his[cut:], self.params, self.draws)
        yield mutate(his[:cut] + hers[cut:], self.params, self.draws)

    def mutated_copy(self, seat: int) -> Bits:
        return mutate(list(self.genomes[seat]), self.params, self.draws)

    def is_convinced(self, learner: int, model: int) -> bool:
        advantage = self.fitness[model] - self.fitness[learner]
        chance = 1 / (1 + exp(-self.params.selection * advantage))
        return self.draws.uniform() < chance


def weights_of(fitness: Sequence[float], params: Params) -> list[float]:
    """What parents are drawn by: each fitness, shifted up so that none can be negative."""
    lowest = min(fitness) if params.score == "total" else min(payoffs(params))
    floor = min(0.0, lowest)
    return [max(own - floor, 0.0) for own in fitness]


def rank(fitness: Sequence[float], sort: str, draws: Draws) -> list[int]:
    """Section 5.5: the players, fittest first. The sorts differ only in how they leave ties."""
    order = list(range(len(fitness)))
    if sort == "heap":
        return heapsort(order, fitness)
    if sort == "random":
        for n in range(len(order) - 1, 0, -1):  # Fisher and Yates's shuffle
            m = draws.below(n + 1)
            order[n], order[m] = order[m], order[n]
    return sorted(order, key=lambda n: -fitness[n])  # stable, as a bubble sort is


def heapsort(heap: list[int], fitness: Sequence[float]) -> list[int]:
    """The least fit player rises to the root, and goes from there to the end."""

    def sift_down(root: int, size: int) -> None:
        while 2 * root + 1 < size:
            child = 2 * root + 1
            if child + 1 < size and fitness[heap[child + 1]] < fitness[heap[child]]:
                child += 1
            if fitness[heap[child]] >= fitness[heap[root]]:
                return
            heap[root], heap[child] = heap[child], heap[root]
            root = child

    for root in reversed(range(len(heap) // 2)):
        sift_down(root, len(heap))
    for end in reversed(range(1, len(heap))):
        heap[0], heap[end] = heap[end], heap[0]
        sift_down(0, end)
    return heap


def mutate(genome: Bits, params: Params, draws: Draws) -> Bits:
    """Each site mutates with probability μ. One draw decides how many are spared before one is."""
    draw = draws.uniform()
    chance_all_spared = 1.0  # of the sites since the last mutation
    for site in mutation_sites(params):
        chance_all_spared *= 1 - params.mutation
        if draw >= chance_all_spared:
            if site.is_state:
                genome[site.start : site.start + site.width] = random_field(site, params, draws)
            else:
                genome[site.start] = 1 - genome[site.start]
            draw = draws.uniform()
            chance_all_spared = 1.0
    return genome


def random_field(field: Field, params: Params, draws: Draws) -> Bits:
    """A uniformly drawn state, or a single bit."""
    possible_values = params.states if field.is_state else 2
    return to_bits(draws.below(possible_values), field.width)
