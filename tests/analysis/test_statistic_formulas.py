"""A formula in the place of a statistic, and the derived `share_cooperative_moves`."""

import json
import math
import random
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from support import compute, run_command

import crsim
from crsim.figures.gallery.choice import choose_figures
from crsim.model.formulas.evaluate import evaluate
from crsim.model.formulas.ranges import range_of
from crsim.model.formulas.syntax import parse
from crsim.results import checked_reader

pytestmark = pytest.mark.filterwarnings(
    "ignore:the window has not settled", "ignore:.* has no effect", "ignore:pi0 < tau"
)

STORED = Path(__file__).parents[1] / "store"
SHARE = "self_cooperators / players"
MOVES = "share_cooperative_moves"
SIZES = {"runs": 4, "generations": 8, "seed": 5}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    model = {"iterations": 12, "mutation": 0.03, "evolve": "omega"}
    sweep = {"players": [6, 9], "refusal": [0.0, 1.0]}
    return compute(tmp_path_factory.mktemp("grid"), SIZES | {"model": model, "sweep": sweep})


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """The first setting has a trait with a parameter's name, and nobody plays in the last."""
    sweep = [{"traits": {"offers": 7.0, "gain": 2.0}}, {"evolve": "tau"}, {"tau": 3.5}]
    definition = SIZES | {"model": {"players": 6, "iterations": 12}, "sweep": sweep}
    return compute(tmp_path_factory.mktemp("mixed"), definition)


def run_means(results, expression):
    late = results.stats().filter(pl.col("generation") >= 4)
    return late.group_by("setting", "run", maintain_order=True).agg(x=expression.mean())


@pytest.mark.parametrize(
    ("formula", "expression"),
    [
        (SHARE, pl.col("self_cooperators") / pl.col("players")),
        ("fitness_min / fitness_max", pl.col("fitness_min") / pl.col("fitness_max")),
        ("fitness_mean > 2", pl.col("fitness_mean") > 2),
        ("generation * fitness_sd", pl.col("generation") * pl.col("fitness_sd")),
    ],
)
def test_a_formula_is_worked_out_for_each_row(grid, formula, expression):
    expected = run_means(grid, expression)
    by_setting = expected.group_by("setting", maintain_order=True).mean()["x"].to_numpy()
    unspaced = formula.replace(" ", "")
    assert np.allclose(grid.by_run(statistic=unspaced)[formula], expected["x"])
    assert np.allclose(grid.summary(statistic=unspaced)[formula], by_setting)
    compared = grid.compare(unspaced, players=6, refusal=0)
    assert np.allclose(compared["difference"], by_setting[1:] - by_setting[0])
    assert set(compared["statistic"]) == {formula}
    effects = grid.main_effects(unspaced).filter(parameter="players")
    assert np.allclose(effects["mean"], by_setting.reshape(2, 2).mean(axis=1))
    rows = grid.stats().group_by("setting", "generation", maintain_order=True)
    by_generation = grid.by_generation(statistic=unspaced)
    assert np.allclose(by_generation[f"{formula}_mean"], rows.agg(x=expression.mean())["x"])


def test_an_interval_is_cut_off_where_that_of_its_statistic_is(grid):
    counts = grid.summary(statistic="self_cooperators")
    shares = grid.summary(statistic=SHARE)
    assert counts["self_cooperators_ci_low"].min() == 0
    for end in ("ci_low", "ci_high"):
        expected = counts[f"self_cooperators_{end}"] / counts["players"]
        assert np.allclose(shares[f"{SHARE}_{end}"], expected)


def random_formula(draws, depth):
    if depth == 0:
        return draws.choice(["x", "y", "z", "0", "2"])
    forms = "A + B;A - B;A * B;A / B;-A;abs(A);sqrt(A);exp(A);min(A, B);max(A, B);A < B;not A"
    text = draws.choice([*forms.split(";"), "A and B", "A or B", "A if B else C"])
    for place in "ABC":
        text = text.replace(place, f"({random_formula(draws, draws.randrange(depth))})")
    return text


def test_no_value_lies_outside_the_range_of_its_formula():
    draws = random.Random(1)
    ranges = {"x": (0, 1), "y": (-3, 2), "z": (1, math.inf)}
    for _ in range(1500):
        tree = parse(random_formula(draws, 3))
        low, high = range_of(tree, ranges)
        for _ in range(8):
            values = {
                "x": draws.choice([0, 0.3, 1]),
                "y": draws.choice([-3, -0.5, 0, 2]),
                "z": draws.choice([1, 50]),
            }
            value = evaluate(tree, values)
            if math.isfinite(value):
                rounding = 1e-12 * abs(value)
                assert low - rounding <= value <= high + rounding, tree


