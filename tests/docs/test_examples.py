"""The Python in the pages on figures, regions, results and theory runs as printed."""

import re
from pathlib import Path

import pytest

import crsim

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for name in ("standard", "random-choice", "tau-pi0"):
        out = folder / "results" / name
        crsim.run(name, out=out, runs=2, generations=6, in_process=True, progress=False)
    return folder


@pytest.mark.parametrize(
    "page",
    [pytest.param("figures.md", marks=pytest.mark.slow), "regions.md", "results.md", "theory.md"],
)
def test_examples_run(page, folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("MPLBACKEND", "agg")
    examples = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})
