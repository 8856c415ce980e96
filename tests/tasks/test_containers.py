import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lrbench
from lrbench import Factors, InputError
from lrbench.tasks import Completion, JointAlignment, PhaseSync, RobustPca, Sensing, Softmax
from lrbench.tasks.tabular.columns import outlier_limits, outlying_entries, outside

VALUES, SEEN = np.array([1.0, 1e9, 0.0, 2.0]), np.array([True, False, True, True])
VECTORS = {
    "masked": np.ma.array(VALUES, mask=~SEEN),
    "nullable": pd.Series(VALUES, dtype="Float64").mask(~SEEN),
    "sparse": sparse.coo_array((VALUES[SEEN], ([0, 0, 0], [0, 2, 3])), (1, 4)),
}
MATRICES = {
    "masked": VECTORS["masked"].reshape(2, 2),
    "nullable": pd.DataFrame({"a": [1, 0], "b": [None, 2]}, dtype="Int64"),
    "sparse": sparse.coo_array((VALUES[SEEN], ([0, 1, 1], [0, 0, 1]))),
}


@pytest.mark.parametrize("kind", MATRICES)
def test_robust_pca_takes_each_container(kind):
    task = RobustPca(MATRICES[kind], 1)
    assert task.observed.ravel().tolist() == SEEN.tolist()
    assert task.matrix.tolist() == [[1, 0], [0, 2]]


@pytest.mark.parametrize("kind", VECTORS)
def test_masked_measurements_are_left_out(kind):
    values, rows, cols = VECTORS[kind], [0, 0, 1, 1], [0, 1, 0, 1]
    listed = Completion((2, 2), 1, rows, cols, values)
    assert listed.values.tolist() == [1, 0, 2]
    assert PhaseSync(2, rows, cols, values).values.tolist() == [1, 0, 2]
    assert JointAlignment(2, 3, rows, cols, values).cols.tolist() == [0, 0, 1]
    task = Sensing(Completion.from_data(np.ones((2, 2)), 1).operator, values, 1)
    x = np.array([[1.0], [2], [3], [4]])
    assert task.loss(Factors(x[:2], x[2:])) == (2**2 + 6**2 + 6**2) / 2
    np.testing.assert_allclose(task.value_and_gradient(x)[1], listed.value_and_gradient(x)[1])


def test_a_masked_coefficient_is_refused():
    with pytest.raises(InputError, match="features has NaN or masked"):
        Softmax(MATRICES["masked"], np.eye(2), 1)
    task = Softmax(MATRICES["nullable"].fillna(5), sparse.eye_array(2), 1)
    assert task.features.toarray().tolist() == [[1, 5], [0, 2]]


def test_wild_cells_are_not_tails_rare_levels_or_large_rows():
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.normal(20, 1, (200, 3)), rng.lognormal(size=200), np.zeros(200)])
    table[:30, 0] = table[50, 1] = -999
    table[60, :3], table[70, 4] = [1e4, 2e4, 3e4], 1
    rows, cols = np.indices(table.shape).reshape(2, -1)
    wild = outlying_entries(table.shape, rows, cols, table.ravel())
    np.testing.assert_array_equal(wild, table.ravel() == -999)


class Foreign:
    """An array of another library."""

    def __init__(self, array):
        self.array, self.shape = array, array.shape

    def __array__(self, dtype=None, copy=None):
        return self.array


@pytest.mark.parametrize(
    "problem", ["completion:n=30", "robust-pca:n=30", "phase-real:n=8", "maxcut:n=12"]
)
@pytest.mark.parametrize("kind", [Foreign, pd.DataFrame, sparse.csr_array])
def test_a_dense_estimate_need_not_be_numpys(problem, kind):
    task = lrbench.make_instance(problem).task
    column = np.arange(getattr(task, "n", None) or task.shape[0], dtype=float)
    dense = np.outer(column, column)
    np.testing.assert_allclose(task.accept(kind(dense)).dense(), dense, atol=1e-9)


def test_new_cells_meet_the_limits_that_the_known_ones_do():
    values = np.random.default_rng(0).normal(170, 10, 200)
    rows, cols = np.arange(201), np.zeros(201, int)
    limits = outlier_limits(cols[:200], values, 1)
    for new in (-999.0, 0.0, 210.0, 300.0, 9999.0):
        among = outlying_entries((201, 1), rows, cols, np.append(values, new))[-1]
        alone = outside(limits, rows[:1], cols[:1], np.array([new]))[0]
        assert among == alone == (abs(new) > 900)
