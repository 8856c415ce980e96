"""Steps of the manifold, projection, convex and saddle methods, against dense transcriptions."""

import numpy as np
import pytest
from scipy import linalg, optimize

from helpers import drive
from lrbench.support.arrays import gaussian
from lrbench_algorithms.completion.lmafit import lmafit
from lrbench_algorithms.completion.projected_gd import projected_gd
from lrbench_algorithms.completion.scaled_asd import scaled_asd
from lrbench_algorithms.low_rank.convex.frank_wolfe import frank_wolfe
from lrbench_algorithms.low_rank.convex.sketchy_cgm import sketchy_cgm
from lrbench_algorithms.low_rank.factored.scaled_gd import precgd, scaled_gd
from lrbench_algorithms.low_rank.manifold.optspace import optspace
from lrbench_algorithms.low_rank.manifold.riemannian_cg import riemannian_cg
from lrbench_algorithms.low_rank.manifold.riemannian_trust_region import riemannian_trust_region
from lrbench_algorithms.low_rank.projection.niht import niht
from lrbench_algorithms.low_rank.projection.rsvp import rsvp
from lrbench_algorithms.low_rank.saddle.cubic_newton import cubic_newton
from lrbench_algorithms.low_rank.saddle.negative_curvature import negative_curvature
from lrbench_algorithms.low_rank.saddle.noisy_gd import noisy_gd
from lrbench_algorithms.low_rank.saddle.perturbed_agd import perturbed_agd
from lrbench_algorithms.low_rank.saddle.perturbed_gd import perturbed_gd
from lrbench_algorithms.low_rank.saddle.trust_region import trust_region
from lrbench_algorithms.low_rank.starts import initial_point
from lrbench_algorithms.sensing import sgd_kernels
from lrbench_algorithms.sensing.admira import admira
from lrbench_algorithms.sensing.nuclear_admm import nuclear_admm
from lrbench_algorithms.sensing.regularized_gd import regularized_gd
from lrbench_algorithms.sensing.sgd import sgd
from lrbench_algorithms.sensing.subgradient import subgradient
from lrbench_problems.completion.generated import completion, completion_psd
from lrbench_problems.sensing.deconvolution import blind_deconvolution
from lrbench_problems.sensing.factorization import factorization
from lrbench_problems.sensing.generated import sensing, sensing_psd

N1, N2, R = 14, 12, 2


def iterates(algorithm, task, count, **options):
    seen = []
    drive(algorithm, task, lambda k, estimate: seen.append(estimate) or k == count, **options)
    assert len(seen) == count + 1
    return seen


def same(estimate, matrix, tol=1e-9):
    assert linalg.norm(estimate.dense() - matrix) <= tol * linalg.norm(matrix)


def h(matrix):
    return matrix.conj().T


def svd(matrix, rank=R):
    u, s, vh = linalg.svd(matrix)
    return u[:, :rank], s[:rank], h(vh[:rank])


def best(matrix, rank=R):
    u, s, v = svd(matrix, rank)
    return u * s @ h(v)


def derivative(function, x, delta=1e-5):
    """The gradient of a real function by central differences."""
    gradient = np.zeros_like(x)
    for unit in (1, 1j) if np.iscomplexobj(x) else (1,):
        for index in np.ndindex(x.shape):
            step = np.zeros_like(x)
            step[index] = unit * delta
            gradient[index] += unit * (function(x + step) - function(x - step)) / (2 * delta)
    return gradient


class Dense:
    """A completion task as a mask and a matrix."""

    def __init__(self, task):
        self.task, self.mask = task, np.zeros(task.shape)
        self.mask[task.rows, task.cols] = 1
        self.data = np.zeros(task.shape, task.dtype)
        self.data[task.rows, task.cols] = task.values
        self.p = self.mask.mean()

    def gradient(self, matrix):
        return self.mask * matrix - self.data

    def loss(self, matrix):
        return linalg.norm(self.gradient(matrix)) ** 2 / 2


def sampled(field):
    rng = np.random.default_rng(1)
    return Dense(completion(rng, n=N1, n2=N2, rank=R, m=125, kappa=1.5, field=field).task)


@pytest.fixture(params=["real", "complex"])
def dense(request):
    return sampled(request.param)


