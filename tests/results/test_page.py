import html
import io
import json
import os
import re
import shutil
import subprocess

import pytest
import xarray as xr
from matplotlib.figure import Figure

from owc.results.report.graph import lay_out
from owc.results.report.page import write_report
from owc.store.layout import Target, dataset_target
from owc.store.making import begin
from owc.store.studies import StudyRecord, write_record

MARKUP = '</title><script>document.title="ran"</script><img src=x> {{ 7*7 }} & Γ'
CHAIN = dataset_target("discretize", {"s": 0.3})
SOLVED = dataset_target("vmps", {"s": 0.3}, {"discretize": CHAIN.path})
CLAIMS = Target("data/summary/a/claims.json", "summary", {}, {"x": SOLVED.path})
FIGURE = Target("figures/a/fig.png", "figure", {"caption": f"χ(T) {MARKUP}"}, {"x": SOLVED.path})
CLAIM = {"id": "x", "statement": "x < ½", "paper": 0.5, "ours": 0.5625, "error": None}
CLAIM |= {"source": "Fig. 3", "measured": "the slope", "tolerance": "0.48 to 0.52", "note": ""}


@pytest.fixture
def workdir(tmp_path):
    png = io.BytesIO()
    Figure(figsize=(1.23, 1), dpi=100).savefig(png)
    contents = {
        CHAIN.path: xr.Dataset({"t_imp": 1.0}),
        SOLVED.path: xr.Dataset({"chi": 1.0}),
        CLAIMS.path: json.dumps([{**CLAIM, "verdict": "differs"}]),
        FIGURE.path: png.getvalue(),
    }
    targets = [CHAIN, SOLVED, CLAIMS, FIGURE]
    for target in targets:
        begin(tmp_path, target).save(contents[target.path])
    write_record(tmp_path, StudyRecord(MARKUP, "a", "quick", targets), "")
    return tmp_path


def test_the_page_holds_every_part_and_refers_to_nothing_outside(workdir):
    page = write_report(workdir, "a").read_text("utf-8")
    for part in (
        "χ(T)",
        "x &lt; ½",
        "0.5625",
        "the slope",
        "differs: 1",
        SOLVED.path,
        xr.__version__,
    ):
        assert part in page
    assert (page.count("<circle"), page.count("<path")) == (4, 3)
    assert {link[0] for link in re.findall(r'(?:src|href)="(#|data:|.)', page)} == {"#", "d"}
    assert "<script" not in page


def test_an_unchanged_page_is_left_alone_and_an_edited_one_set_aside(workdir):
    report = write_report(workdir, "a")
    first = report.stat().st_ino, report.read_bytes()
    assert (write_report(workdir, "a").stat().st_ino, report.read_bytes()) == first
    report.write_text("edited")
    assert write_report(workdir, "a").read_bytes() == first[1]
    assert (workdir / "set-aside/data/summary/a/report.html").read_text() == "edited"


def test_a_run_that_failed_in_part_gets_a_page_that_says_so(workdir):
    (workdir / FIGURE.path).unlink()
    page = write_report(workdir, "a").read_text("utf-8")
    assert "1 without a sound result" in page
    assert "This figure was not made" in page


@pytest.mark.parametrize("expected", [False, True])
def test_an_unconverged_point_heads_the_page_unless_the_study_expects_it(tmp_path, expected):
    target = dataset_target("nrg", {"expect_unconverged": expected})
    begin(tmp_path, target).save(xr.Dataset({"converged": False}, attrs={"note": "too few kept"}))
    write_record(tmp_path, StudyRecord("a", "a", "quick", [target]), "")
    page = write_report(tmp_path, "a").read_text("utf-8")
    assert "too few kept" in page
    assert ("1 without a sound result" in page) is not expected


def test_the_graph_of_a_large_study_has_a_dot_a_stage():
    jobs = [dataset_target("vmps", {"alpha": n}, {"discretize": CHAIN.path}) for n in range(600)]
    graph = lay_out([CHAIN, *jobs], faulty={jobs[7].path})
    assert [(node.stage, node.faulty) for node in graph.nodes] == [
        ("discretize", False),
        ("vmps", True),
    ]
    assert (graph.headings[1][1], len(graph.edges)) == ([(600, "vmps")], 1)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_in_a_browser_without_network_the_figure_shows_and_markup_stays_text(workdir):
    shutil.copy(write_report(workdir, "a"), workdir / "alone.html")
    (workdir / "viewer.html").write_text(
        '<iframe src="alone.html" onload="const d = this.contentDocument;'
        "document.body.textContent = JSON.stringify([d.querySelector('h1').textContent,"
        'd.scripts.length, [...d.images].map(image => image.naturalWidth)])"></iframe>'
    )
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        f"--user-data-dir={workdir / 'browser'}",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
    ]
    command = ["chromium", *flags, "--dump-dom", (workdir / "viewer.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom)[1]))
    assert seen == [MARKUP, 0, [123]]
