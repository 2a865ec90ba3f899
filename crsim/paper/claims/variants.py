"""Claims of Sections 2.4, 5.3 and 5.5: other machines, and other ways to rank equal players."""

from functools import partial
from itertools import permutations

import numpy as np

from crsim.paper.claims import rules
from crsim.paper.claims.rules import Claim
from crsim.paper.estimates import Array, Estimate, highest, paired, ratio, share
from crsim.paper.published import TABLE_4_SETTINGS
from crsim.paper.studies import Studies


def _largest_gap_between_machines(studies: Studies) -> Estimate:
    levels = (
        [
            studies.level("sensitivity", "fitness_mean", machine=kind, **where)
            for kind in ("mealy", "moore")
        ]
        for where in TABLE_4_SETTINGS
    )
    return highest(partial(paired, *pair) for both in levels for pair in permutations(both))


def _random_over_bubble(studies: Studies, statistic: str) -> Estimate:
    return ratio(
        studies.level("sorts", statistic, sort="random"), studies.level("sorts", statistic)
    )


def _steps(studies: Studies, sort: str) -> Array:
    return np.asarray(np.abs(np.diff(studies.late("sorts", sort=sort))).mean(axis=1))


CLAIMS = (
    Claim(
        name="machines-alike",
        source="§2.4",
        statement="Moore and Mealy machines give similar outcomes, with only subtle differences.",
        paper="subtle",
        measure="The largest difference between their m̄ at a setting of Table 4",
        target=rules.LITTLE,
        estimate=_largest_gap_between_machines,
        studies=("sensitivity",),
        figure="figure-6",
    ),
    Claim(
        name="d1-one-state",
        source="§5.3",
        statement="With one state, D¹ ecologies still occur.",
        paper="some",
        measure="The share of runs in D¹ at the standard τ",
        target=rules.SOME,
        estimate=lambda s: s.share_in("one-state", "D1"),
        studies=("one-state",),
        figure="variants",
    ),
    Claim(
        name="raquel-one-state",
        source="§5.3",
        statement="With one state, Raquel-and-the-Bobs still occurs.",
        paper="some",
        measure="The share of runs at the standard τ with an episode confirmed by replay",
        target=rules.SOME,
        estimate=lambda s: share(s.episode_counts("one-state").clip(max=1)),
        studies=("one-state",),
        figure="variants",
    ),
    Claim(
        name="sort-behaviour",
        source="§5.5",
        statement="Behavioural diversity is sensitive to the sort: the bubble sort lowers it.",
        paper="sensitive",
        measure="The number of self-play types, random sort over bubble sort,",
        target=rules.SENSITIVE,
        estimate=lambda s: _random_over_bubble(s, "self_play_types"),
        studies=("sorts",),
        figure="sorts",
    ),
    Claim(
        name="sort-genes",
        source="§5.5",
        statement="Genetic diversity is not sensitive to the sort.",
        paper="not sensitive",
        measure="Genetic diversity, random sort over bubble sort,",
        target=rules.NOT_SENSITIVE,
        estimate=lambda s: _random_over_bubble(s, "genetic_diversity"),
        studies=("sorts",),
        figure="sorts",
    ),
    Claim(
        name="heap-sort",
        source="§5.5",
        statement="A heap sort does not affect the conclusions.",
        paper="little effect",
        measure="The m̄ of the heap sort minus that of the bubble sort",
        target=rules.within(0, rules.SMALL).or_leniently(rules.within(0, rules.LARGE)),
        estimate=lambda s: paired(s.level("sorts", sort="heap"), s.level("sorts")),
        studies=("sorts",),
        figure="sorts",
    ),
    Claim(
        name="sort-noise",
        source="§5.5",
        statement="A random sort makes the fitness regions noisier.",
        paper="noisier",
        measure="The mean change of fitness between generations, random sort minus bubble sort,",
        target=rules.HIGHER,
        estimate=lambda s: paired(_steps(s, "random"), _steps(s, "bubble")),
        studies=("sorts",),
        figure="sorts",
    ),
    Claim(
        name="sort-raquel",
        source="§5.5",
        statement="A random sort makes Raquel-and-the-Bobs much less frequent.",
        paper="much less",
        measure="The number of confirmed episodes, random sort over bubble sort,",
        target=rules.MUCH_LESS,
        estimate=lambda s: ratio(
            s.episode_counts("sorts", sort="random"), s.episode_counts("sorts")
        ),
        studies=("sorts",),
        figure="sorts",
    ),
)
