"""A store of each released format still opens, whole."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import lrbench
from lrbench.results.store import FORMAT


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
