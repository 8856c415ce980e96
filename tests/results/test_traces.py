import pandas as pd

import lrbench
from toys import scripted, toy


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
    def breaks(task, rng):
        yield 1 / 0

    lrbench.run(toy, scripted(breaks), trials=2, out=tmp_path)
    line = breaks.__code__.co_firstlineno + 1
    note = " ".join(cli("leaderboard", tmp_path).out.split())
    assert "test_traces.py" in note
    assert str(line) in note.partition("test_traces.py")[2][:12]
    whole = cli("leaderboard --tracebacks", tmp_path).out
    assert (whole.count(f"line {line}, in breaks"), "(and 1 more)" in whole) == (1, True)
