"""How far a stream's latest windows are from the nearest of a sample of its earlier ones."""

import numpy as np

from offbeat.evidence.live.simd import nearest_square
from offbeat.evidence.live.state import PAST_ROWS, POINTS, REFERENCES, STATISTICS
from offbeat.kernel import Record, inlined
from offbeat.series import Singles


@inlined
def search_windows(known: Record, memory: Record, query: Singles) -> None:
    """Renew `memory.distances`, by statistics and by shape, for each length that is due."""
    for index in range(len(known.lengths)):
        length = int(known.lengths[index])
        stride = max(2, length // POINTS)
        if not length or memory.age < length or memory.age % stride:
            continue
        ages, library = memory.ages[index], memory.library[index]
        _describe(memory.past, memory.age, length, known.sigma / known.range, query)
        for k in range(REFERENCES):
            ages[k] += np.float32(stride)
        for search in range(2):
            points = slice(0, STATISTICS) if search == 0 else slice(STATISTICS, STATISTICS + POINTS)
            square = nearest_square(library[points], query[points], ages, np.float32(length))
            memory.distances[index, search] = np.sqrt(square) if square < np.inf else 0
        # The sample spans about as many rows as were learned from, at steps that alias with none.
        turn, share = (
            memory.age // stride,
            min(stride * REFERENCES / (1.5 * known.rows), 0.618) * 0.9873,
        )
        if int((turn + 1) * share) > int(turn * share):
            slot = int(turn * share) % REFERENCES
            ages[slot] = 0
            for k in range(STATISTICS + POINTS):
                library[k, slot] = query[k]


@inlined
def _describe(past: Singles, age: int, length: int, noise: float, out: Singles) -> None:
    """The statistics of the `length` values up to `age`, and then their shape in POINTS means."""
    first = age + 1 - length
    last = high = low = origin = np.float64(past[first % PAST_ROWS])
    total = squares = steps = largest = 0.0
    for point in range(POINTS):
        start, stop, part = point * length // POINTS, (point + 1) * length // POINTS, 0.0
        for row in range(start, stop):
            value = np.float64(past[(first + row) & (PAST_ROWS - 1)])
            step, last = abs(value - last), value
            high, low, largest = max(high, value), min(low, value), max(largest, step)
            part, squares, steps = (
                part + value - origin,
                squares + (value - origin) ** 2,
                steps + step,
            )
        out[STATISTICS + point], total = part / (stop - start), total + part
    mean = total / length
    deviation, least = np.sqrt(abs(squares / length - mean * mean)), 0.3 * min(noise, 0.1) + 0.002
    out[0], out[1], out[2] = 4 * (origin + mean), 2 * high, 2 * low
    out[3], out[4] = np.log(deviation + least), np.log(steps / length + least)
    out[5] = 0.7 * np.log(largest + least)
    for point in range(STATISTICS, STATISTICS + POINTS):
        out[point] = (out[point] - mean) / (0.5 * deviation + 0.1)
