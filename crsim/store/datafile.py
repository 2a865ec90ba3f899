"""One file of stats/: rows, and the populations that continue them.

Parquet finds its columns by offset and so passes over other bytes before its footer. The
populations and an index go there. One rename then commits both, any Parquet reader sees the rows
alone, and crsim learns what a file holds without decoding it:

    columns | populations (zlib, one block a piece) | index (JSON) | trailer | Parquet footer

The file's name ends in the start of its SHA-256.

Plain Parquet readers need the same columns in every file of a directory. So each file has every
statistic of the directory, with nulls where a setting has no such trait or a row is older than it.
"""

import hashlib
import io
import json
import os
import re
import struct
import zlib
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from crsim.errors import CrsimError
from crsim.forks import require_working_polars
from crsim.model.setting import Setting, stored_generations
from crsim.model.statistics import COUNT_STATISTICS, STATISTICS, statistic_names
from crsim.model.values import MAX_GENERATIONS, MAX_RUNS
from crsim.store.disk import disk_errors
from crsim.store.parquet_footer import read_footer
from crsim.store.spans import Block, Chunk, Names, Piece, Span, share_of

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

KEYS = ("setting", "run", "generation")
# The columns of the first release, so this list never changes.
FORMAT_1_STATISTICS = (
    *("fitness_mean", "fitness_sd", "fitness_min", "fitness_max"),
    *("tau_mean", "tau_sd", "omega_mean", "omega_sd"),
    *("share_cooperation", "share_defection", "share_exploitation"),
    *("share_refusal", "share_wallflower"),
    *("self_cooperators", "self_play_types", "genetic_diversity"),
)

FILE_NAME = re.compile(r"[0-9]{6,}-[0-9a-f]{16}\.parquet")

_STATISTIC = re.compile(r"[a-z0-9_]{1,99}")
_TRAILER = struct.Struct("<QQI8s")  # the index's offset, length and CRC-32, then a mark
_MARKS = (b"crsim/1\n", b"crsim/2\n", b"crsim/3\n")  # by the format of the index
_PARQUET_END = struct.Struct("<I4s")  # the footer's length, then b"PAR1"


class DamageError(Exception):
    """Says what is wrong with a data file, as the rest of a sentence that starts with its name."""


class DataFile(NamedTuple):
    path: Path
    columns: Names  # after the setting, run and generation
    pieces: list[Piece]

    @property
    def checksum(self) -> str:
        return self.path.stem[-16:]


class Encoded(NamedTuple):
    """A finished file. It is an array because Ray hands those over without a copy."""

    data: "NDArray[np.uint8]"
    checksum: str


def united(groups: Iterable[Names]) -> Names:
    """The statistics of all `groups`: the model's own, and then those of traits by name."""
    names = set(chain.from_iterable(set(groups)))
    others = sorted(names.difference(STATISTICS), key=lambda name: name.rpartition("_"))
    return (*(name for name in STATISTICS if name in names), *others)


def computed_for(settings: Iterable[Setting]) -> Names:
    """The statistics that this release computes for any of `settings`."""
    by_traits = {tuple(setting.params.traits.items()): setting.params for setting in settings}
    return united(map(statistic_names, by_traits.values()))


def schema(statistics: Names) -> "pl.Schema":
    import polars as pl

    kinds = {"setting": pl.String, **dict.fromkeys([*KEYS[1:], *COUNT_STATISTICS], pl.Int64)}
    return pl.Schema({name: kinds.get(name, pl.Float64)() for name in (*KEYS, *statistics)})


def file_name(serial: int, file: Encoded) -> str:
    return f"{serial:06}-{file.checksum}.parquet"


def serial_number(name: str) -> int:
    return int(name.partition("-")[0])


