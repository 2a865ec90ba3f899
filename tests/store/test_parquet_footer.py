"""The footer is read by Parquet's specification, so it does not matter which program wrote it."""

import io
import random

import polars as pl
import pytest

from crsim.store.parquet_footer import read_footer


def footer_of(table, **options):
    buffer = io.BytesIO()
    table.write_parquet(buffer, **options)
    data = buffer.getvalue()
    length = int.from_bytes(data[-8:-4], "little")
    return data[-8 - length : -8]


@pytest.mark.parametrize("use_pyarrow", [False, True])
@pytest.mark.parametrize(("columns", "rows"), [(1, 0), (12, 63), (13, 64), (40, 20_000)])
def test_it_has_the_columns_and_rows_that_were_written(use_pyarrow, columns, rows):
    table = pl.DataFrame({f"é{n}" + "x" * 5 * n: range(rows) for n in range(columns)})
    table = table.with_columns(text=pl.first().cast(pl.String))
    footer = footer_of(table, use_pyarrow=use_pyarrow, row_group_size=5000)
    assert read_footer(footer) == (tuple(table.columns), rows)


def test_fields_may_come_in_any_order_among_unknown_ones():
    rows = b"\x06\x06\x0e"  # field 3, an integer: 7
    unknown = b"\x0b\x50\x01\x51\x02\x01" + b"\x17" + bytes(8) + b"\x11"  # a map, a float, a truth
    schema = b"\x09\x04\x2c" + b"\x48\x04root\x00" + b"\x48\x03run\x00"  # field 2, two records
    assert read_footer(rows + unknown + schema + b"\x00") == (("run",), 7)


def test_other_bytes_are_refused():
    draws = random.Random(1)
    for length in range(300):
        with pytest.raises(ValueError, match=r"footer|bits|unpack"):
            read_footer(draws.randbytes(length))
