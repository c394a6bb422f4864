"""How unusual each stretch of a whole file is, at several lengths and in several respects.

What happens once in a file is stranger than what its training rows merely lacked, so most searches
use the whole file, less the windows that overlap the one in question.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from offbeat.baseline.robust import quantiles
from offbeat.detectors.nearest_window.search import (
    CENTRED,
    POINTS,
    distances,
    library_of,
    shrink,
    spread_picks,
)
from offbeat.detectors.nearest_window.statistics import describe, standardised
from offbeat.kernel import in_threads
from offbeat.parameters import Parameters
from offbeat.series import Floats, Ints

SEARCHES = ("window statistics", "training statistics", "window shape", "centred window")
_NEIGHBOURS = 3
_SEARCHES_IN_WINDOW = 8
_LEAST_STRIDE = 4
_WITHOUT_CYCLE = 64
_FEWEST_WINDOWS = 6
_THREADS_FROM = 8192


class _Column(NamedTuple):
    values: Floats
    """With straight lines across its holes."""
    holes: Ints
    """The missing rows before each row. A break between two runs counts as very many."""
    trained: int
    noise: float
    references: int


def window_lengths(cycle: int | None, rows: int, parameters: Parameters) -> list[int]:
    cycle = max(cycle, 8) if cycle and cycle <= parameters.longest_cycle else _WITHOUT_CYCLE
    lengths = dict.fromkeys((*parameters.window_lengths, cycle, 2 * cycle))
    return [length for length in lengths if _FEWEST_WINDOWS * length <= rows]


def unusual_windows(
    values: Floats,
    breaks: Ints,
    trained: int,
    lengths: list[int],
    references: int,
    parameters: Parameters,
) -> Floats:
    """SEARCHES x rows, for one channel. Each curve is standardised over the file.

    `breaks` are the rows that start a new run, and the first `trained` rows were learned from.
    """
    rows, missing = len(values), np.isnan(values)
    curves = np.zeros((len(SEARCHES), rows))
    known = np.flatnonzero(~missing)
    if len(known) < 2 or not lengths or np.ptp(values[known]) == 0:
        return curves
    filled = np.interp(np.arange(rows), known, values[known]) if len(known) < rows else values
    holes = missing.astype(np.int64)
    holes[breaks] = rows
    noise = max(float(np.abs(np.diff(filled[: max(trained, 2)])).mean()), 0.05)
    column = _Column(
        np.ascontiguousarray(np.clip(filled, -1e3, 1e3)),
        np.append(0, np.cumsum(holes)),
        trained,
        noise,
        references,
    )
    search = partial(_curves, column, parameters)
    found = in_threads(search, lengths) if rows >= _THREADS_FROM else list(map(search, lengths))
    for index, curve in enumerate(curves):
        if own := [by_search[index] for by_search in found if index in by_search]:
            curve[:] = (np.max(own, 0) + np.mean(own, 0)) / 2
    if trained >= rows:  # Then the training rows are the file.
        curves[1] = curves[0]
    return curves * np.array(parameters.search_weights)[:, None]


def _curves(column: _Column, parameters: Parameters, length: int) -> dict[int, Floats]:
    stride = max(_LEAST_STRIDE, length // _SEARCHES_IN_WINDOW)
    rows = len(column.values)
    ends = np.append(np.arange(length - 1, rows - 1, stride), rows - 1)
    whole = _whole(column, ends, length)
    curves = {}
    for index, found in _searches(column, ends, length):
        curve = _spread(np.where(whole, found, np.nan), -(-length // stride))
        known = np.flatnonzero(curve == curve)
        if len(known) > _FEWEST_WINDOWS:
            centre, high = quantiles(curve[known], 0.5, 0.98)
            deviation = float(curve[known].std())
            robust = (high - centre) / 2.05 + 0.05 * deviation
            unit = deviation**0.7 * robust**0.3 + parameters.least_distance * centre + 1e-3
            curve = np.fmax((curve - centre) / unit, 0.0)
            curves[index] = np.interp(
                np.arange(rows), stride * (np.arange(len(curve)) + 0.5), curve
            )
    return curves


def _whole(column: _Column, ends: Ints, length: int) -> np.ndarray:
    holes = column.holes[ends + 1] - column.holes[ends + 2 - length]
    return holes <= length // 4


def _searches(column: _Column, ends: Ints, length: int) -> Iterator[tuple[int, Floats]]:
    """The number of each search that can be made, and its distance for each window."""
    values = column.values

    def picks(stop: int) -> Ints | None:
        usable = np.arange(length - 1, stop)
        usable = usable[_whole(column, usable, length)] if column.holes[-1] else usable
        return spread_picks(usable, column.references, 0) if len(usable) >= 2 * length else None

    everywhere = picks(len(values))
    if everywhere is None:
        return
    statistics = describe(values, ends, length)
    in_training = picks(column.trained) if column.trained < len(values) else None
    for index, chosen in enumerate((everywhere, in_training)):
        if chosen is not None:
            known = describe(values, chosen, length)
            library, centre, spread = standardised(known, chosen, length, _NEIGHBOURS)
            yield index, distances((statistics - centre) / spread, ends, library)
    both = np.concatenate((everywhere, ends))
    points = np.empty((len(both), POINTS if length <= 4 * POINTS else 2 * POINTS), np.float32)
    shrink(values, both, length, CENTRED, 0.0, points)
    sizes = np.sqrt(np.square(points).sum(axis=1) / min(length, points.shape[1]) + column.noise**2)
    for index, windows in ((2, points / sizes[:, None]), (3, points)):
        library = library_of(windows[: len(everywhere)], everywhere, length, _NEIGHBOURS)
        yield index, distances(windows[len(everywhere) :], ends, library)


def _spread(found: Floats, overlap: int) -> Floats:
    """For each stride of rows, the mean distance of the windows that hold it."""
    known, box = found == found, np.ones(overlap)
    counts = np.convolve(known, box)
    return np.convolve(np.where(known, found, 0.0), box) / np.where(counts > 0, counts, np.nan)
