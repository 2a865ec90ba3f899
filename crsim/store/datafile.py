"""One file of stats/: rows of statistics, and the checkpoints that continue them.

The file is ordinary Parquet. A Parquet reader starts at the footer and finds the columns by their
offsets, so it passes over any other bytes in between. crsim puts its own parts there:

    Parquet's columns | checkpoints (zlib) | index (JSON) | trailer | Parquet's footer

The index lists the pieces in the file, and the trailer, which has a fixed size, says where the
index is. So one rename commits rows and checkpoints together, any Parquet reader sees the rows
alone, and crsim learns what a file holds without decoding it. The file's name ends in its checksum.

Plain Parquet readers need the same columns in every file of a directory. So each file has every
statistic of the directory, with nulls where a piece does not have that statistic.

An entry of the index is [setting, first run, stop run, start, stop, offset, length], where the last
two locate the checkpoint. The index is written in the lowest of three formats that can hold it:

    1   [ENTRY, ...]                                           the columns are FORMAT_1_STATISTICS
    2   {"columns": [...], "entries": [...], "nulls": [...]}   with each entry's null columns
    3   the same, and "every": [...]                           with each entry's `every`
"""

import hashlib
import io
import json
import os
import re
import struct
import zlib
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from crsim.errors import CrsimError
from crsim.forks import require_working_polars
from crsim.model.values import MAX_GENERATIONS, MAX_RUNS
from crsim.sizes import stored_generations
from crsim.store.disk import disk_errors
from crsim.store.parquet_footer import read_footer
from crsim.store.protocol import Names, StoredModel
from crsim.store.spans import Checkpoint, Chunk, Piece, Span, populations_of

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

KEYS = ("setting", "run", "generation")
# An index in format 1 names no columns, because every file then had these. The list never changes.
FORMAT_1_STATISTICS = (
    *("fitness_mean", "fitness_sd", "fitness_min", "fitness_max"),
    *("tau_mean", "tau_sd", "omega_mean", "omega_sd"),
    *("share_cooperation", "share_defection", "share_exploitation"),
    *("share_refusal", "share_wallflower"),
    *("self_cooperators", "self_play_types", "genetic_diversity"),
)

FILE_NAME = re.compile(r"[0-9]{6,}-[0-9a-f]{16}\.parquet")  # a serial number, and the checksum

_CHECKSUM_DIGITS = 16  # the first of the file's SHA-256
_STATISTIC = re.compile(r"[a-z0-9_]{1,99}")
_TRAILER = struct.Struct("<QQI8s")  # the index's offset, length and CRC-32, then a mark
_MARKS = {1: b"crsim/1\n", 2: b"crsim/2\n", 3: b"crsim/3\n"}  # by the format of the index
_PARQUET_END = struct.Struct("<I4s")  # the footer's length, then b"PAR1"


class DamageError(Exception):
    """Says what is wrong with a data file, as the rest of a sentence that starts with its name."""


class DataFile(NamedTuple):
    """A file on the disk, as its index describes it."""

    path: Path
    columns: Names  # after the setting, run and generation
    pieces: list[Piece]

    @property
    def checksum(self) -> str:
        return _checksum_in_name(self.path)


class Encoded(NamedTuple):
    """A finished file in memory. It is an array because Ray hands those over without a copy."""

    data: "NDArray[np.uint8]"
    checksum: str


def file_name(serial: int, file: Encoded) -> str:
    return f"{serial:06}-{file.checksum}.parquet"


def serial_number(name: str) -> int:
    return int(name.partition("-")[0])


def _checksum_in_name(path: Path) -> str:
    return path.stem[-_CHECKSUM_DIGITS:]


def schema(statistics: Names, model: StoredModel[Any]) -> "pl.Schema":
    """The types of the keys and of these statistics."""
    import polars as pl

    types: dict[str, pl.DataType] = {"setting": pl.String()}
    types["run"] = pl.Int64()
    types["generation"] = pl.Int64()
    for name in statistics:
        types[name] = pl.Int64() if name in model.integer_columns else pl.Float64()
    return pl.Schema(types)


# Writing


