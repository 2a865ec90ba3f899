"""The self-play of very many packed genomes at once: the moves that each makes against its clone.

`Machine.self_play` defines it, for one machine. Decoding a genome into a `Machine` is too slow for
the millions of players in a sweep, so here the machines are arrays, and all of them move together.

A machine's *position* is 2 × state + the move that it is about to play, with 0 for c and 1 for d.
Its *arrows* give the next position, at the index 2 × state + the partner's move. A clone plays the
machine's own move, so in self-play that index is the position itself.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crsim.engine.simulation import Populations, arrows_of
from crsim.model.endless_play import play_string
from crsim.model.machine import MOVES
from crsim.model.params import Params


class Machines(NamedTuple):
    """Many machines with the same number of states."""

    starts: NDArray[np.uint8]  # the first position of each
    arrows: NDArray[np.uint8]  # a row for each


def decode_all(params: Params, genomes: Populations) -> Machines:
    """The machines of some packed genomes, which have a row each."""
    starts, arrows = arrows_of(params, genomes)
    return Machines(starts, arrows)


def self_play_moves(machines: Machines, length: int) -> NDArray[np.uint8]:
    """For each machine, a row with its first `length` moves against a clone."""
    everyone = np.arange(len(machines.starts))
    moves = np.empty((len(everyone), length), np.uint8)
    positions = machines.starts
    for turn in range(length):
        moves[:, turn] = positions % 2
        positions = machines.arrows[everyone, positions]
    return moves


def self_play_of(machines: Machines, index: int) -> str:
    """The moves of one of the machines against its clone, as `Machine.self_play` spells them.

    For example, "d:c" means that it defects once, and then cooperates for ever.
    """
    arrows = machines.arrows[index].tolist()
    return play_string(
        start=int(machines.starts[index]),
        step=lambda position: arrows[position],
        move_at=lambda position: MOVES[position % 2],
    )
