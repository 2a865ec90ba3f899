"""How a genome's bits spell a machine and its genes.

A genome is a row of fields. A field is a single bit, such as a move, or the number of a state.
Numbers are written high bit first, and a state's number is read modulo the number of states, so
every row of bits is a valid genome. The machine comes first, as `_MealyLayout` or `_MooreLayout`
says. Then each evolving gene takes 16 bits, which divide its range evenly.

Under a fixed list of `strategies`, a genome is instead one byte, which holds a place in that list.

`decode` turns bits into a `Player`, and `spell` and `encode` turn a machine into bits. The layouts
are part of the stored results, and must never change.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

from crsim.errors import InputError
from crsim.model.compound import FrozenDict
from crsim.model.founders import Headcount, Lineup, Population, read_strategy
from crsim.model.machine import MOVES, GenomeState, Machine, fit_to_genome, reached_states
from crsim.model.params import Params, check_own_value, evolved_genes, gene_ranges
from crsim.model.values import within

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

GENE_BITS = 16
GENE_MAX = 2**GENE_BITS - 1
PLACE_BITS = 8  # of a place in a list of strategies

Bits = list[int]
# None stands for a bit that is left open, which a run then draws at random.
PartialBits = list[int | None]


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

    # Users unpack a player into three values, so `traits` cannot be a fourth field of the tuple.
    # The methods below make it count all the same.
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
        text = super().__repr__()
        if self.traits:
            return f"{text.removesuffix(')')}, traits={self.traits})"
        return text

    def _replace(self, **changes: Any) -> "Player":
        return super()._replace(**changes).with_traits(self.traits)


def as_player(given: object, params: Params) -> Player:
    """The player of a `Machine`, or of a text such as "tit for tat with tau=2.2".

    What it does not name is as `params` has it. An evolving trait has no such value, so the
    player's `traits` lack it unless it is named.
    """
    if isinstance(given, Player):
        return given
    machine, own_values = read_strategy(given)
    for name in own_values:
        with within(f"{given!r:.80}"):
            check_own_value(name, params)
    constant_traits = {
        name: value for name, value in params.traits.items() if isinstance(value, float)
    }
    traits = constant_traits | own_values
    tau = traits.pop("tau", params.tau)
    omega = traits.pop("omega", params.omega)
    return Player(machine, tau, omega).with_traits(dict(sorted(traits.items())))


def genes_of(player: Player) -> dict[str, float]:
    """A player's τ, ω and traits, by name."""
    return {"tau": player.tau, "omega": player.omega, **player.traits}


@lru_cache(64)
def listed_players(params: Params) -> tuple[Player, ...]:
    """The player of each place in the list of `strategies`, or nothing if there is no list."""
    if not params.strategies:
        return ()
    return tuple(as_player(strategy, params) for strategy in params.strategies.values())


# Where everything is in a genome


class Field(NamedTuple):
    """Bits that are drawn together: one bit, or the number of a state."""

    start: int
    width: int
    is_state: bool


@dataclass(frozen=True)
class _Layout(ABC):
    """Says which field, counted from 0, holds each part of a machine.

    In every method, `seen` is the partner's last move: 0 for c and 1 for d.
    """

    states: int

    @abstractmethod
    def which_fields_are_states(self) -> list[bool]:
        """For each of the machine's fields, whether it holds a state. The others hold a move."""

    @abstractmethod
    def initial_state_field(self) -> int | None:
        """None means that the machine always starts in state 0."""

    @abstractmethod
    def first_move_field(self, initial_state: int) -> int: ...

    @abstractmethod
    def target_field(self, state: int, seen: int) -> int: ...

    @abstractmethod
    def reply_field(self, state: int, seen: int, target: int) -> int: ...


class _MealyLayout(_Layout):
    """The first move, then the next state of every transition, then the reply of every transition.

    The transitions are in the order: state 0 after c, state 0 after d, state 1 after c, and so on.
    """

    def which_fields_are_states(self) -> list[bool]:
        transitions = 2 * self.states
        return [False] + [True] * transitions + [False] * transitions

    def initial_state_field(self) -> None:
        return None

    def first_move_field(self, initial_state: int) -> int:
        return 0

    def target_field(self, state: int, seen: int) -> int:
        return 1 + 2 * state + seen

    def reply_field(self, state: int, seen: int, target: int) -> int:
        return self.target_field(state, seen) + 2 * self.states