def test_projected_gd_is_zhengs_algorithm_2(dense):
    mu, weight, eta = 1.0, 0.5, 0.7
    u, s, v = svd(dense.data / dense.p)
    z0 = np.vstack([u, v]) * np.sqrt(s)
    bound = np.sqrt(2 * mu * R / min(N1, N2)) * linalg.norm(z0, 2)

    def clip(z):
        return z * np.minimum(1, bound / linalg.norm(z, axis=1, keepdims=True))

    z, signs = clip(z0), np.diag([1] * N1 + [-1] * N2)
    m = dense.gradient(z[:N1] @ h(z[N1:])) / dense.p
    lifted = np.block([[np.zeros((N1, N1)), m], [h(m), np.zeros((N2, N2))]])
    gradient = lifted @ z + weight * signs @ z @ h(z) @ signs @ z
    z = clip(z - eta / linalg.norm(z0, 2) ** 2 * gradient)
    got = iterates(projected_gd, dense.task, 1, step=eta, rule="fixed", coherence=mu)
    same(got[1], z[:N1] @ h(z[N1:]))


def test_projected_gd_clips_a_long_row(dense):
    start = dense.task.spectral_start(np.random.default_rng(0))
    start[0] *= 100
    guess = initial_point(dense.task, np.random.default_rng(0), "power")
    bound = np.sqrt(2 * R / N2) * linalg.norm(guess, 2)
    got = iterates(projected_gd, dense.task, 3, coherence=1.0, start=start)
    assert np.allclose(got[0].left[0], start[0] * bound / linalg.norm(start[0]))
    assert max(linalg.norm(np.vstack(x), axis=1).max() for x in got) <= bound * (1 + 1e-12)


def hinge(squares, limit):
    return np.sum(limit * np.maximum(squares / limit - 1, 0) ** 2)


def check_regularized_step(task, penalty):
    guess = initial_point(task, np.random.default_rng(0), "power")
    left, start = task.factors(guess).left, 3 * guess
    start[0] *= 4
    scale, size = 0.125 * task.smoothness * linalg.norm(left, 2) ** 2, linalg.norm(left) ** 2
    push = scale * derivative(lambda x: penalty(*task.factors(x), size), start)
    gradient = derivative(task.value, start)
    assert linalg.norm(push) > 0.01 * linalg.norm(gradient)
    x = start - 0.01 / (task.smoothness * linalg.norm(guess, 2) ** 2) * (gradient + push)
    got = iterates(regularized_gd, task, 1, step=0.01, rule="fixed", coherence=1.1, start=start)
    same(got[1], task.factors(x).dense(), 1e-7)


def test_regularized_gd_on_entries(dense):
    def penalty(u, v, d):
        norms = sum(hinge(linalg.norm(side) ** 2, 2 * d) for side in (u, v))
        rows = [hinge(linalg.norm(side, axis=1) ** 2, 2 * 1.1 * d / len(side)) for side in (u, v)]
        return norms + sum(rows)

    check_regularized_step(dense.task, penalty)


def test_regularized_gd_on_convolutions():
    task = blind_deconvolution(np.random.default_rng(1), n=6, n2=5, m=60).task
    fourier = linalg.dft(60, scale="sqrtn")[:, :6]

    def penalty(filter_, message, d):
        peaks = hinge(np.abs(fourier @ filter_) ** 2, 8 * 1.1**2 * d / 60)
        assert peaks > 0
        return peaks + sum(hinge(linalg.norm(side) ** 2, 2 * d) for side in (filter_, message))

    check_regularized_step(task, penalty)


def test_scaled_gd(dense):
    (u, v), moved = iterates(scaled_gd, dense.task, 1, rule="fixed")
    g = dense.gradient(u @ h(v)) / dense.p
    u, v = u - 0.5 * g @ v @ linalg.inv(h(v) @ v), v - 0.5 * h(g) @ u @ linalg.inv(h(u) @ u)
    same(moved, u @ h(v))


def test_precgd_damps_by_the_root_of_the_loss():
    task = sensing_psd(np.random.default_rng(1), n=6, rank=1, fit_rank=3, m=90).task
    got, matrices = iterates(precgd, task, 3, rule="fixed", step=0.2), matrices_of(task)
    x, gain = got[0].left, task.smoothness
    for estimate in got[1:]:
        residual = np.tensordot(matrices, x @ x.T) - task.values
        gradient = np.tensordot(residual, matrices + matrices.mT, 1) @ x / (2 * gain)
        damping = linalg.norm(residual) / gain**0.5
        x = x - 0.2 * gradient @ linalg.inv(x.T @ x + damping * np.eye(3))
        same(estimate, x @ x.T)


