import numpy as np
import pytest

import lrbench
from lrbench_problems.references import rounding


@pytest.mark.parametrize(
    ("reference", "slack"),
    [(1.084673, 5e-7), (-44.9435, 5e-5), (0.0025836779, 5e-11), (400, 0), (102.4, 0), (None, 0)],
)
def test_a_long_number_is_rounded_and_a_short_one_exact(reference, slack):
    assert rounding(reference) == pytest.approx(slack, rel=1e-12, abs=0)


@pytest.mark.parametrize(("last_digits", "status"), [(0, "solved"), (-1, "stalled")])
def test_a_run_that_matches_every_published_digit_is_solved(tmp_path, last_digits, status):
    data = np.random.default_rng(3).normal(size=(12, 9))
    best = np.sqrt(np.sum(np.linalg.svd(data, compute_uv=False)[2:] ** 2) / data.size)
    np.save(tmp_path / "m.npy", data * (0.123454 / best))
    problem = f"completion-file:rank=2:holdout=0:reference={0.12345 + 1e-5 * last_digits:.5f}"
    (run,) = lrbench.run(problem, "auto", data=tmp_path / "m.npy", trials=1).itertuples()
    assert run.status == status
