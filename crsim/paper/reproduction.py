"""A reproduction: a folder with a results directory for each of the paper's studies.

The planned number of runs of each setting follows from what the claims ask, and not from any
verdict:

- Most studies get 400, ten times the paper's. That gives a share to within five points. A much
  smaller sample could neither confirm the paper's 0 in 320 nor refute a "some" of 1%.
- A study gets 200 if its episodes are confirmed by replay, which costs more than the runs do.
- Table 5 gets 100, because it has 18 cells.
- A study that only illustrates keeps the size in its file, as does one that is larger already.
"""

from collections.abc import Sequence
from pathlib import Path

from crsim.errors import InputError
from crsim.experiment.definition import Experiment, overridden
from crsim.experiment.files import bundled
from crsim.paper.published import PAPERS_RUNS
from crsim.paper.studies import Studies
from crsim.store.bucket.fetch import fetch_if_any
from crsim.store.disk import disk_errors, is_vacant
from crsim.store.location import as_given, inside, output_folder
from crsim.store.reader import open_reader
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

REPORT_FILE = "report.html"
CLAIMS_FILE = "claims.csv"
_CLAIMS_HEADER = b"claim,verdict,topic,statement,"


def sized_study(name: str, runs: int | None) -> Experiment:
    """The bundled study with `runs` runs of each setting, or by default with its planned number.

    Fewer runs than the paper's 40 are for a quick trial, and are taken literally. From 40 up,
    `runs` is a minimum, and no setting gets fewer runs than the study's file gives it.
    """
    study = Experiment.load(bundled()[name])  # never a user's file of the same name
    if runs is None:
        runs = PLANNED_RUNS[name]
    if runs < PAPERS_RUNS:
        return overridden(study, runs=runs)
    runs_in_file = [setting.runs for setting in study.settings]
    if runs <= min(runs_in_file):
        return study
    return overridden(study, runs=max(runs, max(runs_in_file)))


def study_targets(
    root: Path, names: Sequence[str], runs: int | None
) -> list[tuple[Experiment, Path]]:
    """Each study with its directory under `root`, once it is known to be safe to write there."""
    if not _may_hold_a_reproduction(root):
        raise InputError(
            f"{root} exists and is not a reproduction, so crsim will not write there. "
            "Choose another --out."
        )
    claims_file(output_folder(root))  # refuse now, rather than after all the work
    return [(sized_study(name, runs), inside(root, name)) for name in names]


def _may_hold_a_reproduction(root: Path) -> bool:
    """Whether `root` holds some of the studies already, or else nothing at all."""
    is_results_directory = fetch_if_any(root)
    if not is_results_directory and any((root / name).is_dir() for name in STUDIES):
        return True
    return is_vacant(root) and not (root / REPORT_FILE).exists()


def claims_file(folder: Path) -> Path:
    """Where the table of claims goes. Refuses to replace a user's own file of that name."""
    path = folder / CLAIMS_FILE
    with disk_errors(f"read {path}"):
        if path.exists() and not path.read_bytes().startswith(_CLAIMS_HEADER):
            raise InputError(f"{path} is not as crsim wrote it, and would be replaced. Move it.")
    return path


def is_reproduction(root: Path) -> bool:
    """Whether `root` is a folder in which more than half of the studies have been begun.

    It takes that many because a user's own folder may well hold two or three bundled experiments.
    """
    is_results_directory = fetch_if_any(root)
    if is_results_directory:
        return False
    return len(_begun_studies(root, STUDIES)) > len(STUDIES) / 2


def load_studies(root: Path, names: Sequence[str] = STUDIES) -> Studies:
    """Open the named studies of a reproduction, and refuse them if they cannot be judged.

    A study can be judged once each of its settings has a finished run.
    """
    readers = {name: open_reader(inside(root, name)) for name in _begun_studies(root, names)}
    begun = Studies(readers)
    usable = {}
    for name, reader in readers.items():
        if begun.fewest_runs(name) == 0:
            continue
        every = max(setting.every for setting in reader.settings)
        if every > 1:
            raise InputError(
                f"the claims need every generation, but the study {name} in {root} was stored "
                f"with every = {every}. Move it away, or choose another --out."
            )
        usable[name] = reader

    for name in names:
        if name not in usable and name not in OPTIONAL_STUDIES:
            raise InputError(
                f"the study {name} in {root} is unfinished. "
                f"To continue: crsim reproduce --out {shell_word(as_given(root))}"
            )
    return Studies(usable)


def _begun_studies(root: Path, names: Sequence[str]) -> list[str]:
    """Those of the named studies that have a results directory under `root`."""
    return [name for name in names if fetch_if_any(inside(root, name))]
