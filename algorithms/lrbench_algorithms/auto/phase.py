"""The choice and the order of methods with which `auto` solves phase retrieval."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from lrbench import Factors
from lrbench.estimates import Chosen
from lrbench.operators.fields import DenseMap
from lrbench.operators.optics import FrameMap
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks.phase import PhaseRetrieval, Ptychography
from lrbench_algorithms.auto.escalation import doubted, showing
from lrbench_algorithms.auto.ptychography import with_calibration
from lrbench_algorithms.low_rank.progress import Progress
from lrbench_algorithms.low_rank.steps import StepSize
from lrbench_algorithms.phase.amp import amp
from lrbench_algorithms.phase.amplitude_flow import amplitude_rule, reweighted_af
from lrbench_algorithms.phase.fienup import fienup
from lrbench_algorithms.phase.flow import flow
from lrbench_algorithms.phase.kaczmarz import kaczmarz
from lrbench_algorithms.phase.polish import amplitude_cg
from lrbench_algorithms.phase.prox_linear import prox_linear
from lrbench_algorithms.phase.sparse_wf import keep_largest
from lrbench_algorithms.phase.starts import initial_signal, lifted
from lrbench_algorithms.phase.truncated_wf import median_twf, truncation_rule
from lrbench_algorithms.robust.intensities import reweighted_fit

_UNCONFIRMED = (
    "no two starts agree on a signal that fits the intensities, so they may be too few or too noisy"
)
_QUARTERS = 0.25, 0.5, 0.75
_EXACT = 1e-14  # a relative misfit that is rounding error
_AGREED = 0.02  # the relative distance within which two answers are the same
_CLOSE = 0.07  # a median misfit of the amplitudes; that of a false minimum is about twice as much
_MODEL_ERROR = 0.03  # a microscope's misfit, past which it may stem from the optics and not noise
_CONTRACTION = 0.1  # the least share by which a converging pass is shorter than the last
_LARGE_FRAME = 4096  # pixels, whose transforms take longer than the calls that make them
_SHORT_PASS = 0.3  # of the signal; far from the answer, passes are longer and need not shrink
_RESTARTS = 20  # this only bounds the time
_LONGEST_FACTORISED = 3000  # unknowns, past which `amp` spends many seconds before its first step


@dataclass(frozen=True)
class _Stage:
    """A method, run from a given vector until `patience` checks in a row gain under `min_gain`."""

    method: Callable[..., Iterator[Factors]]
    _: KW_ONLY
    check_every: int  # iterations; each check costs a forward product
    patience: int
    min_gain: float = 0.03
    robust: bool = False  # whether to check the median misfit, and not the mean
    max_misfit: float = math.inf  # it is left out unless the mean misfit is less


class _Attempt(NamedTuple):
    start: Callable[[], Array]
    stages: list[_Stage]


def _amplitude_errors(task: PhaseRetrieval, x: Array) -> Array:
    gaps: Array = np.abs(np.abs(task.operator.forward(x)) - task.amplitudes)
    return gaps / (math.sqrt(task.level) or 1.0)


def _run(task: PhaseRetrieval, stage: _Stage, x: Array) -> Generator[Factors, None, Array]:
    """Yield a stage's iterates, and return the last."""
    progress, seen = Progress(stage.patience, stage.min_gain), x
    for count, estimate in enumerate(stage.method(start=x)):
        if count == 0:
            continue
        if not math.isfinite(norm(estimate.left)):
            break
        x = estimate.left[:, 0]
        yield estimate
        if count % stage.check_every == 0:
            gaps = _amplitude_errors(task, x)
            misfit = float(np.median(gaps) if stage.robust else gaps.mean())
            still = norm(x - seen) < 1e-3 * misfit * norm(x)
            if progress.has_stopped(misfit) or still or misfit < _EXACT:
                break
            seen = x
    return x


def _has_outliers(task: PhaseRetrieval) -> bool:
    """Whether intensities too large to be Gaussian carry a visible share of the total."""
    return task.level < 0.98 * float(np.maximum(task.values, 0.0).mean())


def _many_samples(task: PhaseRetrieval) -> bool:
    """Whether there are n more than the 2n real or 4n complex ones that determine every signal."""
    m, n = task.operator.shape
    return bool(m >= (5 if task.dtype.kind == "c" else 3) * n)


def _misfits(task: PhaseRetrieval, x: Array) -> tuple[Array, Array]:
    """In the amplitudes and in the intensities. Noise is even in one; outliers show in both."""
    return _amplitude_errors(task, x), np.abs(np.abs(task.operator.forward(x)) ** 2 - task.values)


def _heavy_tailed(task: PhaseRetrieval, x: Array) -> bool:
    """The mean square is 2.2 squared medians under Gauss's law, and 4.2 under Laplace's."""
    return all(np.mean(each**2) > 6 * np.median(each) ** 2 for each in _misfits(task, x))