class _MooreLayout(_Layout):
    """The initial state, then three fields a state: its move, and the next state after c and d.

    A Moore machine always plays the move of the state that it has just entered.
    """

    def which_fields_are_states(self) -> list[bool]:
        return [True] + [False, True, True] * self.states

    def initial_state_field(self) -> int:
        return 0

    def first_move_field(self, initial_state: int) -> int:
        return self._move_field(initial_state)

    def target_field(self, state: int, seen: int) -> int:
        return self._move_field(state) + 1 + seen

    def reply_field(self, state: int, seen: int, target: int) -> int:
        return self._move_field(target)

    def _move_field(self, state: int) -> int:
        return 1 + 3 * state


_LAYOUTS: dict[str, Callable[[int], _Layout]] = {"mealy": _MealyLayout, "moore": _MooreLayout}


def _layout_of(params: Params) -> _Layout:
    return _LAYOUTS[params.machine](params.states)


def state_bits(params: Params) -> int:
    """How many bits the number of a state takes."""
    return (params.states - 1).bit_length()


def genome_fields(params: Params) -> tuple[Field, ...]:
    """The genome from first bit to last. With one state, state numbers take no bits."""
    return _fields(_layout_of(params), state_bits(params), len(evolved_genes(params)))


@lru_cache(64)
def _fields(layout: _Layout, state_width: int, genes: int) -> tuple[Field, ...]:
    gene_fields = [False] * (GENE_BITS * genes)  # each bit of a gene is a field of its own
    fields = []
    start = 0
    for is_state in layout.which_fields_are_states() + gene_fields:
        width = state_width if is_state else 1
        fields.append(Field(start, width, is_state))
        start += width
    return tuple(fields)


def genome_bits(params: Params) -> int:
    """The length of a genome."""
    if params.strategies:
        return PLACE_BITS
    last = genome_fields(params)[-1]
    return last.start + last.width


def population_shape(params: Params) -> tuple[int, int]:
    """A population is stored as bytes: a row for each player, as `numpy.packbits` packs it."""
    return params.players, (genome_bits(params) + 7) // 8


def mutation_sites(params: Params) -> tuple[Field, ...]:
    """What mutates with probability μ: a Mealy next state as a whole, and every other bit."""
    if params.machine == "mealy":
        return tuple(field for field in genome_fields(params) if field.width > 0)
    return _single_bits(genome_bits(params))


@lru_cache(64)
def _single_bits(length: int) -> tuple[Field, ...]:
    return tuple(Field(start=bit, width=1, is_state=False) for bit in range(length))


def _bits_of_genes(params: Params) -> dict[str, slice]:
    """Where each evolving gene is. The genes are the last bits of a genome."""
    names = list(gene_ranges(params))
    start = genome_bits(params) - GENE_BITS * len(names)
    places = {}
    for name in names:
        places[name] = slice(start, start + GENE_BITS)
        start += GENE_BITS
    return places


# From bits to a player


def decode(genome: Sequence[int], params: Params) -> Player:
    """The player that these bits spell. Whatever does not evolve comes from `params`."""
    if params.strategies:
        return listed_players(params)[place_in_list(genome)]
    values = {"tau": params.tau, "omega": params.omega, **params.traits}
    ranges = gene_ranges(params)
    for name, place in _bits_of_genes(params).items():
        low, high = ranges[name]
        values[name] = low + (high - low) * _from_bits(genome[place]) / GENE_MAX
    tau = values.pop("tau")
    omega = values.pop("omega")
    return Player(_decode_machine(genome, params), tau, omega).with_traits(values)


def place_in_list(genome: Sequence[int]) -> int:
    """Which strategy of a fixed list this genome stands for, counted from 0."""
    return _from_bits(genome)


def genome_of_place(place: int) -> Bits:
    return to_bits(place, PLACE_BITS)


def _decode_machine(genome: Sequence[int], params: Params) -> Machine:
    values = []  # of each field
    for start, width, is_state in genome_fields(params):
        if is_state:
            values.append(_from_bits(genome[start : start + width]) % params.states)
        else:
            values.append(genome[start])

    layout = _layout_of(params)
    transitions = []
    for state, seen in product(range(params.states), (0, 1)):
        target = values[layout.target_field(state, seen)]
        reply = values[layout.reply_field(state, seen, target)]
        transitions.append((state, MOVES[seen], target, MOVES[reply]))

    initial_state_field = layout.initial_state_field()
    initial_state = 0 if initial_state_field is None else values[initial_state_field]
    first_move = MOVES[values[layout.first_move_field(initial_state)]]
    return Machine(first_move=first_move, initial_state=initial_state, transitions=transitions)


