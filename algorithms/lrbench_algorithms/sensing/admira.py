"""Atomic decomposition for minimum rank approximation."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.linalg.partial import top_eigh, top_svd
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Implicit, Sensing
from lrbench_algorithms.low_rank.thresholding import decompose_factors, shrink, with_matrix_rank


def _best_atoms(task: Sensing, proxy: Implicit, rng: Rng) -> Array:
    """The 2r unit rank-one matrices that match `proxy` best, stacked as a point."""
    if task.psd:
        ends = [top_eigh(sign * proxy, task.rank, rng, tol=1e-3)[1] for sign in (1.0, -1.0)]
        return np.hstack(ends)
    left, _, right = top_svd(proxy, min(2 * task.rank, *task.shape), rng, tol=1e-3)
    return np.vstack([left, right])


def _overlaps(atoms: Factors, matrix: Factors) -> Array:
    """Re⟨atom, matrix⟩ for each atom."""
    product = (atoms.left.conj().T @ matrix.left) * (atoms.right.T @ matrix.right.conj())
    overlaps: Array = product.sum(axis=1).real
    return overlaps


def _least_squares(task: Sensing, atoms: Factors, pull: Factors) -> Factors:
    """The X in the atoms' span that minimises f(X) + ridge·Re⟨pull, X⟩."""
    left, right = atoms
    if task.dtype.kind == "c" and not task.psd:  # A need only be linear over the reals
        left, right = np.hstack([left, 1j * left]), np.hstack([right, right])
    columns = [task.operator.forward(left[:, [k]], right[:, [k]]) for k in range(left.shape[1])]
    design = np.array(columns)
    target = (design.conj() @ task.values).real - task.ridge * _overlaps(Factors(left, right), pull)
    weights = np.linalg.lstsq((design.conj() @ design.T).real, target, rcond=1e-13)[0]
    return Factors(left * weights, right)


@lrbench.algorithm(
    solves=Sensing, reference="Lee and Bresler 2010; Chi, Lu and Chen 2019, section 7.3"
)
def admira(task: Sensing, rng: Rng) -> Iterator[Factors]:
    """Greedy selection of rank-one atoms (ADMiRA), the matrix form of CoSaMP.

    From X = 0: join the 2r leading singular pairs of A*(y − A(X)) to the r of X, fit the 3r weights
    by least squares, and keep the best rank-r part. A PSD task takes r eigenvectors from each end
    of the spectrum. A ridge enters through the nuclear norm's gradient at X.

    An iteration costs a Lanczos decomposition and 3r passes over the data. It needs more samples
    than `svp`, and with noise it levels off near the least-squares fit, not at it.
    """
    task = with_matrix_rank(task)
    basis, values = np.zeros(task.point_shape, task.dtype), np.zeros(task.rank)
    while True:
        yield (matrix := task.factors(task.project(basis * np.sqrt(values))))
        held = basis[:, values > 0]
        pull = task.factors(held)
        proxy = task.adjoint(-task.residual(matrix))
        if task.ridge:
            proxy = proxy - task.ridge * Implicit.of(pull)
        atoms = task.factors(np.hstack([held, _best_atoms(task, proxy, rng)]))
        basis, values = decompose_factors(task, _least_squares(task, atoms, pull))
        # Atoms outside the old span have not yet paid their share of the ridge.
        unpaid = 1 - _overlaps(task.factors(basis), pull)
        values = shrink(task, basis, values - unpaid * task.ridge / task.smoothness, 0.0)
