"""Tables and labels under noise, formulas, traits and other ways to reproduce."""

import polars as pl
import pytest

import crsim
from crsim import Machine, Params

SMALL = {"players": 8, "iterations": 20}
RANGE = {"low": -1, "high": 1}


@pytest.fixture(scope="module")
def results(stored):
    blocks = [
        {"reproduction": ["elite", "generational", "moran"]},
        {"noise": 0.05, "matching": "round-robin"},
        {"traits": {"tag": RANGE}, "omega": [0.7, 1]},
        {"traits": {"tag": 0.5, "mood": RANGE}, "tag": [0.5, 1.5]},
    ]
    return stored(runs=3, generations=12, model=SMALL, sweep=blocks)


def test_each_setting_has_the_columns_of_its_own_traits(results):
    summary, runs = results.summary(), results.by_run()
    assert summary["tag"].to_list() == [None] * 6 + [0.5, 1.5]
    assert summary["tag_mean"].is_null().to_list() == [True] * 4 + [False] * 2 + [True] * 2
    assert runs["mood_sd"].count() == 2 * 3
    assert results.by_generation()["mood_mean_sd"].count() == 2 * 12
    late = results.stats().filter(pl.col("generation") >= 6, tag=1.5)["mood_mean"]
    assert summary["mood_mean"][-1] == pytest.approx(late.mean())


def test_a_trait_is_compared_only_where_it_evolves(results):
    table = results.compare("tag_mean", setting=results.settings[4])
    assert table.drop_nulls("p_value")["omega"].to_list() == [1]
    with pytest.raises(crsim.InputError, match="baseline has no tag_mean"):
        results.compare("tag_mean", tag=0.5)


def test_a_constant_trait_is_an_axis(results):
    [line] = crsim.plot_sensitivity(results, x="tag").lines
    assert list(line.get_xdata()) == [0.5, 1.5]
    assert list(line.get_ydata()) == results.summary()["fitness_mean"][6:].to_list()
    assert results.main_effects().filter(parameter="tag")["value"].to_list() == ["0.5", "1.5"]


def test_settings_with_different_traits_have_different_names(results):
    ax = crsim.plot_differences(results, setting=results.settings[0])
    names = {label.get_text() for label in ax.get_yticklabels()}
    assert len(names) == 7
    assert "Baseline: defaults." in ax.get_legend().get_title().get_text()
    assert "defaults" not in names


def test_labels_that_make_no_sense_are_left_out_with_the_reason(results):
    _, generational, moran, noisy, *_ = results.summary().to_dicts()
    assert generational["regions_note"] is None
    assert generational["runs_spiking"] is not None
    assert moran["runs_spiking"] is None
    assert moran["level_d1"] == generational["level_d1"]
    assert "moran" in moran["regions_note"]
    assert noisy["phenomena"] is noisy["runs_d0"] is noisy["level_d0"] is None
    assert "noise" in noisy["regions_note"]
    labels = results.regions().select("region", "spiking", "fitness_lowest")
    assert labels.null_count().row(0) == (3, 6, 0)


def test_episodes_are_not_sought_under_noise(results):
    with pytest.raises(crsim.InputError, match="none under noise"):
        results.episodes(noise=0.05)
    with pytest.warns(UserWarning, match="1 setting left out"):
        results.episodes()


def test_players_show_their_evolving_traits(results):
    played = results.replay(run=1, generation=7, tag=0.5)
    moods = crsim.describe_players(played)["mood"]
    assert moods.mean() == pytest.approx(played.statistics["mood_mean"])
    assert crsim.network(played).nodes[3]["mood"] == moods[3]
    behaviours = crsim.describe_behaviours(played)
    assert (behaviours["mood"] * behaviours["players"]).sum() == pytest.approx(moods.sum())


def test_noise_tells_apart_machines_that_would_behave_alike():
    machines = [Machine.classic(name) for name in ("tit for tat", "grim", "grim")]
    calm, noisy = (
        crsim.describe_players(crsim.tournament(machines, Params(matching="round-robin", noise=n)))
        for n in (0, 0.1)
    )
    assert calm["behaviour"].to_list() == ["A", "A", "A"]
    assert noisy["behaviour"].to_list() == ["B", "A", "A"]


