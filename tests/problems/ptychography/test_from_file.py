"""A user's microscope images: geometry, layouts, refusals, and the real blood smear."""

from itertools import islice

import numpy as np
import pytest
from PIL import Image
from scipy import io

from lrbench import InputError
from lrbench_algorithms.auto.phase import auto
from lrbench_algorithms.phase.polish import amplitude_cg
from lrbench_problems.phase import pictures
from lrbench_problems.ptychography import geometry, pixels
from lrbench_problems.ptychography.from_file import ptychography_file

rng = np.random.default_rng
# At these settings one LED's step is three frequencies of a frame of 16 × 16, to within 1%.
SETTINGS = {"wavelength": 0.5, "pixel": 1.6, "pitch": 5.9, "distance": 100, "glass": 0, "edge": 0}


def load(path, **changes):
    return ptychography_file(rng(0), path=path, **SETTINGS | changes)


def solved(instance):
    return instance.task.accept(list(auto(instance.task, rng(0)))[-1])


def error(instance, answer, specimen):
    """Up to a complex factor."""
    found = instance.pictures(answer)["object"]
    found = found * np.vdot(found, specimen) / np.vdot(found, found)
    return np.linalg.norm(found - specimen) / np.linalg.norm(specimen)


def last(iterates, count):
    return list(islice(iterates, count + 1))[-1]


def photographed(lens=lambda rows, cols: 1.0):
    """An object, and its images under tilted plane waves, computed without our operator."""
    whole, frequencies = np.arange(64), np.fft.fftfreq(64, 1 / 64)
    radius = np.hypot(frequencies[:, None], frequencies)
    specimen = np.fft.ifft2(np.fft.fft2(pictures.drawn(rng(0), (64, 64))) * (radius <= 9))
    images = []
    for x, y in geometry.spiral(25):
        tilt = np.exp(2j * np.pi * 3 * (x * whole + y * whole[:, None]) / 64)
        pupil = lens(frequencies[:, None], frequencies) * (radius <= 0.1 * 16 * 1.6 / 0.5)
        passed = np.fft.ifft2(np.fft.fft2(specimen * tilt) * pupil)
        images.append(abs(passed[::4, ::4]) ** 2)
    return specimen, np.array(images)


@pytest.fixture(scope="module")
def slide():
    return photographed()


@pytest.fixture
def saved(slide, tmp_path):
    np.save(tmp_path / "stack.npy", slide[1])
    return tmp_path / "stack.npy"


def test_the_spiral():
    first = [[0, 0], [1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [2, -1]]
    assert geometry.spiral(10).tolist() == first
    assert sorted(geometry.spiral(225).tolist()) == sorted(geometry.raster(225).tolist())


def test_rays_obey_snells_law():
    angle = 0.4
    radius = 90 * np.tan(angle) + 5 * np.tan(np.arcsin(np.sin(angle) / 1.5))
    found = geometry.sines(np.array([[0.6 * radius, -0.8 * radius], [0, 0]]), 90, 5, 1.5)
    np.testing.assert_allclose(found, np.sin(angle) * np.array([[0.6, -0.8], [0, 0]]))


def test_a_soft_rim_passes_the_power_of_the_disc():
    for na in np.linspace(0.06, 0.12, 7):
        power = np.sum(abs(geometry.pupil((32, 32), 1.6, 0.5, na, 4.0, 1.0)) ** 2)
        assert power == pytest.approx(np.pi * (na * 32 * 1.6 / 0.5) ** 2, rel=0.01)


def test_a_simulated_slide_comes_back_in_every_format(slide, saved, tmp_path):
    instance = load(saved)
    task = instance.task
    answer = last(amplitude_cg(task, task.spectral_start(rng(0))[:, 0]), 150)
    assert instance.held_out and instance.score(answer) < 1e-5 and not instance.warnings
    for suffix, write in instance.writers.items():
        write(answer, tmp_path / f"out{suffix}")
    expected = slide[0] * np.exp(-1j * np.angle(slide[0].sum()))
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), expected, atol=1e-4)
    with np.load(tmp_path / "out.npz") as archive:
        np.testing.assert_allclose(archive["phase"], np.angle(expected), atol=1e-3)
    with Image.open(tmp_path / "out.png") as picture:
        assert np.corrcoef(np.ravel(picture), abs(expected).ravel())[0, 1] > 0.999


