import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrbench
from lrbench.report.charts.convergence import Trial, median_curve


def first_reached(x, y, level):
    return next((cost for cost, value in zip(x, y, strict=True) if value <= level), np.inf)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 30))), min_size=1, max_size=6))
def test_at_every_level_the_curve_has_the_median_cost(steps):
    trials = [Trial(np.cumsum([s[0] for s in own]), np.array([s[1] for s in own])) for own in steps]
    if (curve := median_curve(trials)) is None:
        assert 2 * sum(not own for own in steps) >= len(steps)
        return
    for level in np.arange(0.5, curve.value[0] + 0.1, 0.5):
        costs = [first_reached(trial.cost, trial.value, level) for trial in trials]
        # Where just half of the trials get there, the tail passes on its way to the last error.
        if 2 * np.isfinite(costs).sum() != len(trials):
            assert first_reached(curve.cost, curve.value, level) == np.median(costs)
    assert (np.diff(curve.cost) >= 0).all()
    assert ((curve.low <= curve.value) & (curve.value <= curve.high)).all()


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.lists(
        st.lists(st.tuples(st.integers(0, 9), st.integers(1, 30)), min_size=1),
        min_size=1,
        max_size=6,
    ),
    st.booleans(),
)
def test_the_curve_rises_only_where_a_trial_does_and_ends_at_the_median(steps, falling):
    values = [[s[1] for s in own] for own in steps]
    values = [sorted(own, reverse=True) for own in values] if falling else values
    costs = [np.cumsum([s[0] for s in own]) for own in steps]
    curve = median_curve([Trial(c, np.array(v, float)) for c, v in zip(costs, values, strict=True)])
    assert curve.value[-1] == np.median([own[-1] for own in values])
    assert not falling or (np.diff(curve.value) <= 0).all()


@pytest.mark.parametrize("trials", [4, 5])
def test_the_drawn_curve_agrees_with_the_leaderboard(tmp_path, store_traces, trials):
    rng = np.random.default_rng(trials)

    def trial(start, rate, *status):
        errors = 0.55 * np.exp(np.cumsum([0, *rng.normal(-rate, 0.5, 40)]))
        errors = errors[: 1 + first_reached(range(40), [*errors[:39], 0], 1e-6)]
        return start + np.cumsum(rng.uniform(0, 0.01, len(errors))), errors, *status

    # One start outlasts the other trials' whole runs, one trial crashes, and some pass the budget.
    traces = {
        "fast": [trial(5, 2), *(trial(0, 2) for _ in range(trials - 1))],
        "shaky": [trial(0, 0.1, "crashed"), *(trial(0, 0.4) for _ in range(trials - 1))],
        "late": [trial(9.9, 0.1, "budget") for _ in range(trials)],
    }
    store_traces(tmp_path, traces)
    panels = lrbench.plots.convergence(tmp_path).axes
    for level in (0.55, 0.3, 0.1, 3e-2, 1e-3, 7e-5, 1e-6):
        table = lrbench.leaderboard(tmp_path, tol=level).set_index("method")
        for axes, column in zip(panels, ("median_seconds", "iterations"), strict=True):
            lines = {line.get_label(): line.get_data() for line in axes.lines}
            for name in traces:
                assert lines[name][1][0] == 0.55
                if np.isfinite(expected := table[column][name]):
                    assert first_reached(*lines[name], level) == pytest.approx(expected)
                elif column == "median_seconds":  # its last iterate may come just past the budget
                    assert first_reached(*lines[name], level) > 10
    table = lrbench.leaderboard(tmp_path).set_index("method")
    for name in ("fast", "shaky"):
        assert lines[name][1][-1] == pytest.approx(table.error[name])


def test_a_method_that_overfits_is_seen_to():
    trials = [Trial(np.arange(4.0), np.array([1, 0.1, 0.3, end])) for end in (0.4, 0.5, 0.6)]
    assert median_curve(trials).value.tolist() == [1, 0.1, 0.3, 0.5]


def test_failures_stay_in_the_median():
    values = [1, 1e-9], [1, 0.5, 0.4, 0.3], [1, 0.8, 0.7, 0.6]
    trials = [Trial(np.arange(len(own)), np.array(own)) for own in values]
    assert median_curve(trials).value.tolist() == [1, 0.5, 0.4, 0.3]
    nothing = Trial(np.empty(0), np.empty(0), broken=True)
    assert median_curve([trials[0], nothing, nothing]) is None
