"""Local Trend Inconsistency (Wu, He and Lin, 2019), for any multi-step forecaster.

Every frame forecasts the next L. A frame's LTI is the mean distance between what happened and what
each of the last L frames foresaw, weighted by the probability that its maker was normal.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from offbeat.detectors.contract import Evidence, Scorer, State
from offbeat.kernel import kernel
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

_DECAY = float(np.exp(-1))
WEIGHT_FLOOR = 0.01
"""The least trust in a forecast. Without it, a long anomaly leaves no weight to divide by."""
STEEPNESS = 4.0
"""The paper's c, chosen on validation frames."""
LONGEST_HORIZON = 200
_BLOCK = 4096
"""Rows scored at a time, which bounds the memory for their forecasts."""
_REFERENCE_ROWS = 20_000
_LEAST_ERROR = 1e-4
"""A channel is never taken to be more predictable than this mean squared error."""


class Forecaster(Stored, ABC):
    """Anything that forecasts the next `horizon` frames from each frame, causally."""

    @property
    @abstractmethod
    def horizon(self) -> int:
        """The paper's L."""

    @property
    @abstractmethod
    def channels(self) -> int:
        """The number of values in a frame."""

    @abstractmethod
    def start(self) -> State:
        """The state before any row."""

    @abstractmethod
    def forecast(self, values: Floats, positions: Ints, state: State) -> Floats:
        """Rows x horizon x channels: `[t, 0]` is for row t + 1. NaN where row t cannot say."""

    def first_position(self, values: Floats) -> int | None:
        """As `Scorer.first_position`."""
        return None


@dataclass(frozen=True)
class LtiScorer(Scorer, tag="lti-linear.scorer"):
    """On-line scoring (Algorithm 2).

    The score is the root of LTI, which grows with an error as other detectors' scores do. The
    logistic saturates, so it gives only the probability.
    """

    span = 2
    """The decay leaves over nine tenths of the weight on the last two rows."""
    forecaster: Forecaster
    errors: Floats
    """Each channel's usual squared error, the unit of its distances."""
    growth: float = 1.0
    midpoint: float = 0.5

    @property
    def least_unit(self) -> float:  # type: ignore[override]
        """Half of one channel's usual error."""
        return float(0.5 / np.sqrt(len(self.errors)))

    def check(self) -> None:
        require(1 <= self.forecaster.horizon <= LONGEST_HORIZON, "horizon")
        require(self.errors.shape == (self.forecaster.channels,), "number of channels")
        require(np.all(self.errors > 0) and self.growth > 0, "scale")

    def start(self) -> State:
        horizon, channels = self.forecaster.horizon, len(self.errors)
        return {
            "forecaster": self.forecaster.start(),
            "slot": 0,
            "forecasts": np.zeros((horizon, horizon, channels)),
            "distances": np.zeros((horizon, channels)),
            "decays": np.zeros(horizon),
            "trust": np.zeros(horizon),
        }

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        parts = []
        for first in range(0, len(values), _BLOCK):
            rows = slice(first, first + _BLOCK)
            forecasts = self.forecaster.forecast(values[rows], positions[rows], state["forecaster"])
            parts.append(self.compare(values[rows], forecasts, state)[:3])
        scores, shares, expected = map(np.concatenate, zip(*parts, strict=True))
        return Evidence(scores, shares, expected)

    def compare(self, values: Floats, forecasts: Floats, state: State) -> Evidence:
        """Score `values` from the forecasts that each of them made."""
        horizon, channels = shape = state["distances"].shape
        require(
            state["forecasts"].shape == (horizon, *shape)
            and state["decays"].shape == state["trust"].shape == (horizon,)
            and forecasts.shape == (len(values), *shape)
            and values.shape[1] == len(self.errors) == channels,
            "state",
        )
        slot = state["slot"] % horizon
        state["slot"] = (slot + len(values)) % horizon
        return Evidence(
            *_inconsistency(
                np.ascontiguousarray(values),
                np.ascontiguousarray(forecasts),
                1 / self.errors,
                self.growth,
                self.midpoint,
                slot,
                state["forecasts"],
                state["distances"],
                state["decays"],
                state["trust"],
            )
        )

    def first_position(self, values: Floats) -> int | None:
        return self.forecaster.first_position(values)

    def probability(self, scores: Floats) -> Floats:
        return expit(self.growth * (np.square(scores) - self.midpoint))


