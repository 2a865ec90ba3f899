"""A stored shard that uses every parameter beyond the paper's opens, and resumes, for ever.

Never make format_2/ or the digests anew. If this fails, a change has altered users' results.
"""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import crsim

STORED = Path(__file__).with_name("format_2")
DIGESTS = json.loads(STORED.with_suffix(".json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore:.*shard 1 of 2 is missing")


def digests(folder, columns=DIGESTS["columns"]):
    """For each setting, the SHA-256 of its columns as little-endian doubles, with -9 for null."""
    return {
        setting: hashlib.sha256(
            rows.select(columns).fill_null(-9).to_numpy().astype("<f8").tobytes("F")
        ).hexdigest()
        for (setting,), rows in crsim.load(folder).stats().group_by("setting")
    }


def test_it_opens():
    assert digests(STORED) == DIGESTS["stored"]


@pytest.mark.slow
def test_it_resumes_from_its_populations_with_no_other_directory_near(tmp_path, cli):
    out = shutil.copytree(STORED, tmp_path / "out")
    resumed = cli("resume", out, "--generations", 20, "--in-process")
    assert "Computed 160 generations" in resumed.err
    assert digests(out) == DIGESTS["finished"]


@pytest.mark.slow
def test_lost_rows_are_computed_again_from_the_founders_that_it_holds(tmp_path, cli):
    out = shutil.copytree(STORED, tmp_path / "out", ignore=shutil.ignore_patterns("*.parquet"))
    assert cli("resume", out, "--in-process").code == 0
    assert digests(out) == DIGESTS["stored"]


@pytest.mark.slow
def test_a_fresh_run_gives_the_same_ids_and_rows(tmp_path, cli):
    definition = STORED.with_suffix(".toml")
    assert cli("run", definition, "--shard", "2/2", "--out", tmp_path, "--in-process").code == 0
    assert digests(tmp_path) == DIGESTS["finished"]
