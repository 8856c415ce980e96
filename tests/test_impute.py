import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("sklearn")

from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import check_estimator

from lrbench.impute import LowRankImputer


def people(seed, count=400):
    """(truth, the same with gaps)."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(count, 1)) + 0.3 * rng.normal(size=(count, 4))
    truth = pd.DataFrame(values * [10, 1e-3, 1e4, 1] + [170, 0, 0, 0], columns=list("abcd"))
    truth.index += 1000
    return truth, truth.mask(rng.random(truth.shape) < 0.2)


@pytest.fixture(scope="module")
def imputer():
    return LowRankImputer().fit(people(0)[1].astype("Float64"))


def test_unseen_rows_are_filled_and_their_intervals_cover(imputer):
    truth, table = people(1, 1500)
    filled, gaps = pickle.loads(pickle.dumps(imputer)).transform(table), table.isna()
    pd.testing.assert_frame_equal(filled.mask(gaps), table)
    assert (np.sqrt(((filled - truth)[gaps] ** 2).mean()) < 0.45 * truth.std()).all()
    low, high = imputer.intervals(table)
    assert 0.86 < ((low <= truth) & (truth <= high)).to_numpy()[gaps].mean() < 0.94


def test_a_wild_cell_in_a_new_row_is_kept_but_not_used(imputer):
    rows = pd.DataFrame(
        [[-999, 0.001, np.nan, 1], [np.nan, 0.001, np.nan, 1]], columns=list("abcd")
    )
    with pytest.warns(UserWarning, match="far from the rows fitted: 0"):
        filled = imputer.transform(rows)
    assert filled["a"][0] == -999
    assert filled["c"][0] == pytest.approx(filled["c"][1])


@pytest.fixture(scope="module")
def tripling():
    return LowRankImputer().fit(np.outer([1.0, 2, 4, 5, 8, 9], [1, 3]))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(11, 90))
def test_a_new_row_follows_an_exact_relation(tripling, x):
    with pytest.warns(UserWarning, match="far from the rows fitted: 0"):
        assert tripling.transform([[x, np.nan]])[0, 1] == pytest.approx(3 * x, rel=1e-5)


@pytest.mark.filterwarnings("ignore:far from the rows")
def test_intervals_widen_with_the_extrapolation(imputer):
    sizes = np.array([[1], [10], [100]])
    rows = pd.DataFrame(sizes * [10, 1e-3, np.nan, 1] + [170, 0, 0, 0], columns=list("abcd"))
    np.testing.assert_allclose(imputer.transform(rows)["c"], 1e4 * sizes[:, 0], rtol=0.15)
    low, high = (end["c"] / 1e4 for end in imputer.intervals(rows))
    assert ((low < sizes[:, 0]) & (sizes[:, 0] < high)).all()
    assert (np.diff(np.log(high - low)) > 1).all()


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_words_and_codes(dtype):
    rng = np.random.default_rng(0)
    kind = rng.integers(3, size=120)
    truth = pd.DataFrame({"id": [f"r{k}" for k in range(120)], "code": 10.0 * (1 + kind % 2)})
    truth["kg"] = np.array([5, 20, 60])[kind] * rng.normal(1, 0.03, 120)
    truth["kind"] = pd.Series(np.array(["fox", "dog", "wolf"])[kind], dtype=dtype)
    table = truth.copy()
    table.loc[:9, "kg"] = table.loc[10:19, "kind"] = table.loc[20:29, "code"] = np.nan
    fitted = LowRankImputer(categorical=["code"]).fit(table)
    pd.testing.assert_frame_equal(fitted.transform(table), truth, rtol=0.15)
    new = fitted.transform(table[20:21].assign(kind="yak"))
    assert (new["kind"].item(), new["code"].item()) == ("yak", truth["code"][20])
    with pytest.raises(ValueError, match="no column"):
        LowRankImputer(categorical=["sex"]).fit(table)


def test_in_a_pipeline_with_bounds_and_a_mask():
    truth, table = people(2, 100)
    masked = np.ma.array(table.fillna(1e9), mask=table.isna())
    imputer = LowRankImputer(bounds=([165, -1, -1e9, -9], None))
    pipeline = make_pipeline(imputer, LinearRegression()).fit(masked, truth["d"])
    assert pipeline.score(masked, truth["d"]) > 0.9
    assert imputer.transform(masked)[table["a"].isna(), 0].min() == 165
    with pytest.raises(ValueError, match="low first"):
        LowRankImputer(bounds=(2, 1)).fit(table)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_own_checks():
    results = check_estimator(LowRankImputer())
    assert sum(result["status"] == "passed" for result in results) > 30


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_dataframe_column_names_consistency",
    ],
)
def test_scikit_learns_checks_of_output(check):
    getattr(estimator_checks, check)("LowRankImputer", LowRankImputer())


def test_an_extrapolation_may_be_negative():
    x = np.random.default_rng(0).uniform(5, 30, 80)
    table = np.column_stack([x, (1.8 * x + 32).round()])
    with pytest.warns(UserWarning, match="far from"):
        filled = LowRankImputer().fit(table).transform([[-40, np.nan]])
    assert filled[0, 1] == pytest.approx(-40, abs=1)


def test_text_that_is_not_used_as_meant_is_named():
    x = np.arange(40.0)
    frame = pd.DataFrame({"x": x, "kind": ["hut", "flat"] * 20, "lift": [True, False] * 20})
    with pytest.warns(UserWarning, match=r"'y' is taken for words.*\?"):
        LowRankImputer().fit(frame.assign(y=["?", *map(str, x[1:])]))
    new = pd.DataFrame({"x": [3.0, 4.0], "kind": ["castle", "hut"], "lift": np.nan})
    with pytest.warns(UserWarning, match="not seen in fit.*castle"):
        filled = LowRankImputer().fit(frame).transform(new)
    assert filled["lift"][1] is True