def fit_scorer(
    forecaster: Forecaster, runs: Sequence[tuple[Floats, Floats]], steepness: float = STEEPNESS
) -> LtiScorer:
    """Fit the logistic (Algorithm 1) to reference runs, each its values and their forecasts."""
    share = max(_REFERENCE_ROWS // len(runs), 500)
    runs = [(values[-share:], forecasts[-share:]) for values, forecasts in runs]
    misses = np.concatenate([values[1:] - forecasts[:-1, 0] for values, forecasts in runs])
    errors = np.array([_without_extremes(np.square(channel)).mean() for channel in misses.T])
    # A channel that had no values has no usual error, and so no say.
    errors = np.where(np.isfinite(misses).any(axis=0), np.maximum(errors, _LEAST_ERROR), 1e30)
    scorer = LtiScorer(forecaster, errors)
    for _ in range(50):
        scores = [scorer.compare(*run, scorer.start()).scores for run in runs]
        usual = _without_extremes(np.square(np.concatenate(scores)))
        # A perfect forecast leaves no spread. One usual error then stands in for it.
        mean, spread = (usual.mean(), usual.std()) if usual.std() > 0.1 else (1.0, 0.1)
        before = scorer.growth, scorer.midpoint
        scorer = replace(scorer, growth=float(steepness / spread), midpoint=float(mean))
        if np.allclose((scorer.growth, scorer.midpoint), before, rtol=1e-3, atol=0):
            break
    return scorer


def _without_extremes(sizes: Floats) -> Floats:
    """Cap the top 2%, so that a few faults in the reference cannot set the scale."""
    sizes = sizes[np.isfinite(sizes)]
    return np.minimum(sizes, np.quantile(sizes, 0.98)) if len(sizes) else np.zeros(1)


@kernel
def _inconsistency(
    values: Floats,
    made: Floats,
    units: Floats,
    growth: float,
    midpoint: float,
    slot: int,
    forecasts: Floats,
    distances: Floats,
    decays: Floats,
    trust: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The root of LTI, each channel's part of LTI and the weighted forecast, in O(L m) a frame.

    The last four arrays are rings with an entry for each of the last L makers. The decay is
    geometric, so a maker's WLSDist is `distances / decays`, and both grow by one term a frame.
    """
    rows, horizon, channels = made.shape
    scores = np.full(rows, np.nan)
    shares = np.zeros((rows, channels))
    expected = np.zeros((rows, channels))
    for t in range(rows):
        seen = 0
        for c in range(channels):
            seen += np.isfinite(values[t, c])
        total = 0.0
        for lead in range(horizon):
            maker = slot - 1 - lead + (horizon if lead >= slot else 0)
            if trust[maker] == 0:
                continue
            total += trust[maker]
            decays[maker] = _DECAY * decays[maker] + (seen > 0)
            weight = trust[maker] / decays[maker] if seen else 0.0
            for c in range(channels):
                miss = values[t, c] - forecasts[maker, lead, c]
                distances[maker, c] *= _DECAY
                if np.isfinite(miss):
                    distances[maker, c] += miss * miss * units[c] / seen
                shares[t, c] += weight * distances[maker, c]
                expected[t, c] += trust[maker] * forecasts[maker, lead, c]
        lti = 0.0
        for c in range(channels):
            shares[t, c] = shares[t, c] / total if total else 0.0
            expected[t, c] /= total
            lti += shares[t, c]
        trust[slot] = 1.0 if seen else WEIGHT_FLOOR
        if seen and total:
            scores[t] = np.sqrt(lti)
            trust[slot] = max(1 / (1 + np.exp(growth * (lti - midpoint))), WEIGHT_FLOOR)
        decays[slot] = 0.0
        for c in range(channels):
            distances[slot, c] = 0.0
            for lead in range(horizon):
                forecasts[slot, lead, c] = made[t, lead, c]
            if np.isnan(made[t, 0, c]):
                trust[slot] = 0.0
        slot = slot + 1 if slot + 1 < horizon else 0
    return scores, shares, expected
