"""Paired sweeps share their instances, and their table compares instance with instance."""

import numpy as np
import pytest
from scipy import stats

import lrbench
from toys import Toy, scripted

CHANGES = ["fit_rank=4", "noise=0.1", "noise=0.1:noise_model=student", "outliers=0.2", "kappa=9"]


def span(instance):
    basis = np.linalg.svd(instance.truth.dense())[0][:, :2]
    return basis @ basis.conj().T


def sampling(task):
    """Something that is the same just when the measurements are taken in the same way."""
    if hasattr(task, "observed"):
        return task.observed
    return task.operator.forward(*(np.cos(np.arange(n))[:, None] for n in task.shape))


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    "case",
    [
        "completion:n=20:rank=2:m=200",
        "completion-psd:n=20:rank=2:m=120:pattern=covered",
        "sensing:n=8:rank=2:field=complex",
        "sensing-fast:n=16:rank=2",
        "linear-network:n=8:rank=2",
        "robust-pca:n=20:rank=2:m=300",
    ],
)
def test_the_matrix_and_the_samples_are_shared(case, change):
    plain, other = (lrbench.make_instance(c, paired=True) for c in (case, f"{case}:{change}"))
    assert np.allclose(span(plain), span(other))
    assert np.array_equal(sampling(plain.task), sampling(other.task))
    assert not np.allclose(span(plain), span(lrbench.make_instance(case, trial=1, paired=True)))
    assert not np.allclose(*(span(lrbench.make_instance(c)) for c in (case, f"{case}:{change}")))


def test_more_noise_is_the_same_noise_scaled_and_more_outliers_include_the_fewer():
    def added(change):
        case = "completion:n=20:rank=2:m=200"
        both = (lrbench.make_instance(c, paired=True).task.values for c in (case + change, case))
        return np.subtract(*both)

    assert np.allclose(added(":noise=0.3"), 3 * added(":noise=0.1"))
    few, many = added(":outliers=0.1"), added(":outliers=0.3")
    assert np.count_nonzero(few) == 20
    assert np.array_equal(few[few != 0], many[few != 0])


@lrbench.problem(makes=Toy)
def uneven(rng, *, kappa=1.0):
    """Instances differ a hundredfold in the iterations needed, and kappa multiplies them."""
    base = int(rng.choice([2, 20, 200])) + int(rng.integers(3))
    return lrbench.Instance(Toy(round(base * kappa) + 1, base), error=abs)


@scripted
def counting(task, rng):
    yield from [1.0] * task.m
    yield 0.0


def test_the_table_sees_an_effect_that_the_instances_spread_would_hide(tmp_path, cli):
    sweep = uneven.with_options(kappa=[1, 2, 4])
    runs = lrbench.run(sweep, counting, trials=8, max_iter=500, paired=True, out=tmp_path)
    counts = runs.pivot_table("iterations", "trial", "kappa")
    gaps = np.log(counts[2] / counts[1])
    board = lrbench.leaderboard(runs, "paired")
    first, doubled, lost = board.itertuples()
    assert first.iterations_ratio == 1
    assert doubled.iterations_ratio == pytest.approx(np.exp(gaps.mean()))
    interval = np.exp(stats.ttest_1samp(gaps, 0).confidence_interval())
    assert (doubled.iterations_ratio_low, doubled.iterations_ratio_high) == pytest.approx(interval)
    assert 1.5 < doubled.iterations_ratio_low < doubled.iterations_ratio_high < 2.2
    assert lost.lost == (counts[1] > 100).sum() > 0
    assert np.isnan(lost.iterations_ratio)
    assert "effect of kappa" in cli("leaderboard", tmp_path, "--measure", "paired").out


def test_paired_runs_never_stand_in_for_unpaired_ones(tmp_path):
    case = "completion:n=20:rank=1:fit_rank=2"
    for paired in (False, True):
        lrbench.run(case, "gd", trials=2, max_iter=3, paired=paired, out=tmp_path)
    runs = lrbench.load(tmp_path)
    assert runs.start_error.nunique() == 4
    assert lrbench.leaderboard(runs, "time").trials.tolist() == [2, 2]
