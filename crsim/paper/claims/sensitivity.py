"""Claims of Section 5.2 and Figure 6: how fitness and its spread respond to τ, ω, π₀ and R."""

from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from crsim.model.labels import SYMBOLS
from crsim.model.params import Params
from crsim.paper.claims import rules
from crsim.paper.claims.rules import Claim
from crsim.paper.estimates import Array, Estimate, extra_spread, highest, lowest, paired
from crsim.paper.published import TABLE_4
from crsim.paper.studies import Studies, side_by_side


def _late(studies: Studies, name: str, values: list[float]) -> Array:
    """Fitness in the last half, by run, value of the parameter, and generation."""
    wheres: list[dict[str, Any]] = [{name: value} for value in values]
    return side_by_side(studies.late("sensitivity", **where) for where in wheres)


def _range_of_means(studies: Studies, name: str) -> Estimate:
    levels = _late(studies, name, list(TABLE_4[name])).mean(axis=2).T
    distinct = np.unique(levels, axis=0)  # two values can play exactly alike, as at a low ω
    return highest(partial(paired, *pair) for pair in permutations(distinct, 2))


def _rise_of_spread(studies: Studies, name: str) -> Estimate:
    values = list(TABLE_4[name])
    half = len(values) // 2
    return extra_spread(_late(studies, name, values[-half:]), _late(studies, name, values[:half]))


def _valley_of_spread(studies: Studies, name: str) -> Estimate:
    values = list(TABLE_4[name])
    standard = values.index(getattr(Params(), name))
    below, near, above = (
        _late(studies, name, part)
        for part in (
            values[: standard - 1],
            values[standard - 1 : standard + 2],
            values[standard + 2 :],
        )
    )
    return lowest(partial(extra_spread, side, near) for side in (below, above))


def _little_effect(name: str) -> Claim:
    return Claim(
        name=f"little-effect-of-{name}",
        source="§5.2, Figure 6",
        statement=f"Raising {SYMBOLS[name]} has little effect on fitness.",
        paper="little effect",
        measure="The highest m̄ among its values minus the lowest",
        target=rules.LITTLE,
        estimate=partial(_range_of_means, name=name),
        studies=("sensitivity",),
        figure="figure-6",
    )


def _spread_rises(name: str) -> Claim:
    return Claim(
        name=f"spread-rises-with-{name}",
        source="§5.2, Figure 6",
        statement=f"Raising {SYMBOLS[name]} tends to disperse the ecologies.",
        paper="larger σ̄",
        measure="The σ̄ at the upper half of its values minus that at the lower half",
        target=rules.HIGHER,
        estimate=partial(_rise_of_spread, name=name),
        studies=("sensitivity",),
        figure="figure-6",
    )


def _spread_dips(name: str) -> Claim:
    return Claim(
        name=f"spread-dips-with-{name}",
        source="§5.2, Figures 6 and 7",
        statement=f"As {SYMBOLS[name]} rises, the ecologies first draw together and then disperse.",
        paper="σ̄ falls, then rises",
        measure="The lesser of the σ̄ below and the σ̄ above the three values around the "
        "standard one, minus the σ̄ at those three,",
        target=rules.HIGHER,
        estimate=partial(_valley_of_spread, name=name),
        studies=("sensitivity",),
        figure="figure-6",
    )


CLAIMS = (
    *map(_little_effect, ("tau", "omega", "pi0")),
    Claim(
        name="refusal-lowers-fitness",
        source="§5.2, Figure 6",
        statement="Fitness drops precipitously as R rises.",
        paper="precipitous",
        measure="The m̄ at R = 1 minus that at R = 3",
        target=rules.at_least(2 * rules.LARGE).or_leniently(rules.at_least(rules.LARGE)),
        estimate=lambda s: paired(s.level("sensitivity"), s.level("sensitivity", refusal=3.0)),
        studies=("sensitivity",),
        figure="figure-6",
    ),
    Claim(
        name="long-memory-beats-random-choice",
        source="§5.2",
        statement="Even at ω = 0.9, players are more cooperative than with random choice.",
        paper="higher",
        measure="Mean fitness in generations 25–50, ω = 0.9 minus random choice,",
        target=rules.HIGHER,
        estimate=lambda s: paired(
            s.level("sensitivity", omega=0.9), s.series("random-choice")[:, 24:50].mean(axis=1)
        ),
        studies=("sensitivity", "random-choice"),
        figure="figure-6",
    ),
    *map(_spread_rises, ("pi0", "refusal")),
    *map(_spread_dips, ("tau", "omega")),
)
