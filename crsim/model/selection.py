"""What selection sees of a player: its *weight*, and the chance that it is imitated.

Every rule of reproduction goes by weights. By default a player's weight is its fitness. Parents are
drawn in proportion to their weights, so for that draw the default is shifted up until none is
negative. The formula `weight` replaces all of this, and is taken as it stands.

This module evaluates the formulas `weight` and `adopt`, and words their failures. It serves the
plain model, the exact chances of invasion, and the engine's messages.
"""

from typing import NamedTuple

from crsim.errors import FormulaError
from crsim.model.declarations import constants_of, reproduction_of
from crsim.model.formulas.evaluate import inputs_text, judge
from crsim.model.formulas.names import PARTNER, SELECTION_FORMULAS
from crsim.model.genome import Player, genes_of
from crsim.model.params import Params

# Of a weight by which parents are drawn. The sum over any population then stays finite.
HIGHEST_WEIGHT = 1e300


class Standing(NamedTuple):
    """How a player has done in a tournament, in the terms that `weight` and `adopt` can name."""

    player: Player
    fitness: float
    degree: int  # the number of its neighbours
    cooperation: float  # the share of its moves that were c


def unchecked_weight(standing: Standing, params: Params) -> float:
    """The value of the formula `weight`, whether or not parents can be drawn by it."""
    return judge("weight", params.weight, constants_of(params) | _own_values(standing))


def weight_of(standing: Standing, params: Params) -> float:
    """The value of the formula `weight`. A `FormulaError` says why it cannot be used."""
    if params.weight == SELECTION_FORMULAS["weight"]:
        return standing.fitness
    values = constants_of(params) | _own_values(standing)
    weight = judge("weight", params.weight, values)
    if not reproduction_of(params).draws_parents_by_weight or 0 <= weight <= HIGHEST_WEIGHT:
        return weight

    if weight < 0:
        limit = "cannot be negative"
        remedy = (
            'Add a constant, lower `selection` in "1 - selection + selection * fitness", or use '
            '"exp(selection * fitness)", which is never negative.'
        )
    else:
        limit = f"may be {HIGHEST_WEIGHT:g} at most"
        remedy = "Scale the formula down."
    raise FormulaError(
        f'weight = "{params.weight}" gives {weight:.6g}{inputs_text(params.weight, values)}. '
        f'Under reproduction = "{params.reproduction}" parents are drawn in proportion to their '
        f"weight, so it {limit}. {remedy}"
    )


def chance_to_adopt(learner: Standing, model: Standing, params: Params) -> float:
    """The value of the formula `adopt`. From 1 up it means always, and from 0 down never."""
    learners_weight = weight_of(learner, params)
    models_weight = weight_of(model, params)
    if params.adopt == SELECTION_FORMULAS["adopt"]:  # which never means a trait called `weight`
        return float(models_weight > learners_weight)

    values = constants_of(params) | {"weight": learners_weight, "partner_weight": models_weight}
    values.update(_own_values(learner))
    for name, value in _own_values(model).items():
        values[PARTNER + name] = value
    return judge("adopt", params.adopt, values)


def _own_values(standing: Standing) -> dict[str, float]:
    """The traits come last, since a trait's name means the trait."""
    return {
        "fitness": standing.fitness,
        "degree": standing.degree,
        "cooperation": standing.cooperation,
        **genes_of(standing.player),
    }
