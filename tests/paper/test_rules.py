"""Every rule meets made-up data on which the paper is right, and data on which it is wrong."""

from fractions import Fraction
from types import SimpleNamespace
from zlib import crc32

import numpy as np
import polars as pl
import pytest

from crsim import Params
from crsim.paper.claims import CLAIMS, analytic
from crsim.paper.claims.claim import judge
from crsim.paper.published import TABLE_2, TABLE_5, SelfCooperation
from crsim.paper.studies import Studies

RUNS, GENERATIONS = 400, 100
GENERATION = np.arange(1, GENERATIONS + 1)


class MadeUp(Studies):
    """Studies whose data come from functions of a setting `at`, which also has `study`.

    `values` gives a statistic: a number, a row of generations or a column of runs. `spread` is its
    deviation across runs. `shares` gives the share of runs with each label, from the first run on.
    """

    def __init__(self, *, values=None, spread=None, shares=None, episodes=None):
        self.values = values or (lambda at: 2.75)
        self.spread = spread or (lambda at: 0.01)
        self.shares, self.runs_with_episodes = shares, episodes
        self.read = set()

    def at(self, study, where):
        self.read.add(study)
        return SimpleNamespace(**Params().to_dict() | where, study=study)

    def has(self, *studies):
        return True

    def sample(self, study, **where):
        return RUNS

    def series(self, study, column="fitness_mean", **where):
        at = self.at(study, where | {"column": column})
        luck = np.random.default_rng(crc32(repr(at).encode())).normal(size=(RUNS, 1))
        return np.zeros((RUNS, GENERATIONS)) + self.values(at) + self.spread(at) * luck

    def labels(self, study, **where):
        shares = self.shares(self.at(study, where))
        flags = {key: first(shares.pop(key, 0)) for key in ("cyclic", "late_wallflower")}
        regions = [name for name, share in shares.items() for _ in range(round(share * RUNS))]
        return pl.DataFrame({"region": (regions + ["noise"] * RUNS)[:RUNS], **flags})

    def episodes(self, study, **where):
        runs = np.flatnonzero(first(self.runs_with_episodes(self.at(study, where))))
        return pl.DataFrame({"run": runs}).with_columns(start=10, peak=12, end=15)


def first(share):
    return np.arange(RUNS) < round(share * RUNS)


def mixture(*parts):
    """A column of runs, from pairs of a share and a value."""
    return np.concatenate([np.full(round(share * RUNS), value) for share, value in parts])[:, None]


def regions(**shares):
    """Each label's share is a number, or a function of the setting."""
    return MadeUp(shares=lambda at: {k: v(at) if callable(v) else v for k, v in shares.items()})


def wallflowers(share):
    return regions(wallflower=share)


def values(value, **more):
    return MadeUp(values=value if callable(value) else lambda at: value, **more)


def only(inside, outside, **where):
    """A function of the setting: `inside` where it has these values, and `outside` elsewhere."""
    return lambda at: inside if all(getattr(at, k) == v for k, v in where.items()) else outside


def higher(**where):
    return values(only(2.9, 2.2, **where))


def lower(**where):
    return values(only(2.2, 2.9, **where))


def spread(function):
    return MadeUp(spread=function)


def episodes(share):
    return MadeUp(episodes=share if callable(share) else lambda at: share)


def spikes(height):
    return values(np.where(GENERATION == 13, height, 2.7), episodes=lambda at: 0.3)


def dips(standard, round_robin):
    depth = only(standard, round_robin, study="standard")
    wobble = np.random.default_rng(0).normal(1, 0.1, (RUNS, 1))
    return values(lambda at: 2.3 - (GENERATION == 5) * depth(at) * wobble)


def drift(size):
    wobble = np.random.default_rng(0).normal(1, 0.1, (RUNS, 1))
    return values(lambda at: 2.5 + (GENERATION > 50) * size(at) * wobble)


def zigzag(sort):
    size = np.random.default_rng(0).uniform(0, 0.2, (RUNS, 1))
    return values(lambda at: 2.8 + (at.sort == sort) * size * (GENERATION % 2))


def genes_of_wallflowers(theirs, others):
    return values(mixture((0.1, theirs), *others), shares=lambda at: {"wallflower": 0.1})


def in_table_5(marked, unmarked):
    cells = {cell: "W" in phenomena.split() for cell, (_, phenomena) in TABLE_5.items()}
    return wallflowers(lambda at: marked if cells[at.pi0, at.tau] else unmarked)


def against_d0(share):
    share = share if callable(share) else lambda at, share=share: share
    return regions(wallflower=share, D0=lambda at: 1 - share(at))


