"""Results made by hand, so that tests of the report do not depend on what a detector finds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from offbeat.api.result import Result
from offbeat.events.event import Event
from offbeat.series import TimeSeries


def made_result(rows=2000, channels=("flow",), faults=(), times="5min", **series):
    """A daily wave. Each fault is (first row, last row, channel numbers, size)."""
    rng = np.random.default_rng(0)
    if isinstance(times, str):
        times = pd.date_range("2024-03-01", periods=rows, freq=times)
    expected = np.sin(2 * np.pi * np.arange(rows)[:, None] / 288 + np.arange(len(channels)))
    values = expected + rng.normal(0, 0.05, expected.shape)
    scores, flags, events = rng.random(rows), np.zeros(rows, bool), []
    for first, last, involved, size in faults:
        values[first : last + 1, involved] += size
        scores[first : last + 1], flags[first : last + 1] = 3 + abs(size), True
        kind, name = "spike" if first == last else "level shift", channels[involved[0]]
        events.append(
            Event(
                first=first,
                last=last,
                start=None if times is None else times[first],
                end=None if times is None else times[last],
                score=3.0 + abs(size),
                kind=kind,
                channels=tuple(channels[channel] for channel in involved),
                observed=float(values[first, involved[0]]),
                expected=float(expected[first, involved[0]]),
                summary=f"A {kind} in {name}, {size:.1f} from what was expected at this time.",
                peak=first,
                shares=(1 / len(involved),) * len(involved),
                detectors=("seasonal", "level"),
            )
        )
    return Result(
        series=TimeSeries(values, times, tuple(channels), **{"name": "pump.csv", **series}),
        scores=scores,
        threshold=3.0,
        events=events,
        expected=expected,
        method="auto",
        detectors=("seasonal", "level", "forecast"),
        periods=("1 day (288 rows)",),
        notes=("The time is in the column 'when'.",),
        flags=flags,
    )


def with_range(result):
    return replace(result, lower=result.expected - 0.13, upper=result.expected + 0.13)


def with_gap_and_trend():
    """Six absent rows after row 299, a blank channel from row 800, and a trend from row 1500."""
    times = pd.date_range("2024-03-01", periods=2006, freq="5min").delete(range(300, 306))
    faults = [(299, 300, [0], 0), (800, 899, [0], 0), (1500, 1999, [0], 0)]
    result = with_range(made_result(faults=faults, times=times))
    result.series.values[800:900] = result.lower[800:900] = result.upper[800:900] = np.nan
    result.series.values[1500:, 0] = np.linspace(0, 5, 500)
    gap, blank, trend = result.events
    missing = {"kind": "missing data", "observed": np.nan, "expected": np.nan, "detectors": ()}
    events = [replace(gap, **missing), replace(blank, **missing), replace(trend, kind="trend")]
    return replace(result, events=events)