@pytest.mark.parametrize(
    ("formula", "factors"),
    [
        ("fitness_mean * gain", [2, None, None]),
        ("fitness_mean * offers", [7, None, None]),
        ("fitness_mean * tau", [1.6, None, 3.5]),
        ("fitness_mean if 1 else gain", [1, None, None]),
    ],
)
def test_a_setting_that_lacks_a_name_gets_null(mixed, formula, factors):
    table = mixed.summary(statistic=formula)
    expected = table["fitness_mean"] * pl.Series(factors, dtype=float)
    assert table[formula].to_list() == pytest.approx(expected.to_list())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("players", "unknown statistic 'players'"),
        ("players / 2", "uses no statistic"),
        ("self_cooperator / players", r"Did you mean self_cooperators\?"),
        ("fitness_mean * omega", "Write omega_mean"),
        ("fitness_mean * matching", "matching is not a numeric parameter"),
        ("fitness_mean ** 2", r"Write x \* x"),
        ("", "statistic is empty"),
        (3, "unknown statistic 3"),
        ("fitness_mean / refusal", r"gives inf in generation 4 of run 0 .* refusal = 0\."),
        ("sqrt(-fitness_mean) > 1", "gives nan"),
        ("fitness_mean * 1e200", "finite number within"),
    ],
)
def test_a_formula_that_has_no_mean_is_refused(grid, formula, message):
    with pytest.raises(crsim.InputError, match=message):
        grid.summary(statistic=formula)


def test_a_figure_does_not_mind_a_setting_that_it_leaves_out(grid):
    ax = crsim.plot_sensitivity(grid, x="players", statistic="fitness_mean/refusal", refusal=1)
    assert ax.get_ylabel() == "fitness_mean / refusal"


def test_cooperative_moves_are_those_of_the_replayed_games(grid):
    setting = grid.settings[-1]
    table = grid.by_run((3, 3)).filter(setting=setting.id)
    assert table["share_refusal"].max() > 0
    for row in table.iter_rows(named=True):
        played = grid.replay(run=row["run"], generation=3, setting=setting.id)
        reward, sucker, temptation, punishment, _, _ = played.outcomes.sum(axis=0)
        moves = reward + sucker + temptation + punishment
        assert row[MOVES] == pytest.approx((reward + sucker) / moves)


def test_no_move_is_cooperative_where_nobody_plays(mixed):
    table = mixed.summary(statistic=f"1 - {MOVES}")
    assert table.select("share_wallflower", MOVES, f"1 - {MOVES}").row(2) == (1, 0, 1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", [1, 2, 3])
def test_old_results_have_cooperative_moves(version):
    results = crsim.load(STORED / f"format_{version}")
    first = results.by_run((1, 1))
    assert first.height > 0
    assert (first[MOVES] >= first["share_cooperation"]).all()
    assert first[MOVES].null_count() == 0
    assert MOVES not in results.stats().columns


@pytest.mark.parametrize("level", ["runs", "generations", "by_run", "summary"])
def test_an_exported_formula_is_text_in_a_spreadsheet(grid, tmp_path, level):
    file = tmp_path / "table.csv"
    formula = "-fitness_mean / (generation - 1)"  # which has no value before the window
    options = ["--level", level, "--window", "2-2", f"--statistic={formula}"]
    assert run_command("export", grid.path, file, *options) == 0
    table = pl.read_csv(file)
    ending = "_mean" if level == "generations" else ""
    assert np.allclose(table[f"({formula}{ending})"], -table[f"fitness_mean{ending}"])
    assert not any(name.startswith("-") for name in table.columns)


def test_the_commands_take_a_formula(grid, capsys):
    assert run_command("summary", grid.path, "--statistic", "(self_cooperators)/players") == 0
    assert SHARE in capsys.readouterr().out
    assert run_command("summary", grid.path, "--statistic", SHARE, "--json") == 0
    assert {SHARE, MOVES} <= json.loads(capsys.readouterr().out)[0].keys()


@pytest.mark.parametrize(
    ("plot", "where"),
    [
        ("plot_mean", {}),
        ("plot_heatmap", {}),
        ("plot_effects", {}),
        ("plot_runs", {"players": 6, "refusal": 1}),
        ("plot_gene_density", {"players": 6, "refusal": 1}),
        ("plot_joint_density", {"players": 6, "refusal": 1}),
    ],
)
def test_a_plot_is_labelled_with_its_formula(grid, plot, where):
    figure = getattr(crsim, plot)(grid, statistic="self_cooperators/players", **where).figure
    labels = []
    for ax in figure.findobj(lambda artist: hasattr(artist, "get_ylabel")):
        labels += [ax.get_xlabel(), ax.get_ylabel()]
    assert SHARE in labels


def test_each_formula_has_file_names_of_its_own(grid):
    names = []
    for formula in (SHARE, "self_cooperators * players", "self_cooperators/players"):
        names.append(choose_figures(checked_reader(grid), {}, formula).overview[0].name)
    assert names[0] == names[2] != names[1]
    assert names[0].startswith("mean-self_cooperators-players-")
