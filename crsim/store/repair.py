"""Tidying stats/, so that a plain Parquet reader can read the folder as one table.

Such a reader needs every row once, and the same columns in every file. That stops being so when a
user copies files in, or when a new setting brings a new column. crsim's own reader copes, and the
next driver puts it right: it rewrites the files concerned, and moves strays to set-aside/.
"""

import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path

from crsim.store import disk
from crsim.store.catalog import (
    FOREIGN,
    HOW_TO_JOIN,
    Catalog,
    pieces_by_file,
    require_agreement,
    strays,
)
from crsim.store.datafile import DataFile, excerpt, file_name, serial_number
from crsim.store.manifest import Manifest, write_manifest
from crsim.store.protocol import Names
from crsim.store.writer import clear_drafts, draft_path, write_errors
from crsim.terminal import counted

_MOST_STRAYS_NAMED = 5


def is_tidy(catalog: Catalog, manifest: Manifest, columns: Names) -> bool:
    """Whether every file has `columns`, and there are no strays."""
    have_same_columns = all(file.columns == columns for file in catalog.files)
    return have_same_columns and not strays(catalog, manifest.settings)


def tidy(catalog: Catalog, manifest: Manifest, columns: Names) -> None:
    """Make the directory tidy. The caller holds the lock.

    All replacements are on the disk before the first is put in place, and an old file goes only
    after that. A crash can therefore leave rows twice, which crsim reads once and the next driver
    tidies, but it cannot lose one.
    """
    require_agreement(catalog)
    root = catalog.root
    stats = root / disk.STATS
    stray = strays(catalog, manifest.settings)
    outdated = [
        file for file in catalog.files if file.path.name in stray or file.columns != columns
    ]
    leaving = {file.path.name for file in outdated}.union(stray)
    known = {file.path.name for file in catalog.files}.union(catalog.damage)
    staying = known - leaving
    with write_errors(root):
        clear_drafts(root)
        try:
            replacements = _draft_replacements(outdated, catalog, manifest, columns)
            write_manifest(root, manifest)
            # A file leaves commits.txt before it leaves stats/, or it would be taken for lost.
            disk.write_commits(root, sorted(staying))
            for name in replacements:
                disk.rename(draft_path(root, name), stats / name)
            disk.sync_folder(stats)
            for name in sorted(leaving.difference(replacements)):
                if name in stray:
                    disk.move_out(root, name, root / disk.SET_ASIDE / name)
                else:
                    disk.remove(stats / name)
            disk.sync_folder(stats)
            disk.write_commits(root, sorted(staying.union(replacements)))
        finally:
            shutil.rmtree(root / disk.INCOMING, ignore_errors=True)
    # What an interrupted tidying had put in place has just been written again, and stays.
    moved = {name: why for name, why in stray.items() if name not in replacements}
    if moved:
        warnings.warn(_strays_in_words(root, moved), stacklevel=2)


def _draft_replacements(
    outdated: Sequence[DataFile], catalog: Catalog, manifest: Manifest, columns: Names
) -> list[str]:
    """Write a draft with the rows that count of each outdated file, and return their names."""
    supplied = pieces_by_file(catalog, manifest.settings)
    names = []
    for file in outdated:
        if supplied[file.path]:
            encoded = excerpt(file, supplied[file.path], columns, catalog.model)
            name = file_name(serial_number(file.path.name), encoded)
            disk.write_synced(draft_path(catalog.root, name), encoded.data.data)
            names.append(name)
    return names


def _strays_in_words(root: Path, moved: dict[str, str]) -> str:
    lines = [f"moved {counted(len(moved), 'stray')} to {root / disk.SET_ASIDE}:"]
    for name in list(moved)[:_MOST_STRAYS_NAMED]:
        lines.append(f"  {name} {moved[name]}")
    if len(moved) > _MOST_STRAYS_NAMED:
        lines.append(f"  and {len(moved) - _MOST_STRAYS_NAMED:,} more")
    if FOREIGN in moved.values():
        lines.append(HOW_TO_JOIN)
    return "\n".join(lines)
