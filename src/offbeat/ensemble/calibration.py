"""Put every detector's scores on one scale: 0 is usual, and an ordinary peak is about 2.5."""

from dataclasses import dataclass

import numpy as np

from offbeat.quantiles import column_quantile
from offbeat.series import Floats
from offbeat.stored import Stored, require

ORDINARY_PEAK = 2.5
_MOST_ROWS = 1 << 16


@dataclass(frozen=True, eq=False)
class Calibration(Stored, tag="calibration"):
    centre: Floats
    unit: Floats

    def check(self) -> None:
        require(self.centre.shape == self.unit.shape and (self.unit > 0).all(), "calibration")

    def apply(self, scores: Floats) -> Floats:
        return (scores - self.centre) / self.unit


def _bulk(scores: Floats, centre: Floats) -> Floats:
    """The standard deviation of a Gaussian with the same top tenth."""
    return (column_quantile(scores[:: 1 + len(scores) // _MOST_ROWS], 0.9, 0.0) - centre) / 1.28


def _block_peaks(scores: Floats, block: int) -> Floats:
    block = max(1, min(block, len(scores) // 3))
    return np.fmax.reduceat(scores, np.arange(0, len(scores), block), axis=0)


def calibrate(
    scores: Floats, block: int, least_unit: float, least_share: float = 0.0, weight: float = 1.0
) -> Calibration:
    """Learn the scale of held-out `scores`, rows x columns, of which a few may be faults.

    A peak that comes in most runs of `block` rows, such as a daily spike, is ordinary.
    """
    sample = scores[:: 1 + len(scores) // _MOST_ROWS]
    centre = column_quantile(sample, 0.5, empty=0.0)
    bulk = _bulk(scores, centre)
    peaks = _block_peaks(scores, block) - centre
    ordinary = column_quantile(peaks, 0.5, empty=0.0)
    # Scores that are nearly always the same have no noise to measure peaks against.
    blips = np.where(peaks > least_unit, peaks, np.nan)
    sparse = (ordinary <= least_unit) & (np.isfinite(blips).sum(axis=0) >= 4)
    ordinary = np.where(sparse, column_quantile(blips, 0.5, empty=0.0), ordinary)
    unit = np.maximum(
        np.maximum(bulk, ordinary / ORDINARY_PEAK), least_unit + least_share * np.abs(centre)
    )
    # A column with no scores at all in training has no scale, and so no say.
    return Calibration(centre, np.where(np.isnan(sample).all(axis=0), 1e30, unit / weight))
