"""Stores on awkward paths and file systems."""

import os
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

import lrbench
from toys import store_times

NO_LOCKS = """
#include <errno.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>
int refuse(int file, int command, void *argument) __asm__("fcntl64");
int refuse(int file, int command, void *argument) {
    if (command != F_SETLK && command != F_GETLK)
        return syscall(SYS_fcntl, file, command, argument);
    errno = FAULT;
    return -1;
}
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
@pytest.mark.parametrize("fault", ["ENOSYS", "EOPNOTSUPP"])
def test_a_file_system_without_locks_is_named(tmp_path, fault):
    store_times(tmp_path, {"a": [1.0]})
    command = [
        "cc",
        "-shared",
        "-fPIC",
        f"-DFAULT={fault}",
        "-xc",
        "-",
        "-o",
        tmp_path / "locks.so",
    ]
    subprocess.run(command, input=NO_LOCKS, text=True, check=True)
    ended = subprocess.run(
        [sys.executable, "-m", "lrbench", "leaderboard", tmp_path],
        env=os.environ | {"LD_PRELOAD": str(tmp_path / "locks.so")},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 2 and "cannot lock files" in ended.stderr
    assert "full" not in ended.stderr.replace(str(tmp_path), "")


def test_a_path_reaches_sqlite_as_a_path(tmp_path, monkeypatch):
    """As a URI, a Windows share would have an authority, which SQLite refuses."""
    seen, connect = [], sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda to, **how: seen.append(to) or connect(to, **how))
    folder = store_times(tmp_path / "a #1 50%", {"a": [1.0]})
    assert len(lrbench.load(folder)) == 1
    assert set(map(Path, seen)) == {folder / "results.sqlite"}


def test_all_sql_is_in_the_store():
    package = Path(lrbench.__file__).parent
    texts = {file.parent: "" for file in package.rglob("*.py")}
    for file in package.rglob("*.py"):
        texts[file.parent] += file.read_text("utf-8")
    words = "sqlite3", "SELECT ", "INSERT ", "PRAGMA ", "DELETE "
    with_sql = [folder for folder, text in texts.items() if any(word in text for word in words)]
    assert with_sql == [package / "results" / "store"]
