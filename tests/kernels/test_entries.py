"""The kernels, against dense numpy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lrbench import Factors
from lrbench.kernels.row_solves import NARROW, solve_narrow_rows, solve_rows, update_beliefs
from lrbench.kernels.simd import lanes
from lrbench.operators import groups
from lrbench.support.arrays import gaussian
from lrbench.tasks import Completion
from lrbench_algorithms.completion.blocks import feasible, lines, row_inverses
from lrbench_algorithms.completion.varpro import eliminate, reduced_hessian
from lrbench_algorithms.low_rank.factored.cg_states import PlainState, ResidualState
from lrbench_algorithms.low_rank.factored.fused_cg_state import FusedState

quick = settings(derandomize=True, deadline=None, max_examples=25)
seeds = st.integers(0, 2**32)
fields = st.sampled_from([float, complex])


def random_task(rng, shape, rank, dtype=float, share=0.5, **options):
    """Gaussian entries, none of them in the second row or column."""
    mask = rng.random(shape) < share
    mask[1], mask[:, 1], mask[0, 0] = False, False, True
    rows, cols = np.nonzero(mask)
    return Completion(shape, rank, rows, cols, gaussian(rng, len(rows), dtype), **options)


def dense(task):
    mask, data = np.zeros(task.shape, bool), np.zeros(task.shape, task.dtype)
    mask[task.rows, task.cols], data[task.rows, task.cols] = True, task.values
    return mask, data


@quick
@given(seeds, fields, st.booleans(), st.sampled_from([2, 3]))
def test_gradient_and_quartic_match_dense_formulas(seed, dtype, psd, rank):
    rng = np.random.default_rng(seed)
    task = random_task(rng, (9, 9 if psd else 13), rank, dtype, psd=psd, ridge=0.3)
    mask, data = dense(task)

    def objective(x):
        left, right = task.factors(x)
        misfit = np.linalg.norm(mask * (left @ right.conj().T - data))
        return (misfit**2 + 0.3 * (np.linalg.norm(left) ** 2 + np.linalg.norm(right) ** 2)) / 2

    x, d = gaussian(rng, (2, *task.point_shape), dtype)
    value, gradient = task.value_and_gradient(x)
    steps = np.linspace(-1, 1, 5)
    fitted = np.polynomial.polynomial.polyfit(steps, [objective(x + t * d) for t in steps], 4)
    np.testing.assert_allclose([value, *task.quartic(x, d)], fitted, rtol=1e-8)
    assert np.vdot(gradient, d).real == pytest.approx(fitted[1])


def fused(task, x):
    state = FusedState(task)
    state.place(x)
    return state


def assert_same_step(state, plain, ridge, rtol):
    assert state.evaluate() == pytest.approx(plain.evaluate(), rel=rtol)
    products = plain.precondition(ridge)
    np.testing.assert_allclose(state.precondition(ridge), products, atol=rtol * products.square)
    np.testing.assert_allclose(
        *(w.step(0, -products.square, ridge) for w in (state, plain)), rtol=rtol
    )
    np.testing.assert_allclose(state.x, plain.x, atol=rtol * np.abs(plain.x).max())
    assert state.evaluate() == pytest.approx(plain.evaluate(), rel=rtol)


@quick
@given(
    seeds, st.sampled_from([1, 3, 4, 5, 8, 10]), st.booleans(), st.sampled_from([1e-40, 1, 1e40])
)
def test_single_precision_state_steps_as_the_plain_one(seed, rank, psd, scale):
    rng = np.random.default_rng(seed)
    task = random_task(rng, (23, 23 if psd else 37), rank, psd=psd, ridge=0.1).rescaled(scale)[0]
    x = scale**0.5 * rng.standard_normal(task.point_shape)
    assert_same_step(fused(task, x), PlainState(task, x), 0.4 * scale, 1e-3)


@pytest.mark.parametrize("psd", [False, True])
def test_threads_and_tiles_repeat_and_change_nothing(monkeypatch, psd):
    monkeypatch.setattr(groups, "thread_count", lambda: 3)
    monkeypatch.setattr(groups, "_THREAD_WORK", 1)
    monkeypatch.setattr(groups, "_TILE_BYTES", 1000)
    rng = np.random.default_rng(0)
    task = random_task(rng, (150, 150 if psd else 170), 3, share=0.8, psd=psd)
    x = rng.standard_normal(task.point_shape)
    states = fused(task, x), fused(task, x)
    for state in states:
        assert len(state.bands) == 3
        assert (np.diff(state.bands[0].rows.astype(int)) < 0).any(), "there is only one tile"
        assert_same_step(state, PlainState(task, x), 0.2, 1e-4)
    assert np.array_equal(states[0].x, states[1].x)


@quick
@given(seeds, fields, st.booleans())
def test_carried_residual_steps_as_the_plain_state(seed, dtype, psd):
    rng = np.random.default_rng(seed)
    task = random_task(rng, (12, 12 if psd else 9), 2, dtype, psd=psd, ridge=0.1)
    x = 0.1 * gaussian(rng, task.point_shape, dtype)
    assert_same_step(ResidualState(task, x), PlainState(task, x), 0.1, 1e-7)


@quick
@given(seeds, fields, st.integers(1, 5))
def test_row_solves_and_inverses_match_numpy(seed, dtype, rank):
    rng = np.random.default_rng(seed)
    task = random_task(rng, (7, 11), rank, dtype)
    (mask, data), right = dense(task), gaussian(rng, (11, rank), dtype)
    left = gaussian(rng, (7, rank), dtype)
    solve_rows(*lines(task)[0], right, 0.5, left)
    inverses = row_inverses(lines(task)[0], right, 0.5 * np.eye(rank))
    for i, seen in enumerate(mask):
        normal = right[seen].T @ right[seen].conj() + 0.5 * np.eye(rank)
        np.testing.assert_allclose(inverses[i], np.linalg.inv(normal), atol=1e-10)
        np.testing.assert_allclose(normal @ left[i], right.T @ data[i], atol=1e-9)


@quick
@given(seeds, st.sampled_from([1, 2, 3, 5, NARROW]), st.sampled_from([0.0, 0.5]))
def test_narrow_row_solves_match_least_squares(seed, rank, ridge):
    rng = np.random.default_rng(seed)
    task = random_task(rng, (9, 60), rank)
    (mask, data), right, left = dense(task), gaussian(rng, (60, rank)), gaussian(rng, (9, rank))
    solve_narrow_rows(*lines(task)[0], right, ridge, left, lanes(rank))
    for i, seen in enumerate(mask):
        design = np.vstack([right[seen], ridge**0.5 * np.eye(rank)])
        expected = np.linalg.lstsq(design, np.append(data[i, seen], np.zeros(rank)))[0]
        np.testing.assert_allclose(left[i], expected, atol=1e-9)


@quick
@given(seeds, fields, st.integers(1, 4))
def test_messages_are_posteriors_without_their_entry(seed, dtype, rank):
    rng = np.random.default_rng(seed)
    task = random_task(rng, (5, 8), rank, dtype)

    def covariances(count):
        roots = gaussian(rng, (count, rank, rank), dtype)
        return roots @ roots.conj().mT + np.eye(rank)

    count, prior, theirs = len(task.values), covariances(1)[0], covariances(8)
    before = (
        *gaussian(rng, (2, count, rank), dtype),
        gaussian(rng, (5, rank), dtype),
        covariances(5),
    )
    messages, spreads, means, own = (array.copy() for array in before)
    edges = np.arange(count, dtype=np.uint32)
    update_beliefs(*lines(task)[0], edges, messages, spreads, theirs, prior, 0.2, means, own)

    def posterior(i, entries):
        moment = before[3][i] + np.outer(before[2][i], before[2][i].conj())
        precision, pull = prior.copy(), np.zeros(rank, dtype)
        for e in entries:
            v, s = before[0][e], before[1][e]
            variance = 0.2 + np.trace(moment @ (theirs[task.cols[e]] + np.outer(s, s.conj()))).real
            precision += np.outer(v, v.conj()) / variance
            pull += task.values[e] * v / variance
        return np.linalg.solve(precision, pull), np.linalg.inv(precision)

    for i in range(5):
        entries = set(np.flatnonzero(task.rows == i))
        pairs = [((means[i], own[i]), entries)]
        for e in entries:
            belief = messages[e], own[i] + np.outer(spreads[e], spreads[e].conj())
            pairs.append((belief, entries - {e}))
        for belief, used in pairs:
            for got, wanted in zip(belief, posterior(i, used), strict=True):
                np.testing.assert_allclose(got, wanted, atol=1e-10)


@quick
@given(seeds, fields)
def test_reduced_hessian_is_the_schur_complement(seed, dtype):
    rng = np.random.default_rng(seed)
    task = random_task(rng, (6, 9), 2, dtype)
    left, right = gaussian(rng, (6, 2), dtype), gaussian(rng, (9, 2), dtype)
    jacobian = np.zeros((len(task.values), 15, 2), dtype)  # by U, and by the conjugate of V
    entries = np.arange(len(task.values))
    jacobian[entries, task.rows] = right[task.cols].conj()
    jacobian[entries, 6 + task.cols] = left[task.rows]
    jacobian = jacobian.reshape(-1, 30)
    full = jacobian.conj().T @ jacobian + 0.3 * np.eye(30)
    schur = full[:12, :12] - full[:12, 12:] @ np.linalg.solve(full[12:, 12:], full[12:, :12])
    got = reduced_hessian(lines(task)[1], Factors(left, right), 0.3)
    np.testing.assert_allclose(np.tril(got), np.tril(schur), atol=1e-10)


@quick
@given(seeds, fields)
def test_varpro_stays_exact_where_a_factor_is_nearly_of_lower_rank(seed, dtype):
    rng = np.random.default_rng(seed)
    task = random_task(rng, (12, 15), 3, dtype)
    left = gaussian(rng, (12, 3), dtype) * [1, 1e-4, 1e-8] @ np.linalg.qr(gaussian(rng, (3, 3)))[0]
    (mask, data), columns, right = dense(task), lines(task)[1], np.empty((15, 3), dtype)
    eliminate(*columns, left, 0.0, right)
    for seen, values, fitted in zip(mask.T, data.T, right.conj() @ left.T, strict=True):
        if seen.sum() > 5:
            basis = np.linalg.qr(left[seen])[0]
            projected = basis @ basis.conj().T @ values[seen]
            np.testing.assert_allclose(fitted[seen], projected, atol=1e-2)
    spectrum = np.linalg.eigvalsh(reduced_hessian(columns, Factors(left, right), 0.0))
    assert spectrum[0] > -1e-12 * spectrum[-1]


@quick
@given(seeds, fields)
def test_feasible_is_the_nearest_psd_matrix(seed, dtype):
    rng = np.random.default_rng(seed)
    matrix = Factors(*gaussian(rng, (2, 8, 2), dtype))
    values, vectors = np.linalg.eigh(matrix.dense() + matrix.dense().conj().T)
    nearest = (vectors[:, -2:] * np.maximum(values[-2:], 0) / 2) @ vectors[:, -2:].conj().T
    task = random_task(rng, (8, 8), 2, dtype, psd=True)
    np.testing.assert_allclose(feasible(task, matrix).dense(), nearest, atol=1e-10)


@pytest.mark.parametrize("rank", [7, 27, 40])
def test_rows_of_several_pieces_give_the_dense_gradient(rank):
    rng = np.random.default_rng(rank)
    task = random_task(rng, (45, 50), rank)
    (mask, data), x = dense(task), gaussian(rng, task.point_shape)
    left, right = task.factors(x)
    residual = mask * (left @ right.T - data)
    expected = np.vstack([residual @ right, residual.T @ left])
    value, gradient = task.value_and_gradient(x)
    assert value == pytest.approx(0.5 * np.sum(residual**2))
    np.testing.assert_allclose(gradient, expected, atol=1e-9)
    state = FusedState(task)
    state.place(x)
    assert state.evaluate() == pytest.approx(value, rel=1e-5)
    single = state.parts.sum(axis=0)[:-1, :rank] * state.unit * state.root
    np.testing.assert_allclose(single, expected, atol=1e-5 * np.abs(expected).max())
