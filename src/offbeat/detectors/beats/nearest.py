"""The distance from each beat to the most similar normal beats. It needs no network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from offbeat.detectors.beats.cutting import cutter_of
from offbeat.detectors.beats.scorer import BeatRebuilder, fit_beats
from offbeat.detectors.contract import Detector, Fit, Reference, whole_setting
from offbeat.periodicity.cycles.find import Cycles, find_cycles
from offbeat.series import Bools, Floats, Singles
from offbeat.stored import require

_MOST_VALUES = 1 << 16


@dataclass(frozen=True)
class NearestBeat(Detector, tag="nearest-beat"):
    """Cuts the signal into beats, and compares each with the mean of its nearest normal beats.

    Args:
        neighbours: How many normal beats are averaged.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import NearestBeat
        >>> beats = np.tile(np.exp(-((np.arange(100) - 50) ** 2) / 8), (80, 1))
        >>> beats[60, 65:85] += 0.5
        >>> noise = np.random.default_rng(0).normal(0, 0.01, beats.size)
        >>> (event,) = offbeat.detect(beats.ravel() + noise, method=NearestBeat()).events
        >>> event.peak // 100
        60
    """

    name = "nearest-beat"
    neighbours: int = 4

    def fit(self, reference: Reference) -> Fit:
        return self.fit_cycles(reference, find_cycles([r.values for r in reference.recordings]))

    def fit_cycles(self, reference: Reference, cycles: Cycles) -> Fit:
        neighbours = whole_setting("neighbours", self.neighbours)

        def learn(normal: Floats, _: Bools) -> tuple[BeatRebuilder, str]:
            most = max(_MOST_VALUES // normal[0].size, 64)
            kept = np.unique(np.linspace(0, len(normal) - 1, most).astype(np.int64))
            beats = normal[kept].astype(np.float32)
            return NormalBeats(beats, kept, min(neighbours, len(kept) - 1)), ""

        return fit_beats(reference, cycles, cutter_of(reference, cycles), learn, True, "Offbeat")


@dataclass(frozen=True, eq=False)
class NormalBeats(BeatRebuilder, tag="nearest-beat.beats"):
    beats: Singles
    """Beats x points x channels."""
    numbers: np.ndarray
    """Which of the training beats each is."""
    neighbours: int

    def check(self) -> None:
        require(self.beats.ndim == 3 and self.numbers.shape == self.beats.shape[:1], "beat")
        require(0 < self.neighbours < len(self.beats), "number of neighbours")

    @property
    def shape(self) -> tuple[int, int]:
        return self.beats.shape[1], self.beats.shape[2]

    @cached_property
    def _squares(self) -> Floats:
        return np.square(self.beats, dtype=float).sum(axis=(1, 2))

    def rebuild(self, windows: NDArray[np.floating], barred: Bools | None = None) -> Floats:
        known = self.beats.reshape(len(self.beats), -1).astype(float)
        distances = self._squares - 2 * windows.reshape(len(windows), known.shape[1]) @ known.T
        if barred is not None:
            distances[barred[:, self.numbers]] = np.inf
        nearest = np.sort(np.argpartition(distances, self.neighbours)[:, : self.neighbours])
        return self.beats[nearest].mean(axis=1, dtype=float)
