"""The measurements for `sensitivity.toml`: how fitness and its spread respond to τ, ω, π₀ and R.

The study `sensitivity` varies one parameter at a time, over the values in the paper's Table 4.
The spread is the paper's σ̄, which is the standard deviation of fitness across runs.
"""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from crsim.model.params import Params
from crsim.paper.claims.claim import Measurement
from crsim.paper.estimates import Array, Estimate, largest_gap, lowest, paired, sigma_difference
from crsim.paper.published import TABLE_4
from crsim.paper.studies import Studies, side_by_side


def _fitness_at(studies: Studies, parameter: str, values: list[float]) -> Array:
    """Fitness in the last half, with the axes (run, value of the parameter, generation)."""
    samples = []
    for value in values:
        where: dict[str, Any] = {parameter: value}
        samples.append(studies.last_half("sensitivity", **where))
    return side_by_side(samples)


def _range_of_fitness(studies: Studies, parameter: str) -> Estimate:
    """The highest mean fitness at any value of the parameter, minus the lowest."""
    fitness = _fitness_at(studies, parameter, list(TABLE_4[parameter]))
    run_means_by_value = fitness.mean(axis=2).T
    # Two values can give exactly the same runs, as at a low ω. Their gap would have no interval.
    distinct = np.unique(run_means_by_value, axis=0)
    return largest_gap(combinations(distinct, 2))


def _fitness_lost_at_high_refusal(studies: Studies) -> Estimate:
    return paired(studies.run_means("sensitivity"), studies.run_means("sensitivity", refusal=3.0))


def _gain_of_long_memory_over_random_choice(studies: Studies) -> Estimate:
    # The runs of `sensitivity` end at generation 50, so their last half is generations 25 to 50.
    long_memory = studies.run_means("sensitivity", omega=0.9)
    return paired(long_memory, studies.run_means_from_25_to_50("random-choice"))


def _rise_of_spread(studies: Studies, parameter: str) -> Estimate:
    """The spread at the upper half of the parameter's values, minus that at the lower half."""
    values = list(TABLE_4[parameter])
    half = len(values) // 2
    upper = _fitness_at(studies, parameter, values[-half:])
    lower = _fitness_at(studies, parameter, values[:half])
    return sigma_difference(upper, lower)


def _depth_of_the_valley_in_spread(studies: Studies, parameter: str) -> Estimate:
    """How much larger the spread is on both sides of the standard value than around it.

    The middle is the standard value with its two neighbours. Of the two sides, the one that rises
    less counts, so the result is positive only if both rise.
    """
    values = list(TABLE_4[parameter])
    standard = values.index(getattr(Params(), parameter))
    below = _fitness_at(studies, parameter, values[: standard - 1])
    middle = _fitness_at(studies, parameter, values[standard - 1 : standard + 2])
    above = _fitness_at(studies, parameter, values[standard + 2 :])
    rise_below = partial(sigma_difference, below, middle)
    rise_above = partial(sigma_difference, above, middle)
    return lowest([rise_below, rise_above])


MEASUREMENTS: dict[str, Measurement] = {
    "little-effect-of-tau": partial(_range_of_fitness, parameter="tau"),
    "little-effect-of-omega": partial(_range_of_fitness, parameter="omega"),
    "little-effect-of-pi0": partial(_range_of_fitness, parameter="pi0"),
    "refusal-lowers-fitness": _fitness_lost_at_high_refusal,
    "long-memory-beats-random-choice": _gain_of_long_memory_over_random_choice,
    "spread-rises-with-pi0": partial(_rise_of_spread, parameter="pi0"),
    "spread-rises-with-refusal": partial(_rise_of_spread, parameter="refusal"),
    "spread-dips-with-tau": partial(_depth_of_the_valley_in_spread, parameter="tau"),
    "spread-dips-with-omega": partial(_depth_of_the_valley_in_spread, parameter="omega"),
}
