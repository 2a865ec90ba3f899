"""The floating studies' known values, and crsim against plain.c."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import polars as pl
from rich import print

import crsim
from benchmarks.baseline import Plain, built_plain
from benchmarks.table import new_table
from benchmarks.verify.agreement import Comparison, check_agreement, two_tests
from crsim import Params
from crsim.model.params import evolved_genes

SEED = 1
STANDARD_ERRORS = 3


class Study(NamedTuple):
    name: str
    params: Params
    runs: int = 400
    generations: int = 50


FLOATING_TAU = Study("floating τ", Params(machine="moore", evolve="tau"), 196, 2000)
FLOATING_OMEGA = Study("floating ω", Params(machine="moore", evolve="omega"), 203, 2000)
STANDARD = Study("standard", Params())
PAIRS = Study("pairs", Params(matching="pairs", breakup=0.05))
LATTICE = Params(players=25, graph="lattice")
MORAN, FERMI, DEATH_BIRTH = (
    Study(
        f"lattice, {rule}",
        LATTICE.replace(matching="round-robin", reproduction=rule, states=2),
        800,
        200,
    )
    for rule in ("moran", "fermi", "death-birth")
)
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
    PAIRS,
    Study(
        "31 in pairs, out-for-tat", PAIRS.params.replace(players=31, accept="partner_cooperated")
    ),
    Study("lattice", LATTICE),
    Study("lattice, generational", LATTICE.replace(reproduction="generational")),
    MORAN,
    FERMI,
    DEATH_BIRTH,
)
# Each is run by crsim, and compared with plain.c's sample of the study beside it.
CONTROLS = {
    Study("control: ω = 0.75 against 0.7", Params(omega=0.75)): STANDARD,
    Study("control: breakup 0.1 against 0.05", PAIRS.params.replace(breakup=0.1)): PAIRS,
    MORAN._replace(name="control: Moran against death-birth"): DEATH_BIRTH,
}

# Means over generations 1001–2000, with their standard errors, as measured with plain.c.
KNOWN_VALUES = (
    (FLOATING_TAU, "fitness_mean", 2.81, 0.03),
    (FLOATING_TAU, "tau_mean", 2.35, 0.03),
    (FLOATING_OMEGA, "fitness_mean", 2.86, 0.02),
    (FLOATING_OMEGA, "omega_mean", 0.35, 0.01),
)

Rows = dict[Study, pl.DataFrame]


def check() -> bool:
    print("Running crsim and plain.c; this takes a few minutes.")
    with built_plain() as plain, ThreadPoolExecutor(os.cpu_count()) as pool:
        pending = pool.map(lambda study: plain_rows(plain, study), STUDIES)
        ours = {study: crsim_rows(study) for study in (*STUDIES, *CONTROLS)}
        theirs = dict(zip(STUDIES, pending, strict=True))
    comparisons = [compared(study, ours[study], theirs[study]) for study in STUDIES]
    controls = [compared(study, ours[study], theirs[other]) for study, other in CONTROLS.items()]
    return all([check_known_values(ours), check_agreement("plain.c", comparisons, controls)])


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


def compared(study: Study, ours: pl.DataFrame, theirs: pl.DataFrame) -> Comparison:
    """Tests of each statistic: at first, early on, and late."""
    p_values = []
    for name in ("fitness", *evolved_genes(study.params)):
        for window in ((1, 1), (2, 10), (study.generations // 2 + 1, study.generations)):
            p_values += two_tests(
                *(run_means(rows, f"{name}_mean", *window) for rows in (ours, theirs))
            )
    return Comparison(study.name, study.runs, p_values)
