"""Text classification on a user's file."""

from pathlib import Path

import numpy as np
from scipy import special

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.support.arrays import Rng
from lrbench.tasks.softmax import TextSoftmax, word_shares
from lrbench_problems.formats.labelled import read_labelled
from lrbench_problems.formats.matrix.output import write_csv
from lrbench_problems.linear import check_memory
from lrbench_problems.softmax import scoring


@lrbench.problem(
    makes=TextSoftmax,
    family="classification",
    reference="Joulin, Grave, Bojanowski and Mikolov 2016; Hsieh et al. 2018, section VI-B",
)
def softmax_file(
    rng: Rng,
    *,
    path: Path,
    rank: int | None = None,
    holdout: float = 0.2,
    ridge: float = scoring.RIDGE,
    label: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
) -> Instance:
    """Train the fastText model on labelled texts, and score its accuracy on those held out.

    The file is a table (CSV or TSV) or has lines of the form `__label__NAME words`. In a table the
    labels are the one column whose short values repeat, unless `label` gives its heading or its
    number from 1; the other columns of text are joined. The vocabulary comes from the training
    texts alone.

    `rank` is the width of the hidden layer, and may exceed the number of classes; unless given it
    is 10, or one less than the number of classes if that is smaller. `ridge` weighs the nuclear
    norm, as a share of the least weight that would make the model zero.

    The answer is written as `.npz` (the factors, with the words as `rows` and the classes as
    `cols`) or as `.csv` (each text's predicted class).
    """
    require(0 <= holdout < 1, f"holdout={holdout:g} is a share: give 0 to below 1.")
    corpus = read_labelled(path, None if label is None else str(label), header, encoding)
    total, classes = len(corpus.labels), len(corpus.classes)
    check_memory(8 * total * classes, f"{classes:,} classes", "check the column with label=COLUMN")
    held = np.zeros(total, bool)
    held[rng.permutation(total)[: max(round(holdout * total), int(holdout > 0))]] = True
    require(
        len(taught := np.unique(corpus.labels[~held])) >= 2,
        f"holdout={holdout:g} leaves fewer than two classes to train on: give less.",
    )
    known = np.flatnonzero(corpus.counts[~held].sum(axis=0))
    counts, words = corpus.counts[:, known], [*(corpus.words[k] for k in known), "</s>"]
    rank = min(10, classes - 1, len(words)) if rank is None else rank
    check_memory(4 * (len(words) + total) * rank, "the factors", "give a smaller rank")
    task = scoring.text_task(counts[~held], corpus.labels[~held], classes, rank, ridge)
    features, scored = word_shares(counts), held if holdout else ~held
    warnings = list(corpus.warnings)
    if len(taught) < classes:
        warnings.append(f"{classes - len(taught)} of the classes occur only in held-out texts.")

    def write_model(estimate: Factors, out: Path) -> None:
        with out.open("wb") as file:
            np.savez(
                file, left=estimate.left, right=estimate.right, rows=words, cols=corpus.classes
            )

    def write_predictions(estimate: Factors, out: Path) -> None:
        chances = special.softmax(scoring.logits(features, estimate), axis=1)
        columns = (
            corpus.lines.tolist(),
            [corpus.classes[k] for k in corpus.labels],
            [corpus.classes[k] for k in chances.argmax(axis=1)],
            chances.max(axis=1).tolist(),
            held.astype(int).tolist(),
        )
        heads = ("line", "label", "predicted", "probability", "held_out")
        write_csv(out, [heads, *zip(*columns, strict=True)])

    return Instance(
        task,
        score=scoring.accuracy(features[scored], corpus.labels[scored]),
        score_name="held-out accuracy" if holdout else "training accuracy",
        maximize=True,
        held_out=holdout > 0,
        facts={"m": len(task.labels), "n": len(words), "classes": classes, "rank": rank},
        summary=f"{path.name}: {total:,} texts in {classes:,} classes ({corpus.layout}); "
        f"{held.sum():,} held out, {len(known):,} words in the rest",
        warnings=warnings,
        writers={".npz": write_model, ".csv": write_predictions},
    )
