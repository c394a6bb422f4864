"""A method's fitted detectors, calibrated, with the thresholds for their joint score."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from offbeat.baseline.model import BaselineModel
from offbeat.ensemble.calibrated_scorer import CalibratedScorer
from offbeat.ensemble.threshold import Tail
from offbeat.evidence.curves import NAMES
from offbeat.evidence.windows import SEARCHES
from offbeat.periodicity.periods import Rhythm
from offbeat.series import Floats
from offbeat.stored import Stored, require


@dataclass(frozen=True, eq=False)
class Ensemble(Stored, tag="ensemble"):
    rhythm: Rhythm
    members: tuple[CalibratedScorer, ...]
    threshold: float
    """For a file, at sensitivity 1."""
    tail: Tail
    """Of the causal scores. A stream's threshold starts from it."""
    plain_level: float | None
    """A stream's threshold, if it does not adapt."""
    notes: tuple[str, ...]
    baseline: BaselineModel | None = None
    searches: bool = False
    """True if the evidence includes the searches for unusual windows."""
    errors: Floats | None = None
    """Without a baseline: the normal range about the expected value, 2 x channels, scaled."""

    def check(self) -> None:
        require(bool(self.members) != bool(self.baseline) and self.threshold > 0, "ensemble")

    @cached_property
    def span(self) -> int:
        return max((member.scorer.span for member in self.members), default=1)

    @cached_property
    def gap(self) -> int:
        """A member's high scores at most this many rows apart belong to one event."""
        return int(np.clip(self.span // 4, 8, 32))

    @cached_property
    def detectors(self) -> tuple[str, ...]:
        """All that an event can be detected by: the members, or else the kinds of evidence."""
        if self.baseline:
            return (*NAMES, *(SEARCHES if self.searches else ()))
        return tuple(member.name for member in self.members)

    def scores_by_name(self, scores: Floats) -> dict[str, float]:
        """From one score for each of `detectors`, or the first few, the highest by name."""
        named: dict[str, float] = {}
        for name, score in zip(self.detectors, np.nan_to_num(scores).tolist(), strict=False):
            named[name] = max(score, named.get(name, score))
        return named
