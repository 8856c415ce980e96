"""fastText's supervised classifier."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import lrbench
from lrbench import Deferred, Factors
from lrbench.support.arrays import Rng
from lrbench.tasks import tally
from lrbench.tasks.softmax import Softmax, TextSoftmax

_LABEL, _END = "__label__", "</s>"


def _lines(task: TextSoftmax, rng: Rng) -> str:
    """The texts in fastText's format, with words named by number; shuffled, as its docs advise."""
    counts = task.counts
    names = np.array([str(word) for word in range(counts.shape[1])], dtype=object)
    words = names[np.repeat(counts.indices, counts.data)].tolist()
    starts = np.concatenate([[0], np.cumsum(counts.data)])[counts.indptr].tolist()
    return "".join(
        f"{_LABEL}{task.labels[text]} {' '.join(words[starts[text] : starts[text + 1]])}\n"
        for text in rng.permutation(len(task.labels)).tolist()
    )


def _start(task: TextSoftmax, rng: Rng) -> str:
    """fastText's usual start, uniform within ±1/rank, as a file of word vectors.

    On one thread fastText 0.9.3 leaves most of its own start as uninitialised memory, which gives
    NaN or a different model at each call. The vectors come from a pool, as that is quick to write.
    """
    names = [*map(str, np.flatnonzero(task.counts.sum(axis=0)).tolist()), _END]
    draws = rng.uniform(-1 / task.rank, 1 / task.rank, (min(len(names), 512), task.rank))
    pool = [" ".join(f"{value:.2g}" for value in row) for row in draws.tolist()]
    rows = "".join(f"{name} {pool[k % len(pool)]}\n" for k, name in enumerate(names))
    return f"{len(names)} {task.rank}\n{rows}"


def _factors(task: TextSoftmax, model: Any) -> Factors:
    left, right = (np.zeros((size, task.rank)) for size in task.shape)
    left[[-1 if word == _END else int(word) for word in model.words]] = model.get_input_matrix()
    right[[int(label.removeprefix(_LABEL)) for label in model.labels]] = model.get_output_matrix()
    return Factors(left, right)


@lrbench.algorithm(
    solves=Softmax,
    tune={"step": [0.1, 0.25, 0.5, 1.0]},
    reference="Joulin, Grave, Bojanowski and Mikolov 2016; fasttext.train_supervised",
    requires="fasttext",
    extra="peers",
    promise=lrbench.Promise(
        because="it runs stochastic gradient descent in single precision, and ignores the ridge",
        error=None,
        scale_free=False,
    ),
)
def fasttext(task: Softmax, rng: Rng, iterations: int, *, step: float = 0.5) -> Factors | Deferred:
    """fastText: stochastic gradient descent, one text at a time, on the same model.

    An iteration is an epoch. The learning rate falls linearly from `step` to 0 over the run, so
    each number of epochs is a run of its own; fastText's tutorial advises rates of 0.1 to 1. It has
    no ridge, and relies on stopping early. It trains on one thread, on single words, with as many
    dimensions as the task's rank.

    fastText reads only files, so its time includes writing and reading the texts and its start.
    """
    import fasttext as library

    if not isinstance(task, TextSoftmax):
        raise lrbench.Skip("fastText needs one label a text, not probabilities: use labels=sampled")
    if iterations == 0:  # its output layer starts at zero
        return task.factors(np.zeros(task.point_shape))
    tally(2 * iterations)
    with tempfile.TemporaryDirectory() as folder:
        texts, start = Path(folder) / "texts.txt", Path(folder) / "start.vec"
        texts.write_bytes(_lines(task, rng).encode())
        start.write_bytes(_start(task, rng).encode())
        model = library.train_supervised(
            str(texts),
            pretrainedVectors=str(start),
            dim=task.rank,
            epoch=iterations,
            lr=step,
            thread=1,
            seed=int(rng.integers(2**30)),
            verbose=0,
        )
    return Deferred(lambda: _factors(task, model))
