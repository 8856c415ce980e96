import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.spatial.transform import Rotation

import lrbench
from helpers import errors
from lrbench.solvers.certificates import certificate
from lrbench.tasks import RotationSync
from lrbench_algorithms.sync.projected_power import projected_power
from lrbench_algorithms.sync.staircase import riemannian_staircase

INFORMATION = {2: "1 0 0 1 0 {}", 3: "1 0 0 0 0 0 1 0 0 0 0 1 0 0 0 {0} 0 0 {0} 0 {0}"}


def planar(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def cycle(n, twist):
    """A ring whose measurements add up to `twist`, and not to 0."""
    nodes = np.arange(n)
    return RotationSync(n, nodes, (nodes + 1) % n, [planar(twist), *[np.eye(2)] * (n - 1)])


def helix(n=30):
    """A g2o file of exact measurements, with ids that have gaps; and its true poses."""
    turns = Rotation.random(n, rng=0)
    places = np.column_stack([np.cos(np.arange(n)), np.sin(np.arange(n)), np.arange(n) / 9])
    lines = []
    for i, j in [*((k, k + 1) for k in range(n - 1)), *((k + 6, k) for k in range(n - 6))]:
        numbers = (
            *turns[i].inv().apply(places[j] - places[i]),
            *(turns[i].inv() * turns[j]).as_quat(),
        )
        information = INFORMATION[3].format(4)
        lines.append(f"EDGE_SE3:QUAT {3 * i} {3 * j} {' '.join(map(str, numbers))} {information}")
    return lines, turns, places


@pytest.mark.parametrize("start", ["spectral", "random"])
def test_a_ring_spreads_its_twist_evenly(start):
    task = cycle(40, 2.0)
    found = lrbench.solve(task, f"riemannian-staircase:start={start}", full_output=True)
    assert found.objective == pytest.approx(40 * 4 * (1 - np.cos(2 / 40)))
    assert found.certificate.holds(1e-6)


def test_a_local_minimum_is_not_certified():
    task = cycle(40, 2.0)
    wound = np.array([planar(k * (2 * np.pi - 2) / 40 + 2 * (k > 0)) for k in range(40)])
    found = certificate(task, wound, 1e-6)
    assert task.objective(wound) == pytest.approx(160 * (1 - np.cos((2 * np.pi - 2) / 40)))
    assert not found.holds(0.1) and found.bound <= 160 * (1 - np.cos(2 / 40))


def test_a_relaxation_that_is_not_tight_gives_proper_rotations_and_no_certificate():
    task = lrbench.make_instance("rotation-sync:n=12:noise=9").task
    found = lrbench.solve(task, full_output=True)
    assert np.linalg.det(found.estimate) == pytest.approx(1)
    assert found.certificate.bound < found.objective and not found.certificate.holds(1e-4)


def test_the_optimum_is_that_of_a_general_least_squares_solver():
    rng, instance = np.random.default_rng(0), lrbench.make_instance("rotation-sync:n=7:noise=0.3")
    given = instance.task
    task = RotationSync(7, given.rows, given.cols, given.relative, rng.uniform(1, 50, 21))

    def residuals(vectors):
        x = instance.truth @ Rotation.from_rotvec(vectors.reshape(7, 3)).as_matrix()
        return (
            (x[task.cols] - x[task.rows] @ task.relative) * task.weights[:, None, None] ** 0.5
        ).ravel()

    cost = 2 * optimize.least_squares(residuals, np.zeros(21), ftol=1e-13).cost
    for method in ("auto", "projected-power"):
        assert task.objective(lrbench.solve(task, method)) == pytest.approx(cost)


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.integers(0, 999), st.sampled_from([2, 3]))
def test_the_error_is_blind_to_a_common_rotation_only(trial, d):
    instance = lrbench.make_instance(f"rotation-sync:n=9:dimension={d}", trial)
    common = instance.task.random_start(np.random.default_rng(trial))
    assert (
        instance.error(common[0] @ instance.truth)
        < 1e-13
        < 0.3
        < instance.error(common @ instance.truth)
    )


@pytest.mark.parametrize("d", [2, 3])
def test_the_optimum_is_at_the_floor(d):
    instance = lrbench.make_instance(f"rotation-sync:n=80:oversampling=6:noise=0.01:dimension={d}")
    assert instance.error(lrbench.solve(instance.task)) == pytest.approx(instance.floor, rel=0.01)


def test_the_staircase_agrees_with_the_power_method_on_phases():
    instance = lrbench.make_instance("phase-sync:n=60:oversampling=8:noise=0.7:target=optimum")
    assert (
        max(errors(each, instance)[-1] for each in (riemannian_staircase, projected_power)) <= 1e-6
    )


