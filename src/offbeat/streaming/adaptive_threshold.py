"""A stream's threshold. A single detector's adapts as in the BeatGAN paper's Algorithm 2."""

import math
from dataclasses import dataclass, replace

from offbeat.ensemble.ensemble import Ensemble
from offbeat.ensemble.threshold import Tail
from offbeat.kernel import borrowing_kernel
from offbeat.series import Floats
from offbeat.stored import Stored, require

_RISK = 2e-6
_LEAST = 5.0
_ENOUGH_ROWS = 500
_PEAKS_FOR_EACH_WAIT = 32


@dataclass(eq=False)
class AdaptiveThreshold(Stored, tag="adaptive-threshold"):
    level: float
    """At sensitivity 1."""
    tail: Tail | None = None
    """None if the level is fixed."""
    least: float = _LEAST
    apart: int = 1
    """Scores above the tail's floor within this many rows make one peak."""
    peak: float = 0.0
    """The excess of the peak that is forming."""
    peak_age: int = 0
    calm_rows: int = 0
    """Since the last peak."""
    unfitted: int = 0
    """Peaks since the tail was last fitted."""

    @classmethod
    def of(cls, ensemble: Ensemble, rows: int) -> "AdaptiveThreshold":
        """A model of few `rows` is too young to know its own errors, and so needs more."""
        if ensemble.plain_level:
            return cls(ensemble.plain_level)
        return cls.above(replace(ensemble.tail), ensemble.gap, max(1.0, _ENOUGH_ROWS / rows) ** 0.5)

    @classmethod
    def above(cls, tail: Tail, apart: int, caution: float = 1.0) -> "AdaptiveThreshold":
        return cls(max(tail.level(_RISK), caution * _LEAST), tail, caution * _LEAST, apart)

    def check(self) -> None:
        require(self.level > 0, "threshold")

    def scan_until_alarm(
        self, scores: Floats, row: int, sensitivity: float, learn: bool, thresholds: Floats
    ) -> int:
        """Fill in `thresholds` from `row` on. Returns the first row that alarms, or the end."""
        tail = self.tail if learn else None
        if tail is None:
            level = self.level / sensitivity
            return _scan(scores, row, level, math.inf, 1, 0.0, 0, 0, thresholds)[0]
        while True:
            forming = float(self.peak), self.peak_age, self.calm_rows
            floor, level = float(tail.floor), self.level / sensitivity
            row, done, self.peak, self.peak_age, self.calm_rows = _scan(
                scores, row, level, floor, self.apart, *forming, thresholds
            )
            if not done:
                return row
            tail.rows += self.calm_rows
            tail.add(tail.floor + self.peak)
            self.peak, self.calm_rows, self.unfitted = 0.0, 0, self.unfitted + 1
            # One peak more moves a long tail very little.
            if self.unfitted > len(tail.excesses) // _PEAKS_FOR_EACH_WAIT:
                self.level, self.unfitted = max(tail.level(_RISK), self.least), 0


@borrowing_kernel
def _scan(
    scores: Floats,
    first: int,
    level: float,
    floor: float,
    apart: int,
    peak: float,
    age: int,
    calm_rows: int,
    thresholds: Floats,
) -> tuple[int, bool, float, int, int]:
    """Stop at a row that alarms, or after one that completes a peak, which the flag then says."""
    for row in range(first, len(scores)):
        thresholds[row] = level
        if scores[row] > level:
            return row, False, 0.0, age, calm_rows  # The peak was the fault's start.
        if scores[row] == scores[row]:
            calm_rows, age = calm_rows + 1, age + 1
            if scores[row] - floor > peak:
                peak, age = scores[row] - floor, 0
            elif peak and age >= apart:
                return row + 1, True, peak, age, calm_rows
    return len(scores), False, peak, age, calm_rows
