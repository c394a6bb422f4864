"""How far values lie from what is usual at their place in the cycle."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from offbeat.detectors.call_plan import CallPlan, WiredScorer
from offbeat.detectors.contract import (
    Detector,
    Evidence,
    Fit,
    Reference,
    State,
    window_setting,
)
from offbeat.detectors.folds import cross_fit
from offbeat.detectors.moving import start_mean, wire_mean
from offbeat.detectors.setting_checks import number_setting
from offbeat.errors import UnsuitableError
from offbeat.periodicity.profile import Profile, learn_profile
from offbeat.series import Floats, Ints


@dataclass(frozen=True)
class Seasonal(Detector, tag="seasonal"):
    """Compares each value with the median at the same phase of its cycle.

    Args:
        window: The rows over which the difference is averaged. More see smaller, longer faults.
        period: In rows. By default every period that keeps time is used, such as the day and the
            week.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Seasonal
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> values[1512] = 0
        >>> result = offbeat.detect(values, method=Seasonal(period=50))
        >>> bool(result.flags[1512])
        True
    """

    name = "seasonal"
    window: int = 1
    period: float | None = None

    def fit(self, reference: Reference) -> Fit:
        span = window_setting("window", self.window, reference)
        periods = reference.rhythm.steady or reference.rhythm.periods[:1]
        if self.period is not None:
            periods = (number_setting("period", self.period, 2, reference.rows // 2),)
        if not periods:
            raise UnsuitableError(
                "The method 'seasonal' found no period in this data. "
                "Give at least three cycles, set period, or use 'auto'."
            )
        return cross_fit(partial(_learn, span, periods), reference, folds=8)


def _learn(span: int, periods: tuple[float, ...], reference: Reference) -> "SeasonalScorer":
    positions = np.concatenate([recording.positions for recording in reference.recordings])
    return SeasonalScorer(span, learn_profile(reference.values, positions, periods))


@dataclass(frozen=True, eq=False)
class SeasonalScorer(WiredScorer, tag="seasonal.scorer"):
    channelwise = True
    span: int
    profile: Profile

    def start(self) -> State:
        return start_mean(self.span, self.profile.channels)

    def first_position(self, values: Floats) -> int:
        return self.profile.best_shift(values)

    def wire(self, calls: CallPlan, values: Floats, positions: Ints, state: State) -> Evidence:
        expected = np.empty((len(values), self.profile.channels))
        for call in self.profile.lookups(positions, expected):
            calls.call(*call)
        away = wire_mean(calls, calls.fill(np.subtract, values, expected), state)
        return calls.by_channel(calls.fill(np.abs, away), expected)
