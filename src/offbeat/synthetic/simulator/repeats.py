"""Things that happen again and again. Some are a source's habit, and others stay faults."""

import numpy as np

from offbeat.synthetic.simulator.crowds import MOST_SPIKES, plain
from offbeat.synthetic.simulator.draws import Random, between, chance, noise, one_of, wander
from offbeat.synthetic.simulator.source import DAY, SimulatedChannel


def relapsing(random: Random, rows: int, earliest: int) -> SimulatedChannel:
    """One gross fault, up to two dozen times, much the same each time."""
    source = plain(random, rows)
    kind = one_of(random, {"jump": 7, "zero": 1.5, "freeze": 1.5})
    count = int(between(random, 4, min(25, rows / 90)))
    length = one_of(random, {1: 3, int(between(random, 2, 0.04 * rows / count + 1)): 5})
    length = int(random.integers(12, 40)) if kind == "freeze" else length
    size = between(random, 10, 300) * random.choice([-1, 1])
    widest = one_of(random, {1.0: 2, between(random, 1.02, 3): 3})
    for first in random.integers(earliest, rows - length, count):
        hit = slice(first, first + length)
        if source.labels[max(first - 20, 0) : hit.stop + 20].any():
            continue
        jumped = source.values[hit] + size * random.uniform(1, widest)
        source.values[hit] = {"jump": jumped, "zero": 0, "freeze": source.values[first]}[kind]
        source.mark(first, hit.stop, 0)
    return source


def glitching(random: Random, rows: int, earliest: int, even: bool) -> SimulatedChannel:
    """Scores of wild readings of about one size, though too few to be a habit."""
    source = plain(random, rows)
    count = int(between(random, 10, max(MOST_SPIKES * (rows - earliest), 20)))
    odd = np.unique(random.integers(earliest, rows, count))
    if even:
        odd = np.arange(earliest + random.integers(50), rows, (rows - earliest) // count)
    widest = one_of(random, {1.0: 3, between(random, 1.02, 2): 2})
    sizes = between(random, 8, 100) * random.uniform(1, widest, len(odd))
    base = one_of(random, {0: 2, 1: 1})
    source.values[odd] = (source.values, source.usual)[base][odd] + sizes * random.choice([-1, 1])
    for row in odd:
        source.mark(row, row + 1, 0)
    return source


def bursty(random: Random, rows: int, earliest: int) -> SimulatedChannel:
    """Tall peaks come all the time, so only a change of the floor beneath them is a fault."""
    floor, tallest = between(random, 5, 40), between(random, 12, 200)
    peaks = random.random(rows) < between(random, max(0.02, 40 / rows), 0.1)
    heights = tallest * random.uniform(between(random, 0.05, 0.5), 1, rows)
    usual = np.full(rows, floor)
    source = SimulatedChannel(usual + random.normal(size=rows) + peaks * heights, usual)
    if chance(random, 0.5):
        length = int(between(random, 40, min(300, rows / 5)))
        first = int(random.integers(max(earliest, rows // 4), rows - length))
        source.values[first : first + length] += between(random, 6, 40)
        source.mark(first, first + length)
    return source


def resting(random: Random, rows: int, earliest: int) -> SimulatedChannel:
    """A steady reading whose last digit flickers now and then. A jump is a fault."""
    usual = np.full(rows, float(round(between(random, 150, 20_000))))
    source = SimulatedChannel(usual.copy(), usual, resolution=1)
    for first in random.integers(rows, size=int(between(random, 1, 15))):
        source.values[first : first + int(between(random, 1, 8))] = usual[0] + random.choice(
            [-1, 1]
        )
    if chance(random, 0.4):
        first = int(random.integers(earliest, rows - 40))
        stop = first + int(between(random, 1, 40))
        source.values[first:stop] += round(usual[0] * between(random, 0.1, 1)) * random.choice(
            [-1, 1]
        )
        source.mark(first, stop, 0)
    return source


def growing(random: Random, rows: int, earliest: int) -> SimulatedChannel:
    """Daily totals with quiet weekends, of which a few days are lost in whole or in most part."""
    days = np.arange(rows)
    usual = between(random, 0.7, 6) ** (days / rows)
    usual *= np.where((days + random.integers(7)) % 7 < 5, 1, random.uniform(0.25, 0.9))
    unrest = between(random, 0.02, 0.1) * noise(random, rows).clip(-3, 3)
    unrest += between(random, 0.02, 0.15) * wander(random, rows, between(random, 2, 20))
    source = SimulatedChannel(usual * np.exp(unrest), usual, usual, 7, DAY)
    for day in random.integers(earliest, rows, random.integers(5)):
        source.values[day] *= one_of(random, {0.0: 3, random.uniform(0, 0.15): 1})
        source.mark(day, day + 1, 0)
    return source
