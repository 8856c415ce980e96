"""The page as a reader uses it."""

import csv

import numpy as np
import pytest

import lrbench
from lrbench.report.page.page import write_report
from toys import scripted, store_times, toy

CASE = "#case=p:m=20:rank=1:kappa=1"


def chart(page):
    """The open view's first chart, once it is drawn."""
    (plot := page.locator(".open .plot").first).locator(".main-svg").first.wait_for()
    return plot


def button(page, name):
    return page.locator(".open").get_by_role("button", name=name).first


def downloaded(page, name):
    with page.expect_download() as download:
        button(page, name).click()
    return list(csv.DictReader(download.value.path().read_text("utf-8").splitlines()))


def heading_becomes(page, text):
    page.locator(".open h2", has_text=text).wait_for()


@pytest.mark.parametrize("width", [1280, 390])
def test_the_first_screen_draws_the_anytime_table(visit, reported, width):
    page, table = visit(reported, width=width), lrbench.leaderboard(reported, "anytime")
    table = table[table.family == "family"].reset_index()
    plot, rows = chart(page), page.locator(".open .scores tbody tr")
    assert page.inner_text(".open h2") == f"quick leads, with a score of {table.anytime[0]:.1f}."
    for row, expected in zip(rows.all(), table.to_dict("records"), strict=True):
        assert row.locator("td").first.inner_text().startswith(expected["method"])
        track, bar, whisker = (row.locator(f".track {t}").bounding_box() for t in ("div", "b", "i"))
        drawn = np.array([bar["width"], whisker["x"] - track["x"]]) * 100 / track["width"]
        assert drawn == pytest.approx([expected["anytime"], expected["low"]], abs=0.5)
        heat = [f"{expected[kind]:.0f}" for kind in ("ill-conditioned", "plain")]
        assert row.locator(".heat").all_inner_texts() == [t.replace("nan", "–") for t in heat]
    assert rows.first.bounding_box()["y"] < 600
    assert width < 1000 or plot.bounding_box()["y"] < 400
    for name in ("Samples needed", "Cost per iteration", "Cases", "Failures", "Data and machine"):
        before = page.inner_text(".open h2")
        page.get_by_role("link", name=name, exact=True).click()
        page.wait_for_function(
            "old => document.querySelector('.open h2').innerText != old", arg=before
        )
        page.wait_for_function("width => document.body.scrollWidth <= width", arg=width)


def test_a_long_leaderboard_unfolds(visit, tmp_path):
    write_report(
        store_times(tmp_path, {f"m{k}": [1 + k / 9] for k in range(20)} | {"auto": [9]}), False
    )
    names = visit(tmp_path).locator(".open .scores td:first-child:visible")
    assert names.all_inner_texts() == [*(f"m{k}" for k in range(12)), "auto"]
    button(names.page, "All 21 methods").click()
    assert names.count() == 21


def test_a_link_names_its_case_and_keeps_the_axis(visit, tmp_path):
    for m in (20, 30):
        store_times(tmp_path, {"a": [1.0]}, parameters={"m": m})
    write_report(tmp_path, False)
    page = visit(tmp_path)
    page.select_option("#case", label="m=20")
    heading_becomes(page, "m=20")
    button(page, "iterations").click()
    button(page, "linear").click()
    store_times(tmp_path, {"a": [1.0]}, parameters={"m": 10})
    store_times(tmp_path, {"a": [1.0]}, parameters={"m": 20}, timeout=5.0)
    write_report(tmp_path, False)
    page.reload()
    axis = "p => [p.layout.xaxis.title.text, p.layout.xaxis.type]"
    assert chart(page).evaluate(axis) == ["iterations", "linear"]
    assert "p:m=20; tol 1e-06, 10 s" in page.inner_text(".open")
    page.select_option("#case", label="m=30")
    heading_becomes(page, "m=30")
    assert chart(page).evaluate(axis) == ["iterations", "linear"]
    assert not page.inner_text("#notice")
    for fragment, words in [
        ("#case=p:m=99", "holds no case p:m=99"),
        ("#case=p:m=30&terms=0", "another budget"),
        ("#case-1", "does not hold"),
    ]:
        assert words in visit(tmp_path, fragment).inner_text("#notice")


