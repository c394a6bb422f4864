import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.detectors.lti.linear import _add_forecast, _regress
from offbeat.synthetic.signals import seasonal


def office(hours, first=0, seed=0):
    """Busy by day, quiet at night and at the weekend."""
    hour = np.arange(first, first + hours)
    busy = np.maximum(np.sin(2 * np.pi * (hour - 6) / 24), 0) * (hour % 168 < 120)
    values = np.outer(busy, [50, 20]) + np.random.default_rng(seed).normal(10, 1, (hours, 2))
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(hour, "h")
    return pd.DataFrame(values, times, ["people", "power"])


def test_a_busy_sunday_is_the_only_event_and_is_explained():
    frame = office(8 * 168)
    noon = 6 * 168 + 6 * 24 + 12
    frame.iloc[noon : noon + 3, 0] += 45
    result = offbeat.detect(frame, method="lti-linear")
    (event,) = result.events
    assert noon - 1 <= event.first <= noon
    assert event.channels[0] == "people"
    assert result.expected[noon, 0] == pytest.approx(10, abs=2)
    assert result.probability[noon] > 0.99
    assert np.median(result.probability) < 0.5


@pytest.mark.parametrize("rows", [1, 8])
def test_a_fault_in_one_of_three_weeks_has_no_echo_in_the_others(rows):
    frame = office(3 * 168)
    frame.iloc[200 : 200 + rows, 0] += 40
    events = offbeat.detect(frame, method="lti-linear").events
    assert [event.first <= 200 <= event.last for event in events] == [True]


def test_a_model_that_learned_with_times_finds_the_weekday_of_data_without():
    model = offbeat.fit(office(5 * 168), "lti-linear")
    assert model.detect(office(400, first=59, seed=1).to_numpy()).events == []


def test_data_without_times_may_start_anywhere_in_the_cycle():
    rows = np.arange(3000)
    values = np.sin(2 * np.pi * rows / 37.3) ** 3 + np.random.default_rng(0).normal(0, 0.05, 3000)
    values[2500] += 1
    result = offbeat.detect(values[1511:], train=values[:1000], method="lti-linear")
    assert [event.first <= 989 <= event.last for event in result.events] == [True]


def test_clean_data_has_no_event_wherever_in_the_cycle_it_starts():
    values = seasonal(1500, np.random.default_rng(8), period=48)
    model = offbeat.fit(values[:1000], "lti-linear")
    assert [first for first in range(1000, 1048, 2) if model.detect(values[first:]).events] == []


@pytest.mark.parametrize("period", [48.38, 127.55])
def test_following_a_slightly_wrong_period_is_no_event_even_without_noise(period):
    values = np.sin(2 * np.pi * np.arange(4000) / period)
    assert offbeat.detect(values, train=1000, method="lti-linear").events == []


def test_a_trend_that_goes_on_after_training_is_no_event():
    frame = office(12 * 168)
    frame["power"] += np.arange(len(frame)) / 50
    assert offbeat.detect(frame, train=5 * 168, method="lti-linear").events == []


def test_the_regression_finds_each_step_of_a_known_process_despite_faults():
    column = np.random.default_rng(0).normal(size=4000)
    for row in range(1, 4000):
        column[row] += 0.8 * column[row - 1]
    column[::400], column[7::50] = 500, np.nan
    np.testing.assert_allclose(_regress(column, 1, 3)[:, 0], [0.8, 0.64, 0.512], atol=0.05)


def test_the_kernel_equals_its_naive_twin():
    random = np.random.default_rng(0)
    ahead, departures, weights = (random.normal(size=s) for s in ((20, 3, 2), (23, 2), (2, 3, 5)))
    departures[4] = np.nan
    windows = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(departures), 4, axis=0)
    slow = ahead + np.einsum("tcl,chl->thc", windows, weights[..., :4]) + weights[..., 4].T
    np.testing.assert_allclose(_add_forecast(ahead, departures, weights), slow)
