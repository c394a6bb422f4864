"""Evidence from the nearest windows: how unusual each stretch is, in several lengths and respects.

What happens once in a file is stranger than what its training rows merely lacked, so most searches
use the whole file, less the windows that overlap the one in question.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from offbeat.baseline.robust import median, quantiles, spread
from offbeat.detectors.nearest_window.search import (
    CENTRED,
    POINTS,
    distances,
    library_of,
    shrink,
    spread_picks,
)
from offbeat.detectors.nearest_window.statistics import describe, standardised
from offbeat.evidence.curves import Family, Views, named, squashed
from offbeat.series import Floats, Ints
from offbeat.threads import in_threads

SEARCHES = ("window statistics", "training statistics", "window shape", "centred window")
SHAPE = SEARCHES[2]
_LENGTHS = (16, 128, 512)
"""Rows. One and two cycles are searched too. The lengths between these add nothing."""
_LONGEST_CYCLE = 600
"""Rows. A window of a longer cycle is too coarse to show a fault."""
_LEAST_DISTANCE = 0.03
"""Share of the usual distance between windows. Smaller differences mean nothing."""
_NEIGHBOURS = 3
_SEARCHES_IN_WINDOW = 8
_LEAST_STRIDE = 4
_WITHOUT_CYCLE = 64
_FEWEST_WINDOWS = 6
THREADS_FROM = 8192


class _Column(NamedTuple):
    values: Floats
    """With its holes filled."""
    holes: Ints
    """The missing rows before each row. A break between two runs counts as very many."""
    trained: int
    noise: float
    references: int


def windows(views: Views, count: int, breaks: Ints, cycle: int | None, references: int) -> Family:
    """For a channel of a file of `count` rows. Without `references`, nothing is searched."""
    parts = views.parts
    column = _column(views, count, breaks, cycle, min(references, count // 2))
    cycle = max(cycle, 8) if cycle and cycle <= _LONGEST_CYCLE else _WITHOUT_CYCLE
    lengths = [n * (_FEWEST_WINDOWS * n <= count) for n in (*_LENGTHS, cycle, 2 * cycle)]
    wanted = [length for length in dict.fromkeys(lengths) if length and references]
    found = in_threads(partial(_curves, column), wanted, worth_it=count >= THREADS_FROM)
    table = np.zeros((len(SEARCHES), len(lengths), len(parts.rows)), np.float32)
    by_search = np.zeros((len(SEARCHES), len(parts.rows)), np.float32)
    for index in range(len(SEARCHES)):
        # Where the training rows are the file, two of the searches are one.
        source = 0 if index == 1 and column.trained >= count else index
        slots = []
        for length, searched in zip(wanted, found, strict=True):
            if source in searched:
                slots.append(lengths.index(length))
                table[index, np.equal(lengths, length)] = np.interp(parts.rows, *searched[source])
        if slots:
            by_search[index] = (table[index, slots].max(0) + table[index, slots].mean(0)) / 2
    overall = np.sqrt(np.square(by_search).mean(axis=0))
    by_length = np.sqrt(np.square(table).mean(axis=0))
    curves = [(SHAPE, overall), *zip(SEARCHES, by_search, strict=True), *named(SHAPE, *by_length)]
    facts = [*named(SHAPE, np.log1p(overall) / 5), *named("", float(bool(wanted)))]
    for name, own in zip(SEARCHES, squashed(2 * table), strict=True):
        facts += named(name, *own)
    return Family(curves, facts)


def _column(views: Views, count: int, breaks: Ints, cycle: int | None, references: int) -> _Column:
    parts = views.parts
    values = views.charted
    # On a steep trend every window would be new. There the baseline's own scale is even, too.
    if np.ptp(parts.trend) > spread((parts.value - median(parts.value))[: parts.known]):
        values = parts.value - parts.trend
        values = values - median(values[: parts.known])
    known = values[: parts.known]
    low, high = quantiles(known, 0.002, 0.998)
    values = values / (np.clip(known, low, high).std() + 0.02)
    if len(values) < count:
        values = filled(values, parts.rows, count, cycle)
    holes = np.ones(count, np.int64)
    holes[parts.rows], holes[breaks] = 0, count
    trained = count if parts.known == len(parts.rows) else int(parts.rows[parts.known])
    noise = max(float(np.abs(np.diff(values[:trained])).mean()), 0.05)
    holes = np.append(0, np.cumsum(holes))
    return _Column(np.clip(values, -1e3, 1e3), holes, trained, noise, references)


def filled(values: Floats, rows: Ints, count: int, cycle: int | None) -> Floats:
    """`count` rows, of which `values` are at `rows`. A hole is bridged by a straight line, or else,
    if that would cut off a part of the cycle, from the same phase of the cycles about it.
    """
    every = np.arange(count)
    bridged = np.interp(every, rows, values)
    if cycle:
        after = np.searchsorted(rows, every)
        lengths = np.diff(rows, prepend=-1, append=count)[after] - 1
        wide = lengths > cycle / _SEARCHES_IN_WINDOW
        wide[rows] = False
        by_phase = every % cycle * (64 * count) + every  # Far from the rows of any other phase.
        order = np.argsort(by_phase[rows])
        bridged[wide] = np.interp(by_phase[wide], by_phase[rows[order]], values[order])
    return bridged


def _curves(column: _Column, length: int) -> dict[int, tuple[Floats, Floats]]:
    """For each search that can be made, some rows and its standardised distances there."""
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
            unit = deviation**0.7 * robust**0.3 + _LEAST_DISTANCE * centre + 1e-3
            curve = np.fmax((curve - centre) / unit, 0.0)
            curves[index] = stride * (np.arange(len(curve)) + 0.5), curve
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
            library, centre, unit = standardised(known, chosen, length, _NEIGHBOURS)
            yield index, distances((statistics - centre) / unit, ends, library)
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
