"""A table of results as one CSV or Parquet file, written a batch of rows at a time."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, takewhile
from pathlib import Path
from threading import Event

import polars as pl
from polars.io.plugins import register_io_source

from crsim.analysis import averages
from crsim.analysis.traces import Window, windows_of
from crsim.errors import CrsimError, InputError
from crsim.model.formulas.names import DEFAULT_FORMULAS
from crsim.model.setting import Setting
from crsim.model.values import one_of
from crsim.results import Results, reader_of, with_parameters
from crsim.store.disk import STATS, whole_file
from crsim.store.reader import Reader

LEVELS = ("runs", "generations", "by_run", "summary")


def export(
    results: Results | Reader,
    path: Path,
    *,
    level: str,
    window: Window | None = None,
    statistic: str = "fitness_mean",
    where: Mapping[str, object] | None = None,
) -> None:
    """`path` is replaced only by a whole file."""
    reader = results if isinstance(results, Reader) else reader_of(results)
    suffix = path.suffix.lower()
    level = one_of("level", level, LEVELS)
    if suffix not in (".csv", ".parquet"):
        raise InputError(f"{path}: the name must end in .csv or .parquet")
    if path.is_dir():
        raise InputError(f"{path} is a folder")
    if any(path.resolve().is_relative_to((root / STATS).resolve()) for root in reader.paths):
        raise InputError(f"{path} would be read as part of the results. Export to another folder.")
    if statistic != "fitness_mean" and level != "summary":
        raise InputError(f"--statistic is for --level summary; {level} has every statistic")
    windows_of(reader.settings, window)  # refuses a bad one
    parts = _parts(reader, reader.select(where or {}), level, window, statistic)
    first, stopped = next(parts), Event()
    rows = takewhile(lambda _: not stopped.is_set(), chain([first], parts))
    # Polars asks for a part only when it has written the last, which a concatenation would not do.
    table = register_io_source(lambda *_: rows, schema=first.schema)
    table = with_parameters(table, reader.settings)
    sink = spreadsheet_safe(table).sink_csv if suffix == ".csv" else table.sink_parquet
    # Polars writes on another thread, so that this one can answer a signal.
    with whole_file(path) as file, ThreadPoolExecutor(1) as writer:
        try:
            writer.submit(lambda: sink(file)).result()
        except pl.exceptions.PolarsError as error:
            raise CrsimError(f"cannot write {path}: {error}") from None
        finally:
            stopped.set()


def _parts(
    reader: Reader, settings: Sequence[Setting], level: str, window: Window | None, statistic: str
) -> Iterator[pl.DataFrame]:
    """The table without the parameters. The first part, which may be empty, gives the columns."""
    if level == "summary":
        yield averages.summary(reader, window, statistic, settings)
    elif level == "by_run":
        yield averages.by_run(reader, window, settings)
    elif level == "runs":
        yield reader.scan([]).collect()
        yield from (batch.collect() for batch in reader.batches(settings, window=window))
    else:
        yield averages.by_generation(reader, settings[:1], (1, 1)).clear()
        for some, stretch in reader.stretches(settings, window):
            yield averages.by_generation(reader, some, stretch)


def spreadsheet_safe(table: pl.LazyFrame) -> pl.LazyFrame:
    """`table` with no text that a spreadsheet would compute.

    A formula such as `-defections` is put in round brackets, and so reads back as the same formula.
    Other text gets the apostrophe that marks text in a spreadsheet.
    """
    guarded = []
    for name, kind in table.collect_schema().items():
        if kind == pl.String:
            cell = pl.col(name)
            safe = pl.format("({})" if name in DEFAULT_FORMULAS else "'{}", cell)
            is_live = cell.str.contains(r"^\s*[-+=@]")
            guarded.append(pl.when(is_live).then(safe).otherwise(cell).alias(name))
    return table.with_columns(guarded)
