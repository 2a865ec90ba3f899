"""The project as a whole: its public names, its layers, its manual and its wheel."""

import inspect
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import crsim

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_public_names_are_those_that_the_manual_promises():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/python.md").read_text("utf-8"), re.MULTILINE)
    promised = set(re.findall(r"`(\w+)`", " ".join(rows)))
    assert promised == set(crsim.__all__) == set(dir(crsim))
    assert all(getattr(crsim, name) for name in promised)


def public_callables():
    """The public functions and classes, and the classes' own methods."""
    found = {name: getattr(crsim, name) for name in crsim.__all__}
    found |= {f"theory.{name}": getattr(crsim.theory, name) for name in crsim.theory.__all__}
    for name, owner in list(found.items()):
        if inspect.isclass(owner):
            own = (each for each in vars(owner) if not each.startswith("_"))
            found |= {f"{name}.{each}": getattr(owner, each) for each in own}
    return {name: each for name, each in found.items() if callable(each)}


def test_every_public_docstring_explains_its_arguments_and_what_is_returned():
    gaps = []
    for name, each in public_callables().items():
        text = inspect.getdoc(each) or ""
        if inspect.isclass(each) and (issubclass(each, Exception) or each is crsim.Results):
            continue  # users do not make these
        signature = inspect.signature(each)
        entries = " ".join(re.findall(r"^(\S.*?)(?: : .*)?\n {4}\S", text, re.MULTILINE))
        arguments = {each for each in signature.parameters if each != "self" and each[0] != "_"}
        gaps += [f"{name}: {each}" for each in arguments - set(re.findall(r"\w+", entries))]
        returns = not inspect.isclass(each) and signature.return_annotation is not None
        if returns and "Returns\n---" not in text:
            gaps.append(f"{name}: what it returns")
    assert gaps == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@pytest.mark.slow
def test_the_wheel_runs_and_reports_a_bundled_experiment_in_any_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / "dist"]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(*tmp_path.glob("dist/*.whl")) as wheel:
        wheel.extractall(tmp_path / "site")
    bundled = {path.name for path in tmp_path.glob("site/crsim/experiments/*")}
    assert bundled == {path.name for path in ROOT.glob("experiments/*")}
    script = (
        "import crsim; from crsim.cli.app import main; print(crsim.__file__);"
        "crsim.run('standard', runs=2, generations=4, in_process=True);"
        "main(['report', 'results/standard'])"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert printed.decode().startswith(str(tmp_path / "site"))
    assert "The standard scenario" in (tmp_path / "results/standard/report.html").read_text("utf-8")
