"""What a frozen suite adds to a case: its difficulty, its clock, and its fingerprints."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrbench.estimates import Factors
from lrbench.foreign.fields import fields_of
from lrbench.instance import Instance
from lrbench.support.arrays import Array, norm

_ROUNDING = 1e-7  # of an array's norm; BLAS kernels differ by far less
_FLOOR_ROUNDING = 1e-3  # a floor comes from an iterative solve


@dataclass(frozen=True)
class Frozen:
    """The terms of one block of a frozen suite.

    Attributes:
        difficulty: What makes its case hard. A block with none is not scored: it measures a
            threshold or a cost, for the methods that solve the family's first case.
        references: The reference workloads by which its times and its budget are scaled.
        is_first: Whether its case is the family's first.
        fingerprints: A case's label → a fingerprint for each of its trials under seed 0.
    """

    suite: str
    difficulty: str
    references: tuple[str, ...]
    is_first: bool = False
    fingerprints: Mapping[str, list[dict[str, float]]] = field(default_factory=dict, repr=False)


def _weights(count: int) -> Array:
    """Numbers of variance 1 that look random, and that depend on no random generator."""
    index = np.arange(1, count + 1, dtype=np.uint64)
    return np.asarray((index**2 * np.uint64(0x9E3779B97F4A7C15) / 2.0**64 - 0.5) * 12**0.5)


def _parts(instance: Instance) -> dict[str, Array]:
    """The task's public numbers, the truth and the floor, each as a real vector."""
    parts: dict[str, Any] = fields_of(instance.task, with_operator=False)
    if isinstance(truth := instance.truth, Factors):
        parts["truth"] = truth.left @ (truth.right.conj().T @ _weights(len(truth.right)))
    elif isinstance(truth, np.ndarray):
        parts["truth"] = truth
    if instance.floor:
        parts["floor"] = instance.floor
    flat = {name: np.ravel(value) for name, value in parts.items()}
    return {k: v.view(v.real.dtype).astype(float) for k, v in flat.items() if v.size}


def _summary(vector: Array) -> float:
    vector = np.nan_to_num(vector, posinf=1.0, neginf=-1.0)
    return float(vector[0] if len(vector) == 1 else vector @ _weights(len(vector)) + norm(vector))


def fingerprint(instance: Instance) -> dict[str, float]:
    """One number for each part of an instance. A hash would change with the rounding of BLAS."""
    return {name: float(f"{_summary(part):.10g}") for name, part in _parts(instance).items()}


def changed_parts(instance: Instance, expected: Mapping[str, float]) -> list[str]:
    """The parts in which an instance differs from a fingerprint. It may have gained others."""
    parts = _parts(instance)

    def agrees(name: str) -> bool:
        share = _FLOOR_ROUNDING if name == "floor" else _ROUNDING
        size = norm(np.nan_to_num(parts[name], posinf=1.0, neginf=-1.0))
        return math.isclose(_summary(parts[name]), expected[name], abs_tol=share * size)

    changed = [name for name in expected if name not in parts or not agrees(name)]
    return changed + ["floor"] * ("floor" in parts and "floor" not in expected)
