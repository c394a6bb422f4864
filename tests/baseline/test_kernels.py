"""Each kernel of the baseline against a slow, obvious twin."""

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.baseline import lookup, terms
from offbeat.baseline.forecast import forecast
from offbeat.baseline.live_band import fresh_levels, live_band, noises_of
from offbeat.baseline.modes import nearest_mode, place_in_modes
from offbeat.baseline.noise import HORIZONS, RATES, Noise, smooth
from offbeat.baseline.robust import group_medians, running_median
from offbeat.baseline.scale import LOG, restart_level

NOISE = Noise(np.array([0.3, 0.2, 0, 0, 0.1, 0, 0.4]), 1.0, np.ones(HORIZONS))


def slow_averages(values, start=0.0):
    padded = pd.Series(np.r_[start, values[:-1]])
    return np.array([padded.ewm(alpha=rate, adjust=False).mean() for rate in RATES])


def test_smooth():
    values, averages = np.random.default_rng(0).normal(size=200), np.zeros((len(RATES), 200))
    smooth(values, averages)
    np.testing.assert_allclose(averages, slow_averages(values), atol=1e-12)


def test_the_forecast_of_calm_rows_skips_blank_ones():
    values = np.random.default_rng(0).uniform(-1, 1, 400)
    slow = NOISE.weights @ slow_averages(values, np.median(values))
    found = forecast(np.insert(values, [100] * 30, np.nan), np.ones(430), NOISE)[0]
    np.testing.assert_allclose(np.delete(found, range(100, 130)), slow, atol=1e-12)


def test_a_forecast_that_overshoots_does_not_run_away():
    eager = Noise(np.array([6.0, -5, 0, 0, 0, 0, 0]), 1.0, np.ones(HORIZONS))
    values = 50 * np.random.default_rng(0).normal(size=5000)
    assert np.abs(forecast(values, np.ones(5000), eager)[0]).max() < 12 * np.abs(values).max()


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
    np.testing.assert_allclose(inputs[lookup.VALUE], series.scale.forward(readings[:, 0]))
    usual = (
        series.level + series.slope * (rows - series.origin) + sum(t.at(rows) for t in series.terms)
    )
    np.testing.assert_allclose(inputs[lookup.CENTRE], usual, rtol=1e-6)
    factors = np.prod([term.at(rows, terms.NOISE) for term in series.terms], axis=0)
    np.testing.assert_allclose(inputs[lookup.NOISE_FACTOR], factors, rtol=1e-6)


def test_a_streams_band_does_not_follow_a_fault(seasonal_model):
    model, readings, rows = seasonal_model
    (series,), faulty = model.series, (rows >= 1000) & (rows < 1400)
    readings = readings * np.where(faulty, 9, 1)[:, None]
    inputs, band = model.inputs(readings, rows), np.empty((3, 3000, 1))
    odds, levels = np.where(faulty, 1.0, -1.0)[:, None], fresh_levels(model)
    live_band(readings, model.packed[0], noises_of(model), inputs, odds, levels, band)
    centre, width = inputs[lookup.CENTRE, 0], series.noise.sigma * inputs[lookup.NOISE_FACTOR, 0]
    for found, reach in zip(band[:, :, 0], (0, *series.noise.range), strict=True):
        np.testing.assert_allclose(found, series.scale.inverse(centre + reach * width), rtol=0.04)


def test_the_nearest_mode():
    modes, values = np.array([[0, 0.1], [2, 0.1], [7, 1]]), np.linspace(-3, 10, 50)
    assert [nearest_mode(v, modes, 3) for v in values] == place_in_modes(values, modes)[0].tolist()


def test_an_age_is_no_counter_but_a_daily_total_is():
    rows = np.arange(960)
    gains = np.random.default_rng(0).uniform(1, 2, (10, 96))
    assert restart_level(rows % 96 / 4) == 0 < restart_level(gains.cumsum(axis=1).ravel())


def test_medians():
    random = np.random.default_rng(0)
    values, groups = random.normal(size=200), random.integers(0, 9, 200)
    slow = [np.median(values[row - 3 : row + 4]) for row in range(3, 197)]
    np.testing.assert_array_equal(running_median(values, 3)[3:-3], slow)
    slow = [np.median(values[groups == group]) for group in range(9)]
    np.testing.assert_allclose(group_medians(values, groups, 10)[0], [*slow, np.nan])
