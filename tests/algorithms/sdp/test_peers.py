import tempfile

import numpy as np
import psutil
import pytest
from scipy import linalg

from lrbench.plugins import registry
from lrbench.support import clock
from lrbench.tasks.mixing import FastestMixing
from lrbench.tasks.sdp import Sdp
from lrbench_algorithms.peers.clarabel import clarabel
from lrbench_algorithms.peers.csdp import csdp
from lrbench_algorithms.peers.dsdp import dsdp
from lrbench_algorithms.peers.scs_direct import scs
from lrbench_algorithms.peers.sdpa import sdpa
from lrbench_problems.sdp.judging import judged

PENDANT = FastestMixing(4, [[0, 1], [1, 2], [0, 2], [2, 3]])


def installed(peer):
    if reason := registry.missing(peer, "lrbench"):
        pytest.skip(reason)
    return peer


def most(peer):
    return 2000 if peer is scs else 60


@pytest.fixture(params=[csdp, sdpa, clarabel, dsdp, scs], ids=lambda peer: peer.name)
def peer(request):
    return installed(request.param)


def test_each_block_has_its_largest_eigenvalue_under_a_fixed_trace(peer, capfd):
    rng, blocks = np.random.default_rng(0), [3, -2, 4, -1]
    halves = [rng.standard_normal((n, n)) if n > 0 else np.diag(rng.random(-n)) for n in blocks]
    costs = [half + half.T for half in halves]
    traces = [np.diag(np.repeat(unit, np.abs(blocks))) for unit in np.eye(4)]
    constraints, values = [np.zeros((10, 10)), *traces], np.arange(5.0)
    task = Sdp(linalg.block_diag(*costs), constraints, values, blocks=blocks, maximize=True)
    optimum = values[1:] @ [np.linalg.eigvalsh(cost)[-1] for cost in costs]
    error = judged(task, reference=optimum).error
    start, early, late = (
        error(task.accept(peer(task, None, count))) for count in (0, 1, most(peer))
    )
    assert start == 1 and early > 1e-4 and late < 1e-7
    assert not capfd.readouterr().out


def test_a_chain_has_its_closed_form(peer):
    assert PENDANT.objective(PENDANT.accept(peer(PENDANT, None, most(peer)))) == pytest.approx(
        7 / 11
    )


def test_an_infeasible_program_gives_an_infeasible_point(peer):
    task = Sdp(np.ones((2, 2)), [np.eye(2)], [-1.0])
    assert not task.assess(task.accept(peer(task, None, 60)))[1] < 0.5


def test_csdp_holds_no_file_while_the_clock_runs_and_leaves_no_process(tmp_path, monkeypatch):
    class Interrupted:
        def __enter__(self):
            pass

        def __exit__(self, *_):
            assert not list(tmp_path.iterdir())
            raise KeyboardInterrupt

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with clock.paused_by(Interrupted), pytest.raises(KeyboardInterrupt):
        installed(csdp)(PENDANT, None, 60)
    assert "csdp" not in [child.name() for child in psutil.Process().children()]
