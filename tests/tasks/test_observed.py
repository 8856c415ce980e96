import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from lrbench import InputError
from lrbench.tasks import Completion

TABLE = np.array([[1, np.nan, 0], [np.nan, np.nan, np.nan], [0, 5, -6], [0, 0, 0]])
SEEN = ~np.isnan(TABLE)
STORED = sparse.coo_array((TABLE[SEEN], np.nonzero(SEEN)))


@pytest.mark.parametrize(
    "data",
    [
        TABLE,
        TABLE.tolist(),
        np.asfortranarray(TABLE, np.float32),
        np.ma.array(np.where(SEEN, TABLE, 99).astype(int), mask=~SEEN),
        np.ma.masked_invalid(np.where(SEEN, TABLE, np.inf)),
        pd.DataFrame(TABLE),
        pd.DataFrame(TABLE).astype("Int64"),
        pd.DataFrame(TABLE).astype(object).where(SEEN, pd.NA),
        sparse.coo_matrix(STORED),
        STORED.tocsr(),
        *(STORED.asformat(name) for name in ("csc", "lil", "dok", "bsr")),
    ],
)
def test_every_container_gives_the_same_task(data):
    task = Completion.from_data(data, 3)
    assert (task.shape, task.values.dtype) == ((4, 3), float)
    np.testing.assert_array_equal([task.rows, task.cols], np.nonzero(SEEN))
    np.testing.assert_array_equal(task.values, TABLE[SEEN])


def test_a_stored_diagonal_keeps_its_zeros():
    task = Completion.from_data(sparse.dia_array(([[9, 0, 2]], [1]), shape=(3, 3)), 1)
    assert [part.tolist() for part in (task.rows, task.cols, task.values)] == [
        [0, 1],
        [1, 2],
        [0, 2],
    ]


def test_duplicates_are_never_summed():
    def twice(second):
        return sparse.csr_array(([2.0, second], [1, 1], [0, 2, 2]), shape=(2, 2))

    assert Completion.from_data(twice(2.0), 1).values.tolist() == [2]
    with pytest.raises(InputError, match=r"\(0, 1\) is given twice"):
        Completion.from_data(twice(3.0).tocoo(), 1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([[1, np.inf]], r"\(0, 1\) is infinite"),
        ([[np.nan]], "no observed entry"),
        ([1, 2], "matrix"),
        ([["a", "b"]], "numbers"),
        (pd.DataFrame({"name": ["a"], "x": [1]}), "column 'name'"),
        (pd.DataFrame({"day": pd.to_datetime(["2020-01-01"])}), "column 'day'"),
    ],
)
def test_bad_data_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        Completion.from_data(data, 1)
