"""Claims of Section 5.2.2: where every player ends up alone. The machines are Mealy machines."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from crsim.paper.claims import rules
from crsim.paper.claims.rules import Claim
from crsim.paper.estimates import Array, Estimate, highest, lowest, ratio, share
from crsim.paper.published import PAPERS_RUNS, TABLE_4, TABLE_5
from crsim.paper.studies import Studies, in_region, side_by_side

_WALLFLOWER = in_region("wallflower")
_LOW_OMEGAS = [omega for omega in TABLE_4["omega"] if omega <= 0.5]
_LOW_REFUSALS = [refusal for refusal in TABLE_4["refusal"] if refusal < 2]
_CELLS = [{"pi0": pi0, "tau": tau} for (pi0, tau), cell in TABLE_5.items() if "W" in cell[1]]
_AMONG = "Among the runs that are wallflowers or in D⁰, the share of wallflowers"
_MANY_GENERATIONS = 25  # as many as the paper judges a region by


def _long_trapped(studies: Studies) -> Estimate:
    alone = studies.series("low-memory", "share_wallflower") >= 0.5
    return share((alone.sum(axis=1) >= _MANY_GENERATIONS).astype(np.float64))


def _against_d0(studies: Studies, study: str, settings: Sequence[dict[str, Any]]) -> Estimate:
    """The share of wallflowers among the runs that are wallflowers or in D⁰, where it is highest.

    It is above one half if wallflowers outnumber D⁰ at one of the settings.
    """

    def among_the_two(where: dict[str, Any]) -> Array:
        in_either = studies.hits(study, in_region("wallflower", "D0"), **where) > 0
        return studies.hits(study, _WALLFLOWER, **where)[in_either]

    return highest(partial(share, among_the_two(where)) for where in settings)


def _in_the_papers_cells(studies: Studies) -> Estimate:
    hits = side_by_side(
        studies.hits("tau-pi0", _WALLFLOWER, pi0=pi0, tau=tau)[:, 0] for pi0, tau in TABLE_5
    )
    marked = ["W" in phenomena.split() for _, phenomena in TABLE_5.values()]
    return ratio(hits[:, marked].sum(axis=1), hits.sum(axis=1), most=1)


def _below_the_boundary(studies: Studies) -> Estimate:
    hits = studies.hits("pi0-boundary", _WALLFLOWER, pi0=[1.9, 2.05])
    return lowest(partial(share, setting) for setting in hits.T)


def _one_in_40(tau: float) -> Claim:
    return Claim(
        name=f"wallflowers-tau-{tau}",
        source="Table 4",
        statement=f"Wallflowers are rare at τ = {tau}.",
        paper="1 in 40",
        measure="The share of wallflower runs",
        target=rules.as_rare_as(1, PAPERS_RUNS),
        estimate=lambda s: s.share_in("wallflowers", "wallflower", tau=tau),
        studies=("wallflowers",),
        figure="wallflowers",
    )


# Where the paper saw none and gives no number of runs, it is taken to have made its usual 40.
CLAIMS = (
    Claim(
        name="wallflowers-high-refusal",
        source="Figure 4",
        statement="At R = 2.75, some ecologies are trapped as wallflowers.",
        paper="some",
        measure="The share of wallflower runs",
        target=rules.SOME,
        estimate=lambda s: s.share_in("high-refusal", "wallflower"),
        studies=("high-refusal",),
        figure="figure-4",
    ),
    Claim(
        name="wallflowers-order-high-refusal",
        source="Table 4",
        statement="At R = 2.75, wallflowers outnumber the ecologies in D⁰.",
        paper="listed before D⁰",
        measure=_AMONG,
        target=rules.LISTED_FIRST,
        estimate=lambda s: _against_d0(s, "sensitivity", [{"refusal": 2.75}]),
        studies=("sensitivity",),
        figure="table-4",
    ),
    Claim(
        name="wallflowers-refusal-3",
        source="§5.2.2",
        statement="At R = 3, almost all ecologies become wallflowers.",
        paper="almost all",
        measure="The share of wallflower runs",
        target=rules.NEARLY_ALL,
        estimate=lambda s: s.share_in("wallflowers", "wallflower", refusal=3.0),
        studies=("wallflowers",),
        figure="wallflowers",
    ),
    Claim(
        name="no-wallflowers-low-refusal",
        source="§5.2",
        statement="Wallflowers are absent when R is below 2.",
        paper="0 in 320",
        measure="The share of wallflower runs at R < 2",
        target=rules.as_rare_as(0, PAPERS_RUNS * len(_LOW_REFUSALS)),
        estimate=lambda s: s.share_in("sensitivity", "wallflower", refusal=_LOW_REFUSALS),
        studies=("sensitivity",),
        figure="table-4",
    ),
    Claim(
        name="wallflowers-low-omega",
        source="§5.2, Table 4",
        statement="When ω is so low that one sucker's payoff ends play, wallflowers are common, "
        "but fewer than D⁰.",
        paper="common, and listed after D⁰",
        measure=f"{_AMONG}, at the ω up to 0.5 where it is highest,",
        target=rules.outnumbered(rules.COMMON),
        estimate=lambda s: _against_d0(s, "sensitivity", [{"omega": w} for w in _LOW_OMEGAS]),
        studies=("sensitivity",),
        figure="table-4",
    ),
    Claim(
        name="wallflowers-persist",
        source="Figure 5",
        statement="At ω = 0.4, some ecologies are trapped as wallflowers for many generations.",
        paper="some",
        measure="The share of runs with 25 or more generations in which half of the payoffs are W",
        target=rules.SOME,
        estimate=_long_trapped,
        studies=("low-memory",),
        figure="figure-5",
    ),
    *map(_one_in_40, (2.2, 2.4)),
    Claim(
        name="wallflowers-tau-2.8",
        source="§5.2.2, Table 4",
        statement="At τ = W = 2.8, some ecologies become wallflowers, but fewer than reach D⁰.",
        paper="some, and listed after D⁰",
        measure=_AMONG,
        target=rules.outnumbered(rules.SOME),
        estimate=lambda s: _against_d0(s, "sensitivity", [{"tau": 2.8}]),
        studies=("sensitivity",),
        figure="table-4",
    ),
    Claim(
        name="wallflowers-low-pi0",
        source="Tables 4 and 5",
        statement="Wallflowers are rare at π₀ = 1.6 and 1.8.",
        paper="1 in 120",
        measure="The share of wallflower runs, with π₀ = 1.6 counted twice as in the paper,",
        target=rules.as_rare_as(1, 3 * PAPERS_RUNS),
        estimate=lambda s: s.share_in("wallflowers", "wallflower", pi0=[1.6, 1.6, 1.8]),
        studies=("wallflowers",),
        figure="wallflowers",
    ),
    Claim(
        name="wallflowers-table-5",
        source="§5.2.2, Table 5",
        statement="In general, wallflowers appear only at the higher values of τ for each π₀.",
        paper="in 9 of 18 cells",
        measure="The share of the table's wallflower runs that lie in those nine cells",
        target=rules.NEARLY_ALL,
        estimate=_in_the_papers_cells,
        studies=("tau-pi0",),
        figure="table-5",
    ),
    Claim(
        name="wallflowers-order-table-5",
        source="Table 5",
        statement="Wherever Table 5 has wallflowers, they are fewer than the ecologies in D⁰.",
        paper="listed after D⁰ in all 9 cells",
        measure=f"{_AMONG}, in the cell where it is highest,",
        target=rules.LISTED_SECOND,
        estimate=lambda s: _against_d0(s, "tau-pi0", _CELLS),
        studies=("tau-pi0",),
        figure="table-5",
    ),
    Claim(
        name="wallflowers-below-boundary",
        source="§5.2.2",
        statement="At ω = 0.6, wallflowers emerge at π₀ = 1.90 and 2.05, below the boundary.",
        paper="some at both",
        measure="The lower of the two shares of wallflower runs",
        target=rules.SEEN_IN_40,
        estimate=_below_the_boundary,
        studies=("pi0-boundary",),
        figure="variants",
    ),
    Claim(
        name="no-wallflowers-above-boundary",
        source="§5.2.2",
        statement="At ω = 0.6, no wallflowers emerge at π₀ = 2.10 and 2.20, above the boundary.",
        paper="none",
        measure="The share of wallflower runs",
        target=rules.as_rare_as(0, 2 * PAPERS_RUNS),
        estimate=lambda s: s.share_in("pi0-boundary", "wallflower", pi0=[2.1, 2.2]),
        studies=("pi0-boundary",),
        figure="variants",
    ),
    Claim(
        name="no-wallflowers-60-players",
        source="§5.2.2",
        statement="With 60 players and 400 iterations, no wallflowers emerge at ω = 0.3 and 0.4.",
        paper="none",
        measure="The share of wallflower runs",
        target=rules.as_rare_as(0, 2 * PAPERS_RUNS),
        estimate=lambda s: s.share_in("large-population", "wallflower", omega=[0.3, 0.4]),
        studies=("large-population",),
        figure="variants",
    ),
    Claim(
        name="no-wallflowers-one-state",
        source="§5.3",
        statement="With one state, no wallflowers emerge at high τ.",
        paper="none",
        measure="The share of wallflower runs at τ = 2.2, 2.4 and 2.8",
        target=rules.as_rare_as(0, 3 * PAPERS_RUNS),
        estimate=lambda s: s.share_in("one-state", "wallflower", tau=[2.2, 2.4, 2.8]),
        studies=("one-state",),
        figure="variants",
    ),
    Claim(
        name="two-cooperators-suffice",
        source="§3, §5.2.2",
        statement="Among intolerant players, wallflowers take over only if the first "
        "population has fewer than two cooperators.",
        paper="a hypothesis",
        measure="The share of wallflower runs at τ = 2.2, when two founders always cooperate,",
        target=rules.shares((0, 0.01), (0, rules.SOME.low)),
        estimate=lambda s: s.share_in(
            "first-cooperators", "wallflower", tau=2.2, founders={"always cooperate": 2}
        ),
        studies=("first-cooperators",),
        figure="first-cooperators",
    ),
)