def matrices_of(task):
    """The Aᵢ of a real sensing task, by measuring each unit matrix."""
    (n1, n2), forward = task.shape, task.operator.forward
    units = [forward(np.eye(n1)[:, [i]], np.eye(n2)[:, [j]]) for i, j in np.ndindex(n1, n2)]
    return np.transpose(units).reshape(-1, n1, n2)


def test_subgradient_descends_the_l1_loss_with_falling_steps():
    task = sensing(np.random.default_rng(1), n=5, n2=4, rank=R, m=90, outliers=0.1).task
    x, matrices = np.random.default_rng(2).normal(size=(9, R)), matrices_of(task)

    def loss(x):
        u, v = x[:5], x[5:]
        misfit = abs(np.tensordot(matrices, u @ v.T) - task.values).sum()
        return misfit + 0.1 * 90 * linalg.norm(u.T @ u - v.T @ v)

    eta = np.median(abs(task.values)) / (90 * linalg.norm(x, 2) ** 2)
    for k, estimate in enumerate(iterates(subgradient, task, 4, decay=0.8, start=x.copy())[1:]):
        x = x - eta * 0.8**k * derivative(loss, x, 1e-7)
        same(estimate, x[:5] @ x[5:].T, 1e-5)


def test_scaled_asd_is_tanner_and_weis_algorithm(dense):
    got = iterates(scaled_asd, dense.task, 4)
    x, y = got[0].left, h(got[0].right)
    for estimate in got[1:]:
        g = dense.gradient(x @ y) @ h(y)
        d = -g @ linalg.inv(y @ h(y))
        x = x - np.vdot(g, d).real / linalg.norm(dense.mask * (d @ y)) ** 2 * d
        g = h(x) @ dense.gradient(x @ y)
        d = -linalg.inv(h(x) @ x) @ g
        y = y - np.vdot(g, d).real / linalg.norm(dense.mask * (x @ d)) ** 2 * d
        same(estimate, x @ y)


def test_lmafit_is_nonlinear_sor(dense):
    x, y, omega, delta, undone = np.zeros((N1, R)), np.eye(R, N2), 1.0, 1.0, 0
    for estimate in iterates(lmafit, dense.task, 25)[1:]:
        z = omega * (x @ y - dense.gradient(x @ y)) + (1 - omega) * x @ y
        new_x = z @ h(y)
        new_y = linalg.pinv(h(new_x) @ new_x) @ h(new_x) @ z
        ratio = (dense.loss(new_x @ new_y) / dense.loss(x @ y)) ** 0.5
        if ratio >= 1:
            omega, delta, undone = 1.0, 0.1 * max(omega - 1, delta), undone + 1
        else:
            x, y = new_x, new_y
            if ratio > 0.7:
                delta = max(delta, 0.25 * (omega - 1))
                omega += delta
        same(estimate, x @ y, 1e-7)
    assert undone


@pytest.mark.parametrize("kind", ["real", "complex", "psd"])
def test_sgd_visits_each_entry_once(kind):
    psd = kind == "psd"
    rng = np.random.default_rng(1)
    task = completion_psd(rng, n=N1, rank=R, m=80).task if psd else sampled(kind).task
    task.ridge = 0.3
    got = iterates(sgd, task, 1, rule="fixed")
    rng = np.random.default_rng(0)
    x = task.spectral_start(rng)
    firsts, seconds = task.rows, task.cols + (0 if psd else N1)
    visits = np.bincount(np.concatenate([firsts, seconds]))
    eta = 0.5 / np.mean(linalg.norm(x[firsts], axis=1) ** 2 + linalg.norm(x[seconds], axis=1) ** 2)
    shuffle = rng.permutation(len(firsts))
    runs = np.split(shuffle, range(sgd_kernels.RUN, len(shuffle), sgd_kernels.RUN))
    for k in np.concatenate([runs[run] for run in rng.permutation(len(runs))]):
        i, j, gradient = firsts[k], seconds[k], np.zeros_like(x)
        residual = x[i] @ x[j].conj() - task.values[k]
        gradient[i] += residual * x[j] + task.point_ridge / visits[i] * x[i]
        gradient[j] += np.conj(residual) * x[i] + task.point_ridge / visits[j] * x[j]
        x = x - eta * gradient
    same(got[1], task.factors(x).dense())


