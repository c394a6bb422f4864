"""The periods of a series, found from its values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from offbeat.periodicity.schedules import spike_period, usual_stay
from offbeat.periodicity.variogram import SHORTEST_PERIOD, Dip, significant_dips, variogram
from offbeat.series import Floats
from offbeat.stored import Stored, require
from offbeat.threads import one_blas_thread

_MOST_ROWS = 1 << 17
_MOST_PERIODS = 3
_APERIODIC_WINDOW = 64


@dataclass(frozen=True)
class Rhythm(Stored, tag="rhythm"):
    """What repeats in a series. No period at all is a result too."""

    periods: tuple[float, ...]
    """In rows, whole or fractional. The main one comes first."""
    strengths: tuple[float, ...]
    """The autocorrelation at each period."""
    window: int
    """A natural window: about the main period, or a length that suits a series without one."""
    steady: tuple[float, ...] = ()
    """The periods that keep time like a clock, so that a row's position gives its phase."""
    stays: tuple[int, ...] = ()
    """For each channel that switches at random between two levels, the rows within which it
    usually does. For any other, 0."""

    def check(self) -> None:
        require(all(1 <= period < 1e9 for period in self.periods + self.steady), "period")

    def with_seasons(self, seasons: Sequence[float]) -> "Rhythm":
        """With these steady periods too, in place of any that are about the same."""
        periods = [
            next((s for s in seasons if _same(s, period)), period) for period in self.periods
        ]
        periods += [season for season in seasons if season not in periods]
        return replace(self, periods=tuple(periods), steady=(*self.steady, *seasons))


class _Period(NamedTuple):
    rows: float
    strength: float
    steady: bool


