"""Cut beats out of a signal, filter them and scale them to [-1, 1] (4.2.1)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from offbeat.detectors.contract import Reference, window_setting
from offbeat.detectors.windowing import bridged, median_present, windows_at
from offbeat.periodicity.cycles.beats import Beats
from offbeat.periodicity.cycles.tracker import Cycles
from offbeat.quantiles import column_quantile
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import Stored, require

BEAT_SECONDS = 320 / 360
_HEARTBEAT_SECONDS = (0.33, 2.0)
_SHORTEST_BEAT = 8
_BEFORE = 140 / 320
_BAND = (3.0, 45.0)
_FILTER_SECONDS = 0.3
_MOST_POINTS = 400
_LEAST_RANGE = 0.05
_SMOOTHING = 1 / 100
_EARLY = 0.8
_ODD = 2.5
_FEWEST_FOR_USUAL = 10


@dataclass(frozen=True, eq=False)
class Cutter(Stored, tag="nearest-beat.cutter"):
    """Each beat is filtered on its own, with a margin, so that a stream gets what a file gets."""

    rows: int
    before: int
    """The rows of a beat that come before its mark."""
    taps: Floats
    factor: int = 1
    """This many rows are averaged into each point that the network sees."""
    usual: Floats | None = None
    """The median raw beat with its margins, which stands in for missing values."""
    bounds: Floats | None = None
    """The least and the most that is taken for a beat's bottom, then for its top: 4 x channels.

    Without them, scaling each beat by its own extremes would hide a beat of the wrong size.
    """

    def check(self) -> None:
        require(0 <= self.before < self.rows and self.factor > 0, "beat")
        require(self.rows % self.factor == 0, "beat")
        require(self.taps.ndim == 1 and len(self.taps) % 2 == 1, "filter")
        if self.usual is not None:
            require(self.usual.ndim == 2 and len(self.usual) == self.lead + self.lag + 1, "beat")
            require(self.bounds is None or self.bounds.shape == (4, self.usual.shape[1]), "beat")

    @property
    def margin(self) -> int:
        return len(self.taps) // 2

    @property
    def lead(self) -> int:
        """Rows needed before a mark."""
        return self.before + self.margin

    @property
    def lag(self) -> int:
        """Rows needed after a mark."""
        return self.rows - 1 - self.before + self.margin

    def cut(self, values: Floats, marks: Ints) -> Floats:
        """Raw beats with their margins: beats x rows x channels, NaN beyond `values`."""
        return windows_at(values, marks - self.lead, self.lead + self.lag + 1)

    def own_rows(self, raw: Floats, gaps: Ints, period: float) -> Floats:
        """Blank the rows that an early next beat, `gaps` rows on, has to answer for."""
        halfway = self.margin + (self.rows + gaps) // 2
        taken = (gaps < _EARLY * period)[:, None] & (np.arange(raw.shape[1]) > halfway[:, None])
        return np.where(taken[:, :, None], np.nan, raw)

    def trimmed(self, raw: Floats) -> Floats:
        return raw[:, self.margin : self.margin + self.rows]

    def filtered(self, raw: Floats) -> Floats:
        """Beats x points x channels, with nothing missing."""
        usual = 0.0 if self.usual is None else self.usual
        beats = bridged(raw - usual) + usual
        if self.margin:
            size = 1 << raw.shape[1].bit_length()
            spectrum = np.fft.rfft(beats, size, axis=1) * np.fft.rfft(self.taps, size)[:, None]
            beats = np.fft.irfft(spectrum, size, axis=1)[:, 2 * self.margin : raw.shape[1]]
        points = self.rows // self.factor
        return beats.reshape(len(raw), points, self.factor, raw.shape[2]).mean(axis=2)

    def scaled(self, beats: Floats) -> Floats:
        """Filtered `beats`, from -1 to 1."""
        centre, size = self._extent(beats)
        return (beats - centre) / size

    def errors(self, residuals: Floats, present: Bools) -> Floats:
        """Beats x channels: the mean residual, smoothed so that a noisy beat is not called odd."""
        from scipy.ndimage import gaussian_filter1d

        if self.margin:  # A filtered beat has no level, except that which scaling gave it.
            residuals = residuals - np.median(residuals, axis=1, keepdims=True)
        smooth = gaussian_filter1d(residuals, _SMOOTHING * residuals.shape[1], axis=1)
        # A gap at the peak moves the mark, and the whole beat would then look odd.
        near = self.rows // 20
        peak = present[:, self.before - near : self.before + near + 1]
        known = (present.mean(axis=1) > 0.5) & (peak.mean(axis=1) > 0.75)
        return np.where(known, np.abs(smooth).mean(axis=1), np.nan)

    def expected(self, rebuilt: Floats, beats: Floats, raw: Floats) -> Floats:
        """The reconstructions of the filtered `beats`, as raw signal on the baseline of `raw`."""
        assert self.usual is not None
        centre, size = self._extent(beats)
        change = centre + size * rebuilt - self.filtered(self.usual[None])
        signal = self.trimmed(self.usual[None]) + change.repeat(self.factor, axis=1)
        if not self.margin:
            return signal
        # The filter took the wandering baseline out.
        return signal + np.median(bridged(self.trimmed(raw) - signal), axis=1, keepdims=True)

    def _extent(self, beats: Floats) -> tuple[Floats, Floats]:
        bottom, top = beats.min(axis=1, keepdims=True), beats.max(axis=1, keepdims=True)
        if self.bounds is not None:
            bottom, top = np.clip(bottom, *self.bounds[:2]), np.clip(top, *self.bounds[2:])
        return (top + bottom) / 2, np.maximum(top - bottom, _LEAST_RANGE) / 2

    def with_usual(self, raw: Floats) -> "Cutter":
        sample = raw[:: 1 + len(raw) // 500]
        level = np.nansum(sample, axis=1) / np.maximum(np.isfinite(sample).sum(axis=1), 1)
        usual = median_present(sample - level[:, None], axis=0)
        return replace(self, usual=usual + np.median(level, axis=0))

    def with_bounds(self, normal: Floats) -> "Cutter":
        bottoms, tops = normal.min(axis=1), normal.max(axis=1)
        ranges = [np.quantile(ends, (0.01, 0.99), axis=0) for ends in (bottoms, tops)]
        return replace(self, bounds=np.concatenate(ranges))


def cutter_for(rows: float, rate: float | None) -> Cutter:
    """For beats of about `rows` rows. With a `rate`, in rows a second, it filters as for an ECG."""
    factor = math.ceil(rows / _MOST_POINTS)
    whole = factor * round(rows / factor)
    taps = np.ones(1)
    if rate is not None:
        from scipy.signal import firwin

        band = [edge for edge in _BAND if edge < rate / 2]
        once = firwin(int(_FILTER_SECONDS * rate) | 1, band, pass_zero=False, fs=rate)
        taps = np.convolve(once, once)  # The same as filtering forward and then backward.
    return Cutter(whole, round(_BEFORE * whole), taps, factor)


def cutter_of(reference: Reference, cycles: Cycles, window: int | None = None) -> Cutter:
    """Sharp beats are cut and filtered as an ECG is, unless no heart beats at their pace."""
    rate: float | None = reference.rate or cycles.period / BEAT_SECONDS
    fastest, slowest = _HEARTBEAT_SECONDS
    if not (rate and isinstance(cycles, Beats) and fastest <= cycles.period / rate <= slowest):
        rate = None
    if window is not None:
        return cutter_for(window_setting("window", window, reference), rate)
    rows = rate * BEAT_SECONDS if rate else 1.1 * cycles.period
    return cutter_for(max(rows, _SHORTEST_BEAT), rate)


def outlying(errors: Floats) -> Bools:
    """Which rows of `errors` (beats x channels) are several times the usual in some channel."""
    usual = column_quantile(errors, 0.5, empty=0.0)
    return np.fmax.reduce(errors / np.maximum(usual, 0.01), axis=1) > _ODD


def unlike_most(beats: Floats, recordings: Ints) -> Bools:
    """Which filtered beats are far from the usual beat of their own recording."""
    # Recordings too short to show a usual beat share one.
    groups = np.where(np.bincount(recordings)[recordings] >= _FEWEST_FOR_USUAL, recordings, -1)
    odd = np.zeros(len(beats), bool)
    for group in np.unique(groups):
        odd[groups == group] = _far_from_usual(beats[groups == group])
    return odd if 3 * (~odd).sum() >= len(odd) else np.zeros(len(beats), bool)


def _far_from_usual(beats: Floats) -> Bools:
    """Up to about half may be: the usual beat is the median of the half that lie closest to it."""
    shapes = beats - beats.mean(axis=1, keepdims=True)
    close = np.ones(len(beats), bool)
    for _ in range(3):
        sample = shapes[close][:: 1 + int(close.sum()) // 500]
        errors = np.sqrt(np.square(shapes - np.median(sample, axis=0)).mean(axis=1))
        distance = errors.sum(axis=1)
        close = distance <= np.median(distance)
    return outlying(errors)
