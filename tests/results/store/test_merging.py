"""Several directories: read together, and merged into one."""

import pandas as pd
import pytest

import lrbench
from lrbench.results.store.database import Store

FAILED = {"status": "stalled", "error": 0.5}


@pytest.fixture
def two(tmp_path, store):
    for m in (10, 20):
        setting = {"parameters": {"m": m}}
        store(tmp_path / "one", "a", [{"applications": 5}, FAILED], **setting)
        # The same second instance again, and a third.
        runs = [FAILED, {"seconds": 7.0, "applications": 7}]
        store(tmp_path / "two", "a", runs, first=1, machine="m2", **setting)
        store(tmp_path / "two", "b", [3.0] * 3, machine="m2", **setting)
    return tmp_path / "one", tmp_path / "two"


def test_machines_are_apart_for_times_and_pooled_for_counts(two, tmp_path, rows, cli):
    assert cli("merge all", *two).status == 0
    joined = pd.concat([lrbench.load(directory) for directory in two])
    for results in (two, joined, tmp_path / "all"):
        times = rows(results, problems="p:m=10")
        assert sorted(zip(times.machine, times.trials, strict=True)) == [
            ("m1", 2),
            ("m2", 2),
            ("m2", 3),
        ]
        counts = rows(results, "counts", problems="p:m=10").loc["a"]
        assert (counts.solved, counts.trials, counts.applications) == (2, 3, 7)
        assert rows(results, "success").trials.tolist() == [3] * 4
        ends = lrbench.traces(results).query("iteration == 9 and algorithm == 'b'")
        assert ends.seconds.tolist() == [3] * 6
    assert "Pooled over 2 machines" in cli("leaderboard --all", *two).out


def test_the_latest_of_equal_runs_stands(tmp_path, store, rows, cli):
    lucky, later = store(tmp_path / "x", "a", [1.0]), store(tmp_path / "y", "a", [5.0])
    assert rows([later, lucky, later]).median_seconds.tolist() == [5]
    assert "1 were repeats" in cli("merge all", later, lucky).out
    assert "Added 0 runs" in cli("merge all", later, lucky).out
    assert lrbench.load(tmp_path / "all").seconds.tolist() == [5]


def test_a_merged_directory_is_whole_and_can_be_resumed(tmp_path, cli):
    problem = "completion:n=20:rank=1:oversampling=6"
    lrbench.run(problem, "gd", trials=1, out=tmp_path / "x")
    lrbench.phase("completion:n=20:rank=1", "gd", trials=1, max_iter=20, out=tmp_path / "y")
    assert cli("merge all x y").status == 0
    assert len(lrbench.traces("all")) == len(lrbench.traces("x")) + len(lrbench.traces("y"))
    assert lrbench.leaderboard("all", "threshold").equals(lrbench.leaderboard("y", "threshold"))
    assert "0 new runs" in cli(f"run -p {problem} -a gd --trials 1 --out all --no-report").out


def test_a_bad_source_changes_nothing(two, tmp_path, cli):
    result = cli("merge all", two[0], "missing")
    assert (result.status, (tmp_path / "all").exists()) == (2, False)
    assert cli("merge", two[0], two[0]).status == 2
    with Store(two[1], write=True) as damaged:
        damaged.query("DELETE FROM objects WHERE id = (SELECT max(case_id) FROM runs)")
    assert (cli("merge", *two).status, len(lrbench.load(two[0]))) == (2, 4)


@pytest.mark.parametrize("lost", [1, 100, 4096])
def test_a_store_that_lacks_its_end_is_refused_whole(two, tmp_path, cli, lost):
    file = two[1] / "results.sqlite"
    file.write_bytes(file.read_bytes()[:-lost])
    result = cli("merge all", *two)
    assert (result.status, "damaged" in result.err, (tmp_path / "all").exists()) == (2, True, False)


def test_packed_files_are_loaded_exported_and_merged(tmp_path, store, cli):
    for method in "ab":  # their runs have the same numbers
        cli("publish", store(tmp_path / method, method, [1.0, 2.0]), f"{method}.sqlite.xz")
    assert lrbench.load("a.sqlite.xz").seconds.tolist() == [1, 2]
    assert cli("export a.sqlite.xz a.csv").status == 0 and len(pd.read_csv("a.csv")) == 2
    assert "Added 4 runs" in cli("merge all a.sqlite.xz b.sqlite.xz").out
    assert "Added 0 runs" in cli("merge all b.sqlite.xz").out
    assert lrbench.traces("all").algorithm.tolist() == ["a"] * 4 + ["b"] * 4
