"""Rough costs of a generation, which size tasks and estimates and never touch a number.

This module does not import Numba. Its constants are nanoseconds on the machine of the benchmarks.
"""

from crsim.engine.shortcuts import GENERAL, MATCHES, PAPERS, code_for, has_fixed_matches
from crsim.model.formulas.names import OF_THE_MOMENT
from crsim.model.genome import genome_bits
from crsim.model.graph import edge_count, neighbours
from crsim.model.params import Params, built_in_names, own_formulas

_ONE_BIRTH = ("moran", "fermi", "death-birth")
_MOST_ROWS = 20_000  # in one call of the engine, unless its set-up needs more


def keeps_counts(params: Params) -> bool:
    """Whether `engine.steps` serves `params`, so that a generation plays no whole tournament."""
    return params.reproduction in _ONE_BIRTH and has_fixed_matches(params)


def generation_seconds(params: Params, every: int = 1) -> float:
    """The time of one generation, for a population on which no shortcut works."""
    census = (100 + 20 * params.players) / every
    if not keeps_counts(params):
        births = 1 if params.reproduction in _ONE_BIRTH else params.players
        return 1e-9 * (_tournament(params) + 40 * params.players + births * _birth(params) + census)
    if (graph := neighbours(params)) is None:
        matches, wheel = _types(params), params.players * (params.reproduction != "fermi")
    else:  # Moran's child replaces a neighbour, who may nearly always be a hub
        degrees, wheel = graph[0][1:] - graph[0][:-1], 0
        matches = int(degrees.max() if params.reproduction == "moran" else degrees.mean() + 1)
    return 1e-9 * (_birth(params) + matches * _match(params) + 2 * wheel + census)


def usual_seconds(params: Params, every: int = 1) -> float:
    """A first guess at the time of one generation. A schedule corrects it as tasks return."""
    slowest = generation_seconds(params, every)
    if keeps_counts(params):  # a copy is mostly of a known type, and a hybrid is not
        return slowest / (2 if params.crossover and params.reproduction != "fermi" else 8)
    if params.noise or own_formulas(params):
        return slowest / 1.5
    # The engine's shortcuts gain most on few players who are much alike, as an elite keeps them.
    are_alike = params.players <= 32 and params.reproduction == "elite"
    return slowest / (5 if are_alike and code_for(params) in (PAPERS, MATCHES) else 2)


def setup_seconds(params: Params) -> float:
    """What each run costs in each call of `advance`, before its first generation."""
    matches = edge_count(params) if params.graph != "complete" else _types(params) ** 2 // 2
    matches *= keeps_counts(params)
    return 1e-9 * (params.players * _birth(params) + matches * _match(params))


def generations_per_call(params: Params, every: int = 1, seconds: float = 0.25) -> int:
    """How many generations take `seconds` at worst, or more if the set-up would outweigh them.

    This is a guess. Where calls are timed, as `engine.calls` describes, it is only their limit.
    """
    each = generation_seconds(params, every)
    least = 1.0
    if keeps_counts(params):  # 50 set-ups, or 5 if that would take over two seconds
        setup = setup_seconds(params)
        least = max(least, min(50 * setup, max(5 * setup, 2)) / each)
    return int(max(least, min(seconds / each, _MOST_ROWS * every)))


def _birth(params: Params) -> float:
    return 60 + 12 * params.states


def _types(params: Params) -> int:
    return min(params.players, 2 ** genome_bits(params))


def _match(params: Params) -> float:
    """Two machines soon cycle, unless noise or a formula keeps them from it."""
    if code_for(params) is not MATCHES:
        return 12.0 * params.iterations + 2 * _birth(params) * keeps_counts(params)
    games = params.iterations if params.noise else min(params.iterations, 3 * params.states)
    return 10 + 3 * games


def _tournament(params: Params) -> float:
    size, links = params.players, 2 * edge_count(params)
    if params.matching == "round-robin":
        return links / 2 * _match(params)
    if params.matching == "pairs":
        return 20.0 * size * params.iterations
    names = {name for key in ("accept", "appeal") for name in built_in_names(params, key)}
    judgement = 1.5 if "luck" in names else 0.6 if names.intersection(OF_THE_MOMENT) else 0.0
    if code_for(params) is GENERAL:
        judgement = 2 + 4 * judgement
    offers = min(size * params.offers, links)
    return (20 * offers + judgement * links) * params.iterations + 5 * links
