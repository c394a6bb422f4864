"""A stream's threshold, which adapts as in the BeatGAN paper's Algorithm 2."""

from dataclasses import dataclass

import numpy as np

from offbeat.ensemble.threshold import Tail
from offbeat.kernel import kernel
from offbeat.series import Bools, Floats
from offbeat.stored import Stored, require

_RISK = 2e-6
_LEAST_ALONE = 5.0
_LEAST_TOGETHER = 7.0
_RECORD_LEVEL = 2.5
_STORM = 3
_LOUDEST_STORM = 8
"""In thresholds. Without a cap, three absurd readings would blind the stream for good."""
_FADING = 1 - 1 / 10_000
_STORM_SHARE = 0.8
_PEAKS_FOR_EACH_WAIT = 32

# A gate's dials, in an array so that a kernel can turn them.
_FITTED = 0  # The level from the tail.
_PLAIN = 1  # The level of a rule that does not adapt, or 0.
_CAUTION = 2
_FLOOR = 3
_APART = 4  # Scores above the floor within this many rows make one peak.
_PEAK = 5  # The excess of the peak that is forming.
_AGE = 6
_CALM_ROWS = 7  # Since the last peak.
_STORM_SCORES = 8  # From here on: those of the strongest recent events, fading, the weakest first.


@dataclass(eq=False)
class AdaptiveThreshold(Stored, tag="gate"):
    tail: Tail
    least: float
    dials: Floats
    unfitted: int = 0
    """Peaks since the tail was last fitted."""

    @classmethod
    def start(
        cls, tail: Tail, plain_level: float | None, apart: int, alone: bool, caution: float = 1.0
    ) -> "AdaptiveThreshold":
        """`caution` raises the least levels, for a model too young to know its own errors."""
        dials = np.zeros(_STORM_SCORES + _STORM)
        dials[[_PLAIN, _CAUTION, _FLOOR, _APART]] = plain_level or 0.0, caution, tail.floor, apart
        gate = cls(tail, caution * (_LEAST_ALONE if alone else _LEAST_TOGETHER), dials)
        gate._refit()
        return gate

    def check(self) -> None:
        require(self.dials.shape == (_STORM_SCORES + _STORM,), "threshold")

    @property
    def base(self) -> float:
        """The level without regard to records and recent events."""
        return float(self.dials[_PLAIN] or self.dials[_FITTED])

    def level(self, breaks_record: bool = False) -> float:
        return _level(self.dials, breaks_record)

    def scan_until_alarm(
        self, scores: Floats, broken: Bools, row: int, sensitivity: float, thresholds: Floats
    ) -> int:
        """Set thresholds and learn from `row` on. Returns the first row that alarms, or the end."""
        while True:
            row, peak = _skim(scores, broken, row, sensitivity, self.dials, thresholds)
            if not peak:
                return row
            self.tail.rows += float(self.dials[_CALM_ROWS])
            self.dials[_CALM_ROWS] = 0
            self.tail.add(self.tail.floor + peak)
            self.unfitted += 1
            # One peak more moves a long tail very little.
            if self.unfitted > len(self.tail.excesses) // _PEAKS_FOR_EACH_WAIT:
                self._refit()

    def remember(self, score: float) -> None:
        """An event with this score has closed. One well below the strongest few is no news."""
        storm = self.dials[_STORM_SCORES:]
        storm[0] = max(storm[0], min(score, _LOUDEST_STORM * self.dials[_FITTED]))
        storm.sort()

    def inherit(self, earlier: "AdaptiveThreshold") -> None:
        self.dials[_STORM_SCORES:] = earlier.dials[_STORM_SCORES:]

    def _refit(self) -> None:
        self.dials[_FITTED], self.unfitted = max(self.tail.level(_RISK), self.least), 0


@kernel
def _level(dials: Floats, breaks_record: bool) -> float:
    if breaks_record:
        return float(dials[_CAUTION] * _RECORD_LEVEL)
    if dials[_PLAIN]:
        return float(dials[_PLAIN])
    return float(max(dials[_FITTED], _STORM_SHARE * dials[_STORM_SCORES]))


@kernel
def _skim(
    scores: Floats,
    broken: Bools,
    first: int,
    sensitivity: float,
    dials: Floats,
    thresholds: Floats,
) -> tuple[int, float]:
    """Stop at a row that alarms, or after one that completes a peak, and then give its excess."""
    for row in range(first, len(scores)):
        thresholds[row] = _level(dials, broken[row]) / sensitivity
        if scores[row] > thresholds[row]:
            dials[_PEAK] = 0  # It was the start of the fault, and must not be learned.
            return row, 0.0
        if scores[row] != scores[row]:
            continue
        dials[_CALM_ROWS] += 1
        dials[_AGE] += 1
        for event in range(_STORM_SCORES, len(dials)):
            dials[event] = dials[event] * _FADING if dials[event] > 1 else 0.0
        if scores[row] - dials[_FLOOR] > dials[_PEAK]:
            dials[_PEAK], dials[_AGE] = scores[row] - dials[_FLOOR], 0
        elif dials[_PEAK] and dials[_AGE] >= dials[_APART]:
            peak, dials[_PEAK] = dials[_PEAK], 0
            return row + 1, peak
    return len(scores), 0.0
