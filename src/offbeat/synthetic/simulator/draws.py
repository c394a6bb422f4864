"""The random ingredients that all simulated sources share."""

from collections.abc import Mapping
from typing import TypeAlias, TypeVar

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from offbeat.series import Floats, Ints

Random: TypeAlias = np.random.Generator
Option = TypeVar("Option")
_POINTS = 1024


def between(random: Random, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return float(np.exp(random.uniform(np.log(low), np.log(max(high, low)))))


def chance(random: Random, share: float) -> bool:
    return bool(random.random() < share)


def one_of(random: Random, weights: Mapping[Option, float]) -> Option:
    shares = np.array(list(weights.values()), float)
    return list(weights)[random.choice(len(shares), p=shares / shares.sum())]


def wander(random: Random, rows: int, memory: float) -> Floats:
    """Noise of spread 1 that remembers about `memory` rows."""
    kept = np.exp(-1 / memory)
    start = [kept * random.normal()]
    values: Floats = lfilter(
        [np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=rows), zi=start
    )[0]
    return values


def swell(random: Random, rows: int, memory: float) -> Floats:
    """The same, but smooth."""
    coarse = random.normal(size=int(4 * rows / memory) + 24)
    coarse = gaussian_filter1d(coarse, 3.0) * 3.26
    fine = np.interp(12 + np.arange(rows) * 4 / memory, np.arange(len(coarse)), coarse)
    smooth: Floats = gaussian_filter1d(fine, min(memory / 8, 8), mode="nearest")
    return smooth


def noise(random: Random, rows: int) -> Floats:
    """Of spread about 1, with any of the usual tails."""
    kinds = {"plain": 48, "slow": 20, "even": 6, "heavy": 8, "skewed": 11, "restless": 4, "ring": 3}
    white = random.normal(size=rows)
    match one_of(random, kinds):
        case "slow":
            share = random.choice([1, random.uniform(0.4, 1)])
            return share * wander(random, rows, between(random, 0.6, 15)) + (1 - share) * white
        case "even":
            return random.uniform(-1.7, 1.7, rows)
        case "heavy":
            return random.standard_t(random.uniform(3.5, 9), rows)
        case "skewed":
            skewed = random.gamma(between(random, 0.8, 6), size=rows)
            skewed = np.exp(random.uniform(0.3, 0.9) * white) if chance(random, 0.6) else skewed
            return (skewed - np.median(skewed)) / skewed.std()
        case "restless":
            return white * np.exp(0.25 * wander(random, rows, between(random, 5, 60)))
        case "ring":
            kept, angle = random.uniform(0.7, 0.97), between(random, 0.15, 2.5)
            ringing: Floats = lfilter([1], [1, -2 * kept * np.cos(angle), kept**2], white)
            return ringing / ringing.std()
    return white


def blips(random: Random, rows: int) -> Floats:
    """Brief peaks that come too often to be news, up to about 1 high."""
    share = between(random, max(0.012, 30 / rows), max(0.12, 35 / rows))
    heights = (random.random(rows) < share) * random.uniform(between(random, 0.05, 0.6), 1, rows)
    if chance(random, 0.3):
        heights = lfilter([1], [1, -random.uniform(0.2, 0.7)], heights)
    return heights


def spells(random: Random, rows: int, usual: list[float], varies: list[float]) -> Ints:
    """For each row, the number of its spell. They take the `usual` lengths in turn."""
    count = len(usual) * (int(3 * rows / sum(usual)) + 3)
    widths = np.resize(varies, count)
    lengths = np.resize(usual, count) * random.uniform(1 - widths, 1 + widths)
    numbers = np.repeat(np.arange(count), np.maximum(lengths.round().astype(np.int64), 2))
    return np.resize(numbers[random.integers(int(sum(usual))) :], rows)


def cycle_shape(random: Random, kind: str = "") -> Floats:
    """One cycle of a repeating shape, from 0 to 1. `at_phase` reads it."""
    grid = np.arange(_POINTS) / _POINTS
    kinds = {"waves": 4, "bumps": 2, "heart": 1, "square": 1.5, "saw": 1.2, "hump": 1}
    match kind or one_of(random, kinds):
        case "waves":
            turns = np.arange(1, random.integers(2, 9))[:, None]
            sizes = random.normal(size=turns.shape) / turns ** random.uniform(1, 2.5)
            shape = (sizes * np.sin(2 * np.pi * (turns * grid + random.random(turns.shape)))).sum(0)
        case "bumps":
            places = random.uniform(0.1, 0.9, random.integers(1, 6))
            shape = np.zeros(_POINTS)
            for place in places:
                width = between(random, 0.01, 0.12)
                shape += random.normal(0.5) * np.exp(-(((grid - place) / width) ** 2))
        case "heart":
            waves = [(0.2, 0.04, 0.12), (0.37, 0.012, -0.15), (0.4, 0.015, 1), (0.43, 0.015, -0.3)]
            shape = np.zeros(_POINTS)
            for place, width, height in [*waves, (0.68, 0.06, 0.3)]:
                bump = np.exp(-(((grid - place) / width / between(random, 0.7, 1.6)) ** 2))
                shape += height * between(random, 0.5, 2) * bump
        case "square":
            high = 1.0 * (grid < random.uniform(0.1, 0.75))
            shape = gaussian_filter1d(high, between(random, 1, 60), mode="wrap")
        case "saw":
            shape = (grid if chance(random, 0.7) else 1 - grid) ** random.choice([1, 1, 0.5, 2])
        case _:
            shape = np.sin(np.pi * grid) ** between(random, 1, 9)
    return (shape - shape.min()) / np.ptp(shape)


def at_phase(shape: Floats, turns: Floats) -> Floats:
    return np.interp(turns % 1 * len(shape), np.arange(len(shape)), shape)
