"""No text is clipped or runs into other text, even for awkward sweeps."""

import numpy as np
import pytest
from figure_text import text_faults
from matplotlib.figure import Figure

import crsim
from crsim.analysis.compare import compare
from crsim.figures.diagrams.invasion import invasion_figure
from crsim.figures.gallery.choice import choose_figures
from crsim.figures.plots.comparisons import differences_figure
from crsim.results import checked_reader

SIX = {
    "tau": [1.0, 2.2],
    "omega": [0.4, 0.8],
    "pi0": [2.0, 3.5],
    "refusal": [0, 2],
    "mutation": [0.002, 0.02],
    "machine": ["mealy", "moore"],
}
SAMPLE = np.random.default_rng(1).random((12, 3)).tolist()
LINEUPS = [
    {"suspicious tit for tat": 1, "always cooperate": 1, name: 2}
    for name in ("always defect", "tit for two tats", "suspicious Pavlov", "grim", "defect once")
]
SWEEPS = {
    "three axes": [{"tau": [1, 2, 2.8], "omega": [0.2, 0.5, 0.9], "pi0": [2, 2.5, 3]}],
    "six parameters": [SIX],
    "sampled": [{"tau": tau, "omega": omega, "noise": noise} for tau, omega, noise in SAMPLE],
    "long values": [{"founders": LINEUPS}],
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:pi0 < tau")
@pytest.mark.parametrize("name", SWEEPS)
def test_the_figures_of_an_awkward_sweep(stored, name):
    model = {"players": 4, "iterations": 6}
    results = stored(runs=2, generations=2, model=model, sweep=SWEEPS[name])
    reader = checked_reader(results)
    gallery = choose_figures(reader, {}, width=None if name == "sampled" else 3.4)
    kinds = {sheet.name.split("-")[0]: sheet for sheet in [*gallery.overview, gallery.details[1]]}
    figures = {kind: sheet.draw() for kind, sheet in kinds.items()}
    if name == "long values":
        table = compare(reader, "fitness_mean", None, {"setting": reader.settings[0]})
        figures["differences"] = differences_figure(reader, table)
    if name == "six parameters":
        figures["lines"] = crsim.plot_sensitivity(results, x="tau").figure
    assert len(figures) >= 3
    assert {kind: text_faults(figure) for kind, figure in figures.items()} == {
        kind: [] for kind in figures
    }


@pytest.mark.parametrize("name", [name for name in crsim.__all__ if name.startswith("plot_")])
def test_every_plot_fits_a_journals_column(grid, floating, name):
    """Half of them on the caller's axes, and the others in their own figure, made narrow."""
    one, share = {"tau": 1, "omega": 0.4}, {"statistic": "share_cooperation"}
    how = {"plot_mean": share, "plot_sensitivity": share | {"x": "tau"}, "plot_heatmap": share}
    how |= {
        "plot_effects": share,
        "plot_regions": {},
        "plot_strategies": one | {"generations": [1, 2]},
    }
    results, where = (floating, {}) if "density" in name else (grid, how.get(name, one | share))
    ax = Figure(figsize=(3.4, 3), layout="constrained").add_subplot() if len(name) % 2 else None
    figure = getattr(crsim, name)(results, ax=ax, **where).figure
    figure.set_figwidth(3.4)
    assert text_faults(figure) == []


def test_footnotes_keep_clear_of_a_legend_that_panels_share(stored):
    sweep = [{"founders": LINEUPS[:2], "tau": [1, 2], "omega": [0.5, 0.7]}]
    results = stored(runs=1, generations=2, model={"players": 4, "iterations": 6}, sweep=sweep)
    overview = choose_figures(checked_reader(results), {}, width=3.4).overview
    (figure,) = [sheet.draw() for sheet in overview if sheet.name == "regions-tau-omega"]
    assert 'founders "' in figure.legends[0].get_title().get_text()
    assert text_faults(figure) == []


def test_close_levels_keep_their_names_apart_after_a_change_of_scale(floating):
    ax = crsim.plot_joint_density(floating)
    ax.set_ylim(-10, 10)
    assert len(ax.texts) >= 5
    assert text_faults(ax.figure) == []


def test_an_invasion_of_many_strategies():
    names = ["suspicious tit for tat", "always defect", "always cooperate", "grim", "defect once"]
    params = crsim.Params(reproduction="moran", matching="round-robin", players=6)
    figure = invasion_figure(crsim.invasion(names, params))
    assert text_faults(figure) == []
    assert figure.texts[1].get_text() == "N = 6, round-robin matching, Moran reproduction"


def test_a_tall_network_keeps_its_title_and_legend(standard):
    graph = crsim.network(standard.replay(run=5, generation=5))
    assert text_faults(crsim.draw_network(graph).figure) == []


def test_the_check_finds_both_faults():
    figure = Figure()
    for x, text in ((0.5, "one"), (0.52, "two"), (0.97, "three"), (0.1, "four")):
        figure.text(x, 0.5, text, rotation=30)
    assert text_faults(figure) == ["'three' is clipped", "'one' overlaps 'two'"]
