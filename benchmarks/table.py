"""The look of the tables that the benchmarks print."""

from collections.abc import Sequence

from rich import box
from rich.table import Table


def new_table(title: str, labels: Sequence[str], figures: Sequence[str]) -> Table:
    table = Table(*labels, title=title, title_justify="left", box=box.SIMPLE_HEAD, min_width=78)
    for heading in figures:
        table.add_column(heading, justify="right")
    return table
