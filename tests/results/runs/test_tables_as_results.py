"""A table comes from the rows that it is given, whatever has become of their directory."""

import shutil

import pandas as pd
import pytest

import lrbench
from lrbench.results.measures import MEASURES
from toys import TINY


@pytest.fixture
def runs(tmp_path):
    problems = "completion:n=20,30:rank=1:oversampling=4,6:noise=0,0.01"
    lrbench.phase("completion:n=20:rank=1", "gd", trials=1, max_iter=20, out=tmp_path / "out")
    lrbench.run(
        problems, ["gd", "altmin"], trials=2, max_iter=50, paired=True, out=tmp_path / "out"
    )
    return lrbench.load(tmp_path / "out")


def test_the_rows_give_every_table_after_their_directory_is_reused(runs, tmp_path):
    measures = set(MEASURES) - {"anytime"}
    expected = {measure: lrbench.leaderboard(tmp_path / "out", measure) for measure in measures}
    runs.to_csv(tmp_path / "runs.csv", index=False)
    shutil.rmtree(tmp_path / "out")
    lrbench.run("phase-real:n=10", "wirtinger-flow", trials=3, out=tmp_path / "out")
    for given in (runs, pd.read_csv(tmp_path / "runs.csv", float_precision="round_trip")):
        for measure, table in expected.items():
            pd.testing.assert_frame_equal(lrbench.leaderboard(given, measure), table)
    for needs_traces in (
        lambda: lrbench.traces(runs),
        lambda: lrbench.leaderboard(runs, "anytime"),
        lambda: lrbench.leaderboard(runs, tol=0.1),
        lambda: lrbench.plots.convergence(runs),
        lambda: lrbench.leaderboard(runs[["run_id", "results_directory", "algorithm"]]),
    ):
        with pytest.raises(lrbench.InputError, match="no longer holds"):
            needs_traces()


def test_the_rows_of_runs_that_were_made_again_keep_their_own_times(tmp_path):
    first = lrbench.run(TINY, "gd", trials=1, out=tmp_path)
    lrbench.run(TINY, "gd", trials=1, out=tmp_path, rerun=True)
    assert lrbench.leaderboard(first).median_seconds.tolist() == first.seconds.tolist()


def test_edits_count_and_traces_still_follow(tmp_path):
    runs = lrbench.run(TINY, ["gd", "altmin"], trials=1, out=tmp_path)
    runs.loc[runs.algorithm == "altmin", ["algorithm_label", "seconds"]] = "ALS", 7.0
    table = lrbench.leaderboard(runs)
    assert (table.method.tolist(), table.median_seconds[1]) == (["gd", "ALS"], 7)
    assert set(lrbench.traces(runs).algorithm_label) == {"gd", "ALS"}


def test_missing_columns_come_from_a_store_that_holds_the_same_runs(runs):
    of_an_earlier_release = runs.loc[:, :"run_id"]
    for given in (of_an_earlier_release, runs[["run_id", "results_directory"]]):
        pd.testing.assert_frame_equal(lrbench.leaderboard(given), lrbench.leaderboard(runs))
