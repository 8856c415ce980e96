"""What a researcher does while writing a method: debug it, set its options, take its instances."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import lrbench
from toys import TINY, scripted, toy

BOTH = """import lrbench
class Own(lrbench.tasks.Task): ...
@lrbench.problem(makes=Own)
def own(rng, *, n: int = 3):
    return lrbench.Instance(Own(), error=float)
@lrbench.algorithm(solves=Own)
def one_way(task, rng, *, step=0.5):
    yield step
@lrbench.algorithm(solves=Own)
def faulty(task, rng):
    breakpoint()
    yield 1 / 0
bold = one_way.with_options(step=3)
"""


@pytest.fixture
def both(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "both.py").write_text(BOTH)


@pytest.mark.parametrize(
    ("words", "methods"),
    [
        ("both.py", "faulty, one-way, one-way:step=3"),
        ("-p both.py:n=4", "faulty, one-way, one-way:step=3"),
        ("-a both.py", "faulty, one-way, one-way:step=3"),
        ("-p both.py -a both.py:bold", "one-way:step=3"),
        ("-p both.py -a both.py:one_way:step=2", "one-way:step=2"),
        ("-p both.py::own -a both.py::faulty", "faulty"),
    ],
)
@pytest.mark.usefixtures("both")
def test_a_problem_and_its_methods_in_one_file(cli, words, methods):
    result = cli(f"run {words} --dry-run")
    assert result.status == 0, result.err
    assert result.out.split("own:n=")[1].splitlines()[1].strip() == methods


@pytest.mark.usefixtures("both")
def test_picking_a_method_that_is_not_there(cli):
    result = cli("run -p both.py -a both.py:one-wya")
    assert (result.status, "Did you mean 'one-way'" in result.err) == (2, True)


@pytest.mark.usefixtures("both")
def test_debug_stops_at_a_breakpoint_here_and_stores_nothing(cli, monkeypatch):
    stops = []
    monkeypatch.setattr(sys, "breakpointhook", lambda: stops.append(os.getpid()))
    result = cli("run -p both.py -a both.py:faulty --trials 1 --debug")
    assert (result.status, stops) == (0, [os.getpid()])
    assert 'both.py", line 12, in faulty' in result.err
    assert "ZeroDivisionError" in result.err
    assert not Path("lrbench-results").exists()


def test_with_options():
    @scripted
    def mine(task, rng, *, step: float = 0.5, name="a"):
        yield step

    swept = mine.with_options(step=np.array([0.25, 0.5])).with_options(name="b")
    runs = lrbench.run(toy.with_options(m=7), [mine, swept], trials=1)
    assert dict(zip(runs.algorithm_label, runs.error, strict=True)) == {
        "mine": 0.5,
        "mine:name=b": 0.5,
        "mine:step=0.25:name=b": 0.25,
    }
    assert set(runs.m) == {7}
    assert list(mine.with_options(step=2)(None, None)) == [2]
    for bad, words in [
        ({"stpe": 1}, "Did you mean 'step'"),
        ({"step": "big"}, "finite number"),
        ({"step": []}, "empty"),
        ({"name": abs}, "cannot be stored"),
    ]:
        with pytest.raises(lrbench.InputError, match=words):
            mine.with_options(**bad)


def test_make_instance_gives_what_a_run_sees():
    runs = lrbench.run("completion:n=20:rank=1", "gd", trials=2, seed=5, max_iter=0)
    draws = lrbench.run(toy, scripted(lambda task, rng: iter([task.draw])), trials=3, seed=5).error
    assert [lrbench.make_instance(toy, k, seed=5).task.draw for k in range(3)] == draws.tolist()
    instance = lrbench.make_instance("completion:n=20:rank=1", 1, 5)
    assert len(instance.task.values) == runs.m[1]
    for problem, trial, words in [("completion:n=20,30", 0, "2 cases"), (TINY, -1, "trial")]:
        with pytest.raises(lrbench.InputError, match=words):
            lrbench.make_instance(problem, trial)


def test_an_instance_as_a_file(cli):
    for name in ("a.npz", "a.mat"):
        assert cli(f"instance {TINY} --trial 2 --out {name}").status == 0
    task = lrbench.make_instance(TINY, 2).task
    with np.load("a.npz") as archive:
        for saved, first in ((archive, 0), (loadmat("a.mat"), 1)):
            rows, cols = (saved[name].ravel().astype(int) - first for name in ("rows", "cols"))
            assert np.array_equal(saved["values"].ravel(), task.values)
            truth = saved["truth_left"] @ saved["truth_right"].T
            assert np.allclose(truth[rows, cols], task.values)


def test_a_function_from_a_script_fails_with_its_file_and_source():
    @scripted
    def faulty(task, rng):
        yield task.absent

    (run,) = lrbench.run(toy, faulty, trials=1).itertuples()
    assert "test_at_the_desk.py, line" in run.message
    assert "yield task.absent" in run.traceback
