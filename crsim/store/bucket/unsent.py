"""Work that a driver on this machine did, but could not upload.

A row depends only on its setting, run and generation, so such work never goes out of date. But the
bucket may have been continued elsewhere since, or used for another experiment. So the files wait
apart, and a later driver takes from them only rows that it is asked for and lacks.
"""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from crsim.model.setting import Setting, planned_generations
from crsim.store import disk
from crsim.store.bucket.fetch import cache_errors
from crsim.store.catalog import Catalog, catalog_of, pieces_by_file
from crsim.store.datafile import FILE_NAME, DamageError, DataFile, excerpt, read_index
from crsim.store.location import LocalCopy
from crsim.store.manifest import Manifest
from crsim.store.spans import Span, common
from crsim.store.writer import Writer

Wanted = Sequence[tuple[Setting, list[range]]]  # settings, each with some of its runs


def keep_unsent(work: Path, fetched: Path) -> None:
    """Save those data files of an earlier driver's copy `work` that the bucket does not have."""
    unsent = work.with_name("unsent")
    for path in (work / disk.STATS).glob("*"):
        if FILE_NAME.fullmatch(path.name) and not (fetched / disk.STATS / path.name).exists():
            unsent.mkdir(exist_ok=True)
            disk.rename(path, unsent / path.name)


def recover_unsent(held: Catalog, manifest: Manifest, wanted: Wanted) -> int:
    """Commit to a driver's copy what it lacks of `wanted`, as far as unsent files have it.

    `held` is the copy as it is, and `manifest` what it is to hold. Returns the number of files.
    """
    if not isinstance(held.root, LocalCopy):
        return 0
    by_id = {setting.id: (setting, runs) for setting, runs in wanted}
    usable = {}
    with cache_errors(held.root):
        files = {file.path: file for file in _sound_files(held.root.with_name("unsent"))}
    for path, file in files.items():
        pieces = [
            piece
            for piece in file.pieces
            if piece.span.setting in by_id and _is_within(piece.span, *by_id[piece.span.setting])
        ]
        usable[path] = file._replace(pieces=pieces)
    # Where both have a row, the first counts.
    joined = catalog_of(held.root, manifest, [*held.files, *usable.values()])
    supplied = pieces_by_file(joined, manifest.settings)
    needed = [path for path in files if supplied[path]]
    if needed:
        with closing(Writer(held.root)) as writer:
            writer.prepare(manifest, held)
            for path in needed:
                writer.add_file(excerpt(files[path], supplied[path], writer.columns))
            writer.flush()
    with cache_errors(held.root):
        for path, file in files.items():
            if usable[path] == file:
                disk.remove(path)
    return len(needed)


def _sound_files(folder: Path) -> list[DataFile]:
    files = []
    for path in sorted(folder.glob("*.parquet")):
        try:
            files.append(read_index(path, verify=True))
        except DamageError:
            disk.remove(path)
    return files


def _is_within(span: Span, setting: Setting, wanted_runs: list[range]) -> bool:
    shared_runs = sum(len(common(span.runs, runs)) for runs in wanted_runs)
    return (
        span.every == setting.every
        and shared_runs == len(span.runs)
        and span.stop <= planned_generations(setting, span.runs[-1])
    )
