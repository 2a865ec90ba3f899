"""The streams of `crsim.model.draws`, compiled. One is open at a time, in `rules.stream`."""

import numpy as np

from crsim.engine.compiler.jit import kernel, signed
from crsim.engine.compiler.lanes import LANES, Lanes, loader, select, split
from crsim.engine.records import Rules
from crsim.model.draws import GAMMA, MIX_1, MIX_2, Purpose

FOUNDING, TIES, NOISE = map(int, (Purpose.FOUNDING, Purpose.TIES, Purpose.NOISE))
ACCEPT, APPEAL, PAIRING = map(int, (Purpose.ACCEPT, Purpose.APPEAL, Purpose.PAIRING))

_GAMMA, _MIX_1, _MIX_2 = np.uint64(GAMMA), np.uint64(MIX_1), np.uint64(MIX_2)
_STEPS = np.arange(1, LANES // 2 + 1, dtype=np.uint64) * _GAMMA
_load_words = loader(LANES // 2)


@kernel
def mix(z: Lanes) -> Lanes:
    """SplitMix64's output function, of one word or of lanes."""
    z = (z ^ z >> np.uint64(30)) * _MIX_1
    z = (z ^ z >> np.uint64(27)) * _MIX_2
    return z ^ z >> np.uint64(31)


@kernel
def splitmix(key: np.uint64, index: int) -> np.uint64:
    return mix(key + np.uint64(index + 1) * _GAMMA)


@kernel
def stream_key(rules: Rules, purpose: int) -> np.uint64:
    return splitmix(splitmix(rules.run_key, rules.generation), purpose)


@kernel
def open_stream(rules: Rules, purpose: int) -> None:
    rules.stream = stream_key(rules, purpose)


@kernel
def go_to(rules: Rules, purpose: int, index: int) -> None:
    """Open one of the tournament's streams, at its word `index`."""
    rules.stream = rules.keys[purpose] + np.uint64(index) * _GAMMA


@kernel
def next_word(rules: Rules) -> np.uint64:
    word = splitmix(rules.stream, signed(0))
    rules.stream += _GAMMA
    return word


@kernel
def below(rules: Rules, count: int) -> int:
    return signed(next_word(rules) >> np.uint64(32)) * count >> 32


@kernel
def uniform(rules: Rules) -> float:
    return signed(next_word(rules) >> np.uint64(11)) * 2.0**-53


@kernel
def tie_break(rules: Rules, turn: int, n: int, ties: int) -> int:
    return half_word(rules.keys[TIES], tie_index(rules, turn, n), n) * ties >> 32


@kernel
def tie_index(rules: Rules, turn: int, n: int) -> int:
    return turn * ((rules.players + 1) >> 1) + (n >> 1)


@kernel
def luck_of(rules: Rules, key: np.uint64, iteration: int, n: int, m: int) -> float:
    return half_word(key, luck_index(rules, iteration, n, m), m) * 2.0**-32


@kernel
def luck_index(rules: Rules, iteration: int, n: int, m: int) -> int:
    return (iteration * rules.players + n) * ((rules.players + 1) >> 1) + (m >> 1)


@kernel
def slips_of(rules: Rules, iteration: int, n: int, m: int) -> tuple[int, int]:
    """For players n and m in turn: 1 if noise flips its move in their game, and otherwise 0."""
    word = slip_word(rules, iteration, np.uint64(min(n, m) * rules.players + max(n, m)))
    lower = signed(word & np.uint64(0xFFFFFFFF) < rules.slips)
    higher = signed(word >> np.uint64(32) < rules.slips)
    return select(n < m, lower, higher), select(n < m, higher, lower)


@kernel
def slip_word(rules: Rules, iteration: int, pair: Lanes) -> Lanes:
    """The draws of noise for one game or for lanes. `pair` is lower player × N + higher player."""
    first = np.uint64(iteration * rules.players * rules.players + 1)
    return mix(rules.keys[NOISE] + first * _GAMMA + pair * _GAMMA)


@kernel
def half_word(key: np.uint64, index: int, side: int) -> int:
    return signed(splitmix(key, index) >> np.uint64(32 * (side & 1))) & 0xFFFFFFFF


@kernel
def half_words(key: np.uint64, index: int) -> Lanes:
    """`LANES` draws of 32 bits, from word `index` of a stream on."""
    return split(mix(key + np.uint64(index) * _GAMMA + _load_words(_STEPS, 0)))
