import lzma

import numpy as np
import pytest

import lrbench
from lrbench.results.runs import published
from lrbench.results.runs.packing import publish

OLD_CODE = {"case": {"case_key": "old", "problem_revision": "old"}, "machine": "theirs"}


def needing(applications):
    return [{"applications": applications}] * 3


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(published, "FILE", tmp_path / "standard.sqlite.xz")
    return published.FILE


@pytest.fixture
def mine(tmp_path, store, file):
    for name, applications in (("quick", 10), ("slow", 1000)):
        store(tmp_path / "lab", name, needing(applications), timeout=5.0, **OLD_CODE)
    store(tmp_path / "lab", "quick", needing(10), problem="other")
    publish(tmp_path / "lab", file)
    return store(tmp_path / "mine", "mine", needing(100))


def test_a_method_finds_its_place(mine, rows, cli):
    table = rows(mine, published=True)
    assert list(table.place.items()) == [("quick", 1), ("mine", 2), ("slow", 3)]
    assert table.published.tolist() == [True, False, True]
    assert not any("seconds" in column for column in table)
    out = " ".join(cli("leaderboard --published", mine).out.split())
    assert "mine (yours)" in out
    assert "budgets differ: yours, 10 s and 100000 iterations; published, 5 s" in out
    assert cli("leaderboard --published --measure time", mine).status == 2


def test_a_rerun_of_a_published_method_stands_beside_it(mine, store, rows):
    store(mine, "quick", needing(20), about={"algorithm_revision": "edited"})
    assert rows(mine, published=True).index.tolist()[:2] == ["quick (published)", "quick"]


def test_other_seeds_and_targets_do_not_match(mine, store, tmp_path, cli):
    for name, setting in (("seed", {"seed": 1}), ("tol", {"tol": 1e-3})):
        result = cli("leaderboard --published", store(tmp_path / name, "mine", [1.0], **setting))
        assert (result.status, "lrbench run standard" in result.err) == (2, True)
    store(mine, "mine", [1.0], problem="private")
    assert "left out: private" in cli("leaderboard --published", mine).err


def test_many_cases_are_summarised_by_place(tmp_path, store, file, cli):
    for n in range(15):
        for directory, name, count in (("lab", "a", 5), ("lab", "b", 9), ("own", "mine", n + 1)):
            store(tmp_path / directory, name, [{"applications": count}], parameters={"n": n})
    publish(tmp_path / "lab", file)
    out = cli("leaderboard own --published").out
    assert [out.count(f"{place} of 3") for place in (1, 2, 3)] == [5, 4, 6]


def test_thresholds_are_matched(tmp_path, file, rows):
    for name in ("gd", "altmin"):
        lrbench.phase("completion:n=20:rank=1", name, trials=1, max_iter=20, out=tmp_path / name)
    publish(tmp_path / "gd", file)
    table = rows(tmp_path / "altmin", published=True)
    assert table.published.to_dict() == {"gd": True, "altmin": False}
    assert table.at_50[["gd"]].equals(rows(tmp_path / "gd").at_50)


def test_a_missing_or_damaged_file_is_refused(tmp_path, store, file, cli):
    store(tmp_path / "mine", "mine", [1.0])
    result = cli("leaderboard mine --published")
    assert (result.status, "no published results" in result.err) == (2, True)
    for content in (b"not xz", lzma.compress(b"not a store")):
        file.write_bytes(content)
        assert cli("leaderboard mine --published").status == 2


def test_the_file_keeps_the_figures_and_no_names(tmp_path, store, file, rows):
    steps = np.arange(500)
    trace = np.column_stack([steps, 0.01 * (steps + 1), 0.97**steps, steps, 2 * steps])
    message = r"cannot read /home/ada lovelace/data/x.csv or C:\Users\ada\y.csv on secret-host, 1/2"
    runs = [{"seconds": 5.0, "iterations": 499, "trace": trace}, 1 / 3]
    runs += [{"status": "failed", "message": message, "traceback": "/home/ada/mine.py"}]
    store(tmp_path / "lab", "a", runs, case={"parameters": {"path": "/home/ada/data/x.csv"}})
    assert publish(tmp_path / "lab", file) == 3
    stored = lzma.decompress(file.read_bytes())
    assert not any(word in stored for word in (b"/home", b"Users", b"lovelace", b"secret-host"))
    assert b"cannot read x.csv or y.csv on host, 1/2" in stored
    assert rows(file).median_low["a"] == pytest.approx(1 / 3, rel=1e-6)
    assert len(lrbench.traces(file)) < 40
    for tol in (1e-2, 1e-5):
        assert (
            rows(file, tol=tol).iterations["a"] == rows(tmp_path / "lab", tol=tol).iterations["a"]
        )
    with pytest.raises(lrbench.InputError, match="Publish fewer"):
        publish(tmp_path / "lab", file, limit=100)
