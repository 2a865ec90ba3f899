"""Build and run plain.c, the model written the obvious way with random numbers of its own."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from crsim import Params
from crsim.model.params import evolved_genes

FLAGS = ("-O3", "-march=native", "-ffp-contract=off")
_SOURCE = Path(__file__).with_name("plain.c")
_COUNTS = ("players", "iterations", "elite", "states")
_REALS = ("mutation", "pi0", "tau", "omega", "refusal", "wallflower")
# Its tables have a fixed size, and it is fastest with the smallest that fits.
_CAPACITIES = (64, 128, 512)


@dataclass(frozen=True)
class Plain:
    folder: Path

    def command(self, params: Params, *, runs: int, generations: int, seed: int) -> list[str]:
        options = {name: getattr(params, name) for name in _COUNTS + _REALS}
        options |= {"runs": runs, "generations": generations, "seed": seed}
        options |= {f"evolve_{gene}": 1 for gene in evolved_genes(params)}
        options["moore"] = int(params.machine == "moore")
        options["random_sort"] = int(params.sort == "random")
        capacity = next(size for size in _CAPACITIES if size >= params.players)
        return [str(self.folder / str(capacity)), *(f"{k}={v}" for k, v in options.items())]

    def rows(self, params: Params, *, runs: int, generations: int, seed: int) -> pl.DataFrame:
        command = self.command(params, runs=runs, generations=generations, seed=seed)
        return pl.read_csv(subprocess.run(command, check=True, capture_output=True).stdout)


@contextmanager
def built_plain() -> Iterator[Plain]:
    compiler = shutil.which(os.environ.get("CC", "cc"))
    if not compiler:
        raise SystemExit("plain.c needs a C compiler: install one as cc, or name it in CC")
    with tempfile.TemporaryDirectory() as folder:
        for capacity in _CAPACITIES:
            program = Path(folder, str(capacity))
            size = f"-DMAX_PLAYERS={capacity}"
            subprocess.run([compiler, *FLAGS, size, _SOURCE, "-o", program], check=True)
        yield Plain(Path(folder))
