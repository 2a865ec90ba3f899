"""The report's tables: the paper's made anew, and the evidence for the causes of differences."""

from typing import Any

import numpy as np
import polars as pl

from crsim.analysis.averages import summary
from crsim.analysis.regions.levels import region_levels
from crsim.model.labels import axis_label, describe
from crsim.model.params import CHOICES, Params
from crsim.model.setting import Setting
from crsim.paper.claims import CLAIMS, sensitivity, wallflowers
from crsim.paper.claims.analytic import games_of_defectors
from crsim.paper.claims.regions import TAU_BOUNDARY, spikes
from crsim.paper.claims.rules import judge
from crsim.paper.estimates import mean, share
from crsim.paper.published import TABLE_2, TABLE_4, TABLE_5
from crsim.paper.report.verdicts import written, written_finding
from crsim.paper.studies import (
    CooperativeStarts,
    MooreMachines,
    Studies,
    in_region,
    starts_cooperative,
)
from crsim.results import reader_of
from crsim.theory import self_cooperation_probability, self_play_probability

Row = dict[str, Any]

_THEOREM_1_EXAMPLES = (("c:c", 2), ("d:c", 2), ("dc:c", 2), ("cd:c", 2), ("cd:c", 16), ("dd:c", 16))
_SHOWN_ELSEWHERE = ("sensitivity", "tau-pi0", "first-cooperators")


def tables(studies: Studies) -> dict[str, Any]:
    summaries = {
        name: {row["setting"]: row for row in summary(reader_of(results)).to_dicts()}
        for name, results in studies.results.items()
    }

    def both_machines(study: str, **where: Any) -> list[Row]:
        settings = (studies.setting(study, machine=kind, **where) for kind in CHOICES["machine"])
        return [summaries[study][setting.id] for setting in settings]

    return {
        "table_2": [
            (states, printed, float(self_cooperation_probability(states=states)))
            for states, printed in TABLE_2.items()
        ],
        "theorem_1": [_theorem_1(string, states) for string, states in _THEOREM_1_EXAMPLES],
        "table_4": {
            axis_label(name): [
                (value, paper, both_machines("sensitivity", **{name: value}))
                for value, paper in rows.items()
            ]
            for name, rows in TABLE_4.items()
        },
        "table_5": [
            (pi0, tau, paper, both_machines("tau-pi0", pi0=pi0, tau=tau))
            for (pi0, tau), paper in TABLE_5.items()
        ],
        "sorts": [_sort(studies, sort) for sort in ("bubble", "random")],
        "further": [
            summaries[name][setting.id] | {"study": name, "changes": _changes(setting)}
            for name, results in studies.results.items()
            if name not in _SHOWN_ELSEWHERE
            for setting in results.settings
        ],
        "sizes": [_size(studies, name, summaries[name]) for name in studies.results],
    }


def _theorem_1(string: str, states: int) -> tuple[Any, ...]:
    printed = self_play_probability(string, states=states, published=True)
    return string, states, printed, self_play_probability(string, states=states)


def _changes(setting: Setting) -> str:
    return describe(setting.params.changes())


def _sort(studies: Studies, sort: str) -> Row:
    counts = studies.episode_counts("sorts", sort=sort)
    return {
        "sort": sort,
        "runs": len(counts),
        "episodes": int(counts.sum()),
        "per_run": written(mean(counts)),
        "share": written(share(counts.clip(max=1)), is_share=True),
        "types": written(mean(studies.level("sorts", "self_play_types", sort=sort))),
        "diversity": written(mean(studies.level("sorts", "genetic_diversity", sort=sort))),
    }


def _size(studies: Studies, study: str, rows: dict[str, Row]) -> Row:
    results = studies.results[study]
    runs = [row["runs"] for row in rows.values()]
    return {
        "name": study,
        "description": results.description,
        "settings": len(runs),
        "runs": sum(runs),
        "fewest": min(runs),
        "most": max(runs),
        "generations": results.settings[0].generations,
        "seed": results.settings[0].seed,
    }


# Where the kind of machine decides how many ecologies become wallflowers.
_CASES: list[tuple[str, dict[str, Any]]] = [
    (f"{label}, {machine.title()}", where | {"machine": machine})
    for label, where in (("τ = 2.2", {"tau": 2.2}), ("π₀ = 1.6", {"pi0": 1.6}))
    for machine in CHOICES["machine"]
]
_FOUNDERS = {
    "Two defectors": {"always defect": 2},
    "One cooperator": {"always cooperate": 1},
    "Two cooperators": {"always cooperate": 2},
    "Thirty defectors": {"always defect": 30},
}


def evidence(studies: Studies) -> dict[str, Any]:
    """The tables of the report's explanations. One is empty if its study has not been run."""
    return {
        "observed": [_observed(studies, *case) for case in _CASES],
        "cases": [label for label, _ in _CASES],
        "intervened": _intervened(studies) if studies.has("first-cooperators") else {},
        "other_views": _other_views(studies),
        "tau_sides": [_tau_side(studies, tau) for tau in TAU_BOUNDARY]
        if studies.has("tau-boundary")
        else [],
        "spike_heights": _spike_heights(studies),
    }


def _observed(studies: Studies, label: str, where: dict[str, Any]) -> Row:
    """Wallflower runs, by whether the random first population had two self-cooperators."""
    trapped = studies.hits("wallflowers", in_region("wallflower"), **where)[:, 0]
    two = starts_cooperative(studies, "wallflowers", **where)
    return {
        "case": label,
        "starts_with_fewer": written(share((~two).astype(np.float64)), is_share=True),
        "fewer": written(share(trapped[~two]), is_share=True),
        "trapped_with_two": int(trapped[two].sum()),
        "runs_with_two": int(two.sum()),
    }


def _intervened(studies: Studies) -> Row:
    """The share of wallflower runs for each choice of founders, in each of the cases."""

    def row(study: str, **founders: Any) -> list[Any]:
        shares = (studies.share_in(study, "wallflower", **at, **founders) for _, at in _CASES)
        return [written(each, is_share=True) for each in shares]

    chosen = {name: row("first-cooperators", founders=each) for name, each in _FOUNDERS.items()}
    return {"Nobody": row("wallflowers")} | chosen


def _other_views(studies: Studies) -> list[Row]:
    """Claims about Mealy machines that differ as they stand, or would in another view."""
    views = (studies, CooperativeStarts(studies), MooreMachines(studies))
    on_d1 = [CLAIMS["d1-ends-at-tau-2.4"], CLAIMS["d1-absent-low-pi0"]]
    rows = []
    for claim in (*wallflowers.CLAIMS, *on_d1, *sensitivity.CLAIMS):
        findings = [judge(claim, view) if view.has(*claim.studies) else None for view in views]
        if any(finding and finding.verdict == "differs" for finding in findings):
            cells = [each and (written_finding(each), each.verdict) for each in findings]
            rows.append({"claim": claim.name, "statement": claim.statement, "cells": cells})
    return rows


def _tau_side(studies: Studies, tau: float) -> Row:
    params = Params(tau=tau)
    return {
        "tau": tau,
        "games": games_of_defectors(params),
        "level": region_levels(params)["wallflower"],
        "d1": written(studies.share_in("tau-boundary", "D1", tau=tau), is_share=True),
    }


def _spike_heights(studies: Studies) -> list[Row]:
    height = pl.col("height")
    by_size = spikes(studies).group_by("raquels")
    table = by_size.agg(episodes=pl.len(), height=height.mean(), above_3=(height > 3).sum())
    return table.sort("raquels").to_dicts()
