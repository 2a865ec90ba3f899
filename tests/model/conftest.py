"""The warnings about an experiment, as `crsim run` prints them."""

import json

import pytest


@pytest.fixture
def doubts_of(cli, tmp_path):
    """`doubts_of(model, sweep)` lists the warnings of a dry run, which computes nothing."""

    def warnings(model, sweep=None, options=()):
        # JSON with = in place of the colons is an inline table of TOML.
        as_toml = json.JSONEncoder(separators=(", ", " = ")).encode
        file = tmp_path / "mine.toml"
        file.write_text(f"model = {as_toml(model)}\nsweep = {as_toml(sweep or {})}")
        planned = cli("run", file, *options, "--dry-run", "--out", tmp_path / "out")
        assert planned.code == 0, planned.err
        return planned.err.splitlines()

    return warnings
