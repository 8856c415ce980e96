"""`sklearn-forest` on relations that are known."""

import numpy as np
import pytest

import lrbench
from lrbench.tasks import Table
from lrbench.tasks.tabular.levels import Levels, column_groups, likeliest

pytest.importorskip("sklearn")


def test_it_finds_curved_relations_and_words():
    x = np.random.default_rng(0).uniform(-1, 1, 200)
    truth = np.array(["in", "left", "right"], object)[(x < -0.4) + 2 * (x > 0.4)]
    words = [Levels.of(np.where(np.arange(200) < 30, None, truth))]
    table = np.column_stack([x, x**2, words[0].indicators()])
    table[30:60, 1] = np.nan
    task = Table.from_data(table, rank=1)
    task.groups = column_groups(2, words)
    filled = lrbench.solve(task, "sklearn-forest:trees=10:rounds=3").dense()
    np.testing.assert_allclose(filled[:, 1], x**2, atol=0.05)
    assert (likeliest(filled[:, 2:], words)[0] == truth)[:30].mean() > 0.95
