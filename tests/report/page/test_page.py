"""The report's files, and its page in a browser."""

import csv
import re
import shutil

import pytest
from matplotlib.figure import Figure

import lrbench
from lrbench.report.page.page import write_report
from lrbench.results.store.database import Store
from lrbench.results.store.outcome import Outcome
from toys import record, scripted, store_times, toy

NASTY = "<script>document.title='hacked'</script> <b>$a_b & 50%{x}$"


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    """Nine cases, so that only the headline figure is saved."""
    folder = tmp_path_factory.mktemp("results")
    for m in range(10, 100, 10):
        times = {"quick": [1.0, 2.0], NASTY: [12.0, 9.5], "slow": [9.0, 8.0], "=bad": [-1.0, -1.0]}
        store_times(folder, times, parameters={"m": m, "rank": 1}, message=NASTY)
        with Store(folder, write=True) as store:
            machine = {"machine": "m1", "hardware": "m1", "host": "host", "versions": {"x": "1"}}
            outcome = Outcome("skipped", "needs a library", environment=machine)
            store.save(record("absent-peer", 0, parameters={"m": m, "rank": 1}), outcome)
    write_report(folder, all_figures=False)
    return folder


def figures_in(folder):
    return sorted(file.name for file in (folder / "figures").iterdir())


def test_a_run_of_many_cases_saves_the_headline_figures_only(reported):
    assert figures_in(reported) == ["headline-family.png"]


def test_a_run_of_one_case_saves_all_and_builds_each_figure_once(tmp_path, monkeypatch):
    saved, savefig = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, path: (saved.append(f), savefig(f, path)))
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures" / "mine.png").touch()
    write_report(store_times(tmp_path, {"a": [1.0]}), all_figures=False)
    stems = ["convergence-p", "headline-family", "profile-family"]
    expected = [f"{stem}.{suffix}" for stem in stems for suffix in ("pdf", "png")]
    assert figures_in(tmp_path) == sorted([*expected, "mine.png"])
    assert (len(saved), len(set(saved))) == (6, 3)


def test_a_report_replaces_and_deletes_only_what_it_wrote(tmp_path):
    own = ["figures/scaling-law.png", "figures/convergence-p.pdf", "report.html"]
    (tmp_path / "figures").mkdir()
    for name in own:
        (tmp_path / name).write_text("mine")
    for problem in "pqr":
        store_times(tmp_path, {"a": [1.0]}, problem=problem)
    assert write_report(tmp_path) == write_report(tmp_path) == tmp_path / "report-2.html"
    assert "figures/convergence-p-2.pdf and .png" in (tmp_path / "report-2.html").read_text("utf-8")
    (tmp_path / "figures/convergence-q.png").write_text("mine")  # a figure that the user edited
    (tmp_path / "results.sqlite").unlink()
    write_report(store_times(tmp_path, {"a": [1.0]}, problem="s"))
    assert not [name for name in figures_in(tmp_path) if re.search("-r.|-p-2|-q.pdf", name)]
    for name in (*own, "figures/convergence-q.png"):
        assert (tmp_path / name).read_text() == "mine"


def test_the_report_of_a_release_that_kept_no_manifest_is_replaced(tmp_path):
    write_report(store_times(tmp_path, {"a": [1.0]}))
    before = figures_in(tmp_path)
    (tmp_path / ".lrbench-report.sha256").unlink()
    assert write_report(tmp_path) == tmp_path / "report.html"
    assert figures_in(tmp_path) == before


def test_a_packed_file_gets_a_report_beside_it(tmp_path, cli):
    cli("publish", store_times(tmp_path / "a", {"quick": [1.0]}), "a.sqlite.xz")
    assert cli("report a.sqlite.xz").out == "Report: a-report/report.html\n"
    assert "quick" in (tmp_path / "a-report/report.html").read_text("utf-8")


def test_a_report_of_runs_with_nothing_to_draw(tmp_path, cli):
    def raises(task, rng):
        raise RuntimeError("no luck")

    lrbench.run(toy, scripted(raises), trials=1, out=tmp_path)
    lrbench.phase(toy, scripted(raises), trials=1, out=tmp_path)
    assert cli("report", tmp_path).status == 0
    assert "RuntimeError: no luck" in (tmp_path / "report.html").read_text("utf-8")


