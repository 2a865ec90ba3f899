"""The compile cache never serves stale code or stops a run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import crsim
from crsim.engine.compiler.cache import prune

CALLEE = "from crsim.engine.compiler.jit import kernel\n@kernel\ndef step(x): return x + {}\n"
CALLER = """
from crsim.engine.callee import step
from crsim.engine.compiler.cache import compile_lock
from crsim.engine.compiler.jit import entry

@entry
def toy(x): return step(x)

with compile_lock("toy"):
    print(toy(1), "loaded" if toy.stats.cache_hits else "compiled")
"""


@pytest.fixture
def copy(tmp_path):
    """A copy of crsim whose engine has a toy entry, which compiles in a moment."""
    # Python's bytecode is copied too, which speeds up each start. An edited file does not use it.
    shutil.copytree(Path(crsim.__file__).parent, tmp_path / "a" / "crsim")
    (tmp_path / "a/crsim/engine/callee.py").write_text(CALLEE.format(1))
    (tmp_path / "a/crsim/engine/caller.py").write_text(CALLER)
    return tmp_path / "a"


def start_toy(copy, cache):
    return subprocess.Popen(
        [sys.executable, "-B", "-c", "import crsim.engine.caller"],
        cwd=copy,
        env=os.environ | {"CRSIM_CACHE_DIR": str(cache)},
        stdout=subprocess.PIPE,
        text=True,
    )


def printed(process):
    return process.communicate()[0].strip()


@pytest.mark.slow
def test_the_cache_follows_the_sources_and_not_their_place(copy, tmp_path):
    cache = tmp_path / "cache"
    together = [start_toy(copy, cache) for _ in range(2)]
    assert sorted(map(printed, together)) == ["2 compiled", "2 loaded"]
    moved = copy.rename(tmp_path / "b")
    assert printed(start_toy(moved, cache)) == "2 loaded"
    (moved / "crsim/engine/callee.py").write_text(CALLEE.format(5))
    assert printed(start_toy(moved, cache)) == "6 compiled"


@pytest.mark.slow
def test_the_cache_follows_the_models_constants_and_not_its_labels(copy, tmp_path):
    def after_edit(name, old, new):
        text = (copy / "crsim/model" / name).read_text()
        assert old in text
        (copy / "crsim/model" / name).write_text(text.replace(old, new))
        return printed(start_toy(copy, tmp_path / "cache"))

    printed(start_toy(copy, tmp_path / "cache"))
    assert after_edit("statistics.py", "Mean fitness", "Fitness") == "2 loaded"
    assert after_edit("draws.py", "NOISE = 4", "NOISE = 40") == "2 compiled"
    assert after_edit("params.py", "SLACK = 1e-9", "SLACK = 1e-8") == "2 compiled"


def truncated(data):
    return data[:100]


def with_a_flipped_bit(data):
    changed = bytearray(data)
    changed[len(data) // 4] ^= 1
    return changed


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again_and_mended(copy, tmp_path):
    cache = tmp_path / "cache"
    printed(start_toy(copy, cache))
    (code,) = cache.glob("*/*.code")
    for damage in (truncated, with_a_flipped_bit):
        code.write_bytes(damage(code.read_bytes()))
        assert printed(start_toy(copy, cache)) == "2 compiled", damage.__name__
        assert printed(start_toy(copy, cache)) == "2 loaded", damage.__name__


@pytest.mark.slow
def test_no_writable_cache_is_no_error(copy, tmp_path):
    (tmp_path / "file").touch()
    assert printed(start_toy(copy, tmp_path / "file" / "cache")) == "2 compiled"


def test_the_cache_forgets_what_was_used_longest_ago_and_nothing_else(tmp_path):
    old, new = tmp_path / ("a" * 20), tmp_path / ("b" * 20)
    paths = [
        tmp_path / "mine/x.code",
        old / "x.lock",
        old / "x.code",
        new / "y.code",
        new / "z.code",
    ]
    for age, path in enumerate(paths):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(bytes(10))
        os.utime(path, (age, age))
    prune(tmp_path, most=15)
    assert [path.exists() for path in paths] == [True, False, False, False, True]
    assert not old.exists()
