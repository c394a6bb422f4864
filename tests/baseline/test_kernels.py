"""Each kernel of the baseline against a slow, obvious twin."""

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.baseline import outputs, terms, tracker
from offbeat.baseline.noise import Noise
from offbeat.baseline.online import OnlineBaseline
from offbeat.baseline.robust import group_medians, running_median
from offbeat.baseline.scale import LOG
from offbeat.parameters import Parameters

WEIGHTS = np.array([0.3, 0.2, 0, 0, 0.1, 0, 0.4])


def tracked(values, weights=WEIGHTS, limit=5.0, peaks=tracker.NO_PEAKS):
    noise = Noise(weights, 1.0, np.ones(tracker.HORIZONS), 1e9, 0.0, np.full(tracker.LIMITS, limit))
    inputs, out = np.zeros((7, 1, len(values))), np.empty((6, 1, len(values)))
    inputs[tracker.READING] = inputs[tracker.VALUE] = values
    inputs[tracker.NOISE_FACTOR] = 1
    states = tracker.as_records(tracker.fresh_states(1))
    tracker.track(inputs, noise.settings(Parameters()), states, out, peaks)
    return out[:, 0]


def slow_averages(values):
    padded = pd.Series(np.r_[0, values[:-1]])
    return np.array([padded.ewm(alpha=rate, adjust=False).mean() for rate in tracker.RATES])


def test_smooth():
    values, averages = (
        np.random.default_rng(0).normal(size=200),
        np.zeros((len(tracker.RATES), 200)),
    )
    tracker.smooth(values, averages)
    np.testing.assert_allclose(averages, slow_averages(values), atol=1e-12)


def test_the_forecast_and_the_sums_of_calm_rows():
    values, peaks = (
        np.random.default_rng(0).uniform(-1.4, 1.4, 400),
        np.zeros((tracker.LIMITS, 100)),
    )
    out = tracked(values, limit=1e9, peaks=peaks)
    errors = values - WEIGHTS @ slow_averages(values)
    np.testing.assert_allclose(out[tracker.SIGMAS], errors, atol=1e-12)
    total, sums = 0.0, []
    for error in errors:
        total = max(total * 63 / 64 + error - tracker.SLACKS[0], 0)
        sums.append(np.sqrt(4 * tracker.SLACKS[0] * total))
    np.testing.assert_allclose(peaks[2], np.reshape(sums, (-1, tracker.PEAK_ROWS)).max(axis=1))


def test_a_fault_is_skipped_like_missing_rows():
    values = np.random.default_rng(0).uniform(-1, 1, 300)
    faulty, blank = values.copy(), values.copy()
    faulty[100:130] += 20
    blank[100:130] = np.nan
    out = tracked(faulty)
    np.testing.assert_allclose(out[tracker.FORECAST], tracked(blank)[tracker.FORECAST])
    assert np.flatnonzero(out[tracker.RATIO] > 1).tolist() == list(range(100, 130))
    assert out[tracker.LEAD, 100:130].tolist() == list(range(30))


def test_a_small_shift_is_dated_at_its_start():
    values = np.r_[np.tile([-0.1, 0.1], 50), np.tile([1.9, 2.1], 20)]
    out = tracked(values, np.eye(len(tracker.RATES))[-1])
    alarm = np.argmax(out[tracker.RATIO] > 1)
    assert 103 < alarm < 112
    assert alarm - out[tracker.LEAD, alarm] == 100


@pytest.fixture(scope="module")
def seasonal_model():
    rows = np.arange(3000)
    noise = np.random.default_rng(0).normal(0, 0.05, 3000)
    readings = np.exp(5 + rows / 2000 + np.sin(2 * np.pi * rows / 50) + noise)[:, None]
    return offbeat.fit(readings, "baseline").ensemble.baseline, readings, rows


def test_look_up(seasonal_model):
    model, readings, rows = seasonal_model
    (series,) = model.series
    inputs = model.inputs(readings, rows)[:, 0]
    assert series.scale.kind == LOG
    np.testing.assert_allclose(inputs[tracker.VALUE], series.scale.forward(readings[:, 0]))
    usual = (
        series.level + series.slope * (rows - series.origin) + sum(t.at(rows) for t in series.terms)
    )
    np.testing.assert_allclose(inputs[tracker.CENTRE], usual, rtol=1e-6)
    factors = np.prod([term.at(rows, terms.NOISE) for term in series.terms], axis=0)
    np.testing.assert_allclose(inputs[tracker.NOISE_FACTOR], factors, rtol=1e-6)


def test_to_channels(seasonal_model):
    model, readings, rows = seasonal_model
    (series,) = model.series
    online = OnlineBaseline.after(model, readings[:0], rows[:0], 1.0, 100)
    states, out = tracker.as_records(online.states.copy()), np.empty((6, 1, len(rows)))
    tracker.track(
        model.inputs(readings, rows), model.settings(1.0, 100), states, out, tracker.NO_PEAKS
    )
    by_channel, overall = online.score(readings, rows)
    reaches = {
        outputs.EXPECTED: 0,
        outputs.LOWER: series.noise.range[0],
        outputs.UPPER: series.noise.range[1],
    }
    for field, reach in reaches.items():
        slow = series.scale.inverse(out[tracker.FORECAST, 0] + reach * out[tracker.WIDTH, 0])
        np.testing.assert_allclose(by_channel[field, :, 0], slow)
    np.testing.assert_allclose(overall[outputs.SCORE, 1000:], 5 * out[tracker.RATIO, 0, 1000:])


def test_medians():
    random = np.random.default_rng(0)
    values, groups = random.normal(size=200), random.integers(0, 9, 200)
    slow = [np.median(values[row - 3 : row + 4]) for row in range(3, 197)]
    np.testing.assert_array_equal(running_median(values, 3)[3:-3], slow)
    slow = [np.median(values[groups == group]) for group in range(9)]
    np.testing.assert_allclose(group_medians(values, groups, 10)[0], [*slow, np.nan])
