"""Which figures `crsim plot` chooses for an experiment, and that a worker can draw them."""

import pickle

import pytest

from crsim.figures.gallery import choose_figures
from crsim.figures.style import render


def test_a_lattice_gets_a_figure_of_its_grid(stored):
    results = stored(
        runs=1, generations=8, model={"players": 9, "iterations": 2, "graph": "lattice"}
    )
    sheet = choose_figures(results, {}, width=3.4).details[-1]
    figure = pickle.loads(pickle.dumps(sheet.draw()))
    assert (sheet.name, figure.get_figwidth()) == ("lattice", 3.4)
    assert [ax.get_title("left") for ax in figure.axes] == [f"Generation {g}" for g in (1, 2, 4, 8)]


def test_a_worker_renders_what_this_process_would(floating):
    sheet = choose_figures(floating, {}).details[-1]
    copy = pickle.loads(pickle.dumps(sheet.draw()))
    assert render(copy, "png", dpi=60) == render(sheet.draw(), "png", dpi=60)


def names(results, **where):
    gallery = choose_figures(results, where)
    return [sheet.name for sheet in gallery.overview + gallery.details]


def test_the_figures_fit_the_experiment(standard, floating, grid):
    assert names(standard) == ["mean", "runs"]
    assert names(floating) == ["mean", "runs", "mean-tau", "density-tau", "joint-tau"]
    assert {"sensitivity-tau", "sensitivity-omega", "heatmap-tau-omega"} <= set(names(grid))
    assert "sensitivity-tau_omega=0.4" in names(grid, omega=0.4)
    assert len(set(names(grid))) == len(names(grid))


def test_one_parameter_at_a_time_is_no_grid(stored):
    cross = stored(runs=1, generations=2, sweep=[{"tau": [1, 1.6, 2]}, {"omega": [0.5, 0.7, 0.9]}])
    assert [name for name in names(cross) if name.startswith(("sens", "heat"))] == [
        "sensitivity-tau",
        "sensitivity-omega",
    ]


@pytest.mark.filterwarnings("error")
def test_one_generation_of_one_run_can_be_drawn(stored):
    results = stored(runs=1, generations=1, model={"players": 2, "evolve": "omega"})
    for sheet in choose_figures(results, {}).details:
        assert render(sheet.draw(), "png", dpi=20).startswith(b"\x89PNG")
