"""The order of a command's work, and suites that hold searches."""

from types import SimpleNamespace

import pytest

import lrbench
from lrbench.harness.campaign import Campaign
from lrbench.harness.planning.jobs import Limits
from lrbench.harness.session import Listener
from lrbench.harness.workers.executors import LocalExecutor
from lrbench.harness.workers.job_queue import JobQueue
from toys import TINY

SUITE = f"""
algorithms = ["scaled-cg"]
trials = 1
max_iter = 100
[[block]]
problems = ["{TINY}"]
[[block]]
problems = ["completion:n=20:rank=1:oversampling=1,8"]
search = true
"""


def test_an_installed_suite_ends_completion_before_it_makes_other_instances(tmp_path, monkeypatch):
    events, probe = [], LocalExecutor.probe

    def watched(executor, cases, seed):
        events.extend(case.source.name for case in cases)
        return probe(executor, cases, seed)

    class Impatient(Listener):
        def ended(self, store, ids):
            raise KeyboardInterrupt

    monkeypatch.setattr(LocalExecutor, "probe", watched)
    given = {"algorithms": "gd", "trials": 1, "max_iter": 0, "jobs": 1, "out": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        Campaign.of(given, Impatient(), "").run()
    runs = lrbench.load(tmp_path)
    assert set(runs.problem_family) == {"completion"}
    assert set(events) == set(runs.problem)


def test_each_familys_ranking_is_printed_as_it_ends(cli):
    out = cli(f"run -p phase-real:n=10 -p {TINY} -a gd:start=random --trials 1 --no-report").out
    assert out.index("completion: gd") < out.index("phase") < out.index(TINY[:15])


def test_a_suite_makes_runs_and_searches(cli, tmp_path):
    (tmp_path / "s.toml").write_text(SUITE)
    plan = cli("run s.toml --dry-run").out
    assert "oversampling=1,8: a search of at most 6 runs" in plan
    assert "7 runs" in plan
    assert cli("run s.toml --no-report --out o").status == 0
    searched = lrbench.load("o").phase_search != ""
    assert (searched.sum() > 1, (~searched).sum()) == (True, 1)
    assert f"0 new runs, {searched.sum()} already" in cli("phase s.toml --no-report --out o").out


def test_a_noisy_search_holds_each_case_to_its_own_floor(cli):
    spec = "completion:n=30:rank=1:noise=0.05:oversampling=2,12"
    assert "target 1.2 × floor" in cli(f"phase -p {spec} -a scaled-cg --dry-run").out
    assert "tol 0.1" in cli(f"run -p {spec} -a scaled-cg --tol 0.1 --dry-run").out
    runs = lrbench.phase(spec, "scaled-cg", trials=1, max_iter=300)
    assert runs.oversampling.nunique() > 1
    for run in runs.itertuples():
        floor = lrbench.make_instance(run.problem_label, run.trial).floor
        assert run.target_error == pytest.approx(1.2 * floor)


@pytest.mark.parametrize(("timeout", "workers"), [(0.25, 4), (30, 6)])
def test_only_short_jobs_leave_their_turn_to_spare_a_worker(timeout, workers):
    methods = [SimpleNamespace(source=SimpleNamespace(name=name)) for name in "abc"]
    jobs = [
        SimpleNamespace(method=method, limits=Limits(timeout=timeout), trial=trial)
        for trial in range(4)
        for method in methods
    ]
    queue = JobQueue(jobs)
    dealt = [(turn % 2, queue.take(turn % 2)) for turn in range(12)]
    assert queue.take(0) is None
    assert sorted(jobs.index(job) for _, job in dealt) == list(range(12))
    assert len({(taker, job.method.source.name) for taker, job in dealt}) == workers
    assert ([job for _, job in dealt] == jobs) == (timeout == 30)


def test_a_cases_trials_are_spread_among_the_other_cases():
    runs = lrbench.run("completion:n=20,21,22:rank=1", ["gd", "altmin"], trials=3, max_iter=2)
    assert runs.sort_values("run_id").trial.tolist() == [0] * 6 + [1] * 6 + [2] * 6


def test_a_deeply_nested_suite_is_refused(cli, tmp_path):
    (tmp_path / "deep.toml").write_text("problems = " + "[" * 5000 + "]" * 5000)
    ended = cli("run deep.toml")
    assert ended.status == 2 and "nested too deeply" in ended.err