def test_the_menus_keep_the_focus(visit, reported, nasty):
    page = visit(reported)
    for _ in range(2):
        page.keyboard.press("Tab")
    families = page.locator("#family option").all_text_contents()
    for family in families[1:]:
        page.keyboard.press("ArrowDown")
        page.wait_for_function(
            "f => document.querySelector('.open').dataset.family == f", arg=family
        )
        assert page.evaluate("document.activeElement.id") == "family"
    assert (len(families), nasty in families) == (4, True)
    page.keyboard.press("Home")
    heading_becomes(page, "quick leads")
    page.keyboard.press("Tab")
    for m in (10, 20, 30):
        page.keyboard.press("ArrowDown")
        heading_becomes(page, f"m={m}")
        assert page.evaluate("document.activeElement.id") == "case"


def test_the_bar_hides_nothing_that_has_the_focus(visit, reported):
    page = visit(reported, CASE)
    page.set_viewport_size({"width": 700, "height": 300})
    chart(page)
    page.locator(".open summary").last.focus()
    gaps = []
    while page.evaluate("Boolean(document.activeElement.closest('.view'))"):
        bar = page.locator("nav").bounding_box()
        box = page.locator(":focus").bounding_box()
        if box["height"] < 200:  # a chart is taller than this window
            gaps.append(box["y"] - bar["y"] - bar["height"])
        page.keyboard.press("Shift+Tab")
    assert len(gaps) > 20
    assert min(gaps) >= 0


def test_a_tab_hands_the_focus_to_its_view(visit, reported):
    page = visit(reported)
    page.get_by_role("link", name="Cost per iteration").press("Enter")
    heading_becomes(page, "cost per iteration")
    assert page.inner_text(".open :focus") == "Cost per iteration"


def test_using_a_cases_chart_and_table(visit, reported, nasty):
    page = visit(reported, CASE)
    plot = chart(page)

    def drawn():
        return plot.evaluate("p => Object.fromEntries(p.data.map(t => [t.name, t.x.at(-1)]))")

    assert (drawn()["quick"], drawn()["slow"]) == (1.5, 8.5)
    button(page, "slow").click()
    button(page, "iterations").click()
    assert "slow" not in drawn()
    assert drawn()["quick"] == 9
    assert nasty in page.inner_text(".open .keys")
    plot.evaluate("""p => Plotly.Fx.hover(p, [
        {curveNumber: p.data.findIndex(t => t.name?.includes("hacked")), pointNumber: 0}])""")
    assert plot.locator(".hovertext").text_content().startswith(nasty)
    names = page.locator(".open table").first.locator("tbody td:first-child")
    for expected in (["quick", "slow", nasty], [nasty, "slow", "quick"]):
        button(page, "median").click()
        assert [name for name in names.all_inner_texts() if name in expected] == expected
    methods = {row["method"] for row in downloaded(page, "points.csv")}
    assert methods == {"quick", "slow", nasty, "'=bad"}


def test_a_zoom_outlasts_hiding_a_curve(visit, reported):
    page = visit(reported, CASE)
    plot = chart(page)

    def ranges():
        return plot.evaluate("p => [...p.layout.xaxis.range, ...p.layout.yaxis.range]")

    whole, box = ranges(), plot.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 350, box["y"] + 200, steps=5)
    page.mouse.up()
    changed = "([p, old]) => p.layout.xaxis.range[0] != old"
    page.wait_for_function(changed, arg=[plot.element_handle(), whole[0]])
    zoomed = ranges()
    for _ in range(2):
        button(page, "quick").click()
        assert ranges() == zoomed
    plot.press("0")
    assert ranges() == whole
    plot.press("+")
    assert np.ptp(ranges()[:2]) == pytest.approx(0.7 * np.ptp(whole[:2]))
    page.mouse.dblclick(box["x"] + 200, box["y"] + 60)
    page.wait_for_function(changed.replace("!=", "=="), arg=[plot.element_handle(), whole[0]])


