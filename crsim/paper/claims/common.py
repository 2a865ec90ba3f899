"""Measurements that several topics use."""

from typing import Any

from crsim.paper.claims.claim import Measurement
from crsim.paper.estimates import Estimate, share
from crsim.paper.studies import Studies


def share_of_runs_in(*regions: str, study: str, **where: Any) -> Measurement:
    """The measurement of the share of a study's runs that lie in any of the regions.

    `where` chooses the setting, and a list of values pools several settings. For example,
    `share_of_runs_in("D1", study="sensitivity", pi0=[1.8, 2.0])`.
    """

    def measurement(studies: Studies) -> Estimate:
        return studies.share_in(study, *regions, **where)

    return measurement


def share_of_runs_with_an_episode(studies: Studies, study: str, **where: Any) -> Estimate:
    """The share of runs with at least one episode of Raquel-and-the-Bobs."""
    return share(studies.episode_counts(study, **where) > 0)
