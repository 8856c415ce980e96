"""Completion of a user's own matrix."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.estimates import compact_svd
from lrbench.instance import Filling
from lrbench.support.arrays import Array, Rng
from lrbench.support.text import some
from lrbench.tasks import Completion
from lrbench.tasks.tabular.columns import Units, outlying_entries
from lrbench_problems import planting
from lrbench_problems.completion import coverage
from lrbench_problems.completion.answers import Answer, check_size, parse_bounds
from lrbench_problems.completion.formulation import Formulation, formulate, is_table
from lrbench_problems.completion.sample import Biases, Sample, without
from lrbench_problems.completion.self_check import checked
from lrbench_problems.completion.symmetry import find_mirror
from lrbench_problems.formats.matrix.pairs import Pairs, read_pairs
from lrbench_problems.formats.matrix.reading import Matrix, Reading, read_matrix
from lrbench_problems.formats.sheet.text import MAX_ENTRIES, cached_by_file
from lrbench_problems.noise import rms
from lrbench_problems.parameters import with_groups
from lrbench_problems.references import rounding

_SMALLEST, _LARGEST = 1e-60, 1e60  # solvers form up to fourth powers of the values
_MOST_KEPT = 10**7  # entries of the splits that are remembered
_MIXED = 5  # the ratio of two columns' standard deviations that suggests two units


@dataclass(frozen=True)
class _Source:
    """A file, with what every run on it would otherwise work out again."""

    matrix: Matrix
    observed: Sample
    models: dict[object, Formulation] = field(default_factory=dict)
    unknowable: dict[object, list[str]] = field(default_factory=dict)


@cached_by_file
def _source(path: Path, reading: Reading) -> _Source:
    matrix = read_matrix(path, reading)
    largest = float(abs(matrix.values).max())
    require(
        largest == 0 or _SMALLEST <= largest <= _LARGEST,
        f"the largest value in {path.name} is {largest:g} in size, outside {_SMALLEST:g} to "
        f"{_LARGEST:g}: change its units, or give missing= if it marks a gap.",
    )
    return _Source(matrix, Sample(matrix.shape, matrix.rows, matrix.cols, matrix.values))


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


def _tested(test: Path, source: _Source, reading: Reading) -> tuple[Sample, list[str], int]:
    """(entries, warnings, how many training holds too). An id that it lacks has the index −1."""
    pairs = read_pairs(test, matrix := source.matrix, reading)
    values = np.full(len(pairs.rows), np.nan) if pairs.values is None else pairs.values
    scored = Sample(matrix.shape, pairs.rows, pairs.cols, values)[~np.isnan(values)]
    require(len(scored), f"{test.name} has no values to score: list row, column and value.")
    shared = int(np.sum(~np.isnan(source.observed.at(scored.rows, scored.cols))))
    leak = (
        f"{shared} of the {len(scored)} pairs in {test.name} are in {matrix.name} too, so the "
        "score is too good: remove them from one file."
    )
    return scored, pairs.warnings + [leak] * bool(shared), shared


def _score_units(source: _Source, formulation: Formulation, units: str | None) -> Array | None:
    """Each column's standard deviation, if errors are to be divided by it."""
    observed, count = source.observed, source.matrix.shape[1]
    if units == "same" or observed.values.dtype.kind == "c":
        return None
    if units is None and not is_table(source.matrix):
        return None
    # All the entries set the unit, so that every trial has the same; outliers set none.
    usual = observed[
        ~outlying_entries(observed.shape, observed.rows, observed.cols, observed.values)
    ]
    found = Units.of(usual.cols, usual.values, count)
    varying = found.deviation[(found.deviation > 0) & (usual.counts[1] >= 5)]
    if units is None and not (len(varying) and varying.max() > _MIXED * varying.min()):
        return None
    return np.append(
        np.where(found.deviation > 0, found.deviation, formulation.scale), usual.values.std()
    )


def _of_rank(estimate: Factors, rank: int) -> Factors:
    """The nearest matrix of this rank. A wider one could fit the entries by copying them."""
    if estimate.left.shape[1] <= rank or not all(np.isfinite(part).all() for part in estimate):
        return estimate
    left, values, right = compact_svd(estimate)
    return Factors(left[:, :rank] * values[:rank], right[:, :rank])


