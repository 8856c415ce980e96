"""Multinomial regression with a planted model."""

from functools import partial
from typing import Any, Literal

import numpy as np
from scipy import linalg, sparse, special

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.solvers import floors
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.softmax import Softmax, word_shares
from lrbench_problems import planting
from lrbench_problems.linear import check_memory
from lrbench_problems.noise import noisy
from lrbench_problems.softmax import scoring

_HELD_OUT = 2000


def _texts(rng: Rng, count: int, n: int, words: int) -> Any:
    """The word counts of texts of `words` words, drawn uniformly from n."""
    where = np.repeat(np.arange(count), words), rng.integers(n, size=count * words)
    return sparse.csr_array((np.ones(count * words, np.int64), where), shape=(count, n))


@lrbench.problem(
    makes=Softmax,
    family="classification",
    easy={"n": 12, "classes": 6, "rank": 2, "words": 2, "oversampling": 20},
    quick=[{"n": 20, "classes": 6, "rank": 2, "words": 3}],
    reference="Joulin, Grave, Bojanowski and Mikolov 2016; Hsieh et al. 2018, section VI-B",
)
def softmax(
    rng: Rng,
    *,
    n: int = 200,
    classes: int = 10,
    rank: int = 3,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    words: int = 8,
    kappa: float = 1.0,
    factors: planting.FactorLaw = "haar",
    noise: float = 0.0,
    labels: Literal["soft", "sampled"] = "soft",
) -> Instance:
    """Learn a classifier of low rank from m texts of `words` words each, out of a vocabulary of n.

    A text's logits are the mean of its words' rows in a planted n × classes matrix, scaled so that
    they have mean square 1, plus `noise`. It takes n texts to fix the matrix, so oversampling is
    m/n; it is 10 unless given.

    With `labels=soft` the solver sees each text's class probabilities, so the planted matrix is the
    optimum; the error is blind to a shift common to all classes. With `noise`, the oracle behind
    the floor fits the same divergence as solvers do.

    With `labels=sampled` the solver sees one class drawn from them, as in `softmax-file` with its
    default ridge. There is then no error and so no floor, and the score is the accuracy on 2,000
    new texts.
    """
    require(classes >= 2, f"classes={classes}: give 2 or more.")
    require(words >= 1, f"words={words}: give 1 or more.")
    require(
        rank < classes,
        f"rank={rank}: {classes} classes differ in at most {classes - 1} directions.",
    )
    planting.check_rank((n, classes - 1), rank)
    told = rank if fit_rank is None else fit_rank
    require(1 <= told <= n, f"fit_rank={told} does not fit {n} words: give 1 to {n}.")
    count = planting.sample_count(n, m, oversampling, default=10)
    numbers = 4 * (count + _HELD_OUT) * (classes + words) + n * max(rank, told) + classes**2
    check_memory(numbers, "the texts", "give a smaller m, n, classes or words")
    left, right = planting.planted_matrix(rng, (n, classes - 1), rank, kappa=kappa, factors=factors)
    root = (words * classes / (classes - 1)) ** 0.25
    truth = Factors(root * left, root * linalg.helmert(classes).T @ right)

    def examples(size: int) -> tuple[Any, Array]:
        counts = _texts(rng, size, n, words)
        logits = noisy(rng, scoring.logits(counts / words, truth), noise).values
        return counts, special.softmax(logits, axis=1)

    counts, chances = examples(count)
    facts = planting.sample_facts(n, count) | {"fit_rank": told}
    facts["coherence"] = planting.coherence(truth, rank)
    if labels == "soft":
        task, relative = Softmax(counts / words, chances, told), lrbench.relative_error(truth)

        fit_at = partial(floors.tangent_fit, task) if noise else None

        def error(found: Factors) -> float:
            return relative(Factors(found.left, found.right - found.right.mean(axis=0)))

        return Instance(
            task,
            error=error,
            floor=floors.floor_of(truth, rank, told, error, fit_at),
            truth=truth,
            score=task.loss,
            score_name="KL divergence",
            facts=facts,
        )
    new_counts, new_chances = examples(_HELD_OUT)
    drawn, new_drawn = (rng.multinomial(1, p).argmax(axis=1) for p in (chances, new_chances))
    return Instance(
        scoring.text_task(counts, drawn, classes, told, scoring.RIDGE),
        score=scoring.accuracy(word_shares(new_counts), new_drawn),
        score_name="held-out accuracy",
        truth=truth,
        maximize=True,
        held_out=True,
        facts=facts | {"planted_accuracy": scoring.accuracy(new_counts, new_drawn)(truth)},
    )
