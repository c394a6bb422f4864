"""Phase classification by the nearest mean segment (Appendix B of the phase paper)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from offbeat.detectors.contract import Detector, Fit, Reference, whole_setting
from offbeat.detectors.phase.scorer import PhaseScorer, Verdicts
from offbeat.detectors.phase.segments import DISTANCE_FLOOR, Segmenter, cycles_of, spreads
from offbeat.detectors.phase.templates import Prepared, cut_lessons
from offbeat.series import Floats, Ints
from offbeat.stored import require

_POINTS_PER_CYCLE = 48
_LEAST_DISTANCE = 0.05


@dataclass(frozen=True)
class PhaseDistance(Detector, tag="phase-distance"):
    """Finds stretches that are unlike the same phase of the average cycle.

    Args:
        period: A fixed period in rows. By default it is found from the data, and may wander.
        phases: The segments into which a cycle is cut.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import PhaseDistance
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> values[1500:1550] *= -1
        >>> result = offbeat.detect(values, 1000, method=PhaseDistance(period=50))
        >>> bool(result.flags[1500:1550].any())
        True
    """

    name: ClassVar[str] = "phase-distance"
    period: float | None = None
    phases: int = 6

    def fit(self, reference: Reference) -> Fit:
        phases_wanted = whole_setting("phases", self.phases, 2)
        recordings = [recording.values for recording in reference.recordings]
        cycles = cycles_of(reference, self.period)
        count = min(phases_wanted, round(cycles.period), _POINTS_PER_CYCLE)
        stride = max(1, int(cycles.period / _POINTS_PER_CYCLE))
        segmenter = Segmenter(cycles, count, stride, DISTANCE_FLOOR * spreads(recordings))
        lessons = cut_lessons(segmenter, recordings)
        phases = lessons.cut.phases
        scorer = _NearestMean(
            segmenter.window,
            0.0,
            segmenter,
            lessons.usual,
            lessons.means,
            lessons.scatter,
            np.ones(count),
        )
        distances = scorer.classify(lessons.prepared, phases).scores
        typical = np.array([np.median(distances[phases == phase]) for phase in range(count)])
        scorer = replace(scorer, typical=typical + _LEAST_DISTANCE)
        scores, seen = scorer.judge(lessons.cut, lessons.prepared)
        # A segment is part of its own mean, which has moved towards it by one part in n.
        sizes = np.bincount(phases)[phases]
        note = f"Cycles of about {cycles.period:.4g} rows were cut into {count} phases."
        return scorer.reviewed(lessons, Verdicts(scores * sizes / (sizes - 1), seen), [note])


@dataclass(frozen=True)
class _NearestMean(PhaseScorer, tag="phase-distance.scorer"):
    """The score is a segment's distance from its own phase's mean, over the usual distance."""

    least_unit: ClassVar[float] = 0.1
    typical: Floats

    def check(self) -> None:
        super().check()
        require(self.typical.shape == (len(self.means),) and (self.typical > 0).all(), "distance")

    def classify(self, prepared: Prepared, phases: Ints) -> Verdicts:
        squares = self.from_means(prepared.shapes)
        own = squares[np.arange(len(phases)), phases]
        # Phases that look the same tie, and a tie is no misclassification.
        seen = np.where(own <= squares.min(axis=1) + 1e-6, phases, squares.argmin(axis=1))
        distances = np.sqrt(np.square(prepared.shapes - self.means[phases]).mean(axis=(1, 2)))
        return Verdicts(distances / self.typical[phases], seen)
