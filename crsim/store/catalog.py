"""What a results directory holds at one moment, read off its data files.

commits.txt lists the files that were committed. It only serves to name a file that has been
lost: a file counts as soon as it is in stats/, listed or not. So one may be copied in by hand.
"""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from crsim.errors import CrsimError, InputError
from crsim.model.setting import Setting, Size, planned_generations, widened
from crsim.store.datafile import (
    FILE_NAME,
    KEYS,
    DamageError,
    DataFile,
    computed_for,
    read_index,
    scan_files,
    united,
)
from crsim.store.disk import COMMITS, FAILURES, INCOMING, MANIFEST, STATS, disk_errors, obstacle
from crsim.store.location import as_given
from crsim.store.manifest import Manifest, read_manifest
from crsim.store.shards import runs_of
from crsim.store.spans import Names, Piece, Progress, once_each, progress_of
from crsim.terminal import shell_word

_MISSING = "is missing"
FOREIGN = "has rows of settings that this directory does not describe"
HOW_TO_JOIN = "To join experiments, give their whole directories to `crsim merge`."


@dataclass(frozen=True, kw_only=True)
class Catalog:
    root: Path
    manifest: Manifest = field(default_factory=Manifest)
    files: list[DataFile] = field(default_factory=list)  # the sound data files
    # What they hold, by setting id, with every row once.
    pieces: defaultdict[str, list[Piece]] = field(default_factory=lambda: defaultdict(list))
    # Pairs of files that share a row: the one whose piece has it, then the other.
    repeats: list[tuple[Path, Path]] = field(default_factory=list)
    damage: dict[str, str] = field(default_factory=dict)  # what is wrong with other data files
    others: dict[str, str] = field(default_factory=dict)  # why the rest of stats/ is passed over

    def columns(self, settings: Sequence[Setting], *, adding_rows: bool) -> Names:
        """The statistics that every data file must have in a directory of `settings`.

        A column that no file has yet is only needed before rows are added.
        """
        needed = computed_for(settings)
        if not adding_rows:
            present = united(file.columns for file in self.files)
            needed = tuple(name for name in needed if name in present)
        stored = (piece.names for setting in settings for piece in self.pieces[setting.id])
        return united([needed, *stored])


def read_catalog(root: Path, *, verify: bool) -> Catalog:
    """With `verify`, every byte is checked against its file's checksum."""
    catalog = _read_catalog(root, verify)
    # A driver may have been replacing files at that very moment.
    return _read_catalog(root, verify) if _MISSING in catalog.damage.values() else catalog


def catalog_to_extend(root: Path, *, verify: bool, sources: Collection[Path] = ()) -> Catalog:
    """The catalog of a directory to write to: empty if it is new. Refuses any other folder."""
    with disk_errors(f"read {root}"):
        is_new = not (root / MANIFEST).exists()
    if is_new and not (reason := obstacle(root, sources=sources)):
        return Catalog(root=root)
    # The obstacle may be the manifest that another driver has just written.
    if not (root / MANIFEST).exists():
        raise InputError(
            f"{root} is not a results directory, and cannot become one: {reason}. "
            "Choose another --out."
        )
    return read_catalog(root, verify=verify)


def catalog_of(root: Path, manifest: Manifest, files: list[DataFile]) -> Catalog:
    """Where `files` share a row, the copy with more statistics counts, or else the first."""
    every, others = {setting.id: setting.every for setting in manifest.settings}, {}
    for file in files:
        for span in (piece.span for piece in file.pieces):
            if (wanted := every.get(span.setting, span.every)) != span.every:
                others[file.path.name] = f"has every = {span.every:,}, where {wanted:,} is stored"
    files = [file for file in files if file.path.name not in others]
    pieces: defaultdict[str, list[Piece]] = defaultdict(list)
    for file in files:
        for piece in file.pieces:
            pieces[piece.span.setting].append(piece)
    repeats = set()
    for setting_id in [key for key in pieces if pieces[key][1:]]:
        fullest_first = sorted(pieces[setting_id], key=lambda piece: -len(piece.names))
        pieces[setting_id], shared = once_each(fullest_first)
        repeats |= shared
    settings = tuple(_grown_to(each, pieces.get(each.id, [])) for each in manifest.settings)
    manifest = replace(manifest, settings=settings)
    return Catalog(
        root=root,
        manifest=manifest,
        files=files,
        pieces=pieces,
        repeats=sorted(repeats),
        others=others,
    )


def progress(catalog: Catalog) -> list[Progress]:
    """How much is stored of the runs that the directory is meant to hold, by setting."""
    wanted = runs_of(catalog.manifest.shard, catalog.manifest.settings)
    return [progress_of(each, catalog.pieces[each.id], runs) for each, runs in wanted]


def pieces_by_file(catalog: Catalog, settings: Iterable[Setting]) -> dict[Path, list[Piece]]:
    """What each file supplies to `settings`."""
    found: dict[Path, list[Piece]] = {file.path: [] for file in catalog.files}
    for setting in settings:
        for piece in catalog.pieces[setting.id]:
            found[piece.file].append(piece)
    return found


def strays(catalog: Catalog, settings: Sequence[Setting]) -> dict[str, str]:
    """What is in stats/ beside one copy of each row of `settings`, by name and with the reason.

    crsim reads past these, but plain Parquet readers would count their rows or fail on them.
    """
    found = dict(catalog.others)
    found |= {other.name: f"repeats rows of {kept.name}" for kept, other in catalog.repeats}
    for setting_id in catalog.pieces.keys() - {setting.id for setting in settings}:
        found |= {piece.file.name: FOREIGN for piece in catalog.pieces[setting_id]}
    return dict(sorted(found.items()))