def encode(chunks: Sequence[Chunk], columns: Names, model: StoredModel[Any]) -> Encoded:
    """A file with the statistics of `chunks`, and nulls in any other of `columns`."""
    import numpy as np

    computed = [chunk.names for chunk in chunks]
    columns = model.united([columns, *computed])
    table = _table(chunks, columns).cast(schema(columns, model))
    buffer = io.BytesIO()
    table.write_parquet(buffer, compression="zstd", compression_level=1)

    # Our own parts overwrite the footer, which is then written again after them.
    footer_start = _seek_footer(buffer)
    footer = buffer.read()
    buffer.seek(footer_start)
    pieces = [_write_checkpoint(buffer, group) for group in _neighbours_together(chunks)]
    index_format, index = _index(pieces, columns)
    trailer = _TRAILER.pack(buffer.tell(), len(index), zlib.crc32(index), _MARKS[index_format])
    buffer.write(index + trailer + footer)

    data = buffer.getbuffer()
    checksum = hashlib.sha256(data).hexdigest()[:_CHECKSUM_DIGITS]
    return Encoded(np.frombuffer(data, np.uint8), checksum)


def _table(chunks: Sequence[Chunk], columns: Names) -> "pl.DataFrame":
    """The rows of `chunks`, in their order."""
    import numpy as np
    import polars as pl

    tables = []
    for names, alike in groupby(chunks, lambda chunk: chunk.names):
        values = np.concatenate([chunk.statistics for chunk in alike], axis=1)
        computed = pl.DataFrame(dict(zip(names, values, strict=True)))
        nulls = [pl.lit(None, pl.Float64).alias(name) for name in columns if name not in names]
        tables.append(computed.with_columns(nulls).select(columns))
    statistics = pl.concat(tables, rechunk=True)
    return _key_columns(chunks).hstack(statistics)


def _key_columns(chunks: Sequence[Chunk]) -> "pl.DataFrame":
    """The setting, run and generation of each row of `chunks`."""
    import numpy as np
    import polars as pl

    @cache  # the settings of a sweep mostly have the same spans
    def numbers(runs: range, start: int, stop: int, every: int) -> "tuple[NDArray[np.int64], ...]":
        stored = stored_generations(start, stop, every)
        run_of_row = np.arange(runs.start, runs.stop).repeat(len(stored))
        generation_of_row = np.tile(stored, len(runs))
        return run_of_row, generation_of_row

    runs = []
    generations = []
    for chunk in chunks:
        span = chunk.span
        run_of_row, generation_of_row = numbers(span.runs, span.start, span.stop, span.every)
        runs.append(run_of_row)
        generations.append(generation_of_row)
    ids = pl.Series([chunk.span.setting for chunk in chunks])
    rows_by_chunk = [chunk.statistics.shape[1] for chunk in chunks]
    chunk_of_row = np.repeat(np.arange(len(chunks)), rows_by_chunk)
    return pl.DataFrame(
        {
            "setting": ids.gather(chunk_of_row),
            "run": np.concatenate(runs),
            "generation": np.concatenate(generations),
        }
    )


def _neighbours_together(chunks: Sequence[Chunk]) -> list[list[Chunk]]:
    """Group the chunks that together form one span, so that they need one entry of the index."""
    groups: list[list[Chunk]] = []
    for chunk in chunks:
        if groups and _has_the_next_runs(chunk, after=groups[-1][-1]):
            groups[-1].append(chunk)
        else:
            groups.append([chunk])
    return groups


def _has_the_next_runs(chunk: Chunk, after: Chunk) -> bool:
    if chunk.span.runs.start != after.span.runs.stop:
        return False
    differ_only_in_runs = chunk.span == after.span._replace(runs=chunk.span.runs)
    return differ_only_in_runs and chunk.names == after.names


def _write_checkpoint(buffer: BinaryIO, group: Sequence[Chunk]) -> Piece:
    """Write the populations of neighbouring chunks, and return the piece that they form."""
    populations = b"".join(chunk.populations for chunk in group)
    offset = buffer.tell()
    length = buffer.write(zlib.compress(populations, level=1))
    first = group[0]
    runs = range(first.span.runs.start, group[-1].span.runs.stop)
    span = first.span._replace(runs=runs)
    no_file_yet = Path()
    return Piece(span, first.names, no_file_yet, Checkpoint(offset, length, runs))


