"""`crsim run` and `crsim resume`."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crsim.cli import options
from crsim.cli.summary import prepare_summary, print_summary
from crsim.cli.tables import print_progress
from crsim.model.graph import graph_lines
from crsim.runner.progress import plan_line
from crsim.runner.time_limit import deadline_of
from crsim.store.bucket.fetch import fetch
from crsim.store.catalog import read_catalog
from crsim.store.shards import parse_shard
from crsim.terminal import byte_size, counted, duration, printable, say, shell_word, stdout

if TYPE_CHECKING:
    from crsim.runner.launch import Target
    from crsim.runner.plan import Plan

commands = typer.Typer()

_LARGE_BYTES = 1e9  # for which `every` is suggested
_SETTING_SECONDS = 0.0008  # to plan, record and sum up a setting, on one core whatever the workers
_SUMMARY_ROWS_A_SECOND = 2e6
_START_SECONDS = 1.0


@commands.command()
def run(
    experiment: Annotated[
        str, typer.Argument(metavar="EXPERIMENT", help="A TOML file, or a name from `crsim list`.")
    ],
    out: Annotated[
        Path | None,
        options.results_option(
            metavar="DIR", help="A folder, or s3://bucket/path. By default results/NAME."
        ),
    ] = None,
    shard: Annotated[
        str | None,
        typer.Option(
            metavar="K/N",
            help="Only the K-th of N parts, for a job array. `crsim merge` joins them.",
        ),
    ] = None,
    runs: options.Runs = None,
    generations: options.Generations = None,
    every: options.Every = None,
    seed: options.Seed = None,
    assignments: options.Set = None,
    workers: options.Workers = None,
    address: options.Address = None,
    in_process: options.InProcess = False,
    time_limit: options.TimeLimit = None,
    dry_run: options.DryRun = False,
) -> None:
    """Compute whatever a results directory lacks of an experiment."""
    changes = options.parse_assignments(assignments, option="--set")
    what = {"runs": runs, "generations": generations, "every": every, "seed": seed, "set": changes}
    where = {"workers": workers, "address": address, "in_process": in_process}
    part = None if shard is None else parse_shard(shard)
    _compute((experiment, out), what | {"shard": part}, where, time_limit, dry_run)


@commands.command()
def resume(
    directory: options.Directory,
    runs: options.Runs = None,
    generations: options.Generations = None,
    every: options.Every = None,
    seed: options.Seed = None,
    assignments: options.Set = None,
    workers: options.Workers = None,
    address: options.Address = None,
    in_process: options.InProcess = False,
    time_limit: options.TimeLimit = None,
    dry_run: options.DryRun = False,
) -> None:
    """Finish, repair or extend the experiment in a results directory."""
    from crsim.experiment.definition import stored_experiment

    changes = options.parse_assignments(assignments, option="--set")
    what = {"runs": runs, "generations": generations, "every": every, "seed": seed, "set": changes}
    where = {"workers": workers, "address": address, "in_process": in_process}
    # Not experiment.json alone: a file that was copied in may have added runs.
    manifest = read_catalog(fetch(directory), verify=False).manifest
    target = stored_experiment(manifest), directory
    _compute(target, what | {"shard": manifest.shard}, where, time_limit, dry_run)


def print_plans(plans: Sequence["Plan"], *, workers: int | None) -> None:
    """What --dry-run shows. `workers` is None on a cluster, whose size is not known yet."""
    from crsim.runner.plan import guessed_seconds

    for plan in plans:
        stdout.print(printable(plan_line(plan)), style="bold", soft_wrap=True)
        for line in graph_lines(each.params for each in plan.experiment.settings):
            stdout.print(printable(line), soft_wrap=True)
        if len(plans) == 1 and plan.runs:
            print_progress(plan.progress)
    if not (runs := sum(plan.runs_left for plan in plans)):
        stdout.print("Nothing is left to compute.")
        return
    cores, disk = min(workers or 1, runs), sum(plan.disk_bytes for plan in plans)
    missing = [each for plan in plans for each in plan.missing]
    seconds = sum(guessed_seconds(*each) for each in missing) / cores + _START_SECONDS
    seconds += _SETTING_SECONDS * sum(len(plan.wanted) for plan in plans)
    generations = counted(sum(plan.generations_left for plan in plans), "generation")
    lines = [
        f"To compute: {generations} in {counted(runs, 'run')}.",
        f"Estimated time: roughly {duration(seconds)} on {counted(cores, 'worker')}, for ordinary "
        "idle cores and a compiled engine. How the players evolve can change it severalfold.",
        f"Estimated disk: about {byte_size(disk)}.",
    ]
    if disk > _LARGE_BYTES and len(plans) == 1 and not plans[0].catalog.manifest.settings:
        lines += _suggest_every(plans[0], disk)
    stdout.print("\n".join(lines), soft_wrap=True)


def _suggest_every(plan: "Plan", disk: int) -> list[str]:
    """A power of ten that brings the disk well down, but leaves each run 100 rows."""
    from crsim.runner.plan import guessed_bytes

    settings = [setting for setting, _ in plan.missing]
    now = max(setting.every for setting in settings)
    most = math.floor(math.log10(max(setting.generations for setting in settings) / 100))
    every = 10 ** min(most, math.ceil(math.log10(10 * now * disk / _LARGE_BYTES)))
    if every <= now:
        return []
    smaller = sum(guessed_bytes(replace(each, every=every), gaps) for each, gaps in plan.missing)
    stores = f"only generation 1 and the multiples of {every:,} are stored"
    return [f"With --every {every}, {stores}: about {byte_size(smaller)}."] * (smaller < disk / 2)


def _compute(
    target: "Target", what: dict[str, Any], where: dict[str, Any], limit: str | None, dry_run: bool
) -> None:
    from crsim.runner import launch
    from crsim.runner.placement import choose_placement

    # The limit counts from the start of Python, whose imports have used this much CPU time.
    deadline = deadline_of(limit, time.monotonic() - min(time.process_time(), 1))
    if dry_run:
        workers = choose_placement(**where).workers
        print_plans(launch.preview([target], verify=True, **what), workers=workers)
        return
    shard = what["shard"]
    meanwhile = None if shard else prepare_summary
    [plan] = launch.run_many([target], **what, **where, deadline=deadline, meanwhile=meanwhile)
    if shard:
        say(f"Shard {shard} is done. To join the shards: crsim merge DIR... --out DIR")
        return
    folder = shell_word(plan.root)
    if time.monotonic() + plan.rows / _SUMMARY_ROWS_A_SECOND < deadline:
        print_summary(launch.opened(plan.root))
        say("Next:")
    else:
        say(f"Done, with no time left for the summary. Next:\n  crsim summary {folder}")
    say(f"  crsim plot {folder}\n  crsim report {folder}")
    say(f"  crsim export {folder} {shell_word(plan.manifest.name + '-rows.csv')}")
