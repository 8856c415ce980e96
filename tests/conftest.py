import os
import shlex
import sys
import textwrap
import uuid
from pathlib import Path
from types import SimpleNamespace

# Before numpy loads: small problems run faster on one thread, and parallel tests do not collide.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

PLUGIN_HEADER = """\
import ctypes, os, signal, sys, time
import numpy as np
import lrbench
from lrbench.tasks import Completion

def ones(task):
    return lrbench.Factors(np.ones((task.shape[0], 1)), np.ones((task.shape[1], 1)))
"""


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which the project does not ship."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("LRBENCH_DATA", beside))
    if not (folder / "ratings").is_dir():
        pytest.skip("the public data sets are absent: set LRBENCH_DATA to their folder")
    return folder


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a package with entry points on the path, as pip would; gives its source file."""

    def install(source, *, algorithms=(), problems=(), package=None):
        package = package or f"plugin_{uuid.uuid4().hex[:8]}"
        site = tmp_path / f"site-{package}"
        record = site / f"{package}-1.0.dist-info"
        record.mkdir(parents=True)
        (site / f"{package}.py").write_text(PLUGIN_HEADER + textwrap.dedent(source))
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        sections = [
            f"[lrbench.{group}]\n"
            + "".join(f"{name} = {package}:{name.replace('-', '_')}\n" for name in names)
            for group, names in (("algorithms", algorithms), ("problems", problems))
        ]
        (record / "entry_points.txt").write_text("\n".join(sections))
        monkeypatch.syspath_prepend(site)
        monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
        monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
        return site / f"{package}.py"

    return install


@pytest.fixture
def cli(monkeypatch, capfd, tmp_path):
    """Run a command in this process, in a scratch folder; gives its status and output."""
    from lrbench.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def cli(*arguments):
        words = shlex.split(arguments[0]) + [str(word) for word in arguments[1:]]
        monkeypatch.setattr(sys, "argv", ["lrbench", *words])
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capfd.readouterr()
        return SimpleNamespace(status=ended.value.code, out=out, err=err)

    return cli