def encode(chunks: Sequence[Chunk], columns: Names) -> Encoded:
    """A file with the statistics of `chunks`, and nulls in any other of `columns`."""
    import numpy as np

    columns = united([columns, *(chunk.names for chunk in chunks)])
    buffer = io.BytesIO()
    _rows(chunks, columns).write_parquet(buffer, compression="zstd", compression_level=1)
    buffer.seek(-_PARQUET_END.size, io.SEEK_END)
    footer_length, _ = _PARQUET_END.unpack(buffer.read())
    columns_end = buffer.seek(-_PARQUET_END.size - footer_length, io.SEEK_END)
    footer = buffer.read()
    buffer.seek(columns_end)
    entries, nulls, every = [], [], []
    for group in _side_by_side(chunks):
        first, last, offset = group[0].span, group[-1].span, buffer.tell()
        length = buffer.write(zlib.compress(b"".join(chunk.populations for chunk in group), 1))
        runs = [first.runs.start, last.runs.stop]
        entries.append([first.setting, *runs, first.start, first.stop, offset, length])
        names = group[0].names
        nulls.append([] if names == columns else [name for name in columns if name not in names])
        every.append(first.every)
    plain = columns == FORMAT_1_STATISTICS and not any(nulls)
    version = 3 if max(every, default=1) > 1 else 1 if plain else 2
    listing = {"columns": columns, "entries": entries, "nulls": nulls}
    forms = {1: entries, 2: listing, 3: listing | {"every": every}}
    index = json.dumps(forms[version], separators=(",", ":")).encode()
    trailer = _TRAILER.pack(buffer.tell(), len(index), zlib.crc32(index), _MARKS[version - 1])
    buffer.write(index + trailer + footer)
    data = buffer.getbuffer()
    return Encoded(np.frombuffer(data, np.uint8), hashlib.sha256(data).hexdigest()[:16])


def read_index(path: Path, *, verify: bool) -> DataFile:
    """What the file holds. Without `verify`, damage to anything but its end goes unseen."""
    with path.open("rb") as file:
        try:
            file.seek(-_PARQUET_END.size, io.SEEK_END)
            footer_length, magic = _PARQUET_END.unpack(file.read())
            trailer = file.seek(-_PARQUET_END.size - footer_length - _TRAILER.size, io.SEEK_END)
            offset, length, crc, mark = _TRAILER.unpack(file.read(_TRAILER.size))
            footer = file.read()
        except OSError:
            raise DamageError("is cut short or overwritten") from None
        if magic != b"PAR1" or mark not in _MARKS or offset + length != trailer:
            raise DamageError("is cut short or overwritten")
        file.seek(offset)
        index = file.read(length)
        file.seek(0)
        if zlib.crc32(index) != crc or (
            verify and hashlib.file_digest(file, "sha256").hexdigest()[:16] != path.stem[-16:]
        ):
            raise DamageError("does not match its checksum")
    try:
        held = _listed(path, json.loads(index), offset)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise DamageError("has an index that makes no sense") from None
    if not _describes(footer, held):
        raise DamageError("does not hold what its index says")
    return held


def read_populations(piece: Piece) -> bytes:
    """The populations that play generation `piece.span.stop` + 1, run after run."""
    with disk_errors(f"read {piece.file}"), piece.file.open("rb") as file:
        file.seek(piece.block.offset)
        try:
            whole_block = zlib.decompress(file.read(piece.block.length))
        except zlib.error:
            raise OSError("it is damaged") from None
    return share_of(whole_block, piece.block.runs, piece.span.runs)


def scan_files(paths: Sequence[Path], statistics: Names) -> "pl.LazyFrame":
    """The rows of some data files. A statistic that a file lacks is null."""
    import polars as pl

    require_working_polars()
    for path in paths:
        if not path.exists():
            raise CrsimError(
                f"{path} has been moved or replaced since these results were opened. "
                "Open them again with crsim.load."
            )
    # Polars opens only paths that are UTF-8 on disk.
    is_utf8 = all(os.fsencode(path) == str(path).encode(errors="replace") for path in paths)
    return pl.scan_parquet(
        list(paths) if is_utf8 else [path.read_bytes() for path in paths],
        glob=False,
        hive_partitioning=False,
        schema=schema(statistics),
        missing_columns="insert",
        extra_columns="ignore",
    )


def excerpt(file: DataFile, pieces: Sequence[Piece], columns: Names) -> Encoded:
    """A data file that has only these `pieces` of `file`, and these `columns`."""
    import numpy as np

    kept, held = (sum(piece.span.generations for piece in each) for each in (pieces, file.pieces))
    if kept == held and file.columns == columns:
        with disk_errors(f"read {file.path}"):
            return Encoded(np.fromfile(file.path, np.uint8), file.checksum)
    table = scan_files([file.path], file.columns).sort(KEYS).collect()
    by_setting = table.partition_by("setting", as_dict=True)
    chunks = []
    for piece in sorted(pieces, key=_place):
        span = piece.span
        rows = by_setting.get((span.setting,), table.clear())
        low, high = np.searchsorted(rows["run"].to_numpy(), [span.runs.start, span.runs.stop])
        rows = rows[low:high]
        wanted = rows["generation"].is_between(span.start + 1, span.stop).to_numpy()
        values = rows[list(piece.names)].to_numpy()[wanted].T
        chunks.append(Chunk(span, values, read_populations(piece), piece.names))
    return encode(chunks, columns)


