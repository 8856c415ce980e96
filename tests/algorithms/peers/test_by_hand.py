"""Through our adapter, each peer reaches what it does when called as its own manual shows."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, sparse

import lrbench
from lrbench import Factors
from lrbench.plugins import registry

COMPLETION = "completion:n=30:rank=2:oversampling=6"
ROBUST_PCA = "robust-pca:n=60:rank=2"
PROGRAM = "maxcut:n=12"
CALLS = {}


def by_hand(problem, *peers, iterations=300):
    def register(call):
        CALLS.update(dict.fromkeys(peers, (problem, call, iterations)))

    return register


def with_gaps(task):
    table = np.full(task.shape, np.nan)
    table[task.rows, task.cols] = task.values
    return table


def least_squares(task):
    """The loss and its gradient at stacked factors, and a small random start."""
    table, n1 = with_gaps(task), task.shape[0]

    def loss(x):
        left, right = np.split(x.reshape(-1, task.rank), [n1])
        residual = np.nan_to_num(left @ right.T - table)
        return (residual**2).sum() / 2, np.vstack([residual @ right, residual.T @ left]).ravel()

    return loss, 0.01 * np.random.default_rng(0).standard_normal(sum(task.shape) * task.rank)


def dense_cost(task):
    """The cost of a program with a unit diagonal, to be minimised."""
    cost = np.zeros((task.n, task.n))
    cost[task.pattern.rows, task.pattern.cols] = cost[task.pattern.cols, task.pattern.rows] = (
        task.cost
    )
    return cost


@by_hand(COMPLETION, "scipy-lbfgs")
def scipy_lbfgs(task, _):
    found = optimize.minimize(*least_squares(task), jac=True, method="L-BFGS-B")
    return task.factors(found.x.reshape(-1, task.rank))


@by_hand(COMPLETION, "pymanopt-cg", "pymanopt-trust-region")
def pymanopt(task, peer):
    import pymanopt
    from pymanopt.optimizers import ConjugateGradient, TrustRegions

    loss, start = least_squares(task)
    declare = pymanopt.function.numpy(space := pymanopt.manifolds.Euclidean(len(start)))
    problem = pymanopt.Problem(
        space,
        declare(lambda x: loss(x)[0]),
        euclidean_gradient=declare(lambda x: loss(x)[1]),
        euclidean_hessian=declare(lambda x, d: (loss(x + 1e-6 * d)[1] - loss(x)[1]) / 1e-6),
    )
    optimizer = (ConjugateGradient if peer == "pymanopt-cg" else TrustRegions)(verbosity=0)
    return task.factors(optimizer.run(problem, initial_point=start).point.reshape(-1, task.rank))


@by_hand(COMPLETION, "cmfrec-als", iterations=100)
def cmfrec(task, _):
    from cmfrec import CMF

    plain = {"user_bias": False, "item_bias": False, "center": False, "nthreads": 1}
    model = CMF(k=task.rank, lambda_=1e-9, niter=100, **plain).fit(with_gaps(task))
    return Factors(model.A_, model.B_)


@by_hand(COMPLETION, "softimpute", iterations=100)
def soft_impute(task, _):
    np.savetxt("x.txt", with_gaps(task))
    script = (
        "set.seed(0); x <- as.matrix(read.table('x.txt', na.strings = 'nan'));"
        "f <- softImpute::softImpute(x, rank.max = 2); write(f$v %*% (f$d * t(f$u)), 'y.txt', 30)"
    )
    subprocess.run([os.environ.get("LRBENCH_RSCRIPT", "Rscript"), "-e", script], check=True)
    return np.loadtxt("y.txt")


@by_hand("completion:n=60:n2=5:rank=1:oversampling=4", "sklearn-forest")
def forest(task, _):
    from sklearn import ensemble, impute
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401

    trees = ensemble.ExtraTreesRegressor(random_state=0)
    return impute.IterativeImputer(trees).fit_transform(with_gaps(task))


@by_hand(COMPLETION, "sklearn-knn", "sklearn-iterative")
def scikit_learn(task, peer):
    from sklearn import impute
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.preprocessing import StandardScaler

    imputer = impute.KNNImputer() if peer == "sklearn-knn" else impute.IterativeImputer()
    table = (scaler := StandardScaler()).fit_transform(with_gaps(task))
    return scaler.inverse_transform(imputer.fit_transform(table))


@by_hand(f"{COMPLETION}:noise=0.3", "myfm")
def myfm(task, _):
    from myfm import MyFMRegressor

    def features(rows, cols):
        return sparse.csr_matrix(np.hstack([np.eye(30)[rows], np.eye(30)[cols]]))

    unit = task.values.std()
    model = MyFMRegressor(10).fit(
        features(task.rows, task.cols), task.values / unit, n_iter=200, group_shapes=[30, 30]
    )
    return unit * model.predict(features(*np.divmod(np.arange(900), 30))).reshape(30, 30)


@by_hand(ROBUST_PCA, "pyrpca-ialm", iterations=60)
def pyrpca(task, _):
    from pyrpca import rpca_pcp_ialm

    return rpca_pcp_ialm(task.matrix.copy(), 60**-0.5, verbose=False)[0]


@by_hand(ROBUST_PCA, "accaltproj")
def rpca(task, _):
    from rpca import RobustPCA

    # It centres the columns, which leaves a matrix above its own negative as it is.
    doubled = np.vstack([task.matrix, -task.matrix])
    model = RobustPCA(n_components=task.rank, tol=1e-9, verbose=False).fit(doubled)
    return model.low_rank_[: task.shape[0]]


@by_hand(PROGRAM, "cvxpy-scs", "scs", "clarabel")
def cvxpy(task, peer):
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable((task.n, task.n), PSD=True)
    program = cp.Problem(cp.Minimize(cp.trace(dense_cost(task) @ x)), [cp.diag(x) == 1])
    program.solve(cp.CLARABEL if peer == "clarabel" else cp.SCS)
    return x.value


@by_hand(PROGRAM, "sdpa", iterations=50)
def sdpa(task, _):
    import sdpap

    diagonal = sparse.csc_matrix(np.eye(task.n**2)[:: task.n + 1])
    cones = sdpap.SymCone(s=(task.n,)), sdpap.SymCone(f=task.n)
    data = diagonal, np.ones(task.n), dense_cost(task).ravel()
    return sdpap.solve(*data, *cones, {"print": "no"})[0].toarray().reshape(task.n, task.n)


@by_hand(PROGRAM, "csdp", "dsdp", iterations=50)
def sdpa_format(task, peer):
    cost, n = dense_cost(task), task.n
    lines = [n, 1, n, "1 " * n, *(f"{k} 1 {k} {k} 1" for k in range(1, n + 1))]
    lines += [f"0 1 {i + 1} {j + 1} {-cost[i, j]}" for i, j in np.argwhere(np.triu(cost))]
    Path("in").write_text("".join(f"{line}\n" for line in lines))
    command = ["csdp", "in", "out"] if peer == "csdp" else ["dsdp5", "in", "-save", "out"]
    subprocess.run(command, check=True)
    x = np.zeros((n, n))
    for matrix, _, i, j, value in np.loadtxt("out", skiprows=1):
        if matrix == 2:
            x[int(i) - 1, int(j) - 1] = x[int(j) - 1, int(i) - 1] = value
    return x


@by_hand("rotation-sync:n=12:noise=0.2:target=optimum", "gtsam-shonan")
def shonan(task, _):
    import gtsam

    model = gtsam.noiseModel.Unit.Create(3)
    edges = zip(task.rows.tolist(), task.cols.tolist(), map(gtsam.Rot3, task.relative), strict=True)
    parameters = gtsam.ShonanAveragingParameters3(gtsam.LevenbergMarquardtParams.CeresDefaults())
    given = [gtsam.BinaryMeasurementRot3(*edge, model) for edge in edges]
    averaging = gtsam.ShonanAveraging3(given, parameters)
    values, _ = averaging.run(averaging.initializeRandomly(), 3, 10)
    return np.array([values.atRot3(k).matrix() for k in range(task.n)])


@by_hand("ptychography:n=8:leds=5", "ptylab", iterations=400)
def ptylab(task, _):
    from PtyLab import Engines
    from PtyLab.Monitor.Monitor import DummyMonitor
    from PtyLab.Params.Params import Params
    from PtyLab.Reconstruction.Reconstruction import Reconstruction

    # The geometry and the conventions are the adapter's. The settings are PtyLab's defaults.
    from lrbench_algorithms.peers.ptylab import _estimate, _experiment

    counts = 4095 / task.values.max()
    data, params = _experiment(task, counts), Params()
    params.gpuSwitch, params.positionOrder = False, "NA"
    state = Reconstruction(data, params)
    state.No += (state.No - state.Np) % 2
    state.initializeObjectProbe()
    state.probe[...] = task.operator.pupil.conj()
    engine = Engines.mPIE(state, data, params, DummyMonitor())
    engine.numIterations, engine.betaProbe = 400, 0
    engine.reconstruct()
    return _estimate(task, state.object[0, 0, 0, 0], state.probe[0, 0, 0, 0], counts)


@by_hand("softmax:labels=sampled", "fasttext", iterations=5)
def fasttext(task, _):
    import fasttext

    from lrbench_algorithms.peers.fasttext import _factors, _lines, _start

    # It needs a start on one thread, where its own is uninitialised memory.
    for name, text in (("texts", _lines), ("start", _start)):
        Path(name).write_text(text(task, np.random.default_rng(0)))
    model = fasttext.train_supervised("texts", dim=task.rank, pretrainedVectors="start", thread=1)
    return _factors(task, model)


def test_every_peer_is_called_by_hand():
    points = registry.installed("algorithm")
    assert set(CALLS) == {name for name, (point, *_) in points.items() if ".peers." in point.module}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("peer", CALLS)
def test_the_adapter_reaches_what_the_library_does(peer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if rscript := shutil.which(os.environ.get("LRBENCH_SOFTIMPUTE_RSCRIPT", "")):
        monkeypatch.setenv("LRBENCH_RSCRIPT", rscript)
    problem, call, iterations = CALLS[peer]
    (run,) = lrbench.run(problem, peer, trials=1, tol=1e-6, max_iter=iterations).itertuples()
    if run.status == "skipped":
        pytest.skip(run.message)
    instance = lrbench.make_instance(problem)
    estimate = instance.task.accept(call(instance.task, peer))
    if instance.error:
        assert run.error <= max(1.1 * instance.error(estimate), 1e-6)
    else:
        assert instance.maximize and run.score >= 0.95 * instance.score(estimate)


def test_cmfrec_searches_for_its_libraries_only_once(monkeypatch):
    pytest.importorskip("cmfrec")
    from threadpoolctl import ThreadpoolController

    from lrbench_algorithms.peers.cmfrec_als import cmfrec_als

    task, searches, search = (
        lrbench.make_instance(COMPLETION).task,
        [],
        ThreadpoolController.__init__,
    )
    monkeypatch.setattr(ThreadpoolController, "__init__", lambda c: searches.append(search(c)))
    cmfrec_als(task, np.random.default_rng(0), 20)
    assert len(searches) <= 1
