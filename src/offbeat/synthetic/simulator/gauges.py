"""Sources that measure a level, a load or a count, with or without the rhythm of the clock."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from offbeat.series import Floats
from offbeat.synthetic.simulator.draws import (
    Random,
    at_phase,
    between,
    blips,
    chance,
    cycle_shape,
    noise,
    one_of,
    swell,
    wander,
)
from offbeat.synthetic.simulator.fault_shapes import envelope, faded
from offbeat.synthetic.simulator.source import DAY, EITHER, MONTH, SimulatedChannel


def _measured(random: Random, usual: Floats, size: float, wanders: float) -> SimulatedChannel:
    """`usual`, which is positive, as a sensor or a tally gives it. `size` is the noise."""
    rows, resolution = len(usual), 0.0
    scatter = (usual / usual.mean()) ** one_of(random, {0: 5, 0.5: 1, 1: 3})
    scatter = scatter + 0.03 * scatter.mean()
    slow = np.zeros(rows)
    if chance(random, wanders):
        memory = between(random, 8, max(rows / 6, 9))
        slow = between(random, 0.2, 6) * (wander if chance(random, 0.7) else swell)(
            random, rows, memory
        )
    if chance(random, 0.14):
        factor = between(random, 0.5, 500) / usual.mean()
        usual = usual * factor
        rate = usual * np.exp(min(size * factor / usual.mean(), 0.1) * slow)
        counts = random.poisson(rate).astype(float)
        return SimulatedChannel(counts, usual, np.sqrt(usual + 0.5), resolution=1.0)
    errors = noise(random, rows)
    if rows > 2000 and chance(random, 0.12):  # Some times of the year are rougher than others.
        errors *= np.exp(
            random.uniform(0.1, 0.35) * swell(random, rows, rows / random.uniform(2, 10))
        )
    errors += slow
    if rows > 300 and chance(random, 0.17):
        errors += between(random, 4, 120) * blips(random, rows) * one_of(random, {1: 5, -1: 1})
    values = usual + size * scatter * errors
    values = np.maximum(values, 0) if chance(random, 0.7) else values
    if chance(random, 0.2):
        resolution = size * between(random, 0.25, 4.5)
        values = np.round(values / resolution) * resolution
    return SimulatedChannel(values, usual, scatter, resolution=resolution)


def _growth(random: Random, usual: Floats, size: float, share: float) -> Floats:
    along = np.arange(len(usual)) / len(usual)
    if not chance(random, share):
        return usual
    if chance(random, 0.45):
        return usual * between(random, 0.6, 6) ** along
    return usual + size * between(random, 2, 300) * (along if chance(random, 0.8) else 1 - along)


def level(random: Random, rows: int) -> SimulatedChannel:
    """A reading with no rhythm: steady, wandering, climbing or heavy-tailed."""
    size = between(random, 0.003, 0.3)
    match one_of(random, {"steady": 14, "walk": 2, "latency": 3.2, "smooth": 1.5}):
        case "walk":
            values = 1 + size * (np.cumsum(noise(random, rows)) + random.normal(size=rows)) / 10
            return SimulatedChannel(values, np.ones(rows))
        case "latency":
            values = np.exp(random.uniform(0.3, 1) * wander(random, rows, between(random, 0.1, 2)))
            return SimulatedChannel(values, np.ones(rows))
        case "smooth":
            values = swell(random, rows, between(random, 4, max(rows / 4, 5)))
            values += between(random, 0.002, 0.1) * random.normal(size=rows)
            return SimulatedChannel(5 + values, np.full(rows, 5.0))
    return _measured(random, _growth(random, np.ones(rows), size, 0.25), size, 0.35)


def daily_load(random: Random, rows: int) -> SimulatedChannel:
    """Traffic or power that follows the day, and often the week and a quicker beat."""
    days = [day for day in (24, 24, 48, 96, 96, 144, 288, 288, 720, 1440, 1440) if day < rows / 3.5]
    day, at = int(random.choice(days[-5 if chance(random, 0.5) else 0 :] or [12])), np.arange(rows)
    start = pd.Timestamp("2023-01-02") + pd.Timedelta(days=int(random.integers(700)))
    turns, zone = at / day, None
    if rows > 16 * day and chance(random, 0.12):  # People keep summer time, and the logger UTC.
        before = int(rows / day * random.uniform(0.3, 0.8))
        start, zone = pd.Timestamp("2023-03-26") - pd.Timedelta(days=before), "UTC"
        turns = turns + (turns > before + 1 / 24) / 24
    kind = one_of(random, {"hump": 4, "waves": 3, "square": 2, "bumps": 1})
    profile = at_phase(np.roll(cycle_shape(random, kind), random.integers(250)), turns)
    if rows > 15 * day and chance(random, 0.4):
        weekend = (at // day + start.day_of_week) % 7 >= 5
        profile *= np.where(weekend, random.uniform(0.05, 0.8), 1)
    size, floor = between(random, 0.005, 0.15), between(random, 0.02, 3)
    usual = floor + profile
    if day >= 96 and chance(random, 0.2):
        beat = at % random.choice([4, 5, 6, 10, 12, 15, 30, 60]) == 0
        usual = usual + size * between(random, 3, 20) * beat
    source = _measured(random, _growth(random, usual, size / 10, 0.15), size, 0.45)
    if chance(random, 0.5) and not source.resolution:
        source.values += profile * between(random, 0.01, 0.12) * wander(random, rows, 1.5 * day)
    if rows > 5 * day and not source.resolution and chance(random, 0.3 if day < 200 else 0.6):
        source.values += _everyday_unrest(random, rows, day, profile, size)
    source.period, source.seconds, source.start, source.zone = day, DAY // day, str(start), zone
    if rows > 6 * day and source.resolution != 1 and chance(random, 0.16 if day < 200 else 0.3):
        _lose_a_peak(source, random, profile, day)
    return source


def _everyday_unrest(random: Random, rows: int, day: int, profile: Floats, size: float) -> Floats:
    """No two days of a real service are alike, and small things happen all the time."""
    unrest = between(random, 0.01, 0.1) * swell(random, rows, day / between(random, 3, 20))
    unrest *= 0.4 + profile
    unrest += (
        profile * between(random, 0.01, 0.16) * swell(random, rows, day * between(random, 0.4, 4))
    )
    for row in random.integers(
        rows, size=random.integers(5)
    ):  # A release moves the level a little.
        unrest[row:] += random.normal() * (min(size, 0.04) + random.uniform(0, 0.1) * profile[row:])
    for row in random.integers(rows, size=random.integers(6)):  # Some hours are busier than others.
        length = min(int(day * random.uniform(0.1, 0.6)), rows - row)
        unrest[row : row + length] += random.normal(0, 0.1) * faded(
            np.zeros(length), np.ones(length)
        )
    largest = min(size * between(random, 2, 7), 0.3)
    for row in random.integers(rows, size=int(between(random, 25, max(rows / 60, 26)))):
        length = min(int(between(random, 1, 12 if chance(random, 0.8) else day / 6)), rows - row)
        height = largest * random.random() ** 2 * one_of(random, {1: 3, -1: 1})
        unrest[row : row + length] += height * envelope(length, random)
    return unrest


def _lose_a_peak(source: SimulatedChannel, random: Random, profile: Floats, day: int) -> None:
    first = int(random.integers(len(source) // day // 2, len(source) // day - 1)) * day
    first += int(np.argmin(profile[first - day // 2 : first + day // 2])) - day // 2
    rows = slice(first, first + day)
    lost = profile[rows] * random.uniform(0.6, 1)
    worst = np.abs(gaussian_filter1d(source.values - source.usual, day / 24)).max()
    if lost.max() > 1.2 * worst:
        source.values[rows] -= lost
        source.mark(first, first + day)
        source.labels[rows][lost < 0.45 * lost.max()] = EITHER
        source.takes_faults = False


def error_share(random: Random, rows: int) -> SimulatedChannel:
    """A share of calls, which scatters widely at night, when they are few."""
    day = int(random.choice([d for d in (24, 48, 96, 288) if d < rows / 6] or [12]))
    busy = at_phase(cycle_shape(random, "hump"), np.arange(rows) / day)
    calls = 1 + random.poisson(between(random, 15, 200) * (1 + between(random, 10, 150) * busy))
    share = between(random, 0.02, 0.3)
    scatter = np.sqrt(share / calls)
    values = random.binomial(calls, share) / calls
    return SimulatedChannel(values, np.full(rows, share), scatter, day, DAY // day)


def business(random: Random, rows: int) -> SimulatedChannel:
    """Totals by the day or the month, with growth, seasons, month ends and holidays."""
    monthly = rows < 260 and chance(random, 0.45)
    rows, period = min(rows, 2600), 12 if monthly else 7
    days = pd.date_range(
        pd.Timestamp("2015-01-01") + pd.Timedelta(days=random.integers(999)), periods=rows
    )
    at, size = np.arange(rows), between(random, 0.01, 0.16)
    pattern = 1 + between(random, 0.01, 0.1) * random.normal(size=period)
    if monthly:
        pattern += random.choice([0, random.uniform(0.05, 0.3)]) * np.sin(np.arange(12) * np.pi / 6)
    elif chance(random, 0.75):
        pattern[5:] *= between(random, 0.2, 1.6 if chance(random, 0.8) else 10)
    elif chance(random, 0.4):
        pattern = 1 + np.arange(7) * between(random, 0.03, 0.3)
    phase = at % 12 if monthly else np.asarray(days.day_of_week)
    usual = _growth(random, pattern[phase], size / 3, 0.6)
    if rows > 700 and chance(random, 0.5):
        usual *= 1 + random.uniform(0.05, 0.4) * np.sin(2 * np.pi * (at / 365.25 + random.random()))
    ordinary = usual.copy()
    if not monthly and rows > 300 and chance(random, 0.3):
        due = days.is_month_end if chance(random, 0.6) else days.day == random.choice([1, 15, 25])
        usual = usual + usual.mean() * between(random, 0.7, 3) * due
    if rows > 1200 and chance(random, 0.5):
        dates = random.choice(np.unique(days.strftime("%m%d")), random.integers(1, 6))
        usual = usual * np.where(days.strftime("%m%d").isin(dates), random.choice([0, 0.3]), 1)
    scatter = ordinary ** one_of(random, {0: 1, 1: 3})
    scatter *= np.where(phase >= 5, between(random, 1, 3), 1) if chance(random, 0.2) else 1
    errors = noise(random, rows)
    errors += (
        chance(random, 0.5) * between(random, 0.3, 2) * wander(random, rows, between(random, 3, 40))
    )
    errors *= one_of(random, {1: 20, 0.01: 1})  # A planned figure has next to no noise.
    values = np.maximum(usual + size * scatter * errors, 0) * (usual > 0)
    if chance(random, 0.35):  # Demand multiplies, and so never reaches zero by chance.
        values = usual * np.exp(size * np.clip(errors, -5, 5))
        scatter = ordinary
    start = "2005-01-01" if monthly else str(days[0])
    source = SimulatedChannel(values, usual, scatter, period, MONTH if monthly else DAY, start)
    special = np.flatnonzero((usual > ordinary + 8 * size * scatter) & (at > 0.5 * rows))
    if len(special) and chance(random, 0.5):
        missed = int(random.choice(special))
        values[missed] -= usual[missed] - ordinary[missed]
        source.mark(missed, missed + 1)
    return source


def sparse(random: Random, rows: int) -> SimulatedChannel:
    """A source that mostly rests: rare errors, occasional use, or a last digit that flickers."""
    match one_of(random, {"errors": 3, "use": 3, "flicker": 3.5, "few": 3}):
        case "errors":
            values = random.poisson(between(random, 0.003, 0.3), rows).astype(float)
        case "few":
            values = random.poisson(between(random, 0.7, 8), rows).astype(float)
        case "flicker":
            values = np.full(rows, float(random.integers(5, 3000)))
            for first in random.integers(rows, size=random.integers(8)):
                values[first : first + random.integers(1, 5)] = values[0] + random.choice([-1, 1])
        case _:
            return _occasional_use(random, rows)
    usual = np.full(rows, np.median(values))
    return SimulatedChannel(values, usual, resolution=1.0, takes_faults=chance(random, 0.7))


def _occasional_use(random: Random, rows: int) -> SimulatedChannel:
    day = int(random.choice([24, 48, 96, 144]))
    awake = at_phase(cycle_shape(random, "square"), np.arange(rows) / day + 0.7)
    drawn = random.random(rows) < between(random, 0.15, 0.5) * (awake + random.uniform(0.05, 0.4))
    amounts = random.uniform(0.05, 1, rows) if chance(random, 0.6) else random.gamma(2, 0.2, rows)
    source = SimulatedChannel(drawn * amounts, np.zeros(rows), 1.0, 0, DAY // day)
    length = int(between(random, 40, 300))
    if rows > 6 * length and chance(random, 0.5):  # A leak, which never lets it rest.
        first = int(random.integers(rows // 2, rows - length))
        leak = between(random, 0.08, 0.5) * (1 + 0.04 * random.normal(size=length))
        source.values[first : first + length] += leak
        source.mark(first, first + length)
    return source


def solar(random: Random, rows: int, fair: bool = False) -> SimulatedChannel:
    """Panels under any weather, or `fair` with few clouds. They fail by trips and by dead days."""
    day = int(random.choice([d for d in (24, 48, 96, 96, 144) if d < rows / 10] or [12]))
    sun = np.maximum(random.uniform(-0.3, 0.3) - np.cos(2 * np.pi * np.arange(rows) / day), 0)
    light, weather = 1 + 0.04 * wander(random, rows, day), one_of(random, {0: 1, 1: 1, 2: 1})
    if weather == 1 or fair:
        clouds = wander(random, rows, between(random, 0.5, 3)) > random.uniform(0.8, 1.6) + fair / 3
        light *= np.where(clouds, random.uniform(0.25, 0.85, rows), 1)
    elif weather == 2:
        cover = np.repeat(random.uniform(-2, 1, rows // day + 1), day)[:rows]
        cover += wander(random, rows, between(random, 1, 8))
        light *= 1 - random.uniform(0.5, 0.8) / (1 + np.exp(-3 * cover))
    values = sun * light * (1 + between(random, 0.005, 0.03) * random.normal(size=rows))
    source = SimulatedChannel(values, sun, 1.0, day, DAY // day, takes_faults=False)
    days, trips = np.arange(rows // day // 3, rows // day), chance(random, 0.5) and day > 24
    count = one_of(random, {0: 2, 1: 3, 3: 1, 15: 3} if trips else {0: 2, 1: 3, 2: 1})
    for number in random.choice(days, min(count, len(days) // 2), replace=False):
        first = number * day + trips * int(day * random.uniform(0.36, 0.58))
        stop = first + (int(random.integers(2, day // 12 + 3)) if trips else day)
        values[first:stop] = 0
        source.mark(first, stop)
        source.labels[first:stop][sun[first:stop] < 0.15] = EITHER
    return source


def bearing(random: Random, rows: int) -> SimulatedChannel:
    """A direction in degrees, which may swing across north."""
    angles = between(random, 10, 70) * wander(random, rows, between(random, 8, 150))
    angles += random.normal(0, 40) + between(random, 1, 8) * random.normal(size=rows)
    return SimulatedChannel(angles.round() % 360, np.zeros(rows), takes_faults=False)
