"""`crsim reproduce` at its smallest. The verdicts of a full sample are in docs/replication.md."""

import csv
import pickle
import re
import shlex
import shutil
from collections import Counter

import numpy as np
import pytest
from figure_text import text_faults
from support import run_command

import crsim
from crsim.figures.style import new_figure
from crsim.paper.claims import CLAIMS
from crsim.paper.claims.claim import Finding, judge
from crsim.paper.estimates import exact
from crsim.paper.published import TABLE_4, TABLE_5
from crsim.paper.report import page as report
from crsim.paper.report.figures import episode_panels, paper_figures
from crsim.paper.report.verdicts import verdict_row
from crsim.paper.reproduction import (
    OPTIONAL_STUDIES,
    PLANNED_RUNS,
    load_studies,
)
from crsim.paper.studies import CooperativeStarts, MooreMachines, Studies, search_episodes
from crsim.store.reader import open_reader

pytestmark = pytest.mark.slow  # every test here needs the whole reproduction


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    assert run_command("reproduce", "--runs", 2, "--in-process", "--out", out) == 0
    return out


@pytest.fixture(scope="module")
def page(root):
    return (root / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def studies(root):
    return load_studies(root)


@pytest.fixture(scope="module")
def table(root):
    with (root / "claims.csv").open(encoding="utf-8", newline="") as file:
        return {row["claim"]: row for row in csv.DictReader(file)}


def test_the_table_and_the_page_hold_the_computed_verdicts(page, table, studies):
    verdicts = {name: judge(claim, studies).verdict for name, claim in CLAIMS.items()}
    assert {name: row["verdict"] for name, row in table.items()} == verdicts
    shown = re.findall(r'class="claim (\w+)" id="claim-([^"]+)"', page)
    assert {name: verdict for verdict, name in shown} == verdicts
    assert Counter(verdicts.values()).most_common(1)[0][0] == "inconclusive"
    assert float(table["sucker-boundary-tau"]["value"]) == 2.1
    assert (table["levels-out"]["ci_low"], table["theorem-2"]["cause"]) == ("", "")
    assert "slip in the proof" in table["theorem-1"]["cause"]


def test_a_cause_does_not_pass_for_a_finding_about_another_sample(studies, monkeypatch):
    finding = Finding(CLAIMS["wallflowers-tau-2.2"], (exact(1),))
    assert "may not fit yours" in verdict_row(finding, studies)["cause"]
    monkeypatch.setitem(PLANNED_RUNS, "wallflowers", 2)
    assert verdict_row(finding, studies)["cause"] == finding.claim.cause


def test_the_page_opens_with_ten_findings_and_puts_differences_first(page):
    assert page[: page.index("</ol>")].count("<li>") == 10
    assert page.index("</ol>") < page.index("<article") < page.index("<img")
    topics = page.split('<section class="topic">')[1:]
    assert len(topics) == len({claim.topic for claim in CLAIMS.values()})
    for topic in topics:
        verdicts = re.findall(r'class="claim (\w+)"', topic)
        assert verdicts == sorted(verdicts)  # differs, inconclusive, reproduced
    assert page.count("Changed after numbers had been seen") == sum(
        claim.all_revisions is not None for claim in CLAIMS.values()
    )


def test_the_command_of_a_claim_judges_it_alone_to_the_same_number(cli, table, page, tmp_path):
    row = table["fitter-than-random-choice"]
    assert f"<code>{row['command']}</code>" in page
    done = cli(*shlex.split(row["command"])[1:], "--in-process", "--out", tmp_path / "one")
    assert f"Ours: {float(row['value']):.3f}".replace("-", "−") in done.out
    assert {path.name for path in (tmp_path / "one").iterdir()} == {"standard", "random-choice"}


def test_the_page_has_the_papers_figures_and_tables(page):
    for number in range(1, 11):
        assert f"<b>Figure {number}.</b>" in page
    for number in (2, 4, 5):
        assert f">Table {number}</h3>" in page
    rows = sum(map(len, TABLE_4.values())) + len(TABLE_5)
    assert len(re.findall(r'<td class="n part">[\d.]+</td><td class="key">', page)) == 3 * rows
    assert page.count("src=") == page.count('src="data:')
    assert set(re.findall(r'href="#?([^"]*)"', page)) <= set(re.findall(r'id="([^"]*)"', page))
    assert not re.search(r">[^<]*\b(nan|inf|None)\b", page)


def test_every_figure_can_go_to_another_process(studies):
    for sheet in paper_figures(studies):
        assert pickle.loads(pickle.dumps(sheet)).name == sheet.name


@pytest.mark.parametrize("name", ["figure-3", "figure-8", "first-cooperators"])
def test_no_text_is_clipped_or_overlaps(studies, name):
    (sheet,) = (each for each in paper_figures(studies) if each.name == name)
    assert text_faults(sheet.draw()) == []


def test_other_views_pick_their_runs_and_machines(stored, studies):
    results = stored(runs=20, generations=30)
    first = results.stats().filter(generation=1)["self_cooperators"].to_numpy()
    every_run = Studies({"standard": open_reader(results.path)})
    view = CooperativeStarts(every_run)
    assert 0 < (first >= 2).sum() < 20
    assert view.labels("standard")["run"].to_list() == np.flatnonzero(first >= 2).tolist()
    assert (
        view.run_means("standard").tolist() == every_run.run_means("standard")[first >= 2].tolist()
    )
    moore = MooreMachines(studies)
    assert moore.setting("sensitivity", tau=2.2).params.machine == "moore"
    assert not moore.has("standard")


def test_the_search_in_stretches_finds_every_episode_once(root, studies, monkeypatch):
    monkeypatch.setattr("crsim.paper.studies._RUNS_IN_A_JOB", 1)
    searched = Studies(studies.results)
    search_episodes(searched, cpus=1)
    assert len(searched.found_episodes) == 3
    assert searched.episodes("sorts").equals(crsim.load(root / "sorts").episodes(sort="bubble"))


def test_claims_rest_on_the_numbers_of_the_summary(root, studies):
    row = crsim.load(root / "sensitivity").summary().filter(tau=2.2, machine="moore")
    level = studies.run_means("sensitivity", tau=2.2, machine="moore")
    assert level.mean() == pytest.approx(row["fitness_mean"].item())


def test_figure_8_is_an_evolved_episode_with_three_raquels(studies):
    caption, (_, (_, draw_network)) = episode_panels(studies)
    legend = draw_network(ax=new_figure().add_subplot()).get_legend()
    assert any(re.fullmatch("Raquel.* ×3", text.get_text()) for text in legend.get_texts())
    assert "3 Raquels" in caption


def test_a_second_call_has_nothing_to_compute(cli, root):
    assert "Nothing is left" in cli("reproduce", "--runs", 2, "--out", root, "--dry-run").out


def test_a_reproduction_without_the_later_studies_gets_a_report_that_says_so(studies, monkeypatch):
    monkeypatch.setattr("crsim.figures.pages.templating.render", lambda *_, **__: b'width="1pt"')
    monkeypatch.setattr("crsim.paper.report.figures._draw", lambda *_, **__: None)
    earlier = {name: each for name, each in studies.results.items() if name not in OPTIONAL_STUDIES}
    _, page = report.replication_report(Studies(earlier), cpus=1)
    assert page.count("has not been run") == len(OPTIONAL_STUDIES)
    assert set(re.findall(r'href="#([^"]*)"', page)) <= set(re.findall(r'id="([^"]*)"', page))


def test_an_unfinished_reproduction_gets_no_report(cli, root, tmp_path):
    copy = shutil.copytree(
        root, tmp_path / "copy", ignore=shutil.ignore_patterns("sorts", "*.html")
    )
    done = cli("report", copy)
    assert (done.code, "sorts" in done.err, "crsim reproduce" in done.err) == (2, True, True)
