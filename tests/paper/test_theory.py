import json
from fractions import Fraction
from functools import cache
from itertools import product
from math import factorial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crsim import InputError, Machine, Params, theory


@cache
def census(states):
    return theory.self_play_census(states=states)


def strings(longest):
    for length in range(2, longest + 1):
        for moves in map("".join, product("cd", repeat=length)):
            yield from (f"{moves[:cut]}:{moves[cut:]}" for cut in range(1, length))


def ends_alike(string):
    return string[string.index(":") - 1] == string[-1]


def formula_3(string, n):
    """Theorem 1, typed as printed."""
    c, d, z = string.count("c"), string.count("d"), string[-1]
    below = (n - c + (z == "c"), n - d + (z == "d"))
    if min(below) < 0:
        return 0
    return Fraction(2 * n) ** (2 * n - c - d - (not ends_alike(string)) + 1) * Fraction(
        factorial(n) * factorial(n - 1), factorial(below[0]) * factorial(below[1])
    )


@pytest.mark.parametrize("states", [1, 2, 3])
def test_counts_equal_enumeration(states):
    found = census(states)
    for string in strings(2 * states + 2):
        assert theory.self_play_count(string, states=states) == found.get(string, 0), string
        published = theory.self_play_count(string, states=states, published=True)
        assert published == formula_3(string, states), string
        assert published >= found.get(string, 0)
        if ends_alike(string):
            assert published == found.get(string, 0)


@pytest.mark.parametrize("states", [1, 2, 3])
def test_lemma_1_and_theorem_2_equal_enumeration(states):
    closed = {string: count for string, count in census(states).items() if ends_alike(string)}
    total = sum(closed.values())
    cooperators = sum(count for string, count in closed.items() if "d" not in string)
    assert theory.machine_count(states=states) == total
    assert theory.self_cooperation_probability(states=states) == Fraction(cooperators, total)


def test_theorem_1_overcounts():
    assert theory.self_play_count("cd:c", states=2) == 4
    assert theory.self_play_count("cd:c", states=2, published=True) == 8
    assert theory.self_play_probability("cd:c", states=2) == Fraction(4, 512)


def test_a_machine_can_have_two_strings():
    bob = Machine(first_move="d", initial_state=0, transitions=[(0, "c", 0, "c"), (0, "d", 0, "c")])
    assert theory.self_play_strings(bob) == ("d:c", "dc:c")
    two_states = [(state, seen, 1 - state, "c") for state in (0, 1) for seen in "cd"]
    nice = Machine(first_move="c", initial_state=0, transitions=two_states)
    assert theory.self_play_strings(nice) == ("c:cc",)


def test_the_boundaries_of_the_paper():
    assert theory.tolerance("L").tau_boundary == Fraction(21, 10)
    assert theory.tolerance("L").omega_boundaries == (Fraction(8, 15),)
    assert theory.tolerance("ccl", Params(omega=0.6)).pi0_boundary == Fraction(56, 27)


def test_a_partner_exactly_on_the_boundary_is_tolerable():
    on_it = theory.tolerance("D", Params(tau=2.4))
    assert (on_it.q, on_it.tolerable) == (1, True)
    assert not theory.tolerance("D", Params(tau=2.41)).tolerable


def test_boundaries_that_do_not_exist():
    found = theory.tolerance("C", Params(omega=0, tau=0))
    assert (found.q, found.pi0_boundary, found.omega_boundaries) == (None, None, ())


def test_two_boundaries_in_omega():
    # π(HL) = 5ω − 4ω², which is 1.5 at ω = 1/2 and at ω = 3/4.
    found = theory.tolerance("HL", Params(pi0=1, tau=1.5))
    assert found.omega_boundaries == (Fraction(1, 2), Fraction(3, 4))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.text("LDCHR", min_size=1, max_size=6), st.integers(1, 9), st.integers(1, 29))
def test_every_boundary_puts_q_at_one(history, tenths, tau_tenths):
    values = {"omega": tenths / 10, "tau": tau_tenths / 10}
    found = theory.tolerance(history, Params(**values))
    moved = [{"pi0": found.pi0_boundary}, *({"omega": root} for root in found.omega_boundaries)]
    for change in moved:
        assert theory.tolerance(history, Params(**values | change)).q == pytest.approx(1)


@pytest.mark.parametrize("string", ["", "c", ":c", "c:", "cx:c", "c:c:c"])
def test_a_bad_string_is_refused(string):
    with pytest.raises(InputError, match="self-play string"):
        theory.self_play_count(string, states=2)


@pytest.mark.parametrize("history", ["", "CX", "C" * 21])
def test_a_bad_history_is_refused(history):
    with pytest.raises(InputError, match="payoff letters"):
        theory.tolerance(history)


@pytest.mark.parametrize("formula", [{"learn": "payoff"}, {"accept": "expected > tau"}])
def test_tolerance_refuses_rules_that_are_not_the_papers(formula, cli):
    ((key, text),) = formula.items()
    with pytest.raises(InputError, match=f"equation .*{key} = .*replaces"):
        theory.tolerance("L", Params(**formula))
    assert cli("theory", "--history", "L", "--set", f"{key}={text}").code == 2


def test_tolerance_does_not_depend_on_whom_a_player_prefers():
    assert theory.tolerance("L", Params(appeal="games")) == theory.tolerance("L")


def test_theory_shows_table_2_and_the_three_boundaries(cli):
    done = cli("theory")
    assert done.code == 0
    for number in ("0.0491", "1.4721", " 2.1 ", "0.5333", "2.074", "too high"):
        assert number in done.out


def test_theory_answers_in_exact_fractions(cli):
    asked = ["--self-play", "CD:c", "--history", "ccl", "--set", "states=2", "--set", "omega=0.6"]
    answer = cli("theory", "--json", *asked).json()
    (string,), (history,) = answer["self_play"], answer["tolerance"]
    assert (string["machines"]["value"], string["machines_published"]["value"]) == (4, 8)
    assert Fraction(history["pi0_boundary"]["fraction"]) == Fraction(56, 27)


def test_theory_copes_with_numbers_beyond_a_float(cli):
    asked = ["theory", "--history", "CL" * 10, "--set", "omega=1e-300"]
    assert cli(*asked).code == 0
    assert json.loads(cli(*asked, "--json").out)["tolerance"][0]["pi0_boundary"]["value"] is None


@pytest.mark.parametrize(
    "arguments",
    [["--self-play", "cd"], ["--history", "X"], ["--set", "n=2"], ["--set", "machine=moore"]],
)
def test_theory_refuses_bad_input(cli, arguments):
    done = cli("theory", *arguments)
    assert (done.code, done.out) == (2, "")


def test_tolerance_is_refused_outside_the_dilemma():
    with pytest.raises(InputError, match="snowdrift"):
        theory.tolerance("L", Params(sucker=2, temptation=4))
