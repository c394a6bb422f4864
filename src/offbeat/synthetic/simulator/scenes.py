"""Whole simulated files: a source of any family, its faults, its times and its gaps."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from offbeat.series import TimeSeries
from offbeat.synthetic.simulator import crowds, gauges, habits, lapses, machines, plants, repeats
from offbeat.synthetic.simulator.draws import Random, between, chance, one_of
from offbeat.synthetic.simulator.faults import plant_faults, scatter_outliers
from offbeat.synthetic.simulator.source import DAY, EITHER, MONTH, SimulatedChannel

Draw = Callable[[Random, int], SimulatedChannel]
FAMILIES: dict[Draw, tuple[float, int]] = {
    gauges.level: (22, 10),
    gauges.daily_load: (19, 100),
    gauges.business: (15, 10),
    gauges.sparse: (7, 200),
    gauges.solar: (3, 600),
    gauges.error_share: (2.5, 400),
    gauges.bearing: (1.2, 400),
    machines.cycles: (16, 200),
    machines.switching: (8, 600),
    machines.shifts: (3, 700),
    machines.schedule: (8, 400),
}
"""Each family's weight, and the fewest rows that show what it is."""


class Scene(NamedTuple):
    series: TimeSeries
    labels: np.ndarray
    """Rows x channels."""
    train: int
    """So many of the first rows may be learned from. They seldom hold a fault."""
    family: str
    settles: bool = False
    """True if it ends in a fault that is a steady new level."""


def simulate(seed: int, channels: int = 1, without: Collection[str] = ()) -> Scene:
    """A scene of one channel, or else of up to `channels`. Its family is none of `without`."""
    random = np.random.default_rng(seed)
    low, high = one_of(random, {(10, 60): 6, (60, 700): 20, (700, 6500): 65, (6500, 30_000): 9})
    rows = int(between(random, 400, 9000) if channels > 1 else between(random, low, high))
    families = {
        draw: weight
        for draw, (weight, fewest) in FAMILIES.items()
        if fewest <= rows and draw.__name__ not in without
    }
    if rows > 6500 and gauges.daily_load in families:
        families[gauges.daily_load] *= 3
    if channels == 1:
        draw = one_of(random, families)
        return scene_of(draw(random, rows), random, draw.__name__)
    train = int(rows * random.uniform(0.2, 0.5))
    count, plain = int(between(random, 3, channels + 1)), {gauges.level: 3, gauges.daily_load: 1.5}
    match family := one_of(random, {"common causes": 3.5, "driven": 5.5, "unrelated": 2}):
        case "driven":
            sources = plants.driven(random, rows, train)
        case "unrelated":
            sources = [one_of(random, plain)(random, rows) for _ in range(count - 1)]
            sources = plants.unrelated(sources, random, train)
        case _:
            sources = plants.common_causes(random, rows, train, count)
    if chance(random, 0.12):
        plants.freeze_logger(sources, random, train)
    return _logged(sources, random, train, family)


def simulate_crowd(seed: int, channels: int = 1) -> Scene:
    """A scene of up to `channels` plain ones, with many faults among them."""
    random = np.random.default_rng([seed, 1])
    rows = int(between(random, 600, 6000 if channels > 1 or chance(random, 0.85) else 22_000))
    train = int(rows * random.uniform(0.15, 0.55))
    count = int(between(random, min(channels, 2), channels + 1)) if channels > 1 else 1
    earliest = 1 if chance(random, 0.4) else train
    if channels == 1 and chance(random, 0.33):
        rows = int(between(random, 350, 12_000))
        train = int(rows * random.uniform(0.15, 0.5))
        source = crowds.demand(random, rows, 1 if earliest == 1 else train)
        return _logged([source], random, train, "demand")
    sources = [crowds.plain(random, rows) for _ in range(count)]
    for source in sources[: one_of(random, {0: 0.7, 1: 6, 2: 3})]:
        crowds.crowd_with_faults(source, random, earliest)
    if (last := sources[-1]).values.min() >= 0 and chance(random, 0.15):
        last.values = np.cumsum(last.values)
    return _logged(sources, random, train, "crowd")


def simulate_sequel(seed: int) -> Scene:
    """A scene of one channel, of which only a small first part may be learned from."""
    random = np.random.default_rng([seed, 2])
    train = int(between(random, 150, 3000))
    rows = int(train * between(random, 2.5, min(25, 14_000 / train)))
    return _logged([crowds.sequel(random, rows, train)], random, train, "sequel")


def simulate_repeats(seed: int) -> Scene:
    """A scene of one channel, in which something happens many times."""
    random = np.random.default_rng([seed, 3])
    kinds = {repeats.relapsing: 5, repeats.bursty: 2.2, repeats.resting: 0.8, repeats.growing: 2}
    draw = one_of(random, kinds)
    rows = int(between(random, *((60, 900) if draw is repeats.growing else (900, 7000))))
    train = int(rows * random.uniform(0.15, 0.45))
    source = draw(random, rows, 1 if chance(random, 0.35) else train)
    return _logged([source], random, train, draw.__name__)


