"""The paper's Tables 2, 4 and 5, which are typed out in the CSV files of this folder.

In Tables 4 and 5, the column `phenomena` lists what the authors saw among their runs, roughly in
order of frequency. A region's number is typed in line, and a number of cases in brackets. So the
paper's D with superscript 2 and subscript 1 is typed as D2(1).
"""

import csv
from importlib.resources import files
from typing import NamedTuple

from crsim.model.params import Params

# How often the paper ran each setting, except those in which τ or ω evolves.
PAPERS_RUNS = 40


class SelfCooperation(NamedTuple):
    """An entry of Table 2. The numbers stay text, so that they keep the digits as printed."""

    probability: str  # that a random machine cooperates with its own clone
    expected_of_30: str  # the expected number of such machines among thirty


class Observation(NamedTuple):
    """An entry of Table 4 or 5: what the paper saw in the runs of one setting."""

    minimum_fitness: float  # the lowest mean fitness of any run in generations 25 to 50
    phenomena: str


def _read_rows(file_name: str) -> list[dict[str, str]]:
    text = files(__name__).joinpath(file_name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _observation(row: dict[str, str]) -> Observation:
    return Observation(float(row["minimum_fitness"]), row["phenomena"])


def _read_table_2() -> dict[int, SelfCooperation]:
    """The entries by the number of states."""
    table = {}
    for row in _read_rows("table_2.csv"):
        table[int(row["states"])] = SelfCooperation(row["probability"], row["expected_of_30"])
    return table


def _read_table_4() -> dict[str, dict[float, Observation]]:
    """The entries by the parameter that is varied, and then by its value."""
    table: dict[str, dict[float, Observation]] = {}
    for row in _read_rows("table_4.csv"):
        entries = table.setdefault(row["parameter"], {})
        entries[float(row["value"])] = _observation(row)
    return table


def _read_table_5() -> dict[tuple[float, float], Observation]:
    """The entries by (π₀, τ)."""
    table = {}
    for row in _read_rows("table_5.csv"):
        table[float(row["pi0"]), float(row["tau"])] = _observation(row)
    return table


TABLE_2 = _read_table_2()
TABLE_4 = _read_table_4()
TABLE_5 = _read_table_5()


def _distinct_settings_of_table_4() -> list[dict[str, float]]:
    """Each setting of Table 4, given by what it changes in the standard scenario.

    All four parts of the table include the standard scenario. Here it appears once, as `{}`.
    """
    standard = Params()
    settings: list[dict[str, float]] = [{}]
    for parameter, entries in TABLE_4.items():
        for value in entries:
            if value != getattr(standard, parameter):
                settings.append({parameter: value})
    return settings


TABLE_4_SETTINGS = _distinct_settings_of_table_4()
