"""Notice when a stream does something that it has never done before.

A model learns only now and then, and judges by what is usual. This judges by the extremes, and
learns from every row: the highest and lowest value and mean, the roughest stretch, and the greatest
distance from the latest rows to any earlier ones. A row that clearly breaks such a record needs
less from the model to raise an alarm.
"""

from dataclasses import dataclass

import numpy as np

from offbeat.kernel import kernel
from offbeat.series import Bools, Floats, Singles
from offbeat.stored import Stored, require

DISTANCE_ROWS = 20
"""The rows over which a difference fades from a distance."""
NEAREST_LAG = 48
_VALUE, _MEAN, _ROUGHNESS, _DISTANCE, _FEATURES = range(5)
_DELAY = 24
"""Rows before a value can set a record, so that a fault's start does not hide its peak."""
_WARM_UP = 152
_BLOCK = 128
_MARGINS = (1.3, 1.25, 1.2, 1.2)
"""By what factor each feature must pass its record."""
_STEP_EFFECTS = (1.0, 1 / 8, 1 / 16, DISTANCE_ROWS**-0.5 / 2)
"""How far one step of a coarse signal, such as a count, moves each feature. That is no record."""
_FADING = 1 - 1 / 500
_HIGH, _LOW, _BLOCK_PEAK, _FIRST_PEAK, _SECOND_PEAK, _MARKS = range(6)


@dataclass(eq=False)
class NoveltyDetector(Stored, tag="records"):
    centre: Floats
    spread: Floats
    past: Floats
    """Channels x rows, a ring of the latest values."""
    distances: Singles
    """Channels x lags: the faded squared distance to the stretch each lag earlier."""
    delayed: Floats
    """Channels x rows x features, a ring."""
    marks: Floats
    """Channels x features x marks."""
    seen: Floats
    """Channels x 2: the values seen, and those seen since the last hole."""
    steps: Floats
    """Each channel's least change from one value to the next, or 0."""

    @classmethod
    def start(cls, centre: Floats, spread: Floats) -> "NoveltyDetector":
        channels = len(centre)
        lags = int(np.clip(8192 // channels, 256, 2048))
        return cls(
            centre.copy(),
            spread.copy(),
            np.zeros((channels, lags)),
            np.zeros((channels, lags), np.float32),
            np.zeros((channels, _DELAY, _FEATURES)),
            np.zeros((channels, _FEATURES, _MARKS)),
            np.zeros((channels, 2)),
            np.zeros(channels),
        )

    def check(self) -> None:
        fresh = NoveltyDetector.start(self.centre, self.centre)
        require(all(part.shape == vars(fresh)[n].shape for n, part in vars(self).items()), "record")
        require(((self.seen >= 0) & (self.seen < 1e18)).all(), "record")

    def interrupt(self) -> None:
        """The next row does not follow on from the last."""
        self.seen[:, 1] = 0

    def broken(self, readings: Floats) -> Bools:
        """Whether each of the next rows breaks a record."""
        broken = np.zeros(len(readings), np.bool_)
        state = self.past, self.distances, self.delayed, self.marks, self.seen, self.steps
        _break_records(readings, self.centre, self.spread, *state, broken)
        return broken


@kernel
def _nearest(value: float, earlier: Floats, distances: Singles) -> float:
    """Bring `value`'s difference from each of `earlier` into `distances`, and give their least."""
    # Positive floats order as their bits do, and the minimum of integers vectorises.
    least = np.float32(1e30).view(np.int32)
    for lag in range(len(earlier)):
        square = np.float32((value - earlier[lag]) ** 2 + 1e-20)
        distance = distances[lag] + (square - distances[lag]) * np.float32(1 / DISTANCE_ROWS)
        distances[lag] = distance
        least = min(least, np.float32(distance).view(np.int32))
    return float(np.int32(least).view(np.float32))


@kernel
def _break_records(
    readings: Floats,
    centre: Floats,
    spread: Floats,
    past: Floats,
    distances: Singles,
    delayed: Floats,
    marks: Floats,
    seen: Floats,
    steps: Floats,
    broken: Bools,
) -> None:
    lags, now = past.shape[1], np.empty(_FEATURES)
    for channel in range(len(centre)):
        ring, apart = past[channel], distances[channel]
        for row in range(len(readings)):
            value = (readings[row, channel] - centre[channel]) / spread[channel]
            if value != value:
                seen[channel, 1] = 0
                continue
            value, count = min(max(value, -1e9), 1e9), int(seen[channel, 0])
            seen[channel, 0] += 1
            seen[channel, 1] += 1
            # The ring runs backwards, so that the lags lie in order on either side of its seam.
            place, stop = -count % lags, min(count + 1, lags)
            seam = min(max(lags - place, NEAREST_LAG), stop)
            ring[place] = value
            if NEAREST_LAG < count < lags:  # A new lag starts from its neighbour's distance.
                apart[count] = apart[count - 1]
            wrapped = ring[max(place + seam - lags, 0) : max(place + stop - lags, 0)]
            near = _nearest(value, ring[place + NEAREST_LAG : place + seam], apart[NEAREST_LAG:])
            last = delayed[channel, (count - 1) % _DELAY]
            step = abs(value - last[_VALUE])
            if count and step > 0 and not 0 < steps[channel] < step:
                steps[channel] = step
            now[_VALUE] = value
            now[_MEAN] = last[_MEAN] + (value - last[_MEAN]) / 8
            now[_ROUGHNESS] = last[_ROUGHNESS] + (step - last[_ROUGHNESS]) / 16
            now[_DISTANCE] = np.sqrt(min(near, _nearest(value, wrapped, apart[seam:])))
            for feature in range(_FEATURES):
                mark, old = marks[channel, feature], delayed[channel, count % _DELAY, feature]
                delayed[channel, count % _DELAY, feature] = now[feature]
                known = count - (_WARM_UP - _DELAY if feature == _DISTANCE else _DELAY)
                if known >= 0:
                    _remember(mark, old, known, feature <= _MEAN)
                    middle = (mark[_HIGH] + mark[_LOW]) / 2 if feature <= _MEAN else 0.0
                    record = _MARGINS[feature] * (mark[_HIGH] - middle)
                    record += _STEP_EFFECTS[feature] * steps[channel]
                    # Across a hole, the rows make a jump that the source never made.
                    whole = feature <= _MEAN or seen[channel, 1] > 3 * DISTANCE_ROWS
                    if whole and count > _WARM_UP + 2 * _DELAY:
                        broken[row] |= abs(now[feature] - middle) > record


@kernel
def _remember(mark: Floats, value: float, known: int, two_sided: bool) -> None:
    if two_sided:
        mark[_HIGH] = max(mark[_HIGH], value) if known else value
        mark[_LOW] = min(mark[_LOW], value) if known else value
        return
    # One great peak fades, so that it does not hide all later ones. The second highest stays.
    mark[_HIGH] = max(mark[_HIGH] * _FADING, value, mark[_SECOND_PEAK], 1e-3)
    mark[_BLOCK_PEAK] = max(mark[_BLOCK_PEAK], value)
    if known % _BLOCK == _BLOCK - 1:
        mark[_SECOND_PEAK] = max(mark[_SECOND_PEAK], min(mark[_BLOCK_PEAK], mark[_FIRST_PEAK]))
        mark[_FIRST_PEAK] = max(mark[_FIRST_PEAK], mark[_BLOCK_PEAK])
        mark[_BLOCK_PEAK] = 0.0
