"""A directory of release 87aea6e whose traits bear names that crsim has used since.

later_names.parquet is that release's export of the finished experiment. Never make either anew.
"""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest
from support import compute

import crsim

STORED = Path(__file__).with_name("later_names")
EXPORTED = pl.read_parquet(STORED.with_suffix(".parquet"))
HALF = EXPORTED.filter(pl.col("generation") <= 6)


def as_released(table):
    return table.select(EXPORTED.columns)


def test_it_opens_and_each_name_means_the_trait():
    results = crsim.load(STORED)
    assert as_released(results.stats()).equals(HALF)
    assert results.setting(offers=2).params.offers == 1
    assert results.summary().select("trend", "graph", "every").row(0) == (0.01, 2.0, 0.25)


@pytest.mark.slow
def test_it_resumes_in_its_own_format_and_exports(tmp_path, cli):
    out = shutil.copytree(STORED, tmp_path / "out")
    assert cli("resume", out, "--generations", 12, "--in-process").code == 0
    assert cli("export", out, tmp_path / "rows.parquet").code == 0
    assert as_released(pl.read_parquet(tmp_path / "rows.parquet")).equals(EXPORTED)
    old, new = (json.loads((each / "experiment.json").read_text()) for each in (STORED, out))
    assert new["format_version"] == 2
    assert [each["params"] for each in new["settings"]] == [e["params"] for e in old["settings"]]
    assert cli("status", out, "--json").json()["settings"][0]["every"] == 0.25


def test_it_merges_unless_the_other_directory_uses_the_parameter(tmp_path, cli):
    plain = compute(tmp_path / "plain", runs=1, generations=2).path
    assert cli("merge", STORED, plain, "--out", tmp_path / "both").code == 0
    both = crsim.load(tmp_path / "both").stats()
    assert as_released(both.filter(pl.col("offers").is_not_null())).equals(HALF)
    other = compute(tmp_path / "other", runs=1, generations=2, every=2).path
    with pytest.raises(crsim.InputError, match="every"):
        crsim.load([STORED, other])
