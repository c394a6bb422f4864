"""How long a value has stayed exactly the same, against how long it usually does."""

from dataclasses import dataclass

import numpy as np

from offbeat.detectors.call_plan import CallPlan, WiredScorer
from offbeat.detectors.contract import (
    Detector,
    Evidence,
    Fit,
    Reference,
    State,
    whole_setting,
)
from offbeat.kernel import kernel
from offbeat.series import Floats, Ints
from offbeat.stored import require

_FEWEST_CHANGES = 12


@dataclass(frozen=True)
class Flatline(Detector, tag="flatline"):
    """Finds a stuck sensor: a value that repeats several times as long as any usually does.

    A channel that seldom changes is never stuck.

    Args:
        window: The fewest rows for which the value must repeat.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Flatline
        >>> values = np.random.default_rng(0).normal(size=1000)
        >>> values[700:760] = values[700]
        >>> result = offbeat.detect(values, method=Flatline(window=10))
        >>> bool(result.flags[740])
        True
    """

    name = "flatline"
    window: int = 8

    def fit(self, reference: Reference) -> Fit:
        least = whole_setting("window", self.window, 2)
        usual = np.array([_usual_run(column) for column in reference.values.T])
        scorer = FlatlineScorer(np.maximum(4 * usual, least))
        return Fit(scorer, [scorer.review(recording) for recording in reference.recordings])


def _usual_run(column: Floats) -> float:
    """A long but ordinary run of equal values: the few longest may be the faults themselves."""
    known = column[np.isfinite(column)]
    runs = np.sort(np.diff(np.flatnonzero(np.concatenate(([True], np.diff(known) != 0, [True])))))
    if len(runs) < _FEWEST_CHANGES:
        return 1e18
    return float(runs[-4 - len(runs) // 2000])


@dataclass(frozen=True, eq=False)
class FlatlineScorer(WiredScorer, tag="flatline.scorer"):
    channelwise = True
    least_unit = 0.5
    span = 1
    patience: Floats
    """For each channel, the run of equal values that starts to count."""

    def check(self) -> None:
        require(self.patience.ndim == 1, "patience")

    def start(self) -> State:
        return {"run": np.zeros((len(self.patience), 2))}

    def wire(self, calls: CallPlan, values: Floats, positions: Ints, state: State) -> Evidence:
        return calls.by_channel(calls.fill(_stuck, values, self.patience, state["run"]))


@kernel
def _stuck(values: Floats, patience: Floats, run: Floats, scores: Floats) -> None:
    for channel in range(values.shape[1]):
        held, length = run[channel, 0], run[channel, 1]
        for row in range(len(values)):
            value = values[row, channel]
            if value == value:
                length = length + 1 if value == held else 1.0
                held = value
            overdue = length / patience[channel]
            scores[row, channel] = 0.0 if overdue < 1 else 8.0 - 4.0 / overdue
        run[channel, 0], run[channel, 1] = held, length
