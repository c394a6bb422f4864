"""The error of a linear one-step forecast."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from offbeat.detectors.call_plan import CallPlan, WiredScorer
from offbeat.detectors.contract import (
    Detector,
    Evidence,
    Fit,
    Reference,
    State,
    window_setting,
)
from offbeat.detectors.folds import cross_fit
from offbeat.detectors.moving import start_mean, wire_mean
from offbeat.detectors.setting_checks import flag_setting
from offbeat.kernel import kernel
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import require

_MOST_EXAMPLES = 4096
_WILD = 5


@dataclass(frozen=True)
class Forecast(Detector, tag="forecast"):
    """Predicts each value from those before it, and scores the error.

    Args:
        window: The rows over which the error is averaged.
        order: The earlier values in each prediction. By default it is chosen from the data.
        calm: Look for the opposite: errors far smaller than usual, as when a sensor's signal is
            smoothed or cut off.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Forecast
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> values[1500] += 1
        >>> result = offbeat.detect(values, method=Forecast(order=8))
        >>> bool(result.flags[1500])
        True
    """

    name = "forecast"
    window: int = 1
    order: int | None = None
    calm: bool = False

    def fit(self, reference: Reference) -> Fit:
        span = window_setting("window", self.window, reference)
        wanted = min(24, max(1, reference.rows // 30)) if self.order is None else self.order
        order = window_setting("order", wanted, reference)
        calm = flag_setting("calm", self.calm)
        return cross_fit(partial(_learn, span, order, calm), reference, folds=2)


def _learn(span: int, order: int, calm: bool, reference: Reference) -> "ForecastScorer":
    weights, errors = zip(*(_autoregression(c, order) for c in reference.columns), strict=True)
    if not calm:
        return ForecastScorer(span, np.array(weights), np.array(errors))
    # A coarse or sparse signal stands still in its ordinary course.
    moving = (np.diff(reference.columns) == 0).mean(axis=1) < 0.1
    return CalmScorer(span, np.array(weights), np.array(errors), moving)


def _autoregression(column: Floats, order: int) -> tuple[Floats, float]:
    """Weights for the last `order` values, oldest first, then the constant; and the mean error."""
    weights = np.zeros(order + 1)
    holes = np.concatenate(([0], np.cumsum(np.isnan(column))))
    for lags in (order, order // 4, 1):  # Data full of holes has only short whole windows.
        whole = np.flatnonzero(holes[lags + 1 :] == holes[: -lags - 1])
        if len(whole) >= 8 * (lags + 1):
            break
    else:
        return weights, 1.0
    picks = whole[np.linspace(0, len(whole) - 1, min(len(whole), _MOST_EXAMPLES)).astype(int)]
    inputs = np.ones((lags + 1, len(picks)))
    for lag in range(lags):
        column[lag:].take(picks, out=inputs[lag], mode="clip")
    targets, weighted = column[picks + lags], np.abs(inputs)
    # Faults in the training data get less weight, both as inputs and as targets.
    trust = leverage = 1 / np.maximum(np.maximum(weighted.max(axis=0), abs(targets)) / 6, 1) ** 2
    for _ in range(3):
        np.multiply(inputs, trust, weighted)
        ridge = 1e-7 * trust.sum() * np.eye(lags + 1)
        solved = np.linalg.solve(weighted @ inputs.T + ridge, weighted @ targets)
        errors = np.abs(targets - solved @ inputs)
        trust = leverage / np.maximum(errors / (3 * errors.mean() + 1e-9), 1) ** 2
    weights[order - lags :] = solved
    return weights, float(np.average(errors, weights=trust)) + 1e-6


@dataclass(frozen=True, eq=False)
class ForecastScorer(WiredScorer, tag="forecast.scorer"):
    channelwise = True
    span: int
    weights: Floats
    """Channels x (order + 1)."""
    errors: Floats
    """Each channel's usual error."""

    def check(self) -> None:
        require(self.weights.ndim == 2 and self.weights.shape[1] > 1, "forecast")
        require(self.errors.shape == self.weights.shape[:1], "number of channels")

    def start(self) -> State:
        channels, width = self.weights.shape
        recent = np.zeros((channels, width + 1))
        recent[:, width - 1] = width - 1
        return {"recent": recent, **start_mean(self.span, channels)}

    def wire(self, calls: CallPlan, values: Floats, positions: Ints, state: State) -> Evidence:
        expected = calls.fill(_predict, values, self.weights, self.errors, state["recent"])
        errors = calls.fill(np.abs, calls.fill(np.subtract, values, expected))
        return calls.by_channel(wire_mean(calls, errors, state), expected)


@dataclass(frozen=True, eq=False)
class CalmScorer(ForecastScorer, tag="forecast.calm"):
    least_unit = 0.06
    moving: Bools

    def wire(self, calls: CallPlan, values: Floats, positions: Ints, state: State) -> Evidence:
        errors = super().wire(calls, values, positions, state).shares
        return calls.by_channel(calls.fill(_calmness, errors, self.errors, self.moving))

    def check(self) -> None:
        super().check()
        require(self.moving.shape == self.errors.shape, "number of channels")


@kernel
def _calmness(errors: Floats, usual: Floats, moving: Bools, scores: Floats) -> None:
    for row in range(len(errors)):
        for channel in range(len(usual)):
            ratio = errors[row, channel] / usual[channel] if moving[channel] else np.nan
            scores[row, channel] = -np.log((2.0 if ratio > 2 else ratio) + 0.02)


@kernel
def _predict(
    values: Floats, weights: Floats, errors: Floats, recent: Floats, expected: Floats
) -> None:
    """`recent` holds each channel's last values, the rows to wait after a gap, and a held value.

    A wild value is held back for one row. If the next row is back where it was expected, it
    was a lone spike, and leaves no echo in later forecasts.
    """
    order = weights.shape[1] - 1
    for channel in range(values.shape[1]):
        wait, held = recent[channel, order], recent[channel, order + 1]
        for row in range(len(values)):
            guess = weights[channel, order]
            for lag in range(order):
                guess += weights[channel, lag] * recent[channel, lag]
            value, push = values[row, channel], held * weights[channel, order - 1]
            if held != 0 and not abs(value - guess) < abs(held) / 2:
                recent[channel, order - 1] += held
                guess += push
            expected[row, channel] = guess if wait < 1 else np.nan
            held = 0.0
            if value != value:
                value, wait = min(max(guess, -1e6), 1e6), min(wait + 1, float(order))
            elif wait >= 1:
                wait -= 1
            elif abs(value - guess) > _WILD * errors[channel]:
                value, held = guess, value - guess
            for lag in range(order - 1):
                recent[channel, lag] = recent[channel, lag + 1]
            recent[channel, order - 1] = value
        recent[channel, order], recent[channel, order + 1] = wait, held
