"""How unlike the last few cycles the newest one is (Appendix B of the phase paper)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from offbeat.detectors.contract import Detector, Evidence, Fit, Reference, State, with_history
from offbeat.detectors.phase.scorer import Rater, pass_mark
from offbeat.detectors.phase.segments import DISTANCE_FLOOR, check_period, cycles_of, spreads
from offbeat.errors import UnsuitableError
from offbeat.kernel import kernel
from offbeat.periodicity.cycles.tracker import SHORTEST_PERIOD
from offbeat.series import Floats, Ints
from offbeat.stored import require

_POINTS = 32
_WILD = 1e3
"""Values are cut off here, since a larger one would leave its rounding error in the sums."""
_NEAREST, _FARTHEST = 0.6, 2.3
"""Shifts, in periods. Two periods back, the cycle after a faulty one finds a sound match."""
_FRESH_SUMS = 1024
"""Points after which the sliding sums start again, before rounding errors can gather."""


@dataclass(frozen=True)
class SelfSimilarity(Detector, tag="self-similarity"):
    """Compares each window with those one to two periods earlier. It learns no shapes.

    Args:
        period: In rows. By default it is found from the data.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import SelfSimilarity
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> values[1500:1550] **= 2
        >>> result = offbeat.detect(values, 1000, method=SelfSimilarity(period=50))
        >>> bool(result.flags[1500:1550].any())
        True
    """

    name: ClassVar[str] = "self-similarity"
    period: float | None = None

    def fit(self, reference: Reference) -> Fit:
        check_period(self.period)
        recordings = [recording.values for recording in reference.recordings]
        period = self.period or _period(reference)
        stride = max(1, round(period / _POINTS))
        points = round(period / stride)
        shifts = int(_NEAREST * points) + 1, int(_FARTHEST * points)
        scorer = RecentMatch(
            points * stride, 0.0, stride, *shifts, DISTANCE_FLOOR * spreads(recordings)
        )
        long = max(map(len, recordings)) >= scorer.history + scorer.span
        reviews = [scorer.review(recording) for recording in reference.recordings] if long else []
        marks = [_similarities(review.scores) for review in reviews]
        if not any(map(len, marks)):
            raise UnsuitableError(
                f"With a period of {period:.4g} rows, self-similarity needs at least "
                f"{scorer.history + scorer.span:,} rows in one run. Give more data, or a shorter "
                "period."
            )
        note = f"Each window of {scorer.span} rows was compared with the two cycles before it."
        return Fit(replace(scorer, pass_mark=pass_mark(marks)), reviews, notes=[note])


def _period(reference: Reference) -> float:
    """The cycles' length, or without cycles a window that fits the data several times."""
    try:
        period = cycles_of(reference, None).period
    except UnsuitableError:
        period = reference.rhythm.window
    return max(
        SHORTEST_PERIOD, min(period, max(len(run.values) for run in reference.recordings) / 5)
    )


def _similarities(scores: Floats) -> Floats:
    """The paper's rating of each window: 1 / (1 + its mean squared distance)."""
    return 1 / (1 + np.square(scores[np.isfinite(scores)]))


@dataclass(frozen=True)
class RecentMatch(Rater, tag="self-similarity.scorer"):
    """The score is the root mean square distance to the nearest recent window, both normalised."""

    least_unit: ClassVar[float] = 0.01
    span: int
    pass_mark: float
    stride: int
    """Rows averaged into each point of a window."""
    nearest: int
    farthest: int
    """The range of shifts, in points."""
    floor: Floats

    @property
    def history(self) -> int:
        return self.span + self.farthest * self.stride - 1

    def check(self) -> None:
        require(0 < self.stride < self.span < 1e9 and self.span % self.stride == 0, "window")
        points = self.span // self.stride
        require(0 < self.nearest <= points and 2 * points <= self.farthest < 1000, "shift")
        require(self.floor.ndim == 1 and (self.floor > 0).all(), "floor")

    def start(self) -> State:
        return {"history": np.full((self.history, len(self.floor)), np.nan)}

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        rows = with_history(values, state)
        require(rows.shape == (self.history + len(values), len(self.floor)), "history")
        sizes = self.span // self.stride, self.stride, self.nearest, self.farthest
        squares, expected = np.empty(values.shape), np.empty(values.shape)
        scores = np.empty(len(values))
        chunk = _FRESH_SUMS * self.stride
        for at in range(0, len(values), chunk):
            outputs = (part[at : at + chunk] for part in (scores, squares, expected))
            _match(rows[at : at + chunk + self.history], self.floor, *sizes, *outputs)
        return Evidence(scores, squares, expected)

    def rating(self, values: Floats) -> tuple[float, int]:
        marks = _similarities(self.score(values, np.arange(len(values)), self.start()).scores)
        return (float(marks.mean()) if len(marks) else 0.0), len(marks)


