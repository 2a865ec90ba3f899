"""When each shortcut is exact.

A shortcut lists the parameters that it serves, and is taken only if all others are at their
defaults. So a new rule falls to the general tournament with no edit here.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from crsim.model.params import PARAMETERS, Params

# Every shortcut serves any value of these.
_SERVED_BY_ALL = (
    *("players", "iterations", "pi0", "tau", "omega", "traits"),
    *("sucker", "punishment", "reward", "temptation", "refusal", "wallflower"),
    *("machine", "states", "evolve", "founders"),
    *("reproduction", "elite", "sort", "selection", "crossover", "mutation"),
)
# These play no part in a round-robin.
_OF_PARTNERS = ("accept", "appeal", "learn", "offers", "breakup")

_DEFAULTS = Params()
_are_on = True


def is_fixed_round_robin(params: Params) -> bool:
    """Whether each match depends on its two machines alone, so that it need be played only once."""
    return params.matching == "round-robin" and _only(
        params, "matching", "graph", "score", *_OF_PARTNERS
    )


@contextmanager
def switched_off() -> Iterator[None]:
    """Inside this, the general tournament plays every setting. For tests and benchmarks."""
    global _are_on
    were_on, _are_on = _are_on, False
    try:
        yield
    finally:
        _are_on = were_on


def _only(params: Params, *served: str) -> bool:
    """Whether every parameter is either served or at its default."""
    others = (name for name in PARAMETERS if name not in served and name not in _SERVED_BY_ALL)
    return _are_on and all(getattr(params, name) == getattr(_DEFAULTS, name) for name in others)
