"""A table of results as one CSV or Parquet file."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from crsim.errors import CrsimError, InputError
from crsim.model.formulas.names import FORMULAS
from crsim.model.values import one_of
from crsim.results import Results, reader_of
from crsim.store.disk import STATS, whole_file

LEVELS = ("runs", "generations", "by_run", "summary")


def export(
    results: Results,
    path: Path,
    *,
    level: str,
    window: tuple[int, int] | None = None,
    statistic: str = "fitness_mean",
    where: Mapping[str, object] | None = None,
) -> None:
    """`path` is replaced only by a whole file."""
    reader, suffix = reader_of(results), path.suffix.lower()
    level = one_of("level", level, LEVELS)
    if suffix not in (".csv", ".parquet"):
        raise InputError(f"{path}: the name must end in .csv or .parquet")
    if path.is_dir():
        raise InputError(f"{path} is a folder")
    if any(path.resolve().is_relative_to((root / STATS).resolve()) for root in reader.paths):
        raise InputError(f"{path} would be read as part of the results. Export to another folder.")
    ids = [setting.id for setting in reader.select(where or {})]
    table = _table(results, level, window, statistic)
    if where:
        table = table.filter(pl.col("setting").is_in(ids))
    try:
        with whole_file(path) as file:
            if suffix == ".csv":
                spreadsheet_safe(table).sink_csv(file)
            else:
                table.sink_parquet(file)
    except pl.exceptions.PolarsError as error:
        raise CrsimError(f"cannot write {path}: {error}") from None


def _table(
    results: Results, level: str, window: tuple[int, int] | None, statistic: str
) -> pl.LazyFrame:
    if level == "summary":
        return results.summary(window=window, statistic=statistic).lazy()
    if statistic != "fitness_mean":
        raise InputError(f"--statistic is for --level summary; {level} has every statistic")
    if level == "by_run":
        return results.by_run(window).lazy()
    if window:
        raise InputError(
            f"--window is for --level by_run and summary; {level} has every generation"
        )
    return results.scan() if level == "runs" else results.by_generation().lazy()


def spreadsheet_safe(table: pl.LazyFrame) -> pl.LazyFrame:
    """`table` with no text that a spreadsheet would compute.

    A formula such as `-defections` is put in round brackets, and so reads back as the same formula.
    Other text gets the apostrophe that marks text in a spreadsheet.
    """
    guarded = []
    for name, kind in table.collect_schema().items():
        if kind == pl.String:
            cell = pl.col(name)
            safe = pl.format("({})" if name in FORMULAS else "'{}", cell)
            is_live = cell.str.contains(r"^\s*[-+=@]")
            guarded.append(pl.when(is_live).then(safe).otherwise(cell).alias(name))
    return table.with_columns(guarded)
