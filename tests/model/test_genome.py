from collections import Counter

import numpy as np
import pytest

from crsim import Machine, Params
from crsim.model.classics import CLASSICS
from crsim.model.draws import Draws, Purpose, splitmix
from crsim.model.founders import Population
from crsim.model.genome import decode, encode, genome_bits
from crsim.model.plain import breeder


def bits(text):
    return [int(bit) for bit in text.replace(" ", "")]


def test_lengths():
    assert genome_bits(Params()) == 161
    assert genome_bits(Params(machine="moore")) == 148
    assert genome_bits(Params(machine="moore", evolve="both")) == 180
    assert genome_bits(Params(states=1)) == 3


def test_a_mealy_genome_reads_states_modulo_their_number():
    machine = decode(bits("1  01 10 11 00 10 01  0 1 1 0 0 0"), Params(states=3)).machine
    assert (machine.first_move, machine.initial_state) == ("d", 0)
    assert machine.transitions == (
        *((0, "c", 1, "c"), (0, "d", 2, "d")),
        *((1, "c", 0, "d"), (1, "d", 0, "c")),
        *((2, "c", 2, "c"), (2, "d", 1, "c")),
    )


def test_a_moore_genome_with_both_genes():
    genome = bits("1  0 0 1  1 0 1" + "1" * 16 + "1" + "0" * 15)
    machine, tau, omega = decode(genome, Params(machine="moore", states=2, evolve="both"))
    assert (machine.first_move, machine.initial_state) == ("d", 1)
    assert [machine.step(1, seen) for seen in "cd"] == [(0, "c"), (1, "d")]
    assert (tau, omega) == (3, 32768 / 65535)


def test_the_generator_is_splitmix64():
    assert [splitmix(0, k) for k in range(2)] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_sites_mutate_independently_with_probability_mu():
    params, draws = Params(states=1, mutation=0.2), Draws(1, 0, 1, Purpose.BREEDING)
    trials = 10_000
    seen = Counter(tuple(breeder.mutate([0, 0, 0], params, draws)) for _ in range(trials))
    assert len(seen) == 8
    for genome, count in seen.items():
        expected = trials * 0.2 ** sum(genome) * 0.8 ** (3 - sum(genome))
        assert count == pytest.approx(expected, abs=4 * expected**0.5)


def test_the_sorts_differ_only_in_ties():
    fitness = [1.0, 3.0, 2.0, 3.0, 3.0, 2.0]
    draws = Draws(1, 0, 1, Purpose.RANKING)
    assert breeder.rank(fitness, "bubble", draws) == [1, 3, 4, 2, 5, 0]
    assert breeder.rank(fitness, "heap", draws) == [1, 4, 3, 2, 5, 0]
    shuffled = {tuple(breeder.rank(fitness, "random", draws)) for _ in range(200)}
    assert len(shuffled) == 3 * 2 * 2
    assert {tuple(fitness[n] for n in order) for order in shuffled} == {(3, 3, 3, 2, 2, 1)}


@pytest.mark.parametrize("kind", ["mealy", "moore"])
def test_every_classic_survives_being_written_into_a_genome(kind):
    params = Params(machine=kind, states=5, evolve="tau")
    for machine in map(Machine.classic, CLASSICS):
        genome = np.unpackbits(encode(machine, params))[: genome_bits(params)].tolist()
        assert decode(genome, params).machine.minimised() == machine.minimised()


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5])
def test_each_run_has_its_part_of_the_stored_populations(size):
    parts = [bytes(range(run, run + size)) for run in range(7)]
    stored = Population.of("", b"".join(parts), runs=7)
    assert [stored.of_run(run) for run in range(7)] == parts
