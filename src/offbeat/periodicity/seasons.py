"""Seasonal terms: a trend plus one Fourier series for each period, by robust least squares.

Each series is held as a table over one period and changed only in the harmonics that it may use.
The fit is block coordinate descent on Huber's loss, so a sweep costs one pass over the rows and
one FFT a period, however many harmonics there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array

from offbeat.kernel import kernel
from offbeat.quantiles import column_quantile
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import Stored, require

_TABLE_POINTS = 128
"""The fewest points in a table, so that straight lines between them follow the curve."""
_TREND_PIECES = 25
_HUBER_CUTOFF = 3.0
"""In standard deviations of the residuals."""


@dataclass(frozen=True)
class Seasons(Stored, tag="lti-linear.seasons"):
    """The part of each channel that repeats."""

    periods: tuple[float, ...]
    tables: tuple[Floats, ...]
    """For each period: equally spaced phases x channels."""

    def check(self) -> None:
        require(len(self.periods) == len(self.tables), "number of seasons")
        for period, table in zip(self.periods, self.tables, strict=True):
            require(table.ndim == 2 and 2 <= period <= len(table), "season")

    def term(self, season: int, places: Floats) -> Floats:
        """The term of `periods[season]` at each of `places` (in rows), as places x channels."""
        return _read_table(self.tables[season], float(self.periods[season]), places)


def fit_seasons(
    values: Floats,
    places: Floats,
    periods: Sequence[float],
    *,
    breaks: Sequence[int] = (),
    orders: Sequence[int] | None = None,
) -> tuple[Seasons, Floats]:
    """Split `values` (rows x channels, NaN allowed) into seasons and a trend (rows x channels).

    `places` (rows x periods) is each row's position for each period. The trend may jump at the rows
    in `breaks`. `orders` fixes each period's number of harmonics. Without it every harmonic takes
    part, and is then shrunk by how little it stands out from the noise.
    """
    seen = np.isfinite(values)
    centre = column_quantile(values, 0.5, empty=0.0)
    residuals = np.where(seen, values - centre, 0.0)
    trend = _trend_block(values.shape, breaks, max(periods, default=1))
    seasons = [
        _season_block(places[:, i], period, periods, orders[i] if orders else None, values.shape[1])
        for i, period in enumerate(periods)
    ]
    # Huber's loss finds the fit. Harsher weights then settle it, for where a phase was seen only
    # twice, Huber's loss would leave the term between a fault and the normal value.
    for harshness, sweeps in ((1, 30), (2, 4)):
        for _ in range(sweeps):
            cutoff = _HUBER_CUTOFF * _spread(residuals, seen)
            weights = seen * (cutoff / np.maximum(np.abs(residuals), cutoff)) ** harshness
            gain = sum(block.improve(residuals, weights) for block in (*seasons, trend))
            if np.all(gain <= 1e-4 * seen.sum(axis=0) * (cutoff / _HUBER_CUTOFF) ** 2):
                break
    tables = [block.table for block in seasons]
    if orders is None:
        noise = np.square(np.clip(residuals, -cutoff, cutoff)).sum(axis=0)
        rows = np.maximum(seen.sum(axis=0), 1)
        noise /= np.maximum(rows - max(periods, default=0), rows / 4)
        tables = [_shrink(t, p, noise, rows) for t, p in zip(tables, periods, strict=True)]
    fitted = Seasons(tuple(map(float, periods)), tuple(map(np.ascontiguousarray, tables)))
    return fitted, centre + trend.basis @ trend.table


class _Block:
    """A table that is read by linear interpolation: the trend's knots, or one season."""

    def __init__(self, at: Floats, points: int, channels: int) -> None:
        left = np.floor(at).astype(np.int64)
        columns = np.column_stack((left, left + 1)).ravel() % points
        shares = np.column_stack((1 - (at - left), at - left)).ravel()
        self.basis = csr_array((shares, columns, 2 * np.arange(len(at) + 1)), (len(at), points))
        self.gather = self.basis.T
        self.table = np.zeros((points, channels))
        self.harmonics: Bools | None = None
        self.points_a_row = 1

    def improve(self, residuals: Floats, weights: Floats) -> Floats:
        """Take the best step for weighted least squares. Returns each channel's fall in loss."""
        pull = self.gather @ (weights * residuals)
        # Dividing by each point's own weight lets a sharp daily spike be learned in one step.
        mass = uniform_filter1d(self.gather @ weights, self.points_a_row, axis=0, mode="wrap")
        direction = self._allowed(self._allowed(pull) / (mass + 0.02 * mass.mean(axis=0) + 1e-12))
        change = self.basis @ direction
        slope = np.einsum("ij,ij->j", pull, direction)
        step = slope / (np.einsum("ij,ij,ij->j", weights, change, change) + 1e-300)
        self.table += step * direction
        residuals -= step * change
        return step * slope

    def _allowed(self, table: Floats) -> Floats:
        if self.harmonics is None:
            return table
        return np.fft.irfft(
            np.fft.rfft(table, axis=0) * self.harmonics[:, None], len(table), axis=0
        )


