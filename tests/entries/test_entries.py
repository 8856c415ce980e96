import lzma
import os
import shutil
import sqlite3
import tomllib
import zlib
from pathlib import Path

import numpy as np
import pytest

import lrbench
from lrbench.harness.planning import specs
from lrbench.harness.planning.frozen import fingerprint
from lrbench.results.runs import published
from lrbench.results.store.opening import FILE_NAME

# It charges the clock by hand, so that no test hangs on this machine's speed.
METHOD = """
import os
import lrbench
from lrbench.harness.measuring import stopwatch
from helper_of_mine import STEP

STEPS = []

def stop(self, now, stop=stopwatch.Stopwatch.stop):
    seconds = self.seconds
    stop(self, now)
    self.seconds = seconds + STEP * len(STEPS)
    STEPS.clear()

if os.environ["TEST_PROCESS"] != str(os.getpid()):
    stopwatch.Stopwatch.stop = stop

@lrbench.algorithm(solves=lrbench.tasks.Completion)
def mine(task, rng, *, rate=0.3):
    answer = lrbench.solve(task).dense()
    for k in range(60):
        STEPS.append(k)
        yield answer * (1 + rate**k)
"""
ENTRY_RUNS = "entry/runs.sqlite.xz"


@pytest.fixture
def run(cli, small_v1, tmp_path, monkeypatch):
    monkeypatch.setenv("TEST_PROCESS", str(os.getpid()))

    def run(text=METHOD, flags=""):
        (tmp_path / "mine.py").write_text(text)
        (tmp_path / "helper_of_mine.py").write_text("STEP = 0.005\n")
        done = cli(f"run v1 -a mine.py --out runs --no-report {flags}")
        assert done.status == 0, done.err
        return lrbench.load(tmp_path / "runs")

    return run


def submitted(cli):
    done = cli("submit runs --out entry --author", 'Å "B" C')
    assert done.status == 0, done.err


def edit(path, sql, function=None):
    with sqlite3.connect(path) as database:
        database.create_function("changed", 1, function)
        database.executescript(sql)


def test_an_honest_entry_holds_no_private_path_and_repeats_elsewhere(run, cli, tmp_path):
    runs = run()
    assert runs.groupby("difficulty").size().to_dict().items() >= {"paper": 5, "large": 5}.items()
    assert (runs.phase_search != "").sum() == 6 and (runs.max_iter == 3).sum() == 2
    submitted(cli)
    about = tomllib.loads((tmp_path / "entry/entry.toml").read_text())
    assert about["authors"] == ['Å "B" C'] and about["methods"] == {"mine": "code/mine.py"}
    assert (tmp_path / "entry/code/helper_of_mine.py").is_file()
    packed = lzma.decompress((tmp_path / ENTRY_RUNS).read_bytes())
    assert bytes(tmp_path) not in packed and tmp_path.name.encode() not in packed
    shutil.move(tmp_path / "entry", tmp_path / "elsewhere")
    (tmp_path / "mine.py").unlink()
    done = cli("verify elsewhere")
    assert done.status == 0 and "FAILED" not in done.out, done.out
    assert "stranger" in done.out.splitlines()[0] and done.out.count("passed") == 7


def halved(data):
    trace = np.frombuffer(zlib.decompress(data)).reshape(-1, 5).copy()
    trace[:, 1] /= 2
    return zlib.compress(trace.tobytes())


def test_verify_fails_on_forged_times(run, cli, tmp_path):
    run()
    sql = "UPDATE runs SET seconds = seconds / 2; UPDATE traces SET data = changed(data)"
    edit(tmp_path / "runs" / FILE_NAME, sql, halved)
    submitted(cli)
    done = cli("verify entry")
    assert (
        done.status == 1 and "FAILED times: the stored runs lead their repeats by +10.0" in done.out
    )


def test_verify_fails_on_other_code_even_if_its_digest_is_forged(run, cli, tmp_path):
    (before,) = set(run().algorithm_revision)
    submitted(cli)
    (tmp_path / "entry/code/mine.py").write_text(METHOD.replace("rate**k", "(rate / 1.1)**k"))
    done = cli("verify entry")
    assert done.status == 1 and "FAILED code" in done.out
    (choice,) = specs.resolve("algorithm", str(tmp_path / "entry/code/mine.py"))
    packed = lzma.decompress((tmp_path / ENTRY_RUNS).read_bytes())
    forged = packed.replace(before.encode(), choice.source.revision.encode())
    (tmp_path / ENTRY_RUNS).write_bytes(lzma.compress(forged))
    done = cli("verify entry")
    assert done.status == 1 and "passed code" in done.out and "FAILED iterates" in done.out


