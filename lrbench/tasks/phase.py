"""Phase retrieval: a signal from the intensities of its linear measurements."""

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from lrbench.errors import require
from lrbench.estimates import Factors
from lrbench.linalg.partial import top_eigh
from lrbench.operators.counter import tally
from lrbench.operators.fields import DenseMap, FieldMap
from lrbench.operators.implicit import Implicit
from lrbench.operators.kept_rows import KeptRows
from lrbench.operators.optics import FrameMap, Microscope
from lrbench.support.arrays import Array, Rng, as_numpy, double, frozen, inner, norm
from lrbench.tasks.calibrated import Calibrated
from lrbench.tasks.low_rank import LowRank
from lrbench.tasks.observed import observed_values, without_gaps

# The ε of the weights (y − 1)/(y + ε). The overlap is best at 0, where Lanczos would never finish.
OPTIMAL_OFFSET = 0.1


def cross(a: Array, b: Array) -> Array:
    """Re(conj(a)·b), entry by entry."""
    product: Array = a * b if a.dtype.kind == b.dtype.kind == "f" else (a.conj() * b).real
    return product


def largest(values: Array, count: int) -> Array:
    """The positions of the `count` largest values, in no order."""
    return np.argpartition(values, -count)[-count:]


def _measured(operator: Any, values: Any) -> tuple[FieldMap, Array]:
    """The operator and the values, without the measurements that are masked."""
    if not isinstance(operator, FieldMap):
        matrix = without_gaps(operator, "the measurement matrix")
        operator = DenseMap(matrix.toarray() if sparse.issparse(matrix) else matrix)
    values, observed = observed_values(values)
    require(
        values.shape == operator.shape[:1],
        f"the operator takes {operator.shape[0]} measurements, but values has shape "
        f"{values.shape}.",
    )
    if observed.all():
        return operator, values
    if isinstance(operator, Microscope):  # its images keep their shape
        bad = np.union1d(operator.bad, np.flatnonzero(~observed))
        return Microscope(operator.image_shape, operator.pupil, operator.shifts, bad), values
    if isinstance(operator, DenseMap):
        return DenseMap(operator.matrix[observed]), values[observed]
    return KeptRows(operator, observed), values[observed]


