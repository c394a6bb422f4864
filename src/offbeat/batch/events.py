"""Turn a survey of the grid into a Findings in the user's own rows and times."""

from collections.abc import Iterator

import numpy as np

from offbeat.batch.findings import Findings
from offbeat.batch.scoring import BatchScores
from offbeat.ensemble.ensemble import Ensemble
from offbeat.ensemble.learning import Plan
from offbeat.events.explain import CONTEXT_ROWS, EventContext, Explanation, explain
from offbeat.events.stretches import find_stretches, sharpen
from offbeat.periodicity.wording import describe_periods
from offbeat.quantiles import column_quantile
from offbeat.series import Bools, Floats, TimeSeries
from offbeat.timegrid.grid import Grid


def conclude(
    series: TimeSeries,
    grid: Grid,
    found: BatchScores,
    ensemble: Ensemble,
    plan: Plan,
    notes: tuple[str, ...],
) -> Findings:
    """Find, explain and place the events."""
    threshold = ensemble.threshold / plan.policy.sensitivity
    scores = found.scores
    scores[np.isnan(scores) | np.isnan(grid.values).all(axis=1)] = 0.0
    stretches = find_stretches(scores, threshold, ensemble.gap, grid.breaks)
    flags = np.zeros(len(scores), bool)
    for stretch in stretches:
        flags[stretch] = True
    _fill_expected(found.expected, grid.values, flags, ensemble.rhythm.window)
    stretches = list(_sharpened(stretches, grid.values, found, ensemble, threshold))
    in_order = len(grid.rows) == len(scores) and bool((np.diff(grid.rows) == 1).all())
    order = None if in_order else np.argsort(grid.rows, kind="stable")
    places = grid.rows if order is None else grid.rows[order]

    flags[:] = False
    events = []
    for stretch, said in _explanations(stretches, series, grid, found, ensemble, plan):
        first, last, peak = (stretch.start + row for row in (said.first, said.last, said.peak))
        flags[first : last + 1] = True
        low, high, at, past = np.searchsorted(places, (first, last + 1, peak, peak + 1))
        rows = np.arange(low, high) if order is None else order[low:high]
        at_peak = rows[at - low : past - low]
        column = series.values[at_peak, series.channels.index(said.channels[0])]
        times = None if series.times is None else series.times[rows]
        chance = None if found.probability is None else found.probability[stretch]
        events.append(
            said.event(
                int(rows.min()),
                int(rows.max()),
                int(at_peak[np.argmax(column == said.observed)]),
                (None, None) if times is None else (times.min(), times.max()),
                float(scores[stretch].max()),
                None if chance is None else float(np.nan_to_num(chance).max()),
            )
        )
    back = slice(None) if in_order else grid.rows
    return Findings(
        series,
        scores[back],
        threshold,
        events,
        found.expected[back],
        plan.method.name,
        tuple(dict.fromkeys(member.name for member in ensemble.members)),
        describe_periods(ensemble.rhythm, plan.clock, plan.rate),
        tuple(dict.fromkeys((*series.notes, *grid.notes, *notes))),
        flags[back],
        None if found.probability is None else np.nan_to_num(found.probability[back]),
    )


def _sharpened(
    stretches: list[slice],
    observed: Floats,
    found: BatchScores,
    ensemble: Ensemble,
    threshold: float,
) -> Iterator[slice]:
    sample = slice(None, None, 1 + len(observed) // 20_000)
    errors = np.abs(observed[sample] - found.expected[sample])
    usual = np.maximum(column_quantile(errors, 0.6) / 0.84, column_quantile(errors, 0.9) / 4)
    exact = len(ensemble.members) == 1 and (ensemble.span == 1 or found.by_cycle)
    for stretch in stretches:
        scores = found.scores[stretch]
        if exact:
            rows = stretch.start + np.flatnonzero(scores > threshold)
            yield slice(int(rows[0]), int(rows[-1]) + 1)
            continue
        attribution = found.attribution[stretch].max(axis=0)
        blamed = attribution >= 0.5 * attribution.max()
        distances = np.abs(observed[stretch] - found.expected[stretch])[:, blamed]
        # A lasting change inflates the usual error of the whole file, but not that just before it.
        before = slice(max(stretch.start - 4 * CONTEXT_ROWS, 0), stretch.start)
        lately = column_quantile(np.abs(observed[before] - found.expected[before]), 0.68)
        noise = np.fmax(
            np.fmin(usual, 2 * lately)[blamed], 1e-3 * np.fmax.reduce(distances, initial=1e-300)
        )
        departures = np.fmax.reduce(distances / noise, axis=1, initial=0.0)
        sharp_votes = found.votes[ensemble.is_pointwise, stretch].astype(float)
        singled_out = np.fmax.reduce(sharp_votes, axis=0, initial=0.0) > threshold
        for part in sharpen(
            scores, singled_out, departures, threshold, ensemble.span, ensemble.gap
        ):
            yield slice(stretch.start + part.start, stretch.start + part.stop)


def _explanations(
    stretches: list[slice],
    series: TimeSeries,
    grid: Grid,
    found: BatchScores,
    ensemble: Ensemble,
    plan: Plan,
) -> Iterator[tuple[slice, Explanation]]:
    remarks = sorted(found.remarks, key=lambda segment: segment.first + segment.last)
    middles = np.array([(segment.first + segment.last) / 2 for segment in remarks])
    taken = 0
    for stretch in stretches:
        lead = min(max(CONTEXT_ROWS, 2 * (stretch.stop - stretch.start)), stretch.start - taken)
        rows = slice(stretch.start - lead, stretch.stop)
        low, high = np.searchsorted(middles, (stretch.start - 1, stretch.stop + 1))
        loudest = max(remarks[low:high], key=lambda segment: segment.score, default=None)
        scene = EventContext(
            grid.values[rows],
            found.expected[rows],
            lead,
            found.attribution[stretch].sum(axis=0, dtype=float),
            ensemble.scores_by_name(np.fmax.reduce(found.votes[:, stretch], axis=1)),
            loudest.remark if loudest else "",
        )
        said = explain(scene, series.channels, {**plan.units, **series.units})
        if said and plan.policy.reports(said.kind, said.observed, said.expected):
            taken = stretch.start + said.last + 1
            yield stretch, said


def _fill_expected(expected: Floats, observed: Floats, flags: Bools, window: int) -> None:
    """Where the method has no view, expect the level of the nearby rows that are in no event."""
    block = int(np.clip(min(window, len(flags) // 8), 4, 64))
    for channel in np.flatnonzero(np.isnan(expected).any(axis=0)):
        calm = np.where(flags, np.nan, observed[:, channel])
        calm = np.pad(calm, (0, -len(calm) % block), constant_values=np.nan)
        levels = column_quantile(calm.reshape(-1, block).T, 0.5)
        known = np.flatnonzero(np.isfinite(levels))
        if len(known):
            blank = np.flatnonzero(np.isnan(expected[:, channel]))
            between = np.interp(blank, (known + 0.5) * block, levels[known])
            # The rows after a long fault may not have recovered, so it is held to those before.
            before = levels[
                known[np.maximum(np.searchsorted(known, blank // block, "right") - 1, 0)]
            ]
            expected[blank, channel] = np.where(flags[blank], before, between)
