"""What a person would say of ordinary series, as a file and as a stream."""

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.synthetic import signals

SCENES = {}


def scene(step, train):
    """Register make(random) -> (columns, faults). A fault is (first, last, kind)."""

    def register(make):
        SCENES[make.__name__] = make, step, train
        return make

    return register


def weekly(rows):
    return np.resize([1, 1.04, 0.98, 1, 0.95, 0.55, 0.5], rows)


def switching(random, rows):
    stays = random.integers(40, 120, rows // 40)
    return np.repeat(np.arange(len(stays)) % 2, stays)[:rows] == 1


@scene("10min", 400)
def plateau(random):
    values = random.normal(30, 1, 2000)
    values[900:1400] += 10
    return {"load": values}, [(900, 1399, "level shift")]


@scene("1h", 200)
def small_lasting_step(random):
    values = random.normal(30, 1, 800)
    values[450:] += 2
    return {"level": values}, [(450, 799, "level shift")]


@scene("1s", 400)
def lasting_noise(random):
    values = random.normal(size=1600)
    values[1200:] *= 6
    return {"vibration": values}, [(1200, 1599, "noise")]


@scene("5min", 600)
def leak(random):
    values = random.normal(800, 5, 3000) + np.maximum(np.arange(3000) - 2000, 0) * 0.5
    return {"memory": values}, [(2000, 2999, "trend")]


@scene("1D", 120)
def zero_day_in_growth(random):
    values = np.rint(2000 * 1.003 ** np.arange(500) * weekly(500) * random.lognormal(0, 0.07, 500))
    values[331] = 0
    return {"orders": values}, [(331, 331, "dip")]


@scene("1D", 300)
def month_end_that_fails_to_come(random):
    ends = np.array(pd.date_range("2024-01-01", periods=800).is_month_end)
    missed = np.flatnonzero(ends)[22]
    ends[missed] = False
    return {"bills": (900 * weekly(800) + 2000 * ends) * random.lognormal(0, 0.04, 800)}, [
        (missed, missed, "dip")
    ]


@scene("1D", 1200)
def yearly_closure(random):
    dates = pd.date_range("2024-01-01", periods=1900).strftime("%m-%d")
    values = 700 * weekly(1900) * random.normal(1, 0.04, 1900) * (dates != "12-25")
    values[1600] = 0
    return {"sales": values}, [(1600, 1600, "dip")]


@scene("1min", 1200)
def run_at_part_load(random):
    running = switching(random, 4000)
    values = np.where(running, random.normal(50, 1, 4000), random.normal(1, 0.1, 4000))
    first = 2500 + np.flatnonzero(np.diff(running[2499:].astype(int)) == 1)[0]
    last = first + np.argmin(running[first:]) - 1
    values[first : last + 1] *= 0.6
    return {"current": values}, [(first, last, "level shift")]


@scene("10min", 1500)
def output_leaves_its_curve(random):
    wind = 8 + signals.autoregressive(4000, random, 0.97) / 2
    power = 1000 / (1 + np.exp(8 - wind)) + random.normal(0, 8, 4000)
    first = 2000 + int(np.argmax(pd.Series(wind[2000:3500]).rolling(40).min()[39:]))
    power[first : first + 40] /= 2
    return {"wind": wind, "power": power}, [(first, first + 39, "broken relation")]


@scene("5min", 900)
def channel_goes_blank(random):
    columns = {"inlet": random.normal(size=2500), "outlet": random.normal(size=2500)}
    columns["outlet"][1800:1860] = np.nan
    return columns, [(1800, 1859, "missing data")]


@scene("1h", 1000)
def fifteen_freezes(random):
    values, starts = 40 + signals.autoregressive(6000, random), range(1200, 5700, 300)
    for start in starts:
        values[start : start + 20] = values[start]
    return {"oil": values}, [(start, start + 19, "flatline") for start in starts]


@scene("MS", 11)
def newest_of_twelve_rows(random):
    return {"revenue": np.append(random.normal(5000, 150, 11), 1000)}, [(11, 11, "dip")]


@scene("5min", 900)
def counter_that_restarts(random):
    return {"bytes": np.concatenate([random.poisson(80, 700).cumsum() for _ in range(4)])}, []


@scene("1min", 500)
def flickering_last_digit(random):
    return {"volts": 231.4 + 0.1 * np.isin(np.arange(2000), [700, 701, 1300])}, []


@scene("1min", 800)
def rare_errors(random):
    return {"errors": random.poisson(0.01, 3000)}, []


@scene("1h", 600)
def random_walk(random):
    return {"price": 500 + random.normal(size=2500).cumsum()}, []


@scene("1D", 100)
def steady_growth(random):
    return {"total": 4.0 * np.arange(500) + random.normal(900, 12, 500)}, []


def made(name):
    make, step, train = SCENES[name]
    columns, faults = make(np.random.default_rng(1))
    frame = pd.DataFrame(columns)
    return (
        frame.set_index(pd.date_range("2024-01-01", periods=len(frame), freq=step)),
        faults,
        train,
    )


@pytest.mark.parametrize("name", SCENES)
def test_a_file(name):
    frame, faults, _ = made(name)
    events = offbeat.detect(frame).events
    assert [event.kind for event in events] == [kind for *_, kind in faults]
    for event, (first, last, _) in zip(events, faults, strict=True):
        slack = int(last - first) // 20
        assert (event.first, event.last) == pytest.approx((first, last), abs=slack)
        assert event.channels[0] == frame.columns[-1]
        assert ("since" in event.summary) == (first < last == len(frame) - 1)


@pytest.mark.parametrize("name", SCENES)
def test_a_stream(name):
    frame, faults, train = made(name)
    alarms = train + np.flatnonzero(
        offbeat.fit(frame[:train]).stream().update(frame[train:]).alarms
    )
    inside = np.array([(first <= alarms) & (alarms <= last) for first, last, _ in faults])
    assert inside.any(axis=-1).all() if faults else not len(alarms)
    assert not faults or inside.any(axis=0).all()


def office_load():
    times = pd.date_range("2025-02-20", "2025-04-20", freq="30min", tz="UTC")
    hours = times.tz_convert("Europe/Berlin").hour
    noise = np.random.default_rng(0).normal(0, 1, len(times))
    return pd.Series(np.where((hours >= 8) & (hours < 17), 80, 20) + noise, times)


def test_a_clock_change_in_data_logged_in_utc_is_normal():
    load = office_load()
    result = offbeat.detect(load)
    assert result.events == []
    assert any("summer time" in note for note in result.notes)
    model = offbeat.fit(load[:1000])
    assert model.detect(load[1000:]).events == []
    assert not model.stream().update(load[1000:]).alarms.any()


@pytest.mark.parametrize("start", ["2025-03-25", "2025-10-21"])
def test_a_machines_cycle_runs_on_through_a_clock_change(start):
    times = pd.date_range(start, periods=4000, freq="3min", tz="Europe/Lisbon")
    values = pd.Series(signals.seasonal(4000, np.random.default_rng(0), 14), times)
    assert offbeat.detect(values).events == []
    model = offbeat.fit(values[:1500])
    assert model.detect(values[1500:]).events == []
    assert model.detect(values[1500:2200].tz_localize(None)).events == []
    update = model.stream().update(values[1500:])
    assert np.abs(update.expected[:, 0] - values[1500:]).max() < 0.6


def test_absent_rows_are_an_event_but_the_hour_that_spring_skips_is_not():
    times = pd.date_range("2025-03-25", "2025-04-02", freq="10min", tz="Europe/Berlin").tz_localize(
        None
    )
    values = pd.Series(np.random.default_rng(0).normal(size=len(times)), times)
    (event,) = offbeat.detect(values.drop(times[200:230])).events
    assert (event.kind, event.first, event.last) == ("missing data", 199, 200)
    assert event.summary == "No data from value for 5 h"
    assert event.to_dict()["observed"] is None


def test_a_fault_inside_a_lasting_change_is_listed_on_its_own():
    values = np.random.default_rng(0).normal(size=3000)
    values[1500:] += 6
    values[2400] += 12
    events = offbeat.detect(values, train=1000).events
    assert [(e.first, e.last, e.kind) for e in events] == [
        (1500, 2999, "level shift"),
        (2400, 2400, "spike"),
    ]


def test_hundreds_of_outliers_that_stand_clear_are_all_events():
    random = np.random.default_rng(0)
    values, odd = random.uniform(-1, 1, 5000), random.random(5000) < 0.06
    values[odd] = random.choice([-4, 4], odd.sum()) + random.normal(0, 0.1, odd.sum())
    assert offbeat.detect(values).flags[odd].mean() > 0.98


def test_many_channels_that_each_move_a_little():
    values = np.random.default_rng(0).normal(size=(2000, 40))
    values[1500:1560] += 0.9
    (event,) = offbeat.detect(values).events
    assert (event.first, event.last) == pytest.approx((1500, 1559), abs=15)


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({"min_change": 15}, [1500]),
        ({"min_change": "15%"}, [1500]),
        ({"ignore": "spike"}, [700]),
        ({}, [700, 1500]),
    ],
)
def test_min_change_and_ignore(options, rows):
    values = np.random.default_rng(0).normal(100, 1, 2000)
    values[[700, 1500]] = 88, 120
    assert [event.first for event in offbeat.detect(values, **options).events] == rows
    alarms = offbeat.fit(values[:500], **options).stream().update(values[500:]).alarms
    assert (500 + np.flatnonzero(alarms)).tolist() == rows


