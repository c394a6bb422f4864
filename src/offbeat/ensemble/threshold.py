"""Where strange begins: peaks over threshold, or one of two plain rules."""

import math
from dataclasses import dataclass

import numpy as np

from offbeat.ensemble.calibration import ORDINARY_PEAK
from offbeat.ensemble.pareto import fit_pareto, pareto_excess
from offbeat.errors import OffbeatError
from offbeat.series import Floats
from offbeat.stored import Stored

_RULES = ("pot", "3-sigma", "quantile")
MOST_PEAKS = 256
# What the tail of calibrated scores is like on clean data, and how many peaks that belief is worth.
_USUAL_SCALE = 0.3
_BELIEF = 12
_PEAKS_FOR_A_SHAPE = 50


@dataclass(eq=False)
class Tail(Stored, tag="tail"):
    """The peaks of calibrated scores above a floor, and the number of rows that they came from."""

    floor: float
    excesses: Floats
    """Oldest first, at most MOST_PEAKS."""
    rows: float

    def level(self, risk: float) -> float:
        """The score that a normal row passes with probability `risk`.

        The highest few peaks may be faults, and a few peaks say little about a tail, so the fit
        starts from that of clean data and moves away as peaks come in.
        """
        count = len(self.excesses)
        doubtful = min(count, math.ceil(0.4 * count) + 2, 12 + int(self.rows) // 4000)
        shape, scale = fit_pareto(self.excesses, doubtful)
        sure = count - doubtful
        scale = (sure * scale + _BELIEF * _USUAL_SCALE) / (sure + _BELIEF)
        shape *= sure / (sure + _PEAKS_FOR_A_SHAPE)
        return self.floor + pareto_excess(shape, scale, count / (risk * max(self.rows, 1)))

    def add(self, peak: float) -> None:
        """Learn from a peak that raised no alarm (Algorithm 2). The oldest makes room."""
        if len(self.excesses) >= MOST_PEAKS:
            self.rows *= 1 - 1 / MOST_PEAKS
        self.excesses = np.append(self.excesses[1 - MOST_PEAKS :], peak - self.floor)


def _peaks_of(scores: Floats, apart: int) -> Floats:
    """The scores that are the highest within about `apart` rows, so that one burst counts once."""
    highs = np.maximum.reduceat(scores, np.arange(0, len(scores), apart))
    beside = np.concatenate(([-np.inf], highs, [-np.inf]))
    return highs[(highs > beside[:-2]) & (highs >= beside[2:])]


def learn_tail(scores: Floats, apart: int = 1) -> Tail:
    """The tail of calibrated `scores`, without the few peaks that stand clear of it."""
    scores = scores[np.isfinite(scores)]
    peaks = _peaks_of(scores, apart) if len(scores) else scores
    ordered = np.sort(peaks)
    floor = max(ORDINARY_PEAK, float(ordered[-MOST_PEAKS - 1]) if len(peaks) > MOST_PEAKS else 0)
    excesses = peaks[peaks > floor] - floor
    limit = _first_gap(np.sort(excesses), 20 + len(scores) // 2000)
    return Tail(floor, excesses[excesses < limit], float(len(scores)))


def _first_gap(excesses: Floats, most_faults: int) -> float:
    """The lowest of the sorted `excesses` that those below cannot explain, or infinity."""
    below = np.arange(len(excesses))
    scale = (np.cumsum(excesses) - excesses + _BELIEF * _USUAL_SCALE) / (below + _BELIEF)
    clear = np.diff(excesses, prepend=0.0) > 5 * scale
    clear &= len(excesses) - below <= most_faults
    return float(excesses[np.argmax(clear)]) if clear.any() else math.inf


def check_rule(rule: str) -> None:
    if rule not in _RULES:
        raise OffbeatError(
            f"There is no threshold rule {rule!r}. Choose from: {', '.join(_RULES)}. "
            "To report more or less, set the sensitivity."
        )


def choose_threshold(scores: Floats, rule: str = "pot", risk: float = 1e-5) -> float:
    """The threshold for independent normal `scores` on any scale, by the plain textbook rules.

    `risk` is the chance that a normal score passes it. The 3-sigma rule has no use for it.
    """
    check_rule(rule)
    scores = scores[np.isfinite(scores)]
    if not len(scores):
        return math.inf
    if rule == "3-sigma":
        return float(scores.mean() + 3 * scores.std())
    if rule == "quantile":
        return float(np.quantile(scores, 1 - risk))
    # The tail must begin below the level asked for, so a high risk lowers its floor.
    floor = float(np.quantile(scores, 1 - min(max(0.02, 2.5 * risk), 0.5)))
    excesses = scores[scores > floor] - floor
    return floor + pareto_excess(*fit_pareto(excesses), len(excesses) / (risk * len(scores)))
