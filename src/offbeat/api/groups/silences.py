"""Groups whose rows stop while the rest of their table goes on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from offbeat.api.groups.splitting import Key
from offbeat.api.result import Result
from offbeat.ensemble.policy import Policy
from offbeat.events.explain import describe_moment, explain_gap
from offbeat.events.gaps import gap_limits, gap_score
from offbeat.parameters import Parameters
from offbeat.series import Ints
from offbeat.timegrid.clock import microseconds
from offbeat.timegrid.grid import to_grid


def with_silences(results: dict[Key, Result], policy: Policy) -> dict[Key, Result]:
    """`results`, with an event of missing data for each group that ends long before the table."""
    times = {k: r.series.times for k, r in results.items() if r.series.times is not None}
    if len(times) < 2 or "missing data" in policy.ignore:
        return results
    instants = {key: microseconds(own) for key, own in times.items()}
    ends = {key: _end(own) for key, own in instants.items()}
    newest = max(ends.values())
    # Batches or trials follow one another, and the end of one is no silence.
    began = min(int(instants[key].min()) for key in ends if ends[key] == newest)
    stopped = [key for key, own in instants.items() if began < own.max() < newest]
    return results | {key: _with_silence(results[key], newest, policy) for key in stopped}


def _end(instants: Ints) -> int:
    """The last time, unless it is a stray one: a wrong clock must not silence all other groups."""
    first, usual = np.quantile(instants, [0.02, 0.98], method="nearest")
    return int(instants[instants <= usual + (usual - first)].max())


def _with_silence(result: Result, newest: int, policy: Policy) -> Result:
    series, grid = result.series, to_grid(result.series)
    if series.times is None or grid.clock is None:
        return result
    row = int(series.times.argmax())
    start = series.times[row]
    end = start + pd.Timedelta(microseconds=newest - int(microseconds(series.times)[row]))
    missed = grid.clock.slot(end) - grid.clock.slot(start)
    absent = np.zeros(len(grid.values), np.int64)
    absent[grid.breaks] = grid.absent
    any_reading = np.fmax.reduce(grid.values, axis=1, keepdims=True)
    places = np.arange(len(absent)) + np.cumsum(absent)
    limit = float(gap_limits(any_reading, places, grid.clock, Parameters())[0])
    if missed * (1 - policy.share_excused(start, end, grid.clock)) < limit / policy.sensitivity:
        return result
    since = describe_moment(start, row)
    said = explain_gap(series.channels, len(series.channels), "", since, np.nan)
    event = said.event(
        row, row, row, (start, end), gap_score(missed, limit, result.threshold), None
    )
    flags = result.flags | (np.arange(len(series)) == row)
    return replace(result, events=[*result.events, event], flags=flags, closest=None)
