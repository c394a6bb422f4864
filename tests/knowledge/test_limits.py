import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import offbeat
from offbeat.knowledge.limits import CLEAR_ROWS, HOVERING_ROWS, Breach, breaches, limits_from
from tests.knowledge.sources import WAYS, assert_same_in_any_chunks, daily_wave, spans, timed


def oven():
    """It creeps up to its limit of 90, and hovers there for 600 rows."""
    random = np.random.default_rng(0)
    level = np.interp(np.arange(3000), [1000, 1500, 2100, 2200], [80, 89, 89, 80])
    return timed("1min", celsius=level + random.normal(size=3000), fan=random.normal(5, 0.1, 3000))


@pytest.mark.parametrize("judge", WAYS)
def test_a_value_that_hovers_at_its_limit_is_one_event(judge):
    data = oven()
    events, shift = judge(data, 900, limits={"celsius": (None, 90)})
    (event,) = [event for event in events if event.kind == "limit"]
    over = np.flatnonzero(data.celsius > 90)
    assert spans([event], shift) == [(over[0], over[-1])] and len(over) > 50
    assert event.observed == data.celsius.max() and event.channels == ("celsius",)
    assert event.summary == f"celsius rose above its limit of 90, to {event.observed:.1f}"


@pytest.mark.parametrize("judge", WAYS)
def test_a_dip_beyond_a_limit_is_told_once_whatever_the_filters(judge):
    data = timed("15min", flow=daily_wave(2000))
    data.iloc[1500] = 2
    events, shift = judge(data, 1000, limits={"flow": (10, 99)}, direction="up", min_change=500)
    assert [(event.first + shift, event.kind) for event in events] == [(1500, "limit")]
    events, shift = judge(data, 1000, limits={"flow": (10, 99)})
    assert [event.summary for event in events] == ["flow fell below its limit of 10, to 2.0"]


def test_limits_speak_while_a_stream_learns_and_each_channel_has_its_own_event():
    stream = offbeat.Stream.learning(["a", "b"], limits={"a": (0, 1), "b": (0, 1)})
    update = stream.update([[0.5, 0.5], [2, 0.5], [2, -1]])
    assert stream.model is None and update.alarms.tolist() == [False, True, True]
    assert [event.channels for event in stream.open_events] == [("a",), ("b",)]
    closed = stream.update(np.full((CLEAR_ROWS, 2), 0.5)).closed
    assert spans(closed) == [(1, 2), (2, 2)] and stream.open_event is None


def test_a_stream_with_limits_is_the_same_in_any_chunks():
    limits = {"celsius": (78, 90), "fan": (4.7, None)}
    assert_same_in_any_chunks(offbeat.Stream.learning(["celsius", "fan"], limits=limits), oven())


def slow_breaches(excess):
    found, first, inside = [], None, []
    for row, own in enumerate(excess):
        if own > 0:
            first, last, inside = row if first is None else first, row, []
        elif first is not None:
            inside.append(own)
            latest = inside[-CLEAR_ROWS:]
            is_clear = len(inside) >= CLEAR_ROWS and -np.mean(latest) >= 4 * np.std(latest)
            if is_clear or len(inside) == HOVERING_ROWS:
                found.append(Breach(first, last, row))
                first = None
    return found + ([] if first is None else [Breach(first, last, None)])


@given(st.integers(0, 1 << 30))
def test_breaches_match_a_loop_over_the_rows(seed):
    random = np.random.default_rng(seed)
    excess = np.repeat(random.uniform(-7, 0, 8), random.integers(5, 400, 8))
    excess += random.normal(size=len(excess))
    assert breaches(excess) == slow_breaches(excess)


def test_limits_in_text():
    texts = ["flow >= 2", "flow<=9.5", "-1e3 <= in/out (m3) <= 0", "heat<90"]
    assert limits_from(texts) == {"flow": (2, 9.5), "in/out (m3)": (-1000, 0), "heat": (None, 90)}


@pytest.mark.parametrize("judge", WAYS)
def test_direction_and_least_change_by_channel(judge):
    data = timed("15min", a=daily_wave(2000), b=daily_wave(2000, 1), c=daily_wave(2000, 2))
    for place, (channel, size) in enumerate([(0, 20), (0, -20), (1, -20), (1, -45), (2, -20)]):
        data.iloc[1200 + 150 * place, channel] += size
    events, shift = judge(data, 1000, direction={"a": "up"}, min_change={"b": 30})
    assert [event.peak + shift for event in events] == [1200, 1650, 1800]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"limits": {"celcius": (0, 9)}}, "no channel 'celcius' .* Did you mean 'celsius'"),
        ({"limits": {"fan": (9, 0)}}, "is above its upper one"),
        ({"limits": {"fan": 9}}, "must be its lowest and its highest"),
        ({"limits": "fan=9"}, "is no limit"),
        ({"direction": {"fan": "upp"}}, "no direction 'upp'"),
        ({"min_change": {"pump": 3}}, "The channels are 'celsius' and 'fan'"),
    ],
)
def test_wrong_choices_are_refused(options, said):
    with pytest.raises(offbeat.OffbeatError, match=said):
        offbeat.detect(oven(), **options)
