import numpy as np
import pandas as pd
import pytest

import offbeat
from tests.knowledge.sources import daily_wave, spans, timed


def history():
    values = daily_wave(96 * 28)
    values[1500:1520] += 15
    values[2000:2100] += np.linspace(0, 9, 100)
    values[-5:] -= 30
    return timed("15min", load=values)


def test_it_is_what_a_stream_says():
    data = history()
    stream = offbeat.fit(data[:1344]).stream()
    update, replay = stream.update(data[1344:]), offbeat.replay(data, train=1344)
    assert spans(replay.events) == spans([*update.closed, stream.open_event], 1344)
    assert list(replay.alarms) == list(1344 + np.flatnonzero(update.alarms))
    assert replay.alarms[1] > replay.events[1].first
    np.testing.assert_array_equal(replay.scores, np.pad(update.scores, (1344, 0)))
    np.testing.assert_array_equal(replay.upper[1344:], update.upper)
    assert replay.annotate().anomaly.sum() == sum(e.last - e.first + 1 for e in replay.events)


def test_it_counts_the_alarms_of_a_week_at_three_sensitivities():
    data = history()
    replay = offbeat.replay(data, train=1344)
    counts = [
        offbeat.fit(data[:1344], sensitivity=own).stream().update(data[1344:]).alarms.sum()
        for own in (0.5, 1, 2)
    ]
    assert list(replay.alarm_counts) == counts and replay.weeks == pytest.approx(2, abs=0.01)
    assert f"Alarms: {counts[1]} ({counts[1] / 2:.1f} a week)." in replay.notes[-1]


def test_rows_are_counted_as_in_the_data_whatever_their_order():
    data = history()
    forwards, backwards = (offbeat.replay(own, train=1344) for own in (data, data[::-1]))
    assert [len(data) - 1 - row for row in backwards.alarms] == list(forwards.alarms)
    assert [e.start for e in backwards.events] == [e.start for e in forwards.events]


def test_other_data_a_model_or_groups_to_start_from():
    data = history()
    wanted = [row - 1344 for row in offbeat.replay(data, train=1344).alarms]
    for train in (data[:1344], offbeat.fit(data[:1344])):
        assert list(offbeat.replay(data[1344:], train).alarms) == wanted
    table = pd.concat(
        [data.assign(host="a"), timed("15min", load=daily_wave(2000)).assign(host="b")]
    )
    results = offbeat.replay(table, train=1344, by="host")
    assert [len(result.events) for result in results.values()] == [len(wanted), 0]


def test_nothing_left_to_replay_is_refused():
    with pytest.raises(offbeat.OffbeatError, match="leaves none to replay"):
        offbeat.replay(daily_wave(150))
