"""`auto` where a fit can match the data and still be wrong: it is right, or it warns."""

import numpy as np
import pytest

import lrbench
from lrbench.tasks import Completion, PhaseRetrieval, RobustPca
from lrbench_algorithms.auto.noise import is_banded


def low_rank(rng, rows, cols, rank):
    return rng.standard_normal((rows, rank)) @ rng.standard_normal((rank, cols))


def corrupted(rng, truth, noise, outliers):
    errors = noise * rng.standard_normal(truth.shape)
    return truth + errors + (rng.random(truth.shape) < outliers) * rng.uniform(-10, 10, truth.shape)


def tracks(rng, frames, points, length):
    first = rng.integers(-length // 3, frames - 2 * length // 3, points).clip(0, frames - length)
    frame = np.arange(frames)[:, None]
    return (first <= frame) & (frame < first + length)


def error(task, truth):
    return np.linalg.norm(lrbench.solve(task).dense() - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("seed", range(6))
def test_an_exact_fit_loses_its_spare_components(seed):
    truth = low_rank(rng := np.random.default_rng(seed), 60, 60, 2)
    data = np.where(rng.random(truth.shape) < 0.6, truth, np.nan)
    assert error(Completion.from_data(data, rank=4), truth) < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_spare_components_do_not_fit_outliers(seed):
    truth = low_rank(rng := np.random.default_rng(seed), 100, 80, 3)
    assert error(RobustPca(corrupted(rng, truth, 0, 0.05), rank=6), truth) < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_a_tiny_noisy_matrix_is_fitted_as_well_as_at_its_own_rank(seed):
    truth = low_rank(rng := np.random.default_rng(seed), 15, 12, 1)
    least_squares = 0.05 * np.sqrt(15 + 12 - 1) / np.linalg.norm(truth)
    assert error(RobustPca(corrupted(rng, truth, 0.05, 0.05), rank=2), truth) < 1.5 * least_squares


@pytest.mark.parametrize(
    ("length", "rank", "noise", "outliers"),
    [(24, 6, 0.02, 0), (12, 6, 0.02, 0), (16, 3, 0.02, 0.05), (24, 6, 0, 0)],
)
def test_tracks_end_near_the_noise(length, rank, noise, outliers):
    truth = low_rank(rng := np.random.default_rng(3), 40, 150, 3)
    data = np.where(tracks(rng, 40, 150, length), corrupted(rng, truth, noise, outliers), np.nan)
    assert error(Completion.from_data(data, rank), truth) < noise + 1e-9


def test_a_white_fit_on_a_band_gets_a_warning_unless_other_fits_confirm_it(monkeypatch):
    monkeypatch.setattr("lrbench_algorithms.auto.robust_fit._RESTARTS", 1)  # too few to confirm
    truth = low_rank(rng := np.random.default_rng(3), 40, 150, 2)
    data = np.where(tracks(rng, 40, 150, 24), corrupted(rng, truth, 0.01, 0), np.nan)
    with pytest.warns(RuntimeWarning, match="fits from different starts disagree"):
        assert error(Completion.from_data(data, 2), truth) < 0.01


@pytest.mark.parametrize("share", [0.05, 0.3, 0.9])
def test_a_random_pattern_is_no_band_however_uneven(share):
    rng = np.random.default_rng(0)
    chances = share * np.outer(rng.uniform(0.3, 1.1, 200), rng.uniform(0.3, 1, 300))
    masks = rng.random(chances.shape) < chances, tracks(rng, 200, 300, 60)
    tasks = (Completion.from_data(np.where(mask, 1.0, np.nan), rank=1) for mask in masks)
    assert [is_banded(task, rng) for task in tasks] == [False, True]


def test_more_unknowns_than_measurements_get_a_warning():
    instance = lrbench.make_instance("sensing:n=20:rank=2:fit_rank=6:oversampling=2")
    with pytest.warns(RuntimeWarning, match="rank 6 has more unknowns than there are measurements"):
        lrbench.solve(instance.task)


def test_robust_pca_of_pure_noise_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="no component stands out from the noise"):
        lrbench.solve(RobustPca(np.random.default_rng(0).standard_normal((60, 50)), rank=3))


def test_intensities_of_no_signal_get_a_warning():
    rng = np.random.default_rng(0)
    task = PhaseRetrieval(rng.standard_normal((900, 30)), rng.standard_normal(900) ** 2)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        lrbench.solve(task)
