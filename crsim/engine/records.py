"""The engine's memory: one record of fixed layout, in a few parts.

Every array has room for the largest population, so a kernel reaches all of them at constant
offsets from one pointer. Only the pages that a population touches are ever allocated. Sizes and
indices are stored unsigned, which spares Numba's check for negative indices.
"""

from collections import namedtuple
from typing import Any, TypeAlias

import numpy as np

from crsim.engine.compiler.lanes import LANES
from crsim.model.draws import Purpose
from crsim.model.graph import MAX_NODES
from crsim.model.params import CHOICES, CONSTANTS, MAX_PLAYERS, MAX_STATES, Params
from crsim.model.statistics import STATISTICS, Outcome
from crsim.model.traits import MAX_TRAITS

# The kernels see these as records with the fields listed below.
Ecology: TypeAlias = Any
Rules: TypeAlias = Any
Pool: TypeAlias = Any
Players: TypeAlias = Any
Links: TypeAlias = Any
Array: TypeAlias = Any

SORTS, REPRODUCTIONS = CHOICES["sort"], CHOICES["reproduction"]
CHOICE, PAIRS, ROUND_ROBIN = map(CHOICES["matching"].index, ("choice", "pairs", "round-robin"))
REWARD, SUCKER, TEMPTATION, PUNISHMENT, REFUSAL, WALLFLOWER = map(int, Outcome)
OUTCOMES = len(Outcome)

# The row of the engine's table that holds each statistic, as in `ROW.fitness_mean`.
ROW: Any = namedtuple("ROW", STATISTICS)(*range(len(STATISTICS)))

# A position says where a machine stands with one partner, in three groups of bits.
MOVE = 1  # its next move
NICE = 1 << 30  # set if it will never again be the first to defect
STATE = NICE - 2  # where its state's two arrows are in `pool.arrows`

# A player's genes are τ, ω and then the traits. One that does not evolve is the same for all.
TAU, OMEGA, FIRST_TRAIT = range(3)
_GENES = FIRST_TRAIT + MAX_TRAITS

FIELD_START, FIELD_WIDTH, FIELD_IS_STATE = range(3)  # the columns of a `genome.Field`

# The most players, on a graph and where everyone may meet everyone, in whole words.
CAPACITY, _CROWD = (most + -most % LANES for most in (MAX_NODES, MAX_PLAYERS))
_SET, _WORDS = CAPACITY // LANES, _CROWD // LANES  # the words in a set of either
# The spare room keeps a link's entries in different arrays from competing for one cache set.
LINK_ROOM = _CROWD * _CROWD + 5 * LANES
LASTING_PARTS = 2
GUEST_BOOK = 200 * LANES  # few enough iterations for a byte to count the guests of a lane
_GENOME_WORDS = 48
_GENOME_BITS = 32 * _GENOME_WORDS


def gene_names(params: Params) -> tuple[str, ...]:
    """The rows of `pool.gene` and `players.gene`."""
    return ("tau", "omega", *params.traits)


def record(**fields: Any) -> np.dtype[np.void]:
    """A layout in which each array starts on a cache line."""
    formats = [np.dtype(kind) for kind in fields.values()]
    offsets, end = [], 0
    for kind in formats:
        offsets.append(end + -end % (64 if kind.shape or kind.names else kind.itemsize))
        end = offsets[-1] + kind.itemsize
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets})


_RULES = record(
    players="u2",
    words="u2",  # in a set of players
    elite="u2",
    iterations="u4",
    first_iteration="u4",  # a recorded tournament is played in parts
    stop_iteration="u4",
    keeps_log="?",
    matching="u1",
    offers="u2",
    lasts="f8",  # 1 - breakup
    has_graph="?",
    is_total="?",  # whether fitness is a total for each iteration, and not a mean
    sort="u1",
    moore="?",
    states="u1",
    arrow_words="u1",  # each machine has room for this many times LANES arrows
    state_bits="u1",
    genome_bits="u2",
    genome_words="u2",
    genes="u1",
    pi0="f8",
    reproduction="u1",
    selection="f8",
    crossover="f8",
    slips="u8",  # a move flips if its draw of 32 bits is below this
    may_skip="?",  # whether a tournament of nice and tolerant players need not be played
    pairs_settle="?",  # whether a pair of nice and content players lasts until it breaks up
    play="u8",  # the address of the code that plays: the general tournament, or a shortcut
    lowest_payoff="f8",  # or 0 if none is negative
    run_key="u8",
    generation="i8",
    stream="u8",
    keys=("u8", len(Purpose)),  # of the streams that this tournament draws from by index
    gene_start=("u2", _GENES),  # its first bit, or 0 if it does not evolve
    gene_low=("f8", _GENES),
    gene_width=("f8", _GENES),
    constants=("f8", len(CONSTANTS)),
    counting=("u2", CAPACITY),  # 0, 1, 2, ...
    seats=("f8", CAPACITY),  # the same up to the last player, and NaN from there on
    payoff=("f8", OUTCOMES),
    fields="u2",
    field=("u2", (_GENOME_BITS, 3)),
    sites="u2",
    site=("u2", (_GENOME_BITS, 3)),
    spared=("f8", _GENOME_BITS + 1),  # the chance that k sites in a row do not mutate
)

