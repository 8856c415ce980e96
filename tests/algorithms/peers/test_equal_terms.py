"""What peers may borrow, and instances on which a start alone is not enough."""

import numpy as np
import pytest

from helpers import errors
from lrbench import Skip
from lrbench.kernels import entry_kernels
from lrbench_algorithms.low_rank.starts import initial_point
from lrbench_algorithms.peers.accaltproj import accaltproj
from lrbench_algorithms.peers.pymanopt_solvers import pymanopt_cg, pymanopt_trust_region
from lrbench_algorithms.peers.scipy_lbfgs import scipy_lbfgs
from lrbench_algorithms.sync.projected_power import projected_power
from lrbench_problems.completion.generated import completion
from lrbench_problems.phase.diffraction import phase_cdp
from lrbench_problems.rpca.generated import robust_pca
from lrbench_problems.sensing.factorization import factorization
from lrbench_problems.sensing.generated import sensing_fast, sensing_psd
from lrbench_problems.sync.generated import phase_sync


def make(problem, **parameters):
    return problem.function(np.random.default_rng(0), **parameters)


@pytest.mark.parametrize("kernels", [False, True])
@pytest.mark.parametrize("peer", [scipy_lbfgs, pymanopt_cg, pymanopt_trust_region])
def test_a_peer_runs_compiled_code_only_if_asked(peer, kernels, monkeypatch):
    if peer is not scipy_lbfgs:
        pytest.importorskip("pymanopt")
    calls, times = [], entry_kernels.times
    monkeypatch.setattr(entry_kernels, "times", lambda *given: calls.append(times(*given)))
    assert errors(peer, make(completion, n=40, rank=2), kernels=kernels)[-1] <= 1e-6
    assert bool(calls) == kernels


@pytest.mark.parametrize(("precision", "single"), [("single", False), ("double", True)])
def test_single_precision_is_open_to_a_peer(precision, single):
    instance = make(sensing_fast, n=32, rank=2, precision=precision)
    assert 1e-10 < errors(scipy_lbfgs, instance, tol=0, iterations=200, single=single)[-1] < 1e-6


def test_the_flat_start_is_open_to_a_peer():
    instance = make(phase_cdp, n=8, oversampling=12)
    x = initial_point(instance.task, np.random.default_rng(0), "flat")
    assert x[0] != 0 and (x == x[0]).all()
    assert errors(scipy_lbfgs, instance, start="flat")[-1] <= 1e-6


def test_accaltproj_recovers_the_matrix_at_its_true_rank():
    pytest.importorskip("rpca")
    for gaps in {}, {"m": 9600}:
        instance = make(robust_pca, n=100, rank=2, outliers=0.05, **gaps)
        assert errors(accaltproj, instance, iterations=100, decay=0.65)[-1] <= 1e-6
    with pytest.raises(Skip, match="85%"):
        errors(accaltproj, make(robust_pca, n=40, m=800))


@pytest.mark.parametrize(
    ("problem", "method"), [(factorization, scipy_lbfgs), (phase_sync, projected_power)]
)
def test_the_quick_instance_needs_iterations(problem, method):
    seen = errors(method, make(problem, **problem.quick[0]))
    assert seen[0] > 1e-3 and seen[-1] <= 1e-6


@pytest.mark.parametrize("psd", [False, True])
def test_weighted_factorization_has_the_gradient_of_its_loss(psd):
    task = make(factorization, n=6, weight_ratio=30, psd=psd, field="complex", noise=0.1).task
    x, d = np.random.default_rng(1).normal(size=(2, *task.point_shape, 2)).view(complex)[..., 0]
    slope = (task.value(x + 1e-6 * d) - task.value(x - 1e-6 * d)) / 2e-6
    assert np.vdot(task.value_and_gradient(x)[1], d).real == pytest.approx(slope, rel=1e-6)


def test_bernoulli_measurements_are_sums_of_entries():
    instance = make(sensing_psd, n=20, m=300, density=0.05, entries="bernoulli")
    matrices = instance.task.operator.rows.toarray().reshape(-1, 20, 20)
    assert set(np.unique(matrices)) == {0, 1} and (matrices != matrices.mT).any()
    assert matrices.mean() == pytest.approx(0.05, rel=0.05)
    assert instance.task.values == pytest.approx((matrices * instance.truth.dense()).sum((1, 2)))
    assert errors(scipy_lbfgs, instance)[-1] <= 1e-6
