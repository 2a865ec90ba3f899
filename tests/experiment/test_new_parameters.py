"""Formulas, traits and founders: in a file, after --set and --where, and in a table."""

import json
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest

import crsim
from crsim.cli.options import parse_assignments
from crsim.experiment.definition import command_line, overridden
from crsim.model.labels import Labels

GENE = {"low": -0.2, "high": 0.2}
BRIEFLY = ["--runs", 1, "--generations", 1, "--in-process"]
MIXED = {
    "runs": 2,
    "generations": 3,
    "model": {"players": 6, "iterations": 10, "appeal": "-defections + k * games"},
    "sweep": [
        {"traits": {"k": 0}, "k": [0, 0.1]},
        {"traits": {"k": GENE}, "noise": 0.1, "founders": {"Grim": 2, "always defect": 1}},
    ],
}


@pytest.fixture(scope="module")
def mixed(stored):
    return stored(**MIXED)


def changed(experiment, *assignments):
    """What --set makes of an experiment. To run it would compile each of these formulas."""
    return overridden(experiment, set=parse_assignments(assignments, option="--set"))


def standard_with(*assignments):
    return [
        each.params for each in changed(crsim.Experiment.load("standard"), *assignments).settings
    ]


@pytest.mark.parametrize(
    ("assignment", "values"),
    [
        ("appeal=-defections", ["-defections"]),
        ("appeal=-1", ["-1"]),
        ("accept=defections==0", ["defections == 0"]),
        ("appeal=(min(games,3))", ["min(games, 3)"]),
        ("appeal=[min(1,5), -games,]", ["min(1, 5)", "-games"]),
        ("""appeal=["max(games, 2)", 'luck']""", ["max(games, 2)", "luck"]),
        ('Appeal="luck"', ["luck"]),
        ("cooperate=[intends, luck<0.5]", ["intends", "luck < 0.5"]),
        ("tau=[0.3*reward,min(1,pi0), 2]", [0.9, 1, 2]),
        ("graph=[ring 6,complete]", ["ring 6", "complete"]),
        ("founders={'TFT':29}", [{"tit for tat": 29}]),
        ("founders=2 grim; 1 [d: c2 d1, c1 c1]", [{"grim": 2, "d: c2 d1, c1 c1": 1}]),
        ("reproduction=[moran, Fermi]", ["moran", "fermi"]),
        ("noise={from=0,to=0.02,step=0.01}", [0, 0.01, 0.02]),
        ("traits={k=1, j={low=-0.2,high=0.2}}", [{"k": 1, "j": GENE}]),
        ("traits=[{k=1}, {}]", [{"k": 1}, {}]),
        ("founders={tit for tat=2, Pavlov=1}", [{"tit for tat": 2, "Pavlov": 1}]),
        ('founders={"grim": 2}', [{"grim": 2}]),
        ('founders=[random, {"c: c1 d2, d2 d2"=3}]', [None, {"grim": 3}]),
    ],
)
def test_set_needs_no_quotes_and_the_history_gives_it_back(assignment, values):
    key = assignment.partition("=")[0].lower()
    expected = [crsim.Params(**{key: value}) for value in values]
    assert standard_with(assignment) == expected
    recorded = command_line(changed(crsim.Experiment.load("standard"), assignment))
    assert standard_with(shlex.split(recorded)[-1]) == expected


