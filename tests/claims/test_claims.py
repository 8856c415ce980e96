import math

import pandas as pd
import pytest
from scipy import stats

from lrbench import registry
from lrbench.claims import estimates
from lrbench.claims.claim import Between, Estimate, Finding, overall
from lrbench.claims.lab import Lab
from lrbench.harness.session import Listener
from lrbench_problems.claims.hsieh_bounds import worst_share


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (1.1, 2, "holds"),
        (0.5, 0.9, "does not hold"),
        (0.9, 5, "inconclusive"),
        (3, math.inf, "holds"),
    ],
)
def test_verdicts(low, high, verdict):
    finding = Finding("", "", Between(low=1), Estimate(low, low, high))
    assert (
        finding.verdict == overall([finding, Finding("", "", Between(), finding.ours)]) == verdict
    )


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
    assert "hsieh-bounds: holds" in result.out
    assert "REDUCED SIZE" in result.out
    home = tmp_path / "lrbench-results/claims-reduced/hsieh-bounds"
    assert (home / "verdict.md").exists()
    assert list(home.glob("figures/*.pdf"))


class Brief(Lab):
    """Cuts every experiment to a few iterations."""

    def _table(self, verb, given):
        return super()._table(verb, given | {"trials": 2, "max_iter": 2, "tune": False})

    def plot(self, runs, x, y):
        assert runs[[x, y]].notna().all().all()


@pytest.mark.parametrize("name", registry.installed("claim"))
def test_each_claim_runs(name, tmp_path):
    claim = registry.load("claim", registry.find("claim", name))
    findings = list(claim.experiment(Brief(False, tmp_path, 1, Listener(), "")))
    assert len(findings) > 0
    assert not any("nan" in str(finding.ours) for finding in findings)