@kernel
def _thin(rows: Floats, first: int, stride: int) -> Floats:
    """Channels x points: the means of the values present in each `stride` rows from `first` on."""
    points = np.empty((rows.shape[1], (len(rows) - first) // stride))
    for channel in range(rows.shape[1]):
        for point in range(points.shape[1]):
            total, count = 0.0, 0.0
            for row in range(first + point * stride, first + (point + 1) * stride):
                if np.isfinite(rows[row, channel]):
                    total += min(max(rows[row, channel], -_WILD), _WILD)
                    count += 1.0
            points[channel, point] = total / count
    return points


@kernel
def _tally(sums: Floats, points: Floats, at: int, nearest: int, sign: float) -> None:
    """Add or remove the pairs of point `at` and each shifted point, where both are present."""
    here = points[at]
    if not np.isfinite(here):
        return
    earlier = points[at - nearest - sums.shape[1] + 1 : at - nearest + 1]
    counts, own, other = sums[0], sums[1], sums[2]
    own_squares, other_squares, products = sums[3], sums[4], sums[5]
    for shift in range(len(earlier)):
        weight = sign if earlier[shift] == earlier[shift] else 0.0
        there = earlier[shift] if earlier[shift] == earlier[shift] else 0.0
        counts[shift] += weight
        own[shift] += weight * here
        other[shift] += sign * there
        own_squares[shift] += weight * here * here
        other_squares[shift] += sign * there * there
        products[shift] += sign * here * there


@kernel
def _distances(sums: Floats, floor: float, size: int, out: Floats) -> None:
    """The mean squared distance at each shift. NaN where under half of the pairs are present."""
    counts, own, other = sums[0], sums[1], sums[2]
    own_squares, other_squares, products = sums[3], sums[4], sums[5]
    for shift in range(len(out)):
        share = 1 / counts[shift]
        mine, theirs = own[shift] * share, other[shift] * share
        my_variance = own_squares[shift] * share - mine * mine
        their_variance = other_squares[shift] * share - theirs * theirs
        shared = products[shift] * share - mine * theirs
        my_scale, their_scale = my_variance + floor**2, their_variance + floor**2
        inverse = 1 / np.sqrt(my_scale * their_scale)
        lengths = (my_variance * their_scale + their_variance * my_scale) * inverse * inverse
        out[shift] = lengths - 2 * shared * inverse if 2 * counts[shift] > size else np.nan


@kernel
def _match(
    rows: Floats,
    floor: Floats,
    size: int,
    stride: int,
    nearest: int,
    farthest: int,
    scores: Floats,
    squares: Floats,
    expected: Floats,
) -> None:
    """Fill the last three, for the rows after the history. Sums slide along with the window."""
    channels, shifts = len(floor), farthest - nearest + 1
    history = len(rows) - len(scores)
    distances, totals = np.empty((channels, shifts)), np.empty(shifts)
    for first in range(min(stride, len(scores))):
        points, sums = _thin(rows, first, stride), np.zeros((channels, 6, shifts))
        for at in range(farthest, points.shape[1]):
            for channel in range(channels):
                _tally(sums[channel], points[channel], at, nearest, 1.0)
                if at - size >= farthest:
                    _tally(sums[channel], points[channel], at - size, nearest, -1.0)
            row = first + (at - farthest - size + 1) * stride
            if at < farthest + size - 1:
                continue
            totals[:] = 0.0
            heard = 0
            for channel in range(channels):
                mine = distances[channel]
                _distances(sums[channel], floor[channel], size, mine)
                # Without the shifts of about one period, or of two, no good match could be found.
                if np.isfinite(mine[farthest - size] + mine[farthest - 2 * size]):
                    heard += 1
                    for shift in range(shifts):
                        totals[shift] += mine[shift]
                else:
                    mine[:] = 0.0
            best, least = shifts - 1, np.inf
            for shift in range(shifts - 1, -1, -1):
                if totals[shift] < least - 1e-6:
                    best, least = shift, totals[shift]
            scores[row] = np.sqrt(max(least, 0.0) / heard + 1e-4) if heard else np.nan
            for channel in range(channels):
                squares[row, channel] = max(distances[channel, best], 0.0)
                match = rows[history + row - (farthest - best) * stride, channel]
                expected[row, channel] = match if heard else np.nan
