"""When a stored run stands, when it is announced, and when it is made again."""

import json
import sys
import warnings

import numpy as np
import pytest

import lrbench
from lrbench.harness import session
from lrbench.harness.campaign import Campaign
from lrbench.harness.measuring import memory
from lrbench.harness.planning import jobs
from lrbench.harness.planning.fingerprint import revision
from lrbench.results.store.database import Store
from toys import scripted, toy


def reading(file):
    """A method whose error is in a file that its identity knows nothing of."""

    @scripted
    def reads(task, rng):
        if not (text := file.read_text()):
            raise lrbench.Skip("has no number")
        yield float(text)

    return reads


def test_rerun_replaces_each_run_only_as_its_successor_is_saved(tmp_path):
    (file := tmp_path / "number").write_text("0.5")
    given = {"problems": toy, "algorithms": reading(file), "trials": 6, "out": tmp_path / "out"}
    lrbench.run(**given)
    file.write_text("0.25")
    assert set(lrbench.run(**given).error) == {0.5}

    class Interrupts(session.Listener):
        def advance(self, label, *, stored):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Campaign.of(given | {"rerun": True}, Interrupts(), "").run()
    halfway = lrbench.load(given["out"])
    assert (halfway.trial.tolist(), set(halfway.error)) == (list(range(6)), {0.5, 0.25})
    lrbench.run(**given, rerun=True)
    assert lrbench.load(given["out"]).error.tolist() == [0.25] * 6
    with Store(given["out"]) as store:
        assert store.query("SELECT count(*) FROM traces") == [(6,)]
    file.write_text("")
    with pytest.warns(UserWarning, match="keeps its stored runs"):
        lrbench.run(**given, rerun=True)
    assert lrbench.load(given["out"]).error.tolist() == [0.25] * 6


def test_a_memory_kill_stands_only_under_its_own_limit(tmp_path, monkeypatch):
    @scripted
    def holds(task, rng):
        import time

        held = np.ones(30_000_000)
        time.sleep(0.4)
        yield held[0] - 1

    def status(**settings):
        return lrbench.run(toy, holds, trials=1, out=tmp_path, **settings).status.item()

    with monkeypatch.context() as many_jobs:
        many_jobs.setattr(memory, "default_limit", lambda jobs: 0.25e9)
        assert status() == "crashed"
    assert status() == "solved"
    assert status(memory=0.25) == "crashed"
    assert len(lrbench.load(tmp_path)) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="writes a shell script")
def test_other_jobs_libraries_and_programs_are_announced(tmp_path, monkeypatch):
    (record := tmp_path / "some_library-1.0.dist-info").mkdir()
    (record / "top_level.txt").write_text("somelib")
    (tmp_path / "somelib.py").touch()
    (program := tmp_path / "some-solver").touch(0o755)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    mine = scripted(lambda task, rng: iter([0.0]), requires=["somelib", "program:some-solver"])

    def said(version, **settings):
        (record / "METADATA").write_text(f"Name: some-library\nVersion: {version}\n")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            runs = lrbench.run(toy, mine, trials=2, out=tmp_path / "out", **settings)
        assert "somelib" in json.loads(runs.versions[0])
        return " ".join(str(each.message) for each in caught)

    assert said("1.0", jobs=2) == said("1.0", jobs=2) == ""
    assert "2 stored runs were made 2 at once, and not 1" in said("1.0")
    program.write_text("#!/bin/sh")
    text = said("2.0", jobs=2)
    assert "with somelib 1.0, and not 2.0" in text
    assert "program:some-solver" in text
    assert said("2.0", rerun=True) == said("2.0") == ""


def test_runs_under_other_measuring_code_are_neither_reused_nor_pooled(tmp_path, monkeypatch):
    mine = scripted(lambda task, rng: iter([0.0]))
    lrbench.run(toy, mine, trials=2, out=tmp_path / "out")
    (rule := tmp_path / "harness" / "measuring" / "stall.py").parent.mkdir(parents=True)
    revisions = []
    for text in ("WINDOW = 1", "WINDOW = 2"):
        rule.write_text(text)
        with monkeypatch.context() as elsewhere:
            elsewhere.setattr(revision, "_LRBENCH", tmp_path)
            revisions.append(revision.measuring_revision.__wrapped__())
    assert revisions[0] != revisions[1]
    for module in (jobs, session):
        monkeypatch.setattr(module, "measuring_revision", lambda: revisions[1])
    lrbench.run(toy, mine, trials=2, out=tmp_path / "out")
    assert lrbench.leaderboard(tmp_path / "out").trials.tolist() == [2, 2]


def test_a_copy_of_an_options_file_does_not_count_a_trial_twice(tmp_path, monkeypatch):
    mine = scripted(lambda task, rng, *, path: iter([0.0])).with_options(path="weights")
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "weights").write_text("1")
        monkeypatch.chdir(tmp_path / name)
        lrbench.run(toy, mine, trials=1, out=tmp_path)
    assert len(lrbench.load(tmp_path)) == 1
