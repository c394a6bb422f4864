"""Local Trend Inconsistency with a linear seasonal forecaster, which needs no PyTorch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from offbeat.detectors.contract import Detector, Fit, Reference, State, window_setting, with_history
from offbeat.detectors.lti.seasonal_terms import (
    Guide,
    SeasonalBase,
    SeasonalForecaster,
    fit_baseline,
)
from offbeat.kernel import kernel
from offbeat.series import Floats
from offbeat.stored import require

_MOST_EXAMPLES = 4096


@dataclass(frozen=True)
class LinearLti(Detector, tag="lti-linear"):
    """Forecasts several rows from the seasons and from the last departures from them.

    Args:
        horizon: The rows that are forecast from each row. It is the paper's L.
        periods: The periods in rows. By default they are those that were found, and `()` means
            none.
        order: The departures in the regression. 12 by default, and fewer under 600 rows.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import LinearLti
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> values[1500:1550] *= -1
        >>> result = offbeat.detect(values, 1000, method=LinearLti(periods=50))
        >>> bool(result.flags[1500:1550].any())
        True
    """

    name = "lti-linear"
    most_rows = 1 << 17
    horizon: int = 5
    periods: Sequence[float] | float | None = None
    order: int | None = None

    def fit(self, reference: Reference) -> Fit:
        baseline, guides = fit_baseline(reference, self.horizon, self.periods)
        wanted = min(12, max(1, reference.rows // 50)) if self.order is None else self.order
        order = window_setting("order", wanted, reference)
        runs = [(r.values, guide) for r, guide in zip(reference.recordings, guides, strict=True)]
        gap = np.full((order + self.horizon, reference.channels), np.nan)
        departures = np.concatenate([part for run in runs for part in (_departures(*run), gap)])
        weights = [_regress(column, order, self.horizon) for column in departures.T]
        return _LinearForecaster(baseline, np.array(weights)).calibrated(runs)


@dataclass(frozen=True, eq=False)
class _LinearForecaster(SeasonalForecaster, tag="lti-linear.forecaster"):
    baseline: SeasonalBase
    weights: Floats
    """Channels x horizon x (the last departures, oldest first, and a constant)."""

    def check(self) -> None:
        shape = self.weights.shape
        require(shape[:-1] == (self.channels, self.horizon) and shape[-1] > 1, "forecaster")

    def start(self) -> State:
        history = np.zeros((self.weights.shape[2] - 2, self.channels))
        return {"baseline": self.baseline.start(), "history": history}

    def extend(self, values: Floats, guide: Guide, state: State) -> Floats:
        """The guide's own forecast, plus the departures that the recent ones lead to."""
        departures = with_history(_departures(values, guide), state)
        require(len(departures) == len(values) + self.weights.shape[2] - 2, "state")
        return _add_forecast(guide.ahead, departures, self.weights)


def _departures(values: Floats, guide: Guide) -> Floats:
    return values - guide.level - guide.terms.sum(axis=1)


def _regress(column: Floats, order: int, horizon: int) -> Floats:
    """One regression for each step ahead, with less weight on examples that hold a fault."""
    known = np.isfinite(column)
    stop = len(column) - order - horizon + 1
    picks = np.flatnonzero(known[order - 1 :][:stop] & known[order:][:stop])
    if len(picks) < 4 * (order + 1):
        return np.zeros((horizon, order + 1))
    picks = picks[:: len(picks) // _MOST_EXAMPLES + 1]
    windows = sliding_window_view(column, order + horizon)[picks]
    usual = np.quantile(np.abs(windows[:, order]), 0.9) + 1e-9
    trust = 1 / np.maximum(np.nanmax(np.abs(windows), axis=1) / (4 * usual), 1) ** 4
    inputs = np.column_stack((np.nan_to_num(windows[:, :order]), np.ones(len(picks))))
    gram = (inputs.T * trust) @ inputs
    weights = np.empty((horizon, order + 1))
    for step, targets in enumerate(windows[:, order:].T):
        lost = np.isnan(targets)
        own = gram - (inputs[lost].T * trust[lost]) @ inputs[lost]
        own += np.diag(1e-4 * np.diag(gram) + 1e-12)
        weights[step] = np.linalg.solve(own, inputs.T @ (trust * np.nan_to_num(targets)))
    return weights


@kernel
def _add_forecast(ahead: Floats, departures: Floats, weights: Floats) -> Floats:
    """A missing departure counts as none."""
    channels, horizon, order = weights.shape[0], weights.shape[1], weights.shape[2] - 1
    forecasts = np.empty(ahead.shape)
    column = np.empty(len(departures))
    for c in range(channels):
        for row in range(len(departures)):
            column[row] = departures[row, c] if np.isfinite(departures[row, c]) else 0.0
        for row in range(len(ahead)):
            for step in range(horizon):
                total = ahead[row, step, c] + weights[c, step, order]
                for lag in range(order):
                    total += weights[c, step, lag] * column[row + lag]
                forecasts[row, step, c] = total
    return forecasts
