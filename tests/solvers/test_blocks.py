import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from lrbench.solvers.blocks import Blocks


def flat(matrices):
    return np.concatenate([matrix.ravel() for matrix in matrices])


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.integers(1, 70), min_size=1, max_size=3), st.sampled_from([0.02, 1.0]))
def test_block_arithmetic_matches_full_matrices(sizes, density):
    rng, blocks = np.random.default_rng(sum(sizes)), Blocks([(1, n) for n in sizes])
    points = [a @ a.T for a in (rng.standard_normal((n, n + 2)) for n in sizes)]
    halves = (rng.standard_normal((n, n)) * (rng.random((n, n)) < density) for n in sizes)
    pairs = list(zip(points, [half + half.T for half in halves], strict=True))
    point, change = (flat(matrices) for matrices in zip(*pairs, strict=True))
    roots = blocks.cholesky(point)
    inverse = blocks.inverse(roots)
    assert inverse == pytest.approx(flat(map(np.linalg.inv, points)), abs=1e-9)
    products = [a @ b @ np.linalg.inv(a) for a, b in pairs]
    expected = flat((p + p.T) / 2 for p in products)
    assert blocks.product(point, change, inverse) == pytest.approx(expected, abs=1e-7)
    least = min(linalg.eigvalsh(b, a)[0] for a, b in pairs)
    assert blocks.longest_step(roots, change, 50.0) == pytest.approx(-1 / min(least, -0.02), 0.02)
    assert blocks.cholesky(-point) is None
