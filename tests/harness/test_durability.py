"""Interrupts, kills, full disks and rivals lose nothing."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import psutil
import pytest

import lrbench
from toys import TINY, store_times

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")

HANGS_LATER = """
@lrbench.algorithm(solves=Completion)
def zz_hangs(task, rng):
    import subprocess
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    open("hanging", "w").close()
    ctypes.PyDLL(None).sleep(300)
    yield
"""


def start(folder, arguments, **options):
    command = [sys.executable, "-m", "lrbench", "run", "-p", TINY, "--no-report", "--out", "out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*command, *arguments.split()], cwd=folder, **pipes, **options)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (9, -9)])
def test_stopping_keeps_finished_runs_and_leaves_no_process(tmp_path, install, number, status):
    install(HANGS_LATER, algorithms=["zz-hangs"])
    command = start(
        tmp_path,
        "-a gd -a altmin -a zz-hangs --timeout 200",
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for((tmp_path / "hanging").exists)
    descendants = psutil.Process(command.pid).children(recursive=True)
    assert len(descendants) >= 3
    os.killpg(command.pid, number)
    errors = command.communicate(timeout=60)[1]
    assert command.returncode == status
    assert "Traceback" not in errors
    wait_for(lambda: all(map(is_gone, descendants)))
    assert lrbench.load(tmp_path / "out").status.tolist() == ["solved"] * 2


def test_a_full_disk_is_explained_and_the_command_resumes(tmp_path):
    import resource

    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    lrbench.run(TINY, "gd", trials=1)  # so that no kernel is left to compile and cache
    command = start(tmp_path, "-a gd --trials 150", preexec_fn=limit_files)
    errors = command.communicate()[1]
    assert command.returncode == 2
    assert "disk" in errors
    assert "Traceback" not in errors
    saved = lrbench.load(tmp_path / "out")
    assert 0 < len(saved) < 150
    whole = lrbench.run(TINY, "gd", trials=150, out=tmp_path / "out")
    assert whole.seconds[: len(saved)].tolist() == saved.seconds.tolist()
    assert whole.trial.tolist() == list(range(150))


def test_two_commands_on_one_directory(tmp_path):
    commands = [start(tmp_path, "-a gd --trials 100") for _ in range(2)]
    assert [(c.communicate()[1], c.returncode)[1] for c in commands] == [0, 0]
    assert lrbench.load(tmp_path / "out").trial.tolist() == list(range(100))


def spoil(folder, how):
    file = store_times(folder, {"a": [1.0] * 300}) / "results.sqlite"
    if how == "newer":
        with closing(sqlite3.connect(file)) as database:
            database.execute("PRAGMA user_version = 99")
    elif how == "foreign":
        file.unlink()
        with closing(sqlite3.connect(file)) as database:
            database.execute("CREATE TABLE theirs (a)")
    else:
        whole = file.read_bytes()
        file.write_bytes({"garbage": b"not a database" * 99, "cut": whole[: len(whole) // 2]}[how])


@pytest.mark.parametrize(
    ("how", "word"),
    [("newer", "Upgrade"), ("foreign", "not made by"), ("garbage", "damaged"), ("cut", "damaged")],
)
def test_a_bad_store_is_refused_and_left_untouched(cli, tmp_path, how, word):
    spoil(tmp_path / "out", how)
    before = {file: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    for command in (
        "leaderboard out",
        "report out",
        "export out a.csv",
        f"run -p {TINY} -a gd --out out",
    ):
        result = cli(command)
        assert (result.status, word in result.err) == (2, True), result.err
    assert {file: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize("command", ["leaderboard", "report"])
def test_a_missing_or_empty_directory_is_refused(cli, tmp_path, command):
    (tmp_path / "empty").mkdir()
    assert [cli(f"{command} {name}").status for name in ("empty", "absent")] == [2, 2]
    assert [path.name for path in tmp_path.rglob("*")] == ["empty"]
