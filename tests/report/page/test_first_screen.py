"""The first screen shows the first rows of the measures' own tables, and ranks nothing itself."""

import re

import numpy as np

import lrbench
from lrbench.report.page.page import first_tables, write_report
from lrbench.results.measures.board import board_of
from toys import Toy, scripted, store_times, toy

FIVE = np.array([1.0, 1.1, 0.9, 1.05, 0.95])


def first_screen(folder):
    """Question → the methods that the page lists under it."""
    text = write_report(folder).read_text("utf-8")
    picks = text.partition('id="advice"')[2].partition("</section>")[0].split('class="question">')
    return {
        pick.partition("<")[0]: re.findall(r'<td class="text">([^<]+)', pick) for pick in picks[1:]
    }


def test_each_answer_is_the_top_of_its_measures_table(tmp_path, store_traces):
    signs = {"frugal": "-+++", "greedy": "---+", "erratic": "+--+", "slow": "--++"}
    for place, m in enumerate((10, 20, 30, 40)):
        times = {name: FIVE if own[place] == "+" else -FIVE for name, own in signs.items()}
        store_times(tmp_path, times | {"slow": 3 * times["slow"]}, parameters={"m": m})
    traces = {
        "overfits": [([0, 1, 2], [1, 0.05, 0.22 * k]) for k in FIVE],
        "steady": [([0, 1, 2], [1, 0.5, 0.11 * k]) for k in FIVE],
    }
    store_traces(tmp_path, traces, floor=0.1, problem="noisy")
    shown = first_screen(tmp_path)
    assert (
        shown["Fastest"]
        == lrbench.leaderboard(tmp_path, "overall", problems="p").method[:3].tolist()
    )
    assert shown["Fastest"][0] == shown["Fewest samples"][0] == "frugal"
    assert shown["Most accurate"] == ["steady", "overfits"]


def test_one_case_is_answered_by_its_own_times(tmp_path):
    store_times(tmp_path, {"lucky": [0.1, -0.1, -0.1], "sure": [9.0] * 3})
    assert first_screen(tmp_path) == {"Fastest": ["sure", "lucky"]}


def test_a_search_answers_for_samples_and_a_score_for_speed(tmp_path):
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
    answers = first_tables(board_of(tmp_path))["toy"]
    assert {question: table.methods[0] for question, table in answers.items()} == {
        "Fastest": "needs-40",
        "Fewest samples": "needs-20",
    }
