"""A stored directory with `every`, graphs, pairs, followers and founders for each run.

Never make format_3/ or the digests anew. If this fails, a change has altered users' results.
"""

import json
import shutil
from pathlib import Path

import pytest
from test_format_2 import digests

import crsim

STORED = Path(__file__).with_name("format_3")
DIGESTS = json.loads(STORED.with_suffix(".json").read_text())
COLUMNS = DIGESTS["columns"]


def test_it_opens_and_knows_what_follows_what():
    assert digests(STORED, COLUMNS) == DIGESTS["stored"]
    assert crsim.load(STORED).setting(benefit=4).params.replace(benefit=2).reward == 1


@pytest.mark.slow
def test_it_resumes_from_its_populations_with_no_other_file_near(tmp_path, cli):
    out = shutil.copytree(STORED, tmp_path / "out")
    assert "Computed 260 generations" in cli("resume", out, "--generations", 20, "--in-process").err
    assert digests(out, COLUMNS) == DIGESTS["finished"]


@pytest.mark.slow
def test_lost_rows_are_computed_again_from_the_inputs_that_it_holds(tmp_path, cli):
    out = shutil.copytree(STORED, tmp_path / "out", ignore=shutil.ignore_patterns("*.parquet"))
    assert cli("resume", out, "--in-process").code == 0
    assert digests(out, COLUMNS) == DIGESTS["stored"]


def test_its_definition_gives_the_same_ids():
    settings = crsim.Experiment.load(STORED.with_suffix(".toml")).settings
    assert {setting.id for setting in settings} == DIGESTS["finished"].keys()
