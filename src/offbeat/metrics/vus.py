"""VUS-PR, as the TSB-AD benchmark computes it (Liu and Paparrizos, NeurIPS 2024)."""

import numpy as np
from numpy.typing import ArrayLike

from offbeat.metrics.labels import aligned, check_buffer, runs
from offbeat.series import Bools, Floats, Ints

_THRESHOLDS = 250
_DEFAULT_BUFFER = 125


def vus_buffer(values: ArrayLike) -> int:
    """The benchmark's buffer length: the lag of the first channel's highest autocorrelation peak.

    It looks at the first 20,000 rows and at lags 4 to 399, and gives 125 unless the highest peak
    lies from 6 to 303.

    Args:
        values: The series, as rows or as rows x channels.

    Example:
        >>> from offbeat import metrics
        >>> metrics.vus_buffer([row % 24 for row in range(2000)])
        24
    """
    head = np.asarray(values, float)[:20_000]
    head = head[:, 0] if head.ndim > 1 else head
    known = np.isfinite(head)
    if not known.any():
        return _DEFAULT_BUFFER
    centred = np.where(known, head - head[known].mean(), 0.0)
    size = 1 << (2 * len(centred)).bit_length()
    power = np.abs(np.fft.rfft(centred, size)) ** 2
    covariance = np.fft.irfft(power, size)[: min(401, len(centred))]
    lags = np.arange(4, len(covariance) - 1)
    peaks = lags[covariance[lags] > np.maximum(covariance[lags - 1], covariance[lags + 1])]
    best = int(peaks[covariance[peaks].argmax()]) if len(peaks) else 0
    return best if 6 <= best <= 303 else _DEFAULT_BUFFER


def vus_pr(labels: ArrayLike, scores: ArrayLike, buffer: int) -> float:
    """Range-based average precision, averaged over buffer widths from 0 to `buffer`.

    At width w, an unlabelled row d <= w/2 rows from a labelled run earns sqrt(1 - d/w), and a row
    that two runs reach earns 1. Rows are counted by distance and threshold once, so that each
    width costs a small matrix product instead of a pass over the series.

    Args:
        labels: For each row, 0 if it is normal and any other number if it is an anomaly.
        scores: For each row, a number that is higher where the row is stranger.
        buffer: The widest buffer in rows, usually from `vus_buffer`.

    Example:
        >>> from offbeat import metrics
        >>> labels = [0] * 50 + [1] * 10 + [0] * 40
        >>> round(metrics.vus_pr(labels, scores=labels, buffer=4), 3)
        1.0
    """
    marked, values = aligned(labels, scores)
    check_buffer(buffer)
    if not marked.any():
        return np.nan
    starts, stops = runs(marked)
    ordered = np.sort(values)
    thresholds = ordered[::-1][np.linspace(0, len(values) - 1, _THRESHOLDS).astype(int)]
    flagged = len(values) - np.searchsorted(ordered, thresholds)

    def levels(rows: Ints | Bools) -> Ints:
        """The number of the first threshold that flags each of `rows`."""
        return np.searchsorted(-thresholds, -values[rows])

    def tally(found: Ints) -> Ints:
        return np.bincount(found, minlength=_THRESHOLDS)

    reach = buffer // 2
    rows, nearest, second = _neighbours(marked, starts, stops, reach)
    level = levels(rows)
    shared = np.searchsorted(second, np.arange(reach + 2))
    cells = np.bincount(nearest * _THRESHOLDS + level, minlength=(reach + 1) * _THRESHOLDS)
    partial = cells.reshape(-1, _THRESHOLDS).astype(float)
    whole = np.zeros(_THRESHOLDS)

    inside = levels(marked)
    labelled_hits = tally(inside).cumsum()
    lengths = stops - starts
    first_hit = np.minimum.reduceat(inside, lengths.cumsum() - lengths)
    gaps = np.r_[np.inf, starts[1:] - stops[:-1]]

    total = 0.0
    for half in range(reach + 1):
        promoted = slice(shared[half], shared[half + 1])
        np.subtract.at(partial, (nearest[promoted], level[promoted]), 1)
        whole += tally(level[promoted])
        for edge in (starts - half, stops - 1 + half):
            first_hit = np.minimum(first_hit, levels(edge.clip(0, len(values) - 1)))
        # Runs whose buffers overlap count as one range.
        ranges = np.minimum.reduceat(first_hit, np.flatnonzero(gaps >= 2 * half))
        found = tally(ranges).cumsum() / len(ranges)
        for width in range(2 * half, min(2 * half + 1, buffer) + 1):
            credit = np.sqrt(1 - np.arange(half + 1) / max(width, 1))
            earned: Floats = (credit @ partial[: half + 1] + whole).cumsum()
            hits = labelled_hits + earned
            recall = np.minimum(hits / (len(inside) + earned / 2), 1) * found
            total += np.diff(recall, prepend=0) @ (hits / flagged)
    return float(total / (buffer + 1))


def _neighbours(marked: Bools, starts: Ints, stops: Ints, reach: int) -> tuple[Ints, Ints, Ints]:
    """Unlabelled rows within `reach` of a run, and how far off their two nearest runs are.

    They come in order of the second distance.
    """
    far = len(marked) + reach + 1
    lasts, firsts = np.r_[-far, -far, stops - 1], np.r_[starts, 2 * far, 2 * far]
    rows = np.flatnonzero(~marked)
    following = np.searchsorted(starts, rows)
    behind, ahead = rows - lasts[following + 1], firsts[following] - rows
    near = np.minimum(behind, ahead) <= reach
    rows, following, behind, ahead = rows[near], following[near], behind[near], ahead[near]
    beyond = np.minimum(rows - lasts[following], firsts[following + 1] - rows)
    second = np.minimum(np.maximum(behind, ahead), beyond)
    order = np.argsort(second)
    return rows[order], np.minimum(behind, ahead)[order], second[order]
