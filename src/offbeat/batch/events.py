"""From a grid and a model to findings in the user's own rows and times."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from offbeat.batch.findings import Findings
from offbeat.batch.judging import judge
from offbeat.batch.known import knowledge_notes, limit_events, not_at_limits, shaded_rows
from offbeat.batch.missing import missing_data
from offbeat.batch.stretch import EventStretch, Judgement
from offbeat.detectors.contract import Recording
from offbeat.ensemble.fitted_model import FittedModel
from offbeat.ensemble.learning import Piece
from offbeat.events.event import Event
from offbeat.events.explain import describe_moment, describe_rows, explain, explain_gap
from offbeat.series import Ints, TimeSeries
from offbeat.timegrid.grid import Grid


def examine(
    series: TimeSeries,
    grid: Grid,
    runs: Sequence[Recording],
    model: FittedModel,
    training: Sequence[Piece] = (),
    trained: int = 0,
) -> Findings:
    """Find, explain and place the events. The first `trained` grid rows were learned from."""
    ensemble, policy = model.ensemble, model.plan.policy
    judged = judge(runs, grid.breaks, model, training, trained)
    placer = _EventPlacer(series, grid, model, judged)
    placed = [placer.fault(stretch) for stretch in judged.stretches]
    gaps = missing_data(series, grid, model, judged.threshold)
    placed += [placer.gap(*gap) for gap in gaps]
    breached = limit_events(series, grid, model, judged)
    ordered = sorted(
        [*not_at_limits(list(filter(None, placed)), breached), *breached],
        key=lambda pair: (pair[0].start, -pair[0].stop),
    )
    events, flags = [], np.zeros(len(judged.scores), bool)
    for rows, event in ordered:
        if policy.reports(event):
            events.append(event)
            flags[rows] = True
    closest = placer.fault(judged.closest) if judged.closest and not ordered else None
    notes = (*model.notes, *knowledge_notes(series, grid, model, judged, events))
    if len(series) < ensemble.span:
        notes += (f"Some detectors need {ensemble.span:,} rows, and so had no say.",)
    back = slice(None) if placer.order is None else grid.rows
    return Findings(
        series,
        judged.scores[back],
        judged.threshold,
        events,
        judged.expected[back],
        model.plan.method.name,
        detectors_of(model),
        model.periods,
        tuple(dict.fromkeys((*series.notes, *grid.notes, *notes))),
        flags[back],
        None if judged.probability is None else np.nan_to_num(judged.probability[back]),
        judged.lower[back],
        judged.upper[back],
        closest[1] if closest and closest[1].score > 0 else None,
        shaded_rows(series, model.plan),
    )


def detectors_of(model: FittedModel) -> tuple[str, ...]:
    """All that an event can be detected by."""
    facts = {"missing data": model.ensemble.baseline, "limit": model.plan.policy.limits}
    return (*dict.fromkeys(model.ensemble.detectors), *filter(facts.get, facts))


class _EventPlacer:
    """Explains stretches of the grid, and gives each with its event in the input's rows."""

    def __init__(
        self, series: TimeSeries, grid: Grid, model: FittedModel, judged: Judgement
    ) -> None:
        self._series, self._grid, self._judged = series, grid, judged
        self._units = {**model.plan.units, **series.units}
        in_order = len(grid.rows) == len(grid.values) and bool((np.diff(grid.rows) == 1).all())
        self.order = None if in_order else np.argsort(grid.rows, kind="stable")
        self._places = grid.rows if self.order is None else grid.rows[self.order]

    def _input_rows(self, first: int, stop: int) -> Ints:
        low, high = np.searchsorted(self._places, (first, stop))
        return np.arange(low, high) if self.order is None else self.order[low:high]

    def _times(self, rows: Ints) -> tuple[Any, Any]:
        times = self._series.times
        return (None, None) if times is None else (times[rows[0]], times[rows[-1]])

    def fault(self, stretch: EventStretch) -> tuple[slice, Event] | None:
        series, context, judged = self._series, stretch.context, self._judged
        said = explain(context, series.channels, self._units)
        if said is None:
            return None
        first, last, peak = (stretch.rows.start + row for row in (said.first, said.last, said.peak))
        rows, at_peak = self._input_rows(first, last + 1), self._input_rows(peak, peak + 1)
        times = self._times(rows)
        if last == len(judged.scores) - 1:
            since = describe_moment(times[0], int(rows[0]))
            said = explain(context._replace(since=since), series.channels, self._units) or said
        column = series.values[at_peak, series.channels.index(said.channels[0])]
        chances = judged.probability
        event = said.event(
            int(rows.min()),
            int(rows.max()),
            int(at_peak[np.argmax(column == said.observed)]),
            times,
            float(judged.scores[stretch.rows].max())
            if stretch is not judged.closest
            else min(stretch.score, judged.threshold),
            None if chances is None else float(np.nan_to_num(chances[stretch.rows]).max()),
        )
        return slice(first, last + 1), event

    def gap(
        self, before: int, after: int, missed: int, channels: list[int], score: float
    ) -> tuple[slice, Event]:
        """Blank rows are the event. Absent ones are marked by the rows on either side."""
        span = slice(before + 1, after)
        if len(self._input_rows(span.start, span.stop)) < missed:
            span = slice(before, after + 1)
        rows, names = self._input_rows(span.start, span.stop), self._series.channels
        times = self._times(rows)
        since = describe_moment(times[0], int(rows[0])) if after == len(self._grid.values) else ""
        expected = float(self._judged.expected[span.start, channels[0]])
        lasted = describe_rows(missed, self._grid.clock)
        said = explain_gap([names[c] for c in channels], len(names), lasted, since, expected)
        return span, said.event(int(rows.min()), int(rows.max()), int(rows[0]), times, score, None)
