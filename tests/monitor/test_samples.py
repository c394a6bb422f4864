import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offbeat.errors import OffbeatError
from offbeat.monitor.samples import decode, read_samples
from offbeat.monitor.times import read_time

ISO, UNIX, MOMENT = "2023-11-14T22:13:20Z", 1_700_000_000, 1_700_000_000 * 10**6
ONE, TWO = ("value",), ("flow", "heat")


def read(body, channels=()):
    text = body if isinstance(body, str) else json.dumps(body)
    batch = read_samples(decode(text.encode(), channels), channels)
    rows = [(t, *(None if math.isnan(v) else v for v in values)) for t, values in batch.samples]
    return batch.channels, rows


@pytest.mark.parametrize("channels", [(), ONE])
@pytest.mark.parametrize(
    ("body", "rows"),
    [
        ("1.5", [(None, 1.5)]),
        ({"value": "1.5", "id": 7}, [(None, 1.5)]),
        ({"time": ISO, "value": 1.5}, [(MOMENT, 1.5)]),
        ({"Timestamp": UNIX * 1000, "values": [1.5]}, [(MOMENT, 1.5)]),
        ([ISO, 1.5], [(MOMENT, 1.5)]),
        ([[ISO, 1.5]], [(MOMENT, 1.5)]),
        ([[UNIX, 1.5]], [(MOMENT, 1.5)]),
        (f"{ISO},1.5\n", [(MOMENT, 1.5)]),
        ("21,5", [(None, 21.5)]),
        ("-0,25\n3,5", [(None, -0.25), (None, 3.5)]),
        (f"{UNIX},21", [(MOMENT, 21)]),
        (f"{ISO};21,5", [(MOMENT, 21.5)]),
        ("[1, null, NaN, 1e999, true]", [(None, 1), *[(None, None)] * 3, (None, 1)]),
        ({"values": [1, 2]}, [(None, 1), (None, 2)]),
        ({"values": [[1], [2]], "times": None}, [(None, 1), (None, 2)]),
        ({"samples": [{"value": 1}, {"value": 2}]}, [(None, 1), (None, 2)]),
        ('{"value": 1}\n{"value": 2}\n', [(None, 1), (None, 2)]),
        ({"times": [ISO, UNIX + 1], "values": [1, 2]}, [(MOMENT, 1), (MOMENT + 10**6, 2)]),
    ],
)
def test_one_channel(body, rows, channels):
    assert read(body, channels) == (ONE, rows)


@pytest.mark.parametrize("channels", [(), TWO])
@pytest.mark.parametrize(
    "body",
    [
        {"time": ISO, "flow": 1, "heat": 2, "site": "north"},
        {"time": ISO, "values": {"flow": 1, "heat": 2}},
        {"ts": ISO, "data": {"flow": 1, "heat": 2}},
        {"times": [ISO], "flow": [1], "heat": [2]},
    ],
)
def test_named_channels(body, channels):
    assert read(body, channels) == (TWO, [(MOMENT, 1, 2)])


def test_known_channels_settle_what_is_ambiguous():
    assert read("21,5", TWO)[1] == [(None, 21, 5)]
    assert read([1, 2], TWO)[1] == [(None, 1, 2)]
    assert read({"heat": 2, "other": 9}, TWO)[1] == [(None, None, 2)]
    assert read({"cpu_util": 2.6}, ONE)[1] == [(None, 2.6)]
    assert read({"t": 21, "v": 230}, ("t", "v"))[1] == [(None, 21, 230)]
    assert read([[UNIX, 2]], TWO)[1] == [(None, UNIX, 2)]


@pytest.mark.parametrize(
    ("body", "channels", "message"),
    [
        ("", (), "empty"),
        ("{", (), "not valid JSON"),
        ("[" * 100_000, (), "not valid JSON"),
        ({}, (), "1 to 256 numbers"),
        ([1, "high"], ONE, "Sample 2: 'high' is not a number"),
        ({"value": 1, "time": "noon"}, ONE, "not a time"),
        ({"value": 1, "time": 1e30}, ONE, "not a time"),
        ([1, 2, 3], TWO, "3 values, and the source has 2"),
        ({"x": 1}, TWO, "one or more of: flow, heat"),
        ({"times": [1], "values": [1, 2]}, ONE, "1 times for 2 samples"),
        ({"\ud800": 1}, (), "Rename the channels"),
        ([0] * 50_001, ONE, "at most 50,000"),
    ],
    ids=lambda value: str(value)[:20].encode("ascii", "replace").decode(),
)
def test_bad_input_is_explained(body, channels, message):
    with pytest.raises(OffbeatError, match=message):
        read(body, channels)


KEYS = st.sampled_from(["time", "times", "value", "values", "samples", "data", "flow", "heat"])
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from([ISO, "x", "²", ""]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@settings(max_examples=300)
@given(JSON, st.sampled_from([(), ONE, TWO]))
def test_any_json_gives_whole_rows_or_a_clear_error(document, channels):
    try:
        batch = read_samples(document, channels)
    except OffbeatError:
        return
    assert all(len(sample.values) == len(batch.channels) for sample in batch.samples)


def test_times_in_any_unit_and_zone():
    spellings = (UNIX, str(UNIX), UNIX * 10**3, UNIX * 10**6, UNIX * 10**9, "2023-11-14 22:13:20")
    assert {read_time(spelling) for spelling in spellings} == {MOMENT}
    assert read_time("2023-11-14 23:13:20", "Europe/Berlin") == MOMENT
    assert read_time(ISO, "Europe/Berlin") == MOMENT
