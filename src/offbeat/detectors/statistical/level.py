"""How far the recent mean lies from the usual level."""

from dataclasses import dataclass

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
from offbeat.detectors.moving import start_mean, wire_mean
from offbeat.quantiles import column_quantile
from offbeat.series import Floats, Ints


@dataclass(frozen=True)
class Level(Detector, tag="level"):
    """Finds values, or means of several rows, that are far from their median.

    Args:
        window: The rows in each mean. By default it is the series' natural window, so that a cycle
            averages out.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Level
        >>> values = np.random.default_rng(0).normal(size=1000)
        >>> values[700:740] += 4
        >>> result = offbeat.detect(values, method=Level(window=20))
        >>> bool(result.flags[720])
        True
    """

    name = "level"
    window: int | None = None

    def fit(self, reference: Reference) -> Fit:
        wanted = reference.rhythm.window if self.window is None else self.window
        span = window_setting("window", wanted, reference)
        calls = CallPlan()
        means = [
            wire_mean(calls, recording.values, start_mean(span, reference.channels))
            for recording in reference.recordings
        ]
        calls.run()
        scorer = LevelScorer(span, column_quantile(np.concatenate(means), 0.5))
        # One row cannot move a median, so the rows need not be held out.
        return Fit(scorer, [scorer.review(recording) for recording in reference.recordings])


@dataclass(frozen=True, eq=False)
class LevelScorer(WiredScorer, tag="level.scorer"):
    channelwise = True
    span: int
    usual: Floats

    def start(self) -> State:
        return start_mean(self.span, len(self.usual))

    def wire(self, calls: CallPlan, values: Floats, positions: Ints, state: State) -> Evidence:
        away = calls.fill(np.subtract, wire_mean(calls, values, state), self.usual[None])
        return calls.by_channel(calls.fill(np.abs, away))