def hump(name, value):
    """One value stands out, which a comparison of two halves would miss."""
    return values(only(2.95, 2.45, **{name: value}))


def valley(name):
    return spread(lambda at: 0.1 + abs(getattr(at, name) - getattr(Params(), name)))


FLAT = values(2.75)
STANDARD_IS_NARROW = spread(only(0.1, 0.5, study="standard"))
STANDARD_IS_WIDE = spread(only(0.5, 0.1, study="standard"))
SOME_OR_NONE = (wallflowers(0.2), wallflowers(0))
NONE_OR_SOME = (wallflowers(0), wallflowers(0.08))

# For each claim: data that reproduce it, and data that differ from it.
SAMPLED = {
    "most-cooperate": (regions(D0=0.7), regions(D0=0.3, D1=0.7)),
    "two-regions": (regions(D0=0.5, D1=0.45), regions(D0=0.4, D1=0.2, D2=0.4)),
    "fitter-than-random-choice": (higher(study="standard"), lower(study="standard")),
    "narrower-than-random-choice": (STANDARD_IS_NARROW, STANDARD_IS_WIDE),
    "narrower-than-round-robin": (STANDARD_IS_NARROW, STANDARD_IS_WIDE),
    "faster-than-round-robin": (higher(study="standard"), lower(study="standard")),
    "shallower-dip": (dips(0.1, 0.8), dips(0.6, 0.8)),
    "levels-out": (
        drift(lambda at: 0.15),
        drift(only(-0.5, 0.01, study="high-refusal")),
    ),
    "random-choice-below-3": (values(2.2), values(2.85)),
    "random-choice-many-fail": (regions(D0=0.4), regions(D0=0.98)),
    "random-choice-few-defect": (
        values(mixture((0.03, 1.02), (0.97, 1.3))),
        values(mixture((0.4, 1.02), (0.6, 3))),
    ),
    "little-effect-of-tau": (FLAT, hump("tau", 1.4)),
    "little-effect-of-omega": (FLAT, hump("omega", 0.5)),
    "little-effect-of-pi0": (FLAT, hump("pi0", 2.6)),
    "refusal-lowers-fitness": (
        values(only(1.9, 2.9, refusal=3)),
        values(only(2.6, 2.9, refusal=3)),
    ),
    "long-memory-beats-random-choice": (higher(omega=0.9), lower(omega=0.9)),
    "spread-rises-with-pi0": (spread(lambda at: at.pi0 / 9), spread(lambda at: 1 / at.pi0)),
    "spread-rises-with-refusal": (
        spread(lambda at: 0.1 + at.refusal / 9),
        spread(lambda at: 0.5 - at.refusal / 9),
    ),
    "spread-dips-with-tau": (valley("tau"), spread(lambda at: 0.6 - at.tau / 5)),
    "spread-dips-with-omega": (valley("omega"), spread(lambda at: at.omega**2)),
    "wallflowers-high-refusal": SOME_OR_NONE,
    "wallflowers-refusal-3": (wallflowers(only(0.95, 0, refusal=3)), wallflowers(0.6)),
    "no-wallflowers-low-refusal": (
        wallflowers(lambda at: 0.9 * (at.refusal >= 2)),
        wallflowers(0.03),
    ),
    "wallflowers-low-omega": (against_d0(0.3), against_d0(only(0.8, 0.3, omega=0.2))),
    "wallflowers-order-high-refusal": (against_d0(0.7), against_d0(only(0.2, 1, refusal=2.75))),
    "wallflowers-order-table-5": (against_d0(0.3), against_d0(only(0.98, 0, pi0=2.8, tau=2.8))),
    "wallflowers-persist": (
        values(mixture((0.2, 0.8), (0.8, 0))),
        values(0.8 * (GENERATION < 10)),
    ),
    "wallflowers-tau-2.2": (wallflowers(only(0.03, 0.9, tau=2.2)), wallflowers(0.3)),
    "wallflowers-tau-2.4": (wallflowers(only(0.03, 0.9, tau=2.4)), wallflowers(0.3)),
    "wallflowers-tau-2.8": (against_d0(only(0.3, 0, tau=2.8)), against_d0(0.8)),
    "wallflowers-low-pi0": (wallflowers(0.01), wallflowers(only(0.2, 0, pi0=1.6))),
    "wallflowers-table-5": (in_table_5(0.3, 0.005), in_table_5(0.3, 0.2)),
    "wallflowers-below-boundary": (wallflowers(0.1), wallflowers(only(0.4, 0, pi0=1.9))),
    "no-wallflowers-above-boundary": NONE_OR_SOME,
    "no-wallflowers-60-players": NONE_OR_SOME,
    "no-wallflowers-one-state": NONE_OR_SOME,
    "two-cooperators-suffice": NONE_OR_SOME,
    "d0-everywhere": (
        regions(D0=only(0, 0.5, omega=0.65)),
        regions(D0=lambda at: 0.5 * (at.tau > 1)),
    ),
    "d1-ends-at-tau-2.4": (regions(D1=0.01), regions(D1=only(0.18, 0, tau=2.4))),
    "d1-absent-low-pi0": (regions(D1=lambda at: 0.3 * (at.pi0 >= 3)), regions(D1=0.06)),
    "d1-long-tournament": (regions(D1=0.2), regions(D0=1)),
    "d2-rarer": (regions(D1=0.3, D2=0.05), regions(D1=0.3, D2=0.3)),
    "d3-rarer": (regions(D2=0.2, D3=0.03), regions(D2=0.1, D3=0.3)),
    "no-d3-long-memory": (regions(D2=0.3), regions(D4=only(0.2, 0, omega=0.9))),
    "cycles-rare": (regions(cyclic=0.02), regions(cyclic=only(0.4, 0, tau=0.2))),
    "late-wallflowers-rare": (
        regions(late_wallflower=0.02),
        regions(late_wallflower=only(0.4, 0, refusal=3)),
    ),
    "raquel-frequent": (episodes(0.3), episodes(0.02)),
    "raquel-spikes": (spikes(3.05), spikes(2.9)),
    "intolerance-evolves": (
        values(only(2.5, 0.2, evolve="tau")),
        values(only(2.5, 0.8, evolve="tau")),
    ),
    "floating-tau-level": (values(2.12), values(2.3)),
    "floating-tau-fitness": (values(2.82), values(2.95)),
    "floating-tau-clusters": (
        values(mixture((0.2, 2.2), (0.2, 2.8), (0.6, 1))),
        values(np.linspace(0, 3, RUNS)[:, None]),
    ),
    "floating-tau-third-peak": (
        values(mixture((0.1, 1.4), (0.02, 1.2), (0.88, 2.5))),
        values(mixture((0.02, 1.4), (0.2, 1.2), (0.78, 2.5))),
    ),
    "floating-tau-gap": (values(2.2), values(mixture((0.06, 1.6), (0.94, 2.2)))),
    "floating-tau-wallflowers": (
        genes_of_wallflowers(2.8, [(0.6, 2.5), (0.3, 1)]),
        values(
            mixture((0.06, 2.8), (0.04, 1), (0.8, 2.5), (0.1, 1)),
            shares=lambda at: {"wallflower": 0.1},
        ),
    ),
    "floating-omega-level": (values(0.2), values(0.45)),
    "floating-omega-peak": (values(0.5), values(np.where(GENERATION <= 8, 0.57, 0.3))),
    "floating-omega-many-high": (values(mixture((0.3, 0.8), (0.7, 0.2))), values(0.2)),
    "floating-omega-wallflowers": (
        genes_of_wallflowers(0.1, [(0.4, 0.1), (0.5, 0.6)]),
        genes_of_wallflowers(0.45, [(0.9, 0.6)]),
    ),
    "floating-tau-below-standard": (lower(evolve="tau"), higher(evolve="tau")),
    "floating-omega-below-standard": (lower(evolve="omega"), higher(evolve="omega")),
    "floating-tau-above-random-choice": (higher(evolve="tau"), lower(evolve="tau")),
    "floating-omega-above-random-choice": (higher(evolve="omega"), lower(evolve="omega")),
    "machines-alike": (FLAT, values(only(2.9, 2.4, machine="moore", tau=2.2))),
    "d1-one-state": (regions(D1=0.2), regions(D0=1)),
    "raquel-one-state": (episodes(0.2), episodes(0)),
    "sort-behaviour": (values(only(3, 2, sort="random")), values(only(2.1, 2, sort="random"))),
    "sort-genes": (FLAT, values(only(3, 2, sort="random"))),
    "heap-sort": (FLAT, lower(sort="heap")),
    "sort-noise": (zigzag("random"), zigzag("bubble")),
    "sort-raquel": (
        episodes(only(0.1, 0.6, sort="random")),
        episodes(only(0.5, 0.6, sort="random")),
    ),
}