@one_blas_thread
def find_rhythm(recordings: Sequence[Floats], hints: Sequence[float] = ()) -> Rhythm:
    """Find the periods shared by `recordings` (each rows x channels, NaN allowed).

    `hints` are lengths that the timestamps suggest, such as a day. They only sharpen a period
    that the values show.
    """
    recordings = sorted((np.reshape(r, (len(r), -1)) for r in recordings), key=len)[-64:]
    by_channel = [
        _long_signal_periods([recording[:, channel] for recording in recordings], hints)
        for channel in range(recordings[0].shape[1])
    ]
    found = _agree([periods for periods in by_channel if periods])
    rows = len(recordings[-1])
    window = round(found[0].rows) if found else min(_APERIODIC_WINDOW, max(4, rows // 10))
    return Rhythm(
        tuple(period.rows for period in found),
        tuple(period.strength for period in found),
        window,
        tuple(period.rows for period in found if period.steady),
        tuple(
            0 if periods else usual_stay(column)
            for periods, column in zip(by_channel, recordings[-1][:_MOST_ROWS].T, strict=True)
        ),
    )


def _same(first: float, second: float) -> bool:
    return abs(first - second) < 0.06 * max(first, second)


def _agree(by_channel: list[list[_Period]]) -> list[_Period]:
    """Lead with the channel whose main period has most support among the others."""

    def support(periods: list[_Period]) -> tuple[float, float]:
        votes = (other[0].strength for other in by_channel if _same(other[0].rows, periods[0].rows))
        return round(sum(votes), 4), round(periods[0].strength, 4)

    agreed: list[_Period] = []
    for periods in sorted(by_channel, key=support, reverse=True):
        agreed += [new for new in periods if not any(_same(new.rows, old.rows) for old in agreed)]
    return agreed[:_MOST_PERIODS]


def _long_signal_periods(signals: list[Floats], hints: Sequence[float]) -> list[_Period]:
    """Search the start at full detail, and the whole in block means, so the cost stays bounded."""
    share = _MOST_ROWS // min(len(signals), 4)
    starts = [signal[:share] for signal in signals]
    found = _signal_periods(starts, hints)
    if (schedule := spike_period(starts[-1], hints)) and not _covered(schedule, found):
        found.append(_Period(schedule, 0.05, True))
    if len(signals[-1]) <= share:
        return found
    block = -(-len(signals[-1]) // (share // 4))
    coarse = [s[: len(s) // block * block].reshape(-1, block).mean(axis=1) for s in signals]
    for period in _signal_periods([s for s in coarse if len(s)], [h / block for h in hints]):
        if period.rows * block > share / 3:
            found.append(period._replace(rows=period.rows * block))
    return found


def _covered(rows: float, found: list[_Period]) -> bool:
    """Whether a period in `found` is this one or a multiple of it."""
    ratios = (other.rows / rows for other in found)
    return any(_same(ratio, max(round(ratio), 1)) for ratio in ratios)


@np.errstate(over="ignore")
def _tame(signals: list[Floats]) -> list[Floats]:
    """Remove the trend and soften outliers, either of which would hide a period."""
    levelled = []
    for signal in signals:
        rows = np.flatnonzero(np.isfinite(signal))
        if len(rows) >= 3 * SHORTEST_PERIOD:
            centred = signal - np.median(signal[rows])
            low, high = np.partition(centred[rows], (2, -3))[[2, -3]]
            centred = np.clip(centred, low, high) / max(high - low, 1e-300)
            time = rows - rows.mean()
            slope = time @ centred[rows] / (time @ time)
            centred[rows] -= slope * time
            levelled.append(centred - centred[rows].mean())
    if not levelled:
        return []
    spread = 3 * np.nanmean(np.abs(np.concatenate(levelled)))
    return [np.arcsinh(signal / spread) for signal in levelled] if spread > 1e-7 else []


def _signal_periods(signals: list[Floats], hints: Sequence[float]) -> list[_Period]:
    """Take the shortest period, remove its pattern if it is steady, and look for a longer one."""
    signals = _tame(signals)
    if not signals:
        return []
    found: list[_Period] = []
    first_curve = curve = variogram(signals)
    dips = significant_dips(signals, curve)
    while dips and len(found) < 6:
        dip = dips.pop(0)
        if found and not _adds_to(found, dip, curve, first_curve):
            continue
        if found and found[-1].steady and any(0.7 * other.depth > dip.depth for other in dips):
            continue  # Probably a side effect of the deeper period still to come.
        rows, steady = _sharpen(signals[-1], dip, curve, hints)
        lag = min(round(rows), len(curve) - 1)
        around = first_curve[(lag + 1) // 2 : lag + (lag + 1) // 2].mean()
        found.append(_Period(rows, float(max(1 - first_curve[lag] / around, 0.01)), steady))
        if steady:
            if not any(period.steady for period in found[:-1]):
                found[-1:-1] = _inner_period(_pattern(signals[-1], rows), found[-1])
            signals = [signal - _pattern(signal, rows) for signal in signals]
            curve = variogram(signals)
            if curve.mean() < 0.01 * first_curve.mean():
                break
            dips = [dip for dip in significant_dips(signals, curve) if dip.lag > 1.2 * rows]
    return _rank(found)


def _inner_period(pattern: Floats, outer: _Period) -> list[_Period]:
    """A weak day inside a strong week makes no dip, but one harmonic that stands alone."""
    power = np.abs(np.fft.rfft(pattern[: round(outer.rows)])) ** 2
    highest = min(int(outer.rows / SHORTEST_PERIOD), len(power) - 3)
    if highest < 5:
        return []
    harmonic = 5 + int(np.argmax(power[5 : highest + 1]))
    share = power[harmonic] / max(power[1:].sum(), 1e-300)
    beside = power[harmonic + np.array([-2, -1, 1, 2])].max()
    if share < 0.03 or power[harmonic] < 20 * beside:
        return []
    return [_Period(outer.rows / harmonic, float(share * outer.strength), True)]


def _adds_to(found: list[_Period], dip: Dip, curve: Floats, first_curve: Floats) -> bool:
    """Whether a longer dip is more than an echo of the periods found."""
    lag = round(dip.lag)
    last = found[-1]
    if last.steady:
        gain = dip.depth * curve[lag // 2 : lag + lag // 2].mean() / first_curve.mean()
        echo = any(
            abs(dip.lag / period.rows - round(dip.lag / period.rows)) < 0.15 for period in found
        )
        better = first_curve[lag] < 0.93 * min(first_curve[round(p.rows)] for p in found)
        return bool(gain > 0.02 and (better or not echo))
    return bool(curve[lag] < 0.85 * curve[round(last.rows)] or dip.depth > 1.3 * last.strength)


def _rank(found: list[_Period]) -> list[_Period]:
    """Lead with the shortest period that is nearly the strongest, and drop its overtones."""
    if not found:
        return []
    best = max(period.strength for period in found)
    main = next(period for period in found if period.strength >= 0.6 * best)
    for period in found:  # Two unequal humps a day are one day, not two half days.
        if 1 < period.rows / main.rows < 4.5 and main.strength < 0.9 * period.strength:
            main = period

    def overtone(period: _Period) -> bool:
        times = main.rows / period.rows
        whole = abs(times - round(times)) < 0.05 and times < 4.5
        return times > 1 and (whole or not period.steady or period.strength < 0.02)

    return [main, *(period for period in found if period is not main and not overtone(period))]


def _pattern(signal: Floats, period: float) -> Floats:
    """At each row, the mean of the rows in the same phase."""
    finer = 1 if period == round(period) else int(np.clip(len(signal) / period / 16, 1, 8))
    bins = round(period) * finer
    phase = (np.arange(len(signal)) * (bins / period) + 0.5).astype(np.int64) % bins
    seen = np.isfinite(signal)
    counts = np.bincount(phase, seen, bins)
    return (np.bincount(phase, np.where(seen, signal, 0.0), bins) / np.maximum(counts, 1))[phase]


def _spectral_period(signal: Floats, guess: float) -> float:
    """The period near `guess` whose first harmonics hold most power."""
    size = 1 << int(4 * len(signal)).bit_length()
    power = np.abs(np.fft.rfft(np.nan_to_num(signal), size)) ** 2
    harmonics = np.arange(1, int(np.clip(guess / 2.3, 1, 8)) + 1)
    tolerance = min(max(0.06, 0.5 / guess), 0.12)
    centre = size / guess
    trials = np.arange(centre * (1 - tolerance), centre * (1 + tolerance), 0.25)
    bins = np.minimum(np.rint(np.outer(trials, harmonics)).astype(np.int64), len(power) - 2)
    peak = trials[np.argmax(power[bins].sum(axis=1))]
    # Each harmonic's own summit gives an estimate, which is the sharper the higher it is.
    summits = np.clip(np.rint(peak * harmonics).astype(np.int64), 1, len(power) - 2)
    before, at, after = (np.log(power[summits + step] + 1e-300) for step in (-1, 0, 1))
    shift = np.clip(0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-9), -1, 1)
    weights = (power[summits] * harmonics) ** 2 + 1e-300
    return float(size / np.average((summits + shift) / harmonics, weights=weights))


def _sharpen(signal: Floats, dip: Dip, curve: Floats, hints: Sequence[float]) -> tuple[float, bool]:
    """The exact period near a dip, and whether one fixed pattern fits all its cycles."""
    spectral = _spectral_period(signal, dip.lag)
    on_the_clock = [hint for hint in hints if abs(hint - dip.lag) < 0.04 * hint]
    # Sharp details that repeat exactly bend the curve at one lag, even in a broad dip.
    near = np.arange(round(0.96 * dip.lag), min(round(1.04 * dip.lag), len(curve) - 2) + 1)
    sharpest = near[np.argmax(curve[near - 1] + curve[near + 1] - 2 * curve[near])]
    whole = [float(rows) for rows in (sharpest, round(spectral), round(dip.lag))]
    trials = list(dict.fromkeys([*on_the_clock, *whole, spectral, dip.lag]))
    cycles = len(signal) / dip.lag
    variance = float(np.nanvar(signal))

    def explained(period: float) -> float:
        left = float(np.nanvar(signal - _pattern(signal, period)))
        return variance - left * cycles / max(cycles - 1, 0.5)

    gains = [explained(period) for period in trials]
    slack = 0.05 * min(abs(max(gains)), abs(variance - max(gains))) + 0.002 * variance
    best = next(p for p, gain in zip(trials, gains, strict=True) if gain >= max(gains) - slack)
    power = np.abs(np.fft.rfft(_pattern(signal, best)[: round(best)])) ** 2
    for times in (4, 3, 2):  # Another period may have hidden the first dips of this one.
        if best / times >= SHORTEST_PERIOD and power[times::times].sum() > 0.98 * power[1:].sum():
            best, cycles = best / times, cycles * times
            break
    if abs(best - round(best)) * cycles < 0.3 + 0.01 * best:  # The data cannot tell them apart.
        best = best if best in on_the_clock else round(best)
    lag = round(dip.lag)
    repeating = dip.depth * curve[(lag + 1) // 2 : lag + (lag + 1) // 2].mean() / 2
    if max(gains) > 0.6 * repeating:
        return float(best), True
    return float(on_the_clock[0] if on_the_clock else dip.lag), False