def has_leftovers(catalog: Catalog) -> bool:
    """Whether a crash or damage left something that a driver would put right."""
    leftovers = any((catalog.root / name).exists() for name in (INCOMING, FAILURES))
    unlisted = sorted(listed_files(catalog.root)) != [file.path.name for file in catalog.files]
    return bool(catalog.damage) or leftovers or unlisted


def require_sound(catalog: Catalog) -> None:
    faults = [f"{catalog.root / STATS / name} {why}" for name, why in catalog.damage.items()]
    if len(faults) > 10:
        faults[10:] = [f"and so on for {len(faults) - 10:,} more files"]
    if faults:
        advice = (
            f"To compute the lost rows again: crsim resume {shell_word(as_given(catalog.root))}"
        )
        raise CrsimError("\n".join([*faults, advice]))


def require_agreement(catalog: Catalog) -> None:
    """Compare the rows that are stored twice, two files at a time."""
    if not catalog.repeats:
        return
    import polars as pl

    files = {file.path: file for file in catalog.files}
    for pair in sorted({tuple(sorted(pair)) for pair in catalog.repeats}):
        one, other = (files[path] for path in pair)
        if one.checksum == other.checksum:
            continue
        names = tuple(name for name in one.columns if name in other.columns)
        left, right = (scan_files([path], names) for path in pair)
        differs = pl.any_horizontal(pl.col(name) != pl.col(f"{name} again") for name in names)
        both = left.join(right, on=KEYS, suffix=" again")
        for row in both.filter(differs).sort(KEYS).head(1).collect().to_dicts():
            values = {name: (row[name], row[f"{name} again"]) for name in names}
            name = next(n for n, (a, b) in values.items() if None not in (a, b) and a != b)
            raise InputError(
                f"stored rows disagree: in setting {row['setting']}, run {row['run']}, generation "
                f"{row['generation']}, {name} is {values[name][0]!r} in {one.path} and "
                f"{values[name][1]!r} in {other.path}. One of these files was edited, or computed "
                "by other code. Take it away, and `crsim resume` computes its rows again."
            )


def stored_bytes(root: Path) -> int:
    total = 0
    with disk_errors(f"read {root}"):
        for name in filter(FILE_NAME.fullmatch, _names_in_stats(root)):
            with suppress(FileNotFoundError):  # a driver has just set it aside
                total += (root / STATS / name).stat().st_size
    return total


def listed_files(root: Path) -> list[str]:
    """A line that a crash left unfinished is no file's name, and is passed over."""
    if not (root / COMMITS).is_file():
        return []
    words = (root / COMMITS).read_text(encoding="ascii", errors="replace").split()
    return list(filter(FILE_NAME.fullmatch, words))


def _read_catalog(root: Path, verify: bool) -> Catalog:
    with disk_errors(f"read {root}"):
        # A driver writes these in the opposite order. So even while it works, every listed
        # file is present, and the manifest has the settings of every present file.
        listed = listed_files(root)
        names = _names_in_stats(root)
        manifest = read_manifest(root)
    folder = root.absolute() / STATS

    def read(name: str) -> DataFile | str:
        with disk_errors(f"read {root / STATS / name}"):
            try:
                return read_index(folder / name, verify=verify)
            except FileNotFoundError:
                return _MISSING
            except DamageError as error:
                return str(error)

    present = list(filter(FILE_NAME.fullmatch, names))
    with ThreadPoolExecutor(4) as pool:
        contents = list(pool.map(read, present) if verify else map(read, present))
    damage = dict.fromkeys(sorted(set(listed) - set(present)), _MISSING)
    damage |= {
        name: why for name, why in zip(present, contents, strict=True) if isinstance(why, str)
    }
    # A file that was committed here goes before one that was copied in.
    own = set(listed)
    files = [content for content in contents if isinstance(content, DataFile)]
    others = dict.fromkeys(set(names) - set(present), "is not one of crsim's data files")
    files = sorted(files, key=lambda file: file.path.name not in own)
    catalog = catalog_of(root, manifest, files)
    # No driver should write a row twice into one file, and no reader could make up for it.
    if faulty := {one for one, other in catalog.repeats if one == other}:
        damage |= {path.name: "holds some rows twice" for path in sorted(faulty)}
        catalog = catalog_of(root, manifest, [file for file in files if file.path not in faulty])
    files = sorted(catalog.files, key=lambda file: file.path.name)
    return replace(catalog, files=files, damage=damage, others=others | catalog.others)


def _names_in_stats(root: Path) -> list[str]:
    """Hidden files belong to other programs, and disturb no reader unless they look like data."""
    names = os.listdir(root / STATS) if (root / STATS).is_dir() else []
    return sorted(name for name in names if name[0] != "." or name.endswith(".parquet"))


def _grown_to(setting: Setting, pieces: Sequence[Piece]) -> Setting:
    """A file that was copied in may hold later runs or generations than were asked for here."""
    beyond = [
        Size(span.runs.stop, span.stop)
        for span in (piece.span for piece in pieces)
        if span.stop > planned_generations(setting, span.runs.stop - 1)
    ]
    return widened(setting, beyond) if beyond else setting
