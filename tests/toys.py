"""A problem whose estimates are their own errors, and stored runs made to order."""

import numpy as np

import lrbench
from lrbench.results.store.database import RunIdentity, Store
from lrbench.results.store.outcome import Outcome
from lrbench.tasks import Task

TINY = "completion:n=20:rank=1:oversampling=6"


class Toy(Task):
    def __init__(self, m, draw):
        self.m, self.draw = m, draw


@lrbench.problem(makes=Toy)
def toy(rng, *, m=100, rank=1):
    task = Toy(m / rank, rng.random())
    return lrbench.Instance(
        task, error=lambda e: abs(float(np.ravel(e)[0])), facts={"dof": 10 * rank}
    )


def scripted(function, **declarations):
    return lrbench.algorithm(solves=Toy, **declarations)(function)


def record(method, trial, *, problem="p", parameters=None, machine="m1", **setting):
    parameters = parameters or {}
    label = ":".join([problem, *(f"{k}={v}" for k, v in parameters.items())])
    setting = {"tol": 1e-6, "timeout": 10.0, "max_iter": 100_000, "threads": 1, "seed": 0} | setting
    case = {
        "problem": problem,
        "problem_label": label,
        "case_key": label,
        "problem_family": "family",
        "problem_revision": "r",
        "data_digest": "",
        "has_error": True,
        "score_name": "score",
        "maximize": False,
        "parameters": parameters,
    }
    about = {
        "algorithm": method,
        "algorithm_label": method,
        "algorithm_revision": "r",
        "options": {},
        "tuned": False,
        "chosen": "",
    }
    key = repr((label, method, trial, setting, machine))
    return RunIdentity(key, case, about, setting | {"jobs": 1, "command": "lrbench run"}, trial)


def store_times(directory, times, *, machine="m1", message="used up", **about):
    """Store runs: method → its seconds by trial, a negative number being a failure's time."""
    environment = {"machine": machine, "hardware": machine, "host": "host", "versions": {"x": "1"}}
    with Store(directory, write=True) as store:
        for method, seconds in times.items():
            for trial, time in enumerate(seconds):
                error = 1e-7 if time > 0 else 0.5
                trace = np.array(
                    [[0, abs(time) / 10, 1, 1, 2], [9, abs(time), error, 1, 20]], "<f8"
                )
                outcome = Outcome(
                    *(("solved", "") if time > 0 else ("failed", message)),
                    seconds=abs(time),
                    iterations=9,
                    seconds_per_iteration=abs(time) / 10,
                    error=error,
                    target_error=about.get("tol", 1e-6),
                    trace=trace.tobytes(),
                    environment=environment,
                )
                store.save(record(method, trial, machine=machine, **about), outcome)
    return directory
