"""Founders, traits and ignored parameters, as `Params` takes and keeps them."""

import base64
import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import crsim
from crsim import InputError, Machine, Params

RANGE = {"low": -1, "high": 1}
TWO_TINY = "players = 2, machine = mealy, states = 1, evolve = none, evolving traits: none"
WITH_TAU = "players = 30, machine = mealy, states = 16, evolve = tau, evolving traits: none"


@pytest.fixture
def first_players(stored):
    """`first_players(params)` gives those who play the first generation of a run."""

    def players(params):
        results = stored(runs=1, generations=1, model=params.changes())
        return results.replay(run=0, generation=1).players

    return players


def player_called(name, params=None):
    return crsim.tournament([name, name], params).players[0]


def population(layout, genomes):
    """Exact genomes, in the form in which `founders` is stored."""
    return {"layout": layout, "genomes": base64.b64encode(bytes(genomes)).decode()}


@pytest.mark.parametrize("kind", ["mealy", "moore"])
def test_founders_sit_in_order_and_all_else_is_random(first_players, kind):
    params = Params(players=5, machine=kind, evolve="tau")
    chosen = params.replace(founders={"grim": 2, Machine.classic("Pavlov"): 1})
    players = first_players(chosen)
    assert [player.machine.name for player in players[:3]] == ["grim", "grim", "Pavlov"]
    assert players[0].machine != players[1].machine  # in the states that they never reach
    assert [player.tau for player in players] == [player.tau for player in first_players(params)]
    assert players[3:] == first_players(params)[3:]


def test_founders_are_equal_by_content_and_differ_by_order():
    renumbered = Machine(
        first_move="c", initial_state=7, transitions=[(7, "c", 7, "c"), (7, "d", 7, "d")]
    )
    spellings = [{"TFT": 2}, {"c: c1 d1": 2}, {renumbered: 1, "tit for tat": 1, "grim": 0}]
    assert len({Params(founders=each) for each in spellings}) == 1
    assert Params(founders={"tft": 1, "grim": 1}) != Params(founders={"grim": 1, "tft": 1})


@pytest.mark.parametrize(
    ("name", "classic"),
    [
        *((name, "tit for two tats") for name in ("Tit For 2 Tats", "TF2T")),
        ("STFT", "suspicious tit for tat"),
        ("[c: c1 d2, d2 d2]", "grim"),
    ],
)
def test_other_names_of_classics(name, classic):
    assert player_called(name).machine.name == classic


def test_a_founder_gets_the_nearest_gene_and_the_others_stay_random(first_players):
    params = Params(players=3, evolve="both", traits={"tag": RANGE})
    chosen = first_players(
        params.replace(founders={"grim with Tag=-1 and tau = 2.2": 1, "with omega=1": 1})
    )
    drawn = first_players(params)
    assert chosen[0].tau == 3 * 48059 / 65535  # 2.2 is 48059 / 65535 of the range
    assert (chosen[0].omega, chosen[0].traits) == (drawn[0].omega, {"tag": -1})
    assert (chosen[1].machine.name, chosen[1].omega) == ("always cooperate", 1)
    assert (chosen[1].tau, chosen[1].traits, chosen[2]) == (drawn[1].tau, drawn[1].traits, drawn[2])


def test_a_player_has_its_own_values_and_otherwise_the_settings():
    params = Params(traits={"k": 1, "j": 2})
    player = player_called("tft with k=0.5 and tau=2", params)
    assert (player.tau, player.omega, player.traits) == (2, 0.7, {"j": 2, "k": 0.5})
    assert (
        player
        == player_called("c: c1 d1 with tau=2.0 and k=.5", params)
        == pickle.loads(pickle.dumps(player))
    )
    assert player != player_called("tft with tau=2", params)
    assert len({player, player_called("tft with tau=2", params), player._replace(tau=2)}) == 2
    with pytest.raises(InputError, match="its own tau, omega, j, k, but no noise"):
        player_called("tft with noise=0.1", params)


def test_the_largest_machines_as_text():
    def counter(states):
        return "c: " + "".join(f"c{n} c{n}, " for n in range(2, states + 1)) + "d1 d1"

    assert Params(states=64, founders={counter(64): 30}).founders
    for states in (65, 9999):
        with pytest.raises(InputError, match=f"needs {states} states"):
            Params(states=64, founders={counter(states): 1})


def test_the_most_traits_with_the_longest_names():
    assert len(Params(traits={letter * 30: RANGE for letter in "abcdefgh"}).traits) == 8
    with pytest.raises(InputError, match="up to 30"):
        Params(traits={"a" * 31: 1})


def test_a_machine_that_fits_only_in_its_smallest_form_is_accepted(first_players):
    player = first_players(Params(states=1, founders={"c: c2 d2, c1 d1": 1}))[0]
    assert player.machine.name == "tit for tat"


