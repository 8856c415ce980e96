import json
import math
import os

import pandas as pd
import pytest
from scipy import stats

from lrbench.claims import estimates
from lrbench.claims.claim import (
    Between,
    Claim,
    Estimate,
    Finding,
    context,
    explained,
    not_testable,
    overall,
)
from lrbench.claims.lab import Lab
from lrbench.harness.session import Listener
from lrbench.plugins import registry
from lrbench_problems.claims.hsieh_bounds import worst_share


def figure(low, high, **more):
    return Finding(f"{low}", "", Between(low=1), Estimate(low, low, high), **more)


MET, MISSED, OPEN = figure(1.1, math.inf), figure(0.5, 0.9), figure(0.9, 5)
UNPUBLISHED, ASIDE = not_testable("a race", "no step"), context("aside", MISSED.ours)


@pytest.mark.parametrize(
    ("findings", "verdict"),
    [
        ([MET, ASIDE], "reproduced"),
        ([MISSED, OPEN], "not reproduced here"),
        ([OPEN], "inconclusive"),
        ([figure(0.5, 0.9, stand_in=True)], "inconclusive"),
        ([UNPUBLISHED, ASIDE], "not testable"),
        ([MET, MISSED], "reproduced in part"),
        ([MET, UNPUBLISHED], "reproduced in part"),
        ([figure(2, 3, part="one"), figure(0, 0.5, part="one")], "not reproduced here"),
    ],
)
def test_verdicts(findings, verdict):
    assert overall(findings) == verdict


def test_a_verdict_in_part_says_which():
    assert explained([MET, MISSED, UNPUBLISHED, ASIDE]) == (
        "Reproduced: 1.1. Not testable: a race. Not reproduced here: 0.5."
    )


@pytest.mark.parametrize(
    ("full", "verdict"), [(False, "inconclusive"), (True, "not reproduced here")]
)
def test_only_the_papers_size_can_tell_against_it(full, verdict, tmp_path):
    missing = Claim("", lambda lab: iter([MISSED]))
    assert overall(missing.findings(Lab(full, tmp_path, 1, Listener(), ""))) == verdict


def test_the_best_setting_is_the_fastest_that_solves():
    table = runs(3, -1, 2, -4, -5).assign(algorithm="a", trial=[0, 0, 0, 1, 1])
    assert estimates.best_setting(table, "a").seconds.to_dict() == {0: 2, 1: 5}


def test_the_best_start_is_picked_by_its_fit_and_not_by_its_figure():
    table = pd.DataFrame({"algorithm": "a", "loss": [2, 1, 3], "figure": [9.0, 5.0, 7.0]})
    assert estimates.bootstrapped(estimates.best_of_starts(table, "loss", "figure")).value == 5


def runs(*seconds):
    status = ["solved" if time > 0 else "stalled" for time in seconds]
    return pd.DataFrame({"seconds": map(abs, seconds), "status": status, "timeout": 10.0})


def test_a_ratio_against_scipy():
    found = estimates.cost_ratio(runs(2, 5, 7), runs(1, 2, 4))
    interval = stats.ttest_1samp([math.log(r) for r in (2, 2.5, 1.75)], 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx([math.exp(end) for end in interval])


def test_failures_leave_an_interval_open():
    fast, failing = runs(1, 1.1, 0.9), runs(-0.01, -0.01, -0.01)
    assert estimates.cost_ratio(failing, fast).low > 5
    assert estimates.cost_ratio(failing, fast).high == math.inf
    assert estimates.cost_ratio(fast, failing).low == 0
    neither = Finding("", "", Between(low=1), estimates.cost_ratio(failing, failing))
    assert neither.verdict == "inconclusive"


@pytest.mark.parametrize("theorem", [1, 2, 3])
def test_a_path_that_stands_still_breaks_the_bounds(theorem):
    import numpy as np

    truth = np.eye(20, 3)
    assert worst_share(theorem, [1.00001 * truth] * 3000, truth) > 1


def test_the_command(cli, tmp_path):
    result = cli("reproduce hsieh-bounds")
    assert result.status == 0
    assert "hsieh-bounds: reproduced" in result.out
    home = tmp_path / "lrbench-results/claims-reduced/hsieh-bounds"
    assert (home / "verdict.md").exists()
    assert len(json.loads((home / "verdict.json").read_text())["figures"]) == 3
    assert list(home.glob("figures/*.pdf"))


class Brief(Lab):
    """Cuts every experiment to a few iterations."""

    def _table(self, verb, given):
        return super()._table(verb, given | {"trials": 2, "max_iter": 2, "tune": False})

    def plot(self, runs, x, y):
        assert runs[[x, y]].notna().all().all()


@pytest.mark.parametrize("name", registry.installed("claim"))
def test_each_claim_runs(name, tmp_path, monkeypatch):
    monkeypatch.setenv("LRBENCH_DATA", os.environ.get("LRBENCH_DATA") or str(tmp_path))
    claim = registry.load("claim", registry.find("claim", name))
    findings = list(claim.experiment(Brief(False, tmp_path, 1, Listener(), "")))
    assert len(findings) > 0
    assert not any("nan" in str(finding.ours) for finding in findings)
