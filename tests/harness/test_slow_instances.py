import lrbench
from lrbench.harness.workers import supervisor

SOURCE = """
@lrbench.problem(makes=Completion)
def slow(rng, *, log="", draws=True):
    time.sleep(0.3)
    with open(log, "a") as file:
        file.write("x")
    size = 1 + rng.random() if draws else 1.0
    task = Completion((2, 2), 1, [0, 0, 1, 1], [0, 1, 0, 1], [size] * 4)
    return lrbench.Instance(task, lambda e: abs(e.dense() - size).max(), facts={"size": size})
"""


def test_a_slow_instance_is_made_once_for_all_methods(install, tmp_path):
    install(SOURCE, problems=["slow"])
    for draws, count in ((True, 3), (False, 1)):
        log = tmp_path / f"log{count}"
        runs = lrbench.run(f"slow:log={log}:draws={draws}", ["gd", "altmin"], trials=3)
        assert log.read_text() == "x" * count and runs["size"].nunique() == count
        assert set(runs.status) == {"solved"}


def test_a_slow_instance_shows_progress(install, tmp_path, cli, monkeypatch):
    install(SOURCE, problems=["slow"])
    monkeypatch.setattr(supervisor, "reminders", lambda: iter([0.1, 1e9]))
    done = cli(f"run -p slow:log={tmp_path / 'log'} -a gd --trials 1 --no-report")
    assert "making an instance" in done.err
