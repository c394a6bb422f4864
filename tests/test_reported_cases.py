"""Cases that users of other tools report, through the default method."""

import json

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.synthetic import example, signals
from offbeat.synthetic.event_kinds import with_fault

ROWS = 4000
TIME = np.arange(ROWS)
trainings = pytest.mark.parametrize("train", [None, 1200])


@pytest.fixture(params=[0, 1])
def random(request):
    return np.random.default_rng(request.param)


def assert_events_at(result, *stretches, slack=10):
    """Exactly one event for each stretch of rows, and close to it."""
    found = [(event.first, event.last) for event in result.events]
    assert len(found) == len(stretches), found
    for (first, last), (start, stop) in zip(found, stretches, strict=True):
        assert start - slack <= first <= stop, found
        assert start <= last <= stop + slack, found


@trainings
def test_two_similar_faults_do_not_hide_each_other(random, train):
    values = signals.seasonal(ROWS, random)
    for start in (1920, 2880):
        values[start : start + 48] = values[start : start + 48][::-1]
    assert_events_at(offbeat.detect(values, train), (1920, 1967), (2880, 2927))


@pytest.mark.parametrize("make", [signals.noise, signals.seasonal])
@pytest.mark.parametrize("rows", [(0, 0), (0, 9), (ROWS - 1, ROWS - 1), (ROWS - 10, ROWS - 1)])
def test_a_fault_in_the_first_or_last_rows(random, make, rows):
    values = make(ROWS, random)
    values[rows[0] : rows[1] + 1] += 9 * values.std()
    assert_events_at(offbeat.detect(values), rows)


@trainings
def test_a_periodic_signal_that_goes_flat(random, train):
    values = signals.seasonal(ROWS, random)
    values[2000:2150] = 0.1
    result = offbeat.detect(values, train)
    assert_events_at(result, (2000, 2149), slack=0)
    assert result.events[0].kind == "flatline"


@trainings
@pytest.mark.parametrize("jitter", [0, 1e-15, 1e-9])
def test_a_flat_channel_is_no_event(random, train, jitter):
    flat = 5 + jitter * random.normal(size=ROWS)
    assert offbeat.detect(flat, train).events == []
    assert (
        offbeat.detect(np.column_stack((flat, signals.seasonal(ROWS, random))), train).events == []
    )


@trainings
@pytest.mark.parametrize("day", [24, 96, 288])
def test_a_daily_spike_is_no_event_but_a_missing_one_is(random, train, day):
    values = random.normal(size=ROWS) + 15 * (TIME % day == 7)
    assert offbeat.detect(values, train).events == []
    values[10 * 288 + 7] -= 15
    result = offbeat.detect(values, train)
    assert_events_at(result, (2887, 2887))
    assert result.events[0].kind == "dip"


@trainings
@pytest.mark.parametrize("day", [24, 48])
def test_an_ordinary_weekend_is_no_event(random, train, day):
    assert offbeat.detect(signals.working_week(ROWS, random, day), train).events == []


@trainings
@pytest.mark.parametrize(
    "make",
    [
        lambda random: 0.01 * TIME + random.normal(size=ROWS),
        lambda random: 0.01 * TIME + signals.seasonal(ROWS, random),
        lambda random: 3.0 * TIME,
        lambda random: signals.counts(ROWS, random).cumsum(),
        lambda random: random.normal(size=ROWS).cumsum(),
        lambda random: signals.counts(ROWS, random, 0.02),
        lambda random: signals.on_off(ROWS, random),
        lambda random: signals.on_off(ROWS, random, 300),
        lambda random: signals.on_off(ROWS, random, 150) + random.normal(0, 0.02, ROWS),
    ],
    ids=[
        "trend",
        "season",
        "line",
        "counter",
        "walk",
        "sparse",
        "switch",
        "slow-switch",
        "noisy-switch",
    ],
)
def test_no_flood(random, train, make):
    assert offbeat.detect(make(random), train).events == []


@trainings
def test_a_fault_on_a_trend_and_in_a_counter(random, train):
    trend, increase = 0.05 * TIME + random.normal(size=ROWS), signals.counts(ROWS, random, 20)
    trend[2000] += 12
    increase[3000] += 100
    result = offbeat.detect({"trend": trend, "counter": increase.cumsum()}, train)
    assert_events_at(result, (2000, 2000), (3000, 3000))
    assert [event.channels[0] for event in result.events] == ["trend", "counter"]


@trainings
def test_one_bad_channel_among_fifty_is_named(random, train):
    frame = pd.DataFrame(random.normal(size=(2000, 50))).add_prefix("sensor ")
    frame.loc[1500:1539, "sensor 37"] += 4
    result = offbeat.detect(frame, train)
    assert_events_at(result, (1500, 1539))
    assert result.events[0].channels == ("sensor 37",)


@trainings
def test_channels_that_stop_moving_together(random, train):
    values = random.normal(size=(ROWS, 1)) + 0.05 * random.normal(size=(ROWS, 4))
    values[2500:2560, 2] = random.normal(size=60)
    result = offbeat.detect(values, train)
    assert_events_at(result, (2500, 2559), slack=12)
    assert (result.events[0].kind, result.events[0].channels[0]) == ("broken relation", "value 3")


