"""A moving mean that gives the same answer however its input is cut into chunks."""

import numpy as np

from offbeat.detectors.call_plan import CallPlan
from offbeat.detectors.contract import State
from offbeat.kernel import kernel
from offbeat.series import Floats

LONGEST_SPAN = 1 << 22


def start_mean(span: int, channels: int) -> State:
    """`ring` holds the last rows. `tally` holds each channel's sum, count and place in the ring."""
    return {"ring": np.full((channels, span), np.nan), "tally": np.zeros((channels, 3))}


def wire_mean(calls: CallPlan, values: Floats, state: State) -> Floats:
    """The mean of the last rows, for each channel. NaN until there are enough.

    A missing row gets NaN. Later means use the row one span before it, which in a window of one
    period has the same phase, so that a gap does not bias the mean.
    """
    if state["ring"].shape[1] == 1:
        return values
    return calls.fill(_moving_mean, values, state["ring"], state["tally"])


@kernel
def _moving_mean(values: Floats, ring: Floats, tally: Floats, means: Floats) -> None:
    span = ring.shape[1]
    enough = span - span // 64
    for channel in range(values.shape[1]):
        total, count = tally[channel, 0], tally[channel, 1]
        place = int(tally[channel, 2]) % span
        for row in range(values.shape[0]):
            new, old = values[row, channel], ring[channel, place]
            if new == new:
                ring[channel, place] = new
                total += new - old if old == old else new
                count += old != old
            place += 1
            if place == span:  # Sum afresh once a lap, so that rounding never builds up.
                place, total = 0, 0.0
                for kept in range(span):
                    if ring[channel, kept] == ring[channel, kept]:
                        total += ring[channel, kept]
            means[row, channel] = total / count if new == new and count >= enough else np.nan
        tally[channel, 0], tally[channel, 1], tally[channel, 2] = total, count, place
