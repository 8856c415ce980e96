"""Tables of runs that are judged against a floor."""

import math

import numpy as np
import pytest
from scipy import stats

import lrbench
from toys import Toy, scripted

FLOORS = [0.01, 0.02, 0.04, 0.01, 0.03, 0.05]


def ending_at(ratios):
    return [
        {"error": ratio * floor, "floor": floor, "status": "solved" if ratio <= 1.2 else "stalled"}
        for ratio, floor in zip(ratios, FLOORS, strict=True)
    ]


def test_accuracy_by_hand(tmp_path, store, rows, cli):
    best, worse = np.array([1.0, 1.1, 0.9, 1.0, 1.05, 0.95]), np.array([2, 2.3, 1.7, 2.1, 2, 2])
    store(tmp_path, "best", ending_at(best), to_floor=True)
    store(tmp_path, "also", ending_at(best * (1 + 1e-8)), to_floor=True)
    store(tmp_path, "worse", ending_at(worse), to_floor=True)
    flaky = ending_at(best / 2)[:2] + [{"status": "crashed", "error": 1e-9}] * 4
    store(tmp_path, "flaky", flaky, to_floor=True)
    table = rows(tmp_path, "accuracy")
    assert table.index.tolist() == ["also", "best", "worse", "flaky"]
    assert table.accuracy.tolist() == pytest.approx([1, 1, 2, math.inf])
    assert table.tied_with_best.tolist() == [True, True, False, False]
    assert math.isnan(table.ratio["flaky"])
    row, test = table.loc["worse"], stats.ttest_rel(np.log(worse), np.log(best))
    assert (row.accuracy_low, row.accuracy_high) == pytest.approx((1.7, 2.3))
    assert (row.ratio_low, row.ratio_high) == pytest.approx(np.exp(test.confidence_interval()))
    assert row.p_value == pytest.approx(test.pvalue)
    for name in ("table", "markdown", "latex", "csv", "json"):
        result = cli(f"leaderboard --measure accuracy --format {name}", tmp_path)
        assert (result.status, "1.2" in result.out, "nan" in result.out.lower()) == (0, True, False)
    assert "error ÷ floor" in cli("leaderboard", tmp_path).out


def test_accuracy_needs_a_floor(tmp_path, store, cli):
    result = cli("leaderboard --measure accuracy", store(tmp_path, "a", [1.0]))
    assert (result.status, "noise=" in result.err) == (2, True)


def test_floors_and_tolerances_are_never_pooled(tmp_path, store, rows):
    for m in (10, 20):
        store(tmp_path, "a", ending_at([1] * 6), to_floor=True, parameters={"m": m})
        store(tmp_path, "a", ending_at([2] * 6), parameters={"m": m})
    for measure in ("time", "overall", "success", "accuracy", "counts"):
        table = rows(tmp_path, measure)
        assert (table.solved == table.trials * table.to_floor).all()
        assert (table.tol.isna() == table.to_floor).all()
        assert set(table.to_floor) == {True, False}


def test_failing_rows_are_not_ordered_by_their_eighth_digit(tmp_path, store, rows):
    for name, error in (("a", 0.043 + 2e-9), ("b", 0.043), ("c", 0.043 + 1e-9), ("d", 0.02)):
        store(tmp_path, name, [{"status": "stalled", "error": error}] * 2)
    assert rows(tmp_path).index.tolist() == ["d", "a", "b", "c"]
    assert rows(tmp_path, "overall")[["mean_seconds", "ratio"]].isna().all(axis=None)


@lrbench.problem(makes=Toy)
def noisy(rng):
    return lrbench.Instance(Toy(1, 0), error=lambda e: abs(float(np.ravel(e)[0])), floor=0.1)


def settles(task, rng):
    yield from [1.0, 0.5, 0.2, 0.11, 0.1]


def overfits(task, rng):
    yield from [1.0, 0.04, 0.3]


@pytest.mark.parametrize("tol", [0.25, 0.05, 1e-9])
def test_a_tolerance_on_runs_to_a_floor_equals_a_rerun(tmp_path, rows, cli, tol):
    methods = [scripted(settles), scripted(overfits)]
    lrbench.run(noisy, methods, trials=1, out=tmp_path)
    assert rows(tmp_path).solved.to_dict() == {"settles": 1, "overfits": 0}
    assert rows(tmp_path, "accuracy").accuracy.tolist() == pytest.approx([1, 3])
    read, rerun = rows(tmp_path, tol=tol), rows(lrbench.run(noisy, methods, trials=1, tol=tol))
    for column in ("solved", "iterations", "error", "target"):
        assert read[column].to_dict() == rerun[column].to_dict()
    assert "read from their traces" in cli(f"leaderboard --tol {tol}", tmp_path).out


def test_near_best_is_one_percent_unless_changed(tmp_path, store, rows):
    for name, score in (("a", 1.0), ("b", 1.005), ("c", 1.05)):
        trace = [[0, 0.1, np.nan, 9, 1], [1, 0.2, np.nan, 1.09, 2], [9, 1.0, np.nan, score, 3]]
        run = {"status": "stalled", "score": score, "trace": trace}
        store(tmp_path, name, [run], case={"has_error": False})
    assert rows(tmp_path).solved.tolist() == [1, 1, 0]
    assert rows(tmp_path, near=1e-6).solved.tolist() == [1, 0, 0]
    for changed in ({"near": 0.1}, {"tol": 0.1}):
        assert rows(tmp_path, **changed).median_seconds.tolist() == [0.2] * 3


def test_a_case_that_the_start_solves_is_left_out_of_overall(tmp_path, store, rows, cli):
    at_once = [{"iterations": 0}] * 2
    for name in "abc":
        store(tmp_path, name, at_once if name != "c" else [1.0, 1.0], problem="trivial")
        # One method that works before its first iterate must not strike a case off.
        store(tmp_path, name, at_once if name == "c" else [1.0, 1.0], problem="real")
    assert rows(tmp_path, "overall").eligible.tolist() == ["real"] * 3
    assert rows(tmp_path).groupby("problem").solved_by_start.all().tolist() == [False, True]
    assert "The start alone solves" in cli("leaderboard", tmp_path).out
