"""`crsim status`."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from crsim.cli import options
from crsim.cli.tables import print_progress
from crsim.errors import CrsimError
from crsim.model.setting import label
from crsim.runner.progress import shares
from crsim.store.bucket.fetch import fetch, is_running, matching
from crsim.store.catalog import Catalog, progress, read_catalog, stored_bytes, strays
from crsim.store.disk import FAILURES, LOG, SET_ASIDE, STATS
from crsim.store.location import as_given
from crsim.store.merge import missing_shards, overlay
from crsim.store.spans import Progress
from crsim.store.writer import read_failures
from crsim.terminal import byte_size, counted, printable, shell_word, stdout

commands = typer.Typer()

# Up to this size, checking every byte fits into the half second that `status` may take.
_QUICKLY_VERIFIED = 100_000_000
_FAULTS_SHOWN = 10
_COUNTS = ("runs", "runs_done", "rows", "rows_done")


class _Status(NamedTuple):
    catalog: Catalog
    settings: list[Progress]
    report: dict[str, Any]  # what --json prints


@commands.command()
def status(
    directories: Annotated[
        list[Path],
        options.results_argument(
            metavar="DIR...", help="A results directory, or several, such as shards."
        ),
    ],
    verify: Annotated[
        bool,
        typer.Option(
            "--verify",
            metavar="",
            help="Check every byte, even above 100 MB; exit with 1 if any is damaged.",
        ),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Show how far a results directory has come, and any failed runs, damaged files or strays."""
    roots = matching(directories)
    # Asked first: a driver that ends meanwhile must not look as if it had stopped short.
    running = {root: is_running(root) for root in roots}
    size = sum(stored_bytes(fetch(root)) for root in roots)
    every_byte = verify or size <= _QUICKLY_VERIFIED
    found = [_status(root, running=running[root], verify=every_byte) for root in roots]
    if as_json:
        options.print_json([each.report for each in found] if found[1:] else found[0].report)
    elif found[1:]:
        _print_several(found)
    else:
        _print_one(found[0])
    if verify and any(each.catalog.damage for each in found):
        raise typer.Exit(CrsimError.exit_code)


def _status(root: Path, *, running: bool, verify: bool) -> _Status:
    catalog, failures = read_catalog(root, verify=verify), read_failures(root)
    manifest, settings = catalog.manifest, progress(catalog)
    totals = {key: sum(getattr(each, key) for each in settings) for key in _COUNTS}
    complete = totals["runs_done"] == totals["runs"] and not catalog.damage
    states = {
        "running": running,
        "damaged": catalog.damage,
        "complete": complete,
        "failed": failures,
    }
    report = {
        "name": manifest.name,
        "description": manifest.description,
        "shard": str(manifest.shard) if manifest.shard else None,
        "state": next((state for state, holds in states.items() if holds), "unfinished"),
        "complete": complete,
        **totals,
        "files": len(catalog.files),
        "bytes": stored_bytes(root),
        "verified": verify,
        "damaged": _problems(catalog.damage),
        "strays": _problems(strays(catalog, manifest.settings)),
        "failures": [failure._asdict() for failure in failures],
        "nodes": _nodes(manifest.history),
        "settings": [
            {"setting": each.setting.id}
            | {key: getattr(each, key) for key in _COUNTS}
            | {"generations": each.setting.generations, "every": each.setting.every}
            | each.setting.to_dict()
            for each in settings
        ],
    }
    return _Status(catalog, settings, report)


def _nodes(history: Iterable[object]) -> dict[str, int]:
    """The generations that each node has computed, over all commands."""
    total: Counter[str] = Counter()
    for entry in history:
        if isinstance(entry, dict) and isinstance(nodes := entry.get("nodes"), dict):
            total.update({name: n for name, n in nodes.items() if type(n) is int and n > 0})
    return dict(total.most_common())


def _problems(by_name: dict[str, str]) -> list[dict[str, str]]:
    return [{"file": f"{STATS}/{name}", "problem": why} for name, why in by_name.items()]


def _print_one(found: _Status) -> None:
    report = found.report
    _line(": ".join(filter(None, [_title(report), report["description"]])), "bold")
    if found.settings:
        print_progress(found.settings)
    unchecked = "" if report["verified"] else " (--verify checks their every byte)"
    _line(f"{_totals(found)}{unchecked}.")
    if report["nodes"]:
        _line(shares(report["nodes"]))
    if not report["complete"] and (found.catalog.root / LOG).is_file():
        _line(f"The log is {found.catalog.root / LOG}.")
    _print_faults(found)


def _print_several(several: list[_Status]) -> None:
    for found in several:
        _line(f"{found.catalog.root} ({_title(found.report)}). {_totals(found)}.")
        _print_faults(found)
    catalogs = [found.catalog for found in several]
    for sentence in missing_shards(catalogs, overlay(catalogs)):
        _line(f"{sentence}.", "yellow")


def _print_faults(found: _Status) -> None:
    report, root, settings = found.report, found.catalog.root, found.catalog.manifest.settings
    for kind, style in (("damaged", "red"), ("strays", "yellow"), ("failures", "red")):
        for each in report[kind][:_FAULTS_SHOWN]:
            if kind == "failures":
                setting = label(settings, each["setting"])
                _line(f"Run {each['run']} of setting {setting} failed: {each['error']}", style)
            else:
                _line(f"{each['file']} {each['problem']}", style)
        if more := len(report[kind][_FAULTS_SHOWN:]):
            _line(f"and {more:,} more; --json lists them", style)
    if report["failures"]:
        _line(f"The tracebacks are in {root / FAILURES}.")
    if report["strays"]:
        _line(
            "crsim passes over such strays, but plain Parquet readers do not. "
            f"To move them to {SET_ASIDE}/: crsim resume {shell_word(as_given(root))}"
        )
    elif report["state"] not in ("complete", "running"):
        _line(f"To continue: crsim resume {shell_word(as_given(root))}")


def _title(report: dict[str, Any]) -> str:
    return f"{report['name']}, shard {report['shard']}" if report["shard"] else str(report["name"])


def _totals(found: _Status) -> str:
    report, done = found.report, sum(each.generations_done for each in found.settings)
    return (
        f"{report['state'].capitalize()}: "
        f"{report['runs_done']:,} of {counted(report['runs'], 'run')}, "
        f"{done:,} of {counted(sum(each.generations for each in found.settings), 'generation')}, "
        f"{byte_size(report['bytes'])} in {counted(report['files'], 'file')}"
    )


def _line(text: str, style: str = "") -> None:
    stdout.print(printable(text), style=style, soft_wrap=True)