def _listed(path: Path, listing: Any, end: int) -> DataFile:
    """What an index says. `end` is the offset at which the populations end."""
    if isinstance(listing, list):
        listing = {"columns": FORMAT_1_STATISTICS, "entries": listing, "nulls": [[]] * len(listing)}
    columns, entries, pieces = tuple(listing["columns"]), listing["entries"], []
    if not all(map(_STATISTIC.fullmatch, columns)) or len({*columns, *KEYS}) < len(columns) + 3:
        raise ValueError(columns)
    steps = listing["every"] if "every" in listing else [1] * len(entries)
    for entry, nulls, every in zip(entries, listing["nulls"], steps, strict=True):
        setting, low, high, start, stop, offset, length = entry
        names = tuple(name for name in columns if name not in nulls) if nulls else columns
        if not (
            isinstance(setting, str)
            and "fitness_mean" in names
            and {*map(type, entry[1:]), type(every)} == {int}
            and 0 <= low < high <= MAX_RUNS
            and 0 <= start < stop <= MAX_GENERATIONS
            and 0 < offset < offset + length <= end
            and 1 <= every <= MAX_GENERATIONS
        ):
            raise ValueError(entry)
        span = Span(setting, range(low, high), start, stop, every)
        pieces.append(Piece(span, names, path, Block(offset, length, span.runs)))
    return DataFile(path, columns, pieces)


def _describes(footer: bytes, file: DataFile) -> bool:
    """Whether Parquet's footer has the index's columns and its number of rows."""
    try:
        columns, rows = read_footer(footer)
    except ValueError:
        return False
    indexed_rows = sum(piece.span.rows for piece in file.pieces)
    return rows == indexed_rows and set(columns) >= set(file.columns)


def _place(piece: Piece) -> tuple[str, int, int, int]:
    """In this order, pieces of neighbouring runs come side by side."""
    return piece.span.setting, piece.span.start, piece.span.stop, piece.span.runs.start


def _rows(chunks: Sequence[Chunk], columns: Names) -> "pl.DataFrame":
    import numpy as np
    import polars as pl

    owner = np.repeat(np.arange(len(chunks)), [chunk.statistics.shape[1] for chunk in chunks])

    @cache  # the settings of a sweep mostly have the same spans
    def numbers(runs: range, start: int, stop: int, every: int) -> "tuple[NDArray[np.int64], ...]":
        stored = stored_generations(start, stop, every)
        return np.arange(runs.start, runs.stop).repeat(len(stored)), np.tile(stored, len(runs))

    runs, generations = zip(*(numbers(*chunk.span[1:]) for chunk in chunks), strict=True)
    keys = {
        "setting": pl.Series([chunk.span.setting for chunk in chunks]).gather(owner),
        "run": np.concatenate(runs),
        "generation": np.concatenate(generations),
    }
    tables = []
    for names, alike in groupby(chunks, lambda chunk: chunk.names):
        values = np.concatenate([chunk.statistics for chunk in alike], axis=1)
        nulls = [pl.lit(None, pl.Float64).alias(name) for name in columns if name not in names]
        tables.append(pl.DataFrame(dict(zip(names, values, strict=True))).with_columns(nulls))
    statistics = pl.concat([table.select(columns) for table in tables], rechunk=True)
    return pl.DataFrame(keys).hstack(statistics).cast(schema(columns))


def _side_by_side(chunks: Sequence[Chunk]) -> list[list[Chunk]]:
    """Chunks of neighbouring runs over the same generations share one entry of the index."""
    groups: list[list[Chunk]] = []
    neighbour = None
    for chunk in chunks:
        kind = (chunk.span._replace(runs=range(0)), chunk.names)
        if (kind, chunk.span.runs.start) != neighbour:
            groups.append([])
        groups[-1].append(chunk)
        neighbour = (kind, chunk.span.runs.stop)
    return groups
