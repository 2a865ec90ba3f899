"""The language of formulas: what it means, what it refuses, and that its text is stable."""

import json
import math
import random
import re

import pytest
from formula_texts import formula_texts
from hypothesis import given, settings
from hypothesis import strategies as st

from crsim import Experiment, InputError, Params
from crsim.model.formulas.evaluate import evaluate, exp
from crsim.model.formulas.syntax import parse

seeded = settings(max_examples=200, derandomize=True, database=None, deadline=None)


def setting_id(**values):
    [setting] = Experiment.from_dict({"model": values}).settings
    return setting.id


def test_spacing_and_spare_parentheses_leave_the_id_alone():
    assert setting_id(appeal="expected+2*games") == setting_id(appeal=" (expected\n + (2.0*games))")
    assert setting_id(appeal="expected + 2 * games") != setting_id(appeal="(expected + 2) * games")
    assert setting_id(accept="expected>=tau-0.000000001", traits={}, founders={}) == setting_id()


@seeded
@given(formula_texts(), st.floats(-3, 3), st.floats(-3, 3))
def test_a_formula_means_what_python_means_and_its_text_round_trips(text, tau, omega):
    standard = Params(appeal=text).appeal
    assert parse(standard) == parse(text)
    assert Params(appeal=standard).appeal == standard
    found = evaluate(parse(text), {"tau": tau, "omega": omega})
    names = {"tau": tau, "omega": omega, "sqrt": math.sqrt, "exp": exp}
    try:
        pythons = eval(text, names)  # the test's own text, as an independent reading
    except (ZeroDivisionError, ValueError):
        return
    assert found == pythons or math.isnan(found)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 / 0", math.inf),
        ("min(1 / 0, 5)", 5),
        ("1 / (1 + exp(1000))", 0),
        ("0 / 0 if 0 else 2", 2),
        ("0 and 0 / 0", 0),
        ("3 < 2 < 0 / 0", 0),
        ("0 / 0 < 1", math.nan),
        ("not sqrt(-1)", math.nan),
        ("max(1, 0 / 0)", math.nan),
        ("1 if 0 / 0 else 2", math.nan),
    ],
)
def test_infinity_is_a_number_but_nan_never_passes_for_false(text, value):
    assert evaluate(parse(text), {}) == pytest.approx(value, nan_ok=True)


def test_the_exponential_is_within_two_units_in_the_last_place():
    draws = random.Random(1)
    for x in (draws.uniform(*ends) for ends in [(-745, 709), (-2, 2)] * 5000):
        assert abs(exp(x) - math.exp(x)) <= 2 * math.ulp(math.exp(x))
    assert [exp(x) for x in (0.0, 710.0, math.inf, -746.0, -math.inf)] == [
        1,
        math.inf,
        math.inf,
        0,
        0,
    ]


@pytest.mark.parametrize(
    ("text", "cause", "marked"),
    [
        ("1 + expcted", "Did you mean expected?", "expcted"),
        ("expected + loyalty", "traits = { loyalty = 0.5 }", "loyalty"),
        ("partner_loyalty", "unknown name", "partner_loyalty"),
        ("payoff + 1", "only learn can use payoff", "payoff"),
        ("1 + exp", "exp is a function", "exp"),
        ("games ** 2", "x * x", "**"),
        ("expected ≥ tau", "Write >=", "≥"),
        ("games = 2", "== to compare", "="),
        ("games => 2", "Write >=", "=>"),
        ("games AND luck", "Write and in lower case", "AND"),
        ("π₀ + 1", "Write pi0", "π₀"),
        ("1e3 + 2games", "write * for a product", "2g"),
        ("2(games)", "write * for a product", "2(games)"),
        ("random() < 0.5", "Write luck", "random"),
        ("max(expected, 1,5)", "decimal comma", "5"),
        ("intends", "only cooperate can use intends", "intends"),
        ("sqr(games)", "Did you mean sqrt?", "sqr"),
        ("min(games)", "min takes from 2", "min(games)"),
        ("1,5 * games", "decimals", "1,5 * games"),
        ("True", "Write 1", "True"),
        ("1e999", "too large", "1e999"),
        ("games.real", "not allowed", "games.real"),
        ("games in (1)", "not allowed", "games in (1)"),
        ("(x for x in games)", "not allowed", "(x for x in games)"),
        ("__import__('os')", "not allowed", "'"),
        ("games # note", "not allowed", "#"),
        ("2 * (games", "never closed", "("),
        ("\x1b[2J", "not allowed", "?"),
    ],
)
def test_a_refusal_names_the_cause_and_marks_the_place(text, cause, marked):
    with pytest.raises(InputError) as refusal:
        Params(appeal=text)
    first, shown, carets = str(refusal.value).split("\n")
    assert first.startswith("appeal: ")
    assert cause in first
    assert shown[slice(*re.search(r"\^+", carets).span())] == marked


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("1+" * 10**6 + "1", "may have 500"),
        ("max(" + "1+1," * 90 + "1)", "may have 500"),  # once it is spaced
        ("-" * 450 + "1", "40 deep"),
        ("(" * 240 + "1" + ")" * 240, "nested"),
        ("abs(" * 41 + "1" + ")" * 41, "40 deep"),
    ],
    ids=range(5),
)
def test_the_limits_of_length_and_nesting(text, limit):
    with pytest.raises(InputError, match=limit):
        Params(appeal=text)


@pytest.mark.parametrize(
    "text",
    [
        " + ".join(["games"] * 41),
        "1 if 1 else " * 40 + "1",
        "-" * 40 + "1",
        "1 - (" * 39 + "1 - 1" + ")" * 39,
        f"max({', '.join(['1'] * 99)})",
        "1 < " * 124 + "luck",
    ],
    ids=range(6),
)
def test_the_largest_formulas_print_as_they_are(text):
    assert Params(appeal=text).appeal == text


def test_any_text_is_either_a_formula_or_refused():
    pieces = [*"()()+-*/<>=!,. 019e_jx'[]{}:@\\\n\0é\ud800", "games", "tau", " if ", " else "]
    pieces += [
        " not ",
        " and ",
        " is ",
        " for ",
        "min(",
        "exp(",
        "lambda",
        "await ",
        "None",
        "yield",
    ]
    draws, accepted = random.Random(1), 0
    for _ in range(10_000):
        text = "".join(draws.choices(pieces, k=draws.randint(0, 7)))
        try:
            params = Params.from_dict({"appeal": text})
        except InputError:
            continue
        accepted += 1
        assert Params.from_dict(json.loads(json.dumps(params.to_dict()))) == params
    assert accepted > 50
