"""Statistics of the rows about each row. Near the ends, the window is cut short."""

import numpy as np

from offbeat.kernel import borrowing_kernel
from offbeat.series import Floats

_MOST_SORTED = 17
"""A wider window is taken at a stride."""


def sliding_mean(values: Floats, reach: int) -> Floats:
    """Of each row and the `reach` on either side."""
    totals, rows = np.cumsum(values, dtype=float), np.arange(len(values))
    padded = np.concatenate((np.zeros(reach + 1), totals, totals[-1:].repeat(reach)))
    counts = 1 + np.minimum(rows, reach) + np.minimum(rows[::-1], reach)
    return (padded[2 * reach + 1 :] - padded[: len(values)]) / counts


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
    _sliding_quantile(values, reach, share, np.full(2 * reach + 3, np.inf), out)
    return out


@borrowing_kernel
def _sliding_quantile(
    values: Floats, reach: int, share: float, ordered: Floats, out: Floats
) -> None:
    count = 0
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
