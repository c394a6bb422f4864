"""A series' small chart, as paths for an SVG picture."""

from typing import NamedTuple

import numpy as np

from offbeat.metrics.labels import runs
from offbeat.report.thinning import stretch
from offbeat.report.timeline import Timeline

WIDTH, HEIGHT = 300, 40
_POINTS = 200


class Sparkline(NamedTuple):
    line: str
    events: str


def sparkline(timeline: Timeline, channel: int) -> Sparkline:
    """Thinned to its lowest and highest values, so that no spike is lost."""
    lines = stretch(timeline, [channel], _POINTS, banded=0)
    left, right = timeline.span()

    def across(x: object) -> np.ndarray:
        return np.rint((np.asarray(x) - left) / (right - left) * WIDTH).astype(int)

    halves = lines.observed[channel] / 2  # The range of the halves cannot overflow.
    low, high = np.fmin.reduce(halves), np.fmax.reduce(halves)
    heights = (halves - low) / (high - low) if high > low else halves * 0 + 0.5
    down = np.rint(np.nan_to_num(HEIGHT - 2 - heights * (HEIGHT - 4))).astype(int)
    points = np.column_stack((across(lines.x), down))
    line = ""
    for first, stop in zip(*runs(np.isfinite(halves)), strict=True):
        moves = np.diff(points[first:stop], axis=0).ravel().tolist() or [0, 0]
        line += "M{} {}l".format(*points[first]) + " ".join(map(str, moves)).replace(" -", "-")
    covered = np.zeros(WIDTH + 1, bool)
    for mark in timeline.marks:
        start, end = across(mark.extent)
        covered[max(start - 1, 0) : end + 2] = True
    events = "".join(f"M{a} 0V{HEIGHT}H{b}V0" for a, b in zip(*runs(covered), strict=True))
    return Sparkline(line, events)
