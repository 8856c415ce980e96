"""The asv classes and the pytest fixture. The figures' values are tested, never their speed."""

import json
import math
import subprocess
import sys
from types import SimpleNamespace

import pytest

import lrbench
from lrbench.tasks import Completion
from lrbench.tracking import figures, reference_seconds, replay, timing

CASE = "completion:n=30:rank=1:oversampling=6"
MODULE = f"""
from lrbench.tracking import Benchmarks

class First(Benchmarks):
    methods = ("scaled-cg", "altmin", "not-yet-written")
    cases = ("{CASE}", "completion:not_yet_known=1")
    tolerances = {{"altmin": 0.0}}
    max_iter = 40

class Second(Benchmarks):
    methods, cases, over = "gd", "{CASE}", None
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "tracked.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "tracked", raising=False)
    monkeypatch.setattr(figures, "_FEWEST_ROUNDS", 1)
    monkeypatch.setattr(figures, "_MOST_ROUNDS", 1)
    return __import__("tracked")


def test_the_figures_of_a_class(module, tmp_path):
    kept = tmp_path / "thresholds.json"
    kept.write_text(json.dumps({f"altmin on {CASE}": "completion:n=30:oversampling=0.5"}))
    first = module.First()
    measured = first.setup_cache()
    run = lrbench.run(CASE, "scaled-cg", trials=1).iloc[0]
    assert first.track_iterations(measured, "scaled-cg", CASE) == pytest.approx(
        run.iterations, rel=0.3
    )
    whole, step = (f(measured, "scaled-cg", CASE) for f in (first.track_seconds, first.track_cost))
    assert all(0 < a < b for a, b in zip(step["samples"], whole["samples"], strict=True))
    # A tolerance of 0 is never met, and a failure must not look fast.
    assert first.track_iterations(measured, "altmin", CASE) == 80
    assert set(first.track_seconds(measured, "altmin", CASE)["samples"]) == {40}
    assert math.isnan(first.track_seconds(measured, "not-yet-written", CASE))
    assert math.isnan(first.track_seconds(measured, "altmin", first.cases[1]))
    # A threshold that is kept stays, and a new one has room to get worse.
    assert first.track_failure_rate(measured, "altmin") == 1
    near = json.loads(kept.read_text())[f"scaled-cg on {CASE}"]
    assert 1.5 < float(near.rpartition("=")[2]) < 6
    assert first.track_failure_rate(measured, "scaled-cg") < 0.7


@pytest.mark.parametrize(
    ("settings", "figure", "reason"),
    [
        ({"methods": "altmn"}, "iterations", "Did you mean 'altmin'"),
        ({"methods": "gd:stp=1"}, "iterations", "stp"),
        ({"cases": "completon:n=30"}, "iterations", "Did you mean 'completion'"),
        ({"cases": "maxcut:n=10"}, "iterations", "gd solves another kind of task"),
        ({"cases": f"{CASE}:noise=0.1"}, "iterations", "set tol = None"),
        ({"methods": "faulty.py", "over": ""}, "iterations", "my bug"),
        ({"methods": "faulty.py", "over": ""}, "failure_rate", "solved no instance"),
        ({"over": "oversamplng"}, "failure_rate", "oversamplng"),
    ],
)
def test_a_figure_that_is_missing_or_charged_says_why(
    module, tmp_path, monkeypatch, capsys, settings, figure, reason
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "faulty.py").write_text(
        "import lrbench\n@lrbench.algorithm(solves=lrbench.tasks.Completion)\n"
        "def faulty(task, rng):\n    raise ValueError('my bug')\n    yield"
    )
    own = type("Own", (module.Second,), settings | {"__module__": "tracked", "max_iter": 20})()
    measured = own.setup_cache()
    capsys.readouterr()
    parameters = own.methods + own.cases * (figure != "failure_rate")
    assert not getattr(own, f"track_{figure}")(measured, *parameters) <= 20
    assert reason in capsys.readouterr().out
    assert not (tmp_path / "thresholds.json").exists()


def test_a_misspelt_setting_is_refused(module):
    with pytest.raises(TypeError, match="did you mean `methods`"):
        type("Own", (module.Second,), {"method": "gd"})


def test_asv_keeps_the_classes_apart(module):
    base = pytest.importorskip("asv_runner.benchmarks._base")
    keys = {base.get_setup_cache_key(each().setup_cache) for each in (module.First, module.Second)}
    assert len(keys) == 2 and not hasattr(module.Second, "track_failure_rate")


@pytest.mark.parametrize("slowness", [1, 3])
def test_reference_seconds_do_not_depend_on_the_machine(monkeypatch, slowness):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(timing, "perf_counter", lambda: clock.now)
    monkeypatch.setattr(timing, "pace", lambda: slowness)
    timed = reference_seconds(lambda: setattr(clock, "now", clock.now + 0.002 * slowness), 4)
    assert timed["samples"] == pytest.approx([0.002] * 4)


class Once:
    """Stands for pytest-benchmark's fixture."""

    def __init__(self):
        self.extra_info = {}

    def __call__(self, function, *arguments):
        return function(*arguments)


@lrbench.algorithm(solves=Completion)
def afresh(task, rng, iterations):
    return lrbench.solve(task, "scaled-cg", max_iter=iterations)


@pytest.mark.parametrize(
    ("method", "case"), [("gd", CASE), ("scipy-lbfgs", CASE), ("scaled-cg", f"{CASE}:noise=0.01")]
)
def test_the_fixture_times_the_run_of_the_harness(method, case):
    estimate = replay.timed_solve(benchmark := Once(), method, case)
    run = lrbench.run(case, method, trials=1).iloc[0]
    assert lrbench.make_instance(case).error(estimate) <= run.target_error
    assert benchmark.extra_info["iterations"] == run.iterations
    assert benchmark.extra_info["applications"] == run.applications


@pytest.mark.filterwarnings("ignore")
def test_the_fixture_takes_a_method_that_is_run_afresh():
    assert lrbench.make_instance(CASE).error(replay.timed_solve(Once(), afresh, CASE)) <= 1e-6


def test_the_fixture_fails_on_a_wrong_answer():
    with pytest.raises(AssertionError, match=r"gd on completion.* ended as budget"):
        replay.timed_solve(Once(), "gd", CASE, max_iter=2)


def test_loading_the_fixture_imports_no_library():
    code = "import sys, pytest; old = {*sys.modules}; import lrbench.tracking.pytest_plugin; "
    code += "print(*{name.split('.')[0] for name in {*sys.modules} - old})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert set(loaded) - sys.stdlib_module_names == {"lrbench"}
