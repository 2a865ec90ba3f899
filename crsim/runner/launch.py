"""`crsim.run`: check a request, lock its directories, and have what they lack computed."""

import math
import threading
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crsim.experiment.definition import Experiment, command_line, doubts, overridden
from crsim.forks import require_working_polars
from crsim.model.setting import Setting
from crsim.runner.driver import Driver
from crsim.runner.placement import choose_placement
from crsim.runner.plan import Plan, make_plan
from crsim.runner.ray.address import check_lasting, check_reachable
from crsim.runner.time_limit import deadline_of
from crsim.store.bucket.fetch import fetch_to_extend
from crsim.store.bucket.unsent import recover_unsent
from crsim.store.bucket.writing import writing
from crsim.store.catalog import read_catalog
from crsim.store.disk import MANIFEST
from crsim.store.location import results_path
from crsim.store.manifest import history_entry
from crsim.store.shards import Shard
from crsim.store.writer import tidy
from crsim.terminal import counted, say

if TYPE_CHECKING:
    from crsim.results import Results

Target = tuple[Experiment | str | Path, str | Path | None]

# Calls from several threads take turns, since each would use all the CPUs.
_TURN = threading.Lock()


def run(
    experiment: Experiment | str | Path,
    *,
    out: str | Path | None = None,
    runs: int | None = None,
    generations: int | None = None,
    every: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    in_process: bool = False,
    time_limit: str | float | timedelta | None = None,
    progress: bool = True,
) -> "Results":
    """Compute whatever a results directory lacks of an experiment, and open it.

    Rows are committed as they come, so after any error or interruption the same call continues.
    They are the same to the bit wherever they are computed. If this process is connected to a
    Ray, the tasks go there, and it stays connected.

    Parameters
    ----------
    experiment : Experiment, str or Path
        An `Experiment`, a TOML file, or the name of a bundled experiment.
    out : str or Path, optional
        The results directory, or a URL such as `"s3://bucket/path"`. By default `results/NAME`.
    runs, generations, seed : int, optional
        Replace those of every block of the experiment.
    every : int, optional
        Store only generation 1 and the multiples of this. A stored setting keeps its own.
    set : mapping, optional
        Parameters or traits for every block. A list or a range of values is swept.
    workers : int, optional
        How many tasks run at once. By default one for each CPU, of this machine or the cluster.
    address : str, optional
        `"auto"`, `"HOST:PORT"` or `"ray://HOST:PORT"` joins a cluster for the length of the call.
        `"local"` computes on a private Ray from the first task. The default is `RAY_ADDRESS`, or
        else this machine, where only a long job starts a private Ray.
    in_process : bool, default False
        Compute one task at a time and never start Ray, for debugging and profiling.
    time_limit : str, float or timedelta, optional
        Commit and stop within this time: text such as `"3h30m"` or `"03:30:00"`, or seconds.
    progress : bool, default True
        Show the progress on stderr.

    Returns
    -------
    Results
        All that the directory holds.

    Raises
    ------
    InputError
        For bad input, before anything is written.
    CrsimError
        If the disk, the bucket or the cluster fails, or if runs keep failing; the other runs are
        finished first.
    TimeLimitError
        At the time limit. All is committed, and the same call goes on.

    Examples
    --------
    >>> results = crsim.run("standard", runs=10, set={"tau": [1.6, 2.1]})
    >>> results.summary().height
    2
    """
    what = {"runs": runs, "generations": generations, "every": every, "seed": seed, "set": set}
    how: dict[str, Any] = {"workers": workers, "address": address, "in_process": in_process, **what}
    how["deadline"] = deadline_of(time_limit, time.monotonic())
    [plan] = run_many([(experiment, out)], **how, progress=progress, may_be_scratch=True)
    return opened(plan.root)


def opened(root: Path | str) -> "Results":
    """The results of a directory whose every byte `run_many` has just checked or written.

    The copy of a bucket is up to date too, so a finished job cannot fail for want of the network.
    """
    # Imported late, so that bad input is refused without waiting for Polars.
    from crsim.results import Results
    from crsim.store.reader import Reader

    return Results(Reader([read_catalog(results_path(root), verify=False)]))