def _is_additive(task: PhaseRetrieval, x: Array) -> bool:
    """Whether the residual is more even in the intensities than in the amplitudes.

    It compares the brightest quarter of the fit with the second dimmest. The dimmest is left out,
    since a detector clips it at zero. Photon noise grows with the amplitude, as a poor fit's does.
    """
    fitted = np.abs(task.operator.forward(x)) ** 2
    quarter = np.searchsorted(np.quantile(fitted[:: 1 + len(fitted) // 9973], _QUARTERS), fitted)
    misses, levels = (np.bincount(quarter, each, 4) for each in (abs(fitted - task.values), fitted))
    return bool(misses[3] * levels[1] ** 0.25 < misses[1] * levels[3] ** 0.25)


def _sparse_attempts(task: PhaseRetrieval, rng: Rng, count: int) -> Iterator[_Attempt]:
    """Thresholded flows: from the sparse start, then from each likely entry alone."""

    def thresholded(robust: bool, kept: int, start: Array) -> Iterator[Factors]:
        project = partial(keep_largest, count=min(kept, len(start)))
        if robust:
            rule, size = truncation_rule(task, 12.0, median=True), StepSize(0.2, "fixed")
        else:
            rule, size = amplitude_rule(task), StepSize(0.9, "adaptive")
        return flow(task, start, rule, size, project)

    def stage(robust: bool, kept: int) -> _Stage:
        return _Stage(partial(thresholded, robust, kept), check_every=8, patience=3, robust=robust)

    outliers = _has_outliers(task)
    yield _Attempt(partial(initial_signal, task, rng, "auto"), [stage(outliers, count)])
    for entry in np.argsort(-task.support_scores())[: 3 * _RESTARTS]:
        spike = partial(task.fitted, (np.arange(task.shape[0]) == entry).astype(task.dtype))
        yield _Attempt(
            spike, [stage(outliers, kept) for kept in ((count + 1) // 2, 2 * count, count)]
        )


def _robust_stages(task: PhaseRetrieval, rng: Rng) -> list[_Stage]:
    return [
        _Stage(partial(median_twf, task, rng), check_every=10, patience=3, robust=True),
        _Stage(partial(prox_linear, task, rng), check_every=2, patience=5, robust=True),
    ]


def _polish(task: PhaseRetrieval) -> _Stage:
    return _Stage(lambda start: amplitude_cg(task, start), check_every=5, patience=1, min_gain=1e-3)


def _contracting(
    task: PhaseRetrieval, rng: Rng, start: Array, least: float = _CONTRACTION
) -> Iterator[Factors]:
    """Kaczmarz's passes, until they are short and no longer shrink: noise then drives them."""
    progress, last = Progress(1, least), None
    for estimate in kaczmarz(task, rng, start=start):
        yield estimate
        if last is not None:
            move = norm(estimate.left - last) / (norm(last) or 1.0)
            if progress.has_stopped(move) and move < _SHORT_PASS:
                return
        last = estimate.left


def _frame_passes(task: Ptychography, rng: Rng, start: Array) -> Iterator[Factors]:
    """Kaczmarz's passes over the frames, for as long as they gain more than gradients would.

    Over small frames the interpreter makes a pass cost several gradients, and only the first pays.
    """
    passes = _contracting(task, rng, start, 2 * _CONTRACTION)
    return passes if math.prod(task.operator.frame_shape[1:]) >= _LARGE_FRAME else islice(passes, 2)


def _attempts(task: PhaseRetrieval, rng: Rng) -> Iterator[_Attempt]:
    """Independent tries, the cheapest first."""
    (m, n), operator = task.operator.shape, task.operator
    spectral, random = (partial(initial_signal, task, rng, start) for start in ("auto", "random"))
    polish, escape = (
        _polish(task),
        _Stage(partial(fienup, task, rng), check_every=10, patience=10),
    )
    if isinstance(task, Ptychography):
        # A large misfit that falls slowly is the model's error, and fitting it spoils the image.
        slow = replace(polish, check_every=10, patience=2, min_gain=1e-4, max_misfit=_MODEL_ERROR)
        fit = [replace(polish, check_every=10, min_gain=0.1), slow]
        opening = _Stage(partial(_frame_passes, task, rng), check_every=50, patience=1)
        yield _Attempt(spectral, [opening, *fit])
        yield _Attempt(spectral, [replace(escape, patience=2), *fit])
        return
    if task.sparsity is not None and isinstance(operator, DenseMap):
        yield from _sparse_attempts(task, rng, task.sparsity)
        if m <= n:
            return
    if _has_outliers(task):
        robust = _robust_stages(task, rng)
        yield _Attempt(spectral, robust)
        yield _Attempt(partial(initial_signal, task, rng, "median"), robust[::-1])
    if isinstance(operator, DenseMap | FrameMap) and _many_samples(task):
        # With this many samples no spectral start repays its cost. Most images are near a flat one.
        flat = partial(initial_signal, task, rng, "flat")
        sweeps = _Stage(partial(_contracting, task, rng), check_every=6, patience=2)
        yield _Attempt(flat if task.image_shape else random, [sweeps, polish])
    elif isinstance(operator, DenseMap) and m >= (3 if task.dtype.kind == "c" else 2) * n:
        # The spectral start is then mostly near enough, and saves the factorisation of `amp`.
        wandering = _Stage(partial(kaczmarz, task, rng), check_every=10, patience=2)
        yield _Attempt(spectral, [wandering, polish])
    if operator.orthogonal or (n <= _LONGEST_FACTORISED and isinstance(operator, DenseMap)):
        passing = _Stage(partial(amp, task, rng), check_every=10, patience=15)
        chains = [[passing, polish], [escape, polish]]
    else:
        chains = [[_Stage(partial(reweighted_af, task, rng), check_every=20, patience=10), polish]]
    yield _Attempt(spectral, chains[0])
    for restart in range(_RESTARTS):
        yield _Attempt(random, chains[restart % len(chains)])


def _chain(task: PhaseRetrieval, stages: list[_Stage], x: Array) -> Generator[Factors, None, Array]:
    misfit = 0.0
    for stage in stages:
        if misfit < stage.max_misfit:
            x = yield from _run(task, stage, x)
            if _is_exact(task, gaps := _amplitude_errors(task, x)):
                break
            misfit = float(gaps.mean())
    return x


def _unknowns(task: PhaseRetrieval) -> int:
    return (task.sparsity or task.shape[0]) * (2 if task.dtype.kind == "c" else 1)


def _is_exact(task: PhaseRetrieval, gaps: Array) -> bool:
    """Whether the answer fits every measurement, or far more of them than chance allows."""
    fitted = np.count_nonzero((gaps < 100 * _EXACT) & (task.values > 0))
    return bool(gaps.mean() < 10 * _EXACT or fitted > max(2 * _unknowns(task), len(gaps) / 3))


def _agree(a: Array, b: Array, misfit: float) -> bool:
    """Whether two answers are the same. Robust fits scatter by about their median `misfit`."""
    reach = min(max(_AGREED, 2 * misfit), 10 * _AGREED) * norm(a)
    return norm(a) ** 2 + norm(b) ** 2 - 2 * abs(complex(np.vdot(a, b))) <= reach**2


def _beats_a_constant(task: PhaseRetrieval, x: Array) -> bool:
    """Whether the median misfit, allowing for the unknowns, is below the amplitudes' own spread."""
    spare = max(1 - _unknowns(task) / len(task.values), 0.1)
    spread = np.median(np.abs(task.amplitudes - np.median(task.amplitudes)))
    misfit = np.median(_amplitude_errors(task, x)) * math.sqrt(task.level)
    return bool(misfit <= spare * spread or misfit < _CLOSE * math.sqrt(task.level))


def _search(task: PhaseRetrieval, rng: Rng) -> Iterator[Factors]:
    best, least = np.zeros(task.shape[0], task.dtype), math.inf
    for start, stages in _attempts(task, rng):
        x = start()
        if isinstance(task, Ptychography) and least < math.inf:
            # A microscope's first image is nearly always right, so it stands during the second try.
            x = yield from showing(lifted(best), _chain(task, stages, x))
            yield lifted(x if _amplitude_errors(task, x).mean() < least else best)
        else:
            yield lifted(x)
            x = yield from _chain(task, stages, x)
        if _is_exact(task, gaps := _amplitude_errors(task, x)):
            return
        plain = task.sparsity is None and not isinstance(task, Ptychography)
        if plain and not stages[-1].robust and _heavy_tailed(task, x):
            cleaned = yield from _chain(task, _robust_stages(task, rng), x)
            if _is_exact(task, cleaned_gaps := _amplitude_errors(task, cleaned)):
                return
            if np.median(cleaned_gaps) < 0.5 * np.median(gaps):
                x, gaps = cleaned, cleaned_gaps
        # Noise rules out an exact fit, but with many samples no false minimum comes this close.
        misfit = float(np.median(gaps))
        close = plain and _many_samples(task) and misfit < _CLOSE
        confirmed = close or _agree(best, x, 0.0 if isinstance(task, Ptychography) else misfit)
        if gaps.mean() < least:
            best, least = x, float(gaps.mean())
        if confirmed:
            break
    yield (estimate := lifted(best))
    if not isinstance(task, Ptychography) or least < _MODEL_ERROR or _is_additive(task, best):
        for estimate in reweighted_fit(task, best):
            yield Chosen(*estimate)
    if not isinstance(task, Ptychography) and not (confirmed and _beats_a_constant(task, best)):
        yield doubted(estimate, _UNCONFIRMED)


def auto(task: PhaseRetrieval, rng: Rng) -> Iterator[Factors]:
    """Try ever costlier methods, until one fits the data exactly or two reach the same answer.

    With many samples and noise, one close fit is enough.

    Many samples: Kaczmarz. Fewer: the same from the spectral start, then message passing, then
    restarts of it and of Fienup's method. Outliers, seen in the intensities or in the misfits:
    median truncation, then prox-linear. A sparse signal: thresholded flows. The answer with the
    least mean misfit is then refitted under the noise that its residual shows.
    Ptychography: conjugate gradients on the amplitude loss; or, where the optics are not as stated,
    projections that learn the pupil and the LEDs' brightness.
    """
    if isinstance(task, Ptychography):
        yield from with_calibration(task, partial(_search, task, rng))
    else:
        yield from _search(task, rng)
