"""Results stored by the first release open, and resume to the same numbers, for ever.

Never make format_1/ or the digests anew. If this fails, a change has altered users' results.
"""

import hashlib
import json
import shutil
import struct
import zlib
from pathlib import Path

import pytest

import crsim

STORED = Path(__file__).with_name("format_1")
DIGESTS = json.loads(STORED.with_suffix(".json").read_text())


def digests(results):
    """For each setting, the SHA-256 of its columns as little-endian doubles."""
    return {
        setting: hashlib.sha256(
            rows.select(DIGESTS["columns"]).to_numpy().astype("<f8").tobytes(order="F")
        ).hexdigest()
        for (setting,), rows in results.stats().group_by("setting")
    }


def test_it_opens():
    assert digests(crsim.load(STORED)) == DIGESTS["stored"]


def test_a_new_file_is_laid_out_as_the_manual_says(tmp_path):
    results = crsim.run("standard", out=tmp_path, runs=1, generations=3, in_process=True)
    [path] = (tmp_path / "stats").iterdir()
    data = path.read_bytes()
    assert path.name == f"000001-{hashlib.sha256(data).hexdigest()[:16]}.parquet"
    footer = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    offset, length, crc, mark = struct.unpack("<QQI8s", data[footer - 28 : footer])
    index = data[offset : offset + length]
    assert (zlib.crc32(index), mark) == (crc, b"crsim/1\n")
    [[setting, *rows, offset, length]] = json.loads(index)
    assert setting == "s" + hashlib.sha256(b"[{}, 1]").hexdigest()[:15] == results.settings[0].id
    assert rows == [0, 1, 0, 3]
    assert len(zlib.decompress(data[offset : offset + length])) == 30 * 21  # 161 bits each


def test_it_resumes_from_its_populations(tmp_path, cli):
    out = shutil.copytree(STORED, tmp_path / "out")
    resumed = cli("resume", out, "--in-process")
    assert "Computed 160 generations" in resumed.err
    assert digests(crsim.load(out)) == DIGESTS["finished"]


@pytest.mark.parametrize(("generations", "state"), [(10, "stored"), (20, "finished")])
def test_a_fresh_run_gives_the_same_ids_and_rows(tmp_path, generations, state):
    definition = STORED.with_suffix(".toml")
    results = crsim.run(definition, out=tmp_path, generations=generations, in_process=True)
    assert digests(results) == DIGESTS[state]
