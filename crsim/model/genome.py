"""How a genome's bits spell a machine and its genes. Numbers are written high bit first."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

from crsim.errors import InputError
from crsim.model.founders import Lineup, Population, read_strategy
from crsim.model.machine import MOVES, Machine, fitted, reached_states
from crsim.model.params import PARAMETERS, Params, evolved_genes, gene_ranges
from crsim.model.values import FrozenDict, suggestion

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

GENE_BITS = 16
GENE_MAX = 2**GENE_BITS - 1

Bits = list[int]


class _Player(NamedTuple):
    machine: Machine
    tau: float
    omega: float


class Player(_Player):
    """A strategy, with the values by which it picks partners. It unpacks as (machine, tau, omega).

    Attributes
    ----------
    machine : Machine
        Its strategy.
    tau, omega : float
        Its tolerance and its memory weight.
    traits : mapping
        Its value of each trait. Two players are equal only if these are too.
    """

    traits: Mapping[str, float] = FrozenDict()

    def with_traits(self, traits: Mapping[str, float]) -> "Player":
        """This player with `traits` in place of its own."""
        player = Player(*self)
        player.traits = FrozenDict(traits)
        return player

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Player) and self.traits != other.traits:
            return False
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = _Player.__hash__

    def __repr__(self) -> str:
        return super().__repr__()[:-1] + (f", traits={self.traits})" if self.traits else ")")

    def _replace(self, **changes: Any) -> "Player":
        return super()._replace(**changes).with_traits(self.traits)


def as_player(given: object, params: Params) -> Player:
    """The player of a `Machine`, or of a text such as "tit for tat with tau=2.2".

    What it does not name is as `params` has it. An evolving trait has no such value, so the
    player's `traits` lack it unless it is named.
    """
    if isinstance(given, Player):
        return given
    machine, own = read_strategy(given)
    known = ("tau", "omega", *params.traits)
    for name in own:
        if name not in known:
            advice = f" Declare a trait first, as in traits = {{ {name} = 0 }}."
            declare = f" All players share {name}." if name in PARAMETERS else advice
            raise InputError(
                f"{given!r:.80}: a player can have its own {', '.join(known)}, but no {name}."
                f"{suggestion(name, known) or declare}"
            )
    genes = {name: value for name, value in params.traits.items() if isinstance(value, float)} | own
    tau, omega = genes.pop("tau", params.tau), genes.pop("omega", params.omega)
    return Player(machine, tau, omega).with_traits(dict(sorted(genes.items())))


class Field(NamedTuple):
    """Bits that are drawn together: one bit, or the number of a state."""

    start: int
    width: int
    is_state: bool


def state_bits(params: Params) -> int:
    return (params.states - 1).bit_length()


def genome_bits(params: Params) -> int:
    last = genome_fields(params)[-1]
    return last.start + last.width


def population_shape(params: Params) -> tuple[int, int]:
    """A population is stored as bytes: a row for each player, as `numpy.packbits` packs it."""
    return params.players, (genome_bits(params) + 7) // 8


def genome_fields(params: Params) -> tuple[Field, ...]:
    """The genome from first bit to last. With one state, state numbers take no bits."""
    return _fields(params.machine, params.states, state_bits(params), len(evolved_genes(params)))


def mutation_sites(params: Params) -> tuple[Field, ...]:
    """What mutates with probability μ: a Mealy next state as a whole, and every other bit."""
    if params.machine == "mealy":
        return tuple(field for field in genome_fields(params) if field.width)
    return _single_bits(genome_bits(params))


def decode(genome: Sequence[int], params: Params) -> Player:
    length, number = len(genome), int("".join(map(str, genome)), 2)
    values = [
        (number >> length - start - width) % 2**width % (params.states if is_state else 2)
        for start, width, is_state in genome_fields(params)
    ]
    transitions = []
    for state, seen in product(range(params.states), (0, 1)):
        target = values[_target_field(params, state, seen)]
        reply = values[_reply_field(params, state, seen, target)]
        transitions.append((state, MOVES[seen], target, MOVES[reply]))
    initial_state = 0 if params.machine == "mealy" else values[0]
    first_move = MOVES[values[_first_move_field(params, initial_state)]]
    machine = Machine(first_move=first_move, initial_state=initial_state, transitions=transitions)
    genes = {"tau": params.tau, "omega": params.omega, **params.traits}
    for name, (low, high) in reversed(gene_ranges(params).items()):
        number, gene = divmod(number, 2**GENE_BITS)
        genes[name] = low + (high - low) * gene / GENE_MAX
    return Player(machine, genes.pop("tau"), genes.pop("omega")).with_traits(genes)


def spell(machine: Machine, params: Params) -> list[int | None]:
    """The bits of a genome that plays as `machine`, with None for its genes and unused states."""
    machine = fitted(machine, kind=params.machine, states=params.states)
    is_moore = params.machine == "moore"
    reached = reached_states(machine, is_moore=is_moore)
    values = {0: 0, _first_move_field(params, 0): MOVES.index(machine.first_move)}
    for (number, (state, _)), seen in product(enumerate(reached), (0, 1)):
        target, reply = machine.step(state, MOVES[seen])
        target = reached.index((target, reply if is_moore else ""))
        values[_target_field(params, number, seen)] = target
        values[_reply_field(params, number, seen, target)] = MOVES.index(reply)
    bits: list[int | None] = []
    for place, field in enumerate(genome_fields(params)):
        bits += to_bits(values[place], field.width) if place in values else [None] * field.width
    return bits


def encode(machine: Machine, params: Params) -> "NDArray[np.uint8]":
    """The packed genome of `machine`, with zeros for its genes and unused states."""
    import numpy as np

    return np.packbits([bit or 0 for bit in spell(machine, params)])


def founder_bits(params: Params, run: int = 0) -> list[Sequence[int | None]]:
    """For each of the first players of `run`, the bits that `founders` fixes, or else None."""
    if isinstance(params.founders, Lineup):
        seats = params.founders.machines
        return [bits for text, count in seats for bits in [_founder(text, params)] * count]
    if (packed := stored_founders(params, run)) is None:
        return []
    bits = [bit for byte in packed for bit in to_bits(byte, 8)]
    length, width = genome_bits(params), population_shape(params)[1]
    return [bits[first : first + length] for first in range(0, len(bits), 8 * width)]


def stored_founders(params: Params, run: int) -> bytes | None:
    """The packed first population of `run`, if `founders` is one that was stored."""
    if not isinstance(params.founders, Population):
        return None
    packed, (players, width) = params.founders.of_run(run), population_shape(params)
    if len(packed) != players * width:
        raise InputError("founders: the stored population has been cut or edited")
    return packed


def _founder(text: str, params: Params) -> list[int | None]:
    """A gene that `text` names gets the nearest value that its bits can hold."""
    machine, own = read_strategy(text)
    bits, ranges = spell(machine, params), gene_ranges(params)
    for place, (name, (low, high)) in enumerate(ranges.items()):
        if name in own:
            start = len(bits) - GENE_BITS * (len(ranges) - place)
            gene = round((own[name] - low) / (high - low) * GENE_MAX)
            bits[start : start + GENE_BITS] = to_bits(gene, GENE_BITS)
    return bits


def to_bits(value: int, width: int) -> Bits:
    return [value >> place & 1 for place in reversed(range(width))]


@lru_cache(64)
def _fields(kind: str, states: int, width: int, genes: int) -> tuple[Field, ...]:
    if kind == "mealy":
        are_states = [False] + [True] * 2 * states + [False] * 2 * states
    else:
        are_states = [True] + [False, True, True] * states
    found, start = [], 0
    for is_state in are_states + [False] * GENE_BITS * genes:
        found.append(Field(start, width if is_state else 1, is_state))
        start += found[-1].width
    return tuple(found)


@lru_cache(64)
def _single_bits(length: int) -> tuple[Field, ...]:
    return tuple(Field(bit, 1, False) for bit in range(length))


def _first_move_field(params: Params, initial_state: int) -> int:
    return 0 if params.machine == "mealy" else 1 + 3 * initial_state


def _target_field(params: Params, state: int, seen: int) -> int:
    return 1 + 2 * state + seen if params.machine == "mealy" else 2 + 3 * state + seen


def _reply_field(params: Params, state: int, seen: int, target: int) -> int:
    """A Mealy machine's reply belongs to the arrow, and a Moore machine's to the arrow's target."""
    return 1 + 2 * (params.states + state) + seen if params.machine == "mealy" else 1 + 3 * target
