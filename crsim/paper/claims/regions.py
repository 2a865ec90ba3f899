"""Claims of Sections 5.2.1 to 5.2.4: the regions Dⁿ, rare ecologies, and Raquel-and-the-Bobs."""

from functools import partial

import numpy as np
import polars as pl

from crsim.paper.claims import rules
from crsim.paper.claims.rules import Claim
from crsim.paper.estimates import Array, Estimate, highest, lowest, mean, ratio, share
from crsim.paper.published import PAPERS_RUNS, TABLE_4_SETTINGS
from crsim.paper.studies import Studies, in_region, side_by_side

# The two sides of Q(D) = 1. A partner is still tolerable after one mutual defection at the first.
TAU_BOUNDARY = [2.4, 2.400001]

# Those of Table 4, then of Table 5. At π₀ = 1.6, Table 4 lists D¹ without a count.
_LOW_PI0S = [1.8, 2.0, 2.2, 2.4, 2.6, 2.8, 2.0, 2.4, 2.8]

_WITHOUT_D0 = ({"omega": 0.65}, {"refusal": 3.0})  # the exceptions of footnote 7


def _table_4(studies: Studies, label: pl.Expr) -> Array:
    """1 where a run has the label, with a column for each setting of Table 4."""
    return side_by_side(
        studies.hits("sensitivity", label, **where)[:, 0] for where in TABLE_4_SETTINGS
    )


def _highest_share(hits: Array) -> Estimate:
    return highest(partial(share, setting) for setting in hits.T)


def _least_d0(studies: Studies) -> Estimate:
    wanted = [where not in _WITHOUT_D0 for where in TABLE_4_SETTINGS]
    hits = _table_4(studies, in_region("D0"))[:, wanted]
    return lowest(partial(share, setting) for setting in hits.T)


def _relative_frequency(studies: Studies, region: str, other: str) -> Estimate:
    first, second = (_table_4(studies, in_region(each)).mean(axis=1) for each in (region, other))
    return ratio(first, second)


def spikes(studies: Studies) -> pl.DataFrame:
    """The standard episodes, each with its `height`: the highest mean fitness during it."""
    fitness, episodes = studies.series("sorts"), studies.episodes("sorts")
    spans = episodes.select("run", "start", "end").iter_rows()
    heights = [fitness[run, start - 1 : end].max() for run, start, end in spans]
    return episodes.with_columns(height=pl.Series(heights, dtype=pl.Float64))


def _spike_height(studies: Studies) -> Estimate:
    by_run = spikes(studies).group_by("run", maintain_order=True).agg(pl.col("height").mean())
    return mean(by_run["height"].to_numpy())


def _spikes_above_3(studies: Studies) -> Estimate:
    runs = spikes(studies).filter(pl.col("height") > 3)["run"].to_numpy()
    return share(np.isin(np.arange(studies.sample("sorts")), runs).astype(np.float64))


