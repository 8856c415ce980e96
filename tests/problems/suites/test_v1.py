import hashlib
import json
import os
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

from lrbench.harness.campaign import Campaign
from lrbench.harness.measuring.instances import make_instance
from lrbench.harness.planning.frozen import changed_parts
from lrbench.harness.session import Listener
from lrbench.results.measures.difficulty import DIFFICULTIES
from lrbench_problems.suites.frozen import MANIFEST, v1
from lrbench_problems.suites.generated import read

FAMILIES = read("v1")["family"]
LARGE = "completion", "sensing", "phase retrieval", "robust-pca", "sdp"


def test_the_manifest_never_changes():
    content = json.dumps(json.loads(MANIFEST.read_text("utf-8")), sort_keys=True)
    assert hashlib.sha256(content.encode()).hexdigest()[:16] == "0c098b2eda7de2a6"


@pytest.mark.parametrize("name", FAMILIES)
def test_each_case_has_a_difficulty_and_a_reason(name):
    cases = FAMILIES[name]["case"]
    assert len(cases) in (range(8, 13) if name in LARGE else range(3, 7))
    assert all(case["difficulty"] in DIFFICULTIES and case["reason"] for case in cases)
    assert max(Counter(case["problem"] for case in cases).values()) == 1


@pytest.mark.parametrize("name", FAMILIES)
def test_the_terms_and_the_instances_are_those_of_the_manifest(name, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[3])
    beside = Path(__file__).parents[4] / "shared" / "data"
    monkeypatch.setenv("LRBENCH_DATA", os.environ.get("LRBENCH_DATA", str(beside)))
    freeze, manifest = import_module("benchmarks.scripts.freeze"), json.loads(MANIFEST.read_text())
    pairs = freeze.pairs_of(name)
    for place, pair in enumerate(pairs):
        if pair.probe.status == "skipped":  # its file is absent
            continue
        assert freeze.terms_of(pair) in manifest["terms"]
        assert len(manifest["instances"][pair.case.label]) >= pair.trials
        job = pair.job(place % pair.trials)
        instance = make_instance(pair.case, job.seed_for("problem"))
        assert job.fingerprint and changed_parts(instance, job.fingerprint) == []


def test_cite_names_the_suite(cli):
    assert "@misc{lrbench-v1," in cli("cite v1").out


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({"trials": 1, "seed": 3, "jobs": 2}, "v1"),
        ({"timeout": 9}, "v1 on other terms"),
        ({"tune": True}, "v1 on other terms"),
    ],
)
def test_other_terms_do_not_bear_the_name(given, name, monkeypatch, tmp_path):
    monkeypatch.setenv("LRBENCH_DATA", str(tmp_path))
    blocks = Campaign.of({"suite": "v1", **given}, Listener(), "").blocks
    assert {block.frozen.suite for block in blocks} == {name}


def test_a_family_may_be_named_with_a_hyphen():
    assert v1("phase-retrieval") == v1("phase retrieval")


def test_only_a_method_that_the_user_named_is_warned_of(cli):
    plan = "run v1 --family ptychography --dry-run"
    assert "no rows" not in cli(plan).err
    assert (
        "projected-power solves none of these problems"
        in cli(f"{plan} -a epie -a projected-power").err
    )
