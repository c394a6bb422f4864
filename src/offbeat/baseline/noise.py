"""A channel's noise: how much of it the last rows foretell, how large it is, and its range."""

from dataclasses import dataclass

import numpy as np

from offbeat.baseline.robust import median, quantiles, sample, slow_level, spread
from offbeat.kernel import borrowing_kernel
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

RATES = (1.0, 1 / 2, 1 / 4, 1 / 8, 1 / 32, 1 / 128, 1 / 1024)
"""Of the exponential averages that forecast the next row. The last is the level itself."""
HORIZONS = 11
"""The growth of the forecast's error is known for 1, 2, 4, ... rows ahead."""
COVERAGE = 0.99
"""The share of normal rows that the stated range holds."""
_GAUSSIAN_RANGE = 2.576
_OUTLYING = 4.5


@dataclass(frozen=True, eq=False)
class Noise(Stored, tag="baseline.noise"):
    weights: Floats
    """Of the exponential averages. They add up to 1."""
    sigma: float
    """The error of the forecast for the next row."""
    growth: Floats
    """That error for 1, 2, 4, ... rows ahead, as a multiple."""
    range: tuple[float, float] = (-_GAUSSIAN_RANGE, _GAUSSIAN_RANGE)
    """The normal range, in sigmas."""

    def check(self) -> None:
        shapes = self.weights.shape, self.growth.shape, len(self.range)
        require(shapes == ((len(RATES),), (HORIZONS,), 2), "noise")
        require(self.sigma > 0 and (self.growth >= 1).all(), "noise")

    def first_level(self, departures: Floats) -> float:
        """Where to start following `departures`: near their first rows if they wander."""
        share = 1 - 1 / self.growth[7] ** 2
        return share * median(departures[:7]) + (1 - share) * median(departures[:512])


@borrowing_kernel
def smooth(values: Floats, averages: Floats) -> None:
    """Fill `averages` (rates x rows) with each exponential average of the rows before.

    Their first column holds where they start.
    """
    for row in range(1, len(values)):
        for k in range(len(RATES)):
            last = averages[k, row - 1]
            averages[k, row] = last + RATES[k] * (values[row - 1] - last)


def learn_forecast(departures: Floats, least: float) -> tuple[Noise, Ints, Floats]:
    """The noise without its range, the rows that are in no fault, and the error at each."""
    odd = departures - slow_level(departures)
    rows = np.flatnonzero(np.abs(odd) <= _OUTLYING * spread(odd, least) * (1 + 8 / len(odd)))
    values = departures[rows]
    averages = np.empty((len(RATES), len(values)))
    averages[:, 0] = median(values[:7])
    averages[-2:, 0] = median(values[:512])
    smooth(values, averages)
    picks = sample(np.arange(len(values), dtype=float)).astype(np.int64)
    inputs, targets = averages[:-1, picks] - averages[-1, picks], (values - averages[-1])[picks]
    weights = _weights(inputs, targets, least)
    forecasts = weights @ averages
    errors = values - forecasts
    sigma = spread(errors, 1e-3 * least)
    growth = np.ones(HORIZONS)
    for k in range(1, HORIZONS if weights[-1] != 1 else 0):
        if (ahead := 2**k - 1) < len(values) / 6:
            early = picks[picks < len(values) - ahead][:1024]
            wider = spread(values[early + ahead] - forecasts[early]) / max(sigma, least)
        else:
            # Beyond what the rows show, only a level that was still wandering goes on to.
            rise = np.sqrt(growth[k - 1] / growth[max(k - 3, 0)])
            wider = growth[k - 1] * (1.42 if rise > 1.15 else 1.0)
        growth[k] = max(wider, growth[k - 1])
    return Noise(weights, sigma, growth), rows, errors


def _weights(inputs: Floats, targets: Floats, least: float) -> Floats:
    """No average, the best one or all of them, as the Bayesian information criterion prefers."""
    count = len(targets)
    trust: Floats = np.ones(count)
    for _ in range(2):
        trusted = inputs * trust
        gram, pull = trusted @ inputs.T, trusted @ targets
        total = trust @ targets**2
        floor = count * (0.3 * least) ** 2 + 1e-12 * total
        gram[np.diag_indices_from(gram)] += 1e-6 * np.diag(gram) + floor / count + 1e-300
        single = np.clip(pull / np.diag(gram), 0, 1)
        best = int(np.argmax(2 * single * pull - single**2 * np.diag(gram)))
        choices = [0 * pull, single * (np.arange(len(pull)) == best), np.linalg.solve(gram, pull)]
        left = np.array([total - 2 * w @ pull + w @ gram @ w for w in choices])
        penalties = np.log(count) * np.array([0, 1.2, len(pull) + 1])
        weights = choices[int(np.argmin(count * np.log(np.abs(left) + floor) + penalties))]
        errors = targets - weights @ inputs
        trust = 1 / np.maximum((errors / (3 * spread(errors, least))) ** 2, 1)
    return np.append(weights, 1 - weights.sum())


def normal_range(sigmas: Floats) -> tuple[float, float]:
    """The quantiles that hold COVERAGE, which lean on a Gaussian's while the rows are few."""
    low, high = quantiles(sigmas, (1 - COVERAGE) / 2, (1 + COVERAGE) / 2) if len(sigmas) else (0, 0)
    trust = len(sigmas) ** 2 / (len(sigmas) ** 2 + 300**2)
    prior = (1 - trust) * _GAUSSIAN_RANGE * (1 + 2 / max(len(sigmas), 4))
    return min(trust * low - prior, -0.1), max(trust * high + prior, 0.1)
