"""Merge flagged rows into stretches."""

from itertools import pairwise

import numpy as np

from offbeat.scoring.scale import EDGE, THRESHOLD
from offbeat.series import Floats, Ints

EVENT_GAP = 10
"""Rows. High scores this near to each other are one event."""
_EDGE = 0.7
_AFTER_EFFECT = 1.6
_NOTABLE = 2.0
_CLEAR = 4.0


def event_rows(scores: Floats, threshold: float, breaks: Ints) -> list[slice]:
    """The events in the trained scorer's `scores`. A row without a reading has NaN, and is skipped.

    An event goes on across a break only if the rows on both sides are in it.
    """
    seen = np.flatnonzero(scores == scores)
    scores, breaks = scores[seen], np.searchsorted(seen, breaks)
    breaks = breaks[(breaks > 0) & (breaks < len(seen))]
    # A high threshold leaves out some events, but does not trim the others.
    share = EDGE * THRESHOLD / max(threshold, THRESHOLD)
    breaks = breaks[np.minimum(scores[breaks - 1], scores[breaks]) <= share * threshold]
    # In a short series, such as a year of days, ten rows are a long time.
    events, gap = [], min(max(len(seen) // 100, 2), EVENT_GAP)
    for run in find_stretches(scores, threshold, gap, breaks, share):
        # Under a low threshold, the rows about a clear fault still do not belong to it.
        edge = EDGE * min(scores[run].max(), THRESHOLD)
        inside = seen[run][scores[run] > edge]
        # A few calm rows would not part a long event from its sequel, so they do not end it.
        lasts = len(inside) > 2 * EVENT_GAP and run.stop + EVENT_GAP >= len(seen)
        events.append(slice(int(inside[0]), int(seen[-1] if lasts else inside[-1]) + 1))
    return events


def find_stretches(
    scores: Floats, threshold: float, gap: int, breaks: Ints, edge: float = _EDGE
) -> list[slice]:
    """Runs of scores above the share `edge` of `threshold`, which pass it somewhere.

    Runs at most `gap` rows apart are one, unless one of `breaks` starts a new recording between
    them.
    """
    high = np.flatnonzero(scores > edge * threshold)
    if not len(high):
        return []
    apart = (np.diff(high) > gap + 1) | (np.diff(np.searchsorted(breaks, high, "right")) > 0)
    firsts = np.concatenate(([0], np.flatnonzero(apart) + 1))
    lasts = np.append(firsts[1:], len(high)) - 1
    passing = np.maximum.reduceat(scores[high], firsts) > threshold
    return list(map(slice, high[firsts[passing]].tolist(), (high[lasts[passing]] + 1).tolist()))


def sharpen(
    scores: Floats, departures: Floats, threshold: float, span: int, gap: int
) -> list[slice]:
    """Undo the blur of windows of up to `span` rows, within one stretch.

    Rows in the shadow of a stronger one nearby are dropped, and what is left splits at clear
    valleys. `departures` are the rows' distances from the
    expected values, in units of the usual one; where they stand out, they give the exact edges.
    """
    from scipy.ndimage import maximum_filter1d  # Slow to import, and `auto` has no need of it.

    lit = scores >= _EDGE * maximum_filter1d(scores, max(2 * span - 1, 1), mode="nearest")
    # A strong event often leaves an after-effect that hovers about the threshold.
    lit &= scores >= min(_AFTER_EFFECT * threshold, 0.8 * scores.max())
    rows = np.flatnonzero(lit)
    cuts = []
    for at in np.flatnonzero(np.diff(rows) > gap):
        before, after = rows[at], rows[at + 1]
        valley = slice(before + 1, after)
        sides = min(
            scores[max(before - gap, 0) : before + 1].max(), scores[after : after + gap].max()
        )
        if scores[valley].min() < _EDGE * sides and np.median(departures[valley]) < _NOTABLE:
            cuts.append(at + 1)
    parts = [part for part in np.split(rows, cuts) if scores[part].max() > threshold]
    middles = [(left[-1] + right[0]) // 2 + 1 for left, right in pairwise(parts)]
    return [
        by_departure(
            departures, part, max(low, part[0] - span), min(high, part[-1] + 1 + span), span
        )
        for part, low, high in zip(parts, [0, *middles], [*middles, len(scores)], strict=False)
    ]


def by_departure(departures: Floats, part: Ints, low: int, high: int, span: int) -> slice:
    """The run between `low` and `high` that departs most, if it accounts for `part`."""
    whole = slice(int(part[0]), int(part[-1]) + 1)
    bar = max(_NOTABLE, 0.2 * float(np.quantile(departures[whole], 0.9)))
    gains = np.concatenate(([0.0], np.cumsum(np.minimum(departures[low:high], 8 * bar) - bar)))
    stop = int(np.argmax(gains - np.minimum.accumulate(gains)))
    first = int(np.argmin(gains[: stop + 1]))
    clear = gains[stop] - gains[first] > _CLEAR * bar
    first, stop = int(low) + first, int(low) + stop
    overlaps = first < whole.stop and whole.start < stop
    if not (clear and overlaps):
        return whole
    return slice(
        first if first - whole.start < span else whole.start,
        stop if whole.stop - stop < span else whole.stop,
    )
