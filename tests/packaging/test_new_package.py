import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lrbench

ROOT = Path(__file__).parents[2]


def test_a_new_package_installs_passes_its_tests_and_joins_the_leaderboard(
    tmp_path, monkeypatch, cli
):
    assert cli("new Hard_Impute").status == 0
    site, package = tmp_path / "site", tmp_path / "Hard_Impute"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    subprocess.run([*install, "--target", site, package], check=True, capture_output=True)
    monkeypatch.syspath_prepend(site)
    cases = "-p hard-impute-distances -p completion:n=30"
    assert cli(f"run {cases} -a hard-impute -a gd --trials 1 --no-report").status == 0
    assert lrbench.leaderboard("lrbench-results").solved.tolist() == [1] * 4
    own_tests = [
        sys.executable,
        "-m",
        "pytest",
        "--benchmark-json=b.json",
        "--benchmark-max-time=0",
    ]
    # pytest-benchmark times nothing where it sees the variables of pytest-xdist.
    variables = {name: value for name, value in os.environ.items() if "XDIST" not in name}
    variables["PYTHONPATH"] = str(site)
    result = subprocess.run(own_tests, cwd=package, env=variables, capture_output=True, text=True)
    assert "4 passed" in result.stdout, result.stdout
    timed = json.loads((package / "b.json").read_text("utf-8"))["benchmarks"]
    assert len(timed) == 2 and all(each["extra_info"]["iterations"] > 5 for each in timed)
    assert json.loads((package / "asv.conf.json").read_text("utf-8"))["project"] == "hard-impute"
    assert (package / ".github/workflows/checks.yml").is_file()


def test_a_new_package_is_tidy(tmp_path, cli):
    pytest.importorskip("ruff")
    cli("new my-method")
    for check in (["check", "--select", "E,F,I,B"], ["format", "--check"]):
        done = subprocess.run([sys.executable, "-m", "ruff", *check], cwd=tmp_path / "my-method")
        assert done.returncode == 0


@pytest.mark.parametrize(
    "name",
    ["2fast", "my.method", "a/b", "..", "naïve", "a--b", "class", "tests", "numpy", "gd", "a$b"],
)
def test_a_name_that_is_no_free_package_name_is_refused(tmp_path, cli, name):
    result = cli("new", name)
    assert result.status == 2 and "give" in result.err
    assert not any(tmp_path.iterdir())


def test_only_an_empty_folder_is_written_into(tmp_path, cli):
    (tmp_path / "unwritten").mkdir()
    (hidden := tmp_path / "unwritten/.notes").write_text("keep")
    assert cli("new unwritten").status == 2
    assert list(hidden.parent.iterdir()) == [hidden]
    hidden.unlink()
    assert cli("new unwritten").status == 0


def test_the_guide_to_adding_a_method(tmp_path, cli):
    guide = (ROOT / "docs/plug-ins.md").read_text("utf-8")
    code, commands = (re.search(rf"(?s)```{kind}\n(.*?)```", guide)[1] for kind in ("python", "sh"))
    assert len((code + commands).splitlines()) < 20
    (tmp_path / "mine.py").write_text(code)
    for command in commands.splitlines():
        result = cli(command.removeprefix("lrbench ") + " --no-report" * (" run " in command))
        assert result.status == 0, result.out + result.err
    assert lrbench.leaderboard("lrbench-results").set_index("method").solved["mine"] == 5