@pytest.mark.parametrize(
    ("assignments", "cause"),
    [
        (["k=1"], "must first be declared"),
        (["traits={patience=1}", "patiense=2"], "Did you mean patience?"),
        (["traits={k=[1, 2]}"], "give its values under its own name"),
        (["tau=[1,05]"], "decimal comma"),
        (["accept=[expected>1,5, expected>2,5]"], "decimal comma"),
        (["accept=[expected>1,5]"], "decimal comma"),
        (["tau=[0,3*reward, 0,5*reward]"], "decimal comma"),
        (["founders={tft:29}"], "Write = between"),
        (["founders={tft with tau=2.2=29}"], "tau does not evolve"),
        (["selection=-1"], "selection must be a number from 0 to"),
        (["founders={c: c1 d2, d2 d2=1}"], "Put a machine in one pair of quotes"),
        (["appeal=[]"], "empty list"),
        (["founders={from=nowhere, run=0, generation=1}"], "no results directory at"),
        (["founders={from=nowhere, run=0}"], "generation is missing"),
        (["founders={from=nowhere, rnu=0}"], "Did you mean run?"),
    ],
)
def test_a_bad_value_is_named(cli, tmp_path, assignments, cause):
    options = [f"--set={assignment}" for assignment in assignments]
    refused = cli("run", "standard", *options, "--dry-run", "--out", tmp_path)
    assert refused.code == 2
    assert cause in refused.err


@pytest.mark.parametrize(
    ("options", "traits"),
    [
        ([], [{"k": 1}, {"k": 2}, {"j": 5}]),
        (["--set", "k={from=3,to=4,step=1}"], [{"k": 3}, {"k": 4}, {"j": 5}]),
        (["--set", "k={low=-0.2,high=0.2}"], [{"k": GENE}, {"j": 5}]),
        (["--set", "traits={k=7}"], [{"k": 7}]),
    ],
)
def test_a_trait_is_an_axis_of_the_settings_that_have_it(cli, tmp_path, options, traits):
    file = tmp_path / "mine.toml"
    file.write_text("sweep = [{ traits = { k = 0 }, k = [1, 2] }, { traits = { j = 5 } }]")
    assert cli("run", file, *options, *BRIEFLY, "--out", tmp_path / "out").code == 0
    assert [each.params.traits for each in crsim.load(tmp_path / "out").settings] == traits


@pytest.mark.slow
def test_a_directory_keeps_its_settings_and_their_order_when_values_are_added(mixed, cli, tmp_path):
    copy = shutil.copytree(mixed.path, tmp_path / "copy")
    assert cli("resume", copy, "--runs", 5, "--set", "k=[0.3, 0.1]", "--in-process").code == 0
    more = crsim.load(copy).settings
    assert [each.id for each in more[:3]] == [each.id for each in mixed.settings]
    assert {each.runs for each in more} == {5}
    assert [each.params.traits["k"] for each in more[3:]] == [0.3, 0.3, 0.1]


def test_founders_keep_their_order(cli, tmp_path):
    lineups = "founders=[{grim=1, bully=2}, {bully=2, grim=1}]"
    assert cli("run", "standard", "--set", lineups, *BRIEFLY, "--out", tmp_path).code == 0
    founders = crsim.load(tmp_path).stats()["founders"]
    assert founders.to_list() == ["1 grim; 2 bully", "2 bully; 1 grim"]


def test_a_command_about_one_setting_takes_one_value_for_each_key(cli):
    assignments = ["--set", "traits={k=0}", "--set", "k=2", "--set", "omega=k/10"]
    [row] = cli("theory", "--history", "CL", *assignments, "--json").json()["tolerance"]
    assert row["omega"] == 0.2
    refused = cli("theory", "--set", "tau=[1, 2]")
    assert refused.code == 2
    assert "tau takes one value" in refused.err


@pytest.mark.slow
def test_a_directory_gives_back_its_experiment_and_extends_by_a_trait(mixed, cli, tmp_path):
    plan = cli("resume", mixed.path, "--dry-run").out
    assert "3 settings, 6 runs, 18 generations" in plan
    assert "Nothing is left to compute" in plan
    source = {**MIXED, "sweep": MIXED["sweep"][:1]}
    crsim.run(crsim.Experiment.from_dict(source), out=tmp_path, in_process=True, progress=False)
    assert cli("resume", tmp_path, "--set", "k=0.2", "--in-process").code == 0
    extended = crsim.load(tmp_path).by_run()
    assert extended["k"].to_list() == [0, 0, 0.1, 0.1, 0.2, 0.2]
    assert extended["fitness_mean"][:4].equals(mixed.by_run()["fitness_mean"][:4])


