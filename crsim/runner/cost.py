"""Rough costs of a generation. They size tasks and estimates, and never touch a number."""

from functools import lru_cache

from crsim.model.formulas.names import OF_THE_MOMENT
from crsim.model.formulas.syntax import parse
from crsim.model.formulas.tree import names_in
from crsim.model.params import Params, has_papers_tournament, own_formulas

# Nanoseconds for one game.
_PAPERS_GAME_AT_WORST = 20
_OTHER_GAME = 12
# Nanoseconds for one player to judge one partner, where that is done in every iteration.
_JUDGEMENT = 0.6
_LUCKY_JUDGEMENT = 1.5


def usual_seconds(params: Params) -> float:
    """A first guess at the time of one generation. The schedule corrects it as tasks return."""
    if not has_papers_tournament(params):
        return slowest_seconds(params)
    # The engine's shortcuts gain most on few players who are much alike, as an elite keeps them.
    alike = params.players <= 32 and params.reproduction == "elite"
    return slowest_seconds(params) / (6 if alike else 2)


def rows_per_step(params: Params) -> int:
    """Generations in one call of the engine, and so between checkpoints: 0.25 s at most."""
    return max(1, min(int(0.25 / slowest_seconds(params)), 20_000))


def slowest_seconds(params: Params) -> float:
    """One generation, which is one tournament, of a population on which no shortcut works."""
    n, chooses = params.players, params.matching == "choice"
    game = _PAPERS_GAME_AT_WORST if has_papers_tournament(params) else _OTHER_GAME
    iteration = game * n * (1 if chooses else n / 6 if params.noise else n / 20)
    if chooses:
        for key in {"accept", "appeal"}.intersection(own_formulas(params)):
            iteration += n * n * _judgement(getattr(params, key))
    return 1e-9 * (iteration * params.iterations + 5 * n * n + 20 * n * params.states)


@lru_cache(maxsize=1024)
def _judgement(formula: str) -> float:
    names = set(names_in(parse(formula)))
    if "luck" in names:
        return _LUCKY_JUDGEMENT
    return _JUDGEMENT if names.intersection(OF_THE_MOMENT) else 0.0


# FORWARD: until the engine has its own estimate
_usual = usual_seconds


def usual_seconds(params, every=1):
    return _usual(params)


def generation_seconds(params, every=1):
    return slowest_seconds(params)


def setup_seconds(params):
    return 0.0


def generations_per_call(params, every=1):
    return rows_per_step(params)
