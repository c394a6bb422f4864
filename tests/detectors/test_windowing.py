import numpy as np

from offbeat.detectors.windowing import bridged, held, median_present, windows_at


def test_a_window_is_empty_beyond_the_rows():
    windows = windows_at(np.arange(3.0)[:, None], np.array([-1, 1]), 3)
    np.testing.assert_array_equal(windows[:, :, 0], [[np.nan, 0, 1], [1, 2, np.nan]])


def test_the_median_skips_missing_values_along_any_axis():
    values = np.array([[1, np.nan, 4], [np.nan, np.nan, np.nan], [3, np.nan, 9]])
    assert median_present(values, axis=0).tolist() == [2, 0, 6.5]
    assert median_present(values, axis=1).tolist() == [2.5, 0, 6]


def test_a_verdict_stands_until_the_next_also_across_chunks():
    state = {"latest": np.array([5.0])}
    verdicts, ready = np.array([[6.0], [7.0]]), np.array([1, 3])
    assert held(verdicts, ready, 4, state)[:, 0].tolist() == [5, 6, 6, 7]
    assert held(verdicts[:0], ready[:0], 2, state)[:, 0].tolist() == [7, 7]


def test_gaps_are_bridged_as_numpy_interpolates():
    random = np.random.default_rng(0)
    windows = random.normal(size=(30, 12, 2))
    windows[random.random(windows.shape) < 0.4] = np.nan
    windows[0, :, 0] = np.nan
    lines = (part.transpose(0, 2, 1).reshape(-1, 12) for part in (windows, bridged(windows)))
    for gapped, filled in zip(*lines, strict=True):
        known = np.flatnonzero(np.isfinite(gapped))
        wanted = np.interp(range(12), known, gapped[known]) if len(known) else 0
        np.testing.assert_allclose(filled, wanted, atol=1e-12)
