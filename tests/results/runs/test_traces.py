import pandas as pd

import lrbench
from toys import TINY, scripted, toy


def test_traces_hold_what_was_yielded(tmp_path, cli):
    def halves(task, rng):
        yield from [1.0, 0.5, 0.25]

    runs = lrbench.run(toy, scripted(halves), trials=2, out=tmp_path)
    table = lrbench.traces(tmp_path)
    assert table.error.tolist() == [1.0, 0.5, 0.25] * 2
    assert table.iteration.tolist() == [0, 1, 2] * 2
    assert table.applications.isna().all()
    assert table.groupby("run_id").seconds.last().tolist() == runs.seconds.tolist()
    assert lrbench.traces(runs[runs.trial == 1]).trial.tolist() == [1] * 3
    assert cli("export --traces", tmp_path, "traces.csv").status == 0
    assert pd.read_csv(tmp_path / "traces.csv").error.tolist() == table.error.tolist()


def test_runs_with_no_iterate_have_no_rows(tmp_path, store):
    assert lrbench.traces(store(tmp_path, "a", [{"status": "failed", "trace": []}])).empty


def test_a_failure_shows_its_line_and_its_traceback(tmp_path, cli):
    (tmp_path / "breaks.py").write_text(
        "import lrbench\n"
        "def helper(): return 1 / 0\n"
        "@lrbench.algorithm(solves=lrbench.tasks.Completion)\n"
        "def breaks(task, rng): yield helper()\n"
    )
    lrbench.run(TINY, "breaks.py", trials=2, out="runs")
    assert "(breaks.py, line 2)" in " ".join(cli("leaderboard runs").out.split())
    whole = cli("leaderboard runs --tracebacks").out
    assert [whole.count(part) for part in ("line 4, in breaks", "1 / 0", "(and 1 more)")] == [1] * 3
