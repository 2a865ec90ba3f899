"""Claims of Section 5.4, in which τ or ω evolves."""

from functools import partial

import numpy as np

from crsim.model.labels import SYMBOLS
from crsim.paper.claims import rules
from crsim.paper.claims.rules import Claim
from crsim.paper.estimates import Array, Estimate, difference, exact, highest, lowest, mean, share
from crsim.paper.studies import Studies, in_region

# Where one sucker's payoff ends play in the standard scenario, that is, Q(L) < 1.
_INTOLERANT = {"tau": (2.1, 3.0), "omega": (0.0, 8 / 15)}
_LOW_OMEGA = (0.0, 0.3)  # what the section itself calls low
_LOW_IN_FIGURE_5 = 0.4
_CLUSTERS = ((2.1, 2.25), (2.7, 3.0))
_EVEN_SHARE = sum(high - low for low, high in _CLUSTERS) / 3  # τ ranges from 0 to 3
_FIGURES = {"tau": "figure-9", "omega": "figure-10"}


def _gene(studies: Studies, gene: str) -> Array:
    return studies.level("floating", f"{gene}_mean", evolve=gene)


def _within(values: Array, *ranges: tuple[float, float]) -> Array:
    return np.asarray(sum((low <= values) & (values <= high) for low, high in ranges), np.float64)


def _ends_in(studies: Studies, gene: str, *ranges: tuple[float, float]) -> Array:
    """1 for each run whose mean gene is in one of the ranges in its last generation."""
    return _within(studies.series("floating", f"{gene}_mean", evolve=gene)[:, -1], *ranges)


def _intolerant(studies: Studies) -> Estimate:
    return lowest(partial(share, _ends_in(studies, *each)) for each in _INTOLERANT.items())


def _third_peak(studies: Studies) -> Estimate:
    beside = _ends_in(studies, "tau", (1.1, 1.3), (1.5, 1.7)) / 2
    return mean(_ends_in(studies, "tau", (1.3, 1.5)) - beside)


def _wallflowers_favour(studies: Studies, gene: str, span: tuple[float, float]) -> Estimate:
    """Above 0 if most wallflower runs have the gene in `span`, and more so than other runs."""
    wallflowers = studies.hits("floating", in_region("wallflower"), evolve=gene)[:, 0] > 0
    inside = _within(_gene(studies, gene), span)
    others = share(inside[~wallflowers])
    return difference(share(inside[wallflowers]), others if others.value > 0.5 else exact(0.5))


def _highest_omega(studies: Studies) -> Estimate:
    """The larger sample of early generations stands in for as many blocks as it has."""
    early = _doubling_blocks(studies.series("early-omega", "omega_mean"))
    whole = _doubling_blocks(studies.series("floating", "omega_mean", evolve="omega"))
    return highest(partial(mean, block) for block in early + whole[len(early) :])


def _doubling_blocks(series: Array) -> list[Array]:
    cuts = [2**power for power in range((series.shape[1] - 1).bit_length())]
    return [block.mean(axis=1) for block in np.split(series, cuts, axis=1)]


def _fitness_against(studies: Studies, gene: str, other: str) -> Estimate:
    return difference(mean(studies.level("floating", evolve=gene)), mean(studies.level(other)))


def _below_standard(gene: str) -> Claim:
    return Claim(
        name=f"floating-{gene}-below-standard",
        source="§5.4",
        statement=f"Fitness is lower with floating {SYMBOLS[gene]} than in the standard scenario.",
        paper="lower",
        measure="Its m̄ minus the standard one",
        target=rules.LOWER,
        estimate=lambda s: _fitness_against(s, gene, "standard"),
        studies=("floating", "standard"),
        figure=_FIGURES[gene],
    )


def _above_random_choice(gene: str) -> Claim:
    return Claim(
        name=f"floating-{gene}-above-random-choice",
        source="§4",
        statement=f"Fitness is higher with floating {SYMBOLS[gene]} than with random choice.",
        paper="higher",
        measure="Its m̄ minus that of random choice",
        target=rules.HIGHER,
        estimate=lambda s: _fitness_against(s, gene, "random-choice"),
        studies=("floating", "random-choice"),
        figure=_FIGURES[gene],
    )


