"""Our counterparts of the paper's tables, and the tables that say what was run.

A table is a list of rows, and a row is a dict whose keys the template reads.
"""

from typing import Any

from crsim.analysis.averages import summary
from crsim.model.declarations import CHOICES
from crsim.model.labels import axis_label, describe
from crsim.paper.claims.common import share_of_runs_with_an_episode
from crsim.paper.estimates import mean
from crsim.paper.published import TABLE_2, TABLE_4, TABLE_5
from crsim.paper.report.verdicts import Row, format_estimate
from crsim.paper.studies import Studies
from crsim.theory import self_cooperation_probability, self_play_probability

# The row of `Results.summary` for each setting, by the study's name and then the setting's id.
Summaries = dict[str, dict[str, Row]]

# Self-play strings, each with a number of states.
_THEOREM_1_EXAMPLES = (("c:c", 2), ("d:c", 2), ("dc:c", 2), ("cd:c", 2), ("cd:c", 16), ("dd:c", 16))
_STUDIES_WITH_THEIR_OWN_TABLE = ("sensitivity", "tau-pi0", "first-cooperators")


def counterpart_tables(studies: Studies) -> dict[str, Any]:
    """The tables, by the names that they have in the templates."""
    summaries: Summaries = {}
    for name, reader in studies.results.items():
        rows = summary(reader).to_dicts()
        summaries[name] = {row["setting"]: row for row in rows}
    return {
        "table_2": _table_2(),
        "theorem_1": _examples_of_theorem_1(),
        "table_4": _table_4(studies, summaries),
        "table_5": _table_5(studies, summaries),
        "sorts": [_sort_row(studies, "bubble"), _sort_row(studies, "random")],
        "other_settings": _other_settings(studies, summaries),
        "sizes": [_size_row(studies, summaries, name) for name in studies.results],
    }


def _table_2() -> list[Row]:
    rows = []
    for states, printed in TABLE_2.items():
        probability = float(self_cooperation_probability(states=states))
        rows.append({"states": states, "paper": printed, "probability": probability})
    return rows


def _examples_of_theorem_1() -> list[Row]:
    """The probability of a few self-play strings, by the printed formula and in truth."""
    rows = []
    for string, states in _THEOREM_1_EXAMPLES:
        printed = self_play_probability(string, states=states, published=True)
        correct = self_play_probability(string, states=states)
        rows.append({"string": string, "states": states, "printed": printed, "correct": correct})
    return rows


def _table_4(studies: Studies, summaries: Summaries) -> dict[str, list[Row]]:
    """The four parts of Table 4, by the label of the parameter that each varies."""
    parts = {}
    for parameter, entries in TABLE_4.items():
        rows = []
        for value, entry in entries.items():
            ours = _mealy_and_moore(studies, summaries, "sensitivity", {parameter: value})
            rows.append({"value": value, "paper": entry, "ours": ours})
        parts[axis_label(parameter)] = rows
    return parts


def _table_5(studies: Studies, summaries: Summaries) -> list[Row]:
    rows = []
    for (pi0, tau), entry in TABLE_5.items():
        ours = _mealy_and_moore(studies, summaries, "tau-pi0", {"pi0": pi0, "tau": tau})
        rows.append({"pi0": pi0, "tau": tau, "paper": entry, "ours": ours})
    return rows


def _mealy_and_moore(
    studies: Studies, summaries: Summaries, study: str, where: dict[str, float]
) -> list[Row]:
    """The summary of one setting with each kind of machine."""
    rows = []
    for machine in CHOICES["machine"]:
        setting = studies.setting(study, machine=machine, **where)
        rows.append(summaries[study][setting.id])
    return rows


def _sort_row(studies: Studies, sort: str) -> Row:
    """The episodes of Raquel-and-the-Bobs, and the diversity, under one way of sorting."""
    episode_counts = studies.episode_counts("sorts", sort=sort)
    share_with_episode = share_of_runs_with_an_episode(studies, "sorts", sort=sort)
    self_play_types = studies.run_means("sorts", "self_play_types", sort=sort)
    diversity = studies.run_means("sorts", "genetic_diversity", sort=sort)
    return {
        "sort": sort,
        "runs": len(episode_counts),
        "episodes": int(episode_counts.sum()),
        "per_run": format_estimate(mean(episode_counts)),
        "share": format_estimate(share_with_episode, is_share=True),
        "types": format_estimate(mean(self_play_types)),
        "diversity": format_estimate(mean(diversity)),
    }


def _other_settings(studies: Studies, summaries: Summaries) -> list[Row]:
    """The summary of each setting that no other table shows."""
    rows = []
    for name, reader in studies.results.items():
        if name in _STUDIES_WITH_THEIR_OWN_TABLE:
            continue
        for setting in reader.settings:
            changes = describe(setting.params.changes())
            rows.append(summaries[name][setting.id] | {"study": name, "changes": changes})
    return rows


def _size_row(studies: Studies, summaries: Summaries, study: str) -> Row:
    """How large a study is, for the report's section on its method."""
    reader = studies.results[study]
    runs_of_settings = [row["runs"] for row in summaries[study].values()]
    return {
        "name": study,
        "description": reader.description,
        "settings": len(runs_of_settings),
        "runs": sum(runs_of_settings),
        "fewest": min(runs_of_settings),
        "most": max(runs_of_settings),
        "generations": reader.settings[0].generations,
        "seed": reader.settings[0].seed,
    }
