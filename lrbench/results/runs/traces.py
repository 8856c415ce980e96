"""The traces of runs as one long table, and either table as a file."""

from pathlib import Path

import numpy as np
import pandas as pd

from lrbench.errors import InputError, require
from lrbench.results.runs.loading import Results, open_runs
from lrbench.results.runs.selection import Runs
from lrbench.results.store.outcome import TRACE_COLUMNS
from lrbench.support.atomic import replacing
from lrbench.support.text import as_text

_LABELS = [
    *("run_id", "problem", "problem_label", "algorithm", "algorithm_label", "tuned", "seed"),
    "trial",
]
_TRACED = ["iteration", "seconds", "applications", "error", "score"]


def traces(results: Results) -> pd.DataFrame:
    """Every stored iterate of these runs. A long run's trace is thinned, so some are missing.

    Args:
        results: A results directory, rows of tables from `run`, `phase` or `load`, or a list of
            those.

    Returns:
        A row for each iterate: the run's `run_id`, `problem`, `problem_label`, `algorithm`,
        `algorithm_label`, `tuned`, `seed` and `trial`, then `iteration`, `seconds`,
        `applications`, `error` and `score`. A value that was not measured is NaN. Ids repeat
        between directories, so with several there is also a column `results_directory`.

    Examples:
        >>> runs = lrbench.run("completion:n=40", "gd", trials=1)
        >>> trace = traces(runs)
        >>> trace.iteration.tolist()[:3]
        [0, 1, 2]
        >>> trace.error.tolist()[-1] == runs.error.item()
        True
    """
    runs = open_runs(results)
    runs.require_traces()
    directories = pd.factorize(runs.frame.results_directory)[0]
    runs = Runs(runs.frame.take(np.lexsort((runs.frame.run_id, directories))))  # as stored
    stored = [run.trace() for run in runs]
    names = [*_LABELS, "results_directory"] if len(runs.stores) > 1 else _LABELS
    labels = runs.frame[names].take(np.repeat(np.arange(len(stored)), list(map(len, stored))))
    values = pd.DataFrame(np.concatenate(stored), columns=list(TRACE_COLUMNS))[_TRACED]
    return pd.concat([labels.reset_index(drop=True), values.astype({"iteration": int})], axis=1)


def export(table: pd.DataFrame, path: Path) -> None:
    suffix = path.suffix.lower()
    require(
        suffix in (".csv", ".parquet"), f"cannot write {path.name}: end it in .csv or .parquet."
    )
    with replacing(path) as temporary:
        if suffix == ".csv":
            safe = table.rename(columns=as_text)
            for name in (name for name, dtype in safe.dtypes.items() if dtype.kind == "O"):
                safe[name] = safe[name].map(lambda v: as_text(v) if isinstance(v, str) else v)
            safe.to_csv(temporary, index=False)
            return
        table = table.copy()
        table.attrs.clear()
        try:
            table.to_parquet(temporary, index=False)
        except ImportError as error:
            raise InputError("Parquet needs pyarrow: install the extra lrbench[files].") from error
