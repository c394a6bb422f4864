"""The outline of an event in its stored samples, and whether another event stays within it."""

from functools import partial
from typing import NamedTuple, Self

import numpy as np

from offbeat.monitor.store.blocks import StoredSample, sample_table
from offbeat.series import Floats

MARGIN = 1.25
"""A repeat may be this much larger than the event that was judged."""
_LONGER = 1.5
_SPARE_ROWS = 3
_CLOSING_ROWS = 24
"""An event may stay open for this long after its fault."""
_LEAST_LIKENESS = 0.8
_PROFILE_ROWS = 256


class Departures(NamedTuple):
    """Each array is samples x channels, and 0 where it is not known."""

    residuals: Floats
    """Observed less expected."""
    normal: Floats
    """Half the width of the normal range."""

    @classmethod
    def of(cls, samples: list[StoredSample]) -> Self:
        channels = len(samples[-1]["observed"]) // 8
        table = partial(sample_table, samples)
        with np.errstate(all="ignore"):
            residuals = table("observed", channels) - table("expected", channels)
            lower, upper = np.hsplit(table("band", 2 * channels), 2)
            arrays = residuals, (upper - lower) / 2
        return cls(*(np.clip(np.nan_to_num(array), -1e150, 1e150) for array in arrays))

    def multiples(self) -> Floats:
        """For each sample, its largest departure in half widths of the normal range."""
        ratios = np.abs(self.residuals) / np.where(self.normal > 0, self.normal, np.inf)
        return np.asarray(ratios.max(axis=1))


class EventPattern(NamedTuple):
    kind: str
    rows: int
    rise: list[float]
    fall: list[float]
    """Each channel's largest departure in that direction."""
    noise: list[float]
    """Each channel's largest departure that is still nothing."""
    outlying_rows: int
    channel: int
    profile: list[float]
    """The residuals of `channel`, the most involved, from where they first are large."""

    @classmethod
    def of(cls, kind: str, rows: int, departures: Departures) -> Self:
        residuals, normal = departures
        size = np.abs(residuals)
        # Twice the normal range is about five deviations. Older samples were stored without one.
        noise = np.where(normal.any(axis=0), 2 * normal.max(axis=0), size.max(axis=0) / 4)
        channel = int(np.argmax(size.max(axis=0) / np.maximum(noise, 1e-150)))
        onset = int(np.argmax(size[:, channel] >= size[:, channel].max() / 2))
        return cls(
            kind,
            rows,
            residuals.max(axis=0).clip(0).tolist(),
            (-residuals).max(axis=0).clip(0).tolist(),
            noise.tolist(),
            int((size > noise).any(axis=1).sum()),
            channel,
            residuals[onset : onset + _PROFILE_ROWS, channel].tolist(),
        )

    def covers(self, other: Self, is_over: bool) -> bool:
        """Whether `other` is no larger, no longer and, once that can be told, no different."""
        if len(other.rise) != len(self.rise) or (
            (self.kind == "missing data") != (other.kind == "missing data")
        ):
            return False
        limits = np.maximum(MARGIN * np.array([self.rise, self.fall]), self.noise)
        if (
            (np.array([other.rise, other.fall]) > limits + np.array(self.noise) / 4).any()
            or other.outlying_rows > _LONGER * self.outlying_rows + _SPARE_ROWS
            or other.rows > _LONGER * self.rows + _CLOSING_ROWS
        ):
            return False
        # An open event's kind and shape are still changing.
        return not is_over or self._is_like(other)

    def _is_like(self, other: Self) -> bool:
        if self.kind == other.kind and self.kind not in ("spike", "dip", "level shift"):
            return True
        ours, theirs = np.array(self.profile), np.array(other.profile)
        shared = min(len(ours), len(theirs))
        overlap = ours[:shared] @ theirs[:shared]
        if self.kind == other.kind:
            return self.channel == other.channel and bool(overlap > 0)
        scale = np.linalg.norm(ours) * np.linalg.norm(theirs)
        return self.channel == other.channel and bool(overlap > _LEAST_LIKENESS * scale)
