"""Quantum state tomography."""

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.support.arrays import Rng, norm
from lrbench.tasks.tomography import Tomography
from lrbench_problems import planting
from lrbench_problems.linear import check_memory, measure, planted_instance
from lrbench_problems.noise import Noise
from lrbench_problems.parameters import with_groups
from lrbench_problems.planting import Spectrum
from lrbench_problems.sensing.paulis import Paulis

_MOST_QUBITS = 14


@lrbench.problem(
    makes=Tomography,
    family="sensing",
    easy={"qubits": 4, "rank": 1, "oversampling": 6},
    quick=[{"qubits": 4, "oversampling": 5}],
    reference="Bhojanapalli, Kyrillidis and Sanghavi 2016, appendix G",
)
@with_groups
def tomography(
    rng: Rng,
    *,
    qubits: int = 6,
    rank: int = 1,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    spectrum: Spectrum,
    noise: Noise,
) -> Instance:
    """Recover a density matrix of low rank from the expectation values of m Pauli products.

    The matrix is complex, PSD, of trace 1 and of size n = 2^qubits; the solver must keep the trace
    at most 1. The products are distinct and drawn uniformly, and no n × n array is formed.
    Oversampling, over the 2n·rank − rank² real degrees of freedom, is 5 unless given.
    """
    require(1 <= qubits <= _MOST_QUBITS, f"qubits={qubits}: give 1 to {_MOST_QUBITS}.")
    n = 1 << qubits
    told, dof = planting.fitted_rank((n, n), rank, fit_rank), rank * (2 * n - rank)
    count = planting.sample_count(dof, m, oversampling, default=5, most=n * n)
    check_memory(8 * count, "the measurements", "give a smaller m or rank")
    factor = spectrum.planted(rng, (n, n), rank, psd=True, dtype=complex).left
    truth = Factors(factor / norm(factor), factor / norm(factor))
    operator = Paulis(qubits, np.sort(rng.choice(n * n, count, replace=False)))
    values, likelihood = measure(rng, operator, truth, rank, noise)
    facts = planting.sample_facts(dof, count) | {"n": n}
    return planted_instance(Tomography(operator, values, told), truth, rank, likelihood, facts)
