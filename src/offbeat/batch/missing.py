"""Events for rows and values that should have come and did not."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from offbeat.ensemble.fitted_model import FittedModel
from offbeat.events.gaps import find_gaps, gap_limits, gap_score, is_skipped_hour
from offbeat.knowledge.exclusions import blanked
from offbeat.series import TimeSeries
from offbeat.timegrid.grid import Grid


def missing_data(
    series: TimeSeries, grid: Grid, model: FittedModel, threshold: float
) -> Iterator[tuple[int, int, int, list[int], float]]:
    """For each gap: the grid rows on either side, the steps missed, the channels and a score."""
    if model.gap_limits is None:
        return
    policy = model.plan.policy
    grid = blanked(grid, series, policy.exclude, fill=0.0)
    absent = np.zeros(len(grid.values), np.int64)
    absent[grid.breaks] = grid.absent
    places = np.arange(len(absent)) + np.cumsum(absent)
    limits = np.maximum(
        model.gap_limits, gap_limits(grid.values, places, grid.clock, model.plan.parameters)
    )
    gaps: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    for channel in np.flatnonzero(np.isnan(grid.values).any(axis=0) | absent.any()).tolist():
        found = np.transpose(find_gaps(grid.values[:, channel], places))
        for before, after, missed in found[
            found[:, 2] >= limits[channel] / policy.sensitivity
        ].tolist():
            gaps[before, after, missed].append(channel)
    for (before, after, missed), channels in gaps.items():
        limit = limits[channels].min()
        if series.times is not None and grid.clock and (policy.exclude or policy.holidays):
            step = timedelta(seconds=grid.clock.seconds)
            first = series.times[np.argmax(grid.rows == before)] + step
            last = series.times.max()
            if after < len(grid.values):
                last = series.times[np.argmax(grid.rows == after)] - step
            due = missed * (1 - policy.share_excused(first, last, grid.clock))
            if due < limit / policy.sensitivity:
                continue
        if not is_skipped_hour(grid.clock, int(grid.positions[before]), missed):
            yield before, after, missed, channels, gap_score(missed, limit, threshold)
