"""The kernels behind `nearest-window`: shrink a window to a few points, and find its neighbours.

References lie in a table of layers x points x LANES. Each lane holds one stretch of the training
data. The search keeps the best match in each lane, which vectorises, and then takes the best few
lanes that do not touch, so that the neighbours are separate occurrences.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from offbeat.detectors.nearest_window.simd import LANES, TOGETHER, lowest_in_lanes, lowest_lane
from offbeat.kernel import kernel
from offbeat.series import Floats, Ints, Singles

Shorts: TypeAlias = NDArray[np.int16]

POINTS = 16
RAW, CENTRED = -2.0, -1.0
"""In place of a floor for z-normalising: keep the window as it is, or only remove its mean."""
_FAR = np.float32(1e30)


class Library(NamedTuple):
    """The reference windows of one channel."""

    table: Shorts
    """Each point as a multiple of its window's scale. That halves a model's memory."""
    scales: Singles
    squares: Singles
    """Both layers x LANES. A window with holes has NaN for its sum of squares."""
    column: Floats
    """The training data."""
    ends: Ints
    """The last row of each window in `column`, lane after lane."""
    norms: Floats
    """What a distance to each window is divided by."""
    span: int
    stride: int
    floor: float
    holes: float
    """The share of a point's rows that may be missing."""
    neighbours: int
    apart: int
    """Lanes within this many of a neighbour count as the same occurrence."""


@kernel
def shrink(column: Floats, ends: Ints, span: int, floor: float, holes: float, out: Singles) -> None:
    """Average the window that ends at each of `ends` down to `out`'s width. Unknown is NaN."""
    points = min(out.shape[1], span)
    means = np.empty(points)
    for window in range(len(ends)):
        rows = column[ends[window] - span + 1 :]
        known = high = 0
        for point in range(points):
            low, high = high, (point + 1) * span // points
            count, value = 0, 0.0
            for row in range(low, high):
                if rows[row] == rows[row]:
                    count += 1
                    value += rows[row]
            means[point] = np.nan
            if count > 0 and count >= (1 - holes) * (high - low):
                means[point] = value / count
                known += 1
        centre, scale = 0.0, 1.0
        if 4 * known < 3 * points or (floor > RAW and holes == 0 and known < points):
            scale = np.nan
        elif floor > RAW:
            total, squares, origin = 0.0, 0.0, means[0]
            for point in range(points):
                # A lone missing point is bridged, or it would bias the mean. More leave it unknown.
                value = means[point]
                if value != value and 0 < point < points - 1:
                    value = (means[point - 1] + means[point + 1]) / 2
                total += value - origin
                squares += (value - origin) ** 2
            centre = origin + total / points
            if floor > CENTRED:
                scale = 1 / np.sqrt(abs(squares / points - (total / points) ** 2) + floor * floor)
        for point in range(out.shape[1]):
            out[window, point] = (means[point] - centre) * scale if point < points else 0.0


def pack(windows: Singles) -> tuple[Shorts, Singles, Singles]:
    """A library's table, scales and squares, from its windows, lane after lane."""
    points = np.ascontiguousarray(windows.reshape(LANES, -1, windows.shape[1]).transpose(1, 2, 0))
    scales = np.maximum(np.abs(points).max(axis=1), np.float32(1e-20)) / np.float32(32767)
    codes = np.rint(points / scales[:, None])
    squares = np.einsum("ijk,ijk->ik", codes, codes) * scales * scales
    return np.where(codes == codes, codes, 0).astype(np.int16), scales, squares


