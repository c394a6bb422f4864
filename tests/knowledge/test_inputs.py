import numpy as np
import pytest
from scipy.signal import lfilter

import offbeat
from offbeat.synthetic.simulator.draws import wander
from tests.knowledge.sources import (
    WAYS,
    assert_finds,
    assert_same_in_any_chunks,
    spans,
    sunlight,
    timed,
)

TRAIN = 96 * 15
TRIPS = [(96 * day + 46, 96 * day + 50) for day in (17, 19, 22, 23, 27, 28)]


def solar_plant():
    random = np.random.default_rng(0)
    sun = sunlight(30, random)
    sun[96 * 20 : 96 * 21] *= 0.03
    power = 0.8 * sun * (1 + 0.015 * random.normal(size=len(sun)))
    for first, last in TRIPS:
        power[first : last + 1] = 0
    return timed("15min", sun=sun, power=power)


def tank(response):
    random = np.random.default_rng(1)
    valve = wander(random, 3000, 6)
    level = 40 + 5 * response(valve) + 0.2 * random.normal(size=3000)
    level[2500:2520] += 3
    return timed("1min", valve=valve, level=level)


@pytest.mark.parametrize("judge", WAYS)
def test_trips_are_blamed_on_the_power_and_a_dull_day_is_no_event(judge):
    events, shift = judge(solar_plant(), TRAIN, inputs="sun")
    assert_finds(spans(events, shift), TRIPS)
    assert {event.channels for event in events} == {("power",)}
    assert all(event.observed == 0 < event.expected for event in events)


def test_the_expected_power_follows_the_sun_and_the_sun_has_none():
    plant = solar_plant()
    result = offbeat.detect(plant, inputs=["sun"])
    assert np.abs(result.expected[:, 1] - 0.8 * plant.sun).max() < 25
    assert np.isnan(result.expected[:, 0]).all() and (result.lower[:, 1] >= 0).all()
    assert "power is explained by sun." in result.notes


@pytest.mark.parametrize("judge", WAYS)
@pytest.mark.parametrize(
    "response",
    [lambda valve: np.roll(valve, 7), lambda valve: np.tanh(np.roll(valve, 23))],
    ids=["a short lag", "a long lag and a curve"],
)
def test_an_input_acts_with_a_lag(response, judge):
    events, shift = judge(tank(response), 1500, inputs="valve")
    assert_finds(spans(events, shift), [(2500, 2519)])


def test_the_note_names_the_lag():
    model = offbeat.fit(tank(lambda valve: np.roll(valve, 23)), inputs="valve")
    assert "level is explained by valve 23 min earlier." in model.notes


def test_a_sluggish_response_is_explained():
    data = tank(lambda valve: lfilter([0.15], [1, -0.85], valve))
    assert_finds(spans(offbeat.detect(data, inputs="valve").events), [(2500, 2519)])


def test_two_inputs_that_multiply():
    random = np.random.default_rng(2)
    flow, rise = (3 + wander(random, 3000, 20).clip(-2.5, 2.5) for _ in range(2))
    heat = flow * rise + 0.1 * random.normal(size=3000)
    heat[2000:2015] -= 1.5
    result = offbeat.detect(timed("1min", flow=flow, rise=rise, heat=heat), inputs=["flow", "rise"])
    assert_finds(spans(result.events), [(2000, 2014)])


@pytest.mark.parametrize("judge", WAYS)
@pytest.mark.parametrize("wrong", [np.nan, 9000.0], ids=["missing", "far outside"])
def test_an_input_that_fails_raises_no_event(wrong, judge):
    plant = solar_plant()
    plant.iloc[96 * 24 : 96 * 25, 0] = wrong
    events, shift = judge(plant, TRAIN, inputs="sun")
    assert_finds(spans(events, shift), TRIPS)


def test_an_input_that_fails_widens_the_range_with_a_note():
    plant, noon = solar_plant(), 96 * 24 + 48
    plant.iloc[96 * 24 : 96 * 25, 0] = np.nan
    result = offbeat.detect(plant, inputs="sun")
    widths = (result.upper - result.lower)[:, 1]
    assert widths[noon] > 5 * widths[noon + 96]
    assert any(note.startswith("In 96 rows, an input was missing") for note in result.notes)
    stream = offbeat.fit(plant[:TRAIN], inputs="sun").stream()
    stream.update(plant[TRAIN : 96 * 24])
    assert stream.notes == []
    stream.update(plant[96 * 24 :])
    assert "An input has been missing" in stream.notes[0]


def test_a_stream_with_a_lag_is_the_same_in_any_chunks():
    data = tank(lambda valve: np.roll(valve, 7))
    assert_same_in_any_chunks(offbeat.Stream.learning(data.columns, rows=600, inputs="valve"), data)


def test_a_channel_that_the_inputs_do_not_explain_is_judged_by_itself():
    random = np.random.default_rng(3)
    data = timed("1min", wind=wander(random, 1500, 9), noise=random.normal(size=1500))
    data.iloc[700, 0] = data.iloc[900, 1] = 15
    result = offbeat.detect(data, inputs="wind")
    assert spans(result.events) == [(900, 900)]
    assert "Judged by itself, since the inputs say nothing: noise." in result.notes


def test_a_named_method_takes_inputs_too():
    events = offbeat.detect(solar_plant(), train=TRAIN, method="kde", inputs="sun").events
    assert {event.channels for event in events} == {("power",)} and len(events) >= len(TRIPS)


@pytest.mark.parametrize(
    ("inputs", "said"),
    [("sunn", "no channel 'sunn' .* Did you mean 'sun'"), (["sun", "power"], "Every channel")],
)
def test_wrong_inputs_are_refused(inputs, said):
    with pytest.raises(offbeat.OffbeatError, match=said):
        offbeat.detect(solar_plant(), inputs=inputs)
