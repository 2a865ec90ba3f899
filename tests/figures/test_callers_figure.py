"""A plot changes the axes that it is given, and nothing else that belongs to the caller."""

import io

import matplotlib
import pytest
from figure_text import text_faults
from matplotlib.figure import Figure

import crsim

PLOTS = [name for name in crsim.__all__ if name.startswith("plot_")]
ONE_SETTING = {"tau": 1, "omega": 0.4}
ARGUMENTS = {
    "plot_differences": ONE_SETTING,
    "plot_heatmap": {"limits": (0, 3)},
    "plot_mean": {"tau": 1},
    "plot_runs": ONE_SETTING,
    "plot_sensitivity": {"x": "tau"},
    "plot_strategies": ONE_SETTING | {"generations": [1, 2]},
}


@pytest.fixture
def plot(grid, floating):
    """`plot("plot_mean", ax)` draws that plot of some results that suit it."""

    def draw(name, ax):
        results = floating if "density" in name else grid
        return getattr(crsim, name)(results, ax=ax, **ARGUMENTS.get(name, {}))

    return draw


def what_the_caller_owns(figure, other_axes):
    def replaced_methods(thing):
        return {name for name in vars(thing) if callable(getattr(type(thing), name, None))}

    def count_callbacks(registry):
        return {signal: len(each) for signal, each in registry.callbacks.items() if each}

    engine = figure.get_layout_engine()
    return {
        "type": type(figure),
        "size": tuple(figure.get_size_inches()),
        "dpi": figure.dpi,
        "layout": (engine, engine.get() if engine else None),
        "margins": dict(vars(figure.subplotpars)),
        "replaced methods": [replaced_methods(each) for each in (figure, *figure.axes[:2])],
        "callbacks": count_callbacks(figure.canvas.callbacks),
        "callbacks of axes": [count_callbacks(each.callbacks) for each in figure.axes[:2]],
        "figure's own artists": [*figure.texts, *figure.legends, *figure.artists],
        "other axes": (other_axes.get_children(), other_axes.get_position().bounds),
        "settings": dict.copy(matplotlib.rcParams),
    }


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_leaves_the_callers_figure_as_it_was(plot, name, layout):
    figure = Figure(figsize=(7, 3), layout=layout)
    given, other = figure.subplots(1, 2)
    before = what_the_caller_owns(figure, other)
    plot(name, given)
    assert what_the_caller_owns(figure, other) == before


def test_saving_changes_no_margin(plot):
    figure = Figure(figsize=(7, 3))
    given, other = figure.subplots(1, 2)
    plot("plot_regions", given)
    before = what_the_caller_owns(figure, other)
    figure.savefig(io.BytesIO(), dpi=30)
    assert what_the_caller_owns(figure, other) == before


@pytest.mark.parametrize("name", ["plot_mean", "plot_differences", "plot_joint_density"])
def test_in_a_figure_without_a_layout_the_axes_make_room_for_their_text(plot, name):
    ax = Figure(figsize=(4.5, 3)).add_subplot()
    assert text_faults(plot(name, ax).figure) == []


@pytest.mark.parametrize("name", ["plot_mean", "plot_differences", "plot_joint_density"])
def test_the_caller_can_ask_for_a_tight_layout_afterwards(plot, name):
    ax = Figure(figsize=(4.5, 3)).add_subplot()
    height = plot(name, ax).get_position().height
    ax.figure.tight_layout()
    assert ax.get_position().height > height
    assert text_faults(ax.figure) == []


def test_a_second_plot_takes_no_more_room_than_it_needs(plot):
    ax = Figure(figsize=(4.5, 3)).add_subplot()
    first = plot("plot_differences", ax).get_position().bounds
    assert plot("plot_differences", ax).get_position().bounds[0] == pytest.approx(first[0])


def test_axes_that_were_placed_by_hand_stay_there(plot):
    ax = Figure().add_axes((0.125, 0.125, 0.5, 0.5))
    assert plot("plot_mean", ax).get_position().bounds == (0.125, 0.125, 0.5, 0.5)


def test_the_caller_can_move_and_remove_the_legend(plot):
    ax = plot("plot_mean", Figure(layout="constrained").add_subplot())
    legend = ax.get_legend()
    ax.figure.draw_without_rendering()
    assert legend.get_window_extent().y1 < ax.bbox.y0
    legend.set_bbox_to_anchor((0.5, 1))
    ax.figure.draw_without_rendering()
    assert legend.get_window_extent().y1 == pytest.approx(ax.bbox.y1)
    legend.remove()
    assert ax.get_legend() is None