def _trend_block(shape: tuple[int, ...], breaks: Sequence[int], longest: float) -> _Block:
    """Straight pieces, each at least two periods long so that they cannot follow a season."""
    at, knots = [], 0
    for first, end in pairwise((0, *breaks, shape[0])):
        pieces = int(np.clip((end - first) // (2 * longest), 1, _TREND_PIECES))
        at.append(knots + np.linspace(0, pieces, end - first))
        knots += pieces + 1
    return _Block(np.concatenate(at), knots, shape[1])


def _season_block(
    places: Floats, period: float, periods: Sequence[float], order: int | None, channels: int
) -> _Block:
    if period == int(period):
        points = int(period) * ceil(_TABLE_POINTS / period)
    else:
        points = max(_TABLE_POINTS, 4 * ceil(period))
    block = _Block(places % period * (points / period), points, channels)
    block.points_a_row = ceil(points / period)
    harmonic: Ints = np.arange(points // 2 + 1)
    block.harmonics = (harmonic >= 1) & (harmonic <= min(period / 2, order or period))
    for shorter in periods:
        # The week's seventh harmonic is the day's first, and belongs to the day.
        times = round(period / shorter)
        if times > 1 and abs(period / shorter - times) < 0.05:
            block.harmonics &= harmonic % times != 0
    return block


def _spread(residuals: Floats, seen: Bools) -> Floats:
    """Each channel's standard deviation, from the size that nine residuals in ten stay under."""
    stride = len(residuals) // 4096 | 1
    sizes = np.sort(np.where(seen[::stride], np.abs(residuals[::stride]), np.inf), axis=0)
    rank = (0.9 * seen[::stride].sum(axis=0)).astype(np.int64)
    size = sizes[rank, np.arange(sizes.shape[1])]
    return np.where(np.isfinite(size), np.maximum(size / 1.645, 1e-9), 1.0)


def _shrink(table: Floats, period: float, noise: Floats, rows: Ints) -> Floats:
    """Fade the harmonics that noise of variance `noise` could explain, but keep sharp features."""
    spectrum = np.fft.rfft(table, axis=0)
    power = np.abs(spectrum / len(table)) ** 2
    gain = np.clip(1 - 2 * noise / rows / (power + 1e-300), 0, 1)
    smooth = np.fft.irfft(spectrum * gain, len(table), axis=0)
    # A one-row spike is weak in every harmonic, yet plain at its own phase.
    return np.where(np.square(table - smooth) > 16 * noise * period / rows, table, smooth)


@kernel
def _read_table(table: Floats, period: float, places: Floats) -> Floats:
    points, channels = table.shape
    terms = np.empty((len(places), channels))
    for row in range(len(places)):
        at = (places[row] - np.floor(places[row] / period) * period) * (points / period)
        left = min(max(int(at), 0), points - 1)
        right = left + 1 if left + 1 < points else 0
        for c in range(channels):
            terms[row, c] = table[left, c] + (at - left) * (table[right, c] - table[left, c])
    return terms