def test_the_solver_never_sees_the_held_out_images(slide, saved):
    instance = load(saved, holdout=0.2)
    given = instance.task.values.reshape(-1, 16, 16)
    held = [k for k, image in enumerate(slide[1]) if not (given == image).all(axis=(1, 2)).any()]
    assert len(held) == 5 and 0 not in held
    spoiled, start = slide[1].copy(), instance.task.accept(instance.task.spectral_start(rng(0)))
    spoiled[held] = spoiled[held] ** 3
    np.save(saved, spoiled)
    other = load(saved, holdout=0.2)
    np.testing.assert_array_equal(other.task.values, instance.task.values)
    assert other.score(start) != pytest.approx(instance.score(start), rel=0.1)


def test_a_matlab_file_brings_its_layout_and_its_settings(slide, saved, tmp_path):
    stored = {"wlength": 5e-7, "z": 3e-6, "xint": 2.0, "yint": -1.0, "theta": 90}
    io.savemat(tmp_path / "a.mat", {"images": slide[1].transpose(1, 2, 0)} | stored)
    read = load(tmp_path / "a.mat", wavelength=None, holdout=0).task
    told = load(saved, defocus=3.0, offset_x=2.0, offset_y=-1.0, rotation=90.0, holdout=0).task
    np.testing.assert_array_equal(read.values, told.values)
    np.testing.assert_allclose(read.operator.pupil, told.operator.pupil)
    np.testing.assert_array_equal(read.operator.shifts, told.operator.shifts)
    # The first LED is at (2, −1), turned to (1, 2); its window is opposite, as (row, column).
    assert read.operator.shifts[0].tolist() == [-1, -1]
    assert read.operator.shifts[1].tolist() == [-4, -1]


def test_the_wrong_order_of_leds_is_noticed(saved):
    assert "order" in load(saved, order="raster").warnings[0]


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"wavelength": None}, "give wavelength"),
        ({"wavelength": 5e-7}, "too coarse"),
        ({"pixel": 1.6e-6}, "no detail"),
        ({"upsample": 1}, "cannot hold"),
        ({"upsample": 10**6}, "limit"),
        ({"crop": 17}, "crop"),
        ({"holdout": 1.0}, "share"),
        ({"variable": "arrays"}, "Did you mean"),
    ],
)
def test_bad_settings_are_refused(saved, changes, why):
    with pytest.raises(InputError, match=why):
        load(saved, **changes)


@pytest.mark.parametrize(
    ("arrays", "why"),
    [
        ({"a": np.ones((9, 9))}, "no three-dimensional"),
        ({"a": np.ones((9, 9, 4)), "b": np.ones((9, 9, 4))}, "variable="),
        ({"a": np.ones((9, 9, 9))}, "axis=0"),
        ({"a": np.ones((9, 9, 4)) * [1, 1, np.inf, 1]}, "image 3"),
        ({"a": np.ones((9, 9, 4), complex)}, "real"),
    ],
)
def test_doubtful_files_are_refused(arrays, why, tmp_path):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=why):
        load(tmp_path / "a.npz")


def test_amplitudes_are_told_by_an_option_or_by_the_makers_name(slide, saved, tmp_path):
    expected = load(saved)
    assert "values=intensity" in expected.summary
    np.save(tmp_path / "a.npy", np.sqrt(slide[1]))
    io.savemat(tmp_path / "a.mat", {"imlow_HDR": np.sqrt(slide[1]).transpose(1, 2, 0)})
    for found in (load(tmp_path / "a.npy", values="amplitude"), load(tmp_path / "a.mat")):
        np.testing.assert_allclose(found.task.values, expected.task.values)
        assert "values=amplitude" in found.summary


@pytest.mark.parametrize("holdout", [0.0, 0.1])
def test_auto_solves_a_clean_slide_and_a_wrong_geometry_is_reviewed_badly(slide, saved, holdout):
    right, wrong = load(saved, holdout=holdout), load(saved, holdout=holdout, pitch=7.9)
    answer = solved(right)
    assert error(right, answer, slide[0]) < 1e-6 and not right.review(answer)
    assert "predicted badly" in wrong.review(solved(wrong))[0]


def test_brightness_is_given_or_learnt(slide, saved, tmp_path):
    levels = rng(1).uniform(0.5, 1.5, 25)
    expected = load(saved).task.values
    np.save(saved, slide[1] * levels[:, None, None])
    np.save(tmp_path / "levels.npy", levels)
    np.testing.assert_allclose(
        load(saved, brightness=tmp_path / "levels.npy").task.values, expected
    )
    for calibrated in (False, True):
        instance = load(saved, holdout=0, calibrated=calibrated)
        answer = solved(instance)
        assert error(instance, answer, slide[0]) < 1e-6
        assert np.ptp(answer.brightness / levels) < 1e-5


