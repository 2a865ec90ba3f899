"""The streams of `crsim.model.draws`, compiled. One is open at a time, in `rules.stream`."""

import numpy as np

from crsim.engine.jit import kernel
from crsim.engine.records import Players, Rules
from crsim.model.draws import GAMMA, MIX_1, MIX_2

_GAMMA, _MIX_1, _MIX_2 = np.uint64(GAMMA), np.uint64(MIX_1), np.uint64(MIX_2)


@kernel
def splitmix(key: np.uint64, index: int) -> np.uint64:
    z = key + np.uint64(index + 1) * _GAMMA
    z = (z ^ z >> np.uint64(30)) * _MIX_1
    z = (z ^ z >> np.uint64(27)) * _MIX_2
    return z ^ z >> np.uint64(31)


@kernel
def open_stream(rules: Rules, purpose: int) -> None:
    rules.stream = splitmix(splitmix(rules.run_key, rules.generation), purpose)


@kernel
def next_word(rules: Rules) -> np.uint64:
    word = splitmix(rules.stream, np.int64(0))
    rules.stream += _GAMMA
    return word


@kernel
def below(rules: Rules, count: int) -> int:
    return np.int64(next_word(rules) >> np.uint64(32)) * count >> 32


@kernel
def uniform(rules: Rules) -> float:
    return np.int64(next_word(rules) >> np.uint64(11)) * 2.0**-53


@kernel
def draw_tie_breaks(rules: Rules, players: Players, iteration: int) -> None:
    """Give each player its half word for this iteration."""
    key = rules.stream + np.uint64(iteration * ((rules.players + 1) >> 1)) * _GAMMA
    for word in range(rules.words):
        for k in range(16):
            players.luck_words[16 * word + k] = splitmix(key, 16 * word + k)
