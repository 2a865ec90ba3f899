"""When each shortcut is exact.

A shortcut lists the parameters that it serves, and is taken only if all others are at their
defaults. So a new rule falls to the general tournament with no edit here.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from crsim.model.declarations import DEFAULTS
from crsim.model.formulas.names import DEFAULT_FORMULAS, OF_THE_PAIR
from crsim.model.graph import neighbours
from crsim.model.params import CONSTANTS, PARAMETERS, Params, built_in_names


class Code(NamedTuple):
    """A compiled function of the engine that plays a whole tournament."""

    module: str
    entry: str
    takes_formulas: bool


GENERAL = Code("general", "play_general", True)
PAPERS = Code("shortcuts.paper", "play_papers", False)
JUDGED = Code("shortcuts.judged", "play_judged", True)
ON_GRAPHS = Code("shortcuts.on_graphs", "play_on_graph", False)
LIVES = Code("shortcuts.pairs", "play_lives", True)
MATCHES = Code("shortcuts.round_robin", "play_matches", False)

# Every shortcut serves any value of these.
_SERVED_BY_ALL = (
    *("players", "iterations", "pi0", "tau", "omega", "traits"),
    *("sucker", "punishment", "reward", "temptation", "refusal", "wallflower"),
    *("machine", "states", "evolve", "founders"),
    *("reproduction", "elite", "sort", "selection", "crossover", "mutation"),
)
_CHOOSING = ("accept", "appeal", "learn")
_IN_A_ROUND_ROBIN = ("matching", "graph", "score", *_CHOOSING, "offers", "breakup")
_IN_PAIRS = ("matching", "graph", "score", "accept", "appeal", "offers", "breakup")

# The names in formulas whose values owe nothing to chance or to any third player.
_OF_TWO_PLAYERS = {*OF_THE_PAIR, *CONSTANTS, "intends", "payoff", "since", "iteration"}

# Every other parameter, with its default.
_RULES = {name: DEFAULTS[name] for name in PARAMETERS if name not in _SERVED_BY_ALL}
_are_on = ContextVar("shortcuts are on", default=True)


def code_for(params: Params) -> Code:
    """The fastest code that is exact for `params`."""
    if _only(params, "noise", "score", "breakup"):
        return PAPERS
    if _only(params, "noise", "score", "breakup", *_CHOOSING, "cooperate"):
        return JUDGED
    if params.matching == "round-robin" and _only(params, *_IN_A_ROUND_ROBIN, "noise"):
        return MATCHES
    if _only(params, "noise", "score", "breakup", "graph") and _most_neighbours(params) <= 32:
        return ON_GRAPHS
    if params.matching == "pairs" and _only(params, *_IN_PAIRS, "noise", "learn", "cooperate"):
        names = {name for key in DEFAULT_FORMULAS for name in built_in_names(params, key)}
        return LIVES if names <= {*_OF_TWO_PLAYERS, "luck"} else GENERAL
    return GENERAL


def is_fixed_round_robin(params: Params) -> bool:
    """Whether each match depends on its two machines alone, so that it need be played only once."""
    return params.matching == "round-robin" and _only(params, *_IN_A_ROUND_ROBIN)


def has_fixed_matches(params: Params) -> bool:
    """Whether each match depends on its two genomes alone, though a formula may make the moves."""
    return (
        params.matching == "round-robin"
        and _only(params, *_IN_A_ROUND_ROBIN, "cooperate")
        and built_in_names(params, "cooperate") <= _OF_TWO_PLAYERS
    )


def may_skip_cooperators(params: Params) -> bool:
    """Whether nice and tolerant players all have the fitness that rewards alone give."""
    if params.matching == "pairs":  # nobody may be left over
        return params.players % 2 == 0 and _only(params, "matching", "breakup", "score")
    return _only(params, "graph", "offers", "breakup") or is_fixed_round_robin(params)


def do_pairs_settle(params: Params) -> bool:
    """Whether two nice and content partners who stay together after a reward always will."""
    unmoved = {"cooperated", "partner_cooperated", "defections", *CONSTANTS}
    is_papers = params.accept == DEFAULTS["accept"]
    return _only(params, *_IN_PAIRS) and (is_papers or built_in_names(params, "accept") <= unmoved)


@contextmanager
def switched_off() -> Iterator[None]:
    """Inside this, the general tournament plays every setting."""
    token = _are_on.set(False)
    try:
        yield
    finally:
        _are_on.reset(token)


def _most_neighbours(params: Params) -> int:
    graph = neighbours(params)
    return int(np.diff(graph[0]).max()) if graph else params.players - 1


def _only(params: Params, *served: str) -> bool:
    """Whether every parameter is either served or at its default."""
    for name, default in _RULES.items():
        if name not in served and getattr(params, name) != default:
            return False
    return _are_on.get()
