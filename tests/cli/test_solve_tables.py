"""`lrbench solve completion-file` with no model given."""

import re

import numpy as np
import pandas as pd
import pytest

import lrbench
from lrbench.tasks import Completion
from lrbench_problems.completion.from_file import completion_file

SOLVE = "solve completion-file --data data.csv --out out.csv"


@pytest.fixture
def people(tmp_path):
    """(truth, gaps) of a table of mixed units with a constant, a skewed and an unrelated column."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(250, 1)) + 0.3 * rng.normal(size=(250, 4))
    truth = pd.DataFrame({"height": 170 + 9 * z[:, 0], "weight": 70 + 12 * z[:, 1]})
    truth = truth.assign(span=1.7 + 0.1 * z[:, 2], visits=np.exp(1.5 * z[:, 3]), dose=5.0)
    truth["income"] = rng.normal(5e4, 1e4, 250)
    given = truth.mask(gaps := pd.DataFrame(rng.random(truth.shape) < 0.2, columns=truth.columns))
    given.loc[3, "weight"], gaps.loc[3, "weight"] = -999, False
    given.to_csv(tmp_path / "data.csv", index=False)
    return truth, gaps


@pytest.fixture
def stars(tmp_path):
    """The ratings that data.csv lacks."""
    rng = np.random.default_rng(0)
    table = 3.5 + rng.normal(size=(80, 1)) * rng.normal(size=60) + 0.4 * rng.normal(size=(80, 60))
    user, item = np.indices(table.shape).reshape(2, -1)
    frame = pd.DataFrame({"user": user, "item": item, "rating": table.ravel().round().clip(1, 5)})
    frame[seen := rng.random(len(frame)) < 0.4].to_csv(tmp_path / "data.csv", index=False)
    return frame[~seen].sample(frac=1, random_state=0)


def test_an_awkward_table(cli, people):
    (truth, gaps), result = people, cli(f"{SOLVE} --intervals intervals.csv")
    assert result.status == 0, result.err
    filled = pd.read_csv("out.csv")
    errors = np.sqrt(((filled - truth)[gaps] ** 2).mean()) / truth.std()
    assert (errors[["height", "weight", "span"]] < 0.55).all()
    assert (filled["dose"] == 5).all()
    assert filled["visits"].min() >= 0
    assert filled["weight"][3] == -999
    assert re.search(r"-999 in row 4, column weight.*missing=-999", result.err)
    assert "no better than the column's mean in 1 column (income)" in result.err
    ours, means = map(float, re.search(r"RMSE (\S+), against (\S+) for col", result.out).groups())
    assert ours < 0.85 * means
    assert int(re.search(r"means \((\d+) entries", result.out)[1]) < (~gaps).sum().sum()
    cells = pd.read_csv("intervals.csv")
    assert list(cells) == ["row", "column", "prediction", "low", "high"]
    places = cells["row"] - 1, truth.columns.get_indexer(cells["column"])
    assert gaps.to_numpy()[places].sum() == len(cells) == gaps.sum().sum()
    np.testing.assert_allclose(cells["prediction"], filled.to_numpy()[places])
    wanted = truth.to_numpy()[places]
    assert 0.85 < ((cells["low"] <= wanted) & (wanted <= cells["high"])).mean() < 0.96


def test_bounds_override_and_the_factors_obey_them(cli, people):
    assert (
        cli("solve completion-file:bounds=0..100 --data data.csv --out x.npz -a altmin").status == 0
    )
    with np.load("x.npz") as saved:
        assert sorted(saved) == ["cols", "left", "right", "rows"]
        estimate = saved["left"] @ saved["right"].T
    assert (estimate.min(), estimate.max()) == (0, 100)


def test_a_fill_that_validates_worse_than_the_means_is_not_written(cli, people, tmp_path):
    (tmp_path / "bad.py").write_text(
        "import lrbench, numpy\n@lrbench.algorithm(solves=lrbench.tasks.Completion)\n"
        "def bad(task, rng):\n    yield numpy.full(task.shape, 3.0)\n"
    )
    assert "they are written instead" in cli(f"{SOLVE} -a bad.py").err
    truth, gaps = people
    fills = pd.read_csv("out.csv")["height"][gaps["height"]]
    np.testing.assert_allclose(fills, truth["height"][~gaps["height"]].mean())


def test_mixed_units_are_scored_in_standard_deviations(people, tmp_path):
    table = people[0].drop(columns="dose")
    table.to_csv(path := tmp_path / "whole.csv", index=False)
    instance = completion_file(np.random.default_rng(0), path=path, rank=1)
    task = instance.task
    assert type(task) is Completion
    assert "standard deviations" in instance.summary
    errors = (table / table.std(ddof=0)).to_numpy(copy=True)
    errors[task.rows, task.cols] = np.nan
    zero = lrbench.Factors(np.zeros((250, 1)), np.zeros((5, 1)))
    assert instance.score(zero) == pytest.approx(np.sqrt(np.nanmean(errors**2)))


def test_listed_pairs_are_predicted_in_their_order(cli, stars):
    new = pd.DataFrame({"user": [999, 0, 999], "item": [0, 999, 999], "rating": 3.0})
    (pairs := pd.concat([new, stars], ignore_index=True)).to_csv("pairs.csv", index=False)
    result = cli(
        "solve completion-file:test=pairs.csv --data data.csv --out o.csv --predict pairs.csv"
    )
    assert result.status == 0, result.err
    found, wanted = pd.read_csv("o.csv"), pairs["rating"]
    assert list(found) == ["user", "item", "prediction", "low", "high"]
    pd.testing.assert_frame_equal(found[["user", "item"]], pairs[["user", "item"]])
    assert found.eval("1 <= low <= prediction <= high <= 5").all()
    assert found["prediction"][:3].between(2.8, 4.2).all()
    error = np.sqrt(np.mean((found["prediction"] - wanted) ** 2))
    assert error < 0.65 * wanted.std()
    assert float(re.search(r"held-out RMSE (\S+)\n", result.out)[1]) == pytest.approx(error)
    assert 0.86 < wanted.between(found["low"], found["high"]).mean() < 0.94


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("completion-file:bounds=5..1 --out x.csv", "lower end first"),
        ("completion-file:bounds=wide --out x.csv", "no range"),
        ("completion-file --out x.npz --predict data.csv", "to hold a list"),
        ("completion-file --out x.csv --predict absent.csv", "no file"),
        ("completion-file --out x.csv --intervals x.csv", "name one file"),
        ("completion-file --out x.csv --intervals data.csv", "is an input of this command"),
        ("robust-pca-file:rank=1 --out x.csv --intervals y.csv", "fills no gaps"),
    ],
)
def test_bad_input_writes_nothing(cli, people, tmp_path, arguments, words):
    result = cli(f"solve {arguments} --data data.csv")
    assert (result.status, words in result.err) == (2, True), result.err
    assert [file.name for file in tmp_path.iterdir()] == ["data.csv"]


@pytest.mark.parametrize(
    "table",
    [
        [[1, 2], [3, np.nan]],
        [[1.5], [np.nan], [2.5]],
        [[0, 0, np.nan], [0, np.nan, 0]],
        [[1j, 2, 3], [2j, np.nan, 6], [3j, 6, 9], [1j, 2, np.nan]],
    ],
)
def test_the_least_of_tables(cli, tmp_path, table):
    np.save(tmp_path / "data.npy", table := np.array(table))
    result = cli("solve completion-file --data data.npy --out x.npz")
    assert result.status == 0, result.err
    with np.load("x.npz") as saved:
        estimate = saved["left"] @ saved["right"].conj().T
    assert abs(estimate).max() <= 3 * np.nanmax(abs(table))


def test_a_row_that_an_exact_table_does_not_determine_stays_in_range(cli, tmp_path):
    rng = np.random.default_rng(0)
    truth = rng.exponential(size=(40, 3)) @ rng.exponential(size=(3, 8))
    table = np.where(rng.random(truth.shape) < 0.15, np.nan, truth)
    table[0] = [0.01, *[np.nan] * 7]
    np.save(tmp_path / "data.npy", table)
    assert "exact" in cli("solve completion-file --data data.npy --out x.npz").out
    with np.load("x.npz") as saved:
        estimate = saved["left"] @ saved["right"].T
    np.testing.assert_allclose(estimate[1:], truth[1:], rtol=1e-6)
    assert estimate[0].min() >= 0


def test_fertility_is_filled_with_possible_rates(cli, shared_data):
    assert (
        cli("solve completion-file --out x.csv --data", shared_data / "tables/fertility.csv").status
        == 0
    )
    filled = pd.read_csv("x.csv").iloc[:, 4:].to_numpy(float)
    assert np.isnan(filled).sum() == 9 * 54 + 2 * 210
    assert 0 < np.nanmin(filled) < np.nanmax(filled) < 10
