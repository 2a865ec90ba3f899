"""Lists of strategies, weights, schedules and random graphs, as they are replayed and drawn."""

import json

import networkx as nx
import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_hex

import crsim
from crsim.figures.gallery.choice import choose_figures
from crsim.figures.style import BLUE, VERMILION
from crsim.model.classics import CLASSICS
from crsim.results import checked_reader

pytestmark = pytest.mark.slow  # the weights are formulas

TWINS = {
    "allc": "always cooperate",
    "alld": "always defect",
    "tft": "tit for tat",
    "dear": "tit for tat with cost=0.25",
}
ROUND_ROBIN = {"matching": "round-robin", "iterations": 3}
COSTLY = {"traits": {"cost": 0}, "weight": "fitness - cost", "reproduction": "fermi"}


@pytest.fixture(scope="module")
def lists(stored):
    """Two lists that share some labels, and machines that evolve."""
    shorter = {"dear": TWINS["dear"], "alld": TWINS["alld"]}
    model = ROUND_ROBIN | COSTLY | {"players": 36, "graph": "lattice", "updates": "sweep"}
    return stored(
        runs=3, generations=12, model=model, sweep=[{"strategies": [TWINS, shorter, "none"]}]
    )


def sheets_of(results, **where):
    gallery = choose_figures(checked_reader(results), where)
    return {sheet.name: sheet for sheet in gallery.overview + gallery.details}


def legend_colours(figure):
    """The colour of each entry in a figure's legend, by its first word."""
    [legend] = figure.legends or [figure.axes[0].get_legend()]
    colours = {}
    for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
        colour = handle.get_color() if hasattr(handle, "get_color") else handle.get_facecolor()
        colours[text.get_text().split()[0]] = to_hex(colour).upper()
    return colours


@pytest.mark.parametrize("updates", ["sweep", "all"])
def test_each_run_is_replayed_and_drawn_on_its_own_graph(stored, updates):
    model = {"strategies": TWINS, "players": 12, "graph": "scale-free 4", "updates": updates}
    results = stored(runs=2, generations=12, model=ROUND_ROBIN | COSTLY | model)
    replays = [results.replay(run=run, generation=7) for run in (0, 1)]
    for run, played in enumerate(replays):
        row = results.stats().filter(run=run, generation=7).row(0, named=True)
        assert played.statistics == {name: row[name] for name in played.statistics}
        names = crsim.describe_players(played)["name"].to_list()
        assert [names.count(label) / 12 for label in TWINS] == [
            row[f"share_of_{label}"] for label in TWINS
        ]
    assert not np.array_equal(replays[0].games, replays[1].games)

    panels = crsim.draw_seats(replays).figure.axes
    for run, ax in enumerate(panels):
        assert ax.get_title("left") == f"Run {run}, generation 7"
        edges, _, discs = ax.collections
        seat_at = {tuple(place): seat for seat, place in enumerate(discs.get_offsets().tolist())}
        drawn = {frozenset(seat_at[tuple(end)] for end in edge) for edge in edges.get_segments()}
        assert drawn == {frozenset(pair) for pair in np.argwhere(replays[run].games).tolist()}


def test_labels_with_one_machine_stay_apart(lists):
    twins = lists.settings[0]
    played = lists.replay(run=0, generation=1, setting=twins)
    kinds = crsim.describe_behaviours(played)
    assert dict(kinds.select("name", "cost").iter_rows()) == dict.fromkeys(TWINS, 0) | {
        "dear": 0.25
    }
    assert crsim.describe_players(played)["strategy"].n_unique() == 4

    census = lists.strategies(1, setting=twins)
    stored_shares = lists.by_generation().filter(setting=twins.id, generation=1)
    assert census.height == 4
    for label, share in census.select("name", "share").iter_rows():
        assert share == pytest.approx(stored_shares[f"share_of_{label}_mean"].item())


def test_a_listed_machine_may_be_larger_than_states(stored):
    late = "c: " + ", ".join(f"c{state} c{state}" for state in range(2, 21)) + ", d20 d20"
    model = ROUND_ROBIN | {"strategies": {"late": late, "c": "always cooperate"}}
    census = stored(runs=1, generations=1, model=model).strategies()
    assert dict(census.select("name", "self_play").iter_rows()) == {
        "late": "c" * 20 + ":d",
        "c": "c:c",
    }


def test_a_stored_population_keeps_its_labels(lists, stored):
    twins = lists.settings[0]
    source = {"from": str(lists.path), "generation": 2, "where": {"setting": twins.id}}
    again = stored(runs=2, generations=12, model=twins.params.changes() | {"founders": source})
    before = crsim.describe_players(lists.replay(run=1, generation=2, setting=twins))
    assert crsim.describe_players(again.replay(run=1, generation=1)).equals(before)


def test_a_tournament_takes_labels():
    params = crsim.Params(strategies=TWINS, **ROUND_ROBIN, **COSTLY)
    played = crsim.tournament(["dear", "dear", "tft", "grim"], params)
    players = crsim.describe_players(played)
    assert players["name"].to_list() == ["dear", "dear", "tft", "grim"]
    assert players["weight"].to_list() == [2.75, 2.75, 3, 3]
    assert played.statistics["share_of_dear"] == 0.5
    assert "not" in legend_colours(crsim.draw_network(crsim.network(played)).figure)
    with pytest.raises(crsim.InputError, match="The labels are: allc, alld, tft, dear"):
        crsim.tournament(["dera", "tft"], params)