def spread_picks(ends: Ints, budget: int, seed: int) -> Ints:
    """A whole number of layers of windows, at random steps so that no period aliases with them."""
    count = LANES * max(1, min(-(-len(ends) // LANES), budget // LANES))
    step = len(ends) / count
    jitter = np.random.default_rng(seed).random(count) if step > 1 else 0.0
    return ends[((np.arange(count) + jitter) * step).astype(np.int64)]


def lanes_apart(ends: Ints, span: int) -> int:
    """The lanes that half a window reaches across."""
    return int(np.ceil(span * LANES / max(int(np.ptp(ends)), 1) / 2))


def library_of(windows: Singles, ends: Ints, span: int, neighbours: int) -> Library:
    """A library of ready `windows`, for `distances` alone."""
    norms, apart = np.ones(len(ends)), lanes_apart(ends, span)
    return Library(*pack(windows), np.empty(0), ends, norms, span, 1, RAW, 0.0, neighbours, apart)


def distances(queries: Singles, places: Ints, library: Library) -> Floats:
    """Each query's mean distance to its neighbours. A query is known in full or not at all."""
    found = np.empty((len(queries), 2))
    search(np.ascontiguousarray(queries, np.float32), places, library, found, None)
    return found[:, 0]


@kernel
def search(
    queries: Singles, places: Ints, library: Library, found: Floats, holes: bool | None
) -> None:
    """Write each query's mean distance to its neighbours, and the nearest one's end, to `found`.

    A query from the training data has its last row there in `places`, and may not use the lanes
    that overlap it. Any other has a negative place. `holes` is None unless a query may be
    known only in part, which spares compiling that case.
    """
    table, ends = library.table, library.ends
    depth, width = table.shape[0], table.shape[1]
    bests, layers = np.empty((TOGETHER, LANES), np.float32), np.empty((TOGETHER, LANES), np.int32)
    pulls = np.empty((TOGETHER, width), np.float32)
    for first in range(0, len(queries), TOGETHER):
        # |q - r|^2 is lowest where |r|^2 - 2 q.r is, which takes half the work.
        for slot in range(TOGETHER):
            query = min(first + slot, len(queries) - 1)
            for point in range(width):
                value = queries[query, point]
                pulls[slot, point] = -2 * value if value == value else 0
            for lane in range(LANES):
                bests[slot, lane] = _FAR
        lowest_in_lanes(table, library.scales, library.squares, pulls, bests, layers)
        for slot in range(min(TOGETHER, len(queries) - first)):
            query, best, known = first + slot, bests[slot], min(width, library.span)
            for point in range(width):
                known -= queries[query, point] != queries[query, point]
            if holes is not None and 0 < known < min(width, library.span):
                _lowest_with_holes(library, queries[query], best, layers[slot])
            low, high = places[query] - library.span, places[query] + library.span
            for lane in range(LANES if places[query] >= 0 else 0):
                overlaps = (ends[lane * depth + depth - 1] > low) & (ends[lane * depth] < high)
                best[lane] = _FAR if overlaps else best[lane]
            taken, distance, end = 0, 0.0, 0
            while known > 0 and taken < library.neighbours:
                nearest, left = lowest_lane(best, _FAR)
                # A last scrap of the training data may lack this phase of the cycle altogether.
                if left <= (library.apart if taken else 0):
                    break
                # The short form loses digits, so the chosen window is measured again in full.
                layer, square = layers[slot, nearest], 0.0
                scale = library.scales[layer, nearest]
                for point in range(width):
                    gap = queries[query, point] - scale * np.float32(table[layer, point, nearest])
                    square += gap * gap if gap == gap else 0.0
                end = end if taken else ends[nearest * depth + layer]
                distance += np.sqrt(square / known) / library.norms[nearest * depth + layer]
                taken += 1
                for lane in range(LANES):
                    best[lane] = _FAR if abs(lane - nearest) <= library.apart else best[lane]
            found[query, 0] = distance / taken if taken else np.nan
            found[query, 1] = end


@kernel
def _lowest_with_holes(
    library: Library, query: Singles, bests: Singles, layers: np.ndarray
) -> None:
    """Each lane's least squared distance over the points that the query knows, and its layer."""
    table, scales, sums = library.table, library.scales, np.empty(LANES, np.float32)
    for lane in range(LANES):
        bests[lane] = _FAR
    for layer in range(len(table)):
        for lane in range(LANES):
            sums[lane] = np.float32(0) * library.squares[layer, lane]
        for point in range(len(query)):
            for lane in range(LANES if query[point] == query[point] else 0):
                gap = query[point] - scales[layer, lane] * np.float32(table[layer, point, lane])
                sums[lane] += gap * gap
        for lane in range(LANES):
            if sums[lane] < bests[lane]:
                bests[lane], layers[lane] = sums[lane], layer


@kernel
def scan(
    values: Floats, channel: int, origin: int, parts: tuple[Any, ...], memory: Floats, out: Floats
) -> None:
    """Score one channel of `values`, with a search every `library.stride` rows.

    `out` gets each row's latest distance, and the value that the neighbour went on to. `origin` is
    where the rows lie in the training data, or -1. A channel's `memory` holds the rows to wait for
    the next search, the latest one's distance and place, and then the last values.

    `parts` is a Library as a plain tuple, which Numba takes in far sooner than a named one.
    """
    library = Library(*parts)
    rows, kept, stride = len(values), library.span - 1, library.stride
    column = np.empty(kept + rows)
    for row in range(kept):
        column[row] = memory[channel, 3 + row]
    for row in range(rows):
        column[kept + row] = values[row, channel]
    for row in range(kept):
        memory[channel, 3 + row] = column[rows + row]
    wait, distance, place = int(memory[channel, 0]) % stride, memory[channel, 1], memory[channel, 2]
    count = max(0, (rows - wait + stride - 1) // stride)
    found = np.empty((count, 2))
    if count:
        ends, places = np.empty(count, np.int64), np.empty(count, np.int64)
        for query in range(count):
            ends[query] = kept + wait + query * stride
            places[query] = origin + wait + query * stride if origin >= 0 else -1
        queries = np.empty((count, library.table.shape[1]), np.float32)
        shrink(column, ends, library.span, library.floor, library.holes, queries)
        search(queries, places, library, found, True)
    searches = 0
    for row in range(rows):
        place += 1
        if row == wait + searches * stride:
            distance, place = found[searches, 0], found[searches, 1]
            searches += 1
        known = distance == distance and 0 <= place < len(library.column)
        out[0, row, channel] = distance
        out[1, row, channel] = library.column[int(place)] if known else np.nan
    memory[channel, 0], memory[channel, 1], memory[channel, 2] = (
        (wait - rows) % stride,
        distance,
        place,
    )
