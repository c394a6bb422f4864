import copy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import offbeat
from offbeat.api.model import adopt_model
from offbeat.persistence.archive import from_bytes, to_bytes
from offbeat.synthetic import signals
from offbeat.synthetic.recipes import write_files

kinds = pytest.mark.parametrize("make", [signals.noise, signals.seasonal])


def made(make, rows, seed=3):
    return make(rows, np.random.default_rng(seed))


def streamed(values, train=1500, **options):
    update = offbeat.fit(values[:train], **options).stream().update(values[train:])
    return (np.flatnonzero(update.alarms) + train).tolist(), update


def minutes(count, first=0):
    return pd.date_range("2026-01-05", periods=first + count, freq="min")[first:]


@pytest.fixture(scope="module")
def timed():
    """A model that has learned 600 minutes."""
    return offbeat.fit(pd.Series(made(signals.seasonal, 600), minutes(600)))


@pytest.fixture(scope="module")
def eventful():
    """A spike, holes, a lasting new level and several refits."""
    values = made(signals.seasonal, 2200)
    values[600], values[700:705] = 9, np.nan
    values[1100:] += 5
    times = minutes(2300).delete(slice(900, 1000))
    return values, times, offbeat.Stream.learning(["value"]).update(values, times)


@settings(max_examples=6)
@given(cuts=st.lists(st.integers(0, 2200), min_size=1, max_size=30))
def test_any_chunking_with_saves_gives_the_same_answers(eventful, cuts):
    values, times, whole = eventful
    stream, parts = offbeat.Stream.learning(["value"]), []
    for rows in np.split(np.arange(2200), sorted(cuts)):
        parts.append(stream.update(values[rows], times[rows]))
        stream = from_bytes(to_bytes(stream))
    for field in ("scores", "alarms", "thresholds", "expected", "lower", "upper"):
        joined = np.concatenate([getattr(part, field) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, field))
    for field in ("events", "closed"):
        joined = [event.to_dict() for part in parts for event in getattr(part, field)]
        assert joined == [event.to_dict() for event in getattr(whole, field)]
    assert {"spike", "missing data", "level shift"} <= {event.kind for event in whole.closed}


def test_one_sample_a_call_gives_the_same_answers(eventful):
    values, times, whole = eventful
    stream = offbeat.Stream.learning(["value"])
    scores = [
        stream.update(value, time).scores[0] for value, time in zip(values, times, strict=True)
    ]
    np.testing.assert_array_equal(scores, whole.scores)


def test_a_copy_of_a_stream_goes_its_own_way():
    values = made(signals.seasonal, 700)
    stream = offbeat.fit(values[:600]).stream()
    stream.update(values[600])
    twin = copy.deepcopy(stream)
    scores = [[each.update(value).scores[0] for value in values[601:]] for each in (stream, twin)]
    assert scores[0] == scores[1]


def test_an_opposite_fault_soon_after_is_its_own_event():
    found = 0
    for seed in range(6):
        values = made(signals.noise, 2400, seed)
        values[2000:2040] += 3
        values[2150:2200] -= 3
        found += any(2150 <= alarm < 2170 for alarm in streamed(values)[0])
    assert found == 6


@kinds
def test_an_event_opens_at_once_and_closes(make):
    values = made(make, 3000)
    values[2000:2020] += 10 * values.std()
    alarms, update = streamed(values)
    assert alarms == [2000]
    assert [(event.first, event.last) for event in update.events] == [(500, 500)]
    assert [(event.first, event.last, event.kind) for event in update.closed] == [
        (500, 519, "level shift")
    ]


@kinds
def test_a_second_spike_soon_after_is_its_own_event(make):
    values = made(make, 3000)
    values[[2000, 2120]] += 12 * values.std()
    assert streamed(values)[0] == [2000, 2120]


@kinds
@pytest.mark.parametrize("size", [3, 10, 1000])
@pytest.mark.parametrize("method", ["auto", "kde"])
def test_a_lasting_level_is_one_event_and_then_normal(make, size, method):
    values = made(make, 6000)
    step = (size + 5 * (method == "kde")) * values.std()
    values[5000] += 12 * values.std()
    values[2000:] += step
    alarms, update = streamed(values, method=method)
    assert len(alarms) == len(update.closed) == 2
    # One row at three sigmas could be noise, so that step may take a few rows to show.
    assert 2000 <= alarms[0] <= (2010 if step < 4 * values[:2000].std() else 2000)
    assert alarms[1] == 5000


def test_lasting_noise_is_one_event_and_then_normal():
    values = made(signals.noise, 3500)
    values[2000:] *= 6
    alarms, update = streamed(values)
    assert len(alarms) == len(update.closed) == 1


@kinds
@pytest.mark.parametrize(("train", "apart"), [(500, 700), (2000, 400)])
def test_a_short_fault_is_not_learned_as_normal(make, train, apart):
    values = made(make, train + 7 * apart)
    starts = [train + apart * turn + 13 * turn**2 % 50 for turn in range(1, 7)]
    for start in starts:
        values[start : start + 15] += 8 * values[:train].std()
    delays = np.array(streamed(values, train)[0]) - starts
    assert ((delays >= 0) & (delays < 15)).all()


