"""The measurements for `genes.toml`: runs in which τ or ω evolves, or "floats" as the paper says.

`gene` is "tau" or "omega". It chooses the setting of the study `floating` in which that gene
evolves. A run's value of the gene is always the mean over its players.
"""

from functools import partial

import numpy as np

from crsim.paper.claims.claim import Measurement
from crsim.paper.estimates import (
    Array,
    Estimate,
    Flags,
    difference,
    exact,
    highest,
    lowest_share,
    mean,
    share,
)
from crsim.paper.studies import Studies, in_region

# With a gene in these ranges, one sucker's payoff ends play. The paper writes that as Q(L) < 1.
_INTOLERANT_TAU = (2.1, 3.0)
_INTOLERANT_OMEGA = (0.0, 8 / 15)
_LOW_OMEGA = (0.0, 0.3)  # what Section 5.4 itself calls low


def _late_values(studies: Studies, gene: str) -> Array:
    """Each run's value of the gene, averaged over the last half of the generations."""
    return studies.run_means("floating", f"{gene}_mean", evolve=gene)


def _final_values(studies: Studies, gene: str) -> Array:
    """Each run's value of the gene in its last generation."""
    return studies.series("floating", f"{gene}_mean", evolve=gene)[:, -1]


def _is_within(values: Array, limits: tuple[float, float]) -> Flags:
    low, high = limits
    return (low <= values) & (values <= high)


def _share_that_end_intolerant(studies: Studies) -> Estimate:
    """The share with floating τ or that with floating ω, whichever is lower."""
    by_tau = _is_within(_final_values(studies, "tau"), _INTOLERANT_TAU)
    by_omega = _is_within(_final_values(studies, "omega"), _INTOLERANT_OMEGA)
    return lowest_share([by_tau, by_omega])


def _mean_of_gene(studies: Studies, gene: str) -> Estimate:
    return mean(_late_values(studies, gene))


def _mean_fitness(studies: Studies, gene: str) -> Estimate:
    return mean(studies.run_means("floating", evolve=gene))


def _fitness_minus(studies: Studies, gene: str, other_study: str) -> Estimate:
    """Mean fitness when the gene evolves, minus that in another study. The runs are not paired."""
    return difference(_mean_fitness(studies, gene), mean(studies.run_means(other_study)))


def _share_in_the_clusters_of_tau(studies: Studies) -> Estimate:
    tau = _final_values(studies, "tau")
    return share(_is_within(tau, (2.1, 2.25)) | _is_within(tau, (2.7, 3.0)))


def _height_of_the_third_peak_of_tau(studies: Studies) -> Estimate:
    """The share of runs that end near τ = 1.4, minus the mean share in the two bins beside that."""
    tau = _final_values(studies, "tau")
    in_peak = _is_within(tau, (1.3, 1.5)).astype(float)
    below_peak = _is_within(tau, (1.1, 1.3)).astype(float)
    above_peak = _is_within(tau, (1.5, 1.7)).astype(float)
    return mean(in_peak - (below_peak + above_peak) / 2)


def _share_in_the_gap_of_tau(studies: Studies) -> Estimate:
    return share(_is_within(_final_values(studies, "tau"), (1.5, 1.7)))


def _share_that_end_with_a_high_omega(studies: Studies) -> Estimate:
    is_intolerant = _is_within(_final_values(studies, "omega"), _INTOLERANT_OMEGA)
    return share(~is_intolerant)


def _excess_of_wallflowers_within(
    studies: Studies, gene: str, limits: tuple[float, float]
) -> Estimate:
    """Whether wallflower runs tend to have the gene within the limits: if so, this is above 0.

    The share of wallflower runs within the limits must exceed both one half and the share of the
    other runs. The result is its lead over the larger of those two.
    """
    is_wallflower = studies.has_label("floating", in_region("wallflower"), evolve=gene)
    is_within = _is_within(_late_values(studies, gene), limits)
    share_of_wallflowers = share(is_within[is_wallflower])
    share_of_others = share(is_within[~is_wallflower])
    if share_of_others.value > 0.5:
        return difference(share_of_wallflowers, share_of_others)
    return difference(share_of_wallflowers, exact(0.5))


def _highest_mean_omega(studies: Studies) -> Estimate:
    """The highest mean ω in any block of generations.

    The study `early-omega` has many short runs, and so gives the early blocks more precisely.
    The later blocks come from the study `floating`.
    """
    early_blocks = _means_of_doubling_blocks(studies.series("early-omega", "omega_mean"))
    all_blocks = _means_of_doubling_blocks(studies.series("floating", "omega_mean", evolve="omega"))
    blocks = early_blocks + all_blocks[len(early_blocks) :]
    return highest(partial(mean, block) for block in blocks)


def _means_of_doubling_blocks(series: Array) -> list[Array]:
    """Each run's mean over generation 1, then over generation 2, then 3–4, 5–8, and so on."""
    generations = series.shape[1]
    means = []
    start = 0
    stop = 1
    while start < generations:
        means.append(np.mean(series[:, start:stop], axis=1))
        start = stop
        stop *= 2
    return means


MEASUREMENTS: dict[str, Measurement] = {
    "intolerance-evolves": _share_that_end_intolerant,
    "floating-tau-level": partial(_mean_of_gene, gene="tau"),
    "floating-tau-fitness": partial(_mean_fitness, gene="tau"),
    "floating-tau-clusters": _share_in_the_clusters_of_tau,
    "floating-tau-third-peak": _height_of_the_third_peak_of_tau,
    "floating-tau-gap": _share_in_the_gap_of_tau,
    "floating-tau-wallflowers": partial(
        _excess_of_wallflowers_within, gene="tau", limits=_INTOLERANT_TAU
    ),
    "floating-omega-level": partial(_mean_of_gene, gene="omega"),
    "floating-omega-peak": _highest_mean_omega,
    "floating-omega-many-high": _share_that_end_with_a_high_omega,
    "floating-omega-wallflowers": partial(
        _excess_of_wallflowers_within, gene="omega", limits=_LOW_OMEGA
    ),
    "floating-tau-below-standard": partial(_fitness_minus, gene="tau", other_study="standard"),
    "floating-omega-below-standard": partial(_fitness_minus, gene="omega", other_study="standard"),
    "floating-tau-above-random-choice": partial(
        _fitness_minus, gene="tau", other_study="random-choice"
    ),
    "floating-omega-above-random-choice": partial(
        _fitness_minus, gene="omega", other_study="random-choice"
    ),
}
