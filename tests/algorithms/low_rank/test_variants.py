"""The papers' variants of methods, against dense transcriptions."""

from itertools import islice

import numpy as np
import pytest
from scipy import linalg

from helpers import errors
from lrbench import Skip
from lrbench.support.arrays import gaussian
from lrbench.tasks import Completion, Sensing
from lrbench_algorithms.low_rank.manifold.optspace import _penalty, optspace
from lrbench_algorithms.low_rank.non_euclidean.nuclear_gd import nuclear_gd
from lrbench_algorithms.low_rank.non_euclidean.nuclear_gd_full import nuclear_gd_full
from lrbench_algorithms.low_rank.non_euclidean.spectral_gd import spectral_gd
from lrbench_algorithms.low_rank.projection.rsvp import rsvp
from lrbench_algorithms.low_rank.projection.svp import svp
from lrbench_algorithms.sensing.altmin import altmin
from lrbench_algorithms.sensing.grassmann_gd import grassmann_gd
from lrbench_algorithms.sensing.nuclear_admm import nuclear_admm
from lrbench_algorithms.sensing.regularized_gd import _for_entries
from lrbench_problems.completion.generated import completion
from lrbench_problems.sensing.explicit import Everything
from lrbench_problems.sensing.generated import sensing, sensing_psd

rng = np.random.default_rng


def first(method, task, count, **options):
    return list(islice(method(task, rng(0), **options), count))


def whole(matrix, rank):
    return Sensing(Everything(matrix.shape, float), matrix.ravel(), rank, psd=True)


@pytest.mark.parametrize("method", [nuclear_gd, nuclear_gd_full, spectral_gd])
def test_a_constant_step_is_constant_and_within_the_theorems(method):
    truth = gaussian(rng(0), (12, 2))
    task, start = whole(truth @ truth.T, 2), truth + 0.02 * gaussian(rng(1), (12, 2))
    path = [each.left for each in first(method, task, 30, rule="constant", start=start)]

    def move(x, rule):
        return np.linalg.norm(first(method, task, 2, rule=rule, start=x)[1].left - x)

    shares = [np.linalg.norm(path[k + 1] - path[k]) / move(path[k], "theorem") for k in (0, 28)]
    assert 0.5 < min(shares) <= max(shares) < 1
    if method is nuclear_gd:
        p, s, qh = np.linalg.svd((path[28] @ path[28].T - truth @ truth.T) @ path[28])
        step = 1 / (4 * (11 / 9 * np.linalg.norm(start, 2)) ** 2)
        np.testing.assert_allclose(path[29], path[28] - step * s[0] * np.outer(p[:, 0], qh[0]))


@pytest.mark.parametrize("method", [svp, rsvp, nuclear_admm, altmin])
def test_without_the_psd_constraint_a_negative_eigenvalue_is_fitted(method):
    basis = linalg.orth(gaussian(rng(0), (8, 2)))
    matrix = basis * [2.0, -1.0] @ basis.T
    free, kept = (first(method, whole(matrix, 2), 60, psd=psd)[-1] for psd in (False, True))
    np.testing.assert_allclose(free.dense(), matrix, atol=1e-6)
    assert np.linalg.norm(kept.dense() - matrix) > 0.99
    with pytest.raises(Skip):
        first(method, Completion.from_data(matrix, rank=2, psd=True), 1, psd=False)


def test_svp_takes_the_step_of_fgd_from_a_given_start():
    truth, start = gaussian(rng(0), (9, 2)), gaussian(rng(1), (9, 2))
    matrix, slope = start @ start.T, start @ start.T - truth @ truth.T
    eta = 0.0625 / (np.linalg.norm(matrix, 2) + np.linalg.norm(slope, 2))
    values, vectors = np.linalg.eigh(matrix - eta * slope)
    found = first(svp, whole(truth @ truth.T, 2), 2, step=0.0625, rule="fgd", start=start)[1]
    expected = vectors[:, -2:] * values[-2:] @ vectors[:, -2:].T
    np.testing.assert_allclose(found.dense(), expected, atol=1e-3)


def test_a_step_on_one_grassmannian():
    data = gaussian(rng(0), (9, 7))
    seen = rng(1).random(data.shape) < 0.8
    task = Completion.from_data(np.where(seen, data, np.nan), rank=2)
    before, after = first(grassmann_gd, task, 2, rule="fixed", step=0.5)
    left = linalg.orth(before.left)
    right = np.array([linalg.lstsq(left[s], y[s])[0] for y, s in zip(data.T, seen.T, strict=True)])
    velocity = (np.eye(9) - left @ left.T) @ (seen * (data - left @ right.T)) @ right
    time = 0.5 / (task.smoothness * np.linalg.norm(right, 2) ** 2)
    moved = linalg.expm(time * (velocity @ left.T - left @ velocity.T)) @ left
    assert linalg.subspace_angles(moved, after.left).max() < 1e-6


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (grassmann_gd, {}),
        (optspace, {"coherence": 3.0}),
        (altmin, {"coherence": 10.0}),
        (altmin, {"stage_length": 3}),
    ],
)
def test_each_variant_completes_a_matrix(method, options):
    instance = completion(rng(0), n=40, rank=2, oversampling=5, kappa=2)
    assert errors(method, instance, **options)[-1] <= 1e-6


@pytest.mark.parametrize("problem", [sensing, sensing_psd])
def test_stages_raise_the_rank_one_at_a_time(problem):
    instance = problem(rng(0), n=14, rank=3, oversampling=4, kappa=100)
    path = first(altmin, instance.task, 60, stage_length=2)
    assert [each.left.shape[1] for each in path[:8]] == [1, 1, 1, 2, 2, 2, 3, 3]
    assert instance.error(path[-1]) < 1e-6


@pytest.fixture
def spiked():
    left, right = gaussian(rng(0), (30, 1)), gaussian(rng(1), (20, 1))
    left[0] = 12
    return Completion.from_data(left @ right.T, rank=1)


def test_optspaces_regulariser_has_its_gradient_and_evens_the_rows(spiked):
    basis, change = 0.3 * gaussian(rng(2), (50, 1)), 1e-7 * gaussian(rng(3), (50, 1))
    values = [_penalty(spiked, basis + sign * change, 1.0)[0] for sign in (1, -1)]
    slope = np.vdot(_penalty(spiked, basis, 1.0)[1], change)
    assert slope and (values[0] - values[1]) / 2 == pytest.approx(slope, rel=1e-5)
    peaks = [
        abs(linalg.orth(first(optspace, spiked, 100, coherence=mu)[-1].left)).max()
        for mu in (None, 1.0)
    ]
    assert peaks[1] < 0.7 * peaks[0]


def test_regularised_altmin_solves_its_penalised_subproblem(spiked):
    start, after = first(altmin, spiked, 2, coherence=1.0)
    guess, x = spiked.point(start), np.vstack([after.left, start.right])
    push = _for_entries(spiked, guess, 1.0)(x)[1][:30] * 0.125 * np.sum(start.left**2)
    pull = spiked.value_and_gradient(x)[1][:30]
    assert np.linalg.norm(pull + spiked.smoothness * push) < 1e-2 * np.linalg.norm(pull)


def test_a_randomised_svd_leaves_no_skew_part_that_symmetric_measurements_miss():
    assert errors(rsvp, sensing_psd(rng(0), n=30, m=200), psd=False)[-1] <= 1e-6