def test_a_stream_that_began_with_little_goes_on_learning():
    values = made(lambda rows, random: signals.seasonal(rows, random, 200), 5000)
    values[4400:4500] = values[4300:4400]
    stream = offbeat.fit(values[:60]).stream()
    alarms = np.flatnonzero(stream.update(values[60:]).alarms) + 60
    assert stream.model.periods == ("200 rows",)
    assert np.count_nonzero(alarms < 1000) <= 4
    assert np.count_nonzero(alarms >= 1000) <= 2
    assert 4400 <= alarms[-1] < 4450


def test_the_threshold_adapts_with_a_bounded_store():
    values = np.random.default_rng(0).standard_t(3, 40_000)
    stream = offbeat.fit(values[:9000], "forecast").stream()
    thresholds = stream.update(values[9000:]).thresholds
    assert len(np.unique(thresholds)) > 20
    assert len(stream.engine.threshold.tail.excesses) <= 256


def test_the_state_stops_growing():
    values = made(signals.seasonal, 90_000)
    stream = offbeat.fit(values[:500]).stream()
    sizes = []
    for chunk in np.split(values[500:], [45_000]):
        stream.update(chunk)
        sizes.append(len(to_bytes(stream)))
    assert sizes[1] < 1.1 * sizes[0]


@pytest.mark.parametrize(("direction", "rows"), [("up", [2000]), ("down", [2600])])
def test_direction(direction, rows):
    values = made(signals.seasonal, 3000)
    values[[2000, 2600]] += 8, -8
    assert streamed(values, direction=direction)[0] == rows


def test_troubled_samples_are_counted_and_stop_nothing(timed):
    stream, at = timed.stream(), minutes(20, 600)
    values = [0.0, 99.0, 99.0, "n/a", None, np.inf, 99.0, 0.0]
    times = [at[0], at[0], at[0] - pd.Timedelta("1h"), at[1], at[2], at[3], "soon", at[10]]
    update = stream.update(values, times)
    assert stream.counts == {"samples": 8, "late": 1, "repeated": 1, "missing": 8, "invalid": 2}
    assert update.scores[1:7].tolist() == [0] * 6
    assert update.events[0].kind == "missing data"
    assert update.alarms[:7].sum() <= 1


def test_a_stray_date_does_not_make_the_rest_late(timed):
    stream, at = timed.stream(), minutes(30, 600)
    stream.update(np.zeros(31), [*at[:10], pd.Timestamp("2999-01-01"), *at[10:]])
    assert (stream.counts["late"], stream.counts["missing"]) == (0, 0)


@pytest.mark.parametrize("absent", [20, 1011])
def test_a_gap_is_one_event_of_missing_data(timed, absent):
    values, kept = made(signals.seasonal, 3000), np.r_[600:700, 700 + absent : 2100]
    update = timed.stream().update(values[kept], minutes(3000)[kept])
    assert np.flatnonzero(update.alarms).tolist() == [100]
    (event,) = update.closed
    assert (event.kind, event.start) == ("missing data", minutes(3000)[700])


def test_another_step_is_refused(timed):
    with pytest.raises(offbeat.OffbeatError, match=r"every 5 min.*step of 1 min"):
        timed.stream().update(np.zeros(20), minutes(100, 600)[::5])


def test_channels_are_matched_by_name():
    frame = pd.DataFrame({"a": made(signals.noise, 700), "b": 50 + made(signals.noise, 700, 4)})
    model, new = offbeat.fit(frame[:600]), frame[600:]
    scores = model.stream().update(new.to_numpy()).scores
    np.testing.assert_array_equal(model.stream().update(new[["b", "a"]]).scores, scores)
    for row in (dict(new.iloc[0][::-1]), new.iloc[0][::-1], list(new.iloc[0])):
        assert model.stream().update(row).scores == scores[0]
    with pytest.raises(offbeat.OffbeatError, match="lacks the channel 'b'"):
        model.stream().update(new[["a"]])
    with pytest.raises(offbeat.OffbeatError, match="has 2 channels"):
        model.stream().update([1, 2, 3])


def test_adopting_a_model_keeps_the_count_and_the_phase():
    values = made(signals.seasonal, 2000)
    stream = offbeat.fit(values[:500]).stream()
    stream.update(values[500:1013])
    adopt_model(stream, offbeat.fit(values[7:900]))
    values[1500] = 9
    assert [event.first for event in stream.update(values[1013:]).events] == [1000]


def test_absurd_readings_do_not_blind_the_stream():
    values = made(signals.seasonal, 5000)
    values[[1600, 2200, 2800, 3400]] = -9999
    values[4500] += 8
    assert streamed(values)[0] == [1600, 2200, 2800, 3400, 4500]


def test_an_early_alarm_on_a_stuck_sensor_is_a_flatline(tmp_path):
    write_files(tmp_path)
    pump = offbeat.read(tmp_path / "pump.csv")
    alarm = offbeat.fit(pump).stream().update(pump).events[-1]
    assert alarm.last - alarm.first < 7
    assert (alarm.kind, alarm.channels) == ("flatline", ("temperature",))
