"""Which figures `crsim plot` chooses for an experiment, and that a worker can draw them."""

import pickle

import pytest
from matplotlib.text import Text

from crsim.figures.gallery.choice import choose_figures
from crsim.figures.style import render
from crsim.results import checked_reader


def gallery_of(results, width=None, **where):
    return choose_figures(checked_reader(results), where, width=width)


def test_a_lattice_gets_a_figure_of_its_grid(stored):
    results = stored(
        runs=1, generations=8, model={"players": 9, "iterations": 2, "graph": "lattice"}
    )
    sheet = gallery_of(results, width=3.4).details[-1]
    figure = pickle.loads(pickle.dumps(sheet.draw()))
    assert (sheet.name, figure.get_figwidth()) == ("lattice", 3.4)
    assert [ax.get_title("left") for ax in figure.axes] == [f"Generation {g}" for g in (1, 2, 4, 8)]


def test_a_worker_renders_what_this_process_would(floating):
    sheet = gallery_of(floating).details[-1]
    copy = pickle.loads(pickle.dumps(sheet.draw()))
    assert render(copy, "png", dpi=60) == render(sheet.draw(), "png", dpi=60)


def names(results, **where):
    gallery = gallery_of(results, **where)
    return [sheet.name for sheet in gallery.overview + gallery.details]


def test_the_figures_fit_the_experiment(standard, floating, grid):
    assert names(standard) == ["mean", "runs"]
    assert names(floating) == ["mean", "runs", "mean-tau", "density-tau", "joint-tau"]
    assert {"sensitivity-tau", "sensitivity-omega", "heatmap-tau-omega"} <= set(names(grid))
    assert "sensitivity-tau_omega=0.4" in names(grid, omega=0.4)
    assert len(set(names(grid))) == len(names(grid))


def test_what_is_left_out_is_named(stored):
    omegas = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8]
    results = stored(runs=1, generations=2, sweep={"tau": [1, 2], "omega": omegas})
    gallery = gallery_of(results)
    titles = {sheet.title for sheet in gallery.details}
    assert len(titles) == 8
    assert len(titles | set(gallery.left_out)) == 14

    sheets = {sheet.name: sheet for sheet in gallery.overview}
    texts = [text.get_text() for text in sheets["sensitivity-tau"].draw().findobj(Text)]
    assert "6 of 7 lines. Not shown: ω = 0.4." in " ".join(" ".join(texts).split())
    assert sheets["heatmap-tau-omega"].title == "Mean fitness by τ and ω"
    assert gallery_of(results, tau=2).selection == "τ = 2"


def test_one_parameter_at_a_time_is_no_grid(stored):
    cross = stored(runs=1, generations=2, sweep=[{"tau": [1, 1.6, 2]}, {"omega": [0.5, 0.7, 0.9]}])
    assert [name for name in names(cross) if name.startswith(("sens", "heat"))] == [
        "sensitivity-tau",
        "sensitivity-omega",
    ]


@pytest.mark.filterwarnings("error")
def test_one_generation_of_one_run_can_be_drawn(stored):
    results = stored(runs=1, generations=1, model={"players": 2, "evolve": "omega"})
    for sheet in gallery_of(results).details:
        assert render(sheet.draw(), "png", dpi=20).startswith(b"\x89PNG")


def heading(sheet):
    return [text.get_text().strip() for text in sheet.draw().texts]


def test_a_figure_names_what_was_changed_of_the_standard_scenario(floating):
    assert heading(gallery_of(floating).details[0]) == ["experiment", "Moore, floating τ"]


def test_a_sweep_of_tau_says_that_the_wallflower_payoff_follows(grid):
    assert heading(gallery_of(grid).overview[0])[1:] == ["Following τ: wallflower payoff"]
    assert heading(gallery_of(grid, tau=1).overview[0])[1:] == ["τ = 1"]
