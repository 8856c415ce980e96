import csv

import numpy as np
import pandas as pd
import pytest

from helpers import drive
from lrbench import Factors, InputError
from lrbench_algorithms.low_rank.factored.scaled_cg import scaled_cg
from lrbench_algorithms.sensing.altmin import altmin
from lrbench_problems.completion import sample, selection
from lrbench_problems.completion.from_file import completion_file


def make(path, seed=0, **parameters):
    return completion_file(np.random.default_rng(seed), path=path, **parameters)


def solved(instance, algorithm=altmin, iterations=150):
    seen = []
    drive(algorithm, instance.task, lambda k, estimate: seen.append(estimate) or k >= iterations)
    return seen[-1]


def planted(shape=(30, 20), rank=2, seen=0.7, seed=0):
    """(truth, the same with gaps)."""
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    return truth, np.where(rng.random(shape) < seen, truth, np.nan)


def saved(folder, table, name="a.npy"):
    np.save(folder / name, table)
    return folder / name


def listed(folder, table, name="a.csv"):
    rows, cols = np.nonzero(~np.isnan(table))
    frame = pd.DataFrame({"user": rows, "item": cols, "rating": table[rows, cols]})
    frame.to_csv(folder / name, index=False)
    return folder / name


def ratings(seed=0, shape=(120, 80)):
    rng = np.random.default_rng(seed)
    tastes = planted(shape, 2, seed=seed + 1)[0]
    biases = rng.normal(0, 0.5, (shape[0], 1)) + rng.normal(0, 0.5, shape[1])
    table = np.round(2 * (3 + biases + 0.5 * tastes + rng.normal(0, 0.4, shape))) / 2
    return np.where(rng.random(shape) < 0.3, table, np.nan)


def written(instance, estimate, path):
    instance.writers[path.suffix](estimate, path)
    if path.suffix == ".npz":
        return dict(np.load(path))
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def as_numbers(rows):
    return np.array([[float(cell or "nan") for cell in row] for row in rows])


def hard_cases():
    """Name → (the table given, the table that must come back, rank)."""
    truth, table = planted()
    empty, holed = table.copy(), truth.copy()
    empty[3] = holed[3] = empty[:, 5] = holed[:, 5] = np.nan
    zero_row = np.where(np.arange(30)[:, None] == 4, 0, 1)
    whole = np.outer(np.arange(-4, 5), [3, 1, -2, 7])
    heavy = planted((60, 40), seen=0.2, seed=1)
    heavy[1][:6] = heavy[0][:6]
    heavy[1][:, :3] = heavy[0][:, :3]
    full = planted((7, 3), 3)[0]
    return {
        "empty lines": (empty, holed, 2),
        "a row of zeros": (table * zero_row, truth * zero_row, 2),
        "all zeros": (0 * table, 0 * truth, 2),
        "full rank": (full, full, 3),
        "integers": (whole.astype(np.int8), whole, 1),
        "fortran order": (np.asfortranarray(table), truth, 2),
        "huge": (1e9 * table, 1e9 * truth, 2),
        "tiny": (1e-9 * table, 1e-9 * truth, 2),
        "heavy rows": (heavy[1], heavy[0], 2),
    }


@pytest.mark.parametrize("algorithm", [altmin, scaled_cg])
@pytest.mark.parametrize("case", hard_cases())
def test_inputs_that_break_other_libraries(tmp_path, case, algorithm):
    table, wanted, rank = hard_cases()[case]
    instance = make(saved(tmp_path, table), rank=rank, holdout=0)
    estimate, room = solved(instance, algorithm), 1e-6 * np.nanmax(abs(wanted))
    got = as_numbers(written(instance, estimate, tmp_path / "out.csv"))
    np.testing.assert_allclose(got, wanted, rtol=0, atol=room)
    factors = written(instance, estimate, tmp_path / "out.npz")
    product = factors["left"] @ factors["right"].conj().T
    np.testing.assert_allclose(product, np.nan_to_num(wanted), rtol=0, atol=room)


