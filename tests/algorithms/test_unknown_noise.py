"""`robust-als` and `auto` under laws of noise that they are not told."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lrbench
from lrbench import Factors
from lrbench.tasks import Completion, PhaseRetrieval, Sensing, WithStrategy
from lrbench_algorithms.low_rank.progress import Progress
from lrbench_algorithms.robust.noise_law import NoiseLaw

LAWS = {
    "laplace": lambda rng, rows, cols: rng.laplace(size=len(rows)),
    "cauchy": lambda rng, rows, cols: rng.standard_cauchy(len(rows)),
    "columns": lambda rng, rows, cols: rng.lognormal(0, 1, 100)[cols] * rng.normal(size=len(rows)),
    "one-sided": lambda rng, rows, cols: (
        rng.normal(size=len(rows)) + 1e4 * (rng.random(len(rows)) < 0.1)
    ),
    "uniform": lambda rng, rows, cols: rng.uniform(-2, 2, len(rows)),
}
# One over the root of the Fisher information, where that is well below the deviation.
DEVIATIONS = {"cauchy": 2**0.5, "one-sided": 0.9**-0.5}


@pytest.mark.parametrize("method", ["auto", "robust-als"])
@pytest.mark.parametrize("outliers", [0, 0.05])
@pytest.mark.parametrize(
    "problem",
    [
        "completion:n=80:noise_model=gaussian",
        "completion:n=80:noise_model=student",
        "completion:n=80:noise_model=rows",
        "completion:n=60:field=complex:noise_model=student",
        "completion-psd:n=120:noise_model=student",
        "sensing-fast:n=64:noise_model=student",
        "sensing:n=20:noise_model=student",
    ],
)
def test_twice_the_rank_ends_near_the_oracle(problem, outliers, method):
    spec = f"{problem}:rank=2:fit_rank=4:oversampling=9:noise=0.05:outliers={outliers}"
    instance = lrbench.make_instance(spec, seed=7)
    found = lrbench.solve(instance.task, method, max_iter=150, full_output=True)
    assert instance.error(found.estimate) < 1.3 * instance.floor


@pytest.mark.parametrize("law", LAWS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), unit=st.sampled_from([1e-9, 1.0, 1e9]))
def test_other_laws_cost_little_more_than_gaussian_noise_of_their_size(law, seed, unit):
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(70, 2)) @ rng.normal(size=(2, 100))
    rows, cols = np.nonzero(rng.random(truth.shape) < 0.45)
    errors = 0.05 * LAWS[law](rng, rows, cols)
    task = Completion(truth.shape, 4, rows, cols, unit * (truth[rows, cols] + errors))
    deviation = min(errors.std(), 0.05 * DEVIATIONS.get(law, np.inf))
    gaussian = deviation * math.sqrt(2 * 168 / (len(rows) - 2 * 168))  # least squares at rank 2
    assert np.sqrt(np.mean((lrbench.solve(task).dense() / unit - truth) ** 2)) < 1.5 * gaussian


@pytest.mark.parametrize(
    "problem",
    [
        "completion:n=80:oversampling=8:outliers=0.15",
        "sensing-fast:n=32:rank=2:oversampling=8:outliers=0.1",
        "robust-pca:n=60:rank=2:outliers=0.35",
        "robust-pca:n=60:rank=3:kappa=1000",
    ],
)
def test_outliers_alone_leave_the_exact_answer(problem):
    instance = lrbench.make_instance(problem, seed=7)
    found = lrbench.solve(instance.task, "robust-als", max_iter=150, full_output=True)
    assert instance.error(found.estimate) < 1e-8


@pytest.mark.parametrize("degrees", [2, 5])
def test_the_law_is_the_likeliest_that_scipy_finds(degrees):
    errors = 3 * np.random.default_rng(0).standard_t(degrees, 15_000)
    law = NoiseLaw(errors**2, 1)
    for _ in range(60):
        law.weights(errors**2)
    fitted, _, scale = stats.t.fit(errors, floc=0)
    assert law.degrees == pytest.approx(fitted, rel=0.25)
    assert law.variance**0.5 == pytest.approx(scale, rel=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_gives_next_to_nothing_and_a_warning(seed):
    rng = np.random.default_rng(seed)
    data = np.where(rng.random((50, 40)) < 0.5, rng.normal(size=(50, 40)), np.nan)
    with pytest.warns(RuntimeWarning, match="no fit predicts held-out measurements"):
        estimate = lrbench.solve(Completion.from_data(data, rank=3))
    assert estimate.dense().std() < 0.2


def test_a_solve_that_is_cut_short_keeps_the_robust_fit():
    instance = lrbench.make_instance("completion:n=100:oversampling=8:outliers=0.1", seed=7)
    whole = lrbench.solve(instance.task, full_output=True)
    cut = lrbench.solve(instance.task, max_iter=whole.iterations - 3, full_output=True)
    assert whole.converged and not cut.converged and instance.error(cut.estimate) < 1e-6


@pytest.mark.parametrize("problem", ["phase-real:n=120", "phase-complex:n=80", "phase-cdp:n=16"])
def test_clipped_intensities_cost_little_and_a_sign_decides_nothing(problem):
    instance = lrbench.make_instance(f"{problem}:oversampling=8:noise=0.05", seed=7)
    clipped = np.maximum(instance.task.values, 0)
    signed = clipped - 1e-300 * (clipped == 0)
    errors = [
        instance.error(lrbench.solve(PhaseRetrieval(instance.task.operator, values)))
        for values in (clipped, signed)
    ]
    assert errors[0] == pytest.approx(errors[1], rel=1e-3) and errors[0] < 1.2 * instance.floor


@pytest.mark.parametrize("problem", ["phase-complex:n=80:oversampling=8", "phase-sparse"])
def test_photon_noise_ends_near_the_oracle(problem):
    instance = lrbench.make_instance(f"{problem}:noise=0.03:noise_model=poisson", seed=7)
    assert instance.error(lrbench.solve(instance.task)) < 1.2 * instance.floor


def test_a_subclass_with_its_own_loss_is_not_taken_for_least_squares():
    class Own(Sensing):
        def loss_gradient(self, matrix):
            return super().loss_gradient(matrix)

    class Declared(Own):
        least_squares = True

    assert Completion.least_squares and Declared.least_squares and not Own.least_squares


def test_a_task_s_own_strategy_outranks_that_of_its_base():
    class Ones(Completion, WithStrategy):
        def strategy(self, rng):
            yield Factors(np.ones((2, 1)), np.ones((2, 1)))

    estimate = lrbench.solve(Ones.from_data([[1, 2], [3, np.nan]], rank=1))
    assert estimate.dense().tolist() == [[1, 1], [1, 1]]


@pytest.mark.parametrize(
    ("values", "stops_at"),
    [
        ([8, 4, 2, 1], None),
        ([8, 4, 3.9, 3.8], 3),
        ([math.inf, 8, 9, 4, 9, 9], 5),
        ([math.nan] * 3, 1),
        ([0, 0, 0], 2),
    ],
)
def test_progress_stops_when_the_lowest_value_has_not_fallen(values, stops_at):
    progress = Progress(2, 0.1)
    assert (
        next((k for k, each in enumerate(values) if progress.has_stopped(each)), None) == stops_at
    )


@pytest.mark.parametrize(
    "case",
    [
        "n=120:noise_model=student",
        "n=120:noise_model=rows",
        "n=400:oversampling=8",
    ],
)
def test_robust_pca_ends_near_the_oracle_under_other_laws_and_with_few_entries(case):
    instance = lrbench.make_instance(f"robust-pca:rank=2:fit_rank=4:noise=0.05:{case}", seed=7)
    assert instance.error(lrbench.solve(instance.task)) < 1.07 * instance.floor


def test_robust_pca_warns_where_few_entries_leave_rows_undetermined():
    spec = "robust-pca:n=400:rank=2:fit_rank=4:noise=0.05:oversampling=8:factors=heavy-tailed"
    with pytest.warns(RuntimeWarning, match="too few to tell outliers"):
        lrbench.solve(lrbench.make_instance(spec, seed=7).task)