def test_sgd_on_batches():
    task = sensing(np.random.default_rng(1), n=5, n2=4, rank=R, m=60).task
    (u, v), moved = iterates(sgd, task, 1, rule="fixed", batches=3)
    eta = 0.5 * 3 / (60 * linalg.norm(np.vstack([u, v]), 2) ** 2)
    labels = np.random.default_rng(0).permutation(60) % 3
    for batch in range(3):
        rows, values = task.operator.rows[labels == batch], task.values[labels == batch]
        g = (rows.T @ (rows @ (u @ v.T).ravel() - values)).reshape(5, 4)
        u, v = u - eta * g @ v, v - eta * g.T @ u
    same(moved, u @ v.T)


def test_optspace_follows_geodesics(dense):
    def core(left, right):
        design = np.kron(left, right.conj()) * dense.mask.reshape(-1, 1)
        return linalg.lstsq(design, dense.data.ravel())[0].reshape(R, R)

    def geodesic(span, gradient, eta):
        u, s, v = svd(-(np.eye(len(span)) - span @ h(span)) @ gradient)
        return (span @ v * np.cos(s * eta) + u * np.sin(s * eta)) @ h(v)

    left, _, right = svd(dense.data)
    s = core(left, right)
    g, eta = dense.gradient(left @ s @ h(right)), 1 / (dense.p * linalg.norm(s, 2) ** 2)
    left, right = geodesic(left, g @ right @ h(s), eta), geodesic(right, h(g) @ left @ s, eta)
    got = iterates(optspace, dense.task, 1, rule="fixed", inner_tol=1e-12)
    same(got[1], left @ core(left, right) @ h(right))


def test_optspace_trims_a_full_row():
    instance = completion(np.random.default_rng(1), n=30, rank=R, m=250, pattern="power-law")
    dense = Dense(instance.task)
    rows, cols = (dense.mask.sum(axis) <= 2 * 250 / 30 for axis in (1, 0))
    assert not rows.all()
    same(iterates(optspace, dense.task, 0)[0], best(dense.data * np.outer(rows, cols) / dense.p))


def tangent(at, matrix):
    u, _, v = svd(at)
    return u @ h(u) @ matrix + matrix @ v @ h(v) - u @ h(u) @ matrix @ v @ h(v)


def transported(old, new, vector):
    """Each of a tangent vector's three parts, projected onto the same kind of part at `new`."""

    def projectors(at):
        u, _, v = svd(at)
        p, q = u @ h(u), v @ h(v)
        return [(p, q), (np.eye(N1) - p, q), (p, np.eye(N2) - q)]

    pairs = zip(projectors(old), projectors(new), strict=True)
    return sum(p @ a @ vector @ b @ q for (a, b), (p, q) in pairs)


def test_riemannian_cg_is_lrgeomcg(dense):
    got = iterates(riemannian_cg, dense.task, 8)
    x, old, direction, before, conjugate = got[0].dense(), None, 0, None, 0
    for estimate in got[1:]:
        gradient, carried = tangent(x, dense.gradient(x)), 0
        if before is not None:
            overlap = np.vdot(gradient, transported(old, x, before)).real
            if abs(overlap) < 0.1 * linalg.norm(gradient) ** 2:
                beta = (linalg.norm(gradient) ** 2 - overlap) / linalg.norm(before) ** 2
                carried, conjugate = beta * transported(old, x, direction), conjugate + 1
        old, direction, before = x, carried - gradient, gradient
        seen = dense.mask * direction
        x = best(x - np.vdot(seen, dense.gradient(x)).real / linalg.norm(seen) ** 2 * direction)
        same(estimate, x)
    assert 0 < conjugate < 7


def test_riemannian_trust_region_takes_the_newton_step():
    dense = sampled("real")
    start = dense.task.point(iterates(riemannian_cg, dense.task, 4)[-1])
    got = iterates(riemannian_trust_region, dense.task, 1, start=start, inner_tol=1e-12)
    x = got[0].dense()
    units = np.eye(N1 * N2).reshape(-1, N1, N2)
    basis = linalg.orth(np.array([tangent(x, unit).ravel() for unit in units]), rcond=1e-8)

    def gradient(at):
        return basis.T @ tangent(at, dense.gradient(at)).ravel()

    steps = 1e-5 * basis.T.reshape(-1, N1, N2)
    hessian = np.array([gradient(best(x + s)) - gradient(best(x - s)) for s in steps]) / 2e-5
    same(got[1], best(x - (basis @ linalg.solve(hessian, gradient(x))).reshape(N1, N2)), 1e-8)


