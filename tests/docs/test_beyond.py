"""The study of docs/beyond.md at its smallest, and its controls."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import crsim
from crsim.model.plain.evolution import evolve

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "beyond.md").read_text("utf-8")
RULES = ("noise", "reproduction", "threshold", "memory", "familiarity", "signal")
STUDIES = [f"beyond-{name}" for name in RULES]
PAPERS_RULES = {key: getattr(crsim.Params(), key) for key in ("accept", "appeal", "learn")}
# The warnings that the page explains, each with the study that may give it.
EXPLAINED = [
    ("beyond-neighbours", "The settings differ in"),
    ("beyond-neighbours", "very unequal numbers of updates"),
    ("beyond-games", "the shift of negative payoffs"),
]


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


def printed_tables(cli, capsys, *options):
    """Runs the page's commands and then its script."""
    for line in re.findall(r"^crsim (run .*)", PAGE, re.MULTILINE):
        done = cli(*shlex.split(line), *options)
        assert done.code == 0, done.err
        for printed in done.err.splitlines():
            if "warning" in printed.lower():
                assert any(study in line and words in printed for study, words in EXPLAINED)
    runpy.run_path(str(DOCS / "beyond.py"), run_name="__main__")
    return capsys.readouterr().out.strip().split("\n\n")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # two runs are too few for a test or an interval
def test_a_small_study_gives_the_tables_and_figures(cli, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    tables = printed_tables(cli, capsys, "--runs", 2, "--generations", 20, "--in-process")
    assert [table.splitlines()[0] in PAGE for table in tables] == [True] * 6
    assert {path.name for path in tmp_path.glob("*.png")} == {p.name for p in DOCS.glob("beyond-*")}


@pytest.mark.slow
def test_the_controls_have_relationships_of_about_eight_games():
    settings = [each.params for each in crsim.Experiment.load("beyond-mechanisms").settings]
    controls = {p for p in settings if p.omega == 1 or (p.matching, p.accept) == ("pairs", "1")}
    assert len(controls) == 3
    for params in controls:
        played = crsim.tournament(["grim"] * 36, params)
        lengths = played.pairs()["games"] if params.breakup else played.games[played.games > 0]
        assert lengths.mean() == pytest.approx(8.3, abs=0.7)


@pytest.mark.slow
def test_each_rule_of_parting_ends_the_pairs_that_its_name_says():
    rules = runpy.run_path(str(DOCS / "beyond.py"))["PARTING_RULES"]
    bundled = {each.params.accept for each in crsim.Experiment.load("beyond-parting").settings}
    assert bundled == {"1", *rules.values()}

    def parts(accept, *strategies):
        params = crsim.Params(players=2, iterations=5, matching="pairs", accept=accept)
        return crsim.tournament(strategies, params).pairs().height > 1

    cheating, defecting = ("always cooperate", "always defect"), ("always defect",) * 2
    found = {
        name: (parts(rule, *cheating), parts(rule, *defecting)) for name, rule in rules.items()
    }
    assert found == {
        "Only the cheated leave": (True, False),
        "Only two defectors part": (False, True),
        "Both, which is out-for-tat": (True, True),
    }