def astigmatic(rows, cols):
    return np.exp(0.04j * (rows**2 - cols**2) + 0.004j * cols**3)


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_calibrated_pupil_serves_under_either_sign_of_phase(tmp_path, mirrored):
    specimen, images = photographed(astigmatic)
    rows, cols = np.mgrid[-8:8, -8:8]
    pupil = astigmatic(-rows, -cols).conj() if mirrored else astigmatic(rows, cols)
    np.savez(tmp_path / "a.npz", images=images, aberration=pupil * (np.hypot(rows, cols) <= 5.12))
    instance = load(tmp_path / "a.npz")
    assert ("opposite sign" in instance.summary) == mirrored
    assert error(instance, solved(instance), specimen) < 1e-6


def test_an_unknown_pupil_is_learnt(tmp_path):
    np.save(tmp_path / "a.npy", photographed(astigmatic)[1])
    instance = load(tmp_path / "a.npy")
    stated = last(amplitude_cg(instance.task, instance.task.spectral_start(rng(0))[:, 0]), 100)
    assert instance.score(solved(instance)) < instance.score(stated) / 20


@pytest.mark.parametrize("fault", ["hot", "ray", "dead", "nan", "marked"])
def test_bad_pixels_do_no_harm(slide, tmp_path, fault):
    images, more = slide[1].copy(), {}
    if fault == "ray":
        images[7, 5, 9] = 100 * images.max()
    else:
        images[:, 5, 9] = {"hot": 3 * images.max(), "dead": 0, "nan": np.nan, "marked": 0.01}[fault]
    if fault == "marked":
        more["bad_pixels"] = np.arange(256).reshape(16, 16) == 5 * 16 + 9
    np.savez(tmp_path / "a.npz", images=images, **more)
    instance = load(tmp_path / "a.npz", holdout=0, find_bad=fault != "marked")
    assert f"; {1 if fault == 'ray' else 25} bad pixel" in instance.summary
    assert error(instance, solved(instance), slide[0]) < 1e-6


def test_single_photons_are_not_hot_pixels(slide, saved):
    counts = rng(0).poisson(np.tile(slide[1], (1, 4, 4)) * 30 / slide[1].max())
    assert pixels.find_bad(counts.astype(float), 0.32).mean() < 1e-4


@pytest.mark.parametrize(
    ("name", "array", "why"),
    [
        ("pupil", np.ones((8, 8)), "16 × 16"),
        ("pupil", np.fft.fftshift(np.pad(np.ones((6, 6)), 5)), "centre"),
        ("brightness", np.ones(24), "25 numbers"),
        ("brightness", np.arange(25), "above 0"),
        ("bad_pixels", np.zeros((4, 4)), "one image"),
        ("bad_pixels", np.ones((16, 16)), "most of the pixels"),
    ],
)
def test_bad_calibrations_are_refused(saved, tmp_path, name, array, why):
    np.save(tmp_path / "more.npy", array)
    with pytest.raises(InputError, match=why):
        load(saved, **{name: tmp_path / "more.npy"})


@pytest.mark.parametrize(("name", "least"), [("bloodsmear_green", 0.9), ("blood_aberration", 0.85)])
def test_the_blood_smears_predict_their_held_out_leds(shared_data, name, least):
    instance = ptychography_file(rng(2), path=shared_data / "ptychography" / f"{name}.mat")
    answer = solved(instance)
    assert instance.metrics(answer)["correlation"] >= least
    assert not instance.warnings and not instance.review(answer)


@pytest.mark.parametrize("values", ["intensity", "amplitude"])
def test_a_dark_level_is_estimated_or_given(slide, tmp_path, values):
    power, dark = (0.5 if values == "amplitude" else 1), 0.02 * slide[1].max()
    np.save(path := tmp_path / "stack.npy", (slide[1] + dark) ** power)
    errors = {}
    for given in (0, None, dark**power):
        instance = load(path, dark=given, values=values, holdout=0)
        errors[given] = error(instance, solved(instance), slide[0])
        assert ("dark level" in instance.summary) == (given != 0)
    assert max(errors[None], errors[dark**power]) < 0.1 * errors[0]
    with pytest.raises(InputError, match="above every image"):
        load(path, dark=1e9)


def test_the_dark_level_under_noise_and_where_there_is_none(slide):
    images = rng(0).exponential(size=(60, 64, 64)) * np.geomspace(1, 1000, 60)[:, None, None]
    none = np.zeros(images.shape, bool)
    noisy = images + rng(1).normal(100, 3, images.shape)
    assert pixels.dark_level(noisy, none) == pytest.approx(100, abs=1)
    assert pixels.dark_level(images, none) == pixels.dark_level(rng(2).poisson(images), none) == 0
    assert pixels.dark_level(slide[1], np.zeros(slide[1].shape, bool)) == 0
