from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from offbeat.timegrid.clock import instant


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-01T12:00:00.000250+02:00",
        "1969-12-31T23:59:59.5Z",
        "1500-01-01T00Z",
        "9999-12-31T00Z",
    ],
)
def test_the_instant_of_a_time_in_any_year(text):
    time = datetime.fromisoformat(text)
    since = time - datetime(1970, 1, 1, tzinfo=UTC)
    assert instant(pd.Timestamp(time)) == since // timedelta(microseconds=1)