def _index(pieces: Sequence[Piece], columns: Names) -> tuple[int, bytes]:
    """The lowest format that can describe `pieces`, and the index in that format."""
    entries = []
    nulls = []
    every = []
    for span, names, _, checkpoint in pieces:
        entry = [span.setting, span.runs.start, span.runs.stop, span.start, span.stop]
        entries.append([*entry, checkpoint.offset, checkpoint.length])
        lacking = []
        if names != columns:
            lacking = [name for name in columns if name not in names]
        nulls.append(lacking)
        every.append(span.every)
    listing: object
    if max(every, default=1) > 1:
        index_format = 3
        listing = {"columns": columns, "entries": entries, "nulls": nulls, "every": every}
    elif columns != FORMAT_1_STATISTICS or any(nulls):
        index_format = 2
        listing = {"columns": columns, "entries": entries, "nulls": nulls}
    else:
        index_format = 1
        listing = entries
    return index_format, json.dumps(listing, separators=(",", ":")).encode()


def excerpt(
    file: DataFile, pieces: Sequence[Piece], columns: Names, model: StoredModel[Any]
) -> Encoded:
    """A data file that has only these `pieces` of `file`, and these `columns`."""
    import numpy as np

    kept = sum(piece.span.generations for piece in pieces)
    held = sum(piece.span.generations for piece in file.pieces)
    if kept == held and file.columns == columns:  # then a plain copy will do
        with disk_errors(f"read {file.path}"):
            return Encoded(np.fromfile(file.path, np.uint8), file.checksum)
    table = scan_files([file.path], file.columns, model).sort(KEYS).collect()
    by_setting = table.partition_by("setting", as_dict=True)
    chunks = []
    for piece in sorted(pieces, key=_neighbours_side_by_side):
        rows_of_setting = by_setting.get((piece.span.setting,), table.clear())
        statistics = _statistics_of(piece, rows_of_setting)
        chunks.append(Chunk(piece.span, statistics, read_populations(piece), piece.names))
    return encode(chunks, columns, model)


def _neighbours_side_by_side(piece: Piece) -> tuple[str, int, int, int]:
    return piece.span.setting, piece.span.start, piece.span.stop, piece.span.runs.start


def _statistics_of(piece: Piece, rows: "pl.DataFrame") -> "NDArray[np.float64]":
    """A piece's statistics as a `Chunk` has them, taken from the sorted `rows` of its setting."""
    span = piece.span
    first_row, stop_row = rows["run"].to_numpy().searchsorted([span.runs.start, span.runs.stop])
    rows_of_runs = rows[first_row:stop_row]
    is_in_span = rows_of_runs["generation"].is_between(span.start + 1, span.stop).to_numpy()
    values = rows_of_runs[list(piece.names)].to_numpy()
    return values[is_in_span].T  # type: ignore[no-any-return]


# Reading


def read_index(path: Path, *, verify: bool) -> DataFile:
    """What a file holds. Raises `DamageError` if it is not sound.

    With `verify`, every byte is checked. Without, damage to the rows or checkpoints goes unseen.
    """
    with path.open("rb") as file:
        try:
            _seek_footer(file)
            trailer_start = file.seek(-_TRAILER.size, io.SEEK_CUR)
            index_start, index_length, crc, mark = _TRAILER.unpack(file.read(_TRAILER.size))
            footer = file.read()
        except OSError:  # a seek to before the file's start
            raise DamageError("is cut short or overwritten") from None
        has_both_marks = footer.endswith(b"PAR1") and mark in _MARKS.values()
        if not has_both_marks or index_start + index_length != trailer_start:
            raise DamageError("is cut short or overwritten")
        file.seek(index_start)
        index = file.read(index_length)
        if zlib.crc32(index) != crc:
            raise DamageError("does not match its checksum")
        if verify and _checksum_of(file) != _checksum_in_name(path):
            raise DamageError("does not match its checksum")
    try:
        described = _parse_index(json.loads(index), path, index_start)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise DamageError("has an index that makes no sense") from None
    if not _footer_agrees(footer, described):
        raise DamageError("does not hold what its index says")
    return described


