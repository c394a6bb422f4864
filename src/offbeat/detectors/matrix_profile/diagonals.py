"""The exact matrix profile, by walking the diagonals of the distance matrix.

Along a diagonal, the covariance of two windows follows from the last in two multiplications. A
band of neighbouring diagonals is updated together, which vectorises and stays in the cache.
"""

from typing import NamedTuple

import numpy as np

from offbeat.kernel import reordering_kernel
from offbeat.progress import advance
from offbeat.series import Floats
from offbeat.threads import in_threads, thread_count
from offbeat.vectors import greater

_BAND = 512
_NONE = -1e3
_ROUNDS = 16


class Windows(NamedTuple):
    """What the walk needs to know of each window of a signal."""

    values: Floats
    means: Floats
    half_steps: Floats
    swings: Floats
    """With `half_steps`, the terms that move a covariance on to this window from the last."""
    inverse_norms: Floats
    """0 for a window that is flat or has a hole."""
    handicaps: Floats
    """Added to its correlations: 0.5 if it is flat, and far less than any with a hole."""


def describe_windows(signal: Floats, length: int) -> Windows:
    values = np.where(np.isfinite(signal), signal, 0.0)
    count = len(values) - length + 1
    means, squares = np.empty((2, count))
    _moments(values, length, means, squares)
    holes = np.concatenate(([0], np.cumsum(~np.isfinite(signal))))
    changes = np.concatenate(([0], np.cumsum(values[1:] != values[:-1])))
    whole = holes[length:] == holes[:count]
    flat = (changes[length - 1 :] == changes[:count]) | (squares <= 0)
    entering, leaving = values[length:], values[: count - 1]
    return Windows(
        values,
        means,
        np.concatenate(([0.0], (entering - leaving) / 2)),
        np.concatenate(([0.0], entering - means[1:] + leaving - means[:-1])),
        np.where(whole & ~flat, 1 / np.sqrt(np.where(flat, 1.0, squares)), 0.0),
        np.where(whole, np.where(flat, 0.5, 0.0), _NONE),
    )


@reordering_kernel
def _moments(values: Floats, length: int, means: Floats, squares: Floats) -> None:
    for start in range(len(means)):
        window = values[start : start + length]
        total = spread = 0.0
        for row in range(length):
            total += window[row]
        for row in range(length):
            spread += (window[row] - total / length) ** 2
        means[start], squares[start] = total / length, spread


@reordering_kernel
def _walk(a: Windows, b: Windows, low: int, high: int, best_a: Floats, best_b: Floats) -> None:
    """Compare each window i of `a` with the windows i + low to i + high - 1 of `b`."""
    length = len(a.values) - len(a.means) + 1
    covariances = np.zeros(high - low)
    start = max(0, 1 - high)
    for i in range(start, min(len(a.means), len(b.means) - low)):
        first, stop = max(i + low, 0), min(i + high, len(b.means))
        half_step, swing = a.half_steps[i], a.swings[i]
        band = covariances[first - i - low : stop - i - low]
        half_steps, swings = b.half_steps[first:stop], b.swings[first:stop]
        # A diagonal starts with a direct sum, less the step that the loop below will add.
        for k in range(len(band) if i == 0 else int(first == 0)):
            mine, theirs = a.values[i : i + length], b.values[first + k : first + k + length]
            my_mean, their_mean, total = a.means[i], b.means[first + k], 0.0
            for row in range(length):
                total += (mine[row] - my_mean) * (theirs[row] - their_mean)
            band[k] = total - half_step * swings[k] - swing * half_steps[k]
        inverse_norms, handicaps = b.inverse_norms[first:stop], b.handicaps[first:stop]
        inverse_norm, handicap = a.inverse_norms[i], a.handicaps[i]
        theirs, best = best_b[first:stop], best_a[i]
        for k in range(len(band)):
            covariance = band[k] + half_step * swings[k] + swing * half_steps[k]
            band[k] = covariance
            correlation = covariance * inverse_norms[k] * inverse_norm
            best = greater(best, correlation + handicaps[k])
            theirs[k] = greater(theirs[k], correlation + handicap)
        best_a[i] = best


def matrix_profile(signal: Floats, length: int, reference: Floats | None = None) -> Floats:
    """The z-normalised distance from each window of `signal` to its nearest neighbour.

    Neighbours come from `reference`, or else from `signal` itself, more than a quarter of `length`
    away. Two flat windows are 0 apart, and a flat window is sqrt(length) from any other. A window
    with a hole, or with no neighbour, gets infinity.
    """
    mine = describe_windows(signal, length)
    if reference is None:
        return distances(mine, mine, 1 + -(-length // 4))
    return distances(mine, describe_windows(reference, length))


def distances(mine: Windows, theirs: Windows, nearest: int | None = None) -> Floats:
    """With `nearest`, the two are the same, and only diagonals from that one on are walked."""
    count, length = len(mine.means), len(mine.values) - len(mine.means) + 1
    bands = range(1 - count if nearest is None else nearest, len(theirs.means), _BAND)
    threads = thread_count() if count * len(theirs.means) > 1 << 22 else 1
    bests = [(np.full(count, _NONE), np.full(len(theirs.means), _NONE)) for _ in range(threads)]
    for turn in range(_ROUNDS):
        share = bands[turn::_ROUNDS]

        def work(thread: int, share: range = share) -> None:
            for low in share[thread::threads]:
                _walk(mine, theirs, low, low + _BAND, *bests[thread])

        in_threads(work, range(threads))
        if threads > 1:
            advance("Comparing windows", turn + 1, _ROUNDS)
    best = np.max([side for pair in bests for side in pair[: 1 if nearest is None else 2]], axis=0)
    best = np.where(mine.handicaps > 0, best + 0.5, best)
    found = (best > _NONE / 2) & (mine.handicaps > _NONE)
    return np.where(found, np.sqrt(2 * length * (1 - np.minimum(best, 1.0))), np.inf)