@pytest.mark.parametrize("d", [2, 3])
def test_shonan_reaches_our_optimum_with_weights(d):
    pytest.importorskip("gtsam")
    given = lrbench.make_instance(f"rotation-sync:n=10:noise=0.2:dimension={d}").task
    task = RotationSync(10, given.rows, given.cols, given.relative, np.arange(1.0, 46))
    best = task.objective(lrbench.solve(task))
    for start in ("random", "spectral"):
        found = lrbench.solve(task, f"gtsam-shonan:start={start}", full_output=True)
        assert found.objective == pytest.approx(best, rel=1e-5)


def test_solve_gives_back_the_poses_of_an_exact_graph(cli, tmp_path):
    lines, turns, places = helix()
    (tmp_path / "g.g2o").write_text(
        "\r\n".join(["# a remark", "FIX 0", *lines, "EDGE_SE3_XYZ 0 99 1 2 3", ""])
    )
    done = cli("solve rotation-sync-file --data g.g2o --out poses.npz")
    assert "Certified" in done.out and "not used: 1 × FIX, 1 × EDGE_SE3_XYZ" in done.err
    saved = np.load(tmp_path / "poses.npz")
    assert saved["poses"].tolist() == list(range(0, 90, 3))
    assert saved["rotations"] == pytest.approx((turns[0].inv() * turns).as_matrix(), abs=1e-7)
    assert saved["positions"] == pytest.approx(turns[0].inv().apply(places - places[0]), abs=1e-6)
    for name in ("p.csv", "p.g2o", "p.png"):
        assert cli(f"solve rotation-sync-file --data g.g2o --out {name}").status == 0
    table = np.loadtxt(tmp_path / "p.csv", delimiter=",", skiprows=1)
    assert Rotation.from_quat(table[:, 4:]).as_matrix() == pytest.approx(
        saved["rotations"], abs=1e-7
    )
    assert np.loadtxt(tmp_path / "p.g2o", usecols=range(1, 9)) == pytest.approx(table)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_pair_that_is_measured_twice_goes_by_the_files_weights(tmp_path):
    lines = [
        f"EDGE_SE2 0 1 0 0 {angle} {INFORMATION[2].format(w)}\n"
        for angle, w in ((0.1, 3), (0.5, 1))
    ]
    (file := tmp_path / "g.g2o").write_text("".join(lines))
    for weights, expected in (("unit", 0.3), ("file", np.angle(3 * np.exp(0.1j) + np.exp(0.5j)))):
        x = lrbench.solve(
            lrbench.make_instance(f"rotation-sync-file:weights={weights}", data=file).task
        )
        assert x[0].T @ x[1] == pytest.approx(planar(expected))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda lines: [*lines[:-1], lines[-1][:60]], "cut off"),
        (lambda lines: [*lines, "EDGE_S"], "cut off"),
        (lambda lines: ["VERTEX_SE3:QUAT 500 0 0 0 0 0 0 1", *lines], "may be cut off"),
        (lambda lines: [*lines, "EDGE_SE2 0 3 0 0 0 1 0 0 1 0 1"], "mixes 2D poses (line 54)"),
        (lambda lines: [lines[0], lines[5]], "falls into 2 pieces"),
        (lambda lines: [lines[0].replace(" 4 0 0 4", " 0 0 0 4")], "weights=unit"),
        (lambda lines: [f"EDGE_SE3:QUAT 0 1 {'0 ' * 7}{INFORMATION[3].format(1)}"], "quaternion"),
        (lambda lines: ["a,b", "1,2"], "holds no EDGE_SE2"),
    ],
)
def test_a_bad_file_gets_a_clear_message(cli, tmp_path, change, words):
    (tmp_path / "g.g2o").write_text("\n".join(change(helix()[0])))
    done = cli("solve rotation-sync-file --data g.g2o --out poses.npz")
    assert done.status == 2 and words in done.err and not (tmp_path / "poses.npz").exists()


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("smallGrid3D", 38.798086), ("parking-garage", 0.0025836779), ("manhattan", 2.0411236)],
)
def test_public_pose_graphs_have_their_certified_optima(shared_data, name, optimum):
    instance = lrbench.make_instance(
        "rotation-sync-file:weights=unit", data=shared_data / f"poses/{name}.g2o"
    )
    found = lrbench.solve(instance.task, full_output=True)
    assert found.objective == pytest.approx(optimum, rel=1e-7) and found.certificate.holds(1e-5)
    assert instance.error(found.estimate) < 1e-7 and not instance.warnings