def test_rsvp_projects_onto_a_sketch(dense):
    got = iterates(rsvp, dense.task, 2, rule="fixed", extra=1)
    rng, x = np.random.default_rng(0), np.zeros((N1, N2))
    for estimate in got[1:]:
        target = x - 0.75 / dense.p * dense.gradient(x)
        sketch = gaussian(rng, (N2, R + 1), dense.task.dtype)
        if x.any():
            sketch[:, :R] = svd(x)[2]
        span = linalg.orth(target @ h(target) @ target @ sketch)
        same(estimate, x := best(span @ h(span) @ target))


def test_niht_normalises_its_step(dense):
    got = iterates(niht, dense.task, 2, rule="fixed")
    same(got[1], x := best(dense.data / dense.p))
    u = svd(x)[0]
    part = u @ h(u) @ dense.gradient(x)
    step = linalg.norm(part) ** 2 / linalg.norm(dense.mask * part) ** 2
    same(got[2], best(x - step * dense.gradient(x)))


def test_admira_merges_fits_and_prunes(dense):
    x, held = np.zeros((N1, N2)), []

    def atoms(matrix, count):
        u, _, v = svd(matrix, count)
        return [np.outer(u[:, k], v[:, k].conj()).ravel() for k in range(count)]

    for estimate in iterates(admira, dense.task, 3)[1:]:
        merged = np.array(atoms(dense.gradient(x), 2 * R) + held).T
        weights = linalg.lstsq(merged * dense.mask.reshape(-1, 1), dense.data.ravel())[0]
        same(estimate, x := best((merged @ weights).reshape(N1, N2)))
        held = atoms(x, R)


@pytest.mark.parametrize("ridge", [0.0, 20.0])
def test_nuclear_admm_is_zhengs_dual_admm(ridge):
    task = sensing(np.random.default_rng(1), n=7, n2=6, rank=R, m=30).task
    task.ridge, rows, b = ridge, task.operator.rows, task.values
    eta = 0.2 * linalg.norm((rows.T @ b).reshape(7, 6) / 30, 2)
    x, v = np.zeros((2, 7, 6))
    for estimate in iterates(nuclear_admm, task, 4, inner_tol=1e-13)[1:]:
        system = ridge * np.eye(30) + eta * rows @ rows.T
        spread = (rows.T @ linalg.solve(system, b + rows @ (eta * v - x).ravel())).reshape(7, 6)
        p, s, q = svd(spread + x / eta, 6)
        v = p * np.minimum(s, 1) @ q.T
        same(estimate, x := x + eta * (spread - v))


def hazan(dense, radius, count):
    x = np.zeros((N1, N2))
    for k in range(count):
        u, _, v = svd(-dense.gradient(x), 1)
        x = (1 - 2 / (k + 2)) * x + 2 / (k + 2) * radius * u @ h(v)
    return x


def test_frank_wolfe_is_hazans_algorithm(dense):
    got = iterates(frank_wolfe, dense.task, 30, radius=9.0, rule="fixed")
    for count in (1, 2, 30):
        same(got[count], hazan(dense, 9.0, count), 1e-7)


def test_sketchy_cgm_reconstructs_the_frank_wolfe_iterate(dense):
    rng, x = np.random.default_rng(0), hazan(dense, 9.0, 12)
    omega = linalg.orth(gaussian(rng, (N2, 2 * R + 1), dense.task.dtype))
    psi = h(linalg.orth(gaussian(rng, (N1, 4 * R + 3), dense.task.dtype)))
    q = linalg.orth(x @ omega)
    got = iterates(sketchy_cgm, dense.task, 12, radius=9.0, rule="fixed")
    same(got[12], q @ best(linalg.pinv(psi @ q) @ psi @ x), 1e-7)


