"""Completion of a user's own matrix."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.arrays import Rng
from lrbench.errors import require
from lrbench.tasks import Completion
from lrbench_problems import planting
from lrbench_problems.completion import coverage
from lrbench_problems.completion.answers import Answer
from lrbench_problems.completion.generated import entries_of
from lrbench_problems.completion.pilot import Sample, rms, without
from lrbench_problems.completion.selection import Model, choose_model
from lrbench_problems.formats.cells import Decimal
from lrbench_problems.formats.matrices import Matrix, Reading, read_matrix
from lrbench_problems.formats.matrix import Duplicates, Layout
from lrbench_problems.formats.text import MAX_ENTRIES, cached_by_file

_SMALLEST, _LARGEST = 1e-60, 1e60  # solvers form up to fourth powers of the values
_MOST_MODELS = 100


@dataclass(frozen=True)
class _Source:
    """A file, with what every run on it would otherwise work out again."""

    matrix: Matrix
    observed: Sample
    warnings: list[str]
    models: dict[object, Model] = field(default_factory=dict)


@cached_by_file
def _source(path: Path, reading: Reading) -> _Source:
    matrix = read_matrix(path, reading)
    largest = float(abs(matrix.values).max())
    require(
        largest == 0 or _SMALLEST <= largest <= _LARGEST,
        f"the largest value in {path.name} is {largest:g} in size, outside {_SMALLEST:g} to "
        f"{_LARGEST:g}: change its units, or give missing= if it marks a gap.",
    )
    observed = Sample(matrix.shape, matrix.rows, matrix.cols, matrix.values)
    return _Source(matrix, observed, [*matrix.warnings, *coverage.unknowable(matrix, observed)])


def split(observed: Sample, holdout: float, seed: int) -> tuple[Sample, Sample]:
    """(training, held out), uniformly at random."""
    count = round(holdout * len(observed))
    require(
        0 < count < len(observed),
        f"holdout={holdout:g} of {len(observed)} entries leaves none to "
        f"{'fit' if count else 'score'}: give another share, or holdout=0.",
    )
    held = np.zeros(len(observed), bool)
    held[np.random.default_rng(seed).choice(len(held), count, replace=False, shuffle=False)] = True
    return observed[~held], observed[held]


def _described(model: Model, *, rank_chosen: bool, ridge_chosen: bool) -> str:
    chosen = " (chosen on held-out training entries)"
    ridge = f"ridge {model.ridge:.3g}{chosen * ridge_chosen}" if model.ridge else "no ridge"
    biases = "no biases" if model.biases is None else "biases"
    return f"rank {model.rank}{chosen * rank_chosen}, {biases}, {ridge}"


@lrbench.problem(makes=Completion, family="completion")
def completion_file(
    rng: Rng,
    *,
    path: Path,
    rank: int | None = None,
    holdout: float = 0.2,
    biases: bool | None = None,
    ridge: float | Literal["auto"] | None = None,
    reference: float | None = None,
    layout: Layout | None = None,
    header: bool | None = None,
    labels: int | None = None,
    columns: str | None = None,
    duplicates: Duplicates = "refuse",
    missing: float | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    mask: str | None = None,
) -> Instance:
    """Complete the matrix in a file: a table with gaps, or a list of row, column and value.

    It reads delimited text, `.xlsx`, Matrix Market, `.mat`, `.npy` and `.npz`. The score is the
    RMSE on a share `holdout` of the entries, or with holdout=0 the RMS over all of them. With
    `reference`, a best known RMS, the error is the relative gap down to it.

    A rating list gets row and column `biases` and a `ridge`; any other matrix gets them only with
    biases=true and ridge=auto or a number. These, and `rank` unless given, are chosen on the
    training entries alone. The task holds the values less the biases. Where neither rank nor ridge
    is given, the answer written draws lines of few entries towards the others.

    The rest settle what a file leaves open:
      layout      table or list
      header      whether the first row names the columns
      labels      how many leading columns of a table hold labels
      columns     a list's row, column and value, by name or number: user+item+rating, 2+1+3
      duplicates  which of an entry's unequal values to keep: first, last or mean
      missing     a number that marks a gap, such as 0 or -999
      decimal     point or comma
      encoding    the code page of text that is not Unicode, such as cp1251
      sheet       the sheet of a workbook
      variable    the matrix in a .mat or .npz file; `mask` names its mask of observed entries
    """
    require(0 <= holdout < 1, f"holdout={holdout:g} is a share: give 0 or more, and below 1.")
    require(ridge is None or ridge == "auto" or ridge >= 0, f"ridge={ridge} is negative.")
    require(reference is None or reference > 0, f"reference={reference} must be above 0.")
    require(
        reference is None or holdout == 0,
        "reference= would let the held-out entries pick the iterate to stop at: give holdout=0.",
    )
    reading = Reading(
        layout,
        header,
        labels,
        columns,
        duplicates,
        missing,
        decimal,
        encoding,
        sheet,
        variable,
        mask,
    )
    source = _source(path, reading)
    matrix, observed, shape = source.matrix, source.observed, source.matrix.shape
    if rank is not None:
        planting.check_rank(shape, rank)
        require(
            rank * sum(shape) <= MAX_ENTRIES,
            f"factors of rank {rank} for {shape[0]} × {shape[1]} are past the limit of "
            f"{MAX_ENTRIES:,} numbers: give a lower rank.",
        )
    require(not biases or matrix.values.dtype.kind == "f", "biases=true needs real values.")

    seed = int(rng.integers(2**63)) if holdout else 0
    training, scored = split(observed, holdout, seed) if holdout else (observed, observed)
    if (key := (holdout, seed, rank, ridge, biases)) not in source.models:
        if len(source.models) >= _MOST_MODELS:
            source.models.clear()
        source.models[key] = choose_model(training, rank, ridge, biases, ratings=matrix.ratings)
    model = source.models[key]
    values, wanted = without(model.biases, training), without(model.biases, scored)
    task = Completion(shape, model.rank, training.rows, training.cols, values, ridge=model.ridge)
    steady = rank is None and ridge is None and not model.ridge and model.biases is None
    answer = Answer(matrix, observed, training, model.biases, steady)

    # An entry in a line with nothing to fit is predicted by the biases alone, or by 0.
    reached = (training.counts[0][scored.rows] > 0) & (training.counts[1][scored.cols] > 0)
    unreached, (rows, cols) = wanted[~reached], (scored.rows[reached], scored.cols[reached])
    wanted = wanted[reached]

    def score(estimate: Factors) -> float:
        if not holdout:
            return float((2 * task.loss(estimate) / len(values)) ** 0.5)
        return rms(np.concatenate([wanted - entries_of(estimate, rows, cols), unreached]))

    def error(estimate: Factors) -> float:
        return float(np.maximum(score(estimate) / (reference or 1) - 1, 0))

    facts = planting.sample_facts(planting.degrees_of_freedom(shape, model.rank), len(training))
    facts |= {"n": shape[0], "n2": shape[1], "fit_rank": model.rank, "fit_ridge": model.ridge}
    if model.biases_only is not None:
        facts["biases_only_score"] = rms(without(model.biases_only, scored))
    fitted = _described(model, rank_chosen=rank is None, ridge_chosen=ridge in (None, "auto"))
    thin = [] if model.ridge else coverage.underdetermined(matrix, training, model.rank, steady)
    return Instance(
        task,
        error=None if reference is None else error,
        score=score,
        score_name="held-out RMSE" if holdout else "fit RMS",
        held_out=holdout > 0,
        facts=facts,
        summary=f"{matrix.summary}; {f'{len(scored)} held out; ' if holdout else ''}{fitted}",
        warnings=source.warnings + thin,
        writers=answer.writers,
    )
