"""The parameters that mean the same in every generated problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from lrbench import Factors
from lrbench.errors import require
from lrbench.estimates import distance, frobenius, relative_error
from lrbench.support.arrays import Array, Rng, gaussian, inner, norm

Field: TypeAlias = Literal["real", "complex"]
FactorLaw: TypeAlias = Literal["haar", "heavy-tailed", "power-law"]

_LONGEST_TAIL = 256  # singular values past the rank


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


def _row_scales(rng: Rng, size: int, factors: FactorLaw) -> Array | float:
    if factors == "heavy-tailed":
        return np.sqrt(2 / rng.chisquare(2, (size, 1)))
    return np.arange(1.0, size + 1)[:, None] ** -0.7 if factors == "power-law" else 1.0


def planted_matrix(
    rng: Rng,
    shape: tuple[int, int],
    rank: int,
    *,
    kappa: float = 1.0,
    factors: FactorLaw = "haar",
    psd: bool = False,
    dtype: DTypeLike = float,
) -> Factors:
    """A matrix with random singular vectors and entries of unit mean square.

    Its singular values fall geometrically, the last `kappa` times below the first.
    """
    check_rank(shape, rank)
    require(kappa >= 1, f"kappa={kappa:g} is a condition number: give 1 or more.")
    values = np.geomspace(1, 1 / kappa, rank)
    roots = np.sqrt(values * (shape[0] * shape[1]) ** 0.5 / norm(values))

    def factor(size: int) -> Array:
        draws = gaussian(rng, (size, rank), dtype) * _row_scales(rng, size, factors)
        basis, triangle = np.linalg.qr(draws)
        return np.ascontiguousarray(basis * np.sign(triangle.diagonal().real) * roots)

    left = factor(shape[0])
    return Factors(left, left if psd else factor(shape[1]))


@dataclass(frozen=True)
class Spectrum:
    """The parameters that shape a planted matrix. `docs/measuring.md` describes each."""

    kappa: float = 1.0
    factors: FactorLaw = "haar"
    tail: float = 0.0

    def planted(
        self,
        rng: Rng,
        shape: tuple[int, int],
        rank: int,
        *,
        psd: bool = False,
        dtype: DTypeLike = float,
    ) -> Factors:
        """`planted_matrix` in the first `rank` columns, and the tail in any others."""
        require(self.tail >= 0, f"tail={self.tail:g} is negative: give 0 or more.")
        head = planted_matrix(
            rng, shape, rank, kappa=self.kappa, factors=self.factors, psd=psd, dtype=dtype
        )
        if not self.tail:
            return head
        require(rank < min(shape), f"rank={rank} leaves no room for a tail: give a lower one.")
        values = 1 / np.arange(rank + 1, min(*shape, rank + _LONGEST_TAIL) + 1)
        roots = np.sqrt(values * self.tail * frobenius(head) / norm(values))

        def extended(factor: Array) -> Array:
            draws = gaussian(rng, (len(factor), len(values)), dtype)
            # Unit columns, so that kappa plays no part in the tail's vectors.
            basis = np.linalg.qr(np.hstack([factor / np.linalg.norm(factor, axis=0), draws]))[0]
            return np.hstack([factor, basis[:, rank:] * roots])

        left = extended(head.left)
        return Factors(left, left if psd else extended(head.right))


def tail_share(truth: Factors, rank: int) -> float:
    """The norm of a planted matrix's columns past `rank`, relative to that of the whole."""
    values = np.linalg.norm(truth.left, axis=0) * np.linalg.norm(truth.right, axis=0)
    return norm(values[rank:]) / norm(values)


def error_against(truth: Factors, rank: int) -> Callable[[Factors], float]:
    """`relative_error`, at a cost that grows with the tail's length and not with its square."""
    if truth.left.shape[1] == rank:
        return relative_error(truth)
    head, tail = (
        Factors(*(f[:, part] for f in truth)) for part in (slice(rank), slice(rank, None))
    )
    size, share = frobenius(truth), tail_share(truth, rank)

    def error(estimate: Factors) -> float:
        overlap = inner(tail.left.conj().T @ estimate.left, tail.right.conj().T @ estimate.right)
        square = (distance(estimate, head) ** 2 - 2 * overlap) / size**2 + share**2
        return float(np.sqrt(np.maximum(square, 0)))

    return error


def coherence(truth: Factors, rank: int) -> float:
    """μ: the largest leverage of a row or a column, over the mean leverage, without the tail."""
    bases = (np.linalg.qr(factor[:, :rank])[0] for factor in truth)
    return max(len(basis) / rank * float((abs(basis) ** 2).sum(axis=1).max()) for basis in bases)
