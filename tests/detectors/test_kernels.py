"""Each fast detector against a slow, obvious twin."""

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.neighbors import KernelDensity

from offbeat.detectors.call_plan import CallPlan
from offbeat.detectors.contract import Recording, Reference
from offbeat.detectors.moving import start_mean, wire_mean
from offbeat.detectors.nearest_window.detector import NearestWindow
from offbeat.detectors.nearest_window.search import pack
from offbeat.detectors.nearest_window.simd import LANES, TOGETHER, lowest_in_lanes
from offbeat.detectors.statistical.flatline import Flatline
from offbeat.detectors.statistical.forecast import Forecast
from offbeat.detectors.statistical.kde import Kde
from offbeat.detectors.statistical.pca import Pca
from offbeat.detectors.statistical.spike import Spike
from offbeat.periodicity.periods import Rhythm
from offbeat.quantiles import column_quantile
from offbeat.synthetic.signals import autoregressive


def recording(values):
    return Recording(np.reshape(values, (len(values), -1)), np.arange(len(values)))


def fit(detector, values):
    return detector.fit(Reference([recording(values)], Rhythm((), (), 16)))


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_column_quantile():
    values = np.where(normal(50, 4, seed=1) > 1, np.nan, normal(50, 4))
    for share in (0, 0.35, 0.5, 1):
        np.testing.assert_allclose(column_quantile(values, share), np.nanquantile(values, share, 0))


def moving_mean(values, state):
    calls = CallPlan()
    means = wire_mean(calls, values, state)
    calls.run()
    return means


def test_moving_mean():
    values = normal(100, 2)
    slow = pd.DataFrame(values).rolling(7).mean()
    np.testing.assert_allclose(moving_mean(values, start_mean(7, 2)), slow, atol=1e-12)


def test_a_gap_does_not_bias_the_mean_of_a_cycle():
    values = np.tile([1.0, 5.0, -6.0], 5)[:, None]
    values[7] = np.nan
    means = moving_mean(values, start_mean(3, 1))[:, 0]
    np.testing.assert_allclose(means, [np.nan] * 2 + [0] * 5 + [np.nan] + [0] * 7, atol=1e-12)


def test_spike():
    values = normal(200)
    slow = np.abs(values - pd.Series(values).rolling(5, min_periods=3).median().shift())
    np.testing.assert_allclose(fit(Spike(5), values).reviews[0].scores, slow)


def test_flatline_counts_from_its_patience():
    values = normal(200)
    values[100:130] = 0.5
    scores = fit(Flatline(8), values).reviews[0].scores
    assert np.flatnonzero(scores).tolist() == list(range(107, 130))
    assert (np.diff(scores[107:130]) > 0).all()


def test_forecast():
    values = autoregressive(3000, np.random.default_rng(0), 0.8) / 2
    scorer = fit(Forecast(order=3), values).scorer
    *weights, constant = scorer.weights[0]
    np.testing.assert_allclose(weights, [0, 0, 0.8], atol=0.06)
    slow = sliding_window_view(values[:-1], 3) @ weights + constant
    np.testing.assert_allclose(scorer.review(recording(values)).expected[3:, 0], slow, atol=1e-12)


@pytest.mark.parametrize("form", ["raw", "centred", "shape"])
@pytest.mark.parametrize("window", [5, 16, 24])
def test_nearest_window(form, window):
    train, test = normal(500), normal(90, seed=1)
    scorer = fit(NearestWindow(window, form, neighbours=1), train).scorer

    def windows(values):
        rows = sliding_window_view(values, window)
        if form != "raw":
            rows = rows - rows.mean(axis=1, keepdims=True)
        if form == "shape":
            rows = rows / np.hypot(rows.std(axis=1, keepdims=True), scorer.floors[0])
        return rows

    slow = [np.sqrt(((windows(train) - row) ** 2).mean(axis=1).min()) for row in windows(test)]
    np.testing.assert_allclose(scorer.review(recording(test)).scores[window - 1 :], slow, atol=1e-4)


def test_nearest_window_compares_only_the_rows_that_it_has():
    train, test = normal(500), normal(90, seed=1)
    test[::7] = np.nan
    scorer = fit(NearestWindow(16, neighbours=1), train).scorer
    slow = [
        np.sqrt(np.nanmean((sliding_window_view(train, 16) - row) ** 2, axis=1).min())
        for row in sliding_window_view(test, 16)
    ]
    np.testing.assert_allclose(scorer.review(recording(test)).scores[15:], slow, atol=1e-4)


def test_the_lowest_in_each_lane():
    windows, queries = (normal(rows, 16).astype(np.float32) for rows in (5 * LANES, TOGETHER))
    windows[::7, 3] = np.nan
    bests = np.full((TOGETHER, LANES), np.inf, np.float32)
    layers = np.zeros(bests.shape, np.int32)
    compiled = numba.njit(lambda *arrays: lowest_in_lanes(*arrays))
    compiled(*pack(windows), queries, bests, layers)
    slow = (windows**2).sum(axis=1) + queries @ windows.T
    slow = slow.reshape(TOGETHER, LANES, 5).transpose(0, 2, 1)
    np.testing.assert_allclose(bests, np.nanmin(slow, axis=1), atol=1e-3)
    np.testing.assert_array_equal(layers, np.nanargmin(slow, axis=1))


def test_calmness_is_the_log_of_how_small_the_errors_are():
    train, test = normal(600), normal(200, seed=1) * np.linspace(0, 4, 200)
    calm, plain = (fit(Forecast(8, calm=calm), train).scorer for calm in (True, False))
    ratios = plain.review(recording(test)).scores / plain.errors
    slow = -np.log(np.minimum(ratios, 2) + 0.02)
    np.testing.assert_allclose(calm.review(recording(test)).scores, slow)


def test_a_training_window_is_not_its_own_neighbour():
    values = normal(1000) / 10
    values[500:510] += 5
    assert np.nanargmax(fit(NearestWindow(16), values).reviews[0].scores) in range(505, 520)


def test_kde_against_scikit_learn():
    train = np.concatenate((normal(300) / 4 - 2, normal(300) / 4 + 2))
    points = np.linspace(-3, 3, 61)
    points = points[np.abs(points) > 1]
    density = KernelDensity(bandwidth=0.2).fit(train[:, None]).score_samples(points[:, None])
    slow = np.sqrt(-2 * (density + np.log(0.2 * np.sqrt(2 * np.pi))))
    scorer = fit(Kde(0.2), train).scorer
    np.testing.assert_allclose(scorer.review(recording(points)).scores, slow, atol=0.01)
    between, usual, far, farther = scorer.review(recording([0.0, 2.0, 50.0, 60.0])).scores
    assert usual < between < far < farther


def test_the_size_of_a_kde_does_not_grow_with_its_training_data():
    assert fit(Kde(), normal(200_000)).scorer.tables[0].shape[1] <= 4096


def test_pca_is_the_distance_along_whitened_components():
    train, test = (normal(rows, 3, seed=rows) @ normal(3, 3, seed=5) / 2 for rows in (3000, 50))
    _, sizes, axes = np.linalg.svd(train - train.mean(axis=0), full_matrices=False)
    slow = np.linalg.norm((test - train.mean(axis=0)) @ axes.T / sizes * 3000**0.5, axis=1)
    scorer = fit(Pca(window=1), train).scorer
    np.testing.assert_allclose(scorer.review(recording(test)).scores, slow, rtol=0.02)
    test[0, 1] = np.nan
    assert scorer.review(recording(test)).scores[0] <= slow[0] * 1.02