def test_a_stored_population_founds_a_run(results):
    played = results.replay(run=2, generation=9, reproduction="moran")
    founders = results.population(run=2, generation=9, reproduction="moran")
    first = crsim.simulate(Params(**SMALL, founders=founders), generations=1)
    assert first["genetic_diversity"].item() == played.statistics["genetic_diversity"]


def test_a_notebook_shows_the_settings_and_keeps_text_as_text(stored):
    results = stored(description="<b>$x$</b>", runs=1, generations=1, sweep={"tau": [1, 2.5]})
    page = results._repr_html_()
    assert "&lt;b&gt;$x$&lt;/b&gt;" in page
    assert "<td>2.5</td><td>1</td><td>1 of 1</td>" in page


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"matching": "pairs"}, "pairs"),
        ({"graph": "ring"}, "on a graph"),
        ({"offers": 2}, "several offers"),
        ({"score": "total"}, "a total"),
        pytest.param(
            {"cooperate": "kind", "traits": {"kind": 1}, "matching": "round-robin"},
            "`cooperate`",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {"appeal": "-defections + k * games", "traits": {"k": 0}},
            "the paper's accept, appeal and learn",
            marks=pytest.mark.slow,
        ),
        ({"sucker": 2}, "only for the Prisoner's Dilemma"),
        ({"temptation": 7}, "only for the Prisoner's Dilemma"),
    ],
)
def test_regions_give_the_true_reason(stored, changes, reason):
    summary = stored(runs=1, generations=1, model=SMALL | changes).summary()
    assert reason in summary["regions_note"].item()
    assert set(summary.select("^level_.*$").row(0)) == {None}


def test_a_followed_trait_is_the_axis(stored, cli):
    game = {"traits": {"benefit": 2}, "temptation": "benefit", "reward": "benefit - 1"}
    game |= {"punishment": 0, "sucker": -1, "pi0": "reward", "tau": "0.3 * reward"}
    sweep = {"benefit": [1.5, 2, 4], "omega": [0.7, 1]}
    results = stored(runs=2, generations=2, model=SMALL | game, sweep=sweep)
    effects = results.main_effects()
    assert set(effects["parameter"]) == {"benefit", "omega"}
    assert effects.filter(parameter="benefit")["settings"].to_list() == [2, 2, 2]
    assert results.compare(matched=True, benefit=2)["benefit"].to_list() == [1.5, 1.5, 4, 4]
    assert results.compare(matched=True, omega=1)["benefit"].to_list() == [1.5, 2, 4]
    for words in (["summary"], ["compare", "--where", "benefit=2", "--matched"]):
        shown = cli(*words, results.path).out
        assert shown.splitlines()[1].split()[:3] == ["omega", "benefit", "runs"]
        assert "benefit - 1" in shown


@pytest.mark.slow
def test_notes_name_the_game_and_what_self_play_describes(stored, cli):
    sweep = [{"sucker": [0, 2]}, {"temptation": 2, "cooperate": "partner_cooperated"}]
    results = stored(runs=1, generations=1, model=SMALL, sweep=sweep)
    shown = cli("summary", results.path, "--statistic", "self_cooperators").out
    assert "dilemma in 1, snowdrift in 1 and a stag hunt in 1 of the settings" in shown
    assert "machines alone" in shown
    assert "The game is snowdrift." in cli("summary", results.path, "--where", "sucker=2").out
    with pytest.warns(UserWarning, match="machines alone"):
        results.compare("self_play_types", sucker=2)


def test_every_table_takes_graphs_and_pairs_of_ten_thousand(stored):
    sweep = [{"graph": ["lattice", "ring"]}, {"matching": "pairs"}]
    model = {"players": 10_000, "iterations": 2, "states": 1}
    results = stored(runs=2, generations=1, model=model, sweep=sweep)
    assert results.summary()["regions_note"].null_count() == 0
    assert results.regions()["region"].null_count() == 6
    assert results.compare(graph="ring")["p_value"].null_count() == 0
    assert results.main_effects()["value"].to_list() == ["lattice", "ring"]
