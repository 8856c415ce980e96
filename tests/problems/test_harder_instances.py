"""Coherent factors, tails, laws of noise and outliers, and their floors against dense fits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize, stats

import lrbench
from lrbench import Factors
from lrbench.tasks import Completion, Sensing

SMALL = "completion:n=22:n2=17:rank=2:m=280:kappa=3"
LINEAR = [
    "completion:n=20:rank=2",
    "completion:n=20:rank=2:field=complex",
    "completion-psd:n=20:rank=2:oversampling=4",
    "sensing:n=8:rank=2",
    "sensing-psd:n=8:rank=2",
    "sensing-fast:n=16:rank=2",
    "factorization:n=12:rank=2",
    "linear-network:n=8:rank=2",
    "quadratic-sensing:n=8:rank=2",
    "quadratic-network:n=8:rank=2",
    "tomography:qubits=3",
]


def make(spec, seed=0):
    return lrbench.make_instance(spec, seed=seed, paired=True)


def tangent_basis(matrix, rank):
    u, _, vh = linalg.svd(matrix)
    n1, n2 = matrix.shape
    return linalg.orth(
        np.hstack([np.kron(np.eye(n1), vh[:rank].T), np.kron(u[:, :rank], np.eye(n2))])
    )


def dense_error(truth, rank, design, values, weights):
    """The error of weighted least squares on the tangent space."""
    basis, root = tangent_basis(truth, rank), np.sqrt(weights)
    fit = basis @ linalg.lstsq(root[:, None] * (design @ basis), root * values)[0]
    return linalg.norm(fit - truth.ravel()) / linalg.norm(truth)


def design_of(task):
    return np.eye(np.prod(task.shape))[task.rows * task.shape[1] + task.cols]


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    model=st.sampled_from(["gaussian", "rows"]),
    outliers=st.sampled_from([0, 0.1]),
    extra=st.sampled_from(["factors=heavy-tailed", "factors=power-law", "pattern=blocks"]),
)
def test_the_floor_is_dense_weighted_least_squares(seed, model, outliers, extra):
    case = f"{SMALL}:{extra}:noise=0.01"
    even, sound = (make(f"{case}:noise_model={law}", seed) for law in ("gaussian", model))
    instance = make(f"{case}:noise_model={model}:outliers={outliers}", seed)
    truth, design, values = instance.truth.dense(), design_of(instance.task), instance.task.values
    clean = design @ truth.ravel()
    # Paired instances share their Gaussian draws, so the ratio of their noises is the scale.
    scales = (sound.task.values - clean) / (even.task.values - clean)
    weights = (values == sound.task.values) / scales**2
    assert np.sum(weights == 0) == round(outliers * 280)
    assert instance.floor == pytest.approx(dense_error(truth, 2, design, values, weights), rel=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_under_students_law_the_floor_is_the_likeliest_fit(seed):
    instance = make(f"{SMALL}:noise=0.01:noise_model=student", seed)
    truth, design, values = instance.truth.dense(), design_of(instance.task), instance.task.values
    basis, clean = tangent_basis(truth, 2), design @ truth.ravel()
    scale = 0.01 * np.sqrt(np.mean(clean**2)) / stats.t(3).std()
    noise, lifted = (values - clean) / scale, design @ basis
    found = optimize.minimize(
        lambda d: -stats.t.logpdf(noise - lifted @ d, 3).sum(), np.zeros(basis.shape[1])
    )
    error = scale * linalg.norm(found.x) / linalg.norm(truth)
    assert instance.floor == pytest.approx(error, rel=0.02)


def test_knowing_students_law_gains_what_its_fisher_information_says():
    case = "factorization:n=300:rank=4:noise=0.01"
    ratio = make(f"{case}:noise_model=student").floor / make(case).floor
    assert ratio == pytest.approx(0.5**0.5, rel=0.06)  # at unit variance, the information is 2


def test_for_clipped_intensities_the_floor_is_the_censored_fit():
    instance = make("phase-real:n=10:m=300:noise=0.3:noise_model=clipped")
    matrix, values, truth = instance.task.operator.dense(), instance.task.values, instance.truth
    field = matrix @ truth
    deviation = 0.3 * np.sqrt(np.mean(field**4))
    assert values.min() == 0
    assert np.mean(values == 0) > 0.1

    def surprise(step):
        law = stats.norm(field**2 + 2 * field * (matrix @ step), deviation)
        return -np.where(values > 0, law.logpdf(values), law.logcdf(0)).sum()

    step = optimize.minimize(surprise, np.zeros(10)).x
    assert instance.floor == pytest.approx(linalg.norm(step) / linalg.norm(truth), rel=0.01)


@pytest.mark.parametrize("model", ["gaussian", "student", "rows"])
def test_the_noise_has_its_law_and_its_size(model):
    instance = make(f"factorization:n=400:rank=2:noise=0.1:noise_model={model}")
    truth = instance.truth.dense()
    noise = (instance.task.values.reshape(400, 400) - truth) / (0.1 * np.sqrt(np.mean(truth**2)))
    assert np.sqrt(np.mean(noise**2)) == pytest.approx(1, rel=0.15)
    if model == "rows":
        assert np.log(noise.std(axis=1)).std() == pytest.approx(0.5, rel=0.1)
    else:
        law = stats.t(3, scale=3**-0.5) if model == "student" else stats.norm()
        assert stats.kstest(noise.ravel(), law.cdf).statistic < 0.005


@pytest.mark.parametrize("case", LINEAR)
def test_a_tail_has_its_size_and_counts_in_the_error(case):
    instance = make(f"{case}:tail=0.05")
    truth, rank = instance.truth.dense(), instance.task.rank
    u, s, vh = linalg.svd(truth)
    assert linalg.norm(s[rank:]) / linalg.norm(s[:rank]) == pytest.approx(0.05)
    assert np.allclose(s[rank:] * np.arange(rank + 1, len(s) + 1), s[rank] * (rank + 1))
    best = instance.error(Factors(u[:, :rank] * s[:rank], vh[:rank].conj().T))
    assert best == pytest.approx(0.05 / np.hypot(1, 0.05))
    assert best * (1 - 1e-6) <= instance.floor < 3 * best


def test_with_a_tail_the_floor_is_the_dense_fit_at_the_leading_part():
    instance = make(f"{SMALL}:tail=0.05")
    task = instance.task
    expected = dense_error(instance.truth.dense(), 2, design_of(task), task.values, np.ones(280))
    assert instance.floor == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "case", ["completion", "completion:field=complex", "completion-psd", "factorization"]
)
def test_with_every_entry_seen_the_floor_is_the_tail(case, seed):
    floor = make(f"{case}:n=20:rank=2:tail=0.05", seed).floor
    assert floor == pytest.approx(0.05 / np.hypot(1, 0.05))


def test_weights_may_differ_between_mirrored_entries():
    instance = make("completion-psd:n=20:rank=2:oversampling=4:noise=0.01")
    task = instance.task
    weights = np.random.default_rng(0).uniform(0, 1, len(task.values))
    even = (weights + weights[np.lexsort((task.rows, task.cols))]) / 2
    floors = [lrbench.oracle_floor(task, instance.truth, weights=w) for w in (weights, even)]
    assert floors[0] == pytest.approx(floors[1], rel=1e-3)
    assert floors[0] > 1e-3


@pytest.mark.parametrize("case", LINEAR)
def test_outliers_spoil_their_share_and_leave_exact_data_without_a_floor(case):
    clean, spoiled = make(case), make(f"{case}:outliers=0.2")
    gaps = abs(spoiled.task.values - clean.task.values)
    assert np.mean(gaps > 0) == pytest.approx(0.2, abs=0.03)
    assert 5 < gaps.max() / np.sqrt(np.mean(abs(clean.task.values) ** 2)) < 10.5
    assert spoiled.floor is None


def test_the_other_laws_of_factors_are_coherent_and_keep_the_spectrum():
    found = {}
    for law in ("haar", "heavy-tailed", "power-law"):
        instance = make(f"completion:n=300:rank=2:kappa=4:factors={law}")
        u, s, vh = linalg.svd(instance.truth.dense())
        found[law] = 150 * max((side**2).sum(axis=1).max() for side in (u[:, :2], vh[:2].T))
        assert instance.facts["coherence"] == pytest.approx(found[law])
        assert s[0] / s[1] == pytest.approx(4)
    assert 3 * found.pop("haar") < min(found.values())


@pytest.mark.parametrize("name", ["completion", "completion-psd"])
def test_blocks_leave_one_quarter_unseen(name):
    task = make(f"{name}:n=20:rank=1:m=150:pattern=blocks").task
    seen = np.zeros((20, 20), int)
    np.add.at(seen, (task.rows, task.cols), 1)
    quarters = seen.reshape(2, 10, 2, 10).sum(axis=(1, 3))
    assert (quarters > 0).tolist() == [[True, True], [True, False]]
    assert seen.max() == 1


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("tail=-1", "negative"),
        ("outliers=1", "share"),
        ("noise_model=cauchy", "student"),
        ("factors=spiky", "heavy-tailed"),
        ("pattern=blocks:m=301", "at most m=300"),
    ],
)
def test_bad_values_are_refused(setting, message):
    with pytest.raises(lrbench.InputError, match=message):
        make(f"completion:n=20:{setting}")


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_a_strangers_problem_needs_no_formula(scale):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(7, 2)) @ rng.normal(size=(2, 5))
    matrices, levels = scale * rng.choice([-1.0, 1.0], (120, 7, 5)), rng.uniform(0.1, 1, 120)
    exact, design = np.tensordot(matrices, truth), matrices.reshape(120, -1)
    values = exact + 0.1 * scale * levels * rng.normal(size=120)
    task = Sensing.from_matrices(matrices, values, rank=2)
    for weights in (np.ones(120), levels**-2):
        floor = lrbench.oracle_floor(task, truth, weights=weights)
        assert floor == pytest.approx(dense_error(truth, 2, design, values, weights), rel=1e-3)
    floor = lrbench.oracle_floor(task, truth)
    error = linalg.norm(lrbench.solve(task, "scaled-cg").dense() - truth) / linalg.norm(truth)
    assert error == pytest.approx(floor, rel=0.05)
    assert lrbench.oracle_floor(Sensing.from_matrices(list(matrices), exact, 2), truth) == 0


def test_complex_matrices_measure_by_the_inner_product():
    rng = np.random.default_rng(0)
    matrices, left, right = (
        rng.normal(size=shape) + 1j * rng.normal(size=shape)
        for shape in ((40, 4, 3), (4, 1), (3, 1))
    )
    truth = left @ right.conj().T
    task = Sensing.from_matrices(matrices, [np.vdot(each, truth) for each in matrices], rank=1)
    assert np.allclose(lrbench.solve(task).dense(), truth, atol=1e-5)


def test_the_building_blocks_refuse_bad_input():
    task = Completion.from_data(np.ones((4, 4)), rank=1)
    for call, message in [
        (lambda: lrbench.oracle_floor(task, np.ones((3, 4))), "does not fit"),
        (lambda: lrbench.oracle_floor(task, np.ones((4, 4)), weights=[1, 2]), "16 numbers"),
        (lambda: lrbench.oracle_floor(task, np.ones((4, 4)), weights=np.zeros(16)), "all 0"),
        (lambda: Sensing.from_matrices(np.ones((5, 4)), np.ones(5), 1), "shape"),
        (lambda: Sensing.from_matrices(np.ones((5, 2, 2)), np.ones(4), 1), "5"),
    ]:
        with pytest.raises(lrbench.InputError, match=message):
            call()
