"""One step of each method against a dense transcription of its paper, and the #-operators."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import drive, errors
from lrbench import Skip
from lrbench.operators.stored import Stored
from lrbench.support.arrays import gaussian, inner
from lrbench.tasks import Completion, Sensing
from lrbench_algorithms.low_rank.factored.fgd import fgd
from lrbench_algorithms.low_rank.non_euclidean.nuclear_gd import nuclear_gd
from lrbench_algorithms.low_rank.non_euclidean.nuclear_gd_full import nuclear_gd_full
from lrbench_algorithms.low_rank.non_euclidean.sharp import nuclear_sharp, spectral_sharp
from lrbench_algorithms.low_rank.non_euclidean.spectral_gd import spectral_gd
from lrbench_algorithms.low_rank.starts import initial_point
from lrbench_problems.sensing.generated import sensing, sensing_psd
from lrbench_problems.sensing.tomography import tomography

quick = settings(derandomize=True, deadline=None, max_examples=25)
fields = pytest.mark.parametrize("dtype", [float, complex])
# A small point makes ‖∇f‖ the larger term in the theorems' steps, a large one L‖X‖.
sizes = pytest.mark.parametrize("size", [0.01, 1.0])


def two(matrix):
    return np.linalg.norm(matrix, 2)


def nuclear(matrix):
    return np.linalg.norm(matrix, "nuc")


def star(matrix):
    """Hsieh's (II.1)."""
    p, s, rh = np.linalg.svd(matrix)
    return s[0] * np.outer(p[:, 0], rh[0])


def infinity(matrix):
    """Hsieh's (II.2)."""
    p, s, rh = np.linalg.svd(matrix, full_matrices=False)
    return s.sum() * p @ rh


class Case:
    """Least squares on stored matrices, with its gradient written out."""

    def __init__(self, dtype, *, psd, size=1.0, rank=2):
        rng, shape = np.random.default_rng(0), (6, 6 if psd else 5)
        self.matrices, self.values = gaussian(rng, (40, *shape), dtype), gaussian(rng, 40, dtype)
        operator = Stored(shape, self.matrices.conj().reshape(40, -1))
        self.task = Sensing(operator, self.values, rank, psd=psd)
        self.x = size * gaussian(rng, self.task.point_shape, dtype)
        self.u, self.v = self.task.factors(self.x)
        self.matrix, self.smoothness = self.u @ self.v.conj().T, 40
        self.slope = self.gradient(self.matrix)

    def gradient(self, matrix):
        terms = zip(self.matrices, self.values, strict=True)
        slope = sum((np.vdot(a, matrix) - y) * a for a, y in terms)
        return (slope + slope.conj().T) / 2 if self.task.psd else slope

    def steps(self, method, count=1, **options):
        seen = []

        def stop(iteration, estimate):
            seen.append(self.task.point(estimate))
            return iteration >= count

        drive(method, self.task, stop, start=self.x, **options)
        return seen[-1]

    def check(self, method, change, **options):
        np.testing.assert_allclose(self.steps(method, **options) - self.x, change, rtol=1e-7)


@quick
@given(st.integers(0, 99), st.integers(1, 6), st.integers(1, 6), st.sampled_from([float, complex]))
def test_each_sharp_operator_is_the_maximiser(seed, rows, columns, dtype):
    rng = np.random.default_rng(seed)
    slope = gaussian(rng, (rows, 3), dtype) @ gaussian(rng, (3, columns), dtype)
    for sharp, size, dual in (
        (nuclear_sharp(slope, rng), nuclear, two),
        (spectral_sharp(slope), two, nuclear),
    ):
        best = inner(slope, sharp) - size(sharp) ** 2 / 2
        assert best == pytest.approx(dual(slope) ** 2 / 2)  # the bound from Hölder's inequality
        for scale in (1e-3, 0.1, 10):
            other = sharp + scale * gaussian(rng, slope.shape, dtype)
            assert inner(slope, other) - size(other) ** 2 / 2 <= best
    assert np.linalg.matrix_rank(spectral_sharp(slope)) == min(3, rows, columns)