@pytest.mark.parametrize(
    "values",
    [
        {"founders": {"c: c1 d2, d2 d1": 3}, "traits": {"tag": RANGE, "bias": 2}, "appeal": "tag"},
        {"players": 2, "states": 1, "founders": population(TWO_TINY, [0b00000000, 0b11100000])},
    ],
)
def test_parameters_survive_json_and_pickling(values):
    params = Params(**values)
    for data in (params.to_dict(), params.changes()):
        assert Params(**json.loads(json.dumps(data))) == params
    assert hash(pickle.loads(pickle.dumps(params))) == hash(params)
    assert dataclasses.replace(params, noise=0.5) == params.replace(noise=0.5)


@pytest.mark.filterwarnings("ignore:bias has no effect")
def test_traits_are_genes_in_alphabetical_order_after_tau_and_omega(first_players):
    traits = {"zeal": RANGE, "bias": 4, "tag": RANGE}
    params = Params(players=2, states=1, evolve="omega", traits=traits)
    layout = "players = 2, machine = mealy, states = 1, evolve = omega, "
    layout += "evolving traits: tag -1.0 to 1.0, zeal -1.0 to 1.0"
    genome = np.packbits([0] * 3 + [1] * 16 + [0] * 16 + [1] * 16)
    player, _ = first_players(params.replace(founders=population(layout, [*genome, *genome])))
    assert (player.omega, player.traits) == (1, {"bias": 4, "tag": -1, "zeal": 1})
    assert params.replace(bias=5).columns()["bias"] == 5
    with pytest.raises(TypeError):
        params.traits["bias"] = 5


def test_a_trait_shadows_nothing():
    """These are the first release's names. A later one must leave its name to a user's trait."""
    first_release = Path(__file__).parents[1] / "store" / "format_1"
    statistics = pl.read_parquet(first_release / "stats" / "*.parquet").columns
    others = ["tau", "games", "exp", "if", "partner_x", "run", "fitness", "Tag", "$a$"]
    for name in statistics + others:
        with pytest.raises(InputError, match="a trait cannot be called"):
            Params(traits={name: 1})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"founders": {"tit for tot": 1}}, "Did you mean tit for tat"),
        ({"founders": {"tft": 31}}, "there are 31, but players = 30"),
        ({"founders": {"tft": 1.5}}, "the count of 'tft' must be a whole number"),
        ({"founders": {"tft": 1}, "machine": "moore", "states": 1}, "needs 2 states as a Moore"),
        ({"founders": {"c: c1": 1}}, "is not a machine"),
        ({"founders": {"c: c1 d2": 1}}, "state 2 has no transition"),
        ({"founders": ["tft"]}, "founders must be a table"),
        ({"founders": {"from": "results/a"}}, r"population\(run="),
        ({"founders": population(WITH_TAU, [])}, "evolve = tau"),
        ({"traits": {f"t{k}": 0 for k in range(9)}}, "at most 8"),
        ({"traits": {"tag": {"low": 1, "high": 1}}}, "low must be less than high"),
        ({"traits": {"tag": {"from": 0, "to": 1}}}, "low = 0, high = 1"),
        ({"traits": {"tag": "1"}}, "tag must be a number, not the text"),
        ({"founders": {"tft with tau=2": 1}}, 'tau does not evolve.* evolve = "tau"'),
        ({"founders": {"tft with tau=4": 1}, "evolve": "tau"}, "tau must be a number from 0 to 3"),
        ({"founders": {"tft with tau=2,2": 1}}, "no comma inside a number"),
        ({"founders": {"tft with tau=2 and tau=1": 1}}, "tau is given twice"),
        ({"founders": {"generous tit for tat": 1}}, 'cooperate = "intends or luck'),
        ({"founders": {"tit for 3 tats": 1}}, "'tit for 3 tats'. The classics are"),
        ({"founders": {"Win-Shift Lose-Stay": 1}}, "Stay'. The classics are"),
        ({"noise": 1.5}, "noise must be a number from 0 to 1"),
        ({"selection": -1}, "selection must be a number from 0"),
        ({"appeal": None}, "must be a formula"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(InputError, match=message):
        Params(**values)


@pytest.mark.parametrize(
    ("values", "ignored"),
    [
        ({"selection": 2}, "selection"),
        ({"reproduction": "moran", "elite": 5}, "elite"),
        ({"reproduction": "generational", "sort": "heap"}, "sort"),
        ({"reproduction": "fermi", "crossover": 0}, "crossover"),
        ({"matching": "round-robin", "appeal": "games"}, "appeal"),
    ],
)
def test_a_parameter_without_effect_gets_a_warning(values, ignored):
    with pytest.warns(UserWarning, match=f"^{ignored} has no effect with"):
        Params(**values)


@pytest.mark.filterwarnings("error")
def test_parameters_that_are_used_get_no_warning():
    assert Params(reproduction="moran", crossover=0, players=60).crossover == 0
    assert Params(selection=2, appeal="selection * expected").selection == 2
    assert player_called("c: c1 d2, d2 d2").machine.name == "grim"
