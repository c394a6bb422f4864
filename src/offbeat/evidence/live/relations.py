"""How far each channel of a stream's newest rows is from what the others say of it."""

import numpy as np

from offbeat.baseline import lookup
from offbeat.evidence.live.curves import FARTHEST, bounded, charted_of
from offbeat.kernel import Record, inlined, kernel
from offbeat.series import Floats, Singles


@inlined
def _left_by_driver(known: Record, inputs: Floats, row: int) -> float:
    own = inputs[:, known.driven, row]
    away = own[lookup.VALUE] - own[lookup.CENTRE]
    away -= min(max(away, -own[lookup.BELOW]), own[lookup.ABOVE])
    return away / max(known.driven_size * own[lookup.NOISE_FACTOR], own[lookup.LEAST_NOISE])


@inlined
def _left_by_others(regression: Floats, charted: Singles, channel: int) -> float:
    group = regression.shape[1] - 1
    left, first = regression[channel, group], channel // group * group
    for other in range(first, min(first + group, len(charted))):
        left += regression[channel, other - first] * charted[other]
    return float(left)


@kernel
def relate(
    inputs: Floats, known: np.ndarray, memories: np.ndarray, regression: Floats, out: Floats
) -> None:
    """Fill `out`, 2 x rows x channels: what the others leave of each channel, in sigmas, and its
    recent size as a share of the largest. Each row of `regression` ends with its constant.
    """
    channels, group = len(known), regression.shape[1] - 1
    charted, missing = np.empty(channels, np.float32), np.empty(channels, np.bool_)
    for channel in range(channels):
        charted[channel] = memories[channel].charted
    for row in range(inputs.shape[2]):
        for channel in range(channels):
            series = known[channel].series
            missing[channel] = series < 0 or not abs(inputs[lookup.VALUE, series, row]) < np.inf
            if not missing[channel]:
                charted[channel] = charted_of(known[channel], inputs[lookup.READING, series, row])
        filled = charted.copy() if missing.any() else charted
        for channel in range(channels):  # A stale reading would put the blame on the others.
            weight = regression[channel, channel % group]
            if missing[channel] and weight != 0:
                filled[channel] -= _left_by_others(regression, filled, channel) / weight
        largest = 1e-9
        for channel in range(channels):
            left = _left_by_others(regression, filled, channel)
            if known[channel].driven >= 0:
                left = _left_by_driver(known[channel], inputs, row)
            out[0, row, channel] = bounded(left, FARTHEST) if left == left else 0.0
            memory = memories[channel]
            memory.related_size += (abs(out[0, row, channel]) - memory.related_size) / 3
            largest = max(largest, memory.related_size)
        for channel in range(channels):
            out[1, row, channel] = memories[channel].related_size / largest