CLAIMS = (
    Claim(
        name="intolerance-evolves",
        source="§4",
        statement="Players typically evolve to be intolerant of one defection against a "
        "cooperator.",
        paper="typically",
        measure="The share of runs that end so, with floating τ or floating ω, whichever is lower,",
        target=rules.TYPICAL,
        estimate=_intolerant,
        studies=("floating",),
        figure="figure-9",
    ),
    Claim(
        name="floating-tau-level",
        source="§5.4, Figure 9",
        statement="Floating τ evolves to approximately 2.1.",
        paper="2.1",
        measure="Mean τ",
        target=rules.about(2.1),
        estimate=lambda s: mean(_gene(s, "tau")),
        studies=("floating",),
        figure="figure-9",
    ),
    Claim(
        name="floating-tau-fitness",
        source="§5.4, Figure 9",
        statement="With floating τ, fitness hovers around 2.8.",
        paper="2.8",
        measure="Its m̄",
        target=rules.about(2.8),
        estimate=lambda s: mean(s.level("floating", evolve="tau")),
        studies=("floating",),
        figure="figure-9",
    ),
    Claim(
        name="floating-tau-clusters",
        source="§5.4, Figure 9",
        statement="Mean τ tends to cluster in 2.1–2.25 and 2.7–3.0.",
        paper="tends to",
        measure=f"The share of runs that end in these intervals, which are {_EVEN_SHARE:.0%} "
        "of the range,",
        target=rules.shares((2 * _EVEN_SHARE, 1), (1.5 * _EVEN_SHARE, 1)),
        estimate=lambda s: share(_ends_in(s, "tau", *_CLUSTERS)),
        studies=("floating",),
        figure="figure-9",
    ),
    Claim(
        name="floating-tau-third-peak",
        source="§5.4, Figure 9",
        statement="Floating τ has a third peak around 1.4.",
        paper="a peak",
        measure="The share of runs that end in 1.3–1.5 minus the mean share of 1.1–1.3 and 1.5–1.7",
        target=rules.HIGHER,
        estimate=_third_peak,
        studies=("floating",),
        figure="figure-9",
    ),
    Claim(
        name="floating-tau-gap",
        source="§5.4, Figure 9",
        statement="No ecology inhabits the gap between the peak at τ = 1.4 and τ = 1.7.",
        paper="0 in 196",
        measure="The share of runs that end in 1.5–1.7",
        target=rules.as_rare_as(0, 196),
        estimate=lambda s: share(_ends_in(s, "tau", (1.5, 1.7))),
        studies=("floating",),
        figure="figure-9",
    ),
    Claim(
        name="floating-tau-wallflowers",
        source="§5.4, Figure 9",
        statement="With floating τ, wallflower ecologies appear at high τ.",
        paper="at high τ",
        measure="The share of wallflower runs with mean τ above 2.1, minus that of the "
        "other runs or one half if that is more,",
        target=rules.HIGHER,
        estimate=lambda s: _wallflowers_favour(s, "tau", _INTOLERANT["tau"]),
        studies=("floating",),
        figure="figure-9",
    ),
    Claim(
        name="floating-omega-level",
        source="§5.4, Figure 10",
        statement="Floating ω evolves to a very low level.",
        paper="very low",
        measure="Mean ω",
        target=rules.at_most(_LOW_OMEGA[1]).or_leniently(rules.at_most(_LOW_IN_FIGURE_5)),
        estimate=lambda s: mean(_gene(s, "omega")),
        studies=("floating",),
        figure="figure-10",
    ),
    Claim(
        name="floating-omega-peak",
        source="§5.4, Figure 10",
        statement="Mean ω never rises above the value at which Q(L) = 1.",
        paper="0.53",
        measure="The highest mean ω, of generations 1, 2, 3–4, 5–8 and so on,",
        target=rules.at_most(_INTOLERANT["omega"][1]),
        estimate=_highest_omega,
        studies=("floating", "early-omega"),
        figure="figure-10",
    ),
    Claim(
        name="floating-omega-many-high",
        source="§5.4, Figure 10",
        statement="With floating ω, many ecologies still have a high ω.",
        paper="many",
        measure="The share of runs that end with mean ω above 0.533",
        target=rules.COMMON,
        estimate=lambda s: share(1 - _ends_in(s, "omega", _INTOLERANT["omega"])),
        studies=("floating",),
        figure="figure-10",
    ),
    Claim(
        name="floating-omega-wallflowers",
        source="§5.4, Figure 10",
        statement="With floating ω, wallflower ecologies tend to be limited to ω from 0 to 0.3.",
        paper="tend to",
        measure="The share of wallflower runs with mean ω in that range, minus that of the "
        "other runs or one half if that is more,",
        target=rules.HIGHER,
        estimate=lambda s: _wallflowers_favour(s, "omega", _LOW_OMEGA),
        studies=("floating",),
        figure="figure-10",
    ),
    *map(_below_standard, ("tau", "omega")),
    *map(_above_random_choice, ("tau", "omega")),
)