@fields
def test_the_nuclear_operator_of_a_large_image_needs_no_full_decomposition(dtype, monkeypatch):
    rng, svd = np.random.default_rng(0), np.linalg.svd
    image = gaussian(rng, (80, 90), dtype)
    expected = star(image)

    def thin(matrix, **options):
        assert min(matrix.shape) == 1
        return svd(matrix, **options)

    monkeypatch.setattr(np.linalg, "svd", thin)
    monkeypatch.delattr(np.linalg, "eigh")
    assert two(nuclear_sharp(image, rng) - expected) < 1e-2 * two(expected)


def test_the_sharp_of_zero_is_zero():
    assert not nuclear_sharp(np.zeros((3, 2)), np.random.default_rng(0)).any()
    assert not spectral_sharp(np.zeros((3, 2))).any()


@fields
@sizes
def test_algorithm_1_with_the_step_of_theorem_1(dtype, size):
    c = Case(dtype, psd=True, size=size)
    step = min(1 / (c.smoothness * two(c.matrix)), 1 / two(c.slope)) / 4
    c.check(nuclear_gd, -step * star(c.slope @ c.u), rule="theorem")


@fields
def test_algorithm_2_acts_on_the_image(dtype):
    c = Case(dtype, psd=True, rank=1)
    c.task.image_shape = (2, 3)
    step = min(1 / (c.smoothness * two(c.matrix)), 1 / two(c.slope)) / 4
    c.check(nuclear_gd, -step * star((c.slope @ c.u).reshape(2, 3)).reshape(6, 1), rule="theorem")


@fields
@sizes
def test_algorithm_3_with_the_step_of_theorem_2(dtype, size):
    c = Case(dtype, psd=True, size=size)
    projector = c.u @ np.linalg.pinv(c.u)
    step = 1 / (16 * (c.smoothness * two(c.matrix) + two(star(c.slope) @ projector)))
    c.check(nuclear_gd_full, -step * star(c.slope) @ c.u, rule="theorem")


@fields
@sizes
def test_algorithm_4_with_the_step_of_theorem_3(dtype, size):
    c = Case(dtype, psd=True, size=size)
    leading = np.linalg.svd(c.slope, compute_uv=False)[:2].sum()
    step = min(1 / (4 * c.smoothness * two(c.matrix)), 1 / leading) / 4
    c.check(spectral_gd, -step * infinity(c.slope @ c.u), rule="theorem")


@fields
def test_the_lifted_steps_v3_and_v4(dtype):
    c = Case(dtype, psd=False)
    parts = c.slope @ c.v, c.slope.conj().T @ c.u
    step = 2 / (c.smoothness * two(c.x) ** 2)
    c.check(nuclear_gd, -step / 2 * star(np.vstack(parts)), rule="fixed")
    c.check(spectral_gd, -step / 2 * infinity(np.vstack(parts)), rule="fixed", step=2)
    blocks = np.vstack([infinity(part) for part in parts])
    c.check(spectral_gd, -step / 2 * blocks, rule="fixed", step=2, blockwise=True)


@fields
def test_algorithm_3_lifted_uses_a_maximiser(dtype):
    c = Case(dtype, psd=False)

    def lift(corner):
        return np.block([[np.zeros((6, 6)), corner], [corner.conj().T, np.zeros((5, 5))]])

    slope, sharp = lift(c.slope / 2), lift(star(c.slope) / 4)
    assert inner(slope, sharp) - nuclear(sharp) ** 2 / 2 == pytest.approx(two(slope) ** 2 / 2)
    c.check(nuclear_gd_full, -2 / (c.smoothness * two(c.x) ** 2) * sharp @ c.x, rule="fixed")


