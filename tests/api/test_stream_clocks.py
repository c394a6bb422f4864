"""Wrong, absent and uneven times."""

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.persistence.archive import from_bytes, to_bytes

TIMES = pd.date_range("2026-01-05", periods=1000, freq="min")
VALUES = np.random.default_rng(0).normal(size=1000)
YEARS = pd.Timedelta(days=1500)


@pytest.fixture(scope="module")
def model():
    return offbeat.fit(pd.Series(VALUES[:600], TIMES[:600]))


@pytest.fixture(params=["fitted", "learning"])
def stream(request, model):
    return model.stream() if request.param == "fitted" else offbeat.Stream.learning(["value"])


@pytest.mark.parametrize(
    ("first", "errors"),
    [
        (0, [YEARS]),
        (0, [YEARS] * 2),
        (1, [YEARS] * 2),
        (30, [YEARS, 9 * YEARS]),
        (30, [pd.Timedelta("12h")] * 40),
        (250, [pd.Timedelta("40min")] * 2),
    ],
)
def test_a_stream_goes_on_after_a_clock_that_was_ahead(stream, first, errors):
    times, values = list(TIMES[600:]), VALUES[600:].copy()
    for row, error in enumerate(errors, first):
        times[row] += error
    values[380] += 100
    cut = first + len(errors) + 1
    stream.update(values[:cut], times[:cut])
    stream = from_bytes(to_bytes(stream))
    assert stream.update(values[cut:], times[cut:]).alarms[380 - cut]
    assert [stream.counts[key] for key in ("ahead", "late", "missing")] == [len(errors), 2, 0]
    assert stream.model.last_positions[-1] <= stream.plan.clock.slot(TIMES[-1])


def test_data_that_is_sent_again_stays_late(stream):
    rows = np.r_[600:700, 850:1000]
    stream.update(VALUES[rows], TIMES[rows])
    stream.update(VALUES[rows], TIMES[rows])
    assert stream.counts["late"] == len(rows) - 1 and "ahead" not in stream.counts


@pytest.mark.parametrize("null", [None, pd.NaT, np.nan, pd.NA, np.datetime64("NaT", "s"), ""])
def test_a_null_time_is_invalid(stream, null):
    stream.update(VALUES[600:603], [null, TIMES[600], null])
    stream.update(0.0, pd.NaT if null is None else null)
    assert (stream.counts["samples"], stream.counts["invalid"]) == (4, 3)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("row", [0, 9, 19])
def test_a_null_time_in_a_frame_is_invalid(stream, row, zone):
    times = TIMES.tz_localize(zone)
    stream.update(VALUES[600:850], times[600:850])
    for first, shape in ((850, "index"), (870, "column"), (890, "argument")):
        part = times[first : first + 20].where(np.arange(20) != row)
        values = VALUES[first : first + 20]
        if shape == "index":
            stream.update(pd.Series(values, part))
        elif shape == "column":
            stream.update(pd.DataFrame({"time": part, "value": values}))
        else:
            stream.update(values, pd.Series(part))
    assert [stream.counts[key] for key in ("samples", "invalid", "late")] == [310, 3, 0]
