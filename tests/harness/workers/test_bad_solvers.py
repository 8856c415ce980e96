"""One bad solver costs one row."""

import sys

import pytest

import lrbench
from toys import TINY

BAD = """
solver = lrbench.algorithm(solves=Completion)

@solver
def raises(task, rng):
    yield ones(task)
    raise RuntimeError("no luck")

@solver
def wrong_shape(task, rng):
    yield lrbench.Factors(np.ones((3, 1)), np.ones((4, 1)))

@solver
def returns(task, rng):
    return ones(task)

@solver
def silent(task, rng):
    yield from ()

@solver
def quits(task, rng):
    yield ones(task)
    sys.exit(4)

@solver
def nan(task, rng):
    yield ones(task)
    yield lrbench.Factors(ones(task).left * np.nan, ones(task).right)

@solver
def blows_up(task, rng):
    left, right = ones(task)
    while True:
        yield lrbench.Factors(left, right)
        left = 10 * left

@solver
def segfaults(task, rng):
    yield ones(task)
    ctypes.string_at(0)

@solver
def exits(task, rng):
    os._exit(3)
    yield

@solver
def hoards(task, rng):
    held = []
    for _ in range(200):
        held.append(np.ones(2_000_000))
        time.sleep(0.005)
    yield ones(task)

@solver
def hangs_in_c(task, rng):
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGALRM):
        signal.signal(number, signal.SIG_IGN)
    while True:
        ctypes.PyDLL(None).sleep(1000)  # holding the interpreter's lock
    yield

@solver
def a_writer(task, rng):
    task.values[:] = 0
    yield ones(task)

@solver
def a_sly_writer(task, rng):
    task.values.flags.writeable = True
    task.values[:] += 1
    yield ones(task)

@lrbench.algorithm(solves=Completion, requires="absent_library", extra="fancy")
def lacks(task, rng):
    yield ones(task)

@solver
def gives_up_late(task, rng):
    yield ones(task)
    import absent_library

@solver
def declines(task, rng):
    raise lrbench.Skip("too small for me")
    yield
"""
EXPECTED = {
    "raises": ("failed", "RuntimeError: no luck"),
    "wrong-shape": ("failed", "(20, k)"),
    "returns": ("failed", "yield"),
    "silent": ("failed", "no iterate"),
    "quits": ("failed", "SystemExit"),
    "nan": ("diverged", "NaN"),
    "blows-up": ("diverged", "blew up"),
    "segfaults": ("crashed", "SIGSEGV"),
    "exits": ("crashed", "status 3"),
    "a-writer": ("failed", "task's arrays"),
    "a-sly-writer": ("failed", "task's arrays"),
    "lacks": ("skipped", "[fancy]"),
    "gives-up-late": ("failed", "absent_library"),
    "declines": ("skipped", "too small for me"),
}


def test_each_gets_its_status_and_the_rest_complete(install, cli):
    install(BAD, algorithms=EXPECTED)
    chosen = " ".join(f"-a {name}" for name in [*EXPECTED, "gd"])
    assert cli(f"run -p {TINY} {chosen} --trials 2 --no-report --out out").status == 0
    runs = lrbench.load("out")
    assert len(runs) == 2 * (len(EXPECTED) + 1)
    for run in runs.itertuples():
        status, reason = EXPECTED.get(run.algorithm, ("solved", ""))
        assert (run.status, reason in run.message) == (status, True), run
    alone = lrbench.run(TINY, "gd", trials=2)
    assert runs[runs.algorithm == "gd"].error.tolist() == alone.error.tolist()


@pytest.mark.skipif(sys.platform == "win32", reason="calls the C library's sleep")
def test_a_hang_in_c_is_killed(install):
    install(BAD, algorithms=["hangs-in-c"])
    runs = lrbench.run(TINY, "hangs-in-c", trials=1, timeout=0.2)
    assert runs.status.tolist() == ["killed"]
    assert runs.seconds[0] >= 0.2  # its time counts as spent


def test_a_hoarder_is_killed_for_memory(install, tmp_path):
    install(BAD, algorithms=["hoards"])
    runs = lrbench.run(TINY, "hoards", trials=1, memory=0.6, out=tmp_path)
    assert runs.status.tolist() == ["crashed"]
    assert "memory" in runs.message[0]
    again = [
        lrbench.run(TINY, "hoards", trials=1, memory=limit, out=tmp_path) for limit in (0.6, 0.7)
    ]
    assert [each.run_id[0] == runs.run_id[0] for each in again] == [True, False]
    assert len(lrbench.load(tmp_path)) == 1


def test_spawned_workers_give_the_same_rows(install, monkeypatch):
    install(BAD, algorithms=["exits"])
    forked = lrbench.run(TINY, ["gd", "exits"], trials=1)
    monkeypatch.setenv("LRBENCH_START_METHOD", "spawn")
    spawned = lrbench.run(TINY, ["gd", "exits"], trials=1)
    columns = ["status", "message", "iterations", "error"]
    assert spawned[columns].equals(forked[columns])


def test_a_bad_problem_costs_its_own_rows(install):
    source = """
    @lrbench.problem(makes=Completion)
    def broken(rng):
        raise KeyError("oops")
    @lrbench.problem(makes=Completion)
    def fatal(rng):
        os._exit(1)
    """
    install(source, problems=["broken", "fatal"])
    with pytest.warns(UserWarning, match="broken|fatal"):
        runs = lrbench.run(["broken", "fatal", TINY], "gd", trials=1)
    statuses = dict(zip(runs.problem, runs.status, strict=True))
    assert statuses == {"broken": "failed", "fatal": "crashed", "completion": "solved"}


def test_a_plugin_that_fails_to_import_is_reported(install, cli):
    install("raise ImportError('half installed')", algorithms=["unloadable"])
    result = cli(f"run -p {TINY} -a unloadable -a gd --trials 1 --no-report")
    assert result.status == 0
    assert "'unloadable'" in result.err
    assert "half installed" in result.err
    assert cli(f"run -p {TINY} -a unloadable").status == 2
    assert cli("list algorithms").status == 0


def test_two_plugins_with_one_name_are_refused(install, cli):
    install(BAD.replace("raises", "gd"), algorithms=["gd"], package="rival")
    result = cli(f"run -p {TINY} -a gd")
    assert result.status == 2
    assert "'lrbench' and 'rival'" in result.err
