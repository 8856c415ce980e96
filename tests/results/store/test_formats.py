"""A store of each released format still opens, whole."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import lrbench
from lrbench.results.store.opening import FORMAT


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_released_format(tmp_path, version):
    script = (Path(__file__).parent / "formats" / f"{version}.sql").read_text("utf-8")
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as database:
        database.executescript(script)
        stored = database.execute("SELECT status, seconds FROM runs ORDER BY id").fetchall()
    runs = lrbench.load(tmp_path).sort_values("run_id")
    assert list(zip(runs.status, runs.seconds, strict=True)) == stored
    assert len(lrbench.leaderboard(tmp_path, tol=0.9)) == 4
    assert lrbench.leaderboard(tmp_path, "threshold").trials.tolist() == [6]
    assert any(axes.images for axes in lrbench.plots.pictures(tmp_path).axes)


def test_format_1_is_read_untouched_and_migrated_only_by_a_writer(tmp_path):
    file = tmp_path / "results.sqlite"
    with closing(sqlite3.connect(file)) as database:
        database.executescript((Path(__file__).parent / "formats" / "1.sql").read_text("utf-8"))
    original = file.read_bytes()
    file.chmod(0o444)
    tmp_path.chmod(0o555)
    try:
        old, traces = lrbench.load(tmp_path), lrbench.traces(tmp_path)
    finally:
        tmp_path.chmod(0o755)
        file.chmod(0o644)
    assert (file.read_bytes(), list(tmp_path.iterdir())) == (original, [file])
    assert old.floor.isna().all()
    assert (old.target_error == old.tol).all()
    assert traces.applications.isna().all()

    lrbench.run("completion:n=20:rank=1:noise=0.1", "gd", trials=1, out=tmp_path)
    with closing(sqlite3.connect(file)) as database:
        assert database.execute("PRAGMA user_version").fetchall() == [(FORMAT,)]
    both = lrbench.load(tmp_path)
    kept = both[both.run_id.isin(old.run_id)]
    assert (len(both), sorted(kept.seconds)) == (len(old) + 1, sorted(old.seconds))
    assert lrbench.traces(kept).error.tolist() == pytest.approx(traces.error.tolist(), nan_ok=True)
