"""Cycles found by their match with a reference shape.

This is Appendix A of Ahrens, Ahrens and Schotten, "A machine-learning phase classification scheme
for anomaly detection in signals with periodic characteristics". Its steps are named below.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from offbeat.kernel import kernel
from offbeat.periodicity.cycles.tracker import WANDER, Cycles, excerpts, rolling_mean, smoothed
from offbeat.series import Floats, Ints
from offbeat.stored import require

_SMOOTHING = 1 / 32
"""Step 1's half-length, as a share of the period."""
_POINTS = 48
_PRIMING_CYCLES = 200
_LEADING_CHANNELS = 4
_VOTE_MEMORY = 0.8


@dataclass(frozen=True)
class Shape(Cycles, tag="cycles.shape"):
    """Marks the place in each cycle that best matches the reference."""

    reference: Floats
    """Channels x points: one smoothed cycle, with the mark in the middle."""
    stiffness: float = 0.02
    """How much match it costs to leave the expected place. Noisy signals need more."""
    fixed: bool = False
    """Marks lie exactly a period apart, and move only when several cycles agree on a new place."""

    def check(self) -> None:
        super().check()
        shape = self.reference.shape
        require(len(shape) == 2 and shape[0] == len(self.weights) and shape[1] > 1, "cycle shape")

    def _first_memory(self) -> Floats:
        # The latest mark, the last three periods, the part of a row that rounding left over, and
        # for a fixed period the votes for each place.
        memory = np.zeros(5 + self.fixed * int(self.period + 0.5))
        memory[0], memory[1:4] = -1.0, self.period
        return memory

    def _follow(self, rows: Floats, memory: Floats, final: bool) -> list[int]:
        settings = float(self.shortest), float(self.longest), float(self.stiffness)
        return _follow_shape(rows, memory, final, self.weights, self.reference, *settings)


