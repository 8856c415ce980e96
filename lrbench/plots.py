"""The report's figures, each as a function that returns a matplotlib figure.

`results` is a results directory, or rows of a table from `lrbench.run`, `phase` or `load`. Where
the runs give several figures of a kind, pick one with `problems`, as in `"completion:n=200"`.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd
from matplotlib.figure import Figure

from lrbench.errors import InputError, require
from lrbench.report.drawings import drawings
from lrbench.results.board import board_of

__all__ = ["convergence", "phase_diagram", "pictures", "profile", "scaling", "success"]

_Results: TypeAlias = str | Path | pd.DataFrame
_Filter: TypeAlias = Sequence[str]


def _one(
    kind: str, needs: str, results: _Results, problems: _Filter, algorithms: _Filter
) -> Figure:
    found = [d for d in drawings(board_of(results, problems, algorithms)) if d.kind == kind]
    labels = "; ".join(drawing.label for drawing in found[:6])
    require(
        len(found) < 2,
        f"these runs give {len(found)} such figures ({labels}): pick one with problems=.",
    )
    if not found or (figure := found[0].draw()) is None:
        raise InputError(f"these runs give no such figure: it needs {needs}.")
    return figure


def convergence(results: _Results, *, problems: _Filter = (), algorithms: _Filter = ()) -> Figure:
    """Error against time and against iterations: the median, and a band for the middle half."""
    return _one("convergence", "runs with iterates", results, problems, algorithms)


def success(results: _Results, *, problems: _Filter = (), algorithms: _Filter = ()) -> Figure:
    """Success rate against the sample count."""
    return _one(
        "success", "a sweep of m or oversampling, or a search", results, problems, algorithms
    )


def phase_diagram(results: _Results, *, problems: _Filter = (), algorithms: _Filter = ()) -> Figure:
    """Success over two parameters, with the degrees of freedom."""
    return _one("phase_diagram", "a sweep of two parameters", results, problems, algorithms)


def scaling(results: _Results, *, problems: _Filter = (), algorithms: _Filter = ()) -> Figure:
    """Seconds per iteration against n, m or rank, on logarithmic axes."""
    return _one("scaling", "a sweep of n, m or rank", results, problems, algorithms)


def profile(results: _Results, *, problems: _Filter = (), algorithms: _Filter = ()) -> Figure:
    """The performance profile over one family of problems."""
    return _one("profile", "problems with a truth or a reference", results, problems, algorithms)


def pictures(results: _Results, *, problems: _Filter = (), algorithms: _Filter = ()) -> Figure:
    """Each method's answer as a picture, beside the truth or the raw data."""
    return _one("pictures", "a problem that supplies pictures", results, problems, algorithms)