def simulate_glitches(seed: int) -> Scene:
    """A scene of one channel with many wild readings, which may begin only after the training."""
    random = np.random.default_rng([seed, 5])
    rows = int(between(random, 2500, 25_000))
    train, later = int(between(random, 300, 0.4 * rows)), chance(random, 0.5)
    # Evenly spaced ones could be a schedule, unless the training rows show that there is none.
    source = repeats.glitching(random, rows, train if later else 1, later and chance(random, 0.4))
    return _logged([source], random, train, "sequel" if later else "glitches")


def simulate_habit(seed: int) -> Scene:
    """A scene of one channel, which does odd things as a matter of course."""
    random = np.random.default_rng([seed, 6])
    draw = one_of(random, {habits.sharp_edges: 5, habits.few_clouds: 3, habits.random_switch: 2})
    rows = int(between(random, 1800, 14_000))
    train = int(rows * random.uniform(0.15, 0.45))
    return _logged([draw(random, rows, train)], random, train, draw.__name__)


def simulate_lapse(seed: int) -> Scene:
    """A scene of one channel, in which something that is due may fail to come."""
    random = np.random.default_rng([seed, 4])
    draw, learned = one_of(random, {lapses.beat: 1, lapses.dates: 1}), random.uniform(0.3, 0.65)
    source = draw(random, learned)
    return _logged([source], random, int(learned * len(source)), draw.__name__)


def scene_of(source: SimulatedChannel, random: Random, family: str) -> Scene:
    """Plant faults in `source`, which may be a real one, and log it as some logger would."""
    rows = len(source)
    train = max(int(rows * random.uniform(0.12, 0.42)), 8)
    if rows < 400 and chance(random, 0.33):
        train = max(rows - int(between(random, 1, 30)), train)
    if (
        source.takes_faults
        and family in ("level", "cycles")
        and rows > 500
        and chance(random, 0.025)
    ):
        scatter_outliers(source, random)
    elif source.takes_faults:
        plant_faults(source, random, 1 if chance(random, 0.3) else train)
    counts = family in ("level", "daily_load", "business") and source.values.min() >= 0
    if counts and rows > 200 and chance(random, 0.08):
        _accumulate(source, random)
    return _logged([source], random, train, family)


def _accumulate(source: SimulatedChannel, random: Random) -> None:
    """Turn rates into a counter, which may restart, count at some hours only, or misread."""
    rows, gains = len(source), source.values
    if source.period >= 24 and not source.labels.any() and chance(random, 0.6):
        gains = gains * (np.arange(rows) / source.period % 1 < random.uniform(0.3, 0.7))
    source.values = np.cumsum(gains) + gains.sum() * between(random, 0.01, 10)
    for row in np.sort(random.integers(1, rows, one_of(random, {0: 3, 1: 1, 4: 2}))):
        source.values[row:] -= source.values[row - 1]
    for row in random.integers(rows // 2, rows - 2, one_of(random, {0: 4, 1: 1, 3: 1})):
        if source.values[row] > 100 * gains.mean():
            source.values[row] = 0
            source.mark(row, row + 2)


def _logged(channels: list[SimulatedChannel], random: Random, train: int, family: str) -> Scene:
    source, rows = channels[0], len(channels[0])
    values = np.array([channel.values for channel in channels]).T * between(random, 0.1, 1e4)
    if source.resolution == 1 or family == "bearing":
        values[:, 0] = (source.values * one_of(random, {1: 6, 0.1: 1, 0.01: 1})).round(6)
    labels = np.array([channel.labels for channel in channels]).T
    kept, times = np.ones(rows, bool), None
    if chance(random, 0.75 if source.seconds else 0.4):
        seconds = source.seconds or int(random.choice([1, 10, 60, 60, 300, 3600, DAY]))
        step = "MS" if seconds == MONTH else f"{seconds}s"
        times = pd.date_range(source.start, periods=rows, freq=step, tz=source.zone)
        if seconds <= 10 and family == "level" and rows > 600 and chance(random, 0.4):
            burst = int(random.integers(15, 70))  # The logger sleeps between bursts.
            pauses = np.arange(rows) // burst * (int(random.choice([900, 3600])) - burst * seconds)
            times = times + pd.to_timedelta(pauses, unit="s")
    if rows > 100 and chance(random, 0.12):
        kept = random.random(rows) > between(random, 0.001, 0.1) * chance(random, 0.5)
        for first in random.integers(rows, size=random.integers(4)):
            kept[first : first + int(between(random, 2, rows / 12))] = False
    if len(channels) > 1 and chance(random, 0.25):
        first, channel = int(random.integers(rows)), int(random.integers(len(channels)))
        blank = slice(first, first + int(between(random, 3, rows / 6)))
        values[blank, channel], labels[blank, channel] = np.nan, EITHER
    if times is None or chance(random, 0.5):
        values[~kept], labels[~kept], kept = np.nan, EITHER, np.ones(rows, bool)
    names = tuple(f"channel {index}" for index in range(len(channels)))
    series = TimeSeries(values[kept], None if times is None else times[kept], names)
    return Scene(series, labels[kept], max(int(kept[:train].sum()), 8), family, source.settles)
