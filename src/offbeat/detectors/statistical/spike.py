"""How far a value lies from the median of the few before it."""

from dataclasses import dataclass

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
from offbeat.kernel import kernel
from offbeat.series import Floats, Ints
from offbeat.stored import require


@dataclass(frozen=True)
class Spike(Detector, tag="spike"):
    """Finds rows that leave the median of the rows before them.

    Args:
        window: The earlier rows in that median.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Spike
        >>> values = np.random.default_rng(0).normal(size=1000)
        >>> values[700] = 15
        >>> result = offbeat.detect(values, method=Spike(window=9))
        >>> bool(result.flags[700])
        True
    """

    name = "spike"
    window: int = 5

    def fit(self, reference: Reference) -> Fit:
        scorer = SpikeScorer(window_setting("window", self.window, reference), reference.channels)
        return Fit(scorer, [scorer.review(recording) for recording in reference.recordings])


@dataclass(frozen=True, eq=False)
class SpikeScorer(Scorer, tag="spike.scorer"):
    channelwise = True
    span = 1
    window: int
    channels: int

    def check(self) -> None:
        require(self.window > 0 and 0 < self.window * self.channels < 1 << 24, "window")

    def start(self) -> State:
        return {"history": np.full((self.window, self.channels), np.nan)}

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        expected = np.empty(values.shape)
        _trailing_median(with_history(values, state), np.empty(self.window), expected)
        return by_channel(np.abs(values - expected), expected)


@kernel
def _trailing_median(joined: Floats, ordered: Floats, medians: Floats) -> None:
    window = len(ordered)
    for channel in range(medians.shape[1]):
        for row in range(len(medians)):
            known = 0
            for earlier in range(row, row + window):
                value = joined[earlier, channel]
                if value == value:
                    place = known
                    while place > 0 and ordered[place - 1] > value:
                        ordered[place] = ordered[place - 1]
                        place -= 1
                    ordered[place] = value
                    known += 1
            medians[row, channel] = np.nan
            newest = joined[row + window - 1, channel]
            if 2 * known > window and newest == newest:
                medians[row, channel] = (ordered[known // 2] + ordered[(known - 1) // 2]) / 2
