import os
import re
import subprocess
import sys
from pathlib import Path

import lrbench

ROOT = Path(__file__).parents[2]


def test_the_example_installs_and_joins_the_leaderboard(tmp_path, monkeypatch, cli):
    site, example = tmp_path / "site", ROOT / "examples/plugin"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    subprocess.run([*install, "--target", site, example], check=True, capture_output=True)
    monkeypatch.syspath_prepend(site)
    result = cli("run -p distances -p completion:n=30 -a hard-impute -a gd --trials 1 --no-report")
    assert result.status == 0
    board = lrbench.leaderboard("lrbench-results")
    assert sorted(zip(board.problem, board.method, board.solved, strict=True)) == [
        (problem, method, 1)
        for problem in ("completion", "distances")
        for method in ("gd", "hard-impute")
    ]
    own_tests = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", example / "tests"]
    variables = os.environ | {"PYTHONPATH": str(site)}
    result = subprocess.run(own_tests, env=variables, capture_output=True, text=True)
    assert "2 passed" in result.stdout, result.stdout


def test_the_guide_to_adding_a_method(tmp_path, cli):
    guide = (ROOT / "docs/plug-ins.md").read_text("utf-8")
    code, commands = (re.search(rf"(?s)```{kind}\n(.*?)```", guide)[1] for kind in ("python", "sh"))
    assert len((code + commands).splitlines()) < 20
    (tmp_path / "mine.py").write_text(code)
    for command in commands.splitlines():
        result = cli(command.removeprefix("lrbench ") + " --no-report" * (" run " in command))
        assert result.status == 0, result.out + result.err
    assert lrbench.leaderboard("lrbench-results").set_index("method").solved["mine"] == 5