@pytest.mark.parametrize("kind", ["seasonal", "random walk", "log-normal"])
def test_the_range_holds_what_it_states(kind):
    values = signals.CLEAN[kind](8000, np.random.default_rng(0))[:, None]
    result, update = (
        offbeat.detect(values),
        offbeat.fit(values[:3000]).stream().update(values[3000:]),
    )
    for answer, rows in ((result, values), (update, values[3000:])):
        assert np.mean((answer.lower <= rows) & (rows <= answer.upper)) == pytest.approx(
            0.99, abs=0.008
        )
    assert result.lower.min() >= 0 or values.min() < 0


@pytest.mark.parametrize("inputs", [(), ("wind",)])
def test_the_range_of_power_stops_at_its_sensors_offset(inputs):
    random = np.random.default_rng(0)
    wind = np.abs(6 + np.convolve(random.normal(size=4029), np.ones(30) / 1.5, "valid"))
    power = np.clip(300 * (wind - 3) + random.normal(0, 200, 4000), 0, 3600)
    power[np.flatnonzero(power == 0)[::20]] = -2.5
    frame = pd.DataFrame({"power": power, "wind": wind})
    update = offbeat.fit(frame[:2000], inputs=inputs).stream().update(frame[2000:])
    for answer in (offbeat.detect(frame, inputs=inputs), update):
        assert answer.lower[:, 0].min() == -2.5


def test_without_an_event_the_closest_is_named():
    values = np.random.default_rng(0).uniform(-1, 1, 1000)
    values[600] = 2
    result = offbeat.detect(values, method="baseline")
    assert (result.events, result.closest.peak) == ([], 600)


def test_auto_finds_a_slightly_odd_beat():
    random = np.random.default_rng(0)
    beats = [np.exp(-((np.arange(rows) - 40) ** 2) / 8) for rows in random.integers(90, 110, 150)]
    beats[100][55:80] += 0.4 * np.hanning(25)
    values = np.concatenate(beats)
    result = offbeat.detect(values + random.normal(0, 0.01, len(values)))
    (event,) = result.events
    assert event.first <= sum(map(len, beats[:100])) + 67 <= event.last
