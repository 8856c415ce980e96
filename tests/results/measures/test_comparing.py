import json

import numpy as np
import pytest
from scipy import stats

from lrbench.results.measures.board import board_of
from lrbench.results.measures.comparing import compare

TIMES = np.array([1.0, 2.0, 1.5, 4.0, 3.0])
JITTER = np.array([1.02, 0.97, 1.05, 0.99, 1.01])
EDITED = {"about": {"algorithm_revision": "edited"}}
FAILED = {"status": "stalled", "error": 0.5}


@pytest.fixture
def verdict(tmp_path, store, cli):
    def verdict(old, new, *, both=None, **change):
        store(tmp_path / "old", "a", list(old), **both or {})
        store(tmp_path / "new", "a", list(new), **both or {}, **change)
        result = cli("compare old new -f json")
        (row,) = json.loads(result.out)
        assert (result.status, cli("compare old new").status) == (row["regression"],) * 2
        return row

    return verdict


def test_a_slowdown_is_a_regression_with_its_paired_interval(verdict):
    row = verdict(TIMES, 1.5 * TIMES * JITTER, **EDITED)
    interval = stats.ttest_1samp(np.log(1.5 * JITTER), 0).confidence_interval()
    assert (row["verdict"], row["regression"]) == ("slower", True)
    assert (row["ratio_low"], row["ratio_high"]) == pytest.approx(np.exp(interval))


@pytest.mark.parametrize(
    ("new", "change", "words", "regression"),
    [
        (TIMES * JITTER / 2, EDITED, "faster", False),
        (TIMES * JITTER * 1.1, EDITED, "", False),
        (TIMES * JITTER * 1.6, {}, "", False),  # the same code, on a busier day
        (TIMES * JITTER * 2.4, {}, "slower", True),
        ([{"seconds": t, "iterations": 14} for t in TIMES * JITTER * 1.6], {}, "slower", True),
        (TIMES * [9, 1, 1, 1, 1], EDITED, "perhaps slower", False),
        (TIMES * 2, {"machine": "m2"}, "", False),
        ([{"iterations": 30}] * 5, {"machine": "m2"}, "more iterations", True),
        ([FAILED] * 5, EDITED, "less reliable", True),
        ([*TIMES[:4], {"status": "crashed"}], EDITED, "less reliable", True),
        ([*TIMES[:4], FAILED], EDITED, "perhaps less reliable", False),
    ],
)
def test_verdicts(verdict, new, change, words, regression):
    row = verdict(TIMES, new, **change)
    assert (row["verdict"], row["regression"]) == (words, regression)


@pytest.mark.parametrize("change", [{}, EDITED])
def test_waiting_for_a_busy_machine_is_no_regression(verdict, change):
    old = [{"seconds": t, "cpu_seconds": t} for t in TIMES / 2]
    new = [{"seconds": 2.85 * t, "cpu_seconds": 1.2 * t} for t in TIMES * JITTER / 2]
    row = verdict(old, new, **change)
    assert (row["verdict"], row["regression"]) == ("waited longer", False)


def test_a_budget_that_was_spent_waiting_is_no_regression(verdict):
    starved = {"status": "budget", "seconds": 10.0, "cpu_seconds": 0.9}
    assert not verdict([1.0] * 5, [starved] * 5, **EDITED)["regression"]


def test_runs_at_the_edge_of_their_budget_are_no_regression(verdict):
    assert verdict([9.5] * 5, [{"status": "budget", "seconds": 10.0}] * 5)["verdict"] == ""


def test_a_worse_error_under_noise_is_a_regression(verdict):
    old, new = ([{"error": k * j, "floor": 1.0} for j in JITTER] for k in (1, 1.1))
    assert verdict(old, new, both={"to_floor": True})["verdict"] == "less accurate"


def test_a_worse_score_is_a_regression(verdict):
    old, new = ([{"status": "stalled", "score": k * j} for j in JITTER] for k in (0.9, 0.8))
    both = {"case": {"has_error": False, "maximize": True}}
    assert verdict(old, new, both=both)["verdict"] == "worse score"


def test_many_noisy_rows_raise_no_alarm(tmp_path, store):
    rng = np.random.default_rng(0)
    for side in ("old", "new"):
        for method in range(40):
            times = TIMES * rng.lognormal(0, 0.3, 5)
            store(tmp_path / side, f"m{method}", times, about={"algorithm_revision": side})
    (table,), _ = compare(board_of(tmp_path / "old"), board_of(tmp_path / "new"))
    assert sum(row["ratio"] > 1.25 for row in table.rows) > 1
    assert not any(row["regression"] for row in table.rows)


def test_what_cannot_be_compared_is_named(tmp_path, store, cli):
    store(tmp_path / "old", "a", TIMES)
    store(tmp_path / "new", "b", TIMES)
    assert cli("compare old new").status == 2
    store(tmp_path / "new", "a", TIMES)
    assert "Only in the new results, so not compared: b on p" in cli("compare old new").out
