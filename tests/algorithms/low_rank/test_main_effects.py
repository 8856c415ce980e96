"""Methods show what their papers claim for them, each beside the baseline of its paper."""

import numpy as np
import pytest

import lrbench
from helpers import errors
from lrbench_algorithms.completion.gauss_newton import gauss_newton
from lrbench_algorithms.completion.lmafit import lmafit
from lrbench_algorithms.completion.scaled_asd import scaled_asd
from lrbench_algorithms.low_rank.factored.gd import gd
from lrbench_algorithms.low_rank.factored.scaled_gd import precgd
from lrbench_algorithms.sensing.subgradient import subgradient

pytestmark = pytest.mark.parametrize("trial", range(3))


def make(spec, trial):
    return lrbench.make_instance(spec, trial=trial, paired=True)


def test_precgd_stays_linear_when_the_rank_is_too_high(trial):
    instance = make("sensing-psd:n=10:rank=2:fit_rank=4:kappa=10:m=200", trial)
    assert errors(precgd, instance, iterations=500, tol=1e-10, rule="fixed")[-1] <= 1e-10
    assert errors(gd, instance, iterations=500)[-1] > 1e-5


@pytest.mark.parametrize("name", ["sensing", "sensing-psd"])
def test_subgradient_is_exact_despite_outliers(name, trial):
    instance = make(f"{name}:n=15:rank=2:oversampling=8:outliers=0.2", trial)
    assert errors(subgradient, instance, iterations=2000)[-1] <= 1e-6
    assert errors(gd, instance, iterations=300)[-1] > 0.3


def test_scaled_asd_far_outruns_plain_descent_when_ill_conditioned(trial):
    instance = make("completion:n=80:rank=3:oversampling=8:kappa=10", trial)
    count = len(errors(scaled_asd, instance, iterations=150))
    assert count <= 150
    assert errors(gd, instance, iterations=4 * count)[-1] > 1e-4


def test_lmafit_gains_by_over_relaxation(trial):
    instance = make("completion:n=150:rank=3:oversampling=5", trial)
    task, truth = instance.task, instance.truth.dense()
    count = len(errors(lmafit, instance, iterations=300, tol=1e-4))
    assert count <= 300
    # Gauss–Seidel, which is the same method with ω = 1.
    fit, right = 0 * truth, np.eye(150, 3)
    for _ in range(2 * count):
        fit[task.rows, task.cols] = task.values
        left = np.linalg.qr(fit @ right)[0]
        fit = left @ (right := fit.T @ left).T
    assert np.linalg.norm(fit - truth) > 1e-4 * np.linalg.norm(truth)


def test_lmafit_can_find_a_lower_rank(trial):
    instance = make("completion:n=80:rank=4:fit_rank=6:m=3200", trial)
    assert errors(lmafit, instance, iterations=200, lower_rank=True)[-1] <= 1e-6
    assert errors(lmafit, instance, iterations=200)[-1] > 1e-4


def test_gauss_newton_needs_few_steps_with_few_samples(trial):
    instance = make("completion:n=60:rank=2:oversampling=2.5:pattern=covered", trial)
    assert errors(gauss_newton, instance, iterations=20)[-1] <= 1e-6
