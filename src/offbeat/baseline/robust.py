"""Statistics that a few faults do not move. None of them takes NaN."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from offbeat.series import Floats, Ints

_MOST_VALUES = 4096
_MAD_TO_SIGMA = 1.4826


def sample(values: Floats, most: int = _MOST_VALUES) -> Floats:
    """At most `most` of `values`, at golden-ratio steps so that no period aliases with them."""
    if len(values) <= most:
        return values
    return values[(_golden_steps(most) * len(values)).astype(np.int64)]


@cache
def _golden_steps(count: int) -> Floats:
    return np.asarray(np.arange(count) * 0.6180339887498949 % 1, float)


def median(values: Floats) -> float:
    ordered = np.sort(sample(values))
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def quantiles(values: Floats, *shares: float) -> list[float]:
    """The nearest order statistics."""
    ordered = np.sort(sample(values))
    return [float(ordered[round(share * (len(ordered) - 1))]) for share in shares]


def spread(deviations: Floats, least: float = 0.0) -> float:
    """The standard deviation about 0, without the values that lie far out."""
    sizes = np.sort(np.abs(sample(deviations)))
    if not len(sizes):
        return least
    rough = max(_MAD_TO_SIGMA * sizes[len(sizes) // 2], 0.7 * sizes[len(sizes) * 3 // 4], least)
    kept = sizes[: np.searchsorted(sizes, (3.5 + 20 / len(sizes)) * rough, "right")]
    if len(kept) and kept[-1] > 1e150:  # Their squares would overflow.
        return max(float(kept[-1] * np.sqrt(np.mean((kept / kept[-1]) ** 2))), least)
    return max(float(np.sqrt(kept @ kept / len(kept))), least)


def running_median(values: Floats, reach: int) -> Floats:
    """The median of each value and the `reach` on either side. The ends follow Tukey's rule."""
    reach = min(reach, (len(values) - 1) // 3)
    if reach < 1:
        return values
    inner = np.sort(sliding_window_view(values, 2 * reach + 1), axis=1)[:, reach]
    beyond = 1.5 * np.arange(1, reach + 1) / reach

    def end(outer: Floats, last: float, earlier: float) -> Floats:
        carried = last + beyond * (last - earlier)
        return np.clip(outer, np.minimum(last, carried), np.maximum(last, carried))

    head = end(values[:reach][::-1], inner[0], inner[reach])[::-1]
    return np.concatenate((head, inner, end(values[-reach:], inner[-1], inner[-1 - reach])))


def block_table(values: Floats, blocks: int) -> tuple[Floats, Ints]:
    """`values` cut into `blocks` rows of equal width, thinned if wide, and each block's middle."""
    width = len(values) // blocks
    starts = np.arange(blocks) * len(values) // blocks
    within = sample(np.arange(width, dtype=float), 128).astype(np.int64)
    return values[starts[:, None] + within], starts + width // 2


def row_medians(table: Floats) -> Floats:
    ordered = np.sort(table, axis=1)
    return (ordered[:, table.shape[1] // 2] + ordered[:, (table.shape[1] - 1) // 2]) / 2


def slow_level(values: Floats) -> Floats:
    """A level that follows a wander and a lasting step, but no fault under a tenth of the rows."""
    table, middles = block_table(values, min(len(values), 64))
    return np.interp(np.arange(len(values)), middles, running_median(row_medians(table), 7))


def group_medians(values: Floats, groups: Ints, count: int) -> tuple[Floats, Ints]:
    """The median of each of `count` groups, NaN for an empty one, and their sizes."""
    order = np.argsort(values)
    order = order[np.argsort(groups[order].astype(np.min_scalar_type(count)), kind="stable")]
    sizes = np.bincount(groups, minlength=count)
    starts = np.cumsum(sizes) - sizes
    low, high = (values[order.take(starts + (sizes - k) // 2, mode="clip")] for k in (1, 0))
    return np.where(sizes > 0, (low + high) / 2, np.nan), sizes


def run_lengths(values: np.ndarray) -> tuple[Ints, Ints]:
    """The first row and the length of each run of equal values."""
    starts = np.flatnonzero(np.concatenate(([True], values[1:] != values[:-1])))
    return starts, np.diff(starts, append=len(values))


def longest_stay(stays: Ints) -> float:
    """Far out in a log-normal distribution of the stays."""
    if len(stays) < 6:
        return 10.0 * float(stays.max(initial=1))
    middle, high = quantiles(stays.astype(float), 0.5, 0.85)
    return high * max((high / middle) ** (3.5 + 20 / len(stays)), 2 + 10 / len(stays))
