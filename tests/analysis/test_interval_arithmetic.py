"""The arithmetic behind intervals and tests, on made-up samples, and the bounds that it uses."""

import numpy as np
import pytest
from scipy import stats

import crsim
from crsim.analysis.compare import Sample, contrasts
from crsim.analysis.effects import Level, level_means
from crsim.analysis.intervals import Doubt, column_means, have_trend, holm, proportion_interval
from crsim.model.statistics import statistic_range


@pytest.mark.parametrize(
    ("values", "doubt"),
    [
        (np.linspace(0, 1, 40), None),
        (np.linspace(0, 1, 19), Doubt.FEW_RUNS),
        (np.r_[np.linspace(0.95, 1, 39), 0], Doubt.SKEWED),
        (np.full(40, 0.1), Doubt.CONSTANT),
        (np.r_[np.full(39, 0.3), 0.1 + 0.2], Doubt.CONSTANT),
        (np.ones(1), None),  # which has no interval
    ],
)
def test_the_reasons_for_doubt(values, doubt):
    assert column_means(values[:, None]).doubts((0, 1)) == [doubt]


def test_the_interval_of_a_proportion_is_scipys():
    for count in (0, 3, 20):
        expected = tuple(stats.binomtest(count, 20).proportion_ci())
        assert proportion_interval(count, 20) == pytest.approx(expected)


@pytest.mark.parametrize(
    "changes",
    [
        {"evolve": "both", "refusal": -2, "traits": {"mood": {"low": -3, "high": -1}}},
        {"matching": "round-robin", "temptation": 9},
        {"matching": "round-robin", "score": "total", "sucker": -4},
        {"offers": 7, "score": "total", "founders": {"always cooperate": 7, "always defect": 1}},
        {"graph": "ring", "matching": "round-robin"},
        {"matching": "pairs", "players": 9, "wallflower": 8},
    ],
)
def test_no_row_is_out_of_bounds(changes):
    params = crsim.Params(**{"players": 8, "iterations": 20} | changes)
    rows = crsim.simulate(params, generations=30)
    for name in rows.drop("generation").columns:
        low, high = statistic_range(name, params)
        assert low - 1e-12 <= rows[name].min() <= rows[name].max() <= high + 1e-12, name


def test_false_alarms_are_rare_however_many_rows_a_table_has():
    random = np.random.default_rng(1)
    tables = [have_trend(column_means(random.normal(size=(20, 50)))) for _ in range(400)]
    assert 0.02 < np.mean([table.any() for table in tables]) < 0.08
    assert not have_trend(column_means(np.ones((5, 1))))  # five runs may agree by chance
    assert have_trend(column_means(np.ones((6, 1))))


@pytest.mark.parametrize(("runs", "seeds"), [(4, 1), (1, 5), (1, 20), (3, 20)])
def test_a_sampled_design_covers_though_its_points_share_their_draws(runs, seeds):
    random = np.random.default_rng(runs)
    design = [{"tau": point, "seed": point % seeds} for point in range(20)]
    settings = crsim.Experiment.from_dict({"runs": runs, "sweep": design}).settings
    covered = []
    for _ in range(300):
        streams, points = random.normal(size=(seeds, runs)), random.normal(size=20)
        values = [streams[s.seed] + point for s, point in zip(settings, points, strict=True)]
        found = {s.id: Sample(np.arange(runs), v, v) for s, v in zip(settings, values, strict=True)}
        low, high = level_means([Level("tau", "", 0, settings, True)], found).interval()
        covered.append(low <= 0 <= high)
    assert 0.92 < np.mean(covered) < 1


def test_holm_steps_down_and_skips_what_was_not_tested():
    adjusted = holm(np.array([0.04, np.nan, 0.01, 0.03, 0.6, 0.005]))
    np.testing.assert_allclose(adjusted, [0.09, np.nan, 0.04, 0.09, 0.6, 0.025])


def test_rounding_is_no_difference():
    runs = np.arange(5)
    pair = Sample(runs, runs + 0.1 + 0.2, runs), Sample(runs, runs + 0.3, runs)
    found = contrasts([pair], [True]).differences
    assert found.value == found.standard_error == 0


def test_different_runs_of_one_seed_are_not_paired():
    runs, values = np.arange(3), np.array([1.0, 2, 4])
    pair = Sample(runs, values, values), Sample(runs + 3, values, values)
    assert contrasts([pair], [True]).is_paired == [False]
