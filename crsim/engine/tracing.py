"""A tournament played so that every offer is written down."""

from crsim.engine.census import take_census
from crsim.engine.genomes import study_machine
from crsim.engine.jit import entry, signed
from crsim.engine.matching import REWARD
from crsim.engine.records import Array, Ecology
from crsim.engine.tournament import play_tournament, score, seat_players


@entry
def trace(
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
    size = signed(rules.players)
    if first == 0:
        for slot in range(size):
            study_machine(rules, pool, slot)
        seat_players(rules, pool, players)
    for row in range(len(partners)):
        for n in range(size):
            players.partner[n], players.outcome[n] = n, REWARD
        play_tournament(rules, pool, players, pairs, first + row, first + row + 1)
        for n in range(size):
            partners[row, n], outcomes[row, n] = players.partner[n], players.outcome[n]
    if rules.round_robin or first + len(partners) == rules.iterations:
        score(rules, players)
        take_census(rules, pool, players, table, signed(0))
