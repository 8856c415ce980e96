"""A named column's value for each run."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import pandas as pd

from lrbench.errors import require, suggestion
from lrbench.results.accuracy import accuracy_of
from lrbench.results.cells import Run, is_broken
from lrbench.results.outcome import FIGURES
from lrbench.results.stores import STRIDE

DERIVED = {"solved": "share solved", "accuracy": "error ÷ floor"}
_TO_TARGET = ("seconds", "iterations", "applications", "cpu_seconds")


def column_of(runs: Sequence[Run], name: str, table: pd.DataFrame | None) -> dict[int, Any]:
    """Run → its figure, parameter, fact or metric; or its entry in a column that the user added."""
    if name in runs[0]._fields:
        return {run.run_id: getattr(run, name) for run in runs}
    if table is not None and name in table:
        folders = table.get("results_directory", [runs[0].results_directory] * len(table))
        own = dict(zip(zip(folders, table.run_id, strict=True), table[name].tolist(), strict=True))
        return {r.run_id: own.get((r.results_directory, r.run_id % STRIDE)) for r in runs}
    if name in DERIVED:
        figure = accuracy_of if name == "accuracy" else lambda run: run.status == "solved"
        return {run.run_id: figure(run) for run in runs}
    known = {key for run in runs for key in (*run.parameters, *run.extras)}
    hint = suggestion(name, [*FIGURES, *DERIVED, *sorted(known)])
    require(name in known, f"these runs have no column or swept option '{name}'. {hint}")
    given = {run.run_id: run.parameters.get(name) for run in runs}
    return {
        r.run_id: r.extras.get(name) if given[r.run_id] is None else given[r.run_id] for r in runs
    }


def figures_of(runs: Sequence[Run], y: str, table: pd.DataFrame | None) -> dict[int, float]:
    """Run → its figure. A failure is as bad as can be where the figure is a cost or an error."""
    column = column_of(runs, y, table)
    numeric = all(isinstance(value, Real) or pd.isna(value) for value in column.values())
    require(numeric, f"the column '{y}' does not hold numbers. Try error, seconds or solved.")
    values = {run: math.nan if pd.isna(value) else float(value) for run, value in column.items()}
    counting = {run.algorithm for run in runs if not math.isnan(values[run.run_id])}
    for run in (run for run in runs if y != "applications" or run.algorithm in counting):
        if y in _TO_TARGET and run.has_error and run.status != "solved":
            values[run.run_id] = math.inf
        elif y in (*_TO_TARGET, "error", "score") and is_broken(run):
            values[run.run_id] = -math.inf if y == "score" and run.maximize else math.inf
    return values
