"""What the user's knowledge adds to a file's findings: limits, shading and notes."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from offbeat.batch.stretch import Judgement
from offbeat.ensemble.fitted_model import FittedModel
from offbeat.ensemble.learning import Plan
from offbeat.events.event import Event
from offbeat.knowledge.exclusions import excluded
from offbeat.knowledge.holidays import HOLIDAY, has_days, kinds_of_days, suggested_country
from offbeat.knowledge.inputs import LONGEST_LAG
from offbeat.knowledge.limits import breach_score, breaches, excess_over, explain_breach
from offbeat.phrases import counted
from offbeat.series import Bools, TimeSeries
from offbeat.timegrid.clock import DAY
from offbeat.timegrid.grid import Grid

Placed: TypeAlias = tuple[slice, Event]
"""An event, after its rows of the grid."""
_LONGEST_HOLIDAY = 5
"""Days."""


def limit_events(
    series: TimeSeries, grid: Grid, model: FittedModel, judged: Judgement
) -> list[Placed]:
    policy, times, placed = model.plan.policy, series.times, []
    if not policy.limits or "limit" in policy.ignore:
        return []
    order, units = np.argsort(grid.rows, kind="stable"), {**model.plan.units, **series.units}
    order = order[~excluded(policy.exclude, np.arange(len(series)), times)[order]]
    for name, limit in policy.limits.items():
        channel = model.channels.index(name)
        rows = order[np.isfinite(series.values[order, channel])]
        excess = excess_over(limit, series.values[rows, channel])
        for first, last, _ in breaches(excess):
            own = rows[first : last + 1]
            peak = int(own[np.argmax(excess[first : last + 1])])
            values = series.values[peak, channel], judged.expected[grid.rows[peak], channel]
            said = explain_breach(name, units.get(name, ""), limit, *map(float, values))
            ends = (None, None) if times is None else (times[own[0]], times[own[-1]])
            score = breach_score(judged.threshold)
            event = said.event(int(own.min()), int(own.max()), peak, ends, score, None)
            placed.append((slice(grid.rows[own[0]], grid.rows[own[-1]] + 1), event))
    return placed


def not_at_limits(placed: Sequence[Placed], breached: Sequence[Placed]) -> list[Placed]:
    """Without the events that lie mostly within those of their channel's limit."""
    covered: dict[str, Bools] = {}
    size = max((rows.stop for rows, _ in (*placed, *breached)), default=0)
    for rows, event in breached:
        covered.setdefault(event.channels[0], np.zeros(size, bool))[rows] = True
    return [
        (rows, event)
        for rows, event in placed
        if event.kind == "missing data"
        or event.channels[0] not in covered
        or covered[event.channels[0]][rows].mean() < 0.5
    ]


def shaded_rows(series: TimeSeries, plan: Plan) -> dict[str, Bools]:
    policy, shaded = plan.policy, {}
    if policy.exclude:
        shaded["excluded"] = excluded(policy.exclude, np.arange(len(series)), series.times)
    if policy.holidays and plan.clock and series.times is not None and len(series):
        days = plan.clock.local(series.times) // DAY
        shaded["holiday"] = kinds_of_days(policy.holidays, days) == HOLIDAY
    return {name: rows for name, rows in shaded.items() if rows.any()}


def knowledge_notes(
    series: TimeSeries, grid: Grid, model: FittedModel, judged: Judgement, events: Sequence[Event]
) -> list[str]:
    policy, notes = model.plan.policy, []
    if judged.unsure is not None and (
        count := int(judged.unsure[LONGEST_LAG * (not policy.peers) :].sum())
    ):
        notes.append(unsure_note(count, policy.peers))
    if not policy.holidays and series.times is not None and grid.clock and has_days(grid.clock):
        days = grid.clock.local(series.times) // DAY
        spans = [
            range(days[event.first], days[event.last] + 1)
            for event in events
            if (event.last - event.first + 1) * grid.clock.seconds >= 3 * 3600
        ]
        brief = [span for span in spans if 0 < len(span) <= _LONGEST_HOLIDAY]
        if found := suggested_country(brief, int(days.min()), int(days.max())):
            notes.append(
                f"{found[1]:,} events fall on public holidays of {found[0]}. If that is no news, "
                f'give --holidays {found[0]}, or holidays="{found[0]}" in Python.'
            )
    return notes


def unsure_note(rows: int, peers: bool = False) -> str:
    lack = (
        "too few peers had a value"
        if peers
        else "an input was missing, or far outside what was learned"
    )
    return f"In {counted(rows, 'row')}, {lack}. The range is wide there."
