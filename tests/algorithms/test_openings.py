"""The fast first stages of `auto`, each against a plain reference."""

from itertools import islice

import numpy as np
import pytest

import lrbench
from helpers import errors
from lrbench.linalg.partial import orthonormal
from lrbench.tasks import Completion, Sdp
from lrbench_algorithms.auto.completion import _redrawn_locally
from lrbench_algorithms.auto.dispatch import auto
from lrbench_algorithms.completion import sweeps
from lrbench_algorithms.low_rank.factored.cg_states import PlainState, QuadraticState
from lrbench_algorithms.low_rank.factored.quasi_newton import quasi_newton_steps
from lrbench_algorithms.low_rank.factored.scaled_cg import conjugate_steps
from lrbench_algorithms.low_rank.factored.scaling import precondition_forms
from lrbench_algorithms.sensing.regression import closed_form
from lrbench_problems.completion.generated import completion
from lrbench_problems.sensing.linear_network import linear_network
from lrbench_problems.sensing.quadratic import quadratic_network
from lrbench_problems.softmax.generated import softmax


def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("rank", "batch", "cached"), [(3, 4, 1 << 30), (5, 4, 0), (10, 4, 0), (10, 1, 0)]
)
def test_a_sweep_is_two_dense_least_squares_fits(rank, batch, cached, monkeypatch):
    monkeypatch.setattr(sweeps.sweep_kernels, "batch_size", lambda _: batch)
    monkeypatch.setattr(sweeps, "_CACHED_BYTES", cached)
    monkeypatch.setattr(sweeps, "_LEVERAGE", np.inf)
    data = 1e30 * rng().normal(size=(61, 45))
    seen = rng().random(data.shape) < 0.8
    task = Completion.from_data(np.where(seen, data, np.nan), rank)
    start, first = islice(sweeps.sweeps(task, rng()), 2)

    def fit(lines, masks, other):
        pairs = zip(lines, masks, strict=True)
        return np.array([np.linalg.lstsq(other[mask], line[mask])[0] for line, mask in pairs])

    left = fit(data, seen, start.right)
    assert first.dense() == pytest.approx(left @ fit(data.T, seen.T, left).T, abs=1e26)


def test_the_slopes_of_wide_rows_are_those_of_the_dense_loss():
    data = rng().normal(size=(61, 45))
    seen = rng().random(data.shape) < 0.8
    by_row, _ = sweeps._lists(Completion.from_data(np.where(seen, data, np.nan), 32), 1.0)
    left, right, found = (rng().standard_normal((n, 32), np.float32) for n in (61, 45, 61))
    sweeps.sweep_kernels.slopes(*by_row, right, left, found, sweeps.lanes(32))
    assert found == pytest.approx((seen * (data - left @ right.T)) @ right, abs=1e-3)


def test_wide_sweeps_converge_on_their_own():
    instance = completion.function(rng(), n=300, rank=27, oversampling=4)
    assert sweeps.suits(instance.task) and not sweeps.is_exact(instance.task)
    *_, last = islice(sweeps.sweeps(instance.task, rng()), 25)
    assert instance.error(last) < 1e-5


def test_trimming_caps_the_leverage_of_one_long_row_and_spares_the_short_ones():
    factor = rng().uniform(0.9, 1.1, (100, 1))
    factor[7] = 20
    expected = factor.copy()
    expected[7] = (3 * np.mean(factor**2)) ** 0.5
    sweeps._trim(factor)
    assert factor == pytest.approx(expected)


@pytest.mark.parametrize(
    "hard",
    [
        {},
        {"kappa": 1e3},
        {"kappa": 1e6},
        {"fit_rank": 3, "rank": 1, "oversampling": 30},
        {"n": 250, "rank": 27, "oversampling": 4},
        {"n": 250, "rank": 27, "oversampling": 4, "kappa": 1e3},
    ],
)
def test_single_precision_does_not_limit_the_answer(hard):
    instance = completion.function(rng(), **{"n": 120, "rank": 3, "oversampling": 12} | hard)
    assert sweeps.suits(instance.task)
    seen = errors(auto, instance, tol=1e-10)
    assert np.isfinite(seen).all() and seen[-1] <= 1e-10


def test_the_closed_form_is_the_truncated_regression():
    task = linear_network.function(rng(), n=12, n2=9, rank=3, noise=0.5, input_kappa=100).task
    inputs, outputs = task.operator.inputs, task.values.reshape(-1, 9)
    whole = np.linalg.lstsq(inputs, outputs)[0]
    axes = np.linalg.svd(inputs @ whole)[2][:3]
    assert closed_form(task).dense() == pytest.approx(whole @ axes.T @ axes)
    assert closed_form(linear_network.function(rng(), n=12, m=8).task) is None


def test_carried_products_give_the_steps_of_fresh_ones():
    task = quadratic_network.function(rng(), n=8, rank=2, noise=0.1).task
    states = [kind(task, task.spectral_start(rng())) for kind in (PlainState, QuadraticState)]
    states[0]._scale = lambda slope, ridge: precondition_forms(task, states[0].x, slope, ridge)
    plain, carried = (list(islice(conjugate_steps(task, state), 12)) for state in states)
    assert carried == pytest.approx(plain) and states[1].x == pytest.approx(states[0].x)


def test_the_preconditioner_of_quadratic_forms_inverts_their_mean_hessian():
    task = quadratic_network.function(rng(), n=8, rank=3).task
    x, move = rng().normal(size=(2, 8, 3))
    change = x @ move.T + move @ x.T
    gradient = 2 * (2 * change + np.trace(change) * np.eye(8)) @ x
    found = precondition_forms(task, x, gradient, 0.0) * task.smoothness / 2
    assert x @ found.T + found @ x.T == pytest.approx(change)


def test_quasi_newton_steps_descend_to_the_planted_classifier():
    instance = softmax.function(rng(), n=20, classes=6, rank=2, words=3)
    steps = list(islice(quasi_newton_steps(instance.task, instance.task.spectral_start(rng())), 60))
    assert (np.diff([value for value, _ in steps]) < 1e-15).all()
    assert instance.error(steps[-1][1]) < 1e-6


@pytest.mark.parametrize("tall", [False, True])
def test_a_local_start_redraws_only_the_rows_that_one_track_meets(tall):
    frames, tracks = np.ogrid[:30, :50]
    data = np.where(abs(frames - 0.6 * tracks) < 4, 1.0, np.nan)
    task = Completion.from_data(data.T if tall else data, 2)
    before = task.factors(rng().normal(size=task.point_shape))
    after = task.factors(_redrawn_locally(task, rng(), before))
    changed = (after[tall] != orthonormal(before[tall])).any(axis=1)
    assert (np.isfinite(data) == changed[:, None]).all(axis=0).any()


def test_a_feasible_point_of_the_stated_rank_is_the_answer_only_if_it_is_optimal():
    """In the second program a small multiple of the identity is feasible too, and costs less."""
    factor = rng().normal(size=(12, 1))
    planted, forms = factor @ factor.T, rng().normal(size=(60, 12, 12))
    forms += forms.mT
    for other in (planted, 0.01 * np.eye(12)):
        gap = planted - other
        level = forms - np.tensordot(forms, gap)[:, None, None] * gap / (np.sum(gap**2) or 1)
        task = Sdp(np.eye(12), level, np.tensordot(level, planted), rank=1)
        found, best = lrbench.solve(task), lrbench.solve(task, "interior-point")
        assert np.trace(found.dense()) == pytest.approx(np.trace(best.dense()), rel=1e-5)
        assert np.trace(found.dense()) < np.trace(other) * (1 + 1e-5)