@fields
@pytest.mark.parametrize("rule", ["fixed", "adaptive"])
def test_fgd_follows_equation_8_and_appendix_i(dtype, rule):
    c = Case(dtype, psd=True)
    u, step = c.u, 1 / (16 * (c.smoothness * two(c.matrix) + two(c.slope)))
    for _ in range(3):
        slope = c.gradient(u @ u.conj().T)
        if rule == "adaptive":
            step = 1 / (16 * (c.smoothness * two(u) ** 2 + two(slope @ u @ np.linalg.pinv(u))))
        u = u - step * slope @ u
    np.testing.assert_allclose(c.steps(fgd, 3, step=1 / 16, rule=rule, safeguard=False), u)


def test_fgd_projects_onto_the_unit_ball():
    task = tomography(np.random.default_rng(0), qubits=3).task
    u = 0.99 * task.spectral_start(np.random.default_rng(0))
    task.values = 3 * task.values
    slope = task.loss_gradient(task.factors(u))[1].dense()
    moved = u - slope @ u / (task.smoothness * two(u) ** 2 + two(slope))
    seen = []
    drive(fgd, task, lambda k, x: seen.append(x.left) or k >= 1, step=1, safeguard=False, start=u)
    assert np.linalg.norm(moved) > 1.01
    np.testing.assert_allclose(seen[1], moved / np.linalg.norm(moved))


@fields
def test_the_start_of_equation_12(dtype):
    c = Case(dtype, psd=True)
    at_zero, corner = c.gradient(np.zeros((6, 6))), np.diag([1.0, 0, 0, 0, 0, 0])
    values, vectors = np.linalg.eigh(-at_zero / np.linalg.norm(at_zero - c.gradient(corner)))
    expected = vectors[:, -2:] * np.maximum(values[-2:], 0) @ vectors[:, -2:].conj().T
    u = initial_point(c.task, np.random.default_rng(0), "fgd")
    np.testing.assert_allclose(u @ u.conj().T, expected)


def test_that_start_survives_an_unobserved_first_entry():
    task = Completion((2, 2), 1, [0, 1, 1], [1, 0, 1], [2.0, 2.0, 4.0])
    x = initial_point(task, np.random.default_rng(0), "fgd")
    assert task.value(x) < task.value(0 * x) / 2


@pytest.mark.parametrize("problem", [sensing, sensing_psd, tomography])
def test_the_convex_start_is_closer_than_the_spectral_one(problem):
    instance = problem(np.random.default_rng(0), **problem.easy)
    convex, spectral = (
        errors(fgd, instance, iterations=0, start=s) for s in ("convex", "spectral")
    )
    assert convex[0] < 0.7 * spectral[0]


@pytest.mark.parametrize("method", [nuclear_gd, nuclear_gd_full, spectral_gd])
@pytest.mark.parametrize("problem", [sensing, sensing_psd])
def test_the_theorems_steps_converge_and_the_defaults_are_faster(method, problem):
    instance = problem(np.random.default_rng(0), n=6, rank=2, oversampling=20)
    slow, fast = (
        errors(method, instance, tol=1e-3, iterations=3000, rule=r) for r in ("theorem", "adaptive")
    )
    assert max(slow[-1], fast[-1]) <= 1e-3
    assert len(fast) < len(slow)


@pytest.mark.parametrize("method", [nuclear_gd, spectral_gd])
def test_sharp_steps_reach_the_constrained_optimum(method):
    task = tomography(np.random.default_rng(0), qubits=3, rank=2, m=60).task
    task.values = 2 * task.values  # the bound on the trace now binds
    reached = {}
    for each in (method, fgd):
        drive(each, task, lambda k, x, each=each: reached.update({each: task.loss(x)}) or k >= 300)
    assert reached[method] == pytest.approx(reached[fgd], 1e-8)


def test_algorithm_3_says_why_it_cannot_take_a_ridge():
    c = Case(float, psd=True)
    with pytest.raises(Skip, match="ridge"):
        next(
            nuclear_gd_full(Sensing(c.task.operator, c.values, 2, ridge=1), np.random.default_rng())
        )
