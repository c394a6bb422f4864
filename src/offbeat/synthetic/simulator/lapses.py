"""Plain sources that keep to the clock or the calendar, and now and then fail to."""

import numpy as np
import pandas as pd

from offbeat.synthetic.simulator.draws import Random, between, chance, one_of
from offbeat.synthetic.simulator.source import DAY, SimulatedChannel


def beat(random: Random, earliest: float) -> SimulatedChannel:
    """A brief peak once a period. No fault comes in the `earliest` share of the rows."""
    period = int(random.choice([24, 48, 60, 96, 144, 288, between(random, 10, 400)]))
    rows = int(period * between(random, max(9, 500 / period), min(250, 7000 / period)))
    width = one_of(random, {1: 6, 2: 1, 3: 1}) if period > 20 else 1
    due = np.arange(random.integers(period - width), rows - width, period)
    usual, height = np.full(rows, between(random, 1, 100)), between(random, 9, 60)
    height *= one_of(random, {1: 5, -1: 1})
    usual[(due[:, None] + np.arange(width)).ravel()] += height
    source = SimulatedChannel(usual + random.normal(size=rows), usual, 1.0, period)
    late = due[due > earliest * rows]
    for row in random.choice(late, min(one_of(random, {0: 2, 1: 5, 2: 1}), len(late)), False):
        source.values[row : row + width] -= height
        source.mark(row, row + width, 0)
    return source


def dates(random: Random, earliest: float) -> SimulatedChannel:
    """Daily totals with a day in each month that is busy, or days in each year that are shut."""
    monthly = chance(random, 0.5)
    rows = int(between(random, *((400, 1500) if monthly else (1200, 2600))))
    first = pd.Timestamp("2015-01-01") + pd.Timedelta(days=random.integers(2000))
    days = pd.date_range(first, periods=rows)
    ordinary = np.where(days.day_of_week < 5, 1, between(random, 0.3, 1.4))
    if monthly:
        due = days.is_month_end if chance(random, 0.6) else days.day == random.integers(1, 29)
        usual = ordinary + between(random, 0.8, 4) * due
    else:
        names = days.strftime("%m%d")
        due = names.isin(random.choice(np.unique(names), one_of(random, {1: 3, 2: 1, 5: 1})))
        usual = ordinary * ~due
    errors = np.exp(between(random, 0.015, 0.07) * random.normal(size=rows))
    source = SimulatedChannel(usual * errors, usual, ordinary, 7, DAY, str(first))
    late = np.flatnonzero((due == monthly) & (np.arange(rows) > earliest * rows))
    for row in random.choice(late, one_of(random, {0: 2, 1: 5, 2: 1})):
        source.values[row] = ordinary[row] * errors[row] * monthly
        source.mark(row, row + 1, 0)
    return source