def boundary(**fields):
    return "tolerance", lambda *_: SimpleNamespace(**fields)


def bobs(fitness):
    return (
        "fitness_of_bobs",
        lambda params: (
            fitness(params) + np.random.default_rng(params.iterations).normal(0, 0.001, 100)
        ),
    )


def census(counts):
    return "_census", counts


def as_printed(states):
    count = analytic.theory.self_play_count
    strings = analytic._possible_strings(states)
    return {string: count(string, states=states, published=True) for string in strings}


def cooperators(states):
    theory = analytic.theory
    return {
        "c:c": int(
            theory.self_cooperation_probability(states=states) * theory.machine_count(states=states)
        )
    }


# Claims without a sample get their made-up data in place of what they compute with.
COMPUTED = {
    "theorem-1": (census(as_printed), census(lambda n: as_printed(n) | {"c:c": 0})),
    "theorem-2": (census(cooperators), census(lambda n: cooperators(n) | {"c:cc": 1})),
    "table-2": (
        ("TABLE_2", {1: SelfCooperation("0.25", "7.5")}),
        ("TABLE_2", TABLE_2 | {1: SelfCooperation("0.25", "7.4")}),
    ),
    "sucker-boundary-tau": (boundary(tau_boundary=2.12), boundary(tau_boundary=2.2)),
    "sucker-boundary-omega": (
        boundary(omega_boundaries=[Fraction(8, 15)]),
        boundary(omega_boundaries=[0.54]),
    ),
    "sucker-boundary-pi0": (boundary(pi0_boundary=2.074), boundary(pi0_boundary=2.08)),
    "defections-high-refusal": tuple(("games_of_defectors", lambda _, n=n: n) for n in (4, 3)),
    "defections-low-omega": tuple(("games_of_defectors", lambda _, n=n: n) for n in (2, 1)),
    "d1-level": (bobs(lambda _: 2.692), bobs(lambda _: 2.7)),
    "d1-level-random-choice": (bobs(lambda _: 2.82), bobs(lambda _: 2.69)),
    "d1-level-rises": (bobs(lambda p: 3 - 45 / p.iterations), bobs(lambda p: 45 / p.iterations)),
}
CASES = [(0, "reproduced"), (1, "differs")]


