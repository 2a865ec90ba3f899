"""Parameters: their declarations, numbers that follow others, games, and reading them back."""

import dataclasses
import itertools
import pickle
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from crsim import InputError, Params
from crsim.model.declarations import DECLARED, NUMBERS
from crsim.model.params import resized

PAGE = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")
TABLE = PAGE.split("## ")[1]
DONATION = Params(
    traits={"b": 2, "c": "b / 2"}, temptation="b", reward="b - 1", punishment=0, sucker=-1,
    pi0="reward", tau="0.3 * reward",
)  # fmt: skip


def test_defaults_follow_the_parameters_that_they_depend_on():
    assert (Params().elite, Params().wallflower) == (20, 1.6)
    assert [Params(players=n).elite for n in (2, 4, 60, 100)] == [1, 3, 40, 67]
    assert Params(tau=2.4).wallflower == 2.4


def test_equal_values_are_equal_however_written():
    typed = Params(players=50.0, pi0=2, machine=" Moore", reproduction="Death_Birth", sucker=-0.0)
    exact = Params(players=np.int64(50), pi0=2.0, machine="moore", reproduction="death-birth")
    assert repr(typed) == repr(exact)


def test_changes_leave_out_defaults_that_were_written_out():
    params = Params(players=60, elite=40, tau=2, wallflower=2, omega=0.7)
    assert params.changes() == {"players": 60, "tau": 2.0}
    assert Params(**params.changes()) == params


@pytest.mark.parametrize("name", DECLARED)
def test_type_limits_and_docstring_follow_from_the_declaration(name):
    assert f"\n{name} : " in Params.__doc__
    assert DECLARED[name].meaning in " ".join(Params.__doc__.split())
    assert f"`{name}`" in TABLE
    if name not in NUMBERS:
        return
    roomy = {"players": 10_000, "matching": "pairs"}
    low, high = DECLARED[name].limits or (-1e150, 1e150)
    for limit in (low, high):
        value = getattr(Params.from_dict(roomy | {name: float(limit)}), name)
        assert (value, type(value)) == (limit, NUMBERS[name])
    beyond = (
        [low - 1, high + 1, low + 0.5]
        if NUMBERS[name] is int
        else np.nextafter([low, high], [-np.inf, np.inf])
    )
    for value in beyond:
        with pytest.raises(InputError, match=f"{name} must be"):
            Params.from_dict(roomy | {name: value})


def test_numbers_follow_in_decimal_arithmetic_and_equal_those_written_out():
    params = DONATION.replace(b=1.1)
    written = Params(
        traits={"b": 1.1, "c": 0.55}, temptation=1.1, reward=0.1, punishment=0, sucker=-1,
        pi0=0.1, tau=0.03,
    )  # fmt: skip
    assert (params, params.to_dict(), params.wallflower) == (written, written.to_dict(), 0.03)
    assert pickle.loads(pickle.dumps(params)).replace(b=2) == DONATION
    assert params.replace(reward=5).replace(b=9).tau == 1.5
    assert dataclasses.replace(params, noise=0.1).replace(b=9).reward == 0.1


@pytest.mark.parametrize(
    ("values", "name", "expected"),
    [
        ({"mutation": "1 / 3", "omega": "3 * mutation"}, "omega", 1),
        ({"offers": "players - 1"}, "offers", 29),
        ({"iterations": "elite / 3 * 3", "players": 31}, "iterations", 21),
        ({"refusal": "wallflower", "tau": "sqrt(1.21)"}, "refusal", 1.1),
        ({"tau": "1 / noise if 0 < noise < 1 else exp(0) and max(1, 2)"}, "tau", 2),
        ({"graph": nx.path_graph(4), "mutation": "1 / players"}, "mutation", 0.25),
    ],
)
def test_what_a_number_may_follow(values, name, expected):
    assert getattr(Params(**values), name) == expected


def test_the_longest_chain_of_the_longest_products_ends():
    names = "abcdefgh"
    traits = {a: " * ".join([b] * 40) for a, b in itertools.pairwise(names)}
    assert Params(traits=traits | {"h": 1 + 2**-52}).traits["a"] == pytest.approx(1, abs=1e-4)


def test_a_resized_population_keeps_its_numbers():
    params = resized(Params(offers="players - 1", tau="players / 20", graph="ring"), 2)
    assert params == Params(players=2, tau=1.5)


@pytest.mark.parametrize(
    ("sucker", "temptation", "game"),
    [
        (0, 5, None),  # the paper's strict prisoner's dilemma goes without saying
        *((1, t, "a weak prisoner's dilemma") for t in (3.1, 5, 9)),
        (2, 5, "snowdrift"),
        (0, 2, "a stag hunt"),
        (2, 2, "harmony"),
        *((s, t, "none of these") for s, t in [(0, 6), (1, 3), (0, 3), (4, 5)]),
    ],
)
def test_the_name_of_a_game(stored, cli, sucker, temptation, game):
    results = stored(runs=1, generations=1, model={"sucker": sucker, "temptation": temptation})
    named = re.findall(r"The game is (.*?)[.:]", cli("summary", results.path).out)
    assert named == ([game] if game else [])


@pytest.mark.parametrize(
    "values",
    [
        {},
        DONATION.changes(),
        {"traits": {"k": 1, "j": {"low": -1e-9, "high": 2}}, "cooperate": "luck < k", "offers": 2},
        {"founders": {"Pavlov with tau=2.2": 2, "d: c2 d1, c1 c1": 1}, "evolve": "tau"},
        {"graph": nx.petersen_graph(), "score": "total"},
        {"traits": {"offers": 2, "graph": 1, "breakup": 0, "every": 3}},
    ],
)
def test_every_form_reads_back(values):
    params = Params(**values)
    for form in (params.columns(), params.to_dict(), params.changes()):
        assert Params.from_dict(form) == params


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"players": 2001}, "from 2 to 2,000, not 2001. With a graph, or .* there may be 10,000"),
        ({"iterations": 10**5000}, "iterations must be"),
        ({"elite": 31}, "elite must be a whole number from 1 to 30"),
        ({"offers": 30}, "offers must be a whole number from 1 to 29"),
        ({"omega": True}, "the boolean true"),
        ({"tau": float("nan")}, "tau must be a finite number"),
        ({"tau": "1,6"}, "with a decimal point and no comma"),
        ({"sort": "quick"}, 'one of "bubble", "heap", "random"'),
        ({"omeag": 1}, "Did you mean omega"),
        ({5: 1}, "unknown parameter 5"),
        ({"tau": "pi0", "pi0": "wallflower"}, "tau follows pi0 follows wallflower follows tau"),
        ({"elite": "players / 4"}, 'elite = "players / 4": elite must be a whole number'),
        ({"tau": "1 / noise"}, "divides by zero"),
        ({"tau": "sqrt(-1)"}, "is no finite number"),
        ({"tau": "exp(1e9)"}, "is no finite number"),
        ({"tau": "rewrad"}, "Did you mean reward"),
        ({"tau": "games"}, "games changes during a tournament"),
        ({"tau": "k", "traits": {"k": {"low": 0, "high": 1}}}, "k evolves"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_refusal_names_the_key_and_what_is_allowed(values, message):
    with pytest.raises(InputError, match=message):
        Params.from_dict(values)
