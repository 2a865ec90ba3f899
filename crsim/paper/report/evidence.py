"""The tables that test our explanations of where we differ from the paper.

The main difference is that we see more wallflowers with Mealy machines than the paper does. The
explanation is that those runs begin with fewer than two self-cooperators. One table observes that
in random first populations, and another intervenes by choosing some of the founders. A third
judges the affected claims again on other samples, such as the runs that start cooperative.

Two more tables concern smaller differences. One shows both sides of τ = 2.4, where the paper's
result depends on how a tie is rounded. The other shows how high fitness spikes, by the number of
"Raquels", which are the paper's name for the pure cooperators whom everyone else seeks out.
"""

from typing import Any

import polars as pl

from crsim.analysis.regions.levels import region_levels
from crsim.model.params import Params
from crsim.paper.claims import CLAIMS, sensitivity, wallflowers
from crsim.paper.claims.analytic import games_of_defectors
from crsim.paper.claims.claim import Claim, judge
from crsim.paper.claims.regions import TAUS_AT_THE_BOUNDARY, spikes
from crsim.paper.estimates import share
from crsim.paper.report.verdicts import EstimateText, Row, format_estimate, format_finding
from crsim.paper.studies import (
    CooperativeStarts,
    MooreMachines,
    Studies,
    in_region,
    starts_cooperative,
)

# The settings in which the kind of machine decides how many runs become wallflowers.
_CASES: dict[str, dict[str, Any]] = {
    "τ = 2.2, Mealy": {"tau": 2.2, "machine": "mealy"},
    "τ = 2.2, Moore": {"tau": 2.2, "machine": "moore"},
    "π₀ = 1.6, Mealy": {"pi0": 1.6, "machine": "mealy"},
    "π₀ = 1.6, Moore": {"pi0": 1.6, "machine": "moore"},
}
_CHOSEN_FOUNDERS = {
    "Two defectors": {"always defect": 2},
    "One cooperator": {"always cooperate": 1},
    "Two cooperators": {"always cooperate": 2},
    "Thirty defectors": {"always defect": 30},
}


def evidence_tables(studies: Studies) -> dict[str, Any]:
    """The tables by their names in the templates, and the `cases` that head their columns.

    `intervened` and `tau_boundary` rest on optional studies, and are empty without those.
    """
    return {
        "cases": list(_CASES),
        "observed": [_wallflowers_by_first_population(studies, case) for case in _CASES],
        "intervened": _wallflowers_by_chosen_founders(studies),
        "other_samples": _verdicts_on_other_samples(studies),
        "tau_boundary": _both_sides_of_the_tau_boundary(studies),
        "spike_heights": _spike_heights_by_raquels(studies),
    }


def _wallflowers_by_first_population(studies: Studies, case: str) -> Row:
    """Count one case's wallflower runs, by whether they began with two self-cooperators."""
    where = _CASES[case]
    is_wallflower = studies.has_label("wallflowers", in_region("wallflower"), **where)
    starts_with_two = starts_cooperative(studies, "wallflowers", **where)
    starts_with_fewer = ~starts_with_two
    trapped_with_fewer = share(is_wallflower[starts_with_fewer])
    return {
        "case": case,
        "starts_with_fewer": format_estimate(share(starts_with_fewer), is_share=True),
        "trapped_with_fewer": format_estimate(trapped_with_fewer, is_share=True),
        "trapped_with_two": int(is_wallflower[starts_with_two].sum()),
        "runs_with_two": int(starts_with_two.sum()),
    }


def _wallflowers_by_chosen_founders(studies: Studies) -> dict[str, list[EstimateText]]:
    """For each choice of founders, the share of wallflower runs in each of the cases."""
    if not studies.has("first-cooperators"):
        return {}
    table = {"Nobody": _wallflower_shares(studies, "wallflowers")}
    for label, founders in _CHOSEN_FOUNDERS.items():
        table[label] = _wallflower_shares(studies, "first-cooperators", founders=founders)
    return table


def _wallflower_shares(studies: Studies, study: str, **where: Any) -> list[EstimateText]:
    """The share of wallflower runs in each of the cases."""
    cells = []
    for case in _CASES.values():
        estimate = studies.share_in(study, "wallflower", **case, **where)
        cells.append(format_estimate(estimate, is_share=True))
    return cells


def _verdicts_on_other_samples(studies: Studies) -> list[Row]:
    """Judge some claims on all runs, on the runs that start cooperative, and on Moore machines.

    A claim gets a row if it differs from the paper in any of the three.
    """
    samples = (studies, CooperativeStarts(studies), MooreMachines(studies))
    names = list(wallflowers.MEASUREMENTS)
    names += ["d1-ends-at-tau-2.4", "d1-absent-low-pi0"]
    names += list(sensitivity.MEASUREMENTS)
    rows = []
    for name in names:
        claim = CLAIMS[name]
        cells = [_verdict_cell(claim, sample) for sample in samples]
        if any(cell["verdict"] == "differs" for cell in cells if cell is not None):
            rows.append({"claim": name, "statement": claim.statement, "cells": cells})
    return rows


def _verdict_cell(claim: Claim, sample: Studies) -> Row | None:
    """The claim's value and verdict on a sample, or None if that lacks the claim's studies."""
    if not sample.has(*claim.studies):
        return None
    finding = judge(claim, sample)
    return {"value": format_finding(finding).value, "verdict": finding.verdict}


def _both_sides_of_the_tau_boundary(studies: Studies) -> list[Row]:
    """What happens at τ = 2.4, where a tie decides whether play goes on, and just above it."""
    if not studies.has("tau-boundary"):
        return []
    rows = []
    for tau in TAUS_AT_THE_BOUNDARY:
        params = Params(tau=tau)
        share_in_d1 = studies.share_in("tau-boundary", "D1", tau=tau)
        row = {
            "tau": tau,
            "games": games_of_defectors(params),
            "level": region_levels(params)["wallflower"],
            "d1": format_estimate(share_in_d1, is_share=True),
        }
        rows.append(row)
    return rows


def _spike_heights_by_raquels(studies: Studies) -> list[Row]:
    """How high the episodes reach, by the number of Raquels at their peak."""
    height = pl.col("height")
    by_raquels = spikes(studies).group_by("raquels")
    table = by_raquels.agg(episodes=pl.len(), height=height.mean(), above_3=(height > 3).sum())
    return table.sort("raquels").to_dicts()