@pytest.mark.filterwarnings("ignore:weight has no effect")
def test_a_weight_is_shown_as_the_formula_gives_it():
    def players(**changes):
        params = crsim.Params(graph=nx.path_graph(3), **ROUND_ROBIN, **changes)
        machines = ["always cooperate", "tit for tat", "always defect"]
        return crsim.describe_players(crsim.tournament(machines, params))

    assert "weight" not in players().columns
    weights = players(weight="6 * cooperation - degree")["weight"]
    assert weights.to_list() == pytest.approx([5, 2, -1])
    assert players(weight="1 / cooperation")["weight"].to_list() == [1, 1.5, None]

    with_trait = crsim.Params(traits={"weight": 1})
    played = crsim.tournament(["grim with weight=7", "grim"], with_trait)
    assert crsim.describe_behaviours(played)["weight"].to_list() == [4]


def test_inspect_names_the_labels_everywhere(lists, cli, tmp_path):
    choice = ["--run", "0", "--generation", "1", "--where", f"setting={lists.settings[0].id}"]
    files = ["--html", tmp_path / "a.html", "--graphml", tmp_path / "a.graphml"]
    printed = cli("inspect", lists.path, *choice, *files)
    assert ["cost", "fitness", "weight"] in [line.split()[-3:] for line in printed.out.splitlines()]
    report = json.loads(cli("inspect", lists.path, *choice, "--json").out)
    assert {row["name"] for row in report["behaviours"]} == set(TWINS)
    assert all(row["weight"] == row["fitness"] - row["cost"] for row in report["players"])
    graph = nx.read_graphml(tmp_path / "a.graphml")
    assert set(nx.get_node_attributes(graph, "name").values()) == set(TWINS)
    assert "dear ×" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_what_needs_evolving_machines_says_so(stored, cli):
    results = stored(runs=1, generations=4, model={"strategies": {"g": "grim", "b": "bully"}})
    assert "list of strategies" in results.regions()["regions_note"].item()
    with pytest.raises(crsim.InputError, match="fixed list"):
        results.episodes()
    assert "list of strategies" in cli("theory", "--set", "strategies=g = grim; b = bully").err
    assert list(sheets_of(results)) == ["strategies", "mean"]


def test_a_label_has_one_colour_in_every_figure(lists):
    sheets = sheets_of(lists)
    colours = legend_colours(sheets["strategies-strategies"].draw())
    assert (colours["allc"], colours["alld"]) == (BLUE, VERMILION)
    assert len({colours[label] for label in TWINS}) == 4

    shorter = lists.settings[1]
    played = lists.replay(run=0, generation=1, setting=shorter)
    for figure in (
        sheets[f"strategies_{shorter.id}"].draw(),
        sheets[f"lattice_{shorter.id}"].draw(),
        crsim.draw_network(crsim.network(played)).figure,
    ):
        assert legend_colours(figure) == {label: colours[label] for label in ("dear", "alld")}
    ax = crsim.plot_mean(lists, statistic="share_of_dear", setting=shorter)
    assert ax.lines[0].get_color() == colours["dear"]


def test_sixteen_labels_have_sixteen_colours(stored):
    strategies = {f"s{number}": name for number, name in enumerate(CLASSICS)}
    results = stored(runs=1, generations=2, model=ROUND_ROBIN | {"strategies": strategies})
    colours = legend_colours(crsim.plot_strategies(results).figure)
    assert list(colours) == list(strategies)
    assert len(set(colours.values())) == 16


def test_the_drawn_shares_are_the_stored_ones(stored):
    model = ROUND_ROBIN | COSTLY | {"strategies": TWINS, "players": 12, "updates": "sweep"}
    results = stored(runs=3, generations=12, model=model, sweep=[{"selection": [0.1, 0.2, 0.3]}])
    lines = sheets_of(results)["strategies-selection"].draw().axes[0].lines
    means = results.by_run().group_by("selection").agg(pl.col("^share_of_.*$").mean())
    for line, label in zip(lines, TWINS, strict=True):
        expected = means.sort("selection")[f"share_of_{label}"].to_list()
        assert list(line.get_ydata()) == pytest.approx(expected)

    from_rows = crsim.plot_strategies(results, selection=0.1)
    from_replays = crsim.plot_strategies(results, selection=0.1, generations=range(1, 13))
    for band, other in zip(from_rows.collections, from_replays.collections, strict=True):
        assert np.allclose(band.get_paths()[0].vertices, other.get_paths()[0].vertices)


def test_the_kaleidoscope_is_one_command_and_centred(cli, tmp_path):
    out = tmp_path / "results"
    assert cli("run", "kaleidoscope", "--plot", "--out", out, "--in-process").code == 0
    assert (out / "figures" / "lattice.png").is_file()

    results = crsim.load(out)
    replays = [results.replay(run=0, generation=generation) for generation in (2, 5, 31, 218)]
    defectors = []
    for ax in crsim.draw_seats(replays).figure.axes:
        is_defector = np.asarray(ax.images[0].get_array())[..., 0] > 0.5  # by how red it is
        assert np.array_equal(is_defector, np.rot90(is_defector))
        defectors.append(is_defector.sum())
    assert defectors == [9, 81, 2437, 6493]

    [legend] = crsim.draw_seats(replays[0], by="weight").figure.legends
    assert "lone founder" in legend.get_title().get_text()


@pytest.mark.parametrize("option", [("--shard", "1/2"), ("--time-limit", "1h")])
def test_plot_is_refused_before_any_work_where_it_cannot_be_done(cli, tmp_path, option):
    printed = cli("run", "kaleidoscope", "--plot", "--out", tmp_path / "results", *option)
    assert "--plot" in printed.err
    assert not (tmp_path / "results").exists()
