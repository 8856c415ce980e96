"""The threshold search, on simulated solvers whose thresholds are known."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import special

import lrbench
from lrbench.results.threshold import Threshold
from toys import Toy, scripted, toy

LEVELS = np.geomspace(0.5, 16, 176).tolist()


def searched(rng, chance, runs):
    belief = Threshold(LEVELS[0], LEVELS[-1])
    for _ in range(runs):
        x = LEVELS[belief.most_informative(LEVELS)]
        belief.update(x, bool(rng.random() < chance(x)))
    return belief


def curves(rng):
    """A success curve with its true 50% and 90% points: logistic, or of another shape."""
    centre, width = rng.uniform(1.2, 6), rng.choice([0.01, 0.04, 0.1])
    link, at_90 = [(special.expit, math.log(9)), (special.ndtr, special.ndtri(0.9))][
        rng.integers(2)
    ]
    return (lambda x: link(math.log(x / centre) / width)), centre, centre * math.exp(width * at_90)


def test_intervals_cover_and_a_grid_needs_three_times_the_runs():
    rng, covered, widths = np.random.default_rng(0), Counter(), []
    for _ in range(60):
        chance, *truths = curves(rng)
        belief, grid = searched(rng, chance, 60), Threshold(LEVELS[0], LEVELS[-1])
        for rate, truth in zip((0.5, 0.9), truths, strict=True):
            covered[rate] += belief.point(rate).low <= truth <= belief.point(rate).high
        for x in np.geomspace(LEVELS[0], LEVELS[-1], 180):
            grid.update(x, bool(rng.random() < chance(x)))
        widths.append([math.log(b.point(0.5).high / b.point(0.5).low) for b in (belief, grid)])
    assert min(covered.values()) >= 53  # true coverage of 95% falls below this 1% of the time
    adaptive, gridded = np.median(widths, axis=0)
    assert adaptive <= gridded


@pytest.mark.parametrize("edge", [0.83, 2.0, 11.3])
def test_a_sharp_threshold(edge):
    point = searched(np.random.default_rng(0), lambda x: x > edge, 40).point(0.5)
    assert point.low <= edge <= point.high <= 1.08 * point.low


def test_a_method_that_always_fails_a_third_of_the_time_has_no_90_point():
    belief = searched(np.random.default_rng(0), lambda x: 0.66 * (x > 2), 90)
    assert belief.point(0.9).high == math.inf
    assert belief.point(0.5).low <= 2.05


def test_the_whole_search(tmp_path, cli):
    def sharp(task, rng):
        yield float(task.m < 37)

    def never(task, rng):
        yield 1.0

    def always(task, rng):
        yield 0.0

    def slow(task, rng):
        yield from 0.9 ** np.arange(int(2000 / task.m))
        yield 0.0

    methods = [scripted(f) for f in (sharp, never, always, slow)]
    runs = lrbench.phase(toy, methods, trials=5, max_iter=20, out=tmp_path)
    board = lrbench.leaderboard(runs, "threshold").set_index("method")
    assert board.at_50_low["sharp"] <= 37 <= board.at_50_high["sharp"] + 1 < 42
    assert "never succeeded, up to m 800" in board.remark["never"]
    assert "always succeeded, down to m 3" in board.remark["always"]
    assert board.index[board.budget_decided].tolist() == ["slow"]
    assert board.trials.max() == 30
    again = lrbench.phase(toy, methods, trials=5, max_iter=20, out=tmp_path)
    assert again.run_id.tolist() == runs.run_id.tolist()
    assert "never succeeded" in cli("leaderboard", tmp_path).out


def test_the_range_stops_where_the_problem_refuses():
    runs = lrbench.phase("completion:n=8:rank=2", "gd", trials=1, max_iter=1)
    assert 63 <= runs.m.max() <= 64


def test_a_method_that_mostly_fails_has_no_50_point():
    belief = searched(np.random.default_rng(0), lambda x: 0.3 * (x > 2), 90)
    assert belief.point(0.5).high == math.inf


@lrbench.problem(makes=Toy)
def hard(rng, *, kappa=1.0, rank=1, n=100):
    return lrbench.Instance(Toy(kappa * rank, rng.random()), error=abs)


def test_a_limit_is_found_on_whichever_side_a_method_succeeds():
    def fragile(task, rng):
        yield float(task.m > 300)

    def contrary(task, rng):
        yield float(task.m < 300)

    def always(task, rng):
        yield 0.0

    methods = [scripted(f) for f in (fragile, contrary, always)]
    runs = lrbench.phase(hard, methods, over="kappa", trials=5)
    board = lrbench.leaderboard(runs, "threshold").set_index("method")
    assert board.succeeds.to_dict() == {"always": "always", "fragile": "below", "contrary": "above"}
    for row in board.drop("always").itertuples():
        assert 200 < row.at_50_low <= 300 <= row.at_50_high < 450
    assert board.at_90["fragile"] < board.at_50["fragile"]
    assert board.at_90["contrary"] > board.at_50["contrary"]


def test_limits_over_a_second_parameter_make_a_phase_diagram():
    def fragile(task, rng):
        yield float(task.m > 100)

    runs = lrbench.phase(
        hard.with_options(kappa=[3, 9, 27]), scripted(fragile), over="rank", trials=4
    )
    board = lrbench.leaderboard(runs, "threshold")
    assert np.allclose(sorted(board.at_50), [3.5, 11.5, 33.5], rtol=0.15)
    assert (runs["rank"] % 1 == 0).all()
    axes = lrbench.plots.phase_diagram(runs).axes[0]
    expected = np.column_stack([[3, 9, 27], sorted(board.at_50, reverse=True)])
    assert any(np.array_equal(line.get_xydata(), expected) for line in axes.lines)


def test_a_floor_above_the_tolerance_is_not_blamed_on_the_budget():
    case = "completion:n=20:rank=1:oversampling=6"
    runs = lrbench.phase(case, "altmin", over="noise", tol=0.05, trials=3, max_iter=30)
    assert (runs.status == "budget").any()
    assert not lrbench.leaderboard(runs, "threshold").budget_decided.any()


@pytest.mark.parametrize(
    ("over", "warning"), [("kappa", "no effect at rank 1"), ("rank", "Give m"), ("fit_rank", "")]
)
def test_a_search_warns_only_where_it_should(over, warning, cli, tmp_path):
    case = {"kappa": "rank=1", "rank": "kappa=2", "fit_rank": "rank=3"}[over]
    flags = "--trials", 1, "--max-iter", 30, "--no-report", "--out", tmp_path
    done = cli("phase", "-p", f"completion:n=16:{case}", "-a", "altmin", "--over", over, *flags)
    assert warning in done.err if warning else "lies above tol" not in done.out


@pytest.mark.parametrize(
    ("problem", "over", "message"),
    [
        ("completion", "kapa", "kappa"),
        ("completion", "pattern", "no numeric parameter"),
        ("completion:kappa=5", "kappa", "kappa=LOW,HIGH"),
    ],
)
def test_a_bad_axis_is_refused(problem, over, message):
    with pytest.raises(lrbench.InputError, match=message):
        lrbench.phase(problem, "gd", over=over)
