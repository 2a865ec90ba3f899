"""Work that a driver on this machine did, but could not upload.

A row depends only on its setting, run and generation, so such work never goes out of date. But the
bucket may have been continued elsewhere since, or used for another experiment. So the files wait
apart, in unsent/, and a later driver takes from them only rows that it is asked for and lacks.
"""

from contextlib import closing
from pathlib import Path

from crsim.sizes import AnySetting, planned_generations
from crsim.store import disk
from crsim.store.bucket.fetch import cache_errors
from crsim.store.catalog import Catalog, catalog_of, pieces_by_file
from crsim.store.datafile import FILE_NAME, DamageError, DataFile, excerpt, read_index
from crsim.store.location import LocalCopy
from crsim.store.manifest import Manifest
from crsim.store.shards import WantedRuns
from crsim.store.spans import Span, common
from crsim.store.writer import Writer


def keep_unsent(work: Path, fetched: Path) -> None:
    """Save those data files of an earlier driver's copy `work` that the bucket does not have."""
    unsent = work.with_name("unsent")
    for path in (work / disk.STATS).glob("*"):
        is_in_bucket = (fetched / disk.STATS / path.name).exists()
        if FILE_NAME.fullmatch(path.name) and not is_in_bucket:
            unsent.mkdir(exist_ok=True)
            disk.rename(path, unsent / path.name)


def recover_unsent(held: Catalog, manifest: Manifest, wanted: WantedRuns) -> int:
    """Commit to a driver's copy what it lacks of `wanted`, as far as unsent files have it.

    `held` is the copy as it is, and `manifest` what it is to hold. Returns how many were used.
    """
    if not isinstance(held.root, LocalCopy):
        return 0
    with cache_errors(held.root):
        unsent = _sound_files(held.root.with_name("unsent"))
    trimmed = _with_only_wanted_pieces(unsent, wanted)
    # Where both have a row, the first counts. So an unsent file supplies only what is missing.
    joined = catalog_of(held.root, manifest, [*held.files, *trimmed])
    supplied = pieces_by_file(joined, manifest.settings)
    needed = [file for file in unsent if supplied[file.path]]
    if needed:
        with closing(Writer(held.root, held.model)) as writer:
            writer.prepare(manifest, held)
            for file in needed:
                writer.add_file(excerpt(file, supplied[file.path], writer.columns, held.model))
            writer.flush()
    with cache_errors(held.root):
        for file, wanted_part in zip(unsent, trimmed, strict=True):
            if wanted_part == file:  # a file with other rows too is kept for a later driver
                disk.remove(file.path)
    return len(needed)


def _sound_files(folder: Path) -> list[DataFile]:
    """The data files in `folder`. Damaged ones are deleted."""
    files = []
    for path in sorted(folder.glob("*.parquet")):
        try:
            files.append(read_index(path, verify=True))
        except DamageError:
            disk.remove(path)
    return files


def _with_only_wanted_pieces(files: list[DataFile], wanted: WantedRuns) -> list[DataFile]:
    wanted_by_id = {setting.id: (setting, runs) for setting, runs in wanted}
    trimmed = []
    for file in files:
        pieces = []
        for piece in file.pieces:
            if piece.span.setting in wanted_by_id:
                setting, runs = wanted_by_id[piece.span.setting]
                if _is_wholly_wanted(piece.span, setting, runs):
                    pieces.append(piece)
        trimmed.append(file._replace(pieces=pieces))
    return trimmed


def _is_wholly_wanted(span: Span, setting: AnySetting, wanted_runs: list[range]) -> bool:
    shared_runs = sum(len(common(span.runs, runs)) for runs in wanted_runs)
    return (
        span.every == setting.every
        and shared_runs == len(span.runs)
        and span.stop <= planned_generations(setting, span.runs[-1])
    )
