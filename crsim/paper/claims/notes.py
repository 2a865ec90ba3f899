"""What a reader should know of a claim beyond its verdict.

`REVISIONS` has the rules that were written or changed after crsim's numbers had been seen. A reader
may discount these, so the report marks each. Whoever changes a rule adds it there.

`CAUSES` has the likely cause of each difference or near miss, or what was ruled out. Those
sentences are fixed, and describe the planned sample. The report computes its evidence anew.
"""

from crsim.paper.claims.rules import Claim

_ADDED = "The claim had been missed, and was added."
_POOLED = "The limit was that of 0 in 40 runs, although the claim pools several settings."
_HALVES = "The rule compared two halves of the values, and so missed a hump between them."
_VALLEY = "Only σ̄ at τ = 0.4 was checked, not the fall and rise that the paper states."
_BASE_RATE = "The rule asked for half of the wallflower runs, wherever the other runs lie."
_EACH_SETTING = "The share was pooled over Table 4, which could hide one setting with many."
_MUCH = "The paper says “much”, and the rule accepted any decrease."
_ORDER = "The rule could hardly fail, and ignored the order in which Table 4 lists the regions."
_TWO_READINGS = "One threshold of ours decided. The words now have a strict and a lenient reading."

REVISIONS = {
    "theorem-1": "The theorem counted twice: for the strings it gets right, and for the rest.",
    "shallower-dip": f"{_MUCH} The dip is now that of the mean across runs, as in the paper.",
    "levels-out": (
        "The paper says it of four figures, and the rule checked one. “Small” was 0.1, half of a "
        "“little effect” elsewhere."
    ),
    "random-choice-below-3": "“Well below” was 0.1, less than a “little effect” elsewhere.",
    "random-choice-few-defect": (
        "Runs in which a fifth of the games had a cooperative move counted as full defection."
    ),
    "little-effect-of-tau": _HALVES,
    "little-effect-of-omega": _HALVES,
    "little-effect-of-pi0": _HALVES,
    "spread-dips-with-tau": _VALLEY,
    "spread-dips-with-omega": _ADDED,
    "no-wallflowers-low-refusal": _POOLED,
    "wallflowers-persist": "The rule reused the runs of another claim, and not those of Figure 5.",
    "wallflowers-tau-2.2": (
        "It was pooled with τ = 2.4, and counted again for Moore machines, of which Table 4 says "
        "nothing."
    ),
    "wallflowers-tau-2.4": (
        "The rule allowed any minority, since Table 5 gives no count there. It is now that of "
        "τ = 2.2, for which Table 4 gives the same count."
    ),
    "wallflowers-tau-2.8": _ORDER,
    "wallflowers-low-omega": _ORDER,
    "wallflowers-order-table-5": _ADDED,
    "wallflowers-order-high-refusal": _ADDED,
    "wallflowers-low-pi0": "The rule missed Table 5's 40 runs at π₀ = 1.6, and had a Moore copy.",
    "wallflowers-table-5": "The paper says “only”, and the rule accepted any excess in its cells.",
    "wallflowers-below-boundary": "The paper saw them at both values, and the rule pooled the two.",
    "no-wallflowers-above-boundary": _POOLED,
    "no-wallflowers-60-players": _POOLED,
    "no-wallflowers-one-state": _POOLED,
    "two-cooperators-suffice": _ADDED,
    "d0-everywhere": _ADDED,
    "d1-ends-at-tau-2.4": (
        "The boundary counted twice, for its games and for D¹, and Table 5's one D¹ was missed."
    ),
    "d1-absent-low-pi0": f"{_ADDED} “Absent” first allowed 10%, and now only the paper's count.",
    "d3-rarer": _ADDED,
    "cycles-rare": _EACH_SETTING,
    "late-wallflowers-rare": _EACH_SETTING,
    "raquel-spikes": (
        "The rule read fitness at the Raquels' peak, not at the top of the spike. It then judged "
        "only the average spike, although the paper may mean the highest."
    ),
    "machines-alike": "The rule compared the machines at the standard setting alone.",
    "sort-behaviour": (
        "Any increase counted as “sensitive”, while genetic diversity, in the same sentence, could "
        "change by a quarter and be “not sensitive”."
    ),
    "sort-raquel": _MUCH,
    "intolerance-evolves": "The paper says it of τ and ω, and the rule checked only τ.",
    "floating-tau-clusters": "The rule asked for half of all runs, which a cluster need not hold.",
    "floating-tau-wallflowers": _BASE_RATE,
    "floating-omega-wallflowers": _BASE_RATE,
    "floating-omega-level": (
        "“Very low” was at most 0.5, where ω starts. It is now what the paper itself calls low."
    ),
}


_FIRST_POPULATIONS = (
    "Likely cause: the first population. These wallflowers arise only in runs that start with "
    "fewer than two self-cooperators, as over half of all runs with random Mealy machines do."
)
_NEAR_MOORE = (
    "Moore machines, which seldom start so, come close to the paper's count. Its tables are said "
    "to be for Mealy machines, and why they show so few wallflowers is not known."
)
_NO_NUMBER = "The paper's text gives no number, so its words have more than one reading."
_BESIDE_R = "The paper calls it little beside the effect of R, which is indeed far larger."
_SORTS = (
    "The cause is not known. The sorts differ only in how they order players of exactly equal "
    "fitness, and the paper does not describe its randomized sort."
)

