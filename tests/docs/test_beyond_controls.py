"""The controls of the studies in docs/beyond.md are what the page says that they are."""

import pytest

import crsim
from crsim.model.plain.evolution import evolve

RULES = ("noise", "reproduction", "threshold", "memory", "familiarity", "signal")
STUDIES = [f"beyond-{name}" for name in RULES]
PAPERS_RULES = {key: getattr(crsim.Params(), key) for key in ("accept", "appeal", "learn")}


def payoffs(params):
    """By the plain model, which needs no compiling, and therefore in a small tournament."""
    small = params.replace(players=6, iterations=20)
    rows = evolve(small, generations=2, seed=1, run=0)
    return [{key: row[key] for key in row if key.startswith(("fitness", "share"))} for row in rows]


@pytest.mark.parametrize("study", STUDIES)
def test_each_setting_has_a_control_that_plays_exactly_as_under_random_choice(study):
    treated, controlled = set(), set()
    for setting in crsim.Experiment.load(study).settings:
        random_choice = setting.params.replace(omega=1, **PAPERS_RULES)
        is_control = payoffs(setting.params) == payoffs(random_choice)
        (controlled if is_control else treated).add(random_choice)
    assert treated == controlled
