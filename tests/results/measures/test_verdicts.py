"""A table's sentence states a lead only where the runs show one."""

import numpy as np
import pytest

import lrbench
from lrbench.results.measures.board import board_of
from toys import scripted, store_times, toy

FIVE = np.array([1.0, 1.1, 0.9, 1.05, 0.95])


def verdict(folder, measure):
    (table,) = board_of(folder).tables(measure)
    return table.verdict


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ({"a": FIVE, "b": 2 * FIVE, "auto": FIVE / 2}, "a leads, with a score of"),
        ({"a": FIVE, "b": 1.01 * FIVE[::-1], "c": 3 * FIVE}, "a and b tie for the lead."),
        (dict.fromkeys("abcde", FIVE), "5 methods tie for the lead."),
        ({"a": FIVE[:2], "b": 2 * FIVE[:2]}, "a comes first, with"),
        ({"a": FIVE[:2], "b": FIVE[:2]}, "a and b tie for first place."),
        ({"a": -20 * FIVE, "b": -20 * FIVE}, "No ranked method met a target"),
    ],
)
def test_the_anytime_sentence(tmp_path, times, words):
    assert verdict(store_times(tmp_path, times), "anytime").startswith(words)


@pytest.mark.parametrize(
    ("better", "worse", "words"),
    [
        ([1] * 3, [1, 1, -1], "These trials show no lead."),
        ([1] * 3, [1] * 3, "a and b tie for the most successes."),
        ([1] * 8, [-1] * 8, "a has the most successes."),
    ],
)
def test_a_lead_in_successes_needs_a_test(tmp_path, better, worse, words):
    store_times(tmp_path, {"a": better, "b": worse}, parameters={"m": 10})
    store_times(tmp_path, {"a": better, "b": better}, parameters={"m": 20})
    assert verdict(tmp_path, "success") == words


def test_thresholds_whose_intervals_overlap_tie(tmp_path):
    def one(task, rng):
        yield float(task.m < 30 + 20 * task.draw)

    def other(task, rng):
        yield float(task.m < 31 + 20 * task.draw)

    lrbench.phase(toy, [scripted(one), scripted(other)], trials=2, out=tmp_path)
    assert verdict(tmp_path, "threshold").endswith("tie for the lowest sample threshold.")


def test_a_tie_in_accuracy_is_a_tie(tmp_path, store):
    def enter(folder, name, factor, trials=5):
        runs = [{"error": 0.1 * factor * k, "floor": 0.1} for k in FIVE[:trials]]
        store(tmp_path / folder, name, runs, to_floor=True)

    for k in range(24):
        enter("alike", f"m{k}", 1 - 1e-4 * (k == 20))
    enter("alike", "far", 50, trials=1)
    enter("untested", "near", 1, trials=1)
    enter("untested", "far", 2, trials=1)
    for name, factor in {"auto": 1, "good": 1.5, "bad": 3}.items():
        enter("apart", name, factor)
    assert verdict(tmp_path / "alike", "accuracy") == "24 methods tie for the least error."
    assert verdict(tmp_path / "apart", "accuracy") == "good has the least error."
    assert verdict(tmp_path / "untested", "accuracy") == "These trials show no lead."


def test_only_a_run_that_still_improved_is_out_of_budget(tmp_path, store, rows):
    steps = np.arange(40)
    curves = {
        "falls": 0.9**steps,
        "wobbles": 0.9**steps * (1 + 0.5 * (steps % 2)),
        "rises": np.geomspace(1.7, 2981, 40),
        "turns": np.minimum(1.5**steps, 1e3 * 0.9**steps),
        "stuck": 0.5**steps + 0.1,
    }
    for name, errors in curves.items():
        trace = np.column_stack([steps, steps / 10, errors, errors, steps])
        run = {"status": "budget", "iterations": 39, "error": errors[-1], "trace": trace}
        run["start_error"] = errors[0]
        for m in (10, 20):
            store(tmp_path, name, [run], parameters={"m": m})
    table = rows(tmp_path, "success")
    assert set(table.index[table.out_of_budget > 0]) == {"falls", "wobbles"}
    assert set(table.index[table.reason.str.contains("no better")]) == {"rises", "turns"}


@pytest.mark.parametrize("trials", [2, 3])
def test_two_trials_give_no_interval(tmp_path, store, rows, trials):
    for name, errors in {"a": [0.1, 0.11, 0.1], "b": [0.12, 5.0, 1.0]}.items():
        runs = [{"error": error, "floor": 0.1} for error in errors[:trials]]
        store(tmp_path, name, runs, to_floor=True)
    ends = {"time": "median_low", "accuracy": "ratio_low", "anytime": "low", "counts": "rate_low"}
    for measure, key in ends.items():
        assert np.isnan(rows(tmp_path, measure)[key]["b"]) == (trials == 2)
