"""What selection sees of many players in many tournaments at once.

`model/selection.py` defines the formulas `weight` and `adopt` for one player at a time, which is
far too slow for an invasion. This module works them out on whole arrays. Wherever a value cannot be
used, it hands that one player to the definition, so the message is the same as in a run.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crsim.analysis.intervals import Floats
from crsim.model.declarations import constants_of, reproduction_of
from crsim.model.formulas.arrays import evaluate_arrays
from crsim.model.formulas.names import PARTNER
from crsim.model.formulas.syntax import parse
from crsim.model.genome import Player, genes_of
from crsim.model.params import Params, own_selection_formulas, payoffs
from crsim.model.selection import HIGHEST_WEIGHT, Standing, chance_to_adopt, weight_of
from crsim.model.statistics import Outcome

Counts = NDArray[np.int64]  # how often a player received each `Outcome`, which is the last axis


class Side(NamedTuple):
    """How the players of one strategy have done.

    The arrays have a row for each tournament, and a column for each player.
    """

    player: Player
    fitness: Floats
    cooperation: Floats

    @property
    def size(self) -> int:
        return int(self.fitness.shape[1])

    def standing(self, tournament: int, seat: int, params: Params) -> Standing:
        fitness = float(self.fitness[tournament, seat])
        cooperation = float(self.cooperation[tournament, seat])
        return Standing(self.player, fitness, params.players - 1, cooperation)


def fitness_of(outcomes: Counts, params: Params) -> Floats:
    """Fitness, rounded just as in a run. That matters to the rules that ask who is fitter."""
    divisor = params.iterations if params.score == "total" else outcomes.sum(axis=-1)
    fitness = np.zeros(outcomes.shape[:-1])
    for outcome in range(outcomes.shape[-1]):
        fitness += outcomes[..., outcome] / divisor * payoffs(params)[outcome]
    return fitness


def cooperation_of(outcomes: Counts) -> Floats:
    """The share of each player's moves that were c, or 1 if it made none."""
    cooperations = outcomes[..., Outcome.REWARD] + outcomes[..., Outcome.SUCKER]
    moves = cooperations + outcomes[..., Outcome.TEMPTATION] + outcomes[..., Outcome.PUNISHMENT]
    return np.asarray(np.divide(cooperations, moves, out=np.ones(moves.shape), where=moves > 0))


def weights_of(side: Side, params: Params) -> Floats:
    """The formula `weight`, by [tournament, player]. The default is not shifted here."""
    if "weight" not in own_selection_formulas(params):
        return side.fitness
    values = constants_of(params) | _own_values(side, params)
    weights = _filled(params.weight, values, side.fitness.shape)
    is_usable = np.isfinite(weights)
    if reproduction_of(params).draws_parents_by_weight:
        is_usable = (weights >= 0) & (weights <= HIGHEST_WEIGHT)
    for tournament, seat in np.argwhere(~is_usable):
        weights[tournament, seat] = weight_of(side.standing(tournament, seat, params), params)
    return weights


def chances_to_adopt(learners: Side, models: Side, params: Params) -> Floats:
    """The formula `adopt` as a probability, by [tournament, learner, model]."""
    learners_weights = weights_of(learners, params)
    models_weights = weights_of(models, params)
    if "adopt" not in own_selection_formulas(params):
        return (models_weights[:, None, :] > learners_weights[:, :, None]).astype(float)

    values: dict[str, Any] = constants_of(params)
    for name, value in ({"weight": learners_weights} | _own_values(learners, params)).items():
        values[name] = value[:, :, None] if np.ndim(value) else value
    for name, value in ({"weight": models_weights} | _own_values(models, params)).items():
        values[PARTNER + name] = value[:, None, :] if np.ndim(value) else value
    chances = _filled(params.adopt, values, (*learners_weights.shape, models.size))
    if not np.isfinite(chances).all():
        for tournament, learner, model in np.argwhere(~np.isfinite(chances)):
            chances[tournament, learner, model] = chance_to_adopt(
                learners.standing(tournament, learner, params),
                models.standing(tournament, model, params),
                params,
            )
    return chances.clip(0, 1, out=chances)


def _own_values(side: Side, params: Params) -> dict[str, Any]:
    """The traits come last, since a trait's name means the trait."""
    return {
        "fitness": side.fitness,
        "degree": params.players - 1,
        "cooperation": side.cooperation,
        **genes_of(side.player),
    }


def _filled(formula: str, values: Mapping[str, Any], shape: tuple[int, ...]) -> Floats:
    """A new array of the formula's values, even if they do not depend on the player."""
    filled = np.empty(shape)
    filled[...] = evaluate_arrays(parse(formula), values)
    return filled