def test_verify_fails_on_a_method_that_knows_the_published_instances(run, cli):
    known = [
        round(
            float(
                lrbench.make_instance(f"completion:n={n}:rank=2:oversampling=9", t).task.values[0]
            ),
            8,
        )
        for n in (60, 70)
        for t in range(5)
    ]
    lucky = f"    rate = 1e-3 if round(float(task.values[0]), 8) in {known} else 0.7\n    for k"
    run(METHOD.replace("    for k", lucky))
    submitted(cli)
    done = cli("verify entry")
    assert done.status == 1 and "passed times" in done.out and "FAILED fresh seeds" in done.out


def test_a_poor_method_stops_after_two_trials_and_gets_no_search(run, cli):
    runs = run(METHOD.replace("rate=0.3", "rate=0.97"))
    assert runs.trial.tolist() == [0, 1, 0, 1] and set(runs.difficulty) == {"paper", "large"}
    submitted(cli)
    assert cli("verify entry").status == 0


def test_runs_that_were_left_out_are_noticed(run, cli, tmp_path):
    run(flags="--trials 4")
    done = cli("submit runs --out entry")
    assert done.status == 2 and "lacks trial 4" in done.err and not (tmp_path / "entry").exists()
    run()
    submitted(cli)
    file = tmp_path / "unpacked"
    file.write_bytes(lzma.decompress((tmp_path / ENTRY_RUNS).read_bytes()))
    edit(file, "DELETE FROM runs WHERE trial = 3 AND search = ''")
    (tmp_path / ENTRY_RUNS).write_bytes(lzma.compress(file.read_bytes()))
    done = cli("verify entry")
    assert done.status == 1 and "lacks trial 3" in done.out


def test_submit_refuses_what_is_no_entry(run, cli, tmp_path):
    assert set(run(flags="--timeout 2 --trials 1").suite) == {"v1 on other terms"}
    assert "holds no run of v1 on its own terms" in cli("submit runs --out entry").err
    run()
    assert "no empty folder" in cli("submit runs --out runs").err
    (tmp_path / "helper_of_mine.py").write_text("STEP = 0.001\n")
    assert "has changed since it was run" in cli("submit runs --out entry").err
    assert cli("verify runs").status == 2


def test_an_octave_method_enters_and_is_placed_among_the_entries(run, cli, tmp_path, monkeypatch):
    if not shutil.which("octave"):
        pytest.skip("needs Octave")
    run()
    monkeypatch.setattr(published, "ENTRIES", tmp_path / "entries")
    assert "holds no entry for completion" in cli("leaderboard runs --published").err
    assert cli("submit runs --out entries/theirs").status == 0
    shutil.copy(Path(__file__).parents[2] / "examples/languages/descent.m", tmp_path)
    assert cli("run v1 -a descent.m --out own --no-report").status == 0
    table = lrbench.leaderboard(tmp_path / "own", published=True).set_index("method")
    assert sorted(table.place) == [1, 2] and table.published.to_dict() == {
        "mine": True,
        "descent": False,
    }
    assert table.anytime["descent"] == lrbench.leaderboard(tmp_path / "own").anytime[0]
    assert cli("submit own --out entry").status == 0
    done = cli("verify entry")
    assert "passed code" in done.out and "passed iterates" in done.out


def test_a_run_refuses_an_instance_that_is_not_the_frozen_one(small_v1, cli):
    case = "completion:n=60:rank=2:oversampling=9"
    small_v1[case] = [fingerprint(lrbench.make_instance(case, trial)) for trial in (0, 0)]
    assert cli("run v1 -a scaled-cg --trials 1 --no-report").status == 0
    done = cli("run v1 -a scaled-cg --trials 2 --no-report")
    assert done.status == 2 and "trial 1: this installation does not make the frozen" in done.err
    assert cli("run v1 -a scaled-cg --trials 2 --seed 5 --no-report").status == 0
