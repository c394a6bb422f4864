"""A stream's threshold, which adapts as in the BeatGAN paper's Algorithm 2."""

from dataclasses import dataclass

import numpy as np

from offbeat.decide.threshold import Tail
from offbeat.kernel import kernel
from offbeat.series import Floats
from offbeat.stored import Stored, require

_RISK = 2e-6
_LEAST_ALONE = 5.0
_LEAST_TOGETHER = 7.0
_BARE_RECORD, _CLEAR_RECORD = 3.0, 2.0
"""The level for a row with a novelty of 1, and for one with `_CLEAR_NOVELTY` or more."""
_CLEAR_NOVELTY = 1.25
_STORM = 3
_LOUDEST_STORM = 30
"""In thresholds. Without a cap, three absurd readings would blind the stream for good."""
_FADING = 1 - 1 / 10_000
_STORM_SHARE = 0.8
_PEAKS_FOR_EACH_WAIT = 32

_FITTED, _PLAIN, _FLOOR, _APART, _PEAK, _AGE, _CALM_ROWS, _STORM_SCORES = range(8)


@dataclass(eq=False)
class Gate(Stored, tag="gate"):
    tail: Tail
    least: float
    dials: Floats
    """The fitted level; that of a rule that does not adapt, or 0; the tail's floor; the rows within
    which high scores make one peak; the peak that is forming, and its age; the calm rows since the
    last peak; and the fading scores of the strongest recent events, the weakest first."""
    unfitted: int = 0
    """Peaks since the tail was last fitted."""

    @classmethod
    def start(
        cls, tail: Tail, plain_level: float | None, apart: int, alone: bool, caution: float = 1.0
    ) -> "Gate":
        """`caution` raises the least level, which is lower for a detector that speaks `alone`."""
        dials = np.zeros(_STORM_SCORES + _STORM)
        dials[[_PLAIN, _FLOOR, _APART]] = plain_level or 0.0, tail.floor, apart
        gate = cls(tail, caution * (_LEAST_ALONE if alone else _LEAST_TOGETHER), dials)
        gate._refit()
        return gate

    def check(self) -> None:
        require(self.dials.shape == (_STORM_SCORES + _STORM,), "threshold")

    @property
    def base(self) -> float:
        """The level without regard to records and recent events."""
        return float(self.dials[_PLAIN] or self.dials[_FITTED])

    def level(self, novelty: float = 0.0) -> float:
        return _level(self.dials, novelty)

    def skim(
        self, scores: Floats, novelty: Floats, row: int, sensitivity: float, thresholds: Floats
    ) -> int:
        """Set thresholds and learn from `row` on. Returns the first row that alarms, or the end."""
        while True:
            row, peak = _skim(scores, novelty, row, sensitivity, self.dials, thresholds)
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

    def inherit(self, earlier: "Gate") -> None:
        self.dials[_STORM_SCORES:] = earlier.dials[_STORM_SCORES:]

    def _refit(self) -> None:
        self.dials[_FITTED], self.unfitted = max(self.tail.level(_RISK), self.least), 0


@kernel
def _level(dials: Floats, novelty: float) -> float:
    if novelty > 1:
        clarity = min((novelty - 1) / (_CLEAR_NOVELTY - 1), 1.0)
        return _BARE_RECORD + clarity * (_CLEAR_RECORD - _BARE_RECORD)
    if dials[_PLAIN]:
        return float(dials[_PLAIN])
    return float(max(dials[_FITTED], _STORM_SHARE * dials[_STORM_SCORES]))


@kernel
def _skim(
    scores: Floats,
    novelty: Floats,
    first: int,
    sensitivity: float,
    dials: Floats,
    thresholds: Floats,
) -> tuple[int, float]:
    """Stop at a row that alarms, or after one that completes a peak, and then give its excess."""
    for row in range(first, len(scores)):
        thresholds[row] = _level(dials, novelty[row]) / sensitivity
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