CAUSES = {
    "random-choice-few-defect": (
        f"{_NO_NUMBER} One ecology in six may be what it calls a small fraction. Likely cause: "
        "defectors accumulate over the 500 generations, and are under a tenth at generation 50."
    ),
    "little-effect-of-tau": (
        "Fitness rises from the lowest τ to τ = 2, and falls where wallflowers appear. The first "
        "population and the kind of machine are ruled out: the range stays wide either way. "
        f"{_BESIDE_R}"
    ),
    "little-effect-of-omega": (
        "Likely cause: wallflowers, which the paper also finds common at low ω. Among runs that "
        "start with two self-cooperators, and so have hardly any, the range is halved. "
        f"{_BESIDE_R}"
    ),
    "little-effect-of-pi0": (
        "Fitness is highest around π₀ = 2.4. It is lowered by wallflowers below that, and by "
        "players who defect first above it. Neither the first population nor the kind of machine "
        f"accounts for all of it. {_BESIDE_R}"
    ),
    "spread-rises-with-pi0": (
        "Likely cause: the wallflowers at π₀ = 1.6 and 1.8, which the paper hardly saw, disperse "
        "the runs at low π₀. The claim holds with Moore machines, and among runs that start with "
        "two self-cooperators."
    ),
    "wallflowers-tau-2.2": f"{_FIRST_POPULATIONS} {_NEAR_MOORE}",
    "wallflowers-tau-2.4": (
        f"{_FIRST_POPULATIONS} {_NEAR_MOORE} Table 5 lists wallflowers at this setting without a "
        "count, so the paper's second sample may have had more."
    ),
    "wallflowers-order-table-5": (
        "At π₀ = τ = 2.8 nearly every run is a wallflower. The first population and the kind of "
        "machine are ruled out: that is so with two self-cooperators, and with Moore machines. "
        "Being alone pays 2.8 there, and two cooperators among defectors earn no more than the "
        "defectors do. Why the paper saw D⁰ more often is not known."
    ),
    "wallflowers-low-pi0": f"{_FIRST_POPULATIONS} {_NEAR_MOORE}",
    "no-wallflowers-above-boundary": (
        f"{_FIRST_POPULATIONS} They are about as common at π₀ = 2.05, just below Q(CCL) = 1, "
        "so that boundary is ruled out as what decides."
    ),
    "d1-ends-at-tau-2.4": (
        "Cause: a tie. One mutual defection leaves the expectation exactly at 2.4, which equation "
        "(1) tolerates. Just above 2.4, play stops and D¹ vanishes, as the paper says. Its program "
        "probably tolerated the tie too, since its minimum of 1.9 is the level of wallflowers who "
        "play twice. That D¹ is commoner here than in its tables goes with the first population: "
        "it is rare among runs that start with two self-cooperators."
    ),
    "d1-absent-low-pi0": (
        "Likely cause, in part: the first population. The share is halved among runs that start "
        "with two self-cooperators, and is lower still with Moore machines. A confusion with D⁰ is "
        "ruled out, since the level of D¹ is 2.69 at every π₀ from 2 up."
    ),
    "raquel-spikes": (
        "Likely cause: most episodes are small. Mean fitness passes 3 only at about six Raquels, "
        "and most episodes turn at four or five. The highest spikes do pass 3. The paper judged by "
        "eye, from runs drawn over each other, where those would stand out."
    ),
    "floating-tau-level": (
        "Mean τ passes 2.1 near generation 500 and rises for another 1,000, so the paper's τ may "
        "have risen more slowly. With its 196 runs, chance alone is an unlikely cause. The pace "
        "may depend on how Moore machines and genes mutate, which it does not say; that has not "
        "been tested."
    ),
    "floating-omega-level": (
        f"{_NO_NUMBER} Mean ω does fall, to below the 0.4 that Figure 5 calls low, and is still "
        "falling slowly at generation 2,000. No other cause is known."
    ),
    "floating-omega-peak": (
        "The cause is not known. Mean ω is above the boundary only in about the first 100 of the "
        "2,000 generations, and already in generation 2, after one round of selection. In separate "
        "trials with the C version of the model, each of these left the peak at 0.56 to 0.57: Gray "
        "code, the other bit order, redrawing a whole gene or arrow, and single precision."
    ),
    "machines-alike": (
        "Cause: the largest gaps lie at low ω and high τ, where Mealy machines become wallflowers "
        "far more often. Fewer of their first populations have two self-cooperators, and with two "
        "as founders neither kind of machine is trapped at τ = 2.2."
    ),
    "theorem-1": (
        "Cause: a slip in the proof. Where the two parts of a string end in different moves, both "
        "lead to one state. No other move of the string may lead there, but the formula excludes "
        "only one of c and d. Strings whose parts end alike, and so Theorem 2, are not affected."
    ),
    "sort-behaviour": (
        f"{_SORTS} Nor does it say how it measured diversity, and our count of self-play strings "
        "misses behaviour that shows only against other players."
    ),
    "sort-raquel": (
        f"{_SORTS} A lack of ties is ruled out: one decided who survived in 19 of 40 replayed "
        "D¹ populations. The interval leaves room for a moderate decrease."
    ),
}


def revision(claim: Claim) -> str | None:
    """Why the claim's rule was changed after numbers had been seen, or None if it was not."""
    reasons = [REVISIONS.get(claim.name), claim.target.lenient and _TWO_READINGS]
    return " ".join(filter(None, reasons)) or None
