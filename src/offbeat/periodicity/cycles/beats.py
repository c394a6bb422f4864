"""Cycles that each hold one sharp pulse, such as heartbeats.

Matching a reference shape would pass over the early and the odd beats, which matter most. So this
detector follows the pulse's energy, whatever its shape, and takes the first clear peak.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from offbeat.kernel import kernel
from offbeat.periodicity.cycles.tracker import FEWEST_CYCLES, WANDER, Cycles, excerpts, rolling_mean
from offbeat.series import Floats, Ints
from offbeat.stored import require

# Lengths are shares of the period, so that nothing depends on the sample rate.
_NOISE, _BASELINE, _PULSE = 1 / 60, 1 / 16, 1 / 20
_TIP, _TIP_BASELINE = 1 / 14, 1 / 6
_APART, _EARLY, _OVERDUE = 0.25, 0.5, 1.85
# Heights are shares of the recent beats' height.
_CLEAR, _CLEAR_IF_EARLY, _FAINT = 0.3, 0.55, 0.12
_FEWEST_ROWS = 20
_LEAST_CONTRAST = 4.0


@dataclass(frozen=True)
class Beats(Cycles, tag="cycles.beats"):
    """Marks the sharp peak of each beat."""

    direction: Floats
    """Which way the usual peak points, as a unit vector over the channels."""

    def check(self) -> None:
        super().check()
        require(self.direction.shape == self.weights.shape, "beat direction")

    def _first_memory(self) -> Floats:
        # The latest mark, the local period, the beats' height, and rows since a beat was seen.
        return np.array([-1.0, self.period, 0.0, np.inf])

    def _follow(self, rows: Floats, memory: Floats, final: bool) -> list[int]:
        bounds = float(self.period), float(self.shortest), float(self.longest)
        return _follow_beats(rows, memory, final, self.weights, self.direction, *bounds)


@kernel
def _pulses(
    rows: Floats, first: int, stop: int, period: float, weights: Floats
) -> tuple[Floats, Floats]:
    """The band of frequencies that holds the pulse (channels x rows), and its envelope."""
    half = int(_PULSE * period)
    band = rolling_mean(rows, first - half, stop + half, int(_NOISE * period))
    baseline = rolling_mean(rows, first - half, stop + half, max(1, int(_BASELINE * period)))
    energy = np.zeros((band.shape[1], 1))
    for channel in range(len(weights)):
        for row in range(band.shape[1]):
            value = (band[channel, row] - baseline[channel, row]) * weights[channel]
            band[channel, row] = value if abs(value) > 1e-6 else 0.0  # Also clears NaN.
            energy[row, 0] += band[channel, row] ** 2
    envelope = rolling_mean(energy, half, half + stop - first, half)[0]
    for row in range(len(envelope)):
        envelope[row] = np.sqrt(max(envelope[row], 0.0))
    return band[:, half : half + stop - first], envelope


@kernel
def _highest(values: Floats, first: int, stop: int) -> int:
    """The first highest place. Rounding errors do not break a tie."""
    best = max(first, 0)
    for place in range(best + 1, min(stop, len(values))):
        if values[place] > values[best] * 1.00001:
            best = place
    return best


@kernel
def _tip(
    rows: Floats, peak: int, first: int, period: float, weights: Floats, direction: Floats
) -> tuple[int, Floats]:
    """The row, from `first` on, and the values of the pulse's extreme near `peak`.

    Of two similar extremes it is the one that points the usual way.
    """
    reach = int(_TIP * period) + 1
    first, stop = max(first, peak - reach), min(len(rows), peak + reach + 1)
    band = rolling_mean(rows, first, stop, int(_NOISE * period))
    baseline = rolling_mean(rows, first, stop, int(_TIP_BASELINE * period))
    heights = np.zeros(stop - first)
    for row in range(len(heights)):
        square, along = 0.0, 0.0
        for channel in range(len(direction)):
            value = (band[channel, row] - baseline[channel, row]) * weights[channel]
            band[channel, row] = value if np.isfinite(value) else 0.0
            square += band[channel, row] ** 2
            along += band[channel, row] * direction[channel]
        heights[row] = np.sqrt(square) + 0.3 * along
    best = _highest(heights, 0, len(heights))
    return first + best, band[:, best]


@kernel
def _follow_beats(
    rows: Floats,
    memory: Floats,
    final: bool,
    weights: Floats,
    direction: Floats,
    period: float,
    shortest: float,
    longest: float,
) -> list[int]:
    found = [0 for _ in range(0)]
    while True:
        last, local, height = int(memory[0]), min(max(memory[1], shortest), longest), memory[2]
        apart, overdue = int(_APART * local) + 1, int(_OVERDUE * local)
        length = overdue + apart
        filters = max(apart + (_PULSE + _BASELINE) * period, (_TIP + _TIP_BASELINE) * period)
        due = last + overdue + int(filters) + 2
        if due >= len(rows) and not final:
            return found
        envelope = _pulses(rows, last, last + length, period, weights)[1]
        fresh = height == 0
        if fresh:
            height = envelope[_highest(envelope, 0, length)]
        peak = -1
        for place in range(1 if last < 0 else apart, min(overdue, len(rows) - last)):
            share = _CLEAR_IF_EARLY if fresh or place < _EARLY * local else _CLEAR
            clear = envelope[place] > share * height
            if clear and _highest(envelope, place - apart + 1, place + apart) == place:
                peak = place
                break
        sure = peak >= 0
        if not sure:
            if last + 1.5 * local >= len(rows):
                return found
            peak = _highest(envelope, int(_EARLY * local), int(1.5 * local))
        if envelope[peak] > _FAINT * height:
            step = _tip(rows, last + peak, last + 1, period, weights, direction)[0] - last
        else:
            step = int(local + 0.5)
        if sure:
            if memory[3] + step < 3 * local:
                memory[1] = local + 0.1 * (memory[3] + step - local)
            memory[2] = height * min(max(envelope[peak] / height, 0.6), 2.0) ** 0.15
            memory[3] = 0.0
        else:
            # The beats may have shrunk, or one huge glitch may have set the height.
            memory[2] = height * (0.95 if memory[3] < 3 * local else 0.6)
            memory[3] += step
        memory[0] = last + step
        found.append(last + step)
        found.append(due)


class _Trial(NamedTuple):
    period: float
    contrast: float
    """How far the pulses stand above the rest."""


def beat_period(values: Floats, low: float, high: float) -> float | None:
    """The typical distance between sharp pulses, if `values` is a fairly regular train of them."""
    guess, high = max(low, _FEWEST_ROWS), min(high, len(values) / FEWEST_CYCLES)
    trials, stride = [], 1
    while guess <= high:
        while guess / stride > 256:
            values, stride = (values[:-1:2] + values[1::2]) / 2, 2 * stride
        if trial := _try_period(values, guess / stride):
            trials.append(trial._replace(period=trial.period * stride))
        guess *= 1.3
    return max(trials, key=lambda trial: trial.contrast).period if trials else None


def prime_beats(recordings: Sequence[Floats], periods: Sequence[float]) -> Beats:
    """Learn which channels show the beats, and which way they point."""
    period = float(np.median(periods))
    values = np.concatenate(excerpts(recordings, 400 * period))
    weights = _channel_weights(values, period)
    peaks = _clear_peaks(_pulses(values, 0, len(values), period, weights)[1], period)
    level = np.zeros(len(weights))
    tips = [_tip(values, peak, 0, period, weights, level)[1] for peak in peaks.tolist()]
    usual = np.median(tips, axis=0) if tips else level
    direction = usual / (np.linalg.norm(usual) or 1.0)
    return Beats(period, min(periods) / WANDER, max(periods) * WANDER, weights, direction)


def _usual_height(envelope: Floats, period: float) -> Floats:
    """The median of the highest values of stretches that are long enough to hold a beat."""
    size = min(int(1.5 * period), envelope.shape[-1])
    blocks = envelope[..., : envelope.shape[-1] // size * size]
    return np.median(blocks.reshape(*envelope.shape[:-1], -1, size).max(axis=-1), axis=-1)


def _channel_weights(values: Floats, period: float) -> Floats:
    """Bring the channels' pulses to one height, then favour those with little between pulses."""
    band = np.abs(_pulses(values, 0, len(values), period, np.ones(values.shape[1]))[0])
    heights = _usual_height(band, period)
    contrast = heights / (band.mean(axis=1) + 1e-12)
    return (contrast / (contrast.max() or 1.0)) ** 2 / np.where(heights > 0, heights, 1.0)


