import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from offbeat.detectors.matrix_profile.diagonals import matrix_profile


def naive(signal, length, reference=None):
    def normalised(values):
        windows = sliding_window_view(values, length)
        windows = np.where(np.isfinite(windows), windows, np.nan)
        flat = np.ptp(windows, axis=1, keepdims=True) == 0
        spread = np.where(flat, np.inf, windows.std(axis=1, keepdims=True))
        return (windows - windows.mean(axis=1, keepdims=True)) / spread

    theirs = normalised(signal if reference is None else reference)
    profile = []
    for index, window in enumerate(normalised(signal)):
        distances = np.nan_to_num(np.linalg.norm(theirs - window, axis=1), nan=np.inf)
        if reference is None:
            distances[np.abs(np.arange(len(theirs)) - index) <= np.ceil(length / 4)] = np.inf
        profile.append(distances.min())
    return np.array(profile)


def spoiled(random, rows, spoil):
    values = random.normal(size=rows)
    at = random.integers(rows)
    values[at : at + (1 if spoil in (np.inf, np.nan) else 30)] = spoil
    return values


@given(
    seed=st.integers(0, 1000),
    rows=st.sampled_from([24, 90, 700, 1100]),
    length=st.integers(3, 24),
    spoil=st.sampled_from([0.0, 2.5, np.nan, np.inf]),
    joined=st.booleans(),
)
def test_equals_the_naive_twin(seed, rows, length, spoil, joined):
    random = np.random.default_rng(seed)
    signal = spoiled(random, rows, spoil)
    reference = spoiled(random, 600, spoil) if joined else None
    np.testing.assert_allclose(
        matrix_profile(signal, length, reference) ** 2,
        naive(signal, length, reference) ** 2,
        atol=1e-6,
    )


def test_threads_change_nothing(monkeypatch):
    signal = np.random.default_rng(0).normal(size=9000).cumsum()
    monkeypatch.setenv("OFFBEAT_THREADS", "1")
    alone = matrix_profile(signal, 50)
    monkeypatch.setenv("OFFBEAT_THREADS", "3")
    np.testing.assert_array_equal(matrix_profile(signal, 50), alone)


def test_equals_stumpy(tmp_path, monkeypatch):
    pytest.importorskip("stumpy")
    random = np.random.default_rng(1)
    signal, reference = random.normal(size=(2, 200)).cumsum(axis=1)
    signal[40:70], signal[120] = 1.0, np.nan
    np.save(tmp_path / "in.npy", [signal, reference])
    script = (
        "import numpy as np, stumpy; a, b = np.load('in.npy');"
        "joins = stumpy.stump(a, 16), stumpy.stump(a, 16, b, ignore_trivial=False);"
        "np.save('out.npy', np.array(joins)[:, :, 0].astype(float))"
    )
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # Compiling stumpy takes far longer than this.
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    ours = matrix_profile(signal, 16), matrix_profile(signal, 16, reference)
    np.testing.assert_allclose(ours, np.load(tmp_path / "out.npy"), atol=1e-6)
