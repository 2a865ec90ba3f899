"""The random numbers, which are part of the model: changing them changes every result.

A stream is SplitMix64 from a key, and the key is a hash of (seed, run, generation, purpose). Any
draw can be computed without those before it.
"""

from enum import IntEnum

GAMMA = 0x9E3779B97F4A7C15
MIX_1 = 0xBF58476D1CE4E5B9
MIX_2 = 0x94D049BB133111EB
_WORD = 2**64 - 1


class Purpose(IntEnum):
    FOUNDING = 0  # the first population
    TIES = 1  # equally good partners
    RANKING = 2  # equally fit players, under the random sort
    BREEDING = 3  # parents, cuts and mutations
    NOISE = 4  # moves that flip
    ACCEPT = 5  # `luck` in each of the four formulas
    APPEAL = 6
    LEARN = 7
    COOPERATE = 8
    PAIRING = 9  # who pairs with whom, and for how long at most
    SEATING = 10  # where named founders sit on a graph


def splitmix(key: int, index: int) -> int:
    """Word number `index`, from 0, of the stream that `key` names."""
    z = (key + (index + 1) * GAMMA) & _WORD
    z = ((z ^ z >> 30) * MIX_1) & _WORD
    z = ((z ^ z >> 27) * MIX_2) & _WORD
    return z ^ z >> 31


class Draws:
    """One stream."""

    def __init__(self, seed: int, run: int, generation: int, purpose: Purpose) -> None:
        self.key = 0
        for part in (seed, run, generation, purpose):
            self.key = splitmix(self.key, part)
        self.used = 0

    def below(self, count: int) -> int:
        """The next draw, as a whole number from 0 to `count` - 1."""
        return (self._next() >> 32) * count >> 32

    def uniform(self) -> float:
        """The next draw, in [0, 1)."""
        return (self._next() >> 11) / 2**53

    def tie_break(self, iteration: int, player: int, players: int, ties: int) -> int:
        """Which of its `ties` a player takes. Each player has half a word in each iteration."""
        return self._half_word(iteration * ((players + 1) // 2) + player // 2, player) * ties >> 32

    def luck(self, iteration: int, player: int, partner: int, players: int) -> float:
        """In [0, 1). In each iteration a player has half a word for each partner."""
        index = (iteration * players + player) * ((players + 1) // 2) + partner // 2
        return self._half_word(index, partner) / 2**32

    def slip(self, iteration: int, player: int, partner: int, players: int) -> float:
        """In [0, 1), to compare with the noise. The two players of a game share one word."""
        index = (iteration * players + min(player, partner)) * players + max(player, partner)
        return self._half_word(index, player > partner) / 2**32

    def _half_word(self, index: int, side: int) -> int:
        """The low half of word `index` for an even `side`, and the high half for an odd one."""
        word = splitmix(self.key, index)
        return word >> 32 if side % 2 else word & 0xFFFFFFFF

    def _next(self) -> int:
        self.used += 1
        return splitmix(self.key, self.used - 1)