# Episodes come from the bubble sort of the study `sorts`, which is the standard scenario.
CLAIMS = (
    Claim(
        name="d0-everywhere",
        source="§5.2.1, footnote 7",
        statement="Fully cooperative ecologies appear at almost every setting.",
        paper="all but two",
        measure="The lowest share of runs in D⁰ at a setting of Table 4, apart from ω = "
        "0.65 and R = 3,",
        target=rules.SEEN_IN_40,
        estimate=_least_d0,
        studies=("sensitivity",),
        figure="table-4",
    ),
    Claim(
        name="d1-ends-at-tau-2.4",
        source="§5.2.3, Tables 4 and 5",
        statement="From τ = 2.4 on, one mutual defection ends play, and region D¹ is absent.",
        paper="1 in 80 at 2.4",
        measure="The higher of the shares of runs in D¹ at τ = 2.4 and just above it",
        target=rules.as_rare_as(1, 2 * PAPERS_RUNS),
        estimate=lambda s: _highest_share(
            s.hits("tau-boundary", in_region("D1"), tau=TAU_BOUNDARY)
        ),
        studies=("tau-boundary",),
        figure="tau-boundary",
    ),
    Claim(
        name="d1-absent-low-pi0",
        source="§5.2.3, Tables 4 and 5",
        statement="Region D¹ is absent at low and intermediate π₀.",
        paper="4 in 360",
        measure="The share of runs in D¹ at π₀ from 1.8 to 2.8, with the values of both tables "
        "counted twice,",
        target=rules.as_rare_as(4, PAPERS_RUNS * len(_LOW_PI0S)),
        estimate=lambda s: s.share_in("sensitivity", "D1", pi0=_LOW_PI0S),
        studies=("sensitivity",),
        figure="table-4",
    ),
    Claim(
        name="d1-long-tournament",
        source="§5.2.3",
        statement="Region D¹ is still evident at 400 iterations.",
        paper="some",
        measure="The share of runs in D¹",
        target=rules.SOME,
        estimate=lambda s: s.share_in("long-tournament", "D1"),
        studies=("long-tournament",),
        figure="variants",
    ),
    Claim(
        name="d2-rarer",
        source="§5.2.4",
        statement="Region D² is much less in evidence than D¹.",
        paper="much less",
        measure="Over Table 4, the number of runs in D² over that in D¹",
        target=rules.MUCH_LESS,
        estimate=lambda s: _relative_frequency(s, "D2", "D1"),
        studies=("sensitivity",),
        figure="table-4",
    ),
    Claim(
        name="d3-rarer",
        source="§5.2.4",
        statement="Region D³ is even rarer than D².",
        paper="rarer",
        measure="Over Table 4, the number of runs in D³ over that in D²",
        target=rules.at_most(1),
        estimate=lambda s: _relative_frequency(s, "D3", "D2"),
        studies=("sensitivity",),
        figure="table-4",
    ),
    Claim(
        name="no-d3-long-memory",
        source="§5.2",
        statement="Even at ω = 0.9, no ecology inhabits a region beyond D².",
        paper="0 in 40",
        measure="The share of runs in D³ or D⁴",
        target=rules.as_rare_as(0, PAPERS_RUNS),
        estimate=lambda s: s.share_in("sensitivity", "D3", "D4", omega=0.9),
        studies=("sensitivity",),
        figure="table-4",
    ),
    Claim(
        name="cycles-rare",
        source="§5.2.4",
        statement="Cyclic ecologies are rare at any setting.",
        paper="rare",
        measure="The highest share of cyclic runs at a setting of Table 4",
        target=rules.RARE,
        estimate=lambda s: _highest_share(_table_4(s, pl.col("cyclic"))),
        studies=("sensitivity",),
        figure="table-4",
    ),
    Claim(
        name="late-wallflowers-rare",
        source="§5.2.4",
        statement="Ecologies rarely fall from cooperation to wallflowers.",
        paper="rare",
        measure="The highest share of runs with late wallflowers at a setting of Table 4",
        target=rules.RARE,
        estimate=lambda s: _highest_share(_table_4(s, pl.col("late_wallflower"))),
        studies=("sensitivity",),
        figure="table-4",
    ),
    Claim(
        name="raquel-frequent",
        source="Figure 3",
        statement="Raquel-and-the-Bobs is frequent in the standard scenario.",
        paper="frequent",
        measure="The share of standard runs with an episode confirmed by replay",
        target=rules.COMMON,
        estimate=lambda s: share(s.episode_counts("sorts").clip(max=1)),
        studies=("sorts",),
        figure="figure-8",
    ),
    Claim(
        name="raquel-spikes",
        source="§5.2.3, Figure 3",
        statement="Spikes of Raquel-and-the-Bobs reach slightly above the payoff of mutual "
        "cooperation.",
        paper="slightly above 3",
        measure="The highest mean fitness during an episode, on average,",
        target=rules.between(3, 3 + rules.SMALL),
        estimate=_spike_height,
        # The paper judged by eye, from runs drawn over each other, where the highest stand out.
        second_reading=rules.Reading(
            "The share of runs with a spike above 3", rules.SOME, _spikes_above_3
        ),
        studies=("sorts",),
        figure="figure-8",
    ),
)
