"""Statistics of the rows about each row. Near the ends, the window is cut short."""

import numpy as np

from offbeat.kernel import kernel
from offbeat.series import Floats

_MOST_SORTED = 17
"""A wider window is taken at a stride."""


def sliding_mean(values: Floats, reach: int) -> Floats:
    """Of each row and the `reach` on either side."""
    out = np.empty(len(values))
    _sliding_mean(np.ascontiguousarray(values, float), reach, out)
    return out


def sliding_median(values: Floats, reach: int) -> Floats:
    return sliding_quantile(values, reach, 0.5)


def sliding_quantile(values: Floats, reach: int, share: float) -> Floats:
    """Exact for a narrow window. A wide one takes the quantile of its blocks' quantiles."""
    values, stride = np.ascontiguousarray(values, float), -(-(2 * reach + 1) // _MOST_SORTED)
    if stride > 1 and len(values) >= 2 * stride:
        starts = np.append(np.arange(0, len(values) - stride, stride), len(values) - stride)
        blocks = np.sort(values[starts[:, None] + np.arange(stride)], axis=1)
        place = share * (stride - 1)
        levels = (blocks[:, int(place)] + blocks[:, int(np.ceil(place))]) / 2
        levels = sliding_quantile(levels, reach // stride, share)
        return np.interp(np.arange(len(values)), starts + (stride - 1) / 2, levels)
    out = np.empty(len(values))
    _sliding_quantile(values, reach, share, out)
    return out


@kernel
def _sliding_mean(values: Floats, reach: int, out: Floats) -> None:
    total, count = 0.0, 0
    for row in range(-reach, len(values)):
        if row + reach < len(values):
            total, count = total + values[row + reach], count + 1
        if row > reach:
            total, count = total - values[row - reach - 1], count - 1
        if row >= 0:
            out[row] = total / count


@kernel
def _sliding_quantile(values: Floats, reach: int, share: float, out: Floats) -> None:
    ordered, count = np.full(2 * reach + 3, np.inf), 0
    for row in range(-reach, len(values)):
        # Both passes go through the whole window, since a search would mispredict its branches.
        if row > reach:
            gone, count = values[row - reach - 1], count - 1
            for place in range(count + 1):
                ordered[place] = ordered[place] if ordered[place] < gone else ordered[place + 1]
        if row + reach < len(values):
            new, count = values[row + reach], count + 1
            for place in range(count):
                ordered[place], new = min(ordered[place], new), max(ordered[place], new)
        if row >= 0:
            middle = share * (count - 1)
            out[row] = (ordered[int(middle)] + ordered[int(np.ceil(middle))]) / 2
