"""What every problem must do."""

import gc
import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from lrbench.checks.finding import Finding, verdict
from lrbench.errors import describe
from lrbench.estimates import Factors
from lrbench.harness.measuring.driving import accepted
from lrbench.harness.measuring.instances import make_instance
from lrbench.harness.measuring.logbook import Logbook
from lrbench.harness.measuring.measure import checksum
from lrbench.harness.planning.jobs import Case, derived_seed
from lrbench.instance import Instance
from lrbench.support.arrays import Array, Rng, gaussian, inner, norm
from lrbench.tasks import LowRank, Measurements


def _mismatch(claimed: Any, function: Callable[[float], Any]) -> float:
    """The least relative distance of `claimed` from central differences of `function` at 0."""
    slopes = [(function(h) - function(-h)) / (2 * h) for h in (1e-3, 1e-5, 1e-7)]
    return min(
        norm(np.asarray(slope - claimed)) / (norm(np.asarray(slope)) or 1.0) for slope in slopes
    )


def _close(check: str, gap: float, advice: str, limit: float = 1e-5) -> Finding:
    return verdict(check, gap <= limit, f"off by {gap:.1e} of its size: {advice}")


def _derivatives(task: LowRank, rng: Rng) -> Iterator[Finding]:
    size = norm(task.spectral_start(rng)) or 1.0
    x, d = (gaussian(rng, task.point_shape, task.dtype) for _ in range(2))
    x, d = x * (size / norm(x)), d * (size / norm(d))
    value, gradient = task.value_and_gradient(x)
    pulled = task.pull_back(task.loss_gradient(task.factors(x))[1], x) + task.point_ridge * x
    gaps = [_mismatch(inner(g, d), lambda t: task.value(x + t * d)) for g in (gradient, pulled)]
    gaps.append(abs(value - task.value(x)) / (abs(value) or 1.0))
    advice = "make loss_gradient and value_and_gradient the derivative of loss, in Re⟨·,·⟩"
    yield _close("gradients match finite differences", float(np.max(gaps)), advice)
    gap = _mismatch(task.hessian(x)(d), lambda t: task.value_and_gradient(x + t * d)[1])
    advice = "make loss_hessian the derivative of loss_gradient"
    yield _close("Hessian products match finite differences", gap, advice)
    if (coefficients := task.quartic(x, d)) is not None:
        change = task.value(x + 0.7 * d) - value
        gap = abs(coefficients @ 0.7 ** np.arange(1, 5) - change) / (abs(change) or 1.0)
        yield _close("the quartic matches the objective", gap, "mend it, or return None", 1e-8)


def _adjoint_gap(operator: Any, rng: Rng) -> float:
    """How far Re⟨w, A(X)⟩ is from Re⟨A*(w), X⟩, for a matrix or a vector operator."""
    if isinstance(operator, Measurements):
        left, right = (gaussian(rng, (size, 2), operator.dtype) for size in operator.shape)
        image = operator.forward(left, right)
        weights = gaussian(rng, image.shape, image.dtype)
        back = operator.adjoint(weights)
        others = [inner(back @ right, left), inner(back.H @ left, right)]
    else:
        vector = gaussian(rng, (operator.shape[1], 1), operator.dtype)
        image = operator @ vector
        weights = gaussian(rng, image.shape, image.dtype)
        others = [inner(operator.H @ weights, vector)]
    gap = np.max(np.abs(np.array(others) - inner(weights, image)))
    return float(gap / (norm(weights) * norm(image) or 1.0))


def _reachable(task: object) -> Iterator[object]:
    """All that a solver could reach from the task: attributes, closures, the bases of views."""
    waiting: list[object] = [task]
    seen: dict[int, object] = {}
    while waiting and len(seen) < 100_000:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | ModuleType | str | None):
            continue
        seen[id(item)] = item
        yield item
        if isinstance(item, np.ndarray):
            waiting.append(item.base)
        elif isinstance(item, FunctionType):
            waiting += [item.__closure__, item.__defaults__, item.__kwdefaults__]
        elif not type(item).__module__.startswith("numba"):
            waiting += gc.get_referents(item)


def _holds_truth(instance: Instance) -> bool:
    reached = list(_reachable(instance.task))
    if instance.error is None or any(item is instance.error for item in reached):
        return instance.error is not None
    data = np.ravel(getattr(instance.task, "values", ()))

    def is_data(array: Array) -> bool:  # a fully observed matrix is its own truth
        return array.size == data.size and np.array_equal(array.ravel(), data)

    arrays = [a for a in reached if isinstance(a, np.ndarray) and a.dtype.kind in "iufc"]
    arrays = [array for array in arrays if array.ndim in (1, 2) and not is_data(array)][:40]
    pairs = [Factors(a, flip) for a, b in itertools.product(arrays, arrays) for flip in (b, b.T)]
    for candidate in [*arrays, *pairs]:
        with suppress(Exception), np.errstate(all="ignore"):  # most are no estimate at all
            if instance.error(accepted(instance.task, candidate)) < 1e-9:
                return True
    return False


def _findings(case: Case) -> Iterator[Finding]:
    seed, rng = derived_seed("problem", case, 0, 0), np.random.default_rng(0)
    instance = make_instance(case, seed)
    task = instance.task
    same = checksum(task) == checksum(make_instance(case, seed).task)
    yield verdict("repeats itself", same, "one seed gave two tasks: draw from `rng` alone")
    advice = "a solver can reach the answer from the task: keep it in the error function alone"
    yield verdict("the task holds no truth", not _holds_truth(instance), advice)
    for name, held in getattr(task, "__dict__", {}).copy().items():
        if isinstance(held, Measurements) or (hasattr(held, "H") and hasattr(held, "times")):
            advice = f"make the adjoint of task.{name} satisfy Re⟨A*(w), X⟩ = Re⟨w, A(X)⟩"
            yield _close("operators match their adjoints", _adjoint_gap(held, rng), advice, 1e-10)
    if isinstance(task, LowRank):
        yield from _derivatives(task, rng)


def check_problem(case: Case, _: Logbook) -> list[Finding]:
    case.source.load()
    findings = []
    try:
        for finding in _findings(case):
            findings.append(finding)
    except Exception as error:
        findings.append(Finding("makes a working task", "failed", f"it raised {describe(error)}"))
    return findings