def test_the_names_stay_when_a_table_is_swiped(visit, reported):
    for fragment in (CASE, "#family=family&view=cases", "#view=failures"):
        scroll = visit(reported, fragment, width=390).locator(".open .scroll").first
        assert scroll.evaluate("s => { s.scrollLeft = 1e4; return s.scrollLeft; }") > 100
        name = scroll.locator("tbody td").first.bounding_box()
        assert name["x"] == pytest.approx(scroll.bounding_box()["x"], abs=1)
        assert name["width"] < 200


def test_a_reason_is_at_its_row_and_a_skip_is_no_blank(visit, reported, nasty):
    page = visit(reported, "#family=family&view=cases")

    def squares(method):
        return page.locator(".open .overview tr", has_text=method).locator("td")

    assert set(squares("absent-peer").all_inner_texts()[1:]) == {"skipped"}
    assert set(squares("auto").all_inner_texts()[2:]) == {"not run"}
    squares("=bad").get_by_role("link", name="0/3").first.click()
    assert page.inner_text(".open .picked .reason") == f"3 failed: {nasty}"
    skipped = page.locator(".open tr", has_text="absent-peer")
    assert skipped.locator(".reason").inner_text() == "1 skipped: needs a library"
    assert page.inner_text(".open").count("needs a library") == 1
    page.get_by_role("link", name="Failures").click()
    page.get_by_role("searchbox").fill("m=20 failed")
    assert page.locator("#failures tbody tr:visible td").all_inner_texts()[::3] == ["=bad", nasty]


def test_a_searchs_runs_are_0_or_1_and_told_from_the_fit(visit, tmp_path):
    def sharp(task, rng):
        yield float(task.m < 37)

    runs = lrbench.phase(toy, scripted(sharp), trials=2, out=tmp_path)
    write_report(tmp_path, False)
    plot = chart(page := visit(tmp_path))
    traces = plot.evaluate("p => p.data.map(t => [t.mode, t.hovertext])")
    tips = {mode: {tip.split("<br>")[-1] for tip in own} for mode, own in traces}
    assert tips["markers"] == {"single run: 0 (not solved)", "single run: 1 (solved)"}
    assert all(tip.endswith("(fit)") for tip in tips["lines+markers"])
    points = downloaded(page, "points.csv")
    assert all(0 <= float(row["chance of success"]) <= 1 for row in points)
    single = [int(row["chance of success"]) for row in points if row["kind"] == "single run"]
    assert sorted(single) == sorted(runs.status == "solved")


def test_the_downloads_hold_what_is_shown_as_it_is_shown(visit, tmp_path, store_traces):
    for n in (10, 20):
        store_times(tmp_path, {"a": [n / 10]}, parameters={"n": n})
    store_traces(tmp_path, {"late": [([1, 2, 30], [1, 0.25, 0.001], "budget")]}, problem="q")
    write_report(tmp_path, False)
    page = visit(tmp_path, "#view=data")
    for measure, key in {
        "anytime": "anytime",
        "cost": "seconds_per_iteration",
        "scaling": "exponent",
    }.items():
        values = [float(row[key] or "nan") for row in downloaded(page, f"{measure}.csv")]
        assert values == pytest.approx(
            lrbench.leaderboard(tmp_path, measure)[key].tolist(), nan_ok=True
        )
    ends = [(r["error"], r["late"], r["late_error"]) for r in downloaded(page, "runs.csv")]
    assert ends == [("1e-07", "False", "")] * 2 + [("0.25", "True", "0.001")]
    assert "2.5e-01" in visit(tmp_path, "#case=q").locator(".open tbody tr").first.inner_text()