# The population. A genome keeps its slot for life, so ranking moves nothing but slot numbers.
_POOL = record(
    slot=("u2", CAPACITY),  # by player; all that follows is by slot
    genome=("u4", (2 * CAPACITY, _GENOME_WORDS)),  # children are made in the second half
    gene=("f8", (_GENES, CAPACITY)),
    start=("u4", CAPACITY),  # the first position
    arrows=("u4", CAPACITY * 2 * MAX_STATES),  # the next position, by state and partner's move
    self_play=("u8", (CAPACITY, 4)),  # the first 4 × states moves against a clone
    ones=("i2", _GENOME_BITS),  # how many genomes have each bit set
    # Scratch
    nice=("u4", 2 * MAX_STATES // LANES),
    types=("u2", CAPACITY),
    order=("u2", CAPACITY),
    ranked=("u2", CAPACITY),
    keys=("f8", CAPACITY),
    wheel=("f8", CAPACITY),
    clock="i8",  # it counts the games of matches and only rises, so `met` needs no clearing
    met=("i8", (2 * MAX_STATES) ** 2),  # by that clock, when two positions last met
    tally_then=("i8", (2 * MAX_STATES) ** 2),  # after each game of the present match
)

_PLAYERS = record(
    gene=("f8", (_GENES, CAPACITY)),
    outcomes=("i8", (CAPACITY, 8)),
    fitness=("f8", CAPACITY),
    reputation=("f8", CAPACITY),
    partner=("u2", CAPACITY),  # in a pair, or chosen by a shortcut; itself if it has none
    failed_iteration="u4",  # from 1, or 0 if every formula has given a finite number so far
    culprit=("u2", 3),  # that formula's purpose, its player and the partner
    failed_inputs=("f8", 16),
    # Choice
    has_news=("u1", CAPACITY),  # whether its shortlist may be out of date
    listed=("u2", CAPACITY),  # the length of its shortlist
    certain=("u2", CAPACITY),  # how many of those need no draw
    appeals=("f8", CAPACITY),  # scratch
    # Pairs
    singles=("u2", CAPACITY),
    free=("u2", CAPACITY),  # one player's single neighbours
    newly_paired=("u2", CAPACITY),
    single_from=("u4", CAPACITY),  # an iteration; only in the shortcut
    fate=("f8", CAPACITY),  # both are kept by the lower of two partners
    chance=("f8", CAPACITY),
    # Shortcuts that choose in lanes
    seekers="u2",  # how many players still make offers
    seeking=("u4", _SET),  # the set of them
    at_ease=("u4", _SET),  # the set of those who are inert with each other from the start
    floor=("f8", CAPACITY),  # the lowest appeal that is tolerable
    target=("f8", (CAPACITY, 8)),  # by outcome, what the expectation moves toward
    best=("f8", (_WORDS, CAPACITY)),  # the highest appeal in each word of partners
    favourites=("u4", (_WORDS, CAPACITY)),  # the set of those in that word who have it
    # For each octet of partners and each player, the set with whom a game changes nothing.
    inert=("u1", (_CROWD // 8, CAPACITY)),
    eventful=("u4", _SET),  # the set of players whose offer can change something
    chosen=("u1", CAPACITY),  # on a graph, the number of the neighbour who gets its offer
    guest_entries="u2",
    guest_book=("u1", GUEST_BOOK + 4 * LANES),  # the hosts of the guests not yet counted
    guests=("i8", CAPACITY),  # games played on another's offer alone
    luck=("u4", (2, LANES)),  # of `accept` and `appeal`, for one player and one word of partners
    must_judge="?",  # whether every link is to be judged anew before the next iteration
)

# The links of seat n run from `starts[n]` up to `starts[n + 1]`.
_GRAPH = record(
    starts=("u4", CAPACITY + 1),
    seats=("u2", LINK_ROOM),  # the neighbour at the other end
    back=("u4", LINK_ROOM),  # that neighbour's link to seat n
)

# What one player holds about one partner.
_PAPERS_LINKS = {"position": ("u4", LINK_ROOM), "expected": ("f8", LINK_ROOM)}
_LINKS = {
    **_PAPERS_LINKS,
    "last_payoff": ("i4", LINK_ROOM),  # the iteration, counted from 1
    "games": ("i4", LINK_ROOM),
    "defections": ("i4", LINK_ROOM),
    "refusals": ("i4", LINK_ROOM),
    "last_game": ("u1", LINK_ROOM),  # its outcome
    "appeal": ("f8", LINK_ROOM),  # minus infinity for a partner who is not tolerable
    "shortlist": ("u4", LINK_ROOM),  # for each player, the links that may get an offer
    "lasting": ("f8", (LASTING_PARTS, LINK_ROOM)),  # parts of formulas
}

_LOG = record(
    entries="u4",
    iteration=("u4", LINK_ROOM),
    player=("u2", LINK_ROOM),
    partner=("u2", LINK_ROOM),
    outcome=("u1", LINK_ROOM),
)

_PARTS = {"rules": _RULES, "pool": _POOL, "players": _PLAYERS, "graph": _GRAPH}
# Without the field `end`, Numba would warn that the links of WHOLE_ECOLOGY are a subtype of these.
ECOLOGY = record(**_PARTS, links=record(**_PAPERS_LINKS, end="u1"))
# Tournaments that take formulas need this, which is about four times as large. It begins like
# ECOLOGY, so the same memory serves as either.
WHOLE_ECOLOGY = record(**_PARTS, links=record(**_LINKS), log=_LOG)
