import logging

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.synthetic import signals


def noise(rows):
    return np.random.default_rng(0).normal(50, 1, rows)


def test_a_short_fault_closes_within_24_rows_and_its_score_falls_at_once():
    values = noise(1100)
    values[1010:1022] += 10
    stream = offbeat.fit(values[:1000]).stream()
    update = stream.update(values[1000:1046])
    assert [(event.first, event.last) for event in update.closed] == [(10, 21)]
    assert (update.scores[22:] < update.thresholds[22:]).all()


@pytest.mark.parametrize(("calm", "events"), [(5, 1), (24, 4), (96, 4)])
def test_a_fault_that_flaps_is_one_event_and_one_that_comes_back_is_another(calm, events):
    values = noise(1600)
    for turn in range(4):
        values[1010 + turn * (12 + calm) :][:12] += 10
    assert offbeat.fit(values[:1000]).stream().update(values[1000:]).alarms.sum() == events


def test_a_far_larger_fault_inside_an_open_event_alarms_again():
    values = noise(1100)
    values[1010:] += 6
    values[1060] += 100
    alarms = offbeat.fit(values[:1000]).stream().update(values[1000:]).alarms
    assert np.flatnonzero(alarms)[-1] == 60


def test_samples_that_are_not_learned_leave_normal_as_it_was():
    values = noise(3000)
    stream = offbeat.fit(values[:1000]).stream()
    stream.update(values[1000:2000] + 10, learn=False)
    assert not stream.update(values[2000:2500]).alarms.any()
    assert stream.update(values[2500:2520] + 10).alarms[0]


def test_a_week_is_learned_from_a_thinned_past(caplog):
    times = pd.date_range("2026-01-05", periods=35 * 720, freq="2min")
    values = pd.Series(signals.working_week(len(times), np.random.default_rng(0), 720), times)
    stream = offbeat.fit(values[: 4 * 720]).stream()
    with caplog.at_level(logging.INFO, "offbeat.streaming"):
        stream.update(values[4 * 720 :])
    assert any(period.startswith("1 week") for period in stream.model.periods)
    assert "Learned again" in caplog.text


def test_an_update_still_unpacks_as_six_fields():
    *_, expected = update = offbeat.fit(noise(200)).stream().update([50.0])
    assert len(update) == 6
    assert update.lower[0, 0] < expected[0, 0] < update.upper[0, 0]


def test_a_fault_that_keeps_growing_stays_open_and_alarms_again():
    values = noise(3000) + np.maximum(np.arange(3000) - 1500, 0) ** 2 / 5000
    stream = offbeat.fit(values[:1000]).stream()
    update = stream.update(values[1000:])
    assert stream.open_event.last == 1999
    assert 3 <= update.alarms.sum() <= 6
    assert all(event.summary.endswith("then it grew worse") for event in update.closed)


def test_a_new_level_settles_and_the_return_from_it_is_no_news():
    values = noise(3000)
    values[1200:2000] += 10
    values[2600] += 12
    update = offbeat.fit(values[:1000]).stream().update(values[1000:])
    assert np.flatnonzero(update.alarms).tolist() == [200, 1600]
    assert update.closed[0].summary.endswith("it settled at a new level")


@pytest.mark.parametrize("level", [48.5, 50.01, 50.2])
def test_a_stuck_sensor_never_settles(level):
    values = noise(4000)
    values[1100:] = level
    stream = offbeat.fit(values[:1000]).stream()
    assert stream.update(values[1000:]).alarms.sum() == 1
    assert (stream.open_event.kind, stream.open_event.first) == ("flatline", 100)


def test_a_fault_the_other_way_inside_an_open_event_alarms_again():
    values = noise(1150)
    values[1010:] += 12
    values[1100:1110] -= 32
    alarms = offbeat.fit(values[:1000]).stream().update(values[1000:1110]).alarms
    assert np.flatnonzero(alarms).tolist() in ([10, 100], [10, 101])


def test_a_huge_fault_hides_no_later_one():
    values = noise(2000)
    values[1100:1140] += 1e5
    values[1400:1415] -= 9
    alarms = offbeat.fit(values[:1000]).stream().update(values[1000:]).alarms
    assert np.flatnonzero(alarms).tolist() == [100, 400]


def test_a_fault_that_recurs_stays_a_fault():
    values, starts = noise(9000), np.arange(1200, 9000, 310) + np.arange(26) ** 2 % 97
    values[starts[:, None] + np.arange(4)] = 0
    alarms = offbeat.fit(values[:1000]).stream().update(values[1000:]).alarms
    np.testing.assert_array_equal(1000 + np.flatnonzero(alarms), starts)


def test_a_refitted_model_is_that_of_the_rows_it_learned_from():
    values = noise(1600)
    stream = offbeat.fit(values[:1000]).stream()
    stream.update(values[1000:])
    assert stream.model.rows == 1500
    spiky = noise(4000)
    spiky[100::200] += 12
    found = stream.model.detect(spiky)
    np.testing.assert_array_equal(found.scores, offbeat.fit(values[:1500]).detect(spiky).scores)
    assert len(found.events) == 20


def test_blank_rows_are_an_event_from_the_first_to_the_last():
    values = noise(700)
    values[640:670] = np.nan
    (event,) = offbeat.fit(values[:600]).stream().update(values[600:]).closed
    assert (event.first, event.last, event.summary) == (40, 69, "No data from value for 30 rows")


def test_a_blank_channel_puts_no_blame_on_those_that_follow_it():
    random = np.random.default_rng(0)
    values = np.sin(np.arange(2000) / 15)[:, None] + random.normal(0, 0.05, (2000, 3))
    values[1500:1560, 0] = np.nan
    closed = offbeat.fit(values[:1000]).stream().update(values[1000:]).closed
    for events in (closed, offbeat.detect(values).events):
        assert [event.kind for event in events] == ["missing data"]


def test_an_old_stream_keeps_its_faults_out_of_learning_and_its_model_small():
    values = noise(30_000)
    values[24_000:24_040] += 30
    stream = offbeat.fit(values[:1000]).stream()
    stream.update(values[1000:])
    (run,) = stream.engine.history.runs()
    blank = run.positions[np.isnan(run.values[:, 0])]
    assert set(range(24_000, 24_040)) <= set(blank) and len(blank) < 50
    assert stream.model.older_readings is None and len(stream.engine.history.older_readings)