def _clear_peaks(envelope: Floats, period: float) -> Ints:
    apart = int(_APART * period) + 1
    highest = envelope == maximum_filter1d(envelope, 2 * apart + 1)
    peaks = np.flatnonzero(highest & (envelope > 0.4 * _usual_height(envelope, period)))
    return peaks[np.diff(peaks, prepend=-apart - 1) > apart]


def _try_period(whole: Floats, guess: float) -> _Trial | None:
    values = np.concatenate(excerpts([whole], 80 * guess))
    weights = _channel_weights(values, guess)
    envelope = _pulses(values, 0, len(values), guess, weights)[1]
    peaks = _clear_peaks(envelope, guess)
    if len(peaks) < FEWEST_CYCLES:
        return None
    gaps = np.diff(peaks)
    # Pairs of gaps, since an early beat and its pause add up to two periods.
    period = np.median(gaps[1:] + gaps[:-1]) / 2
    unrest = np.median(np.abs(np.log(gaps[2:] / gaps[:-2])))
    height = np.median(envelope[peaks])
    contrast = height / (np.median(envelope) + 0.01 * height)
    if not 0.7 < period / guess < 1.45 or unrest > 0.4 or contrast < _LEAST_CONTRAST:
        return None
    # A pulse comes back to where it left. The edge of a square wave does not.
    reach = np.arange(-int(0.1 * guess), int(0.1 * guess) + 1)
    around = np.nan_to_num(values[np.clip(peaks[:, None] + reach, 0, len(values) - 1)]) * weights
    steps = np.abs(around[:, -1] - around[:, 0]).sum(axis=1)
    if np.median(steps) > 0.5 * np.median(np.ptp(around, axis=1).sum(axis=1)):
        return None
    return _Trial(float(period), float(contrast))
