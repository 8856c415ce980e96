"""`lrbench.solve` and `lrbench solve`, which never see the truth."""

import itertools

import numpy as np
import pandas as pd
import pytest

import lrbench
from lrbench.plugins import registry
from lrbench.tasks import Completion, Sdp

GENERATED = {
    name: points[0].load()
    for name, points in registry.installed("problem").items()
    if points[0].dist.name == "lrbench" and not name.endswith("-file")
}


@pytest.mark.parametrize("name", GENERATED)
def test_every_task_is_solved(name):
    problem = GENERATED[name]
    instance = problem(np.random.default_rng(3), **problem.quick[0])
    found = lrbench.solve(instance.task, full_output=True)
    assert found.converged, found.message
    target = 1.2 * instance.floor if instance.floor else problem.tol or 1e-6
    assert instance.error(found.estimate) <= target


@pytest.mark.parametrize("algorithm", ["auto", "gd", "altmin", "scipy-lbfgs"])
def test_noisy_data_end_at_the_least_squares_fit(algorithm):
    matrix = np.random.default_rng(0).standard_normal((30, 20)) * np.geomspace(9, 0.01, 20)
    found = lrbench.solve(Completion.from_data(matrix, 2), algorithm, full_output=True)
    assert found.converged
    assert found.objective == pytest.approx(0.5 * (np.linalg.svd(matrix)[1][2:] ** 2).sum())


def test_it_says_when_it_has_not_converged():
    task = GENERATED["completion"](np.random.default_rng(0), n=80).task
    with pytest.warns(RuntimeWarning, match="did not converge"):
        lrbench.solve(task, "gd", max_iter=2)
    blown = lrbench.solve(task, "gd:step=50:rule=fixed", full_output=True)
    assert (blown.converged, blown.message) == (False, "it diverged")
    assert np.isfinite(blown.estimate.left).all()
    one_shot = lrbench.algorithm(solves=Completion)(lambda t, rng: iter([np.ones(t.shape)]))
    assert not lrbench.solve(task, one_shot, full_output=True).converged
    infeasible = Sdp(np.eye(2), [np.eye(2)], [-1.0])
    assert not lrbench.solve(infeasible, full_output=True).converged


@pytest.fixture
def table(tmp_path):
    truth = np.outer(np.arange(1.0, 9), np.arange(1.0, 7))
    gaps = np.where(np.eye(8, 6), np.nan, truth)
    index = pd.Index([f"row {i}" for i in range(8)], name="name")
    pd.DataFrame(gaps, index, list("abcdef")).to_csv(tmp_path / "data.csv")
    return truth


def test_a_table_comes_back_filled(cli, table):
    result = cli("solve completion-file --data data.csv --out filled.csv")
    assert (result.status, "Converged" in result.out, "rank 1" in result.err) == (0, True, True)
    filled = pd.read_csv("filled.csv", index_col=0)
    assert filled.to_numpy() == pytest.approx(table)
    assert (filled.index[0], filled.columns[0]) == ("row 0", "a")
    assert cli("solve completion-file:rank=1 --data data.csv -a gd --out x.npz").status == 0
    with np.load("x.npz") as saved:
        assert saved["left"] @ saved["right"].T == pytest.approx(table)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--out data.csv", "is an input of this command"),
        ("--out x.png", ".npz"),
        ("--out absent/x.csv", "no directory"),
        ("--out x.csv -a kaczmarz", "does not solve"),
        ("--out x.csv -a gd:step=1,2", "one algorithm"),
    ],
)
def test_bad_input_writes_nothing(cli, table, tmp_path, arguments, words):
    before = (tmp_path / "data.csv").read_bytes()
    result = cli(f"solve completion-file:rank=1 --data data.csv {arguments}")
    assert (result.status, words in result.err) == (2, True), result.err
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("data.csv", before)]


def test_a_failed_write_keeps_the_old_answer(cli, table, tmp_path, monkeypatch):
    def half(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "x.npz").write_bytes(b"old")
    monkeypatch.setattr(np, "savez", half)
    assert cli("solve completion-file:rank=1 --data data.csv --out x.npz").status == 2
    assert (tmp_path / "x.npz").read_bytes() == b"old"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("problem", "file", "out"),
    [
        ("completion-file:rank=2", "ratings/movietweetings-10k.dat", "x.npz"),
        ("softmax-file", "text/ag_news_test.csv", "x.csv"),
        ("ptychography-file:crop=16", "ptychography/bloodsmear_green.mat", "x.png"),
        ("sdp-file", "sdplib/theta1.dat-s", "x.npz"),
        ("maxcut-file", "graphs/karate.edges", "x.csv"),
        ("fastest-mixing-file", "graphs/dolphins.edges", "x.csv"),
        ("robust-pca-file", "video/demo.mat", "x.npz"),
    ],
)
def test_each_file_problem(cli, shared_data, tmp_path, problem, file, out):
    result = cli(f"solve {problem} --out {out} --data", shared_data / file)
    assert (result.status, "Converged" in result.out) == (0, True), result.out + result.err
    assert (tmp_path / out).stat().st_size > 0


def test_ratings_beat_the_biases_alone(shared_data):
    data = shared_data / "ratings/movielens-small.csv"
    runs = lrbench.run(
        "completion-file:rank=10", ["altmin", "auto"], data=data, trials=1, max_iter=15
    )
    assert all(a < b - 0.005 for a, b in itertools.product(runs.score, runs.biases_only_score))


@pytest.mark.parametrize("declared", [False, True])
def test_only_a_method_that_says_so_is_trusted_to_stop_itself(declared):
    @lrbench.algorithm(solves=lrbench.tasks.Completion, stops_itself=declared)
    def auto(task, rng):
        yield np.zeros(task.shape)
        yield np.ones(task.shape)

    task = lrbench.tasks.Completion.from_data([[1, 2], [3, np.nan]], rank=1)
    assert lrbench.solve(task, auto, full_output=True).converged == declared
