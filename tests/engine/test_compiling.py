"""The compile cache never serves stale code or stops a run, and every CPU gives the same rows."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from cases import IN_EVERY_ITERATION

import crsim
from benchmarks.targets import engine_process, runnable_targets, timed_runs
from crsim import Params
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
    package = Path(crsim.__file__).parent
    shutil.copytree(package, tmp_path / "a" / "crsim", ignore=shutil.ignore_patterns("__pycache__"))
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


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["truncated", "flipped"])
def test_a_damaged_cache_is_compiled_again_and_mended(copy, tmp_path, damage):
    cache = tmp_path / "cache"
    printed(start_toy(copy, cache))
    (code,) = cache.glob("*/*.code")
    data = bytearray(code.read_bytes())
    data[len(data) // 4] ^= 1
    code.write_bytes(data[:100] if damage == "truncated" else data)
    assert [printed(start_toy(copy, cache)) for _ in range(2)] == ["2 compiled", "2 loaded"]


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


@pytest.mark.slow
def test_every_cpu_gives_the_same_rows():
    work = [
        (Params(machine="moore", evolve="both"), 6, 400, 1),
        (Params(refusal=3, sort="random", omega=0.3), 4, 50, 1),
        (Params(players=70, states=5, sort="heap", pi0=3.3), 2, 20, 1),
        (Params(matching="round-robin", states=64), 2, 20, 1),
        (Params(matching="round-robin", noise=0.1, reproduction="generational"), 1, 10, 1),
        (Params(reproduction="fermi", traits={"a": 0.1, "b": 0.2}, **IN_EVERY_ITERATION), 2, 20, 1),
    ]
    engines = [engine_process(target) for target in runnable_targets()[1:]]
    theirs = [[engine.submit(timed_runs, *each) for each in work] for engine in engines]
    ours = [timed_runs(*each)[1] for each in work]
    for engine, futures in zip(engines, theirs, strict=True):
        with engine:
            assert [future.result()[1] for future in futures] == ours
