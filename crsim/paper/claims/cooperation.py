"""The measurements for `cooperation.toml`: choice and refusal against other kinds of matching."""

from functools import partial

from crsim.model.params import Params
from crsim.paper.claims.claim import Measurement
from crsim.paper.claims.common import share_of_runs_in
from crsim.paper.estimates import (
    Array,
    Estimate,
    jackknife,
    largest_gap,
    mean,
    paired,
    share,
    sigma_difference,
)
from crsim.paper.studies import Studies, in_region

_STUDIES_OF_FIGURES_2_TO_5 = ("random-choice", "standard", "high-refusal", "low-memory")
_NEAR_A_LEVEL = 0.1  # in fitness


def _early_fitness(studies: Studies, study: str) -> Array:
    """Fitness up to generation 25, by which the paper's footnote 5 says that it levels out."""
    return studies.series(study)[:, :25]


def _fitness_gain_over_random_choice(studies: Studies) -> Estimate:
    return paired(studies.run_means("standard"), studies.run_means("random-choice"))


def _standard_spread_minus(studies: Studies, other_study: str) -> Estimate:
    return sigma_difference(studies.last_half("standard"), studies.last_half(other_study))


def _early_gain_over_round_robin(studies: Studies) -> Estimate:
    standard = _early_fitness(studies, "standard").mean(axis=1)
    round_robin = _early_fitness(studies, "round-robin").mean(axis=1)
    return paired(standard, round_robin)


def _dip(fitness: Array) -> float:
    """How far the mean across runs falls below its value in generation 1."""
    means = fitness.mean(axis=0)
    return float(means[0] - means.min())


def _dip_beyond_a_fraction_of_round_robin(studies: Studies, fraction: float) -> Estimate:
    """The standard scenario's early dip in fitness, minus a fraction of round-robin's.

    A ratio of the dips would be simpler, but it has no interval if one of them is 0.
    """

    def excess(standard: Array, round_robin: Array) -> float:
        return _dip(standard) - fraction * _dip(round_robin)

    return jackknife(
        excess, _early_fitness(studies, "standard"), _early_fitness(studies, "round-robin")
    )


def _largest_drift_after_generation_25(studies: Studies) -> Estimate:
    """How far fitness in the last half lies from that in generations 25 to 50, at most."""
    pairs = []
    for study in _STUDIES_OF_FIGURES_2_TO_5:
        pairs.append((studies.run_means(study), studies.run_means_from_25_to_50(study)))
    return largest_gap(pairs)


def _fitness_with_random_choice(studies: Studies) -> Estimate:
    return mean(studies.run_means("random-choice"))


def _share_short_of_full_cooperation(studies: Studies) -> Estimate:
    return share(studies.has_label("random-choice", ~in_region("D0")))


def _share_in_full_defection(studies: Studies) -> Estimate:
    """The share of runs that spend at least half of their time near the payoff of defection.

    This mirrors the rule by which a run counts as fully cooperative.
    """
    is_near = studies.last_half("random-choice") <= Params().punishment + _NEAR_A_LEVEL
    share_of_time = is_near.mean(axis=1)
    return share(share_of_time >= 0.5)


MEASUREMENTS: dict[str, Measurement] = {
    "most-cooperate": share_of_runs_in("D0", study="standard"),
    "two-regions": share_of_runs_in("D0", "D1", study="standard"),
    "fitter-than-random-choice": _fitness_gain_over_random_choice,
    "narrower-than-random-choice": partial(_standard_spread_minus, other_study="random-choice"),
    "narrower-than-round-robin": partial(_standard_spread_minus, other_study="round-robin"),
    "faster-than-round-robin": _early_gain_over_round_robin,
    "shallower-dip": partial(_dip_beyond_a_fraction_of_round_robin, fraction=1 / 2),
    "shallower-dip, second reading": partial(_dip_beyond_a_fraction_of_round_robin, fraction=2 / 3),
    "levels-out": _largest_drift_after_generation_25,
    "random-choice-below-3": _fitness_with_random_choice,
    "random-choice-many-fail": _share_short_of_full_cooperation,
    "random-choice-few-defect": _share_in_full_defection,
}
