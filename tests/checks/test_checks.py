"""Each conformance check can fail."""

import copy

import numpy as np
import pytest

import lrbench
from lrbench.operators.entries import Entries
from lrbench.tasks import Completion
from lrbench_algorithms.low_rank.factored.gd import gd

EASY = ["completion"]
solver = lrbench.algorithm(solves=Completion)


def wrong_shape(task, rng):
    yield np.ones(3)


def unseeded(task, rng):
    yield from gd(task, np.random.default_rng(), start="random")


def writer(task, rng):
    task.values[0] = 0
    yield from gd(task, rng)


def gives_up(task, rng):
    yield next(gd(task, rng))


def absolute_step(task, rng):
    x = task.spectral_start(rng)
    while True:
        yield task.factors(x)
        x = x - 0.02 * task.value_and_gradient(x)[1]


def crashes(task, rng):
    import os

    os._exit(1)
    yield


@pytest.mark.parametrize(
    ("function", "failure"),
    [
        (wrong_shape, "'yields valid iterates' failed"),
        (unseeded, "'repeats itself' failed.*`rng`"),
        (writer, "'leaves the task alone' failed"),
        (gives_up, "'solves it' failed"),
        (absolute_step, r"(?s)scaled by 1e\+06' failed.*scaled by 1e-06' failed"),
        (crashes, "neither hang nor crash"),
    ],
)
def test_a_broken_algorithm(function, failure):
    with pytest.raises(AssertionError, match=failure):
        lrbench.check(solver(function), problems=EASY, timeout=1)


def test_a_promise_lowers_the_bar_and_is_held_to():
    def promising(error):
        promise = lrbench.Promise("it is one shot", error=error)
        return lrbench.algorithm(solves=Completion, promise=promise)(gives_up)

    assert {f.result for f in lrbench.check(promising(0.9), problems=EASY)} == {"passed"}
    with pytest.raises(AssertionError, match=r"short of 0\.01"):
        lrbench.check(promising(0.01), problems=EASY)


def problem_with(flaw):
    class Flawed(Completion):
        def loss_gradient(self, matrix):
            value, slope = super().loss_gradient(matrix)
            return value, (2.0 if flaw == "gradient" else 1.0) * slope

        def loss_hessian(self, matrix):
            product = super().loss_hessian(matrix)
            return lambda d: (1.01 if flaw == "hessian" else 1.0) * product(d)

    class Skewed(Entries):
        def adjoint(self, weights):
            return super().adjoint(weights[::-1])

    @lrbench.problem
    def flawed(rng):
        rng = np.random.default_rng() if flaw == "unseeded" else rng
        left, right = rng.standard_normal((2, 8, 2))
        rows, cols = np.nonzero(rng.random((8, 8)) < 0.7)
        task = Flawed((8, 8), 2, rows, cols, (left @ right.T)[rows, cols])
        if flaw == "adjoint":
            task.operator = copy.copy(task.operator)
            task.operator.__class__ = Skewed
        task.hint = {"matrix": left @ right.T, "closure": lambda: (left, right)}.get(flaw)
        return lrbench.Instance(task, lrbench.relative_error(lrbench.Factors(left, right)))

    return flawed


@pytest.mark.parametrize(
    ("flaw", "failure"),
    [
        ("unseeded", "repeats itself"),
        ("gradient", "gradients match"),
        ("hessian", "Hessian products match"),
        ("adjoint", "operators match"),
        ("matrix", "holds no truth"),
        ("closure", "holds no truth"),
    ],
)
def test_a_broken_problem(flaw, failure):
    with pytest.raises(AssertionError, match=failure):
        lrbench.check(problem_with(flaw))


def test_a_sound_problem():
    assert {finding.result for finding in lrbench.check(problem_with(None))} == {"passed"}


def test_the_command(cli, install):
    file = install("@lrbench.algorithm(solves=Completion)\ndef idle(task, rng): yield ones(task)")
    result = cli("check -p completion", file)
    assert (result.status, "FAILED idle" in result.out) == (1, True)
    assert cli("check gd -p completion").status == 0
