"""Plain sources with many plain faults. One fault is no less of one for there being others."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from offbeat.synthetic.simulator.draws import (
    Random,
    at_phase,
    between,
    chance,
    cycle_shape,
    one_of,
    swell,
    wander,
)
from offbeat.synthetic.simulator.fault_shapes import envelope
from offbeat.synthetic.simulator.source import DAY, EITHER, SimulatedChannel

MOST_SPIKES = 0.007
"""Share of the rows. Peaks to one side that come twice as often are how a source behaves."""


def plain(random: Random, rows: int) -> SimulatedChannel:
    """Noise of spread 1, perhaps on a season or a climb."""
    usual, period = np.full(rows, between(random, 8, 300)), 0.0
    if chance(random, 0.45):
        period = float(round(between(random, 12, min(300, rows / 8))))
        shape = cycle_shape(random, one_of(random, {"waves": 2, "hump": 2}))
        usual += between(random, 3, 60) * at_phase(shape, np.arange(rows) / period)
    if chance(random, 0.2):
        usual += np.arange(rows) * between(random, 5, 400) / rows
    errors = one_of(random, {0: 7, 1: 2, 2: 1})
    noise = (
        random.normal(size=rows),
        wander(random, rows, between(random, 0.5, 5)),
        random.uniform(-1.7, 1.7, rows),
    )[errors]
    return SimulatedChannel(usual + noise, usual, 1.0, period)


def crowd_with_faults(source: SimulatedChannel, random: Random, earliest: int) -> None:
    """For a `plain` source."""
    rows, kinds = len(source), {"spikes": 7, "shifts": 3.5, "huge": 2, "both": 0.8, "lasting": 2.5}
    chosen = {one_of(random, kinds) for _ in range(random.integers(1, 4))}
    for kind in (kind for kind in kinds if kind in chosen):
        if kind == "spikes":
            most = max(MOST_SPIKES * rows, 6)
            count = int(between(random, 1 if chance(random, 0.35) else most / 4, most + 1))
            longest = one_of(random, {1: 5, 2: 1, 6: 2})
            _scatter(source, random, earliest, min(count, 60 if longest == 1 else 20), longest)
        elif kind == "shifts":
            _scatter(source, random, earliest, int(between(random, 1, 9)), min(80, rows // 60))
        elif kind == "huge":
            _scatter(source, random, earliest, 1, 40, between(random, 10, 1000))
        elif kind == "lasting":
            first = max(earliest, int(rows * random.uniform(0.35, 0.9)))
            _lasting(
                source, random, earliest if earliest > rows / 9 and chance(random, 0.6) else first
            )
        else:
            odd = earliest + np.flatnonzero(
                random.random(rows - earliest) < between(random, 0.02, 0.09)
            )
            reach = np.abs(source.values - source.usual)[source.labels == 0].max(initial=4)
            sizes = between(random, 2.5, 5) * reach * random.uniform(1, 1.15, len(odd))
            source.values[odd] = source.usual[odd] + sizes * random.choice([-1, 1], len(odd))
            source.labels[odd] = 1


def _scatter(
    source: SimulatedChannel,
    random: Random,
    earliest: int,
    count: int,
    longest: int,
    boost: float = 1,
) -> None:
    least = boost * between(random, 7 if longest < 8 else 4, 12 if chance(random, 0.6) else 70)
    widest, upward = between(random, 1.05, 4), one_of(random, {1: 4, 0: 3, 0.5: 2})
    for first in random.integers(earliest, len(source) - longest, count):
        length = int(random.integers((longest + 1) // 2, longest + 1))
        first = len(source) - length if chance(random, 0.2 / count) else first
        if source.labels[max(first - 3, 0) : first + length + 3].any():
            continue
        size = least * random.uniform(1, widest) * (1 if chance(random, upward) else -1)
        shape = envelope(length, random) if length > 8 else np.ones(length)
        source.values[first : first + length] += size * shape
        source.mark(first, first + length, 0)
        source.labels[first : first + length][np.abs(size * shape) < 2.5] = EITHER


def sequel(random: Random, rows: int, train: int) -> SimulatedChannel:
    """Far more rows than were learned from. A fault may fill them all, and is still one."""
    match one_of(random, {"plain": 7, "counter": 1.3, "switch": 1.3}):
        case "counter":
            rate = between(random, 8, 300)
            gains = random.poisson(rate, rows) / np.sqrt(rate)
            source = SimulatedChannel(gains, np.full(rows, np.sqrt(rate)))
            _scatter(source, random, train, int(random.integers(3)), 1)
            source.values = np.cumsum(np.maximum(source.values, 0))
            source.labels[source.values == np.roll(source.values, 1)] = EITHER
            return source
        case "switch":
            flips = random.random(rows) < between(random, 3, 30) / train
            flips[random.integers(train // 8, 7 * train // 8)] |= flips[:train].sum() < 2
            state = np.cumsum(flips) % 2 * 1.0
            grain = between(random, 0.003, 0.05) * chance(random, 0.5)
            return SimulatedChannel(state + grain * random.normal(size=rows), state)
    source = plain(random, rows)
    if chance(random, 0.4):
        _scatter(source, random, train, int(between(random, 1, 25)), 1)
    if chance(random, 0.7):
        _lasting(source, random, train + int(random.integers(train)) * chance(random, 0.4))
    return source


def _lasting(source: SimulatedChannel, random: Random, first: int) -> None:
    rows = len(source)
    length, pace = rows - first, between(random, 6, 300)
    match one_of(random, {"step": 2, "noise": 2, "waves": 1.5, "swell": 1}):
        case "step":
            change = np.full(length, between(random, 3, 100) * random.choice([-1, 1]))
        case "noise":
            change = between(random, 3, 30) * random.normal(size=length)
        case "waves":
            change = between(random, 5, 50) * np.sin(2 * np.pi * np.arange(length) / pace)
        case _:
            change = between(random, 5, 30) * swell(random, length, min(pace, length / 8 + 1))
    source.values[first:] += change
    source.mark(first, rows)


def demand(random: Random, rows: int, earliest: int) -> SimulatedChannel:
    """What people do by the day and the week, with some days that are plainly not like the rest."""
    day = int(
        random.choice(
            [d for d in (1, 24, 48, 48, 96) if d <= rows / 45 and (d > 1 or rows < 1500)] or [24]
        )
    )
    weekend, turns = np.arange(rows) // day % 7 >= 5, np.arange(rows) / day
    shapes = [at_phase(cycle_shape(random, "waves"), turns) if day > 1 else 1 for _ in range(2)]
    mixed = random.uniform(0, 0.6) * weekend
    usual = between(random, 0.1, 1) + (1 - mixed) * shapes[0] + mixed * shapes[1]
    usual = (
        usual
        * np.where(weekend, random.uniform(0.3, 1.2), 1)
        * between(random, 0.8, 2.5) ** (turns / turns[-1] * chance(random, 0.4))
    )
    size = between(random, 0.02, 0.07 if day > 1 else 0.16)
    unrest = wander(random, rows, between(random, 0.5, day / 3 + 4))
    unrest += random.uniform(0.2, 1) * wander(random, rows, between(random, 1, 15) * day)
    unrest = size * (unrest + random.uniform(0.2, 0.8) * random.normal(size=rows)) / 1.3
    source = SimulatedChannel(usual * np.exp(unrest), usual, usual, max(day, 7), DAY // day)
    worst = np.abs(uniform_filter1d(unrest, day // 4 + 1)).max()
    for first in random.integers(
        earliest, rows - 3 * day, one_of(random, {0: 2, 2: 2, 4: 3, 8: 3})
    ):
        kind = one_of(random, {"quiet": 5, "busy": 1, "shut": 1 if day > 1 else 8, "peak": 2})
        length = max(int(day * between(random, 0.6, 3)), 1) if kind != "peak" else 1 + day // 24
        rows_hit, strength = slice(first, first + length), worst * between(random, 1.7, 4)
        if source.labels[max(first - day, 0) : first + length + day].any():
            continue
        change = {"quiet": -strength, "busy": strength, "peak": 1.5 * strength, "shut": -9}[kind]
        change = change * (
            envelope(length, random) if length > 8 and kind != "shut" else np.ones(length)
        )
        source.values[rows_hit] *= np.exp(change) * (kind != "shut")
        source.mark(first, first + length, day // 6)
        source.labels[rows_hit][np.abs(change) < 0.7 * worst] = EITHER
    return source
