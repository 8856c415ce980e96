"""Work that threads share gives what one thread would."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lrbench
from lrbench.kernels import threads
from lrbench.operators import optics
from lrbench_algorithms.auto.dispatch import auto
from lrbench_algorithms.completion import sweeps
from lrbench_algorithms.rpca import clipping


@given(st.integers(1, 50), st.integers(0, 9))
def test_shares_cover_each_index_once(size, most):
    parts = [range(size)[each] for each in threads.shares(size, most)]
    assert [k for part in parts for k in part] == list(range(size))
    assert all(parts) and len(parts) <= max(most, 1)


@pytest.mark.parametrize(
    "case",
    [
        "completion:n=100:rank=3:oversampling=12",
        "completion:n=250:rank=27:oversampling=4",
        "robust-pca:n=70:rank=3",
        "phase-cdp:n=16:oversampling=8",
    ],
)
def test_three_threads_take_the_steps_of_one(monkeypatch, case):
    monkeypatch.setattr(sweeps, "_THREAD_WORK", 1)
    monkeypatch.setattr(clipping, "_THREAD_ENTRIES", 1)
    monkeypatch.setattr(optics, "_THREAD_PIXELS", 1)
    task, ends = lrbench.make_instance(case).task, []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        *_, last = islice(auto.function(task, np.random.default_rng(0)), 4)
        ends.append(last.dense())
    assert ends[1] == pytest.approx(ends[0], abs=1e-3 * abs(ends[0]).max())


def test_coded_diffraction_on_threads_is_the_dense_transform(monkeypatch):
    monkeypatch.setattr(optics, "_THREAD_PIXELS", 1)
    monkeypatch.setattr(threads, "thread_count", lambda: 3)
    masks, other = np.random.default_rng(0).normal(size=(2, 5, 6, 8)).view(complex)
    operator, image = optics.CodedDiffraction(masks), other[0]
    assert operator.forward(image.ravel()) == pytest.approx(
        np.fft.fft2(masks * image, norm="ortho").ravel()
    )
    assert operator.adjoint(other.ravel()) == pytest.approx(
        (masks.conj() * np.fft.ifft2(other, norm="ortho")).sum(axis=0).ravel()
    )
