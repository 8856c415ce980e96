"""Against a real Dask scheduler and two worker processes, all on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

import lrbench
from lrbench.api import only_case
from lrbench.harness.measuring import memory
from lrbench.harness.planning import specs
from lrbench.harness.workers.cluster import ClusterExecutor
from lrbench.tasks import Completion
from toys import TINY

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


def launch(program, *arguments, **options):
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host", "127.0.0.1"]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL, **options)


@contextmanager
def worker(client, name, folder, **variables):
    count = len(client.nthreads())
    arguments = client.scheduler.address, "--nthreads", 1, "--no-nanny", "--name", name
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | variables
    process = launch("worker", *arguments, cwd=folder, env=environment)
    try:
        client.wait_for_workers(count + 1, timeout=90)
        yield process
    finally:
        process.kill()
        process.wait()
        while client.status == "running" and len(client.nthreads()) > count:
            time.sleep(0.05)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    scheduler = launch("scheduler", "--port", 0, "--scheduler-file", file)
    try:
        with (
            distributed.Client(
                scheduler_file=str(file), timeout=90, set_as_default=False
            ) as client,
            worker(client, "first", folder),
            worker(client, "second", folder),
        ):
            assert json.loads(file.read_text())["address"].startswith("tcp://127.0.0.1")
            yield client
    finally:
        scheduler.kill()
        scheduler.wait()


def test_results_equal_a_local_run(client, cli):
    command = f"run -p {TINY} -p completion-psd:n=30:rank=2 -a gd -a svp --trials 3 --no-report"
    assert cli(f"{command} --out local").status == 0
    result = cli(f"{command} --out remote --scheduler {client.scheduler.address}")
    assert result.status == 0, result.err
    columns = ["problem", "algorithm", "trial", "status", "iterations", "error"]
    assert lrbench.load("remote")[columns].equals(lrbench.load("local")[columns])
    assert "0 new runs" in cli(f"{command} --out remote --scheduler {client.scheduler.address}").out


def test_data_travels_with_the_job(client, tmp_path):
    file = tmp_path / "number.npy"
    np.save(file, 0.25)

    @lrbench.problem
    def reads(rng, *, path):
        assert path != file
        value = float(np.load(path))
        return lrbench.Instance(Completion((2, 2), 1, [0], [0], [1.0]), error=lambda _: value)

    runs = lrbench.run(reads, "gd", data=file, trials=2, max_iter=0, scheduler=client)
    assert runs.error.tolist() == [0.25, 0.25]


def test_a_hanging_solver_is_killed(client):
    @lrbench.algorithm(solves=Completion)
    def hangs(task, rng):
        time.sleep(500)
        yield

    runs = lrbench.run(TINY, [hangs, "gd"], trials=1, timeout=0.5, max_iter=1, scheduler=client)
    assert runs.status.tolist() == ["budget", "killed"]


def test_a_worker_killed_in_mid_run_loses_nothing(client, tmp_path):
    flag = tmp_path / "running"

    @lrbench.algorithm(solves=Completion)
    def slow(task, rng):
        if os.environ.get("DOOMED"):
            flag.touch()
            time.sleep(500)
        time.sleep(0.1)
        yield task.factors(task.spectral_start(rng))

    with worker(client, "doomed", tmp_path, DOOMED="1") as process:

        def kill():
            while not flag.exists() and process.poll() is None:
                time.sleep(0.05)
            process.kill()

        threading.Thread(target=kill, daemon=True).start()
        runs = lrbench.run(TINY, slow, trials=12, timeout=400, scheduler=client)
    assert flag.exists()
    assert runs.status.tolist() == ["stalled"] * 12


def test_workers_that_lack_a_plugin_or_have_another_version_are_named(client, install, tmp_path):
    source = "@lrbench.algorithm(solves=Completion)\ndef mine(task, rng): yield ones(task)\n"
    old = install(source + "OLD = 1\n", package="mine_old")
    current = install(source, algorithms=["mine"])
    (record,) = current.parent.glob("*.dist-info")
    (old.parent / record.name).symlink_to(record)
    (old.parent / current.name).write_text(old.read_text())
    sys.path.remove(str(old.parent))
    with (
        worker(client, "stale", tmp_path, PYTHONPATH=str(old.parent)),
        pytest.raises(lrbench.InputError) as refused,
    ):
        lrbench.run(TINY, "mine", scheduler=client)
    complaints = {part.split()[1]: part for part in str(refused.value).split("; ")}
    assert "lacks the algorithm 'mine'" in complaints["first"]
    assert "another version of the algorithm 'mine'" in complaints["stale"]


def test_a_huge_plan_is_fed_in_gradually(client):
    from lrbench.harness import plan
    from lrbench.harness.planning.drafts import drafts_of
    from lrbench.harness.planning.suite import Block

    class Enough(BaseException):
        pass

    def stop(job, outcome):
        raise Enough

    executor = ClusterExecutor(client, None, print)
    pairs = plan.pairs_of(
        drafts_of([Block([TINY], ["gd"], trials=1_000_000)], print), executor, print, print
    )
    jobs = plan.jobs_of(pairs)
    with pytest.raises(Enough):
        executor.run(jobs, stop)
    executor.close()
    assert next(jobs).trial <= 4 * executor.jobs


def test_an_unreachable_scheduler(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = cli(f"run -p {TINY} --scheduler tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert (result.status, "no Dask scheduler answers" in result.err) == (2, True)


def test_helper_modules_and_the_files_of_options_travel_too(client, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (home := tmp_path / "home").mkdir()
    (weights := tmp_path / "weights").write_text("0.25")
    (home / "travelling_helper.py").write_text("SCALE = 2")
    (home / "travels.py").write_text(
        "import lrbench, travelling_helper\n"
        "@lrbench.problem\n"
        "def echo(rng): return lrbench.Instance(lrbench.tasks.Task(), error=float)\n"
        "@lrbench.algorithm(solves=lrbench.tasks.Task)\n"
        "def reads(task, rng, *, path):\n"
        f"    assert str(path) != {str(weights)!r}\n"
        "    yield travelling_helper.SCALE * float(path.read_text())\n"
    )
    problem = specs.resolve("problem", home / "travels.py")
    method = specs.resolve("algorithm", f"{home / 'travels.py'}:path={weights}")
    shutil.rmtree(home)  # as on a worker with a disk of its own
    runs = lrbench.run(problem, method, trials=1, scheduler=client)
    assert runs.error.tolist() == [0.5], runs.message[0]


def test_dask_threads_share_their_node_and_keep_to_dasks_limit(client):
    with closing(ClusterExecutor(client, None, print)) as executor:
        assert executor.memory_limit <= memory.default_limit(2)


def test_a_default_local_cluster_that_spawns(monkeypatch):
    monkeypatch.setenv("LRBENCH_START_METHOD", "spawn")
    options = {"n_workers": 1, "threads_per_worker": 1, "memory_limit": 2e9, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert lrbench.run(TINY, "gd", trials=1, scheduler=client).status.tolist() == ["solved"]
        with closing(ClusterExecutor(client, None, print)) as executor:
            assert executor.memory_limit <= 2e9


def test_the_loss_of_the_last_worker_is_announced():
    said = []
    options = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    options["protocol"] = "tcp://"
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):

        def say(text):
            said.append(text)
            cluster.scale(1)

        with closing(ClusterExecutor(client, None, say)) as executor:
            cluster.scale(0)
            while client.nthreads():
                time.sleep(0.05)
            (probe,) = executor.probe([only_case(TINY, None)], 0)
    assert probe.family == "completion" and "waiting" in said[0]