def _from_bits(bits: Sequence[int]) -> int:
    value = 0
    for bit in bits:
        value = 2 * value + int(bit)  # a NumPy byte would overflow
    return value


# From a machine to bits


def spell(machine: Machine, params: Params) -> PartialBits:
    """The bits of a genome that plays as `machine`, with None for its genes and unused states."""
    machine = fit_to_genome(machine, kind=params.machine, states=params.states)
    values = _field_values(machine, params)
    bits: PartialBits = []
    for number, field in enumerate(genome_fields(params)):
        if number in values:
            bits += to_bits(values[number], field.width)
        else:
            bits += [None] * field.width
    return bits


def _field_values(machine: Machine, params: Params) -> dict[int, int]:
    """The value of each field that `machine` needs. Its states are numbered as they are reached."""
    layout = _layout_of(params)
    is_moore = params.machine == "moore"
    reached = reached_states(machine, is_moore=is_moore)

    values = {layout.first_move_field(initial_state=0): MOVES.index(machine.first_move)}
    initial_state_field = layout.initial_state_field()
    if initial_state_field is not None:
        values[initial_state_field] = 0
    for state, source in enumerate(reached):
        for seen, partner_move in enumerate(MOVES):
            next_state, reply = machine.step(source.state, partner_move)
            target = reached.index(GenomeState.of((next_state, reply), is_moore=is_moore))
            values[layout.target_field(state, seen)] = target
            values[layout.reply_field(state, seen, target)] = MOVES.index(reply)
    return values


def encode(machine: Machine, params: Params) -> "NDArray[np.uint8]":
    """The packed genome of `machine`, with zeros for its genes and unused states."""
    import numpy as np

    return np.packbits([0 if bit is None else bit for bit in spell(machine, params)])


def to_bits(value: int, width: int) -> Bits:
    """`value` in binary, high bit first: `to_bits(6, 4)` is [0, 1, 1, 0]."""
    return [(value >> place) & 1 for place in reversed(range(width))]


# The genomes of the first generation


def founder_bits(params: Params, run: int = 0) -> list[Sequence[int | None]]:
    """The genomes that `founders` gives to the first players of `run`, with None for open bits.

    The list is shorter than the population if `founders` leaves some players open altogether.
    """
    genomes: list[Sequence[int | None]] = []
    if isinstance(params.founders, Lineup):
        for strategy, count in params.founders.machines:
            genomes += [_spell_strategy(strategy, params)] * count
        return genomes
    if isinstance(params.founders, Headcount):
        for label, count in params.founders.labels:
            genomes += [genome_of_place(params.strategies.place_of(label))] * count
        return genomes

    packed = stored_founders(params, run)
    if packed is not None:
        players, width = population_shape(params)
        for player in range(players):
            row = packed[player * width : (player + 1) * width]
            padded_bits = to_bits(int.from_bytes(row, "big"), 8 * width)
            genomes.append(padded_bits[: genome_bits(params)])
    return genomes


def stored_founders(params: Params, run: int) -> bytes | None:
    """The packed first population of `run`, if `founders` is one that was stored."""
    if not isinstance(params.founders, Population):
        return None
    packed = params.founders.of_run(run)
    players, width = population_shape(params)
    has_unlisted_strategy = params.strategies and max(packed, default=0) >= len(params.strategies)
    if len(packed) != players * width or has_unlisted_strategy:
        raise InputError("founders: the stored population has been cut or edited")
    return packed


def _spell_strategy(strategy: str, params: Params) -> PartialBits:
    """The bits of a strategy such as "grim with tau=2.2".

    A gene that the text names gets the nearest value that its bits can hold.
    """
    machine, own_values = read_strategy(strategy)
    bits = spell(machine, params)
    ranges = gene_ranges(params)
    for name, place in _bits_of_genes(params).items():
        if name in own_values:
            low, high = ranges[name]
            level = round((own_values[name] - low) / (high - low) * GENE_MAX)
            bits[place] = to_bits(level, GENE_BITS)
    return bits
