import re

import numpy as np
import pytest

import lrbench
from lrbench.report.advice import recommend
from lrbench.results.measures.board import board_of
from toys import Toy, scripted, store_times, toy

FIVE = np.array([1.0, 1.1, 0.9, 1.05, 0.95])


def advice(folder):
    (only,) = recommend(board_of(folder))
    return only


def test_the_fastest_with_its_margin(tmp_path):
    found = advice(store_times(tmp_path, {"slow": 3 * FIVE, "quick": FIVE}))
    assert (found.fastest.method, found.fastest.caveats) == ("quick", ())
    assert found.fastest.margin == "takes 1.00 s; 3.0× faster than slow."
    assert found.fewest_samples.method == found.most_accurate.method == ""


def test_a_lead_within_the_spread_is_not_called_sure(tmp_path):
    found = advice(store_times(tmp_path, {"a": [1.0, 3.0, 0.5], "b": [3.0, 0.6, 2.0]})).fastest
    assert found.margin.endswith("2.0× faster than b, but that may be chance.")
    assert found.caveats == ("Fewer than 5 trials.",)


def test_running_only_the_easy_case_does_not_win(tmp_path):
    store_times(tmp_path, {"all": FIVE, "picky": FIVE / 4}, parameters={"n": 1})
    store_times(tmp_path, {"all": 5 * FIVE}, parameters={"n": 2})
    found = advice(tmp_path).fastest
    assert found.method == "all"
    assert "picky, which solves 1, is ahead where both do (4.0× faster)" in found.margin
    assert found.caveats == ("Behind in 1 of 2 cases, most by picky on p n=1 (4.0× faster).",)


def test_failing_fast_does_not_win(tmp_path):
    store_times(tmp_path, {"lucky": [0.1, -0.1, -0.1]})
    assert advice(tmp_path).fastest.method == ""
    assert advice(store_times(tmp_path, {"sure": [9.0] * 3})).fastest.method == "sure"


def test_times_of_two_machines_are_not_compared(tmp_path):
    store_times(tmp_path, {"a": FIVE, "b": 2 * FIVE}, machine="m1")
    store_times(tmp_path, {"a": FIVE / 20, "b": FIVE / 10, "c": FIVE / 5}, machine="m2")
    assert "2.0× faster than b" in advice(tmp_path).fastest.margin


def test_the_fewest_samples_need_success_at_every_larger_count(tmp_path):
    signs = {"frugal": "-+++", "greedy": "---+", "erratic": "+--+"}
    for place, m in enumerate((10, 20, 30, 40)):
        times = {name: FIVE if own[place] == "+" else -FIVE for name, own in signs.items()}
        store_times(tmp_path, times, parameters={"m": m})
    found = advice(tmp_path).fewest_samples
    assert (found.method, found.margin) == ("frugal", "needs m 20; 50% fewer samples than erratic.")


def test_the_most_accurate_is_judged_by_where_it_ends(tmp_path, store_traces):
    traces = {
        "steady": [([0, 1, 2], [1, 0.5, 0.11 * k]) for k in FIVE],
        "overfits": [([0, 1, 2], [1, 0.05, 0.22 * k]) for k in FIVE],
    }
    found = advice(store_traces(tmp_path, traces, floor=0.1)).most_accurate
    assert found.method == "steady"
    assert found.margin == "ends at 1.10 × the floor; 50% less error than overfits."


def test_a_search_decides_the_fewest_samples_and_scores_the_most_accurate(tmp_path):
    def needing(count):
        def method(task, rng):
            yield 1.0
            yield float(task.m < count)

        method.__name__ = f"needs_{count}"
        return scripted(method)

    lrbench.phase(toy, [needing(40), needing(20)], trials=20, out=tmp_path / "search")
    found = advice(tmp_path / "search").fewest_samples
    assert found.method == "needs-20"
    assert float(re.search(r"(\d+)% fewer", found.margin)[1]) == pytest.approx(50, abs=10)

    @lrbench.problem(makes=Toy)
    def scored(rng):
        return lrbench.Instance(Toy(30, 0), score=lambda x: float(x) - 2, maximize=True)

    lrbench.run(scored, [needing(20), needing(40)], trials=1, out=tmp_path / "scores")
    assert advice(tmp_path / "scores").most_accurate.method == "needs-40"
