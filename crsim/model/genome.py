"""How a genome's bits spell a machine and its genes. Numbers are written high bit first."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from crsim.model.machine import MOVES, Machine
from crsim.model.params import Params, evolved_genes

GENE_BITS = 16
GENE_MAX = 2**GENE_BITS - 1
GENE_RANGE = {"tau": 3.0, "omega": 1.0}

Genome = Sequence[int]


class Player(NamedTuple):
    """A strategy, with the tolerance and memory by which it picks partners."""

    machine: Machine
    tau: float
    omega: float


class Field(NamedTuple):
    """Bits that are drawn together: one bit, or the number of a state."""

    start: int
    width: int
    is_state: bool


def state_bits(params: Params) -> int:
    return (params.states - 1).bit_length()


def genome_bits(params: Params) -> int:
    n, b = params.states, state_bits(params)
    machine = 1 + 2 * n * (b + 1) if params.machine == "mealy" else b + n * (1 + 2 * b)
    return machine + GENE_BITS * len(evolved_genes(params))


def population_shape(params: Params) -> tuple[int, int]:
    """A population is stored as bytes: a row for each player, as `numpy.packbits` packs it."""
    return params.players, (genome_bits(params) + 7) // 8


@lru_cache(64)
def genome_fields(params: Params) -> tuple[Field, ...]:
    """The genome from first bit to last. With one state, state numbers take no bits."""
    n = params.states
    if params.machine == "mealy":
        layout = [False] + [True] * 2 * n + [False] * 2 * n
    else:
        layout = [True] + [False, True, True] * n
    layout += [False] * GENE_BITS * len(evolved_genes(params))
    found, start = [], 0
    for is_state in layout:
        found.append(Field(start, state_bits(params) if is_state else 1, is_state))
        start += found[-1].width
    return tuple(found)


def mutation_sites(params: Params) -> list[Field]:
    """What mutates with probability μ: a Mealy next state as a whole, and every other bit."""
    if params.machine == "mealy":
        return [field for field in genome_fields(params) if field.width]
    return [Field(bit, 1, False) for bit in range(genome_bits(params))]


def decode(genome: Genome, params: Params) -> Player:
    n, length, number = params.states, len(genome), int("".join(map(str, genome)), 2)
    values = [
        (number >> length - start - width) % 2**width % (n if is_state else 2)
        for start, width, is_state in genome_fields(params)
    ]
    if params.machine == "mealy":
        first_move, initial_state = values[0], 0
        targets, replies = values[1 : 1 + 2 * n], values[1 + 2 * n : 1 + 4 * n]
    else:
        initial_state, moves = values[0], values[1 : 1 + 3 * n : 3]
        first_move = moves[initial_state]
        targets = [values[2 + 3 * state + seen] for state in range(n) for seen in (0, 1)]
        replies = [moves[target] for target in targets]
    machine = Machine(
        first_move=MOVES[first_move],
        initial_state=initial_state,
        transitions=[
            (arrow // 2, MOVES[arrow % 2], targets[arrow], MOVES[replies[arrow]])
            for arrow in range(2 * n)
        ],
    )
    genes = {"tau": params.tau, "omega": params.omega}
    for name in reversed(evolved_genes(params)):
        number, gene = divmod(number, 2**GENE_BITS)
        genes[name] = GENE_RANGE[name] * gene / GENE_MAX
    return Player(machine, genes["tau"], genes["omega"])