def test_every_claim_has_its_made_up_data():
    assert sorted(SAMPLED | COMPUTED) == sorted(CLAIMS)


@pytest.mark.parametrize(("case", "verdict"), CASES)
@pytest.mark.parametrize("name", SAMPLED)
def test_a_rule_follows_its_sample(name, case, verdict):
    studies = SAMPLED[name][case]
    studies.read.clear()
    assert judge(CLAIMS[name], studies).verdict == verdict
    assert studies.read == set(CLAIMS[name].studies)


@pytest.mark.parametrize(("case", "verdict"), CASES)
@pytest.mark.parametrize("name", COMPUTED)
def test_a_rule_follows_its_computation(name, case, verdict, monkeypatch):
    monkeypatch.setattr(analytic, *COMPUTED[name][case])
    assert judge(CLAIMS[name], Studies({})).verdict == verdict


@pytest.mark.parametrize(
    ("name", "studies"),
    [
        ("floating-omega-level", values(0.36)),
        ("little-effect-of-tau", values(only(2.95, 2.65, tau=1.4))),
        ("random-choice-few-defect", values(mixture((0.17, 1.02), (0.83, 3)))),
        ("sort-raquel", episodes(only(0.36, 0.6, sort="random"))),
        ("sort-behaviour", values(only(2.3, 2, sort="random"))),
        ("raquel-spikes", spikes(mixture((0.1, 3.05), (0.9, 2.9)))),
        ("wallflowers-order-table-5", against_d0(0.58)),
    ],
)
def test_what_fits_only_some_fair_readings_is_inconclusive(name, studies):
    assert judge(CLAIMS[name], studies).verdict == "inconclusive"


def test_the_same_words_or_count_have_the_same_rule():
    assert CLAIMS["wallflowers-tau-2.2"].rule == CLAIMS["wallflowers-tau-2.4"].rule
    for words in ("some", "rare", "many", "much less", "almost all", "1 in 40"):
        claims = [claim for claim in CLAIMS.values() if claim.paper == words]
        assert len({claim.readings[0].target for claim in claims}) == 1


def test_a_lenient_reading_holds_the_strict_one_and_is_marked_as_a_revision():
    for claim in CLAIMS.values():
        target = claim.readings[0].target
        if target.lenient:
            assert target.lenient.low <= target.low <= target.high <= target.lenient.high
            assert "lenient" in claim.all_revisions


def test_a_claim_whose_study_has_not_run_is_inconclusive():
    assert judge(CLAIMS["most-cooperate"], Studies({})).verdict == "inconclusive"
