"""Ways in which a table could mislead, by accident or by design."""

import math

import pytest

import lrbench

FAILED = {"status": "stalled", "error": 0.5}
SKIPPED = {"status": "skipped", "message": "too hard", "seconds": math.nan, "iterations": math.nan}


def test_one_success_in_six_earns_no_star(tmp_path, store, rows, cli):
    store(tmp_path, "rare", [1.0] + [FAILED] * 5)
    store(tmp_path, "never", [FAILED] * 6)
    assert not rows(tmp_path).tied_with_best.any()
    assert "*" not in cli("leaderboard", tmp_path).out.partition("Medians count")[0]


def test_rows_that_fail_hand_out_no_stars(tmp_path, store, rows):
    store(tmp_path, "best", [1.0] * 4)
    store(tmp_path, "mine", [1.1, 1.3, 1.2, 1.35])
    assert 0.01 < rows(tmp_path).p_value["mine"] < 0.05
    for k in range(8):
        store(tmp_path, f"junk{k}", [FAILED] * 4)
    assert not rows(tmp_path).tied_with_best["mine"]


@pytest.mark.parametrize(
    ("difference", "words"),
    [
        ({"jobs": 8}, "numbers of jobs: 1 and 8"),
        ({"versions": {"numpy": "3"}}, "numpy 2 and 3"),
    ],
)
def test_unlike_runs_are_announced_everywhere(tmp_path, store, rows, cli, difference, words):
    store(tmp_path, "a", [1.0, 1.0])
    store(tmp_path, "b", [2.0, 2.0], **difference)
    for measure in ("time", "overall", "cost"):
        assert rows(tmp_path, measure).warning.str.contains(words).all()
    for name in ("table", "markdown", "latex", "csv", "json"):
        assert words in " ".join(cli(f"leaderboard -f {name}", tmp_path).out.split())


def test_a_plug_ins_own_library_is_no_difference(tmp_path, store, rows):
    store(tmp_path, "a", [1.0], versions={"numpy": "2", "blas": "openblas 1"})
    store(tmp_path, "b", [1.0], versions={"numpy": "2", "blas": "mkl 2, openblas 1", "scs": "3"})
    assert rows(tmp_path).warning.tolist() == ["", ""]


def test_a_summary_keeps_the_warnings(tmp_path, store, cli):
    for case in range(20):
        store(tmp_path, "a", [{"caveat": "its clock is wrong"}], problem=f"p{case}")
    out = cli("leaderboard", tmp_path).out
    assert ("This is a summary" in out, "Warning: a: its clock is wrong." in out) == (True, True)


def test_harness_revisions_stay_apart(tmp_path, store, rows, cli):
    store(tmp_path, "a", [1.0], measuring_revision="before")
    store(tmp_path, "b", [5.0], measuring_revision="after")
    assert rows(tmp_path).ratio.tolist() == [1, 1]
    assert "harness before" in cli("leaderboard", tmp_path).out


def test_repeating_an_instance_adds_nothing(tmp_path, store, rows):
    store(tmp_path, "a", [1.0, FAILED])
    for jobs in (2, 3, 4):
        store(tmp_path, "a", [float(jobs)], jobs=jobs)
    (row,) = rows(tmp_path).itertuples()
    assert (row.solved, row.trials, row.expected_seconds) == (1, 2, 4 + 1)


def test_skipping_hard_instances_is_failing_on_them(tmp_path, store, rows):
    store(tmp_path, "picky", [1.0, SKIPPED, SKIPPED])
    store(tmp_path, "absent", [SKIPPED] * 3)
    assert rows(tmp_path).trials.to_dict() == {"picky": 3, "absent": 0}


def test_leaving_out_a_hard_case_lifts_no_method(tmp_path, store, rows):
    store(tmp_path, "honest", [2.0, 2.0], parameters={"n": 10})
    store(tmp_path, "honest", [2.0, FAILED], parameters={"n": 1000})
    store(tmp_path, "picky", [1.0, 1.0], parameters={"n": 10})
    assert rows(tmp_path, "overall").cases_not_run.to_dict() == {"honest": 0, "picky": 1}
    assert rows(tmp_path, "overall").index[0] == "honest"


def test_winning_by_easier_instances_is_announced(tmp_path, store, rows):
    store(tmp_path, "rival", [1.0, 1.0, 9.0, 9.0, 9.0])
    store(tmp_path, "mine", [2.0, 2.0])
    assert "instances that both ran, rival beats mine" in rows(tmp_path).warning["mine"]


def test_filtering_out_failures_is_announced(tmp_path, store, rows):
    store(tmp_path, "a", [1.0, FAILED, FAILED])
    runs = lrbench.load(store(tmp_path, "b", [2.0, 2.0, 2.0]))
    assert "failures of a are left out" in rows(runs[runs.status == "solved"]).warning["a"]
    assert rows(runs[runs.algorithm == "b"]).warning["b"] == ""


def test_one_method_under_many_labels_is_pointed_out(tmp_path, store, cli):
    for k in range(3):
        runs = [{"seconds": 1 + k / 100, "error": error} for error in (1e-7, 2e-7)]
        store(tmp_path, f"mine:x={k}", runs, about={"algorithm": "mine"})
    store(tmp_path, "rival", [2.0, 2.0])
    out = " ".join(cli("leaderboard", tmp_path).out.split())
    assert "mine:x=0, mine:x=1 and mine:x=2 took the same number of steps" in out
    assert "mine:x=0 is the best of 3 rows of mine" in out


def test_a_run_is_ranked_by_its_last_iterate_in_time(tmp_path, store, rows):
    store(tmp_path, "slow", [{"status": "killed", "error": 1e-3, "seconds": 9.0}])
    store(tmp_path, "poor", [{"status": "budget", "error": 0.1, "seconds": 10.0}])
    store(tmp_path, "crashed", [{"status": "crashed", "error": 1e-5}])
    trace = [[0, 1.0, 0.5, 1, 1], [1, 12.0, 1e-5, 1, 2]]
    store(tmp_path, "late", [{"status": "budget", "error": 1e-5, "seconds": 12.0, "trace": trace}])
    errors = rows(tmp_path).error
    assert list(errors.items()) == [
        ("slow", 1e-3),
        ("poor", 0.1),
        ("late", 0.5),
        ("crashed", math.inf),
    ]


def test_figures_that_were_not_measured_are_blank(tmp_path, store, rows):
    run = {"seconds_per_iteration": -0.019, "applications": 40, "applications_per_iteration": 0}
    store(tmp_path, "a", [run])
    assert rows(tmp_path, "cost")[list(run)].isna().all(axis=None)
    assert math.isnan(rows(tmp_path, "counts").applications["a"])


def test_a_method_that_is_not_told_the_rank_is_marked(tmp_path, store, rows, cli):
    store(tmp_path, "convex", [2.0], about={"uses_rank": False})
    store(tmp_path, "factored", [1.0])
    assert rows(tmp_path).uses_rank.to_dict() == {"factored": True, "convex": False}
    for measure in ("time", "overall", "cost", "counts"):
        out = cli(f"leaderboard --measure {measure}", tmp_path).out
        assert ("convex †" in out, "factored †" in out, "not told the rank" in out) == (1, 0, 1)
