"""The long statistical checks: the floating studies' known values, and crsim against plain.c.

The two programs share no code and no random numbers, so only their distributions can agree.
Exits with 1 if a check fails.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import polars as pl
from rich import print
from scipy.stats import ks_2samp, ttest_ind

import crsim
from benchmarks.baseline import Plain, built_plain
from benchmarks.table import new_table
from crsim import Params
from crsim.model.params import evolved_genes

SEED = 1
FALSE_ALARMS = 0.01  # the chance that any comparison fails, if the programs agree
STANDARD_ERRORS = 3


class Study(NamedTuple):
    name: str
    params: Params
    runs: int = 400
    generations: int = 50


FLOATING_TAU = Study("floating τ", Params(machine="moore", evolve="tau"), 196, 2000)
FLOATING_OMEGA = Study("floating ω", Params(machine="moore", evolve="omega"), 203, 2000)
STANDARD = Study("standard", Params())
STUDIES = (
    FLOATING_TAU,
    FLOATING_OMEGA,
    STANDARD,
    Study("Moore", Params(machine="moore")),
    Study("ω = 1", Params(omega=1)),
    Study("ω = 0.3", Params(omega=0.3)),
    Study("R = 3", Params(refusal=3)),
    Study("τ = 2.4", Params(tau=2.4)),
    Study("π₀ = 1.8", Params(pi0=1.8)),
    Study("π₀ = 4", Params(pi0=4)),
    Study("one state", Params(states=1)),
    Study("random sort", Params(sort="random")),
    Study("both genes", Params(evolve="both")),
    Study("45 players", Params(players=45), runs=200),
)
# A small change that the comparison must notice, or its passing would mean nothing.
CONTROL = STANDARD._replace(name="control: ω = 0.75 against 0.7", params=Params(omega=0.75))

# Means over generations 1001–2000, with their standard errors, as measured with plain.c.
KNOWN_VALUES = (
    (FLOATING_TAU, "fitness_mean", 2.81, 0.03),
    (FLOATING_TAU, "tau_mean", 2.35, 0.03),
    (FLOATING_OMEGA, "fitness_mean", 2.86, 0.02),
    (FLOATING_OMEGA, "omega_mean", 0.35, 0.01),
)

Rows = dict[Study, pl.DataFrame]


def main() -> None:
    print("Running crsim and plain.c; this takes a few minutes.")
    with built_plain() as plain, ThreadPoolExecutor(os.cpu_count()) as pool:
        theirs = pool.map(lambda study: plain_rows(plain, study), STUDIES)
        ours = {study: crsim_rows(study) for study in (*STUDIES, CONTROL)}
        passed = [check_known_values(ours)]
        passed.append(check_distributions(ours, dict(zip(STUDIES, theirs, strict=True))))
    print("All checks passed." if all(passed) else "Some checks FAILED.")
    raise SystemExit(not all(passed))


def plain_rows(plain: Plain, study: Study) -> pl.DataFrame:
    return plain.rows(study.params, runs=study.runs, generations=study.generations, seed=SEED)


def crsim_rows(study: Study) -> pl.DataFrame:
    return pl.concat(
        crsim.simulate(study.params, generations=study.generations, seed=SEED, run=run).select(
            "generation", "fitness_mean", "tau_mean", "omega_mean", run=run
        )
        for run in range(study.runs)
    )


def run_means(rows: pl.DataFrame, column: str, first: int, last: int) -> list[float]:
    """One number a run, since only runs are independent. plain.c prints few digits."""
    window = rows.filter(pl.col("generation").is_between(first, last))
    means = window.group_by("run", maintain_order=True).agg(pl.col(column).mean().round(4))
    return means[column].to_list()


def check_known_values(ours: Rows) -> bool:
    table = new_table(
        f"Known values, to {STANDARD_ERRORS} standard errors of the difference",
        ["study", "statistic"],
        ["known", "crsim", "verdict"],
    )
    verdicts = []
    for study, column, known, known_error in KNOWN_VALUES:
        means = pl.DataFrame({"run": run_means(ours[study], column, 1001, 2000)})
        mean, error = means.mean().item(), means.std().item() / math.sqrt(study.runs)
        verdicts.append(abs(mean - known) <= STANDARD_ERRORS * math.hypot(error, known_error))
        values = f"{known} ± {known_error}", f"{mean:.3f} ± {error:.3f}"
        table.add_row(study.name, column, *values, "pass" if verdicts[-1] else "FAIL")
    print(table)
    return all(verdicts)


def p_values(study: Study, ours: pl.DataFrame, theirs: pl.DataFrame) -> list[float]:
    """Kolmogorov–Smirnov and Welch tests of each statistic: at first, early on, and late."""
    found = []
    for name in ("fitness", *evolved_genes(study.params)):
        for window in ((1, 1), (2, 10), (study.generations // 2 + 1, study.generations)):
            a, b = (run_means(rows, f"{name}_mean", *window) for rows in (ours, theirs))
            found += [ks_2samp(a, b).pvalue, ttest_ind(a, b, equal_var=False).pvalue]
    return found


def check_distributions(ours: Rows, theirs: Rows) -> bool:
    found = {study: p_values(study, ours[study], theirs[study]) for study in STUDIES}
    threshold = FALSE_ALARMS / sum(map(len, found.values()))
    found[CONTROL] = p_values(CONTROL, ours[CONTROL], theirs[STANDARD])
    table = new_table(
        f"Distributions against plain.c, which differ if p < {threshold:.1e}",
        ["study"],
        ["runs", "tests", "lowest p", "verdict"],
    )
    verdicts = []
    for study, ps in found.items():
        agrees = all(p >= threshold for p in ps)
        verdicts.append(agrees != (study is CONTROL))
        verdict = f"{'agree' if agrees else 'differ'}: {'pass' if verdicts[-1] else 'FAIL'}"
        table.add_row(study.name, str(study.runs), str(len(ps)), f"{min(ps):.2g}", verdict)
    print(table)
    return all(verdicts)


if __name__ == "__main__":
    main()
