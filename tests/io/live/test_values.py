import math
from datetime import datetime

import pandas as pd
import pytest

from offbeat.io.live.values import to_microseconds, to_number, to_time

NOON = 1_710_331_200  # 2024-03-13 12:00 UTC.


@pytest.mark.parametrize(
    ("value", "number"),
    [(2, 2), (" 1.5 ", 1.5), (True, 1), ("OFF", 0), ("true", 1), ("1e3", 1000)],
)
def test_numbers(value, number):
    assert to_number(value) == number


@pytest.mark.parametrize("value", [None, "", "null", "NaN", pd.NA, math.inf])
def test_missing_values(value):
    assert math.isnan(to_number(value))


@pytest.mark.parametrize("value", ["pump", "n/a", "1_2", "1.2.3", [], [1], {}, 10**400])
def test_what_is_no_number(value):
    assert to_number(value) is None


@pytest.mark.parametrize(
    "value",
    [
        *(NOON * 1000**k for k in range(4)),
        float(NOON),
        f"{NOON}000",
        f"{NOON}.0",
        "2024-03-13T12:00:00Z",
        "2024-03-13T14:00:00+02:00",
        "2024/03/13 12:00:00 UTC",
        "2024-03-13 13:00",
        "13.03.2024 13:00",
        "Wed, 13 Mar 2024 12:00:00 GMT",
    ],
)
def test_times(value):
    assert to_microseconds(value, "Europe/Berlin") == NOON * 10**6


def test_a_time_keeps_its_microseconds_and_its_lack_of_a_zone():
    assert to_microseconds(NOON * 10**9 + 123_456_000) == NOON * 10**6 + 123_456
    assert to_time("2024-03-13 13:00") == datetime(2024, 3, 13, 13)


@pytest.mark.parametrize("value", ["soon", "12:00", "01/02/2024", True, None, math.nan, 1e300, []])
def test_what_is_no_time(value):
    assert to_microseconds(value) is None