def run_many(
    targets: Sequence[Target],
    *,
    shard: Shard | None = None,
    workers: int | None = None,
    address: str | None = None,
    in_process: bool = False,
    deadline: float = math.inf,
    progress: bool = True,
    may_be_scratch: bool = False,
    meanwhile: Callable[[Sequence[Setting]], object] | None = None,
    **overrides: Any,
) -> list[Plan]:
    """Compute several experiments on one Ray, and return the plans that were carried out.

    `meanwhile` gets the first one's settings, on a thread, once the work is under way.
    """
    with nullcontext() if in_process else _TURN, ExitStack() as locks:
        placement = choose_placement(workers=workers, address=address, in_process=in_process)
        plans = preview(targets, shard=shard, **overrides)
        if unfinished := [plan for plan in plans if plan.missing]:
            for plan in unfinished:
                check_lasting(plan.folder, may_be_scratch=may_be_scratch)
            if placement.kind == "cluster":
                check_reachable(placement.address)
            require_working_polars()
        if any(_needs_lock(plan) for plan in plans):
            folders = locks.enter_context(writing([plan.folder for plan in plans], deadline))
            plans = [_final(plan, folder) for plan, folder in zip(plans, folders, strict=True)]
            plans = [_with_unsent_work(plan, progress) for plan in plans]
        Driver(plans, placement, progress=progress).run(
            deadline, meanwhile and partial(meanwhile, plans[0].manifest.settings)
        )
    return plans


def preview(
    targets: Sequence[Target], *, shard: Shard | None = None, verify: bool = False, **overrides: Any
) -> list[Plan]:
    """Check all input, warn of what is doubtful, and say what is missing. Nothing is written."""
    plans = []
    for given, out in targets:
        loaded = given if isinstance(given, Experiment) else Experiment.load(given)
        experiment = overridden(loaded, **overrides)
        name = experiment.name + (f"-shard-{shard.part}-of-{shard.parts}" if shard else "")
        root = Path("results", name) if out is None else results_path(out, "out")
        fetch_to_extend(root)
        plans.append(make_plan(experiment, root, shard=shard, verify=verify))
        for doubt in doubts(experiment):
            warnings.warn(doubt, stacklevel=4)
    return plans


def _needs_lock(plan: Plan) -> bool:
    """A finished and sound directory needs none, so it may be read-only."""
    return plan.needs_writing or bool(read_catalog(plan.folder, verify=True).damage)


def _with_unsent_work(plan: Plan, progress: bool) -> Plan:
    """The plan that is left, once the work that never reached a bucket has been taken up."""
    experiment, shard = plan.experiment, plan.manifest.shard
    entry = history_entry(command_line(experiment, shard), ended="took up unsent work")
    manifest = replace(plan.manifest, history=(*plan.manifest.history, entry))
    files = recover_unsent(plan.catalog, manifest, plan.wanted)
    if not files:
        return plan
    if progress:
        say(f"Using {counted(files, 'data file')} that an earlier job left on this machine.")
    return _tidied(experiment, plan.folder, shard)


def _final(previewed: Plan, root: Path) -> Plan:
    """The plan that counts is made under the lock, since another driver may have written before."""
    is_new = not (previewed.catalog.manifest.settings or (root / MANIFEST).exists())
    if is_new and root == previewed.folder:
        return previewed
    return _tidied(previewed.experiment, root, previewed.manifest.shard)


def _tidied(experiment: Experiment, root: Path, shard: Shard | None) -> Plan:
    plan = make_plan(experiment, root, shard=shard, verify=True)
    if plan.is_tidy:
        return plan
    # Tidying replaces files, and runs must continue from the new ones.
    tidy(plan.catalog, plan.manifest, plan.columns)
    return make_plan(experiment, root, shard=shard, verify=True)
