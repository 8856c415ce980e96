from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import lrbench
from lrbench import Factors
from lrbench.kernels.simd import lanes
from lrbench.tasks import Completion
from lrbench_algorithms.completion.ratings.row_draws import draw_rows
from lrbench_algorithms.completion.ratings.sampler import RunningMean
from lrbench_algorithms.peers import myfm_gibbs


@pytest.mark.parametrize("count", [0, 2, 7, 300])
def test_a_row_is_drawn_from_its_posterior(count):
    rng = np.random.default_rng(count)
    others, values = rng.normal(size=(300, 4)), rng.normal(size=count)
    roots, root, pulls = rng.uniform(0.5, 2, 300), rng.normal(size=(4, 6)), rng.normal(size=(1, 4))
    normal, means, squares = rng.normal(size=4), np.empty((1, 4)), np.empty(1)
    entries = np.array([0, count], np.int32), np.arange(count, dtype=np.int32), values
    draws = normal[None].copy()
    draw_rows(
        *entries,
        others,
        roots,
        np.array([3.0]),
        root @ root.T,
        pulls,
        means,
        draws,
        squares,
        lanes(4),
    )

    design = np.column_stack([np.ones(count), others[:count, 1:]]) * roots[:count, None]
    targets = (values - others[:count, 0]) * roots[:count]
    precision = root @ root.T + 3 * design.T @ design
    mean = np.linalg.solve(precision, pulls[0] + 3 * design.T @ targets)
    np.testing.assert_allclose(means[0], mean)
    np.testing.assert_allclose(np.linalg.cholesky(precision).T @ (draws[0] - mean), normal)
    assert squares[0] == pytest.approx(((design @ draws[0] - targets) ** 2).sum())


def test_the_running_mean_loses_nothing_within_its_width():
    rng, average = np.random.default_rng(0), RunningMean([np.ones(30), np.arange(1.0, 41)])
    terms = [Factors(rng.normal(size=(30, 9)), rng.normal(size=(40, 9))) for _ in range(20)]
    for term in terms:
        average.add(term)
        mean = average.mean()
    np.testing.assert_allclose(mean.dense(), np.mean([t.dense() for t in terms], 0), atol=1e-9)


@pytest.mark.parametrize("algorithm", ["bpmf:sweeps=60", "myfm:sweeps=60:factors=4"])
def test_planted_ratings_are_predicted_to_well_within_their_noise(algorithm):
    if "myfm" in algorithm:
        pytest.importorskip("myfm")
    rng = np.random.default_rng(0)
    truth = 3 + rng.normal(size=(100, 1)) + rng.normal(size=(100, 2)) @ rng.normal(size=(2, 80))
    seen = rng.random(truth.shape) < 0.4
    table = np.where(seen, truth + 0.5 * rng.normal(size=truth.shape), np.nan)
    estimate = lrbench.solve(Completion.from_data(table, 1), algorithm)
    assert np.sqrt(np.mean((estimate.dense() - truth)[~seen] ** 2)) < 0.3


def test_a_factorisation_machine_is_turned_into_factors():
    rng = np.random.default_rng(0)
    users, items = rng.normal(size=(3, 4)), rng.normal(size=(2, 5))
    machine = SimpleNamespace(w0=0.7, w=rng.normal(size=9), V=rng.normal(size=(9, 2)))
    got = myfm_gibbs._as_factors(machine, [sparse.csr_matrix(users), sparse.csr_matrix(items)])
    x = np.r_[users[2], items[1]]
    wanted = 0.7 + machine.w @ x + x @ np.triu(machine.V @ machine.V.T, 1) @ x
    assert got.dense()[2, 1] == pytest.approx(wanted)
