"""Merge flagged rows into stretches."""

from itertools import pairwise

import numpy as np

from offbeat.series import Bools, Floats, Ints

_EDGE = 0.7
_AFTER_EFFECT = 1.6
_NOTABLE = 2.0
_CLEAR = 4.0


def find_stretches(scores: Floats, threshold: float, gap: int, breaks: Ints) -> list[slice]:
    """Runs of high scores that pass `threshold` somewhere.

    Runs at most `gap` rows apart are one, unless one of `breaks` starts a new recording between
    them.
    """
    high = np.flatnonzero(scores > _EDGE * threshold)
    if not len(high):
        return []
    apart = (np.diff(high) > gap + 1) | (np.diff(np.searchsorted(breaks, high, "right")) > 0)
    firsts = np.concatenate(([0], np.flatnonzero(apart) + 1))
    lasts = np.append(firsts[1:], len(high)) - 1
    passing = np.maximum.reduceat(scores[high], firsts) > threshold
    return list(map(slice, high[firsts[passing]].tolist(), (high[lasts[passing]] + 1).tolist()))


def backdated(alarms: Bools, leads: Floats, gap: int, breaks: Ints) -> list[slice]:
    """Runs of `alarms`, each taken back by its rows' `leads` to where the fault began."""
    rows = np.flatnonzero(alarms)
    if not len(rows):
        return []
    runs = np.searchsorted(breaks, rows, "right")
    starts = np.maximum(rows - leads[rows].astype(np.int64), np.append(0, breaks)[runs])
    starts = np.minimum.accumulate(starts[::-1])[::-1]
    apart = (starts[1:] - rows[:-1] > gap + 1) | (np.diff(runs) > 0)
    firsts, lasts = starts[np.append(True, apart)], rows[np.append(apart, True)]
    return list(map(slice, firsts.tolist(), (lasts + 1).tolist()))


def sharpen(
    scores: Floats, departures: Floats, threshold: float, span: int, gap: int
) -> list[slice]:
    """Undo the blur of windows of up to `span` rows, within one stretch.

    Rows in the shadow of a stronger one nearby are dropped, and what is left splits at clear
    valleys. `departures` are the rows' distances from the
    expected values, in units of the usual one; where they stand out, they give the exact edges.
    """
    lit = scores >= _EDGE * _highest_nearby(scores, span)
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


def _highest_nearby(scores: Floats, span: int) -> Floats:
    """At each row, the highest score within `span` rows."""
    highest, reach = scores.copy(), 0
    while reach < min(span, len(scores)) - 1:
        step = min(reach + 1, span - 1 - reach, len(scores) - 1)
        before = highest.copy()
        highest[step:] = np.maximum(highest[step:], before[:-step])
        highest[:-step] = np.maximum(highest[:-step], before[step:])
        reach += step
    return highest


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
