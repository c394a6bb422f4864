import numpy as np
import pytest

from offbeat.periodicity.seasons import fit_seasons

ROWS = np.arange(1680.0)


def wave(period, harmonic=1, rows=ROWS):
    return np.sin(2 * np.pi * harmonic * rows / period + 0.3)


def noise(size, shape=ROWS.shape):
    return np.random.default_rng(0).normal(0, size, shape)


def fit(values, periods, rows=ROWS, **options):
    places = np.tile(rows[:, None], len(periods))
    seasons, trend = fit_seasons(values.reshape(len(rows), -1), places, periods, **options)
    return [seasons.term(i, rows) for i in range(len(periods))], trend


def test_day_week_and_trend_come_apart_in_each_channel():
    day, week = wave(24) + 0.3 * wave(24, 3), 0.5 * wave(168) + 0.4 * wave(168, 8)
    values = np.column_stack((day + week + ROWS / 300, 5 - 2 * day)) + noise(0.05, (1680, 2))
    (daily, weekly), trend = fit(values, (24, 168))
    np.testing.assert_allclose(daily, np.column_stack((day, -2 * day)), atol=0.03)
    np.testing.assert_allclose(weekly, np.column_stack((week, 0 * week)), atol=0.06)
    np.testing.assert_allclose(trend, np.column_stack((ROWS / 300, 5 + 0 * ROWS)), atol=0.04)


@pytest.mark.parametrize("period", [24, 23.7])
def test_without_outliers_it_equals_ordinary_least_squares(period):
    rows = np.arange(90.0)
    values = wave(period, rows=rows) + rows / 50 + np.random.default_rng(0).uniform(-1, 1, 90)
    values[[5, 6, 40]] = np.nan
    angles = 2 * np.pi * np.outer(rows, [1, 2, 3]) / period
    design = np.column_stack((np.sin(angles), np.cos(angles), rows, np.ones(90)))
    seen = np.isfinite(values)
    weights = np.linalg.lstsq(design[seen], values[seen])[0]
    (term,), trend = fit(values, (period,), rows, orders=(3,))
    np.testing.assert_allclose(term[:, 0], design[:, :6] @ weights[:6], atol=0.01)
    np.testing.assert_allclose(trend[:, 0], design[:, 6:] @ weights[6:], atol=0.01)


def test_wild_values_do_not_bend_the_terms():
    values = wave(24) + noise(0.05)
    values[::53] = 1e6
    assert np.abs(fit(values, (24,))[0][0][:, 0] - wave(24)).max() < 0.05


def test_a_spike_at_the_same_time_each_day_is_part_of_the_season():
    values = 1.5 * (ROWS % 168 == 30) + noise(0.1)
    (term,), trend = fit(values, (168,))
    assert np.abs(term + trend - 1.5)[30::168].max() < 0.15


def test_noise_is_mostly_shrunk_away():
    kept, whole = (fit(noise(1), (168,), orders=orders)[0][0] for orders in (None, (84,)))
    assert kept.std() < 0.4 * whole.std()


def test_the_trend_may_jump_between_recordings():
    values = wave(24) + 7.0 * (ROWS >= 1000) + noise(0.01)
    assert np.diff(fit(values, (24,), breaks=[1000])[1][999:1001, 0]) == pytest.approx(7, abs=0.02)


def test_flat_and_empty_channels_have_no_season():
    (term,), trend = fit(np.column_stack((np.full(1680, 3.0), np.full(1680, np.nan))), (24,))
    assert not term.any()
    assert np.array_equal(trend, np.tile([3.0, 0.0], (1680, 1)))