@pytest.mark.parametrize(
    ("where", "places"),
    [
        ("appeal=(-defections)+k*games", [0, 1, 2]),
        ("k=0.1", [1]),
        ("traits={k=0}", [0]),
        ("traits={k={low=-0.2,high=0.2}}", [2]),
        ("traits=k -0.2 to 0.2", [2]),
        ("founders=random", [0, 1]),
        ("founders={grim=2, Always Defect=1}", [2]),
        ("founders=2 grim; 1 always defect", [2]),
    ],
)
@pytest.mark.slow
def test_where(mixed, cli, where, places):
    rows = cli("summary", mixed.path, "--where", where, "--json").json()
    assert [row["setting"] for row in rows] == [mixed.settings[place].id for place in places]


def test_stored_founders_are_found_beside_the_file_and_leave_no_path(
    standard, cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(standard.path, "study/ancestors")
    pointer = "founders = { from = 'ancestors', run = 3, generation = 20 }"
    Path("study/next.toml").write_text(f"runs = 1\ngenerations = 2\n[model]\n{pointer}")
    assert cli("run", "study/next.toml", "--out", "a", "--in-process").code == 0
    typed = pointer.replace("'ancestors'", "study/ancestors")
    assert cli("run", "standard", "--set", typed, "--out", "b", *BRIEFLY).code == 0
    assert cli("summary", "a", "--where", typed).code == 0
    shutil.rmtree("study")
    assert cli("resume", "a", "--generations", 3, "--in-process").code == 0
    assert crsim.load("a").setting().id == crsim.load("b").setting().id
    assert all("ancestors" not in Path(out, "experiment.json").read_text() for out in "ab")
    founded = crsim.load("a").replay(run=0, generation=1)
    assert founded.players == standard.replay(run=3, generation=20).players


@pytest.mark.slow
def test_a_csv_holds_no_formula_of_a_spreadsheet_and_reads_back(mixed, cli, tmp_path):
    assert cli("export", mixed.path, tmp_path / "a.csv", "--level", "summary").code == 0
    [cell] = pl.read_csv(tmp_path / "a.csv")["appeal"].unique()
    assert cell == "(-defections + k * games)"
    assert mixed.setting(appeal=cell, k=0) == mixed.settings[0]


@pytest.mark.slow
def test_inspect_shows_the_traits(mixed, cli):
    choice = ["inspect", mixed.path, "--run", 1, "--generation", 3, "--where"]
    assert 'appeal="-defections + k * games" k=0.1, seed 1' in cli(*choice, "k=0.1").out
    report = json.loads(cli(*choice, "noise=0.1", "--json").out)
    assert crsim.Params.from_dict(report["parameters"]) == mixed.settings[2].params
    shown = cli(*choice, "noise=0.1").out
    assert all(f"{player['k']:.3f}" in shown for player in report["players"])


def test_long_formulas_get_short_labels_that_differ():
    start = "expected + 0.1 * min(games, 10) - 0.2 * defections"
    ends = ["", " + 1", " + 2", " + 2 - since", " + 2 - luck"]
    texts = [start + end for end in ends] + [f"{k} + {start}" for k in ("1", "games + 1")]
    texts += [f"{k} + {start} + {j}" for k in ("games", "luck") for j in (1, 2)]
    settings = crsim.Experiment.from_dict({"sweep": {"appeal": [*texts, "luck"]}}).settings
    labels = Labels(settings)
    short = [labels.value("appeal", text) for text in texts]
    assert len(set(short)) == len(texts)
    assert max(map(len, short)) <= 40
    assert short[4].endswith("+ 2 - luck")
    assert labels.value("appeal", "luck") == "luck"
    assert labels.footnotes() == [f'appeal "{a}" is {b}' for a, b in zip(short, texts, strict=True)]