def test_unconnected_groups_and_thin_lines_are_warned_of(tmp_path):
    table = planted(seen=1)[1]
    assert not make(saved(tmp_path, table), rank=2, holdout=0).warnings
    table[:10, 8:] = table[10:, :8] = table[0, 1:] = np.nan
    groups, thin = make(saved(tmp_path, table, "b.npy"), rank=2, holdout=0).warnings
    assert "2 unconnected groups (of 240, 73)" in groups
    assert "rank 2 in 1 row (1)" in thin


def test_a_table_comes_back_in_its_own_layout(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "A title\nname;code;=w;x;y;z\n=1+1;01;1;2;;\nb;02;0,5;;1,5;\nnobody;03;;;;\nd;04;2;4;6;\n"
    )
    instance = make(path, rank=1, holdout=0)
    assert ["nobody" in instance.warnings[0], "(z)" in instance.warnings[1]] == [True, True]
    instance.writers[".csv"](estimate := solved(instance), out := tmp_path / "out.csv")
    frame = pd.read_csv(out, sep=";", decimal=",", dtype={"code": str}, skiprows=1)
    assert list(frame) == ["name", "code", "'=w", "x", "y", "z"]
    assert frame["name"].tolist() == ["'=1+1", "b", "nobody", "d"]
    assert frame["code"].tolist() == ["01", "02", "03", "04"]
    wanted = np.outer([1, 0.5, np.nan, 2], [1, 2, 3, np.nan])
    np.testing.assert_allclose(frame.iloc[:, 2:], wanted, rtol=1e-9)
    factors = written(instance, estimate, tmp_path / "out.npz")
    assert (factors["rows"][0], factors["cols"].tolist()) == ("=1+1", ["=w", "x", "y", "z"])


def test_a_list_comes_back_as_a_list_of_every_pair(tmp_path):
    (path := tmp_path / "a.csv").write_text("value,row,col\n1,a,01\n2,a,02\n3,b,01\n")
    instance = make(path, rank=1, holdout=0)
    header, *lines = written(instance, solved(instance), tmp_path / "out.csv")
    assert header == ["value", "row", "col"]
    assert {(row, col): float(value) for value, row, col in lines} == pytest.approx(
        {("a", "01"): 1, ("a", "02"): 2, ("b", "01"): 3, ("b", "02"): 6}
    )


def test_the_score_is_the_rmse_of_the_written_answer_on_entries_the_task_lacks(tmp_path):
    table = ratings()
    instance = make(listed(tmp_path, table), rank=2)
    task, estimate = instance.task, solved(instance, iterations=20)
    held = ~np.isnan(table)
    held[task.rows, task.cols] = False
    assert held.sum() == round(0.2 * (~np.isnan(table)).sum())
    factors = written(instance, estimate, tmp_path / "out.npz")
    misses = (factors["left"] @ factors["right"].T - table)[held]
    assert instance.score(estimate) == pytest.approx(np.sqrt(np.mean(misses**2)), rel=1e-12)
    assert instance.held_out
    assert instance.score(estimate) < 0.7 * instance.facts["biases_only_score"]


def test_held_out_values_change_nothing_that_a_solver_sees(tmp_path):
    table = ratings()
    task = make(listed(tmp_path, table)).task
    other = 6 - table
    other[task.rows, task.cols] = table[task.rows, task.cols]
    again = make(listed(tmp_path, other, "b.csv")).task
    assert (again.rank, again.ridge) == (task.rank, task.ridge)
    np.testing.assert_array_equal(again.values, task.values)


def test_copying_the_entries_does_not_beat_a_reference_for_a_rank(tmp_path):
    table = np.random.default_rng(0).standard_normal((12, 9))
    best = np.linalg.norm(np.linalg.svd(table, compute_uv=False)[2:]) / table.size**0.5
    instance = make(saved(tmp_path, table), rank=2, holdout=0, reference=0.5 * best)
    assert instance.score(Factors(table, np.eye(9))) == pytest.approx(best)
    assert instance.error(Factors(table, np.eye(9))) == pytest.approx(1)


