"""Events for rows and values that should have come and did not."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from offbeat.ensemble.fitted_model import FittedModel
from offbeat.events.gaps import find_gaps, gap_limits, gap_score, is_skipped_hour
from offbeat.timegrid.grid import Grid


def missing_data(
    grid: Grid, model: FittedModel, threshold: float
) -> Iterator[tuple[int, int, int, list[int], float]]:
    """For each gap: the grid rows on either side, the steps missed, the channels and a score."""
    if model.gap_limits is None:
        return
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
            found[:, 2] >= limits[channel] / model.plan.policy.sensitivity
        ].tolist():
            gaps[before, after, missed].append(channel)
    for (before, after, missed), channels in gaps.items():
        if not is_skipped_hour(grid.clock, int(grid.positions[before]), missed):
            yield (
                before,
                after,
                missed,
                channels,
                gap_score(missed, limits[channels].min(), threshold),
            )
