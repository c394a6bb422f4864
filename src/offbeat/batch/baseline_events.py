"""The stretches that the baseline and the searches for shapes find, each fault once."""

from collections.abc import Sequence

import numpy as np

from offbeat.baseline import outputs
from offbeat.baseline.review import LastingChange
from offbeat.baseline.tracker import CAUSES
from offbeat.baseline.trend import BLOCKS
from offbeat.batch.member_events import sharpened
from offbeat.batch.stretch import EventStretch, stretch_of
from offbeat.detectors.nearest_window.whole_file import SEARCHES
from offbeat.ensemble.hindsight import Hindsight
from offbeat.events.stretches import backdated, find_stretches
from offbeat.series import Floats, Ints

LASTING_CHANGE = "lasting change"


def baseline_stretches(
    observed: Floats, breaks: Ints, seen: Hindsight, threshold: float, gap: int
) -> list[EventStretch]:
    """Lasting changes, then the passing faults in or between them, then what only shapes show."""
    edge = 2 * len(observed) // BLOCKS + gap
    passing = backdated(seen.passing > threshold, seen.baseline.overall[outputs.LEAD], gap, breaks)
    stretches = []
    for group in _grouped(seen.baseline.lasting, edge):
        if seen.score_of(max(change.ratio for change in group)) > threshold:
            rows, passing = _with_edges(group, passing, seen, edge, gap)
            stretches.append(_lasting(rows, group, observed, seen))
    known = np.zeros(len(observed), bool)
    for stretch in stretches:  # Far inside a lasting change, an odd shape is a fault of its own.
        known[stretch.rows] = True
        if seen.shapes:
            margin = 2 * seen.shapes.span
            known[stretch.rows.start + margin : max(stretch.rows.stop - margin, 0)] = False
    taken = 0
    for rows in passing:
        stretches.append(passing_stretch(rows, observed, seen, taken))
        known[rows], taken = True, rows.stop
    if seen.shapes and seen.shape_scores is not None:
        blurred = find_stretches(seen.shape_scores, threshold, gap, breaks)
        blurred = [rows for rows in blurred if not known[rows].any()]
        arrays = (
            observed,
            seen.baseline.rows[outputs.EXPECTED],
            seen.shape_scores,
            seen.shapes.by_channel,
        )
        parts = sharpened(blurred, *arrays, threshold, seen.shapes.span, gap)
        stretches += [shape_stretch(rows, observed, seen) for rows in parts]
    return stretches


def passing_stretch(
    rows: slice, observed: Floats, seen: Hindsight, free_from: int = 0
) -> EventStretch:
    by_channel, causes = seen.baseline.rows, seen.baseline.overall[outputs.CAUSE, rows]
    detectors = {
        CAUSES[int(cause)]: float(seen.passing[rows][causes == cause].max())
        for cause in np.unique(causes)
    }
    attribution = by_channel[outputs.ATTRIBUTION, rows].sum(axis=0)
    return stretch_of(
        rows, observed, by_channel[outputs.EXPECTED], attribution, detectors, free_from
    )


def shape_stretch(rows: slice, observed: Floats, seen: Hindsight) -> EventStretch:
    assert seen.shapes and seen.shape_scores is not None
    peak = rows.start + int(np.argmax(seen.shape_scores[rows]))
    detectors = {SEARCHES[seen.shapes.searches[peak]]: float(seen.shape_scores[peak])}
    attribution = (seen.shapes.by_channel[rows] ** 2).sum(axis=0, dtype=float) * seen.shapes.weights
    return stretch_of(rows, observed, seen.baseline.rows[outputs.EXPECTED], attribution, detectors)


def _grouped(changes: Sequence[LastingChange], edge: int) -> list[list[LastingChange]]:
    """Changes that begin together, or that overlap in one channel, are one event."""
    groups: list[list[LastingChange]] = []
    for change in sorted(changes):
        for group in reversed(groups):
            together = change.first - group[-1].first <= edge and change.first <= group[-1].last
            if together or any(
                c.channel == change.channel and change.first <= c.last for c in group
            ):
                group.append(change)
                break
        else:
            groups.append([change])
    return groups


def _with_edges(
    group: list[LastingChange], passing: list[slice], seen: Hindsight, edge: int, gap: int
) -> tuple[slice, list[slice]]:
    """A change that takes some rows shows as passing faults at its edges, which belong to it."""
    first, stop = group[0].first, max(change.last for change in group) + 1
    channels = {channel for change in group for channel in (change.channel, change.driver)}
    low, high, others = first, stop, []
    for rows in passing:
        outside = rows.stop + gap < first or rows.start - gap > stop
        within = rows.start > first + edge and (
            rows.stop < stop - edge or stop == len(seen.passing)
        )
        loudest = np.argmax(seen.baseline.rows[outputs.ATTRIBUTION, rows].sum(axis=0))
        if outside or within or loudest not in channels:
            others.append(rows)
        else:
            low, high = min(low, rows.start), max(high, rows.stop)
    return slice(low, high), others


def _lasting(
    rows: slice, group: list[LastingChange], observed: Floats, seen: Hindsight
) -> EventStretch:
    attribution = np.zeros(observed.shape[1])
    for change in group:
        attribution[change.channel] += change.ratio**2
        attribution[change.driver] += 0.9 * change.ratio**2 * (change.driver >= 0)
    own = [change for change in group if change.channel == np.argmax(attribution)] or group
    kind = max(own, key=lambda change: (change.driver < 0, change.ratio)).kind
    detectors = {LASTING_CHANGE: seen.score_of(max(change.ratio for change in group))}
    return stretch_of(rows, observed, seen.baseline.normal[0], attribution, detectors, kind=kind)
