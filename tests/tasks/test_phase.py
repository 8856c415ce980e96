"""The operators and the task, against dense transcriptions and finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from lrbench import Factors, InputError
from lrbench.operators.fields import DenseMap, FieldMap
from lrbench.operators.optics import CodedDiffraction, Microscope
from lrbench.support.arrays import gaussian, inner
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_problems.phase.diffraction import phase_cdp
from lrbench_problems.phase.generated import phase_complex, phase_real, phase_sparse
from lrbench_problems.ptychography.generated import ptychography

PROBLEMS = [phase_real, phase_complex, phase_sparse, phase_cdp, ptychography]
each_problem = pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
quick = settings(derandomize=True, deadline=None, max_examples=25)
sides = st.integers(1, 5)


def easy(problem, **changes):
    return problem(np.random.default_rng(0), **problem.easy | changes)


def dft(size):
    return np.exp(-2j * np.pi * np.outer(range(size), range(size)) / size) / size**0.5


def assert_is_matrix(operator, matrix, rng):
    x, field = (gaussian(rng, (size, 2), matrix.dtype) for size in matrix.shape[::-1])
    normal = matrix.conj().T @ matrix
    np.testing.assert_allclose(operator.forward(x), matrix @ x, atol=1e-12)
    np.testing.assert_allclose(operator.adjoint(field), matrix.conj().T @ field, atol=1e-12)
    np.testing.assert_allclose(operator.column_energy, normal.diagonal().real, atol=1e-12)
    solved = operator.solve_normal(matrix.conj().T @ field[:, 0])
    np.testing.assert_allclose(solved, np.linalg.lstsq(matrix, field[:, 0])[0], atol=1e-7)


@quick
@given(st.integers(1, 9), sides, st.sampled_from([float, complex]))
def test_dense_map_whether_tall_or_wide(m, n, dtype):
    rng = np.random.default_rng([m, n])
    matrix = gaussian(rng, (m, n), dtype)
    assert_is_matrix(DenseMap(matrix), matrix, rng)


@quick
@given(st.integers(1, 3), sides, sides)
def test_coded_diffraction_is_masks_then_a_dft(count, height, width):
    rng = np.random.default_rng(0)
    masks = gaussian(rng, (count, height, width), complex)
    matrix = np.vstack([np.kron(dft(height), dft(width)) * mask.ravel() for mask in masks])
    assert_is_matrix(CodedDiffraction(masks), matrix, rng)


@quick
@given(sides, sides, st.integers(9, 10), st.integers(9, 10))
def test_microscope_is_a_window_a_pupil_and_an_inverse_dft(height, width, rows, cols):
    rng = np.random.default_rng(0)
    pupil, shifts = gaussian(rng, (height, width), complex), rng.integers(-2, 3, (3, 2))

    def frame(spectrum, shift):
        top, left = shift + np.array([rows // 2 - height // 2, cols // 2 - width // 2])
        window = spectrum[top : top + height, left : left + width]
        return np.fft.ifft2(np.fft.ifftshift(pupil * window), norm="ortho").ravel()

    spectra = np.eye(rows * cols).reshape(-1, rows, cols)
    matrix = np.array([np.concatenate([frame(s, shift) for shift in shifts]) for s in spectra]).T
    operator = Microscope((rows, cols), pupil, shifts)
    assert_is_matrix(operator, matrix, rng)
    image = gaussian(rng, (rows, cols), complex)
    np.testing.assert_allclose(operator.image(operator.spectrum(image)), image, atol=1e-12)


def test_a_clear_slide_has_the_same_amplitude_on_the_camera():
    operator = Microscope((12, 12), np.ones((4, 4)), [[0, 1]])
    np.testing.assert_allclose(abs(operator.forward(operator.spectrum(np.full((12, 12), 3.0)))), 3)


@each_problem
def test_derivatives_match_finite_differences(problem):
    task, rng = easy(problem).task, np.random.default_rng(1)
    x, d = (gaussian(rng, task.point_shape, task.dtype) for _ in range(2))
    matrix = task.operator.dense()
    value, gradient = task.value_and_gradient(x)
    assert value == pytest.approx(np.sum((abs(matrix @ x[:, 0]) ** 2 - task.values) ** 2) / 2)
    (up, rising), (down, falling) = (task.value_and_gradient(x + h * d) for h in (1e-5, -1e-5))
    assert inner(gradient, d) == pytest.approx((up - down) / 2e-5, rel=1e-6)
    np.testing.assert_allclose(task.hessian(x)(d), (rising - falling) / 2e-5, rtol=1e-5, atol=1e-6)
    for t in (-2.0, 0.3, 1.0, 5.0):
        along = value + task.quartic(x, d) @ t ** np.arange(1, 5)
        assert along == pytest.approx(task.value(x + t * d))


@each_problem
def test_lifted_loss_takes_wide_unequal_factors(problem):
    task, rng = easy(problem).task, np.random.default_rng(1)
    factors = Factors(*(gaussian(rng, (task.shape[0], 3), task.dtype) for _ in range(2)))
    matrix = task.operator.dense()
    lifted = np.diag(matrix @ factors.dense() @ matrix.conj().T).real
    loss, slope = task.loss_gradient(factors)
    assert loss == pytest.approx(np.sum((lifted - task.values) ** 2) / 2)
    for implicit, weights in (
        (slope, lifted - task.values),
        (task.loss_hessian(factors)(factors), lifted),
    ):
        np.testing.assert_allclose(implicit.dense(), matrix.conj().T * weights @ matrix, atol=1e-8)


def test_error_ignores_the_phase_and_the_form_of_an_estimate():
    instance = easy(phase_cdp)
    task, truth = instance.task, instance.reference_pictures()["object"]
    x = (truth * np.exp(0.7j)).ravel()
    column = x[:, None]
    forms = [x, column, x.reshape(truth.shape), Factors(2 * column, column / 2)]
    for estimate in [*forms, column @ column.conj().T]:
        assert instance.error(task.accept(estimate)) < 1e-13
    assert instance.error(task.accept(x * (1 + 1e-11))) == pytest.approx(1e-11, rel=1e-3)
    assert instance.error(task.accept(0 * x)) == pytest.approx(1)
    assert np.isnan(instance.error(task.accept(np.nan * x)))
    np.testing.assert_allclose(instance.pictures(task.accept(x))["object"], truth, atol=1e-13)
    with pytest.raises(ValueError, match="expected"):
        task.accept(x[1:])


def test_ptychography_error_ignores_frequencies_that_no_frame_sees():
    instance = easy(ptychography)
    operator = instance.task.operator
    x = operator.spectrum(instance.reference_pictures()["object"])
    unseen = ~operator.dense().any(axis=0)
    assert unseen.any()
    assert instance.error(instance.task.accept(x + unseen)) < 1e-13


@each_problem
def test_rescaling_forgets_what_was_derived_from_the_data(problem):
    task = easy(problem).task
    start, smoothness = task.spectral_start(np.random.default_rng(0)), task.smoothness
    scaled, back = task.rescaled(1e6)
    returned = back(scaled.factors(scaled.spectral_start(np.random.default_rng(0))))
    np.testing.assert_allclose(returned.dense(), task.factors(start).dense(), atol=1e-9)
    assert scaled.smoothness == pytest.approx(smoothness)


def test_an_operator_of_ones_own_needs_only_two_products():
    dense = easy(phase_complex).task

    class Own(FieldMap):
        shape, dtype = dense.operator.shape, dense.dtype
        _forward, _adjoint = dense.operator._forward, dense.operator._adjoint

    starts = [
        task.spectral_start(np.random.default_rng(0))
        for task in (dense, PhaseRetrieval(Own(), dense.values))
    ]
    assert abs(np.vdot(*starts)) == pytest.approx(inner(starts[0], starts[0]), rel=0.02)


@pytest.mark.parametrize("model", ["gaussian", "poisson"])
def test_noise_has_the_stated_size_under_either_model(model):
    clean, noisy = (
        easy(phase_real, oversampling=3000, noise=noise, noise_model=model).task.values
        for noise in (0.0, 0.1)
    )
    assert np.linalg.norm(noisy - clean) / np.linalg.norm(clean) == pytest.approx(0.1, rel=0.04)
    assert (noisy.min() >= 0) == (model == "poisson")


def test_outliers_replace_the_stated_share():
    clean, spoiled = (easy(phase_real, outliers=share).task.values for share in (0.0, 0.05))
    assert np.mean(clean != spoiled) == 0.05


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "P", "I;16", "F"])
def test_a_picture_gives_the_same_amplitude_however_it_was_saved(mode, tmp_path):
    grey = np.random.default_rng(0).integers(0, 256, (4, 3)).astype(np.uint8)
    picture = Image.fromarray(grey.astype(np.uint16) * 257) if mode == "I;16" else None
    (picture or Image.fromarray(grey).convert(mode)).save(tmp_path / "a.tif")
    shown = easy(phase_cdp, path=tmp_path / "a.tif").reference_pictures()["object"]
    np.testing.assert_allclose(shown, grey / grey.max(), atol=1e-6)


def test_what_is_no_picture_is_refused(tmp_path):
    (tmp_path / "words.png").write_text("words")
    Image.new("L", (5, 5)).save(tmp_path / "black.png")
    for name, why in [("words.png", "cannot be read"), ("black.png", "black"), ("no.png", "exist")]:
        with pytest.raises(InputError, match=why):
            easy(ptychography, path=tmp_path / name)


@pytest.mark.parametrize(
    ("problem", "parameters"),
    [
        (phase_real, {"n": 0}),
        (phase_real, {"n": 10**9}),
        (phase_real, {"outliers": 1.0}),
        (phase_real, {"noise": -1.0, "noise_model": "poisson"}),
        (phase_real, {"noise": 1e-30, "noise_model": "poisson"}),
        (phase_sparse, {"sparsity": 501}),
        (phase_cdp, {"n": 10**6}),
        (phase_cdp, {"oversampling": 1e9}),
        (ptychography, {"leds": 10**6}),
        (ptychography, {"overlap": 1.0}),
    ],
)
def test_bad_parameters_are_refused(problem, parameters):
    with pytest.raises(InputError):
        problem(np.random.default_rng(0), **parameters)


@pytest.mark.parametrize("values", [np.ones(3), np.ones(4) * 1j, [1, 2, np.nan, 4]])
def test_bad_intensities_are_refused(values):
    with pytest.raises(InputError):
        PhaseRetrieval(np.ones((4, 2)), values)


@pytest.mark.parametrize("kind", ["matrix", "masks", "microscope"])
def test_what_lies_under_a_mask_is_never_used(kind):
    rng = np.random.default_rng(0)
    operator = {
        "matrix": DenseMap(gaussian(rng, (90, 9), complex)),
        "masks": CodedDiffraction(gaussian(rng, (10, 3, 3), complex)),
        "microscope": Microscope((3, 3), np.pad(np.ones((3, 3)), 2), [[0, 0], [0, 0]]),
    }[kind]
    x = gaussian(rng, 9, complex)
    values, hidden = abs(operator.forward(x)) ** 2, rng.random(operator.shape[0]) < 0.2
    task = PhaseRetrieval(operator, np.ma.array(np.where(hidden, 1e6, values), mask=hidden))
    assert task.objective(task.accept(x)) < 1e-20
    kept = operator.dense()[~hidden]
    normal = task.operator.adjoint(task.operator.forward(np.eye(9, dtype=complex)))
    np.testing.assert_allclose(normal, kept.conj().T @ kept, atol=1e-10)