def test_a_report_of_runs_that_were_all_skipped(tmp_path):
    def declines(task, rng):
        raise lrbench.Skip("not today")

    lrbench.run(toy, scripted(declines), trials=1, out=tmp_path)
    assert "not today" in write_report(tmp_path).read_text("utf-8")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    programs = map(shutil.which, ("google-chrome", "chromium", "chromium-browser"))
    if not (program := next(filter(None, programs), None)):
        pytest.skip("neither Chromium nor Chrome is installed")
    with playwright.sync_playwright() as driver:
        yield (launched := driver.chromium.launch(executable_path=program))
        launched.close()


@pytest.fixture
def page(browser, reported):
    """The report, offline. It must ask for nothing else, and its scripts must not fail."""
    context, requests, errors = browser.new_context(offline=True), [], []
    page = context.new_page()
    page.set_default_timeout(120_000)
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", errors.append)
    page.goto(address := (reported / "report.html").as_uri())
    page.wait_for_selector("#advice .main-svg")
    yield page
    assert page.title().startswith("lrbench")
    context.close()
    assert not errors
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [address]


def test_the_first_screen_at_both_widths(page):
    for width in (1280, 375):
        page.set_viewport_size({"width": width, "height": 720})
        page.evaluate("location.hash = 'advice'")
        pick = page.locator("#advice .pick").first
        assert pick.locator("td").all_inner_texts()[:5] == ["quick", "100%", "1.00×", "9/9", "slow"]
        assert pick.bounding_box()["y"] < 400
        assert page.locator("#advice .plot").bounding_box()["y"] < 720
        for view in ("advice", "family-0", "case-0", "failures", "provenance"):
            page.evaluate("view => { location.hash = view; }", view)
            page.wait_for_selector(f"#{view}.open")
            page.wait_for_function("width => document.body.scrollWidth <= width", arg=width)
    assert "absent-peer" in page.locator("#skipped").text_content()
    assert not page.locator("td", has_text="absent-peer").count()
    assert NASTY in page.locator("#failures table").text_content()


def test_choosing_a_case_and_using_its_chart(page):
    page.select_option("#family", label="family")
    page.wait_for_selector("#family-0.open")
    page.select_option("#case", label="m=20")
    case = page.locator("#case-1")
    (plot := case.locator(".plot")).locator(".main-svg").first.wait_for()

    def drawn():
        return plot.evaluate("p => Object.fromEntries(p.data.map(t => [t.name, t.x.at(-1)]))")

    assert (drawn()["quick"], drawn()["slow"]) == (1.5, 8.5)
    case.locator(".keys").get_by_role("button", name="slow").click()
    case.get_by_role("button", name="iterations").click()
    case.get_by_role("button", name="linear").click()
    assert "slow" not in drawn()
    assert drawn()["quick"] == 9
    assert plot.evaluate("p => p.layout.xaxis.type") == "linear"

    assert NASTY in case.locator(".keys").inner_text()
    plot.evaluate("""p => Plotly.Fx.hover(p, [
        {curveNumber: p.data.findIndex(t => t.name?.includes("hacked")), pointNumber: 0}])""")
    assert plot.locator(".hovertext").text_content().startswith(NASTY)

    table = case.locator("table").first
    for expected in (["quick", "slow", NASTY, "=bad"], ["=bad", NASTY, "slow", "quick"]):
        table.get_by_role("button", name="median").click()
        assert table.locator("tbody td:first-child").all_inner_texts() == expected

    def downloaded(button):
        with page.expect_download() as download:
            button.click()
        return list(csv.DictReader(download.value.path().read_text("utf-8").splitlines()))

    points = downloaded(case.get_by_role("button", name="points.csv"))
    assert {row["method"] for row in points} == {"quick", "slow", NASTY, "'=bad"}
    page.get_by_role("link", name="Data and machine").click()
    assert len(downloaded(page.get_by_role("button", name="runs.csv"))) == 9 * 9
