"""The measurements for `wallflowers.toml`: runs in which every player ends up alone."""

from collections.abc import Sequence
from typing import Any

from crsim.paper.claims.claim import Measurement
from crsim.paper.claims.common import share_of_runs_in
from crsim.paper.estimates import Estimate, highest_share, lowest_share, ratio, share
from crsim.paper.published import TABLE_4, TABLE_5, Observation
from crsim.paper.studies import Studies, in_region, side_by_side

_IS_WALLFLOWER = in_region("wallflower")
_MANY_GENERATIONS = 25  # as many as the paper judges a region by


def _lists_wallflowers(entry: Observation) -> bool:
    return "W" in entry.phenomena.split()


_LOW_REFUSALS = [refusal for refusal in TABLE_4["refusal"] if refusal < 2]
_SETTINGS_OF_LOW_OMEGA = [{"omega": omega} for omega in TABLE_4["omega"] if omega <= 0.5]
_CELLS_WITH_WALLFLOWERS = [
    {"pi0": pi0, "tau": tau} for (pi0, tau), entry in TABLE_5.items() if _lists_wallflowers(entry)
]


def _wallflower_share(study: str, **where: Any) -> Measurement:
    return share_of_runs_in("wallflower", study=study, **where)


def _wallflowers_against_d0(study: str, settings: Sequence[dict[str, Any]]) -> Measurement:
    """The measurement of the wallflowers' share among the runs that are wallflowers or in D⁰.

    It is taken at whichever setting has the highest share, so it is above one half if wallflowers
    outnumber the fully cooperative runs at any of the settings.
    """

    def measurement(studies: Studies) -> Estimate:
        samples = []
        for where in settings:
            is_either = studies.has_label(study, in_region("wallflower", "D0"), **where)
            is_wallflower = studies.has_label(study, _IS_WALLFLOWER, **where)
            samples.append(is_wallflower[is_either])
        return highest_share(samples)

    return measurement


def _share_trapped_for_long(studies: Studies) -> Estimate:
    """The share of runs with many generations in which half of the payoffs were for being alone."""
    is_trapped = studies.series("low-memory", "share_wallflower") >= 0.5
    generations_trapped = is_trapped.sum(axis=1)
    return share(generations_trapped >= _MANY_GENERATIONS)


def _share_of_wallflowers_in_the_papers_cells(studies: Studies) -> Estimate:
    """Of our wallflower runs in Table 5, the share that lie where the paper has wallflowers too."""
    is_wallflower = side_by_side(
        studies.has_label("tau-pi0", _IS_WALLFLOWER, pi0=pi0, tau=tau) for pi0, tau in TABLE_5
    )
    is_papers_cell = [_lists_wallflowers(entry) for entry in TABLE_5.values()]
    in_papers_cells = is_wallflower[:, is_papers_cell].sum(axis=1)
    in_all_cells = is_wallflower.sum(axis=1)
    return ratio(in_papers_cells, in_all_cells, upper_bound=1)


def _lower_share_below_the_pi0_boundary(studies: Studies) -> Estimate:
    is_wallflower = side_by_side(
        studies.has_label("pi0-boundary", _IS_WALLFLOWER, pi0=pi0) for pi0 in (1.9, 2.05)
    )
    return lowest_share(is_wallflower.T)


MEASUREMENTS: dict[str, Measurement] = {
    "wallflowers-high-refusal": _wallflower_share("high-refusal"),
    "wallflowers-order-high-refusal": _wallflowers_against_d0("sensitivity", [{"refusal": 2.75}]),
    "wallflowers-refusal-3": _wallflower_share("wallflowers", refusal=3.0),
    "no-wallflowers-low-refusal": _wallflower_share("sensitivity", refusal=_LOW_REFUSALS),
    "wallflowers-low-omega": _wallflowers_against_d0("sensitivity", _SETTINGS_OF_LOW_OMEGA),
    "wallflowers-persist": _share_trapped_for_long,
    "wallflowers-tau-2.2": _wallflower_share("wallflowers", tau=2.2),
    "wallflowers-tau-2.4": _wallflower_share("wallflowers", tau=2.4),
    "wallflowers-tau-2.8": _wallflowers_against_d0("sensitivity", [{"tau": 2.8}]),
    # π₀ = 1.6 counts twice, because both Table 4 and Table 5 have it.
    "wallflowers-low-pi0": _wallflower_share("wallflowers", pi0=[1.6, 1.6, 1.8]),
    "wallflowers-table-5": _share_of_wallflowers_in_the_papers_cells,
    "wallflowers-order-table-5": _wallflowers_against_d0("tau-pi0", _CELLS_WITH_WALLFLOWERS),
    "wallflowers-below-boundary": _lower_share_below_the_pi0_boundary,
    "no-wallflowers-above-boundary": _wallflower_share("pi0-boundary", pi0=[2.1, 2.2]),
    "no-wallflowers-60-players": _wallflower_share("large-population", omega=[0.3, 0.4]),
    "no-wallflowers-one-state": _wallflower_share("one-state", tau=[2.2, 2.4, 2.8]),
    "two-cooperators-suffice": _wallflower_share(
        "first-cooperators", tau=2.2, founders={"always cooperate": 2}
    ),
}