@pytest.mark.parametrize("dtype", [np.float32, np.int16, np.uint8])
def test_other_number_types(random, dtype):
    values = np.rint(100 + 5 * random.normal(size=ROWS))
    values[900] = 200
    assert_events_at(offbeat.detect(values.astype(dtype)), (900, 900), slack=0)


@pytest.mark.parametrize("share", [0.002, 0.2])
def test_missing_and_infinite_values(random, share):
    values = signals.seasonal(ROWS, random)
    values[random.random(ROWS) < share] = np.nan
    values[[50, 60]], values[1000:1200], values[3000] = (np.inf, -np.inf), np.nan, 6
    result = offbeat.detect(values)
    assert np.isfinite(result.scores).all()
    assert_events_at(result, (1000, 1199), (3000, 3000))
    assert result.events[0].kind == "missing data"
    assert not result.scores[1000:1200].any()


def test_too_short_says_how_many_rows_are_needed(random):
    with pytest.raises(offbeat.OffbeatError, match=r"7 rows .* at least 8"):
        offbeat.detect(random.normal(size=7))
    assert len(offbeat.detect(random.normal(size=8)).scores) == 8


@pytest.mark.parametrize("count", [2, 8, 15])
def test_many_spikes_are_each_an_event(random, count):
    values, rows = (
        random.normal(size=ROWS),
        150 + 250 * np.arange(count) + random.integers(0, 99, count),
    )
    values[rows] += random.uniform(9, 30, count)
    assert_events_at(offbeat.detect(values), *zip(rows, rows, strict=True), slack=0)


@trainings
@pytest.mark.parametrize(
    ("kind", "spoil"),
    [
        ("spike", lambda part, random: part + 3 * (np.arange(len(part)) == 30)),
        ("dip", lambda part, random: part - 3 * (np.arange(len(part)) == 30)),
        ("level shift", lambda part, random: part + 1),
        ("noise", lambda part, random: part + random.normal(0, 0.8, len(part))),
        ("changed shape", lambda part, random: np.sin(np.arange(len(part)) / 3)),
    ],
)
def test_kinds(random, train, kind, spoil):
    values = signals.seasonal(ROWS, random)
    values[2400:2496] = spoil(values[2400:2496], random)
    result = offbeat.detect(values, train)
    assert_events_at(result, (2400, 2495))
    assert result.events[0].kind == kind
    assert result.events[0].observed == values[result.events[0].peak]


@trainings
@pytest.mark.parametrize("make", [signals.noise, signals.seasonal])
def test_a_lasting_new_level_is_one_event(random, train, make):
    values = make(ROWS, random)
    values[2500:] += 8 * values.std()
    result = offbeat.detect(values, train)
    assert [event.kind for event in result.events] == ["level shift"]
    assert abs(result.events[0].first - 2500) <= 10


def test_a_file_that_is_wrong_throughout_is_an_event(random):
    result = offbeat.detect(10 + random.normal(size=ROWS), train=random.normal(size=1000))
    assert result.flags.mean() > 0.9


@pytest.mark.parametrize("size", [0, 10])
def test_a_saved_model_is_not_outweighed_by_a_far_longer_input(random, size):
    model = offbeat.fit(random.normal(size=300))
    flags = model.detect(size + random.normal(size=30_000)).flags
    assert flags.mean() == pytest.approx(min(size, 1), abs=0.1)


def test_the_lowest_of_some_hundred_normal_values_is_no_event():
    assert_events_at(offbeat.detect(with_fault("dip", seed=0)), (506, 506))


def test_the_example():
    result = offbeat.detect(example.pump())
    assert_events_at(result, *example.FAULTS.values(), slack=2)
    assert [(event.kind, event.channels) for event in result.events] == [
        ("spike", ("pressure",)),
        ("level shift", ("flow",)),
        ("flatline", ("temperature",)),
    ]


def test_the_taxi_series(public_data, cli):
    name = "realKnownCause/nyc_taxi.csv"
    windows = json.loads((public_data / "nab" / "windows.json").read_text())[name]
    events = json.loads(cli("detect", public_data / "nab" / name, "--json").out)["events"]
    hits = np.array(
        [
            [
                pd.Timestamp(e["start"]) <= pd.Timestamp(end)
                and pd.Timestamp(start) <= pd.Timestamp(e["end"])
                for start, end in windows
            ]
            for e in events
        ]
    )
    assert hits.any(axis=0).all()
    assert (~hits.any(axis=1)).sum() <= 3
    assert len(events) <= 8


def test_two_long_faults_are_no_drift():
    values = np.sin(np.arange(1200) / 4) + np.random.default_rng(0).normal(0, 0.05, 1200)
    values[300:320] += 6
    values[802:822] += 6
    result = offbeat.detect(values)
    assert_events_at(result, (300, 319), (802, 821), slack=0)
    assert result.notes == ()


@trainings
@pytest.mark.parametrize(
    "make", [signals.noise, lambda rows, random: random.normal(size=rows).cumsum()]
)
def test_a_stuck_sensor_without_a_period(random, train, make):
    values = make(ROWS, random)
    values[2000:2030] = values[2000]
    assert_events_at(offbeat.detect(values, train), (2000, 2029), slack=0)
