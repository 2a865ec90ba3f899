"""A tournament played so that every offer is written down."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from crsim.engine.census import take_census
from crsim.engine.choose import count_guests
from crsim.engine.compiler.cache import compile_lock
from crsim.engine.compiler.jit import entry, signed
from crsim.engine.memory import new_ecology
from crsim.engine.play import introduce, play_iteration
from crsim.engine.records import MOVE, REWARD, STATE, Array, Ecology
from crsim.engine.shortcuts.round_robin import play_round_robin
from crsim.engine.tournament import play_by_formulas, score, seat_players
from crsim.model.draws import Draws, splitmix
from crsim.model.params import Params

_OFFERS_AT_A_TIME = 1 << 20


def recorded_blocks(ecology: Ecology, table: Array) -> Iterator[tuple[int, Array, Array]]:
    """Play the tournament of a loaded population, and leave its statistics in `table`.

    Yields each block's first iteration, and the partners and outcomes by iteration and player.
    A round-robin has no offers, and so no blocks.
    """
    _warm_up()
    rules = ecology["rules"]
    size, iterations = int(rules["players"]), int(rules["iterations"])
    if rules["round_robin"]:
        record_offers(ecology, 0, np.empty((0, 0), np.int64), np.empty((0, 0), np.uint8), table)
        return
    step = _OFFERS_AT_A_TIME // size
    for first in range(0, iterations, step):
        shape = (min(step, iterations - first), size)
        partners, outcomes = np.empty(shape, np.int64), np.empty(shape, np.uint8)
        record_offers(ecology, first, partners, outcomes, table)
        yield first, partners, outcomes


def round_robin_outcomes(ecology: Ecology, noise: Draws) -> Iterator[Array]:
    """For each iteration, the lower player's outcome in each pair of `numpy.triu_indices`."""
    rules, pool = ecology["rules"], ecology["pool"]
    size = int(rules["players"])
    lower, higher = np.triu_indices(size, 1)
    a, b, pair = pool["start"][lower], pool["start"][higher], (lower * size + higher).astype("u8")
    for iteration in range(int(rules["iterations"])):
        words: Array = splitmix(noise.key, iteration * size * size + pair)
        a, b = a ^ (words & 0xFFFFFFFF < rules["slips"]), b ^ (words >> 32 < rules["slips"])
        yield (2 * (a & MOVE) + (b & MOVE)).astype(np.uint8)
        a, b = pool["arrows"][a & STATE | b & MOVE], pool["arrows"][b & STATE | a & MOVE]


@cache
def _warm_up() -> None:
    nothing = (np.empty((0, 0), kind) for kind in (np.int64, np.uint8, np.float64))
    with compile_lock("record_offers"):
        record_offers(new_ecology(Params()), 1, *nothing)


@entry
def record_offers(
    ecology: Ecology,
    first: int,
    partners: Array,
    outcomes: Array,
    table: Array,
) -> None:
    """Play an iteration for each row of `partners`, from `first` on, and score after the last.

    A wallflower's partner is itself. Of two who chose each other, the lower has the outcome.
    """
    rules, pool, players, pairs = ecology.rules, ecology.pool, ecology.players, ecology.pairs
    size, words = signed(rules.players), signed(rules.words)
    if first == 0:
        seat_players(rules, pool, players)
        if rules.round_robin:
            play_round_robin(ecology)
        elif not rules.play_by_formulas:
            introduce(rules, pool, players, pairs)
    for row in range(len(partners)):
        for n in range(size):
            players.outcome[n] = REWARD
        if rules.play_by_formulas:
            play_by_formulas(ecology, first + row, first + row + 1)
        else:
            play_iteration(rules, pool, players, pairs, first + row, words)
        if players.failed_iteration:
            return
        for n in range(size):
            partners[row, n], outcomes[row, n] = players.partner[n], players.outcome[n]
    if rules.round_robin or first + len(partners) == rules.iterations:
        count_guests(rules, players)
        score(rules, players)
        take_census(rules, pool, players, table, signed(0))
