from importlib import import_module
from pathlib import Path

import pytest

from lrbench.plugins import registry


@pytest.fixture
def measured(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return import_module("benchmarks.measured")


def test_every_method_that_needs_no_extra_is_tracked(measured):
    families, solvers = measured.TRACKED["families"], import_module("benchmarks.solvers")
    assert all(hasattr(solvers, name) for name in families)
    tracked = {name for family in families.values() for name in family["tol"]}
    for name, (point,) in registry.installed("algorithm").items():
        method = point.load()
        if point.dist.name == "lrbench" and not (method.requires or method.depends):
            fix = f"run python benchmarks/scripts/calibrate.py {name}"
            assert name in tracked, fix


def test_a_failure_never_looks_fast(measured):
    problem = "completion:n=80:oversampling=8"
    solved = measured.figures(problem, ["altmin"], repeats=1)["altmin", problem]
    failed = measured.figures(problem, ["altmin"], tol=0.0, repeats=1)["altmin", problem]
    assert failed["seconds"] == 2 * measured.TIMEOUT > solved["seconds"]
    assert failed["iterations"] == 2 * measured.MAX_ITER > solved["iterations"]
