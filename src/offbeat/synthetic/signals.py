"""Clean signals of the usual kinds, for tests and benchmarks."""

from collections.abc import Callable

import numpy as np

from offbeat.series import Floats


def noise(rows: int, random: np.random.Generator) -> Floats:
    return random.normal(size=rows)


def autoregressive(rows: int, random: np.random.Generator, memory: float = 0.9) -> Floats:
    """Each value is `memory` times the last, plus noise."""
    from scipy.signal import lfilter

    settling = 500
    values: Floats = lfilter([1.0], [1.0, -memory], random.normal(size=rows + settling))
    return values[settling:]


def seasonal(rows: int, random: np.random.Generator, period: float = 48) -> Floats:
    """A cycle with one overtone, and a tenth as much noise."""
    angle = 2 * np.pi * np.arange(rows) / period
    return np.sin(angle) + 0.4 * np.sin(2 * angle + 1) + 0.1 * random.normal(size=rows)


def working_week(rows: int, random: np.random.Generator, day: int = 24) -> Floats:
    """A daily hump that is much lower on two days in seven."""
    time = np.arange(rows)
    busy = np.where(time // day % 7 < 5, 1.0, 0.35)
    return busy * np.sin(np.pi * (time % day) / day) ** 2 + 0.04 * random.normal(size=rows)


def counts(rows: int, random: np.random.Generator, mean: float = 4.0) -> Floats:
    return random.poisson(mean, rows).astype(float)


def on_off(rows: int, random: np.random.Generator, mean_stay: int = 40) -> Floats:
    """A switch that flips at random."""
    return (np.cumsum(random.random(rows) < 1 / mean_stay) % 2).astype(float)


CLEAN: dict[str, Callable[[int, np.random.Generator], Floats]] = {
    "noise": noise,
    "autoregressive": autoregressive,
    "seasonal": seasonal,
    "day and week": working_week,
    "counts": counts,
    "sparse counts": lambda rows, random: counts(rows, random, 0.05),
    "random walk": lambda rows, random: random.normal(size=rows).cumsum(),
    "heavy tails": lambda rows, random: random.standard_t(4, rows),
    "log-normal": lambda rows, random: random.lognormal(4, 0.6, rows),
}
