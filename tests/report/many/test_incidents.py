import numpy as np
import pandas as pd
import pytest

from offbeat.report.many.incidents import find_incidents
from tests.report.results import made_result


def with_events(*spans, rows=500, times="5min"):
    return made_result(rows, faults=[(first, last, [0], 3) for first, last in spans], times=times)


@pytest.mark.parametrize("times", ["5min", None])
def test_events_that_begin_together_are_one_incident(times):
    spans = [[(100, 110)], [(101, 101), (300, 300)], [(99, 400)], [(250, 260)], []]
    (incident,) = find_incidents([with_events(*own, times=times) for own in spans])
    assert {place: e.first for place, e in incident.events.items()} == {2: 99, 0: 100, 1: 101}
    assert incident.kinds == "level shift (2), spike (1)"


def test_series_are_compared_by_their_times_and_not_their_rows():
    def starting(hours, row):
        start = pd.Timestamp("2024-03-01", tz="UTC") + pd.Timedelta(hours=hours)
        return with_events((row, row), times=pd.date_range(start, periods=500, freq="h"))

    assert find_incidents([starting(hours, 200) for hours in (0, 50, 100)]) == []
    assert len(find_incidents([starting(hours, 200 - hours) for hours in (0, 50, 100)])) == 1


@pytest.mark.parametrize("count", [10, 100, 600])
def test_chance_makes_no_incident_and_hides_none(count):
    rng = np.random.default_rng(count)
    results = [with_events((row, row + 2)) for row in rng.integers(490, size=count)]
    assert find_incidents(results) == []
    shared = 5 + count // 20
    (incident,) = find_incidents(results + [with_events((333, 335))] * shared)
    assert set(incident.events) >= set(range(count, count + shared))