@kernel
def _matches(
    rows: Floats, first: int, count: int, period: float, weights: Floats, reference: Floats
) -> Floats:
    """Step 5: the correlation with the reference, stretched to `period`, at `count` places."""
    points, reach = reference.shape[1], int(period / 2) + 1
    smooth = rolling_mean(rows, first - reach, first + count + reach, int(_SMOOTHING * period))
    matches = np.zeros(count)
    for channel in range(len(weights)):
        if weights[channel] == 0:
            continue
        present, values = np.zeros(smooth.shape[1]), np.zeros(smooth.shape[1])
        origin = np.nan
        for row in range(len(values)):
            if np.isfinite(smooth[channel, row]):
                origin = origin if np.isfinite(origin) else smooth[channel, row]
                present[row], values[row] = 1.0, smooth[channel, row] - origin
        sums = np.zeros((6, count))
        for point in range(points):
            at = reach + int(np.floor((point - points // 2) * period / points + 0.5))
            model, seen, here = reference[channel, point], present[at:], values[at:]
            for place in range(count):
                sums[0, place] += seen[place]
                sums[1, place] += seen[place] * model
                sums[2, place] += seen[place] * model * model
            for place in range(count):
                sums[3, place] += here[place]
                sums[4, place] += here[place] * here[place]
                sums[5, place] += here[place] * model
        for place in range(count):
            used, model, total = sums[0, place], sums[1, place], sums[3, place]
            if used >= 0.4 * points:
                models = max(sums[2, place] - model * model / used, 0.0)
                spread = max(sums[4, place] - total * total / used, 0.0) + 1e-3 * models
                shared = sums[5, place] - total * model / used
                matches[place] += weights[channel] * shared / (np.sqrt(models * spread) + 1e-12)
    return matches


@kernel
def _best(scores: Floats) -> int:
    """The first highest place. Rounding errors do not break a tie."""
    best = 0
    for place in range(len(scores)):
        if scores[place] > scores[best] + 1e-5:
            best = place
    return best


@kernel
def _vote(votes: Floats, matches: Floats, fresh: bool) -> int:
    """The place that recent cycles favour. Leaves `votes` centred on it."""
    count = len(votes)
    for place in range(count):
        matches[place] += _VOTE_MEMORY * votes[place]
    best = _best(matches)
    if not fresh and matches[best] < matches[count // 2] + 0.05:
        best = count // 2
    for place in range(count):
        votes[place] = matches[(place + best - count // 2) % count]
    return best


@kernel
def _follow_shape(
    rows: Floats,
    memory: Floats,
    final: bool,
    weights: Floats,
    reference: Floats,
    shortest: float,
    longest: float,
    stiffness: float,
) -> list[int]:
    """Step 6: each mark is the best match from half a period to one and a half after the last."""
    found = [0 for _ in range(0)]
    votes = memory[5:]
    while True:
        last, one, two, three = int(memory[0]), memory[1], memory[2], memory[3]
        local = min(max(max(min(one, two), min(max(one, two), three)), shortest), longest)
        count = len(votes) or int(local + 0.5)
        stride = int(local + memory[4] + 0.5)
        first = last + stride - count // 2
        due = first + count + int(local / 2) + int(_SMOOTHING * local)
        # At the very end, the true match may lie beyond the data, and a lesser one would win.
        room = 0 if len(votes) else count // 8
        if (last + stride + room if final else due) >= len(rows):
            return found
        matches = _matches(rows, first, count, local, weights, reference)
        if len(votes):
            best = _vote(votes, matches, last < 0)
            memory[4] += local - stride
        else:
            for place in range(count if last >= 0 else 0):
                away = (first + place - last - local) / (0.1 * local)
                matches[place] -= stiffness * np.log1p(away * away)
            best = _best(matches)
            if last >= 0 and matches[best] > 0.4:
                memory[1], memory[2], memory[3] = first + best - last, one, two
        mark = max(first + best, last + 1)
        if mark >= len(rows):
            return found
        if last < 0 and mark >= stride:
            found.append(mark - stride)
            found.append(due)
        memory[0] = mark
        found.append(mark)
        found.append(due)


def prime_shape(recordings: Sequence[Floats], period: float) -> Shape | None:
    """Steps 3 and 4: learn the reference from a sample of the cycles. None if none is whole."""
    pieces = excerpts(recordings, _PRIMING_CYCLES * period)
    smooth = [smoothed(piece, int(_SMOOTHING * period)) for piece in pieces]
    weights = _channel_weights(smooth, period)
    leading = int(weights.argmax())
    segments = _segments(smooth, [_simple_peaks(s[:, leading], period) for s in smooth], period)
    if not len(segments):
        return None
    typical = segments[_best(_likeness(segments, np.median(segments, axis=0), weights))]
    shape = Shape(period, max(2.0, period / WANDER), period * WANDER, weights, typical)
    # One real cycle aligns the others. Their median then has less noise than it has.
    aligned = _segments(smooth, [shape.marks(piece) for piece in pieces], period)
    if not len(aligned):
        return shape
    reference = np.median(aligned, axis=0)
    misfit = 1 - np.median(_likeness(aligned, reference, weights))
    return replace(shape, reference=reference, stiffness=float(0.02 + 0.3 * misfit))


def cycle_misfit(shape: Shape, values: Floats, finest: float) -> float:
    """How much neighbouring cycles differ once stretched to one length: 0 if equal, 1 if unlike.

    Noise is smoothed as for the period `finest`, so that rival periods meet the same noise.
    """
    marks = shape.marks(values)
    if len(marks) < 4:
        return np.inf
    shares = np.linspace(0, 1, min(round(shape.period), 4 * _POINTS), endpoint=False)
    places = np.rint(marks[:-1, None] + np.diff(marks)[:, None] * shares).astype(np.int64)
    smooth = smoothed(values, int(_SMOOTHING * finest)) - smoothed(values, round(shape.period))
    misfit = 0.0
    for channel in np.flatnonzero(shape.weights):
        cycles = np.nan_to_num(smooth[places, channel])
        change = np.median(np.diff(cycles, axis=0).var(axis=1))
        misfit += shape.weights[channel] * change / (2 * np.median(cycles.var(axis=1)) + 1e-12)
    return float(misfit)


def _channel_weights(smooth: Sequence[Floats], period: float) -> Floats:
    """Shares for the few channels that repeat best."""
    lag = round(period)
    swings = np.concatenate([np.nan_to_num(s - smoothed(s, lag // 2)) for s in smooth])
    repeats = (swings[lag:] * swings[:-lag]).sum(axis=0) / (np.square(swings).sum(axis=0) + 1e-9)
    weights = np.maximum(repeats.round(4), 1e-3 * swings.any(axis=0)) ** 2 + 1e-12
    weights[np.argsort(-weights, kind="stable")[_LEADING_CHANNELS:]] = 0
    return weights / weights.sum()


def _simple_peaks(signal: Floats, period: float) -> Ints:
    """Step 3: the highest value of each stretch about a period after the previous peak."""
    swings = np.nan_to_num(signal - smoothed(signal[:, None], round(period) // 2)[:, 0])
    peaks, first, stop = [], 0, round(1.25 * period)
    while stop <= len(swings):
        peaks.append(first + _best(swings[first:stop]))
        first, stop = peaks[-1] + round(0.6 * period), peaks[-1] + round(1.4 * period) + 1
    return np.array(peaks, np.int64)


def _segments(smooth: Sequence[Floats], marks: Sequence[Ints], period: float) -> Floats:
    """Segments x channels x points around the marks, each less its mean."""
    points = min(round(period), _POINTS)
    offsets = np.floor((np.arange(points) - points // 2) * period / points + 0.5).astype(np.int64)
    segments = np.concatenate(
        [
            values[at[(at + offsets[0] >= 0) & (at + offsets[-1] < len(values)), None] + offsets]
            for values, at in zip(smooth, marks, strict=True)
        ]
    ).transpose(0, 2, 1)
    present = np.isfinite(segments)
    means = np.nansum(segments, axis=2) / np.maximum(present.sum(axis=2), 1)
    centred = np.where(present, segments - means[:, :, None], 0.0)
    return np.ascontiguousarray(centred[present.any(axis=1).mean(axis=1) > 0.5])


def _likeness(segments: Floats, reference: Floats, weights: Floats) -> Floats:
    lengths = np.linalg.norm(segments, axis=2) * np.linalg.norm(reference, axis=1)
    return ((segments * reference).sum(axis=2) / (lengths + 1e-9)) @ weights
