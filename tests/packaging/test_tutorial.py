import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lrbench

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


@pytest.mark.skipif(not shutil.which("bash"), reason="its commands are written for bash")
def test_the_tutorial_runs_as_written(tmp_path):
    text = TUTORIAL.read_text("utf-8")
    for name, code in re.findall(r"(?s)as `(\w+\.py)`:\s+```python\n(.*?)```", text):
        (tmp_path / name).write_text(code, encoding="utf-8")
    commands = "".join(re.findall(r"(?s)```sh\n(.*?)```", text))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    subprocess.run(["bash", "-ec", commands], cwd=tmp_path, env=environment, check=True)
    for directory in ("lrbench-results", "harder"):
        runs = lrbench.load(tmp_path / directory)
        assert "mine" in set(runs.algorithm)
        assert set(runs.status) == {"solved"}
    assert (tmp_path / "iterations.pdf").read_bytes().startswith(b"%PDF")
    assert "mine" in (tmp_path / "table.tex").read_text("utf-8")
    assert "@" in (tmp_path / "methods.bib").read_text("utf-8")
