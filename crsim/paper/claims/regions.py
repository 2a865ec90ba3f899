"""The measurements for `regions.toml`: the regions Dⁿ, rare ecologies, and Raquel-and-the-Bobs.

In region Dⁿ, players defect n times and then cooperate. Episodes of Raquel-and-the-Bobs are read
from the study `sorts`, whose default setting is the standard scenario.
"""

from functools import partial

import numpy as np
import polars as pl

from crsim.paper.claims.claim import Measurement
from crsim.paper.claims.common import share_of_runs_in, share_of_runs_with_an_episode
from crsim.paper.estimates import Estimate, Flags, highest_share, lowest_share, mean, ratio, share
from crsim.paper.published import TABLE_4_SETTINGS
from crsim.paper.studies import Studies, in_region, side_by_side

# After one mutual defection, a partner is still tolerable at the first τ, and not at the second.
TAUS_AT_THE_BOUNDARY = (2.4, 2.400001)

# The low and intermediate values of π₀. The paper's 1.6 is left out, because Table 4 lists D¹
# there without a count.
_LOW_PI0S_OF_TABLE_4 = [1.8, 2.0, 2.2, 2.4, 2.6, 2.8]
_LOW_PI0S_OF_TABLE_5 = [2.0, 2.4, 2.8]

_EXCEPTIONS_OF_FOOTNOTE_7 = ({"omega": 0.65}, {"refusal": 3.0})


def _has_label_in_table_4(studies: Studies, label: pl.Expr) -> Flags:
    """Whether a run has the label, with a row for each run and a column for each setting."""
    return side_by_side(
        studies.has_label("sensitivity", label, **where) for where in TABLE_4_SETTINGS
    )


def _lowest_share_in_d0(studies: Studies) -> Estimate:
    is_in_d0 = _has_label_in_table_4(studies, in_region("D0"))
    is_counted = [where not in _EXCEPTIONS_OF_FOOTNOTE_7 for where in TABLE_4_SETTINGS]
    return lowest_share(is_in_d0[:, is_counted].T)


def _higher_share_in_d1_at_the_boundary(studies: Studies) -> Estimate:
    is_in_d1 = side_by_side(
        studies.has_label("tau-boundary", in_region("D1"), tau=tau) for tau in TAUS_AT_THE_BOUNDARY
    )
    return highest_share(is_in_d1.T)


def _relative_frequency(studies: Studies, region: str, other_region: str) -> Estimate:
    """The number of runs in one region over the number in another, across all of Table 4."""
    in_this_region = _has_label_in_table_4(studies, in_region(region)).mean(axis=1)
    in_other_region = _has_label_in_table_4(studies, in_region(other_region)).mean(axis=1)
    return ratio(in_this_region, in_other_region)


def _highest_share_in_table_4(studies: Studies, label: str) -> Estimate:
    """The share of runs with a label, such as "cyclic", at the setting where it is highest."""
    has_label = _has_label_in_table_4(studies, pl.col(label))
    return highest_share(has_label.T)


def spikes(studies: Studies) -> pl.DataFrame:
    """The standard scenario's episodes, each with its `height`: its highest mean fitness."""
    fitness = studies.series("sorts")
    episodes = studies.episodes("sorts")
    heights = []
    for run, start, end in episodes.select("run", "start", "end").iter_rows():
        heights.append(fitness[run, start - 1 : end].max())  # generations count from 1
    return episodes.with_columns(height=pl.Series(heights, dtype=pl.Float64))


def _mean_spike_height(studies: Studies) -> Estimate:
    """The mean height of a spike. A run counts once, however many episodes it has."""
    by_run = spikes(studies).group_by("run", maintain_order=True).agg(pl.col("height").mean())
    return mean(by_run["height"].to_numpy())


def _share_with_a_spike_above_3(studies: Studies) -> Estimate:
    high_spikes = spikes(studies).filter(pl.col("height") > 3)
    every_run = np.arange(studies.sample("sorts"))
    return share(np.isin(every_run, high_spikes["run"].to_numpy()))


MEASUREMENTS: dict[str, Measurement] = {
    "d0-everywhere": _lowest_share_in_d0,
    "d1-ends-at-tau-2.4": _higher_share_in_d1_at_the_boundary,
    "d1-absent-low-pi0": share_of_runs_in(
        "D1", study="sensitivity", pi0=_LOW_PI0S_OF_TABLE_4 + _LOW_PI0S_OF_TABLE_5
    ),
    "d1-long-tournament": share_of_runs_in("D1", study="long-tournament"),
    "d2-rarer": partial(_relative_frequency, region="D2", other_region="D1"),
    "d3-rarer": partial(_relative_frequency, region="D3", other_region="D2"),
    "no-d3-long-memory": share_of_runs_in("D3", "D4", study="sensitivity", omega=0.9),
    "cycles-rare": partial(_highest_share_in_table_4, label="cyclic"),
    "late-wallflowers-rare": partial(_highest_share_in_table_4, label="late_wallflower"),
    "raquel-frequent": partial(share_of_runs_with_an_episode, study="sorts"),
    "raquel-spikes": _mean_spike_height,
    "raquel-spikes, second reading": _share_with_a_spike_above_3,
}
