import json
from importlib import import_module
from pathlib import Path

import pytest

from lrbench.plugins import registry
from lrbench.tracking import Benchmarks

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _importable(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


def test_every_method_that_needs_no_extra_is_tracked_with_its_threshold():
    solvers = vars(import_module("benchmarks.solvers")).values()
    families = [each for each in solvers if isinstance(each, type) and each is not Benchmarks]
    tracked = {name for family in families for name in family.methods}
    for name, (point,) in registry.installed("algorithm").items():
        method = point.load()
        if point.dist.name == "lrbench" and not (method.requires or method.depends):
            assert name in tracked, "add it to benchmarks/solvers.py"
    searched = {f"{m} on {each.search}" for each in families if each.over for m in each.methods}
    assert set(json.loads((ROOT / "benchmarks/thresholds.json").read_text("utf-8"))) == searched


def test_the_history_holds_both_releases_and_survives_packing(tmp_path):
    history = import_module("benchmarks.scripts.history")
    history.unpack(first := tmp_path / "first")
    commits = {file.name[:7] for file in first.glob("*/*-*.json")}
    assert {"0af6000", "7fa606a"} < commits and len(commits) >= 14
    history.keep(first, tmp_path / "packed")
    history.unpack(second := tmp_path / "second", tmp_path / "packed")
    for file in first.rglob("*.json"):
        assert file.read_bytes() == (second / file.relative_to(first)).read_bytes()
