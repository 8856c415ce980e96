"""The anytime score, on traces whose scores have closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrbench
from lrbench.results.measures.difficulty import DIFFICULTIES
from lrbench.results.runs.packing import publish
from lrbench.results.runs.targets import arrival_seconds, targets_down_to
from lrbench.results.statistics import stratified_interval
from lrbench.results.store.database import Store
from lrbench.results.store.outcome import Outcome
from toys import record, scripted, store_times, toy

BUDGET = 10.0
MACHINE = {"machine": "m1", "hardware": "m1", "host": "host", "versions": {}}


def trace_of(errors, step, counts=None):
    """Iterate k comes after k + 1 steps."""
    counts = np.arange(len(errors)) if counts is None else np.array(counts)
    return np.column_stack([counts, step * (counts + 1), np.array(errors)[counts], counts, counts])


def save(directory, method, trace, trials=(0,), target=1e-6, **about):
    outside = np.flatnonzero(~(trace[:, 2] <= target))
    end = trace[min(outside.max(initial=-1) + 1, len(trace) - 1)]
    with Store(directory, write=True) as store:
        for trial in trials:
            outcome = Outcome(
                *(("solved", "") if trace[-1, 2] <= target else ("stalled", "ended")),
                seconds=end[1],
                iterations=end[0],
                error=trace[-1, 2],
                target_error=target,
                trace=trace.astype("<f8").tobytes(),
                environment=MACHINE,
            )
            store.save(record(method, trial, **about), outcome)


def at_once(seconds, error=0.0):
    return trace_of([error], seconds)


def board(directory):
    return lrbench.leaderboard(directory, "anytime").set_index("method")


def test_ten_points_are_a_factor_of_two_and_a_failure_earns_what_it_reached(tmp_path):
    for name, seconds in {"instant": 1e-5, "a": 0.1, "b": 0.2, "last": BUDGET}.items():
        save(tmp_path, name, at_once(seconds))
    save(tmp_path, "half", at_once(0.1, (0.5 * 1e-6) ** 0.5))
    save(tmp_path, "useless", at_once(0.1, 0.6))
    expected = {"instant": 100, "a": 200 / 3, "half": 100 / 3, "last": 0, "useless": 0}
    expected["b"] = 200 / 3 - 100 * math.log(2, 1000)
    assert board(tmp_path).anytime.to_dict() == pytest.approx(expected)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e-8, 2) | st.just(math.nan), min_size=1, max_size=30), st.booleans())
def test_a_whole_trace_gives_the_times_of_the_definition(errors, to_stay):
    def met(target):
        within = [error <= target for error in errors]
        rows = (k for k in range(len(errors)) if (all(within[k:]) if to_stay else within[k]))
        return next(rows, math.inf) + 1

    targets = targets_down_to(1e-6)
    found = arrival_seconds(trace_of(errors, 1.0), targets, to_stay=to_stay)
    assert found.tolist() == [met(target) for target in targets]


def test_with_noise_a_target_counts_from_when_the_run_stays_within_it(tmp_path):
    for name, errors in {"dips": [1, 0.01, 1, 0.01], "overfits": [1, 0.01, 0.01, 0.9]}.items():
        save(tmp_path, name, trace_of(errors, 0.25), target=0.012, to_floor=True)
    assert board(tmp_path).anytime.to_dict() == pytest.approx({"dips": 100 / 3, "overfits": 0})


CURVES = {
    "linear": lambda k: 0.9**k,
    "fast": lambda k: 0.3**k,
    "sublinear": lambda k: (1.0 + k) ** -2,
    "stuck": lambda k: 0.95**k + 1e-3,
    "plateau": lambda k: np.minimum(0.9, 0.7 ** (k - 70.0)),
    "quadratic": lambda k: 0.999 ** (2.0**k),
}


@pytest.mark.parametrize("curve", CURVES)
def test_a_method_that_is_run_afresh_scores_as_if_it_were_stepped(curve, tmp_path):
    @scripted
    def afresh(task, rng, iterations):
        return CURVES[curve](iterations)

    # The harness picks the counts, and a made-up clock times them.
    counts = lrbench.traces(lrbench.run(toy, afresh, trials=1, max_iter=1500)).iteration
    errors = CURVES[curve](np.arange(counts.max() + 1))
    save(tmp_path, "afresh", trace_of(errors, 0.005, counts))
    save(tmp_path, "stepped", trace_of(errors, 0.005))
    table = board(tmp_path)
    assert 10 < table.anytime["stepped"] < 90
    assert table.anytime["afresh"] == pytest.approx(table.anytime["stepped"], abs=2)
    assert not table.warning.any()


def test_cases_count_equally_and_each_difficulty_has_a_column(tmp_path, cli):
    save(tmp_path, "a", at_once(0.01), range(9), parameters={"kappa": 100})
    save(tmp_path, "a", at_once(1), parameters={"noise": 0.1}, target=0.05, to_floor=True)
    save(tmp_path, "a", at_once(1), parameters={"noise": 0.2}, timeout=100.0)
    (row,) = board(tmp_path).to_dict("records")
    assert (row["ill-conditioned"], row["noisy"]) == pytest.approx((100, 50))
    assert row["anytime"] == pytest.approx(200 / 3)
    assert math.isnan(row["low"])
    for kind in ("table", "markdown", "latex", "csv", "json"):
        assert "66." in cli("leaderboard", tmp_path, "--measure", "anytime", "--format", kind).out


def test_auto_stands_aside_and_a_specialist_is_placed_on_its_own_cases(tmp_path):
    easy = {"auto": 0.01, "leader": 0.02, "specialist": 0.04, "second": 0.08}
    for name, seconds in easy.items():
        save(tmp_path, name, at_once(seconds), problem="easy")
        if name != "specialist":
            save(tmp_path, name, at_once(100 * seconds), problem="hard")
    table = board(tmp_path)
    assert table.index.tolist() == ["leader", "specialist", "second", "auto"]
    assert table.anytime.idxmax() == "specialist"
    assert table.index[table.specialist].tolist() == ["specialist"]
    assert table.place.fillna(0).tolist() == [1, 2, 3, 0]


def test_easier_cases_do_not_put_one_specialist_before_a_faster_one(tmp_path):
    times = {
        "easy": {"leader": 0.02, "broad": 0.04, "narrow": 0.08},
        "harder": {"leader": 1.0, "broad": 2.0},
        "hardest": {"leader": 4.0},
    }
    for problem, own in times.items():
        for name, seconds in own.items():
            save(tmp_path, name, at_once(seconds), problem=problem)
    table = board(tmp_path)
    assert table.index.tolist() == ["leader", "broad", "narrow"]
    assert table.anytime.idxmax() == "narrow"


def test_groups_use_the_pairing_and_no_entry_changes_anothers_score(tmp_path):
    def enter(name, factors):
        for trial, (seconds, factor) in enumerate(
            zip([0.02, 0.1, 0.5, 1, 3], factors, strict=True)
        ):
            save(tmp_path, name, at_once(seconds * factor), [trial])

    enter("slower", [1.3, 1.35, 1.3, 1.25, 1.3])
    alone = board(tmp_path).loc["slower", ["anytime", "low", "high"]]
    enter("first", [1] * 5)
    enter("alike", [1.1, 0.9, 1.1, 0.95, 1.05])
    table = board(tmp_path)
    assert table.group.to_dict() == {"first": 1, "alike": 1, "slower": 2}
    assert table.high["slower"] > table.anytime["first"]
    assert table.loc["slower", alone.index].tolist() == alone.tolist()


def test_a_case_under_two_budgets_gives_two_tables(tmp_path):
    for budget in (1.0, 10.0):
        save(tmp_path, "a", at_once(0.1), timeout=budget)
    assert sorted(board(tmp_path).anytime) == pytest.approx([100 / 3, 200 / 3])


@pytest.mark.parametrize("spreads", [[5], [5] * 10, [20, 1, 1, 1]], ids=len)
def test_the_interval_covers(spreads):
    rng = np.random.default_rng(0)
    found = [stratified_interval([rng.normal(0, s, 5) for s in spreads]) for _ in range(400)]
    assert 0.91 <= np.mean([low <= 0 <= high for low, high in found]) <= 0.98


def test_packing_keeps_the_score_or_the_table_warns(tmp_path):
    errors = np.minimum(0.9, 0.5 ** (np.arange(330) - 300.0))
    save(tmp_path / "out", "a", trace_of(errors[:321], 0.01))
    publish(tmp_path / "out", packed := tmp_path / "a.sqlite.xz")
    assert board(packed).anytime["a"] == pytest.approx(board(tmp_path / "out").anytime["a"], 1e-5)
    save(tmp_path / "thin", "a", trace_of(errors, 0.01, [0, 320]))
    assert "too thin" in board(tmp_path / "thin").warning["a"]


def test_real_runs_of_one_family(tmp_path, cli):
    cases = "-p", "completion:n=30:rank=1:noise=0,0.1", "-p", "phase-real:n=10"
    flags = "-a", "gd", "-a", "auto", "--trials", 3, "--no-report", "--out", tmp_path
    cli("run", *cases, *flags, "--family", "completion")
    table = board(tmp_path)
    assert table.family.tolist() == ["completion"] * 2
    assert (table[["plain", "noisy"]] > 0).all(axis=None)
    assert ((table.low <= table.anytime) & (table.anytime <= table.high)).all()
    with pytest.raises(lrbench.InputError, match="completion"):
        lrbench.run("completion", "gd", family="complete")


def test_the_leader_takes_every_case(tmp_path, cli):
    for name, seconds in {"specialist": 0.01, "general": 0.04, "slow": 0.3}.items():
        for problem in ("easy", "hard")[: 1 if name == "specialist" else 2]:
            save(tmp_path, name, at_once(seconds), range(3), problem=problem)
    table = board(tmp_path)
    assert table.index.tolist() == ["specialist", "general", "slow"]
    assert table.group.fillna(0).tolist() == [0, 1, 2]
    words = " ".join(cli("leaderboard --measure anytime", tmp_path).out.split())
    assert "general leads" in words and "among the methods that take every case" in words


def test_a_narrow_terminal_shows_every_difficulty(tmp_path, cli, monkeypatch):
    for k, kind in enumerate(DIFFICULTIES):
        store_times(tmp_path, {"gd": [0.1]}, problem=f"case{k}", suite="v1", difficulty=kind)
    monkeypatch.setenv("COLUMNS", "60")
    lines = cli("leaderboard --measure anytime", tmp_path).out.splitlines()
    headers = "  ".join(line for line in lines if line.startswith("algorithm"))
    assert all(kind in headers for kind in DIFFICULTIES) and max(map(len, lines)) <= 60
