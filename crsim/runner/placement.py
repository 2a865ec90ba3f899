"""Where the user asked for the work to be done.

The options `workers`, `address` and `in_process` come down to one of five kinds of place:

    in-process   one task at a time on a thread of this process, and never on Ray
    caller's     the Ray to which the calling script is connected already
    cluster      the Ray at an address
    private      a Ray that crsim starts on this machine, and ends with the job
    machine      threads of this process, and a private Ray only if the job turns out to be long
"""

import os
import sys
import warnings
from typing import Literal, NamedTuple

from crsim.errors import InputError
from crsim.model.values import whole_number
from crsim.runner.ray.address import endpoint
from crsim.runner.system import usable_cpus
from crsim.terminal import counted

_MOST_WORKERS = 100_000
# On this machine each worker is a process of some 200 MB, and beyond the CPUs there is no gain.
_MOST_WORKERS_PER_CPU = 8


class Placement(NamedTuple):
    kind: Literal["machine", "private", "cluster", "caller's", "in-process"]
    workers: int | None  # None: as many as the cluster has
    address: str = ""

    @property
    def is_local(self) -> bool:
        """Whether any Ray that is used will be crsim's own."""
        return self.kind not in ("cluster", "caller's")


def choose_placement(*, workers: int | None, address: str | None, in_process: bool) -> Placement:
    """Check the options that say where to compute. The first kind above that applies is chosen."""
    if workers is not None:
        workers = whole_number("workers", workers, 1, _MOST_WORKERS)
    if in_process:
        if address or workers not in (None, 1):
            raise InputError("--in-process uses no Ray, so it takes no --address or --workers")
        return Placement("in-process", 1)
    if _is_connected_to_ray():
        if address not in (None, "auto"):
            message = f"Ray is connected already, and is used instead of {address}"
            warnings.warn(message, stacklevel=2)
        return Placement("caller's", workers)
    address = str(address or os.environ.get("RAY_ADDRESS", "")).strip()
    if address == "local":
        return Placement("private", _local_workers(workers))
    if address:
        endpoint(address)  # refuses an address that is badly formed
        return Placement("cluster", workers, address)
    return Placement("machine", _local_workers(workers))


def _is_connected_to_ray() -> bool:
    """Ray is slow to import, and cannot be connected unless someone has imported it."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def _local_workers(asked: int | None) -> int:
    cpus = usable_cpus()
    if asked is None:
        return cpus
    most = _MOST_WORKERS_PER_CPU * cpus
    if asked > most:
        raise InputError(
            f"workers must be from 1 to {most} here, not {asked}: "
            f"this process may use {counted(cpus, 'CPU')}"
        )
    return asked
