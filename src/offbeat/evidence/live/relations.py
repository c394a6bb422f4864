"""How far each channel of a stream's newest rows is from what the others say of it."""

import numpy as np

from offbeat.baseline import lookup
from offbeat.evidence.live.curves import FARTHEST, bounded, charted_of
from offbeat.kernel import Record, kernel
from offbeat.series import Floats


@kernel
def _left_by_driver(known: Record, inputs: Floats, row: int) -> float:
    own = inputs[:, known.driven, row]
    away = own[lookup.VALUE] - own[lookup.CENTRE]
    away -= min(max(away, -own[lookup.BELOW]), own[lookup.ABOVE])
    return away / max(known.driven_size * own[lookup.NOISE_FACTOR], own[lookup.LEAST_NOISE])


@kernel
def relate(
    inputs: Floats, known: np.ndarray, memories: np.ndarray, regression: Floats, out: Floats
) -> None:
    """Fill `out`, 2 x rows x channels: what the others leave of each channel, in sigmas, and its
    recent size as a share of the largest. Each row of `regression` ends with its constant.
    """
    channels, group = len(known), regression.shape[1] - 1
    charted = np.empty(channels, np.float32)
    for channel in range(channels):
        charted[channel] = memories[channel].charted
    for row in range(inputs.shape[2]):
        for channel in range(channels):
            series = known[channel].series
            if series >= 0 and abs(inputs[lookup.VALUE, series, row]) < np.inf:
                charted[channel] = charted_of(known[channel], inputs[lookup.READING, series, row])
        largest = 1e-9
        for channel in range(channels):
            left, first = regression[channel, group], channel // group * group
            for other in range(first, min(first + group, channels)):
                left += regression[channel, other - first] * charted[other]
            if known[channel].driven >= 0:
                left = _left_by_driver(known[channel], inputs, row)
            out[0, row, channel] = bounded(left, FARTHEST) if left == left else 0.0
            memory = memories[channel]
            memory.related_size += (abs(out[0, row, channel]) - memory.related_size) / 3
            largest = max(largest, memory.related_size)
        for channel in range(channels):
            out[1, row, channel] = memories[channel].related_size / largest
