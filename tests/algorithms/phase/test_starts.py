"""The spectral starts, against dense eigenvectors and the asymptotic theory."""

import math
from typing import get_args

import numpy as np
import pytest
from scipy import optimize, stats

from lrbench import Skip
from lrbench.tasks.phase import OPTIMAL_OFFSET
from lrbench_algorithms.phase.starts import PREPROCESSING, Start, initial_signal
from lrbench_problems.phase.generated import phase_complex, phase_real, phase_sparse


def overlap(instance, start):
    x = initial_signal(instance.task, np.random.default_rng(0), start)
    return instance.metrics(instance.task.accept(x))["overlap"]


def predicted_overlap(start, alpha, law):
    """The limit of the squared cosine at m = alpha·n (Lu and Li 2020; Chi et al., Theorem 30)."""
    y = law.ppf((np.arange(20000) + 0.5) / 20000)
    t = {
        "truncated": y * (y <= 9),
        "subset": 1.0 * (y >= law.isf(1 / 6)),
        "weighted": y**0.25 * (y >= law.isf(3 / 13)),
        "optimal": (y - 1) / (y + OPTIMAL_OFFSET),
        "orthogonal": -1.0 * (y <= law.ppf(alpha**-0.5)),
    }[start]

    def bulk_slope(lam):
        return 1 / alpha - np.mean((t / (lam - t)) ** 2)

    def gap(lam):
        return 1 / alpha + np.mean(t * (1 - y) / (lam - t))

    edge = optimize.brentq(bulk_slope, t.max() + 1e-9, 1e3)
    if gap(edge) >= 0:
        return 0.0
    lam = optimize.brentq(gap, edge, 1e3)
    return bulk_slope(lam) / (bulk_slope(lam) + np.mean(y * (t / (lam - t)) ** 2))


@pytest.mark.parametrize(
    ("problem", "law", "n"), [(phase_real, stats.chi2(1), 400), (phase_complex, stats.expon, 200)]
)
@pytest.mark.parametrize("alpha", [6, 10])
def test_overlaps_follow_the_asymptotic_curves(problem, law, n, alpha):
    instances = [problem(np.random.default_rng(seed), n=n, m=alpha * n) for seed in range(5)]
    for start in ("truncated", "subset", "weighted", "optimal", "orthogonal"):
        measured = np.mean([overlap(instance, start) for instance in instances])
        # At this n few intensities are near the cut of `truncated`, so it converges slowest.
        slack = 0.1 if start == "truncated" else 0.04
        assert measured == pytest.approx(predicted_overlap(start, alpha, law), abs=slack), start


@pytest.mark.parametrize("alpha", [0.3, 1.5, 2])
def test_the_optimal_start_on_both_sides_of_its_threshold(alpha):
    rngs = map(np.random.default_rng, range(6))
    measured = [overlap(phase_real(rng, n=600, oversampling=alpha), "optimal") for rng in rngs]
    predicted = predicted_overlap("optimal", alpha, stats.chi2(1))
    assert (predicted > 0) == (alpha > 0.5)
    assert np.mean(measured) == pytest.approx(predicted, abs=0.05)


def test_lanczos_takes_the_largest_eigenvalue_not_the_largest_in_modulus():
    task = phase_complex(np.random.default_rng(0), n=80, oversampling=5).task
    weights, matrix = PREPROCESSING["optimal"](task), task.operator.matrix
    lengths = np.linalg.norm(matrix, axis=0)
    values, vectors = np.linalg.eigh((matrix / lengths).conj().T * weights @ (matrix / lengths))
    assert -values[0] > values[-1] > 0
    found = lengths * task.leading_vector(weights, np.random.default_rng(0), tol=1e-10)
    assert abs(np.vdot(vectors[:, -1], found)) == pytest.approx(np.linalg.norm(found))


def test_outliers_spoil_the_plain_start_only():
    instance = phase_real(np.random.default_rng(0), n=100, outliers=0.05)
    assert overlap(instance, "spectral") < 0.2
    assert overlap(instance, "median") > 0.4
    assert overlap(instance, "optimal") > 0.7


def test_the_sparse_start_works_below_one_measurement_an_entry():
    instance = phase_sparse(np.random.default_rng(0), n=1000, sparsity=4, m=400)
    assert overlap(instance, "sparse") > 0.5 > 0.2 > overlap(instance, "optimal")
    with pytest.raises(Skip):
        overlap(phase_real(np.random.default_rng(0), n=5), "sparse")


@pytest.mark.parametrize("start", get_args(Start))
def test_every_start_has_the_size_of_the_data(start):
    task = phase_sparse(np.random.default_rng(0), **phase_sparse.easy).task
    x = initial_signal(task, np.random.default_rng(0), start)
    size = math.sqrt(np.mean((task.operator.matrix @ x) ** 2) / task.values.mean())
    assert size == pytest.approx(1e-3 if start == "small-random" else 1, rel=0.02)
