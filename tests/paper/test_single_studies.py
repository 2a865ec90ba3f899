"""`crsim reproduce` and its claims, as far as they can be tested without running every study."""

import re

import pytest

from crsim.paper.claims import CLAIMS
from crsim.paper.claims.claim import judge
from crsim.paper.report.figures import episode_panels
from crsim.paper.reproduction import PLANNED_RUNS
from crsim.paper.studies import Studies
from crsim.store.reader import open_reader


def test_every_study_is_bundled_and_has_its_planned_sample(cli, tmp_path):
    settings_in = {each["name"]: each["settings"] for each in cli("list", "--json").json()}
    plan = cli("reproduce", "--out", tmp_path, "--dry-run").out
    for name, runs in PLANNED_RUNS.items():
        total = runs * settings_in[name]
        assert re.search(rf"^{name}: \d+ settings?, {total:,} runs", plan, re.MULTILINE)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [("theorem-1", "differs"), ("table-2", "reproduced"), ("d1-level", "reproduced")],
)
def test_a_claim_of_theory_needs_no_folder(cli, tmp_path, name, verdict):
    done = cli("reproduce", "--claim", name, "--out", tmp_path / "new")
    assert done.out.startswith(f"{name}: {verdict}\n")
    assert not (tmp_path / "new").exists()


def test_a_verdict_follows_stored_runs(stored):
    size = {"runs": 20, "generations": 30}
    cooperative = open_reader(stored(**size).path)
    poor = open_reader(stored(**size, model={"omega": 1}).path)
    higher = CLAIMS["fitter-than-random-choice"]
    as_named = Studies({"standard": cooperative, "random-choice": poor})
    swapped = Studies({"standard": poor, "random-choice": cooperative})
    assert judge(higher, as_named).verdict == "reproduced"
    assert judge(higher, swapped).verdict == "differs"


def test_figure_8_says_so_when_no_episode_evolved(stored):
    caption, _ = episode_panels(Studies({"sorts": open_reader(stored(runs=1, generations=3).path)}))
    assert caption.startswith("No episode")


def test_raising_the_sample_lowers_none(cli, tmp_path):
    plan = cli("reproduce", "--runs", 100, "--out", tmp_path / "new", "--dry-run").out
    assert "standard: 1 setting, 100 runs" in plan
    assert "floating: 2 settings, 399 runs" in plan
    assert not (tmp_path / "new").exists()


def test_a_study_that_lacks_generations_is_not_judged(cli, tmp_path):
    sizes = ["--runs", 2, "--in-process"]
    assert cli("run", "standard", "--every", 10, "--out", tmp_path / "standard", *sizes).code == 0
    done = cli("reproduce", "--claim", "most-cooperate", "--out", tmp_path, *sizes)
    assert (done.code, "every generation" in done.err) == (2, True)


@pytest.mark.parametrize("arguments", [["--runs", "0"], ["--workers", "0"], ["--claim", "theorem"]])
def test_bad_input_writes_nothing(cli, tmp_path, arguments):
    assert cli("reproduce", "--out", tmp_path / "new", *arguments).code == 2
    assert not (tmp_path / "new").exists()


def test_a_folder_that_holds_something_else_is_refused(cli, tmp_path, standard):
    (tmp_path / "report.html").write_text("mine")
    for folder in (tmp_path, tmp_path / "report.html", standard.path):
        assert cli("reproduce", "--out", folder, "--in-process").code == 2
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_a_users_own_table_of_claims_is_not_replaced(cli, tmp_path):
    (tmp_path / "standard").mkdir()
    (tmp_path / "claims.csv").write_text("claim,my notes")
    done = cli("reproduce", "--out", tmp_path, "--in-process")
    assert (done.code, "claims.csv" in done.err) == (2, True)
    assert (tmp_path / "claims.csv").read_text() == "claim,my notes"
