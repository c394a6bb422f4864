import pandas as pd
import pytest

from offbeat.timegrid.clock import instant, microseconds


@pytest.mark.parametrize(
    "text",
    ["2026-03-01 12:00:00.000250+02:00", "1969-12-31 23:59:59.5", "1500-01-01", "9999-12-31"],
)
def test_one_time_has_the_instant_that_it_has_among_others(text):
    time = pd.Timestamp(text)
    assert instant(time) == microseconds(pd.DatetimeIndex([time]))[0]
