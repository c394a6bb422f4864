"""Sources whose ordinary ways look like glitches."""

import numpy as np

from offbeat.synthetic.simulator import gauges
from offbeat.synthetic.simulator.draws import Random, between, chance, one_of
from offbeat.synthetic.simulator.source import SimulatedChannel


def sharp_edges(random: Random, rows: int, earliest: int) -> SimulatedChannel:
    """A cycle with a jump. Its period is no whole number, so a row may fall on either side."""
    period = between(random, 12, min(250, rows / 20))
    turns = (np.arange(rows) / period + random.random()) % 1
    high = turns < random.uniform(0.15, 0.8)
    shapes = turns, turns ** between(random, 0.4, 3), 1.0 * high, high * (1 + turns)
    height = between(random, 12, 150)
    usual = height * random.choice([-1, 1]) * shapes[one_of(random, {0: 4, 1: 2, 2: 3, 3: 1})]
    source = SimulatedChannel(usual + random.normal(size=rows), usual, 1.0, period)
    for row in random.integers(earliest, rows - 3, one_of(random, {0: 3, 1: 1, 4: 1})):
        if np.ptp(usual[max(row - 2, 0) : row + 3]) < height / 2:
            source.values[row] += between(random, 10, 2 * height) * random.choice([-1, 1])
            source.mark(row, row + 1, 0)
    return source


def few_clouds(random: Random, rows: int, earliest: int) -> SimulatedChannel:
    return gauges.solar(random, rows, fair=True)


def random_switch(random: Random, rows: int, earliest: int) -> SimulatedChannel:
    """It flips at any moment, so some of its spells last a single row, and some very long."""
    state = np.cumsum(random.random(rows) < between(random, 15, rows / 12) / rows) % 2 * 1.0
    grain = between(random, 0.003, 0.05) * chance(random, 0.6)
    source = SimulatedChannel(state + grain * random.normal(size=rows), state)
    for row in random.integers(earliest, rows, one_of(random, {0: 3, 1: 1})):
        source.values[row] = 0.5 + between(random, 1.3, 5) * random.choice([-1, 1])
        source.mark(row, row + 1, 0)
    return source
