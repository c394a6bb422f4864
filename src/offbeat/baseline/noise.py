"""A channel's noise: how much of it the last rows foretell, how large it is, and its limits."""

from dataclasses import dataclass, replace

import numpy as np

from offbeat.baseline import tracker
from offbeat.baseline.limits import cycle_limit, fence, separate_peaks, tail_limit
from offbeat.baseline.robust import median, quantiles, sample, slow_level, spread
from offbeat.baseline.tracker import HORIZONS, LIMITS, RATES
from offbeat.parameters import Parameters
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

COVERAGE = 0.99
"""The share of normal rows that the stated range holds."""
_GAUSSIAN_RANGE = 2.576
_OUTLYING = 4.5
_NO_LIMIT = 1e30


@dataclass(frozen=True, eq=False)
class Noise(Stored, tag="baseline.noise"):
    weights: Floats
    """Of the exponential averages. They add up to 1."""
    sigma: float
    """The error of the forecast for the next row."""
    growth: Floats
    """That error for 1, 2, 4, ... rows ahead, as a multiple."""
    usual_step: float
    """The mean difference between consecutive errors, in sigmas."""
    doubt: float
    """How well the level is known, in sigmas."""
    limits: Floats
    wander: float = np.inf
    """How far the recent mean usually lies from the level."""
    fences: tuple[float, float] = (np.inf, -np.inf)
    """A departure above the first or below the second is an event, however often it comes."""
    range: tuple[float, float] = (-_GAUSSIAN_RANGE, _GAUSSIAN_RANGE)
    """The normal range, in sigmas."""

    def check(self) -> None:
        shapes = self.weights.shape, self.growth.shape, self.limits.shape
        require(
            shapes == ((len(RATES),), (HORIZONS,), (LIMITS,))
            and len(self.range) == len(self.fences) == 2,
            "noise",
        )
        require(self.sigma > 0 and (self.limits > 0).all() and (self.growth >= 1).all(), "noise")

    def settings(self, parameters: Parameters) -> np.ndarray:
        """One record for `tracker.track`, with no modes and no limit on repeats."""
        record = np.zeros(1, tracker.SETTINGS)
        for name in (
            "weights",
            "growth",
            "limits",
            "sigma",
            "usual_step",
            "doubt",
            "wander",
            "fences",
        ):
            record[name] = getattr(self, name)
        for name in ("least_noise", "recovery_evidence", "patience"):
            record[name] = getattr(parameters, name)
        record["noise_rate"] = 1 / parameters.noise_memory
        record["longest_repeat"] = record["longest_zero"] = np.inf
        return record

    def first_level(self, departures: Floats) -> float:
        """Where to start following `departures`: near their first rows if they wander."""
        share = 1 - 1 / self.growth[7] ** 2
        return share * median(departures[:7]) + (1 - share) * median(departures[:512])


def learn_forecast(departures: Floats, least: float) -> tuple[Noise, Ints, Floats]:
    """The noise without its limits, the rows that are in no fault, and the error at each."""
    odd = departures - slow_level(departures)
    rows = np.flatnonzero(np.abs(odd) <= _OUTLYING * spread(odd, least) * (1 + 8 / len(odd)))
    values = departures[rows]
    averages = np.empty((len(RATES), len(values)))
    averages[:, 0] = median(values[:7])
    averages[-2:, 0] = median(values[:512])
    tracker.smooth(values, averages)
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
    doubt = len(values) ** -0.5
    noise = Noise(weights, sigma, growth, 1.13, doubt, np.full(LIMITS, _NO_LIMIT))
    return noise, rows, errors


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


def with_limits(
    noise: Noise,
    departures: Floats,
    factors: Floats,
    least: Floats,
    parameters: Parameters,
    series: int,
    cycle: float,
) -> tuple[Noise, Floats]:
    """Follow `departures` with no limits, and see how far each statistic goes. Also returns their
    errors, in standard errors.

    `factors` multiply the noise at each row, and `series` is how many are watched together.
    `cycle` is the main period, or 0.
    """
    rows = len(departures)
    wander = quantiles(np.abs(departures - slow_level(departures)), 0.9)[0] / 1.64
    wander = max(
        wander,
        float(np.abs(np.diff(departures)).mean()) / 1.13,
        noise.sigma * median(factors) * noise.growth[9],
        median(least),
    )
    if noise.growth[6] > max(3.5, 1.4 * noise.growth[4]):  # A random walk has no level to leave.
        wander *= 4
    noise = replace(noise, wander=wander * (1 + 4 * parameters.young_rows / rows))
    inputs, out = np.zeros((7, 1, rows)), np.empty((6, 1, rows))
    inputs[tracker.VALUE], inputs[tracker.NOISE_FACTOR] = departures, factors
    inputs[tracker.LEAST_NOISE] = least
    states = tracker.as_records(tracker.fresh_states(1))
    states["averages"] = noise.first_level(departures)
    highs = np.zeros((LIMITS, -(-rows // tracker.PEAK_ROWS)))
    tracker.track(inputs, noise.settings(parameters), states, out, highs)
    sigmas = out[tracker.SIGMAS, 0]
    cycle = cycle if noise.growth[4] > parameters.followed_level else 0.0
    limits = []
    for own, apart in ((highs[:2], tracker.PEAK_ROWS), (highs[2:], parameters.sum_peaks_apart)):
        for peaks in separate_peaks(own, apart // tracker.PEAK_ROWS):
            limit = tail_limit(peaks, rows, apart, parameters, series)
            limits.append(max(limit, cycle_limit(peaks, rows / cycle if cycle else 0, parameters)))
    limits[2:] = [parameters.sum_margin * limit for limit in limits[2:]]
    limits[-2] /= parameters.sum_margin  # The drift is no sum.
    limits[-1] *= parameters.noise_margin / parameters.sum_margin
    least_gap = max(0.6 * spread(departures), 2.5 * median(least))
    fences = fence(departures, least_gap), -fence(-departures, least_gap)
    if (
        not cycle
        and noise.growth[4] < parameters.followed_cycle
        and rows < parameters.usual_outliers
    ):
        noise = replace(noise, fences=fences)
    usual = sigmas[(sigmas < limits[0]) & (-sigmas < limits[1])]
    return replace(noise, limits=np.array(limits), range=normal_range(usual)), sigmas


def normal_range(sigmas: Floats) -> tuple[float, float]:
    """The quantiles that hold COVERAGE, which lean on a Gaussian's while the rows are few."""
    low, high = quantiles(sigmas, (1 - COVERAGE) / 2, (1 + COVERAGE) / 2) if len(sigmas) else (0, 0)
    trust = len(sigmas) ** 2 / (len(sigmas) ** 2 + 300**2)
    prior = (1 - trust) * _GAUSSIAN_RANGE * (1 + 2 / max(len(sigmas), 4))
    return min(trust * low - prior, -0.1), max(trust * high + prior, 0.1)
