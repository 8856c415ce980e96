"""Each operator against a dense matrix built from its definition."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

from lrbench.operators.convolutions import Convolutions
from lrbench.operators.counter import applications
from lrbench.operators.quadratic_forms import QuadraticForms
from lrbench.operators.stored import Stored
from lrbench.support.arrays import gaussian
from lrbench_problems.sensing.explicit import Everything, StoredSymmetric
from lrbench_problems.sensing.linear_network import Outputs
from lrbench_problems.sensing.noiselets import Noiselets, transform_length
from lrbench_problems.sensing.paulis import Paulis

quick = settings(derandomize=True, deadline=None, max_examples=25)
seeds, widths = st.integers(0, 99), st.integers(1, 4)
fields = st.sampled_from([float, complex])

NOISELET = np.array([[1 - 1j, 1 + 1j], [1 + 1j, 1 - 1j]]) / 2
PAULI = {
    (0, 0): np.eye(2),
    (1, 0): np.array([[0, 1], [1, 0]]),
    (1, 1): np.array([[0, -1j], [1j, 0]]),
    (0, 1): np.diag([1, -1]),
}


def agrees(operator, matrices, rng, width):
    """`operator` measures ⟨matrices[i], X⟩, or its real part if it is Hermitian."""
    left, right = (gaussian(rng, (size, width), operator.dtype) for size in operator.shape)
    matrix = left @ right.conj().T
    expected = np.einsum("kij,ij->k", matrices.conj(), matrix)
    expected = expected.real if operator.hermitian else expected
    before = applications()
    np.testing.assert_allclose(operator.forward(left, right), expected, atol=1e-10)
    assert applications() - before == pytest.approx(1)
    np.testing.assert_allclose(operator.forward_dense(matrix), expected, atol=1e-10)
    weights = gaussian(rng, operator.size, expected.dtype)
    adjoint, dense = operator.adjoint(weights), np.einsum("k,kij->ij", weights, matrices)
    np.testing.assert_allclose(adjoint.dense(), dense, atol=1e-10)
    np.testing.assert_allclose(adjoint @ right, dense @ right, atol=1e-10)
    np.testing.assert_allclose(adjoint.H @ left, dense.conj().T @ left, atol=1e-10)


@quick
@given(seeds, st.integers(1, 20), widths)
def test_noiselets(seed, n, width):
    rng, length = np.random.default_rng(seed), transform_length(n * n)
    full = reduce(np.kron, [NOISELET] * (length.bit_length() - 1))
    places, kept = rng.permutation(length)[: n * n], rng.choice(length, 11, replace=False)
    rows = (full.real + full.imag)[kept][:, places]
    agrees(Noiselets((n, n), places, kept), rows.reshape(-1, n, n), rng, width)


def test_noiselets_past_the_cached_length():
    rng, n = np.random.default_rng(0), 256
    places, kept = rng.permutation(n * n), rng.choice(n * n, 5, replace=False)
    rows = np.array(
        [reduce(np.kron, [NOISELET[int(bit)] for bit in f"{j:016b}"])[places] for j in kept]
    )
    agrees(Noiselets((n, n), places, kept), (rows.real + rows.imag).reshape(-1, n, n), rng, 2)


@quick
@given(seeds, st.integers(2, 40), widths, st.sampled_from([1e-60, 1.0, 1e60]))
def test_rough_noiselets_are_right_to_single_precision_at_any_scale(seed, n, width, scale):
    rng, length = np.random.default_rng(seed), transform_length(n * n)
    exact = Noiselets((n, n), rng.permutation(length)[: n * n], np.arange(0, length, 2))
    left, right = scale * rng.standard_normal((2, n, width))
    weights = scale * rng.standard_normal(exact.size)
    for apply in (
        lambda operator: operator.forward(left, right),
        lambda operator: operator.adjoint(weights) @ right,
        lambda operator: operator.adjoint(weights).H @ left,
    ):
        rough, expected = apply(exact.rough()), apply(exact)
        assert rough.dtype == float
        assert 0 < np.linalg.norm(rough - expected) < 1e-6 * np.linalg.norm(expected)


def test_all_noiselets_are_an_orthogonal_basis():
    rng = np.random.default_rng(0)
    operator, matrix = Noiselets((8, 8), rng.permutation(64), np.arange(64)), rng.random((8, 8))
    np.testing.assert_allclose(operator.adjoint(operator.forward_dense(matrix)).dense(), matrix)


@quick
@given(seeds, st.integers(1, 5), widths)
def test_paulis(seed, qubits, width):
    rng, n = np.random.default_rng(seed), 2**qubits
    codes = np.sort(rng.choice(n * n, min(n * n, 40), replace=False))
    products = [
        reduce(np.kron, [PAULI[c // n >> b & 1, c % n >> b & 1] for b in reversed(range(qubits))])
        for c in codes
    ]
    agrees(Paulis(qubits, codes), np.array(products), rng, width)


def test_kernels_refuse_shapes_that_they_would_overrun():
    paulis, noiselets = Paulis(3, np.arange(9)), Noiselets((4, 4), np.arange(16), np.arange(5))
    for call in (
        lambda: paulis.forward(np.ones((8, 2)), np.ones((8, 1))),
        lambda: paulis.forward_dense(np.ones((8, 4))),
        lambda: paulis.adjoint(np.ones(9)) @ np.ones((4, 1)),
        lambda: noiselets.forward(np.ones((5, 1)), np.ones((4, 1))),
        lambda: noiselets.adjoint(np.ones(4)),
        lambda: Noiselets((4, 4), np.arange(16), np.array([16])),
    ):
        with pytest.raises(ValueError, match="expected"):
            call()


@quick
@given(seeds, widths, fields)
def test_stored_and_identity(seed, width, dtype):
    rng = np.random.default_rng(seed)
    rows = gaussian(rng, (7, 12), dtype)
    agrees(Stored((4, 3), rows), rows.conj().reshape(7, 4, 3), rng, width)
    agrees(Everything((4, 3), dtype), np.eye(12).reshape(12, 4, 3), rng, width)


@quick
@given(seeds, widths, st.sampled_from([np.asarray, sparse.csr_array]))
def test_stored_symmetric(seed, width, store):
    rng = np.random.default_rng(seed)
    rows, upper = rng.standard_normal((6, 10)), np.zeros((6, 4, 4))
    upper[:, *np.triu_indices(4)] = rows
    matrices = (upper + upper.transpose(0, 2, 1)) * np.where(np.eye(4), 0.5**0.5, 1)
    agrees(StoredSymmetric(4, store(rows), 1.0), matrices, rng, width)


@quick
@given(seeds, widths, fields)
def test_quadratic_forms(seed, width, dtype):
    rng = np.random.default_rng(seed)
    vectors = gaussian(rng, (9, 4), dtype)
    agrees(QuadraticForms(vectors), np.array([np.outer(a.conj(), a) for a in vectors]), rng, width)


@quick
@given(seeds, widths)
def test_outputs(seed, width):
    rng = np.random.default_rng(seed)
    inputs = rng.standard_normal((5, 4))
    agrees(Outputs(inputs, 3), np.kron(inputs, np.eye(3)).reshape(15, 4, 3), rng, width)


@quick
@given(seeds, st.integers(1, 3), widths)
def test_convolutions(seed, sources, width):
    rng = np.random.default_rng(seed)
    codes, dft = gaussian(rng, (sources, 11, 3), complex), linalg.dft(11, "sqrtn")[:, :4]
    matrices = [
        linalg.block_diag(*(np.outer(dft[j].conj(), code[j]) for code in codes)) for j in range(11)
    ]
    agrees(Convolutions(4, codes), np.array(matrices), rng, width)
