"""The score of `robust-pca-file`."""

import numpy as np
import pytest

import lrbench
from lrbench import InputError
from lrbench_problems.rpca.from_file import robust_pca_file
from lrbench_problems.rpca.generated import robust_pca
from lrbench_problems.rpca.scoring import held_out


@pytest.fixture
def planted(tmp_path):
    instance = robust_pca.function(np.random.default_rng(0), n=60, rank=2, magnitude=1e4)
    np.save(tmp_path / "m.npy", instance.task.matrix)
    return instance, tmp_path / "m.npy"


def test_the_score_is_on_hidden_entries_and_huge_outliers_do_not_drown_it(planted):
    source, path = planted
    instance = robust_pca_file.function(np.random.default_rng(0), path=path, rank=2)
    task, data = instance.task, source.task.matrix
    hidden = ~task.observed
    assert instance.held_out and hidden.sum() == 180 and not task.matrix[hidden].any()
    limit = 3 * np.median(abs(data - np.median(data)))
    expected = np.minimum(abs(data - source.truth.dense()), limit)[hidden].mean()
    assert instance.score(lrbench.solve(task)) == pytest.approx(expected, rel=1e-4)
    assert instance.score(task.accept(task.matrix)) > 3 * expected
    column = instance.metrics(source.truth)["pursuit_objective"]
    assert column == pytest.approx(source.task.objective(source.truth))


def test_with_nothing_held_out_the_score_is_the_convex_objective(planted):
    source, path = planted
    instance = robust_pca_file.function(np.random.default_rng(0), path=path, rank=2, holdout=0)
    assert instance.task.share == 1 and not instance.held_out
    assert instance.score(source.truth) == source.task.objective(source.truth)


def test_no_line_is_held_out_whole():
    kept = ~held_out(np.random.default_rng(0), np.ones((50, 3)), 0.7)
    assert kept.any(axis=0).all() and kept.any(axis=1).all() and not kept.all()
    with pytest.raises(InputError, match="holdout=0"):
        held_out(np.random.default_rng(0), np.ones((1, 4)), 0.5)