def _on_words(matrix: Matrix, formulation: Formulation) -> list[str]:
    if not matrix.words or not (outline := matrix.form.outline):
        return []
    names = some([outline.name_of(k) for k in matrix.words])
    if formulation.words:
        return [f"categories in column {names}, which are used and filled"]
    why = "the numbers have exactly low rank" if formulation.exact else "this model takes numbers"
    return [f"not used, as {why}: the categories in column {names}"]


def _described(formulation: Formulation, *, rank_chosen: bool, ridge_chosen: bool) -> str:
    model, chosen = formulation.model, " (chosen on held-out training entries)"
    rank = f"rank {model.rank}{chosen if rank_chosen else ''}"
    ridge = (
        f"ridge {model.ridge:.3g}{chosen if ridge_chosen else ''}" if model.ridge else "no ridge"
    )
    if formulation.free and not formulation.exact:
        given = "standardised columns" if formulation.kind == "table" else "biases"
        return f"methods that need them get rank {model.rank}, ridge {model.ridge:.3g} and {given}"
    return f"{rank}, {'no biases' if model.biases is None else 'biases'}, {ridge}"


@lrbench.problem(makes=Completion, family="completion")
@with_groups
def completion_file(
    rng: Rng,
    *,
    path: Path,
    rank: int | None = None,
    holdout: float = 0.2,
    biases: bool | None = None,
    ridge: float | Literal["auto"] | None = None,
    reference: float | None = None,
    test: Path | None = None,
    bounds: str | None = None,
    units: Literal["same", "mixed"] | None = None,
    symmetric: bool | None = None,
    reading: Reading,
) -> Instance:
    """Complete the matrix in a file: a table with gaps, or a list of row, column and value.

    It reads delimited text, `.xlsx`, Parquet, Matrix Market, `.mat`, `.npy` and `.npz`, also in
    zip, gzip, bz2 or xz. The score is the RMSE on a share `holdout` of the entries, or on the list
    in the file `test`; with holdout=0 it is the RMS over all entries. Where a table's columns
    differ much in spread, or with units=mixed, held-out errors are in their standard deviations.
    With `reference`, a best known RMS, the error is the relative gap down to it. With holdout=0 and
    a `rank`, an estimate of higher rank is cut to that rank before it is scored.

    With no `rank`, `ridge` or `biases`, a table's columns are standardised and `auto` runs
    `table-blend`; on ratings it runs `bpmf`. Other methods get a rank and a ridge that were chosen
    on the training entries. Answers keep to the sign or the scale of the data, or else to `bounds`:
    1..5, 0.., ..100 or off. Columns of words are used and filled. A square table whose labels and
    mirrored cells agree is filled symmetrically, unless `symmetric` says otherwise.

    With any of the three, `auto` gives the least-squares fit. Ratings then get row and column
    `biases` and a `ridge`; any other matrix only with biases=true, and ridge=auto or a number.

    The rest settle what a file leaves open:
      layout      table or list
      header      whether the first row names the columns
      labels      how many leading columns of a table hold labels
      columns     a list's row, column and value, by name or number: user+item+rating, 2+1+3
      categorical a table's columns of numbers that are codes, by name or number: sex+dept
      use         the columns of a table to model; the others are copied: height+weight+sex
      duplicates  which of an entry's unequal values to keep: first, last or mean
      missing     a number or text that marks a gap, such as 0, -999 or x; several as -999+x
      decimal     point or comma
      encoding    the code page of text that is not Unicode, such as cp1251
      sheet       the sheet of a workbook
      variable    the matrix in a .mat or .npz file; `mask` names its mask of observed entries
    """
    require(0 <= holdout < 1, f"holdout={holdout:g} is a share: give 0 or more, and below 1.")
    require(ridge is None or ridge == "auto" or ridge >= 0, f"ridge={ridge} is negative.")
    require(reference is None or reference > 0, f"reference={reference} must be above 0.")
    require(
        reference is None or (holdout == 0 and test is None),
        "reference= would let the held-out entries pick the iterate to stop at: give holdout=0, "
        "and no test=.",
    )
    limits = None if bounds is None else parse_bounds(bounds)
    source = _source(path, reading)
    matrix, observed, shape = source.matrix, source.observed, source.matrix.shape
    if rank is not None:
        planting.check_rank(shape, rank)
        require(
            rank * sum(shape) <= MAX_ENTRIES,
            f"factors of rank {rank} for {shape[0]} × {shape[1]} are past the limit of "
            f"{MAX_ENTRIES:,} numbers: give a lower rank.",
        )
    real = matrix.values.dtype.kind == "f"
    require(real or not (biases or limits), "biases=true and bounds= need real values.")

    holdout = 0 if test else holdout
    seed = int(rng.integers(2**63)) if holdout else 0
    training, scored = split(observed, holdout, seed) if holdout else (observed, observed)
    scored, of_test, shared = _tested(test, source, reading) if test else (scored, [], 0)
    free = real and rank is None and ridge is None and biases is None
    mirror = None
    if symmetric or (symmetric is None and free):
        mirror = find_mirror(matrix, observed, asked=bool(symmetric))
    if mirror:
        if holdout:  # a held-out cell must not be known from its mirror image
            training = training[np.isnan(scored.at(*mirror.cells(training.rows, training.cols)))]
            require(len(training), f"holdout={holdout:g} leaves no entry to fit: give less.")
        images = mirror.images(training)
        training, observed = training.joined(images), observed.joined(mirror.images(observed))
    if (
        key := (holdout, seed, rank, ridge, biases, bool(mirror), limits is None)
    ) not in source.models:
        if len(source.models) * len(observed) > _MOST_KEPT:
            source.models.clear()
        source.models[key] = formulate(
            matrix, training, rank, ridge, biases, keeps_sign=limits is None
        )
    formulation, held_out = source.models[key], bool(holdout or test)
    model, task, answer = (
        formulation.model,
        formulation.task(),
        Answer(matrix, observed, formulation, limits, mirror=(mirror, images) if mirror else None),
    )
    scored = scored if held_out else formulation.training
    unit = _score_units(source, formulation, units)
    scale = unit[scored.cols] if unit is not None and held_out else 1.0

    def score(estimate: Factors) -> float:
        if not (held_out or formulation.free):
            estimate = _of_rank(estimate, model.rank)
        if not (held_out or formulation.free or limits):
            return float((2 * task.loss(estimate) / len(task.values)) ** 0.5)
        return rms((answer.at(estimate, scored.rows, scored.cols) - scored.values) / scale)

    def error(estimate: Factors) -> float:
        return float(np.maximum((score(estimate) - rounding(reference)) / (reference or 1) - 1, 0))

    def pairs_in(listed: Path) -> Pairs:
        return read_pairs(listed, matrix, reading)

    facts = planting.sample_facts(planting.degrees_of_freedom(shape, model.rank), len(training))
    facts |= {"n": shape[0], "n2": shape[1], "fit_rank": model.rank, "fit_ridge": model.ridge}
    if (alone := model.biases_only) is not None:
        alone = Biases(alone.mean, np.append(alone.of_rows, 0), np.append(alone.of_cols, 0))
        facts["biases_only_score"] = rms(without(alone, scored) / scale)
    name, notes = "held-out RMSE" if held_out else "fit RMS", [matrix.summary]
    name = "test RMSE" if shared else name
    notes += _on_words(matrix, formulation)
    notes += ["filled symmetrically (symmetric=false stops that)"] if mirror else []
    if held_out:
        notes.append(
            f"scored on {len(scored)} in {test.name}" if test else f"{len(scored)} held out"
        )
    if held_out and unit is not None:
        name += " in standard deviations"
        notes.append("mixed units, so errors are in each column's standard deviations")
    notes.append(
        _described(formulation, rank_chosen=rank is None, ridge_chosen=ridge in (None, "auto"))
    )
    if (lines := (bool(mirror), bool(formulation.words))) not in source.unknowable:
        source.unknowable[lines] = coverage.unknowable(matrix, observed, answer.reached)
    warnings = [*matrix.warnings, *source.unknowable[lines], *of_test]
    warnings += coverage.outlying_cells(matrix, formulation.outliers, left_out=formulation.free)
    warnings += coverage.extrapolated(matrix, formulation.far) + coverage.uninformative(matrix)
    warnings += coverage.rare_levels(matrix) if formulation.words else []
    warnings += coverage.blank_diagonal(observed, mirror)
    if not model.ridge and (formulation.exact or not formulation.free):
        warnings += coverage.underdetermined(matrix, formulation.training, model.rank)
    return Filling(
        task,
        error=None if reference is None else error,
        score=score,
        score_name=name,
        held_out=held_out,
        facts=facts,
        summary="; ".join(notes),
        warnings=warnings,
        writers=answer.writers,
        check=partial(checked, answer, unit, scored=held_out),
        check_size=partial(check_size, matrix),
        read_pairs=pairs_in,
    )