def test_only_ratings_get_biases_and_a_ridge_unasked(tmp_path):
    table = ratings()
    plain = make(saved(tmp_path, table), rank=2, holdout=0, reference=0.5)
    assert (plain.task.ridge, plain.held_out) == (0, False)
    np.testing.assert_array_equal(plain.task.values, table[~np.isnan(table)])
    zero = Factors(np.zeros((120, 2)), np.zeros((80, 2)))
    assert plain.score(zero) == pytest.approx(np.sqrt(np.nanmean(table**2)))
    assert plain.error(zero) == pytest.approx(plain.score(zero) / 0.5 - 1)

    asked = make(tmp_path / "a.npy", rank=2, holdout=0, biases=True, ridge="auto").task
    rated = make(listed(tmp_path, table), rank=2, holdout=0).task
    assert asked.ridge == rated.ridge > 0
    np.testing.assert_array_equal(asked.values, rated.values)


@pytest.mark.parametrize("rank", [1, 3, 7])
def test_the_planted_rank_is_chosen(tmp_path, rank):
    table = planted((60, 50), rank)[1]
    for scale in (1e-9, 1e9):
        instance = make(saved(tmp_path, scale * table, f"{scale}.npy"), holdout=0)
        assert f"rank {rank} (chosen on held-out" in instance.summary
        assert instance.task.rank == rank


@pytest.mark.parametrize("decimals", [2, 4, 5])
@pytest.mark.parametrize(("shape", "rank"), [((30, 4), 1), ((40, 6), 2), ((100, 8), 3)])
def test_rounding_does_not_raise_the_rank_of_a_narrow_table(tmp_path, shape, rank, decimals):
    rng = np.random.default_rng(0)
    table = rng.uniform(-0.3, 0.7, (shape[0], rank)) @ rng.uniform(0, 3, (rank, shape[1]))
    table = np.where(rng.random(shape) < 0.8, table.round(decimals), np.nan)
    assert make(saved(tmp_path, table, "a.npy"), holdout=0, ridge=0).task.rank == rank


@pytest.mark.parametrize("shape", [(30, 20), (120, 90)])
def test_ratings_of_exactly_low_rank_are_fitted_exactly(tmp_path, shape):
    task = make(listed(tmp_path, planted(shape)[1]), holdout=0).task
    assert (task.rank, task.ridge) == (2, 0)


def test_validation_is_bounded_for_a_large_file(tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "_MOST_ENTRIES", 1500)
    instance = make(listed(tmp_path, ratings()), rank=2)
    assert instance.score(solved(instance, iterations=20)) < instance.facts["biases_only_score"]


def test_biases_solve_their_normal_equations():
    table = ratings(shape=(15, 10))
    rows, cols = np.nonzero(~np.isnan(table))
    given = sample.Sample(table.shape, rows, cols, table[rows, cols])
    design = np.column_stack([np.ones(len(rows)), np.eye(15)[rows], np.eye(10)[cols]])
    wanted = np.linalg.solve(design.T @ design + np.diag([0] + [2] * 25), design.T @ given.values)
    np.testing.assert_allclose(np.hstack(sample.fit_biases(given, 2, 100)), wanted, atol=1e-9)


def test_a_complex_matrix(tmp_path):
    truth, table = planted()
    turns = np.exp(1j * np.arange(30))[:, None] * np.exp(2j * np.arange(20))
    instance = make(saved(tmp_path, table * turns), holdout=0)
    factors = written(instance, solved(instance), tmp_path / "out.npz")
    np.testing.assert_allclose(
        factors["left"] @ factors["right"].conj().T, truth * turns, atol=1e-8
    )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"rank": 21}, "give 1 to 20"),
        ({"holdout": 1}, "below 1"),
        ({"holdout": 1e-6}, "none to score"),
        ({"ridge": -1}, "negative"),
    ],
)
def test_bad_parameters_are_refused(tmp_path, parameters, message):
    with pytest.raises(InputError, match=message):
        make(saved(tmp_path, planted()[1]), **parameters)


def test_movielens_beats_biases_alone(shared_data):
    instance = make(shared_data / "ratings/movielens-small.csv", rank=10)
    score = instance.score(solved(instance, iterations=10))
    assert score < min(0.87, instance.facts["biases_only_score"] - 0.01)


def test_giraffe_is_scored_by_plain_rms(shared_data):
    instance = make(shared_data / "tracks/giraffe.mat", rank=6, holdout=0, reference=0.322795)
    assert (instance.task.ridge, len(instance.task.values)) == (0, 27794)
    assert 0.322794 < instance.score(solved(instance)) < 0.5
