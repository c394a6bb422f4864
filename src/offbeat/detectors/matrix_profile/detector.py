"""The matrix profile (Welberg, 3.4.2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from offbeat.detectors.contract import (
    Detector,
    Evidence,
    Fit,
    Reference,
    Scorer,
    State,
    by_channel,
    window_setting,
    with_history,
)
from offbeat.detectors.matrix_profile.diagonals import Windows, describe_windows, distances
from offbeat.series import Floats, Ints
from offbeat.stored import require


@dataclass(frozen=True)
class MatrixProfile(Detector, tag="matrix-profile"):
    """Scores the exact z-normalised distance from each window to the nearest in training.

    The time grows with the rows times the training rows. `NearestWindow` takes linear time.

    Args:
        window: The rows in a window. By default it follows the main period.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import MatrixProfile
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> values[1500:1550] *= -1
        >>> result = offbeat.detect(values, 1000, method=MatrixProfile(window=50))
        >>> bool(result.flags[1500:1550].any())
        True
    """

    name = "matrix-profile"
    most_rows = 1 << 18
    window: int | None = None

    def fit(self, reference: Reference) -> Fit:
        wanted = max(reference.rhythm.window, 4) if self.window is None else self.window
        span = window_setting("window", wanted, reference, 3)
        scorer = _MatrixProfileScorer(span, reference.columns)
        # A window's neighbours may not overlap it, or a long fault would vouch for itself.
        profiles = _by_last_row([distances(own, own, span) for own in scorer.windows])
        scores = np.concatenate((np.full((span - 1, reference.channels), np.nan), profiles))
        starts = np.cumsum([len(recording.values) + 1 for recording in reference.recordings])
        return Fit(scorer, [by_channel(part[:-1]) for part in np.split(scores, starts)[:-1]])


def _by_last_row(profiles: list[Floats]) -> Floats:
    scores = np.column_stack(profiles)
    return np.where(np.isfinite(scores), scores, np.nan)


@dataclass(frozen=True, eq=False)
class _MatrixProfileScorer(Scorer, tag="matrix-profile.scorer"):
    channelwise = True
    least_unit = 0.02
    span: int
    columns: Floats
    """The training data, channels x rows."""

    def check(self) -> None:
        require(self.columns.ndim == 2 and 2 < self.span <= self.columns.shape[1], "window")

    @cached_property
    def windows(self) -> list[Windows]:
        return [describe_windows(column, self.span) for column in self.columns]

    def start(self) -> State:
        return {"history": np.full((self.span - 1, len(self.columns)), np.nan)}

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        columns = zip(with_history(values, state).T, self.windows, strict=True)
        profiles = [distances(describe_windows(new, self.span), old) for new, old in columns]
        return by_channel(_by_last_row(profiles))