class Warmup:
    """½‖xxᵀ − M‖² for a vector x, with its derivatives in closed form."""

    def __init__(self):
        self.task = factorization(
            np.random.default_rng(1), n=6, rank=3, fit_rank=1, kappa=4, psd=True
        ).task
        self.matrix = self.task.values.reshape(6, 6)
        values, vectors = linalg.eigh(self.matrix)
        self.minimum, self.saddle = (vectors[:, [k]] * values[k] ** 0.5 for k in (-1, -2))
        self.length, self.eta = values[-1] ** 0.5, 1 / (4 * values[-1])
        self.near = self.minimum + 0.1 * np.random.default_rng(2).standard_normal((6, 1))

    def value(self, x):
        return linalg.norm(x @ x.T - self.matrix) ** 2 / 2

    def gradient(self, x):
        return 2 * (x @ x.T - self.matrix) @ x

    def hessian(self, x):
        return 2 * (linalg.norm(x) ** 2 * np.eye(6) + 2 * x @ x.T - self.matrix)

    def first_noise(self):
        noise = np.random.default_rng(0).standard_normal((6, 1))
        return noise / linalg.norm(noise)


@pytest.fixture
def f():
    return Warmup()


def test_perturbed_gd_perturbs_only_a_flat_point(f):
    x = f.saddle + 1e-3 * f.length * f.first_noise()
    for start, perturbed in ((f.saddle, x), (f.near, f.near)):
        moved = iterates(perturbed_gd, f.task, 1, start=start)[1].left
        assert np.allclose(moved, perturbed - f.eta * f.gradient(perturbed), 0, 1e-12)


def test_noisy_gd_adds_noise_to_the_gradient(f):
    noise = 0.05 * f.length / f.eta * f.first_noise()
    moved = iterates(noisy_gd, f.task, 1, start=f.near, noise=0.05, rule="fixed")[1].left
    assert np.allclose(moved, f.near - f.eta * (f.gradient(f.near) + noise), 0, 1e-12)


def test_perturbed_agd_accelerates_and_exploits_curvature(f):
    x, v, jumps = f.saddle + 1e-3 * f.length * f.first_noise(), np.zeros((6, 1)), 0
    gamma = 0.1**2 / f.eta
    reach = gamma / 4 * f.eta * f.length
    for got in iterates(perturbed_agd, f.task, 12, start=f.saddle, rule="fixed", momentum=0.9)[1:]:
        y = x + 0.9 * v
        if f.value(x) < f.value(y) + np.vdot(f.gradient(y), x - y) - gamma / 2 * np.vdot(
            x - y, x - y
        ):
            if linalg.norm(v) < reach:
                jump = reach * v / linalg.norm(v)
                x, jumps = min(x + jump, x - jump, key=f.value), jumps + 1
            v = 0 * v
        else:
            x, v = y - f.eta * f.gradient(y), y - f.eta * f.gradient(y) - x
        assert np.allclose(got.left, x, 0, 1e-10)
    assert jumps


def test_negative_curvature_steps_along_the_lowest_eigenvector(f):
    values, vectors = linalg.eigh(f.hessian(f.saddle))
    step = iterates(negative_curvature, f.task, 1, start=f.saddle)[1].left - f.saddle
    expected = 2 * abs(values[0]) * f.eta * f.length * vectors[:, [0]]
    assert np.allclose(step @ step.T, expected @ expected.T, 0, 1e-6)


def test_trust_region_takes_the_newton_step_or_stops_at_the_boundary(f):
    gradient = f.gradient(f.near)
    inside = iterates(trust_region, f.task, 1, start=f.near, inner_tol=1e-12)[1].left
    assert np.allclose(inside, f.near - linalg.solve(f.hessian(f.near), gradient), 0, 1e-10)
    short = iterates(trust_region, f.task, 1, start=f.near, radius=1e-3)[1].left
    assert np.allclose(short, f.near - 1e-3 * f.length * gradient / linalg.norm(gradient), 0, 1e-12)


def test_cubic_newton_minimises_its_model_where_the_hessian_is_indefinite(f):
    x, weight = 0.8 * f.saddle + 0.1 * f.near, 4 / (f.eta * f.length)
    gradient, hessian = f.gradient(x)[:, 0], f.hessian(x)
    assert linalg.eigvalsh(hessian)[0] < 0

    def model(s):
        return gradient @ s + s @ hessian @ s / 2 + weight * linalg.norm(s) ** 3 / 6

    starts = np.random.default_rng(3).standard_normal((5, 6))
    step = min((optimize.minimize(model, s, tol=1e-10).x for s in starts), key=model)
    moved = iterates(cubic_newton, f.task, 1, start=x, weight=4.0, inner_tol=1e-12)[1].left
    assert np.allclose(moved - x, step[:, None], 0, 1e-6)
