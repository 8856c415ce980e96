"""Gradient descent with a penalty on coherent factors."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.support.arrays import Array, Rng, inner
from lrbench.tasks import Completion
from lrbench.tasks.deconvolution import Deconvolution
from lrbench_algorithms.low_rank.points import start_and_guess
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import (
    Objective,
    Rule,
    StepSize,
    descend,
    natural_step,
    squared_spectral_norm,
)
from lrbench_algorithms.sensing.incoherence import check_coherence, observed_coherence, row_squares


def _excess(groups: Array, limits: Array | float) -> tuple[float, Array]:
    """Σ c·G₀(‖z‖²/c) over the rows z of `groups` and their limits c, and its gradient."""
    over = np.maximum(row_squares(groups) / limits - 1, 0)
    return inner(over, limits * over), 4 * over * groups


def _on_norms(x: Array, cut: int, sources: int, limits: Array | float) -> tuple[float, Array]:
    """`_excess` for each source's part of each factor; the factors meet at row `cut`."""
    parts = [_excess(side.reshape(sources, -1), limits) for side in (x[:cut], x[cut:]) if side.size]
    gradient = np.vstack([slope.reshape(-1, x.shape[1]) for _, slope in parts])
    return sum(value for value, _ in parts), gradient


def _for_entries(task: Completion, guess: Array, coherence: float | None) -> Objective:
    size = inner(*[task.factors(guess).left] * 2) or 1.0
    sides = task.shape[:1] if task.psd else task.shape
    rows = np.repeat(sides, sides)[:, None]
    limits = 2 * (coherence or observed_coherence(task)) * size / rows

    def penalty(x: Array) -> tuple[float, Array]:
        by_rows, by_norms = _excess(x, limits), _on_norms(x, task.shape[0], 1, 2 * size)
        return by_rows[0] + by_norms[0], by_rows[1] + by_norms[1]

    return penalty


def _for_convolutions(task: Deconvolution, guess: Array, coherence: float | None) -> Objective:
    operator, cut, sources = task.operator, task.shape[0], task.operator.sources
    sizes = row_squares(guess[:cut].reshape(sources, -1))
    sizes[sizes == 0] = 1.0
    peaks = (np.abs(operator.spectra(guess[:cut])) ** 2).sum(axis=2).max(axis=1, keepdims=True)
    squared = coherence**2 if coherence else np.maximum(operator.size * peaks / sizes, 1)
    limits = np.repeat(8 * squared * sizes / operator.size, operator.size, axis=0)

    def penalty(x: Array) -> tuple[float, Array]:
        value, gradient = _on_norms(x, cut, sources, 2 * sizes)
        spectra = operator.spectra(x[:cut])
        peaked, slope = _excess(spectra.reshape(len(limits), -1), limits)
        if peaked:
            gradient[:cut] += operator.from_spectra(slope.reshape(spectra.shape))
        return value + peaked, gradient

    return penalty


@lrbench.algorithm(
    solves=(Completion, Deconvolution),
    tune={"step": [0.5, 1.0, 1.5], "rule": ["adaptive", "fixed"], "weight": [0.125, 1.0]},
    reference="Sun and Luo 2016; Li, Ling, Strohmer and Wei 2019; Chi, Lu and Chen 2019, 5.2.2",
)
def regularized_gd(
    task: Completion | Deconvolution,
    rng: Rng,
    *,
    step: float = 1.0,
    rule: Rule = "adaptive",
    weight: float = 0.125,
    coherence: float | None = None,
    start: Start = "spectral",
) -> Iterator[lrbench.Factors]:
    """Gradient descent with a penalty on factors that grow large or coherent.

    The objective gains weight·L·‖U₀‖₂²·Σ c·max(‖z‖²/c − 1, 0)², over parts z of the factors with
    limits c, for the smoothness L. With d = ‖U₀‖², each factor has c = 2d; for sampled entries each
    of its n rows has c = 2μd/n; for convolutions each of the filter's m Fourier coefficients has
    c = 8μ²d/m, source by source. μ is `coherence`; by default it is estimated from the data.
    The papers take μ and the penalties' weights from the truth, and their step is `rule=fixed`.

    An iteration costs one gradient and O(nr), or an FFT. With many samples the penalty stays zero.
    """
    check_coherence(coherence)
    x, guess = start_and_guess(task, rng, start)
    if isinstance(task, Completion):
        penalty = _for_entries(task, guess, coherence)
    else:
        penalty = _for_convolutions(task, guess, coherence)
    scale = weight * task.smoothness * squared_spectral_norm(task.factors(guess).left)

    def objective(x: Array) -> tuple[float, Array]:
        (value, gradient), (excess, push) = task.value_and_gradient(x), penalty(x)
        return value + scale * excess, gradient + scale * push

    yield from descend(task, objective, x, StepSize(step * natural_step(task, guess), rule))
