"""Stored runs with any figures, made to order."""

from dataclasses import replace

import numpy as np
import pytest

import lrbench
from lrbench.results.store.database import Store
from lrbench.results.store.outcome import Outcome
from toys import record


@pytest.fixture
def store():
    """Store a method's runs. Each is a solved run's seconds, or the fields of an outcome."""

    def store(directory, method, runs, *, about=None, case=None, versions=None, first=0, **setting):
        machine, jobs = setting.get("machine", "m1"), setting.pop("jobs", 1)
        environment = {"machine": machine, "hardware": machine, "host": "secret-host"}
        environment["versions"] = versions or {"numpy": "2"}
        with Store(directory, write=True) as opened:
            for trial, run in enumerate(runs, first):
                fields = {"status": "solved", "seconds": 1.0, "iterations": 9, "error": 1e-7}
                fields |= run if isinstance(run, dict) else {"seconds": run}
                fields.setdefault("cpu_seconds", fields["seconds"])
                end = [fields[name] for name in ("iterations", "seconds", "error")]
                trace = fields.get("trace", [[0, 0.001, 1, 1, 1], [*end, 1, 19]])
                fields["trace"] = np.array(trace, "<f8").tobytes()
                made = record(method, trial, **setting)
                made = replace(
                    made,
                    key=repr((made.key, about, case, jobs)),
                    method=made.method | (about or {}),
                    case=made.case | (case or {}),
                    setting=made.setting | {"jobs": jobs},
                )
                opened.save(made, Outcome(**fields, environment=environment))
        return directory

    return store


@pytest.fixture
def rows():
    def rows(results, measure=None, **options):
        return lrbench.leaderboard(results, measure, **options).set_index("method")

    return rows
