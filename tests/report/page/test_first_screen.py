"""The first screen shows a measure's own table, and the page explains its words."""

import html
import re

import numpy as np
import pytest

import lrbench
from lrbench.report.page.page import write_report
from lrbench.report.page.wording import description
from toys import Toy, scripted, store_times, toy


def views(folder):
    """The text of each view of the report, by its tab or its case."""
    page = write_report(folder, all_figures=False).read_text("utf-8")
    found = re.findall(
        r'(?s)<section [^>]*?data-(?:view|case)="([^"]*)"[^>]*>(.*?)</section>', page
    )
    return {
        name: html.unescape(" ".join(re.sub("<[^>]*>", "", text).split())) for name, text in found
    }


def test_the_area_under_a_curve_is_the_score(tmp_path):
    store_times(tmp_path, {"a": [0.1, 0.4, -1.0], "b": [2.0]})
    store_times(tmp_path, {"a": [3.0], "b": [0.001]}, problem="q", timeout=5.0)
    axes = lrbench.plots.anytime(tmp_path).axes[0]
    areas = {}
    for line in axes.lines:
        x, y = line.get_xydata()[1:].T
        areas[line.get_label()] = 100 * np.trapezoid(y, np.log(x)) / np.log(1000)
    scores = lrbench.leaderboard(tmp_path, "anytime").set_index("method").anytime
    assert areas == pytest.approx(scores.to_dict(), abs=0.5)
    assert axes.get_xlabel() == "time ÷ budget"


def test_with_no_truth_it_shows_the_scores_and_a_search_is_one_tab_away(tmp_path):
    def needing(count):
        def method(task, rng):
            yield 1.0
            yield float(task.m < count)

        method.__name__ = f"needs_{count}"
        return scripted(method)

    @lrbench.problem(makes=Toy)
    def scored(rng):
        return lrbench.Instance(Toy(30, 0), score=lambda x: float(x) - 2, maximize=True)

    lrbench.phase(toy, [needing(40), needing(20)], trials=5, out=tmp_path)
    lrbench.run(scored, [needing(20), needing(40)], trials=1, out=tmp_path)
    shown = views(tmp_path)
    assert "needs-40 has the best score." in shown["leaderboard"]
    assert "needs-20 has the lowest sample threshold." in shown["samples"]


def test_each_view_explains_the_terms_that_it_uses(tmp_path, store_traces):
    parameters = {"oversampling": 4, "kappa": 2, "fit_rank": 3, "rank": 2, "noise": 0.1}
    store_traces(tmp_path, {"auto": [([1, 2], [1, 0.1])]}, floor=0.1, parameters=parameters)
    shown = views(tmp_path)
    for term in ("oversampling", "kappa", "fit_rank", "floor", "auto"):
        using = [
            text for text in shown.values() if re.search(rf"{term}(?!-)", text)
        ]  # no file name
        assert len(using) > 2
        assert all(re.search(f"{term}: [A-Zl]", text) for text in using)


def test_a_noisy_case_says_so_in_its_name(tmp_path, store_traces):
    for n in (10, 20):
        store_traces(tmp_path, {"a": [([1], [0.1])]}, floor=0.1, parameters={"n": n, "noise": 0.1})
    store_times(tmp_path, {"a": [1.0]}, problem="exact", parameters={"noise": 0})
    page = write_report(tmp_path, all_figures=False).read_text("utf-8")
    assert re.findall('data-heading="(.*?)"', page) == ["exact", "n=10, noisy", "n=20, noisy"]
    assert "<h2>p, n=10, noisy</h2>" in page


def test_a_description_has_no_backticks_and_stays_text():
    shown = description("An n × n2 matrix of `rank` <b>`<i>`")
    assert shown == "An n × n₂ matrix of <code>rank</code> &lt;b&gt;<code>&lt;i&gt;</code>"
