"""Claims of the abstract and Section 4: choice and refusal against other ways to match players."""

from functools import partial
from itertools import permutations

import numpy as np

from crsim.model.params import Params
from crsim.paper.claims import rules
from crsim.paper.claims.rules import Claim
from crsim.paper.estimates import (
    Array,
    Estimate,
    extra_spread,
    highest,
    jackknife,
    mean,
    paired,
    share,
)
from crsim.paper.studies import Studies, in_region

# Footnote 5: the means level out by about this generation.
_TRANSIENT = 25
_FIGURES_2_TO_5 = ("random-choice", "standard", "high-refusal", "low-memory")


def _early(studies: Studies, study: str) -> Array:
    return studies.series(study)[:, :_TRANSIENT]


def _dip(fitness: Array) -> float:
    """How far the mean across runs falls below its value in generation 1."""
    means = fitness.mean(axis=0)
    return float(means[0] - means.min())


def _excess_dip(studies: Studies, share: float) -> Estimate:
    """A difference, since a ratio has no interval when one of the two does not dip at all."""
    samples = (_early(studies, study) for study in ("standard", "round-robin"))
    return jackknife(lambda ours, other: _dip(ours) - share * _dip(other), *samples)


def _later_drift(studies: Studies) -> Estimate:
    def levels(study: str) -> list[Array]:
        settled = studies.series(study)[:, _TRANSIENT - 1 : 2 * _TRANSIENT].mean(axis=1)
        return [studies.level(study), settled]

    pairs = (pair for study in _FIGURES_2_TO_5 for pair in permutations(levels(study)))
    return highest(partial(paired, *pair) for pair in pairs)


def _full_defection(studies: Studies) -> Estimate:
    """Judged as D⁰ is: at least half of the time within 0.1 of the level."""
    near = studies.late("random-choice") <= Params().punishment + 0.1
    return share((near.mean(axis=1) >= 0.5).astype(np.float64))


CLAIMS = (
    Claim(
        name="most-cooperate",
        source="Abstract",
        statement="Most ecologies evolve to essentially full cooperation.",
        paper="most",
        measure="The share of standard runs in D⁰",
        target=rules.MOST,
        estimate=lambda s: s.share_in("standard", "D0"),
        studies=("standard",),
        figure="figure-3",
    ),
    Claim(
        name="two-regions",
        source="§4, §5.2, Figure 3",
        statement="Standard ecologies cluster in just two narrow regions.",
        paper="almost all",
        measure="The share of standard runs in D⁰ or D¹",
        target=rules.NEARLY_ALL,
        estimate=lambda s: s.share_in("standard", "D0", "D1"),
        studies=("standard",),
        figure="figure-3",
    ),
    Claim(
        name="fitter-than-random-choice",
        source="§4",
        statement="Fitness is higher with choice and refusal than with random choice.",
        paper="higher",
        measure="The standard m̄ minus that of random choice",
        target=rules.HIGHER,
        estimate=lambda s: paired(s.level("standard"), s.level("random-choice")),
        studies=("standard", "random-choice"),
        figure="figure-2",
    ),
    Claim(
        name="narrower-than-random-choice",
        source="Abstract",
        statement="Payoffs are more narrowly confined than with random choice.",
        paper="narrower",
        measure="The standard σ̄ minus that of random choice",
        target=rules.LOWER,
        estimate=lambda s: extra_spread(s.late("standard"), s.late("random-choice")),
        studies=("standard", "random-choice"),
        figure="figure-2",
    ),
    Claim(
        name="narrower-than-round-robin",
        source="Abstract",
        statement="Payoffs are more narrowly confined than with round-robin matching.",
        paper="narrower",
        measure="The standard σ̄ minus that of round-robin",
        target=rules.LOWER,
        estimate=lambda s: extra_spread(s.late("standard"), s.late("round-robin")),
        studies=("standard", "round-robin"),
        figure="round-robin",
    ),
    Claim(
        name="faster-than-round-robin",
        source="§4",
        statement="Cooperation emerges faster than with round-robin matching.",
        paper="faster",
        measure="Mean fitness in generations 1–25, standard minus round-robin,",
        target=rules.HIGHER,
        estimate=lambda s: paired(
            _early(s, "standard").mean(axis=1), _early(s, "round-robin").mean(axis=1)
        ),
        studies=("standard", "round-robin"),
        figure="round-robin",
    ),
    Claim(
        name="shallower-dip",
        source="§4",
        statement="The initial dip in fitness is much shallower than with round-robin matching.",
        paper="much shallower",
        measure="The standard dip of mean fitness in generations 1–25, minus half that of "
        "round-robin,",
        target=rules.at_most(0),
        estimate=partial(_excess_dip, share=1 / 2),
        second_reading=rules.Reading(
            "The same, minus two thirds,", rules.at_most(0), partial(_excess_dip, share=2 / 3)
        ),
        studies=("standard", "round-robin"),
        figure="round-robin",
    ),
    Claim(
        name="levels-out",
        source="Footnote 5",
        statement="Mean fitness levels out by about generation 25.",
        paper="small changes",
        measure="The largest difference between m̄ and the mean of generations 25–50, in the "
        "scenarios of Figures 2 to 5,",
        target=rules.LITTLE,
        estimate=_later_drift,
        studies=_FIGURES_2_TO_5,
        figure="figure-3",
    ),
    Claim(
        name="random-choice-below-3",
        source="§4, Figure 2",
        statement="With random choice, fitness stays well below that of full cooperation.",
        paper="well below 3",
        measure="Its m̄",
        target=rules.at_most(3 - rules.LARGE).or_leniently(rules.at_most(3 - rules.SMALL)),
        estimate=lambda s: mean(s.level("random-choice")),
        studies=("random-choice",),
        figure="figure-2",
    ),
    Claim(
        name="random-choice-many-fail",
        source="§4, Figure 2",
        statement="With random choice, many ecologies do not reach full cooperation.",
        paper="many",
        measure="The share of its runs outside D⁰",
        target=rules.COMMON,
        estimate=lambda s: share(s.hits("random-choice", ~in_region("D0"))),
        studies=("random-choice",),
        figure="figure-2",
    ),
    Claim(
        name="random-choice-few-defect",
        source="§4, Figure 2",
        statement="With random choice, only a small fraction evolve to full defection.",
        paper="small fraction",
        measure="The share of its runs that mostly stay within 0.1 of the payoff of mutual "
        "defection",
        target=rules.RARE,
        estimate=_full_defection,
        studies=("random-choice",),
        figure="figure-2",
    ),
)
