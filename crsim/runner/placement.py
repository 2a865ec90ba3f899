"""Where the user asked for the work to be done."""

import os
import sys
import warnings
from typing import Literal, NamedTuple

from crsim.errors import InputError
from crsim.model.values import whole_number
from crsim.runner.ray import address as addresses
from crsim.runner.system import usable_cpus
from crsim.terminal import counted

_MOST_WORKERS = 100_000
_WORKERS_PER_CPU = 8


class Placement(NamedTuple):
    """What the user asked for. "machine" is threads, and a private Ray if the job is long."""

    kind: Literal["machine", "private", "cluster", "caller's", "in-process"]
    workers: int | None  # None: as many as the cluster has
    address: str = ""

    @property
    def is_local(self) -> bool:
        return self.kind not in ("cluster", "caller's")


def choose_placement(*, workers: int | None, address: str | None, in_process: bool) -> Placement:
    """Check the options that say where to compute."""
    if workers is not None:
        workers = whole_number("workers", workers, 1, _MOST_WORKERS)
    if in_process:
        if address or workers not in (None, 1):
            raise InputError("--in-process uses no Ray, so it takes no --address or --workers")
        return Placement("in-process", 1)
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        if address not in (None, "auto"):
            message = f"Ray is connected already, and is used instead of {address}"
            warnings.warn(message, stacklevel=2)
        return Placement("caller's", workers)
    address = str(address or os.environ.get("RAY_ADDRESS", "")).strip()
    if address not in ("", "local"):
        addresses.endpoint(address)
        return Placement("cluster", workers, address)
    cpus = usable_cpus()
    # Each worker is a process of some 200 MB, and beyond the CPUs there is no gain.
    if workers and workers > _WORKERS_PER_CPU * cpus:
        raise InputError(
            f"workers must be from 1 to {_WORKERS_PER_CPU * cpus} here, not {workers}: "
            f"this process may use {counted(cpus, 'CPU')}"
        )
    return Placement("private" if address else "machine", workers or cpus)