class PhaseRetrieval(LowRank):
    """Find x from values ≈ |Ax|². As a low-rank task, f(X) = ½‖diag(AXAᴴ) − values‖² at X = xxᴴ.

    An estimate is `Factors(x, x)`, a plain vector, or an array of `image_shape`.

    Attributes:
        operator: A. An m × n array is taken as a `DenseMap`; x is complex where A is.
        values: The intensities, of shape (m,). Noise may make some negative. Masked ones are left
            out, with their rows of A.
        sparsity: A known bound on the number of nonzero entries of x, or None.
        image_shape: The shape of x as an image, or None.

    Examples:
        >>> matrix = np.random.default_rng(0).normal(size=(20, 2))
        >>> task = PhaseRetrieval(matrix, (matrix @ [3.0, 4.0]) ** 2)
        >>> abs(lrbench.solve(task).left[:, 0]).round(3)
        array([3., 4.])
    """

    def __init__(
        self,
        operator: FieldMap | Array,
        values: Any,
        *,
        sparsity: int | None = None,
        image_shape: tuple[int, int] | None = None,
    ) -> None:
        self.operator, values = _measured(operator, values)
        n = self.operator.shape[1]
        super().__init__((n, n), 1, psd=True, dtype=self.operator.dtype)
        if image_shape is None and isinstance(operator, FrameMap):
            image_shape = operator.image_shape
        self.values, self.sparsity, self.image_shape = frozen(values), sparsity, image_shape
        require(self.values.dtype.kind == "f", "values is complex: give the intensities |Ax|².")
        require(np.isfinite(self.values).all(), "values holds NaN or infinity: leave those out.")
        require(
            sparsity is None or 1 <= sparsity <= n,
            f"sparsity={sparsity} does not fit a signal of length {n}: give 1 to {n}.",
        )
        require(
            image_shape is None or math.prod(image_shape) == n,
            f"image_shape={image_shape} does not hold the signal's {n} entries.",
        )

    # What the data say about the signal's size.

    @cached_property
    def amplitudes(self) -> Array:
        """√values, with negative values taken as 0."""
        return frozen(np.sqrt(np.maximum(self.values, 0.0)))

    @cached_property
    def level(self) -> float:
        """The mean intensity, without values too far above the median to be Gaussian."""
        values = np.maximum(self.values, 0.0)
        median = np.partition(values, len(values) // 2)[len(values) // 2]
        cut = (25 if self.dtype.kind == "c" else 50) * median
        return float(values.mean(where=values <= cut) or values.mean())

    @property
    def radius(self) -> float:
        """An estimate of ‖x‖."""
        return math.sqrt(self.level / (self.operator.gain or 1.0))

    def fitted(self, direction: Array) -> Array:
        """The multiple of `direction` whose mean intensity is `level`, less its unseen entries."""
        direction = direction * (self.operator.column_weights > 0)
        size = norm(self.operator.forward(direction)) / len(self.values) ** 0.5
        return direction * (math.sqrt(self.level) / (size or 1.0))

    # f.

    def intensities(self, matrix: Factors) -> Array:
        """The real part of diag(AXAᴴ)."""
        left = self.operator.forward(matrix.left)
        right = left if matrix.right is matrix.left else self.operator.forward(matrix.right)
        terms = cross(left, right)
        return terms[:, 0] if terms.shape[1] == 1 else np.asarray(terms.sum(axis=1))

    def weighted(self, weights: Array) -> Implicit:
        """Aᴴ·diag(weights)·A, for real weights."""

        def times(block: Array) -> Array:
            field = self.operator.forward(block)
            field *= weights[:, None]
            return self.operator.adjoint(field)

        return Implicit(self.shape, self.dtype, times, times)

    def loss(self, matrix: Factors) -> float:
        residual = self.intensities(matrix) - self.values
        return 0.5 * inner(residual, residual)

    def loss_gradient(self, matrix: Factors) -> tuple[float, Implicit]:
        residual = self.intensities(matrix) - self.values
        return 0.5 * inner(residual, residual), self.weighted(residual)

    def loss_hessian(self, matrix: Factors) -> Callable[[Factors], Implicit]:
        return lambda direction: self.weighted(self.intensities(direction))

    @cached_property
    def smoothness(self) -> float:
        """The curvature along a typical xxᴴ: from E|a|⁴, which is 3 if a is real and 2 if not."""
        moment = 2 if self.dtype.kind == "c" else 3
        return moment * len(self.values) * self.operator.gain**2 or 1.0

    def _field_and_residual(self, x: Array) -> tuple[Array, Array]:
        field = self.operator.forward(x)
        squares = cross(field, field)
        total = squares if x.shape[1] == 1 else squares.sum(axis=1, keepdims=True)
        return field, total - self.values[:, None]

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        field, residual = self._field_and_residual(x)
        field *= residual
        return 0.5 * inner(residual, residual), 2 * self.operator.adjoint(field)

    def hessian(self, x: Array) -> Callable[[Array], Array]:
        field, residual = self._field_and_residual(x)

        def product(direction: Array) -> Array:
            change = self.operator.forward(direction)
            second_order = 2 * cross(field, change).sum(axis=1, keepdims=True)
            return 2 * self.operator.adjoint(second_order * field + residual * change)

        return product

    def quartic(self, x: Array, direction: Array) -> Array:
        field, r = self._field_and_residual(x)
        change = self.operator.forward(direction)
        a, b = 2 * cross(field, change).sum(axis=1), cross(change, change).sum(axis=1)
        return np.array(
            [inner(r, a), 0.5 * inner(a, a) + inner(r, b), inner(a, b), 0.5 * inner(b, b)]
        )

    # Starts.

    def leading_vector(self, weights: Array, rng: Rng, *, tol: float = 1e-2) -> Array:
        """The x that maximises Σ weightsᵢ·|Ax|ᵢ² / Σ ‖A_j‖²·|x_j|², at the `fitted` size.

        By Lanczos on the operator, for the largest eigenvalue and not the largest in modulus.
        """
        scale = np.sqrt(self.operator.column_weights)[:, None]
        # A shift keeps the eigenvalue, to which `tol` is relative, away from 0.
        matrix, shift = self.weighted(weights), float(np.abs(weights).mean())

        def times(block: Array) -> Array:
            product: Array = scale * matrix.times(scale * block) + shift * block
            return product

        vector = top_eigh(Implicit(self.shape, self.dtype, times, times), 1, rng, tol=tol)[1]
        return self.fitted((scale * vector)[:, 0])

    def optimal_weights(self) -> Array:
        """The preprocessing 1 − 1/y of Luo, Alghamdi and Lu 2019, bounded below."""
        y = np.maximum(self.values, 0.0) / (self.level or 1.0)
        weights: Array = (y - 1) / (y + OPTIMAL_OFFSET)
        return weights

    def support_scores(self) -> Array:
        """How closely each column's |A_j|² follows the intensities: it grows with |x_j|²."""
        tally()
        y = self.values / (self.level or 1.0)
        typical = np.abs(y) < 20
        centred = np.where(typical, y - 1, 0.0)
        parts = self.operator.dense().view(float)
        sums = np.einsum("i,ij,ij->j", centred, parts, parts).reshape(self.shape[0], -1)
        scores: Array = sums.sum(axis=1) * self.operator.column_weights
        return scores

    def sparse_start(self, rng: Rng) -> Array:
        """The spectral start on the `sparsity` columns of A with the best `support_scores`."""
        support = largest(self.support_scores(), self.sparsity or self.shape[0])
        small = PhaseRetrieval(self.operator.dense()[:, support], self.values)
        x = np.zeros(self.shape[0], self.dtype)
        x[support] = small.leading_vector(self.optimal_weights(), rng)
        return x

    def spectral_start(self, rng: Rng) -> Array:
        """By the optimal preprocessing; on a guess of the support where the signal is sparse."""
        if self.sparsity is not None and isinstance(self.operator, DenseMap):
            return self.sparse_start(rng)[:, None]
        return self.leading_vector(self.optimal_weights(), rng)[:, None]

    # Estimates.

    def accept(self, estimate: Any) -> Factors:
        """A vector, an image, factors of any width or a full matrix, as `Factors`."""
        n, estimate = self.shape[0], as_numpy(estimate)
        if isinstance(estimate, np.ndarray) and estimate.shape in ((n,), (n, 1), self.image_shape):
            column = double(estimate).reshape(n, 1)
            return Factors(column, column)
        return super().accept(estimate)

    def signal(self, estimate: Factors) -> Array:
        """The vector x for which xxᴴ is nearest to an accepted estimate."""
        left, right = estimate
        if left.shape[1] == 1 and (left is right or np.array_equal(left, right)):
            return left[:, 0]
        if not (np.isfinite(left).all() and np.isfinite(right).all()):
            return np.full(len(left), np.nan, self.dtype)
        basis, triangle = np.linalg.qr(np.hstack([left, right]))
        core = triangle[:, : left.shape[1]] @ triangle[:, left.shape[1] :].conj().T
        if not np.isfinite(core).all():
            return np.full(len(left), np.nan, self.dtype)
        values, vectors = np.linalg.eigh((core + core.conj().T) / 2)
        return np.asarray(basis @ vectors[:, -1] * math.sqrt(max(values[-1], 0.0)))

    def rescaled(self, factor: float) -> tuple[Self, Callable[[Factors], Factors]]:
        scaled, root = copy.copy(self), factor**0.5
        for derived in ("amplitudes", "level", "smoothness", "bright_field"):
            scaled.__dict__.pop(derived, None)  # a cached property
        scaled.values = frozen(factor * self.values)
        return scaled, lambda estimate: Factors(estimate.left / root, estimate.right / root)


class Ptychography(PhaseRetrieval):
    """Phase retrieval through a `Microscope`: x is the object's spectrum.

    Frames differ in brightness by orders of magnitude, so nothing here assumes Gaussian fields.

    Args:
        operator: The microscope.
        values: The intensities of all frames. Masked ones are bad pixels, and are ignored.
        calibrated: Whether the pupil is thought exact and the LEDs equally bright. A method that
            learns them yields a `Calibrated` estimate.

    Examples:
        >>> from lrbench_problems.ptychography.generated import ptychography
        >>> isinstance(ptychography.function(np.random.default_rng(0)).task, Ptychography)
        True
    """

    operator: Microscope

    def __init__(self, operator: Microscope, values: Any, *, calibrated: bool = True) -> None:
        super().__init__(operator, np.ravel(values))
        self.calibrated = calibrated

    def accept(self, estimate: Any) -> Factors:
        plain = super().accept(estimate)
        if not isinstance(estimate, Calibrated):
            return plain
        return Calibrated.of(plain.left, estimate.pupil, estimate.brightness)

    def optics(self, estimate: Factors) -> Microscope:
        """The operator, with the estimate's own pupil if it has one."""
        if isinstance(estimate, Calibrated) and estimate.pupil.any():
            return self.operator.with_pupil(estimate.pupil)
        return self.operator

    def objective(self, estimate: Factors) -> float:
        """f, through the estimate's own optics if it has them."""
        if not isinstance(estimate, Calibrated):
            return super().objective(estimate)
        if not np.isfinite(estimate.pupil).all():
            return math.nan
        residual = np.abs(self.optics(estimate).forward(estimate.left[:, 0])) ** 2
        residual.reshape(len(estimate.brightness), -1)[:] *= estimate.brightness[:, None]
        residual -= self.values
        return 0.5 * inner(residual, residual)

    @cached_property
    def level(self) -> float:
        return float(np.maximum(self.values, 0.0).mean())

    @cached_property
    def bright_field(self) -> Array:
        """The spectrum of the real object whose modulus is the mean of the brightest frames."""
        frames = self.amplitudes.reshape(self.operator.frame_shape)
        brightness = frames.mean(axis=(1, 2))
        mean = frames[brightness >= 0.8 * brightness.max()].mean(axis=0)
        (rows, cols), (down, across) = self.operator.image_shape, self.operator.frequencies
        wave = self.operator.from_camera(mean.astype(complex))
        inside = (2 * np.abs(down) < rows) & (2 * np.abs(across) < cols)
        x = np.zeros((rows, cols), complex)
        x[rows // 2 + down[inside], cols // 2 + across[inside]] = wave[inside]
        return frozen(self.fitted(x.ravel()))

    @property
    def radius(self) -> float:
        return norm(self.bright_field)

    @cached_property
    def smoothness(self) -> float:
        """The curvature along xxᴴ, for the x of the data."""
        return inner(self.values, self.values) / (self.radius**4 or 1.0) or 1.0

    def spectral_start(self, rng: Rng) -> Array:
        """The bright-field image: eigenvectors of Aᴴ·diag(weights)·A are local, and miss it."""
        return self.bright_field[:, None].copy()
