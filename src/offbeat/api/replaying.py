"""Run history through a stream, to see what it would have said."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from offbeat.api import frames
from offbeat.api.matching import match_channels
from offbeat.api.model import Model, Stream, change_policy
from offbeat.api.result import Result
from offbeat.api.training import check_rows, fit_for, fit_model
from offbeat.batch.events import detectors_of
from offbeat.batch.known import shaded_rows
from offbeat.detectors.contract import Method
from offbeat.ensemble.policy import Policy
from offbeat.errors import UnsuitableError
from offbeat.events.event import Event, identity_of
from offbeat.io.read import read
from offbeat.knowledge.exclusions import Period, is_timed
from offbeat.progress import advance, listening
from offbeat.report.scope import policy_scope
from offbeat.series import Ints, TimeSeries
from offbeat.streaming.update import Update
from offbeat.timegrid.clock import WEEK, microseconds

_CHUNK = 16_384
_FIRST_ROWS = 200
"""Without `train`, a stream learns from so many, as `Stream.learning` does."""


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Result):
    """The `Result` of `offbeat.replay`. Rows that were learned from have the score 0.

    Attributes:
        alarms: For each of `events`, the row at which its alarm would have come.
        weeks: How long the stream ran, or None if the data has no times.
        alarm_counts: How many alarms came at half the sensitivity, at this one, and at twice it.

    Example:
        >>> import numpy as np, offbeat
        >>> values = np.random.default_rng(0).normal(size=1500)
        >>> values[1200:1210] += 12
        >>> offbeat.replay(values, train=1000).alarms
        (1200,)
    """

    alarms: tuple[int, ...] = ()
    weeks: float | None = None
    alarm_counts: tuple[int, ...] = ()


def replayed(data: Any, train: Any, method: str | Method, seed: int, policy: Policy) -> Replay:
    """`train` is a number of rows, other data, a `Model`, or None."""
    series = read(data)
    order = np.arange(len(series)) if series.times is None else series.times.argsort(kind="stable")
    if train is None or isinstance(train, Integral):
        learned = check_rows(min(_FIRST_ROWS, len(series)) if train is None else train, series)
        first = replace(policy, exclude=_renumbered(policy.exclude, order[:learned]))
        model = fit_model(_part(series, order[:learned]), method, seed, first)
    else:
        model = train if isinstance(train, Model) else fit_for(train, method, seed, policy)
        series, learned = match_channels(series, model.plan.channels, model.plan.named), 0
        policy = model.plan.policy
    rows = order[learned:]
    if not len(rows):
        raise UnsuitableError(
            f"All {len(series):,} rows are learned from, which leaves none to replay. "
            "Learn from fewer."
        )
    exclude = _renumbered(policy.exclude, rows)

    def run(factor: float) -> tuple[Stream, list[Update]]:
        stream, sensitivity = model.stream(), min(max(factor * policy.sensitivity, 0.01), 100)
        change_policy(stream, sensitivity=sensitivity, exclude=exclude)
        updates = []
        for start in range(0, len(rows), _CHUNK):
            advance(f"Replaying at sensitivity {sensitivity:g}", start, len(rows))
            with listening(None):
                updates.append(stream.update(_part(series, rows[start : start + _CHUNK])))
        return stream, updates

    half, twice = (sum(len(update.events) for update in run(factor)[1]) for factor in (0.5, 2))
    result = _result(series, rows, *run(1), policy)
    result = replace(result, alarm_counts=(half, len(result.events), twice))
    return replace(
        result,
        notes=tuple(dict.fromkeys((*series.notes, *result.notes, *alarm_rates([result])))),
        _frame=frames.snapshot(data),
        _scope=policy_scope(policy)._replace(replayed=True),
    )


def _part(series: TimeSeries, rows: Ints) -> TimeSeries:
    times = None if series.times is None else series.times[rows]
    return replace(series, values=series.values[rows], times=times, labels={})


def _renumbered(periods: Sequence[Period], rows: Ints) -> list[Period]:
    """`periods`, with their row numbers counted among `rows`."""
    found = []
    for period in periods:
        if is_timed(period):
            found.append(period)
        elif len(inside := np.flatnonzero((rows >= period[0]) & (rows <= period[1]))):
            found.append((int(inside[0]), int(inside[-1])))
    return found


def _result(
    series: TimeSeries, rows: Ints, stream: Stream, updates: list[Update], policy: Policy
) -> Replay:
    """`rows` are those of `series` that the stream took, in its order."""
    model = stream.model
    assert model

    def column(name: str, blank: float) -> Any:
        own = np.concatenate([getattr(update, name) for update in updates])
        whole = np.full((len(series), *own.shape[1:]), blank, own.dtype)
        whole[rows] = own
        return whole

    ended = [*(event for update in updates for event in update.closed), *stream.open_events]
    alarms = {
        _identity(event): _CHUNK * number + sample
        for number, update in enumerate(updates)
        for event, sample in zip(update.events, update.raised_at, strict=True)
    }
    events, rung, flags = [], [], np.zeros(len(series), bool)
    for event in sorted(ended, key=lambda event: (event.first, -event.last)):
        own = rows[max(event.first, 0) : event.last + 1]
        flags[own] = True
        first, last, peak = map(int, (own.min(), own.max(), rows[event.peak]))
        events.append(replace(event, first=first, last=last, peak=peak))
        rung.append(int(rows[alarms[_identity(event)]]))
    instants = None if series.times is None else microseconds(series.times[rows[[0, -1]]])
    thresholds = column("thresholds", np.nan)[rows]
    return Replay(
        series,
        column("scores", 0.0),
        float(np.append(model.threshold, thresholds[np.isfinite(thresholds)])[-1]),
        events,
        column("expected", np.nan),
        model.method.name,
        detectors_of(model),
        model.periods,
        (
            *policy.notes,
            *(note for note in model.notes if note not in model.plan.policy.notes),
            *stream.notes,
        ),
        flags,
        lower=column("lower", np.nan),
        upper=column("upper", np.nan),
        shaded=shaded_rows(series, replace(model.plan, policy=policy)),
        alarms=tuple(rung),
        weeks=None if instants is None else float(np.ptp(instants)) / WEEK or None,
    )


def _identity(event: Event) -> tuple[int, str]:
    return identity_of(event.first, event.kind, event.channels[0])


def alarm_rates(results: Sequence[Result]) -> list[str]:
    """For replays side by side, one sentence on how many alarms came. None for other results."""
    replays = [result for result in results if isinstance(result, Replay)]
    if not replays:
        return []
    weeks = max(own.weeks or 0 for own in replays)
    totals = np.sum([own.alarm_counts for own in replays], axis=0).tolist()
    half, own, twice = (
        f"{count:,}" + (f" ({count / weeks:,.1f} a week)" if weeks and count else "")
        for count in totals
    )
    return [f"Alarms: {own}. At half the sensitivity: {half}. At twice the sensitivity: {twice}."]
