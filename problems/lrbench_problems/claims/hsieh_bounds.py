"""A problem that follows the bounds of Hsieh et al. 2018 along a run.

The objective is f(X) = ½‖X − X*‖², for which the constants are known: in the nuclear norm L = 1 and
μ = 1/n; in the spectral norm L = 2r between matrices of rank r. The steps are worked out here from
the theorems, apart from the methods' own code.
"""

import numpy as np
from scipy.linalg import orthogonal_procrustes

import lrbench
from lrbench import Factors, Instance
from lrbench.linalg.partial import orthonormal
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks import Sensing
from lrbench_problems import planting
from lrbench_problems.sensing.explicit import Everything

N, RANK = 20, 3
_NEAR = 1e-5  # of σᵣ(U*): inside the radius of each theorem, the least being 1/(100·n·σ₁/σᵣ)


class _WithStart(Sensing):
    """A factorisation whose start is given."""

    def __init__(self, target: Array, start: Array) -> None:
        super().__init__(Everything(target.shape, float), target.ravel(), RANK, psd=True)
        self.start = start

    def spectral_start(self, rng: Rng) -> Array:
        return self.start.copy()


def _distance(u: Array, truth: Array) -> float:
    return norm(u - truth @ orthogonal_procrustes(truth, u)[0])


def _step(theorem: int, u: Array, gradient: Array) -> float:
    left, values, right = np.linalg.svd(gradient)
    top = float(np.linalg.norm(u, 2) ** 2)
    if theorem == 2:
        sharp = values[0] * np.outer(left[:, 0], right[0])
        return 1 / (16 * (top + float(np.linalg.norm(sharp @ orthonormal(u), 2))))
    slope, smoothness = (values[0], 1) if theorem == 1 else (values[:RANK].sum(), 2 * RANK)
    return 1 / (4 * max(smoothness * top, float(slope)))


def worst_share(theorem: int, path: list[Array], truth: Array) -> float:
    """The largest ratio along `path` of what the theorem bounds to its bound."""
    target = truth @ truth.T
    steps = np.array([_step(theorem, u, u @ u.T - target) for u in path[:-1]])
    distances = np.array([_distance(u, truth) for u in path])
    if theorem == 2:
        rates = 1 - 0.35 / N * np.linalg.svd(truth)[1][-1] ** 2 * steps
        return float(np.max(distances[1:] ** 2 / (rates * distances[:-1] ** 2)))
    # The theorems' radius is at least this, so the bound tested is at least as tight as theirs.
    radius = distances[0] / (1 if theorem == 1 else RANK**0.5)
    values = np.array([0.5 * norm(u @ u.T - target) ** 2 for u in path[1:]])
    return float(np.max(values * np.cumsum(steps) / (4.5 * radius**2)))


@lrbench.problem(family="sensing")
def near_the_optimum(rng: Rng, *, theorem: int = 1) -> Instance:
    """A PSD factorisation, started within the theorem's radius."""
    truth = planting.planted_matrix(rng, (N, N), RANK, kappa=2, psd=True).left
    shift = rng.standard_normal(truth.shape)
    start = truth + shift * (_NEAR * np.linalg.svd(truth)[1][-1] / norm(shift))
    error, path = lrbench.relative_error(Factors(truth, truth)), list[Array]()

    def followed(estimate: Factors) -> float:
        path.append(estimate.left.copy())
        return error(estimate)

    return Instance(
        _WithStart(truth @ truth.T, start),
        followed,
        metrics=lambda _: {"share_of_bound": worst_share(theorem, path, truth)},
    )
