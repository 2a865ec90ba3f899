"""A new rule needs only a declaration and a compiled function. What is forgotten is an error."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from cases import assert_same_run

import crsim
from crsim import Params
from crsim.engine import reproduction as compiled
from crsim.model import declarations, matching, reproduction, statistics
from crsim.model.plain.evolution import evolve

MANUAL = Path(__file__).parents[2] / "docs/engine.md"
SMALL = {"players": 6, "iterations": 5, "mutation": 0.05}


def run_from_the_manual(first_words, names):
    """Run the block of code in the manual that starts with these words, among these `names`."""
    blocks = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    (block,) = [block for block in blocks if block.startswith(first_words)]
    exec(block, names)


def allow(patch, parameter, value):
    """Let `Params` take a word that was not declared when crsim was imported."""
    declared = declarations.DECLARED[parameter]
    words = (*declared.words, value)
    patch.setitem(declarations.DECLARED, parameter, declared._replace(words=words))


@pytest.fixture
def voter(monkeypatch):
    """The manual's toy rule, declared but not yet compiled."""
    names = dict(vars(reproduction))
    run_from_the_manual("def _voter", names)
    run_from_the_manual("VOTER =", names)
    monkeypatch.setitem(reproduction.REPRODUCTIONS, "voter", names["VOTER"])
    allow(monkeypatch, "reproduction", "voter")
    return names["VOTER"]


@pytest.mark.slow
def test_the_manuals_toy_rule_equals_the_plain_model(voter, monkeypatch):
    monkeypatch.setattr(compiled, "COMPILED_RULES", dict(compiled.COMPILED_RULES))
    with monkeypatch.context() as patch:  # the cache does not notice changes to the manual
        patch.setattr("crsim.engine.compiler.jit.cache_folder", lambda: None)
        run_from_the_manual("@compiled_rule(VOTER)", vars(compiled) | {"VOTER": voter})

    # In a round-robin, the built-in rules that change one player would keep their counts.
    for changes in ({}, {"graph": "ring"}, {"matching": "round-robin"}):
        params = Params(reproduction="voter", **SMALL, **changes)
        rows = assert_same_run(params, 30)
        assert rows != assert_same_run(params.replace(reproduction="moran"), 30)


@pytest.mark.parametrize("changes", [{}, {"graph": "ring"}, {"matching": "round-robin"}])
def test_a_rule_without_a_compiled_function_is_an_error(voter, changes):
    with pytest.raises(NotImplementedError, match='"voter" has no compiled function'):
        crsim.simulate(Params(reproduction="voter", **SMALL, **changes), generations=2)


def test_a_matching_without_a_compiled_function_is_an_error(monkeypatch):
    monkeypatch.setitem(matching.MATCHINGS, "league", replace(matching.ROUND_ROBIN, name="league"))
    allow(monkeypatch, "matching", "league")
    with pytest.raises(NotImplementedError, match='"league" has no compiled function'):
        crsim.simulate(Params(matching="league", **SMALL), generations=2)


@pytest.mark.parametrize("changes", [{}, {"matching": "round-robin", "reproduction": "moran"}])
def test_a_statistic_that_is_declared_but_not_computed_is_an_error(monkeypatch, changes):
    monkeypatch.setattr(statistics, "STATISTICS", (*statistics.STATISTICS, "not_a_statistic"))
    params = Params(**SMALL, **changes)
    with pytest.raises(NotImplementedError, match=r"not_a_statistic .*plain/evolution.py"):
        next(evolve(params, generations=1, seed=1, run=0))
    with pytest.raises(NotImplementedError, match=r"not_a_statistic .*engine/census.py"):
        crsim.simulate(params, generations=2)
