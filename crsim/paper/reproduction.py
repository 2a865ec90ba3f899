"""A reproduction: a folder with a results directory for each of the paper's studies.

The sizes of the studies follow from what the claims ask, and not from any verdict:

- 400 runs, ten times the paper's, is the rule. It gives a share to within five points. A much
  smaller sample could neither confirm the paper's 0 in 320 nor refute a "some" of 1%.
- 200 where episodes are confirmed by replay, which costs more than the runs themselves.
- 100 for Table 5, which has 18 cells.
- A study that only illustrates keeps the size in its file, as does one that is larger already.
"""

from collections.abc import Sequence
from pathlib import Path

from crsim.errors import InputError
from crsim.experiment.definition import Experiment, overridden
from crsim.experiment.files import bundled
from crsim.paper.published import PAPERS_RUNS
from crsim.paper.studies import Studies
from crsim.results import load
from crsim.store.bucket.fetch import fetch_if_any
from crsim.store.disk import disk_errors, is_vacant
from crsim.store.location import as_given, inside, output_folder
from crsim.terminal import shell_word

PLANNED_RUNS = {
    "floating": 400,
    "floating-both": 200,
    "early-omega": 1000,
    "standard": 400,
    "random-choice": 400,
    "round-robin": 400,
    "high-refusal": 400,
    "low-memory": 400,
    "low-tolerance": 40,
    "sensitivity": 400,
    "tau-pi0": 100,
    "wallflowers": 400,
    "first-cooperators": 400,
    "tau-boundary": 400,
    "pi0-boundary": 400,
    "large-population": 400,
    "long-tournament": 400,
    "one-state": 400,
    "sorts": 200,
}
STUDIES = tuple(PLANNED_RUNS)

# A reproduction that an earlier crsim wrote lacks these, and gets its report without them.
OPTIONAL_STUDIES = ("first-cooperators", "tau-boundary")


def sized_study(name: str, runs: int | None) -> Experiment:
    """The bundled study with its planned sample, or with `runs` runs of each setting.

    From the paper's 40 runs up, no study becomes smaller than its file says.
    """
    study = Experiment.load(bundled()[name])  # never a user's file of the same name
    sizes = [setting.runs for setting in study.settings]
    runs = PLANNED_RUNS[name] if runs is None else runs
    if PAPERS_RUNS <= runs <= min(sizes):
        return study
    return overridden(study, runs=runs if runs < PAPERS_RUNS else max(runs, *sizes))


CLAIMS_FILE = "claims.csv"
_CLAIMS_HEADER = b"claim,verdict,topic,statement,"


def study_targets(
    root: Path, names: Sequence[str], runs: int | None
) -> list[tuple[Experiment, Path]]:
    """Each study with its directory. Refuses a `root` that holds something else."""
    has_studies = not fetch_if_any(root) and any((root / name).is_dir() for name in STUDIES)
    if not (has_studies or (is_vacant(root) and not (root / "report.html").exists())):
        raise InputError(
            f"{root} exists and is not a reproduction, so crsim will not write there. "
            "Choose another --out."
        )
    claims_file(output_folder(root))
    return [(sized_study(name, runs), inside(root, name)) for name in names]


def claims_file(root: Path) -> Path:
    """Where the table of claims goes. Refuses to replace a user's own file of that name."""
    path = root / CLAIMS_FILE
    with disk_errors(f"read {path}"):
        if path.exists() and not path.read_bytes().startswith(_CLAIMS_HEADER):
            raise InputError(f"{path} is not as crsim wrote it, and would be replaced. Move it.")
    return path


def is_reproduction(root: Path) -> bool:
    """Results of two or three bundled experiments side by side are not yet a reproduction."""
    return not fetch_if_any(root) and 2 * len(_begun(root, STUDIES)) > len(STUDIES)


def load_studies(root: Path, names: Sequence[str] = STUDIES) -> Studies:
    """Refuses a reproduction in which some setting has no finished run to judge by."""
    begun = Studies({name: load(inside(root, name)) for name in _begun(root, names)})
    usable = {name: each for name, each in begun.results.items() if begun.fewest_runs(name)}
    for name, results in usable.items():
        if (every := max(setting.every for setting in results.settings)) > 1:
            raise InputError(
                f"the claims need every generation, but the study {name} in {root} was stored "
                f"with every = {every}. Move it away, or choose another --out."
            )
    for name in names:
        if name not in usable and name not in OPTIONAL_STUDIES:
            raise InputError(
                f"the study {name} in {root} is unfinished. "
                f"To continue: crsim reproduce --out {shell_word(as_given(root))}"
            )
    return Studies(usable)


def _begun(root: Path, names: Sequence[str]) -> list[str]:
    return [name for name in names if fetch_if_any(inside(root, name))]