def _seek_footer(file: BinaryIO) -> int:
    """Go to the start of Parquet's footer, and return that offset."""
    file.seek(-_PARQUET_END.size, io.SEEK_END)
    footer_length, _ = _PARQUET_END.unpack(file.read())
    return file.seek(-_PARQUET_END.size - footer_length, io.SEEK_END)


def _checksum_of(file: io.BufferedReader) -> str:
    file.seek(0)
    return hashlib.file_digest(file, "sha256").hexdigest()[:_CHECKSUM_DIGITS]


def _parse_index(listing: Any, path: Path, checkpoints_end: int) -> DataFile:
    """Check an index in any of the three formats, and turn its entries into pieces."""
    if isinstance(listing, list):
        no_nulls: list[list[str]] = [[] for _ in listing]
        listing = {"columns": FORMAT_1_STATISTICS, "entries": listing, "nulls": no_nulls}
    columns = tuple(listing["columns"])
    are_names = all(_STATISTIC.fullmatch(name) for name in columns)
    are_distinct = len({*columns, *KEYS}) == len(columns) + len(KEYS)
    if not are_names or not are_distinct:
        raise ValueError(columns)
    entries = listing["entries"]
    every_by_entry = listing.get("every", [1] * len(entries))
    pieces = []
    for entry, nulls, every in zip(entries, listing["nulls"], every_by_entry, strict=True):
        setting, first_run, stop_run, start, stop, offset, length = entry
        names = columns
        if nulls:
            names = tuple(name for name in columns if name not in nulls)
        numbers = (first_run, stop_run, start, stop, offset, length, every)
        makes_sense = (
            isinstance(setting, str)
            and columns[0] in names  # the first statistic is never null
            and all(type(number) is int for number in numbers)
            and 0 <= first_run < stop_run <= MAX_RUNS
            and 0 <= start < stop <= MAX_GENERATIONS
            and 0 < offset < offset + length <= checkpoints_end
            and 1 <= every <= MAX_GENERATIONS
        )
        if not makes_sense:
            raise ValueError(entry)
        span = Span(setting, range(first_run, stop_run), start, stop, every)
        pieces.append(Piece(span, names, path, Checkpoint(offset, length, span.runs)))
    return DataFile(path, columns, pieces)


def _footer_agrees(footer: bytes, file: DataFile) -> bool:
    """Whether Parquet's footer has the index's columns and its number of rows."""
    try:
        columns, rows = read_footer(footer)
    except ValueError:
        return False
    indexed_rows = sum(piece.span.rows for piece in file.pieces)
    return rows == indexed_rows and set(columns) >= set(file.columns)


def read_populations(piece: Piece) -> bytes:
    """The populations that play generation `piece.span.stop` + 1, run after run."""
    checkpoint = piece.checkpoint
    with disk_errors(f"read {piece.file}"), piece.file.open("rb") as file:
        file.seek(checkpoint.offset)
        try:
            populations = zlib.decompress(file.read(checkpoint.length))
        except zlib.error:
            raise OSError("it is damaged") from None
    return populations_of(piece.span.runs, populations, held=checkpoint.runs)


def scan_files(paths: Sequence[Path], statistics: Names, model: StoredModel[Any]) -> "pl.LazyFrame":
    """The rows of some data files. A statistic that a file lacks is null."""
    import polars as pl

    require_working_polars()
    for path in paths:
        if not path.exists():
            raise CrsimError(
                f"{path} has been moved or replaced since these results were opened. "
                "Open them again with crsim.load."
            )
    # Polars opens only paths that are UTF-8 on disk. Other files are handed to it as bytes.
    are_utf8 = all(os.fsencode(path) == str(path).encode(errors="replace") for path in paths)
    return pl.scan_parquet(
        list(paths) if are_utf8 else [path.read_bytes() for path in paths],
        glob=False,
        hive_partitioning=False,
        schema=schema(statistics, model),
        missing_columns="insert",
        extra_columns="ignore",
    )
