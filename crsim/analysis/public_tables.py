"""The last step before a table reaches the user: notes become text, and parameters are added."""

from collections.abc import Sequence
from typing import TypeVar

import polars as pl

from crsim.analysis.notes import as_text_columns
from crsim.model.setting import Setting, all_fields

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)

_COLUMN_TYPES = {int: pl.Int64, float: pl.Float64, str: pl.String}


def public_table(table: pl.DataFrame, settings: Sequence[Setting]) -> pl.DataFrame:
    """A table from `summary` or `compare` as the user gets it. `settings` are all the reader's."""
    return with_parameters(as_text_columns(table), settings)


def with_parameters(frame: Frame, settings: Sequence[Setting]) -> Frame:
    """Add the seed and the parameters of the setting that each row names in its column `setting`.

    A trait is null in the settings that do not fix it. The columns are expressions and not a join,
    so they keep the order of the rows, and in a lazy frame they cost nothing unless selected.
    """
    ids = [setting.id for setting in settings]
    parameters = [setting.to_dict() for setting in settings]
    columns: dict[str, pl.Expr] = {}
    for name in dict.fromkeys(["seed", *all_fields(settings)]):
        values = [each.get(name) for each in parameters]
        example = next(value for value in values if value is not None)
        dtype = _COLUMN_TYPES[type(example)]
        if len(set(values)) == 1:
            columns[name] = pl.lit(example, dtype)
        else:
            columns[name] = pl.col("setting").replace_strict(ids, values, return_dtype=dtype)
    # A trait that is named like one of the table's newer columns takes that column's name.
    return frame.drop(list(columns), strict=False).with_columns(**columns)
