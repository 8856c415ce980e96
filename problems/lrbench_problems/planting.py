"""The parameters that mean the same in every generated problem."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from lrbench import Factors
from lrbench.errors import require
from lrbench.support.arrays import Array, Rng, gaussian, norm

Field: TypeAlias = Literal["real", "complex"]


def dtype_of(field: Field) -> type:
    return complex if field == "complex" else float


def check_rank(shape: tuple[int, int], rank: int, name: str = "rank") -> None:
    require(
        min(shape) >= 1, f"a {shape[0]} × {shape[1]} matrix is empty: give a size of 1 or more."
    )
    require(
        1 <= rank <= min(shape),
        f"{name}={rank} does not fit a {shape[0]} × {shape[1]} matrix: give 1 to {min(shape)}.",
    )


def fitted_rank(shape: tuple[int, int], rank: int, fit_rank: int | None) -> int:
    """The rank told to the solver, after checking both."""
    check_rank(shape, rank)
    if fit_rank is None:
        return rank
    check_rank(shape, fit_rank, "fit_rank")
    return fit_rank


def degrees_of_freedom(shape: tuple[int, int], rank: int, *, psd: bool = False) -> int:
    """Of a real matrix of this rank; of a complex rectangular one, in complex numbers."""
    return rank * shape[0] - rank * (rank - 1) // 2 if psd else rank * (sum(shape) - rank)


def sample_count(
    dof: int, m: int | None, oversampling: float | None, *, default: float, most: int | None = None
) -> int:
    """The number of samples, from `m`, `oversampling` or the default oversampling.

    Asking for more than `most` is refused; the default is capped there.
    """
    require(m is None or oversampling is None, "give m or oversampling, not both.")
    if m is None and oversampling is None:
        return min(round(default * dof), most or 2**62)
    count = round(oversampling * dof) if oversampling is not None else m or 0
    asked = f"m={m}" if m is not None else f"oversampling={oversampling:g} ({count} samples)"
    require(count >= 1, f"{asked} leaves nothing to measure: give more.")
    if most is not None:
        require(
            count <= most,
            f"{asked} is more than the {most} entries there are: give at most m={most}, "
            f"or oversampling={np.floor(100 * most / dof) / 100:g}.",
        )
    return count


def sample_facts(dof: int, count: int) -> dict[str, float | str]:
    """The columns that let any table be read against `m` or `oversampling`."""
    return {"m": count, "oversampling": count / dof, "dof": dof}


def planted_matrix(
    rng: Rng,
    shape: tuple[int, int],
    rank: int,
    *,
    kappa: float = 1.0,
    psd: bool = False,
    dtype: DTypeLike = float,
) -> Factors:
    """A matrix with uniformly random singular vectors and entries of unit mean square.

    Its singular values fall geometrically, the last `kappa` times below the first.
    """
    check_rank(shape, rank)
    require(kappa >= 1, f"kappa={kappa:g} is a condition number: give 1 or more.")
    values = np.geomspace(1, 1 / kappa, rank)
    roots = np.sqrt(values * (shape[0] * shape[1]) ** 0.5 / norm(values))

    def factor(size: int) -> Array:
        basis, triangle = np.linalg.qr(gaussian(rng, (size, rank), dtype))
        return np.ascontiguousarray(basis * np.sign(triangle.diagonal().real) * roots)

    left = factor(shape[0])
    return Factors(left, left if psd else factor(shape[1]))


def with_noise(rng: Rng, clean: Array, noise: float) -> Array:
    """`clean` plus Gaussian noise, `noise` times as large in root mean square."""
    require(noise >= 0, f"noise={noise:g} is negative: give 0 or more.")
    if noise == 0:
        return clean
    size = noise * norm(clean) / clean.size**0.5
    noisy: Array = clean + size * gaussian(rng, clean.shape, clean.dtype)
    return noisy
